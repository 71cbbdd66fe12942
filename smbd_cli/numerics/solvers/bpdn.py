"""The reflectivity step of the alternation: basis pursuit denoising, and its fast solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.blocks import aligned, as_single, packed, zeroed_blocks
from smbd_cli.numerics.kernels.lane_fft import fast_size, plan
from smbd_cli.numerics.kernels.lanes import WIDTH
from smbd_cli.numerics.signal.convolution import resampled, spectrum_of, transformed

from .douglas_rachford import Splitting, Workspace, iterate, predict

# The slack's weight, over the wavelet's spectral peak: about the level of its band's edges. It
# sets the pace at which unobserved samples settle, and not the answer.
_COUPLING = 0.08
_NEGLIGIBLE = 1e-3  # of a white reflectivity's energy: a smaller solution has converged to zero
# The threshold of a step, over the reflectivity's size. It and the next decide the last digits of
# the published method's result.
_STEP = 1.4
_SPIKE_SHARE = 0.8  # of a typical spike: the size by which the bounded problem steps
EARLY_TOLERANCE = 2.0  # the next round changes the problem, so only the last needs full accuracy
# A misfit may pass its bound by twice the tolerance and a little for rounding, but never by 4%.
_LEAST_EXCESS, _MOST_EXCESS = 1e-3, 0.04
_LEAST_BOUND = 0.01  # of the data's norm, since no estimated wavelet fits exactly
_STEP_LIMIT, _USUAL_TOLERANCE = 400, 0.01  # the limit rises as the root of a tighter tolerance
# Where one end has this many times the rms of the other, the padding is so many half wavelets: one
# for the reflectors beyond each end, and one between them.
_UNEVEN_ENDS, _WIDE_PADDING = 10.0, 3


@dataclass(frozen=True)
class Problem:
    """Minimise sum(l1 |x|) subject to |r| <= bound, where r = w * x - d on observed samples.

    With no bound, it is the same problem with its multiplier given instead:
    minimise |r|^2 / 2 + sum(l1 |x| + l2 x^2 / 2). Only then may the weights vary from sample
    to sample, as (traces, samples).
    """

    l1: Real | float = 1.0
    l2: Real | float = 0.0
    bound: float | None = None
    size: Real | float | None = None  # x's expected size, `thinned`. It only speeds the solver
    colour: Real | None = None  # a noise spectrum, 0 to Nyquist, that whitens r in the penalty
    # Unobserved samples may keep the values that the last solve gave them, which halves the work.
    filled_in: bool = False

    def allows(self, residual: Real, tolerance: float) -> bool:
        """Return whether the residual meets the bound, as nearly as the tolerance asks."""
        excess = min(2 * tolerance + _LEAST_EXCESS, _MOST_EXCESS)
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
"""A solver is made from data, its observed samples, the wavelet's half length and `open_ends`."""


def bounded_problem(bound: float, data: Real, last: Solution | None) -> Problem:
    """Return the paper's problem (6): plain l1, with the misfit bounded by the noise's norm."""
    # Identical traces measure no noise at all.
    problem = Problem(bound=max(float(bound), _LEAST_BOUND * float(np.linalg.norm(data))))
    if last is None or not (sizes := np.abs(last.reflectivity[::3])).any():
        return problem
    # Few large spikes converge with a longer step than their rms suggests.
    return replace(problem, size=_SPIKE_SHARE * float(np.vdot(sizes, sizes) / sizes.sum()))


def most_steps(tolerance: float) -> int:
    """Return the limit on a solve, which is many times the steps that one usually takes."""
    return int(_STEP_LIMIT * max(_USUAL_TOLERANCE / tolerance, 1) ** 0.5)


def thinned(section: Real) -> Real:
    """Return every fourth trace and eighth sample of a section, which is enough for its means."""
    return section[::4, ::8]


def _step_size(size: float, problem: Problem) -> float:
    """Return the step at which the threshold is about the reflectivity's size, which is fastest."""
    l1, l2 = (
        thinned(weights) if isinstance(weights, np.ndarray) else weights
        for weights in (problem.l1, problem.l2)
    )
    sizes = size if problem.size is None else problem.size
    steps = np.log(sizes / (l1 + l2 * sizes + TINY) + TINY)
    # One step serves all, so it suits the places where the reflectors are.
    weights = sizes if isinstance(sizes, np.ndarray) else np.full_like(steps, sizes)
    return _STEP * float(np.exp(np.vdot(steps, weights) / (weights.sum() + TINY)))


def _padding(data: Real, half_length: int, open_ends: bool) -> int:
    """Return how many samples must part a trace's end from its start, round the FFT's circle.

    Half a wavelet keeps the reflectors of either end from the other. Those beyond an open end
    reach further, which shows only if the other end is far quieter.
    """
    quiet, loud = sorted(map(np.linalg.norm, (data[:, :half_length], data[:, -half_length:])))
    is_uneven = open_ends and loud > _UNEVEN_ENDS * quiet
    return _WIDE_PADDING * half_length if is_uneven else half_length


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
        self._size = size = fast_size(samples + _padding(data, half_length, open_ends))
        self._free = size if open_ends else samples
        unobserved = packed(~observed, size) if count < observed.size else zeroed_blocks(1, size)
        unobserved[:, samples:] = 1
        self._space = Workspace(
            plan(size),
            zeroed_blocks(traces, size),
            zeroed_blocks(traces, size),
            transformed(data, size),
            unobserved,
            *aligned(2, size, WIDTH),
        )

    def solve(self, wavelet: Real, problem: Problem, tolerance: float) -> Solution:
        """Iterate until a step changes the reflectivity by less than the tolerance, relatively."""
        size = self._level / (float(np.linalg.norm(wavelet)) + TINY)  # of a white reflectivity
        self._splitting = self._split(wavelet, problem, _step_size(size, problem))
        together = len(self._space.point) if problem.bound else 1
        work, spectra = aligned(together, 2, self._size, WIDTH), np.empty((3, self._size))
        found = np.empty(self._data.shape, np.float32)
        least_energy, most = _NEGLIGIBLE * size**2 * self._data.size + TINY, most_steps(tolerance)
        steps, aim = 0, float(tolerance)
        while True:
            taken, move = iterate(
                self._space, self._splitting, least_energy, aim, most - steps, work, spectra, found
            )
            steps += taken
            # Splitting meets a bound only in the limit, so check the sparse solution itself.
            converged = move <= tolerance and (
                problem.bound is None or problem.allows(self.residual(), tolerance)
            )
            if converged or steps >= most or not move > 0:
                return Solution(found, steps, converged)
            aim = move / 2

    def residual(self) -> Real:
        """Return the data less the last solution's prediction. It is zero where unobserved."""
        predicted, block = np.empty(self._data.shape, np.float32), aligned(self._size, WIDTH)
        gain = self._splitting.wavelet / np.float32(self._size)
        predict(self._space, self._splitting, gain, block, predicted)
        return (self._data - predicted) * self._observed

    def _split(self, wavelet: Real, problem: Problem, step: float) -> Splitting:
        fft, spectrum = self._space.plan, spectrum_of(wavelet, self._size)
        colour = np.ones(2) if problem.colour is None else problem.colour
        return Splitting(
            self._as_section(problem.l1, problem),
            self._as_section(problem.l2, problem),
            self._free,
            step,
            fft.arrange(spectrum),
            fft.arrange(resampled(colour, self._size))[:, 0].copy(),
            float(_COUPLING * np.abs(spectrum).max() + TINY),
            problem.filled_in,
            float(problem.bound or 0),
        )

    def _as_section(self, weights: Real | float, problem: Problem) -> Real:
        if not isinstance(weights, np.ndarray):
            return np.full((1, 1), weights, np.float32)
        if problem.bound or weights.shape != self._data.shape:
            raise ValueError("weights that vary must have the data's shape, and need the penalty")
        return as_single(weights)
