"""Keeps a result quiet where the data is: in the water, and before a first break.

A band-limited inverse spreads each event both ways in time. But a reflector shows in the data, so
nothing can be much louder than the data has lately been.
"""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.blocks import (
    aligned,
    as_flags,
    as_single,
    blocks_for,
    give,
    take,
    take_flags,
)
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lanes import (
    WIDTH,
    below,
    larger,
    load,
    magnitude,
    repeat,
    store,
    total,
)

from .band import WAVELET_PERIODS

HEADROOM = 2.0  # a result may be this much louder than the data, as where two thin beds cancel


@subroutine
def follow_peak(block: Real, observed: Real, samples: int, period: float, peaks: Real) -> None:
    """A block's `recent_peak`. `peaks` may be the block itself."""
    ahead, decay = max(round(period / 4), 1), np.exp(-4 / (WAVELET_PERIODS * period))
    peak = begun = count = repeat(0)
    for t in range(samples):  # a trace starts with the peak of its first observed samples
        begun = larger(begun, load(observed, t))
        peak = larger(peak, magnitude(load(block, t)) * begun * below(count, 2 * ahead))
        count = count + begun
        if t % WIDTH == 2 * ahead % WIDTH and not total(below(count, 2 * ahead)):
            break
    begun = repeat(0)
    for t in range(samples):
        if t + ahead < samples:
            known = begun * load(observed, t + ahead)
            faded = peak * (1 - known * (1 - decay))
            peak = larger(faded, magnitude(load(block, t + ahead)) * known)
        begun = larger(begun, load(observed, t))
        store(peaks, t, peak)


@kernel
def _recent_peak(section: Real, flags: Real, period: float, work: Real, peaks: Real) -> None:
    block, observed = work[0], work[1]
    for index in range(blocks_for(len(section))):
        take(section, index, block)
        take_flags(flags, index, observed)
        follow_peak(block, observed, len(block), period, block)
        give(block, index, peaks)


def recent_peak(section: Real, observed: Mask, period: float) -> Real:
    """At each sample, the largest magnitude up to a quarter period later, fading with its age.

    Both are (traces, samples), and `period` is in samples. A peak fades by 1 / e in a quarter of a
    wavelet's length. Nothing is known of a mute, so it has the level of the samples beside it.
    """
    peaks, work = np.empty(section.shape, np.float32), aligned(2, section.shape[1], WIDTH)
    _recent_peak(as_single(section), as_flags(observed), float(period), work, peaks)
    return peaks


def held_quiet(section: Real, data: Real, observed: Mask, period: float) -> Real:
    """The section, turned down wherever its `recent_peak` is far above the data's."""
    allowed, reached = (recent_peak(part, observed, period) for part in (data, section))
    return section * np.minimum(HEADROOM * allowed / (reached + np.float32(TINY)), 1)
