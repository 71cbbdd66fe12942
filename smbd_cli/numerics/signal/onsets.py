"""Keeps a result quiet where the data is: in the water, and on either side of a loud arrival.

A band-limited inverse spreads each event both ways in time. But a reflector shows in the data, so
nothing can be much louder than the data has lately been.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.blocks import (
    as_single,
)
from smbd_cli.numerics.kernels.compiled import kernel

from .band import WAVELET_PERIODS
from .windows import envelope_power, windows

HEADROOM = 2.0  # a result may be this much louder than the data, as where two thin beds cancel
_LOOK_AHEAD_PERIODS = 0.25  # a reflector lies up to this far before the nearest peak of its wavelet
_FADE_PERIODS = WAVELET_PERIODS / 4  # a peak fades by 1 / e in this time, as a wavelet's tail does
# The power at one time is averaged over a lobe or so. That of ordinary beds seldom falls further
# than this factor below their mean.
_LOBE_PERIODS, _DEEPEST_LULL = 0.375, 30.0
# A loud arrival is shorter than so many periods, and has this many times the rms of the beds beside
# it. Bright spots have less.
_ARRIVAL_PERIODS, _LOUD = 5, 6.0


def recent_peak(section: Real, observed: Mask, period: float) -> Real:
    """Return the largest magnitude up to a quarter period after each sample, fading with age.

    Both are (traces, samples), and `period` is in samples. A peak fades by 1 / e in a quarter of a
    wavelet's length. Nothing is known of a mute, so it has the level of the samples beside it.
    """
    ahead = max(round(_LOOK_AHEAD_PERIODS * period), 1)
    decay = np.float32(np.exp(-1 / (_FADE_PERIODS * period)))
    peaks = np.empty(section.shape, np.float32)
    _follow_peaks(as_single(section), np.ascontiguousarray(observed), ahead, decay, peaks)
    return peaks


@kernel
def _follow_peaks(
    section: Real, observed: Mask, ahead: int, decay: np.float32, peaks: Real
) -> None:
    samples = section.shape[1]
    for row in range(len(section)):
        trace, known, found = section[row], observed[row], peaks[row]
        first = 0
        while first < samples and not known[first]:
            first += 1
        peak = np.float32(0)
        for t in range(first, min(first + 2 * ahead, samples)):  # a trace starts with this peak
            peak = max(peak, abs(trace[t]))
        for t in range(samples):
            if first < t < samples - ahead and known[t + ahead]:
                peak = max(peak * decay, abs(trace[t + ahead]))
            found[t] = peak


def held_quiet(section: Real, data: Real, observed: Mask, period: float) -> Real:
    """Return the section, turned down wherever its `recent_peak` is far above the data's."""
    allowed, reached = (recent_peak(part, observed, period) for part in (data, section))
    return section * np.minimum(HEADROOM * allowed / (reached + np.float32(TINY)), 1)


def level_below_arrivals(
    section: Real, observed: Mask, noise: Real, width: float, period: float
) -> Real:
    """Return the `envelope_power` over `width` samples, without its spill from loud arrivals.

    An average would lend their power to the weak beds below them. Above them the spill stays, since
    it keeps the errors of their wavelet out of the water. `noise` is the variance of the noise that
    has been taken out of the section.
    """
    nearby = envelope_power(section, observed, _LOBE_PERIODS * period)
    level = envelope_power(section, observed, width)
    _cap_below_arrivals(level, nearby, as_single(np.broadcast_to(noise, level.shape)))
    return level


@kernel
def _cap_below_arrivals(level: Real, nearby: Real, noise: Real) -> None:
    """Hold the level to a multiple of the power nearby, once that power has been as high."""
    for row in range(len(level)):
        loudest = np.float32(0)
        for t in range(level.shape[1]):
            power, mean = nearby[row, t] + noise[row, t], level[row, t]
            loudest = max(loudest, power)
            capped = min(mean, np.float32(_DEEPEST_LULL) * power)
            level[row, t] = capped if loudest >= mean else mean


def loud_share(section: Real, period: float) -> Real:
    """Return the share of each sample, from 0 to 1, by which a lone arrival exceeds its beds.

    The beds' level is the morphological opening of the power, which cuts short peaks off and
    keeps steps.
    """
    along = windows(section.shape[1], max(round(period / 2), 1))
    beds = power = along.mean_power(section)
    for extreme in (np.min, np.max):
        padded = np.pad(beds, ((0, 0), (_ARRIVAL_PERIODS, _ARRIVAL_PERIODS)), "reflect")
        beds = extreme(sliding_window_view(padded, 2 * _ARRIVAL_PERIODS + 1, axis=1), axis=-1)
    share = 1 - _LOUD * np.sqrt(beds / (power + np.float32(TINY)))
    return along.interpolated(np.maximum(share, 0) * (beds > 0))
