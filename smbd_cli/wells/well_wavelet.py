"""The wavelet that a well gives, and its score on data that it was not fitted to.

Times and periods are in samples. A wavelet has odd length, with time zero at its centre.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.signal.convolution import wavelet_of
from smbd_cli.numerics.signal.smoothing import edge_taper

from .matching import LaggedTrace, bootstrap_weights
from .synthetic import Spectrum, analytic, shifted_and_rotated

_HALF_LENGTH_PERIODS = 2.5  # a longer wavelet has more freedom than a log's length can fix
_PREWHITENING = 0.01  # of the noise's power, which keeps its covariance invertible
_TRIAL_SHIFTS = np.linspace(-0.5, 0.5, 33)  # in periods, so about 11 degrees of phase apart


@dataclass(frozen=True)
class HeldOut:
    """Correlations with the trace, where each half of the window is predicted from the other."""

    well: float
    blind: float
    error: float  # the standard error of their difference


def zero_phase_wavelet(spectrum: Spectrum, amplitude: Real | None = None) -> Real:
    """Return the zero-phase wavelet with this amplitude spectrum, or else with the seismic's."""
    half = max(round(_HALF_LENGTH_PERIODS * spectrum.period), 2)
    wavelet = wavelet_of(spectrum.amplitude if amplitude is None else amplitude, half)
    return wavelet * edge_taper(2 * half + 1, half / 2)


def fit_wavelet(
    trace: Real, reflectivity: Real, window: Integers, spectrum: Spectrum, near: float
) -> tuple[Real, float]:
    """Return the wavelet, and the bulk shift left out of it, within half a period of `near`.

    It starts as the wavelet w0 of constant phase that ties the window d. With R the convolution
    matrix of the reflectivity, w = w0 + C R' (R C R' + N)^-1 (d - R w0). Errors in the wavelet, C,
    and in the data, N, both have the seismic's spectrum; N has the energy of the misfit, and
    R C R' as much. So a good tie is refined, and a poor one cannot be fitted by a wild wavelet.
    """
    amplitude = spectrum.wavelet_for(reflectivity)
    peak = _lagged(trace, window, spectrum, near).peak(analytic(reflectivity, amplitude))
    start = shifted_and_rotated(zero_phase_wavelet(spectrum, amplitude), 0, float(peak.phase_deg))
    half, data = len(start) // 2, shifted_and_rotated(trace, -float(peak.shift))[window]
    matrix = np.pad(reflectivity, half)[window[:, None] + 2 * half - np.arange(len(start))]
    synthetic = matrix @ start
    start = start * (synthetic @ data) / (synthetic @ synthetic + TINY)
    misfit = data - matrix @ start

    taper = np.hanning(len(start) + 2)[1:-1]
    prior = taper * linalg.toeplitz(np.fft.irfft(amplitude**2)[: len(start)]) * taper[:, None]
    explained = matrix @ prior @ matrix.T
    noise = np.fft.irfft(spectrum.amplitude**2)[np.abs(window - window[:, None])]
    noise = noise / np.trace(noise) + _PREWHITENING * np.eye(len(window)) / len(window)
    size = np.trace(explained) + TINY
    update = prior @ matrix.T @ np.linalg.solve(explained / size + noise, misfit) / size
    wavelet = start + update
    return wavelet / (np.abs(wavelet).max() + TINY), float(peak.shift)


def held_out(
    trace: Real, reflectivity: Real, window: Integers, spectrum: Spectrum, near: float, blind: Real
) -> HeldOut:
    """Score the well's wavelet, and a blind one that takes only a shift and a sign from the log."""
    blind_synthetic = signal.convolve(reflectivity, blind, "full")[len(blind) // 2 :][: len(trace)]
    predicted = np.zeros((2, len(trace)))
    halves = np.array_split(window, 2)
    for fitted, scored in (halves, halves[::-1]):
        wavelet, shift = fit_wavelet(trace, reflectivity, fitted, spectrum, near)
        own = signal.convolve(reflectivity, wavelet, "full")[len(wavelet) // 2 :][: len(trace)]
        lags = near + spectrum.period * _TRIAL_SHIFTS
        trials = np.array([shifted_and_rotated(blind_synthetic, lag) for lag in lags])
        best = trials[np.abs(_correlation(trials[:, fitted], trace[fitted])).argmax()]
        for row, synthetic in enumerate((shifted_and_rotated(own, shift), best)):
            sign = np.sign(synthetic[fitted] @ trace[fitted])
            predicted[row, scored] = sign * synthetic[scored] / (synthetic[window].std() + TINY)
    well, other = _correlation(predicted[:, window], trace[window])
    weights = np.sqrt(bootstrap_weights(len(window), spectrum.period))
    draws = _correlation(predicted[:, None, window] * weights, trace[window] * weights)
    return HeldOut(float(well), float(other), float((draws[0] - draws[1]).std()))


def _lagged(trace: Real, window: Integers, spectrum: Spectrum, near: float) -> LaggedTrace:
    ends = (near - spectrum.period / 2, near + spectrum.period / 2)
    return LaggedTrace(trace, np.ones_like(spectrum.amplitude), window, ends, spectrum.period)


def _correlation(first: Real, second: Real) -> Real:
    sizes = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return (first * second).sum(axis=-1) / (sizes + TINY)
