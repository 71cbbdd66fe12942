"""Finds samples that hold no data: NaN, mutes, null values and faint tails."""

import re

import numpy as np

from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel

from .levels import rows_of_seven
from .spikes import RESOLUTION

# So many equal samples in a row are no waveform. A full-scale peak of 8 bits stays within one step
# for a 25th of its period, which is less than this for any period of up to 200 samples.
GAP = 8
_USUAL_NULL = np.float32(-999.25)
_NULL_DIGITS = re.compile(r"9{3,}(\.(25|9+))?|3276[78]|2147484000|\d{30,}")
_MOST_NULL_VALUES = 2  # runs at more levels than this are a blocky model
_BEYOND_DATA = 2.0  # no waveform repeats a value so far beyond all its others


@kernel
def mask_gaps(section: Real, observed: Mask, mutes: bool, counts: Integers, flats: Real) -> None:
    """Set NaN, infinity and any mutes to zero, and mark them as unobserved, in place.

    A mute is zeros at an end of a trace or in a run of `GAP`, or a constant end of `GAP`. `counts`,
    (traces, 2), gains the numbers of non-finite and of muted samples. `flats`, (traces, 3), is
    given the value of each trace's last other run of `GAP`, and the samples on either side of it.
    """
    samples = section.shape[1]
    for row in range(len(section)):
        trace, start = section[row], 0
        while start < samples:
            # Within a trace, a finite sample that differs from the next is never a gap.
            while 0 < start < samples - 1 and 0 < abs(trace[start + 1] - trace[start]) < np.inf:
                start += 1
            value, stop = trace[start], start + 1
            while stop < samples and trace[stop] == value:
                stop += 1
            at_end, long = start == 0 or stop == samples, stop - start >= GAP
            if not np.isfinite(value):
                counts[row, 0] += stop - start
            elif mutes and ((value == 0 and at_end) or (long and (value == 0 or at_end))):
                counts[row, 1] += stop - start
            else:
                if long and value != 0 and not at_end:
                    flats[row, 0], flats[row, 1], flats[row, 2] = (
                        value,
                        trace[start - 1],
                        trace[stop],
                    )
                start = stop
            while start < stop:
                trace[start], observed[row, start] = 0, False
                start += 1


def find_nulls(section: Real, flats: Real) -> Mask | None:
    """Return the samples of a (traces, samples) section that hold a null value, if any do.

    A null is a value that fills a run which the waveform jumps into and out of; or a customary
    one, such as -999.25, -9999 or 1e30, that the data could not reach by chance. `flats` is from
    `mask_gaps`.
    """
    rows = np.flatnonzero(flats[:, 0])
    values = {flats[row, 0] for row in rows if _is_cut_in(section[row], *flats[row])}
    values = values if len(values) <= _MOST_NULL_VALUES else set()
    extremes = {section.min(initial=0), section.max(initial=0)}
    customary = {v for v in (*extremes, _USUAL_NULL) if _NULL_DIGITS.fullmatch(_digits(v))}
    nulls = None
    for value in values | customary:
        if not (equal := section == value).any():
            continue
        if _may_be_data(value, section[~equal]):
            if value not in values:
                continue
            equal = _in_pairs(equal)
        nulls = equal if nulls is None else nulls | equal
    return nulls


def _in_pairs(marked: Mask) -> Mask:
    """Return the marked samples that have another just before or after them in their trace."""
    pairs, paired = marked[:, 1:] & marked[:, :-1], np.zeros_like(marked)
    paired[:, 1:] = pairs
    paired[:, :-1] |= pairs
    return paired


def _digits(value: np.floating) -> str:
    """Return the magnitude to 7 figures, or to 6 if it has a fraction: IBM floats hold no more."""
    figures = 7 if value % 1 == 0 else 6
    return np.format_float_positional(abs(value), figures, False, False, "-")


def _may_be_data(value: np.floating, others: Real) -> bool:
    """Return whether the value is within the data's range, and on the data's own steps."""
    sizes = np.abs(others)
    if abs(value) > _BEYOND_DATA * float(sizes.max(initial=0)):
        return False
    fraction = abs(value) % 1
    return fraction == 0 or bool((sizes % 1 == fraction).mean() > 1 / GAP)


def _is_cut_in(trace: Real, value: float, before: float, after: float) -> bool:
    """Return whether a run is neither a quiet stretch in coarse steps nor a clipped peak."""
    steps = np.abs(np.diff(trace[trace != 0]))
    finest = steps[steps > 0].min(initial=np.inf)
    if max(abs(before - value), abs(after - value)) <= max(GAP * finest, steps.mean()):
        return False
    ratios = trace / value
    rises_to_it = min(before / value, after / value) > 1 / _BEYOND_DATA
    has_twin = (
        np.count_nonzero(trace == trace[ratios.argmin()]) > 1 and ratios.min() < -1 / _BEYOND_DATA
    )
    return not (ratios.max() <= 1 and (rises_to_it or has_twin))


def find_faint(section: Real) -> Mask | None:
    """Return the samples that are zero in all but name, or None if there are none.

    They are the tails of a recursive filter or of a model. A sample is faint if rounding would lose
    it beside its trace's peak. So is all of a trace that it would lose beside the loudest stretch
    of traces. No peak counts for more than that stretch, so a burst of junk sets no scale.
    """
    sizes = np.abs(section)
    peaks = sizes.max(axis=1)
    loudest = np.sort(rows_of_seven(peaks[peaks > 0]))[:, 3].max() if peaks.any() else 0
    floors = np.where(peaks < RESOLUTION * loudest, peaks, RESOLUTION * np.minimum(peaks, loudest))
    small = sizes <= floors[:, None]
    if np.count_nonzero(small) == np.count_nonzero(sizes == 0):
        return None
    faint = small & (sizes > 0)
    faint &= _in_pairs(small)  # one alone is a waveform that crosses zero
    return faint if faint.any() else None
