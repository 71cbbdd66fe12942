"""Local dip, and moving a trace along it.

A *link* joins trace j to trace j + 1. Its dip at sample t is how many samples later the event at
t arrives in the next trace.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lanes import WIDTH, dot_of_eight, load, load_run, repeat, store
from smbd_cli.numerics.signal.convolution import as_single
from smbd_cli.numerics.signal.smoothing import taming

_STEEPEST = 0.8  # periods per trace
_CENTRE = WIDTH // 2  # the lane that holds lag zero
_NEAR, _FAR = (1.5, 0.4), (4.0, 3.0)  # averaging widths, in (traces, periods)
_TAPS, _BITS = 8, 6
_FRACTIONS, _HALF = 1 << _BITS, np.float32(0.5)


def _sinc_table() -> Real:
    offsets = np.arange(_TAPS) - 3 - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
    table = np.sinc(offsets) * np.i0(4.5 * np.sqrt(np.maximum(1 - (offsets / 4.01) ** 2, 0)))
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)


_SINC = _sinc_table()


class Dips(NamedTuple):
    """Per link, where to read a neighbour, in samples from one's own time."""

    ahead: Real  # on the times of trace j, into trace j + 1
    behind: Real  # on the times of trace j + 1, into trace j


@kernel
def read_along(trace: Real, offsets: Real, padded: Real, places: Integers, result: Real) -> None:
    """result[t] = trace[t + offsets[t]], by windowed sinc.

    `padded` is scratch, 8 longer. `places` is left holding the nearest whole samples.
    """
    samples = len(trace)
    inside = padded[3:]
    for t in range(samples):
        inside[t] = trace[t]
        place = t * _FRACTIONS + int(np.floor(offsets[t] * np.float32(_FRACTIONS) + _HALF))
        places[t] = min(max(place, 0), (samples - 1) * _FRACTIONS)
    padded[:3], inside[samples:] = trace[0], trace[-1]
    for t in range(samples):
        place = places[t]
        result[t] = dot_of_eight(_SINC, (place & (_FRACTIONS - 1)) * _TAPS, padded, place >> _BITS)
        places[t] = (place + _FRACTIONS // 2) >> _BITS


@kernel
def shifted(section: Real, offsets: Real) -> Real:
    result, samples = np.empty_like(section), section.shape[1]
    padded, places = np.empty(samples + _TAPS, np.float32), np.empty(samples, np.int64)
    for trace in range(len(section)):
        read_along(section[trace], offsets[trace], padded, places, result[trace])
    return result


@kernel
def _mismatch(section: Real, linked: Real, cell: int) -> Real:
    """The squared difference across each link, summed per cell of time, at 32 lags."""
    links, samples = linked.shape
    cost = np.empty((links, -(-samples // cell), WIDTH), np.float32)
    padded = np.zeros(samples + WIDTH, np.float32)
    for link in range(links):
        padded[_CENTRE : _CENTRE + samples] = section[link + 1]
        cells = cost[link]
        for index in range(len(cells)):
            sums = repeat(0)
            for t in range(index * cell, min((index + 1) * cell, samples)):
                difference = load_run(padded, t) - section[link, t]
                sums = sums + difference * difference * linked[link, t]
            store(cells, index, sums)
    return cost


@kernel
def _decay(rows: Real, first: int, stride: int, count: int, width: float) -> None:
    """A two-sided exponential average, in place, over `count` rows that lie `stride` apart."""
    keep = np.exp(-np.sqrt(2) / width)
    for start, move in ((first, stride), (first + (count - 1) * stride, -stride)):
        state = repeat(0)
        for row in range(start, start + count * move, move):
            state = state * keep + load(rows, row) * (1 - keep)
            store(rows, row, state)


@kernel
def _averaged(cost: Real, across: float, along: float) -> Real:
    links, cells = cost.shape[:2]
    result = cost.copy()
    for link in range(links):
        _decay(result, link * cells, 1, cells, along)
    for cell in range(cells):
        _decay(result, cell, cells, links, across)
    return result


@kernel
def _cheapest(near: Real, far: Real, handicap: Real, reach: int) -> Real:
    """For each link and cell, the lag of least cost, to a fraction of a lag."""
    links, cells = near.shape[:2]
    lags, cost = np.empty((links, cells), np.float32), np.empty(WIDTH, np.float32)
    for row in range(links * cells):
        store(cost, 0, (load(near, row) + load(far, row) + 1e-20) * load(handicap, 0))
        best, least = _CENTRE, cost[_CENTRE]
        for lane in range(_CENTRE - reach + 1, _CENTRE + reach):
            best, least = lane if cost[lane] < least else best, min(cost[lane], least)
        before, after = cost[best - 1], cost[best + 1]
        nudge = (before - after) / max(2 * (before + after - 2 * least), TINY)
        lags.flat[row] = best - _CENTRE + min(max(nudge, -0.5), 0.5)
    return lags


def estimate_dips(banded: Real, observed: Mask, period: float) -> Dips:
    """The dips of a band-passed section with two traces or more."""
    skip = int(np.ceil(_STEEPEST * period / (_CENTRE - 2)))
    coarse_period = period / skip
    cell, reach = max(int(coarse_period / 2), 1), int(np.ceil(_STEEPEST * coarse_period)) + 1
    say = taming(banded) ** 2
    linked = as_single((observed[1:] & observed[:-1])[:, ::skip] * np.minimum(say[1:], say[:-1]))
    cost = _mismatch(as_single(banded[:, ::skip]), linked, cell)
    # Weak events borrow their dip from afar; strong ones outweigh that with their own.
    near, far = (_averaged(cost, x, t * coarse_period / cell) for x, t in (_NEAR, _FAR))
    # A cycle skip matches almost as well as the true dip, so steep lags must match better.
    handicap = as_single(1 + 0.3 * ((np.arange(WIDTH) - _CENTRE) / coarse_period) ** 2)
    lags = _cheapest(near, far, handicap, reach) * np.float32(skip)
    cells = np.clip((np.arange(banded.shape[1]) + 0.5) / (cell * skip) - 0.5, 0, lags.shape[1] - 1)
    before, after = (lags.take(side(cells).astype(int), axis=1) for side in (np.floor, np.ceil))
    ahead = before + as_single(cells % 1) * (after - before)
    return Dips(ahead, -shifted(ahead, -ahead))
