"""One pass over every trace header: checks them, and keeps the keys that geometry may need."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from smbd_cli.errors import DataError
from smbd_cli.segy import extent, fields, trace_headers
from smbd_cli.segy.fields import TRACE_HEADER_BYTES, Bytes, Field, Integers
from smbd_cli.segy.formats import FORMATS
from smbd_cli.segy.geometry import GeometryOptions
from smbd_cli.segy.layout import Frame, Layout
from smbd_cli.segy.source import Source, spread

CHUNK = 1 << 14  # traces handled at a time
IN_MEMORY = 1 << 18  # entries in the longest array that is not kept in a temporary file
KEY_BYTES = (*range(1, 29, 4), 37, 73, 77, *range(181, 241, 4))
_BULK_STRIDE = 2048  # below this, reading the samples too beats a call for each header


def chunks(count: int) -> Iterator[slice]:
    return (slice(first, min(first + CHUNK, count)) for first in range(0, count, CHUNK))


def long_array(count: int, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """Zeros, in an unlinked temporary file if there are many."""
    if count <= IN_MEMORY:
        return np.zeros(count, dtype)
    with tempfile.TemporaryFile() as file:
        # Written, not sparse: a full disk is then an OSError here and not a signal later.
        for part in chunks(count):
            file.write(np.zeros(part.stop - part.start, dtype).data)
        file.flush()
        return np.memmap(file, dtype, "r+", shape=count)


@dataclass(frozen=True)
class KeyTable:
    traces: int
    columns: dict[int, NDArray[np.int32]]  # by byte; keys that are zero throughout are absent
    delays_ms: tuple[float, float]  # least and greatest
    notes: tuple[str, ...]

    def values(self, byte: int | None, part: slice) -> Integers:
        """A key of these traces; for None, their numbers in the file."""
        start, stop, _ = part.indices(self.traces)
        if byte is None:
            return np.arange(start + 1, stop + 1)
        if byte not in self.columns:
            return np.zeros(stop - start, np.int64)
        return np.array(self.columns[byte][part], np.int64)


def read_keys(layout: Layout, options: GeometryOptions) -> KeyTable:
    columns: dict[int, NDArray[np.int32]] = {}
    least, greatest = np.inf, -np.inf
    with Source(layout.path) as source:
        keys = {byte: Field(byte, "i4") for byte in KEY_BYTES} | _named(source, layout, options)
        check = _Check(source, layout)
        for part in chunks(layout.traces):
            headers = _headers(source, layout, part)
            check.add(headers, part.start)
            delays = trace_headers.delays_ms(headers, layout)
            # A dead trace's header is often blank, and must not stretch the time axis.
            delays = delays[~trace_headers.flagged(headers, layout) & headers.any(axis=1)]
            least, greatest = delays.min(initial=least), delays.max(initial=greatest)
            # Nor may the bytes of a damaged header pass for keys.
            if (damaged := trace_headers.damaged(headers, layout)).any():
                headers = headers * ~damaged[:, None]
            used = np.bitwise_or.reduce(headers, axis=0)
            for byte, field in keys.items():
                if field.get(used, layout.byte_order):
                    if byte not in columns:
                        columns[byte] = long_array(layout.traces, np.int32)
                    columns[byte][part] = field.get(headers, layout.byte_order)
        notes = check.finish()
    if least > greatest:
        least = greatest = layout.usual_delay_ms
    return KeyTable(layout.traces, columns, (float(least), float(greatest)), notes)


def _named(source: Source, layout: Layout, options: GeometryOptions) -> dict[int, Field]:
    """The user's keys. One is two bytes wide if the standard says so, or if it has no more room."""
    named = {options.inline_byte, options.crossline_byte, options.gather_byte}
    keys = {}
    for byte in filter(None, named):
        short = Field(byte, "i2")
        narrow = byte > TRACE_HEADER_BYTES - 3 or bool(named & {byte - 2, byte + 2})
        if not narrow and byte in fields.SHORT_FIELDS:
            # Unless a vendor has laid four bytes over it, which leaves the first two constant.
            headers = source.rows(layout.data_start + layout.stride * spread(layout.traces, 64))
            narrow = bool(np.ptp(short.get(headers, layout.byte_order)))
        keys[byte] = short if narrow else Field(byte, "i4")
    return keys


def _headers(source: Source, layout: Layout, part: slice) -> Bytes:
    if layout.stride >= _BULK_STRIDE:
        return source.rows(layout.data_start + layout.stride * np.arange(part.start, part.stop))
    rows = np.empty((part.stop - part.start, layout.stride), np.uint8)
    source.fill(layout.data_start + layout.stride * part.start, rows)
    return rows[:, :TRACE_HEADER_BYTES].copy()


class _Check:
    """Refuses a file whose traces change in length or interval, or fall out of step."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self._source, self._layout = source, layout
        self._frame = Frame(
            layout.container,
            layout.byte_order,
            layout.data_start,
            layout.trailer[0],
            layout.extensions,
            layout.samples,
            FORMATS[layout.sample_format].width,
        )
        self._other_counts = 0
        self._first_lost: int | None = None  # a damaged header with no sound one after it
        self._interval_change: tuple[int, int] | None = None  # the trace, and its interval

    def add(self, headers: Bytes, first: int) -> None:
        layout = self._layout
        counts = fields.TRACE_SAMPLES.get(headers, layout.byte_order)
        intervals = fields.TRACE_INTERVAL.get(headers, layout.byte_order)
        other_count = trace_headers.other_count(headers, layout)
        other_interval = trace_headers.other_interval(headers, layout)
        self._other_counts += int(other_count.sum())
        for index in np.flatnonzero(other_count)[:8].tolist():
            if fault := extent.variable_length(self._source, self._frame, first + index):
                raise fault

        changed = np.flatnonzero(other_interval & ~other_count)
        if self._interval_change is None and len(changed):
            self._interval_change = first + int(changed[0]), int(intervals[changed[0]])

        odd = other_count | other_interval if layout.stated_samples else other_count
        sound = ((counts != 0) & ~other_count) | ((intervals != 0) & ~other_interval)
        if not layout.stated_samples:
            sound |= ~odd
        after = int(np.flatnonzero(sound).max(initial=-1)) + 1
        if after:
            self._first_lost = None
        if self._first_lost is None and odd[after:].any():
            self._first_lost = first + after + int(odd[after:].argmax())

    def finish(self) -> tuple[str, ...]:
        layout, change = self._layout, self._interval_change
        if self._first_lost is not None and not layout.by_size_alone:
            raise extent.out_of_step(self._source, self._frame, self._first_lost)
        if change and not layout.interval_overridden:
            raise DataError(
                f"The sample interval of {self._source.name} changes from {layout.interval_ms:g} "
                f"ms to {change[1] / 1000:g} ms at trace {change[0] + 1}. Resample it to one "
                "interval, or if the headers are wrong give "
                f"--set input.interval_ms={layout.interval_ms:g}."
            )
        if not self._other_counts:
            return ()
        return (
            f"{self._other_counts} trace headers give another sample count; they are taken as "
            f"wrong, since the traces hold {layout.samples}.",
        )
