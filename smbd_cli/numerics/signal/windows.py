"""Windows along one axis that overlap by half, and the local averages that they give."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel

_MOST_DENSE_WINDOWS = 128  # a product with more is quicker as a sparse matrix, and far smaller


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
        return _product(values, _matrices(self.length, self.hop).mean)

    def interpolated(self, means: Real) -> Real:
        """Return a smooth curve through each window's mean: from (..., number) to (..., length)."""
        return _product(means, _matrices(self.length, self.hop).curve)

    def mean_power(self, section: Real, observed: Mask | None = None) -> Real:
        """Return the mean square of the observed points, in each window and those beside it."""
        wide_mean = _matrices(self.length, self.hop).wide_mean
        power = _product(section * section, wide_mean)
        if observed is None or observed.all():
            return power
        return power / (_product(observed, wide_mean) + TINY)


@lru_cache(maxsize=64)
def windows(length: int, hop: int) -> Windows:
    """Return the windows, `hop` apart, that cover so many points."""
    number = -(-length // hop) + 1
    lead = ((number - 1) * hop - length) // 2
    points = mirrored(np.arange((number + 1) * hop) - hop - lead, length)
    return Windows(length, hop, number, lead, points)


class _Matrices(NamedTuple):
    """The weights between points and windows. Each matrix is dense, or sparse if it is large."""

    mean: Any  # (length, number)
    wide_mean: Any  # the same, averaged 1-2-1 over the windows
    curve: Any  # (number, length)


@lru_cache(maxsize=64)
def _matrices(length: int, hop: int) -> _Matrices:
    along, rising = windows(length, hop), rising_taper(hop) ** 2
    window = np.arange(along.number).repeat(2 * hop)
    place = window * hop + np.tile(np.arange(2 * hop), along.number)
    weight, point = np.tile(np.r_[rising, rising[::-1]], along.number), along.points[place]
    is_unmirrored = point == place - hop - along.lead

    def matrix(weights: Real, columns: Integers) -> Any:
        return sparse.csr_array((weights, (point, columns)), (length, along.number), np.float32)

    mean = matrix(weight / hop, window)
    before, after = (matrix(weight / hop, (window + k).clip(0, along.number - 1)) for k in (-1, 1))
    found = mean, (before + 2 * mean + after) / 4, matrix(weight * is_unmirrored, window).T
    is_small = along.number <= _MOST_DENSE_WINDOWS
    return _Matrices(*(as_single(m.toarray()) if is_small else m for m in found))


def _product(values: Real | Mask, matrix: Any) -> Real:
    rows = as_single(values).reshape(-1, values.shape[-1])
    return as_single(rows @ matrix).reshape(*values.shape[:-1], matrix.shape[1])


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
