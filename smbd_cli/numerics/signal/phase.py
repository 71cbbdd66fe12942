"""A wavelet's phase, time and sign. A phase of p multiplies positive frequencies by exp(ip)."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .convolution import spectrum_of, wavelet_of
from .smoothing import edge_taper

_ENVELOPE_POINTS = 16  # in each sample, which places an envelope's peak to a few degrees
_TIE = 1e-9  # correlations that differ by less than this share are equal but for rounding
_OVERSAMPLING = 4  # times a wavelet's length, so that a change of its phase does not wrap round
_FADE_SHARE = 0.3  # of each half of a wavelet is faded out, which spares its main lobes
_MINIMUM_PHASE_FLOOR = 0.01  # of the peak amplitude, so that a notch's logarithm stays finite


def fine_spectrum(wavelet: Real) -> Complex:
    """Return a wavelet's finely sampled spectrum, with time zero at its centre sample."""
    return spectrum_of(wavelet, fast_size(_OVERSAMPLING * len(wavelet)))


def tapered_wavelet(spectrum: Complex | Real, half_length: int) -> Real:
    """Return the 2 * half_length + 1 samples round time zero of a spectrum, with faded ends."""
    return wavelet_of(spectrum, half_length) * edge_taper(
        2 * half_length + 1, _FADE_SHARE * half_length
    )


def rotated(wavelet: Real, degrees: float) -> Real:
    """Return the wavelet with that constant phase added."""
    turn = np.exp(1j * np.deg2rad(degrees))
    return wavelet_of(fine_spectrum(wavelet) * turn, len(wavelet) // 2)


def delayed(wavelet: Real, samples: float) -> Real:
    """Return the wavelet moved later by so many samples, which need not be whole."""
    spectrum = fine_spectrum(wavelet)
    ramp = np.exp(-1j * np.pi * np.linspace(0, 1, len(spectrum)) * samples)
    return wavelet_of(spectrum * ramp, len(wavelet) // 2)


def with_dispersion(wavelet: Real, phase: Complex) -> Real:
    """Return the nearest wavelet that has this phase, but for a constant rotation.

    `phase` is exp(i phase), on the frequencies of `fine_spectrum`.
    """
    spectrum = fine_spectrum(wavelet) * phase.conj()
    turn = np.exp(0.5j * np.angle((spectrum**2).sum()))
    return wavelet_of((spectrum / turn).real * turn * phase, len(wavelet) // 2)


def centred_phase(phase: Real, amplitude: Real) -> tuple[Real, float]:
    """Return the phase less the delay and rotation at its envelope's peak, and that rotation.

    All are in radians.
    """
    analytic = np.fft.ifft(amplitude * np.exp(1j * phase), _ENVELOPE_POINTS * (len(phase) - 1))
    peak = int(np.abs(analytic).argmax())
    rotation = float(np.angle(analytic[peak]))
    return phase + 2 * np.pi * np.arange(len(phase)) * peak / len(analytic) - rotation, rotation


def aligned(spectra: Complex, target: Complex, power: Real) -> tuple[Complex, Real]:
    """Return each of (count, frequencies) phases with the delay and sign that best fit a target.

    Phases are exp(i phase) from 0 to Nyquist. Also returns each one's correlation with the target,
    for a signal with that power spectrum. Delays reach half of its period either way.
    """
    ramps, analytic = _correlations(spectra, target, power)
    match = analytic.real
    peaks = np.abs(match).max(axis=1, keepdims=True)
    # A turn of 90 degrees fits equally well early and late. Rounding must not choose between them.
    is_best = np.abs(match) >= (1 - _TIE) * peaks
    shares = is_best * np.sign(match) / is_best.sum(axis=1, keepdims=True)
    return spectra * (shares @ ramps), peaks[:, 0]


def agreement(spectra: Complex, target: Complex, power: Real) -> Real:
    """Return each phase's correlation with the target, with their envelopes' peaks together.

    Unlike in `aligned`, no delay can then hide a rotation.
    """
    analytic = _correlations(spectra, target, power)[1]
    return np.abs(analytic[np.arange(len(spectra)), np.abs(analytic).argmax(axis=1)].real)


def _correlations(spectra: Complex, target: Complex, power: Real) -> tuple[Complex, Complex]:
    """Return the spectra of trial delays, and each phase's analytic correlation at each delay."""
    frequencies = np.linspace(0, 0.5, len(power))
    delays = np.linspace(-0.5, 0.5, 2 * _ENVELOPE_POINTS + 1) / np.average(
        frequencies, weights=power + TINY
    )
    ramps = np.exp(2j * np.pi * np.outer(delays, frequencies))
    return ramps, spectra @ (ramps * target.conj() * power).T / (power.sum() + TINY)


def between(first: Real, second: Real, share: float) -> Real:
    """Return the wavelet that share of the way to the second, in log amplitude and in phase."""
    ends = np.array([fine_spectrum(anchored(wavelet)) for wavelet in (first, second)])
    amplitude, phases = np.abs(ends), np.exp(1j * np.angle(ends))
    phase = (1 - share) * aligned(phases[:1], phases[1], amplitude[1])[0][0] + share * phases[1]
    spectrum = amplitude[0] ** (1 - share) * amplitude[1] ** share * np.exp(1j * np.angle(phase))
    return wavelet_of(spectrum, len(first) // 2)


def minimum_phase_angle(amplitude: Real) -> Real:
    """Return the minimum phase, in radians, for an amplitude spectrum that has no zero.

    It is the Hilbert transform of ln(amplitude), by folding the cepstrum (Claerbout, "Geophysical
    image estimation by example", "Kolmogoroff spectral factorization").
    """
    cepstrum = np.fft.irfft(np.log(amplitude))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.fft.rfft(cepstrum).imag


def minimum_phase(amplitude: Real) -> Complex:
    """Return the spectrum with this amplitude and least delay, down to 40 dB below its peak."""
    return amplitude * np.exp(
        1j * minimum_phase_angle(amplitude / amplitude.max() + _MINIMUM_PHASE_FLOOR)
    )


def peak_and_phase(wavelet: Real) -> tuple[float, float]:
    """Return the time of the envelope's peak in samples, and the phase there in degrees."""
    spectrum = fine_spectrum(wavelet)
    size = 2 * (len(spectrum) - 1) * _ENVELOPE_POINTS
    analytic = np.fft.ifft(spectrum, size)
    peak = int(np.abs(analytic).argmax())
    time = ((peak + size // 2) % size - size // 2) / _ENVELOPE_POINTS
    return time, float(np.rad2deg(np.angle(analytic[peak])))


def moved(values: Real, samples: int) -> Real:
    """Return the values delayed along the last axis by whole samples, with zeros shifted in."""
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


def anchored(wavelet: Real) -> Real:
    """Return the wavelet `centred` to a fraction of a sample, and with a peak of 1."""
    return unit_peak(centred(delayed(wavelet, -peak_and_phase(wavelet)[0]))[0])


def unit_peak(wavelet: Real) -> Real:
    """Return the wavelet scaled to a peak magnitude of 1. Its sign stays."""
    return wavelet / (np.abs(wavelet).max() + TINY)


def resampled_wavelet(values: Real, times: Real, half_length: int) -> Real:
    """Interpolate evenly spaced values at these times, in samples, onto whole samples."""
    spacing = max(float(times[1] - times[0]), 1.0)  # the coarser grid sets the band
    lags = np.arange(-half_length, half_length + 1)
    return unit_peak(np.array([np.sinc((lag - times) / spacing) @ values for lag in lags]))
