"""The inner loop of the fast solver: Douglas-Rachford splitting, fused with its FFTs.

With W a circular convolution, S the noise spectrum and u a slack that is free on unobserved
samples and zero on the rest, the two halves of the problem are

    f(x, u) = sum(l1 |x| + l2 x^2 / 2),  subject to u = 0 where observed
    g(x, u) = |W x + c u - d|^2 / (2 S),  or the constraint that this norm is at most a bound.

The proximal map of f is a soft threshold, sample by sample. That of g is diagonal in frequency,
up to one multiplier that Newton's method finds when there is a bound. The iteration is that of
Peyre's Numerical Tours, "Douglas Rachford proximal splitting".
"""

from typing import Any, NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import (
    FftPlan,
    backward,
    forward,
    pack,
    times,
    times_conjugate,
)
from smbd_cli.numerics.kernels.lanes import WIDTH, clip, load, repeat, store, total

RELAXATION = 1.7
FORBIDDEN = 1e30  # a threshold that holds a sample at zero
_LARGEST_MULTIPLIER = 1e7


class Workspace(NamedTuple):
    """Blocks of one shape. `point` and `slack` are the iterate; the last two are scratch."""

    point: Real
    slack: Real
    data_spectrum: Real
    unobserved: Real  # 1 where a sample is, else 0
    threshold: Real  # step * l1
    shrinkage: Real  # 1 / (1 + step * l2)
    residual: Real
    scratch: Real


@kernel
def spread(weights: Real, step: float, shrinks: bool, blocks: Real) -> None:
    """Write the threshold for l1 `weights` of (traces, samples), or the shrinkage for l2.

    Half the padding follows the end, and half precedes the start.
    """
    samples, size = weights.shape[1], blocks.shape[1]
    for index in range(len(blocks)):
        block = blocks[index]
        pack(weights[index * WIDTH : (index + 1) * WIDTH], blocks[index:])
        for t in range(samples):
            scaled = load(block, t) * step
            store(block, t, 1 / (1 + scaled) if shrinks else scaled)
        for t in range(samples, size):
            store(block, t, load(block, samples - 1 if t < (samples + size) // 2 else 0))


@kernel
def _multiplier(power: Real, reach: Real, target: float, guess: float) -> float:
    """The m >= 0 at which sum(power / (1 + m reach)^2) falls to the target."""
    value = guess
    for _ in range(30):
        energy, slope = TINY, TINY
        for k in range(len(power)):
            left = 1 / (1 + value * reach[k])
            energy += power[k] * left * left
            slope += power[k] * reach[k] * left * left * left
        # Newton on energy^(-1/2), which is nearly linear in m.
        change = energy / slope * (np.sqrt(energy / target) - 1)
        before, value = value, min(max(value + change, 0.0), _LARGEST_MULTIPLIER)
        if abs(value - before) <= 1e-3 * value:
            break
    return value


@kernel
def _shrunk(point: Any, threshold: Real, shrinkage: Real, t: int) -> Any:
    """The proximal map of f, on row t of a block."""
    return (point - clip(point, load(threshold, t))) * load(shrinkage, t)


@kernel
def _reflect(space: Workspace, index: int) -> None:
    """Reflect one block in the proximal map of f. After the first step, `_advance` does it."""
    point, threshold, shrinkage = space.point[index], space.threshold[index], space.shrinkage[index]
    reflected = space.residual[index]
    for t in range(len(point)):
        z = load(point, t)
        store(reflected, t, _shrunk(z, threshold, shrinkage, t) * 2 - z)


@kernel
def _misfit(space: Workspace, plan: FftPlan, index: int, wavelet: Real, coupling: float) -> None:
    """Replace one reflected block by the spectrum of its residual."""
    slack, data = space.slack[index], space.data_spectrum[index]
    unobserved, residual, scratch = space.unobserved[index], space.residual[index], space.scratch[0]
    forward(residual, plan.radices, plan.twiddles)
    if coupling:
        for t in range(len(slack)):
            store(scratch, t, load(slack, t) * (load(unobserved, t) * 2 - 1))
        forward(scratch, plan.radices, plan.twiddles)
    for k in range(len(residual)):
        r = times(load(residual, k), wavelet, k) - load(data, k)
        store(residual, k, r + load(scratch, k) * coupling if coupling else r)


@kernel
def _power(blocks: Real) -> Real:
    count, size = blocks.shape[:2]
    power = np.empty(size)
    for k in range(size):
        sums = repeat(0)
        for index in range(count):
            lanes = load(blocks, index * size + k)
            sums = sums + lanes * lanes
        power[k] = total(sums)
    return power


@kernel
def _advance(
    space: Workspace, plan: FftPlan, index: int, wavelet: Real, coupling: float, gain: Real
) -> tuple[float, float]:
    """Finish the step for one block. Returns the energies of the move and of the solution."""
    point, slack = space.point[index], space.slack[index]
    threshold, shrinkage = space.threshold[index], space.shrinkage[index]
    unobserved, residual, scratch = space.unobserved[index], space.residual[index], space.scratch[0]
    for k in range(len(point)):
        r = load(residual, k) * gain[k]
        store(residual, k, times_conjugate(r, wavelet, k))
        if coupling:
            store(scratch, k, r * coupling)
    backward(residual, plan.radices, plan.twiddles)
    moved = size = repeat(0)
    for t in range(len(point)):
        z = load(point, t)
        x = _shrunk(z, threshold, shrinkage, t)
        move = x - z - load(residual, t)
        moved, size, z = moved + move * move, size + x * x, z + move * RELAXATION
        store(point, t, z)
        store(residual, t, _shrunk(z, threshold, shrinkage, t) * 2 - z)
    if coupling:
        backward(scratch, plan.radices, plan.twiddles)
        for t in range(len(point)):
            v = load(slack, t)
            move = v * (load(unobserved, t) - 1) - load(scratch, t)
            store(slack, t, v + move * RELAXATION)
            moved = moved + move * move
    return total(moved), total(size)


@kernel
def iterate(
    space: Workspace,
    plan: FftPlan,
    wavelet: Real,
    noise: Real,
    coupling: float,
    step: float,
    bound: float,
    least_energy: float,
    tolerance: float,
    most_steps: int,
) -> tuple[int, float]:
    """Step until the solution moves by less than the tolerance, relative to its norm.

    `least_energy` is added to its energy, so that a solution of zero can converge.
    `wavelet` and `noise` are spectra in the plan's order. A bound of 0 selects the penalty,
    and a coupling of 0 leaves the slack out.
    Returns the number of steps and the last relative move, of the block that has most of each.
    """
    blocks, size = space.point.shape[:2]
    reach = (wavelet[:, 0] ** 2 + wavelet[:, 1] ** 2 + coupling**2) / noise[:, 0]
    gain, most_taken, largest_move = np.zeros(size, np.float32), 0, 0.0
    # Only a bound couples the traces. Without one, each block is finished while it is in the cache.
    together = blocks if bound > 0 else 1
    for first in range(0, blocks, together):
        multiplier, move, steps = step, np.inf, 0
        for index in range(first, first + together):
            _reflect(space, index)
        while steps < most_steps and move > tolerance:
            steps += 1
            for index in range(first, first + together):
                _misfit(space, plan, index, wavelet, coupling)
            if bound > 0:
                power = _power(space.residual) / noise[:, 0]
                multiplier = _multiplier(power, reach, size * bound**2, multiplier)
            if bound > 0 or steps == 1:  # without a bound, the multiplier never changes
                for k in range(size):
                    gain[k] = multiplier / ((1 + multiplier * reach[k]) * noise[k, 0] * size)
            moved, energy = 0.0, least_energy * together / blocks
            for index in range(first, first + together):
                block_moved, block_energy = _advance(space, plan, index, wavelet, coupling, gain)
                moved, energy = moved + block_moved, energy + block_energy
            move = np.sqrt(moved / energy)
        most_taken, largest_move = max(most_taken, steps), np.maximum(largest_move, move)
    return most_taken, largest_move


@kernel
def filled_in(space: Workspace, plan: FftPlan, coupling: float, spectra: Real) -> None:
    """Write the spectrum of the data, with what the slack now stands for where it is unobserved."""
    for index in range(len(spectra)):
        block, data = spectra[index], space.data_spectrum[index]
        for t in range(len(block)):
            store(block, t, load(space.slack[index], t) * load(space.unobserved[index], t))
        forward(block, plan.radices, plan.twiddles)
        for k in range(len(block)):
            store(block, k, load(data, k) - load(block, k) * coupling)


@kernel
def solution(space: Workspace, blocks: Real) -> None:
    """Write the sparse solution that the iterate stands for."""
    for index in range(len(blocks)):
        point, block = space.point[index], blocks[index]
        threshold, shrinkage = space.threshold[index], space.shrinkage[index]
        for t in range(len(point)):
            store(block, t, _shrunk(load(point, t), threshold, shrinkage, t))
