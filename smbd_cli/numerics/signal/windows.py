"""Windows along one axis that overlap by half, and the local averages that they give."""

from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real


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
        self._weights = (self.taper**2).astype(np.float32).reshape(2, hop)  # rising, falling

    def joined(self, pieces: np.ndarray) -> np.ndarray:
        """Overlap and add, from (any, count, 2 * hop, ...) to (any, length, ...)."""
        halves = pieces[:, :-1, self.hop :] + pieces[:, 1:, : self.hop]
        whole = halves.reshape(len(pieces), -1, *pieces.shape[3:])
        return whole[:, self.inside]

    def averaged(self, values: Real | Mask) -> Real:
        """The tapered mean in each window, from (..., length) to (..., count)."""
        halves = (
            values.take(self.padded, axis=-1).reshape(-1, self.hop).astype(np.float32, copy=False)
        )
        sums = (halves @ (self._weights.T / np.float32(self.hop))).reshape(
            *values.shape[:-1], -1, 2
        )
        return sums[..., :-1, 0] + sums[..., 1:, 1]

    def interpolated(self, means: Real) -> Real:
        """A smooth curve through one value for each window, from (..., count) to (..., length)."""
        pairs = np.stack([means[..., 1:], means[..., :-1]], axis=-1).reshape(-1, 2)
        whole = (pairs @ self._weights).reshape(*means.shape[:-1], -1)
        return np.ascontiguousarray(whole[..., self.inside])


def _mirrored(places: Integers, length: int) -> Integers:
    cycle = max(2 * length - 2, 1)
    return np.minimum(places % cycle, -places % cycle)


windows = lru_cache(maxsize=64)(Windows)


def with_neighbours(values: Real, axis: int) -> Real:
    """The 1-2-1 average along an axis. An end counts as its own neighbour."""
    if values.shape[axis] == 1:
        return values
    values, result = np.moveaxis(values, axis, 0), np.empty_like(values)
    pairs, target = values[1:] + values[:-1], np.moveaxis(result, axis, 0)
    np.add(pairs[1:], pairs[:-1], out=target[1:-1])
    target[0], target[-1] = pairs[0] + 2 * values[0], pairs[-1] + 2 * values[-1]
    result *= np.float32(0.25)
    return result


def observed_mean(values: Real, observed: Mask) -> float:
    """Of the observed samples, of which there must be one."""
    return float(values.mean() if observed.all() else values[observed].mean())


def envelope_power(section: Real, observed: Mask, width: float) -> Real:
    """Each trace's mean square near each sample, over its observed samples alone.

    Time is the last axis. The weights fall off with a standard deviation near `width` samples.
    """
    along = windows(section.shape[-1], max(round(width), 1))
    power = with_neighbours(along.averaged(section * section), -1)
    if not observed.all():
        power /= with_neighbours(along.averaged(observed), -1) + np.float32(TINY)
    return along.interpolated(power)
