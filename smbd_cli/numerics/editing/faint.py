"""Samples that are zero in all but name: the tails of a recursive filter or of a model."""

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real

from .gaps import in_pairs
from .levels import sevens
from .spikes import RESOLUTION


def find_faint(section: Real) -> Mask | None:
    """A sample of (traces, samples) is faint if rounding would lose it beside its trace's peak.

    So is all of a trace that it would lose beside the loudest stretch of traces. No peak counts for
    more than that stretch, so a burst of junk sets no scale.
    """
    sizes = np.abs(section)
    peaks = sizes.max(axis=1)
    loudest = np.sort(sevens(peaks[peaks > 0]))[:, 3].max() if peaks.any() else 0
    floors = np.where(peaks < RESOLUTION * loudest, peaks, RESOLUTION * np.minimum(peaks, loudest))
    small = sizes <= floors[:, None]
    if np.count_nonzero(small) == np.count_nonzero(sizes == 0):
        return None
    faint = small & (sizes > 0)
    faint &= in_pairs(small)  # one alone is a waveform that crosses zero
    return faint if faint.any() else None
