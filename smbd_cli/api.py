"""The public functions."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike, NDArray

from .errors import DataError, SettingsError
from .pipeline.design.files import DesignSummary, design_files
from .pipeline.execute.in_memory import Deconvolution, deconvolve_array
from .pipeline.execute.on_files import run_files
from .pipeline.inputs.given_array import open_array
from .pipeline.inputs.known_wavelet import ARRAY_NAME, wavelet_samples
from .pipeline.inputs.request import Request
from .pipeline.products.sections import PRODUCTS
from .pipeline.products.summary import Summary
from .pipeline.products.table import PatchRow
from .qc.plots.pending_report import PendingReport
from .settings import Settings, from_mapping, resolve
from .wells import joint
from .wells.findings import JointTie, Tie
from .wells.request import TieRequest
from .wells.tying import open_surveys, tie_well
from .wells.well_list import read_well_list

__all__ = [
    "Deconvolution",
    "DesignSummary",
    "JointTie",
    "PatchRow",
    "Summary",
    "Tie",
    "deconvolve",
    "design",
    "run",
    "tie",
    "tie_wells",
]

FileName = str | os.PathLike[str]


def deconvolve(
    traces: ArrayLike,
    interval_ms: float | None = None,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
    *,
    start_ms: float | None = None,
    wavelet: ArrayLike | None = None,
    design: FileName | None = None,
    report: FileName | None = None,
    overwrite: bool = False,
) -> Deconvolution:
    """Deconvolve a line or a cube in memory.

    Parameters
    ----------
    traces
        Shape (traces, samples) or (inlines, crosslines, samples), with neighbours side by side.
        A cube's holes hold zeros or NaN. It is not changed. An `xarray.DataArray` may have its
        dimensions in any order, and gives its own interval and start.
    interval_ms
        The sample interval in milliseconds.
    settings
        Keys as for ``--set``, dotted or nested, such as ``{"wavelet.phase_deg": 0}``.
    config
        A YAML config or run record. `settings` beats it.
    start_ms
        The time of the first sample; by default zero. Times in settings and results include it.
    wavelet
        A known wavelet, at the data's interval, in the place of ``wavelet.file``. Time zero is its
        centre sample, or its first if it starts there; ``wavelet.file_zero_ms`` moves it.
    design
        A survey's design file, to apply in place of a design from these traces.
    report
        An .html file to write the QC report to. It replaces one only with `overwrite`.

    Returns
    -------
    Deconvolution
        Every section that ``smbd-cli run`` can write. `shaped` is the one to interpret.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix.

    Warns
    -----
    UserWarning
        If time seems not to be the last axis, or the interval seems not to be in milliseconds.
    """
    resolved, samples = _with_wavelet(settings or {}, config, design, wavelet)
    survey = open_array(traces, interval_ms, start_ms, resolved)
    for warning in survey.source.warnings:
        warnings.warn(warning, stacklevel=2)
    if report is None:
        found = deconvolve_array(survey, resolved, samples)
    else:
        # Imported here, since Matplotlib writes a cache of fonts and may print as it loads.
        from .qc.plots.array_run import deconvolve_with_report

        found = deconvolve_with_report(survey, resolved, samples, Path(report), overwrite)
    return replace(found, **{name: survey.as_given(getattr(found, name)) for name in PRODUCTS})


def run(
    source: FileName,
    target: FileName,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
    *,
    design: FileName | None = None,
    shaped: FileName | None = None,
    impedance: FileName | None = None,
    predicted: FileName | None = None,
    residual: FileName | None = None,
    report: FileName | None = None,
    jobs: int | None = 1,
    overwrite: bool = False,
    resume: bool = False,
) -> Summary:
    """Deconvolve a SEG-Y or SU file, as ``smbd-cli run`` does, and print nothing.

    The wavelets, the patch table and the run record go beside `target`. `settings` and `config`
    are as for `deconvolve`. `design`, `shaped`, `impedance`, `predicted`, `residual` and `report`
    name the files of the command's flags. `jobs` is the number of processes; None takes every core.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix. An earlier output is left as it was.
    """
    extras = {
        "predicted": predicted,
        "residual": residual,
        "shaped": shaped,
        "impedance": impedance,
    }
    request = Request(
        Path(source),
        Path(target),
        extras={name: Path(file) for name, file in extras.items() if file is not None},
        jobs=jobs,
        overwrite=overwrite,
        resume=resume,
        config=_path(config),
        design=_path(design),
    )
    resolved = _settings(settings, config, design)
    if report is None:
        return run_files(request, resolved)
    with PendingReport(Path(report), request, resolved) as pending:
        summary = run_files(pending.request, resolved)
        if fault := pending.write():
            raise DataError(
                f"{target} and the side files are whole, but the report was not written. {fault} "
                "Then add resume=True to the same call."
            )
    return summary


def design(
    sources: Iterable[FileName] | FileName,
    target: FileName,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
    *,
    overwrite: bool = False,
) -> DesignSummary:
    """Design one treatment for a survey's files, as ``smbd-cli design`` does, and print nothing.

    `target` is the .yaml file to write, for the `design` argument of `run` and `deconvolve`.
    `settings` and `config` are as for `run`.

    Returns
    -------
    DesignSummary
        The phase that was found, the confidence in it, and the files that disagree with the rest.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix. A fault in one of the files names it.
    """
    names = [sources] if isinstance(sources, str | os.PathLike) else sources
    resolved = _settings(settings, config, redesign=True)
    return design_files(list(map(Path, names)), Path(target), resolved, overwrite, _path(config))


def tie(
    seismic: FileName,
    well: FileName,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
    *,
    times_ms: tuple[float | None, float | None] = (None, None),
    result: FileName | None = None,
    **options: Any,
) -> Tie:
    """Tie a LAS file to a SEG-Y or SU file, as ``smbd-cli tie`` does, and print nothing.

    `options` are the command's flags for one well, such as ``checkshots="times.txt"`` or
    ``kb_m=31.5``. The well is at `trace`, from 1, or at `inline` and `crossline`, or nearest to
    `xy`. `settings` and `config` say how to read `seismic`.

    Returns
    -------
    Tie
        The keys of ``--json``, and the well's wavelet. No tie is no error: see `Tie.tied`.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix.
    """
    request = TieRequest.from_keywords(log=well, times=times_ms, **options)
    surveys = open_surveys(Path(seismic), _path(result), _settings(settings, config))
    return tie_well(request, *surveys).tie


def tie_wells(
    seismic: FileName,
    wells: FileName,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
    *,
    result: FileName | None = None,
) -> JointTie:
    """Tie the wells that a YAML file lists, as ``smbd-cli tie --wells`` does, and print nothing.

    Returns
    -------
    JointTie
        Their joint phase, any pooled change that `result` makes, and each well's `Tie`.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix.
    """
    requests = read_well_list(Path(wells), {})
    surveys = open_surveys(Path(seismic), _path(result), _settings(settings, config))
    return joint.tie_wells(requests, *surveys)[0]


def _settings(
    settings: Mapping[str, Any] | None,
    config: FileName | None,
    design: FileName | None = None,
    *,
    redesign: bool = False,
) -> Settings:
    """Return the resolved settings of a function that takes no array as its wavelet."""
    if _split_wavelet(settings or {})[1] is not None:
        raise SettingsError(
            "wavelet.file must be a file's name here. Save the array with np.savetxt, or give it "
            "to deconvolve."
        )
    return resolve(_path(config), from_mapping(settings or {}), _path(design), redesign=redesign)


def _split_wavelet(settings: Mapping[str, Any]) -> tuple[dict[str, Any], ArrayLike | None]:
    """Return the settings without any array that stands in wavelet.file, and that array."""
    rest = dict(settings)
    if isinstance(rest.get("wavelet"), Mapping):
        rest |= {f"wavelet.{key}": value for key, value in rest.pop("wavelet").items()}
    file = rest.get("wavelet.file")
    is_array = isinstance(file, Sized) and not isinstance(file, str)
    return rest, rest.pop("wavelet.file") if is_array else None


def _with_wavelet(
    settings: Mapping[str, Any],
    config: FileName | None,
    design: FileName | None,
    wavelet: ArrayLike | None,
) -> tuple[Settings, NDArray[Any] | None]:
    """Return the resolved settings of `deconvolve`, and the samples of any wavelet array."""
    if wavelet is None:
        settings, wavelet = _split_wavelet(settings)
    if wavelet is None:
        return _settings(settings, config, design), None
    given = list(from_mapping(settings))
    if clash := {key for key, *_ in given} & {"wavelet.file", "wavelet.phase_deg"}:
        raise SettingsError(f"give wavelet or the setting {min(clash)}, not both.")
    # As a setting, it beats a config's own phase or file.
    resolved = resolve(
        _path(config), [*given, *from_mapping({"wavelet.file": ARRAY_NAME})], _path(design)
    )
    if resolved.survey_design:
        raise SettingsError("a design has its own wavelets. Give wavelet or a design, not both.")
    named = replace(
        resolved, wavelet=replace(resolved.wavelet, file=ARRAY_NAME)
    )  # not made absolute
    return named, wavelet_samples(wavelet)


def _path(name: FileName | None) -> Path | None:
    return None if name is None else Path(name)
