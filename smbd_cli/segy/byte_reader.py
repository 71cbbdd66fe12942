"""Positioned reads of an input file. Nothing is mapped, so a file that shrinks cannot crash us."""

import os
import stat
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError, printable
from smbd_cli.portable import read_at, read_into

from .closing import Closing
from .format.fields import TRACE_HEADER_BYTES, Bytes, Integers


class ByteReader(Closing):
    def __init__(self, path: Path) -> None:
        self.name = printable(path.name)
        try:
            # Checked before opening, which would wait for ever on a named pipe.
            if not stat.S_ISREG(path.stat().st_mode):
                raise DataError(f"{self.name} is a folder, pipe or device, not a regular file.")
            self._file = path.open("rb", buffering=0)
        except OSError as fault:
            raise DataError(f"Cannot read {printable(str(path))}: {fault.strerror}.") from fault
        self.size = os.fstat(self._file.fileno()).st_size

    def close(self) -> None:
        self._file.close()

    def read(self, offset: int, size: int) -> bytes:
        """The bytes at the offset; fewer at the end of the file."""
        return read_at(self._file, offset, size)

    def fill(self, offset: int, out: Bytes) -> None:
        view = out.data.cast("B")
        while len(view):
            count = read_into(self._file, offset, view)
            if not count:
                raise self._shrank()
            view, offset = view[count:], offset + count

    def rows(self, offsets: Integers, size: int = TRACE_HEADER_BYTES) -> Bytes:
        """A read-only row of bytes from each offset."""
        joined = b"".join([read_at(self._file, offset, size) for offset in offsets.tolist()])
        if len(joined) != size * len(offsets):
            raise self._shrank()
        return np.frombuffer(joined, np.uint8).reshape(-1, size)

    def _shrank(self) -> DataError:
        return DataError(f"{self.name} was truncated while it was being read. Run again.")


def spread(count: int, most: int) -> Integers:
    """Up to `most` indices below `count`: the first few, the last, and others at uneven steps.

    Even steps could fall in with a pattern in the file, such as the first trace of each gather.
    """
    if count <= most:
        return np.arange(count)
    golden = np.arange(most - most // 4 - 1) * 0.6180339887 % 1
    picks = {*range(most // 4), *(golden * count).astype(np.int64).tolist(), count - 1}
    return np.array(sorted(picks))
