"""The pass that follows the water's echoes along a line, over a cube or through raw gathers.

A few small probes say whether the file may ring, and one tile's fit then decides. Only if it does
are all the tiles fitted, by the workers, and blended where they overlap.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from smbd_cli import methods
from smbd_cli.methods import PIECES
from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.echoes.blending import Blend
from smbd_cli.numerics.echoes.fitting import Rough, Traces, WaterFit
from smbd_cli.numerics.echoes.scanning import (
    backus_scores,
    rough_evidence,
    rough_periods,
    slow_gain,
    trial_lags,
    whitened,
)
from smbd_cli.numerics.echoes.water import WATER_VELOCITY, Water
from smbd_cli.numerics.lateral.denoising import FilterOptions, denoise
from smbd_cli.numerics.signal.smoothing import smooth
from smbd_cli.numerics.stations.bursts import first_breaks
from smbd_cli.numerics.stations.layout import typical_step
from smbd_cli.pipeline.inputs.sources import Grids, TraceSource
from smbd_cli.pipeline.inputs.strip import Strip, distances_of, places_of
from smbd_cli.pipeline.inputs.tiling import Span, Tiling
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.settings import Settings

from .preview import Preview
from .station_passes import PassObserver, Workshop

# Log-likelihoods of `evidence`. A probe with the first is worth a fit, and so is a tile of a file
# that rings. The second, which beds hardly ever give, says that a file rings. The third does so if
# the same water must serve at many offsets, which leaves the fit less freedom.
_SOME_EVIDENCE, _CLEAR_EVIDENCE, _CLEAR_WITH_OFFSETS = 4.0, 12.0, 7.0
# Without offsets, what processing has left mimics a softer floor than this throughout a record.
# The evidence that such a floor needs rises as this power of the shortfall.
_CLEAR_STRENGTH, _SOFTNESS_POWER = 0.25, 3
_LINE_PROBE, _CUBE_PROBE = (1, 30), (6, 6)  # inlines and traces: enough to tell signal from noise
# A tile's sides, in traces. It spans enough geology to tell the floor's strength from the beds'.
_LINE_TILE, _CUBE_TILE, _TILE_GATHERS = 400, 36, 32
_TILE_OVERLAP = 0.2
_MOST_READ, _MOST_FITTED = 3_000_000, 300_000  # samples of a tile, which bound memory and time
_MOST_CHANNELS = 64  # of a gather, evenly spread, that are read
_MOST_PERIODS = 160  # of a trace that are used
_GROUP = 6  # traces that are scanned together: neighbours, or the nearest of a gather
_NODE_TRACES = 8  # between two nodes of the fitted surfaces
_SHOT_TRACES = 3  # the usual step between two shots, in channels, where no header says
_DIRECT_PERIODS = 2  # after the direct wave, before which a gather has only refractions
_SLOPES = np.linspace(-0.05, 0.05, 9)  # of the floor, that are scanned: up to 3 degrees either way
_SLOPE_GATHERS = 3.0  # on either side, that share a slope
_STEEPNESS_COST = 5.0  # steep floors are rare, so the steepest loses a quarter of its score
_WATER_METRES_PER_MS = WATER_VELOCITY / 1000


class _Tile(NamedTuple):
    """Neighbouring traces, each array as (inlines or gathers, traces)."""

    indices: Integers  # -1 where there is none
    weights: Real  # in the blend with other tiles
    is_last: Mask  # no later tile has the trace

    @classmethod
    def over(cls, indices: Integers, rows: Span, columns: Span) -> "_Tile":
        """Return the tile of these traces, which lie in these spans."""
        own = (np.arange(len(span)) < len(span) - span.fall for span in (rows, columns))
        return cls(indices, np.outer(rows.weights(), columns.weights()), np.outer(*own))


class _Found(NamedTuple):
    """The water under the traces that a tile has."""

    tile: _Tile
    water: Water
    is_clear: bool  # its evidence is enough to say that the file rings


@dataclass(frozen=True)
class _Search:
    """What a worker needs to search a tile."""

    source: TraceSource
    settings: Settings
    period: float  # the dominant one, in samples
    has_angles: bool  # the tiles are of raw gathers


def seeks_echoes(settings: Settings) -> bool:
    """Return whether a run with these settings looks for the water's echoes."""
    used = methods.load(settings.method).uses(settings)
    return settings.refine.ringing and "refine.ringing" in used


def take_out_echoes(
    preview: Preview, workshop: Workshop | None = None, *, of_sample: bool = False
) -> None:
    """Give the preview the water's echoes if the file shows any, and read it again without them.

    With `of_sample` they are followed only under the preview's own strips, at a bounded cost.
    """
    has_unknown_moveout = preview.geometry.kind == "gathers" and not preview.is_raw
    is_sound = preview.source.unit.symbol in ("ms", "us")
    if not (seeks_echoes(preview.settings) and preview.strips and is_sound) or has_unknown_moveout:
        return
    search = _Search(preview.source, preview.settings, preview.band.period, preview.is_raw)
    if not (first := _ringing_tile(search, preview)):
        return
    sampled = np.concatenate([strip.source_indices for strip in preview.strips])

    def tiles() -> Iterator[_Tile]:
        return (t for t in _tiles(preview) if not of_sample or np.isin(t.indices, sampled).any())

    def is_new(tile: _Tile) -> bool:
        return not np.array_equal(tile.indices, first.tile.indices)

    observer, map_tasks = (
        (workshop.observer, workshop.map_tasks) if workshop else (PassObserver(), map)
    )
    observer.begin_echoes(preview.extent.traces)
    others = iter(map_tasks(partial(_search_tile, search), filter(is_new, tiles())))
    blend = Blend(first.water, search.period * preview.source.interval_ms)
    for tile in tiles():
        found, present = next(others) if is_new(tile) else first, tile.indices >= 0
        blend.add(
            tile.indices[present],
            tile.weights[present],
            tile.is_last[present],
            found.water if found else None,
        )
        observer.measured(int(tile.is_last[present].sum()))
    preview.echoes = blend.echoes(preview.is_raw)
    preview.read(preview.gathers)


def _ringing_tile(search: _Search, preview: Preview) -> _Found | None:
    """Return the fit of the likeliest probe's tile, if it shows that the file rings."""
    evidence, trace = max((_probe(search, some), some.max()) for some in _probes(preview))
    if evidence < _SOME_EVIDENCE:
        return None
    found = _search_tile(search, next(tile for tile in _tiles(preview) if trace in tile.indices))
    return found if found and found.is_clear else None


def _probes(preview: Preview) -> Iterator[Integers]:
    """Yield a few small patches of traces that have little moveout: of gathers, the nearest."""
    geometry, source = preview.geometry, preview.source
    if preview.is_raw:
        for number in np.unique(np.linspace(0, len(geometry) - 1, PIECES).astype(int)):
            indices = geometry.panel(int(number)).indices
            indices = np.array(indices[indices >= 0])
            distances = distances_of(source.read_positions(indices))
            yield indices[None, np.sort(np.argsort(distances, kind="stable")[:_GROUP])]
        return
    for strip in preview.strips:
        indices = np.where(strip.present, strip.source_indices[strip.trace_of_row], -1)
        indices = indices.reshape(strip.inlines, -1)
        shape = np.array(_LINE_PROBE if strip.inlines == 1 else _CUBE_PROBE)
        # The probe holds the live trace that comes midway through the strip.
        live = np.argwhere(strip.data.any(axis=1).reshape(indices.shape))
        row, column = np.minimum(live[len(live) // 2], np.maximum(indices.shape - shape, 0))
        yield indices[row : row + shape[0], column : column + shape[1]]


def _probe(search: _Search, indices: Integers) -> float:
    """Return the evidence of echoes in these traces, at their rough periods."""
    scan = _Scan(search, indices)
    return scan.evidence() if scan.is_possible else 0.0


def _tiles(preview: Preview) -> Iterator[_Tile]:
    """Yield overlapping tiles, whose weights add up to 1 on every trace."""
    most = max(_MOST_READ // preview.extent.samples, _GROUP)

    def spans(size: int, length: int) -> Iterator[Span]:
        return Tiling(max(size, 1), _TILE_OVERLAP, at_most=True).spans(length)

    geometry = preview.geometry
    if preview.is_raw:
        for span in spans(min(_TILE_GATHERS, most // _MOST_CHANNELS), len(geometry)):
            panels = [geometry.panel(number).indices for number in range(span.start, span.stop)]
            width = max(map(len, panels))
            indices = np.array([np.pad(p, (0, width - len(p)), constant_values=-1) for p in panels])
            yield _Tile.over(indices, span, Span(0, width))
        return
    for grid in Grids(geometry, in_3d=True):
        side = min(_LINE_TILE, most) if grid.shape[0] == 1 else min(_CUBE_TILE, math.isqrt(most))
        for rows, columns in product(*(spans(side, length) for length in grid.shape)):
            if (indices := grid.indices(rows.slice, columns.slice)).max() >= 0:
                yield _Tile.over(indices, rows, columns)


def _search_tile(search: _Search, tile: _Tile) -> _Found | None:
    """Fit the water under one tile, in a worker. Return None if it does not ring."""
    present = tile.indices >= 0
    stride = -(-tile.indices.shape[1] // _MOST_CHANNELS) if search.has_angles else 1
    read = np.s_[:, ::stride]
    if not present[read].any():
        return None
    with one_thread():
        scan = _Scan(search, tile.indices[read])
        if not scan.is_possible:
            return None
        every, spacing = _positions(search, tile.indices)
        rows = np.arange(present.size).reshape(present.shape)[read].ravel()
        fit, evidence = scan.fitted(Traces(*(values[rows] for values in every)), spacing)
        water = fit.water(Traces(*(values[present.ravel()] for values in every)))
    softness = max(_CLEAR_STRENGTH / (water.source_strength.mean() + TINY), 1)
    needed = _CLEAR_EVIDENCE * softness**_SOFTNESS_POWER
    is_clear = bool(evidence > (_CLEAR_WITH_OFFSETS if every.offsets.any() else needed))
    return _Found(tile, water, is_clear) if evidence >= _SOME_EVIDENCE else None


def _positions(search: _Search, indices: Integers) -> tuple[Traces, float]:
    """Return where a tile's traces lie, row by row, and the spacing of nodes in the same unit.

    A stack lies on its own grid. Gathers with no coordinates lie side by side, along their offsets.
    """
    on_grid = np.indices(indices.shape, float).reshape(2, -1).T
    if not search.has_angles:
        return Traces(on_grid, on_grid, np.zeros(indices.size)), _NODE_TRACES
    present = indices.ravel() >= 0
    headers = search.source.read_positions(indices[indices >= 0])
    rows = np.maximum(np.cumsum(present) - 1, 0)
    sources, receivers, _ = (values[rows] for values in places_of(headers))
    offsets, step = distances_of(headers)[rows], typical_step(places_of(headers).receiver)
    if step and sources.any() and np.ptp(receivers - sources, axis=0).any():
        return Traces(sources, receivers, offsets), _NODE_TRACES * step
    along = headers.offset[rows] / (np.median(np.abs(np.diff(headers.offset))) or 1)
    gathers = on_grid[:, 0] * _SHOT_TRACES
    return Traces(np.c_[gathers, 0 * along], np.c_[gathers, along], offsets), _NODE_TRACES


class _Scan:
    """Some traces, denoised and whitened, and the rough period of each group of them."""

    def __init__(self, search: _Search, indices: Integers) -> None:
        strip = Strip(search.source, indices, search.settings.edit)
        self._strip, self._period, time = strip, search.period, search.settings.time
        period, window = search.period, strip.window(time.start_ms, time.end_ms)
        times = slice(window.start, min(window.stop, window.start + round(_MOST_PERIODS * period)))
        data, usable = strip.data[:, times], strip.observed[:, times]
        self._times_ms = strip.times_ms[times]
        self._offsets = distances_of(strip.headers)[strip.trace_of_row] * search.has_angles
        lags = trial_lags(int(usable.any(axis=0).sum()), period)
        self.is_possible = len(lags) > 1 and bool(data.any())
        if not self.is_possible:
            return
        data = data / np.abs(data).max()
        self._floor_ms = self._times_ms[
            first_breaks(data[None], period)[0].clip(0, data.shape[1] - 1)
        ]
        shape = strip.inlines, -1, data.shape[1]
        clean = denoise(data.reshape(shape), usable.reshape(shape), period, FilterOptions())
        data, noise = clean.data, clean.variance * clean.gain.mean()
        if self._offsets.any():
            direct_ms = (
                self._offsets / _WATER_METRES_PER_MS + _DIRECT_PERIODS * period * strip.interval_ms
            )
            usable = usable & (self._times_ms > direct_ms[:, None])
        self._data, self._white = (
            data,
            whitened(data, slow_gain(data, usable, noise, period), period),
        )
        self.is_possible = bool(self._white.gain.any())
        self._groups = self._grouped(search.has_angles)
        slopes = _SLOPES if search.has_angles else np.zeros(1)
        rises = np.multiply.outer(slopes, self._offsets[self._groups])
        rises *= 2 / _WATER_METRES_PER_MS / strip.interval_ms
        scores = backus_scores((self._white.data * self._white.gain)[self._groups], lags, rises)
        expected = self._expected_lags()
        paths, earned = np.stack([rough_periods(one, lags, expected) for one in scores], axis=1)
        # Neighbouring gathers lie on much the same slope.
        merits = smooth(earned.reshape(len(slopes), -1), _SLOPE_GATHERS)
        best = (merits * (1 - _STEEPNESS_COST * np.abs(slopes))[:, None]).argmax(axis=0)
        best = best.reshape(1, *paths.shape[1:])
        self._lags, self._scores = (np.take_along_axis(v, best, 0)[0] for v in (paths, earned))
        self._rises = np.take_along_axis(rises, best[..., None], axis=0)

    def _grouped(self, are_gathers: bool) -> Integers:
        """Return the rows of each group, as (rows of groups, columns of groups, members)."""
        rows = np.arange(len(self._data)).reshape(self._strip.inlines, -1)
        if are_gathers:
            distances = np.where(self._strip.present, self._offsets, np.inf)[rows]
            nearest = np.argsort(distances, axis=1, kind="stable")[:, :_GROUP]
            return np.take_along_axis(rows, nearest, axis=1)[None]
        sides = (1, _GROUP) if len(rows) == 1 else (_GROUP // 2, _GROUP // 2)
        across, along = (
            (np.arange(0, length, side)[:, None] + np.arange(side)).clip(0, length - 1)
            for length, side in zip(rows.shape, sides, strict=True)
        )
        return rows[across[:, None, :, None], along[:, None]].reshape(len(across), len(along), -1)

    def _expected_lags(self) -> list[Real]:
        """Return each group's period by the headers' water depths, and by its first arrival."""
        strip = self._strip
        by_depth = 2 * strip.headers.water_depth[strip.trace_of_row] / _WATER_METRES_PER_MS
        by_floor = np.sqrt(
            np.maximum(self._floor_ms**2 - (self._offsets / _WATER_METRES_PER_MS) ** 2, 0)
        )
        return [
            np.median(ms[self._groups], axis=-1) / strip.interval_ms for ms in (by_depth, by_floor)
        ]

    def evidence(self) -> float:
        """Return the evidence of echoes at the rough periods."""
        white, lags = (
            self._white.of(self._groups.ravel()),
            self._lags.repeat(self._groups.shape[-1]),
        )
        return rough_evidence(white, lags, lags + self._rises.ravel())

    def fitted(self, traces: Traces, spacing: float) -> tuple[WaterFit, float]:
        """Return the fit that starts from the rough periods, and the evidence for it."""
        live = np.flatnonzero(self._white.gain.any(axis=1))
        count = min(len(live), max(_MOST_FITTED // len(self._times_ms), 1))
        rows = np.sort(np.random.default_rng(0).choice(live, count, replace=False))
        fit = WaterFit(
            Traces(*(values[rows] for values in traces)), spacing, self._times_ms, self._period
        )
        midpoints = ((traces.sources + traces.receivers) / 2)[self._groups].mean(axis=-2)
        periods_ms = (
            self._lags + self._rises[0].mean(axis=-1) / 2
        ).ravel() * self._strip.interval_ms
        rough = Rough(
            midpoints.reshape(-1, 2), periods_ms, self._scores.ravel() / (self._scores.max() + TINY)
        )
        return fit, fit.fit(self._data[rows], self._white.of(rows), rough)
