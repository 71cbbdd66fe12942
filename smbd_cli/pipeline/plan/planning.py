"""Everything that is decided once for a file: scales, patch size and the method's design."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from smbd_cli import methods
from smbd_cli.errors import SettingsError
from smbd_cli.methods import Design, Scales
from smbd_cli.numerics.editing.damage import looks_like_waveform
from smbd_cli.numerics.signal.band import SHORTEST_PERIOD, Band, measure_band
from smbd_cli.segy import UNITS, AxisUnit
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.schema import LONGEST_WAVELET

from .known_wavelet import read_wavelet, wavelet_warnings
from .sampling import design_window, sample_patches, sample_strips
from .sources import Panels, Strip, TraceSource
from .tiling import Tiling

MOST_PATCH_SAMPLES = 4_000_000  # a limit on memory: 16 MB for each of a patch's arrays
# In dominant periods. The paper's wavelet is 4 long and its patch 24, at 40 Hz. Twice that wavelet
# also holds one that rings or is rotated, and the patch is then 3.5 wavelets long.
_WAVELET_PERIODS, _PATCH_PERIODS = 8, 28
_PATCH_TRACES = 128  # the paper's 100, rounded up to fill the vector lanes
_STRIP_SAMPLES = 3_000_000  # it bounds a worker's memory where traces are long
_FEWEST_SAMPLES = 8  # in a patch or a range of times: two of the shortest period
_BAND_SAMPLES = 8192  # it bounds the work, and holds 34 of the longest period
_PIPELINE_KEYS = (
    *("method", "time", "patch", "input", "geometry", "edit", "output"),
    *("wavelet.length_ms", "wavelet.length_samples"),
)


@dataclass(frozen=True)
class Extent:
    """The size of the data."""

    traces: int
    samples: int
    start_ms: float
    end_ms: float
    interval_ms: float
    unit: AxisUnit = UNITS["ms"]


@dataclass(frozen=True)
class Plan:
    """What every strip of a run is solved with."""

    settings: Settings
    scales: Scales
    design: Design | None  # None if the data is all zero
    in_time: Tiling
    in_traces: Tiling
    band: Band
    shaped_hz: tuple[float, float]
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]

    def chosen(self) -> dict[str, Any]:
        """What was taken from the data, for the run record."""
        interval_ms = self.scales.interval_ms
        return {
            "dominant_hz": self.band.dominant_hz(interval_ms),
            "band_hz": list(in_hertz(self.band, interval_ms)),
            "shaped_hz": list(self.shaped_hz),
            "wavelet_length_ms": round(2 * self.scales.half_length * interval_ms, 9),
            "patch_length_ms": round(self.in_time.size * interval_ms, 9),
            "patch_traces": self.in_traces.size,
            "patch_overlap": self.in_time.overlap,
        } | (self.design.chosen if self.design else {})


@cache
def thread_pools() -> Any:
    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """BLAS threads would fight the workers, and change the order of sums."""
    # Freeing one large block teaches malloc to keep freed memory, not fault it in for each array.
    np.empty(30_000_000, np.uint8)
    with thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


def make_plan(source: TraceSource, panels: Panels, extent: Extent, settings: Settings) -> Plan:
    """From a bounded sample of the design window. Raises SettingsError if a range misses it."""
    _check_ranges(extent, settings)
    interval_ms, method = source.interval_ms, methods.load(settings.method)
    strips = sample_strips(source, panels, extent.samples, settings)
    band = band_of(strips, settings)
    scales, remarks = _scales(band, interval_ms, panels.kind, settings)
    warnings = source.warnings + _unused(settings, method.uses(settings))
    design = None
    if strips:
        sample = sample_patches(strips, band.period, settings)
        design = method.design(sample, scales, settings)
        warnings += wavelet_warnings(sample, scales, settings)
        warnings += waveform_warnings(strips, source.warnings) + design.warnings
        remarks += design.remarks
    elif any(key.startswith("design.") for key in changed(settings)):
        raise SettingsError("the design window holds no live samples. Move it, or remove it.")
    else:
        warnings += ("Every sample to process is zero, dead or muted, so the output is zero.",)
    in_time, in_traces = _tilings(scales, extent, settings, design or Design())
    if design and design.band:
        band = Band(band.period, *design.band, band.centre)
    low, high = in_hertz(band, interval_ms)
    output = settings.output
    shaped = (low if output.low_hz is None else output.low_hz, output.high_hz or high)
    if shaped[0] > shaped[1] or shaped[1] > 500 / interval_ms * 1.001:
        raise SettingsError(
            f"the shaped band, {shaped[0]:g} to {shaped[1]:g} {source.unit.frequency}, must "
            f"rise and end by {500 / interval_ms:g}. Correct output.low_hz and output.high_hz."
        )
    return Plan(settings, scales, design, in_time, in_traces, band, shaped, remarks, warnings)


def band_of(strips: list[Strip], settings: Settings) -> Band:
    """The band of the design window; in very long traces, from their loudest time on."""
    sections = []
    for strip in strips:
        section = strip.data[:, design_window(strip, settings)]
        loudest = int(np.abs(section).max(axis=0).argmax())
        first = min(loudest, max(section.shape[1] - _BAND_SAMPLES, 0))
        sections.append(section[:, first : first + _BAND_SAMPLES] / np.abs(section).max())
    return measure_band(sections) if sections else Band(SHORTEST_PERIOD, 0, 0.5)


def in_hertz(band: Band, interval_ms: float) -> tuple[float, float]:
    """The band's edges, to three figures."""
    low, high = (float(f"{edge * 1000 / interval_ms:.3g}") for edge in (band.low, band.high))
    return low, min(high, 500 / interval_ms)


def waveform_warnings(strips: list[Strip], given: tuple[str, ...]) -> tuple[str, ...]:
    """A warning if most strips are no waveform, unless one of those `given` says so already."""
    if any("not a waveform" in warning for warning in given):
        return ()
    if sum(looks_like_waveform(s.raw.samples, s.data) for s in strips) >= len(strips) / 2:
        return ()
    return (
        "The data is not a waveform: nearly all samples have one sign. An envelope, a velocity or "
        "another attribute cannot be deconvolved.",
    )


def _check_ranges(extent: Extent, settings: Settings) -> None:
    for name in ("time", "design", "noise"):
        require_times(
            extent, getattr(settings, name).start_ms, getattr(settings, name).end_ms, name
        )
    if (settings.design.first_trace or 1) > extent.traces:
        raise SettingsError(
            f"design.first_trace is past the last trace, {extent.traces}. Lower it."
        )


def require_times(extent: Extent, start_ms: float | None, end_ms: float | None, name: str) -> None:
    """Raise SettingsError unless enough of the data lies in the range."""
    first = extent.start_ms if start_ms is None else max(start_ms, extent.start_ms)
    last = extent.end_ms if end_ms is None else min(end_ms, extent.end_ms)
    if (last - first) / extent.interval_ms < min(_FEWEST_SAMPLES, extent.samples) - 1.001:
        raise SettingsError(
            f"the {name} range lies outside the data, or holds under {_FEWEST_SAMPLES} samples. "
            f"{extent.unit.quantity.capitalize()}s are in {extent.unit.in_words}, and the data "
            f"runs from {extent.start_ms:g} to {extent.end_ms:g}."
        )


def _scales(
    band: Band, interval_ms: float, geometry: str, settings: Settings
) -> tuple[Scales, tuple[str, ...]]:
    wavelet = settings.wavelet
    # A causal wavelet lies wholly after time zero.
    periods = _WAVELET_PERIODS * (1.5 if wavelet.phase_deg == "minimum" else 1)
    half_length = min(round(periods * band.period / 2), LONGEST_WAVELET // 2)
    known, remarks = read_wavelet(wavelet, interval_ms) if wavelet.file else (None, ())
    if known is not None:
        half_length = max(len(known) // 2, 0 if wavelet.fixed else half_length)
    if wavelet.length_samples:
        half_length = wavelet.length_samples // 2
    elif wavelet.length_ms:
        half_length = round(wavelet.length_ms / interval_ms / 2)
        if not 1 <= half_length <= LONGEST_WAVELET // 2:
            raise SettingsError(
                f"wavelet.length_ms must be from {2 * interval_ms:g} to "
                f"{(LONGEST_WAVELET - 1) * interval_ms:g} at this sample interval."
            )
    if known is not None:
        known = np.pad(known, half_length)[len(known) // 2 :][: 2 * half_length + 1]
        if not known.any():
            raise SettingsError("the wavelet's length cuts all of wavelet.file away. Raise it.")
    return Scales(interval_ms, band.period, half_length, known, geometry), remarks


def _tilings(
    scales: Scales, extent: Extent, settings: Settings, design: Design
) -> tuple[Tiling, Tiling]:
    patch = settings.patch
    samples = max(round(_PATCH_PERIODS * scales.period), 4 * scales.half_length)
    if design.whole_traces:
        samples = round((extent.end_ms - extent.start_ms) / scales.interval_ms) + 1
    if patch.length_ms:
        samples = round(patch.length_ms / scales.interval_ms)
        if samples < min(_FEWEST_SAMPLES, extent.samples):
            raise SettingsError(
                f"patch.length_ms must be at least {_FEWEST_SAMPLES * scales.interval_ms:g}."
            )
    traces = patch.traces or min(_PATCH_TRACES, max(_STRIP_SAMPLES // extent.samples, 3))
    if min(samples, extent.samples) * min(traces, extent.traces) > MOST_PATCH_SAMPLES:
        raise SettingsError(
            f"a patch of {traces} traces by {min(samples, extent.samples)} samples is past the "
            f"limit of {MOST_PATCH_SAMPLES:,} samples. Lower patch.traces or patch.length_ms."
        )
    overlap = design.overlap if patch.overlap is None else patch.overlap
    in_traces = Tiling(traces, overlap / 2, at_most=patch.traces is None)
    return Tiling(max(samples, 1), overlap), in_traces


def _unused(settings: Settings, used: tuple[str, ...]) -> tuple[str, ...]:
    unused = [
        key
        for key in changed(settings)
        if not any(f"{key}.".startswith(f"{name}.") for name in (*_PIPELINE_KEYS, *used))
    ]
    if not unused:
        return ()
    return (f"Not used by {settings.method} with these settings: {', '.join(unused)}.",)
