"""The pipeline from file to file, in a way that survives being killed."""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from smbd_cli._version import VERSION
from smbd_cli.atomic import Partial, disk_fault, require_distinct, require_free
from smbd_cli.errors import DataError, SettingsError, SmbdError
from smbd_cli.numerics.kernels.compiled import cache_in_words, on_first_compile
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.inputs.survey import Survey, open_survey
from smbd_cli.pipeline.inputs.trial import Selection
from smbd_cli.pipeline.plan.look import require_times
from smbd_cli.pipeline.plan.planning import make_plan
from smbd_cli.pipeline.plan.tasks import Job, blocks
from smbd_cli.pipeline.products.record import Record, Signature, read_record
from smbd_cli.pipeline.products.solved import Solved
from smbd_cli.pipeline.products.summary import Summary
from smbd_cli.pipeline.products.tally import Tally
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.portable import most_workers, sync_file, usable_cores
from smbd_cli.settings import Settings

from . import cluster
from .blending import FileStore
from .checkpoints import Checkpoints
from .collecting import finished_blocks, work
from .journal import JOURNAL_VERSION, Journal, read_journal
from .outputs import Outputs
from .stored_plan import restored, stored
from .workers import end_if_worker, locally

NOTHING_DONE = "The output was already finished, so nothing was done."
OTHER_RELEASE = (
    "Another release wrote this output, so it may not tie with those of this one. To run it again, "
    "pass --overwrite and leave out --resume."
)


class Observer:
    """Hears how a run is going. This one ignores it."""

    def compiling(self, cache: str) -> None:
        """The run will be slow to start. `cache` says in words whether later ones will be too."""

    def hearing_of_compiling(self) -> AbstractContextManager[None]:
        """Within it, `compiling` is called if need be."""
        return on_first_compile(lambda: self.compiling(cache_in_words()))

    def begin(self, job: Job, survey: Survey, done: int, traces: int) -> None:
        """The plan is made. `done` of the traces were finished by an earlier run."""

    def advance(self, solved: Solved) -> None:
        """A block is written."""


def run_files(request: Request, settings: Settings, observer: Observer | None = None) -> Summary:
    end_if_worker()
    observer = observer or Observer()
    try:
        with observer.hearing_of_compiling():
            return _run(request, settings, observer)
    except OSError as error:
        raise disk_fault(error, error.filename or request.target) from None


def _run(request: Request, settings: Settings, observer: Observer) -> Summary:
    for path in request.files.values():
        require_free(path, overwrite=True)  # a folder is named as one before all else
    require_distinct([*request.files.values(), request.journal], _inputs(request, settings))
    for path in request.files.values():
        require_free(path, request.overwrite or request.resume)

    with ExitStack() as stack:
        hashing = stack.enter_context(ThreadPoolExecutor(1))  # beside the first look at the file
        signing, partials = hashing.submit(Signature.of, request, settings), {}

        def signature() -> Signature:
            hashing.shutdown()  # so that no thread is left when the process forks
            return signing.result()

        for name, path in request.files.items():
            partials[name] = Partial(path)
            stack.callback(_let_go, partials[name], request.journal)
        client = request.scheduler and stack.enter_context(cluster.connect(request.scheduler))
        survey = open_survey(request.source, settings)
        journal = _journal_to_resume(request.journal, signature()) if request.resume else None
        if journal is None:
            if request.resume and (summary := _finished(request, signature())):
                return summary
            for path in request.files.values():
                require_free(path, request.overwrite)
        finished = journal and journal.complete
        run = None if finished else _Work(request, settings, survey, journal, signature)
        journal = journal or Journal(signature(), request.overwrite)
        paths = {name: partial.path for name, partial in partials.items()}
        summary = run.do(paths, journal, client, observer) if run else None
        for partial in partials.values():
            # A kill may have come between two renames: what is empty has been renamed already.
            if partial.path.stat().st_size:
                require_free(partial.target, request.overwrite or journal.overwrite)
                partial.publish()
            elif not partial.target.exists():
                raise DataError(f"{partial.path} is gone. Run again without --resume.")
        request.journal.unlink()
        return summary or read_record(request.files["record"]).summary


def _inputs(request: Request, settings: Settings) -> list[Path]:
    """The files that the run reads. A run repeated from its own record may renew that record."""
    config, record = request.config, request.files["record"]
    with suppress(SmbdError, OSError):
        if config and config.samefile(record):
            read_record(record)
            config = None
    names = request.source, settings.wavelet.file, config, request.design
    return [Path(name) for name in names if name]


def _let_go(partial: Partial, journal_path: Path) -> None:
    """Hidden files stay only while a journal vouches for them."""
    if journal_path.exists() and partial.path.exists() and partial.path.stat().st_size:
        partial.release()
    else:
        partial.discard()


def _journal_to_resume(path: Path, signature: Signature) -> Journal | None:
    journal = read_journal(path)
    if journal is None:
        return None
    signature.require_same(journal.signature, "the interrupted run")
    # Two releases may differ in their numbers, and one file must not hold both.
    same = (journal.signature.program, journal.version) == (VERSION, JOURNAL_VERSION)
    return journal if journal.complete or same else None


def _finished(request: Request, signature: Signature) -> Summary | None:
    """The summary of the same run, if it is already done."""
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
            if request.files[name].stat().st_size != size:
                raise DataError(
                    f"{request.files[name]} has changed since its run. Pass --overwrite."
                )
    except SmbdError:
        if request.overwrite:
            return None
        raise
    summary = replace(record.summary, remarks=[*record.summary.remarks, NOTHING_DONE])
    if record.signature.program == VERSION:
        return summary
    return replace(summary, warnings=[*summary.warnings, OTHER_RELEASE])


class _Work:
    """Fills the hidden files, and keeps the journal a step behind them."""

    def __init__(
        self,
        request: Request,
        settings: Settings,
        survey: Survey,
        earlier: Journal | None,
        end_threads: Callable[[], object],
    ) -> None:
        request = replace(request, scratch={}) if earlier else request
        self._request, self._survey, self._path = request, survey, request.journal
        self._jobs = most_workers(request.jobs or usable_cores())
        self._selection = Selection(survey.geometry, survey.layout.traces, request.trial)
        times = request.trial.times_within(settings.time)
        if request.trial.given().get("times_ms"):
            require_times(survey.extent, *times, "trial's time")
        with one_thread():
            plan = restored(earlier.plan, settings) if earlier else None
            spare_core = self._jobs > 1 and not request.scheduler  # whose client has threads
            plan = plan or make_plan(
                survey.source,
                survey.geometry,
                survey.extent,
                settings,
                before_fork=end_threads if spare_core else None,
            )
        self._job = Job(survey.source, plan, times, tuple(request.products | request.scratch))

    def do(
        self, hidden: dict[str, Path], journal: Journal, client: object, observer: Observer
    ) -> Summary:
        request, plan = self._request, self._job.plan
        tally, layout = journal.tally, self._survey.layout
        journal.plan = stored(plan)
        if not tally.strips:
            self._path.unlink(missing_ok=True)
        with ExitStack() as stack:
            outputs = Outputs(request, hidden, layout, self._selection, plan, journal)
            stack.enter_context(outputs)
            finished = self._finished_blocks(stack, client, outputs.store, tally)
            observer.begin(self._job, self._survey, tally.traces, self._selection.traces)
            # Only now, since workers must not be forked from a process that has threads.
            checkpoints = stack.enter_context(Checkpoints(journal, self._path, outputs))
            for solved in finished:
                outputs.add(solved)
                tally.add(solved, layout.unit)
                observer.advance(solved)
                checkpoints.begin_if_due()
            checkpoints.wait()
            try:
                tally.require_a_result()
            except DataError:
                self._path.unlink(missing_ok=True)  # there is nothing worth resuming
                raise
            outputs.flush()
            record = Record(
                plan.settings,
                journal.signature,
                "-" if request.from_pipe else str(request.source.absolute()),
                {name: path.stat().st_size for name, path in hidden.items() if name != "record"},
                tally.summary(
                    plan, self._survey.assumptions + outputs.notes + self._trial_remarks()
                ),
            )
            hidden["record"].write_text(record.to_yaml(), encoding="utf-8", newline="\n")
            sync_file(hidden["record"])
            journal.complete = True
            checkpoints.begin()
            checkpoints.wait()
        return record.summary

    def _trial_remarks(self) -> tuple[str, ...]:
        if self._selection.kept is None:
            return ()
        return (
            f"This is a trial. Its table and warnings count its own traces, from 1 to "
            f"{self._selection.traces:,}.",
        )

    def _finished_blocks(
        self, stack: ExitStack, client: object, store: FileStore, done: Tally
    ) -> Iterator[Solved]:
        """Starts the workers, on the blocks that are left."""
        waiting = blocks(self._survey.geometry, self._job.plan, self._selection, done.strips)
        do = functools.partial(work, self._job, store)
        if client:
            workforce = cluster.on_cluster(client, do, self._survey.layout.path)
        else:
            first = list(islice(waiting, self._jobs))
            workforce, waiting = stack.enter_context(locally(do, len(first))), chain(first, waiting)
        return finished_blocks(waiting, self._selection.traces - done.traces, store, workforce)
