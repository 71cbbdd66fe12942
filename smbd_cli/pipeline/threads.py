"""Keeps the numerical libraries to one thread, since processes are the only parallelism."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

MapTasks = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Apply a function to each task and yield the results in order, as `map` and `Workers.map` do."""

_LARGEST_REUSED_BYTES = 31 * 2**20  # just under the most that glibc will serve from its heap


@cache
def thread_pools() -> ThreadpoolController:
    """Return the controller of the loaded libraries' threads. To find those takes a while."""
    return ThreadpoolController()


@cache
def _reuse_freed_memory() -> None:
    """Free one large array, after which glibc keeps smaller ones for reuse, as mallopt(3) says.

    Else each patch's arrays come as new pages from the system, which takes a sixth of a run.
    """
    np.empty(_LARGEST_REUSED_BYTES, np.uint8)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run the block with one BLAS thread, and without NumPy's floating-point warnings.

    More threads would compete with the workers, and change the order of sums.
    """
    _reuse_freed_memory()
    with thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield
