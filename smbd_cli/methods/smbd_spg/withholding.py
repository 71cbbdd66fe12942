"""The run's test of itself: how much of the reflectivity above the data's band is real.

The top of the band is withheld from a few patches, which are solved without it. The result predicts
that part, and is correlated with what was recorded there. What holds from top / 1.4 to the top is
then expected from the top to 1.4 times that.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smbd_cli.methods.base import Patch, Scales
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.denoising import Denoised
from smbd_cli.numerics.lateral.signal_to_noise import band_passed
from smbd_cli.numerics.signal.band import DYNAMIC_RANGE, WAVELET_PERIODS
from smbd_cli.numerics.signal.convolution import convolve, filtered, resampled, spectrum_of
from smbd_cli.numerics.signal.passband import LEAST_SIGNAL_TO_NOISE
from smbd_cli.numerics.signal.phase import tapered_wavelet
from smbd_cli.numerics.signal.smoothing import smooth
from smbd_cli.numerics.signal.windows import envelope_power
from smbd_cli.numerics.wavelet.source import with_echoes
from smbd_cli.numerics.wavelet.spectrum import edge_fade
from smbd_cli.settings import Settings

from .shared import Reference, design_part
from .solving import local_pulse, solve_reflectivity

_REACH = 1.4  # the ratio of the withheld band's ends, which is half an octave
_TESTED_PATCHES = 4  # they span the sample's times. More would mainly repeat its reflectors
_CUT_RAMP = 0.15  # of the cut's frequency. A steeper cut would ring for longer than a wavelet
_CUT_LENGTHENING = 1.5  # of the wavelet, which leaves room for that ringing
_FADE_PERIODS = 2  # at each cut edge, which would otherwise fill the withheld band
# So that one loud reflector cannot decide the test, the level is evened out over about a wavelet's
# main lobes, but not raised where it is under this share of the mean.
_LEVEL_PERIODS, _QUIET_SHARE = 1.5, 0.1
_LEAST_SIGNAL_SHARE = 0.25  # of what was withheld. It bounds the correction for noise


class _Outcome(NamedTuple):
    """One patch's test. The first four are sums over its samples, in the withheld band."""

    product: float  # of the prediction and the recorded data
    predicted: float  # the prediction's energy
    recorded: float
    noise: float  # the part of `recorded` that the noise is expected to have
    measured: float  # the signal's mean share of the power just above the band


def beyond_band(
    sample: Sequence[Patch],
    denoised: Sequence[Denoised],
    reference: Reference,
    scales: Scales,
    settings: Settings,
) -> float | None:
    """Return the reflectivity's expected correlation with the truth just above the data's band.

    `denoised` holds the sample's patches after the f-k filter. Returns None if none has a band.
    """
    settings = replace(settings, solver="fast")  # both solvers have one answer
    count = min(len(sample), _TESTED_PATCHES)
    chosen = (number * len(sample) // count for number in range(count))
    tests = (_test(sample[k], denoised[k], reference, scales, settings) for k in chosen)
    if not (outcomes := [outcome for outcome in tests if outcome]):
        return None
    mean = _Outcome(*np.mean(outcomes, axis=0))
    signal = max(mean.recorded - mean.noise, _LEAST_SIGNAL_SHARE * mean.recorded)
    inferred = np.clip(mean.product / (np.sqrt(mean.predicted * signal) + TINY), 0, 1)
    # A band that ends in noise fades gradually, so a share of what follows is still measured.
    return min(round(float(np.sqrt(mean.measured + (1 - mean.measured) * inferred**2)), 2), 0.99)


def _test(
    patch: Patch, clean: Denoised, reference: Reference, scales: Scales, settings: Settings
) -> _Outcome | None:
    """Solve one patch without the top of its band. Return None if it holds no signal."""
    reflections, period = design_part(clean, patch), scales.period
    pulse = local_pulse(reflections, patch.middle, reference, scales, settings)
    wavelet = with_echoes(pulse, reference.trains, scales.half_length)
    size = fast_size(clean.data.shape[1] + 2 * len(wavelet))
    frequencies, power = np.fft.rfftfreq(size), np.abs(spectrum_of(wavelet, size)) ** 2

    fade = edge_fade(reflections.observed, _FADE_PERIODS * period)
    level = envelope_power(reflections.data, reflections.observed, WAVELET_PERIODS * period)
    gain = fade / np.sqrt(level + DYNAMIC_RANGE * level.mean() + TINY)
    signal = power / power.mean() * np.square(clean.data * gain).sum(dtype=float)
    signal = np.maximum(signal - DYNAMIC_RANGE * signal.max(), 0)
    colour, variance = resampled(clean.colour, size), clean.variance * gain**2
    noise = colour * variance.sum(dtype=float)
    ratios = signal / (noise + TINY)
    top = frequencies[ratios > LEAST_SIGNAL_TO_NOISE * min(ratios.max(), 1)].max(initial=0)
    cut = top / _REACH
    if not top:
        return None

    reflectivity = _solved_below(cut, size, patch, clean, wavelet, reference, scales, settings)
    withheld = np.sin(np.pi * np.interp(frequencies, (cut, top), (0, 1))).clip(0)
    whitening = np.sqrt(withheld / (power / power.max() + DYNAMIC_RANGE))
    predicted, recorded = (
        filtered(section * fade, whitening) * gain
        for section in (convolve(reflectivity, wavelet), clean.raw)
    )
    expected_noise = variance * fade**2 * np.mean(colour * whitening**2)
    terms = predicted * recorded, predicted**2, recorded**2, expected_noise
    by_time = np.array([term.sum(axis=0) for term in terms])
    loudness = smooth(by_time[2:3], _LEVEL_PERIODS * period)[0].astype(float)
    weights = loudness.mean() / (loudness + _QUIET_SHARE * loudness.mean() + TINY)
    shares = ratios / (1 + ratios) * (1 - band_passed([clean]))  # a filter's flanks are not signal
    above = np.interp(np.linspace(top, _REACH * top), frequencies, shares, right=0)
    return _Outcome._make([*by_time @ weights / (loudness.mean() + TINY), above.mean()])


def _solved_below(
    cut: float,
    size: int,
    patch: Patch,
    clean: Denoised,
    wavelet: Real,
    reference: Reference,
    scales: Scales,
    settings: Settings,
) -> Real:
    """Return the reflectivity that the data and the wavelet give below a frequency."""
    ramp = np.interp(np.fft.rfftfreq(size), ((1 - _CUT_RAMP) * cut, cut), (1, 0))
    low_pass, half_length = (
        np.sin(np.pi / 2 * ramp) ** 2,
        round(_CUT_LENGTHENING * scales.half_length),
    )
    raw, data = (filtered(part, low_pass) * clean.observed for part in (clean.raw, clean.data))
    return solve_reflectivity(
        replace(clean, raw=raw, data=data),
        patch.shape,
        tapered_wavelet(spectrum_of(wavelet, size) * low_pass, half_length),
        reference.sparsity,
        replace(scales, half_length=half_length),
        settings,
    ).reflectivity
