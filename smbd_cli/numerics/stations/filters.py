"""The filters of sources and receivers, and their use on traces.

A station's filter has the spectrum

    F(f) = sign * exp(level + a(f) + i H[a](f) + i p(f) - 2 pi i f delay)

`a` is its log amplitude, with a mean of zero in the signal's band, and H[a] the minimum phase that
goes with it. `p` is the phase that remains. Both are sums of a few smooth functions of frequency.
The part without sign, level and delay is the station's *shape*. Frequencies are in cycles per
sample, and times in samples.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from smbd_cli.numerics.arrays import Complex, Integers, Mask, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.signal.phase import minimum_phase_angle

from .bursts import SIGNAL_BAND

HOP_PERIODS = 4  # spectra are measured in windows of two such hops
_TOP = 5.0  # in dominant frequencies: above it a raw record holds no signal, and shapes are flat
_LONGEST_ECHO = 0.8  # of a hop: a ghost or a shallow layer's echo, which the window still resolves
_ROTATION_CORNER = 0.2  # in dominant frequencies: below it a rotation fades, to keep it short
_SINC_REACH = 6  # samples on either side: it delays within 1% up to three quarters of Nyquist


class Basis(NamedTuple):
    """The functions that make up every shape, for data of one dominant period."""

    period: float

    @property
    def hop(self) -> int:
        return round(HOP_PERIODS * self.period)

    @property
    def frequencies(self) -> Real:
        """The frequencies at which stations are measured."""
        count = min(int(_TOP / self.period * 2 * self.hop), self.hop) + 1
        return np.arange(count) / (2 * self.hop)

    @property
    def harmonics(self) -> Integers:
        """The number of half cycles that each ripple has across those frequencies."""
        return np.arange(1, round(_LONGEST_ECHO * len(self.frequencies)))

    def amplitudes(self, frequencies: Real) -> Real:
        """Return (functions, frequencies): the slope of absorption, and then cosine ripples."""

        def functions(at: Real) -> Real:
            share = np.minimum(at / self.frequencies[-1], 1)
            return np.vstack([share, np.cos(np.pi * np.outer(self.harmonics, share))])

        band = np.linspace(*SIGNAL_BAND, 4 * len(self.harmonics)) / self.period
        return functions(frequencies) - functions(band).mean(axis=1, keepdims=True)

    def phases(self, frequencies: Real) -> Real:
        """Return (functions, frequencies): a constant rotation, and then sine ripples."""
        share, ratio = np.minimum(frequencies / self.frequencies[-1], 1), frequencies * self.period
        rotation = ratio / np.hypot(ratio, _ROTATION_CORNER) * (1 - share**8)
        return np.vstack([rotation, np.sin(np.pi * np.outer(self.harmonics, share))])


@lru_cache(maxsize=8)
def _log_shapes(basis: Basis, size: int) -> Complex:
    """Return each function's part in ln F, on the frequencies of an FFT of `size` samples."""
    frequencies = scipy.fft.rfftfreq(size)
    causal = [a + 1j * minimum_phase_angle(np.exp(a)) for a in basis.amplitudes(frequencies)]
    return np.vstack([causal, 1j * basis.phases(frequencies)]).astype(np.complex64)


@dataclass(frozen=True)
class Filters:
    """The filters of some stations, or of some traces. Each array has a row for each."""

    basis: Basis
    amplitude: Real  # the weights of `Basis.amplitudes`
    phase: Real  # the weights of `Basis.phases`
    level: Real  # in nepers
    delay: Real
    is_reversed: Mask

    @classmethod
    def neutral(cls, basis: Basis, count: int) -> "Filters":
        """Return so many filters that change nothing."""
        amplitude, phase = np.zeros((2, count, len(basis.harmonics) + 1), np.float32)
        return cls(basis, amplitude, phase, np.zeros(count), np.zeros(count), np.zeros(count, bool))

    def __len__(self) -> int:
        return len(self.level)

    def of_traces(self, stations: Integers) -> "Filters":
        """Return the product of the filters in each row of `stations`. A -1 there is no station."""
        known = stations >= 0

        def summed(values: Real | Mask) -> Real:
            return np.einsum("ij,ij...->i...", known.astype(np.float32), values[stations])

        parts = map(summed, (self.amplitude, self.phase, self.level, self.delay))
        amplitude, phase, level, delay = parts
        return Filters(self.basis, amplitude, phase, level, delay, summed(self.is_reversed) == 1)

    def at_minimum_phase(self, rows: slice) -> "Filters":
        """Return these filters with no remaining phase, delay or reversal in some of the rows."""
        phase, delay, is_reversed = self.phase.copy(), self.delay.copy(), self.is_reversed.copy()
        phase[rows], delay[rows], is_reversed[rows] = 0, 0, False
        return replace(self, phase=phase, delay=delay, is_reversed=is_reversed)

    @property
    def _weights(self) -> Real:
        return np.hstack([self.amplitude, self.phase], dtype=np.float32)

    @property
    def is_neutral(self) -> bool:
        """Whether none of the filters changes anything."""
        return not any(map(np.any, (self._weights, self.level, self.delay, self.is_reversed)))

    def log_shapes(self, size: int) -> Complex:
        """Return the logarithm of each shape's spectrum, for an FFT of `size` samples."""
        return (self._weights @ _log_shapes(self.basis, size).view(np.float32)).view(np.complex64)

    def measured_log_shapes(self) -> Complex:
        """Return the logarithm of each shape's spectrum, at the frequencies of `Basis`."""
        return self.log_shapes(2 * self.basis.hop)[:, : len(self.basis.frequencies)]

    @property
    def gain(self) -> Real:
        """The level as a factor, with its sign."""
        return (np.where(self.is_reversed, -1, 1) * np.exp(self.level)).astype(np.float32)

    def shaped(self, traces: Real, power: int) -> Real:
        """Return each trace through its shape if `power` is 1, or through the inverse if -1."""
        samples = traces.shape[1]
        size = 2 * scipy.fft.next_fast_len(samples // 2 + 2 * self.basis.hop, real=True)
        weights, logs = self._weights * np.float32(power), _log_shapes(self.basis, size)
        sizes, angles = np.exp(weights @ as_single(logs.real)), weights @ as_single(logs.imag)
        spectra = scipy.fft.rfft(traces, size)
        spectra *= phasors(angles, sizes)
        return np.ascontiguousarray(scipy.fft.irfft(spectra, size, overwrite_x=True)[:, :samples])

    def impulse_responses(self, half_length: int) -> Real:
        """Return each shape on 2 * half_length + 1 samples, with time zero in the middle."""
        spikes = np.zeros((len(self), 2 * half_length + 1), np.float32)
        spikes[:, half_length] = 1
        return self.shaped(spikes, 1)


def phasors(angles: Real, sizes: Real | float = 1.0) -> Complex:
    """Return sizes * exp(i angles) in single precision, many times faster than NumPy's `exp`."""
    angles, found = as_single(angles), np.empty(angles.shape, np.complex64)
    np.multiply(np.cos(angles), sizes, out=found.real)
    np.multiply(np.sin(angles), sizes, out=found.imag)
    return found


def delayed(traces: Real, delays: Real) -> Real:
    """Return each trace later by its delay in samples, with zeros shifted in.

    The interpolator is a short windowed sinc, so a loud arrival does not ring into the quiet
    before it, and a long run of zeros stays zero.
    """
    whole = np.floor(delays)
    distances = np.arange(1 - _SINC_REACH, _SINC_REACH + 1) - (delays - whole)[:, None]
    taps = np.sinc(distances) * np.cos(np.pi / 2 * distances / _SINC_REACH) ** 2
    first_lags = whole.astype(np.int64) + 1 - _SINC_REACH
    return _convolve_each(as_single(traces), as_single(taps), first_lags)


@kernel
def _convolve_each(traces: Real, taps: Real, first_lags: Integers) -> Real:
    """Return each trace convolved with its own row of taps, which starts at its first lag."""
    result, samples = np.zeros_like(traces), traces.shape[1]
    for row in range(len(traces)):
        for tap in range(taps.shape[1]):
            lag, weight = first_lags[row] + tap, taps[row, tap]
            target, source = result[row, max(lag, 0) :], traces[row, max(-lag, 0) :]
            for t in range(samples - abs(lag)):
                target[t] += weight * source[t]
    return result
