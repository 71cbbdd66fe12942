"""Runs tasks in this process or in worker processes, and gives their results back in order.

`Workers` is all that the rest of the pipeline knows of parallel work. `LocalWorkers` provides it on
this machine, and `cluster.ClusterWorkers` on a Dask cluster.
"""

import contextlib
import multiprocessing
import os
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol, TypeVar

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.portable import most_workers, start_method, start_worker, usable_cores

Task = TypeVar("Task")
Result = TypeVar("Result")
Ticket = TypeVar("Ticket")

_TASKS_HELD = 2  # by each worker: one in hand, and the next, so that it never waits
_WORKER_NAME = "smbd-cli worker"
_DIED = (
    "a worker process died, perhaps killed for want of memory. Lower --jobs, and continue with "
    "--resume."
)
_UNGUARDED = (
    "the worker processes could not start. Each one imports your script, so it must be a file, "
    'with its work under `if __name__ == "__main__":`. Add that line, or pass jobs=1.'
)


class Workers(Protocol):
    """The processes that do a run's work. A run may use them for any number of passes."""

    def map(self, work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield `work(task)` for each task, in order, and raise what it raises.

        The function, the tasks and the results must be picklable, so bind what all tasks share with
        `functools.partial`. Only a few tasks for each worker are drawn ahead of the results. A task
        may run twice, if its worker is lost.
        """

    def count(self) -> int:
        """Return how many tasks can run at once. On a cluster, that may change during a run."""


def in_order(
    tasks: Iterable[Task],
    submit: Callable[[Task], Ticket],
    collect: Callable[[Ticket], Result],
    most_in_flight: Callable[[], int],
) -> Iterator[Result]:
    """Yield the tasks' results in order, with a bounded number submitted but not yet collected."""
    in_flight: deque[Ticket] = deque()
    for task in tasks:
        in_flight.append(submit(task))
        while len(in_flight) >= most_in_flight():
            yield collect(in_flight.popleft())
    while in_flight:
        yield collect(in_flight.popleft())


def end_if_worker() -> None:
    """End a spawned worker that, by importing the caller's script, is about to repeat its run."""
    if multiprocessing.current_process().name == _WORKER_NAME:
        os._exit(1)


@dataclass
class _Call:
    """One task on its way to a worker and back."""

    work: Callable[[Any], Any]
    task: Any
    done: bool = False
    result: Any = None
    error: Exception | None = None


@dataclass
class _Worker:
    """What the parent knows of one worker process."""

    calls: deque[_Call] = field(default_factory=deque)  # sent and not yet answered
    work: Callable[[Any], Any] | None = None  # the function that it was sent last


class LocalWorkers(contextlib.ExitStack):
    """Up to `jobs` processes on this machine. They start when needed, and end with the context.

    Each has a pipe of its own. `ProcessPoolExecutor` shares one among all, and hangs if a worker
    is killed in the middle of a message.
    """

    def __init__(self, jobs: int | None) -> None:
        super().__init__()
        self._jobs = most_workers(jobs or usable_cores())
        self._workers: dict[Connection, _Worker] = {}
        self._waiting: deque[_Call] = deque()

    def count(self) -> int:
        """Return the most processes that will be started."""
        return self._jobs

    def map(self, work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield each task's result in order. With one job or one task, this process does it."""
        tasks = iter(tasks)
        first = list(islice(tasks, self._jobs))
        tasks = chain(first, tasks)
        if len(first) <= 1:
            return map(work, tasks)
        self._start(len(first) - len(self._workers))
        most_in_flight = 2 * _TASKS_HELD * len(first)  # so that one slow task idles no worker
        return in_order(tasks, partial(self._submit, work), self._collect, lambda: most_in_flight)

    def _start(self, count: int) -> None:
        method = start_method()
        context: Any = multiprocessing.get_context(method)
        started = {}
        for _ in range(count):
            ours, theirs = context.Pipe()
            self._workers[self.enter_context(ours)] = _Worker()
            inherited = list(self._workers) if method == "fork" else []
            process = started[ours] = context.Process(
                target=start_worker, name=_WORKER_NAME, args=(theirs, inherited), daemon=True
            )
            with theirs:
                process.start()
            self.callback(process.join)
            self.callback(process.kill)
        for pipe, process in started.items():
            try:
                pipe.recv()
                pipe.send(_serve)
            except (EOFError, OSError):
                process.join()
                if method == "spawn" and process.exitcode >= 0:  # not ended by a signal
                    raise SettingsError(_UNGUARDED) from None
                raise DataError(_DIED) from None

    def _submit(self, work: Callable[[Any], Any], task: Any) -> _Call:
        self._waiting.append(call := _Call(work, task))
        return call

    def _collect(self, call: _Call) -> Any:
        try:
            self._hand_out()
            while not call.done:
                ready: list[Any] = wait(self._workers)
                for pipe in ready:
                    answer = pipe.recv()
                    answered = self._workers[pipe].calls.popleft()
                    (answered.result, answered.error), answered.done = answer, True
                self._hand_out()
        except (EOFError, OSError):
            raise DataError(_DIED) from None
        if call.error:
            raise call.error
        return call.result

    def _hand_out(self) -> None:
        """Send waiting tasks to the least busy workers, while those have room for them."""
        while self._waiting:
            pipe, worker = min(self._workers.items(), key=lambda item: len(item[1].calls))
            # The last tasks wait for a worker that is free, so that all finish together.
            room = _TASKS_HELD if len(self._waiting) >= len(self._workers) else 1
            if len(worker.calls) >= room:
                return
            call = self._waiting.popleft()
            # The function may carry a large plan, so each worker is sent it only once.
            pipe.send((None if call.work is worker.work else call.work, call.task))
            worker.work = call.work
            worker.calls.append(call)


def _serve(pipe: Connection) -> None:
    """Answer each task that comes down the pipe with its result and its error, in a worker."""

    def send(result: Any, error: Exception | None) -> None:
        try:
            pipe.send((result, error))
        except Exception:
            os._exit(1)  # or the parent would wait for ever

    work: Any = None
    # A thread sends, so that the next task need not wait for the parent to listen.
    with ThreadPoolExecutor(1) as sender:
        while True:
            new_work, task = pipe.recv()
            work = new_work or work
            try:
                sender.submit(send, work(task), None)
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")  # pickling drops it
                sender.submit(send, None, error)
