"""What a run or a design prints at the terminal: its progress, and its closing summary."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from smbd_cli.pipeline.design.files import DesignSummary
from smbd_cli.pipeline.execute.on_files import NOTHING_DONE, Observer
from smbd_cli.pipeline.inputs.survey import Survey
from smbd_cli.pipeline.plan.tasks import Job
from smbd_cli.pipeline.products.measures import BlockOutcome
from smbd_cli.pipeline.products.summary import Summary, counted
from smbd_cli.pipeline.products.verdict import next_step, verdict_in_words
from smbd_cli.segy import UNITS, AxisUnit

from .terminal import say

_LOG_SECONDS = 10  # between two lines of progress, where stderr is no terminal
tqdm.monitor_interval = 0  # its thread would keep the workers from being forked


class Meter:
    """Shows how much of a count is done: as a bar on a terminal, and now and then in a log."""

    def __init__(self, total: int, noun: str, done: int = 0, bar: bool = True) -> None:
        self._total, self._noun, self._first, self._done = total, noun, done, done
        self._began = self._logged = time.monotonic()
        self._bar = None
        if bar and sys.stderr.isatty():
            self._bar = tqdm(total=total, initial=done, unit=f" {noun}", leave=False)

    def advance(self, count: int) -> None:
        """Count so many more as done."""
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif (now := time.monotonic()) - self._logged >= _LOG_SECONDS:
            seconds_each = (now - self._began) / max(self._done - self._first, 1)
            left = seconds_each * (self._total - self._done)
            say(f"{self._done:,} of {self._total:,} {self._noun}, about {left:,.0f} s left")
            self._logged = now

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._bar is not None:
            self._bar.close()


class Progress(Observer):
    """Tells the user how a run is going. If `verbose`, it also prints the plan and each patch."""

    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose
        self._meter: Meter | None = None
        self.unit = UNITS["ms"]  # of the vertical axis, once the run has begun

    def compiling(self, cache: str) -> None:
        say(f"Compiling for this machine takes about half a minute. {cache}")

    def begin_pass(self, number: int, passes: int, done: int, traces: int) -> None:
        self.close()
        resumed = f", resuming after {done:,} traces" if done else ""
        say(f"Measuring the stations, pass {number} of {passes}{resumed}.")
        self._meter = Meter(traces, "traces", done)

    def begin_echoes(self, traces: int) -> None:
        say("Following the water's echoes.")
        self._meter = Meter(traces, "traces")

    def measured(self, traces: int) -> None:
        if self._meter:
            self._meter.advance(traces)

    def begin(self, job: Job, survey: Survey, done: int, traces: int) -> None:
        self.close()
        self.unit = job.source.unit
        resumed = f", resuming after {done:,}" if done else ""
        say(f"Deconvolving {counted(traces, 'traces')} with {job.plan.settings.method}{resumed}.")
        if self._verbose:
            say(survey.geometry.description)
            for name, value in job.plan.chosen().items():
                say(f"  {name}: {value}")
        self._meter = Meter(traces, "traces", done, bar=not self._verbose)

    def advance(self, outcome: BlockOutcome) -> None:
        for number, row in enumerate(outcome.rows if self._verbose else ()):
            place = row.place(self.unit.symbol, outcome.of_gathers)
            say(f"  {place}: {row.status}, misfit {row.misfit:.2f}, {row.iterations} steps")
            if fault := outcome.faults.get(number):
                say(*(fault.traceback.rstrip() or fault.cause).splitlines())
        if self._meter:
            self._meter.advance(outcome.traces)

    def close(self) -> None:
        """Take any bar off the terminal."""
        if self._meter:
            self._meter.close()


def each_file(stage: str, paths: Sequence[Path]) -> Iterator[Path]:
    """Yield the paths, and show how many are done."""
    say(f"{stage} {counted(len(paths), 'files')}.")
    with closing(Meter(len(paths), "files")) as meter:
        for path in paths:
            yield path
            meter.advance(1)


def say_design_summary(summary: DesignSummary, target: Path) -> None:
    """Print what a design found, and whether its files agree."""
    files, evidence = summary.chosen["files"], summary.chosen["evidence"]
    say(f"Wrote {target}, from {counted(files, 'files')}.", *summary.remarks)
    if files == 1:
        return
    if evidence > 1:
        say(f"Together they hold {evidence:g} times the evidence of one.")
    else:
        say("They show the same reflectors, so they are no surer of the phase than one.")
    if summary.misfits:
        say(f"Files that disagree with the rest: {len(summary.misfits):,}. Design them apart.")
    else:
        say("None can be shown to disagree with the rest.")


def say_summary(
    summary: Summary, target: str, seconds: float, unit: AxisUnit, has_shaped: bool
) -> None:
    """Print what a run wrote, and its verdict."""
    if NOTHING_DONE in summary.remarks:
        say(f"{target}: {NOTHING_DONE}")
        return
    size = f"{counted(summary.traces, 'traces')} in {counted(summary.patches, 'patches')}"
    say(f"Wrote {target}: {size}, {seconds:.1f} s.")
    say(*verdict_in_words(summary, unit), *filter(None, [next_step(summary, has_shaped)]))
