"""Local averages over a section, and smooth spectra."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.kernels.blocks import aligned, as_single, blocks_for, give, take
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lanes import WIDTH, at, load, store


class Bell(NamedTuple):
    """A Gaussian average along an axis that is mirrored at its ends."""

    weights: Real  # from the middle outwards
    points: Integers  # the point at each place, from the furthest before the first


@lru_cache(maxsize=64)
def bell(length: int, width: float) -> Bell:
    """For so many points, with that standard deviation."""
    reach = round(2.5 * width)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / max(width, 1e-6)) ** 2)
    places = np.arange(-reach, length + reach) % (2 * length)
    points = np.minimum(places, 2 * length - 1 - places)
    return Bell(as_single(weights / (2 * weights.sum() - 1)), points)


@subroutine
def blur(along: Bell, block: Real, result: Real) -> None:
    """A block's average in time."""
    reach = len(along.weights) - 1
    for t in range(len(along.points) - 2 * reach):
        lanes = load(block, t) * along.weights[0]
        if reach <= t < len(along.points) - 3 * reach:
            for lag in range(1, reach + 1):
                pair = load(block, t - lag) + load(block, t + lag)
                lanes = lanes + pair * at(along.weights, lag)
        else:
            for lag in range(1, reach + 1):
                before, after = at(along.points, reach + t - lag), at(along.points, reach + t + lag)
                lanes = lanes + (load(block, before) + load(block, after)) * at(along.weights, lag)
        store(result, t, lanes)


@kernel
def _smooth(along: Bell, rows: Real, work: Real, result: Real) -> None:
    for index in range(blocks_for(len(rows))):
        take(rows, index, work[0])
        blur(along, work[0], work[1])
        give(work[1], index, result)


def smooth(rows: Real, width: float) -> Real:
    """A Gaussian average along each row, with that standard deviation, mirrored at the ends."""
    result, length = np.empty(rows.shape, np.float32), rows.shape[1]
    _smooth(bell(length, width), as_single(rows), aligned(2, length, WIDTH), result)
    return result


def edge_taper(samples: int, ramp: float) -> Real:
    """1 in the middle, and a squared sine over `ramp` samples at either end."""
    from_edge = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    share = from_edge / max(min(ramp, samples / 2), 0.5)
    return (np.sin(np.pi / 2 * np.minimum(share, 1)) ** 2).astype(np.float32)


@cache
def _parzen(size: int, reach: float) -> Real:
    lag = np.minimum(np.arange(size), size - np.arange(size)) / min(reach, size / 2)
    return np.where(lag < 0.5, 1 - 6 * lag**2 + 6 * lag**3, 2 * np.maximum(1 - lag, 0) ** 3)


def smooth_spectrum(power: Real, reach: float) -> Real:
    """The positive spectrum left once the autocorrelation is tapered to `reach` samples.

    Frequency is the last axis.
    """
    correlation = np.fft.irfft(power)
    smoothed = np.fft.rfft(correlation * _parzen(correlation.shape[-1], reach)).real
    return np.maximum(smoothed, 1e-12 * np.abs(smoothed).max(axis=-1, keepdims=True) + TINY)
