"""The wavelet's amplitude spectrum, from that of the signal. Spectra run from 0 to Nyquist."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.lateral.denoising import Denoised
from smbd_cli.numerics.signal.convolution import cross_spectrum, resampled, transformed, wavelet_of
from smbd_cli.numerics.signal.phase import fine_spectrum, unit_peak
from smbd_cli.numerics.signal.smoothing import smooth_spectrum
from smbd_cli.numerics.signal.windows import envelope_power

# The scores named below are the columns of benchmarks/constants.py.
# Spectra are as smooth as that of a wavelet this long. Halved or doubled, it costs at most 0.003.
_LAG_PERIODS = 8.5
# Dense reflectivity rises as this power of frequency, from this share of the dominant one. With the
# power halved, dense earth falls by 0.006; with either doubled, a score falls by 0.003.
_BLUE, _BLUE_CORNER = 0.2, 0.3
# The slow gain's span, and the multiple of the noise's variance below which it raises nothing.
# Halved or doubled, neither costs over 0.003.
_AGC_PERIODS, _AGC_NOISE = 16.0, 5.0
# That multiple for the phase. Of 30 draws of thin beds at 0 dB, one lost its phase at 20 or at 40,
# and none at 80 or at 160.
_FAST_AGC_NOISE = 80.0
# A patch's spectral trend is as smooth as a wavelet this long, and is halved where its rms is this
# many nepers. Halved or doubled, neither costs over 0.002.
_TREND_PERIODS, _TREND_CHANCE = 2.5, 0.25
_DYNAMIC_RANGE = 0.003  # 25 dB, for every floor here. It moves no score


@dataclass(frozen=True)
class BalancedPatch:
    """A few denoised traces after a slow gain, so that loud and quiet times count alike."""

    data: Real  # (traces, samples), with an rms of about 1
    observed: Mask
    noise_share: float  # of the energy of `data`
    power: Real  # the spectrum of `data`, summed over traces and unsmoothed
    removed: Real  # the same, of what denoising took out
    left: Real  # and of the error that it left in


def _spread_rows(patch: Denoised, most: int) -> Integers:
    """Up to `most` live traces, spread evenly from the weakest to the strongest.

    Taken by position, they would change when a cube's inlines are called crosslines.
    """
    live = np.flatnonzero(patch.observed.any(axis=1))
    ranked = live[np.argsort(np.vecdot(patch.raw, patch.raw)[live], kind="stable")]
    count = min(max(most, 1), len(live))
    return np.sort(ranked[((np.arange(count) + 0.5) * len(live) / count).astype(int)])


def balanced(
    patch: Denoised, traces: int, period: float, size: int, fast_gain: bool = False
) -> BalancedPatch:
    """Up to `traces` of the patch's traces. Spectra are those of an FFT of `size` samples.

    A `fast_gain` evens reflectors out more, so that a few strong ones cannot decide a phase, and
    holds noise down more. It would blur the spectrum.
    """
    periods, noise = (
        (_AGC_PERIODS / 2, _FAST_AGC_NOISE) if fast_gain else (_AGC_PERIODS, _AGC_NOISE)
    )
    rows = _spread_rows(patch, traces)
    data, observed, variance = patch.data[rows], patch.observed[rows], patch.variance[rows]
    # The gain changes little within one wavelet, and does not raise noise or silence to full level.
    power = envelope_power(data, observed, periods * period)
    floor = _DYNAMIC_RANGE * np.sqrt(power).mean(axis=1, keepdims=True) ** 2 + np.float32(TINY)
    gain = observed / np.sqrt(power + floor + noise * variance)
    # With no taper, leakage keeps the spectrum from notches, which would blow up a trace's ends.
    section = data * gain
    kept = transformed(section, size)
    removed = transformed((patch.raw[rows] - data) * gain, size)
    return BalancedPatch(
        section,
        observed,
        float(np.vdot(gain * gain, variance)) / (float(np.vdot(section, section)) + TINY),
        cross_spectrum(kept, kept).real,
        cross_spectrum(removed, removed).real,
        # For a Wiener gain g on a power P, both this and the error's spectrum are g (1 - g) P.
        np.maximum(cross_spectrum(kept, removed).real, 0),
    )


def noise_colour(patches: Sequence[BalancedPatch], period: float, denoised: bool = True) -> Real:
    """The spectrum of the noise after denoising, or before it, with a mean of 1.

    Whole traces resolve the edges of the band more finely than the f-k windows can. Where nothing
    was removed, the noise is taken to be white.
    """
    power = np.sum(
        [patch.left if denoised else patch.left + patch.removed for patch in patches], axis=0
    )
    colour = smooth_spectrum(power, _LAG_PERIODS * period)
    return colour / colour.mean()


def signal_spectrum(patches: Sequence[BalancedPatch], period: float) -> Real:
    """The smooth power spectrum of the signal, with a peak of 1."""
    power = smooth_spectrum(np.sum([p.power for p in patches], axis=0), _LAG_PERIODS * period)
    return power / power.max()


def amplitude_spectrum(signal: Real, period: float, blueness: float) -> Real:
    """The wavelet's, with a peak of 1, given the signal's power spectrum.

    With a `blueness` of 0 the reflectivity is white. With 1 it rises with frequency, as in logs,
    from a corner below the dominant frequency.
    """
    frequencies = np.linspace(0, 0.5, len(signal)) * period
    amplitude = np.sqrt(signal) / np.hypot(frequencies, _BLUE_CORNER) ** (_BLUE * blueness)
    return amplitude / amplitude.max()


def spectral_trend(reference: Real, power: Real, period: float) -> Real:
    """The smooth amplitude filter that turns one power spectrum into another, but for scale.

    Smoothing a steep spectrum leaks its peak into its flanks. So it is the ratio of the two that is
    smoothed, twice over, which lets the trend span tens of decibels. A few reflectors tilt a
    spectrum by chance, so a small trend is shrunk towards none.
    """
    reference = model = resampled(reference / reference.max(), 2 * len(power) - 2) + TINY
    power = power * (reference.sum() / (power.sum() + TINY))
    for _ in range(2):
        level = model + _DYNAMIC_RANGE * model.max()
        found, expected = (
            smooth_spectrum(part / level, _TREND_PERIODS * period) for part in (power, model)
        )
        model = model * np.maximum(found / expected, _DYNAMIC_RANGE)
    trend, weights = np.log(model / reference) / 2, np.sqrt(model + reference)
    trend -= np.average(trend, weights=weights)
    size = np.average(trend**2, weights=weights)
    return np.exp(trend * size / (size + _TREND_CHANCE**2))


def with_trend(wavelet: Real, trend: Real) -> Real:
    """The wavelet through a zero-phase filter with that amplitude spectrum. It peaks at 1."""
    spectrum = fine_spectrum(wavelet)
    filtered = spectrum * resampled(trend, 2 * len(spectrum) - 2)
    return unit_peak(wavelet_of(filtered, len(wavelet) // 2))
