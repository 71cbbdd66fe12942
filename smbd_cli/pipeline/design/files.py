"""From the files of a survey to its design file.

The files are sampled and pooled into one design, and each is then checked against it. An odd file
must not bend the design by which it is judged. So the first design is of the most typical files
alone, and the last is of all those that agree with that one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import compress
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from smbd_cli.atomic import disk_fault, replacing, require_distinct, require_free
from smbd_cli.errors import DataError, SettingsError, SmbdError
from smbd_cli.methods import Design
from smbd_cli.methods.smbd_spg.describing import beyond_band_in_words, wavelet_in_words
from smbd_cli.numerics.signal.band import WAVELET_PERIODS
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.inputs.survey import Survey, open_survey, probe_layout
from smbd_cli.pipeline.plan.echoes import take_out_echoes
from smbd_cli.pipeline.plan.patch_sizes import patch_tilings, sized_for_drift
from smbd_cli.pipeline.plan.planning import apply_design
from smbd_cli.pipeline.plan.preview import FEWEST_SAMPLES, Preview, unused_warnings, without_window
from smbd_cli.pipeline.plan.shaped_band import band_warnings
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.design_file import design_to_yaml
from smbd_cli.settings.schema import Time
from smbd_cli.settings.survey_design import SurveyDesign, setting_without_a_design

from .pooling import Pooling

# Given the name of a stage and the files, it yields each of them in turn.
Progress = Callable[[str, Sequence[Path]], Iterable[Path]]


@dataclass(frozen=True)
class DesignSummary:
    """What `design` found."""

    chosen: dict[str, Any]  # the design file's `found` and `prior`
    misfits: dict[str, str]  # by name, how each file that disagrees with the rest does so
    remarks: list[str]
    warnings: list[str]


def design_files(
    paths: Sequence[Path],
    target: Path,
    settings: Settings,
    overwrite: bool,
    config: Path | None,
    progress: Progress | None = None,
) -> DesignSummary:
    """Write the design of these files to `target`."""
    if not paths:
        raise SettingsError("there are no files to design from. Name one or more.")
    _check_name(target, [], [*paths, config, settings.wavelet.file])
    paths = sorted(set(paths))
    try:
        with replacing(target, overwrite) as partial:
            designed = _design_survey(paths, settings, progress)
            text = design_to_yaml(designed.survey, [str(path) for path in paths])
            partial.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise disk_fault(error, error.filename or target) from None
    found = designed.survey.found
    misfits = designed.misfits if found.files > 1 else {}
    return DesignSummary(
        asdict(found) | {"ringing_ms": list(found.ringing_ms)} | asdict(designed.survey.prior),
        misfits,
        [*designed.described, *settings.remarks, *designed.remarks],
        [
            *settings.warnings,
            *unused_warnings(settings),
            *designed.file_warnings,
            *designed.warnings,
            *(
                f"{name} disagrees with the rest: {how}."
                + (" It is left out of the design." if name in designed.left_out else "")
                for name, how in misfits.items()
            ),
        ],
    )


@contextmanager
def saving_design(target: Path, request: Request, settings: Settings) -> Iterator[Settings]:
    """Yield settings that apply the input's own design, and write that if the block ends well.

    So the run that saves a design gives the bytes of a run that is given it.
    """
    inputs = [request.source, request.config, request.design, settings.wavelet.file]
    _check_name(target, list(request.files.values()), inputs)
    for path in (*request.files.values(), target):
        require_free(path, request.overwrite or request.resume)
    with replacing(target, overwrite=True) as partial:
        if not (survey := settings.survey_design):
            designed = _design_survey([request.source], settings)
            survey = designed.survey
            remarks, warnings = (
                settings.remarks + designed.remarks,
                settings.warnings + designed.warnings,
            )
            settings = replace(settings, survey_design=survey, remarks=remarks, warnings=warnings)
        partial.write_text(design_to_yaml(survey), encoding="utf-8", newline="\n")
        if target.exists() and target.read_bytes() != partial.read_bytes():
            require_free(target, request.overwrite)  # --resume keeps only its own
        yield settings


def _check_name(target: Path, outputs: list[Path], inputs: list[Path | str | None]) -> None:
    """Raise SettingsError unless the design can be written without harm to another file."""
    # `--output lines/*.sgy --overwrite` would otherwise destroy the first line.
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise SettingsError(f"{target} is no name for a design. End it in .yaml.")
    require_distinct([target, *outputs], [])
    require_distinct([target], [Path(name) for name in inputs if name])


class _Designed(NamedTuple):
    """A survey's design, and what the user should be told of it."""

    survey: SurveyDesign
    described: tuple[str, ...]  # the wavelet and its band, which a run describes for itself
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]
    file_warnings: tuple[str, ...]  # warnings that a run on that file would give too
    misfits: dict[str, str]  # by name, how a file does not fit the design
    left_out: set[str]  # the names of those misfits that had no part in it


class _Check(NamedTuple):
    """The outcome of holding every file against one design."""

    misfits: dict[Path, str]  # how each file that does not fit differs
    patch_shapes: list[tuple[int, int]]  # the inlines and traces that each file would choose


def _design_survey(
    paths: Sequence[Path], settings: Settings, progress: Progress | None = None
) -> _Designed:
    """Design these files together, and check each against the result."""
    if key := setting_without_a_design(changed(settings)):
        raise SettingsError(
            f"only the default method has a design for a survey. Remove the setting {key}."
        )
    _require_readable(paths, settings)
    with one_thread():
        return _Designer(paths, settings, progress).design()


class _Designer:
    """Passes over a survey's files as often as its design needs. One file is open at a time."""

    def __init__(
        self, paths: Sequence[Path], settings: Settings, progress: Progress | None
    ) -> None:
        self._paths, self._settings, self._progress = paths, settings, progress

    def design(self) -> _Designed:
        """Return the design of the files that agree, or of all if no majority does."""
        everything, live, file_warnings = self._sample_every_file()

        @cache
        def design_of(members: tuple[Path, ...]) -> tuple[SurveyDesign, Design]:
            return (everything if members == live else self._pool(members)).design()

        typical = tuple(compress(live, everything.typical()))
        try:
            first = design_of(typical)
        except DataError:  # the typical files hold only noise, but the others may not
            first = design_of(typical := live)
        check = self._check(*first, shared_times=typical != live)
        odd = {path: how for path, how in check.misfits.items() if path in live}
        if 2 * len(odd) >= len(live):
            odd = {}
        members = tuple(path for path in live if path not in odd)
        survey, design = design_of(members)
        if not members == typical == live:
            check = self._check(survey, design, shared_times=False)
        inlines, traces = map(median_low, zip(*check.patch_shapes, strict=True))
        survey = replace(survey, patch=replace(survey.patch, inlines=inlines, traces=traces))
        misfits = {str(path): how for path, how in sorted((odd | check.misfits).items())}
        return _Designed(
            survey,
            (
                *wavelet_in_words(design.chosen, survey.found.phase_deg),
                *beyond_band_in_words(design.beyond_band),
            ),
            design.remarks,
            design.warnings,
            file_warnings,
            misfits,
            set(map(str, odd)),
        )

    def _each(self, stage: str, paths: Sequence[Path]) -> Iterable[Path]:
        return self._progress(stage, paths) if self._progress else paths

    def _sample_every_file(self) -> tuple[Pooling, tuple[Path, ...], tuple[str, ...]]:
        """Return the pool of all the files, those of them that hold data, and their warnings."""
        pooling, live, file_warnings = Pooling(self._settings), [], []
        for path in self._each("Sampling", self._paths):
            with _naming_faults(path):
                preview = _preview_of(open_survey(path, self._settings), self._settings)
                pooling.add(preview)
            warnings = preview.warnings + band_warnings(
                preview.bands, preview.source, self._settings
            )
            if preview.strips:
                live.append(path)
            else:
                warnings += ("Its design window is all zero, so it is left out.",)
            file_warnings += [f"{path}: {warning}" for warning in warnings]
        return pooling, tuple(live), tuple(file_warnings)

    def _pool(self, members: Sequence[Path]) -> Pooling:
        pooling = Pooling(self._settings)
        for path in self._each("Pooling", members):
            with _naming_faults(path):
                pooling.add(_preview_of(open_survey(path, self._settings), self._settings))
        return pooling

    def _check(self, survey: SurveyDesign, design: Design, shared_times: bool) -> _Check:
        """Hold every file against a design: at all its times, or only at those that both have.

        A longer record is no fault, and a design that lacks its late times cannot judge those.
        """
        check, whole = _Check({}, []), without_window(self._settings)
        for path in self._each("Checking", self._paths):
            with _naming_faults(path):
                opened = open_survey(path, whole)
                settings = _at_shared_times(opened, survey, whole) if shared_times else whole
                if settings is None:
                    continue
                preview = _preview_of(opened, settings)
                scales, _, misfit = apply_design(preview, survey)
                own = sized_for_drift(design, preview)
                _, inlines, traces = patch_tilings(
                    scales, preview.extent, preview.grids, whole, own
                )
            if misfit:
                check.misfits[path] = misfit
            if preview.geometry.kind == survey.geometry:
                check.patch_shapes.append((inlines.size, traces.size))
        return check


def _at_shared_times(opened: Survey, survey: SurveyDesign, settings: Settings) -> Settings | None:
    """Return settings for the times that a file and a design share, or None if they are too few."""
    start_ms = max(opened.extent.start_ms, survey.start_ms)
    end_ms = min(opened.extent.end_ms, survey.end_ms)
    enough_ms = max(WAVELET_PERIODS * survey.period_ms, FEWEST_SAMPLES * opened.extent.interval_ms)
    return replace(settings, time=Time(start_ms, end_ms)) if end_ms - start_ms > enough_ms else None


@contextmanager
def _naming_faults(path: Path) -> Iterator[None]:
    """Put the file's full name into the message of any fault, since there are many files."""
    try:
        yield
    except SmbdError as error:
        if str(path) in str(error):
            raise
        named = str(error).replace(path.name, str(path), 1)
        raise type(error)(named if path.name in str(error) else f"{path}: {error}") from None


def _require_readable(paths: Sequence[Path], settings: Settings) -> None:
    """Read a few headers of each file, so that a bad one is named before any long work."""
    first_in_unit: dict[str, Path] = {}
    for path in paths:
        with _naming_faults(path):
            first_in_unit.setdefault(probe_layout(path, settings).unit.symbol, path)
    if len(first_in_unit) > 1:
        found = " and ".join(f"{path} is in {unit}" for unit, path in first_in_unit.items())
        raise DataError(f"{found}. Design them apart, or set input.unit if that is wrong.")


def _preview_of(opened: Survey, settings: Settings) -> Preview:
    preview = Preview(opened.source, opened.geometry, opened.extent, settings)
    take_out_echoes(preview, of_sample=True)
    return preview
