"""Temporary copies of piped or compressed input, whose traces must be read out of order.

A copy stops before it fills the disk, and the copies of a killed run are removed by the next.
"""

import contextlib
import importlib
import os
import platform
import secrets
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from smbd_cli import portable
from smbd_cli.errors import DataError

from .byte_files import ByteReader, Closing

_COPY_BYTES = 1 << 22  # bytes copied between two looks at the free space
_SPARE_DISK_BYTES = 1 << 28  # bytes left for the output and for other programs
# Machines may share a temporary folder and not see each other's locks.
_PREFIX = f"smbd-{zlib.crc32(os.fsencode(platform.node())):08x}-"

# The first bytes of each kind, and the module of the standard library that reads it.
_DECOMPRESSORS = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "lzma"} | {
    b"BZh%d1AY&SY" % level: "bz2" for level in range(1, 10)
}
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_FRONT_BYTES = 1 << 22  # enough to tell a file's kind: sixteen of SU's longest traces


class Scratch(Closing):
    """A temporary file's path in a private folder, which is removed on closing or collection.

    A lock beside the folder, taken before it is made, shows other processes that it is in use.
    """

    def __init__(self, name: str) -> None:
        sweep()
        folder = Path(tempfile.gettempdir(), _PREFIX + secrets.token_hex(8))
        unlock = portable.lock(folder.with_suffix(".lock"))
        self._remove = weakref.finalize(self, _remove, folder, unlock, os.getpid())
        folder.mkdir(mode=0o700)
        self.path = folder / name

    def close(self) -> None:
        self._remove()

    def __getstate__(self) -> dict[str, Path]:
        return {"path": self.path}  # a worker reads it, and does not own it

    def append(self, stream: IO[bytes], most: float = float("inf")) -> bool:
        """Append the stream, or about `most` bytes of it, and return whether it has ended."""
        with self.path.open("ab") as file:
            while file.tell() < most:
                if not (block := stream.read(_COPY_BYTES)):
                    return True
                # A small file may use a disk that is nearly full already.
                if shutil.disk_usage(self.path).free < len(block) + min(
                    file.tell(), _SPARE_DISK_BYTES
                ):
                    raise DataError(
                        f"{self.path.name} does not fit in {self.path.parent.parent}, where it is "
                        "copied to be read. Set TMPDIR to a folder with room for it, or give a "
                        "plain file."
                    )
                file.write(block)
        return False


def sweep() -> None:
    """Remove this user's temporary copies whose process has ended."""
    with contextlib.suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(_PREFIX + "?" * 16):
            lock = folder.with_suffix(".lock")
            with contextlib.suppress(OSError):
                own = portable.WINDOWS or lock.lstat().st_uid == os.getuid()
                # Where there are no locks, a second try succeeds too, and nothing is known.
                if own and (unlock := portable.lock(lock)) and not portable.lock(lock):
                    _remove(folder, unlock, os.getpid())


def _remove(folder: Path, unlock: Callable[[], None] | None, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker inherits the object
        shutil.rmtree(folder, ignore_errors=True)
        if unlock:
            unlock()


def unpacked(path: Path, check: Callable[[Path], None]) -> Scratch | None:
    """Return an unpacked copy of a gzip, bzip2 or xz file, or None for any other file.

    `check` is given the front of a large file, and may refuse it before the rest is unpacked.
    """
    with ByteReader(path) as source:
        front, name = source.read(0, max(map(len, _DECOMPRESSORS))), source.name
    kind = next((kind for magic, kind in _DECOMPRESSORS.items() if front.startswith(magic)), None)
    if kind is None:
        return None
    module: Any = importlib.import_module(kind)
    try:
        copy = Scratch(path.name)
        with module.open(path) as packed:
            if not copy.append(packed, _FRONT_BYTES):
                check(copy.path)
                copy.append(packed)
    except DataError:
        raise
    except Exception as fault:  # each module has errors of its own
        if isinstance(fault, OSError) and fault.errno:
            raise DataError(
                f"Cannot unpack {name} into {tempfile.gettempdir()}: {fault.strerror}. Unpack it "
                "yourself, or set TMPDIR to a folder with room for it."
            ) from None
        raise DataError(
            f"{name} is compressed, and is truncated or damaged ({fault}). Copy it again."
        ) from None
    return copy
