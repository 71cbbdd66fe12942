"""The signal left in a residual, measured without a model of the noise."""

from collections.abc import Sequence

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel

# A tile is small enough to have one dip, and holds some 60 independent products, so that noise
# alone correlates by about 1 / sqrt(60) = 0.13.
_TILE_PAIRS, _TILE_PERIODS = 8, 4
_LEAST_CORRELATION = 0.25  # twice that, which a signal-to-noise ratio of -5 dB gives
_TRIAL_DIPS = 3  # either side of flat, up to half a period a trace, past which a dip is aliased
_STANDARD_ERRORS = 3  # are taken off each mean, so that chance reads as no loss
_MEASURABLE = 2  # the signal must be this many times that margin, or no share is given
# Tiles 30 dB below an event within a patch's length count for little. Ahead of the first arrivals
# of a raw marine shot lies coherent noise, whose removal would otherwise read as lost signal.
_FAINT_POWER, _NEARBY_TILES = 1e-3, 7


def signal_lost(
    data: Real, residual: Real, period: float, windows: Sequence[slice]
) -> list[float | None]:
    """Return, for each window of samples, the share of the signal's amplitude in the residual.

    `data` and `residual` are (traces, samples) or (inlines, crosslines, samples), and `period` is
    the dominant one in samples. Signal is what neighbouring traces share along the data's dip p:

        lost^2 = sum r[x, t] r[x + 1, t + p] / sum d[x, t] d[x + 1, t + p]

    Random noise of any level or spectrum adds nothing to either sum. Each pair of traces in each
    small tile has a like weight, and three standard errors are taken off, so that chance reads
    as 0. A cube gives the larger of its two directions. None means that no neighbours agree.
    """
    grid = np.arange(data.size // data.shape[-1]).reshape(-1, data.shape[-2])
    data, residual = (as_single(part).reshape(grid.size, -1) for part in (data, residual))
    shares: list[list[float]] = [[] for _ in windows]
    for axis in (0, 1):
        # With every second line in each direction, a cube costs what a line does.
        times, whole, leaked = _shared_along_dip(
            data, residual, grid.swapaxes(0, axis)[::2], period
        )
        for found, window in zip(shares, windows, strict=True):
            inside = (times >= window.start) & (times < window.stop)
            if np.count_nonzero(inside) <= _TILE_PAIRS:
                continue
            signal, signal_chance = _mean_and_error(whole[inside])
            lost, lost_chance = _mean_and_error(leaked[inside])
            if signal > _MEASURABLE * signal_chance:
                found.append(min(max((lost - lost_chance) / signal, 0), 1) ** 0.5)
    return [max(found, default=None) for found in shares]


def _mean_and_error(values: Real) -> tuple[float, float]:
    """Return the mean, and how far chance could move it."""
    mean = float(values.sum()) / len(values)
    away = values - mean
    return mean, _STANDARD_ERRORS * float(away @ away) ** 0.5 / len(values)


@kernel
def _tile_products(
    traces: Real, pairs: Integers, starts: Integers, lags: Integers, length: int, products: Real
) -> None:
    """Find the inner product of each of (pairs, 2) rows in each tile, at each trial lag.

    The second row is later by `lags`, which is (trials, pairs, tiles). There an axis of length one
    stands for all.
    """
    for pair in range(len(pairs)):
        first, second = traces[pairs[pair, 0]], traces[pairs[pair, 1]]
        for trial in range(len(lags)):
            later = lags[trial, min(pair, lags.shape[1] - 1)]
            for tile in range(len(starts)):
                own, start = first[starts[tile] :], starts[tile] + later[min(tile, len(later) - 1)]
                other, product = second[start:], np.float32(0)
                for t in range(length):
                    product += own[t] * other[t]
                products[trial, pair, tile] = product


def _shared_along_dip(
    data: Real, residual: Real, lines: Integers, period: float
) -> tuple[Real, Real, Real]:
    """Return the middle sample and two normalised products, for each pair in each coherent tile.

    They are the data's and the residual's, whose rows `lines` names. A line's traces 0 and 1, 2
    and 3 and so on choose the tiles and their dips. The products are of traces 1 and 2, 3 and 4,
    so the choice does not bias them.
    """
    step = max(round(period / (2 * _TRIAL_DIPS + 1)), 1)
    reach = step * min(_TRIAL_DIPS, int(period / 2))
    pairs, span = (lines.shape[1] - 1) // 2, data.shape[1] - 2 * reach
    count = round(span / (_TILE_PERIODS * period))
    if not pairs or count < 1:
        return np.empty(0), np.empty(0), np.empty(0)
    length = span // count
    starts, lags = reach + length * np.arange(count), np.arange(-reach, reach + 1, step)

    def products(traces: Real, first: Integers, second: Integers, lags: Integers) -> Real:
        """Return the inner products as (lags, lines, pairs, tiles in time)."""
        found = np.empty((len(lags), first.size, count), np.float32)
        rows = np.stack([first.ravel(), second.ravel()], axis=1)
        _tile_products(traces, rows, starts, lags, length, found)
        return found.reshape(len(lags), *first.shape, count)

    def correlated(products: Real, norms: Real) -> Real:
        # An event that a lag brings into a quiet tile must not count for more than a perfect match.
        return (products / (norms + TINY)).clip(-1, 1)

    used = lines[:, : 2 * pairs + 1]
    even, odd = used[:, ::2], used[:, 1::2]
    norms = np.sqrt(products(data, used, used, np.zeros((1, 1, 1), np.int64))[0])
    choosing, measuring = norms[:, :-1:2] * norms[:, 1::2], norms[:, 2::2] * norms[:, 1::2]
    by_lag = correlated(products(data, even[:, :-1], odd, lags.reshape(-1, 1, 1)), choosing)

    groups = max(round(pairs / _TILE_PAIRS), 1)
    firsts = np.arange(groups) * pairs // groups
    group = np.repeat(np.arange(groups), np.diff(firsts, append=pairs))
    sums = np.add.reduceat(by_lag, firsts, axis=2)
    live = np.add.reduceat(choosing > TINY, firsts, axis=1, dtype=int)
    coherent = (sums.max(axis=0) > _LEAST_CORRELATION * live)[:, group] & (measuring > TINY)

    nearby = np.arange(-_NEARBY_TILES, _NEARBY_TILES + 1)[:, None] + np.arange(count)
    measuring += _FAINT_POWER * measuring.take(nearby, axis=2, mode="clip").max(axis=2)

    dips = np.ascontiguousarray(lags[sums.argmax(axis=0)][:, group]).reshape(1, -1, count)
    whole, leaked = (
        correlated(products(traces, odd, even[:, 1:], dips)[0], measuring)
        for traces in (data, residual)
    )
    middles = np.broadcast_to(starts + length / 2, coherent.shape)
    return middles[coherent], whole[coherent], leaked[coherent]
