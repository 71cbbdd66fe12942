"""The wavelet step of the alternation: the wavelet that best explains data, given reflectivity."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import cross_spectrum, transformed


@kernel
def pick_peaks(section: Real, distance: int) -> Real:
    """Keep each trace's local peaks of magnitude, largest first, at least `distance` apart."""
    picked = np.zeros_like(section)
    size = np.zeros(section.shape[1], np.float32)
    for trace in range(len(section)):
        row = section[trace]
        size[:] = 0
        for t in range(1, len(row) - 1):
            if abs(row[t - 1]) < abs(row[t]) >= abs(row[t + 1]):
                size[t] = abs(row[t])
        while True:
            peak, largest = 0, np.float32(0)  # argmax would have Numba import SciPy, at every run
            for t in range(len(size)):
                if size[t] > largest:
                    peak, largest = t, size[t]
            if largest == 0:
                break
            picked[trace, peak] = row[peak]
            size[max(peak - distance + 1, 0) : peak + distance] = 0
    return picked


class TikhonovWavelet:
    """The paper's wavelet: w = sum(conj(R) D) / (sum |R|^2 + damping), on the traces' own N bins.

    A moving average of `smoothing` bins follows, and then the time window.
    """

    def __init__(self, data: Real, damping: float, smoothing: int, half_length: int) -> None:
        self._data, self._damping, samples = self._spectra(data), damping, data.shape[1]
        lags, bins = np.arange(-half_length, half_length + 1), np.arange(smoothing) - smoothing // 2
        # Averaging bins is multiplying by the average's transform.
        taper = np.cos(2 * np.pi * np.outer(lags, bins) / samples).mean(axis=1)
        self._lags, self._taper = lags % samples, taper * (2 * np.abs(lags) < samples)

    def __call__(self, reflectivity: Real) -> Real:
        spikes = self._spectra(reflectivity)
        cross, power = (np.vecdot(spikes.T, other.T) for other in (self._data, spikes))
        spectrum = cross / (power.real + self._damping + TINY)
        return np.fft.irfft(spectrum, reflectivity.shape[1])[self._lags] * self._taper

    @staticmethod
    def _spectra(section: Real) -> Complex:
        # Unnormalised, NumPy would work in double precision.
        return np.fft.rfft(section, norm="forward") * section.shape[1]


def least_squares_wavelet(
    data: Real, reflectivity: Real, half_length: int, damping: float = 1e-6
) -> Real:
    """The wavelet of that length that minimises |data - wavelet * reflectivity|."""
    size = fast_size(data.shape[1] + 2 * half_length)
    spikes = transformed(reflectivity, size)
    power, cross = cross_spectrum(spikes, spikes), cross_spectrum(spikes, transformed(data, size))
    return solve_on_support(power.real, cross, np.full(2 * half_length + 1, damping))


def solve_on_support(power: Real, cross: Complex, damping: Real) -> Real:
    """The Toeplitz normal equations of power * w = cross, for w on len(damping) lags.

    `damping` is added to the diagonal, relative to it.
    """
    lags = np.arange(len(damping)) - len(damping) // 2
    correlation = np.fft.irfft(power)
    matrix = correlation[np.abs(lags[:, None] - lags)] + np.diag(correlation[0] * damping + TINY)
    return np.linalg.solve(matrix, np.fft.irfft(cross)[lags])
