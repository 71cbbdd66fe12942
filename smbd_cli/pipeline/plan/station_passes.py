"""The passes over raw gathers that estimate a filter for every source and receiver.

Each pass measures every trace with the filters so far taken out, and then solves for better ones.
Workers measure the tiles. Their records go to a file, so memory does not grow with the traces, and
a run that is killed goes on from the last tile that it wrote.
"""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from smbd_cli.atomic import replacing
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.echoes.water import Echoes
from smbd_cli.numerics.signal.spectrogram import whitening_filter
from smbd_cli.numerics.stations.decomposition import Records, gathers_match, improved, record_type
from smbd_cli.numerics.stations.filters import Basis, Filters
from smbd_cli.numerics.stations.layout import likeliest_rolls, roll_scores
from smbd_cli.numerics.stations.least_squares import add_to_terms, chunks
from smbd_cli.numerics.stations.measuring import measure
from smbd_cli.pipeline.inputs.sampling import design_window
from smbd_cli.pipeline.inputs.sources import TraceSource
from smbd_cli.pipeline.inputs.stations import Acquisition, Locator, Stations, StationStrip
from smbd_cli.pipeline.inputs.tiling import Tiling
from smbd_cli.pipeline.threads import MapTasks, one_thread
from smbd_cli.settings import Settings

from .acquisition import find_acquisition, find_locator, with_rolls
from .preview import Preview

# The first pass aligns the traces. Only then can the second tell their noise from their statics.
_PASSES = 2
_TILE_GATHERS, _TILE_TRACES = 16, 64  # wide enough that ground roll fills less than half
_TILE_SAMPLES = 2_000_000  # it bounds a worker's memory where traces are long
_MOST_PERIODS = 160  # of a trace that are measured: forty windows, after which little is signal
_DEAD_SHARE = 0.2  # of the signal that the traces around them have: a dead station's have less
_LONGEST_ROLL = 24  # channels from one shot to the next, with no coordinates to say


class PassObserver:
    """Is told how the passes are going. This base class ignores it."""

    def begin_pass(self, number: int, passes: int, done: int, traces: int) -> None:
        """Note that a pass begins. An earlier run has measured `done` of the `traces`."""

    def begin_echoes(self, traces: int) -> None:
        """Note that the pass which follows the water's echoes begins."""

    def measured(self, traces: int) -> None:
        """Note that so many more traces are measured."""


@dataclass(frozen=True)
class Workshop:
    """What the passes over a file work with."""

    open_folder: Callable[[], Path]  # for their files. It may hold those of an interrupted run
    map_tasks: MapTasks
    observer: PassObserver


class _Tile(NamedTuple):
    """Neighbouring traces, with one more gather and one more column before them if there is one."""

    indices: Integers  # (gathers, traces)
    margins: tuple[int, int]  # how many of its rows and columns belong to other tiles
    first_gather: int  # of its own traces, counted through the file
    first_column: int

    @property
    def own(self) -> tuple[slice, slice]:
        return slice(self.margins[0], None), slice(self.margins[1], None)

    @property
    def traces(self) -> Integers:
        own = self.indices[self.own]
        return own[own >= 0]


def estimate_stations(preview: Preview, workshop: Workshop) -> Stations:
    """Return the stations of raw gathers. Raises NoStationsError if no header gives them."""
    locator = find_locator(preview.source, preview.geometry)
    passes = _Passes(preview, workshop)
    acquisition, records = passes.acquisition(locator)
    if locator.by != "coordinates" and len(records) > 1:
        source_x = passes.source_positions(acquisition)
        acquisition, _ = passes.acquisition(with_rolls(locator, records, source_x))
    stations = passes.neutral(acquisition)
    for number in range(1, _PASSES + 1):
        stations = passes.improved(stations, is_rough=number < _PASSES)
    return stations


class _Passes:
    """Runs the passes in turn, and skips any whose answer an earlier run has left."""

    def __init__(self, preview: Preview, workshop: Workshop) -> None:
        self._preview, self._workshop = preview, workshop
        self._folder, self._number, self._count = workshop.open_folder(), 0, _PASSES
        self._basis = Basis(preview.band.period)
        sections = [s.data[:, design_window(s, preview.settings)] for s in preview.strips]
        self._whitening = whitening_filter(sections, self._basis.hop)

    def acquisition(self, locator: Locator) -> tuple[Acquisition, Integers]:
        preview = self._preview
        return find_acquisition(preview.source, preview.geometry, locator, self._workshop.map_tasks)

    def neutral(self, acquisition: Acquisition) -> Stations:
        """Return stations whose filters change nothing."""
        count = acquisition.counts.stations
        filters = Filters.neutral(self._basis, count)
        return Stations(acquisition, filters, np.zeros(count, np.int64), np.zeros(count, bool))

    def improved(self, stations: Stations, is_rough: bool) -> Stations:
        """Return the stations after one more pass. A rough one measures a part of each trace."""

        def solve(records: Records) -> dict[str, Any]:
            counts = stations.acquisition.counts
            filters = improved(stations.filters, records, counts, self._on_disk)
            # Until their statics are out, even gathers that lie close may not match.
            do_match = is_rough or gathers_match(records)
            if not do_match:
                filters = filters.at_minimum_phase(counts.kinds[0])
            arrays = {part.name: getattr(filters, part.name) for part in fields(filters)[1:]}
            return arrays | _health(records, counts.stations) | {"do_match": do_match}

        found = self._pass(stations, solve, is_rough)
        traces, is_dead, do_match = map(found.pop, ("traces", "is_dead", "do_match"))
        found["is_reversed"] &= ~is_dead  # noise has no polarity
        filters = Filters(self._basis, **found)
        return Stations(stations.acquisition, filters, traces, is_dead, bool(do_match))

    def source_positions(self, acquisition: Acquisition) -> Real:
        """Return the x of each gather's source, from a pass that follows the receivers' colours."""
        self._count += 1
        gathers, locator = len(acquisition.spreads.origins), acquisition.locator

        def solve(records: Records) -> dict[str, Any]:
            scores, first = np.zeros((gathers, 2 * _LONGEST_ROLL + 1)), 0
            last_rows: dict[int, Records] = {}  # of the tiles before, by their first column
            for tile in self._tiles(acquisition):
                indices = tile.indices[tile.own]
                rows: Records = np.zeros(indices.shape, records.dtype)
                rows[indices >= 0] = records[first:][: len(tile.traces)]
                first += len(tile.traces)
                margin, last_rows[tile.first_column] = last_rows.get(tile.first_column), rows[-1:]
                if tile.margins[0] and margin is not None and margin.shape[1] == rows.shape[1]:
                    rows = np.concatenate([margin, rows])
                stop = tile.first_gather + len(indices)
                found = roll_scores(rows["log_amplitude"], rows["weight"], _LONGEST_ROLL)
                scores[stop - len(found) : stop] += found
            return {"scores": scores}

        scores = self._pass(self.neutral(acquisition), solve)["scores"]
        # With no roll in sight, a channel is taken to stay with its receiver.
        rolls = likeliest_rolls(scores[1:], -np.diff(acquisition.spreads.origins))
        headers = self._preview.source.read_positions(self._longest_gather())
        direction = np.sign(np.median(np.diff(locator.places(headers).receiver[:, 0]))) or 1
        return np.r_[0, np.cumsum(rolls)] * direction * locator.spacing

    def _longest_gather(self) -> Integers:
        geometry = self._preview.geometry
        indices = max((geometry.panel(n).indices for n in range(len(geometry))), key=len)
        return np.array(indices[indices >= 0])

    def _pass(
        self, stations: Stations, solve: Callable[[Records], dict[str, Any]], is_rough: bool = False
    ) -> dict[str, Any]:
        """Measure every trace, and return the arrays that `solve` makes of the records."""
        self._number += 1
        answer = self._folder / f"pass-{self._number}.npz"
        if not answer.exists():
            path = answer.with_suffix(".records")
            self._measure_into(path, stations, is_rough)
            arrays = solve(np.memmap(path, record_type(self._basis), "r"))
            with replacing(answer, overwrite=True) as unfinished, unfinished.open("wb") as file:
                np.savez(file, **arrays)
            path.unlink()
        with np.load(answer) as stored:
            return dict(stored)

    def _measure_into(self, path: Path, stations: Stations, is_rough: bool) -> None:
        """Append the records of the tiles that the file does not hold yet."""
        preview, workshop, kind = self._preview, self._workshop, record_type(self._basis)
        work = partial(
            _measure_tile,
            preview.source,
            preview.settings,
            stations,
            preview.echoes,
            self._whitening,
            is_rough,
        )
        with path.open("a+b") as file:
            file.seek(0)
            tiles = done = 0
            for tile in self._tiles(stations.acquisition):
                stored = np.fromfile(file, kind, len(tile.traces))
                if not np.array_equal(stored["trace"], tile.traces + 1):
                    break
                tiles, done = tiles + 1, done + len(stored)
            file.truncate(done * kind.itemsize)
            workshop.observer.begin_pass(self._number, self._count, done, preview.extent.traces)
            waiting = islice(self._tiles(stations.acquisition), tiles, None)
            for records in workshop.map_tasks(work, waiting):
                file.write(records.tobytes())
                file.flush()
                workshop.observer.measured(len(records))

    def _tiles(self, acquisition: Acquisition) -> Iterator[_Tile]:
        """Yield tiles that hold every trace once, apart from their margins."""
        geometry, samples = self._preview.geometry, self._preview.extent.samples
        traces = max(_TILE_SAMPLES // samples, 1)
        width = min(_TILE_TRACES, traces)
        tilings = Tiling(min(_TILE_GATHERS, traces // width), 0, True), Tiling(width, 0, True)
        for first, grid in zip(
            acquisition.spreads.edges, acquisition.spreads.grids(geometry), strict=False
        ):
            spans = (tiling.spans(n) for tiling, n in zip(tilings, grid.shape, strict=True))
            for rows, columns in product(*spans):
                margins = int(rows.start > 0), int(columns.start > 0)
                indices = grid.indices(
                    slice(rows.start - margins[0], rows.stop),
                    slice(columns.start - margins[1], columns.stop),
                )
                if len(
                    (tile := _Tile(indices, margins, int(first) + rows.start, columns.start)).traces
                ):
                    yield tile

    def _on_disk(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Return a zeroed array that is mapped from a file with no name."""
        with tempfile.TemporaryFile(dir=self._folder) as file:
            return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


def _measure_tile(
    source: TraceSource,
    settings: Settings,
    stations: Stations,
    echoes: Echoes | None,
    whitening: Real,
    is_rough: bool,
    tile: _Tile,
) -> Records:
    """Return the records of a tile's own traces, in a worker."""
    with one_thread():
        strip, basis = (
            StationStrip(source, tile.indices, settings, stations, echoes),
            stations.filters.basis,
        )
        window = design_window(strip, settings)
        stop = min(window.stop, window.start + round(_MOST_PERIODS * basis.period))
        records = np.zeros(tile.indices.shape, record_type(basis))
        records["relative_share"] = np.nan
        if stop > window.start:
            arrived = strip.as_gathers(strip.observed_from(strip.first_breaks(basis.period)))
            times = np.s_[..., window.start : stop]
            data, reflections = strip.as_gathers(strip.data)[times], arrived[times]
            found = measure(data, reflections, basis, whitening, is_rough)
            for name, values in found._asdict().items():
                records[name] = values
    records["trace"], records["terms"] = tile.indices + 1, strip.terms.reshape(*records.shape, 4)
    own, neighbours = records["terms"][..., :2], records["neighbours"]
    neighbours[...] = -1
    neighbours[1:, :, 0], neighbours[:, 1:, 1] = own[:-1], own[:, :-1]
    return records[tile.own][tile.indices[tile.own] >= 0]


def _health(records: Records, stations: int) -> dict[str, Any]:
    """Return how many traces each station has, and whether they are dead."""
    sums = np.zeros((stations, 2))
    for rows in chunks(len(records)):
        shares = np.nan_to_num(records["relative_share"][rows])
        add_to_terms(sums, records["terms"][rows, :2], (1, 1), np.c_[np.ones(len(shares)), shares])
    traces, shares = sums.T
    return {"traces": traces.astype(np.int64), "is_dead": shares < _DEAD_SHARE * traces}
