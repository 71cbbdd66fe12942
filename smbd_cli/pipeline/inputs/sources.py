"""Where traces come from, how far they extend, and how they lie as grids of neighbours.

A source is a file or an array. A grid has inlines and crosslines, and a line or a gather is a grid
of one inline.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.segy import (
    UNITS,
    AxisUnit,
    Geometry,
    Layout,
    Panel,
    Reader,
    TracePositions,
    Traces,
    trace_positions,
)
from smbd_cli.segy.byte_files import ByteReader


class TraceSource(Protocol):
    """Gives traces by their index from 0, with their vertical axis, text header and warnings."""

    @property
    def interval_ms(self) -> float: ...

    @property
    def unit(self) -> AxisUnit: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def text(self) -> str: ...

    def read(self, indices: Integers) -> Traces: ...

    def positions(self, traces: Traces) -> TracePositions:
        """Return what the headers of traces that were read say of their sources and receivers."""

    def read_positions(self, indices: Integers) -> TracePositions:
        """Return the same for traces whose samples are not wanted."""


@dataclass(frozen=True)
class FileSource:
    """A `TraceSource` on a file. It is small enough to send to a worker, which then reads it."""

    layout: Layout
    warnings: tuple[str, ...] = ()

    @property
    def unit(self) -> AxisUnit:
        return self.layout.unit

    @property
    def interval_ms(self) -> float:
        return self.layout.interval_ms

    @property
    def text(self) -> str:
        return self.layout.text

    def read(self, indices: Integers) -> Traces:
        with Reader(self.layout) as reader:
            if (np.diff(indices) > 0).all():
                return reader.read(indices)
            order = np.argsort(indices)  # traces that lie together are read together
            traces, inverse = reader.read(indices[order]), np.argsort(order)
            return Traces(*(values[inverse] for values in vars(traces).values()))

    def positions(self, traces: Traces) -> TracePositions:
        return trace_positions(traces.headers, self.layout)

    def read_positions(self, indices: Integers) -> TracePositions:
        layout, order = self.layout, np.argsort(indices)
        with ByteReader(layout.path) as file:
            headers = layout.index.read_headers(file, indices[order], layout.header_bytes)
        return trace_positions(headers[np.argsort(order)], layout)


@dataclass(frozen=True)
class ArraySource:
    """A `TraceSource` on an array of shape (traces, samples)."""

    traces: Real
    interval_ms: float
    unit: AxisUnit = UNITS["ms"]
    warnings: tuple[str, ...] = ()
    text: str = ""  # a file's text header
    start_ms: float = 0.0

    def read(self, indices: Integers) -> Traces:
        count = len(indices)
        with np.errstate(over="ignore"):
            samples = np.ascontiguousarray(self.traces[indices], np.float32)
        headers, lengths = np.empty((count, 0), np.uint8), np.full(count, samples.shape[1])
        delays_ms = np.full(count, self.start_ms)
        return Traces(samples, headers, delays_ms, np.zeros(count, bool), lengths)

    def positions(self, traces: Traces) -> TracePositions:
        return self.read_positions(traces.lengths)

    def read_positions(self, indices: Integers) -> TracePositions:
        """Return zeros, since an array has no headers."""
        zeros, numbers = np.zeros(len(indices)), np.zeros(len(indices), np.int64)
        return TracePositions(
            zeros, zeros, zeros, zeros, numbers, numbers, zeros, numbers > 0, zeros
        )


class PanelSequence(Protocol):
    """Numbered panels, each a sequence of lateral neighbours. `segy.Geometry` is one."""

    @property
    def kind(self) -> str: ...

    def __len__(self) -> int: ...

    def panel(self, index: int) -> Panel: ...


def each(panels: PanelSequence) -> Iterator[Panel]:
    """Yield every panel in turn."""
    return (panels.panel(index) for index in range(len(panels)))


@dataclass(frozen=True)
class Extent:
    """The size of the data, and its earliest and latest times."""

    traces: int
    samples: int
    start_ms: float
    end_ms: float
    interval_ms: float
    unit: AxisUnit = UNITS["ms"]


class Grid(Protocol):
    """Traces by inline and crossline, as in a `segy.Volume`. No patch crosses a grid's edge."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def keys(self, rows: slice, columns: slice) -> tuple[Integers, Integers]:
        """Return the header keys of these inlines, and those of these crosslines."""

    def indices(self, rows: slice, columns: slice) -> Integers:
        """Return the traces' indices in the file, as (inlines, crosslines). A hole is -1."""


@dataclass(frozen=True)
class _PanelGrid:
    """A line or a gather, as a `Grid` of one inline."""

    panel: Panel

    @property
    def shape(self) -> tuple[int, int]:
        return 1, len(self.panel.indices)

    def keys(self, rows: slice, columns: slice) -> tuple[Integers, Integers]:
        return np.array([self.panel.key]), np.array(self.panel.trace_keys[columns])

    def indices(self, rows: slice, columns: slice) -> Integers:
        return np.array(self.panel.indices[None, columns])


class _SpreadGrid:
    """Gathers side by side as a `Grid`. Each is an inline that begins at its own column."""

    def __init__(self, geometry: Geometry, gathers: range, origins: Integers) -> None:
        self._geometry, self._gathers, self._origins = geometry, gathers, origins
        widths = [len(geometry.panel(number).indices) for number in gathers]
        self.shape = len(gathers), int((origins + widths).max())

    def keys(self, rows: slice, columns: slice) -> tuple[Integers, Integers]:
        """Return the gathers' keys, and those of all their traces, which differ down a column."""
        gathers = [self._geometry.panel(number).key for number in self._gathers[rows]]
        return np.array(gathers), self._laid_out("trace_keys", rows, columns)

    def indices(self, rows: slice, columns: slice) -> Integers:
        return self._laid_out("indices", rows, columns)

    def _laid_out(self, field: str, rows: slice, columns: slice) -> Integers:
        places = np.arange(self.shape[1])[columns]
        laid = np.full((len(self._gathers[rows]), len(places)), -1)
        for row, number, origin in zip(laid, self._gathers[rows], self._origins[rows], strict=True):
            values = getattr(self._geometry.panel(number), field)
            inside = (places >= origin) & (places < origin + len(values))
            row[inside] = values[places[inside] - origin]
        return laid


@dataclass(frozen=True)
class Spreads:
    """How raw gathers lie side by side, with like offsets in one column."""

    edges: Integers  # gathers from edges[k] up to edges[k + 1] follow each other along one line
    origins: Integers  # the column of each gather's first trace

    def grids(self, geometry: Geometry) -> list[Grid]:
        """Return a grid for each run of gathers."""
        runs = pairwise(self.edges.tolist())
        return [_SpreadGrid(geometry, range(a, b), self.origins[a:b]) for a, b in runs]


class Grids:
    """All the grids of a file, by number.

    With `in_3d`, they are a cube's volumes and then any panels outside those; or the runs of raw
    gathers, given their `spreads`. Otherwise each panel is a grid of its own.
    """

    def __init__(self, geometry: Geometry, in_3d: bool, spreads: Spreads | None = None) -> None:
        self._geometry, alone = geometry, np.ones(len(geometry), bool)
        self.volumes: Sequence[Grid] = ()
        if in_3d and spreads and len(spreads.edges) <= len(geometry):
            self.volumes, alone[:] = spreads.grids(geometry), False
        elif in_3d:
            self.volumes = geometry.volumes
            for volume in geometry.volumes:
                alone[volume.panels[volume.panels >= 0]] = False
        self._panels = np.flatnonzero(alone)

    def __len__(self) -> int:
        return len(self.volumes) + len(self._panels)

    def __getitem__(self, number: int) -> Grid:
        if number < len(self.volumes):
            return self.volumes[number]
        return _PanelGrid(self._geometry.panel(int(self._panels[number - len(self.volumes)])))

    def __iter__(self) -> Iterator[Grid]:
        return (self[number] for number in range(len(self)))


def live_area(indices: Integers) -> tuple[slice, slice]:
    """Return the smallest rectangle that holds a block's traces. One inline is kept whole."""
    if len(indices) == 1:
        return slice(None), slice(None)
    rows, columns = (np.flatnonzero((indices >= 0).any(axis=axis)) for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
