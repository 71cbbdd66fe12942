"""Blocks: 32 traces side by side, as (samples, WIDTH), so that a step in time serves them all.

The transforms and the solver take a section of (traces, samples) one block at a time, which then
stays in the processor's cache.
"""

import math
from typing import Any

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real

from .compiled import kernel, subroutine
from .lanes import TILE, WIDTH, broadcast, element, load, store, transpose_tile

ROWS_AT_ONCE = 3  # of a matrix product: their sums fill the registers of AVX2
_CACHE_LINE = 64  # bytes


def as_single(section: Real | Mask) -> Real:
    """Return the section as contiguous float32, which kernels need, copied only if need be."""
    return np.ascontiguousarray(section, np.float32)


def whole_runs(count: int) -> int:
    """Return the count, rounded up to a multiple of WIDTH."""
    return -(-count // WIDTH) * WIDTH


def aligned(*shape: int) -> Real:
    """Return an empty float32 array that starts on a cache line.

    Lanes that straddle two cache lines load slowly.
    """
    memory = np.empty(4 * math.prod(shape) + _CACHE_LINE, np.uint8)
    skip = -memory.ctypes.data % _CACHE_LINE
    return np.ndarray(shape, np.float32, memory, skip)


def zeroed_blocks(traces: int, size: int) -> Real:
    """Return blocks of zeros, of `size` samples, for so many traces."""
    blocks = aligned(-(-traces // WIDTH), size, WIDTH)
    blocks.fill(0)
    return blocks


def packed(section: Real | Mask, size: int | None = None) -> Real:
    """Return a (traces, samples) section as blocks, with zeros up to `size` samples."""
    if (size := size or section.shape[1]) < section.shape[1]:  # the kernel checks no bounds
        raise ValueError(f"blocks of {size} samples are shorter than the traces")
    blocks = aligned(-(-len(section) // WIDTH), size, WIDTH)
    _pack(as_single(section), blocks)
    return blocks


def unpacked(blocks: Real, shape: tuple[int, ...]) -> Real:
    """Return the section of this shape that the blocks hold. It is the inverse of `packed`."""
    section = np.empty(shape, np.float32)
    _unpack(blocks, section)
    return section


@kernel
def _pack(section: Real, blocks: Real) -> None:
    for index in range(len(blocks)):
        pack_block(section, index, blocks[index])
        fill_rows(blocks[index], section.shape[1], blocks.shape[1], 0.0)


@kernel
def _unpack(blocks: Real, section: Real) -> None:
    for index in range(len(blocks)):
        unpack_block(blocks[index], index, section)


@subroutine
def blocks_for(traces: int) -> int:
    """Return the number of blocks that hold so many traces."""
    return -(-traces // WIDTH)


@subroutine
def fill_rows(block: Real, first: int, stop: int, value: float) -> None:
    """Set the block's rows from `first` up to `stop` to one value."""
    for t in range(first, stop):
        store(block, t, broadcast(value))


@subroutine
def pack_block(section: Real, index: int, block: Real) -> None:
    """Copy the section's `index`th 32 traces to the block's first rows. Spare lanes become zero."""
    pack_samples(section, index, 0, section.shape[1], block)


@subroutine
def pack_samples(section: Real, index: int, start: int, samples: int, block: Real) -> None:
    """Copy so many samples from `start` of the section's `index`th 32 traces into the block."""
    traces, stride = min(len(section) - index * WIDTH, WIDTH), section.shape[1]
    if traces < WIDTH:
        fill_rows(block, 0, samples, 0.0)
    _transpose(section, index * WIDTH * stride + start, stride, block, WIDTH, (traces, samples), 0)


@subroutine
def unpack_block(block: Real, index: int, section: Real) -> None:
    """Copy the block's first rows into the section's `index`th 32 traces."""
    traces, samples = min(len(section) - index * WIDTH, WIDTH), section.shape[1]
    _transpose(block, 0, WIDTH, section, samples, (samples, traces), index * WIDTH * samples)


@subroutine
def _transpose(
    source: Real, start: int, stride: int, target: Real, to_stride: int, shape: Any, to: int
) -> None:
    """Do what `transpose_tile` does, for any `shape` of rows and columns in the source."""
    rows, columns = shape
    if min(rows, columns) < TILE:
        for i in range(rows):
            for j in range(columns):
                target.flat[to + j * to_stride + i] = element(source, start + i * stride + j)
        return
    for top in range(0, rows, TILE):
        for left in range(0, columns, TILE):
            i, j = min(top, rows - TILE), min(left, columns - TILE)  # the last tiles overlap
            first, place = start + i * stride + j, to + j * to_stride + i
            transpose_tile(source, first, stride, target, place, to_stride)


def as_matrix(values: Real) -> Real:
    """Return a matrix for `multiply`: with rows of zeros, up to a multiple of ROWS_AT_ONCE."""
    *others, rows, columns = values.shape
    matrix = np.zeros((*others, rows + -rows % ROWS_AT_ONCE, columns), np.float32)
    matrix[..., :rows, :] = values
    return matrix


@subroutine
def multiply(matrix: Real, source: Real, target: Real) -> None:
    """Set target = matrix @ source, on the first rows of two blocks."""
    rows, columns = matrix.shape
    for row in range(0, rows, ROWS_AT_ONCE):
        a = b = c = broadcast(0)
        for j in range(columns):
            lanes, place = load(source, j), row * columns + j
            a = a + lanes * element(matrix, place)
            b = b + lanes * element(matrix, place + columns)
            c = c + lanes * element(matrix, place + 2 * columns)
        store(target, row, a)
        store(target, row + 1, b)
        store(target, row + 2, c)
