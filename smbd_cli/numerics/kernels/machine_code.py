"""A kernel's machine code: its cache on disk, and its linking into this process."""

import contextlib
import ctypes
import hashlib
import json
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding as llvm

from smbd_cli.portable import private_temporary_folder, user_cache_folder

Form = tuple[Any, ...]
"""A tuple's class, and then for each member: its class, its (dtype, ndim) or its own form."""
# A call's frame is words of 8 bytes: one for Numba's own use, the results, and the arguments.
RESULTS, ARGUMENTS = 8, 64  # where they start
_NUMERICS = Path(__file__).parents[1]
# Numba's calling convention: places for a result and an exception, the arguments, and a status.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_char_p] * 3)


class MachineCode(NamedTuple):
    """An object file with one entry, which takes a frame of words."""

    content: bytes
    entry: str
    needs: list[str]  # the symbols that it leaves to the process, such as the C library's
    results: str  # as a format of `struct`


@cache
def _processor() -> tuple[str, str]:
    """Its name and its features. Numba's own variables overrule them."""
    name, features = (os.environ.get(f"NUMBA_CPU_{word}") for word in ("NAME", "FEATURES"))
    if features is None and name != "generic":
        with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
            features = llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features or ""


def target_machine() -> Any:
    """LLVM's description of this machine, for code that is linked in memory."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, (name, features) = llvm.Target.from_triple(llvm.get_process_triple()), _processor()
    addressing = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, addressing, "jitdefault", jit=True)


@cache
def _linker() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def linked(code: MachineCode) -> Callable[..., int]:
    """The entry, as a function that releases the GIL."""
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code.content))
    linker.finalize_object()
    return _ENTRY(linker.get_function_address(code.entry))


def source_key(folder: Path) -> int:
    """A checksum of all the source. A kernel may use a constant or a kernel from any of it."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py"))))


@cache
def _sources() -> int:
    return source_key(_NUMERICS)


def _file_name(name: str, form: Form) -> str:
    """Other installs and other processors may share the folder."""
    owner = _NUMERICS, _processor(), sys.version, llvmlite.__version__, name, form
    return f"{name.rpartition('.')[2]}-{hashlib.sha256(ascii(owner).encode()).hexdigest()[:16]}.bin"


def _checksum(file_name: str, body: bytes) -> bytes:
    """It fails for a file that is damaged, renamed, or from other source."""
    return zlib.crc32(body, zlib.crc32(file_name.encode(), _sources())).to_bytes(4)


def _lasting_folders() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "smbd-cli")
    yield Path(__file__).with_name("__pycache__")
    with contextlib.suppress(RuntimeError):  # a user with no home
        yield user_cache_folder() / "smbd-cli"


@cache
def _folder() -> Path | None:
    """The first that can be written to."""
    for folder in _lasting_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    with contextlib.suppress(OSError):
        return private_temporary_folder("smbd-cli-cache")
    return None


def cached(name: str, form: Form) -> MachineCode | None:
    """The code that was kept for this kernel and form, if it is whole and can be linked."""
    if not (folder := _folder()):
        return None
    path = folder / _file_name(name, form)
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    if stored[:4] != _checksum(path.name, stored[4:]):
        return None
    facts, _, content = stored[4:].partition(b"\n")
    code = MachineCode(content, *json.loads(facts))
    _linker()  # which makes the process's own symbols known
    return code if all(map(llvm.address_of_symbol, code.needs)) else None


def keep(name: str, form: Form, code: MachineCode) -> None:
    """In one step, so that processes can save side by side. A full disk is no reason to stop."""
    if not (folder := _folder()):
        return
    path, body = folder / _file_name(name, form), json.dumps(code[1:]).encode() + b"\n" + code[0]
    partial = path.with_suffix(f".{os.urandom(4).hex()}")
    with contextlib.suppress(OSError):
        try:
            partial.write_bytes(_checksum(path.name, body) + body)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def cache_in_words() -> str:
    """What becomes of the compiled code, as a sentence or two for the user."""
    if (folder := _folder()) in list(_lasting_folders()):
        return "It is kept for later runs."
    fix = "set NUMBA_CACHE_DIR to a folder that you can write to"
    if not folder:
        return f"No folder can hold the result, so every run will compile until you {fix}."
    return f"It is kept in {folder} until that is cleared. To keep it for good, {fix}."
