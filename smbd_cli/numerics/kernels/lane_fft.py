"""Batched float32 FFTs along time, 32 traces at once.

Two real traces ride as one complex trace. A real filter acts on both alike, so they are never
untangled; and since a filter does not care in which order its frequencies lie, neither transform
reorders them. `FftPlan.bins` says which frequency each row holds.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Complex, Integers, Real

from .compiled import subroutine
from .lanes import element, load, store, times_i

_SINE_60 = np.float32(0.75**0.5)


class FftPlan(NamedTuple):
    """The passes of one size of transform, and the frequency that each row ends up holding."""

    passes: Integers  # a row for each: its radix, the gap within a butterfly, and their groups
    twiddles: Real  # (size, 2): the cosine and the sine of -2 pi k / size
    bins: Integers

    def arrange(self, half_spectrum: Complex | Real) -> Real:
        """Return a real filter's spectrum, as `rfft` gives it, in row order: (size, 2)."""
        half = half_spectrum.astype(np.complex64)
        whole = np.concatenate([half, half[-2:0:-1].conj()])
        return whole.take(self.bins).view(np.float32).reshape(-1, 2)

    def restore(self, pairs: Real) -> Complex:
        """Undo `arrange` for a sum over traces, in which the cross terms of each pair cancel."""
        whole = np.empty(len(self.bins), complex)
        whole[self.bins] = pairs[:, 0] + 1j * pairs[:, 1]
        half = np.arange(len(whole) // 2 + 1)
        return (whole[half] + whole[-half].conj()) / 2


@cache
def fast_size(least: int) -> int:
    """Return the least even size from `least` up whose only prime factors are 2 and 3."""
    threes = [3**power for power in range(5)]
    return min(three << max((-(-least // three) - 1).bit_length(), 1) for three in threes)


@cache
def plan(size: int) -> FftPlan:
    """Return the plan for transforms of `size` samples, which must be a `fast_size`."""
    radices, rest = [], size
    for radix in (3, 4, 2):
        while rest > 1 and rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if rest != 1 or size % 2:
        raise ValueError(f"no transform of {size} samples: take the size from fast_size")
    bins = np.zeros(1, np.int64)
    for radix in reversed(radices):
        bins = (np.arange(radix)[:, None] + radix * bins).ravel()
    angles = -2 * np.pi * np.arange(size) / size
    twiddles = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)
    groups = np.cumprod([1, *radices])
    return FftPlan(np.c_[radices, size // groups[1:], groups[:-1]].copy(), twiddles, bins)


@subroutine
def times(lanes: Any, pairs: Real, row: int) -> Any:
    """Multiply by the complex number pairs[row]."""
    return lanes * element(pairs, 2 * row) + times_i(lanes) * element(pairs, 2 * row + 1)


@subroutine
def times_conjugate(lanes: Any, pairs: Real, row: int) -> Any:
    """Multiply by the conjugate of the complex number pairs[row]."""
    return lanes * element(pairs, 2 * row) - times_i(lanes) * element(pairs, 2 * row + 1)


@subroutine
def _three_points(a: Any, b: Any, c: Any) -> Any:
    middle, side = a - (b + c) * 0.5, times_i(b - c) * _SINE_60
    return a + (b + c), middle - side, middle + side


@subroutine
def _four_points(a: Any, b: Any, c: Any, d: Any) -> Any:
    even, odd, side = a + c, b + d, times_i(b - d)
    return even + odd, (a - c) - side, even - odd, (a - c) + side


@subroutine
def _innermost_pass(block: Real, radix: int, is_forward: bool) -> None:
    """Apply the pass that has no twiddles. The size is even, so its radix is 2 or 4."""
    if radix == 2:
        for i in range(0, len(block), 2):
            a, b = load(block, i), load(block, i + 1)
            store(block, i, a + b)
            store(block, i + 1, a - b)
        return
    for i in range(0, len(block), 4):
        a, b, c, d = load(block, i), load(block, i + 1), load(block, i + 2), load(block, i + 3)
        a, b, c, d = _four_points(a, b, c, d) if is_forward else _four_points(a, d, c, b)
        store(block, i, a)
        store(block, i + 1, b)
        store(block, i + 2, c)
        store(block, i + 3, d)


@subroutine
def forward(block: Real, plan: FftPlan) -> None:
    """Transform a block from time to frequency in place, by decimation in frequency."""
    passes, twiddles = plan.passes, plan.twiddles
    for stage in range(len(passes) - 1):
        radix, gap, groups = passes[stage, 0], passes[stage, 1], passes[stage, 2]
        for group in range(groups):
            for j in range(gap * (radix == 3)):
                i, k = 3 * gap * group + j, j * groups
                a, b, c = load(block, i), load(block, i + gap), load(block, i + 2 * gap)
                a, b, c = _three_points(a, b, c)
                store(block, i, a)
                store(block, i + gap, times(b, twiddles, k))
                store(block, i + 2 * gap, times(c, twiddles, 2 * k))
            for j in range(gap * (radix == 4)):
                i, k = 4 * gap * group + j, j * groups
                a, b, c = load(block, i), load(block, i + gap), load(block, i + 2 * gap)
                a, b, c, d = _four_points(a, b, c, load(block, i + 3 * gap))
                store(block, i, a)
                store(block, i + gap, times(b, twiddles, k))
                store(block, i + 2 * gap, times(c, twiddles, 2 * k))
                store(block, i + 3 * gap, times(d, twiddles, 3 * k))
    _innermost_pass(block, passes[-1, 0], True)


@subroutine
def backward(block: Real, plan: FftPlan) -> None:
    """Apply the adjoint of `forward` in place, which is its inverse times the size."""
    passes, twiddles = plan.passes, plan.twiddles
    _innermost_pass(block, passes[-1, 0], False)
    for stage in range(len(passes) - 2, -1, -1):
        radix, gap, groups = passes[stage, 0], passes[stage, 1], passes[stage, 2]
        for group in range(groups):
            for j in range(gap * (radix == 3)):
                i, k = 3 * gap * group + j, j * groups
                b = times_conjugate(load(block, i + gap), twiddles, k)
                c = times_conjugate(load(block, i + 2 * gap), twiddles, 2 * k)
                a, c, b = _three_points(load(block, i), b, c)
                store(block, i, a)
                store(block, i + gap, b)
                store(block, i + 2 * gap, c)
            for j in range(gap * (radix == 4)):
                i, k = 4 * gap * group + j, j * groups
                b = times_conjugate(load(block, i + gap), twiddles, k)
                c = times_conjugate(load(block, i + 2 * gap), twiddles, 2 * k)
                d = times_conjugate(load(block, i + 3 * gap), twiddles, 3 * k)
                a, d, c, b = _four_points(load(block, i), b, c, d)
                store(block, i, a)
                store(block, i + gap, b)
                store(block, i + 2 * gap, c)
                store(block, i + 3 * gap, d)


@subroutine
def filter_block(block: Real, plan: FftPlan, gain: Real) -> None:
    """Filter a block in place, by a spectrum in row order that has been divided by the size."""
    forward(block, plan)
    for k in range(len(block)):
        store(block, k, times(load(block, k), gain, k))
    backward(block, plan)
