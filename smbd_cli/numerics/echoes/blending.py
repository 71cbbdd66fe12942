"""Blends the water under overlapping tiles into one short table for the file."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real

from .water import Echoes, Water

# Errors of each member that leave about a hundredth of an echo. Times are in dominant periods.
_TOLERANCES = Water(*np.array([0.005, 0.005, 0.004, 0.004, 10, 0.01, 0.5, 0.1]))
_IS_TIME = np.array([name.endswith("_ms") for name in Water._fields])
_IS_STRENGTH = np.array([name.endswith("_strength") for name in Water._fields])


class Blend:
    """Takes tiles in turn, and holds in full only the traces that a later tile has too.

    Where no tile rings, the table has the mean of `usual` with no strength. `period_ms` is the
    dominant period.
    """

    def __init__(self, usual: Water, period_ms: float) -> None:
        self._dry = np.mean(usual, axis=1) * ~_IS_STRENGTH
        self._tolerances = np.array(_TOLERANCES) * np.where(_IS_TIME, period_ms, 1)
        # For each open trace, the weighted sums of its members, and then that of the weights.
        self._open, self._sums = np.empty(0, int), np.empty((0, len(self._dry) + 1))
        self._rows: list[tuple[Integers, Real]] = []

    def add(self, traces: Integers, weights: Real, is_last: Mask, water: Water | None) -> None:
        """Add a tile, whose water is None if it is dry. No later one has a trace that `is_last`."""
        every = np.union1d(self._open, traces)
        sums = np.zeros((len(every), self._sums.shape[1]))
        sums[every.searchsorted(self._open)] = self._sums
        if water:
            sums[every.searchsorted(traces)] += (
                np.c_[*water, np.ones(len(traces))] * weights[:, None]
            )
        is_done = np.isin(every, traces[is_last])
        self._open, self._sums = every[~is_done], sums[~is_done]
        if is_done.any():
            # Towards a dry tile only the strengths fade.
            members, wet = sums[is_done, :-1], sums[is_done, -1:]
            members = np.where(_IS_STRENGTH, members, members / (wet + TINY))
            self._rows.append(self._thinned(every[is_done], np.where(wet > 0, members, self._dry)))

    def echoes(self, has_angles: bool) -> Echoes:
        """Return the table of all the tiles."""
        traces, members = map(np.concatenate, zip(*self._rows, strict=True))
        order = np.argsort(traces)
        return Echoes(traces[order], Water(*members[order].T), has_angles)

    def _thinned(self, traces: Integers, members: Real) -> tuple[Integers, Real]:
        """Return only as many rows as give the rest by interpolation, within the tolerances."""
        gaps = np.flatnonzero(np.diff(traces) > 1)  # where the traces of other tiles lie
        kept = np.unique(np.r_[0, gaps, gaps + 1, len(traces) - 1])
        while True:
            lines = np.transpose([np.interp(traces, traces[kept], row[kept]) for row in members.T])
            off = np.flatnonzero((np.abs(lines - members) > self._tolerances).any(axis=1))
            if not len(off):
                return traces[kept], members[kept].astype(np.float32)
            after = kept.searchsorted(off)
            kept = np.union1d(kept, (kept[after - 1] + kept[after]) // 2)
