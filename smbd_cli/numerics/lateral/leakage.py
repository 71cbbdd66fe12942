"""The signal left in a residual, measured without a model of the noise."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from smbd_cli.numerics.arrays import TINY, Real

# A tile is small enough to have one dip, and holds some 60 independent products, so that noise
# alone correlates by about 1 / sqrt(60) = 0.13.
_TILE_PAIRS, _TILE_PERIODS = 8, 4
_COHERENT = 0.25  # twice that. Neighbours correlate so well at a signal-to-noise ratio of -5 dB
_DIPS = 3  # on either side of flat, up to half a period a trace, past which a dip is aliased
_STANDARD_ERRORS = 3
# Tiles 30 dB below an event within a patch's length count for little. Ahead of the first arrivals
# of a raw marine shot lies coherent noise: removing it reads as 0.06 with this, and 0.24 without.
_FAINT, _NEARBY_TILES = 1e-3, 7


def signal_lost(
    data: Real, residual: Real, period: float, windows: Sequence[slice]
) -> list[float | None]:
    """For each window of samples, the share of the signal's amplitude that is in the residual.

    `data` and `residual` are (traces, samples) or (inlines, crosslines, samples), and `period` is
    the dominant one in samples. Signal is what neighbouring traces share along the data's dip p:

        lost^2 = sum r[x, t] r[x + 1, t + p] / sum d[x, t] d[x + 1, t + p]

    Random noise of any level or spectrum adds nothing to either sum. Each pair of traces in each
    small tile has a like weight, and three standard errors are taken off, so that chance reads
    as 0. A cube gives the larger of its two directions. None means that no neighbours agree.
    """
    cubes = [part.reshape(-1, *part.shape[-2:]) for part in (data, residual)]
    shares: list[list[float]] = [[] for _ in windows]
    for axis in (0, 1):
        # With every second line in each direction, a cube costs what a line does.
        lines, left_over = (cube.swapaxes(0, axis)[::2] for cube in cubes)
        times, whole, leaked = _shared_along_dip(lines, left_over, period)
        for found, window in zip(shares, windows, strict=True):
            inside = (times >= window.start) & (times < window.stop)
            if np.count_nonzero(inside) <= _TILE_PAIRS:
                continue
            signal, lost = whole[inside], leaked[inside]
            if signal.mean() > 2 * _chance(signal):
                share = (lost.mean() - _chance(lost)) / signal.mean()
                found.append(float(np.clip(share, 0, 1) ** 0.5))
    return [max(found, default=None) for found in shares]


def _chance(values: Real) -> float:
    """How far chance could move their mean."""
    return float(_STANDARD_ERRORS * values.std() / np.sqrt(len(values)))


def _shared_along_dip(data: Real, residual: Real, period: float) -> tuple[Real, Real, Real]:
    """For each pair in each coherent tile: its middle sample, and two normalised products.

    They are the data's and the residual's, which are (lines, traces, samples). Traces 0 and 1, 2
    and 3 and so on choose the tiles and their dips. The products are of traces 1 and 2, 3 and 4,
    so the choice does not bias them.
    """
    step = max(round(period / (2 * _DIPS + 1)), 1)
    reach = step * min(_DIPS, int(period / 2))
    pairs, inner = (data.shape[1] - 1) // 2, data.shape[2] - 2 * reach
    count = round(inner / (_TILE_PERIODS * period))
    if not pairs or count < 1:
        return np.empty(0), np.empty(0), np.empty(0)
    length = inner // count
    starts, lags = reach + length * np.arange(count), np.arange(-reach, reach + 1, step)

    def tiled(cube: Real, first: int, lag: int = 0) -> Real:
        """Every second trace: (lines, traces, tiles in time, samples)."""
        part = cube[:, first : 2 * pairs + 1 : 2, reach + lag : reach + lag + length * count]
        return part.reshape(len(cube), -1, count, length)

    def correlated(first: Real, second: Real, norms: Real) -> Real:
        # An event that a lag brings into a quiet tile must not count for more than a perfect match.
        return np.asarray(np.clip(np.vecdot(first, second) / (norms + TINY), -1, 1))

    even, odd = tiled(data, 0), tiled(data, 1)
    even_norms, odd_norms = np.sqrt(np.vecdot(even, even)), np.sqrt(np.vecdot(odd, odd))
    choosing, measuring = even_norms[:, :-1] * odd_norms, even_norms[:, 1:] * odd_norms
    by_lag = [correlated(even[:, :-1], tiled(data, 1, lag), choosing) for lag in lags.tolist()]

    groups = max(round(pairs / _TILE_PAIRS), 1)
    firsts = np.arange(groups) * pairs // groups
    group = np.repeat(np.arange(groups), np.diff(firsts, append=pairs))
    sums = np.add.reduceat(np.array(by_lag), firsts, axis=2)
    live = np.add.reduceat(choosing > TINY, firsts, axis=1, dtype=int)
    coherent = (sums.max(axis=0) > _COHERENT * live)[:, group] & (measuring > TINY)

    padded = np.pad(measuring, ((0, 0), (0, 0), (_NEARBY_TILES, _NEARBY_TILES)))
    measuring += _FAINT * np.max(
        [padded[..., k : k + count] for k in range(2 * _NEARBY_TILES + 1)], 0
    )

    times = starts + lags[sums.argmax(axis=0)][:, group]
    along_dip = np.arange(len(data))[:, None, None], 2 + 2 * np.arange(pairs)[:, None], times
    whole, leaked = (
        correlated(tiled(cube, 1), sliding_window_view(cube, length, axis=2)[along_dip], measuring)
        for cube in (data, residual)
    )
    middles = np.broadcast_to(starts + length / 2, coherent.shape)
    return middles[coherent], whole[coherent], leaked[coherent]
