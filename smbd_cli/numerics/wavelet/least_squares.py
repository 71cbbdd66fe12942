"""The wavelet step of the alternation: the wavelet that best explains data, given reflectivity."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import (
    cross_spectrum,
    solve_toeplitz,
    spectrum_of,
    transformed,
    wavelet_of,
)

_SOLVED = 1e-12  # of the first error's energy: the rounding of the float32 spectra


def least_squares_wavelet(
    data: Real, reflectivity: Real, half_length: int, damping: float = 1e-6
) -> Real:
    """Return the w of 2 * half_length + 1 samples that minimises |data - w * reflectivity|.

    Both sections are (traces, samples). Time zero is the wavelet's centre sample. `damping` is
    prewhitening, as a share of the reflectivity's energy.
    """
    size = fast_size(data.shape[1] + 2 * half_length)
    spikes = transformed(reflectivity, size)
    power, cross = cross_spectrum(spikes, spikes), cross_spectrum(spikes, transformed(data, size))
    return solve_on_support(power.real, cross, np.full(2 * half_length + 1, damping))


def solve_on_support(power: Real, cross: Complex, damping: Real) -> Real:
    """Solve the Toeplitz normal equations of power * w = cross, for w on len(damping) lags.

    `damping` is added to the diagonal, relative to it.
    """
    lags = np.arange(len(damping)) - len(damping) // 2
    return solve_toeplitz(np.fft.irfft(power), np.fft.irfft(cross)[lags], damping)


def iterate_on_support(power: Real, cross: Complex, damping: Real) -> Real:
    """Do what `solve_on_support` does, by conjugate gradients, for a long, well damped wavelet.

    The preconditioner is the same problem with unlimited lags, which is diagonal in frequency.
    """
    half_length, size = len(damping) // 2, 2 * len(power) - 2
    diagonal = damping * np.fft.irfft(power)[0]
    inverse = 1 / (power + diagonal.mean() + TINY)

    def through(values: Real, spectrum: Real) -> Real:
        return wavelet_of(spectrum_of(values, size) * spectrum, half_length)

    wavelet, residual = np.zeros(len(damping)), wavelet_of(cross, half_length)
    direction = through(residual, inverse)
    error = first_error = residual @ direction
    for _ in range(len(damping)):
        if error <= _SOLVED * first_error:
            break
        image = through(direction, power) + diagonal * direction
        step = error / (direction @ image)
        wavelet, residual = wavelet + step * direction, residual - step * image
        downhill = through(residual, inverse)
        error, before = residual @ downhill, error
        direction = downhill + error / before * direction
    return wavelet
