"""Positioned writes of an output file."""

import errno
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smbd_cli.errors import DataError, printable
from smbd_cli.portable import write_at
from smbd_cli.segy.closing import Closing
from smbd_cli.segy.format import sample_formats
from smbd_cli.segy.format.fields import Bytes, Integers

from .output_headers import Shape
from .reader import BLOCK_BYTES, runs


class ByteWriter(Closing):
    """What the two writers share. Traces begin `start` bytes into the file."""

    def __init__(self, path: Path, shape: Shape, start: int, reopen: bool) -> None:
        self._name = printable(Path(path).name)
        self._shape = shape
        self._start = start
        self._file = Path(path).open("r+b" if reopen else "wb", buffering=0)  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def sync(self) -> None:
        """Return once all that was written is on the disk."""
        os.fsync(self._file.fileno())

    def _require_size(self, size: int) -> None:
        if os.fstat(self._file.fileno()).st_size < size:
            raise DataError(
                f"Cannot resume: {self._name} is shorter than the earlier run left it. "
                "Start afresh with --overwrite."
            )

    def _reserve(self, size: int) -> None:
        if hasattr(os, "posix_fallocate") and size:
            try:
                os.posix_fallocate(self._file.fileno(), 0, size)
            except OSError as fault:
                if fault.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                    raise
        self._file.truncate(size)

    def _put(self, offset: int, content: Bytes | bytes) -> None:
        view = memoryview(content if isinstance(content, bytes) else content.data).cast("B")
        write_at(self._file, offset, view)

    def _put_traces(self, positions: Integers, headers: Bytes, samples: NDArray[Any]) -> None:
        shape = self._shape
        if samples.shape != (len(positions), shape.samples) or len(headers) != len(positions):
            raise ValueError(f"expected {len(positions)} traces of {shape.samples} samples")
        step = max(BLOCK_BYTES // shape.stride, 1)
        buffer = np.empty((min(step, len(positions)), shape.stride), np.uint8)
        for first in range(0, len(positions), step):
            part = slice(first, first + step)
            rows = buffer[: len(positions[part])]
            rows[:, : shape.header_bytes] = headers[part]
            raw = rows[:, shape.header_bytes :]
            sample_formats.encode(samples[part], shape.sample_format, shape.byte_order, raw)
            for position, run in runs(positions[part]):
                self._put(self._start + position * shape.stride, rows[run])
