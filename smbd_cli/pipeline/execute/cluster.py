"""The same tasks, on a Dask cluster whose workers share the file system."""

import contextlib
import logging
import socket
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from smbd_cli._version import VERSION
from smbd_cli.errors import DataError, SettingsError, SmbdError
from smbd_cli.pipeline.threads import thread_pools

from .collecting import Answer, Task, Workforce
from .workers import Work, in_order, keep_freed_memory

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 120  # with no worker at all; a batch queue may be starting them
_GLANCE_SECONDS = 2
_MUST_MATCH = ("smbd_cli", "python", "dask", "distributed")


def _solve_remotely(work: Work, task: Task, path: Path, size: int, version: str) -> Answer:
    worker = f"the worker on {socket.gethostname()}"
    if version != VERSION:
        raise DataError(f"{worker} has smbd-cli {VERSION}, not {version}. Install the same one.")
    if not path.is_file() or path.stat().st_size != size:
        raise DataError(
            f"{worker} cannot see {path}. Put the input on a file system that every worker "
            "shares, under the same name."
        )
    thread_pools().limit(limits=1)  # for good, since a worker's threads would undo each other
    keep_freed_memory()
    try:
        return work(task)
    except OSError as error:  # or the client would take it for a fault of its own connection
        raise DataError(
            f"{worker} could not read {path} ({error.strerror or repr(error)}). Check its file "
            "system, and continue with --resume."
        ) from None


def _mismatch(versions: dict[str, Any]) -> str | None:
    """The first difference between this machine's software and the cluster's, in words."""

    def release(node: dict[str, Any], package: str) -> str | None:
        version = node.get("packages", {}).get(package)
        return version and ".".join(version.split(".")[: 2 if package == "python" else None])

    nodes = {f"the worker at {address}": node for address, node in versions["workers"].items()}
    for name, node in ({"the scheduler": versions["scheduler"]} | nodes).items():
        for package in _MUST_MATCH:
            ours, theirs = release(versions["client"], package), release(node, package)
            if ours != theirs:
                called = package.replace("_", "-")
                has = f"{called} {theirs}" if theirs else f"no {called}"
                return f"{name} has {has}, and this machine has {ours}"
    return None


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise SettingsError(
            '--scheduler needs Dask. In the project\'s folder: pip install ".[cluster]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(
            f"cannot reach a Dask scheduler at {address} ({error}). Check the address that "
            "`dask scheduler` printed."
        ) from None
    with client:
        yield client


def on_cluster(client: Any, work: Work, path: Path) -> Workforce:
    size = path.stat().st_size
    threads, counted = 0, -float("inf")

    def count_threads() -> int:
        nonlocal threads, counted
        if time.monotonic() - counted > _GLANCE_SECONDS:
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        return threads

    def submit(task: Task) -> Any:
        return client.submit(_solve_remotely, work, task, path, size, VERSION, pure=False)

    def collect(future: Any) -> Answer:
        staffed = time.monotonic()
        while time.monotonic() - staffed < _PATIENCE_SECONDS:
            try:
                return future.result(timeout=_GLANCE_SECONDS)
            except TimeoutError:
                if future.done():  # the task's own error, or a result that has only just come
                    return future.result()
            if count_threads():
                staffed = time.monotonic()
        raise DataError(
            "the cluster has no workers. Start `dask worker ADDRESS`, and use --resume."
        )

    def answers(tasks: Iterable[Task]) -> Iterator[Answer]:
        with _faults_in_words(client):
            yield from in_order(tasks, submit, collect, lambda: 3 * count_threads() + 1)

    # Only `answers` asks the scheduler, so that a fault is put in words.
    return Workforce(answers, lambda: threads)


@contextlib.contextmanager
def _faults_in_words(client: Any) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    mismatch = None
    try:
        # Asked now, since a cluster that has failed may not answer.
        mismatch = _mismatch(client.get_versions(packages=["smbd_cli"]))
        yield
    except SmbdError:
        raise
    except Exception as error:
        if mismatch or "deserializ" in str(error):
            raise DataError(
                f"the cluster cannot run the tasks: {mismatch or 'its software differs'}. Install "
                "the same versions of smbd-cli, Python and Dask on the scheduler and every worker, "
                "and continue with --resume."
            ) from None
        if isinstance(error, KilledWorker):
            raise DataError(
                "several workers died on one task. Check that they have smbd-cli and 1 GB of "
                "memory each, and continue with --resume."
            ) from None
        if isinstance(error, FutureCancelledError | OSError | RuntimeError):
            cause = " ".join(str(error).split()) or type(error).__name__
            raise DataError(
                f"the cluster failed ({cause}). Restart it, and continue with --resume."
            ) from None
        raise
