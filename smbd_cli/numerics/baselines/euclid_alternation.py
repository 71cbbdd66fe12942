"""Modified SMBD: alternate between x and w on

    |A x|^2 / (2 |d|^2 data_weight) + |w * x - d|^2 / 2 + penalty |x|_1 + damping of w.

That is the paper's cost, scaled so that its weights suit any amplitude and trace count. The scale
that x and w could trade is fixed by |w| = 1.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.blocks import packed, unpacked, zeroed_blocks
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import backward, fast_size, forward, times_conjugate
from smbd_cli.numerics.kernels.lanes import clip, load, store
from smbd_cli.numerics.signal.convolution import convolve, power_spectrum, spectrum_of
from smbd_cli.numerics.signal.phase import tapered_wavelet
from smbd_cli.numerics.solvers.douglas_rachford import FORBIDDEN, RELAXATION
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet

from .euclid import Euclid, couple, euclid_of

_STEPS_PER_ROUND = 10  # of the splitting. Each round starts from the last, so few are needed
_THRESHOLD = 2.0  # of the splitting, in the data's rms
# The residual's rms sets the penalty. Held to this range of the data's, it cannot run away.
_QUIETEST, _LOUDEST = 0.05, 0.5
_TRIAL_PHASES = np.deg2rad([0, 22.5, -22.5, 45, -45, 67.5, -67.5, 90])
_CLEAR_GAIN = 0.015  # the share of the cost that a phase must save, to be preferred to zero
_FIRST_LEVEL = 1 / 3  # of the data's rms stands for the residual's, until there is a residual
_SETTLED = 0.01  # the relative change of the reflectivity at which the alternation stops


class Weights(NamedTuple):
    """The three weights of the paper's cost."""

    sparsity: float  # the penalty, in the residual's rms
    data: float
    wavelet: float


class Alternation(NamedTuple):
    """A (traces, samples) reflectivity, and its wavelet with time zero at the centre."""

    reflectivity: Real
    wavelet: Real
    rounds: int


@kernel
def _split(
    euclid: Euclid,
    point: Real,
    threshold: Real,
    scratch: Real,
    wavelet: Real,
    own: Real,
    shared: Real,
    steps: int,
) -> None:
    """Take Douglas-Rachford steps. The sparse solution is left in `scratch`."""
    fft, size = euclid.plan, point.shape[1]
    for _ in range(steps):
        for index in range(len(point)):
            block, work, data = point[index], scratch[index], euclid.spectra[index]
            limit = threshold[index]
            for t in range(size):
                z = load(block, t)
                store(work, t, z - clip(z, load(limit, t)) * 2)
            forward(work, fft)
            for k in range(size):
                store(work, k, load(work, k) + times_conjugate(load(data, k), wavelet, k))
        couple(euclid, scratch, own, shared)
        for index in range(len(point)):
            block, work, limit = point[index], scratch[index], threshold[index]
            backward(work, fft)
            for t in range(size):
                z = load(block, t)
                z = z + (load(work, t) - z + clip(z, load(limit, t))) * RELAXATION
                store(block, t, z)
                store(work, t, z - clip(z, load(limit, t)))


class EuclidLasso:
    """The alternation's step for the reflectivity x. Each solve starts from the last."""

    def __init__(self, data: Real, observed: Mask, data_weight: float) -> None:
        self._shape, self._euclid = data.shape, euclid_of(data)
        energy = float((data**2).sum(dtype=float))
        self._euclid_weight = 1 / (energy * data_weight)
        self.rms = (energy / int(observed.sum())) ** 0.5
        size = len(self._euclid.power)
        self._point, self._scratch = zeroed_blocks(len(data), size), zeroed_blocks(len(data), size)
        self._threshold = packed(observed, size) * np.float32(_THRESHOLD * self.rms)
        self._threshold[self._threshold == 0] = FORBIDDEN

    def restart(self) -> None:
        self._point[:] = 0

    def solve(self, wavelet: Real, penalty: float, steps: int = _STEPS_PER_ROUND) -> Real:
        euclid, size = self._euclid, len(self._euclid.power)
        step = _THRESHOLD * self.rms / penalty
        spectrum = euclid.plan.arrange(spectrum_of(wavelet, size))
        # Per frequency the quadratic is a multiple of I less a rank one: Sherman-Morrison.
        diagonal = 1 + step * (spectrum**2).sum(axis=1)
        own = 1 / (size * (diagonal + step * self._euclid_weight * euclid.power))
        shared = own * (step * self._euclid_weight) / diagonal
        blocks = (self._point, self._threshold, self._scratch)
        _split(euclid, *blocks, spectrum * step, own, shared, steps)
        return unpacked(self._scratch, self._shape)


def starting_wavelet(data: Real, observed: Mask, half_length: int) -> Real:
    """Return a wavelet with the data's spectrum, and the phase of the cheapest sparse fit.

    The alternation turns the phase only slowly, so it has to start near the right one.
    """
    lasso = EuclidLasso(data, observed, data_weight=np.inf)
    amplitude = np.sqrt(np.abs(power_spectrum(data, fast_size(data.shape[1] + 2 * half_length))))
    wavelets, costs = [], []
    for phase in _TRIAL_PHASES:
        wavelet = _unit(tapered_wavelet(amplitude * np.exp(1j * phase), half_length))
        lasso.restart()
        reflectivity = lasso.solve(wavelet, lasso.rms)
        misfit = (_residual(data, observed, reflectivity, wavelet) ** 2).sum(dtype=float)
        wavelets.append(wavelet)
        costs.append(misfit / 2 + lasso.rms * np.abs(reflectivity).sum(dtype=float))
    # On dense earth the scan is nearly flat, and zero phase is the safer guess.
    return wavelets[int(np.argmin(costs)) if min(costs) < (1 - _CLEAR_GAIN) * costs[0] else 0]


def alternate(
    data: Real, observed: Mask, wavelet: Real, weights: Weights, most_rounds: int
) -> Alternation:
    """Alternate from a starting wavelet, until the reflectivity has settled."""
    lasso = EuclidLasso(data, observed, weights.data)
    result = Alternation(np.zeros_like(data), _unit(wavelet), 0)
    level = _FIRST_LEVEL * lasso.rms
    for rounds in range(1, most_rounds + 1):
        before = _unit(result.wavelet)
        reflectivity = lasso.solve(before, weights.sparsity * level)
        if not reflectivity.any():
            break
        wavelet = least_squares_wavelet(data, reflectivity, len(before) // 2, weights.wavelet)
        change = np.linalg.norm(reflectivity - result.reflectivity) / np.linalg.norm(reflectivity)
        result = Alternation(reflectivity, wavelet, rounds)
        if change < _SETTLED:
            break
        residual = _residual(data, observed, reflectivity, wavelet)
        level = float(np.sqrt((residual**2).sum() / observed.sum()))
        level = min(max(level, _QUIETEST * lasso.rms), _LOUDEST * lasso.rms)
    return result


def _unit(wavelet: Real) -> Real:
    return wavelet / (np.linalg.norm(wavelet) + TINY)


def _residual(data: Real, observed: Mask, reflectivity: Real, wavelet: Real) -> Real:
    return (data - convolve(reflectivity, wavelet)) * observed
