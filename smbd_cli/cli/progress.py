"""A run at the terminal: its progress, and its closing summary."""

import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from smbd_cli.pipeline.execute.on_files import NOTHING_DONE, Observer
from smbd_cli.pipeline.inputs.survey import Survey
from smbd_cli.pipeline.plan.tasks import Job
from smbd_cli.pipeline.products.solved import Solved
from smbd_cli.pipeline.products.summary import Summary, counted, verdict_in_words
from smbd_cli.segy import UNITS, AxisUnit

from .terminal import say

_LOG_SECONDS = 10


class Progress(Observer):
    """A bar on a terminal, and a plain line now and then in a log."""

    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose
        self._bar: Any = None
        self.unit = UNITS["ms"]

    def compiling(self, cache: str) -> None:
        say(f"Compiling for this machine takes about half a minute. {cache}")

    def begin(self, job: Job, survey: Survey, done: int, traces: int) -> None:
        self._first, self._done, self._traces = done, done, traces
        self.unit = job.source.unit
        self._began = self._logged = time.monotonic()
        resumed = f", resuming after {done:,}" if done else ""
        say(f"Deconvolving {counted(traces, 'traces')} with {job.plan.settings.method}{resumed}.")
        if self._verbose:
            say(survey.geometry.description)
            for name, value in job.plan.chosen().items():
                say(f"  {name}: {value}")
        elif sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=traces, initial=done, unit=" traces", leave=False)

    def advance(self, solved: Solved) -> None:
        self._done += solved.traces
        for number, row in enumerate(solved.rows if self._verbose else ()):
            place = row.place(self.unit.symbol)
            say(f"  {place}: {row.status}, misfit {row.misfit:.2f}, {row.iterations} steps")
            if fault := solved.faults.get(number):
                say(*(fault.traceback.rstrip() or fault.cause).splitlines())
        if self._bar is not None:
            self._bar.update(solved.traces)
        elif (now := time.monotonic()) - self._logged >= _LOG_SECONDS:
            left = (
                (now - self._began) * (self._traces - self._done) / max(self._done - self._first, 1)
            )
            say(f"{self._done:,} of {self._traces:,} traces, about {left:,.0f} s left")
            self._logged = now

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def each_file(stage: str, paths: Sequence[Path]) -> Iterator[Path]:
    """The paths, with a bar on a terminal and a plain line now and then in a log."""
    say(f"{stage} {counted(len(paths), 'files')}.")
    if sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(paths, unit=" files", leave=False)
        return
    logged = time.monotonic()
    for done, path in enumerate(paths):
        if time.monotonic() - logged >= _LOG_SECONDS:
            say(f"{done:,} of {len(paths):,} files")
            logged = time.monotonic()
        yield path


def say_summary(summary: Summary, target: str, seconds: float, unit: AxisUnit) -> None:
    if NOTHING_DONE in summary.remarks:
        say(f"{target}: {NOTHING_DONE}")
        return
    size = f"{counted(summary.traces, 'traces')} in {counted(summary.patches, 'patches')}"
    say(f"Wrote {target}: {size}, {seconds:.1f} s.")
    say(*verdict_in_words(summary, unit))
