"""Kernels: loops that Numba compiles on first use, and that its cache keeps for later runs.

Numba's cache watches only the file in which a function stands, and trusts whatever it reads back.
So each kernel has a folder of its own, sealed with a checksum of the files in it and of all the
source that the kernel's module imports. A folder whose seal does not match is emptied.
"""

import ast
import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import event
from numba.extending import register_jitable

from smbd_cli.portable import private_temporary_folder, user_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},  # NaN and infinity keep their meaning
    "error_model": "numpy",  # a division by zero raises nothing, so its loop can be vectorised
    "nogil": True,
}
_SEAL = "checksum"


def kernel(function: Function) -> Function:
    """Decorate a loop that Python calls. It is compiled on first use and cached on disk."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function))


def subroutine(function: Function) -> Function:
    """Decorate a function that only kernels call. It is copied into each, and cached with them.

    A copy that kernels shared could be rounded in one way when compiled, and another when cached.
    """
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


class Kernel:
    """A function under `numba.njit(cache=True)`, with its cache in a sealed folder."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        # The source is read at import, since it may be edited before the first call.
        self._source_checksum = source_checksum(function.__module__)
        self._folder: Path | None = None

    def __call__(self, *arguments: Any) -> Any:
        dispatcher = self._dispatcher
        signatures = len(dispatcher.overloads)
        try:
            return dispatcher(*arguments)
        except OSError:  # the code was compiled but could not be saved, as on a full disk
            return dispatcher(*arguments)
        finally:
            if len(dispatcher.overloads) > signatures and dispatcher.stats.cache_misses:
                self._seal()

    @cached_property
    def _dispatcher(self) -> Any:
        self._folder = self._checked_folder()
        if self._folder is None:
            return numba.njit(**_OPTIONS)(self.function)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._folder)
        try:
            return numba.njit(cache=True, **_OPTIONS)(self.function)
        finally:
            numba.config.CACHE_DIR = usual

    def _checked_folder(self) -> Path | None:
        """Return the kernel's folder, emptied if it is stale or damaged, or None if it has none."""
        if not (root := cache_folder()):
            return None
        # Other installs and other processors may share the root.
        owner = self.function.__code__.co_filename, sys.version, numba.__version__, _processor()
        digest = hashlib.sha256(ascii(owner).encode()).hexdigest()[:12]
        folder = root / f"{self.function.__name__}-{digest}"
        with contextlib.suppress(OSError):
            if (folder / _SEAL).read_bytes() == self._checksum(folder) and _is_writable(folder):
                return folder
        shutil.rmtree(folder, ignore_errors=True)
        return folder if _is_writable(folder) else None

    def _checksum(self, folder: Path) -> bytes:
        checksum = hashlib.sha256(self._source_checksum)
        for path in sorted(folder.rglob("*.nb[ic]")):
            checksum.update(path.name.encode() + path.read_bytes())
        return checksum.digest()

    def _seal(self) -> None:
        if self._folder:
            with contextlib.suppress(OSError):
                (self._folder / _SEAL).write_bytes(self._checksum(self._folder))


@cache
def source_checksum(module: str) -> bytes:
    """Return a checksum of a module's source, and of all that it imports from its own project."""
    checksum, found = hashlib.sha256(), [module]
    for name in found:
        source, imports = _source_and_imports(name)
        checksum.update(source)
        found += [other for other in imports if other not in found]
    return checksum.digest()


@cache
def _source_and_imports(name: str) -> tuple[bytes, list[str]]:
    module, project = sys.modules.get(name), name.partition(".")[0]
    if module is None or not module.__file__:
        return b"", []
    source, names = Path(module.__file__).read_bytes(), list[str]()
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.__package__)
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return source, [other for other in names if other.partition(".")[0] == project]


def _processor() -> tuple[str, str | None]:
    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    return name, numba.config.CPU_FEATURES


def _is_writable(folder: Path) -> bool:
    """Make the folder if it is missing, and return whether a file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _lasting_folders() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "smbd-cli")
    yield Path(__file__).with_name("__pycache__")
    with contextlib.suppress(RuntimeError):  # a user with no home
        yield user_cache_folder() / "smbd-cli"


@cache
def cache_folder() -> Path | None:
    """Return the first place for compiled code that can be written to, or None."""
    for folder in _lasting_folders():
        if _is_writable(folder):
            return folder
    with contextlib.suppress(OSError):
        return private_temporary_folder("smbd-cli-cache")
    return None


def cache_in_words() -> str:
    """Return a sentence or two that tell the user what becomes of the compiled code."""
    if (folder := cache_folder()) in list(_lasting_folders()):
        return "It is kept for later runs."
    fix = "set NUMBA_CACHE_DIR to a folder that you can write to"
    if not folder:
        return f"No folder can hold the result, so every run will compile until you {fix}."
    return f"It is kept in {folder} until that is cleared. To keep it for good, {fix}."


@contextlib.contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `action` once if this process or a forked one has to compile."""
    token, writer = os.pipe()  # of all those processes, only one can read its byte
    os.write(writer, b"!")
    os.close(writer)

    class FirstCompile(event.Listener):
        def on_start(self, compilation: event.Event) -> None:
            if os.read(token, 1):
                action()

        def on_end(self, compilation: event.Event) -> None:
            pass

    try:
        with event.install_listener("numba:compile", FirstCompile()):
            yield
    finally:
        os.close(token)
