"""How many workers one collecting process can keep busy: their CPU time over its own."""

import contextlib
import resource
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

from smbd_cli.pipeline.execute import collecting
from smbd_cli.pipeline.execute.on_files import Observer, run_files
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.inputs.trial import Trial
from smbd_cli.settings import Settings

WORKERS, PLANNED_FOR = 2, 200


class Stopwatch(Observer):
    """The CPU seconds from the end of the planning to the last block."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self.seconds = clock, 0.0

    def begin(self, *_: object) -> None:
        self._began = self._clock()

    def advance(self, _: object) -> None:
        self.seconds = self._clock() - self._began


@contextlib.contextmanager
def large_tasks() -> Iterator[None]:
    """Tasks grow with the number of workers. These are as for many workers, on a long survey."""
    samples = collecting._TASK_SAMPLES_FOR_EACH_WORKER * PLANNED_FOR // WORKERS
    with mock.patch.multiple(
        collecting, _TASK_SAMPLES_FOR_EACH_WORKER=samples, _FEWEST_TASKS_EACH=1
    ):
        yield


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def with_processes(source: Path, target: Path) -> tuple[float, float]:
    """The CPU seconds of the workers, and of the collecting thread. Syncing has its own thread."""
    stopwatch, before = Stopwatch(time.thread_time), _children_seconds()
    with large_tasks():
        run_files(Request(source, target, jobs=WORKERS, overwrite=True), Settings(), stopwatch)
    return _children_seconds() - before, stopwatch.seconds


def with_dask(source: Path, target: Path) -> tuple[float, float]:
    """The same for all threads of the collecting process. The scheduler has its own process.

    The time includes Dask's heartbeats and its check of versions, which do not grow with the work.
    So the ceiling that it gives is a lower bound.
    """
    import distributed

    def workers_seconds(client: Any) -> float:
        return float(sum(client.run(time.process_time).values()))

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.SubprocessCluster(n_workers=WORKERS, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        large_tasks(),
    ):
        client.wait_for_workers(WORKERS)
        request = Request(source, target, scheduler=cluster.scheduler_address, overwrite=True)
        run_files(replace(request, trial=Trial(times_ms=(0, 200))), Settings())  # loads the loops
        stopwatch, before = Stopwatch(time.process_time), workers_seconds(client)
        run_files(request, Settings(), stopwatch)
        return workers_seconds(client) - before, stopwatch.seconds
