"""The inner loop of the fast solver: Douglas-Rachford splitting, fused with its FFTs.

With W a circular convolution, S the noise spectrum and u a slack that is free on unobserved
samples and zero on the rest, the two halves of the problem are

    f(x, u) = sum(l1 |x| + l2 x^2 / 2),  subject to u = 0 where observed
    g(x, u) = |W x + c u - d|^2 / (2 S),  or the constraint that this norm is at most a bound.

The proximal map of f is a soft threshold, sample by sample. That of g is diagonal in frequency,
up to one multiplier that Newton's method finds when there is a bound. The iteration is that of
Peyre's Numerical Tours, "Douglas Rachford proximal splitting".
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.blocks import fill_rows, pack_block, unpack_block
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lane_fft import (
    FftPlan,
    backward,
    filter_block,
    forward,
    times,
    times_conjugate,
)
from smbd_cli.numerics.kernels.lanes import Lanes, broadcast, clip, element, lane_sum, load, store

RELAXATION = 1.7  # each move is lengthened by this factor. The iteration converges below 2
FORBIDDEN = 1e30  # a threshold that holds a sample at zero
_LARGEST_MULTIPLIER = 1e7  # it is reached only when no reflectivity can meet the bound
_NEWTON_STEPS, _NEWTON_TOLERANCE = 30, 1e-3  # from the last multiplier, a few steps are enough


class Workspace(NamedTuple):
    """The solver's state, as blocks of the plan's size. `point` and `slack` are the iterate."""

    plan: FftPlan
    point: Real
    slack: Real
    data_spectrum: Real
    unobserved: Real  # 1 where a sample is, else 0. One block may stand for all
    threshold: Real  # step * l1, for the block in hand
    shrinkage: Real  # 1 / (1 + step * l2)


class Splitting(NamedTuple):
    """One problem, as the kernel takes it. Spectra are in the plan's order."""

    l1: Real  # (traces, samples); or (1, 1), which stands for all samples, as it must with a bound
    l2: Real
    free: int  # the rows in which x may differ from zero
    step: float
    wavelet: Real
    noise: Real  # S
    coupling: float  # c
    filled_in: bool  # u stays as it is, and is taken into the data
    bound: float  # 0 selects the penalty


@subroutine
def _set_thresholds(space: Workspace, problem: Splitting, index: int) -> None:
    """Set one block's threshold and shrinkage.

    Half of the padding follows the end, and half precedes the start.
    """
    size = len(space.threshold)
    for shrinks in range(2):
        weights = problem.l2 if shrinks else problem.l1
        block, samples = space.shrinkage if shrinks else space.threshold, weights.shape[1]
        if weights.size == 1:
            store(block, 0, broadcast(weights[0, 0]))
        else:
            pack_block(weights, index, block)
        for t in range(samples):
            scaled = load(block, t) * problem.step
            store(block, t, 1 / (1 + scaled) if shrinks else scaled)
        first, last = load(block, 0), load(block, samples - 1)
        for t in range(samples, size):
            store(block, t, last if t < (samples + size) // 2 else first)
    fill_rows(space.threshold, problem.free, size, FORBIDDEN)


@subroutine
def _shrunk(space: Workspace, point: Lanes, t: int) -> Lanes:
    """Return the proximal map of f, on row t of a block."""
    return (point - clip(point, load(space.threshold, t))) * load(space.shrinkage, t)


@subroutine
def _reflect(space: Workspace, index: int, filled_in: bool, work: Real) -> None:
    """Reflect x and u in the proximal map of f. After the first step, `_advance` does it."""
    point, slack = space.point[index], space.slack[index]
    unobserved = space.unobserved[index % len(space.unobserved)]
    for t in range(len(point)):
        z, free = load(point, t), load(unobserved, t)
        store(work[0], t, _shrunk(space, z, t) * 2 - z)
        store(work[1], t, load(slack, t) * (free if filled_in else free * 2 - 1))


@subroutine
def _residual(problem: Splitting, data: Real, work: Real, k: int) -> Lanes:
    """Return W x + c u - d, at one frequency."""
    predicted = times(load(work[0], k), problem.wavelet, k)
    return predicted + load(work[1], k) * problem.coupling - load(data, k)


@subroutine
def _multiplier(power: Real, response: Real, target: float, guess: float) -> float:
    """Return the m >= 0 at which sum(power / (1 + m response)^2) falls to the target."""
    value = guess
    for _ in range(_NEWTON_STEPS):
        energy, slope = TINY, TINY
        for k in range(len(power)):
            remaining = 1 / (1 + value * response[k])
            energy += power[k] * remaining * remaining
            slope += power[k] * response[k] * remaining * remaining * remaining
        # Newton on energy^(-1/2), which is nearly linear in m.
        change = energy / slope * (np.sqrt(energy / target) - 1)
        before, value = value, min(max(value + change, 0.0), _LARGEST_MULTIPLIER)
        if abs(value - before) <= _NEWTON_TOLERANCE * value:
            break
    return value


@subroutine
def _measure_residual(space: Workspace, problem: Splitting, work: Real, power: Real) -> None:
    """Find the whitened power of the residual of all blocks, at each frequency."""
    for k in range(len(power)):
        sums = broadcast(0)
        for index in range(len(work)):
            r = _residual(problem, space.data_spectrum[index], work[index], k)
            sums = sums + r * r
        power[k] = lane_sum(sums) / problem.noise[k]


@subroutine
def _advance(
    space: Workspace, problem: Splitting, index: int, gain: Real, work: Real
) -> tuple[float, float]:
    """Finish the step for one block. Returns the energies of the move and of the solution."""
    point, slack, data = space.point[index], space.slack[index], space.data_spectrum[index]
    for k in range(len(point)):
        r = _residual(problem, data, work, k) * element(gain, k)
        store(work[0], k, times_conjugate(r, problem.wavelet, k))
        if not problem.filled_in:
            store(work[1], k, r * problem.coupling)
    moved = size = broadcast(0)
    for part in range(1 - problem.filled_in, -1, -1):
        backward(work[part], space.plan)
        if part:
            unobserved = space.unobserved[index % len(space.unobserved)]
            for t in range(len(point)):
                v, free = load(slack, t), load(unobserved, t)
                move = v * (free - 1) - load(work[1], t)
                moved, v = moved + move * move, v + move * RELAXATION
                store(slack, t, v)
                store(work[1], t, v * (free * 2 - 1))
    for t in range(len(point)):
        z = load(point, t)
        x = _shrunk(space, z, t)
        move = x - z - load(work[0], t)
        moved, size, z = moved + move * move, size + x * x, z + move * RELAXATION
        store(point, t, z)
        store(work[0], t, _shrunk(space, z, t) * 2 - z)
    return lane_sum(moved), lane_sum(size)


@kernel
def iterate(
    space: Workspace,
    problem: Splitting,
    least_energy: float,
    tolerance: float,
    most_steps: int,
    work: Real,
    spectra: Real,
    solution: Real,
) -> tuple[int, float]:
    """Step until the solution moves by less than the tolerance, relative to its norm.

    Only a bound couples the traces. Without one, each block is finished while it is in the cache.
    `work` has two blocks for each that is taken together, and `spectra` is three rows of scratch.
    `least_energy` is added to the solution's, so that one of zero can converge.
    Returns the number of steps and the last relative move, of the block that has most of each.
    """
    (blocks, size, _), together = space.point.shape, len(work)
    response, power, gain, most_taken, largest_move = spectra[0], spectra[1], spectra[2], 0, 0.0
    for k in range(size):
        passed = problem.wavelet[k, 0] ** 2 + problem.wavelet[k, 1] ** 2
        response[k] = (passed + (not problem.filled_in) * problem.coupling**2) / problem.noise[k]
    for first in range(0, blocks, together):
        multiplier, move, steps = problem.step, np.inf, 0
        _set_thresholds(space, problem, first)
        for index in range(together):
            _reflect(space, first + index, problem.filled_in, work[index])
        while steps < most_steps and move > tolerance:
            steps += 1
            for index in range(together):
                for part in range(1 if problem.filled_in and steps > 1 else 2):
                    forward(work[index, part], space.plan)
            if problem.bound > 0:
                _measure_residual(space, problem, work, power)
                multiplier = _multiplier(power, response, size * problem.bound**2, multiplier)
            if problem.bound > 0 or steps == 1:  # without a bound, the multiplier never changes
                for k in range(size):
                    gain[k] = multiplier / (
                        (1 + multiplier * response[k]) * problem.noise[k] * size
                    )
            moved, energy = 0.0, least_energy * together / blocks
            for index in range(together):
                energies = _advance(space, problem, first + index, gain, work[index])
                moved, energy = moved + energies[0], energy + energies[1]
            move = np.sqrt(moved / energy)
        most_taken, largest_move = max(most_taken, steps), np.maximum(largest_move, move)
        for index in range(first, first + together):
            _solution(space, index, work[0, 0])
            unpack_block(work[0, 0], index, solution)
    return most_taken, largest_move


@subroutine
def _solution(space: Workspace, index: int, block: Real) -> None:
    """Write the sparse solution that the iterate stands for into the block."""
    for t in range(len(block)):
        store(block, t, _shrunk(space, load(space.point[index], t), t))


@kernel
def predict(space: Workspace, problem: Splitting, gain: Real, block: Real, result: Real) -> None:
    """Filter the solution, its padding included, by a gain as `filter_block` takes it."""
    for index in range(len(space.point)):
        _set_thresholds(space, problem, index)
        _solution(space, index, block)
        filter_block(block, space.plan, gain)
        unpack_block(block, index, result)
