"""The baselines that find one filter for all traces: Wiener prediction, and F-SMBD.

F-SMBD seeks the unit filter v that minimises sum(sqrt(y^2 / variance + epsilon^2) - epsilon). There
y is each trace through v, and the variance is that trace's own.
"""

import math

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import (
    convolve,
    cross_spectrum,
    power_spectrum,
    solve_toeplitz,
    transformed,
    wavelet_of,
)
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet

_LEAST_OVERLAP = 0.5  # a lag that fewer of the samples reach is scaled up by no more than twice

_SILENT = 1e-20  # a variance, for traces with a peak near 1
_DAMPINGS = (1e-3, 1e-2, 0.1, 1.0, 10.0)  # that `inverse_wavelet` tries, from light to full
_FLAT_SLOPE = 1e-5  # for each sample: a smaller gradient is only rounding


def prediction_error_filter(data: Real, gap: int, length: int, prewhitening: float) -> Real:
    """Return the filter that removes what `length` samples, from `gap` back, predict of a trace.

    Like a wavelet it has time zero at its centre, where it is 1; before that it is zero.
    """
    reach = gap + length - 1
    correlation = np.fft.irfft(power_spectrum(data, fast_size(data.shape[1] + reach)))
    taps = np.zeros(2 * reach + 1)
    taps[reach] = 1
    # Fewer products make up the lags beyond the gap, which would leave part of a multiple in.
    overlap = max(1 - (gap - 1) / data.shape[1], _LEAST_OVERLAP)
    taps[reach + gap :] = -solve_toeplitz(
        correlation, correlation[gap : reach + 1] / overlap, prewhitening
    )
    return taps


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
    """Find the cost's derivative by each sample of y, as in the paper's footnote."""
    for trace in range(len(output)):
        row, slope, along = output[trace], slopes[trace], 0.0
        precision = np.float32(1 / (_energy(row) / counts[trace] + _SILENT))
        for t in range(len(row)):
            size = np.sqrt(row[t] * row[t] * precision + np.float32(epsilon * epsilon))
            slope[t] = row[t] * precision / size
            along += slope[t] * row[t]
        for t in range(len(row)):
            slope[t] -= row[t] * np.float32(along * precision / counts[trace])


@subroutine
def _energy(row: Real) -> float:
    result = 0.0
    for t in range(len(row)):
        result += row[t] * row[t]
    return result


class FilterWalker:
    """F-SMBD's descent from a centred spike, as a `descent.Walker`. It turns y along with v."""

    def __init__(self, data: Real, observed: Mask, length: int, epsilon: float) -> None:
        self._data, self._observed, self._epsilon = as_single(data), observed, float(epsilon)
        self._counts = np.maximum(observed.sum(axis=1), 1.0)
        self._size = fast_size(data.shape[1] + length)
        self._spectra = transformed(data, self._size)
        self.taps: Real = np.eye(1, length, length // 2)[0]
        self._tangent: Real = np.zeros(length)
        self.output, self._tangent_output = self._data, np.zeros_like(self._data)

    def gradient(self) -> Real:
        """Return the cost's gradient. It is tangent to the sphere, as the cost ignores scale."""
        slopes = np.empty_like(self.output)
        _slopes(self.output, self._counts, self._epsilon, slopes)
        cross = cross_spectrum(self._spectra, transformed(slopes, self._size))
        return wavelet_of(cross, len(self.taps) // 2)

    def aim(self) -> bool:
        gradient = self.gradient()
        slope = np.linalg.norm(gradient)
        if not slope > _FLAT_SLOPE * self._counts.sum():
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
    """Return the least-squares wavelet of a filter's output, damped to peak at the events.

    Undamped, it is the filter's inverse: it rings in the bands that the filter removed, and its
    envelope may peak anywhere. Fully damped, it is the correlation of the output with the data.
    """
    wavelets = [least_squares_wavelet(data, output, half_length, damping) for damping in _DAMPINGS]
    times = np.array([peak_and_phase(wavelet)[0] for wavelet in wavelets])
    return wavelets[int((np.abs(times - times[-1]) <= 1).argmax())]


def _turned(point: Real, tangent: Real, angle: float) -> Real:
    return math.cos(angle) * point + math.sin(angle) * tangent
