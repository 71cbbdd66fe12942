"""The pipeline on an array."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.pipeline.plan.planning import Extent, make_plan, one_thread
from smbd_cli.pipeline.plan.sources import ArraySource, Line
from smbd_cli.pipeline.plan.tasks import Job, tasks
from smbd_cli.pipeline.products.summary import Summary, Tally
from smbd_cli.pipeline.products.table import PatchRow
from smbd_cli.settings import Settings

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
    section = np.atleast_2d(np.ma.filled(traces, 0))
    if section.ndim != 2 or section.size == 0 or section.dtype.kind not in "fiu":
        raise DataError(
            f"traces must be real numbers of shape (traces, samples), not {section.dtype} of "
            f"shape {section.shape}."
        )
    if not 0 < interval_ms < np.inf:
        raise SettingsError(f"interval_ms must be above zero, not {interval_ms}.")
    source, line = ArraySource(section, float(interval_ms)), Line(len(section))
    extent = Extent(
        len(section), section.shape[1], 0.0, (section.shape[1] - 1) * interval_ms, interval_ms
    )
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
