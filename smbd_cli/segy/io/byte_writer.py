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
from smbd_cli.segy.decoding import BLOCK_BYTES
from smbd_cli.segy.format import sample_formats
from smbd_cli.segy.format.fields import Bytes, Integers
from smbd_cli.segy.format.trace_index import TraceIndex

from .output_headers import Shape


class ByteWriter(Closing):
    """What the two writers share."""

    def __init__(self, path: Path, shape: Shape, reopen: bool) -> None:
        self._name = printable(Path(path).name)
        self._shape = shape
        # Never for reading too: an NFS client would then fetch whole pages and write them back,
        # over what other machines have put beside our traces.
        unwanted = (os.O_CREAT | os.O_TRUNC) * reopen
        self._file = open(  # noqa: SIM115
            path, "wb", 0, opener=lambda name, flags: os.open(name, flags & ~unwanted, 0o666)
        )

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

    def put_traces(
        self, index: TraceIndex, positions: Integers, headers: Bytes, samples: NDArray[Any]
    ) -> None:
        """Each trace is cut to the length that the index gives it."""
        shape = self._shape
        for part, offset, length in index.blocks(positions, BLOCK_BYTES):
            rows = np.empty((part.stop - part.start, index.stride(length)), np.uint8)
            rows[:, : shape.header_bytes] = headers[part]
            raw = rows[:, shape.header_bytes :]
            sample_formats.encode(
                samples[part, :length], shape.sample_format, shape.byte_order, raw
            )
            self._put(offset, rows)
