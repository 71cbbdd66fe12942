"""The wavelet step of the alternation: the wavelet that best explains data, given reflectivity."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import cross_spectrum, transformed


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
