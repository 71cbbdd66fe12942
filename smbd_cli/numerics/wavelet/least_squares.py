"""The wavelet step of the alternation: the wavelet that best explains data, given reflectivity."""

import numpy as np

from smbd_cli.numerics.arrays import Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import cross_spectrum, transformed
from smbd_cli.numerics.signal.toeplitz import solve_toeplitz


def least_squares_wavelet(
    data: Real, reflectivity: Real, half_length: int, damping: float = 1e-6
) -> Real:
    """The wavelet of 2 * half_length + 1 samples that minimises |data - wavelet * reflectivity|.

    Both sections are (traces, samples). Time zero is the wavelet's centre sample. `damping` is
    prewhitening, as a share of the reflectivity's energy.
    """
    size = fast_size(data.shape[1] + 2 * half_length)
    spikes = transformed(reflectivity, size)
    power, cross = cross_spectrum(spikes, spikes), cross_spectrum(spikes, transformed(data, size))
    return solve_on_support(power.real, cross, np.full(2 * half_length + 1, damping))


def solve_on_support(power: Real, cross: Complex, damping: Real) -> Real:
    """The Toeplitz normal equations of power * w = cross, for w on len(damping) lags.

    `damping` is added to the diagonal, relative to it.
    """
    lags = np.arange(len(damping)) - len(damping) // 2
    return solve_toeplitz(np.fft.irfft(power), np.fft.irfft(cross)[lags], damping)
