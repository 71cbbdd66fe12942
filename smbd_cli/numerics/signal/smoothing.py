"""Local averages over a section, and smooth spectra."""

from functools import cache, lru_cache

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.blocks import (
    as_single,
)
from smbd_cli.numerics.kernels.compiled import kernel

_GAUSSIAN_REACH = 2.5  # standard deviations, which hold 99% of the weight
_LEAST_POWER = 1e-12  # of the peak: it keeps rounding from making a power negative


def smooth(rows: Real, width: float) -> Real:
    """Return a Gaussian average along each row, mirrored at the ends.

    `width` is the Gaussian's standard deviation, in points.
    """
    result = np.empty(rows.shape, np.float32)
    _convolve_mirrored(as_single(rows), _gaussian(width), result)
    return result


@lru_cache(maxsize=64)
def _gaussian(width: float) -> Real:
    """Return the weights from the middle outwards. Those of both sides add up to 1."""
    weights = np.exp(-0.5 * (np.arange(round(_GAUSSIAN_REACH * width) + 1) / (width + TINY)) ** 2)
    return as_single(weights / (2 * weights.sum() - 1))


@kernel
def _convolve_mirrored(rows: Real, weights: Real, result: Real) -> None:
    """Filter each row by symmetric weights, which are given from the middle outwards."""
    length, reach = rows.shape[1], len(weights) - 1
    padded = np.empty(length + 2 * reach, np.float32)
    for row in range(len(rows)):
        source, middle, target = rows[row], padded[reach:], result[row]
        for t in range(length):
            middle[t], target[t] = source[t], weights[0] * source[t]
        for lag in range(reach):  # the mirror images, which may reach beyond the other end
            padded[reach - 1 - lag] = middle[lag]
            middle[length + lag] = padded[reach + length - 1 - lag]
        for lag in range(1, reach + 1):
            before, after, weight = padded[reach - lag :], padded[reach + lag :], weights[lag]
            for t in range(length):
                target[t] += weight * (before[t] + after[t])


def edge_taper(samples: int, ramp: float) -> Real:
    """Return a taper of 1 in the middle, and a squared sine over `ramp` samples at each end."""
    from_edge = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    share = from_edge / max(min(ramp, samples / 2), 0.5)
    return (np.sin(np.pi / 2 * np.minimum(share, 1)) ** 2).astype(np.float32)


@cache
def _parzen(size: int, reach: float) -> Real:
    lag = np.minimum(np.arange(size), size - np.arange(size)) / min(reach, size / 2)
    return np.where(lag < 0.5, 1 - 6 * lag**2 + 6 * lag**3, 2 * np.maximum(1 - lag, 0) ** 3)


def smooth_spectrum(power: Real, reach: float) -> Real:
    """Return the positive spectrum left once the autocorrelation is tapered to `reach` samples.

    Frequency is the last axis.
    """
    correlation = np.fft.irfft(power)
    smoothed = np.fft.rfft(correlation * _parzen(correlation.shape[-1], reach)).real
    return np.maximum(smoothed, _LEAST_POWER * np.abs(smoothed).max(axis=-1, keepdims=True) + TINY)
