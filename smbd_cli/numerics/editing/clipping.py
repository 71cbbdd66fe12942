"""Restores clipped peaks. A flat top looks like another wavelet, and would mislead the phase."""

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import power_spectrum, solve_toeplitz

# The order of the prediction-error filter, the times that it is estimated anew, and the sweeps of
# each solve. More of any would take longer, and mend little more.
_ORDER, _PASSES, _SWEEPS = 24, 3, 40
_LEAST_PLACES = 3  # times at which the limit is reached; a flat reflector has one or two
_NEAR_LIMIT = 0.95  # of the limit: so near its peak, an unclipped waveform has few samples
_PREWHITENING = 1e-4  # it only keeps the filter's equations well posed


def find_clipped(section: Real) -> Mask | None:
    """Return the samples that pile up at the greatest or the least value, if any do.

    They do if more lie at that value than within 5% of it, where a waveform's peaks thin out.
    """
    clipped = None
    for limit in (section.max(initial=0), section.min(initial=0)):
        if limit == 0 or np.count_nonzero(at_limit := section == limit) < 2 * _LEAST_PLACES:
            continue
        near = np.count_nonzero(section / limit > _NEAR_LIMIT) - np.count_nonzero(at_limit)
        # A flat synthetic repeats its peak too, but at one time; coarse integers have none near.
        if 0 < near < np.count_nonzero(at_limit) and at_limit.any(axis=0).sum() >= _LEAST_PLACES:
            clipped = at_limit if clipped is None else clipped | at_limit
    return clipped


@kernel
def _relax(trace: Real, places: Mask, limits: Real, stiffness: Real) -> None:
    """Minimise x' Q x over the clipped samples by Gauss-Seidel, for a banded Toeplitz Q.

    No sample falls back within its limit.
    """
    for _ in range(_SWEEPS):
        for t in range(len(trace)):
            if places[t]:
                pull = 0.0
                for near in range(max(t - _ORDER, 0), min(t + _ORDER + 1, len(trace))):
                    pull += stiffness[abs(near - t)] * trace[near]
                ratio = (trace[t] - pull / stiffness[0]) / limits[t]
                trace[t] = limits[t] * max(ratio, 1)


def restore(section: Real, clipped: Mask) -> None:
    """Give the clipped samples, in place, the values that leave the least prediction error."""
    limits, lags = section.copy(), np.arange(_ORDER + 1)
    size = fast_size(section.shape[1] + 2 * _ORDER + 2)
    for _ in range(_PASSES):
        correlation = np.fft.irfft(power_spectrum(section / np.abs(section).max(), size))
        taps = solve_toeplitz(correlation, (lags == 0).astype(float), _PREWHITENING)
        stiffness = np.correlate(taps, taps, "full")[_ORDER:]
        for trace in np.flatnonzero(clipped.any(axis=1)):
            _relax(section[trace], clipped[trace], limits[trace], stiffness)
