"""Everything that is decided once for a file: scales, patch size and the method's design."""

import contextlib
import math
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
from smbd_cli.segy import UNITS, AxisUnit, Geometry
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.schema import LONGEST_WAVELET

from .grids import Grids
from .known_wavelet import read_wavelet, wavelet_warnings
from .sampling import design_window, sample_patches, sample_strips
from .shaped_band import BandAtTime, measured_bands, usual_band, with_given_ends
from .sources import MOST_STRIP_SAMPLES, Strip, TraceSource
from .tiling import Tiling

MOST_PATCH_SAMPLES = 4_000_000  # a limit on memory: 16 MB for each of a patch's arrays
# In dominant periods. The paper's wavelet is 4 long; twice that holds one that rings or is rotated.
_WAVELET_PERIODS = 8
_FEWEST_TRACES = 8  # in a patch that a method would have narrower: twice what f-k needs
_PATCH_TRACES = 128  # the paper's 100, rounded up to fill the vector lanes
_STRIP_SAMPLES = 3_000_000  # it bounds a worker's memory where traces are long
# In 3D, patches are square. These keep a worker near 300 MB, at about 20 bytes for each sample of a
# block and 230 for each of a patch; but a patch is no narrower than two of the method's windows.
_WIDEST_SIDE, _NARROWEST_SIDE = 64, 32
_BLOCK_SAMPLES, _BLOCK_PATCH_SAMPLES = 2_500_000, 750_000
# On a real cube in noise at 0 dB, the step between traces at a seam was 2.2, 1.45, 1.22 and 1.19
# times that in one large patch, with 0, 2, 4 and 8 traces shared. The score was level from 2 on.
_SHARED_TRACES = 4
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
    """What every block of a run is solved with."""

    settings: Settings
    scales: Scales
    design: Design | None  # None if the data is all zero
    in_time: Tiling
    in_inlines: Tiling
    in_traces: Tiling
    in_3d: bool  # whether a cube's inlines are taken side by side
    band: Band
    shaped_bands: list[BandAtTime]
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]

    def chosen(self) -> dict[str, Any]:
        """What was taken from the data, for the run record."""
        interval_ms = self.scales.interval_ms
        return {
            "dominant_hz": self.band.dominant_hz(interval_ms),
            "band_hz": list(in_hertz(self.band, interval_ms)),
            "shaped_hz": usual_band(self.shaped_bands),
            "shaped_bands": [list(band) for band in self.shaped_bands],
            "wavelet_length_ms": round(2 * self.scales.half_length * interval_ms, 9),
            "patch_length_ms": round(self.in_time.size * interval_ms, 9),
            "patch_traces": self.in_traces.size,
            "patch_inlines": self.in_inlines.size,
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


def make_plan(source: TraceSource, geometry: Geometry, extent: Extent, settings: Settings) -> Plan:
    """From a bounded sample of the design window. Raises SettingsError if a range misses it."""
    _check_ranges(extent, settings)
    interval_ms, method = source.interval_ms, methods.load(settings.method)
    solves_cubes = getattr(method, "solves_cubes", lambda _: False)(settings)
    grids = Grids(geometry, solves_cubes and settings.patch.inlines != 1)
    strips = sample_strips(source, grids, extent.samples, settings)
    band = band_of(strips, settings)
    scales, remarks = _scales(band, interval_ms, geometry.kind, settings)
    remarks += settings.remarks
    warnings = settings.warnings + source.warnings + _unused(settings, method.uses(settings))
    if (settings.patch.inlines or 1) > 1 and not grids.volumes:
        reason = "the data is no 3D cube" if solves_cubes else "these settings solve in 2D"
        warnings += (f"patch.inlines is not used, since {reason}.",)
    if solves_cubes and geometry.kind == "cube" and not geometry.volumes:
        remarks += ("Few traces have neighbours on both axes, so each inline is solved alone.",)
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
    tilings = _tilings(scales, extent, grids, settings, design or Design())
    if design and design.band:
        band = Band(band.period, *design.band, band.centre)
    bands = measured_bands(strips, interval_ms, band.period, settings)
    # The spectra behind `band` are too smooth to show where its low end is.
    lowest = min(usual_band(bands)[0] * interval_ms / 1000, band.high)
    band = band if band.low else band._replace(low=lowest)
    shaped = with_given_ends(bands, source, settings)
    in_3d = bool(grids.volumes)
    return Plan(settings, scales, design, *tilings, in_3d, band, shaped, remarks, warnings)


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
    scales: Scales, extent: Extent, grids: Grids, settings: Settings, design: Design
) -> tuple[Tiling, Tiling, Tiling]:
    """In time, in inlines and in crosslines."""
    patch = settings.patch
    samples = max(round(design.patch_periods * scales.period), 4 * scales.half_length)
    if design.whole_traces:
        samples = round((extent.end_ms - extent.start_ms) / scales.interval_ms) + 1
    if patch.length_ms:
        samples = round(patch.length_ms / scales.interval_ms)
        if samples < min(_FEWEST_SAMPLES, extent.samples):
            raise SettingsError(
                f"patch.length_ms must be at least {_FEWEST_SAMPLES * scales.interval_ms:g}."
            )
    overlap = design.overlap if patch.overlap is None else patch.overlap
    in_time, length = Tiling(max(samples, 1), overlap), min(samples, extent.samples)
    if grids.volumes:
        shape = np.max([volume.shape for volume in grids.volumes], axis=0).tolist()
        longest = max(map(len, in_time.spans(extent.samples)))
        lateral = _across_cube(shape, extent.samples, longest, settings)
    else:
        traces = patch.traces or min(_PATCH_TRACES, max(_STRIP_SAMPLES // extent.samples, 3))
        if design.patches_across > 1 and not patch.traces:
            # The first gathers of a line are short of traces, so look all along it.
            fold = max(grids[k].shape[1] for k in range(0, len(grids), 1 + len(grids) // 50))
            traces = min(traces, max(fold // design.patches_across + 2, _FEWEST_TRACES))
        shape = [1, extent.traces]
        lateral = Tiling(1, 0), Tiling(traces, overlap / 2, at_most=patch.traces is None)
    traces = min(lateral[0].size, shape[0]) * min(lateral[1].size, shape[1])
    if length * traces > MOST_PATCH_SAMPLES:
        raise SettingsError(
            f"a patch of {traces} traces by {length} samples is past the limit of "
            f"{MOST_PATCH_SAMPLES:,} samples. Lower patch.traces"
            f"{', patch.inlines' * bool(grids.volumes)} or patch.length_ms."
        )
    return in_time, *lateral


def _across_cube(
    shape: list[int], samples: int, patch_samples: int, settings: Settings
) -> tuple[Tiling, Tiling]:
    """In inlines and in crosslines, which are treated alike."""
    patch = settings.patch
    roomy = max(min(_BLOCK_SAMPLES // samples, _BLOCK_PATCH_SAMPLES // patch_samples), 1)
    # Past the narrowest side, memory grows with the trace, up to half of its limits.
    possible = min(MOST_STRIP_SAMPLES // samples, MOST_PATCH_SAMPLES // patch_samples) // 2
    traces = max(roomy, min(_NARROWEST_SIDE**2, possible))
    side = min(math.isqrt(traces), _WIDEST_SIDE)

    along = patch.traces or side
    across = patch.inlines or max(min(side, along, traces // min(along, shape[1])), 1)

    def tiling(size: int, given: int | None) -> Tiling:
        share = min((_SHARED_TRACES + 0.5) / size, 0.25)
        return Tiling(size, share if patch.overlap is None else patch.overlap / 2, not given)

    return tiling(across, patch.inlines), tiling(along, patch.traces)


def _unused(settings: Settings, used: tuple[str, ...]) -> tuple[str, ...]:
    unused = [
        key
        for key in changed(settings)
        if not any(f"{key}.".startswith(f"{name}.") for name in (*_PIPELINE_KEYS, *used))
    ]
    if not unused:
        return ()
    return (f"Not used by {settings.method} with these settings: {', '.join(unused)}.",)
