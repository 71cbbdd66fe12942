"""From the files of a survey to its design: a look at each, the pooled design, a check of each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from smbd_cli.errors import DataError, SettingsError, SmbdError
from smbd_cli.pipeline.inputs.survey import open_survey, probed
from smbd_cli.pipeline.plan.applying import fitted_to
from smbd_cli.pipeline.plan.look import Look, without_window
from smbd_cli.pipeline.plan.narrowing import narrowed
from smbd_cli.pipeline.plan.patch_sizes import patch_tilings
from smbd_cli.pipeline.plan.shaped_band import band_warnings
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.settings import Settings
from smbd_cli.settings.survey_design import SurveyDesign

from .pooling import Pooling

# Given the name of a stage and the files, it yields each of them in turn.
Progress = Callable[[str, Sequence[Path]], Iterable[Path]]


class Made(NamedTuple):
    survey: SurveyDesign
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]
    of_files: tuple[str, ...]  # warnings that a run on that file would give too
    misfits: dict[str, str]  # by name, how a file does not fit the design


def design_of(paths: Sequence[Path], settings: Settings, progress: Progress | None = None) -> Made:
    """Only one file is open at a time."""
    if settings.method != "smbd-spg" or settings.wavelet.start == "peaks":
        raise SettingsError(
            "only the default method has a design for a survey. Remove the setting "
            f"{'wavelet.start' if settings.method == 'smbd-spg' else 'method'}."
        )
    _require_readable(paths, settings)
    pooling, of_files, shapes, misfits = Pooling(settings), [], [], dict[str, str]()
    with one_thread():
        for path in progress("Sampling", paths) if progress else paths:
            with _naming(path):
                look = _look_at(path, settings)
                pooling.add(look)
            warnings = look.warnings + band_warnings(look.bands, look.source, settings)
            empty = () if look.strips else ("Its design window is all zero, so it is left out.",)
            of_files += [f"{path}: {warning}" for warning in warnings + empty]
        survey, design = pooling.design()
        for path in progress("Checking", paths) if progress else paths:
            with _naming(path):
                look = _look_at(path, without_window(settings))
                scales, _, misfit = fitted_to(look, survey)
                own = narrowed(design, look)
                tilings = patch_tilings(scales, look.extent, look.grids, settings, own)
            misfits |= {str(path): misfit} if misfit else {}
            if look.geometry.kind == survey.geometry:
                shapes.append((tilings[1].size, tilings[2].size))
    inlines, traces = map(median_low, zip(*shapes, strict=True))
    survey = replace(survey, patch=replace(survey.patch, inlines=inlines, traces=traces))
    return Made(survey, design.remarks, design.warnings, tuple(of_files), misfits)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Among many files, a fault has to say whose it is."""
    try:
        yield
    except SmbdError as error:
        if str(path) in str(error):
            raise
        named = str(error).replace(path.name, str(path), 1)
        raise type(error)(named if path.name in str(error) else f"{path}: {error}") from None


def _require_readable(paths: Sequence[Path], settings: Settings) -> None:
    """From a few headers of each, so that a bad file is named before any long work."""
    first_in_unit: dict[str, Path] = {}
    for path in paths:
        with _naming(path):
            first_in_unit.setdefault(probed(path, settings).unit.symbol, path)
    if len(first_in_unit) > 1:
        found = " and ".join(f"{path} is in {unit}" for unit, path in first_in_unit.items())
        raise DataError(f"{found}. Design them apart, or set input.unit if that is wrong.")


def _look_at(path: Path, settings: Settings) -> Look:
    survey = open_survey(path, settings)
    return Look(survey.source, survey.geometry, survey.extent, settings)
