"""Runs the tasks, here or in worker processes, and gives their results back in order."""

import contextlib
import multiprocessing
import os
import queue
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from ..errors import DataError
from .solving import solve_strip
from .tasks import Job, Solved, Task

Ticket = TypeVar("Ticket")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def in_order(
    tasks: Iterable[Task],
    submit: Callable[[Task], Ticket],
    collect: Callable[[Ticket], Solved],
    most_in_flight: Callable[[], int],
) -> Iterator[Solved]:
    flying: deque[Ticket] = deque()
    for task in tasks:
        flying.append(submit(task))
        while len(flying) >= most_in_flight():
            yield collect(flying.popleft())
    while flying:
        yield collect(flying.popleft())


def _serve(job: Job, line: Connection, parent_ends: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for end in parent_ends:
        end.close()  # so that the parent's death closes the line, and ends this loop
    with contextlib.suppress(EOFError, OSError):
        while True:
            task = line.recv()
            try:
                answer: Solved | Exception = solve_strip(job, task)
            except Exception as error:
                answer = error
            line.send(answer)


@contextlib.contextmanager
def locally(job: Job, tasks: Iterable[Task], jobs: int) -> Iterator[Iterator[Solved]]:
    """Each worker has a line of its own. On a shared one, a death in mid-message is a hang."""
    if jobs <= 1:
        yield (solve_strip(job, task) for task in tasks)
        return
    # A fork starts at once, with the compiled loops loaded. Elsewhere it is not safe.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    idle: queue.SimpleQueue[Connection] = queue.SimpleQueue()

    def ask(task: Task) -> Solved:
        line = idle.get()
        try:
            line.send(task)
            answer = line.recv()
        except (EOFError, OSError):
            raise DataError(
                "a worker process died, perhaps killed for want of memory. Lower --jobs, and "
                "continue with --resume."
            ) from None
        finally:
            idle.put(line)
        if isinstance(answer, Exception):
            raise answer
        return answer

    lines: list[Connection] = []
    processes, callers = [], ThreadPoolExecutor(jobs)
    try:
        for _ in range(jobs):
            ours, theirs = context.Pipe()
            lines.append(ours)
            process = context.Process(target=_serve, args=(job, theirs, lines), daemon=True)
            process.start()
            processes.append(process)
            theirs.close()
            idle.put(ours)
        yield in_order(
            tasks,
            lambda task: callers.submit(ask, task),
            lambda call: call.result(),
            lambda: 3 * jobs,
        )
    finally:
        for process in processes:
            process.kill()
        callers.shutdown(cancel_futures=True)
        for process in processes:
            process.join()
        for line in lines:
            line.close()
