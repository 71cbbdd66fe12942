"""Windows along one axis that overlap by half, and the local averages that they give."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.banded import Banded
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel


class Windows(NamedTuple):
    """A row of `number` windows of `2 * hop` points, that cover `length` points twice over.

    They overhang both ends, where the axis is mirrored. The taper is a sine, so the squares of two
    neighbours add up to 1: tapering before and after a filter gives the data back exactly.
    """

    length: int
    hop: int
    number: int
    lead: int  # the places from the first window's middle to the first point
    points: Integers  # the point at each place, from the first window's start

    def averaged(self, values: Real | Mask) -> Real:
        """Return the tapered mean in each window: from (..., length) to (..., number)."""
        return _matrices(self.length, self.hop).mean.times(values)

    def interpolated(self, means: Real) -> Real:
        """Return a smooth curve through each window's mean: from (..., number) to (..., length)."""
        return _matrices(self.length, self.hop).curve.times(means)

    def mean_power(self, section: Real, observed: Mask | None = None) -> Real:
        """Return the mean square of the observed points, in each window and those beside it."""
        wide_mean = _matrices(self.length, self.hop).wide_mean
        power = wide_mean.times(section, squared=True)
        if observed is None or observed.all():
            return power
        return power / (wide_mean.times(observed) + TINY)


@lru_cache(maxsize=64)
def windows(length: int, hop: int) -> Windows:
    """Return the windows, `hop` apart, that cover so many points."""
    number = -(-length // hop) + 1
    lead = ((number - 1) * hop - length) // 2
    points = mirrored(np.arange((number + 1) * hop) - hop - lead, length)
    return Windows(length, hop, number, lead, points)


class _Matrices(NamedTuple):
    """The weights between points and windows."""

    mean: Banded  # from the points to each window's tapered mean
    wide_mean: Banded  # the same, averaged 1-2-1 over the windows
    curve: Banded  # from those means to the points


@lru_cache(maxsize=64)
def _matrices(length: int, hop: int) -> _Matrices:
    along, rising = windows(length, hop), rising_taper(hop) ** 2
    taper, window = np.r_[rising, rising[::-1]], np.arange(along.number)[:, None]
    points = along.points[window * hop + np.arange(2 * hop)]
    beside = (window + np.array([-1, 0, 0, 1])).clip(0, along.number - 1)
    # A point lies in the falling half of one window, and the rising half of the next.
    falling, place = np.divmod(np.arange(length) + along.lead, hop)
    both, shares = np.array([falling, falling + 1]), np.array([taper[hop + place], taper[place]])
    shape = along.number, length
    return _Matrices(
        Banded.of(window, points, taper / hop, shape),
        Banded.of(window[..., None], points[beside], taper / (4 * hop), shape),
        Banded.of(np.arange(length), both, shares, shape[::-1]),
    )


def mirrored(places: Integers, length: int) -> Integers:
    """Return the points at these places, on an axis that is mirrored about its first and last."""
    cycle = max(2 * length - 2, 1)
    return np.minimum(places % cycle, -places % cycle)


def rising_taper(hop: int) -> Real:
    """Return the first half of a window's taper."""
    return np.sin(np.pi * (np.arange(hop) + 0.5) / (2 * hop))


def envelope_power(section: Real, observed: Mask, width: float) -> Real:
    """Return each trace's mean square near each sample, over its observed samples alone.

    Both are (traces, samples). The weights fall off with a standard deviation near `width` samples.
    """
    along = windows(section.shape[1], max(round(width), 1))
    return along.interpolated(along.mean_power(section, observed))


def with_neighbours(values: Real, axis: int) -> Real:
    """Return the 1-2-1 average along an axis. An end counts as its own neighbour."""
    if values.shape[axis] == 1:
        return values
    rows = as_single(values).reshape(math.prod(values.shape[:axis]), values.shape[axis], -1)
    result = np.empty_like(rows)
    _average_neighbours(rows, result)
    return result.reshape(values.shape)


@kernel
def _average_neighbours(values: Real, result: Real) -> None:
    """Average 1-2-1 along the middle axis of three."""
    groups, count, length = values.shape
    for g in range(groups):
        for i in range(count):
            before, own = values[g, max(i - 1, 0)], values[g, i]
            after, target = values[g, min(i + 1, count - 1)], result[g, i]
            for t in range(length):
                target[t] = (before[t] + own[t] + own[t] + after[t]) * np.float32(0.25)


@kernel
def add_piece(section: Real, first: int, piece: Real, observed: Mask, weights: Real) -> int:
    """Add a piece of (traces, samples), times its weights in time, from sample `first` on.

    It is zeroed in place where the section is not observed. Returns how many samples are not zero.
    """
    count = 0
    for trace in range(len(piece)):
        own, total, known = piece[trace], section[trace, first:], observed[trace, first:]
        spikes = np.float32(0)  # which keeps the loop as wide as its floats
        for t in range(len(own)):
            own[t] *= np.float32(known[t])
            total[t] += own[t] * weights[t]
            spikes += np.float32(own[t] != 0)
        count += int(spikes)
    return count


def observed_mean(values: Real, observed: Mask) -> float:
    """Return the mean of the observed samples, of which there must be one."""
    return float(values.mean() if observed.all() else values[observed].mean())
