"""Measures of one solved block, from which the verdict is drawn."""

from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.leakage import signal_lost
from smbd_cli.numerics.signal.convolution import power_spectrum
from smbd_cli.numerics.signal.passband import effective_bandwidth

from .sections import SolvedBlock

_SPECTRUM_TRACES = 16  # of each block: one pass of the vector lanes


@dataclass(frozen=True)
class BlockFit:
    """Of the live traces that a block owns. Each has a like weight, however loud it is."""

    traces: int = 0
    unexplained: float = 0.0  # the sum of their residual's energy over their own, each at most 1
    bandwidths: tuple[float, float] = (0.0, 0.0)  # of input and result, in cycles per sample
    blank: tuple[int, ...] = ()  # those whose result is all zero, from 1 in the output


def measure(
    block: SolvedBlock, positions: Integers, owned: Mask
) -> tuple[BlockFit, list[float | None]]:
    """The block's fit, and each patch's share of signal that is in the residual.

    `positions` are the traces' places in the output, from 0. Both it and `owned` are (traces,).
    """
    window, strip = block.window, block.strip
    data = strip.data[:, window] / np.float32(block.unit)
    if not data.size:
        return BlockFit(), []
    residual, result = data - block.predicted[:, window], block.reflectivity[:, window]
    lost = signal_lost(
        data.reshape(strip.inlines, -1, data.shape[1]),
        residual.reshape(strip.inlines, -1, data.shape[1]),
        block.plan.scales.period,
        [slice(span.start - window.start, span.stop - window.start) for span in block.spans],
    )
    energy, left, spikes = (np.vecdot(part, part) for part in (data, residual, result))
    live = np.flatnonzero(owned & (energy > 0))
    if not len(live):
        return BlockFit(), lost
    few = live[:: -(-len(live) // _SPECTRUM_TRACES)]
    silent = live[spikes[live] == 0]  # the squares of a very quiet trace may have underflowed
    fit = BlockFit(
        len(live),
        float(np.minimum(left[live] / energy[live], 1).sum(dtype=float)),
        (_bandwidth(data[few]), _bandwidth(result[few])),
        tuple(sorted((positions[silent[~result[silent].any(axis=1)]] + 1).tolist())),
    )
    return fit, lost


def _bandwidth(traces: Real) -> float:
    balanced = traces / (np.sqrt(np.vecdot(traces, traces))[:, None] + np.float32(TINY))
    return effective_bandwidth(power_spectrum(balanced, fast_size(traces.shape[1])))
