"""A file's layout: where its traces lie, how they are stored, and the unit of their axis.

Headers hold the interval in thousandths of the axis's unit: microseconds for an axis in
milliseconds, picoseconds for one in nanoseconds, millimetres for one in metres. So every value
named `_ms` is in that unit, and every one named `_hz` is in cycles per thousand of it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.segy.byte_files import ByteReader
from smbd_cli.segy.scratch import Scratch

from .fields import TRACE_HEADER_BYTES, ByteOrder, Bytes, Container, Integers
from .sample_formats import FORMATS, SAMPLE_FORMATS

LengthRuns = tuple[tuple[int, int], ...]
"""A pair of (samples in each trace, traces) for each run of consecutive traces of one length."""

BLOCK_BYTES = 1 << 18  # read or written at a time, so that the work stays in the processor's cache
# For traces shorter than this, one read of many whole traces beats a read for each header.
_LONG_TRACE_BYTES = 8192
MAX_SAMPLES = 1_000_000  # a limit on memory: a count above it is more likely junk than true


class AxisUnit(NamedTuple):
    """A unit of the vertical axis."""

    symbol: str
    in_words: str
    quantity: str  # "time" or "depth"
    frequency: str  # cycles per thousand units


UNITS = {
    unit.symbol: unit
    for unit in (
        AxisUnit("ms", "milliseconds", "time", "Hz"),
        AxisUnit("us", "microseconds", "time", "kHz"),
        AxisUnit("ns", "nanoseconds", "time", "MHz"),
        AxisUnit("m", "metres", "depth", "cycles/km"),
        AxisUnit("ft", "feet", "depth", "cycles/kft"),
    )
}
MILLISECONDS = UNITS["ms"]


def length_runs(lengths: Integers) -> LengthRuns:
    """Return the runs of equal values among the traces' lengths."""
    starts = np.flatnonzero(np.diff(lengths, prepend=-1))
    counts = np.diff(starts, append=len(lengths))
    return tuple(zip(lengths[starts].tolist(), counts.tolist(), strict=True))


@dataclass(frozen=True)
class TraceIndex:
    """Where each trace lies in a file, whether or not all have one length.

    Traces and byte offsets count from 0.
    """

    start: int  # the offset of the first trace
    header_bytes: int
    width: int  # bytes in a sample
    runs: LengthRuns

    @property
    def traces(self) -> int:
        return sum(traces for _, traces in self.runs)

    @property
    def end(self) -> int:
        return self.start + sum(traces * self.stride(samples) for samples, traces in self.runs)

    def stride(self, samples: int) -> int:
        """Return the bytes that a trace of so many samples takes, with its headers."""
        return self.header_bytes + samples * self.width

    def lengths(self, indices: Integers) -> Integers:
        """Return the number of samples in each of these traces."""
        firsts, _, samples = self._table
        return samples[np.searchsorted(firsts, indices, "right") - 1]

    def offsets(self, indices: Integers) -> Integers:
        """Return the offset at which the header of each of these traces begins."""
        firsts, starts, samples = self._table
        run = np.searchsorted(firsts, indices, "right") - 1
        strides = self.header_bytes + samples[run] * self.width
        return starts[run] + (indices - firsts[run]) * strides

    def blocks(self, indices: Integers) -> list[tuple[slice, int, int]]:
        """Group the traces into blocks that lie end to end in the file and have one length.

        Each block is given as its slice of `indices`, its offset, and the samples in each trace.
        """
        lengths, offsets = self.lengths(indices), self.offsets(indices)
        breaks = np.flatnonzero((np.diff(indices) != 1) | (np.diff(lengths) != 0)) + 1
        edges, blocks = [0, *breaks.tolist(), len(indices)] if len(indices) else [0], []
        for first, stop in pairwise(edges):
            samples = int(lengths[first])
            step = max(BLOCK_BYTES // self.stride(samples), 1)
            blocks += [
                (slice(start, min(start + step, stop)), int(offsets[start]), samples)
                for start in range(first, stop, step)
            ]
        return blocks

    def read_blocks(self, source: ByteReader, indices: Integers) -> Iterator[tuple[slice, Bytes]]:
        """Yield each block's slice of `indices`, and its bytes with a row for each trace."""
        for part, offset, samples in self.blocks(indices):
            stride = self.stride(samples)
            block = source.rows(np.array([offset]), (part.stop - part.start) * stride)
            yield part, block.reshape(-1, stride)

    def read_headers(self, source: ByteReader, indices: Integers, size: int) -> Bytes:
        """Return the first `size` bytes of each of these traces."""
        if len(self.runs) > 1 or self.stride(self.runs[0][0]) >= _LONG_TRACE_BYTES:
            return source.rows(self.offsets(indices), size)
        headers = np.empty((len(indices), size), np.uint8)
        for part, rows in self.read_blocks(source, indices):
            headers[part] = rows[:, :size]
        return headers

    @cached_property
    def _table(self) -> tuple[Integers, Integers, Integers]:
        """Return each run's first trace, its offset, and the samples in each of its traces."""
        samples, traces = np.array(self.runs, np.int64).T
        sizes = traces * (self.header_bytes + samples * self.width)
        return np.cumsum(traces) - traces, self.start + np.cumsum(sizes) - sizes, samples


@dataclass(frozen=True)
class Overrides:
    """What the user says of a file, which overrides its headers."""

    byte_order: Literal["auto", "big", "little"] = "auto"
    sample_format: str = "auto"
    interval_ms: float | None = None
    samples: int | None = None
    whole_traces: bool = False
    unit: str = "auto"
    weighting: bool = True

    def __post_init__(self) -> None:
        if self.byte_order not in ("auto", "big", "little"):
            raise SettingsError("input.byte_order must be auto, big or little.")
        if self.sample_format not in ("auto", *SAMPLE_FORMATS):
            raise SettingsError(f"input.sample_format must be auto, {', '.join(SAMPLE_FORMATS)}.")
        if self.unit not in ("auto", *UNITS):
            raise SettingsError(f"input.unit must be auto, {', '.join(UNITS)}.")
        if self.interval_ms is not None and not 0 < self.interval_ms < math.inf:
            raise SettingsError("input.interval_ms must be above zero.")
        if self.samples is not None and not 1 <= self.samples <= MAX_SAMPLES:
            raise SettingsError(f"input.samples must be from 1 to {MAX_SAMPLES:,}.")


@dataclass(frozen=True)
class Frame:
    """One way to divide a file's bytes into traces. Offsets count bytes from 0."""

    container: Container
    byte_order: ByteOrder
    start: int  # the first trace
    end: int  # the end of the file, or its trailer records
    extensions: int  # further 240-byte headers on each trace
    samples: int  # in the longest trace
    width: int  # bytes in a sample
    runs: LengthRuns = ()  # only where the lengths vary

    @property
    def header_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extensions)

    @property
    def stride(self) -> int:
        return self.header_bytes + self.samples * self.width

    @cached_property
    def index(self) -> TraceIndex:
        """Return the index of the whole traces, leaving out one that is cut short."""
        runs = self.runs or ((self.samples, (self.end - self.start) // self.stride),)
        return TraceIndex(self.start, self.header_bytes, self.width, runs)

    @property
    def whole_traces(self) -> int:
        return self.index.traces

    @property
    def spare_bytes(self) -> int:
        """Return the number of bytes that are left after the last whole trace."""
        return self.end - self.index.end


class MapUnits(NamedTuple):
    """The units of a file's coordinates and offsets."""

    metres_per_length: float  # 1 unless the file header says that lengths are in feet
    angle_code: int  # the code at byte 89 if the coordinates are longitude and latitude, else 0
    central_meridian_deg: float  # a longitude within the survey, if the coordinates are angles


@dataclass(frozen=True)
class Layout:
    """All that is needed to read a file. `probe` makes one."""

    path: Path  # for a compressed file, this is its unpacked copy
    container: Container
    byte_order: ByteOrder
    sample_format: str
    revision: str  # "0", "1", "2.0" or "2.1"; "" for SU
    traces: int
    samples: int  # in the longest trace
    interval_ms: float  # in `unit`
    unit: AxisUnit
    text: str
    text_encoding: str  # "ebcdic" or "ascii"; "" for SU
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    label_bytes: int  # of a tape label, before the text header
    data_start: int  # bytes before the first trace
    runs: LengthRuns  # only where the lengths vary
    extensions: int
    has_extension_1: bool
    weighted: bool  # whether the weighting factor scales the samples
    su_axis_scale: float  # from SU's d1 and f1 to `unit`; 0 if they do not give the axis
    trailer: tuple[int, int]  # the bytes of revision 2 trailer records: start and stop
    sample_order: ByteOrder  # a few writers swap the headers and not the samples
    format_as_labelled: bool  # whether the format code is that of `sample_format`
    map_units: MapUnits
    stacked: bool  # whether the sorting code is that of a stack
    stated_samples: int  # what the trace headers say, perhaps stale or 0
    stated_interval: int  # the same, in microseconds
    interval_overridden: bool
    by_size_alone: bool  # whether only the file's size supports the layout, and no trace header
    scales_times: bool  # whether bytes 215-216 hold a time scalar
    flagged_codes: tuple[int, ...]
    has_envelopes: bool  # whether envelopes are stored beside the waveforms
    usual_delay_ms: float  # stands in for that of a damaged header
    unpacked: Scratch | None = field(default=None, compare=False)  # owns the copy at `path`

    @property
    def header_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extensions)

    @cached_property
    def index(self) -> TraceIndex:
        runs = self.runs or ((self.samples, self.traces),)
        width = FORMATS[self.sample_format].width
        return TraceIndex(self.data_start, self.header_bytes, width, runs)

    @property
    def stride(self) -> int:
        """Return the bytes that the longest trace takes, with its headers."""
        return self.index.stride(self.samples)
