"""Measures of a result. Each adds up blocks of traces, so a file of any size can pass through."""

from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import measure_band
from smbd_cli.numerics.signal.convolution import convolve
from smbd_cli.numerics.signal.passband import effective_bandwidth
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet

MOST_SHIFT = 25  # samples by which a result may be early or late: half of the paper's wavelet
_SHIFTS_PER_SAMPLE = 16  # the worst miss, 1/32 sample, costs 0.1% of gamma at half of Nyquist
_ENERGY_SHARE = 0.95  # sparsity counts the samples that are not needed for this much of the energy
# In dominant periods: the half length of the misfit's wavelets, which holds any ordinary pulse,
# and the window over which one wavelet is taken to be constant.
_WAVELET_PERIODS, _WINDOW_PERIODS = 4, 28
_SAMPLES_PER_UNKNOWN = 20  # so that a wavelet explains at most 5% of pure noise
_BAND_TOP_AMPLITUDE = 0.1  # of the peak, or 20 dB down
_TAPER_END = 1.5  # times the band's top, where the filter of the in-band score reaches zero
# A positive float32 sorts as its bits do. Dropping so many leaves 16 bins to an octave, which gives
# a histogram of magnitudes that needs no range beforehand.
_BITS_WITHIN_A_BIN = 19


@dataclass(frozen=True)
class Match:
    """The paper's scores, after one shift and one sign for the whole section.

    Gamma is the normalised correlation of the result with the truth, from 0 to 1.
    """

    gamma: float
    q_db: float  # -10 log10(1 - gamma^2): the paper's Q, with the least-squares scale
    shift_samples: int  # how late the result is
    sign: int


@dataclass(frozen=True)
class BandMatch:
    """The correlation within a band, after one sign and a shift that may be fractional."""

    gamma: float
    shift_samples: float  # how late the result is
    sign: int


class Agreement:
    """Accumulates the cross-spectrum of a result and its truth, from which scores are taken."""

    def __init__(self, samples: int, most_shift: int = MOST_SHIFT) -> None:
        self._most_shift = min(most_shift, samples - 1)
        self._size = fast_size(samples + self._most_shift)
        self._cross: Complex = np.zeros(self._size // 2 + 1, complex)
        self._powers = np.zeros((2, len(self._cross)))
        self.result_energy = self.truth_energy = 0.0

    def add(self, result: Real, truth: Real) -> None:
        """Add a (traces, samples) block of the result, and the same block of the truth."""
        ours, true = (np.fft.rfft(part.astype(float), self._size) for part in (result, truth))
        self._cross += (ours * true.conj()).sum(axis=0)
        self._powers += [(part.real**2 + part.imag**2).sum(axis=0) for part in (ours, true)]
        self.result_energy += _inner(result, result)
        self.truth_energy += _inner(truth, truth)

    def match(self) -> Match:
        """Return the scores at the whole shift and the sign that fit best."""
        # The smallest shift comes first, and so wins a tie.
        shifts = np.array(sorted(range(-self._most_shift, self._most_shift + 1), key=abs))
        norms = self.result_energy**0.5 * self.truth_energy**0.5
        correlation = np.fft.irfft(self._cross)[shifts] / (norms or 1)
        best = int(np.abs(correlation).argmax())
        gamma = min(abs(float(correlation[best])), 1.0)
        q_db = float(10 * np.log10(1 / max(1 - gamma**2, 1e-12)))
        return Match(gamma, q_db, int(shifts[best]), -1 if correlation[best] < 0 else 1)

    def match_in_band(self, high: float) -> BandMatch:
        """Return the correlation after both are low-pass filtered at `high` cycles a sample.

        A reflector between samples spreads over several, up to Nyquist, where the data says nothing
        of it. So only a score within a band can reach 1.
        """
        weight = np.interp(np.fft.rfftfreq(self._size), [high, _TAPER_END * high], [1, 0]) ** 2
        weight[[0, -1]] /= 2  # every other frequency stands for its negative too
        reach = self._most_shift * _SHIFTS_PER_SAMPLE
        shifts = np.array(sorted(range(-reach, reach + 1), key=abs))
        lags = np.fft.ifft(self._cross * weight, self._size * _SHIFTS_PER_SAMPLE, norm="forward")
        correlation = lags.real[shifts] / (np.sqrt(self._powers @ weight).prod() or 1)
        best = int(np.abs(correlation).argmax())
        gamma, sign = min(abs(float(correlation[best])), 1.0), -1 if correlation[best] < 0 else 1
        return BandMatch(gamma, float(shifts[best] / _SHIFTS_PER_SAMPLE), sign)


def match(result: Real, truth: Real, most_shift: int = MOST_SHIFT) -> Match:
    """Score two lines or cubes, whose last axis is time."""
    return _agreement(result, truth, most_shift).match()


def match_in_band(
    result: Real, truth: Real, high: float, most_shift: int = MOST_SHIFT
) -> BandMatch:
    """Score two lines or cubes up to `high` cycles a sample, which `band_top` can give."""
    return _agreement(result, truth, most_shift).match_in_band(high)


def band_top(wavelet: Real) -> float:
    """Return the highest frequency, in cycles a sample, within 20 dB of a wavelet's peak."""
    size = 16 * len(wavelet)
    amplitude = np.abs(np.fft.rfft(wavelet, size))
    return float(np.flatnonzero(amplitude >= _BAND_TOP_AMPLITUDE * amplitude.max())[-1] / size)


def _agreement(result: Real, truth: Real, most_shift: int) -> Agreement:
    samples = truth.shape[-1]
    agreement = Agreement(samples, most_shift)
    agreement.add(result.reshape(-1, samples), truth.reshape(-1, samples))
    return agreement


def bandwidth_hz(power: Real, interval_ms: float) -> float:
    """Return the width of a flat spectrum as concentrated as this power, from 0 to Nyquist."""
    return effective_bandwidth(power) * 1000 / interval_ms


class Character:
    """Accumulates a section's sparsity, bandwidth and continuity, which need no truth."""

    def __init__(self, samples: int, interval_ms: float) -> None:
        self._interval_ms = interval_ms
        self._power = np.zeros(fast_size(samples) + 1)
        # By magnitude: how many samples, and their energy.
        self._counts, self._energies = np.zeros((2, 2 ** (31 - _BITS_WITHIN_A_BIN)))
        self._neighbours = np.zeros(3)

    def add(self, traces: Real) -> None:
        """Add a (traces, samples) block to the spectrum and to the histogram of magnitudes."""
        spectra = np.fft.rfft(traces.astype(float), 2 * (len(self._power) - 1))
        self._power += (spectra.real**2 + spectra.imag**2).sum(axis=0)
        sizes = np.abs(traces, dtype=np.float32).ravel()
        bins = sizes.view(np.int32) >> _BITS_WITHIN_A_BIN
        self._counts += np.bincount(bins, minlength=len(self._counts))
        self._energies += np.bincount(bins, np.square(sizes, dtype=float), len(self._counts))

    def add_neighbours(self, left: Real, right: Real) -> None:
        """Add pairs of adjacent traces, row by row, to the measure of continuity."""
        self._neighbours += _inner(left, right), _inner(left, left), _inner(right, right)

    def sparsity(self) -> float:
        """Return the share of samples not needed for 95% of the energy. Gaussian noise has 0.44."""
        if not self._energies.any():
            return 1.0
        counts, energies = (np.cumsum([0, *bins[::-1]]) for bins in (self._counts, self._energies))
        return float(1 - np.interp(_ENERGY_SHARE * energies[-1], energies, counts) / counts[-1])

    def bandwidth_hz(self) -> float:
        """Return the width of a flat spectrum that is as concentrated as the section's."""
        return bandwidth_hz(self._power, self._interval_ms)

    def continuity(self) -> float | None:
        """Return the correlation of adjacent traces, or None if no two are live."""
        cross, left, right = self._neighbours
        return float(cross / (left**0.5 * right**0.5)) if left and right else None


class Misfit:
    """Accumulates the part of the data that a result cannot give back through any wavelet.

    Each window of each block gets its own least-squares wavelet, so any program's result will do.
    """

    def __init__(self) -> None:
        self._residual = self._energy = 0.0

    def add(self, result: Real, data: Real) -> None:
        """Add a (traces, samples) block of the result, and the same block of the data."""
        peak = float(np.abs(data).max())
        if not peak:
            return
        data, result = data / peak, result / (float(np.abs(result).max()) or 1)
        period, samples = measure_band([data]).period, data.shape[1]
        windows = max(round(samples / (_WINDOW_PERIODS * period)), 1)
        most = data.size // (2 * _SAMPLES_PER_UNKNOWN * windows)
        half = min(round(_WAVELET_PERIODS * period), most)
        single = np.ascontiguousarray(result, np.float32)  # once, and not in each window
        for window in range(windows):
            start, stop = (edge * samples // windows for edge in (window, window + 1))
            around = slice(max(start - half, 0), stop + half)
            wavelet = least_squares_wavelet(data[:, around], result[:, around], half)
            predicted = convolve(single, wavelet, slice(start, stop))
            own = data[:, start:stop]
            residual = (own - predicted) * (own != 0)  # a mute is no evidence
            self._residual += _inner(residual, residual) * peak**2
        self._energy += _inner(data, data) * peak**2

    def value(self) -> float:
        """Return the norm of the residual over that of the data."""
        return (self._residual / (self._energy or 1)) ** 0.5


def _inner(first: Real, second: Real) -> float:
    return float(np.einsum("ij,ij->", first, second, dtype=float))
