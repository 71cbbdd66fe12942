"""The Euclid cross-relation: traces that share a wavelet obey d_p * x_q = d_q * x_p.

A stacks that difference for every pair p < q, each as a full convolution. It is never formed:
per frequency, (A'A X)_p = X_p sum |D_q|^2 - D_p sum conj(D_q) X_q, linear in the trace count.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lane_fft import FftPlan, backward, fast_size, forward, plan, times
from smbd_cli.numerics.kernels.lanes import load, store, times_i, total
from smbd_cli.numerics.signal.convolution import cross_spectrum, transformed


class Euclid(NamedTuple):
    """What it takes to apply A'A to a section's reflectivity."""

    spectra: Real  # D, as blocks
    power: Real  # sum |D|^2, in the plan's order
    mirror: Integers  # the row of each row's negative frequency
    plan: FftPlan
    less: Real  # -1 at each frequency
    pairs: Real  # scratch: (2, size, 2)


def euclid_of(data: Real) -> Euclid:
    """The cross-relation of a (traces, samples) section."""
    size = fast_size(2 * data.shape[1] - 1)
    spectra, fft = transformed(data, size), plan(size)
    power = fft.arrange(cross_spectrum(spectra, spectra).real)[:, 0].copy()
    less, pairs = np.full(size, -1, np.float32), np.empty((2, size, 2), np.float32)
    return Euclid(spectra, power, np.argsort(fft.bins)[-fft.bins], fft, less, pairs)


@subroutine
def couple(euclid: Euclid, blocks: Real, own: Real, shared: Real) -> None:
    """X_p becomes own X_p + shared D_p sum conj(D_q) X_q, with two real gains per frequency."""
    size = blocks.shape[1]
    sums, pairs = euclid.pairs[0], euclid.pairs[1]
    sums[:] = 0
    for index in range(len(blocks)):
        data, block = euclid.spectra[index], blocks[index]
        for k in range(size):
            d, x = load(data, k), load(block, k)
            sums[k, 0] += total(d * x)
            sums[k, 1] += total(times_i(d) * x)
    # Two traces share each complex lane; their cross terms cancel between k and -k.
    for k in range(size):
        pairs[k, 0] = (sums[k, 0] + sums[euclid.mirror[k], 0]) * shared[k] / 2
        pairs[k, 1] = (sums[k, 1] - sums[euclid.mirror[k], 1]) * shared[k] / 2
    for index in range(len(blocks)):
        data, block = euclid.spectra[index], blocks[index]
        for k in range(size):
            store(block, k, load(block, k) * own[k] + times(load(data, k), pairs, k))


@kernel
def normal(euclid: Euclid, blocks: Real, result: Real, scratch: Real) -> None:
    """result = A'A blocks. Both have a row per sample; `scratch` is shaped like the spectra."""
    samples, size, fft = blocks.shape[1], scratch.shape[1], euclid.plan
    for index in range(len(blocks)):
        source, padded = blocks[index], scratch[index]
        for t in range(samples):
            store(padded, t, load(source, t) * (1 / size))
        padded[samples:] = 0
        forward(padded, fft)
    couple(euclid, scratch, euclid.power, euclid.less)
    for index in range(len(blocks)):
        target, padded = result[index], scratch[index]
        backward(padded, fft)
        for t in range(samples):
            store(target, t, load(padded, t))
