"""Source wavelets for synthetics, and their absorption in the earth.

Each wavelet peaks at 1, and has time zero at its centre sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.numerics.arrays import Complex, Real
from smbd_cli.numerics.signal.convolution import convolve, spectrum_of, wavelet_of
from smbd_cli.numerics.signal.phase import (
    minimum_phase,
    minimum_phase_angle,
    tapered_wavelet,
    unit_peak,
)

_MAX_HALF_LENGTH = 1000  # samples on either side of time zero
_FFT_SIZE = 16384  # eight times the longest wavelet, so that no tail wraps round
# Dominant periods on either side of time zero that hold a Ricker wavelet, and any other pulse.
_RICKER_PERIODS, _RINGING_PERIODS = 2, 5
_ECHOES = 9  # after which a bubble or a water layer has died away
_SPECTRAL_FLOOR = 0.01  # of the peak amplitude, since a causal wavelet can have no empty band
_SEA_FLOOR_COEFFICIENT = 0.4  # as a firm sea floor has
_SEA_SURFACE_COEFFICIENT = -0.95  # as a nearly calm sea has
# The delays of the source's and the streamer's ghosts, in periods of the nominal frequency.
# At 40 Hz they stand for depths of about 6 and 7 m.
_GHOST_PERIODS = (0.3, 0.38)
_BUBBLE_DECAY = 0.5  # each oscillation of the bubble over the one before
_BUBBLE_PERIODS = 4.5  # of the nominal frequency: about 110 ms at 40 Hz, as a small array has


@dataclass(frozen=True)
class SourceWavelet:
    """A source with a Ricker spectrum, or with `corners_hz` an Ormsby one.

    A `phase_deg` of None means minimum phase. A `field_source` (dynamite, airgun or vibroseis)
    replaces both spectrum and phase. `ringing_ms` adds a water layer of that two-way time.
    """

    frequency_hz: float = 40.0
    corners_hz: tuple[float, float, float, float] | None = None
    phase_deg: float | None = 0.0
    field_source: str | None = None
    ringing_ms: float | None = None

    def describe(self) -> str:
        """Return a few words that name the wavelet, for a text header."""
        corners = "-".join(f"{corner:g}" for corner in self.corners_hz or ())
        shape = f"Ormsby {corners} Hz" if corners else f"Ricker {self.frequency_hz:g} Hz"
        phase = "minimum phase" if self.phase_deg is None else f"phase {self.phase_deg:g} degrees"
        pulse = f"{shape}, {phase}"
        if self.field_source:
            pulse = f"{self.field_source}, {self.frequency_hz:g} Hz"
        return f"{pulse}, ringing {self.ringing_ms:g} ms" if self.ringing_ms else pulse

    def wavelet(self, interval_ms: float) -> Real:
        """Return the wavelet's samples at this interval. Their number is odd."""
        self._check(500 / interval_ms)
        frequencies = np.fft.rfftfreq(_FFT_SIZE, interval_ms / 1000)
        pulse = self._pulse(frequencies, interval_ms)
        if not self.ringing_ms:
            return pulse
        half_length = len(pulse) // 2 + round(_ECHOES * self.ringing_ms / interval_ms)
        if half_length > _MAX_HALF_LENGTH:
            raise SettingsError(
                f"ringing of {self.ringing_ms:g} ms needs a wavelet of over "
                f"{2 * _MAX_HALF_LENGTH + 1} samples. Lower --ringing-ms, or raise --interval-ms."
            )
        layer = _water_layer(frequencies * self.ringing_ms / 1000)
        return unit_peak(wavelet_of(spectrum_of(pulse, _FFT_SIZE) * layer, half_length))

    def _pulse(self, frequencies: Real, interval_ms: float) -> Real:
        if self.corners_hz:
            amplitude = np.interp(frequencies, self.corners_hz, [0, 1, 1, 0])
            centre_hz = sum(self.corners_hz) / 4
        else:
            squared = (frequencies / self.frequency_hz) ** 2
            amplitude, centre_hz = squared * np.exp(1 - squared), self.frequency_hz
        compact = self.corners_hz is None and self.phase_deg is not None and not self.field_source
        periods = _RICKER_PERIODS if compact else _RINGING_PERIODS
        periods += round(_ECHOES * _BUBBLE_PERIODS / 2) * (self.field_source == "airgun")
        half_length = round(periods * 1000 / (centre_hz * interval_ms))
        if half_length > _MAX_HALF_LENGTH:
            raise SettingsError(
                f"a wavelet of {centre_hz:g} Hz needs over {2 * _MAX_HALF_LENGTH + 1} samples at "
                f"{interval_ms:g} ms. Raise its frequency, or --interval-ms."
            )
        if self.field_source:
            recorded = _FIELD_SOURCES[self.field_source](frequencies / self.frequency_hz)
            return unit_peak(tapered_wavelet(recorded, half_length))
        if self.phase_deg is None:
            wavelet = tapered_wavelet(minimum_phase(amplitude + _SPECTRAL_FLOOR), half_length)
            wavelet[:half_length] = 0
            return unit_peak(wavelet)
        spectrum = amplitude * np.exp(1j * np.deg2rad(self.phase_deg))
        return unit_peak((wavelet_of if compact else tapered_wavelet)(spectrum, half_length))

    def _check(self, nyquist_hz: float) -> None:
        if self.corners_hz:
            first, low, high, last = self.corners_hz
            if not 0 <= first < low <= high < last <= nyquist_hz:
                raise SettingsError(
                    f"the corners ({self.describe()}) must rise, and end by the Nyquist frequency "
                    f"of {nyquist_hz:g} Hz. Correct --corners-hz."
                )
        elif not 0 < self.frequency_hz <= nyquist_hz / 2:
            raise SettingsError(
                f"a wavelet of {self.frequency_hz:g} Hz is aliased at this sample interval. "
                f"Give a --frequency-hz of at most {nyquist_hz / 2:g}."
            )


def attenuated(wavelet: Real, q: float, samples: float, causal: bool = False) -> Real:
    """Return the wavelet after so many samples of travel at a constant Q.

    The spectrum is multiplied by exp(-pi f t / Q), and each frequency is delayed by t ln(f0 / f) /
    (pi Q), where f0 is the source's peak frequency. If `causal`, the loss has minimum phase
    instead, so that the wavelet's onset keeps its time and its peak comes later. The peak is then
    put back to 1, as gain recovery would. The result is about three times as long.
    """
    half_length = 3 * (len(wavelet) // 2)
    size = 2 ** math.ceil(math.log2(8 * len(wavelet)))
    spectrum, frequencies = spectrum_of(wavelet, size)[1:], np.fft.rfftfreq(size)[1:]
    peak = frequencies[np.abs(spectrum).argmax()]
    decay = np.pi * (frequencies - frequencies[0])
    exponent = decay + 2j * frequencies * np.log(peak / frequencies)
    if causal:
        exponent = decay - 1j * minimum_phase_angle(np.exp(-np.pi * np.r_[0, frequencies]))[1:]
    return unit_peak(wavelet_of(np.r_[0, spectrum * np.exp(-exponent * samples / q)], half_length))


def convolve_attenuating(reflectivity: Real, wavelet: Real, q: float, causal: bool = False) -> Real:
    """Convolve (traces, samples) with a wavelet that is `attenuated` from the first sample on.

    Wavelets are interpolated between times Q / 4 samples apart, over which a frequency of a fifth
    of Nyquist loses 8%. An infinite Q is plain convolution.
    """
    if math.isinf(q):
        return convolve(reflectivity, wavelet)
    samples, step = reflectivity.shape[1], max(round(q / 4), 1)
    section = np.zeros(reflectivity.shape, np.float32)
    for time in range(0, samples + step - 1, step):
        local = attenuated(wavelet, q, time, causal)
        reach = step + len(local) // 2
        near = slice(max(time - reach, 0), min(time + reach, samples))
        share = np.maximum(1 - np.abs(np.arange(near.start, near.stop) - time) / step, 0)
        section[:, near] += convolve(reflectivity[:, near] * share, local)
    return section


def _high_cut(ratios: Real, order: int) -> Complex:
    """Return an analogue Butterworth low-pass filter, at these frequencies over its corner."""
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    return np.prod(-poles / (1j * ratios[:, None] - poles), axis=1)


def _low_cut(ratios: Real, order: int) -> Complex:
    """Return an analogue Butterworth high-pass filter, at these frequencies over its corner."""
    return (1j * ratios) ** order * _high_cut(ratios, order)


def _delay(ratios: Real, periods: float) -> Complex:
    return np.exp(-2j * np.pi * ratios * periods)


def _dynamite(ratios: Real) -> Complex:
    """Return the spectrum of an impulse, recorded through minimum-phase filters."""
    geophone, anti_alias = _low_cut(ratios / 0.4, order=2), _high_cut(ratios / 1.2, order=5)
    return geophone * anti_alias


def _airgun(ratios: Real) -> Complex:
    """Return the spectrum of a pulse with two ghosts and a bubble of low frequencies."""
    ghosts = math.prod(1 + _SEA_SURFACE_COEFFICIENT * _delay(ratios, lag) for lag in _GHOST_PERIODS)
    bubble = 1 - _BUBBLE_DECAY * _delay(ratios, _BUBBLE_PERIODS) * _high_cut(ratios, 1)
    pulse = _low_cut(ratios / 0.125, order=2) * _high_cut(ratios / 1.1, order=6)
    return pulse * ghosts / bubble


def _vibroseis(ratios: Real) -> Complex:
    """Return the spectrum of a correlated sweep, after a geophone and an absorbing earth."""
    sweep = np.sin(np.pi / 2 * np.interp(ratios, (0.2, 0.35, 2, 2.3), (0, 1, 1, 0))) ** 2
    geophone = _low_cut(3 * ratios, order=2)
    absorption = np.exp(-1.5 * ratios) + 1e-6  # 13 dB at the nominal frequency, and never zero
    return sweep * geophone * absorption * np.exp(1j * minimum_phase_angle(absorption))


# Each gives a source's spectrum at `ratios`, the frequencies over a nominal one. The corners of its
# filters are such ratios too, and time zero is the shot's.
_FIELD_SOURCES: dict[str, Callable[[Real], Complex]] = {
    "dynamite": _dynamite,
    "airgun": _airgun,
    "vibroseis": _vibroseis,
}


def _water_layer(ratios: Real) -> Complex:
    """Return the ringing at source and receiver, at these frequencies times its period."""
    return (1 + _SEA_FLOOR_COEFFICIENT * _delay(ratios, 1)) ** -2
