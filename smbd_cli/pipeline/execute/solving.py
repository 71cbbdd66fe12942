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
from smbd_cli.pipeline.inputs.grids import live_area
from smbd_cli.pipeline.inputs.sampling import cut_patch
from smbd_cli.pipeline.inputs.strip import Strip
from smbd_cli.pipeline.inputs.tiling import Span
from smbd_cli.pipeline.plan.tasks import Block, Job
from smbd_cli.pipeline.products.measures import measure
from smbd_cli.pipeline.products.sections import PRODUCTS, SolvedBlock
from smbd_cli.pipeline.products.solved import Fault, Solved
from smbd_cli.pipeline.products.table import EMPTY, FAILED, NO_FIT, NOT_CONVERGED, OK, PatchRow
from smbd_cli.pipeline.threads import one_thread

from .blending import Records, record_type

_LARGEST = 3.4e38  # that a float32 holds


def solve_block(job: Job, block: Block) -> tuple[Solved, Records]:
    """What was found, and the traces to be written, weighted for their blend with other blocks."""
    with one_thread():
        solved, result = _BlockSolver(job, block).solve()
        return solved, _records(job, block, result)


def _records(job: Job, block: Block, result: SolvedBlock) -> Records:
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
        np.clip(PRODUCTS[name](result)[rows], -_LARGEST, _LARGEST, out=records[name])
        records[name] *= weights
    return records


class _Outcome(NamedTuple):
    span: Span
    wavelet: Real  # it peaks at 1
    noise_rms: float  # in the block's unit
    spikes: int  # samples of the reflectivity that are not zero
    iterations: int
    status: str
    fault: Fault | None


class _BlockSolver:
    def __init__(self, job: Job, block: Block) -> None:
        self._plan, self._block, self._area = job.plan, block, live_area(block.indices)
        self._strip = strip = Strip(job.source, block.indices[self._area], job.plan.settings.edit)
        self._window = strip.window(*job.times_ms)
        # Squares of the input's units may not fit float32, so the block has a unit of its own.
        processed = strip.data[:, self._window]
        self._unit = float(max(processed.max(initial=0), -processed.min(initial=0))) or 1.0
        self._data = strip.data / np.float32(self._unit)
        self._energies = np.einsum("ij,ij->j", self._data, self._data)
        self._reflectivity, self._predicted = (np.zeros_like(strip.data) for _ in range(2))

    def solve(self) -> tuple[Solved, SolvedBlock]:
        plan, strip, window = self._plan, self._strip, self._window
        length, in_time = window.stop - window.start, plan.in_time.counted_from(strip.first_sample)
        spans = list(in_time.spans(length, window.start)) if length else []
        outcomes = [self._add_patch(span) for span in spans]
        misfits = [self._predict(outcome) for outcome in outcomes]
        wavelets = np.array([outcome.wavelet for outcome in outcomes], np.float32)
        wavelets = wavelets.reshape(len(spans), 2 * plan.scales.half_length + 1)
        owned = self._block.owned_by((0, 0))[self._area].ravel()
        sections = self._reflectivity, self._predicted
        result = SolvedBlock(plan, strip, window, self._unit, *sections, spans, wavelets)
        fit, lost = measure(result, self._data, self._block.positions[self._area].ravel(), owned)
        place = self._place()
        rows = [self._row(place, *patch) for patch in zip(outcomes, misfits, lost, strict=True)]
        solved = Solved(
            int(owned.sum()),
            rows,
            wavelets,
            strip.damage[owned[strip.present]].sum(axis=0),
            fit,
            {number: outcome.fault for number, outcome in enumerate(outcomes) if outcome.fault},
            strip.hum_hz,
        )
        return solved, result

    def _norm(self, times: slice) -> float:
        """Of the data at these times."""
        return float(self._energies[times].sum(dtype=float)) ** 0.5

    def _add(self, piece: Real, span: Span, section: Real) -> int:
        return add_piece(section, span.start, piece, self._strip.observed, span.weights())

    def _add_patch(self, span: Span) -> _Outcome:
        estimate, status, fault = self._solve_patch(span)
        spikes = self._add(estimate.reflectivity, span, self._reflectivity)
        return _Outcome(
            span, estimate.wavelet, estimate.noise_rms, spikes, estimate.iterations, status, fault
        )

    def _nothing(self, span: Span) -> Estimate:
        zeros = np.zeros((len(self._strip.data), len(span)), np.float32)
        return Estimate(zeros, spike(self._plan.scales.half_length), 0.0, 0)

    def _solve_patch(self, span: Span) -> tuple[Estimate, str, Fault | None]:
        """The estimate is in the block's unit, with a wavelet that peaks at 1."""
        plan, data = self._plan, self._strip.data[:, span.slice]
        if plan.design is None or not (data[0].any() or data.any()):  # one trace mostly tells
            return self._nothing(span), EMPTY, None
        patch, peak = cut_patch(self._strip, span.slice, plan.settings)
        method = methods.load(plan.settings.method)
        try:
            estimate = method.solve(patch, plan.design, plan.scales, plan.settings)
        except (SmbdError, MemoryError):
            raise
        except Exception as error:  # one bad patch must not cost a survey
            return self._nothing(span), FAILED, Fault.of(error)
        height, scale = float(np.abs(estimate.wavelet).max()), peak / self._unit
        reflectivity = np.multiply(
            estimate.reflectivity, height * scale, dtype=np.float32, order="C"
        )
        if not np.isfinite(reflectivity).all():
            return self._nothing(span), FAILED, Fault("the result was not finite")
        estimate = replace(
            estimate,
            reflectivity=reflectivity,
            wavelet=estimate.wavelet / height if height else spike(plan.scales.half_length),
            noise_rms=estimate.noise_rms * scale,
        )
        return estimate, OK if estimate.converged else NOT_CONVERGED, None

    def _predict(self, outcome: _Outcome) -> float:
        """Add the patch's share of the predicted data, and return its relative misfit."""
        times = outcome.span.slice
        own = convolve(self._reflectivity, outcome.wavelet, times)
        self._add(own, outcome.span, self._predicted)
        own -= self._data[:, times]
        return float(np.linalg.norm(own)) / (self._norm(times) or 1)

    def _misses(self, outcome: _Outcome, misfit: float) -> bool:
        """Whether the patch is worse than blank, against all the data that its wavelet reaches.

        A faint flank of the sea floor is no fault in the quiet patch above it.
        """
        if misfit <= 1 or outcome.status == FAILED:
            return False
        span, reach = outcome.span, len(outcome.wavelet) // 2
        around = slice(max(span.start - reach, 0), span.stop + reach)
        return misfit * self._norm(span.slice) > self._norm(around)

    def _place(self) -> dict[str, int]:
        """The columns of the table that say which traces the block's patches hold."""
        block, written = self._block, self._block.positions >= 0
        inlines, crosslines = block.panel_keys[written.any(1)], block.trace_keys[written.any(0)]
        return {
            "first_trace": int(block.positions[written].min()) + 1,
            "last_trace": int(block.positions.max()) + 1,
            "panel_key": int(inlines[0]),
            "last_panel_key": int(inlines[-1]),
            "first_key": int(crosslines[0]),
            "last_key": int(crosslines[-1]),
            "volume": block.volume,
        }

    def _row(
        self, place: dict[str, int], outcome: _Outcome, misfit: float, lost: float | None
    ) -> PatchRow:
        span, strip = outcome.span, self._strip
        observed = int(np.count_nonzero(strip.observed[:, span.slice])) or 1
        misfit = round(misfit, 4)
        return PatchRow(
            **place,
            start_ms=strip.time_ms(span.start),
            end_ms=strip.time_ms(span.stop - 1),
            noise_rms=float(f"{outcome.noise_rms * self._unit:.4g}"),
            misfit=misfit,
            sparsity=round(1 - outcome.spikes / observed, 4),
            phase_deg=round(peak_and_phase(outcome.wavelet)[1], 1) + 0.0,  # never -0
            iterations=int(outcome.iterations),
            status=NO_FIT if self._misses(outcome, misfit) else outcome.status,
            signal_lost=None if lost is None else round(lost, 3),
        )
