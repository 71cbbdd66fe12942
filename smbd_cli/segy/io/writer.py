"""Writes an output that mirrors a probed input."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smbd_cli.segy.byte_reader import ByteReader
from smbd_cli.segy.decoding import BLOCK_BYTES
from smbd_cli.segy.format import fields, text
from smbd_cli.segy.format.fields import FILE_HEADER_BYTES, TEXT_BYTES, Bytes, Integers
from smbd_cli.segy.format.layout import Layout
from smbd_cli.segy.format.trace_index import LengthRuns, TraceIndex, length_runs

from . import output_headers
from .byte_writer import ByteWriter
from .output_headers import OutputForm, Shape
from .reader import checked


@dataclass(frozen=True)
class TraceSlots:
    """Where an output's traces go. Any process may fill them, once a `Writer` has made the file."""

    path: Path
    layout: Layout  # the input's
    shape: Shape
    plain: bool
    traces: int
    index: TraceIndex

    def write(
        self, positions: Integers, headers: Bytes, samples: NDArray[Any], sync: bool = False
    ) -> None:
        """As `Writer.write`. With `sync`, it returns once they are on the disk."""
        positions = checked(positions, self.traces)
        if samples.shape != (len(positions), self.layout.samples) or len(headers) != len(samples):
            raise ValueError(f"expected {len(positions)} traces of {self.layout.samples} samples")
        headers = output_headers.copied_trace_headers(
            headers, self.index.lengths(positions), self.layout, self.shape, self.plain, self.traces
        )
        with ByteWriter(self.path, self.shape, reopen=True) as file:
            file.put_traces(self.index, positions, headers, samples)
            if sync:
                file.sync()


class Writer(ByteWriter):
    """A file of `traces` traces, at its full size from the start, to be filled in any order.

    `resume` reopens such a file as it is. `notes` holds what the user should hear about it.
    `kept` names the input's traces that it holds, where they are not the first.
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
        shape = output_headers.shape_of(layout, form, {samples for samples, _ in runs})
        self.notes += _conversion_notes(layout, shape, form.plain)
        mirrored = layout.container == shape.container == "segy" and not form.plain
        with ByteReader(layout.path) as source:
            front = source.read(0, layout.label_bytes * mirrored) + self._front(source, shape)
            start = layout.data_start if mirrored else len(front)
            index = TraceIndex(start, shape.header_bytes, 4, runs)
            self.slots = TraceSlots(Path(path).absolute(), layout, shape, form.plain, traces, index)
            end = index.end
            trailer = range(*layout.trailer) if mirrored else range(0)
            super().__init__(path, shape, reopen=resume)
            try:
                if resume:
                    self._require_size(end + len(trailer))
                else:
                    self._reserve(end + len(trailer))
                    self._put(0, front)
                    self._copy(source, range(len(front), start), len(front))
                    self._copy(source, trailer, end)
            except BaseException:
                self.close()
                raise

    def write(self, positions: Integers, headers: Bytes, samples: NDArray[Any]) -> None:
        """Store traces at these positions, from 0. `headers` are as `Reader.read` gave them."""
        self.slots.write(positions, headers, samples)

    def _front(self, source: ByteReader, shape: Shape) -> bytes:
        layout, form = self._layout, self._form
        if shape.container == "su":
            if form.history:
                self.notes += ("SU has no text header, so the history line is left out.",)
            return b""
        if layout.container == "su":
            lines = ["Converted from Seismic Unix by smbd-cli"]
            header = output_headers.new_file_header(shape, lines, form.plain)
            if layout.unit.symbol == "ft":
                fields.MEASUREMENT_SYSTEM.put(header, shape.byte_order, fields.FEET)
        else:
            header = source.rows(np.array([layout.label_bytes]), FILE_HEADER_BYTES)[0]
            header = output_headers.copied_file_header(
                header, layout, shape, form.plain, self._traces
            )
        front = header.tobytes()
        if not form.history:
            return front
        if cards := text.with_history(front[:TEXT_BYTES], form.history):
            return cards + front[TEXT_BYTES:]
        self.notes += ("The text header has no blank card, so the history line is left out.",)
        return front

    def _copy(self, source: ByteReader, span: range, offset: int) -> None:
        for first in span[::BLOCK_BYTES]:
            block = source.read(first, min(BLOCK_BYTES, span.stop - first))
            self._put(offset + first - span.start, block)


def _conversion_notes(layout: Layout, shape: Shape, plain: bool) -> tuple[str, ...]:
    notes = []
    if shape.header_bytes < layout.header_bytes:
        note = "The trace header extensions are left out."
        if layout.has_extension_1:
            note += " Extension 1's values are rounded into the standard fields, where they fit."
        notes.append(note)
    if (layout.container, shape.container) == ("segy", "su"):
        notes.append(
            "SU has other uses for bytes 181 to 240, so any inline, crossline and CDP coordinates "
            "there are left out."
        )
    if plain and layout.runs:
        notes.append(f"The plain layout has one length, so traces are padded to {shape.samples}.")
    return tuple(notes)
