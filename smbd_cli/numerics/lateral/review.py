"""A second look at what the f-k filter removed, on a scale finer than its windows."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.blocks import as_single, blocks_for, give, take
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lanes import larger, load, store
from smbd_cli.numerics.signal.windows import (
    Windows,
    average,
    average_widely,
    interpolate,
    windows,
    with_neighbours,
)

from .dips import NOISE_MULTIPLE


def review_removed(data: Real, clean: Real, variance: Real, period: float) -> None:
    """Faults and bursts of noise are narrower than a window, and show in what the filter removed.

    Where that exceeds the noise but not the signal, it is the edge of a fault and goes back into
    `clean`. Where it exceeds the signal too, it is a burst, and the noise's `variance` rises with
    it. Both change in place.
    """
    along = windows(data.shape[-1], round(period))
    sections = tuple(as_single(part).reshape(-1, along.length) for part in (data, clean, variance))
    means, work = np.empty((3, len(sections[0]), along.number), np.float32), along.scratch(5)
    _measure_removed(along, sections, work, means)
    lost, kept, expected = means.reshape(3, *data.shape[:2], -1)
    expected *= np.float32(NOISE_MULTIPLE)
    beyond_noise = 1 - expected / (lost + np.float32(TINY))
    returned = np.maximum(beyond_noise, 0) * np.maximum(1 - lost / (kept + np.float32(TINY)), 0)
    # A fault has two sides, and a noisy trace stands alone.
    beside = [4 * with_neighbours(returned, k) - 2 * returned for k in (0, 1) if data.shape[k] > 1]
    returned = np.minimum(returned, np.max(beside, axis=0))
    lost = with_neighbours(with_neighbours(lost * (1 - returned) ** 2, 0), 1)
    means[:2] = np.reshape([returned, lost / np.float32(NOISE_MULTIPLE)], means[:2].shape)
    _return_removed(along, sections, work, means)


@kernel
def _measure_removed(along: Windows, sections: tuple[Real, ...], work: Real, means: Real) -> None:
    """In each window: the power that was removed, that which was kept, and the noise's."""
    for index in range(blocks_for(means.shape[1])):
        for part in range(3):
            take(sections[part], index, work[part])
        for t in range(along.length):
            store(work[0], t, load(work[0], t) - load(work[1], t))
        for part in range(3):
            if part < 2:
                average_widely(along, work[part], True, work[3])
            else:
                average(along, work[part], False, work[3])
            give(work[3], index, means[part])


@kernel
def _return_removed(along: Windows, sections: tuple[Real, ...], work: Real, means: Real) -> None:
    """`means` has the share that goes back, and the least that the variance can be."""
    data, clean, variance, curve = work[0], work[1], work[2], work[4]
    for index in range(blocks_for(means.shape[1])):
        for part in range(3):
            take(sections[part], index, work[part])
        for part in range(2):
            take(means[part], index, work[3])
            interpolate(along, work[3], curve)
            for t in range(along.length):
                if part:
                    store(variance, t, larger(load(variance, t), load(curve, t)))
                else:
                    kept = load(clean, t)
                    store(clean, t, kept + (load(data, t) - kept) * load(curve, t))
            give(work[part + 1], index, sections[part + 1])
