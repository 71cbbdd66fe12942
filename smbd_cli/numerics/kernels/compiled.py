"""Compiled loops, and their cache on disk."""

import contextlib
import inspect
import os
import pickle
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from smbd_cli.portable import private_temporary_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},  # NaN and infinity keep their meaning
    "error_model": "numpy",
    # Not inlined, a kernel's fresh and cached copies can round differently, and so would the runs.
    "forceinline": True,
}
_spare_folders: list[Path | None] = []  # one for each kernel that Numba found no folder for


def source_key(folder: Path) -> int:
    """A checksum of all the source. A kernel may use a constant or a kernel from any of it."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py"))))


@cache
def _sources() -> int:
    return source_key(Path(__file__).parents[1])


class _CheckedFiles:
    """A kernel's cache files, in which whatever is damaged or stale counts as absent.

    Each entry holds its own key, so processes can save side by side without a lock: if two take
    the same file, the loser's entry is compiled again.
    """

    def __init__(self, files: Any) -> None:
        from numba.core.serialize import dumps

        inspect.signature(files.load).bind("key")
        inspect.signature(files.save).bind("key", "entry")
        self._files, self._dumps, self.flush = files, dumps, files.flush

    def load(self, key: Any) -> Any:
        # Numba watches only a kernel's own file, not those of the kernels that it calls.
        key = (key, _sources())
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            checksum, packed = self._files.load(key)
            if zlib.crc32(packed) == checksum:  # damaged machine code would crash, or be wrong
                stored_key, code = pickle.loads(packed)
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        key = (key, _sources())
        packed = self._dumps((key, code))
        entry = (zlib.crc32(packed), packed)
        try:
            self._files.save(key, entry)
        except Exception:  # the index is damaged
            self.flush()
            self._files.save(key, entry)


@cache
def _checked_cache() -> type:
    """Numba's cache class, made safe and quicker to load. All use of its internals is here."""
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    inspect.signature(FunctionCache._load_overload).bind("self", "signature", "context")
    inspect.signature(FunctionCache.load_overload).bind("self", "signature", "context")
    inspect.signature(rtsys.initialize).bind("context")

    class CheckedCache(FunctionCache):
        _cache_file: Any

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self._cache_file = _CheckedFiles(self._cache_file)

        def load_overload(self, signature: Any, context: Any) -> Any:
            # Numba would first load its whole compiler, and SciPy: a third of a small run's time.
            rtsys.initialize(context)
            return self._load_overload(signature, context)

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(OSError):  # a full disk is no reason to stop
                super().save_overload(*arguments)

    return CheckedCache


def _cached(function: Callable[..., Any]) -> Any:
    """Raises RuntimeError if Numba finds no folder that it can write to."""
    with contextlib.suppress(ImportError, AttributeError, TypeError):
        compiled = numba.njit(**_OPTIONS)(function)
        if hasattr(compiled._cache, "load_overload"):
            compiled._cache = _checked_cache()(function)
            return compiled
    # Numba's internals have changed. Its public cache names its files after the function.
    function.__qualname__ = f"{function.__name__}_{_sources():08x}"
    return numba.njit(cache=True, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if there is a place for it."""
    with contextlib.suppress(RuntimeError):
        return cast(Function, _cached(function))
    usual = numba.config.CACHE_DIR
    try:
        folder = private_temporary_folder("smbd-cli-cache")
        numba.config.CACHE_DIR = str(folder)
        compiled = _cached(function)
        _spare_folders.append(folder)
    except (OSError, RuntimeError):
        compiled = numba.njit(**_OPTIONS)(function)
        _spare_folders.append(None)
    finally:
        numba.config.CACHE_DIR = usual
    return cast(Function, compiled)


def cache_in_words() -> str:
    """What becomes of the compiled code, as a sentence or two for the user."""
    if not _spare_folders:
        return "It is kept for later runs."
    fix = "set NUMBA_CACHE_DIR to a folder that you can write to"
    if None in _spare_folders:
        return f"No folder can hold the result, so every run will compile until you {fix}."
    return f"It is kept in {_spare_folders[0]} until that is cleared. To keep it for good, {fix}."


@contextlib.contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `action` once if this process has to compile anything."""
    waiting, process = [action], os.getpid()

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            while waiting and os.getpid() == process:  # forked workers would each repeat it
                waiting.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
