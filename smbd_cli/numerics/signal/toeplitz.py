"""The normal equations of a least-squares filter."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real


def solve_toeplitz(autocorrelation: Real, right: Real, damping: Real | float = 0.0) -> Real:
    """The filter f with sum_j a[|i - j|] f[j] + damping[i] a[0] f[i] = right[i].

    `autocorrelation` starts at lag 0, and is at least as long as `right`. A constant `damping` is
    prewhitening, as a share of lag 0. One that varies rules out Levinson's recursion.
    """
    lags = np.arange(len(right))
    matrix = autocorrelation[np.abs(lags[:, None] - lags)].astype(float)
    matrix[lags, lags] += autocorrelation[0] * damping + TINY
    return np.linalg.solve(matrix, right)
