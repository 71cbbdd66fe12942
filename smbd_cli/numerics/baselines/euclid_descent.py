"""SMBD: minimise |A x|^2 / 2 + weight * sum(sqrt(x^2 + epsilon^2) - epsilon), with |x| = 1.

The true minimum is useless: a few spikes on one trace, out of the data's band, nearly null A and
are sparser than any earth. So the descent starts from the data, and has to be stopped early.
"""

import math

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.blocks import blank, packed, unpacked
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.signal.convolution import filtered

from .euclid import euclid_of, normal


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
    """A `sphere.Walker`. It turns A'A x along with x, so that a trial step needs no FFT."""

    def __init__(
        self, data: Real, observed: Mask, weight: float, epsilon: float, phase_deg: float = 0.0
    ) -> None:
        """It starts from the data, with a wavelet phase of `phase_deg` taken out."""
        self._shape, self._weight, self._epsilon = data.shape, float(weight), float(epsilon)
        self._euclid = euclid_of(data)
        self._scratch = blank(len(data), self._euclid.spectra.shape[1])
        self._image, self._tangent, self._tangent_image = (
            blank(*data.shape).ravel() for _ in range(3)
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
        if not slope > 1e-5 * abs(outward) + 1e-12:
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
