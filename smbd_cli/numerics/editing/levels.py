"""Faults in the level of a whole trace: a bias, or a size far beyond that of its neighbours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.signal.windows import mirrored

from .spikes import REACH

_SEGMENTS = 8  # of a trace, whose means must agree on a bias
_BIAS_CERTAINTY = 10.0  # times their scatter; Gaussian means pass it on about 1 trace in 5,000
_LEAST_BIAS = 0.03  # of the mean magnitude, which is 30 dB down and does no harm
_LOUD_FACTOR = 100.0  # times the median level of seven traces; less can be left to the method
_BEYOND_RECORDING = 2.0**23  # the whole range of a 24-bit recorder
_EVEN_FACTOR = _LOUD_FACTOR**0.5  # a balanced section's neighbours have levels within this
_COHERENT = 0.8  # a correlation of the traces on either side, which a live one between would share
_ALIKE = 0.5  # a correlation; unrelated traces of 100 independent samples reach half of it


@kernel
def _sum_segments(section: Real, observed: Mask, edges: Integers, sums: Real) -> None:
    for trace in range(len(section)):
        for segment in range(len(edges) - 1):
            first, stop = edges[segment], edges[segment + 1]
            values, known = section[trace, first:stop], observed[trace, first:stop]
            total, size, count = 0.0, 0.0, 0
            for t in range(len(values)):
                total, size, count = total + values[t], size + abs(values[t]), count + known[t]
            sums[0, trace, segment], sums[1, trace, segment] = total, size
            sums[2, trace, segment] = count


def segment_sums(section: Real, observed: Mask, starts: Integers) -> Real:
    """Return the sums of the samples, their magnitudes and `observed`: (3, traces, segments)."""
    sums = np.empty((3, len(section), len(starts)))
    _sum_segments(section, observed, np.append(starts, section.shape[1]), sums)
    return sums


def mean_magnitudes(section: Real, observed: Mask) -> Real:
    """Return each trace's mean magnitude, over its observed samples."""
    _, sizes, counts = segment_sums(section, observed, np.zeros(1, np.int64))[..., 0]
    return np.asarray(sizes / np.maximum(counts, 1))


def biases(section: Real, observed: Mask, levels: Real) -> Real:
    """Return each trace's bias: the median of its segments' means if they agree, and else 0.

    `levels` are the traces' mean magnitudes.
    """
    if section.shape[1] < _SEGMENTS:
        return np.zeros(len(section))
    starts = np.arange(_SEGMENTS) * section.shape[1] // _SEGMENTS
    totals, _, counts = segment_sums(section, observed, starts)
    usable, means = counts >= _SEGMENTS // 2, totals / np.maximum(counts, 1)
    offsets = _medians(means, usable)
    scatter = _medians(np.abs(means - offsets[:, None]), usable)
    offsets[usable.sum(axis=1) < _SEGMENTS // 2] = 0
    biased = np.abs(offsets) > np.maximum(_BIAS_CERTAINTY * scatter, _LEAST_BIAS * levels)
    # Where most traces have a bias, sparing the doubtful ones would leave stripes.
    return offsets if 2 * biased.sum() > np.count_nonzero(offsets) else offsets * biased


def _medians(values: Real, usable: Mask) -> Real:
    """Return the median of each row's usable values, or 0 if it has none."""
    ordered, count = np.sort(np.where(usable, values, np.inf)), usable.sum(axis=1)
    rows = np.arange(len(values))
    return np.where(count, ordered[rows, (count - 1) // 2] + ordered[rows, count // 2], 0) / 2


def rows_of_seven(values: NDArray[Any]) -> NDArray[Any]:
    """Return a row for each value, with the three on either side, for a running median of seven."""
    return values[mirrored(np.arange(len(values))[:, None] + np.arange(-3, 4), len(values))]


def loud_traces(section: Real, levels: Real) -> tuple[Mask, Real]:
    """Return which traces are wild, and for each trace the factor by which it is too loud, or 1.

    A loud trace is wild only if it stands among even levels, is not impulsive as next to a
    source, and is foreign to its neighbours. So a raw shot loses none.
    """
    wild, excess, live = np.zeros(len(section), bool), np.ones(len(section)), np.flatnonzero(levels)
    if len(live) < 3:
        return wild, excess
    windows = rows_of_seven(live)
    usual = np.sort(levels[windows])[:, 3]
    loud = levels[live] > _LOUD_FACTOR * usual
    for trace, window, level in zip(live[loud], windows[loud], usual[loud], strict=True):
        quiet = np.array(sorted(set(window[levels[window] <= _LOUD_FACTOR * level])))
        own, others = section[trace] / levels[trace], section[quiet] / levels[quiet, None]
        nearest = others[np.argsort(np.abs(quiet - trace))]
        wild[trace] = levels[trace] > _BEYOND_RECORDING * level or (
            levels[quiet].max() < _EVEN_FACTOR * levels[quiet].min()
            and not _is_impulsive(own)
            and _is_foreign(own, nearest)
        )
        excess[trace] = 1 if wild[trace] else levels[trace] / level
    return wild, excess


def _is_impulsive(trace: Real) -> bool:
    """Return whether half of the energy lies within one segment's length."""
    energy, span = np.cumsum(np.r_[0, trace**2]), max(len(trace) // _SEGMENTS, 1)
    return bool((energy[span:] - energy[:-span]).max() > energy[-1] / 2)


def _is_foreign(trace: Real, others: Real) -> bool:
    """Return whether a trace does not belong among the others, which are given nearest first.

    It is then like none of them, and has another spectrum or breaks an event that they share. The
    correlation of adjacent samples stands for the spectrum.
    """
    if any(_correlation(trace, other) > _ALIKE for other in others):
        return False
    own, *usual = (row[1:] @ row[:-1] / (row @ row) for row in (trace, *others))
    coherent = len(others) > 1 and _correlation(others[0], others[1]) > _COHERENT
    return coherent or bool(abs(own - np.mean(usual)) > _ALIKE)


def _correlation(first: Real, second: Real) -> float:
    """Return the largest magnitude of two traces' correlation, over small shifts."""
    products = np.correlate(np.pad(first, REACH), second, "valid")
    return float(np.abs(products).max() / np.linalg.norm(first) / np.linalg.norm(second))
