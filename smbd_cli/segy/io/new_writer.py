"""Writes files that have no input to copy headers from: wavelets and synthetics."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smbd_cli.errors import DataError
from smbd_cli.segy.format import fields
from smbd_cli.segy.format.fields import FILE_HEADER_BYTES, TRACE_HEADER_BYTES, Container

from .byte_writer import ByteWriter
from .output_headers import Shape, new_file_header

_DELAY_MAX = 32767


class NewWriter(ByteWriter):
    """A big-endian IEEE file that grows by whole traces, numbered from 1.

    It is revision 1, or revision 2 where only that can hold the count or the interval.
    `keep` reopens such a file and cuts it to its first `keep` traces.
    """

    def __init__(
        self,
        path: Path,
        samples: int,
        interval_ms: float,
        delay_ms: float = 0.0,
        text: Sequence[str] = (),
        container: Container = "segy",
        keep: int = 0,
    ) -> None:
        shape = Shape(container, "big", "ieee", TRACE_HEADER_BYTES, samples, interval_ms * 1000)
        if container == "su":
            shape.require_short_fields()
        delay, scalar = _scaled(delay_ms, container)
        self._header = np.zeros(TRACE_HEADER_BYTES, np.uint8)
        for field, value in {
            fields.TRACE_CODE: 1,
            fields.DELAY: delay,
            fields.TRACE_SAMPLES: shape.short_samples,
            fields.TRACE_INTERVAL: shape.short_interval,
            fields.TIME_SCALAR: scalar,
        }.items():
            field.put(self._header, "big", value)
        self.traces = keep
        start = FILE_HEADER_BYTES if container == "segy" else 0
        super().__init__(path, shape, start, reopen=keep > 0)
        try:
            if keep:
                self._require_size(start + keep * shape.stride)
                self._file.truncate(start + keep * shape.stride)
            elif container == "segy":
                front = new_file_header(shape, text)
                fields.ENSEMBLE_TRACES.put(front, "big", 1)
                fields.SORTING_CODE.put(front, "big", fields.STACKED)
                self._put(0, front)
        except BaseException:
            self.close()
            raise

    def append(self, samples: NDArray[Any]) -> None:
        """Add traces, (traces, samples)."""
        positions = self.traces + np.arange(len(samples))
        headers = np.tile(self._header, (len(samples), 1))
        for field in (fields.LINE_SEQUENCE, fields.FILE_SEQUENCE, fields.CDP):
            field.put(headers, "big", positions + 1)
        self._put_traces(positions, headers, samples)
        self.traces += len(samples)


def _scaled(delay_ms: float, container: Container) -> tuple[int, int]:
    """The delay field and its scalar: the simplest pair that is exact, or else the nearest."""
    scalars = (0, -10, -100, -1000, -10000, 10) if container == "segy" else (0,)
    pairs = []
    for scalar in scalars:
        unit = -1 / scalar if scalar < 0 else scalar or 1
        if abs(delay := round(delay_ms / unit)) <= _DELAY_MAX:
            pairs.append((round(abs(delay * unit - delay_ms), 9), delay, scalar))
    if not pairs:
        raise DataError(
            f"A first sample at {delay_ms:g} ms does not fit a trace header. Check the sample "
            "interval, or shorten the wavelet."
        )
    return min(pairs, key=lambda pair: pair[0])[1:]
