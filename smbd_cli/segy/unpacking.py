"""A compressed input is unpacked into a temporary file, since traces are read out of order."""

import importlib
import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from smbd_cli.errors import DataError

from .byte_reader import ByteReader

# The first bytes of each kind, and the module of the standard library that reads it.
_MODULES = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "lzma"} | {
    b"BZh%d1AY&SY" % level: "bz2" for level in range(1, 10)
}
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")


class UnpackedCopy:
    """The copy lasts as long as this object does in the process that made it."""

    def __init__(self, name: str) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="smbd-"), name)
        weakref.finalize(self, _remove, self.path.parent, os.getpid())


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker inherits the object
        shutil.rmtree(folder, ignore_errors=True)


def unpacked(path: Path) -> UnpackedCopy | None:
    """None if the file is not compressed with gzip, bzip2 or xz."""
    with ByteReader(path) as source:
        front, name = source.read(0, max(map(len, _MODULES))), source.name
    kind = next((kind for magic, kind in _MODULES.items() if front.startswith(magic)), None)
    if kind is None:
        return None
    module: Any = importlib.import_module(kind)
    try:
        copy = UnpackedCopy(path.name)
        with module.open(path) as packed, copy.path.open("wb") as file:
            shutil.copyfileobj(packed, file)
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
