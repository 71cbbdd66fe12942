"""Workers on a Dask cluster that shares the file system, and its faults put into words."""

import contextlib
import logging
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from smbd_cli._version import VERSION
from smbd_cli.errors import DataError, SettingsError, SmbdError
from smbd_cli.pipeline.threads import thread_pools

from .workers import Result, Task, in_order

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 120  # with no worker at all; a batch queue may be starting them
_POLL_SECONDS = 2  # between two counts of the workers
_IN_FLIGHT_EACH = 3  # tasks for each worker's thread, which hides the scheduler's latency
_MUST_MATCH = ("smbd_cli", "python", "dask", "distributed")


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a Dask client of the scheduler at this address."""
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


class ClusterWorkers:
    """The `Workers` of a Dask client. Each task first checks that its worker sees `source`."""

    def __init__(self, client: Any, source: Path) -> None:
        self._client, self._source, self._source_bytes = client, source, source.stat().st_size
        self._threads, self._counted_at = 0, -float("inf")
        self._mismatch: str | None = None

    def count(self) -> int:
        """Return the number of the workers' threads, as it was a few seconds ago at most."""
        if time.monotonic() - self._counted_at > _POLL_SECONDS:
            with self._faults_in_words():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._threads

    def map(self, work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield each task's result in order. The function travels with every task."""

        def submit(task: Task) -> Any:
            checks = self._source, self._source_bytes, VERSION
            with self._faults_in_words():
                return self._client.submit(_work_remotely, work, task, *checks, pure=False)

        with self._faults_in_words():
            # Asked now, since a cluster that has failed may not answer.
            self._mismatch = _mismatch(self._client.get_versions(packages=["smbd_cli"]))
        return in_order(tasks, submit, self._collect, lambda: _IN_FLIGHT_EACH * self.count() + 1)

    def _collect(self, future: Any) -> Any:
        last_had_workers = time.monotonic()
        while time.monotonic() - last_had_workers < _PATIENCE_SECONDS:
            with self._faults_in_words():
                try:
                    return future.result(timeout=_POLL_SECONDS)
                except TimeoutError:
                    if future.done():  # the task's own error, or a result that has only just come
                        return future.result()
            if self.count():
                last_had_workers = time.monotonic()
        raise DataError(
            "the cluster has no workers. Start `dask worker ADDRESS`, and use --resume."
        )

    @contextlib.contextmanager
    def _faults_in_words(self) -> Iterator[None]:
        """Turn an error of Dask's into a DataError that says what to do."""
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        try:
            yield
        except SmbdError:
            raise
        except Exception as error:
            if self._mismatch or "deserializ" in str(error):
                raise DataError(
                    "the cluster cannot run the tasks: "
                    f"{self._mismatch or 'its software differs'}. Install the same versions of "
                    "smbd-cli, Python and Dask on the scheduler and every worker, and continue "
                    "with --resume."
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


def _work_remotely(
    work: Callable[[Task], Result], task: Task, source: Path, source_bytes: int, version: str
) -> Result:
    """Do one task on a worker, after checking that it has this release and sees the input."""
    worker = f"the worker on {socket.gethostname()}"
    if version != VERSION:
        raise DataError(f"{worker} has smbd-cli {VERSION}, not {version}. Install the same one.")
    if not source.is_file() or source.stat().st_size != source_bytes:
        raise DataError(
            f"{worker} cannot see {source}. Put the input on a file system that every worker "
            "shares, under the same name."
        )
    thread_pools().limit(limits=1)  # for good, since a worker's threads would undo each other
    try:
        return work(task)
    except OSError as error:  # or the client would take it for a fault of its own connection
        raise DataError(
            f"{worker} could not read {source} ({error.strerror or repr(error)}). Check its file "
            "system, and continue with --resume."
        ) from None


def _mismatch(versions: dict[str, Any]) -> str | None:
    """Return the first difference between this machine's software and the cluster's, in words."""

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
