"""Local dip, and moving a trace along it.

A *link* joins trace j to trace j + 1. Its dip at sample t is how many samples later the event at
t arrives in the next trace.
"""

from typing import NamedTuple

import numpy as np

from .arrays import TINY, Mask, Real
from .compiled import WIDTH, kernel, load, load_run, repeat, store
from .convolution import as_single
from .smoothing import taming

_STEEPEST = 0.8  # periods per trace
_CENTRE = WIDTH // 2  # the lane that holds lag zero
_NEAR, _FAR = (1.5, 0.4), (4.0, 3.0)  # averaging widths, in (traces, periods)
_TAPS, _FRACTIONS = 8, 64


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
def read_along(trace: Real, offsets: Real, padded: Real, result: Real) -> None:
    """result[t] = trace[t + offsets[t]], by windowed sinc. `padded` is scratch, 8 longer."""
    samples = len(trace)
    for t in range(samples + _TAPS):
        padded[t] = trace[min(max(t - 3, 0), samples - 1)]
    for t in range(samples):
        at = int(offsets[t] * _FRACTIONS + (_FRACTIONS * 1024 + 0.5)) + (t - 1024) * _FRACTIONS
        at = min(max(at, 0), (samples - 1) * _FRACTIONS)
        whole, fraction = np.uint64(at // _FRACTIONS), np.uint64(at % _FRACTIONS)
        value = np.float32(0)
        for tap in range(_TAPS):
            value += _SINC[fraction, tap] * padded[whole + np.uint64(tap)]
        result[t] = value


@kernel
def shifted(section: Real, offsets: Real) -> Real:
    result, padded = np.empty_like(section), np.empty(section.shape[1] + _TAPS, np.float32)
    for trace in range(len(section)):
        read_along(section[trace], offsets[trace], padded, result[trace])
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
def _cheapest(near: Real, far: Real, handicap: Real, cell: float, samples: int) -> Real:
    """The lag of least cost, to a fraction of a lag, interpolated from cells to samples."""
    links, cells = near.shape[:2]
    reach = len(handicap) // 2
    lags, picks = np.empty((links, samples), np.float32), np.empty(cells + 1, np.float32)
    cost = np.empty(len(handicap), np.float32)
    for link in range(links):
        for index in range(cells):
            best = reach
            for k in range(len(cost)):
                lane = k + _CENTRE - reach
                cost[k] = (near[link, index, lane] + far[link, index, lane] + 1e-20) * handicap[k]
            for k in range(1, len(cost) - 1):
                best = k if cost[k] < cost[best] else best
            bend = max(cost[best - 1] + cost[best + 1] - 2 * cost[best], TINY)
            nudge = (cost[best - 1] - cost[best + 1]) / (2 * bend)
            picks[index] = best - reach + min(max(nudge, -0.5), 0.5)
        picks[cells] = picks[cells - 1]
        for t in range(samples):
            at = min(max((t + 0.5) / cell - 0.5, 0), cells - 1)
            lags[link, t] = picks[int(at)] + (at - int(at)) * (picks[int(at) + 1] - picks[int(at)])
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
    handicap = as_single(1 + 0.3 * (np.arange(-reach, reach + 1) / coarse_period) ** 2)
    ahead = _cheapest(near, far, handicap, float(cell * skip), banded.shape[1]) * np.float32(skip)
    return Dips(ahead, -shifted(ahead, -ahead))
