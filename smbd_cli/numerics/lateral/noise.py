"""The noise: its level, place by place, and its spectrum."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.blocks import aligned
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lanes import WIDTH, load, repeat, root, store
from smbd_cli.numerics.signal.band import white_floor
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum

from .local_fk import LocalFk

_QUIET_SHARE = 0.2  # the quantile that is the floor's lower edge: a fifth of a patch may be quiet
QUIETEST = 1e-10  # a variance, on data that peaks at 1: the rounding of float32 transforms


class NoiseModel(NamedTuple):
    """The noise's power in a bin of a local f-k spectrum is `level` times `colour`."""

    level: Real  # the variance in each window: (inline, crossline and time windows)
    colour: Real  # its spectrum from 0 to Nyquist, with a mean of 1
    floor: Real  # the floor itself, in each window and at each frequency
    whole: Real  # the mean power there


def noise_floor(transform: LocalFk, power: Real, live: Real, whiteness: float = 0.0) -> NoiseModel:
    """The noise under a local f-k spectrum, from `LocalFk.smooth_power` and `live_share`.

    Random noise is white across wavenumber, and reflections are not, whatever their dip. So at each
    frequency the floor over the wavenumbers bounds the noise. Statics and rough surfaces raise that
    floor too, but only near their own times and within the signal's band. The model is therefore
    fitted to the floor's lower edge: its quietest windows, and each window's quietest frequencies.

    A patch that is rough throughout has no quiet window. With a `whiteness` of 1, whatever stands
    above the floor's white part is therefore left to the signal; with 0, none of it is.
    """
    level, colour, floor, whole = _lower_edge(transform, power, live, whiteness)
    edge_bias, floor_bias = white_response(transform)
    return NoiseModel(np.maximum(level / edge_bias, QUIETEST), colour, floor / floor_bias, whole)


def _lower_edge(transform: LocalFk, power: Real, live: Real, whiteness: float = 0.0) -> NoiseModel:
    columns = aligned(2, power.shape[0], power.shape[2], power.shape[4])
    _floor(power, *columns)
    floor, whole = np.ascontiguousarray(transform.as_windows(columns))
    full = live >= live.max() / 2
    logs = np.log(floor[full] / live[full, None])
    level = _quantile(logs - _quantile(logs, 0), 1)
    colour = _quantile(logs - level[:, None], 0)
    colour -= np.float32(whiteness) * np.maximum(colour - _quantile(colour, 0), 0)
    level, colour = np.exp(_quantile(logs - colour, 1)), np.exp(colour)
    levels = np.full(live.shape, np.sort(level)[len(level) // 2], np.float32)
    levels[full] = level
    return NoiseModel(levels * colour.mean(), colour / colour.mean(), floor, whole)


@kernel
def _floor(power: Real, floor: Real, means: Real) -> None:
    """Over the wavenumbers: mean(P^-2)^(-1/2), a minimum that no one bin decides; mean(P)."""
    inlines, across, crosslines, along, columns = power.shape
    runs, share = columns // WIDTH, 1 / (across * along)
    for window in range(inlines * crosslines):
        inline, crossline = divmod(window, crosslines)
        for run in range(runs):
            mean = sums = repeat(0)
            for first in range(across):
                for second in range(along):
                    mean = mean + load(power[inline, first, crossline], second * runs + run)
            mean = mean * share + QUIETEST**2  # it scales the ratios, so that they fit a float32
            for first in range(across):
                for second in range(along):
                    own = load(power[inline, first, crossline], second * runs + run)
                    ratio = mean / (own + mean * QUIETEST)
                    sums = sums + ratio * ratio
            store(means, window * runs + run, mean)
            store(floor, window * runs + run, mean / root(sums * share))


def _quantile(values: Real, axis: int) -> Real:
    """As NumPy's, which takes ten times as long on arrays this small."""
    ordered, place = np.sort(values, axis), _QUIET_SHARE * (values.shape[axis] - 1)
    below, above = ordered.take(math.floor(place), axis), ordered.take(math.ceil(place), axis)
    return np.asarray(below + (above - below) * (place % 1))


@lru_cache(maxsize=32)
def white_response(transform: LocalFk) -> tuple[float, float]:
    """What the lower edge and the floor read on white noise of variance 1: somewhat less.

    It takes as much memory as the data's own transform, so it is best asked for before that.
    """
    noise = np.random.default_rng(0).standard_normal(transform.shape, np.float32)
    power = transform.smooth_power(transform.forward(noise))
    level, _, floor, _ = _lower_edge(transform, power, transform.live_share(np.ones(1, bool)))
    return float(level.mean()) + TINY, float(floor.mean()) + TINY


def silent_level(window: Real, observed: Mask) -> float | None:
    """The rms level in a (traces, samples) window that holds only noise; None if it is muted."""
    return float(window[observed].std(dtype=float)) if observed.sum() > 1 else None


def floor_level(data: Real, observed: Mask) -> float:
    """The noise's rms where neighbours cannot tell: the white floor of the traces' spectrum.

    It is at least a twentieth of the data's own rms, since no estimated wavelet fits more closely.
    """
    samples = data.shape[1]
    power = np.abs(np.fft.rfft(data * edge_taper(samples, samples / 10), 2 * samples)) ** 2
    floor = white_floor(smooth_spectrum(power.sum(axis=0), max(samples / 16, 4)))
    return float(np.sqrt(max(1.3 * floor, float((data**2).sum()) / 400) / (observed.sum() or 1)))
