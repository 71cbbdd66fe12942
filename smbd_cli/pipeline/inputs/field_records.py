"""Tells raw field records from processed gathers, and finds the shots in a file of another sort."""

from dataclasses import replace

import numpy as np

from smbd_cli import methods
from smbd_cli.errors import SmbdError
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.band import WAVELET_PERIODS, measure_band
from smbd_cli.numerics.signal.smoothing import smooth
from smbd_cli.numerics.stations.layout import typical_step
from smbd_cli.segy import Geometry, GeometryOptions, Layout, TracePositions, scan
from smbd_cli.settings import Settings

from .sampling import sample_strips
from .sources import FileSource, Grids
from .strip import Strip, places_of

# Near and far traces have no moveout if they match by this share of what their noise allows.
# Migrated gathers give about 0.8, and raw ones next to nothing.
_FLAT = 0.55
_LEAST_MATCH = 0.3  # that noise is taken to allow: below it, chance would decide
_FEWEST_TRACES = 4  # in a gather: with fewer, it has no near traces and far ones
_SHOT_BYTES = 9, 73  # the field record, or else the source's x
_PROBES = 256  # headers, spread over a file, that show whether it has a geometry at all
# A stack may keep the headers of its nearest traces. Its "shots" then share half their receivers.
_SHARED_RECEIVERS = 0.6
_REGROUPED = "The traces are raw records in another order, so they are solved as shot gathers."


def has_stations(settings: Settings) -> bool:
    """Return whether the method that the settings name treats raw gathers in a way of its own."""
    return "stations" in methods.load(settings.method).uses(settings)


def are_field_records(strips: list[Strip], period: float) -> bool:
    """Return whether sampled gathers are as they were recorded, with their moveout.

    They are if their coordinates give each one source or one receiver. Otherwise they need offsets
    or channels, and near traces that do not match the far ones.
    """
    return _most([_has_one_station(s.headers) or _has_moveout(s, period) for s in _large(strips)])


def regrouped_as_shots(layout: Layout, geometry: Geometry, settings: Settings) -> Geometry:
    """Return the geometry by shots if the file holds raw records in another order, else its own.

    A shot's traces are the closest neighbours that raw records have, and the result should not
    depend on how the file was sorted.
    """
    source = FileSource(layout)
    spread_out = np.unique(np.linspace(0, layout.traces - 1, _PROBES).astype(np.int64))
    probes = places_of(source.read_positions(spread_out))
    has_offsets = np.ptp(probes.receiver - probes.source, axis=0).any()
    is_placed = has_offsets and np.ptp(probes.source, axis=0).any() and probes.receiver.any()
    if not is_placed or geometry.panel_byte in _SHOT_BYTES or layout.unit.symbol != "ms":
        return geometry
    if geometry.kind == "gathers" and not are_field_records(*_sample(source, geometry, settings)):
        return geometry
    for byte in _SHOT_BYTES:
        try:
            shots = scan(layout, GeometryOptions("gathers", gather_byte=byte))
        except SmbdError:  # the byte holds no key
            continue
        is_spread = _is_spread(source, shots, share_receivers=geometry.kind != "gathers")
        if is_spread and (
            geometry.kind == "gathers" or _most_have_moveout(source, shots, settings)
        ):
            return replace(shots, assumptions=(*shots.assumptions, _REGROUPED))
    return geometry


def _sample(
    source: FileSource, geometry: Geometry, settings: Settings
) -> tuple[list[Strip], float]:
    """Return a few of the gathers, and their dominant period."""
    strips = sample_strips(source, Grids(geometry, False), source.layout.samples, settings)
    sections = [strip.data / np.abs(strip.data).max() for strip in strips]
    return strips, measure_band(sections).period if sections else 0.0


def _most_have_moveout(source: FileSource, shots: Geometry, settings: Settings) -> bool:
    strips, period = _sample(source, shots, settings)
    return _most([_has_moveout(strip, period) for strip in _large(strips)])


def _is_spread(source: FileSource, shots: Geometry, share_receivers: bool) -> bool:
    """Return whether two gathers in mid-file are shots, and if asked, into the same receivers."""
    if len(shots) < 2:
        return False
    panels = (shots.panel(len(shots) // 2 - back).indices for back in (0, 1))
    pair = [source.read_positions(indices[indices >= 0]) for indices in panels]
    first, second = (places_of(headers).receiver for headers in pair)
    apart = np.linalg.norm(first[:: -(-len(first) // _PROBES), None] - second, axis=2).min(axis=1)
    shared = np.mean(apart < typical_step(first) / 2) > _SHARED_RECEIVERS
    return all(map(_is_shot, pair)) and (bool(shared) or not share_receivers)


def _large(strips: list[Strip]) -> list[Strip]:
    return [strip for strip in strips if strip.present.sum() >= _FEWEST_TRACES]


def _most(votes: list[bool]) -> bool:
    return sum(votes) > len(votes) / 2


def _is_shot(headers: TracePositions) -> bool:
    """Return whether the coordinates give these traces one source, and a receiver each."""
    source, receiver, _ = places_of(headers)
    return _stays_while_moving(source, receiver)


def _has_one_station(headers: TracePositions) -> bool:
    source, receiver, _ = places_of(headers)
    return _stays_while_moving(source, receiver) or _stays_while_moving(receiver, source)


def _stays_while_moving(fixed: Real, moving: Real) -> bool:
    return bool(fixed.any()) and not typical_step(fixed) and typical_step(moving) > 0


def _has_moveout(strip: Strip, period: float) -> bool:
    """Return whether a gather has a spread, whose nearest third does not match its furthest."""
    headers, places = strip.headers, places_of(strip.headers)
    distances: Real = np.abs(headers.offset)
    if not np.ptp(distances) and places.source.any() and places.receiver.any():
        distances = np.hypot(*(places.receiver - places.source).T)
    if not np.ptp(distances) and headers.field_record.all() and not np.ptp(headers.field_record):
        distances = headers.channel.astype(float)
    if not np.ptp(distances):
        return False
    traces = strip.data[strip.present][np.argsort(distances, kind="stable")]
    traces = traces / (np.abs(traces).max(axis=1, keepdims=True) + TINY)
    power = smooth(traces**2, WAVELET_PERIODS * period)
    balanced, third = traces / np.sqrt(power + power.mean() / 100 + TINY), len(traces) // 3
    # Moveout is greatest at early times, so the later half of the far traces is left out.
    live = np.flatnonzero(traces[-third:].any(axis=0))
    early = balanced[:, live[: max(len(live) // 2, 1)]]
    ends = early[:third], early[-third:]
    # Noise lowers any match, and the two halves of an end show by how much.
    halves = sum(_match(end[::2], end[1::2]) for end in ends) / 2 if third > 1 else 1.0
    return bool(_match(*ends) < _FLAT * max(2 * halves / (1 + abs(halves)), _LEAST_MATCH))


def _match(first: Real, second: Real) -> float:
    """Return the correlation of the stacks of two groups of traces."""
    one, other = first.sum(axis=0), second.sum(axis=0)
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + TINY))
