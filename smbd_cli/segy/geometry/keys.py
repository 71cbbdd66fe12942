"""The header keys that may arrange a file, and the patterns in which their values come.

One pass over every trace header checks it and keeps its keys. Those of a large file are kept in
temporary files, so that memory does not grow with the traces.
"""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from smbd_cli.segy.byte_files import ByteReader, sample_indices
from smbd_cli.segy.detect.probe import HEADERS_READ
from smbd_cli.segy.detect.trace_check import TraceCheck
from smbd_cli.segy.format import extension, fields, trace_headers
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES, Field, Integers, Mask
from smbd_cli.segy.format.layout import Layout
from smbd_cli.segy.format.sample_formats import Samples, decode

from .model import GeometryOptions

# These sizes trade memory against calls, and change no result.
CHUNK = 1 << 14  # traces handled at a time
IN_MEMORY = 1 << 18  # entries in the longest array that is not kept in a temporary file
_KEY_BYTES = (*range(1, 29, 4), 37, *range(73, 89, 4), *range(181, 241, 4))
_EXACT_IN_FLOAT = 1 << 23  # every float32 past this is a whole number, so that is no evidence


SHOT, CHANNEL, SOURCE_POINT, CDP, OFFSET, INLINE, CROSSLINE = 9, 13, 17, 21, 37, 189, 193
CDP_XY, SOURCE_XY, RECEIVER_XY = (181, 185), (73, 77), (81, 85)
FIRST_TRACES = slice(0, 1 << 16)  # the arrangement is chosen by the keys of these
# Neighbours share a key if its runs are this long on average: between single traces and pairs.
SHARED_RUN = 1.5
NEARLY_ALL = 0.9  # of the traces; the rest may be padding, repeats or outliers
NEARLY_HALF = 0.5 * NEARLY_ALL  # of the traces: a split spread has each offset twice
WIDEST_GAP = 5  # in trace spacings; past it, two traces of a line are not neighbours
FEW_CHANNELS = 4  # so many make a sensor or a radar's array, not a spread
NEARLY_TWICE = (
    1.9  # times a step; a key that goes back so far starts again, and is not just rounded
)
_EVEN_SHARE = 0.6  # of the steps: a clear majority, which leaves room for gaps and restarts
# Neither axis of a grid has more lines than this share of its places. A line across a cube has as
# many lines as places, and a grid that is two lines wide has half as many.
_MOST_LINES_PER_PLACE = 0.7
# The least share of its bounding rectangle that a grid fills. The less usual the place of its keys,
# the fuller it must be, since more pairs of keys are tried.
STANDARD_GRID_FILL, USUAL_GRID_FILL, OTHER_GRID_FILL = 0.1, 0.3, 0.6


def chunks(count: int) -> Iterator[slice]:
    """Return slices that cover `count` traces, a chunk at a time."""
    return (slice(first, min(first + CHUNK, count)) for first in range(0, count, CHUNK))


def long_array(count: int, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """Return an array of zeros, which lies in an unlinked temporary file if it is long."""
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
    """The header keys of some traces, in file order."""

    traces: int
    columns: dict[int, NDArray[np.int32]]  # by byte; keys that are zero throughout are absent
    delays_ms: tuple[float, float]  # least and greatest
    notes: tuple[str, ...]
    floats: tuple[int, ...]  # the bytes of the keys that the headers hold as floats

    def values(self, byte: int | None, part: slice) -> Integers:
        """Return the key at this byte for these traces, or for None their numbers from 1."""
        start, stop, _ = part.indices(self.traces)
        if byte is None:
            return np.arange(start + 1, stop + 1)
        if byte not in self.columns:
            return np.zeros(stop - start, np.int64)
        return np.array(self.columns[byte][part], np.int64)

    def numbered(self, byte: int | None, number: Callable[[Integers], Any]) -> NDArray[np.int8]:
        """Return a small number for each trace, which `number` makes from the key at this byte."""
        numbers = long_array(self.traces, np.int8)
        for part in chunks(self.traces):
            numbers[part] = number(self.values(byte, part))
        return numbers

    def subset(self, indices: Integers) -> "KeyTable":
        """Return the table of these traces alone."""
        columns = {byte: long_array(len(indices), np.int32) for byte in self.columns}
        for part in chunks(len(indices)):
            for byte, column in columns.items():
                column[part] = self.columns[byte][indices[part]]
        used = {byte: column for byte, column in columns.items() if column.any()}
        return replace(self, traces=len(indices), columns=used)


def indices_of(values: NDArray[Any], wanted: int) -> Integers:
    """Return the indices at which a long array holds the wanted value."""
    count = sum(int((values[part] == wanted).sum()) for part in chunks(len(values)))
    indices, filled = long_array(count), 0
    for part in chunks(len(values)):
        found = part.start + np.flatnonzero(values[part] == wanted)
        indices[filled : (filled := filled + len(found))] = found
    return indices


def read_keys(layout: Layout, options: GeometryOptions) -> KeyTable:
    """Return the keys of every trace. Raises DataError if the headers do not fit the layout."""
    columns: dict[int, NDArray[np.int32]] = {}
    least, greatest = np.inf, -np.inf
    with ByteReader(layout.path) as source:
        keys = {byte: Field(byte, "i4") for byte in _KEY_BYTES}
        keys |= {fields.TRACE_CODE.byte: fields.TRACE_CODE} | _named_fields(source, layout, options)
        check, size = TraceCheck(source, layout), TRACE_HEADER_BYTES * (1 + layout.has_extension_1)
        for part in chunks(layout.traces):
            headers = layout.index.read_headers(source, np.arange(part.start, part.stop), size)
            check.add(headers, part.start)
            delays = trace_headers.delays_ms(headers, layout)
            # A dead trace's header is often blank, and must not stretch the time axis.
            delays = delays[~trace_headers.flagged(headers, layout) & headers.any(axis=1)]
            least, greatest = delays.min(initial=least), delays.max(initial=greatest)
            # Nor may the bytes of a damaged header pass for keys.
            if (damaged := trace_headers.damaged(headers, layout)).any():
                headers = headers * ~damaged[:, None]
            if layout.has_extension_1:
                headers = extension.merged(headers, layout.byte_order, wrap=True)
            used = np.bitwise_or.reduce(headers, axis=0)
            for byte, field in keys.items():
                if field.get(used, layout.byte_order):
                    if byte not in columns:
                        columns[byte] = long_array(layout.traces, np.int32)
                    columns[byte][part] = field.get(headers, layout.byte_order)
        notes = check.finish()
    if least > greatest:
        least = greatest = layout.usual_delay_ms
    floats = tuple(byte for byte, column in columns.items() if _convert_from_floats(column, layout))
    return KeyTable(layout.traces, columns, (float(least), float(greatest)), notes, floats)


def _convert_from_floats(column: NDArray[np.int32], layout: Layout) -> bool:
    """Convert a key in place if it holds whole numbers as floats, and return whether it did.

    As integers, such keys would pass a billion. Some words are whole numbers in both float formats,
    so the format of the samples is tried first.
    """

    def numbers(part: slice, name: str) -> Samples:
        out = np.empty((1, part.stop - part.start), np.float32)
        decode(column[None, part].astype(">i4").view(np.uint8), name, "big", out)
        return out[0]

    def are_whole(part: slice, name: str) -> bool:
        values = numbers(part, name)[column[part] << 1 != 0]
        sizes = np.abs(values)
        return bool(((sizes >= 1) & (sizes < _EXACT_IN_FLOAT)).all() and not (values % 1).any())

    for name in ("ibm", "ieee") if layout.sample_format == "ibm" else ("ieee", "ibm"):
        if all(are_whole(part, name) for part in chunks(len(column))):
            for part in chunks(len(column)):
                column[part] = numbers(part, name)
            return True
    return False


def _named_fields(source: ByteReader, layout: Layout, options: GeometryOptions) -> dict[int, Field]:
    """Return the fields of the keys that the user names.

    A key is two bytes wide if the standard says so, or if it has no room for four.
    """
    named = {options.inline_byte, options.crossline_byte, options.gather_byte}
    keys = {}
    for byte in filter(None, named):
        short = Field(byte, "i2")
        narrow = byte > TRACE_HEADER_BYTES - 3 or bool(named & {byte - 2, byte + 2})
        if not narrow and byte in fields.SHORT_FIELDS:
            # Unless a vendor has laid four bytes over it, which leaves the first two constant.
            headers = source.rows(layout.index.offsets(sample_indices(layout.traces, HEADERS_READ)))
            narrow = bool(np.ptp(short.get(headers, layout.byte_order)))
        keys[byte] = short if narrow else Field(byte, "i4")
    return keys


def even_step(values: Integers) -> int:
    """Return the size of the step by which most neighbours differ, or 0 if there is none."""
    steps = np.sort(np.abs(np.diff(values)))
    usual = int(steps[len(steps) // 2]) if len(steps) else 0
    return usual if usual and (steps == usual).mean() >= _EVEN_SHARE else 0


def changes(*keys: Integers) -> Mask:
    """Return, for each step from a trace to the next, whether any of the keys changes."""
    return np.logical_or.reduce([np.diff(key) != 0 for key in keys])


def restarts(values: Integers) -> Mask:
    """Return, for each step, whether it goes back against those beside it and is much longer."""
    steps = np.pad(np.diff(values), 1).astype(float)
    back = [
        (steps[1:-1] * beside < -NEARLY_TWICE * beside**2) for beside in (steps[:-2], steps[2:])
    ]
    return back[0] & back[1]


def mean_run(*keys: Integers) -> float:
    """Return the mean number of consecutive traces that share the keys."""
    return len(keys[0]) / (1 + np.count_nonzero(changes(*keys)))


def distinct(first: Integers, second: Integers | None = None) -> int:
    """Return the number of different values, or of different pairs of values."""
    values = first if second is None else (first << 32) + second
    return 1 + int(np.count_nonzero(np.diff(np.sort(values))))


def is_grid(inlines: Integers, crosslines: Integers, least_fill: float) -> bool:
    """Return whether nearly every trace has a place of its own, and the places fill an area."""
    placed = (inlines != 0) | (crosslines != 0)  # padding traces often have no keys
    rows, columns = inlines[placed], crosslines[placed]
    places, height, width = distinct(rows, columns), distinct(rows), distinct(columns)
    return (
        places >= NEARLY_ALL * len(rows)
        and max(height, width) <= _MOST_LINES_PER_PLACE * (places + (not placed.all()))
        and places >= least_fill * height * width
    )
