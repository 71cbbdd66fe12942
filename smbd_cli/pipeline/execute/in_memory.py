"""The pipeline on an array."""

import contextlib
import numbers
import reprlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.pipeline.plan.planning import make_plan
from smbd_cli.pipeline.plan.sources import ArraySource, Extent
from smbd_cli.pipeline.plan.tasks import Job, blocks
from smbd_cli.pipeline.plan.trial import Selection, Trial
from smbd_cli.pipeline.products.summary import Summary
from smbd_cli.pipeline.products.table import PatchRow
from smbd_cli.pipeline.products.tally import Tally
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.segy import UNITS, regular_geometry
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import RULES

from .blending import ArrayStore, Overlap, blend, deliver
from .solving import solve_block

_WANTED = "traces must be real numbers of shape (traces, samples) or (inlines, crosslines, samples)"


@dataclass(frozen=True)
class Deconvolution:
    """The result of `deconvolve`."""

    reflectivity: NDArray[np.float32]  # in the shape and the units of the input
    wavelets: NDArray[np.float32]  # (patches, odd length): time zero at the centre, peak 1
    patches: list[PatchRow]  # where each wavelet belongs
    summary: Summary


def deconvolve_array(traces: ArrayLike, interval_ms: float, settings: Settings) -> Deconvolution:
    """Deconvolve a line, (traces, samples), or a cube, (inlines, crosslines, samples).

    The first sample is at time zero.
    """
    array, interval_ms = _section(traces), _interval(interval_ms)
    section, unit = array.reshape(-1, array.shape[-1]), UNITS.get(settings.input.unit, UNITS["ms"])
    count, samples = section.shape
    source = ArraySource(section, interval_ms, unit)
    width = count if settings.geometry.kind == "line" or array.shape[-2] == 1 else array.shape[-2]
    geometry = regular_geometry(count // width, width, settings.geometry.kind == "gathers")
    extent = Extent(count, samples, 0.0, (samples - 1) * interval_ms, interval_ms, unit)
    with one_thread():
        plan = make_plan(source, geometry, extent, settings)
    job = Job(source, plan, (settings.time.start_ms, settings.time.end_ms))
    store, tally, wavelets, rows = ArrayStore(np.empty(section.shape, np.float32)), Tally(), [], []
    for block in blocks(geometry, plan, Selection(geometry, count, Trial())):
        solved, records = solve_block(job, block)
        deliver(block, records, store)
        blend(Overlap.of(block), store)
        wavelets.append(solved.wavelets)
        rows += solved.rows
        tally.add(solved, unit)
    tally.require_a_result()
    reflectivity = store.reflectivity.reshape(array.shape)
    return Deconvolution(reflectivity, np.concatenate(wavelets), rows, tally.summary(plan))


def _section(traces: ArrayLike) -> np.ndarray:
    try:
        section = np.atleast_2d(np.ma.filled(traces, 0))
    except (ValueError, TypeError):
        raise DataError(
            f"{_WANTED}, but its rows are ragged. Pad them with zeros to one length."
        ) from None
    if section.ndim > 3 or section.size == 0 or section.dtype.kind not in "fiu":
        raise DataError(f"{_WANTED}, not {section.dtype} of shape {section.shape}.")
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
