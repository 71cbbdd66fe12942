"""Solves one block of traces, patch by patch, and blends the patches in time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smbd_cli import methods
from smbd_cli.errors import SmbdError
from smbd_cli.methods import Estimate
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.signal.convolution import convolve, spike
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.numerics.signal.windows import add_piece
from smbd_cli.pipeline.inputs.sampling import cut_patch
from smbd_cli.pipeline.inputs.sources import live_area
from smbd_cli.pipeline.inputs.stations import read_strip
from smbd_cli.pipeline.inputs.tiling import Span
from smbd_cli.pipeline.plan.tasks import Block, Job
from smbd_cli.pipeline.products.echoes import measure_echoes
from smbd_cli.pipeline.products.measures import BlockOutcome, Fault, measure
from smbd_cli.pipeline.products.sections import PRODUCTS, SolvedBlock
from smbd_cli.pipeline.products.table import EMPTY, FAILED, NO_FIT, NOT_CONVERGED, OK, PatchRow
from smbd_cli.pipeline.threads import one_thread

from .blending import Records, record_type

_LARGEST_FLOAT32 = 3.4e38


def solve_block(job: Job, block: Block) -> tuple[BlockOutcome, Records]:
    """Solve a block. Return its outcome, and its traces weighted for their blend with others."""
    with one_thread():
        outcome, result = _BlockSolver(job, block).solve()
        return outcome, _records(job, block, result)


def _records(job: Job, block: Block, result: SolvedBlock) -> Records:
    """Return the block's traces that are to be written, in the output's order, and weighted."""
    present, raw = block.indices >= 0, result.strip.raw
    positions = block.positions[present]
    rows: Integers | slice = np.argsort(positions)[np.count_nonzero(positions < 0) :]
    if (np.diff(positions, prepend=-1) > 0).all():
        rows = slice(None)  # which saves a copy
    weights = block.weights()[present][rows, None]
    kind = record_type(raw.headers.shape[1], raw.samples.shape[1], job.products)
    records = np.empty(len(weights), kind)
    records["position"], records["header"] = positions[rows], raw.headers[rows]
    for name in job.products:
        np.clip(
            PRODUCTS[name](result)[rows], -_LARGEST_FLOAT32, _LARGEST_FLOAT32, out=records[name]
        )
        records[name] *= weights
    return records


class _SolvedPatch(NamedTuple):
    """What is kept of a solved patch until its row of the table is written."""

    span: Span
    wavelet: Real  # it peaks at 1
    noise_rms: float  # in the block's unit
    spikes: int  # how many samples of the reflectivity are not zero
    iterations: int
    status: str
    fault: Fault | None
    predicted: Real | None  # if the method gave it


class _BlockSolver:
    """Holds one block's strip, and builds up its reflectivity and predicted data."""

    def __init__(self, job: Job, block: Block) -> None:
        self._plan, self._block, self._area = job.plan, block, live_area(block.indices)
        self._strip = strip = read_strip(
            job.source,
            block.indices[self._area],
            job.plan.settings,
            job.plan.gathers,
            job.plan.echoes,
        )
        self._window = strip.window(*job.times_ms)
        # Squares of the input's units may not fit float32, so the block has a unit of its own.
        processed = strip.data[:, self._window]
        self._unit = float(max(processed.max(initial=0), -processed.min(initial=0))) or 1.0
        self._data = strip.data / np.float32(self._unit)
        self._energies = np.einsum("ij,ij->j", self._data, self._data)
        self._reflectivity, self._predicted = (np.zeros_like(strip.data) for _ in range(2))

    def solve(self) -> tuple[BlockOutcome, SolvedBlock]:
        """Solve every patch, predict the data from their blend, and measure the fit."""
        plan, strip, window = self._plan, self._strip, self._window
        length, in_time = window.stop - window.start, plan.in_time.counted_from(strip.first_sample)
        spans = list(in_time.spans(length, window.start)) if length else []
        patches = [self._add_patch(span) for span in spans]
        misfits = [self._predict(patch) for patch in patches]
        wavelets = np.array([patch.wavelet for patch in patches], np.float32)
        wavelets = wavelets.reshape(len(spans), 2 * plan.scales.half_length + 1)
        owned = self._block.owned_by((0, 0))[self._area].ravel()
        sections = self._reflectivity, self._predicted
        result = SolvedBlock(plan, strip, window, self._unit, *sections, spans, wavelets)
        fit, lost = measure(result, self._data, self._block.positions[self._area].ravel(), owned)
        place = self._trace_columns()
        rows = [self._row(place, *found) for found in zip(patches, misfits, lost, strict=True)]
        outcome = BlockOutcome(
            int(owned.sum()),
            rows,
            wavelets,
            strip.damage[owned[strip.present]].sum(axis=0),
            fit,
            {number: patch.fault for number, patch in enumerate(patches) if patch.fault},
            strip.hum_hz,
            plan.scales.geometry == "gathers",
            measure_echoes(result),
        )
        return outcome, result

    def _norm(self, times: slice) -> float:
        """Return the norm of the data at these times."""
        return float(self._energies[times].sum(dtype=float)) ** 0.5

    def _blend_in(self, piece: Real, span: Span, section: Real) -> int:
        """Add a patch's tapered piece to a section, and count its samples that are not zero."""
        return add_piece(section, span.start, piece, self._strip.observed, span.weights())

    def _add_patch(self, span: Span) -> _SolvedPatch:
        estimate, status, fault = self._solve_patch(span)
        spikes = self._blend_in(estimate.reflectivity, span, self._reflectivity)
        return _SolvedPatch(
            span,
            estimate.wavelet,
            estimate.noise_rms,
            spikes,
            estimate.iterations,
            status,
            fault,
            estimate.predicted,
        )

    def _blank_estimate(self, span: Span) -> Estimate:
        zeros = np.zeros((len(self._strip.data), len(span)), np.float32)
        return Estimate(zeros, spike(self._plan.scales.half_length), 0.0, 0)

    def _solve_patch(self, span: Span) -> tuple[Estimate, str, Fault | None]:
        """Return a patch's estimate, its status, and why it failed if it did.

        The estimate is in the block's unit, with a wavelet that peaks at 1.
        """
        plan, data = self._plan, self._strip.data[:, span.slice]
        if plan.design is None or not (data[0].any() or data.any()):  # the first test is quick
            return self._blank_estimate(span), EMPTY, None
        patch, peak = cut_patch(self._strip, span.slice, plan.settings)
        method = methods.load(plan.settings.method)
        try:
            estimate = method.solve(patch, plan.design, plan.scales, plan.settings)
        except (SmbdError, MemoryError):
            raise
        except Exception as error:  # one bad patch must not cost a survey
            return self._blank_estimate(span), FAILED, Fault.of(error)
        height, scale = float(np.abs(estimate.wavelet).max()), peak / self._unit
        reflectivity = np.multiply(
            estimate.reflectivity, height * scale, dtype=np.float32, order="C"
        )
        if not np.isfinite(reflectivity).all():
            return self._blank_estimate(span), FAILED, Fault("the result was not finite")
        estimate = replace(
            estimate,
            reflectivity=reflectivity,
            wavelet=estimate.wavelet / height if height else spike(plan.scales.half_length),
            noise_rms=estimate.noise_rms * scale,
            predicted=None if estimate.predicted is None else estimate.predicted * scale,
        )
        return estimate, OK if estimate.converged else NOT_CONVERGED, None

    def _predict(self, patch: _SolvedPatch) -> float:
        """Add the patch's share of the predicted data, and return its relative misfit."""
        times = patch.span.slice
        predicted = patch.predicted
        if predicted is None:
            predicted = convolve(self._reflectivity, patch.wavelet, times)
        self._blend_in(predicted, patch.span, self._predicted)
        predicted -= self._data[:, times]
        return float(np.linalg.norm(predicted)) / (self._norm(times) or 1)

    def _fits_worse_than_blank(self, patch: _SolvedPatch, misfit: float) -> bool:
        """Return whether the misfit exceeds all the data that the patch's wavelet reaches.

        The faint flank of the sea floor is no fault in the quiet patch above it.
        """
        if misfit <= 1 or patch.status == FAILED:
            return False
        span, reach = patch.span, len(patch.wavelet) // 2
        around = slice(max(span.start - reach, 0), span.stop + reach)
        return misfit * self._norm(span.slice) > self._norm(around)

    def _trace_columns(self) -> dict[str, int]:
        """Return the columns of the table that say which traces the block's patches hold."""
        block, written = self._block, self._block.positions >= 0
        inlines, keys = block.panel_keys[written.any(1)], block.trace_keys
        crosslines = keys[written.any(0)] if keys.ndim == 1 else np.sort(keys[written])
        return {
            "first_trace": int(block.positions[written].min()) + 1,
            "last_trace": int(block.positions.max()) + 1,
            "panel_key": int(inlines.min()),
            "last_panel_key": int(inlines.max()),
            "first_key": int(crosslines[0]),
            "last_key": int(crosslines[-1]),
            "volume": block.volume,
        }

    def _row(
        self, place: dict[str, int], patch: _SolvedPatch, misfit: float, lost: float | None
    ) -> PatchRow:
        span, strip = patch.span, self._strip
        observed = int(np.count_nonzero(strip.observed[:, span.slice])) or 1
        misfit = round(misfit, 4)
        return PatchRow(
            **place,
            start_ms=strip.time_ms(span.start),
            end_ms=strip.time_ms(span.stop - 1),
            noise_rms=float(f"{patch.noise_rms * self._unit:.4g}"),
            misfit=misfit,
            sparsity=round(1 - patch.spikes / observed, 4),
            phase_deg=round(peak_and_phase(patch.wavelet)[1], 1) + 0.0,  # never -0
            iterations=int(patch.iterations),
            status=NO_FIT if self._fits_worse_than_blank(patch, misfit) else patch.status,
            signal_lost=None if lost is None else round(lost, 3),
        )
