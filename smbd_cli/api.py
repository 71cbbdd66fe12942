"""The two public functions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .pipeline.execute.in_memory import Deconvolution, deconvolve_array
from .pipeline.products.summary import Summary
from .pipeline.products.table import PatchRow
from .settings import Settings, from_mapping, resolve

__all__ = ["Deconvolution", "PatchRow", "Summary", "deconvolve", "run"]

FileName = str | os.PathLike[str]


def _settings(settings: Mapping[str, Any] | None, config: FileName | None) -> Settings:
    return resolve(None if config is None else Path(config), from_mapping(settings or {}))


def deconvolve(
    traces: ArrayLike,
    interval_ms: float,
    settings: Mapping[str, Any] | None = None,
    config: FileName | None = None,
) -> Deconvolution:
    """Deconvolve a section in memory.

    Parameters
    ----------
    traces
        Shape (traces, samples), with neighbours side by side and the first sample at time zero.
        It is not changed.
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

    request = Request(Path(source), Path(target), jobs=jobs, overwrite=overwrite, resume=resume)
    return run_files(request, _settings(settings, config))
