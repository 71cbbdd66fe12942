"""`Lanes`: 32 floats held in SIMD registers, such as one time sample of 32 traces.

Numba does not vectorise in-place butterflies by itself, since it cannot prove that their rows are
distinct. In a kernel, `Lanes` is an LLVM vector with the four arithmetic operators, and each
function here is replaced by its namesake in `intrinsics`, which checks no bounds. These plain ones
say what it does, and do check. A *block* is a C-contiguous float32 array of (samples, WIDTH).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from smbd_cli.numerics.arrays import Real

WIDTH = 32
TILE = 8  # the side of a square that is transposed in registers
Lanes = Real


def _run(values: Real, start: int, count: int = WIDTH) -> Real:
    if not 0 <= start <= values.size - count:
        raise IndexError(f"{count} floats from {start} are outside an array of {values.size}")
    return values.reshape(-1)[start : start + count]


def load(block: Real, row: int) -> Lanes:
    """One row of a block."""
    return load_run(block, row * WIDTH)


def store(block: Real, row: int, lanes: Lanes) -> None:
    """Set one row of a block."""
    store_run(block, row * WIDTH, lanes)


def load_run(values: Real, start: int) -> Lanes:
    """values.flat[start : start + WIDTH]."""
    return _run(values, start).copy()


def store_run(values: Real, start: int, lanes: Lanes) -> None:
    """values.flat[start : start + WIDTH] = lanes."""
    _run(values, start)[:] = lanes


def expect(values: Real, start: int) -> None:
    """Have a run fetched from memory, since it will be needed soon. It may lie out of bounds."""


def at(values: NDArray[Any], place: int) -> Any:
    """values.flat[place], with no time spent on a negative index."""
    return _run(values, place, 1)[0]


def transpose_tile(
    source: Real, start: int, stride: int, target: Real, to: int, to_stride: int
) -> None:
    """target.flat[to + j * to_stride + i] = source.flat[start + i * stride + j], below TILE."""
    rows = np.array([_run(source, start + i * stride, TILE) for i in range(TILE)])
    for j in range(TILE):
        _run(target, to + j * to_stride, TILE)[:] = rows[:, j]


def repeat(number: float | np.floating) -> Lanes:
    """The number in every lane."""
    return np.full(WIDTH, number, np.float32)


def times_i(lanes: Lanes) -> Lanes:
    """Multiply by the imaginary unit, reading the two halves as real and imaginary parts."""
    return np.r_[-lanes[WIDTH // 2 :], lanes[: WIDTH // 2]]


def magnitude(lanes: Lanes) -> Lanes:
    """The absolute values."""
    return np.abs(lanes)


def root(lanes: Lanes) -> Lanes:
    """The square roots."""
    return np.sqrt(lanes)


def below(first: Lanes | float, second: Lanes | float) -> Lanes:
    """1 where the first is less than the second, and 0 elsewhere."""
    return np.less(first, second).astype(np.float32)


def smaller(first: Lanes, second: Lanes | float) -> Lanes:
    """The lesser in each lane."""
    return np.where(first < second, first, second)


def larger(first: Lanes, second: Lanes | float) -> Lanes:
    """The greater in each lane."""
    return np.where(first > second, first, second)


def clip(lanes: Lanes, limit: Lanes) -> Lanes:
    """The lanes, held within plus and minus the limit."""
    return np.clip(lanes, -limit, limit)


def total(lanes: Lanes) -> float:
    """The sum of the lanes."""
    return float(lanes.sum())
