"""F-SMBD: the unit filter v that minimises sum(sqrt(y^2 / variance + epsilon^2) - epsilon).

y is each trace through v, and the variance is that trace's own.
"""

import math

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import inlined, kernel
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import (
    convolve,
    cross_spectrum,
    transformed,
    wavelet_of,
)
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet

_SILENT = 1e-20  # a variance, for traces with a peak near 1
_DAMPINGS = (1e-3, 1e-2, 0.1, 1.0, 10.0)


@kernel
def _cost(output: Real, counts: Real, epsilon: float) -> float:
    result = 0.0
    for trace in range(len(output)):
        row = output[trace]
        precision = np.float32(1 / (_energy(row) / counts[trace] + _SILENT))
        for t in range(len(row)):
            size = np.sqrt(row[t] * row[t] * precision + np.float32(epsilon * epsilon))
            result += size - np.float32(epsilon)
    return result


@kernel
def _slopes(output: Real, counts: Real, epsilon: float, slopes: Real) -> None:
    """The cost's derivative by each sample of y: the paper's footnote, before it meets d."""
    for trace in range(len(output)):
        row, slope, along = output[trace], slopes[trace], 0.0
        precision = np.float32(1 / (_energy(row) / counts[trace] + _SILENT))
        for t in range(len(row)):
            size = np.sqrt(row[t] * row[t] * precision + np.float32(epsilon * epsilon))
            slope[t] = row[t] * precision / size
            along += slope[t] * row[t]
        for t in range(len(row)):
            slope[t] -= row[t] * np.float32(along * precision / counts[trace])


@inlined
def _energy(row: Real) -> float:
    result = 0.0
    for t in range(len(row)):
        result += row[t] * row[t]
    return result


class FilterWalker:
    """A `sphere.Walker` that starts from a centred spike. It turns y along with v."""

    def __init__(self, data: Real, observed: Mask, length: int, epsilon: float) -> None:
        self._data, self._observed, self._epsilon = as_single(data), observed, float(epsilon)
        self._counts = np.maximum(observed.sum(axis=1), 1.0)
        self._size = fast_size(data.shape[1] + length)
        self._spectra = transformed(data, self._size)
        self.taps: Real = np.eye(1, length, length // 2)[0]
        self._tangent: Real = np.zeros(length)
        self.output, self._tangent_output = self._data, np.zeros_like(self._data)

    def gradient(self) -> Real:
        """It is tangent to the sphere already, since the cost ignores the filter's scale."""
        slopes = np.empty_like(self.output)
        _slopes(self.output, self._counts, self._epsilon, slopes)
        cross = cross_spectrum(self._spectra, transformed(slopes, self._size))
        return wavelet_of(cross, len(self.taps) // 2)

    def aim(self) -> bool:
        gradient = self.gradient()
        slope = np.linalg.norm(gradient)
        if not slope > 1e-5 * self._counts.sum():
            return False
        self._tangent = -gradient / slope
        self._tangent_output = convolve(self._data, self._tangent) * self._observed
        return True

    def cost(self, angle: float) -> float:
        output = _turned(self.output, self._tangent_output, angle)
        return _cost(output, self._counts, self._epsilon)

    def turn(self, angle: float) -> None:
        self.taps = _turned(self.taps, self._tangent, angle)
        self.output = _turned(self.output, self._tangent_output, angle)


def inverse_wavelet(data: Real, output: Real, half_length: int) -> Real:
    """The least-squares wavelet of a filter's output, damped until it peaks where events lie.

    Undamped, it is the filter's inverse: it rings in the bands that the filter removed, and its
    envelope may peak anywhere. Fully damped, it is the correlation of the output with the data.
    """
    wavelets = [least_squares_wavelet(data, output, half_length, damping) for damping in _DAMPINGS]
    times = np.array([peak_and_phase(wavelet)[0] for wavelet in wavelets])
    return wavelets[int((np.abs(times - times[-1]) <= 1).argmax())]


def _turned(point: Real, tangent: Real, angle: float) -> Real:
    return math.cos(angle) * point + math.sin(angle) * tangent
