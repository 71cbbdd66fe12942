"""Reads any traces of a probed file."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from smbd_cli.segy.byte_reader import ByteReader
from smbd_cli.segy.closing import Closing
from smbd_cli.segy.format import sample_formats, trace_headers
from smbd_cli.segy.format.fields import Bytes, Integers, Mask
from smbd_cli.segy.format.layout import Layout

BLOCK_BYTES = 1 << 18  # converted at a time, so that the work stays in the processor's cache


@dataclass(frozen=True)
class Traces:
    samples: sample_formats.Samples  # (traces, samples), with NaN and infinity as in the file
    headers: Bytes  # (traces, header bytes), extensions included, as in the file
    delays_ms: NDArray[np.float64]  # the time of each first sample
    flagged: Mask  # dead, dummy or auxiliary by the trace identification code


class Reader(Closing):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._source = ByteReader(layout.path)

    def close(self) -> None:
        self._source.close()

    def read(self, indices: Integers) -> Traces:
        """The traces at these indices, which count from 0 and may come in any order."""
        layout = self.layout
        indices = checked(indices, layout.traces)
        samples = np.empty((len(indices), layout.samples), np.float32)
        headers = np.empty((len(indices), layout.header_bytes), np.uint8)
        step = max(BLOCK_BYTES // layout.stride, 1)
        buffer = np.empty((min(step, len(indices)), layout.stride), np.uint8)
        for first in range(0, len(indices), step):
            part = slice(first, first + step)
            rows = buffer[: len(indices[part])]
            for index, run in runs(indices[part]):
                self._source.fill(layout.data_start + index * layout.stride, rows[run])
            headers[part] = rows[:, : layout.header_bytes]
            raw = rows[:, layout.header_bytes :]
            sample_formats.decode(raw, layout.sample_format, layout.sample_order, samples[part])
        return Traces(
            samples,
            headers,
            trace_headers.delays_ms(headers, layout),
            trace_headers.flagged(headers, layout),
        )


def checked(indices: Integers, traces: int) -> Integers:
    indices = np.asarray(indices, np.int64)
    if len(indices) and not 0 <= indices.min() <= indices.max() < traces:
        raise IndexError(f"trace indices must be from 0 to {traces - 1}")
    return indices


def runs(indices: Integers) -> Iterator[tuple[int, slice]]:
    """Each run of consecutive indices: its first index, and its place in the array."""
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1).tolist(), len(indices)]
    for start, stop in pairwise(edges):
        yield int(indices[start]), slice(start, stop)
