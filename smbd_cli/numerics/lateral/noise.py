"""The noise: its level, place by place, and its spectrum."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.signal.band import white_floor
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum

from .local_fk import LocalFk

_QUIET_SHARE = 0.2  # the quantile that is the floor's lower edge: a fifth of a patch may be quiet
QUIETEST = 1e-10  # a variance, on data that peaks at 1: the rounding of float32 transforms
_LEAST_LIVE = 0.5  # of the fullest window's share of observed samples. Emptier ones are not fitted
# Where neighbours cannot tell the noise, its spectrum is tapered over a tenth of the trace at each
# end, and smoothed to a sixteenth of its length or to four samples.
_TAPER_SHARE, _SMOOTHING_SHARE, _SHORTEST_SMOOTHING = 1 / 10, 1 / 16, 4
_WHITE_FLOOR_BIAS = 1.3  # the mean of such a spectrum of white noise, over its `white_floor`
_CLOSEST_FIT = 1 / 20  # of the data's rms: no estimated wavelet fits more closely


class NoiseModel(NamedTuple):
    """The noise's power in a bin of a local f-k spectrum is `level` times `colour`."""

    level: Real  # the variance in each window: (inline, crossline and time windows)
    colour: Real  # its spectrum from 0 to Nyquist, with a mean of 1
    floor: Real  # the floor itself, in each window and at each frequency
    mean_power: Real  # the mean over the wavenumbers there


def noise_floor(transform: LocalFk, power: Real, live: Real, whiteness: float = 0.0) -> NoiseModel:
    """Return the noise under a local f-k spectrum, given its `smooth_power` and `live_share`.

    Random noise is white across wavenumber, and reflections are not, whatever their dip. So at each
    frequency the floor over the wavenumbers bounds the noise. Statics and rough surfaces raise that
    floor too, but only near their own times and within the signal's band. The model is therefore
    fitted to the floor's lower edge: its quietest windows, and each window's quietest frequencies.

    A patch that is rough throughout has no quiet window. With a `whiteness` of 1, whatever stands
    above the floor's white part is therefore left to the signal; with 0, none of it is.
    """
    level, colour, floor, mean_power = _lower_edge(power, live, whiteness)
    edge_bias, floor_bias = white_response(transform)
    return NoiseModel(
        np.maximum(level / edge_bias, QUIETEST), colour, floor / floor_bias, mean_power
    )


def _lower_edge(power: Real, live: Real, whiteness: float = 0.0) -> NoiseModel:
    """Fit a level times a colour to the floor's lower edge, by alternating quantiles of its log."""
    found = np.zeros((2, power.shape[0], power.shape[2], *power.shape[4:]), np.float32)
    _floor_and_mean(power.reshape(*power.shape[:4], -1), *found.reshape(*found.shape[:3], -1))
    floor, mean_power = np.ascontiguousarray(found.swapaxes(-1, -2))
    full = live >= _LEAST_LIVE * live.max()
    logs = np.log(floor[full] / live[full, None])
    level = _quantile(logs - _quantile(logs, 0), 1)
    colour = _quantile(logs - level[:, None], 0)
    colour -= np.float32(whiteness) * np.maximum(colour - _quantile(colour, 0), 0)
    level, colour = np.exp(_quantile(logs - colour, 1)), np.exp(colour)
    levels = np.full(live.shape, np.sort(level)[len(level) // 2], np.float32)
    levels[full] = level
    return NoiseModel(levels * colour.mean(), colour / colour.mean(), floor, mean_power)


@kernel
def _floor_and_mean(power: Real, floors: Real, means: Real) -> None:
    """Add up, over each window's wavenumbers, the mean power and its floor, mean(P^-2)^(-1/2).

    That floor is a minimum which no one bin decides. The last axis is frequency and time.
    """
    inlines, inline_bins, crosslines, crossline_bins, columns = power.shape
    bins = inline_bins * crossline_bins
    for window in range(inlines * crosslines):
        i, j = divmod(window, crosslines)
        mean, floor = means[i, j], floors[i, j]
        for k in range(bins):
            own = power[i, k // crossline_bins, j, k % crossline_bins]
            for c in range(columns):
                mean[c] += own[c]
        for c in range(columns):
            mean[c] = mean[c] / bins + QUIETEST**2
        for k in range(bins):
            own = power[i, k // crossline_bins, j, k % crossline_bins]
            for c in range(columns):
                # P^-2 alone would overflow a float32, so it is taken relative to the mean.
                ratio = mean[c] / (own[c] + mean[c] * np.float32(QUIETEST))
                floor[c] += ratio * ratio
        for c in range(columns):
            floor[c] = mean[c] / np.sqrt(floor[c] / np.float32(bins))


def _quantile(values: Real, axis: int) -> Real:
    """Return the quantile `_QUIET_SHARE`. NumPy's takes ten times as long on such small arrays."""
    ordered, place = np.sort(values, axis), _QUIET_SHARE * (values.shape[axis] - 1)
    below, above = ordered.take(math.floor(place), axis), ordered.take(math.ceil(place), axis)
    return np.asarray(below + (above - below) * (place % 1))


@lru_cache(maxsize=32)
def white_response(transform: LocalFk) -> tuple[float, float]:
    """Return what the lower edge and the floor read on white noise of variance 1: somewhat less.

    It takes as much memory as the data's own transform, so it is best asked for before that.
    """
    noise = np.random.default_rng(0).standard_normal(transform.shape, np.float32)
    power = transform.smooth_power(transform.forward(noise))
    level, _, floor, _ = _lower_edge(power, transform.live_share(np.ones(1, bool)))
    return float(level.mean()) + TINY, float(floor.mean()) + TINY


def silent_level(window: Real, observed: Mask) -> float | None:
    """Return the rms of a (traces, samples) window that holds only noise; None if it is muted."""
    return float(window[observed].std(dtype=float)) if observed.sum() > 1 else None


def floor_level(data: Real, observed: Mask) -> float:
    """Return the noise's rms where neighbours cannot tell it: the white floor of the spectrum."""
    samples = data.shape[1]
    power = (
        np.abs(np.fft.rfft(data * edge_taper(samples, _TAPER_SHARE * samples), 2 * samples)) ** 2
    )
    reach = max(_SMOOTHING_SHARE * samples, _SHORTEST_SMOOTHING)
    floor = _WHITE_FLOOR_BIAS * white_floor(smooth_spectrum(power.sum(axis=0), reach))
    energy = max(floor, _CLOSEST_FIT**2 * float((data**2).sum()))
    return float(np.sqrt(energy / (observed.sum() or 1)))
