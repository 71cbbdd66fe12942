"""Where two surveys were merged: the level, the spectrum or the phase steps between two traces.

Geology changes each of them gradually, or at some times only. A join changes them at one trace,
and at all times. Noise that sets in does so too, and a fault shifts the phase. So inner products of
traces find the steps, which is quick, and the signal on the two sides then has to bear each out.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import COMPARED_BAND, excerpts
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum

SIDE = 12  # traces on either side of a join, which show how much they usually vary
_NEAR_TRACES = 4  # so many of them still have the same reflectors. The median below is of four
# The least steps that count: a factor of 2 in level, 15% in frequency, and 25 degrees.
_LEAST_STEPS = np.array([np.log(2), np.log(1.15), np.deg2rad(25)])
_CLEAR_DEVIATIONS = 5.0  # standard deviations, since a long line has thousands of places to try
_LEAST_COHERENCE = 0.25  # the correlation of neighbours below which a side is taken for noise
_SHORT_LAG_PERIODS = 1 / 6  # at this lag the autocorrelation still falls as a parabola
_ROTATION_EVIDENCE = 4.6  # log-odds of 100, by which a rotation must beat shifts in time
_MEDIAN_DEVIATION = 0.675  # a Gaussian's median magnitude, in standard deviations
_ALONE = 2  # a join's step is this many times any other step nearby
# Spectra are smoothed by cutting their autocorrelation to so many lags, and whitened down to this
# share of their peak.
_WHITENING_LAGS, _WHITENING_FLOOR = 24, 0.05
_ROTATION_BINS, _ROTATION_FLOOR = 7, 0.1  # likewise for the phase, over so many frequencies
_DELAY_PERIODS, _DELAYS = 2, 129  # the trial delays: either way, in steps of about 11 degrees
_LEAST_MISFIT = 0.01  # is added to 1 - c^2, so that no one window is infinitely likely


class Join(NamedTuple):
    """The steps from the near side of a join to the far one. One that is not clear is zero."""

    row: int  # the first trace of the far side
    gain: float  # the ratio of their amplitudes
    frequency: float  # the ratio of their mean frequencies
    rotation_deg: float


@np.errstate(invalid="ignore", over="ignore")
def find_joins(section: Real, period: float) -> list[Join]:
    """Return the joins in (traces, samples) of unedited float32. `period` is the dominant one."""
    rows = np.flatnonzero(section[:, :: round(period)].any(axis=1))
    if len(rows) < 2 * SIDE:
        return []
    windows = excerpts(section if len(rows) == len(section) else section[rows], period)
    if not windows.size:
        return []
    energy = _correlation(windows, windows, 0)
    lagged = _correlation(windows, windows, round(_SHORT_LAG_PERIODS * period))
    before, own, quarter = windows[:-1], windows[1:], round(period / 4)
    # A lag of a quarter of a period stands in for a turn of 90 degrees.
    quadrature = (_correlation(before, own, quarter) - _correlation(own, before, quarter)) / 2
    norms = np.sqrt(energy[1:] * energy[:-1]) + TINY
    turns = np.asarray((_correlation(before, own, 0) + 1j * quadrature) / norms, complex)
    steps = np.c_[_level_and_frequency_steps(energy, lagged), _phase_steps(turns)]
    sizes = np.abs(steps)
    usual = np.median(sizes, axis=0) / _MEDIAN_DEVIATION  # a few joins do not move it
    excess = sizes / np.maximum(_LEAST_STEPS, _CLEAR_DEVIATIONS * usual)
    joins: list[Join] = []
    for row in SIDE + np.flatnonzero((excess[SIDE : 1 - SIDE] > 1).any(axis=1)):
        near = sizes[row - SIDE : row + SIDE]
        beside = np.r_[near[: SIDE - _NEAR_TRACES + 1], near[SIDE + _NEAR_TRACES :]].max(axis=0)
        alone = (excess[row] > 1) & (sizes[row] >= np.maximum(near.max(axis=0), _ALONE * beside))
        if alone.any() and (not joins or joins[-1].row <= rows[row - SIDE]):
            found = _steps_in_signal(windows[row - SIDE : row + SIDE], period)
            alone &= (np.abs(found) > _LEAST_STEPS) & np.r_[found[:2] * steps[row, :2] > 0, True]
            if alone.any():
                values = np.r_[np.exp(found[:2]), np.rad2deg(found[2])]
                joins.append(Join(int(rows[row]), *(values * alone).tolist()))
    return joins


def _correlation(first: Real, second: Real, lag: int) -> Real:
    """Return the sum of first[t + lag] * second[t], along the last axis."""
    return np.vecdot(first[..., lag:], second[..., : second.shape[-1] - lag]).astype(float)


def _level_and_frequency_steps(energy: Real, lagged: Real) -> Real:
    """Return the steps in log level and log frequency at each trace, as (traces, 2).

    Each is from the few traces before that trace to as many from it on.
    """
    # For a short lag, 1 less the autocorrelation goes as the square of the rms frequency.
    bend = 1 - lagged / (energy + TINY)
    logs = np.log(np.stack([energy, bend], axis=-1).clip(TINY)) / 2
    logs[energy == 0] = np.nan
    # The median of four, which one bad trace does not move. A NaN counts as the greatest.
    low, high = np.fmin(logs[:-1], logs[1:]), np.maximum(logs[:-1], logs[1:])
    medians = (np.maximum(low[:-2], low[2:]) + np.fmin(high[:-2], high[2:])) / 2
    ordered = np.sort(medians[_NEAR_TRACES:] - medians[:-_NEAR_TRACES], axis=1)
    # What holds at most times: the step nearest to zero, once a quarter either way are set aside.
    count, places = np.isfinite(ordered[..., 0]).sum(axis=1), np.arange(len(ordered))
    steps = np.clip(0, ordered[places, (count - 1) // 2], ordered[places, count // 2])
    # A median is level for a trace either way, so the adjacent pair says where the step is.
    adjacent = np.nan_to_num(np.diff(logs, axis=0)[_NEAR_TRACES - 1 : 1 - _NEAR_TRACES]).sum(axis=1)
    share = np.clip(2 * adjacent / (count[:, None] * steps + TINY), 0, 1)
    return np.pad(np.nan_to_num(steps * share), ((_NEAR_TRACES, _NEAR_TRACES - 1), (0, 0)))


def _phase_steps(turns: Complex) -> Real:
    """Return each trace's turn from the one before, less what the dip either side accounts for.

    `turns` are the analytic correlations of neighbours, in each window.
    """
    dips = np.zeros_like(turns)
    for apart in range(1, _NEAR_TRACES + 1):
        dips[apart:] += turns[:-apart]
        dips[:-apart] += turns[apart:]
    return np.r_[0, np.angle((turns * dips.conj() * np.abs(dips)).sum(axis=1))]


def _steps_in_signal(windows: Real, period: float) -> Real:
    """Return the three steps at the middle in what neighbours share, or zeros if that is little."""
    length = windows.shape[2]
    size = fast_size(length)
    bins = np.arange(
        round(COMPARED_BAND[0] * size / period), min(COMPARED_BAND[1] * size // period, size // 2)
    )
    frequencies, ramps = bins / size, _delays(tuple(bins / size), period)
    spectra = np.fft.rfft(windows * edge_taper(length, period).astype(float), size)
    spectra = spectra[..., bins.astype(int)].reshape(2, SIDE, -1, len(bins))
    cross = spectra[:, 1:] * spectra[:, :-1].conj()  # (sides, pairs, windows, frequencies)
    dips = ramps.T[(cross.sum(axis=1) @ ramps).real.argmax(axis=-1)]
    signal = (cross * dips[:, None]).real
    power = signal.mean(axis=1).sum(axis=-1)
    whole = (np.abs(spectra) ** 2).mean(axis=1)
    if not (good := (power > _LEAST_COHERENCE * whole.sum(axis=-1)).all(axis=0)).any():
        return np.zeros(3)
    signal = signal[:, :, good].transpose(0, 1, 3, 2) @ power[:, good].prod(axis=0) ** -0.5
    level = np.sqrt(signal.sum(axis=-1).clip(TINY))
    # Whitened, so that the edges of the band count as much as its peak.
    usual = smooth_spectrum(
        (whole[:, good] / power[:, good, None]).sum(axis=(0, 1)), _WHITENING_LAGS
    )
    signal /= usual + _WHITENING_FLOOR * usual.max()
    logs = np.log([level, (signal @ frequencies).clip(TINY) / signal.sum(axis=-1).clip(TINY)])
    middles = np.median(logs, axis=-1)
    steps = middles[:, 1] - middles[:, 0]
    scatter = np.median(np.abs(logs - middles[..., None]), axis=-1).max(axis=1) / _MEDIAN_DEVIATION
    steps *= np.abs(steps) > _CLEAR_DEVIATIONS * scatter
    # Each side's nearest traces, stacked along its dip to the place of the join.
    away = np.arange(_NEAR_TRACES)[:, None, None] + 0.5
    turn = np.unwrap(np.angle(dips))
    near = (spectra[0, ::-1][:_NEAR_TRACES] * np.exp(-1j * turn[0] * away)).sum(axis=0)
    far = (spectra[1, :_NEAR_TRACES] * np.exp(1j * turn[1] * away)).sum(axis=0)
    return np.array([*steps, _rotation(near[good], far[good], ramps)])


@lru_cache(maxsize=8)
def _delays(frequencies: tuple[float, ...], period: float) -> Complex:
    """Return the spectra of the trial delays, as (frequencies, delays)."""
    delays = np.linspace(-_DELAY_PERIODS, _DELAY_PERIODS, _DELAYS) * period
    return np.exp(2j * np.pi * np.outer(frequencies, delays))


def _rotation(near: Complex, far: Complex, ramps: Complex) -> float:
    """Return the rotation in radians between two sides, or zero if a fault fits as well.

    A join has one rotation and one delay. A fault has no rotation, and a delay in each window. For
    n independent frequencies that correlate by c, the log-likelihood is -n ln(1 - c^2).
    """
    sizes = [
        np.abs(side) / (np.linalg.norm(side, axis=1, keepdims=True) + TINY) for side in (near, far)
    ]
    band = np.convolve((sizes[0] * sizes[1]).mean(axis=0), np.hanning(_ROTATION_BINS), "same")
    whitening = 1 / np.sqrt(band + _ROTATION_FLOOR * band.max() + TINY)
    band = band * whitening**2
    near, far = near * whitening, far * whitening
    norms = np.linalg.norm(near, axis=1) * np.linalg.norm(far, axis=1) + TINY
    correlations = (far * near.conj()) @ ramps / norms[:, None]
    pooled = (correlations * np.abs(correlations).max(axis=1, keepdims=True) ** 2).sum(axis=0)
    lag = np.abs(pooled).argmax()
    angle = float(np.angle(pooled[lag]))
    joined, faulted = (
        (correlations[:, lag] * np.exp(-1j * angle)).real,
        correlations.real.max(axis=1),
    )
    independent = band.sum() ** 2 / ((band**2).sum() + TINY)
    gain = np.log(
        (1 + _LEAST_MISFIT - faulted**2) / (1 + _LEAST_MISFIT - joined.clip(0) ** 2)
    ).sum()
    return angle if independent * gain > _ROTATION_EVIDENCE else 0.0
