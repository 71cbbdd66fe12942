"""The pipeline on an array."""

import contextlib
import numbers
import reprlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.pipeline.plan.planning import Extent, make_plan, one_thread
from smbd_cli.pipeline.plan.sources import ArraySource, Line
from smbd_cli.pipeline.plan.tasks import Job, tasks
from smbd_cli.pipeline.products.summary import Summary, Tally
from smbd_cli.pipeline.products.table import PatchRow
from smbd_cli.segy import UNITS
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import RULES

from .blending import Blender
from .solving import solve_strip


@dataclass(frozen=True)
class Deconvolution:
    """The result of `deconvolve`."""

    reflectivity: NDArray[np.float32]  # (traces, samples), in the input's units
    wavelets: NDArray[np.float32]  # (patches, odd length): time zero at the centre, peak 1
    patches: list[PatchRow]  # where each wavelet belongs
    summary: Summary


def deconvolve_array(traces: ArrayLike, interval_ms: float, settings: Settings) -> Deconvolution:
    """Deconvolve (traces, samples), as one line whose first sample is at time zero."""
    section, interval_ms = _section(traces), _interval(interval_ms)
    unit = UNITS.get(settings.input.unit, UNITS["ms"])
    source, line = ArraySource(section, interval_ms, unit), Line(len(section))
    count, samples = section.shape
    extent = Extent(count, samples, 0.0, (samples - 1) * interval_ms, interval_ms, unit)
    with one_thread():
        plan = make_plan(source, line, extent, settings)
    job = Job(source, plan, (settings.time.start_ms, settings.time.end_ms))
    blender, tally, parts, wavelets, rows = Blender(), Tally(), [], [], []
    for task in tasks(line, plan):
        solved = solve_strip(job, task)
        parts.append(blender.add(solved)["reflectivity"])
        wavelets.append(solved.wavelets)
        rows += solved.rows
        tally.add(solved)
    tally.require_a_result()
    return Deconvolution(np.concatenate(parts), np.concatenate(wavelets), rows, tally.summary(plan))


def _section(traces: ArrayLike) -> np.ndarray:
    try:
        section = np.atleast_2d(np.ma.filled(traces, 0))
    except (ValueError, TypeError):
        raise DataError(
            "traces must be real numbers of shape (traces, samples), but its rows are ragged. Pad "
            "them with zeros to one length."
        ) from None
    if section.ndim != 2 or section.size == 0 or section.dtype.kind not in "fiu":
        raise DataError(
            f"traces must be real numbers of shape (traces, samples), not {section.dtype} of "
            f"shape {section.shape}."
        )
    return section


def _interval(interval_ms: object) -> float:
    rule = RULES["input.interval_ms"]
    is_scalar = isinstance(interval_ms, np.ndarray) and not interval_ms.ndim
    value = np.asarray(interval_ms).item() if is_scalar else interval_ms
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if rule.low <= float(value) <= rule.high:
                return float(value)
    raise SettingsError(
        f"interval_ms must be a number of milliseconds from {rule.low:g} to {rule.high:g}, not "
        f"{reprlib.repr(interval_ms)}."
    )
