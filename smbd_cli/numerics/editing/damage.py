"""Edits a section: what is not seismic signal is repaired, or counts as unobserved."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers, Mask, Real

from .clipping import find_clipped, restore
from .gaps import find_faint, find_nulls, mask_gaps
from .hum import remove_hum
from .levels import biases, loud_traces, mean_magnitudes
from .spikes import find_glitches, find_spikes

KINDS = (
    "dead_traces",
    "wild_traces",
    "biased_traces",
    "muted_samples",
    "non_finite_samples",
    "spikes",
    "clipped_samples",
    "null_samples",
    "glitch_samples",
    "humming_traces",
)
EDITS = ("mutes", "nulls", "glitches", "spikes", "wild_traces", "clipping", "bias", "hum")
_LEAST_SIDE_SHARE = 0.05  # of the samples lie on each side of zero: a tenth of a waveform's share
# The lowest fiftieth of a waveform's spectrum, or three bins, has under a fifth of the power of its
# peak, for which the 95th percentile stands.
_LOW_END_DIVISOR, _LOW_END_BINS, _LOW_END_POWER, _PEAK_PERCENTILE = 50, 3, 0.2, 95


class Editing(NamedTuple):
    """What `edit` found."""

    observed: Mask  # (traces, samples): false where a sample is zero for want of data
    counts: Integers  # (traces, KINDS)
    gains: Real  # (traces,): a trace times its gain has its size in the input; nearly always 1
    hum_hz: set[float]


def edit(section: Real, interval_ms: float, edits: Collection[str] = EDITS) -> Editing:
    """Edit a float32 section of (traces, samples) in place, in the ways named in `edits`.

    NaN, infinity and traces of zeros always count as unobserved, and faint samples become zero.
    """
    traces = len(section)
    observed, counts = np.ones(section.shape, bool), np.zeros((traces, len(KINDS)), np.int64)
    count = dict(zip(KINDS, counts.T, strict=True))

    def drop(places: Mask | None, kind: str) -> None:
        if places is not None:
            front = np.s_[:, : places.shape[1]]
            count[kind] += np.count_nonzero(places & (section[front] != 0), axis=1)
            section[front][places], observed[front][places] = 0, False

    if "glitches" in edits:  # first, since a glitch hides the start of a mute
        drop(find_glitches(section), "glitch_samples")
    gaps, flats = np.zeros((traces, 2), np.int64), np.zeros((traces, 3), np.float32)
    mask_gaps(section, observed, "mutes" in edits, gaps, flats)
    count["non_finite_samples"] += gaps[:, 0]
    count["muted_samples"] += np.maximum(gaps[:, 1] - count["glitch_samples"], 0)
    if "nulls" in edits:
        drop(find_nulls(section, flats), "null_samples")
    if "clipping" in edits and (clipped := find_clipped(section)) is not None:
        restore(section, clipped)
        count["clipped_samples"] += clipped.sum(axis=1)
    if "spikes" in edits:
        drop(find_spikes(section, observed), "spikes")
    if (faint := find_faint(section)) is not None:  # now that no null or spike is the peak
        section[faint], before = 0, observed.sum(axis=1)
        mask_gaps(section, observed, "mutes" in edits, gaps, flats)
        count["muted_samples"] += before - observed.sum(axis=1)
    levels, hum_hz = mean_magnitudes(section, observed), set[float]()
    if "bias" in edits:
        offsets = biases(section, observed, levels)
        rows = np.flatnonzero(offsets)
        section[rows] -= offsets[rows, None] * observed[rows]
        count["biased_traces"][rows] = 1
    if "hum" in edits:
        humming, hum_hz = remove_hum(section, observed, interval_ms)
        count["humming_traces"] += humming
    repaired = np.flatnonzero(count["biased_traces"] | count["humming_traces"])
    levels[repaired] = mean_magnitudes(section[repaired], observed[repaired])
    lost = levels == 0
    gains: Real = np.ones(traces)
    count["dead_traces"][lost], count["muted_samples"][lost] = 1, 0
    if "wild_traces" in edits:
        wild, gains = loud_traces(section, levels)
        section[gains > 1] /= gains[gains > 1, None]
        count["wild_traces"] += wild
        lost |= wild
    section[lost], observed[lost] = 0, False
    return Editing(observed, counts, gains.astype(np.float32), hum_hz)


def looks_like_waveform(raw: Real, edited: Real) -> bool:
    """Return whether the samples swing both ways as seismic data does, about zero or a bias.

    A waveform has about half of its samples on each side of zero. Less its bias it has a band, so
    the low end of its spectrum lies well below the peak. An envelope or a velocity peaks at zero
    frequency.
    """
    above, below = np.count_nonzero(raw > 0), np.count_nonzero(raw < 0)
    if min(above, below) >= _LEAST_SIDE_SHARE * (above + below):
        return True
    power = (np.abs(np.fft.rfft(edited / np.abs(edited).max())) ** 2).sum(axis=0)
    low_end = power[: max(len(power) // _LOW_END_DIVISOR, _LOW_END_BINS)].mean()
    return bool(low_end < _LOW_END_POWER * np.percentile(power, _PEAK_PERCENTILE))
