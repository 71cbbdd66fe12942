"""The denoised data and the shaped result, made again from a run's result and its wavelets.

Sections are (traces, samples), over all the times that the run processed.
"""

import numpy as np

from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.convolution import convolve_part
from smbd_cli.numerics.signal.passband import Passband
from smbd_cli.numerics.signal.shaping import shaped

from .patches import Placed, bell


def predicted_again(
    result: Real, placed: list[Placed], wavelets: Real, start_ms: float, interval_ms: float
) -> Real:
    """The result convolved with the wavelet of each patch, and blended."""
    times_ms = start_ms + interval_ms * np.arange(result.shape[1])
    total, weight = np.zeros((2, *result.shape), np.float32)
    for (patch, across), wavelet in zip(placed, wavelets, strict=True):
        down = bell(times_ms, patch.start_ms, patch.end_ms, interval_ms)
        traces, inside = np.flatnonzero(across), np.flatnonzero(down)
        if len(inside):
            times = slice(inside[0], inside[-1] + 1)
            own = across[traces, None] * down[times]
            total[traces, times] += own * convolve_part(result[traces], wavelet, times)
            weight[traces, times] += own
    return np.divide(total, weight, out=total, where=weight > 0)


def shaped_again(result: Real, predicted: Real, placed: list[Placed], band: Passband) -> Real:
    """As the run does, it shapes and balances each block of traces, and blends the blocks."""
    total, weight = np.zeros_like(result), np.zeros((len(result), 1), np.float32)
    for across in {id(weights): weights for _, weights in placed}.values():
        traces = np.flatnonzero(across)
        own, unit = across[traces, None], np.abs(predicted[traces]).max() or 1
        total[traces] += own * unit * shaped(result[traces] / unit, predicted[traces] / unit, band)
        weight[traces] += own
    return np.divide(total, weight, out=total, where=weight > 0)
