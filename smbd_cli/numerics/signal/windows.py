"""Windows along one axis that overlap by half, and the local averages that they give."""

import math
from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lanes import WIDTH, load, load_run, store, store_run, total


class Windows:
    """Windows of `2 * hop` points, `hop` apart, that cover `length` points twice over.

    They overhang both ends, where the axis is mirrored. The taper is a sine, so the squares of two
    neighbours add up to 1: tapering before and after a filter gives the data back exactly.
    """

    def __init__(self, length: int, hop: int) -> None:
        self.length, self.hop, self.count = length, hop, -(-length // hop) + 1
        lead = ((self.count - 1) * hop - length) // 2
        self.inside = slice(lead, lead + length)  # of the points that two windows cover
        self.padded = _mirrored(np.arange((self.count + 1) * hop) - hop - lead, length)
        self.indices = self.padded[np.arange(self.count)[:, None] * hop + np.arange(2 * hop)]
        self.taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        self._rising = (self.taper[:hop] ** 2).astype(np.float32)
        self._mean_weights = np.pad(self.taper**2 / hop, (0, -2 * hop % WIDTH)).astype(np.float32)

    def pieces(self, values: Real) -> Real:
        """Each window's points, untapered: from (..., length) to (any, count, 2 * hop)."""
        rows = np.ascontiguousarray(values, np.float32).reshape(-1, self.length)
        flat = _pieces(rows, self.padded, self.hop, self.inside.start)
        return flat[:-WIDTH].reshape(len(rows), self.count, -1)

    def joined(self, pieces: Real) -> Real:
        """Overlap and add, from (any, count, 2 * hop) to (any, length)."""
        return _joined(pieces, self.inside.start, self.length)

    def averaged(self, values: Real | Mask, squared: bool = False) -> Real:
        """The tapered mean, or mean square, in each window: from (..., length) to (..., count)."""
        rows = np.ascontiguousarray(values, np.float32).reshape(-1, self.length)
        means = _means(rows, self.padded, self.hop, self.inside.start, self._mean_weights, squared)
        return means.reshape(*values.shape[:-1], self.count)

    def power(self, section: Real, observed: Mask) -> Real:
        """The mean square of the observed points, in each window and those beside it."""
        power = with_neighbours(self.averaged(section, squared=True), -1)
        if not observed.all():
            power /= with_neighbours(self.averaged(observed), -1) + np.float32(TINY)
        return power

    def interpolated(self, means: Real) -> Real:
        """A smooth curve through one value for each window, from (..., count) to (..., length)."""
        rows = np.ascontiguousarray(means, np.float32).reshape(-1, self.count)
        curves = _interpolated(rows, self._rising, self.inside.start, self.length)
        return curves.reshape(*means.shape[:-1], self.length)


@kernel
def _lay_out(row: Real, padded: Integers, start: int, squared: bool, line: Real) -> None:
    """line = row[padded], where `padded` counts straight up through the row from place `start`."""
    inside = line[start:]
    for t in range(len(row)):
        inside[t] = row[t] * row[t] if squared else row[t]
    for t in range(start):
        line[t] = inside[padded[t]]
    for t in range(start + len(row), len(padded)):
        line[t] = inside[padded[t]]


@kernel
def _pieces(rows: Real, padded: Integers, hop: int, lead: int) -> Real:
    """Flat, and `WIDTH` too long: each piece overwrites what hangs over from the one before."""
    count, line = len(padded) // hop - 1, np.zeros(len(padded) + WIDTH, np.float32)
    pieces = np.empty(len(rows) * count * 2 * hop + WIDTH, np.float32)
    for index in range(len(rows)):
        _lay_out(rows[index], padded, hop + lead, False, line)
        for window in range(count):
            start = (index * count + window) * 2 * hop
            for t in range(0, 2 * hop, WIDTH):
                store_run(pieces, start + t, load_run(line, window * hop + t))
    return pieces


@kernel
def _joined(pieces: Real, lead: int, length: int) -> Real:
    count, hop = pieces.shape[1], pieces.shape[2] // 2
    result = np.empty((len(pieces), length), np.float32)
    own = np.zeros(pieces[0].size + WIDTH, np.float32)
    line = np.empty(count * hop + WIDTH, np.float32)
    for index in range(len(pieces)):
        _copy(pieces[index].reshape(-1), own)  # so that no run reads past the array
        for cell in range(count - 1):
            half = (2 * cell + 1) * hop
            for t in range(0, hop, WIDTH):
                both = load_run(own, half + t) + load_run(own, half + hop + t)
                store_run(line, cell * hop + t, both)
        _copy(line[lead : lead + length], result[index])
    return result


@kernel
def _copy(source: Real, target: Real) -> None:
    """In Numba, this is about three times as quick as an assignment to a slice."""
    for t in range(len(source)):
        target[t] = source[t]


@kernel
def _means(rows: Real, padded: Integers, hop: int, lead: int, weights: Real, squared: bool) -> Real:
    """`weights` are a window's, with zeros up to a whole run of lanes."""
    count, line = len(padded) // hop - 1, np.zeros(len(padded) + WIDTH, np.float32)
    means = np.empty((len(rows), count), np.float32)
    for index in range(len(rows)):
        _lay_out(rows[index], padded, hop + lead, squared, line)
        for window in range(count):
            sums = load_run(line, window * hop) * load(weights, 0)
            for t in range(WIDTH, 2 * hop, WIDTH):
                sums = sums + load_run(line, window * hop + t) * load_run(weights, t)
            means[index, window] = total(sums)
    return means


@kernel
def _interpolated(means: Real, rising: Real, lead: int, length: int) -> Real:
    hop, result = len(rising), np.empty((len(means), length), np.float32)
    # Each stretch is written in whole runs of lanes, and the next overwrites what hangs over.
    runs = -(-hop // WIDTH)
    ramp = np.zeros(runs * WIDTH, np.float32)
    line = np.empty(means.shape[1] * hop + WIDTH, np.float32)
    _copy(rising, ramp)
    for index in range(len(means)):
        for cell in range(means.shape[1] - 1):
            first, second = means[index, cell], means[index, cell + 1]
            for run in range(runs):
                share = load(ramp, run)
                store(line[cell * hop :], run, share * second + (1 - share) * first)
        _copy(line[lead : lead + length], result[index])
    return result


def _mirrored(places: Integers, length: int) -> Integers:
    cycle = max(2 * length - 2, 1)
    return np.minimum(places % cycle, -places % cycle)


windows = lru_cache(maxsize=64)(Windows)


def with_neighbours(values: Real, axis: int) -> Real:
    """The 1-2-1 average along an axis. An end counts as its own neighbour."""
    if values.shape[axis] == 1:
        return values
    shape = (math.prod(values.shape[:axis]), values.shape[axis], -1)
    groups = np.ascontiguousarray(values, np.float32).reshape(shape)
    return neighbours_in_middle(groups).reshape(values.shape)


@kernel
def neighbours_in_middle(values: Real) -> Real:
    """`with_neighbours` for kernels: along the middle one of three axes, which is longer than 1."""
    groups, count, step = values.shape
    rows, result = values.reshape(groups, -1), np.empty((groups, count * step), np.float32)
    quarter, three = np.float32(0.25), np.float32(3)
    for group in range(groups):
        row, target = rows[group], result[group]
        middle, later, inner = row[step:], row[2 * step :], target[step:]
        for t in range(len(later)):
            inner[t] = (row[t] + middle[t] + middle[t] + later[t]) * quarter
        last, before, end = row[-step:], row[-2 * step :], target[-step:]
        for t in range(step):
            target[t] = (three * row[t] + middle[t]) * quarter
            end[t] = (three * last[t] + before[t]) * quarter
    return result.reshape(values.shape)


@kernel
def add_piece(section: Real, first: int, piece: Real, observed: Mask, weights: Real) -> int:
    """Add a piece of (traces, samples), times its weights in time, from sample `first` on.

    It is zeroed in place where the section is not observed. Returns how many samples are not zero.
    """
    count = 0
    for trace in range(len(piece)):
        own, total, known = piece[trace], section[trace, first:], observed[trace, first:]
        for t in range(len(own)):
            own[t] *= np.float32(known[t])
            total[t] += own[t] * weights[t]
            count += own[t] != 0
    return count


def observed_mean(values: Real, observed: Mask) -> float:
    """Of the observed samples, of which there must be one."""
    return float(values.mean() if observed.all() else values[observed].mean())


def envelope_power(section: Real, observed: Mask, width: float) -> Real:
    """Each trace's mean square near each sample, over its observed samples alone.

    Time is the last axis. The weights fall off with a standard deviation near `width` samples.
    """
    along = windows(section.shape[-1], max(round(width), 1))
    return along.interpolated(along.power(section, observed))
