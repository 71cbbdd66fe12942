"""From the files of a survey to its design file: a preview of each, the pool, a check of each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from smbd_cli.atomic import disk_fault, replacing, require_distinct, require_free
from smbd_cli.errors import DataError, SettingsError, SmbdError
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.inputs.survey import open_survey, probe_layout
from smbd_cli.pipeline.plan.patch_sizes import narrowed_for_drift, patch_tilings
from smbd_cli.pipeline.plan.planning import apply_design
from smbd_cli.pipeline.plan.preview import Preview, unused_warnings, without_window
from smbd_cli.pipeline.plan.shaped_band import band_warnings
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.settings import Settings
from smbd_cli.settings.design_file import design_to_yaml
from smbd_cli.settings.survey_design import SurveyDesign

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
        [*settings.remarks, *designed.remarks],
        [
            *settings.warnings,
            *unused_warnings(settings),
            *designed.file_warnings,
            *designed.warnings,
            *(f"{name} disagrees with the rest: {how}." for name, how in misfits.items()),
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
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]
    file_warnings: tuple[str, ...]  # warnings that a run on that file would give too
    misfits: dict[str, str]  # by name, how a file does not fit the design


def _design_survey(
    paths: Sequence[Path], settings: Settings, progress: Progress | None = None
) -> _Designed:
    """Design these files together, and check each against the result. One is open at a time."""
    if settings.method != "smbd-spg" or settings.wavelet.start == "peaks":
        raise SettingsError(
            "only the default method has a design for a survey. Remove the setting "
            f"{'wavelet.start' if settings.method == 'smbd-spg' else 'method'}."
        )
    _require_readable(paths, settings)
    pooling, file_warnings, shapes, misfits = Pooling(settings), [], [], dict[str, str]()
    with one_thread():
        for path in progress("Sampling", paths) if progress else paths:
            with _naming_faults(path):
                preview = _preview_of(path, settings)
                pooling.add(preview)
            warnings = preview.warnings + band_warnings(preview.bands, preview.source, settings)
            empty = () if preview.strips else ("Its design window is all zero, so it is left out.",)
            file_warnings += [f"{path}: {warning}" for warning in warnings + empty]
        survey, design = pooling.design()
        for path in progress("Checking", paths) if progress else paths:
            with _naming_faults(path):
                preview = _preview_of(path, without_window(settings))
                scales, _, misfit = apply_design(preview, survey)
                own = narrowed_for_drift(design, preview)
                tilings = patch_tilings(scales, preview.extent, preview.grids, settings, own)
            misfits |= {str(path): misfit} if misfit else {}
            if preview.geometry.kind == survey.geometry:
                shapes.append((tilings[1].size, tilings[2].size))
    inlines, traces = map(median_low, zip(*shapes, strict=True))
    survey = replace(survey, patch=replace(survey.patch, inlines=inlines, traces=traces))
    return _Designed(survey, design.remarks, design.warnings, tuple(file_warnings), misfits)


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


def _preview_of(path: Path, settings: Settings) -> Preview:
    survey = open_survey(path, settings)
    return Preview(survey.source, survey.geometry, survey.extent, settings)
