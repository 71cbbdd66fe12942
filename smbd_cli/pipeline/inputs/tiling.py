"""Evenly spread spans along one axis, with blending weights that sum to one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from smbd_cli.numerics.arrays import Real


@dataclass(frozen=True)
class Span:
    """A range of samples or traces, which tapers where it overlaps its neighbours."""

    start: int
    stop: int
    rise: int = 0  # samples shared with the span before
    fall: int = 0  # samples shared with the span after

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def slice(self) -> slice:
        return slice(self.start, self.stop)

    def weights(self) -> Real:
        """Return the blending weight of each sample: a squared sine over each overlap."""
        weights = np.ones(len(self), np.float32)
        weights[: self.rise] = _ramp(self.rise)
        weights[len(self) - self.fall :] = 1 - _ramp(self.fall)
        return weights


@lru_cache(maxsize=64)
def _ramp(count: int) -> Real:
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / max(count, 1)) ** 2


@dataclass(frozen=True)
class Tiling:
    """Cuts an axis into spans of about `size`, or with `at_most` of no more than that.

    `overlap` is the share of a span that the next one has too. Lengths differ by one at most.
    """

    size: int
    overlap: float
    at_most: bool = False

    def spans(self, length: int, first: int = 0) -> Iterator[Span]:
        """Yield the spans that cover `length` samples, from the index `first`."""
        shared = int(self.size * self.overlap)
        exact = (length - shared) / (self.size - shared)
        count = max(math.ceil(exact) if self.at_most else round(exact), 1)
        shared = min(shared, length // (count + 1))  # no sample lies in three spans
        for index in range(count):
            start, stop = (first + k * (length - shared) // count for k in (index, index + 1))
            yield Span(start, stop + shared, shared * (index > 0), shared * (index < count - 1))

    def counted_from(self, first: int) -> "Tiling":
        """Return this tiling for an axis whose index 0 is the present axis's `first`."""
        return self

    def spans_between(self, edges: Sequence[int]) -> Iterator[Span]:
        """Yield spans from the first edge to the last, none of which crosses an edge."""
        for first, stop in pairwise(edges):
            yield from self.spans(stop - first, first)


@dataclass(frozen=True, kw_only=True)
class FixedTiling(Tiling):
    """Puts spans at the same places whatever the range, as a survey's design does.

    The first and the last span take in any remainder of less than half a step.
    """

    length: float  # a span's exact length, of which `size` is the nearest whole number
    origin: float  # where one of the spans begins

    def counted_from(self, first: int) -> Tiling:
        return replace(self, origin=self.origin - first)

    def spans(self, length: int, first: int = 0) -> Iterator[Span]:
        step, stop = self.length * (1 - self.overlap), first + length
        shared = min(round(self.length * self.overlap), int(step))
        low, high = first + step / 2 - self.origin, stop - shared - step / 2 - self.origin
        numbers = range(math.ceil(low / step), math.floor(high / step) + 1)
        starts = [first, *(round(self.origin + number * step) for number in numbers)]
        for start, end in zip(
            starts, [*(later + shared for later in starts[1:]), stop], strict=True
        ):
            yield Span(start, end, shared * (start > first), shared * (end < stop))
