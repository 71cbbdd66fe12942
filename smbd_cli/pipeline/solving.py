"""The unit of work: one strip of traces, solved patch by patch and blended in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .. import methods
from ..errors import SmbdError
from ..methods import Estimate
from ..numerics.arrays import Integers, Real
from ..numerics.band import shaping_filter
from ..numerics.convolution import convolve, filtered
from ..numerics.lane_fft import fast_size
from ..numerics.phase import peak_and_phase
from ..segy import Panel
from .planning import Plan, one_thread
from .sampling import cut_patch
from .sources import Panels, Source, Strip, each, part_of
from .table import EMPTY, FAILED, NOT_CONVERGED, OK, PatchRow
from .tiling import Span


@dataclass(frozen=True)
class Job:
    """What every task of a run shares."""

    source: Source
    plan: Plan
    times_ms: tuple[float | None, float | None]
    products: tuple[str, ...] = ("reflectivity",)  # and predicted, residual, shaped


@dataclass(frozen=True)
class Task:
    panel: Panel  # the strip's part of it
    span: Span

    @property
    def finished(self) -> Integers:
        """The traces that no later strip shares."""
        indices = self.panel.indices[: len(self.span) - self.span.fall]
        return indices[indices >= 0]


@dataclass(frozen=True)
class Solved:
    """A strip's traces, weighted for their blend with the strips on either side."""

    task: Task
    products: dict[str, Real]
    headers: np.ndarray
    rows: list[PatchRow]
    wavelets: Real
    damage: Integers  # a count of each kind, in the finished traces
    energies: tuple[float, float]  # of the residual, and of the data
    faults: dict[int, str]  # by row: why the patch failed


def tasks(panels: Panels, plan: Plan) -> Iterator[Task]:
    for panel in each(panels):
        for span in plan.in_traces.spans(len(panel.indices)):
            part = part_of(panel, span.slice)
            if (part.indices >= 0).any():
                yield Task(part, span)


def solve_strip(job: Job, task: Task) -> Solved:
    with one_thread():
        return _solve_strip(job, task)


def _solve_strip(job: Job, task: Task) -> Solved:
    plan, strip = job.plan, Strip(job.source, task.panel.indices)
    window = strip.window(*job.times_ms)
    length = window.stop - window.start
    spans = list(plan.in_time.spans(length, window.start)) if length else []
    # Squares of the input's units may not fit float32, so the strip has a unit of its own.
    unit = float(np.abs(strip.data[:, window]).max(initial=0)) or 1.0
    reflectivity, predicted = np.zeros((2, *strip.data.shape), np.float32)
    outcomes = []
    faults: dict[int, str] = {}
    for number, span in enumerate(spans):
        estimate, status, fault = _solve_patch(strip, span, plan, unit)
        reflectivity[:, span.slice] += estimate.reflectivity * span.weights()
        outcomes.append((estimate, status))
        faults |= {number: fault} if fault else {}

    rows = []
    for span, (estimate, status) in zip(spans, outcomes, strict=True):
        own = predict(reflectivity, estimate.wavelet, span) * strip.observed[:, span.slice]
        predicted[:, span.slice] += own * span.weights()
        data = strip.data[:, span.slice] / np.float32(unit)
        misfit = np.linalg.norm(data - own) / (np.linalg.norm(data) or 1)
        rows.append(_row(task.panel, strip, span, estimate, status, unit, float(misfit)))

    finished = len(task.finished)
    data, model = (
        section[: len(task.span) - task.span.fall, window] for section in (strip.data, predicted)
    )
    data = data / np.float32(unit)
    energies = [(float(np.linalg.norm(part)) * unit) ** 2 for part in (data - model, data)]
    weights = task.span.weights()[strip.present, None]
    sections = {"reflectivity": reflectivity, "predicted": predicted}
    if "shaped" in job.products:
        sections["shaped"] = _shaped(reflectivity, strip, window, plan)
    products = {}
    for name in job.products:
        stored = strip.as_stored(sections["predicted" if name == "residual" else name])
        stored = stored * np.float32(unit)
        if name == "residual":
            stored = np.nan_to_num(strip.raw.samples, posinf=0, neginf=0) - stored
        products[name] = np.clip(stored, -3.4e38, 3.4e38) * weights
    wavelets = np.array([estimate.wavelet for estimate, _ in outcomes], np.float32)
    return Solved(
        task,
        products,
        strip.raw.headers,
        rows,
        wavelets.reshape(len(rows), 2 * plan.scales.half_length + 1),
        strip.damage[:finished].sum(axis=0),
        (energies[0], energies[1]),
        faults,
    )


def _solve_patch(strip: Strip, span: Span, plan: Plan, unit: float) -> tuple[Estimate, str, str]:
    """The estimate in the strip's unit, with a wavelet that peaks at 1; its status; any fault."""
    spike = np.zeros(2 * plan.scales.half_length + 1)
    spike[plan.scales.half_length] = 1
    nothing = Estimate(np.zeros((len(strip.data), len(span)), np.float32), spike, 0.0, 0)
    if plan.pilot is None or not strip.data[:, span.slice].any():
        return nothing, EMPTY, ""
    patch, peak = cut_patch(strip, span.slice, plan.settings)
    try:
        estimate = methods.load(plan.settings.method).solve(
            patch, plan.pilot, plan.scales, plan.settings
        )
    except (SmbdError, MemoryError):
        raise
    except Exception as error:  # one bad patch must not cost a survey
        return nothing, FAILED, f"{type(error).__name__}: {error}"
    height = float(np.abs(estimate.wavelet).max())
    reflectivity = estimate.reflectivity * (patch.observed * np.float32(height * peak / unit))
    if not np.isfinite(reflectivity).all():
        return nothing, FAILED, "the result was not finite"
    estimate = replace(
        estimate,
        reflectivity=reflectivity,
        wavelet=estimate.wavelet / height if height else spike,
        noise_rms=estimate.noise_rms * peak / unit,
    )
    return estimate, OK if estimate.converged else NOT_CONVERGED, ""


def predict(reflectivity: Real, wavelet: Real, span: Span) -> Real:
    """The data over a span, from its wavelet and the reflectors in and round it."""
    first = max(span.start - len(wavelet) // 2, 0)
    around = convolve(reflectivity[:, first : span.stop + len(wavelet) // 2], wavelet)
    return around[:, span.start - first : span.stop - first]


def _shaped(reflectivity: Real, strip: Strip, window: slice, plan: Plan) -> Real:
    low, high = (hertz * strip.interval_ms / 1000 for hertz in plan.shaped_hz)
    gain = shaping_filter(fast_size(2 * strip.samples), low, high)
    shaped = np.zeros_like(reflectivity)
    # A lone spike keeps its height.
    shaped[:, window] = filtered(reflectivity, gain / (gain.mean() or 1))[:, window]
    return shaped * strip.observed


def _row(
    panel: Panel,
    strip: Strip,
    span: Span,
    estimate: Estimate,
    status: str,
    unit: float,
    misfit: float,
) -> PatchRow:
    indices, keys = panel.indices[strip.present], panel.trace_keys[strip.present]
    observed = int(np.count_nonzero(strip.observed[:, span.slice])) or 1
    return PatchRow(
        int(indices.min()) + 1,
        int(indices.max()) + 1,
        strip.time_ms(span.start),
        strip.time_ms(span.stop - 1),
        panel.key,
        int(keys[0]),
        int(keys[-1]),
        float(f"{estimate.noise_rms * unit:.4g}"),
        round(misfit, 4),
        round(1 - int(np.count_nonzero(estimate.reflectivity)) / observed, 4),
        round(peak_and_phase(estimate.wavelet)[1], 1) + 0.0,
        int(estimate.iterations),
        status,
    )


class Blender:
    """Adds up the overlaps of strips that arrive in order."""

    def __init__(self) -> None:
        self._waiting: dict[str, Real] = {}

    def add(self, solved: Solved) -> dict[str, Real]:
        """Each product's finished traces."""
        finished, blended = len(solved.task.finished), {}
        for name, traces in solved.products.items():
            if name in self._waiting:
                traces = traces.copy()
                traces[: len(self._waiting[name])] += self._waiting[name]
            blended[name], self._waiting[name] = traces[:finished], traces[finished:]
        return blended
