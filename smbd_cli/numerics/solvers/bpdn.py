"""The reflectivity step of the alternation: basis pursuit denoising, and its fast solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Mask, Real
from smbd_cli.numerics.kernels.lane_fft import blank, fast_size, pack, plan, unpack
from smbd_cli.numerics.signal.convolution import (
    as_single,
    filter_blocks,
    resampled,
    spectrum_of,
    transformed,
)

from . import douglas_rachford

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
    minimise |r|^2 / 2 + sum(l1 |x| + l2 x^2 / 2).
    """

    l1: Real | float = 1.0
    l2: Real | float = 0.0
    bound: float | None = None
    size: Real | float | None = None  # that x is expected to have; it only speeds the solver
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


def _step(size: float, problem: Problem) -> float:
    """Splitting is fastest when its threshold is about the size of the reflectivity."""
    l1, l2, sizes = (
        values[::4, ::8] if isinstance(values, np.ndarray) else values
        for values in (problem.l1, problem.l2, size if problem.size is None else problem.size)
    )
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
        self._data, self._observed, self._open_ends = data, observed, open_ends
        traces, samples = data.shape
        count = np.count_nonzero(observed)
        self._level = float(np.linalg.norm(data) / np.sqrt(count + TINY))
        self._size = size = fast_size(samples + half_length)
        point, slack, unobserved, threshold, shrinkage, residual = (
            blank(traces, size) for _ in range(6)
        )
        self._space = douglas_rachford.Workspace(
            point,
            slack,
            transformed(data, size),
            unobserved,
            threshold,
            shrinkage,
            residual,
            scratch=blank(1, size),
        )
        unobserved[:, samples:] = 1
        if count < observed.size:
            pack(as_single(~observed), unobserved)

    def solve(self, wavelet: Real, problem: Problem, tolerance: float) -> Solution:
        self._spectrum = spectrum = spectrum_of(wavelet, self._size)
        colour = np.ones(2) if problem.colour is None else problem.colour
        size = self._level / (float(np.linalg.norm(wavelet)) + TINY)  # of a white reflectivity
        step = _step(size, problem)
        self._spread(problem.l1, step, False, self._space.threshold)
        self._spread(problem.l2, step, True, self._space.shrinkage)
        if not self._open_ends:
            self._space.threshold[:, self._data.shape[1] :] = douglas_rachford.FORBIDDEN
        fft, space = plan(self._size), self._space
        coupling = float(_COUPLING * np.abs(spectrum).max() + TINY)
        if problem.filled_in:
            spectra = blank(len(self._data), self._size)
            douglas_rachford.filled_in(space, fft, coupling, spectra)
            space, coupling = space._replace(data_spectrum=spectra), 0.0
        iterate = partial(
            douglas_rachford.iterate,
            space,
            fft,
            fft.arrange(spectrum),
            fft.arrange(resampled(colour, self._size)),
            coupling,
            step,
            float(problem.bound or 0),
            _NEGLIGIBLE * size**2 * self._data.size + TINY,
        )
        most = most_steps(tolerance)
        steps, aim = 0, tolerance
        while True:
            taken, move = iterate(aim, most - steps)
            steps += taken
            # Splitting meets a bound only in the limit, so check the sparse solution itself.
            converged = move <= tolerance and (
                problem.bound is None or problem.allows(self.residual(), tolerance)
            )
            if converged or steps >= most or not move > 0:
                return Solution(self._section(None), steps, converged)
            aim = move / 2

    def residual(self) -> Real:
        """The data less the last solution's prediction; zero where unobserved."""
        return (self._data - self._section(self._spectrum)) * self._observed

    @staticmethod
    def _spread(weights: Real | float, step: float, shrinks: bool, blocks: Real) -> None:
        if isinstance(weights, np.ndarray):
            douglas_rachford.spread(as_single(weights), step, shrinks, blocks)
        else:
            blocks[:] = 1 / (1 + step * weights) if shrinks else step * weights

    def _section(self, spectrum: Complex | None) -> Real:
        """The solution as (traces, samples), through a filter if one is given."""
        blocks, section = self._space.residual, np.empty(self._data.shape, np.float32)
        douglas_rachford.solution(self._space, blocks)
        if spectrum is not None:
            filter_blocks(blocks, spectrum)
        unpack(blocks, section)
        return section
