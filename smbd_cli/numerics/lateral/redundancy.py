"""How much more several files tell of a wavelet than one does.

Traces repeat the same reflectors, so within a file the evidence grows only with the span of time.
Neighbouring inlines, or pieces of one line, repeat them too. So files whose traces correlate count
as one. The others add up, but not without end, since they cross the same formations.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Mask, Real

_WINDOW, _LAG = 64, 8  # in quarter periods: dips hardly stretch a window of 16 periods
_SCATTER = 0.1  # by chance, in the share of their energy that two traces have in common in a window
# The correlation of the evidence of unlike lines in one basin. So no number of files is
# worth more than five.
_SAME_BASIN = 0.2
_LEAST_OBSERVED = 0.75  # of a window: with less, a trace would seem unlike its twin


class Piece(NamedTuple):
    """Neighbouring traces of one of the files. Times are in samples."""

    file: int  # from 0
    first_sample: int
    data: Real  # (traces, samples), denoised
    observed: Mask


def pooled_evidence(pieces: Sequence[Piece], period: float) -> float:
    """Return the pieces' evidence, as a multiple of that of one file that covers the same times."""

    def span(some: Sequence[Piece]) -> int:
        times = [p.first_sample + np.flatnonzero(p.observed.any(axis=0)) for p in some]
        return len(np.unique(np.concatenate(times)))

    labels = _geologies(pieces, period)
    present = sorted({labels[piece.file] for piece in pieces})
    groups = [[p for p in pieces if labels[p.file] == label] for label in present]
    shares = np.array([sum(span([piece]) for piece in group) for group in groups], float)
    shares /= shares.sum()
    # The variance of a weighted mean (Kish, "Survey sampling", 1965), and its design effect.
    apart = 1 / (shares**2 / [span(group) for group in groups]).sum()
    effect = 1 + (1 / (shares**2).sum() - 1) * _SAME_BASIN
    return max(round(float(apart / effect) / span(pieces), 1), 1.0)


def _geologies(pieces: Sequence[Piece], period: float) -> Integers:
    """Return a label for each file, shared by all that are linked through like reflectors."""
    files = max(piece.file for piece in pieces) + 1
    total, count = np.zeros((2, files, files))
    for entries in _windows(pieces, period).values():
        owners, traces = np.array([file for file, _ in entries]), np.array([t for _, t in entries])
        # The same traces, backwards in time, say what chance gives.
        found, chance = np.zeros((2, files, files))
        for best, others in ((found, traces), (chance, traces[:, ::-1].conj())):
            np.maximum.at(best, (owners[:, None], owners), _best_match(traces, others))
        total += (found - chance) / (1 - chance + _SCATTER**2)
        count += found > 0
    # Chance seldom takes the best of so many matches beyond this.
    alike = total > _SCATTER * np.sqrt(2 * np.log(files + 1) * count)
    labels = np.arange(files)
    for one, other in zip(*np.nonzero(alike), strict=True):
        labels[labels == labels[one]] = labels[other]
    return labels


def _windows(pieces: Sequence[Piece], period: float) -> dict[int, list[tuple[int, Complex]]]:
    """Return, by window of time, the file and the phase of each piece's outer and middle traces.

    With its amplitude taken out, one strong reflector cannot match another by chance.
    """
    found, step = defaultdict[int, list[tuple[int, Complex]]](list), period / 4
    for piece in pieces:
        live, samples = np.flatnonzero(piece.observed.any(axis=1)), piece.data.shape[1]
        rows = np.unique(live[[0, len(live) // 2, -1]])
        analytic = np.fft.ifft(np.fft.rfft(piece.data[rows], 2 * samples), 2 * samples)
        phases = np.exp(1j * np.angle(analytic[:, :samples])) * piece.observed[rows]
        first, last = (int(t // (step * _WINDOW)) for t in piece.first_sample + np.r_[0, samples])
        for window in range(first, last + 1):
            times = (window * _WINDOW + np.arange(-_LAG, _WINDOW + _LAG)) * step
            places = np.rint(times).astype(int) - piece.first_sample
            parts = phases.take(places, axis=1, mode="clip") * ((places >= 0) & (places < samples))
            whole = np.count_nonzero(parts[:, _LAG:-_LAG], axis=1) > _LEAST_OBSERVED * _WINDOW
            found[window] += [(piece.file, part) for part in parts[whole]]
    return {window: entries for window, entries in found.items() if entries}


def _best_match(traces: Complex, others: Complex) -> Real:
    """Return each pair's squared correlation at the best lag and rotation: (traces, others)."""
    middle = traces[:, _LAG:-_LAG]
    products = [middle @ others[:, lag : lag + _WINDOW].conj().T for lag in range(2 * _LAG + 1)]
    return np.asarray(np.abs(products).max(axis=0) ** 2 / _WINDOW**2 + TINY)
