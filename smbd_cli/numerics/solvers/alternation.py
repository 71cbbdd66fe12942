"""The one alternation: a wavelet from the reflectivity, then a reflectivity from the wavelet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smbd_cli.numerics.arrays import Real

from .bpdn import EARLY_TOLERANCE, Problem, Solution, Solver

WaveletStep = Callable[[Real, Solution], Real]
"""From the last wavelet and the last solution, the next wavelet."""
Prior = Callable[[Real, Solution | None], Problem]
"""From the wavelet and the last solution, the problem to solve next."""


@dataclass(frozen=True)
class State:
    wavelet: Real
    solution: Solution | None = None


def alternate(
    solver: Solver,
    start: State,
    wavelet_step: WaveletStep | None,
    prior: Prior,
    rounds: int,
    tolerance: float,
) -> tuple[Real, Solution]:
    """Run the rounds. With no `wavelet_step` the wavelet stays, and only the prior moves."""
    wavelet, solution, steps = start.wavelet, start.solution, 0
    for remaining in reversed(range(rounds)):
        if wavelet_step and solution and np.any(solution.reflectivity):
            wavelet = wavelet_step(wavelet, solution)
        # The next round changes the problem, so only the last needs the full accuracy.
        aim = tolerance * EARLY_TOLERANCE if remaining else tolerance
        solution = solver.solve(wavelet, prior(wavelet, solution), aim)
        steps += solution.steps
    assert solution is not None
    return wavelet, replace(solution, steps=steps)
