"""Solves one strip of traces, patch by patch, and blends the patches in time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smbd_cli import methods
from smbd_cli.errors import SmbdError
from smbd_cli.methods import Estimate
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import shaping_filter
from smbd_cli.numerics.signal.convolution import convolve_part, filtered, spike
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.pipeline.plan.planning import one_thread
from smbd_cli.pipeline.plan.sampling import cut_patch
from smbd_cli.pipeline.plan.sources import Strip
from smbd_cli.pipeline.plan.tasks import Job, Task
from smbd_cli.pipeline.plan.tiling import Span
from smbd_cli.pipeline.products.solved import Fault, Solved
from smbd_cli.pipeline.products.table import EMPTY, FAILED, NOT_CONVERGED, OK, PatchRow

_LARGEST = 3.4e38  # that a float32 holds


def solve_strip(job: Job, task: Task) -> Solved:
    with one_thread():
        return _StripSolver(job, task).solved()


class _Outcome(NamedTuple):
    span: Span
    estimate: Estimate  # in the strip's unit, with a wavelet that peaks at 1
    status: str
    fault: Fault | None = None


class _StripSolver:
    def __init__(self, job: Job, task: Task) -> None:
        self._job, self._plan, self._task = job, job.plan, task
        self._strip = strip = Strip(job.source, task.panel.indices, job.plan.settings.edit)
        self._window = strip.window(*job.times_ms)
        # Squares of the input's units may not fit float32, so the strip has a unit of its own.
        self._unit = float(np.abs(strip.data[:, self._window]).max(initial=0)) or 1.0
        self._data = strip.data / np.float32(self._unit)
        self._reflectivity, self._predicted = np.zeros((2, *strip.data.shape), np.float32)

    def solved(self) -> Solved:
        task, first, length = self._task, self._window.start, self._window.stop - self._window.start
        spans = self._plan.in_time.spans(length, first) if length else ()
        outcomes = [self._solve_patch(span) for span in spans]
        for span, estimate, *_ in outcomes:
            self._reflectivity[:, span.slice] += estimate.reflectivity * span.weights()
        rows = [self._row(outcome, self._predict(outcome)) for outcome in outcomes]

        finished = np.s_[: len(task.span) - task.span.fall, self._window]
        residual, data = (
            (float(np.linalg.norm(part)) * self._unit) ** 2
            for part in (self._data[finished] - self._predicted[finished], self._data[finished])
        )
        wavelets = np.array([outcome.estimate.wavelet for outcome in outcomes], np.float32)
        return Solved(
            task,
            {name: self._product(name) for name in self._job.products},
            self._strip.raw.headers,
            rows,
            wavelets.reshape(len(rows), 2 * self._plan.scales.half_length + 1),
            self._strip.damage[: len(task.finished)].sum(axis=0),
            (residual, data),
            {number: outcome.fault for number, outcome in enumerate(outcomes) if outcome.fault},
            self._strip.hum_hz,
        )

    def _solve_patch(self, span: Span) -> _Outcome:
        plan, data = self._plan, self._strip.data[:, span.slice]
        nothing = Estimate(np.zeros_like(data), spike(plan.scales.half_length), 0.0, 0)
        if plan.design is None or not data.any():
            return _Outcome(span, nothing, EMPTY)
        patch, peak = cut_patch(self._strip, span.slice, plan.settings)
        method = methods.load(plan.settings.method)
        try:
            estimate = method.solve(patch, plan.design, plan.scales, plan.settings)
        except (SmbdError, MemoryError):
            raise
        except Exception as error:  # one bad patch must not cost a survey
            return _Outcome(span, nothing, FAILED, Fault.of(error))
        height, scale = float(np.abs(estimate.wavelet).max()), peak / self._unit
        reflectivity = estimate.reflectivity * (patch.observed * np.float32(height * scale))
        if not np.isfinite(reflectivity).all():
            return _Outcome(span, nothing, FAILED, Fault("the result was not finite"))
        estimate = replace(
            estimate,
            reflectivity=reflectivity,
            wavelet=estimate.wavelet / height if height else nothing.wavelet,
            noise_rms=estimate.noise_rms * scale,
        )
        return _Outcome(span, estimate, OK if estimate.converged else NOT_CONVERGED)

    def _predict(self, outcome: _Outcome) -> float:
        """Add the patch's share of the predicted data, and return its relative misfit."""
        times = outcome.span.slice
        own = convolve_part(self._reflectivity, outcome.estimate.wavelet, times)
        own *= self._strip.observed[:, times]
        self._predicted[:, times] += own * outcome.span.weights()
        data = self._data[:, times]
        return float(np.linalg.norm(data - own) / (np.linalg.norm(data) or 1))

    def _row(self, outcome: _Outcome, misfit: float) -> PatchRow:
        (span, estimate, status, _), strip, panel = outcome, self._strip, self._task.panel
        indices, keys = panel.indices[strip.present], panel.trace_keys[strip.present]
        observed = int(np.count_nonzero(strip.observed[:, span.slice])) or 1
        return PatchRow(
            first_trace=int(indices.min()) + 1,
            last_trace=int(indices.max()) + 1,
            start_ms=strip.time_ms(span.start),
            end_ms=strip.time_ms(span.stop - 1),
            panel_key=panel.key,
            first_key=int(keys[0]),
            last_key=int(keys[-1]),
            noise_rms=float(f"{estimate.noise_rms * self._unit:.4g}"),
            misfit=round(misfit, 4),
            sparsity=round(1 - int(np.count_nonzero(estimate.reflectivity)) / observed, 4),
            phase_deg=round(peak_and_phase(estimate.wavelet)[1], 1) + 0.0,  # never -0
            iterations=int(estimate.iterations),
            status=status,
        )

    def _product(self, name: str) -> Real:
        """In the file's own rows, times and units, and weighted for the blend across strips."""
        section = self._predicted if name in ("predicted", "residual") else self._reflectivity
        section = self._shaped() if name == "shaped" else section
        traces = self._strip.as_stored(section) * np.float32(self._unit)
        if name == "residual":
            traces = np.nan_to_num(self._strip.raw.samples, posinf=0, neginf=0) - traces
        weights = self._task.span.weights()[self._strip.present, None]
        return np.clip(traces, -_LARGEST, _LARGEST) * weights

    def _shaped(self) -> Real:
        strip, window = self._strip, self._window
        low, high = (hertz * strip.interval_ms / 1000 for hertz in self._plan.shaped_hz)
        gain = shaping_filter(fast_size(2 * strip.samples), low, high)
        shaped = np.zeros_like(self._reflectivity)
        # A lone spike keeps its height.
        shaped[:, window] = filtered(self._reflectivity, gain / (gain.mean() or 1))[:, window]
        return shaped * strip.observed
