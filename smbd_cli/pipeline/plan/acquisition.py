"""Tells whether gathers are field records, and finds their stations from the trace headers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.stations.layout import column_shift, distinct_points, thinned, typical_step
from smbd_cli.pipeline.inputs.sources import Spreads, TraceSource
from smbd_cli.pipeline.inputs.stations import Acquisition, Keys, Locator
from smbd_cli.pipeline.inputs.strip import places_of
from smbd_cli.pipeline.threads import MapTasks
from smbd_cli.segy import Geometry, TracePositions

_PROBED_GATHERS = 32  # in a row, from which the spacing of the stations is taken
_TOWED_FOLD = 1.5  # receivers that record fewer shots than this, on average, move with the source
_LEAST_AGREEMENT = 0.8  # the rank correlation of the coordinates' offsets with the headers'
_LONGEST_STEP = 0.3  # of a gather's extent: neighbours further apart than this lie in no spread
_ODD_STEPS = 0.1  # the share of the offsets that may stand still or turn back along a spread
_JUMP = 6.0  # times the usual step between gathers: a new line begins there
# In spacings: two points closer than the first are one station, and a midpoint's term holds as far
# as the second, over which geology changes little.
_STATION_RADIUS, _MIDPOINT_RADIUS = 0.4, 4.0
_MOST_OFFSET_CLASSES, _CLASS_TRACES = 32, 8  # a class needs some traces to differ from a receiver
_TASK_TRACES = 20_000  # whose headers a worker reads at once
_MOST_LOOSE_POINTS = 200_000  # that wait to be thinned. It bounds the memory


class NoStationsError(Exception):
    """The headers do not say where the stations are. The text gives the cause and the fix."""


class _Gather(NamedTuple):
    columns: Integers  # the places in the panel that hold a trace
    headers: TracePositions


def find_locator(source: TraceSource, geometry: Geometry) -> Locator:
    """Return how the headers give the stations. Raises NoStationsError if they do not."""
    if geometry.component(int(geometry.panel(-1).indices.max())):
        raise NoStationsError("the file holds several components. Run each as a file of its own")
    first = max(len(geometry) - _PROBED_GATHERS, 0) // 2
    numbers = range(len(geometry))[first : first + _PROBED_GATHERS]
    gathers = _read_gathers(source, [geometry.panel(number).indices for number in numbers])
    probes = [headers for _, headers in gathers if len(headers.offset) > 1]
    places = [places_of(headers) for headers in probes]
    steps = [max(map(typical_step, (p.source, p.receiver))) for p in places]
    has_sources = any(p.source.any() for p in places)
    has_receivers = any(p.receiver.any() for p in places)
    if has_sources and has_receivers and np.median(steps or [0]) > 0:
        return _by_coordinates(probes, float(np.median(steps)))
    if probes and all(not np.ptp(headers.field_record) for headers in probes):
        # Offsets that turn back have lost their sign, and do not say on which side a trace is.
        changes = [np.diff(headers.offset) for headers in probes]
        if all(min(np.mean(change <= 0), np.mean(change >= 0)) < _ODD_STEPS for change in changes):
            return Locator("offsets", float(np.median(np.abs(np.concatenate(changes)))))
        if all(len(np.unique(headers.channel)) > len(headers.channel) / 2 for headers in probes):
            return Locator("channels", 1.0)
    raise NoStationsError(
        "the trace headers have neither source and receiver coordinates (bytes 73 to 88), nor shot "
        "and channel numbers (bytes 9 and 13). Load the geometry"
    )


def _by_coordinates(probes: list[TracePositions], step: float) -> Locator:
    """Return the locator of gathers whose traces are a `step` apart, if they make a survey."""
    places = [places_of(headers) for headers in probes]
    extents = [np.hypot(*np.ptp(p.receiver - p.source, axis=0)) for p in places]
    sources, receivers, offsets = (np.concatenate(part) for part in zip(*places, strict=True))
    ranks = [
        np.argsort(np.argsort(d)) for d in (np.abs(offsets), np.hypot(*(receivers - sources).T))
    ]
    disagrees = np.ptp(offsets) > 0 and not np.corrcoef(ranks).flat[1] > _LEAST_AGREEMENT
    if disagrees or not step < _LONGEST_STEP * np.median(extents):
        fault = "disagree with the offsets (byte 37)" if disagrees else "lie along no spread"
        raise NoStationsError(
            f"the source and receiver coordinates (bytes 73 to 88) {fault}. Correct them, or set "
            "them to zero to go by shot and channel"
        )
    # The traces of a midpoint gather are several stations apart, but its neighbour is half of one.
    midpoints = np.array([(p.source + p.receiver).mean(axis=0) / 2 for p in places])
    spacing = min(step, 2 * typical_step(midpoints) or step)
    are_shots = len(probes) > 2 and not any(typical_step(p.source) for p in places)
    fold = len(receivers) / len(distinct_points(receivers, _STATION_RADIUS * spacing))
    has_channels = all(np.ptp(headers.channel) for headers in probes)
    return Locator("coordinates", spacing, are_shots and has_channels and fold < _TOWED_FOLD)


def find_acquisition(
    source: TraceSource, geometry: Geometry, locator: Locator, map_tasks: MapTasks
) -> tuple[Acquisition, Integers]:
    """Return a survey's stations and spreads from all its headers, and each gather's field record.

    Only the distinct points are kept, so the memory grows with the stations and not the traces.
    """
    radii = np.array([_STATION_RADIUS, _STATION_RADIUS, _MIDPOINT_RADIUS]) * locator.spacing
    points: list[list[Real]] = [[], [], []]
    shifts, centres, records, longest = [], [], [], []
    earlier: tuple[Real, Integers] | None = None
    traces = loose = 0
    for columns, headers in _each_gather(source, geometry, map_tasks):
        places, keys = locator.places(headers), locator.keys(headers)
        offsets = places.receiver - places.source
        shifts.append(column_shift(*earlier, offsets, columns) if earlier else 0)
        earlier = offsets, columns
        centres.append(np.median(keys.midpoint, axis=0))
        records.append(headers.field_record[0])
        longest.append(locator.distances(headers).max())
        traces, loose = traces + len(columns), loose + len(columns)
        for kept, own in zip(points, keys, strict=True):
            kept.append(own)
        if loose > _MOST_LOOSE_POINTS:
            points, loose = [[merged] for merged in _merged(points, radii)], 0
    distinct = map(distinct_points, _merged(points, radii), radii)
    acquisition = Acquisition(
        locator,
        _spreads(geometry, np.array(shifts), np.array(centres), locator),
        Keys(*distinct),
        float(np.median(longest)),
        int(np.clip(traces // _CLASS_TRACES, 1, _MOST_OFFSET_CLASSES)),
    )
    return acquisition, np.array(records, np.int64)


def _merged(points: list[list[Real]], radii: Real) -> list[Real]:
    pairs = zip(points, radii, strict=True)
    return [thinned(np.concatenate(parts), radius / 2) for parts, radius in pairs]


def _spreads(geometry: Geometry, shifts: Integers, centres: Real, locator: Locator) -> Spreads:
    """Return the gathers in runs, which end where the spread jumps or has few offsets in common."""
    widths = np.array([len(geometry.panel(number).indices) for number in range(len(geometry))])
    begins = np.zeros(len(widths), bool)
    common = np.minimum(widths[:-1], shifts[1:] + widths[1:]) - np.maximum(shifts[1:], 0)
    begins[1:] = common < np.minimum(widths[:-1], widths[1:]) / 2
    if locator.by == "coordinates" and len(widths) > 1:
        steps = np.hypot(*np.diff(centres, axis=0).T)
        begins[1:] |= steps > _JUMP * max(np.median(steps), locator.spacing)
    edges = np.r_[0, np.flatnonzero(begins), len(widths)]
    origins = np.cumsum(shifts)
    for first, stop in pairwise(edges):
        origins[first:stop] -= origins[first:stop].min()
    return Spreads(edges, origins)


def with_rolls(locator: Locator, records: Integers, source_x: Real) -> Locator:
    """Return the locator with a position along the line for each gather's field record."""
    distinct, firsts = np.unique(records, return_index=True)
    return replace(locator, records=distinct, record_x=source_x[firsts])


def _each_gather(source: TraceSource, geometry: Geometry, map_tasks: MapTasks) -> Iterator[_Gather]:
    """Yield the headers of every gather in turn. Workers read them."""

    def tasks() -> Iterator[list[Integers]]:
        panels, traces = [], 0
        for number in range(len(geometry)):
            panels.append(np.array(geometry.panel(number).indices))
            traces += len(panels[-1])
            if traces >= _TASK_TRACES or number == len(geometry) - 1:
                yield panels
                panels, traces = [], 0

    for gathers in map_tasks(partial(_read_gathers, source), tasks()):
        yield from gathers


def _read_gathers(source: TraceSource, panels: list[Integers]) -> list[_Gather]:
    columns = [np.flatnonzero(indices >= 0) for indices in panels]
    every = source.read_positions(np.concatenate([indices[indices >= 0] for indices in panels]))
    edges = pairwise(np.cumsum([0, *map(len, columns)]))
    return [
        _Gather(own, TracePositions._make(values[first:stop] for values in every))
        for own, (first, stop) in zip(columns, edges, strict=True)
    ]
