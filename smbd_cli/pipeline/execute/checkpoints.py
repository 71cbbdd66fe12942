"""Keeps the journal a step behind the disk, in a thread, so that no worker waits for a sync."""

import copy
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from .journal import Journal
from .outputs import Outputs

# A kill costs the work since the last checkpoint: a twentieth of the run so far, within these.
_AT_RISK, _LEAST_SECONDS, _MOST_SECONDS = 0.05, 0.15, 5.0
_SHARE = 0.2  # of the run's time, at most, on a slow disk


class Checkpoints(ThreadPoolExecutor):
    def __init__(self, journal: Journal, path: Path, outputs: Outputs) -> None:
        super().__init__(1)
        self._journal, self._path, self._outputs = journal, path, outputs
        self._saving: Future[None] | None = None
        self._started = time.monotonic()
        self._due = self._started + _LEAST_SECONDS

    def begin_if_due(self) -> None:
        if (self._saving is None or self._saving.done()) and time.monotonic() >= self._due:
            self.begin()

    def begin(self) -> None:
        """Vouch for the journal as it is now, once the files have been synced."""
        self.wait()
        self._journal.table_bytes = self._outputs.flush()
        journal = copy.copy(self._journal)
        journal.tally = copy.deepcopy(journal.tally)
        self._saving = self.submit(self._save, journal)

    def wait(self) -> None:
        """Raises the fault, if any, of the last checkpoint."""
        if self._saving:
            self._saving.result()

    def _save(self, journal: Journal) -> None:
        began = time.monotonic()
        self._outputs.sync()
        journal.save(self._path)
        pause = min(max(_AT_RISK * (began - self._started), _LEAST_SECONDS), _MOST_SECONDS)
        self._due = began + max(pause, (time.monotonic() - began) / _SHARE)
