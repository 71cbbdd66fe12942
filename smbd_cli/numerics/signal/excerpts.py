"""A few windows in time from each trace, for measures that compare traces along a line."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel

from .band import WAVELET_PERIODS

BAND = 0.3, 3.0  # that is compared, in dominant frequencies. Below it lie swell and a radar's wow
_WINDOWS, _WINDOW_PERIODS = 6, 24  # the most, and their greatest length. They bound the work
_PROBES = 12  # traces, which are enough to show the times that are live


def excerpts(section: Real, period: float) -> Real:
    """(traces, windows, samples), spread over the live times. One that is mostly muted is zero.

    The section is (traces, samples), and `period` the dominant one. It is empty if none fits.
    """
    probes = section[:: max(len(section) // _PROBES, 1)]
    times = np.flatnonzero(np.count_nonzero(probes, axis=0) > len(probes) / 2)
    span = int(times[-1] + 1 - times[0]) if len(times) else 0
    count = min(int(span / (WAVELET_PERIODS * period)), _WINDOWS)
    if not count:
        return np.empty(0)
    length = min(span // count, round(_WINDOW_PERIODS * period))
    starts = times[0] + (np.arange(count) + 0.5) * span / count - length / 2
    windows = np.empty((len(section), count, length), np.float32)
    level = _cut_out(as_single(section), starts.astype(np.int64), windows)
    windows /= np.float32(max(level, TINY))
    return windows


@kernel
def _cut_out(section: Real, starts: Integers, windows: Real) -> float:
    """Returns the greatest of their mean magnitudes. One that is not finite is zero too."""
    length, level = windows.shape[2], 0.0
    for trace in range(len(section)):
        for number in range(len(starts)):
            own, window = section[trace, starts[number] :], windows[trace, number]
            size = 0.0
            for t in range(length):
                window[t], size = own[t], size + abs(own[t])
            muted = own[0] == own[length // 3] == 0 or own[length - 1] == window[-length // 3] == 0
            if muted or not size < np.inf:
                window[:] = 0
            else:
                level = max(level, size / length)
    return level
