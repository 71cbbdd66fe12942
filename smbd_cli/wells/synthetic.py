"""The log's reflectivity on the seismic's samples, and the spectrum that makes it a synthetic."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Mask, Real
from smbd_cli.numerics.signal.band import white_floor
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum

from .timing.logs import Logs

_OVERSAMPLING = 16  # points of the log's grid in a sample of the seismic
_WAVELET_PERIODS = 8  # spectra are as smooth as that of a wavelet this long
_EDGE_POWER = 0.01  # the band ends 20 dB below the peak, as in `info`
# A step of the log is a gap if it is longer than this many samples, and this many usual steps.
_GAP_SAMPLES, _GAP_STEPS = 2, 4
_TREND_PERIODS = 2  # a spectrum as smooth as that of so short a wavelet keeps only its trend
_NOISE_MARGIN = 2  # times the white floor is taken off, since the noise scatters about its floor
_FEWEST_CYCLES = 2  # the window cannot measure a frequency of which it holds fewer
TAPERED_SHARE = 0.1  # of a window, at each end, before its spectrum is taken


@dataclass(frozen=True)
class Spectrum:
    """The seismic's signal at the well. Frequencies are in cycles per sample."""

    amplitude: Real  # from 0 to Nyquist, for an `rfft` of `size`
    period: float  # at the mean frequency, in samples
    low: float
    high: float

    @property
    def size(self) -> int:
        """The length of the transform that the spectrum is for."""
        return 2 * (len(self.amplitude) - 1)

    def wavelet_for(self, reflectivity: Real) -> Real:
        """Return the amplitude spectrum that gives a reflectivity, or several, this spectrum."""
        power = (np.abs(fft.rfft(np.atleast_2d(reflectivity), self.size)) ** 2).mean(axis=0)
        # Only the trend is divided out, so that the log's own notches stay its own.
        return self.amplitude / np.sqrt(smooth_spectrum(power, _TREND_PERIODS * self.period))


def reflectivity_in_time(logs: Logs, log_times_ms: Real, times_ms: Real) -> tuple[Real, Mask]:
    """Return reflection coefficients on these even times, and where the log has values.

    A coefficient is half the step in the logarithm of impedance, so a rise is positive. The steps
    are taken on a fine grid and low-passed, since the log holds far more than the samples can.
    """
    interval = times_ms[1] - times_ms[0]
    level = np.log(logs.velocity * logs.density) / 2
    steps, middles = np.diff(level), (log_times_ms[1:] + log_times_ms[:-1]) / 2
    places = np.rint((middles - times_ms[0]) / interval * _OVERSAMPLING)
    # Across a gap the impedance changes, but nothing tells where.
    spans = np.diff(log_times_ms)
    gap = spans > max(_GAP_SAMPLES * interval, _GAP_STEPS * float(np.median(spans)))
    gap |= logs.fill[1:] | logs.fill[:-1]
    used = (places >= 0) & (places < len(times_ms) * _OVERSAMPLING) & ~gap
    fine = np.bincount(places[used].astype(int), steps[used], len(times_ms) * _OVERSAMPLING)
    logged = (times_ms >= log_times_ms[0]) & (times_ms <= log_times_ms[-1])
    logged &= ~gap[np.clip(np.searchsorted(log_times_ms, times_ms) - 1, 0, len(gap) - 1)]
    return _OVERSAMPLING * signal.resample_poly(fine, 1, _OVERSAMPLING), logged


def signal_spectrum(section: Real, window: Integers) -> Spectrum:
    """Return the smooth spectrum of these traces in the window, less its floor of white noise."""
    size = 2 * fft.next_fast_len(section.shape[1])
    part = section[:, window[0] : window[-1] + 1]
    part = (part - part.mean(axis=1, keepdims=True)) * edge_taper(
        part.shape[1], TAPERED_SHARE * part.shape[1]
    )
    part = part / (np.linalg.norm(part, axis=1, keepdims=True) + TINY)
    raw, frequencies = (np.abs(fft.rfft(part, size)) ** 2).sum(axis=0), fft.rfftfreq(size)
    period = part.shape[1] / _WAVELET_PERIODS
    for _ in range(2):  # the smoothing needs the period, which comes from the smoothed spectrum
        power = smooth_spectrum(raw, _WAVELET_PERIODS * period)
        above = np.maximum(power - _NOISE_MARGIN * white_floor(power), 0)
        power = above if above.any() else power
        period = 1 / (np.average(frequencies, weights=power) + TINY)
    band = frequencies[power >= _EDGE_POWER * power.max()]
    return Spectrum(
        np.sqrt(power), float(period), max(band[0], _FEWEST_CYCLES / len(window)), band[-1]
    )


def analytic(series: Real, response: Real | Complex) -> Complex:
    """Return the filtered series plus i times its Hilbert transform, along the last axis.

    `response` runs from 0 to Nyquist, for a transform longer than the series.
    """
    size = 2 * (len(response) - 1)
    return fft.ifft(2 * fft.rfft(series, size) * response, size)[..., : series.shape[-1]]


def shifted_and_rotated(series: Real, delay: float, phase_deg: float = 0.0) -> Real:
    """Return the series delayed by some samples, whole or not, and rotated by a constant phase."""
    size = 2 * fft.next_fast_len(len(series) + int(abs(delay)))
    turn = np.exp(1j * np.deg2rad(phase_deg) - 2j * np.pi * fft.rfftfreq(size) * delay)
    return fft.irfft(fft.rfft(series, size) * turn, size)[: len(series)]
