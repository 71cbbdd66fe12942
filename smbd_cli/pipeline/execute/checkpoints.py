"""Keeps the journal a step behind the disk, in a thread, so that no worker waits for a sync."""

import copy
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from .journal import Journal
from .outputs import Outputs

_SECONDS = 0.25  # between checkpoints, which is about the work that a kill then costs
_SHARE = 0.2  # of the run's time, at most, on a slow disk


class Checkpoints(ThreadPoolExecutor):
    def __init__(self, journal: Journal, path: Path, outputs: Outputs) -> None:
        super().__init__(1)
        self._journal, self._path, self._outputs = journal, path, outputs
        self._saving: Future[None] | None = None
        self._due = time.monotonic() + _SECONDS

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
        self._due = began + max(_SECONDS, (time.monotonic() - began) / _SHARE)
