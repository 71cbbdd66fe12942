"""Files that are read and written at given offsets.

Nothing is memory-mapped. A mapped file would count towards the process's memory, and would crash
the process if it shrank.
"""

import errno
import os
import stat
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Self

import numpy as np

from smbd_cli.errors import DataError, printable
from smbd_cli.portable import read_at, write_at

from .format.fields import TRACE_HEADER_BYTES, Bytes, Integers

_GOLDEN_FRACTION = 0.6180339887  # its multiples, less their whole parts, never fall into a pattern


class Closing(ABC):
    """A holder of an open file, which a `with` block closes."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ByteReader(Closing):
    """A regular file that is open for reading. Its `name` is safe to print."""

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
        """Return the bytes at the offset, or fewer at the end of the file."""
        return read_at(self._file, offset, size)

    def rows(self, offsets: Integers, size: int = TRACE_HEADER_BYTES) -> Bytes:
        """Return a read-only array with a row of `size` bytes from each offset."""
        joined = b"".join([read_at(self._file, offset, size) for offset in offsets.tolist()])
        if len(joined) != size * len(offsets):
            raise DataError(f"{self.name} was truncated while it was being read. Run again.")
        return np.frombuffer(joined, np.uint8).reshape(-1, size)


class ByteWriter(Closing):
    """A file that is open for writing. It is created or emptied, unless `reopen` is set."""

    def __init__(self, path: Path, reopen: bool) -> None:
        self._name = printable(Path(path).name)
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

    def put(self, offset: int, content: Bytes | bytes) -> None:
        """Write the content at the offset."""
        view = memoryview(content if isinstance(content, bytes) else content.data).cast("B")
        write_at(self._file, offset, view)

    def _require_size(self, size: int) -> None:
        """Refuse to resume in a file that has fewer than `size` bytes."""
        if os.fstat(self._file.fileno()).st_size < size:
            raise DataError(
                f"Cannot resume: {self._name} is shorter than the earlier run left it. "
                "Start afresh with --overwrite."
            )

    def _reserve(self, size: int) -> None:
        """Give the file its full size, so that a full disk shows at the start of a run."""
        if hasattr(os, "posix_fallocate") and size:
            try:
                os.posix_fallocate(self._file.fileno(), 0, size)
            except OSError as fault:
                if fault.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                    raise
        self._file.truncate(size)


def sample_indices(count: int, most: int) -> Integers:
    """Return up to `most` indices below `count`, in rising order, to sample a file by.

    They are the first few, the last, and others at uneven steps. Even steps could fall in with a
    pattern in the file, such as the first trace of each gather.
    """
    if count <= most:
        return np.arange(count)
    golden = np.arange(most - most // 4 - 1) * _GOLDEN_FRACTION % 1
    picks = {*range(most // 4), *(golden * count).astype(np.int64).tolist(), count - 1}
    return np.array(sorted(picks))
