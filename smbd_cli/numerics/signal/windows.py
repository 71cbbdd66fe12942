"""Windows along one axis that overlap by half, and the local averages that they give."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.blocks import (
    aligned,
    as_flags,
    as_single,
    blocks_for,
    give,
    take,
    take_flags,
)
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lanes import WIDTH, at, load, repeat, store


class Windows(NamedTuple):
    """`number` windows of `2 * hop` points, `hop` apart, that cover `length` points twice over.

    They overhang both ends, where the axis is mirrored. The taper is a sine, so the squares of two
    neighbours add up to 1: tapering before and after a filter gives the data back exactly.
    """

    length: int
    hop: int
    number: int
    lead: int  # the places from the first window's middle to the first point
    points: Integers  # the point at each place, from the first window's start
    rising: Real  # the first half of the squared taper

    def averaged(self, values: Real | Mask) -> Real:
        """The tapered mean in each window: from (..., length) to (..., number)."""
        rows = as_single(values).reshape(-1, self.length)
        means = np.empty((len(rows), self.number), np.float32)
        _averaged(self, rows, self.scratch(2), means)
        return means.reshape(*values.shape[:-1], self.number)

    def interpolated(self, means: Real) -> Real:
        """A smooth curve through one value for each window: from (..., number) to (..., length)."""
        rows = as_single(means).reshape(-1, self.number)
        curves = np.empty((len(rows), self.length), np.float32)
        _interpolated(self, rows, self.scratch(2), curves)
        return curves.reshape(*means.shape[:-1], self.length)

    def scratch(self, blocks: int) -> Real:
        """So many blocks, each of which can hold the points or the windows' means."""
        return aligned(blocks, self.length + 1, WIDTH)


@lru_cache(maxsize=64)
def windows(length: int, hop: int) -> Windows:
    """Those that cover so many points."""
    number = -(-length // hop) + 1
    lead = ((number - 1) * hop - length) // 2
    points = mirrored(np.arange((number + 1) * hop) - hop - lead, length)
    return Windows(length, hop, number, lead, points, as_single(rising_taper(hop) ** 2))


def mirrored(places: Integers, length: int) -> Integers:
    """The points at these places, on an axis that is mirrored about its first and last."""
    cycle = max(2 * length - 2, 1)
    return np.minimum(places % cycle, -places % cycle)


def rising_taper(hop: int) -> Real:
    """The first half of a window's taper."""
    return np.sin(np.pi * (np.arange(hop) + 0.5) / (2 * hop))


@subroutine
def average(along: Windows, block: Real, squared: bool, means: Real) -> None:
    """The tapered mean, or mean square, of a block in each window."""
    hop, first_half = along.hop, repeat(0)
    for cell in range(along.number + 1):
        rising = falling = repeat(0)
        for j in range(hop):
            lanes = load(block, at(along.points, cell * hop + j))
            lanes = lanes * lanes if squared else lanes
            rising = rising + lanes * at(along.rising, j)
            falling = falling + lanes * at(along.rising, hop - 1 - j)
        if cell:
            store(means, cell - 1, (first_half + falling) * (1 / hop))
        first_half = rising


@subroutine
def average_widely(along: Windows, block: Real, squared: bool, means: Real) -> None:
    """As `average`, and then 1-2-1 over the windows. An end counts as its own neighbour."""
    average(along, block, squared, means)
    before = load(means, 0)
    for window in range(along.number):
        own, after = load(means, window), load(means, min(window + 1, along.number - 1))
        store(means, window, (before + own + own + after) * 0.25)
        before = own


@subroutine
def interpolate(along: Windows, means: Real, block: Real) -> None:
    """A smooth curve through each window's mean."""
    hop = along.hop
    for cell in range(along.number - 1):
        first, second, start = load(means, cell), load(means, cell + 1), cell * hop - along.lead
        for j in range(max(-start, 0), min(along.length - start, hop)):
            share, rest = at(along.rising, j), at(along.rising, hop - 1 - j)
            store(block, start + j, first * rest + second * share)


@subroutine
def mean_power(along: Windows, block: Real, observed: Real, work: Real) -> None:
    """The mean square of the observed points, in each window and those beside it.

    `work` is two blocks, of which the first is given the result.
    """
    for part in range(2):
        average_widely(along, observed if part else block, part == 0, work[part])
    for window in range(along.number):
        store(work[0], window, load(work[0], window) / (load(work[1], window) + TINY))


@kernel
def _averaged(along: Windows, rows: Real, work: Real, means: Real) -> None:
    for index in range(blocks_for(len(rows))):
        take(rows, index, work[0])
        average(along, work[0], False, work[1])
        give(work[1], index, means)


@kernel
def _interpolated(along: Windows, means: Real, work: Real, curves: Real) -> None:
    for index in range(blocks_for(len(means))):
        take(means, index, work[0])
        interpolate(along, work[0], work[1])
        give(work[1], index, curves)


@kernel
def _envelope_power(along: Windows, rows: Real, flags: Real, work: Real, power: Real) -> None:
    block, observed = work[0], work[1]
    for index in range(blocks_for(len(rows))):
        take(rows, index, block)
        take_flags(flags, index, observed)
        mean_power(along, block, observed, work[2:])
        interpolate(along, work[2], block)
        give(block, index, power)


def envelope_power(section: Real, observed: Mask, width: float) -> Real:
    """Each trace's mean square near each sample, over its observed samples alone.

    Both are (traces, samples). The weights fall off with a standard deviation near `width` samples.
    """
    along = windows(section.shape[1], max(round(width), 1))
    power = np.empty(section.shape, np.float32)
    _envelope_power(along, as_single(section), as_flags(observed), along.scratch(4), power)
    return power


def with_neighbours(values: Real, axis: int) -> Real:
    """The 1-2-1 average along an axis. An end counts as its own neighbour."""
    if values.shape[axis] == 1:
        return values
    rows = as_single(values).reshape(math.prod(values.shape[:axis]), -1)
    result = np.empty_like(rows)
    _with_neighbours(rows, rows.shape[1] // values.shape[axis], result)
    return result.reshape(values.shape)


@kernel
def _with_neighbours(rows: Real, step: int, result: Real) -> None:
    """Neighbours lie `step` apart in a row."""
    quarter, three = np.float32(0.25), np.float32(3)
    for group in range(len(rows)):
        row, target = rows[group], result[group]
        middle, later, inner = row[step:], row[2 * step :], target[step:]
        for t in range(len(later)):
            inner[t] = (row[t] + middle[t] + middle[t] + later[t]) * quarter
        last, before, end = row[-step:], row[-2 * step :], target[-step:]
        for t in range(step):
            target[t] = (three * row[t] + middle[t]) * quarter
            end[t] = (three * last[t] + before[t]) * quarter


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
    """Of the observed samples, of which there must be one."""
    return float(values.mean() if observed.all() else values[observed].mean())
