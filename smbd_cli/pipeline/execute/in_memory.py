"""The pipeline on an array, in this process and with no files."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.inputs.given_array import ArraySurvey
from smbd_cli.pipeline.inputs.trial import Selection, Trial
from smbd_cli.pipeline.plan.planning import make_plan
from smbd_cli.pipeline.plan.tasks import Job, blocks
from smbd_cli.pipeline.products.findings import Tally
from smbd_cli.pipeline.products.sections import PRODUCTS
from smbd_cli.pipeline.products.summary import Summary
from smbd_cli.pipeline.products.table import PatchRow
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.settings import Settings

from .blending import ArrayStore, Overlap, blend, deliver
from .solving import solve_block

Section = NDArray[np.float32] | Any  # or an xarray.DataArray, which is optional


@dataclass(frozen=True)
class Deconvolution:
    """The result of `deconvolve`.

    Each section has the input's shape and units, and is a DataArray if the input was one.
    """

    reflectivity: Section
    wavelets: NDArray[np.float32]  # (patches, odd length): time zero at the centre, peak 1
    patches: list[PatchRow]  # where each wavelet belongs
    summary: Summary
    shaped: Section = None  # the reflectivity in the data's band: the one to interpret
    impedance: Section = None  # relative, in the same band
    predicted: Section = None  # the denoised data
    residual: Section = None  # the input less that


def deconvolve_array(
    survey: ArraySurvey, settings: Settings, wavelet: Real | None
) -> Deconvolution:
    """Deconvolve an opened array into sections of shape (traces, samples).

    `wavelet` stands for the content of the setting wavelet.file.
    """
    source, geometry, extent = survey.source, survey.geometry, survey.extent
    with one_thread():
        plan = make_plan(source, geometry, extent, settings, wavelet=wavelet)
    job = Job(source, plan, (settings.time.start_ms, settings.time.end_ms), tuple(PRODUCTS))
    store = ArrayStore({name: np.empty(source.traces.shape, np.float32) for name in PRODUCTS})
    tally, wavelets, rows = Tally(), [], []
    for block in blocks(geometry, plan, Selection(geometry, extent.traces, Trial())):
        outcome, records = solve_block(job, block)
        deliver(block, records, store)
        blend(Overlap.of(block), store)
        wavelets.append(outcome.wavelets)
        rows += outcome.rows
        tally.add(outcome, extent.unit)
    tally.require_a_result()
    summary = tally.summary(plan)
    return Deconvolution(
        wavelets=np.concatenate(wavelets), patches=rows, summary=summary, **store.sections
    )
