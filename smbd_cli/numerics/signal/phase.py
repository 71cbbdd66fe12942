"""A wavelet's phase, time and sign. A phase of p multiplies positive frequencies by exp(ip)."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .convolution import spectrum_of, wavelet_of
from .smoothing import edge_taper

_FINE = 16  # envelope points per sample


def fine_spectrum(wavelet: Real) -> Complex:
    """From 0 to Nyquist, with time zero at the centre sample, on at least four times the length."""
    return spectrum_of(wavelet, fast_size(4 * len(wavelet)))


def tapered_wavelet(spectrum: Complex | Real, half_length: int) -> Real:
    """The 2 * half_length + 1 samples round time zero of a spectrum, faded out at both ends."""
    return wavelet_of(spectrum, half_length) * edge_taper(2 * half_length + 1, 0.3 * half_length)


def rotated(wavelet: Real, degrees: float) -> Real:
    """The wavelet with that constant phase added."""
    turn = np.exp(1j * np.deg2rad(degrees))
    return wavelet_of(fine_spectrum(wavelet) * turn, len(wavelet) // 2)


def delayed(wavelet: Real, samples: float) -> Real:
    """The wavelet moved later by so many samples, which need not be whole."""
    spectrum = fine_spectrum(wavelet)
    ramp = np.exp(-1j * np.pi * np.linspace(0, 1, len(spectrum)) * samples)
    return wavelet_of(spectrum * ramp, len(wavelet) // 2)


def constant_phase(wavelet: Real) -> Real:
    """The nearest wavelet whose phase is the same at every frequency."""
    spectrum = fine_spectrum(wavelet)
    turn = np.exp(0.5j * np.angle((spectrum**2).sum()))
    return wavelet_of((spectrum / turn).real * turn, len(wavelet) // 2)


def minimum_phase(amplitude: Real) -> Complex:
    """The causal spectrum of least delay with this amplitude, by folding its cepstrum."""
    cepstrum = np.fft.irfft(np.log(amplitude / amplitude.max() + 0.01))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.asarray(amplitude * np.exp(1j * np.fft.rfft(cepstrum).imag), complex)


def peak_and_phase(wavelet: Real) -> tuple[float, float]:
    """The time of the envelope's peak in samples, and the phase there in degrees."""
    spectrum = fine_spectrum(wavelet)
    size = 2 * (len(spectrum) - 1) * _FINE
    analytic = np.fft.ifft(spectrum, size)
    peak = int(np.abs(analytic).argmax())
    time = ((peak + size // 2) % size - size // 2) / _FINE
    return time, float(np.rad2deg(np.angle(analytic[peak])))


def moved(values: Real, samples: int) -> Real:
    """Delayed along the last axis by whole samples, with zeros shifted in."""
    length, margin = values.shape[-1], abs(samples)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(margin, margin)])
    return padded[..., margin - samples : margin - samples + length]


def centred(wavelet: Real) -> tuple[Real, int, int]:
    """Move the envelope's peak to the centre sample, and the phase to within 90 degrees of zero.

    Returns the wavelet, the whole samples by which it was delayed, and the sign it was given.
    """
    time, phase = peak_and_phase(wavelet)
    shift, sign = -round(time), 1 if abs(phase) <= 90 else -1
    return sign * moved(wavelet, shift), shift, sign


def unit_peak(wavelet: Real) -> Real:
    """Scaled to a peak magnitude of 1. The sign stays."""
    return wavelet / (np.abs(wavelet).max() + TINY)


def resampled_wavelet(values: Real, times: Real, half_length: int) -> Real:
    """Evenly spaced values at these times, in samples, interpolated onto whole samples."""
    spacing = max(float(times[1] - times[0]), 1.0)  # the coarser grid sets the band
    lags = np.arange(-half_length, half_length + 1)
    return unit_peak(np.array([np.sinc((lag - times) / spacing) @ values for lag in lags]))
