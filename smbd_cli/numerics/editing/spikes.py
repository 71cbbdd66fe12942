"""Finds samples that are too abrupt to have come through the earth: spikes and start glitches."""

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel, subroutine

# A sinc, the most abrupt of band-limited pulses, is 7.9 times its largest value past two samples.
_SPIKE_CONTRAST, _SPIKE_REACH = 8.0, 2
REACH = 12  # samples: about a period, within which an event shows again on the next trace
_LATERAL_FADE = 3.0  # an event loses less than this from one trace to the next, at a like level
_HEAD_SAMPLES = 8  # samples in which a recorder may leave a word or a glitch
_GLITCH_CONTRAST = _SPIKE_CONTRAST / 2  # enough where the traces agree on it
_FEWEST_TRACES = 3  # must agree on a glitch
RESOLUTION = 2.0**-24  # of a float32 beside its trace's peak, and past that of any recorder
_WHITE_CORRELATION = 0.2  # band-limited data correlates better than this at lag 1 or 2


@subroutine
def _mean_magnitude(trace: Real, observed: Mask, most: float) -> float:
    """Return the mean magnitude of the observed samples, counting those above `most` as zero."""
    size, count = 0.0, 0
    for t in range(len(trace)):
        size += abs(trace[t]) * (abs(trace[t]) <= most)
        count += observed[t]
    return size / max(count, 1)


@subroutine
def _stands_alone(section: Real, levels: Real, trace: int, t: int) -> bool:
    """Return whether a sample is far above its own flanks, and above the traces beside it."""
    size, own = abs(section[trace, t]), 0.0
    for near in range(max(t - REACH, 0), min(t + REACH + 1, section.shape[1])):
        if abs(near - t) > _SPIKE_REACH:
            own = max(own, abs(section[trace, near]))
            if _SPIKE_CONTRAST * own > size:
                return False
        for other in (trace - 1, trace + 1):
            if 0 <= other < len(section) and levels[other] > 0:
                gain = levels[trace] / levels[other]
                if _LATERAL_FADE * gain * abs(section[other, near]) > size:
                    return False
    return own > 0


@kernel
def _mark_spikes(section: Real, observed: Mask, levels: Real, least: Real, spikes: Mask) -> int:
    """Mark and count the spikes, and zero each at once, since a huge one hides smaller ones.

    `levels` and `least` are scratch, one for each trace.
    """
    found = 0
    for trace in range(len(section)):
        least[trace] = _SPIKE_CONTRAST * _mean_magnitude(section[trace], observed[trace], np.inf)
        levels[trace] = _mean_magnitude(section[trace], observed[trace], least[trace])
    for trace in range(len(section)):
        row, before = section[trace], -1
        while found > before:
            before = found
            limit = least[trace]
            for t in range(len(row)):
                if abs(row[t]) > limit and _stands_alone(section, levels, trace, t):
                    row[t], spikes[trace, t] = 0, True
                    found += 1
            if found > before:
                least[trace] = _SPIKE_CONTRAST * _mean_magnitude(row, observed[trace], np.inf)
                levels[trace] = _mean_magnitude(row, observed[trace], least[trace])
    return found


def find_spikes(section: Real, observed: Mask) -> Mask | None:
    """Return the spikes of a (traces, samples) section, or None if it has none.

    Where most traces have them and the rest is white, they are the signal: it is a reflectivity,
    or data that was deconvolved before.
    """
    rest, spikes = section.copy(), np.zeros(section.shape, bool)
    levels, least = np.zeros((2, len(section)))
    if not _mark_spikes(rest, observed, levels, least, spikes):
        return None
    if 2 * spikes.any(axis=1).sum() > observed.any(axis=1).sum():
        signs = np.sign(rest)
        lags = [abs((signs[:, lag:] * signs[:, :-lag]).mean()) for lag in (1, 2)]
        if max(lags) < _WHITE_CORRELATION * np.abs(signs).mean():
            return None
    return spikes


def find_glitches(section: Real) -> Mask | None:
    """Return what a recorder left in the first samples, as a mask of (traces, 8), or None.

    It is a word that ends abruptly, or a pulse far larger than all the rest of the trace. Where
    most traces have one, all lose those samples. Its neighbours share it, so it is no spike.
    """
    if section.shape[1] < _HEAD_SAMPLES + 2 * REACH or len(section) < _FEWEST_TRACES:
        return None
    start = np.nan_to_num(np.abs(section[:, : _HEAD_SAMPLES + 2 * REACH]), posinf=0).astype(float)
    head = start[:, :_HEAD_SAMPLES]
    later = np.maximum.accumulate(start[:, :0:-1], axis=1)[:, ::-1][:, :_HEAD_SAMPLES]
    peaks = head.max(axis=1, keepdims=True)
    suspects = np.flatnonzero(
        (head > _GLITCH_CONTRAST * later).any(axis=1)
        | (peaks[:, 0] > _GLITCH_CONTRAST * later[:, -1])
    )
    if len(suspects) < _FEWEST_TRACES:
        return None
    rest = np.nan_to_num(np.abs(section[suspects, _HEAD_SAMPLES:]), posinf=0).astype(float)
    head, later, peaks = head[suspects], later[suspects], peaks[suspects]
    typical, largest = rest.mean(axis=1, keepdims=True), rest.max(axis=1, keepdims=True)
    # The end of a wavelet is abrupt too, but is small beside the wavelet's peak.
    word = (
        (head > _GLITCH_CONTRAST * later)
        & (_GLITCH_CONTRAST * head >= peaks)
        & (head > _GLITCH_CONTRAST * typical * (later > 0))
    )
    word &= head > RESOLUTION * largest  # a filter's last tail may end abruptly too
    pulse = (peaks > _GLITCH_CONTRAST * largest) & (head > later[:, -1:])
    ends = np.zeros(len(section), np.int64)
    ends[suspects] = ((word | pulse) * np.arange(1, _HEAD_SAMPLES + 1)).max(axis=1) * (
        largest[:, 0] > 0
    )
    found = np.sort(ends[ends > 0])
    if len(found) < _FEWEST_TRACES:
        return None
    if 2 * len(found) > np.count_nonzero(section.any(axis=1)):
        ends = np.maximum(ends, found[len(found) // 2])
    else:  # among a few traces, only what outweighs the whole trace counts
        ends[suspects] *= (peaks > largest)[:, 0]
    return np.arange(_HEAD_SAMPLES) < ends[:, None]
