"""A sparse matrix applied along every trace: the transform behind local averages in time.

Each output has only a few terms, which is too few to vectorise along a trace. Across a block of
traces it is up to twice as fast as a dense product.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers, Mask, Real

from .blocks import aligned, as_single, blocks_for, pack_block, unpack_block
from .compiled import kernel
from .lanes import WIDTH, broadcast, element, load, store


class Banded(NamedTuple):
    """A matrix in compressed sparse rows: one row for each output, one column for each input."""

    starts: Integers  # each row's first entry, and then the number of entries
    columns: Integers
    weights: Real
    inputs: int

    @classmethod
    def of(
        cls, rows: Integers, columns: Integers, weights: Real, shape: tuple[int, int]
    ) -> "Banded":
        """Make the matrix from entries that broadcast together. Those at one place are added."""
        places, weights = np.broadcast_arrays(rows * shape[1] + columns, weights)
        distinct, which = np.unique(places.ravel(), return_inverse=True)
        starts = np.searchsorted(distinct, np.arange(shape[0] + 1) * shape[1])
        sums = np.bincount(which, weights.ravel()).astype(np.float32)
        return cls(starts, distinct % shape[1], sums, int(shape[1]))

    def times(self, values: Real | Mask, squared: bool = False) -> Real:
        """Return the product with the values, or with their squares, along their last axis."""
        if values.shape[-1] != self.inputs:  # the kernel checks no bounds
            raise ValueError(f"the matrix takes {self.inputs} values, not {values.shape[-1]}")
        traces, outputs = as_single(values).reshape(-1, self.inputs), len(self.starts) - 1
        result = np.empty((len(traces), outputs), np.float32)
        _multiply(self, traces, squared, aligned(self.inputs + outputs, WIDTH), result)
        return result.reshape(*values.shape[:-1], outputs)


@kernel
def _multiply(matrix: Banded, traces: Real, squared: bool, work: Real, result: Real) -> None:
    starts, columns, weights, inputs = matrix
    source, target = work[:inputs], work[inputs:]
    for index in range(blocks_for(len(traces))):
        pack_block(traces, index, source)
        if squared:
            for t in range(inputs):
                store(source, t, load(source, t) * load(source, t))
        for row in range(len(target)):
            lanes = broadcast(0)
            for entry in range(element(starts, row), element(starts, row + 1)):
                lanes = lanes + load(source, element(columns, entry)) * element(weights, entry)
            store(target, row, lanes)
        unpack_block(target, index, result)
