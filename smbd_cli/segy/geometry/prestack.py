"""Recognises gathers by their offsets, whatever grid their other keys may make.

A stack often keeps the shot number and offset of one trace from each bin, and its offset field may
hold something else. So the offsets count only if they behave as those of a real spread do.
"""

import numpy as np

from smbd_cli.segy.format.fields import Integers, Mask

from .keys import (
    CDP,
    CROSSLINE,
    FIRST_TRACES,
    INLINE,
    NEARLY_ALL,
    NEARLY_HALF,
    OFFSET,
    RECEIVER_XY,
    SHARED_RUN,
    SOURCE_XY,
    WIDEST_GAP,
    KeyTable,
    distinct,
)

_FEWEST_TRACES = 6  # in a spread; fewer random offsets too often fall in order
# The offsets along a spread cover their range once, or twice if it is split and they have no sign.
# A little more allows for a crooked line.
_MOST_PASSES = 2.2
# That range is at least this share of the file's far offset, even on a 3D shot's outer lines. The
# offsets of one offset volume vary less, and so does a coordinate in their field.
_LEAST_RANGE = 0.25
# Of the travel of source and receiver. In a CMP gather the midpoint keeps to its bin, and along a
# stack it travels as far as they do.
_MOST_MIDPOINT_TRAVEL = 0.25
_LEAST_CORRELATION = 0.95  # of offsets with distances; it allows for rounding and for topography


def are_gathers(table: KeyTable, cuts: Mask) -> bool:
    """Return whether the offsets show that the runs of traces between these cuts are gathers.

    They never do where the midpoints just step on across the cuts, as a stack's do. Otherwise the
    coordinates may confirm them. Failing that, they must sweep through each spread, and the
    midpoints must be recorded at more than one offset.
    """
    offsets, cdps, *grid = (table.values(b, FIRST_TRACES) for b in (OFFSET, CDP, CROSSLINE, INLINE))
    midpoints = next(filter(np.ptp, (cdps, *grid)), None)
    if midpoints is None or cuts.all():
        return not cuts.any() and _offsets_fit_coordinates(table, cuts)
    steps = np.diff(midpoints)
    usual, spacing = np.median(steps[~cuts]), max(np.median(np.abs(steps[~cuts])), 1)
    if 2 * np.count_nonzero(np.abs(steps[cuts] - usual) < abs(usual)) > cuts.sum():
        return False
    if _offsets_fit_coordinates(table, cuts):
        return True
    # A 3D shot has a spread for each receiver line, and the midpoints jump between them.
    spread_ends = cuts | (np.abs(steps) > WIDEST_GAP * spacing)
    has_fold = _has_fold(offsets, cdps) or _has_fold(offsets, *grid)
    return has_fold and offsets_sweep(offsets, spread_ends)


def offsets_sweep(offsets: Integers, ends: Mask) -> bool:
    """Return whether most traces lie in spreads whose offsets pass in order through a wide range.

    Most spreads must share part of their range with the next, which a counter's values do not.
    `ends` says, for each step from a trace to the next, whether a spread ends there.
    """
    given = offsets != 0  # dead and auxiliary traces often have none
    if not given.any():
        return False
    spreads, offsets = np.cumsum(np.r_[0, ends])[given], offsets[given]
    starts = np.flatnonzero(np.diff(spreads, prepend=-1))
    sizes = np.diff(starts, append=len(offsets))
    steps = np.abs(np.diff(offsets, prepend=0))
    steps[starts] = 0
    low, high = (extreme.reduceat(offsets, starts) for extreme in (np.minimum, np.maximum))
    ranges = high - low
    swept = (
        (sizes >= _FEWEST_TRACES)
        & (ranges >= _LEAST_RANGE * np.quantile(np.abs(offsets), NEARLY_ALL))
        & (np.add.reduceat(np.sign(steps), starts) >= NEARLY_HALF * (sizes - 1))
        & (np.add.reduceat(steps, starts) <= _MOST_PASSES * ranges)
    )
    overlaps = np.maximum(low[1:], low[:-1]) < np.minimum(high[1:], high[:-1])
    return bool(2 * sizes[swept].sum() > len(given) and 2 * overlaps.sum() >= len(overlaps))


def _has_fold(offsets: Integers, *keys: Integers) -> bool:
    """Return whether some of the keys vary, and the values of those recur at other offsets."""
    folds = [distinct(key, offsets) / distinct(key) for key in keys if np.ptp(key)]
    return min(folds, default=0) >= SHARED_RUN


def _offsets_fit_coordinates(table: KeyTable, cuts: Mask) -> bool:
    """Return whether the coordinates give the offsets, and make gathers of the runs of traces.

    They do that if each run has one source, one receiver, or nearly one midpoint.
    """
    sources, receivers = (
        table.values(x, FIRST_TRACES) + 1j * table.values(y, FIRST_TRACES)
        for x, y in (SOURCE_XY, RECEIVER_XY)
    )
    # If one end is missing throughout, the other may hold a stack's midpoints.
    if not (sources.any() and receivers.any()):
        return False
    placed = np.flatnonzero((sources != 0) | (receivers != 0))
    sources, receivers, runs = sources[placed], receivers[placed], np.cumsum(np.r_[0, cuts])[placed]
    if len(runs) - distinct(runs) < max(_FEWEST_TRACES, NEARLY_HALF * len(cuts)):
        return False
    firsts = np.searchsorted(runs, runs)
    source_travel, receiver_travel, midpoint_travel = (
        np.abs(points - points[firsts]).sum()
        for points in (sources, receivers, (sources + receivers) / 2)
    )
    end_travel = min(source_travel, receiver_travel)
    if end_travel and midpoint_travel > _MOST_MIDPOINT_TRAVEL * end_travel:
        return False
    distances = np.abs(receivers - sources)
    offsets = np.abs(table.values(OFFSET, FIRST_TRACES))[placed]
    varied = np.ptp(distances) and np.ptp(offsets)
    return bool(varied and np.corrcoef(distances, offsets)[0, 1] >= _LEAST_CORRELATION)
