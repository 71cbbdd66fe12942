"""Where each trace lies in a file, whether or not all have one length."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .fields import Integers

LengthRuns = tuple[tuple[int, int], ...]
"""Each run of consecutive traces of one length: (samples in each, traces)."""


def length_runs(lengths: Integers) -> LengthRuns:
    starts = np.flatnonzero(np.diff(lengths, prepend=-1))
    counts = np.diff(starts, append=len(lengths))
    return tuple(zip(lengths[starts].tolist(), counts.tolist(), strict=True))


@dataclass(frozen=True)
class TraceIndex:
    """Traces and byte offsets count from 0."""

    start: int  # the offset of the first trace
    header_bytes: int
    width: int  # bytes in a sample
    runs: LengthRuns

    @property
    def traces(self) -> int:
        return sum(traces for _, traces in self.runs)

    @property
    def end(self) -> int:
        return self.start + sum(traces * self.stride(samples) for samples, traces in self.runs)

    def stride(self, samples: int) -> int:
        return self.header_bytes + samples * self.width

    def lengths(self, indices: Integers) -> Integers:
        """The number of samples in each of these traces."""
        firsts, _, samples = self._table
        return samples[np.searchsorted(firsts, indices, "right") - 1]

    def offsets(self, indices: Integers) -> Integers:
        """Where the header of each of these traces begins."""
        firsts, starts, samples = self._table
        run = np.searchsorted(firsts, indices, "right") - 1
        strides = self.header_bytes + samples[run] * self.width
        return starts[run] + (indices - firsts[run]) * strides

    def blocks(self, indices: Integers, most_bytes: int) -> list[tuple[slice, int, int]]:
        """Stretches of the indices that lie end to end in the file and have one length.

        Each is its place in `indices`, its offset, and its samples a trace.
        """
        lengths, offsets = self.lengths(indices), self.offsets(indices)
        breaks = np.flatnonzero((np.diff(indices) != 1) | (np.diff(lengths) != 0)) + 1
        edges, blocks = [0, *breaks.tolist(), len(indices)] if len(indices) else [0], []
        for first, stop in pairwise(edges):
            samples = int(lengths[first])
            step = max(most_bytes // self.stride(samples), 1)
            blocks += [
                (slice(start, min(start + step, stop)), int(offsets[start]), samples)
                for start in range(first, stop, step)
            ]
        return blocks

    @cached_property
    def _table(self) -> tuple[Integers, Integers, Integers]:
        """Each run's first trace, its offset and its samples a trace."""
        samples, traces = np.array(self.runs, np.int64).T
        sizes = traces * (self.header_bytes + samples * self.width)
        return np.cumsum(traces) - traces, self.start + np.cumsum(sizes) - sizes, samples
