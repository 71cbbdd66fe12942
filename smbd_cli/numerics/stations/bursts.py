"""Bursts of noise in a gather: ground roll, air blast, and a trace that is noisy for a while.

Such noise is local in time, trace and frequency, so it stands out in the traces' spectrograms.
Gathers are (gathers, traces, samples), and `period` is the dominant one in samples.
"""

import numpy as np
from scipy import ndimage

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Mask, Real
from smbd_cli.numerics.signal.spectrogram import (
    across_frequency,
    overlap_add,
    spectrogram,
    window_shares,
)

SIGNAL_BAND = 0.4, 2.2
"""The frequencies that hold most of a raw wavelet's energy, as multiples of the dominant one."""

_HOP_PERIODS = 3  # a window of two hops tells ground roll's band from the reflections'
# A cell is a burst from this multiple of its expected power, which a few in a hundred cells of
# Gaussian signal reach, and then only just.
_BURST_POWER = 4.0
_QUIET_QUANTILE = 0.3  # over frequency: a burst may fill the rest of the band
_FEWEST_TRACES = 5  # whose median is not that of one burst
_NOISY_SHARE = 0.1  # of a window's energy, which signal alone seldom loses
_BREAK_RISE = 10.0  # in power: no reflector makes the trace that much louder for good
_BREAK_PERIODS = 6  # over which the trace must stay loud: longer than ground roll takes to pass


def signal_band(hop: int, period: float) -> slice:
    """Return the frequencies of a spectrogram that lie in `SIGNAL_BAND`."""
    low, high = (round(ratio * 2 * hop / period) for ratio in SIGNAL_BAND)
    return slice(min(low, hop - 1), min(high, hop) + 1)


def burst_gain(cells: Complex, live: Mask, band: slice) -> Real:
    """Return a gain from 0 to 1 for each cell of (gathers, traces, windows, frequencies).

    A cell's expected power E is its gather's median at that time and frequency, times the level
    of the traces around it. So a loud broadband arrival is kept, such as a first break or a bright
    spot. A power P above 4 E is given the gain 4 E / P. Only `live` windows count or change.
    """
    power = across_frequency(cells.real**2 + cells.imag**2) + np.float32(TINY)
    counts = live.sum(axis=1, keepdims=True)[..., None]
    ranked = np.sort(np.where(live[..., None], power, np.float32(np.inf)), axis=1)
    excess = power / np.take_along_axis(ranked, counts // 2, axis=1)
    in_band = np.sort(excess[..., band], axis=-1)
    level = in_band[..., int(_QUIET_QUANTILE * in_band.shape[-1])]
    # A trace is held to its neighbours' level, unless it lies at the edge of the live zone.
    beside = np.where(live, level, level.max(axis=1, keepdims=True))
    level = np.minimum(level, ndimage.median_filter(beside, (1, _FEWEST_TRACES, 1), mode="mirror"))
    allowed = np.float32(_BURST_POWER) * np.maximum(level, 1)[..., None]
    is_judged = live[..., None] & (counts >= _FEWEST_TRACES)
    return np.where(is_judged, allowed / np.maximum(excess, allowed), np.float32(1))


def bursts_in(traces: Real, arrived: Mask, period: float) -> tuple[Real, Mask]:
    """Return what `burst_gain` takes out of (traces, samples), wherever signal has `arrived`.

    Also return the samples that lose so much that what is left of them is in doubt. The traces may
    be of several gathers whose stations have been taken out, and all then share one median.
    """
    hop, peak = round(_HOP_PERIODS * period), np.float32(np.abs(traces).max() or 1)
    cells, samples = spectrogram(traces / peak, hop), traces.shape[-1]
    live = window_shares(arrived, hop) > 0.5
    gain = burst_gain(cells[None], live[None], signal_band(hop, period))[0]
    removed = cells * (1 - gain)
    is_noisy = np.vecdot(removed, removed).real > _NOISY_SHARE * np.vecdot(cells, cells).real
    nearest = (np.arange(samples) + hop // 2) // hop
    return overlap_add(removed, samples) * peak * arrived, is_noisy[..., nearest]


def first_breaks(gathers: Real, period: float) -> Integers:
    """Return the sample at which each trace turns loud for good, or 0 if it never does.

    That is where the typical power of the next periods most exceeds the mean of all that came
    before. A pick is the median of those around it, so one odd trace does not move it.
    """
    step = max(round(period / 2), 1)
    steps, ahead = gathers.shape[-1] // step, 2 * _BREAK_PERIODS
    if steps <= ahead + 2:
        return np.zeros(gathers.shape[:-1], np.int64)
    slopes = np.diff(gathers[..., : steps * step], prepend=gathers[..., :1])  # less ground roll
    pieces = slopes.reshape(*gathers.shape[:-1], steps, step)
    power = np.einsum("...t,...t->...", pieces, pieces, dtype=float)
    # The floor is 60 dB down, so that a mute's end scores no more than a clear break.
    power += 1e-6 * power.mean(axis=-1, keepdims=True) + TINY
    logs = np.cumsum(np.log(power), axis=-1)
    after = (logs[..., ahead:] - logs[..., :-ahead]) / ahead
    before = np.cumsum(power, axis=-1)[..., :-ahead] / np.arange(1, steps - ahead + 1)
    rise = (after - np.log(before))[..., 1:]  # one step is too short to show a level
    picks = (rise.argmax(axis=-1) + 2) * step * (rise.max(axis=-1) > np.log(_BREAK_RISE))
    return np.asarray(ndimage.median_filter(picks, (1, 3), mode="nearest"))
