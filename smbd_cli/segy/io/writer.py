"""Writes files: outputs that mirror an input, and new files such as wavelets and synthetics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray

from smbd_cli.segy.byte_files import ByteReader, ByteWriter
from smbd_cli.segy.format import fields, sample_formats, text
from smbd_cli.segy.format.fields import (
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    Bytes,
    Container,
    Field,
    Integers,
)
from smbd_cli.segy.format.layout import BLOCK_BYTES, Layout, LengthRuns, TraceIndex, length_runs
from smbd_cli.segy.format.sample_formats import FORMATS
from smbd_cli.segy.format.text import composed

from . import output_headers
from .output_headers import OutputForm, Storage
from .reader import SEGYIO_ERRORS, checked_indices

_NUMBERED_FIELDS = (fields.LINE_SEQUENCE, fields.FILE_SEQUENCE, fields.CDP)
_MOST_PADDING = 100  # samples at each end of a wavelet: enough for any multiple of 0.01 ms


@dataclass(frozen=True)
class TraceSlots:
    """Where an output's traces go. Any process may fill them, once a `Writer` has made the file."""

    path: Path
    layout: Layout  # the input's
    storage: Storage
    plain: bool
    traces: int
    index: TraceIndex

    def write(
        self, positions: Integers, headers: Bytes, samples: NDArray[Any], sync: bool = False
    ) -> None:
        """Store traces as `Writer.write` does. With `sync`, return once they are on the disk."""
        positions = checked_indices(positions, self.traces)
        if samples.shape != (len(positions), self.layout.samples) or len(headers) != len(samples):
            raise ValueError(f"expected {len(positions)} traces of {self.layout.samples} samples")
        headers = output_headers.copied_trace_headers(
            headers,
            self.index.lengths(positions),
            self.layout,
            self.storage,
            self.plain,
            self.traces,
        )
        with ByteWriter(self.path, reopen=True) as file:
            _put_traces(file, self.storage, self.index, positions, headers, samples)
            if sync:
                file.sync()


class Writer(ByteWriter):
    """An output of `traces` traces, at its full size from the start, to be filled in any order.

    `resume` reopens such a file as it is. `kept` names the input's traces that it holds, if they
    are not the first. The attribute `notes` holds what the user should be told about it.
    """

    def __init__(
        self,
        path: Path,
        layout: Layout,
        form: OutputForm,
        traces: int,
        resume: bool = False,
        kept: Integers | None = None,
    ) -> None:
        self.notes: tuple[str, ...] = ()
        self._layout, self._form, self._traces = layout, form, traces
        runs: LengthRuns = ((layout.samples, traces),)
        if layout.runs and not form.plain:
            runs = length_runs(layout.index.lengths(np.arange(traces) if kept is None else kept))
        storage = output_headers.storage_of(layout, form, {samples for samples, _ in runs})
        self.notes += _conversion_notes(layout, storage, form.plain)
        mirrored = layout.container == storage.container == "segy" and not form.plain
        with ByteReader(layout.path) as source:
            front = source.read(0, layout.label_bytes * mirrored) + self._front(source, storage)
            start = layout.data_start if mirrored else len(front)
            index = TraceIndex(start, storage.header_bytes, 4, runs)
            self.slots = TraceSlots(
                Path(path).absolute(), layout, storage, form.plain, traces, index
            )
            end = index.end
            trailer = range(*layout.trailer) if mirrored else range(0)
            super().__init__(path, reopen=resume)
            try:
                if resume:
                    self._require_size(end + len(trailer))
                else:
                    self._reserve(end + len(trailer))
                    self.put(0, front)
                    self._copy(source, range(len(front), start), len(front))
                    self._copy(source, trailer, end)
            except BaseException:
                self.close()
                raise

    def write(self, positions: Integers, headers: Bytes, samples: NDArray[Any]) -> None:
        """Store traces at these positions, from 0. `headers` are as `Reader.read` gave them."""
        self.slots.write(positions, headers, samples)

    def _front(self, source: ByteReader, storage: Storage) -> bytes:
        """Return the output's text and binary headers, with any history line."""
        layout, form = self._layout, self._form
        if storage.container == "su":
            if form.history:
                self.notes += ("SU has no text header, so the history line is left out.",)
            return b""
        if layout.container == "su":
            lines = ["Converted from Seismic Unix by smbd-cli"]
            header = output_headers.new_file_header(storage, lines, form.plain)
            if layout.unit.symbol == "ft":
                fields.MEASUREMENT_SYSTEM.put(header, storage.byte_order, fields.FEET)
        else:
            header = source.rows(np.array([layout.label_bytes]), FILE_HEADER_BYTES)[0]
            header = output_headers.copied_file_header(
                header, layout, storage, form.plain, self._traces
            )
        front = header.tobytes()
        if not form.history:
            return front
        if cards := text.with_history(front[:TEXT_BYTES], form.history):
            return cards + front[TEXT_BYTES:]
        self.notes += ("The text header has no blank card, so the history line is left out.",)
        return front

    def _copy(self, source: ByteReader, span: range, offset: int) -> None:
        """Copy a span of the input's bytes to this offset in the output."""
        for first in span[::BLOCK_BYTES]:
            block = source.read(first, min(BLOCK_BYTES, span.stop - first))
            self.put(offset + first - span.start, block)


def _conversion_notes(layout: Layout, storage: Storage, plain: bool) -> tuple[str, ...]:
    """Return a note for each thing that a conversion leaves out or changes."""
    notes = []
    if storage.header_bytes < layout.header_bytes:
        note = "The trace header extensions are left out."
        if layout.has_extension_1:
            note += " Extension 1's values are rounded into the standard fields, where they fit."
        notes.append(note)
    if (layout.container, storage.container) == ("segy", "su"):
        notes.append(
            "SU has other uses for bytes 181 to 240, so any inline, crossline and CDP coordinates "
            "there are left out."
        )
    if plain and layout.runs:
        notes.append(f"The plain layout has one length, so traces are padded to {storage.samples}.")
    return tuple(notes)


class NewWriter(ByteWriter):
    """A big-endian IEEE file that grows by whole traces, which are numbered from 1.

    segyio writes it as revision 1. It can make neither SU, nor the revision 2 that a long trace or
    a fine interval needs, so those are written as bytes. `keep` reopens such a file and cuts it to
    its first `keep` traces. `stacked` chooses the sorting code: a stack's, or "as recorded".
    """

    def __init__(
        self,
        path: Path,
        samples: int,
        interval_ms: float,
        delay_ms: float = 0.0,
        text: Sequence[str] = (),
        container: Container = "segy",
        keep: int = 0,
        stacked: bool = True,
    ) -> None:
        storage = Storage(container, "big", "ieee", TRACE_HEADER_BYTES, samples, interval_ms * 1000)
        if container == "su":
            storage.require_short_fields()
        delay, scalar = output_headers.delay_fields(delay_ms, scaled=container == "segy")
        self._common_fields = {
            fields.TRACE_CODE: 1,
            fields.DELAY: delay,
            fields.TRACE_SAMPLES: storage.short_samples,
            fields.TRACE_INTERVAL: storage.short_interval,
            fields.TIME_SCALAR: scalar,
        }
        self.traces, self._storage, self._path = keep, storage, Path(path)
        self._sorting_code = fields.STACKED if stacked else fields.AS_RECORDED
        self._by_segyio = container == "segy" and not storage.needs_revision_2
        super().__init__(path, reopen=keep > 0)
        try:
            if keep:
                self._require_size(self._index(keep).end)
                self._file.truncate(self._index(keep).end)
            elif container == "segy" and not (self._by_segyio and self._create_with_segyio(text)):
                self._create_as_bytes(text)
        except BaseException:
            self.close()
            raise

    def append(self, samples: NDArray[Any], columns: Mapping[int, ArrayLike] | None = None) -> None:
        """Add traces, given as (traces, samples), to the end of the file.

        `columns` sets standard trace header fields, by their first byte. Each is an integer, or an
        array with one for each trace.
        """
        if samples.shape[1:] != (self._storage.samples,):
            raise ValueError(f"expected traces of {self._storage.samples} samples")
        positions = self.traces + np.arange(len(samples))
        values: dict[Field, ArrayLike] = {**self._common_fields}
        values |= dict.fromkeys(_NUMBERED_FIELDS, positions + 1)
        values |= {fields.standard_field(byte): column for byte, column in (columns or {}).items()}
        headers = np.zeros((len(samples), TRACE_HEADER_BYTES), np.uint8)
        for field, value in values.items():
            field.put(headers, "big", value)
        by_segyio = self._by_segyio and len(samples) > 0
        if not (by_segyio and self._append_with_segyio(samples, headers, list(values))):
            index = self._index(self.traces + len(samples))
            _put_traces(self, self._storage, index, positions, headers, samples)
        self.traces += len(samples)

    def _create_with_segyio(self, lines: Sequence[str]) -> bool:
        """Write the file headers, or return False if segyio cannot, as for a name not in UTF-8."""
        spec, interval = segyio.spec(), self._storage.short_interval
        spec.format, spec.tracecount = FORMATS["ieee"].code, 1
        spec.samples = np.arange(self._storage.samples)
        try:
            with segyio.create(str(self._path), spec) as file:
                file.text[0] = composed(lines).decode("cp037").encode("ascii")
                file.bin.update(
                    hdt=interval, dto=0, nso=0, nart=0, tsort=self._sorting_code, rev=1, trflag=1
                )
                file.flush()
        except SEGYIO_ERRORS:
            return False
        return True

    def _create_as_bytes(self, lines: Sequence[str]) -> None:
        front = output_headers.new_file_header(self._storage, lines)
        fields.ENSEMBLE_TRACES.put(front, "big", 1)
        fields.SORTING_CODE.put(front, "big", self._sorting_code)
        self.put(0, front)

    def _append_with_segyio(self, samples: NDArray[Any], headers: Bytes, used: list[Field]) -> bool:
        """Write the traces and their headers' used fields, or return False if segyio cannot."""
        # segyio cannot lengthen a file, and would not say that the disk is full.
        old_end, new_end = (self._index(self.traces + more).end for more in (0, len(samples)))
        self.put(old_end, bytes(new_end - old_end))
        columns = {field.byte: field.get(headers, "big").tolist() for field in used}
        try:
            with segyio.open(str(self._path), "r+", ignore_geometry=True) as file:
                for row, trace in enumerate(np.array(samples, np.float32, order="C")):
                    file.header[self.traces + row] = {byte: columns[byte][row] for byte in columns}
                    file.trace[self.traces + row] = trace
                file.flush()
        except SEGYIO_ERRORS:
            return False
        return True

    def _index(self, traces: int) -> TraceIndex:
        start = FILE_HEADER_BYTES if self._storage.container == "segy" else 0
        return TraceIndex(start, TRACE_HEADER_BYTES, 4, ((self._storage.samples, traces),))


class WaveletWriter(NewWriter):
    """A new file of wavelets of one odd length, with time zero at the centre sample.

    Where a few zeros at each end bring the first sample to a whole millisecond, they are added.
    Some readers, such as segysak, ignore the scalar that any other delay needs, and SU has none.
    """

    def __init__(
        self,
        path: Path,
        samples: int,
        interval_ms: float,
        text: Sequence[str] = (),
        container: Container = "segy",
        keep: int = 0,
    ) -> None:
        delays_ms = -interval_ms * (samples // 2 + np.arange(_MOST_PADDING + 1))
        whole = np.isclose(delays_ms, delays_ms.round(), rtol=1e-9, atol=0)
        self._padding = int(whole.argmax())  # 0 if no delay is whole
        padded, delay_ms = samples + 2 * self._padding, float(delays_ms[self._padding])
        super().__init__(path, padded, interval_ms, delay_ms, text, container, keep)

    def append(self, samples: NDArray[Any], columns: Mapping[int, ArrayLike] | None = None) -> None:
        """Add wavelets, given as (wavelets, samples) with no padding, to the end of the file."""
        super().append(np.pad(samples, ((0, 0), (self._padding, self._padding))), columns)


def _put_traces(
    file: ByteWriter,
    storage: Storage,
    index: TraceIndex,
    positions: Integers,
    headers: Bytes,
    samples: NDArray[Any],
) -> None:
    """Write traces at these positions, each cut to the length that the index gives it."""
    for part, offset, length in index.blocks(positions):
        rows = np.empty((part.stop - part.start, index.stride(length)), np.uint8)
        rows[:, : storage.header_bytes] = headers[part]
        raw = rows[:, storage.header_bytes :]
        sample_formats.encode(
            samples[part, :length], storage.sample_format, storage.byte_order, raw
        )
        file.put(offset, rows)
