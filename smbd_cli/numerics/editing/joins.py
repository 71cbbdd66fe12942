"""Where two surveys were merged: the level, the spectrum or the phase steps between two traces.

Geology changes each of them gradually, or at some times only. A join changes them at one trace,
and at all times. Noise that sets in does so too, and a fault shifts the phase. So inner products of
traces find the steps, which is quick, and the signal on the two sides then has to bear each out.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.blocks import inner
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.excerpts import BAND, excerpts
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum

SIDE = 12  # traces on either side of a join, which show how much they usually vary
_NEAR = 4  # so many of them still have the same reflectors. The median below is of four
# The least steps that count: a factor of 2 in level, 15% in frequency, and 25 degrees.
_LEAST = np.array([np.log(2), np.log(1.15), np.deg2rad(25)])
_CLEAR = 5.0  # standard deviations, since a long line has thousands of places to try
_COHERENT = 0.25  # the correlation of neighbours below which a side is taken for noise
_ROTATED = 4.6  # the log-likelihood by which a rotation must beat shifts in time: odds of 100


class Join(NamedTuple):
    """The far side against the near one. A step that does not stand out is zero."""

    row: int  # the first trace of the far side
    gain: float  # the ratio of their amplitudes
    frequency: float  # the ratio of their mean frequencies
    rotation_deg: float


@np.errstate(invalid="ignore", over="ignore")
def find_joins(section: Real, period: float) -> list[Join]:
    """In (traces, samples) of float32, which need no editing. `period` is the dominant one."""
    rows = np.flatnonzero(section[:, :: round(period)].any(axis=1))
    if len(rows) < 2 * SIDE:
        return []
    windows = excerpts(section if len(rows) == len(section) else section[rows], period)
    if not windows.size:
        return []
    products = np.zeros((4, *windows.shape[:2]))
    _correlate(windows, round(period / 6), round(period / 4), products)
    energy, lagged, alike, quadrature = products
    turns = (alike + 0.5j * quadrature)[1:] / (np.sqrt(energy[1:] * energy[:-1]) + TINY)
    steps = np.c_[_level_and_frequency_steps(energy, lagged), _phase_steps(turns)]
    sizes = np.abs(steps)
    usual = np.median(sizes, axis=0) / 0.675  # a standard deviation, which a few joins do not move
    excess = sizes / np.maximum(_LEAST, _CLEAR * usual)
    joins: list[Join] = []
    for row in SIDE + np.flatnonzero((excess[SIDE : 1 - SIDE] > 1).any(axis=1)):
        near = sizes[row - SIDE : row + SIDE]
        beside = np.r_[near[: SIDE - _NEAR + 1], near[SIDE + _NEAR :]].max(axis=0)
        alone = (excess[row] > 1) & (sizes[row] >= np.maximum(near.max(axis=0), 2 * beside))
        if alone.any() and (not joins or joins[-1].row <= rows[row - SIDE]):
            found = _in_signal(windows[row - SIDE : row + SIDE], period)
            alone &= (np.abs(found) > _LEAST) & np.r_[found[:2] * steps[row, :2] > 0, True]
            if alone.any():
                values = np.r_[np.exp(found[:2]), np.rad2deg(found[2])]
                joins.append(Join(int(rows[row]), *(values * alone).tolist()))
    return joins


@kernel
def _correlate(windows: Real, short: int, quarter: int, products: Real) -> None:
    """Each window with itself, at lag 0 and a `short` one; and with that of the trace before, at
    lag 0 and in quadrature, for which a `quarter` of a period serves."""
    for trace in range(len(windows)):
        for number in range(windows.shape[1]):
            own, before = windows[trace, number], windows[max(trace - 1, 0), number]
            quadrature = inner(before[quarter:], own) - inner(own[quarter:], before)
            products[0, trace, number] = inner(own, own)
            products[1, trace, number] = inner(own[short:], own)
            products[2, trace, number], products[3, trace, number] = inner(own, before), quadrature


def _level_and_frequency_steps(energy: Real, lagged: Real) -> Real:
    """(traces, 2): in their logarithms, from the `_NEAR` traces before each to as many from it."""
    # For a short lag, 1 less the autocorrelation goes as the square of the rms frequency.
    bend = 1 - lagged / (energy + TINY)
    logs = np.log(np.stack([energy, bend], axis=-1).clip(TINY)) / 2
    logs[energy == 0] = np.nan
    # The median of four, which one bad trace does not move. A NaN counts as the greatest.
    low, high = np.fmin(logs[:-1], logs[1:]), np.maximum(logs[:-1], logs[1:])
    medians = (np.maximum(low[:-2], low[2:]) + np.fmin(high[:-2], high[2:])) / 2
    ordered = np.sort(medians[_NEAR:] - medians[:-_NEAR], axis=1)
    # What holds at most times: the step nearest to zero, once a quarter either way are set aside.
    count, places = np.isfinite(ordered[..., 0]).sum(axis=1), np.arange(len(ordered))
    steps = np.clip(0, ordered[places, (count - 1) // 2], ordered[places, count // 2])
    # A median is level for a trace either way, so the adjacent pair says where the step is.
    adjacent = np.nan_to_num(np.diff(logs, axis=0)[_NEAR - 1 : 1 - _NEAR]).sum(axis=1)
    share = np.clip(2 * adjacent / (count[:, None] * steps + TINY), 0, 1)
    return np.pad(np.nan_to_num(steps * share), ((_NEAR, _NEAR - 1), (0, 0)))


def _phase_steps(turns: Complex) -> Real:
    """(traces,): the turn from the trace before, less what the dip on either side accounts for.

    `turns` are the analytic correlations of neighbours, in each window.
    """
    dips = np.zeros_like(turns)
    for apart in range(1, _NEAR + 1):
        dips[apart:] += turns[:-apart]
        dips[:-apart] += turns[apart:]
    return np.r_[0, np.angle((turns * dips.conj() * np.abs(dips)).sum(axis=1))]


def _in_signal(windows: Real, period: float) -> Real:
    """The three steps at the middle, in what neighbours share. Zero if a side shares too little."""
    length = windows.shape[2]
    size = fast_size(length)
    bins = np.arange(round(BAND[0] * size / period), min(BAND[1] * size // period, size // 2))
    frequencies, ramps = bins / size, _delays(tuple(bins / size), period)
    spectra = np.fft.rfft(windows * edge_taper(length, period).astype(float), size)
    spectra = spectra[..., bins.astype(int)].reshape(2, SIDE, -1, len(bins))
    cross = spectra[:, 1:] * spectra[:, :-1].conj()  # (sides, pairs, windows, frequencies)
    dips = ramps.T[(cross.sum(axis=1) @ ramps).real.argmax(axis=-1)]
    signal = (cross * dips[:, None]).real
    power = signal.mean(axis=1).sum(axis=-1)
    whole = (np.abs(spectra) ** 2).mean(axis=1)
    if not (good := (power > _COHERENT * whole.sum(axis=-1)).all(axis=0)).any():
        return np.zeros(3)
    signal = signal[:, :, good].transpose(0, 1, 3, 2) @ power[:, good].prod(axis=0) ** -0.5
    level = np.sqrt(signal.sum(axis=-1).clip(TINY))
    # Whitened, so that the edges of the band count as much as its peak.
    usual = smooth_spectrum((whole[:, good] / power[:, good, None]).sum(axis=(0, 1)), 24)
    signal /= usual + 0.05 * usual.max()
    logs = np.log([level, (signal @ frequencies).clip(TINY) / signal.sum(axis=-1).clip(TINY)])
    middles = np.median(logs, axis=-1)
    steps = middles[:, 1] - middles[:, 0]
    scatter = np.median(np.abs(logs - middles[..., None]), axis=-1).max(axis=1) / 0.675
    steps *= np.abs(steps) > _CLEAR * scatter
    # Each side's nearest traces, stacked along its dip to the place of the join.
    away = np.arange(_NEAR)[:, None, None] + 0.5
    turn = np.unwrap(np.angle(dips))
    near = (spectra[0, ::-1][:_NEAR] * np.exp(-1j * turn[0] * away)).sum(axis=0)
    far = (spectra[1, :_NEAR] * np.exp(1j * turn[1] * away)).sum(axis=0)
    return np.array([*steps, _rotation(near[good], far[good], ramps)])


@lru_cache(maxsize=8)
def _delays(frequencies: tuple[float, ...], period: float) -> Complex:
    """(frequencies, delays): the spectra of delays of up to two periods either way."""
    return np.exp(2j * np.pi * np.outer(frequencies, np.linspace(-2, 2, 129) * period))


def _rotation(near: Complex, far: Complex, ramps: Complex) -> float:
    """In radians, from spectra of (windows, frequencies); or zero if a fault would do as well.

    A join has one rotation and one delay. A fault has no rotation, and a delay in each window. For
    n independent frequencies that correlate by c, the log-likelihood is -n ln(1 - c^2).
    """
    sizes = [
        np.abs(side) / (np.linalg.norm(side, axis=1, keepdims=True) + TINY) for side in (near, far)
    ]
    band = np.convolve((sizes[0] * sizes[1]).mean(axis=0), np.hanning(7), "same")
    whitening = 1 / np.sqrt(band + 0.1 * band.max() + TINY)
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
    gain = np.log((1.01 - faulted**2) / (1.01 - joined.clip(0) ** 2)).sum()
    return angle if independent * gain > _ROTATED else 0.0
