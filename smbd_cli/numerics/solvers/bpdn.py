"""The reflectivity step of the alternation: basis pursuit denoising, and its fast solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.blocks import aligned, blank, packed
from smbd_cli.numerics.kernels.lane_fft import fast_size, plan
from smbd_cli.numerics.kernels.lanes import WIDTH
from smbd_cli.numerics.signal.convolution import resampled, spectrum_of, transformed

from .douglas_rachford import Splitting, Workspace, iterate, predict

# Of the slack, relative to the wavelet's spectral peak: about the level of its band's edges. It
# sets the pace at which unobserved samples settle, and not the answer.
_COUPLING = 0.08
_NEGLIGIBLE = 1e-3  # of the energy that the reflectivity might have
# The threshold of a step, over the reflectivity's size. It and the next decide the last digits of
# the published method's result.
_STEP = 1.4
_SPIKE_SHARE = 0.8  # of a typical spike: the size by which the bounded problem steps
EARLY_TOLERANCE = 2.0  # the next round changes the problem, so only the last needs full accuracy


@dataclass(frozen=True)
class Problem:
    """Minimise sum(l1 |x|) subject to |r| <= bound, where r = w * x - d on observed samples.

    With no bound, it is the same problem with its multiplier given instead:
    minimise |r|^2 / 2 + sum(l1 |x| + l2 x^2 / 2). Only then may the weights vary from sample
    to sample, and they are then `packed` as blocks.
    """

    l1: Real | float = 1.0
    l2: Real | float = 0.0
    bound: float | None = None
    size: Real | float | None = None  # that x is expected to have, `thinned`. It speeds the solver
    colour: Real | None = None  # a noise spectrum, 0 to Nyquist, that whitens r in the penalty
    # Unobserved samples may keep the values that the last solve gave them, which halves the work.
    filled_in: bool = False

    def allows(self, residual: Real, tolerance: float) -> bool:
        """Whether the residual meets the bound, as nearly as the tolerance asks."""
        excess = min(2 * tolerance + 1e-3, 0.04)
        return self.bound is None or bool(np.linalg.norm(residual) <= self.bound * (1 + excess))


@dataclass(frozen=True)
class Solution:
    """What a solve found."""

    reflectivity: Real  # (traces, samples), in the data's units
    steps: int
    converged: bool


class Solver(Protocol):
    """Solves problems that share one patch of data, each starting from the last answer."""

    def solve(self, wavelet: Real, problem: Problem, tolerance: float) -> Solution: ...


SolverType = Callable[[Real, Mask, int, bool], Solver]
"""From the data, its observed samples, the wavelet's half length, and whether the ends are open."""


def bounded_problem(bound: float, data: Real, last: Solution | None) -> Problem:
    """The paper's problem (6): plain l1, with the misfit bounded by the noise's norm."""
    # Identical traces measure no noise at all, and no estimated wavelet fits exactly.
    problem = Problem(bound=max(float(bound), 0.01 * float(np.linalg.norm(data))))
    if last is None or not (sizes := np.abs(last.reflectivity[::3])).any():
        return problem
    # Few large spikes converge with a longer step than their rms suggests.
    return replace(problem, size=_SPIKE_SHARE * float(np.vdot(sizes, sizes) / sizes.sum()))


def most_steps(tolerance: float) -> int:
    """The limit on a solve: many times the steps that one usually takes."""
    return int(400 * max(0.01 / tolerance, 1) ** 0.5)


def thinned(blocks: Real, traces: int) -> Real:
    """Every fourth trace and eighth sample of a section, which is enough for its means."""
    kept = blocks[:, ::8, ::4].swapaxes(1, 2)
    return kept.reshape(-1, kept.shape[2])[: -(-traces // 4)]


def _step(size: float, problem: Problem, traces: int) -> float:
    """Splitting is fastest when its threshold is about the size of the reflectivity."""
    l1, l2 = (
        thinned(weights, traces) if isinstance(weights, np.ndarray) else weights
        for weights in (problem.l1, problem.l2)
    )
    sizes = size if problem.size is None else problem.size
    steps = np.log(sizes / (l1 + l2 * sizes + TINY) + TINY)
    # One step serves all, so it suits the places where the reflectors are.
    weights = sizes if isinstance(sizes, np.ndarray) else np.full_like(steps, sizes)
    return _STEP * float(np.exp(np.vdot(steps, weights) / (weights.sum() + TINY)))


class FastSolver:
    """Douglas-Rachford splitting in float32.

    With `open_ends`, reflectors beyond the first and last sample may explain the data too, as
    they do in a patch cut from a longer trace. Without, W is the paper's N by N matrix.
    """

    def __init__(self, data: Real, observed: Mask, half_length: int, open_ends: bool) -> None:
        self._data, self._observed = data, observed
        traces, samples = data.shape
        count = np.count_nonzero(observed)
        self._level = float(np.linalg.norm(data) / np.sqrt(count + TINY))
        self._size = size = fast_size(samples + half_length)
        self._free = size if open_ends else samples
        unobserved = packed(~observed, size) if count < observed.size else blank(1, size)
        unobserved[:, samples:] = 1
        self._space = Workspace(
            plan(size),
            blank(traces, size),
            blank(traces, size),
            transformed(data, size),
            unobserved,
            *aligned(2, size, WIDTH),
        )

    def solve(self, wavelet: Real, problem: Problem, tolerance: float) -> Solution:
        size = self._level / (float(np.linalg.norm(wavelet)) + TINY)  # of a white reflectivity
        self._splitting = self._split(wavelet, problem, _step(size, problem, len(self._data)))
        together = len(self._space.point) if problem.bound else 1
        scratch = aligned(together, 2, self._size, WIDTH), np.empty((3, self._size))
        found = np.empty(self._data.shape, np.float32)
        least, most = _NEGLIGIBLE * size**2 * self._data.size + TINY, most_steps(tolerance)
        steps, aim = 0, float(tolerance)
        while True:
            limits = least, aim, most - steps
            taken, move = iterate(self._space, self._splitting, *limits, *scratch, found)
            steps += taken
            # Splitting meets a bound only in the limit, so check the sparse solution itself.
            converged = move <= tolerance and (
                problem.bound is None or problem.allows(self.residual(), tolerance)
            )
            if converged or steps >= most or not move > 0:
                return Solution(found, steps, converged)
            aim = move / 2

    def residual(self) -> Real:
        """The data less the last solution's prediction; zero where unobserved."""
        predicted, block = np.empty(self._data.shape, np.float32), aligned(self._size, WIDTH)
        gain = self._splitting.wavelet / np.float32(self._size)
        predict(self._space, self._splitting, gain, block, predicted)
        return (self._data - predicted) * self._observed

    def _split(self, wavelet: Real, problem: Problem, step: float) -> Splitting:
        fft, spectrum = self._space.plan, spectrum_of(wavelet, self._size)
        colour = np.ones(2) if problem.colour is None else problem.colour
        return Splitting(
            self._in_blocks(problem.l1, problem),
            self._in_blocks(problem.l2, problem),
            self._free,
            step,
            fft.arrange(spectrum),
            fft.arrange(resampled(colour, self._size))[:, 0].copy(),
            float(_COUPLING * np.abs(spectrum).max() + TINY),
            problem.filled_in,
            float(problem.bound or 0),
        )

    def _in_blocks(self, weights: Real | float, problem: Problem) -> Real:
        if not isinstance(weights, np.ndarray):
            return np.full((1, 1, WIDTH), weights, np.float32)
        if problem.bound or weights.shape != (len(self._space.point), self._data.shape[1], WIDTH):
            raise ValueError("weights that vary must be the data's blocks, and need the penalty")
        return weights
