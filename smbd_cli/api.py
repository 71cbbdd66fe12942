"""The public functions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .errors import SettingsError
from .pipeline.execute.in_memory import Deconvolution, deconvolve_array
from .pipeline.products.summary import Summary
from .pipeline.products.table import PatchRow
from .settings import Settings, from_mapping, resolve
from .wells import MOST_SHIFT_MS
from .wells.findings import Tie

__all__ = ["Deconvolution", "PatchRow", "Summary", "Tie", "deconvolve", "run", "tie"]

FileName = str | os.PathLike[str]


def _settings(settings: Mapping[str, Any] | None, config: FileName | None) -> Settings:
    return resolve(None if config is None else Path(config), from_mapping(settings or {}))


def deconvolve(
    traces: ArrayLike,
    interval_ms: float,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
) -> Deconvolution:
    """Deconvolve a line or a cube in memory.

    Parameters
    ----------
    traces
        Shape (traces, samples) or (inlines, crosslines, samples), with neighbours side by side and
        the first sample at time zero. A cube's holes hold zeros or NaN. It is not changed.
    interval_ms
        The sample interval in milliseconds.
    settings
        Keys as for ``--set``, dotted or nested, such as ``{"wavelet.phase_deg": 0}``.
    config
        A YAML config or run record. `settings` beats it.

    Returns
    -------
    Deconvolution
        Convolved with its patch's wavelet, the reflectivity gives the traces, less noise.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix.
    """
    return deconvolve_array(traces, interval_ms, _settings(settings, config))


def run(
    source: FileName,
    target: FileName,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
    *,
    jobs: int | None = 1,
    overwrite: bool = False,
    resume: bool = False,
) -> Summary:
    """Deconvolve a SEG-Y or SU file, as ``smbd-cli run`` does, and print nothing.

    The wavelets, the patch table and the run record go beside `target`. `settings` and `config`
    are as for `deconvolve`. `jobs` is the number of processes; None takes every core.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix. An earlier output is left as it was.
    """
    from .pipeline.execute.on_files import run_files
    from .pipeline.plan.request import Request

    request = Request(
        Path(source),
        Path(target),
        jobs=jobs,
        overwrite=overwrite,
        resume=resume,
        config=None if config is None else Path(config),
    )
    return run_files(request, _settings(settings, config))


def tie(
    seismic: FileName,
    well: FileName,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
    *,
    trace: int | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    xy: tuple[float, float] | None = None,
    checkshots: FileName | None = None,
    times_ms: tuple[float | None, float | None] = (None, None),
    result: FileName | None = None,
    max_shift_ms: float = MOST_SHIFT_MS,
    sonic: str | None = None,
    density: str | None = None,
    time_curve: str | None = None,
    checkshot_units: str | None = None,
    checkshot_columns: tuple[int, int] | None = None,
) -> Tie:
    """Tie a LAS file to a SEG-Y or SU file, as ``smbd-cli tie`` does, and print nothing.

    The well is at `trace`, from 1, or at `inline` and `crossline`, or nearest to `xy`. The other
    keywords are the command's flags. `settings` and `config` say how to read `seismic`.

    Returns
    -------
    Tie
        The keys of ``--json``, and the well's wavelet. No tie is no error: see `Tie.tied`.

    Raises
    ------
    SettingsError, DataError
        With the cause and the fix.
    """
    from .wells.seismic import Location
    from .wells.tying import TieRequest, tie_well

    if (inline is None) != (crossline is None):
        raise SettingsError("inline and crossline go together. Give both.")
    keys = None if inline is None or crossline is None else (inline, crossline)
    request = TieRequest(
        Path(seismic),
        Path(well),
        Location(trace, keys, xy),
        max_shift_ms,
        None if checkshots is None else Path(checkshots),
        times_ms,
        None if result is None else Path(result),
        sonic,
        density,
        time_curve,
        checkshot_units,
        checkshot_columns,
    )
    return tie_well(request, _settings(settings, config)).tie
