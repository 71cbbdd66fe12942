"""Blocks: 32 traces side by side, as (samples, WIDTH), so that a step in time serves them all.

Kernels take a section of (traces, samples) a block at a time, which then stays in the cache.
"""

import ctypes
import math
from typing import Any

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real

from .compiled import inlined, kernel, subroutine
from .lanes import TILE, WIDTH, at, load, repeat, store, total, transpose_tile

ROWS_AT_ONCE = 3  # of a matrix product: their sums fill the registers of AVX2
_CACHE_LINE = 64  # bytes


def as_single(section: Real | Mask) -> Real:
    """As contiguous float32, which the kernels need. It copies only if it must."""
    return np.ascontiguousarray(section, np.float32)


def as_flags(observed: Mask) -> Real:
    """A mask for `take_flags`, as (traces, samples). One that is all true has no traces."""
    rows = observed.reshape(-1, observed.shape[-1])
    return as_single(rows[:0] if rows.all() else rows)


def whole_runs(count: int) -> int:
    """Rounded up to a multiple of WIDTH."""
    return -(-count // WIDTH) * WIDTH


def aligned(*shape: int) -> Real:
    """An empty float32 array that starts on a cache line. Lanes that straddle two load slowly."""
    memory = np.empty(4 * math.prod(shape) + _CACHE_LINE, np.uint8).data
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(memory)) % _CACHE_LINE
    return np.ndarray(shape, np.float32, memory, skip)


def blank(traces: int, size: int) -> Real:
    """Zeroed blocks for that many traces."""
    blocks = aligned(-(-traces // WIDTH), size, WIDTH)
    blocks.fill(0)
    return blocks


def packed(section: Real | Mask, size: int | None = None) -> Real:
    """A (traces, samples) section as blocks, with zeros up to `size` samples."""
    if (size := size or section.shape[1]) < section.shape[1]:  # the kernel checks no bounds
        raise ValueError(f"blocks of {size} samples are shorter than the traces")
    blocks = aligned(-(-len(section) // WIDTH), size, WIDTH)
    _pack(as_single(section), blocks)
    return blocks


def unpacked(blocks: Real, shape: tuple[int, ...]) -> Real:
    """The inverse of `packed`: the section of that shape."""
    section = np.empty(shape, np.float32)
    _unpack(blocks, section)
    return section


@kernel
def _pack(section: Real, blocks: Real) -> None:
    for index in range(len(blocks)):
        take(section, index, blocks[index])
        fill(blocks[index], section.shape[1], blocks.shape[1], 0.0)


@kernel
def _unpack(blocks: Real, section: Real) -> None:
    for index in range(len(blocks)):
        give(blocks[index], index, section)


@inlined
def blocks_for(traces: int) -> int:
    """How many blocks hold so many traces."""
    return -(-traces // WIDTH)


@subroutine
def fill(block: Real, first: int, stop: int, value: float) -> None:
    """Set these rows."""
    for t in range(first, stop):
        store(block, t, repeat(value))


@subroutine
def take(section: Real, index: int, block: Real) -> None:
    """Copy the section's `index`th 32 traces to the block's first rows. Spare lanes become zero."""
    take_part(section, index, 0, section.shape[1], block)


@subroutine
def take_part(section: Real, index: int, start: int, samples: int, block: Real) -> None:
    """As `take`, for so many samples from `start`."""
    traces, stride = min(len(section) - index * WIDTH, WIDTH), section.shape[1]
    if traces < WIDTH:
        fill(block, 0, samples, 0.0)
    _transpose(section, index * WIDTH * stride + start, stride, block, WIDTH, (traces, samples), 0)


@subroutine
def take_flags(flags: Real, index: int, block: Real) -> None:
    """As `take`, for what `as_flags` gave. The block is the same one for each index."""
    if len(flags):
        take(flags, index, block)
    elif index == 0:
        fill(block, 0, flags.shape[1], 1.0)


@subroutine
def give(block: Real, index: int, section: Real) -> None:
    """The inverse of `take`."""
    traces, samples = min(len(section) - index * WIDTH, WIDTH), section.shape[1]
    _transpose(block, 0, WIDTH, section, samples, (samples, traces), index * WIDTH * samples)


@subroutine
def _transpose(
    source: Real, start: int, stride: int, target: Real, to_stride: int, shape: Any, to: int
) -> None:
    """As `transpose_tile`, for any `shape` of rows and columns in the source."""
    rows, columns = shape
    if min(rows, columns) < TILE:
        for i in range(rows):
            for j in range(columns):
                target.flat[to + j * to_stride + i] = at(source, start + i * stride + j)
        return
    for top in range(0, rows, TILE):
        for left in range(0, columns, TILE):
            i, j = min(top, rows - TILE), min(left, columns - TILE)  # the last tiles overlap
            first, place = start + i * stride + j, to + j * to_stride + i
            transpose_tile(source, first, stride, target, place, to_stride)


def as_matrix(values: Real) -> Real:
    """For `multiply`: with rows of zeros, up to a multiple of ROWS_AT_ONCE."""
    *others, rows, columns = values.shape
    matrix = np.zeros((*others, rows + -rows % ROWS_AT_ONCE, columns), np.float32)
    matrix[..., :rows, :] = values
    return matrix


@subroutine
def multiply(matrix: Real, source: Real, target: Real) -> None:
    """target = matrix @ source, on the first rows of two blocks."""
    rows, columns = matrix.shape
    for row in range(0, rows, ROWS_AT_ONCE):
        a = b = c = repeat(0)
        for j in range(columns):
            lanes, place = load(source, j), row * columns + j
            a = a + lanes * at(matrix, place)
            b = b + lanes * at(matrix, place + columns)
            c = c + lanes * at(matrix, place + 2 * columns)
        store(target, row, a)
        store(target, row + 1, b)
        store(target, row + 2, c)


@inlined
def inner(first: Real, second: Real) -> float:
    """The inner product of two rows, as far as the first goes."""
    whole, sums, rest = len(first) // WIDTH, repeat(0), np.float32(0)
    for run in range(whole):
        sums = sums + load(first, run) * load(second, run)
    for t in range(whole * WIDTH, len(first)):
        rest += at(first, t) * at(second, t)
    return total(sums) + float(rest)
