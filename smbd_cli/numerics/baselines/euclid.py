"""The Euclid cross-relation, and SMBD's descent on it.

Traces that share a wavelet obey d_p * x_q = d_q * x_p.

A stacks that difference for every pair p < q, each as a full convolution. It is never formed:
per frequency, (A'A X)_p = X_p sum |D_q|^2 - D_p sum conj(D_q) X_q, linear in the trace count.
"""

import math
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.kernels.blocks import packed, unpacked, zeroed_blocks
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lane_fft import FftPlan, backward, fast_size, forward, plan, times
from smbd_cli.numerics.kernels.lanes import lane_sum, load, store, times_i
from smbd_cli.numerics.signal.convolution import cross_spectrum, filtered, transformed

# A slope under this share of the gradient, or under this size, is only rounding.
_FLAT_SHARE, _FLAT_SLOPE = 1e-5, 1e-12


class Euclid(NamedTuple):
    """What it takes to apply A'A to a section's reflectivity."""

    spectra: Real  # D, as blocks
    power: Real  # sum |D|^2, in the plan's order
    mirror: Integers  # the row of each row's negative frequency
    plan: FftPlan
    minus_ones: Real  # -1 at each frequency
    pairs: Real  # scratch: (2, size, 2)


def euclid_of(data: Real) -> Euclid:
    """Return the cross-relation of a (traces, samples) section."""
    size = fast_size(2 * data.shape[1] - 1)
    spectra, fft = transformed(data, size), plan(size)
    power = fft.arrange(cross_spectrum(spectra, spectra).real)[:, 0].copy()
    minus_ones, pairs = np.full(size, -1, np.float32), np.empty((2, size, 2), np.float32)
    return Euclid(spectra, power, np.argsort(fft.bins)[-fft.bins], fft, minus_ones, pairs)


@subroutine
def couple(euclid: Euclid, blocks: Real, own: Real, shared: Real) -> None:
    """Replace X_p by own X_p + shared D_p sum conj(D_q) X_q, with two real gains a frequency."""
    size = blocks.shape[1]
    sums, pairs = euclid.pairs[0], euclid.pairs[1]
    sums[:] = 0
    for index in range(len(blocks)):
        data, block = euclid.spectra[index], blocks[index]
        for k in range(size):
            d, x = load(data, k), load(block, k)
            sums[k, 0] += lane_sum(d * x)
            sums[k, 1] += lane_sum(times_i(d) * x)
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
    """Set result = A'A blocks. Both have a row a sample; `scratch` is shaped like the spectra."""
    samples, size, fft = blocks.shape[1], scratch.shape[1], euclid.plan
    for index in range(len(blocks)):
        source, padded = blocks[index], scratch[index]
        for t in range(samples):
            store(padded, t, load(source, t) * (1 / size))
        padded[samples:] = 0
        forward(padded, fft)
    couple(euclid, scratch, euclid.power, euclid.minus_ones)
    for index in range(len(blocks)):
        target, padded = result[index], scratch[index]
        backward(padded, fft)
        for t in range(samples):
            store(target, t, load(padded, t))


@kernel
def _inner(first: Real, second: Real) -> float:
    result = 0.0
    for i in range(len(first)):
        result += first[i] * second[i]
    return result


@kernel
def _mix(target: Real, keep: float, other: Real, add: float) -> None:
    for i in range(len(target)):
        target[i] = np.float32(keep) * target[i] + np.float32(add) * other[i]


@kernel
def _gradient(x: Real, image: Real, free: Real, weight: float, epsilon: float, out: Real) -> None:
    for i in range(len(x)):
        slope = x[i] / np.sqrt(x[i] * x[i] + np.float32(epsilon * epsilon))
        out[i] = (image[i] + np.float32(weight) * slope) * free[i]


@kernel
def _smoothed_norm(x: Real, keep: float, tangent: Real, add: float, epsilon: float) -> float:
    result = 0.0
    for i in range(len(x)):
        value = np.float32(keep) * x[i] + np.float32(add) * tangent[i]
        result += np.sqrt(value * value + np.float32(epsilon * epsilon)) - np.float32(epsilon)
    return result


class EuclidWalker:
    """SMBD's descent, as a `descent.Walker`.

    It minimises |A x|^2 / 2 + weight * sum(sqrt(x^2 + epsilon^2) - epsilon), with |x| = 1. The true
    minimum is useless: a few spikes on one trace, out of the data's band, nearly null A and are
    sparser than any earth. So the descent starts from the data, and has to be stopped early.

    It turns A'A x along with x, so that a trial step needs no FFT.
    """

    def __init__(
        self, data: Real, observed: Mask, weight: float, epsilon: float, phase_deg: float = 0.0
    ) -> None:
        """Start from the data, with a wavelet phase of `phase_deg` taken out."""
        self._shape, self._weight, self._epsilon = data.shape, float(weight), float(epsilon)
        self._euclid = euclid_of(data)
        self._scratch = zeroed_blocks(len(data), self._euclid.spectra.shape[1])
        self._image, self._tangent, self._tangent_image = (
            zeroed_blocks(*data.shape).ravel() for _ in range(3)
        )
        turn = np.full(len(self._euclid.power) // 2 + 1, np.exp(-1j * np.deg2rad(phase_deg)))
        turn[[0, -1]] = 1  # these two have no phase to turn
        start = filtered(data, turn) * observed
        self._point = packed(start / np.linalg.norm(start)).ravel()
        self._free = packed(observed).ravel()
        self._apply(self._point, self._image)
        # x'A'Ax, h'A'Ax and h'A'Ah
        self._products = [_inner(self._point, self._image), 0.0, 0.0]

    def reflectivity(self) -> Real:
        return unpacked(self._blocks(self._point), self._shape)

    def aim(self) -> bool:
        point, image, tangent = self._point, self._image, self._tangent
        _gradient(point, image, self._free, self._weight, self._epsilon, tangent)
        outward = _inner(tangent, point)
        _mix(tangent, 1.0, point, -outward)
        slope = math.sqrt(_inner(tangent, tangent))
        if not slope > _FLAT_SHARE * abs(outward) + _FLAT_SLOPE:
            return False
        tangent *= -1 / slope
        self._apply(tangent, self._tangent_image)
        self._products[1:] = _inner(tangent, image), _inner(tangent, self._tangent_image)
        return True

    def cost(self, angle: float) -> float:
        keep, add = math.cos(angle), math.sin(angle)
        old, mixed, new = self._products
        norm = _smoothed_norm(self._point, keep, self._tangent, add, self._epsilon)
        return (keep**2 * old + 2 * keep * add * mixed + add**2 * new) / 2 + self._weight * norm

    def turn(self, angle: float) -> None:
        _mix(self._point, math.cos(angle), self._tangent, math.sin(angle))
        _mix(self._image, math.cos(angle), self._tangent_image, math.sin(angle))
        self._products[0] = _inner(self._point, self._image)

    def _blocks(self, flat: Real) -> Real:
        return flat.reshape(len(self._scratch), self._shape[1], -1)

    def _apply(self, flat: Real, image: Real) -> None:
        normal(self._euclid, self._blocks(flat), self._blocks(image), self._scratch)
