"""The unit of work: a block of neighbouring traces, with all their samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.pipeline.inputs.sources import Grids, TraceSource
from smbd_cli.pipeline.inputs.tiling import Span
from smbd_cli.pipeline.inputs.trial import Selection
from smbd_cli.segy import Geometry

from .planning import Plan

# From a block to those that follow it and share its traces, in (inlines, crosslines).
SHIFTS = ((0, 0), (0, 1), (1, 0), (1, 1))


@dataclass(frozen=True)
class Job:
    """What every block of a run shares."""

    source: TraceSource
    plan: Plan
    times_ms: tuple[float | None, float | None]
    products: tuple[str, ...] = ("reflectivity",)  # names in `products.sections.PRODUCTS`


class BlockPlace(NamedTuple):
    """A block's grid, and its row and column there. Blocks are taken in this order."""

    grid: int
    row: int
    column: int

    def shifted(self, shift: tuple[int, int]) -> "BlockPlace":
        return BlockPlace(self.grid, self.row + shift[0], self.column + shift[1])


@dataclass(frozen=True)
class Block:
    """The neighbouring traces that one worker solves together, at all their times.

    Its arrays are (inlines, crosslines). Of the blocks that share a trace, the last one owns it.
    """

    place: BlockPlace
    spans: tuple[Span, Span]  # in inlines and in crosslines
    indices: Integers  # the input's traces, from 0; -1 where there is none
    positions: Integers  # their places in the output; -1 where none is to be written
    panel_keys: Integers  # for each inline
    trace_keys: Integers  # for each crossline; or for each trace, where gathers lie side by side
    volume: int  # the component or offset volume, from 1
    repeated: bool = False  # an earlier run finished it, but later blocks need their shares of it

    def weights(self) -> Real:
        """Return each trace's blending weight. Over the blocks that share it, they sum to one."""
        return np.outer(*(span.weights() for span in self.spans))

    def owned_by(self, shift: tuple[int, int]) -> Mask:
        """Return which traces belong to the block at this shift. (0, 0) gives this one's own."""
        rows, columns = (
            (np.arange(len(span)) >= len(span) - span.fall) == bool(step)
            for span, step in zip(self.spans, shift, strict=True)
        )
        return (self.positions >= 0) & rows[:, None] & columns

    def shared_with(self, shift: tuple[int, int]) -> Mask:
        """Return which of the block's own traces the block this far back holds too.

        A shift of (0, 0) gives those that any other block holds.
        """
        rows, columns = (np.arange(len(span)) < span.rise for span in self.spans)
        if shift == (0, 0):
            return self.owned_by(shift) & (rows[:, None] | columns)
        return self.owned_by((0, 0)) & (rows | (not shift[0]))[:, None] & (columns | (not shift[1]))


def blocks(geometry: Geometry, plan: Plan, selection: Selection, done: int = 0) -> Iterator[Block]:
    """Yield the blocks that hold traces of the selection, less the first `done`.

    A trial's blocks are those of the full run, so its traces come out the same. Of the blocks that
    are done, those which share traces with later ones are repeated.
    """
    if not done:
        return _every_block(geometry, plan, selection)
    first = next(islice(_every_block(geometry, plan, selection), done, None), None)
    return (
        _resumed_from(first.place, _every_block(geometry, plan, selection)) if first else iter(())
    )


def _every_block(geometry: Geometry, plan: Plan, selection: Selection) -> Iterator[Block]:
    spreads = plan.gathers.spreads if plan.gathers else None
    for number, grid in enumerate(Grids(geometry, plan.in_3d, spreads)):
        rows, columns = (
            tiling.spans_between(
                [
                    0,
                    *(c.first for c in plan.cuts if (c.grid, c.axis) == (number, axis)),
                    grid.shape[axis],
                ]
            )
            for axis, tiling in enumerate((plan.in_inlines, plan.in_traces))
        )
        for (row, across), (column, along) in product(enumerate(rows), enumerate(columns)):
            indices = grid.indices(across.slice, along.slice)
            positions = selection.written(indices)
            if positions.max() >= 0:
                keys = grid.keys(across.slice, along.slice)
                volume = geometry.component(int(indices.max())) + 1
                place = BlockPlace(number, row, column)
                yield Block(place, (across, along), indices, positions, *keys, volume)


def _resumed_from(first: BlockPlace, every: Iterator[Block]) -> Iterator[Block]:
    """Yield the blocks from `first` on, after the earlier ones that share traces with them."""
    for block in every:
        if block.place >= first:
            yield block
        elif later := [shift for shift in SHIFTS if block.place.shifted(shift) >= first]:
            needed = np.logical_or.reduce([block.owned_by(shift) for shift in later])
            if needed.any():
                yield replace(block, positions=np.where(needed, block.positions, -1), repeated=True)
