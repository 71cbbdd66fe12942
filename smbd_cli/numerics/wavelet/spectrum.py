"""A patch's spectrum, and the wavelet that follows it. Spectra run from 0 to Nyquist."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Mask, Real
from smbd_cli.numerics.lateral.denoising import Denoised, spread_rows
from smbd_cli.numerics.signal.band import DYNAMIC_RANGE, WAVELET_PERIODS
from smbd_cli.numerics.signal.convolution import frequency_axis, power_spectrum, resampled
from smbd_cli.numerics.signal.smoothing import smooth_spectrum
from smbd_cli.numerics.signal.windows import envelope_power
from smbd_cli.numerics.solvers.prior import reflectivity_colour

_LOW_END = 0.75  # it leaves a Ricker wavelet as it is, down to a third of its peak frequency
# Ratios of `flat_topped`: a little more than a Ricker wavelet's, and that of a gentle band-pass.
_ROUND_RATIO, _FLAT_RATIO = 0.68, 0.76
_TOP_DB, _FOOT_DB = 10, 25  # below the peak: the levels whose widths it compares
_GAIN_NOISE = 5.0  # the slow gain raises nothing that is under this multiple of the noise's power
_TREND_PERIODS = 2.5  # a patch's trend is as smooth as the spectrum of a wavelet this long
_TREND_CHANCE = 0.3  # in nepers: the rms by which a patch's own reflectors tilt its spectrum
_TREND_ROUNDS = 2  # the second mends what the smoothing leaked in the first
# The ratios of `whitened`: a little more than a Ricker wavelet's, and that of a gentle band-pass.
_WHITENED_RATIOS = 0.6, 0.7
_WHITENED_PERIODS = 6  # of autocorrelation, which keeps a filter's corners but no bed's notch


@dataclass(frozen=True)
class BalancedPatch:
    """A few denoised traces after a slow gain, so that loud and quiet times count alike."""

    data: Real  # (traces, samples), with an rms of about 1
    observed: Mask
    power: Real  # the spectrum of the tapered data, summed over traces and unsmoothed
    residual_noise: Real  # what noise alone would leave in `power`
    error: Real  # the spectrum of the filter's error, in the same units


def balanced(patch: Denoised, traces: int, period: float, size: int) -> BalancedPatch:
    """Return up to `traces` of the patch's traces after a slow gain, with spectra of this size."""
    rows = spread_rows(patch, traces)
    data, observed, variance = patch.data[rows], patch.observed[rows], patch.variance[rows]
    # The gain changes little within one wavelet, and does not raise noise or silence to full level.
    power = envelope_power(data, observed, WAVELET_PERIODS * period)
    floor = DYNAMIC_RANGE * np.sqrt(power).mean(axis=1, keepdims=True) ** 2 + np.float32(TINY)
    gain = observed / np.sqrt(power + floor + _GAIN_NOISE * float(patch.gain.mean()) * variance)
    section, taper = data * gain, edge_fade(observed, period)
    noise = resampled(patch.colour, size) * float(np.vdot((gain * taper) ** 2, variance))
    return BalancedPatch(
        section,
        observed,
        power_spectrum(section * taper, size),
        noise * patch.residual_noise,
        noise * resampled(patch.gain, size),
    )


def edge_fade(observed: Mask, ramp: float) -> Real:
    """Return a taper that fades over `ramp` samples to each end and to each unobserved sample.

    Whitening would turn a cut edge into a spike.
    """
    if observed.all():
        return _whole_fade(observed.shape, ramp)
    return _fade(observed, ramp)


@lru_cache(maxsize=16)
def _whole_fade(shape: tuple[int, ...], ramp: float) -> Real:
    return np.broadcast_to(_fade(np.ones((1, shape[1]), bool), ramp), shape)


def _fade(observed: Mask, ramp: float) -> Real:
    times = np.arange(1, observed.shape[1] + 1, dtype=np.float32)
    since, until = (
        times - np.maximum.accumulate(times * ~part, axis=1)
        for part in (observed, observed[:, ::-1])
    )
    share = np.minimum(np.minimum(since, until[:, ::-1]) / np.float32(ramp), 1)
    return np.sin(np.float32(np.pi / 2) * share) ** 2


def pulse_amplitude(power: Real, period: float, blueness: float) -> Real:
    """Return the pulse's amplitude spectrum, with a peak of 1, given the signal's power."""
    amplitude = np.sqrt(power) / reflectivity_colour(len(power), period, blueness)
    return amplitude / amplitude.max()


def flat_topped(amplitude: Real) -> float:
    """Return how surely an amplitude spectrum that peaks at 1 was shaped, from 0 to 1.

    A source's own spectrum has shoulders. A shaped one is nearly as wide at 10 dB down as at 25.
    """
    widths = [np.count_nonzero(amplitude > 10 ** (-down / 20)) for down in (_TOP_DB, _FOOT_DB)]
    return float(np.interp(widths[0] / widths[1], (_ROUND_RATIO, _FLAT_RATIO), (0, 1)))


def whitened(power: Real, period: float) -> float:
    """Return how surely a power spectrum, noise included, has been whitened, from 0 to 1.

    After a deconvolution it is nearly as wide 3 dB below its peak as 12 dB below.
    """
    power = smooth_spectrum(power, _WHITENED_PERIODS * period)
    top, foot = (int(np.sum(power > power.max() / ratio)) for ratio in (2, 16))
    return float(np.interp(top / max(foot, 1), _WHITENED_RATIOS, (0, 1)))


def with_firm_low_end(amplitude: Real, period: float, share: float) -> Real:
    """Return the amplitude spectrum, raised so that below its band it falls by 6 dB an octave.

    Dense reflectivity has little energy there, while the ends of traces and their mutes have much,
    and a steep low cut in the wavelet would blow them up. `share` is from 0, for no change, to 1.
    """
    ratios = np.linspace(0, 0.5, len(amplitude)) * period
    return np.hypot(amplitude, share**0.5 * _LOW_END * ratios * np.exp(-(ratios**2)))


def spectral_trend(reference: Real, power: Real, period: float) -> Real:
    """Return the smooth amplitude filter that turns one power spectrum into another.

    Smoothing a steep spectrum leaks its peak into its flanks. So it is the ratio of the two that is
    smoothed, twice over, which lets the trend span tens of decibels. A few reflectors tilt a
    spectrum by chance, so a small trend is shrunk towards none.
    """
    reference = model = resampled(reference / reference.max(), 2 * len(power) - 2) + TINY
    power = power * (reference.sum() / (power.sum() + TINY))
    for _ in range(_TREND_ROUNDS):
        level = model + DYNAMIC_RANGE * model.max()
        found, expected = smooth_spectrum(np.array([power, model]) / level, _TREND_PERIODS * period)
        model = model * np.maximum(found / expected, DYNAMIC_RANGE)
    trend, weights = np.log(model / reference) / 2, np.sqrt(model + reference)
    trend -= trend @ weights / weights.sum()
    size = trend**2 @ weights / weights.sum()
    return np.exp(trend * size / (size + _TREND_CHANCE**2))


def with_trend(spectrum: Complex, trend: Real, causality: float) -> Complex:
    """Return a wavelet's spectrum after a filter with the trend's amplitude.

    The trend's slope, exp(-b f), is taken for absorption, which keeps a pulse at minimum phase
    (Lamoureux and Margrave, "Enforcing minimum phase on nonstationary filters", 2009). That phase
    is the Hilbert transform of -b |f|, or (2 / pi) b f ln f. The filter has `causality` times as
    much, less the delay that would move the wavelet.
    """
    trend = resampled(trend, 2 * len(spectrum) - 2)
    if not causality:
        return spectrum * trend
    frequencies, weights = frequency_axis(len(spectrum)), np.abs(spectrum * trend)
    away = frequencies - frequencies @ weights / weights.sum()

    def slope(values: Real) -> float:
        return float((weights * away) @ values / ((weights * away) @ away + TINY))

    dispersion = frequencies * np.log(frequencies + TINY)
    dispersion -= slope(dispersion) * frequencies
    return spectrum * trend * np.exp(-2j / np.pi * causality * slope(np.log(trend)) * dispersion)
