"""Wiener prediction-error filters."""

import numpy as np

from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import power_spectrum
from smbd_cli.numerics.signal.toeplitz import solve_toeplitz


def prediction_error_filter(data: Real, gap: int, length: int, prewhitening: float) -> Real:
    """The filter that removes what `length` samples, from `gap` back, predict of all the traces.

    Like a wavelet it has time zero at its centre, where it is 1; before that it is zero.
    """
    reach = gap + length - 1
    correlation = np.fft.irfft(power_spectrum(data, fast_size(data.shape[1] + reach)))
    taps = np.zeros(2 * reach + 1)
    taps[reach] = 1
    # Fewer products make up the lags beyond the gap, which would leave part of a multiple in.
    overlap = max(1 - (gap - 1) / data.shape[1], 0.5)
    taps[reach + gap :] = -solve_toeplitz(
        correlation, correlation[gap : reach + 1] / overlap, prewhitening
    )
    return taps
