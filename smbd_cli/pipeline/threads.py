"""Keeps the numerical libraries to one thread, since processes are the only parallelism."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

MapTasks = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Apply a function to each task and yield the results in order, as `map` and `Workers.map` do."""


@cache
def thread_pools() -> ThreadpoolController:
    """Return the controller of the loaded libraries' threads. To find those takes a while."""
    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run the block with one BLAS thread, and without NumPy's floating-point warnings.

    More threads would compete with the workers, and change the order of sums.
    """
    with thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield
