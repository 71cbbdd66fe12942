"""Denoising across traces, by a Wiener filter on the local f-k spectrum."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.windows import observed_mean, windows, with_neighbours

from .local_fk import WAVENUMBER_AXES, LocalFk, local_fk
from .noise import QUIETEST, floor_level, noise_floor


class _Strength(NamedTuple):
    multiple: float  # of the noise's power, in the gain
    traces: float  # in a window, on each lateral axis
    blur: float  # of the power over wavenumber, in bins


# Rough, sparse beds want a gentle filter: the sparse fit removes noise without smearing them.
# On such beds at 0 dB, with the wavelet known, a multiple of 0.7 scored 0.81 and one of 1.1, 0.78.
# On real geology, firm multiples of 1.05 and 1.2, and windows of 32 and 48, were within 0.001.
_FIRM = _Strength(1.2, 32, 0)
_GENTLE = _Strength(0.7, 24, 1.9)
_CUBE = _Strength(1.2, 16, 0)
# The scores named below are the columns of benchmarks/constants.py.
# What is removed counts as a fault's edge from this many times the noise's variance. Halved, the
# field repeat falls by 0.013; doubled, no score falls.
_FAULT_RATIO = 1.5
# The share of a window's power that rough geology may put in its floor. Halved, the cube falls by
# 0.002; doubled, the field repeat falls by 0.03.
_ROUGH_SHARE = 0.1
_LEAST_GAIN = 0.02  # it keeps a trace from being blank, and moves no score by over 0.001
# A trace further than this factor from the usual level is scaled back to it for the filter. Halved,
# the field repeat falls by 0.014; doubled, patchy noise falls by 0.001.
_LEVEL_SPREAD = 2.0
# How much of a burst of noise is taken to be left in. Halved, the field repeat falls by 0.019;
# doubled, 0 dB falls by 0.015.
_BURST_SHARE = 0.85
_FEWEST_TRACES = 4  # with fewer wavenumbers than this, there is no floor to tell from a peak


@dataclass(frozen=True)
class Denoised:
    """A patch with less noise. Sections are (traces, samples), inline after inline."""

    raw: Real
    data: Real  # zero where unobserved
    observed: Mask
    variance: Real  # at each sample, of the error in `data`: noise left in, and signal taken out
    raw_variance: Real  # of the noise in `raw`
    colour: Real  # the spectrum of that noise from 0 to Nyquist, with a mean of 1
    roughness: float = 0.0  # the share of the signal that is as incoherent as noise

    @property
    def noise_rms(self) -> float:
        """In `raw`, and in its units."""
        return observed_mean(self.raw_variance, self.observed) ** 0.5


@dataclass(frozen=True)
class FilterOptions:
    """What is known of the whole file, and so need not be asked of one patch."""

    sparseness: float = 0.0  # from 0 to 1: how far a sparse fit will follow the filter
    gentleness: float = 0.0  # from 0 to 1: how far to leave the denoising to that fit
    colour_ceiling: Real | None = None  # for `noise_floor`
    white: bool = False  # only what reaches beyond the signal's band counts as noise
    local: bool = True  # the noise may vary from place to place


def denoise(
    data: Real,
    observed: Mask,
    period: float,
    options: FilterOptions,
    noise_rms: float | None = None,
) -> Denoised:
    """Filter a line or a cube of (inlines, crosslines, samples). `period` is in samples.

    Each bin of the local f-k spectrum is multiplied by 1 - N / P, where P is its smoothed power and
    N the noise's. No dip is picked, so crossing and aliased dips pass like any other. `noise_rms`,
    in the data's units, replaces the measured noise by white noise.
    """
    rows = (-1, data.shape[2])
    if np.count_nonzero(observed.any(axis=-1)) < _FEWEST_TRACES:
        return _unfiltered(data.reshape(rows), observed.reshape(rows), noise_rms)
    multiple, traces, blur = _strength(data.shape, options.gentleness)
    transform = local_fk(data.shape, period, round(traces), blur)
    scalars = _trace_scalars(data, observed)

    spectra = transform.forward(_with_holes_filled(data / scalars, observed))
    power, live = transform.smooth_power(spectra), transform.live_share(observed)
    if noise_rms is None:
        noise, colour, roughness = _measured_noise(transform, power, live, options)
    else:
        variance = max(noise_rms**2 / float((scalars**2).mean()), QUIETEST)
        noise = np.full((*live.shape, power.shape[-1]), variance, np.float32)
        colour, roughness = np.ones(power.shape[-1]), 0.0

    power /= (noise * live[..., None] + np.float32(QUIETEST))[:, None, :, None]
    gain = with_neighbours(power, 4)
    np.maximum(gain, np.float32(multiple / (1 - _LEAST_GAIN)), out=gain)
    np.divide(np.float32(-multiple), gain, out=gain)
    gain += 1
    spectra *= gain
    clean = transform.inverse(spectra) * (scalars * observed)

    # A Wiener filter leaves g^2 N of the noise. With the signal that it took out, which a sparse
    # fit must restore, its error is g N.
    sparseness = options.sparseness
    share = sparseness and sparseness * gain.mean(WAVENUMBER_AXES)
    gain *= gain
    error = noise * (share + (1 - sparseness) * gain.mean(WAVENUMBER_AXES))
    left, whole = (transform.interpolated(v.mean(axis=-1)) * scalars**2 for v in (error, noise))
    if noise_rms is None and options.local and not options.white:
        _review_removed(data, clean, left, whole, period)
    return Denoised(
        data.reshape(rows),
        clean.reshape(rows),
        observed.reshape(rows),
        left.reshape(rows),
        whole.reshape(rows),
        colour,
        roughness,
    )


def _measured_noise(
    transform: LocalFk, power: Real, live: Real, options: FilterOptions
) -> tuple[Real, Real, float]:
    """The noise's power in each window and at each frequency; its colour; and the roughness."""
    ceiling = np.ones(1) if options.white else options.colour_ceiling
    level, colour, floor = noise_floor(transform, power, live, ceiling)
    noise = (level if options.local else np.full_like(level, level.mean()))[..., None] * colour
    whole, edge = power.mean(WAVENUMBER_AXES), noise * live[..., None]
    # Only where the signal is strong can the floor show how rough it is.
    weights = np.maximum(1 - edge / (whole + np.float32(QUIETEST)), 0) ** 2
    roughness = float(np.vdot(weights, floor - edge) / (np.vdot(weights, whole - edge) + TINY))
    if options.local and not options.white:
        # A burst may have a colour of its own. A floor that is much of the power is not roughness.
        excess = (floor - _ROUGH_SHARE * whole) / np.maximum(live[..., None], 0.5)
        noise = np.maximum(noise, (1 - options.sparseness) * excess)
    return noise, colour, roughness


def _strength(shape: tuple[int, ...], gentleness: float) -> _Strength:
    # With only a few inlines, a trace has hardly more neighbours than in a line.
    if min(shape[:2]) > _CUBE.traces / 2:
        return _CUBE
    ends = zip(_FIRM, _GENTLE, strict=True)
    return _Strength(*(firm + gentleness * (gentle - firm) for firm, gentle in ends))


def _unfiltered(data: Real, observed: Mask, noise_rms: float | None) -> Denoised:
    """A (traces, samples) section whose traces tell nothing of each other. Its noise is white."""
    levels = [
        noise_rms or floor_level(*trace)
        for trace in zip(data[:, None], observed[:, None], strict=True)
    ]
    variance = np.maximum(np.square(levels, dtype=np.float32), QUIETEST)[:, None].repeat(
        data.shape[1], 1
    )
    return Denoised(data, data, observed, variance, variance, np.ones(2))


def _review_removed(data: Real, clean: Real, left: Real, whole: Real, period: float) -> None:
    """Faults and bursts of noise are narrower than a window, and show in what the filter removed.

    Where that exceeds the noise's variance, `whole`, but not the signal, it is the edge of a fault
    and goes back into `clean`. Where it exceeds the signal too, it is a burst, and the variance
    of what is `left` rises with it. Both change in place.
    """
    along, removed = windows(data.shape[-1], round(period)), data - clean
    lost, kept = (with_neighbours(along.averaged(part * part), 2) for part in (removed, clean))
    beyond_noise = 1 - _FAULT_RATIO * along.averaged(whole) / (lost + np.float32(TINY))
    returned = np.maximum(beyond_noise, 0) * np.maximum(1 - lost / (kept + np.float32(TINY)), 0)
    # A fault has two sides, and a noisy trace stands alone.
    beside = [4 * with_neighbours(returned, k) - 2 * returned for k in (0, 1) if data.shape[k] > 1]
    returned = np.minimum(returned, np.max(beside, axis=0))
    removed *= along.interpolated(returned)
    clean += removed

    lost = with_neighbours(with_neighbours(lost * (1 - returned) ** 2, 0), 1)
    ratios = (lost / along.averaged(left))[lost > 0]
    if ratios.size:
        usual = np.median(ratios[:: 1 + ratios.size // 1000]) + np.float32(QUIETEST)
        np.maximum(left, along.interpolated(lost * (_BURST_SHARE / usual)), out=left)


def _trace_scalars(data: Real, observed: Mask) -> Real:
    """Divided by these, no trace is so loud that its own signal drowns its neighbours'."""
    levels = np.sqrt(np.vecdot(data, data) / np.maximum(np.count_nonzero(observed, axis=-1), 1))
    usual = np.median(levels[levels > 0]) if levels.any() else 1.0
    allowed = np.clip(levels, usual / _LEVEL_SPREAD, usual * _LEVEL_SPREAD)
    return np.where(levels > 0, levels / allowed, 1).astype(np.float32)[..., None]


def _with_holes_filled(data: Real, observed: Mask) -> Real:
    """A dead trace would spread its neighbours' signal over all wavenumbers, like noise."""
    if observed.all():
        return data
    filled, weight = data, observed.astype(np.float32)
    for axis in (0, 1):
        filled, weight = with_neighbours(filled, axis), with_neighbours(weight, axis)
    return np.where(observed, data, filled / (weight + np.float32(TINY)))
