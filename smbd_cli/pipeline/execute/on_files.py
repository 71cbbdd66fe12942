"""The pipeline from file to file, in a way that survives being killed.

A run checks its names, opens the input, makes its plan, and solves its blocks into hidden files.
Only when those are whole are they renamed. Meanwhile a journal says how far they have come.
"""

import hashlib
import json
import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from smbd_cli._version import VERSION
from smbd_cli.atomic import Partial, disk_fault, require_distinct, require_free
from smbd_cli.errors import DataError, SettingsError, SmbdError
from smbd_cli.numerics.kernels.compiled import cache_in_words, on_first_compile
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.inputs.survey import Survey, open_survey
from smbd_cli.pipeline.inputs.trial import Selection
from smbd_cli.pipeline.plan.planning import Plan, make_plan
from smbd_cli.pipeline.plan.preview import require_times
from smbd_cli.pipeline.plan.station_passes import PassObserver, Workshop
from smbd_cli.pipeline.plan.tasks import Job, blocks
from smbd_cli.pipeline.products.echoes import write_echoes
from smbd_cli.pipeline.products.measures import BlockOutcome
from smbd_cli.pipeline.products.record import Record, Signature, library_versions, read_record
from smbd_cli.pipeline.products.station_files import (
    station_rows,
    stations_in_words,
    write_filters,
    write_table,
)
from smbd_cli.pipeline.products.summary import Summary
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.portable import sync_file
from smbd_cli.settings import Settings

from . import cluster
from .collecting import finished_blocks
from .journal import JOURNAL_VERSION, Checkpoints, Journal, read_journal
from .outputs import Outputs
from .workers import LocalWorkers, Workers, end_if_worker

NOTHING_DONE = "The output was already finished, so nothing was done."
OTHER_RELEASE = (
    "Another release wrote this output, so it may not tie with those of this one. To run it again, "
    "pass --overwrite and leave out --resume."
)


class Observer(PassObserver):
    """Is told how a run is going. This base class ignores it all."""

    def compiling(self, cache: str) -> None:
        """Note that the run must compile. `cache` says in words whether later runs must too."""

    def watching_for_compiling(self) -> AbstractContextManager[None]:
        """Return a context within which `compiling` is called if a loop has to be compiled."""
        return on_first_compile(lambda: self.compiling(cache_in_words()))

    def begin(self, job: Job, survey: Survey, done: int, traces: int) -> None:
        """Note that solving begins. An earlier run has finished `done` of the `traces`."""

    def advance(self, outcome: BlockOutcome) -> None:
        """Note that one more block is written."""


def run_files(request: Request, settings: Settings, observer: Observer | None = None) -> Summary:
    """Deconvolve the request's source into its files, or resume doing so."""
    end_if_worker()
    observer = observer or Observer()
    try:
        with observer.watching_for_compiling():
            return _run(request, settings, observer)
    except OSError as error:
        raise disk_fault(error, error.filename or request.target) from None


def _run(request: Request, settings: Settings, observer: Observer) -> Summary:
    _check_names(request, settings)
    with ExitStack() as stack:
        partials: dict[str, Partial] = {}

        def claim(files: dict[str, Path]) -> dict[str, Path]:
            """Lock more of the run's files, and return the hidden paths of all so far."""
            for name, path in files.items():
                partials[name] = Partial(path)
                stack.callback(_release_or_discard, partials[name], request.journal)
            return {name: partial.path for name, partial in partials.items()}

        claim(request.files)
        # Before the headers are read, which takes long on a large survey.
        client = request.scheduler and stack.enter_context(cluster.connect(request.scheduler))
        survey = open_survey(request.source, settings)
        signature = Signature.of(request, settings)
        journal = _journal_to_resume(request.journal, signature) if request.resume else None
        if journal:
            request = replace(request, scratch={})  # which would lack the blocks that are done
        elif request.resume and (finished := _summary_if_finished(request, signature)):
            return finished
        else:
            for path in request.files.values():
                require_free(path, request.overwrite)
            journal = Journal(signature, request.overwrite)

        summary = None
        if not journal.complete:
            with _workers_for(request, survey, client) as workers:
                run = _Run(request, settings, survey, journal, workers, observer)
                summary = run.fill(claim)
        optional = (
            (request.station_files, journal.has_stations),
            (request.echo_files, journal.has_echoes),
        )
        for files, are_written in optional:
            if not are_written:
                _remove_earlier(files, request)
            elif summary is None:
                claim(files)
        partials["record"] = partials.pop("record")  # it appears last, and so vouches for the rest
        for partial in partials.values():
            _publish(partial, request.overwrite or journal.overwrite)
        shutil.rmtree(request.passes, ignore_errors=True)
        request.journal.unlink()
        return summary or read_record(request.files["record"]).summary


@dataclass(frozen=True)
class _Run:
    """The work of one run: it fills the hidden files, and keeps the journal a step behind them."""

    request: Request
    settings: Settings
    survey: Survey
    journal: Journal
    workers: Workers
    observer: Observer

    def fill(self, claim: Callable[[dict[str, Path]], dict[str, Path]]) -> Summary:
        """Plan the run, solve what is left of it, and write its record.

        `claim` locks further files, and returns the hidden paths that all the files are written to.
        """
        request, survey, journal, tally = (
            self.request,
            self.survey,
            self.journal,
            self.journal.tally,
        )
        selection = Selection(survey.geometry, survey.layout.traces, request.trial)
        times_ms = request.trial.times_within(self.settings.time)
        if request.trial.given().get("times_ms"):
            require_times(survey.extent, *times_ms, "trial's time")
        plan = self._plan()
        if plan.echoes:
            self._require_room_for(request.echo_files)
            claim(request.echo_files)
        hidden = claim(request.station_files if plan.stations else {})
        job = Job(survey.source, plan, times_ms, tuple(request.products | request.scratch))
        if not tally.strips:
            request.journal.unlink(missing_ok=True)  # it is of the files that are about to go
        with (
            Outputs(request, hidden, survey.layout, selection, plan, journal) as outputs,
            Checkpoints(journal, request.journal, outputs) as checkpoints,
        ):
            self.observer.begin(job, survey, tally.traces, selection.traces)
            waiting = blocks(survey.geometry, plan, selection, done=tally.strips)
            traces_left = selection.traces - tally.traces
            for outcome in finished_blocks(job, waiting, traces_left, outputs.store, self.workers):
                outputs.add(outcome)
                tally.add(outcome, survey.layout.unit)
                self.observer.advance(outcome)
                checkpoints.begin_if_due()
            checkpoints.wait()
            try:
                tally.require_a_result()
            except DataError:
                request.journal.unlink(missing_ok=True)  # there is nothing worth resuming
                raise
            outputs.flush()
            remarks = survey.assumptions + outputs.notes + _trial_remarks(selection)
            remarks += self._write_stations(hidden, plan)
            if plan.echoes:
                write_echoes(hidden["echoes"], plan.echoes)
                sync_file(hidden["echoes"])
            summary = tally.summary(plan, remarks)
            self._write_record(hidden, summary)
            journal.complete = True
            checkpoints.begin()
            checkpoints.wait()
        return summary

    def _plan(self) -> Plan:
        """Return the plan that the journal holds; or else make it, and put it there."""
        if plan := self.journal.stored_plan(self.settings):
            return plan
        survey = self.survey
        workshop = Workshop(self._folder_for_passes, self.workers.map, self.observer)
        with one_thread():
            plan = make_plan(survey.source, survey.geometry, survey.extent, self.settings, workshop)
        self.journal.store_plan(plan)
        return plan

    def _require_room_for(self, files: dict[str, Path]) -> None:
        """Raise SettingsError if one of these further files would replace what it must not."""
        request = self.request
        require_distinct(
            [*request.files.values(), *files.values()], _inputs(request, self.settings)
        )
        for path in files.values():
            require_free(path, request.overwrite or self.journal.overwrite)

    def _folder_for_passes(self) -> Path:
        """Return the folder of the station passes. It is empty unless this same run is resumed."""
        request = self.request
        self._require_room_for(request.station_files)
        signature = json.dumps(asdict(self.journal.signature), sort_keys=True)
        folder = request.passes / hashlib.sha256(signature.encode()).hexdigest()[:16]
        if not (request.resume and folder.is_dir()):
            shutil.rmtree(request.passes, ignore_errors=True)
            request.passes.mkdir(0o700)
            folder.mkdir()
        return folder

    def _write_stations(self, hidden: dict[str, Path], plan: Plan) -> tuple[str, ...]:
        """Write the station files if there are stations, and return what to say of them."""
        if not plan.stations:
            return ()
        layout = self.survey.layout
        rows = station_rows(plan.stations, layout)
        write_table(hidden["stations"], rows)
        write_filters(
            hidden["station_filters"], plan.stations.filters, layout.interval_ms, self.settings
        )
        for name in self.request.station_files:
            sync_file(hidden[name])
        return stations_in_words(rows, self.settings)

    def _write_record(self, hidden: dict[str, Path], summary: Summary) -> None:
        source = "-" if self.request.from_pipe else str(self.request.source.absolute())
        sizes = {name: path.stat().st_size for name, path in hidden.items() if name != "record"}
        record = Record(
            self.settings, self.journal.signature, source, sizes, summary, library_versions()
        )
        hidden["record"].write_text(record.to_yaml(), encoding="utf-8", newline="\n")
        sync_file(hidden["record"])


def _workers_for(
    request: Request, survey: Survey, client: object
) -> AbstractContextManager[Workers]:
    if client:
        return nullcontext(cluster.ClusterWorkers(client, survey.layout.path))
    return LocalWorkers(request.jobs)


def _trial_remarks(selection: Selection) -> tuple[str, ...]:
    if selection.kept is None:
        return ()
    return (
        f"This is a trial. Its table and warnings count its own traces, from 1 to "
        f"{selection.traces:,}.",
    )


def _check_names(request: Request, settings: Settings) -> None:
    """Raise SettingsError if an output would replace a folder, an input or, unasked, a file."""
    for path in request.files.values():
        require_free(path, overwrite=True)  # a folder is named as one before all else
    require_distinct([*request.files.values(), request.journal], _inputs(request, settings))
    for path in request.files.values():
        require_free(path, request.overwrite or request.resume)


def _inputs(request: Request, settings: Settings) -> list[Path]:
    """Return the files that the run reads, less its own record, which a repeat may renew."""
    config, record = request.config, request.files["record"]
    with suppress(SmbdError, OSError):
        if config and config.samefile(record):
            read_record(record)
            config = None
    names = request.source, settings.wavelet.file, config, request.design
    return [Path(name) for name in names if name]


def _remove_earlier(files: dict[str, Path], request: Request) -> None:
    """Remove these side files of an output that is being replaced by one that has none."""
    with suppress(SmbdError, OSError):
        found = {name: path.stat().st_size for name, path in files.items() if path.exists()}
        if found:  # the record is slow to read, and most outputs have no such files
            sizes = read_record(request.files["record"]).output_bytes
            for name, size in found.items():
                if size == sizes.get(name):
                    files[name].unlink()


def _publish(partial: Partial, overwrite: bool) -> None:
    """Give a hidden file its name. An empty one was renamed by a run that was then killed."""
    if partial.path.stat().st_size:
        require_free(partial.target, overwrite)
        partial.publish()
    elif not partial.target.exists():
        raise DataError(f"{partial.path} is gone. Run again without --resume.")


def _release_or_discard(partial: Partial, journal_path: Path) -> None:
    """Unlock a hidden file, and keep it only if a journal vouches for its contents."""
    if journal_path.exists() and partial.path.exists() and partial.path.stat().st_size:
        partial.release()
    else:
        partial.discard()


def _journal_to_resume(path: Path, signature: Signature) -> Journal | None:
    """Return the journal of an interrupted run, or None if the run must start afresh."""
    journal = read_journal(path)
    if journal is None:
        return None
    signature.require_same(journal.signature, "the interrupted run")
    # Two releases may differ in their numbers, and one file must not hold both.
    same = (journal.signature.program, journal.version) == (VERSION, JOURNAL_VERSION)
    return journal if journal.complete or same else None


def _summary_if_finished(request: Request, signature: Signature) -> Summary | None:
    """Return the summary of this same run if it is already done, or None if it is to be run."""
    if missing := [path for path in request.files.values() if not path.exists()]:
        if request.target.exists() and not request.overwrite:
            raise SettingsError(
                f"cannot resume: {request.target} exists, but {missing[0]} does not. Pass "
                "--overwrite to run it again."
            )
        return None
    try:
        record = read_record(request.files["record"])
        signature.require_same(record.signature, f"{request.target} was written")
        for name, size in record.output_bytes.items():
            path = (request.files | request.station_files | request.echo_files)[name]
            if not path.exists() or path.stat().st_size != size:
                raise DataError(f"{path} has changed since its run. Pass --overwrite.")
    except SmbdError:
        if request.overwrite:
            return None
        raise
    summary = replace(record.summary, remarks=[*record.summary.remarks, NOTHING_DONE])
    if record.signature.program == VERSION:
        return summary
    return replace(summary, warnings=[*summary.warnings, OTHER_RELEASE])
