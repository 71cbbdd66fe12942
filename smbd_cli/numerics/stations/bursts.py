"""Bursts of noise in a gather: ground roll, air blast, and a trace that is noisy for a while.

Such noise is local in time, trace and frequency, so it stands out in the traces' spectrograms.
Cells are laid out as in `spectrogram.py`, and `period` is the dominant one in samples.
"""

import numpy as np
import scipy  # it loads each of its packages on first use, which most stacks never make

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.signal.spectrogram import (
    inner_products,
    overlap_add,
    smooth_power,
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
# What stands out at high frequencies is given back if adjacent traces have this much of it in
# common. It is then a reflection that only some offsets show. Noise on five traces gives about 0.3.
_REFLECTION_COHERENCE = 0.6
_NOISY_SHARE = 0.1  # of a window's energy, which signal alone seldom loses
_BREAK_RISE = 10.0  # in power: no reflector makes the trace that much louder for good
_BREAK_PERIODS = 6  # over which the trace must stay loud: longer than ground roll takes to pass


def signal_band(hop: int, period: float) -> slice:
    """Return the frequencies of a spectrogram that lie in `SIGNAL_BAND`."""
    low, high = (round(ratio * 2 * hop / period) for ratio in SIGNAL_BAND)
    return slice(min(low, hop - 1), min(high, hop) + 1)


def burst_gain(cells: Real, live: Mask, band: slice) -> Real:
    """Return a gain from 0 to 1 for each cell, as (windows, frequencies, traces).

    A cell's expected power E is its gather's median at that time and frequency, times the level
    of the traces around it. So a loud broadband arrival is kept, such as a first break or a bright
    spot. A power P above 4 E is given the gain 4 E / P. Only the windows that are `live` count or
    change. That mask is (windows, gathers, traces in a gather).
    """
    power = smooth_power(cells)
    excess = power.reshape(*power.shape[:2], *live.shape[1:])
    counts = live.sum(axis=2, keepdims=True)
    ranked = excess + np.where(live, np.float32(0), np.float32(np.inf))[:, None]
    ranked.sort()
    excess /= np.take_along_axis(ranked, counts[:, None] // 2, axis=3)
    in_band = np.moveaxis(excess[:, band], 1, -1).copy()
    in_band.sort()
    level = in_band[..., int(_QUIET_QUANTILE * in_band.shape[-1])]
    # A trace is held to its neighbours' level, unless it lies at the edge of the live zone.
    beside = np.where(live, level, level.max(axis=2, keepdims=True))
    level = np.minimum(
        level, scipy.ndimage.median_filter(beside, (1, 1, _FEWEST_TRACES), mode="mirror")
    )
    is_judged = live & (counts >= _FEWEST_TRACES)
    allowed = np.where(is_judged, _BURST_POWER * np.maximum(level, 1), np.finfo(np.float32).max)
    _replace_by_gain(power, allowed.reshape(len(live), -1))
    return power


@kernel
def _replace_by_gain(excess: Real, allowed: Real) -> None:
    """Replace each cell's power, which is over its median, by the gain that brings it down."""
    for w in range(len(excess)):
        for f in range(excess.shape[1]):
            for n in range(excess.shape[2]):
                is_burst = excess[w, f, n] > allowed[w, n]
                excess[w, f, n] = allowed[w, n] / excess[w, f, n] if is_burst else np.float32(1)


def bursts_in(traces: Real, arrived: Mask, period: float) -> tuple[Real, Mask]:
    """Return what `burst_gain` takes out of (traces, samples), wherever signal has `arrived`.

    Also return the samples that lose so much that what is left of them is in doubt. The traces may
    be of several gathers whose stations have been taken out, and all then share one median.
    """
    hop, peak = round(_HOP_PERIODS * period), np.float32(np.abs(traces).max() or 1)
    cells, samples = spectrogram(traces / peak, hop), traces.shape[-1]
    # The last windows overhang the end of the record, and are judged by the part that they hold.
    live = window_shares(arrived, hop) > window_shares(np.ones((1, samples), bool), hop) / 2
    energy = inner_products(cells, cells)
    cells *= 1 - burst_gain(cells, live[:, None], signal_band(hop, period))[:, None]
    upper = cells[:, :, round(2 * hop / period) :]  # ground roll lies below the dominant frequency
    upper *= (_lateral_coherence(upper) < _REFLECTION_COHERENCE)[:, None, None].astype(np.float32)
    is_noisy = inner_products(cells, cells) > _NOISY_SHARE * energy
    in_time = is_noisy.T.repeat(hop, axis=1)[:, hop // 2 : hop // 2 + samples]
    return overlap_add(cells, samples) * peak * arrived, in_time


def _lateral_coherence(cells: Real) -> Real:
    """Return how alike the traces around each are at their own dip, from 0 to 1, in each window."""
    first, second = cells[..., :-1], cells[..., 1:]
    quadrature = inner_products(first[:, :1], second[:, 1:])
    quadrature -= inner_products(first[:, 1:], second[:, :1])
    pairs = np.pad([inner_products(first, second), quadrature], ((0, 0), (0, 0), (0, 1)))
    real, imaginary, power = scipy.ndimage.convolve1d(
        np.array([*pairs, inner_products(cells, cells)]), np.ones(_FEWEST_TRACES)
    )
    return np.hypot(real, imaginary) / (power + np.float32(TINY))


def first_breaks(gathers: Real, period: float) -> Integers:
    """Return the sample at which each trace turns loud for good, or 0 if it never does.

    That is where the typical power of the next periods most exceeds the mean of all that came
    before. A pick is the median of those around it in (gathers, traces, samples), so one odd trace
    does not move it.
    """
    step = max(round(period / 2), 1)
    steps, ahead = gathers.shape[-1] // step, 2 * _BREAK_PERIODS
    if steps <= ahead + 2:
        return np.zeros(gathers.shape[:-1], np.int64)
    traces = as_single(gathers).reshape(-1, gathers.shape[-1])
    power = _slope_powers(traces, step).reshape(*gathers.shape[:-1], steps)
    # The floor is 60 dB down, so that a mute's end scores no more than a clear break.
    power = as_single(power / (power.mean(axis=-1, keepdims=True) + TINY) + 1e-6)
    logs = np.cumsum(np.log(power), axis=-1)
    after = (logs[..., ahead:] - logs[..., :-ahead]) / ahead
    before = np.cumsum(power[..., :-ahead], axis=-1)
    before /= np.arange(1, steps - ahead + 1, dtype=np.float32)
    rise = (after - np.log(before))[..., 1:]  # one step is too short to show a level
    picks = (rise.argmax(axis=-1) + 2) * step * (rise.max(axis=-1) > np.log(_BREAK_RISE))
    return np.asarray(scipy.ndimage.median_filter(picks, (1, 3), mode="nearest"))


@kernel
def _slope_powers(traces: Real, step: int) -> Real:
    """Return the energy of each trace's slope in each step. The slope has less ground roll."""
    powers = np.empty((len(traces), traces.shape[1] // step))
    for row in range(len(traces)):
        last = float(traces[row, 0])
        for k in range(powers.shape[1]):
            energy = 0.0
            for sample in traces[row, k * step : (k + 1) * step]:
                energy, last = energy + (sample - last) ** 2, float(sample)
            powers[row, k] = energy
    return powers
