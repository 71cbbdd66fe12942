"""Finds the samples that are not seismic signal, so that they can count as unobserved."""

import numpy as np

from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel

from .clipping import find_clipped, restore

KINDS = (
    "dead_traces",
    "wild_traces",
    "biased_traces",
    "muted_samples",
    "non_finite_samples",
    "spikes",
    "clipped_samples",
)
_DEAD, _WILD, _BIASED, _MUTED, _NON_FINITE, _SPIKES, _CLIPPED = range(len(KINDS))
_GAP = 8  # so many equal samples in a row are a mute
_SPIKE = 8.0  # times the trace's mean magnitude, and times anything near it
_SPIKE_WIDTH, _SPIKE_REACH = 2, 12
_WILD_RATIO = 100.0
_SEGMENTS, _SURE = 8, 10.0  # a bias is so many times the scatter of the segments' means


@kernel
def _mask_gaps(trace: Real, observed: Mask, counts: Integers) -> None:
    """Unobserved: NaN, infinity, and mutes: zeros at an end, or in a long run; a constant end."""
    samples, start = len(trace), 0
    while start < samples:
        value, stop = trace[start], start + 1
        while stop < samples and trace[stop] == value:
            stop += 1
        at_end = start == 0 or stop == samples
        if not np.isfinite(value):
            counts[_NON_FINITE] += stop - start
        elif (value == 0 and at_end) or (stop - start >= _GAP and (value == 0 or at_end)):
            counts[_MUTED] += stop - start
        else:
            start = stop
        while start < stop:
            trace[start], observed[start] = 0, False
            start += 1


@kernel
def _mean_magnitude(trace: Real, observed: Mask) -> float:
    size, count = 0.0, 0
    for t in range(len(trace)):
        size += abs(trace[t])
        count += observed[t]
    return size / max(count, 1)


@kernel
def _stands_alone(section: Real, trace: int, t: int) -> bool:
    """No band-limited event is so much larger than its own flanks and than the next traces."""
    size, own = abs(section[trace, t]), 0.0
    for near in range(max(t - _SPIKE_REACH, 0), min(t + _SPIKE_REACH + 1, section.shape[1])):
        if abs(near - t) > _SPIKE_WIDTH:
            own = max(own, abs(section[trace, near]))
            if _SPIKE * own > size:
                return False
        for other in (trace - 1, trace + 1):
            if 0 <= other < len(section) and 3 * abs(section[other, near]) > size:
                return False
    return own > 0


@kernel
def _mask_spikes(section: Real, observed: Mask, trace: int) -> int:
    row, found, before = section[trace], 0, -1
    while found > before:  # a huge spike hides smaller ones, until it has gone
        before, least = found, _SPIKE * _mean_magnitude(row, observed[trace])
        for t in range(len(row)):
            if abs(row[t]) > least and _stands_alone(section, trace, t):
                row[t], observed[trace, t] = 0, False
                found += 1
    return found


@kernel
def _bias(trace: Real, observed: Mask) -> tuple[float, bool]:
    """The trace's offset from zero, and whether most of its parts agree on it."""
    means, parts = np.zeros(_SEGMENTS), 0
    for part in range(_SEGMENTS):
        span = slice(part * len(trace) // _SEGMENTS, (part + 1) * len(trace) // _SEGMENTS)
        values, seen, whole, count = trace[span], observed[span], 0.0, 0
        for t in range(len(values)):
            whole += values[t]
            count += seen[t]
        if count >= 4:
            means[parts], parts = whole / count, parts + 1
    if parts < _SEGMENTS // 2:
        return 0.0, False
    offset = _median(means[:parts])
    scatter = _median(np.abs(means[:parts] - offset))
    return offset, abs(offset) > max(_SURE * scatter, 0.03 * _mean_magnitude(trace, observed))


@kernel
def _median(values: Real) -> float:
    """Of a few values, which it sorts in place. NumPy's takes seconds to compile."""
    for end in range(1, len(values)):
        for k in range(end, 0, -1):
            if values[k] < values[k - 1]:
                values[k], values[k - 1] = values[k - 1], values[k]
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


@kernel
def _mask_all_gaps(section: Real, observed: Mask, counts: Integers) -> None:
    for trace in range(len(section)):
        _mask_gaps(section[trace], observed[trace], counts[trace])


@kernel
def _despike_and_debias(section: Real, observed: Mask, counts: Integers, levels: Real) -> None:
    offsets, biased, live = np.zeros(len(section)), 0, 0
    for trace in range(len(section)):
        counts[trace, _SPIKES] = _mask_spikes(section, observed, trace)
        offsets[trace], counts[trace, _BIASED] = _bias(section[trace], observed[trace])
        biased, live = biased + counts[trace, _BIASED], live + (offsets[trace] != 0)
    for trace in range(len(section)):
        # Where most traces have a bias, sparing the doubtful ones would leave stripes.
        if offsets[trace] and (counts[trace, _BIASED] or 2 * biased > live):
            counts[trace, _BIASED] = 1
            for t in range(section.shape[1]):
                section[trace, t] -= offsets[trace] * observed[trace, t]
        levels[trace] = _mean_magnitude(section[trace], observed[trace])


def clean(section: Real) -> tuple[Mask, Integers]:
    """Zero the damage, restore clipped peaks and remove a DC bias, in place, in a float32 section.

    Returns which samples are observed, and for each trace a count of each of `KINDS`.
    """
    observed = np.ones(section.shape, bool)
    counts, levels = np.zeros((len(section), len(KINDS)), np.int64), np.zeros(len(section))
    _mask_all_gaps(section, observed, counts)
    if (clipped := find_clipped(section)) is not None:
        restore(section, clipped)
        counts[:, _CLIPPED] = clipped.sum(axis=1)
    _despike_and_debias(section, observed, counts, levels)
    live = np.flatnonzero(levels)
    if len(live) >= 3:
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(levels[live], 3, "reflect"), 7)
        wild = live[levels[live] > _WILD_RATIO * np.sort(windows)[:, 3]]
        counts[wild, _WILD] = 1
    dead = levels == 0
    counts[dead, _DEAD], counts[dead, _MUTED] = 1, 0
    lost = dead | (counts[:, _WILD] > 0)
    section[lost], observed[lost] = 0, False
    return observed, counts


def looks_like_waveform(raw: Real, cleaned: Real) -> bool:
    """Whether the samples swing both ways as seismic data does, about zero or about a bias."""
    above, below = np.count_nonzero(raw > 0), np.count_nonzero(raw < 0)
    if min(above, below) >= 0.05 * (above + below):
        return True
    # Less its bias, a waveform has a band. An envelope or a velocity peaks at zero frequency.
    power = (np.abs(np.fft.rfft(cleaned / np.abs(cleaned).max())) ** 2).sum(axis=0)
    return bool(power[: max(len(power) // 50, 3)].mean() < 0.2 * np.percentile(power, 95))
