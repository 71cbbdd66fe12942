"""Compiled loops, and their cache on disk."""

import contextlib
import fcntl
import os
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}  # NaN and infinity keep their meaning


def source_key(folder: Path) -> int:
    """A checksum of all the source. A kernel may use a constant or a kernel from any of it."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py"))))


@cache
def _sources() -> int:
    return source_key(Path(__file__).parents[1])


class _Cache(FunctionCache):
    """Numba's cache, made quicker to load and safer to share."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only a kernel's own file, not those of the kernels that it calls.
        return (*super()._index_key(signature, codegen), _sources())

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first load its whole compiler, and SciPy: a third of a small run's time.
        rtsys.initialize(context)
        with contextlib.suppress(OSError, EOFError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        # Workers compile side by side, and a full disk is no reason to stop.
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            folder = os.open(self.cache_path, os.O_RDONLY)
            stack.callback(os.close, folder)
            with contextlib.suppress(OSError):
                fcntl.flock(folder, fcntl.LOCK_EX)
            super().save_overload(signature, result)


@contextlib.contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `action` once if anything has to be compiled."""
    waiting = [action]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            while waiting:
                waiting.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if there is a place for it."""
    # Not inlined, a kernel's fresh and cached copies can round differently, and so would the runs.
    jit = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", forceinline=True)
    compiled = jit(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written to
        compiled._cache = _Cache(function)
    return cast(Function, compiled)
