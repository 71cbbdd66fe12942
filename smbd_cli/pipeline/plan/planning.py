"""Everything that is decided once for a file: scales, patch size and the method's design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from smbd_cli import methods
from smbd_cli.errors import SettingsError
from smbd_cli.methods import Design, Scales
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.band import Band
from smbd_cli.pipeline.aside import aside
from smbd_cli.pipeline.inputs.sources import Extent, TraceSource
from smbd_cli.pipeline.inputs.stated_phase import stated_phase
from smbd_cli.pipeline.inputs.tiling import Tiling
from smbd_cli.segy import Geometry
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.survey_design import SurveyDesign

from .joins import Cut, find_cuts, join_warnings
from .look import Look, scales_for, unused_warnings, without_window
from .narrowing import narrowed
from .patch_sizes import patch_tilings
from .shaped_band import BandAtTime, band_warnings, supported_band, usual_band, with_given_ends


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
    cuts: tuple[Cut, ...] = ()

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
            "joins": [cut.place for cut in self.cuts],
        } | (self.design.chosen if self.design else {})


def make_plan(
    source: TraceSource,
    geometry: Geometry,
    extent: Extent,
    settings: Settings,
    *,
    wavelet: Real | None = None,
    before_fork: Callable[[], object] | None = None,
) -> Plan:
    """From a bounded sample of the design window. Raises SettingsError if a range misses it.

    With `before_fork`, which ends the caller's threads, a second process seeks the joins while the
    design is made.
    """
    survey, interval_ms = settings.survey_design, source.interval_ms
    look = Look(source, geometry, extent, without_window(settings) if survey else settings)
    grids, remarks = look.grids, settings.remarks
    warnings = settings.warnings + look.warnings + unused_warnings(settings)
    if (settings.patch.inlines or 1) > 1 and not grids.volumes:
        reason = "the data is no 3D cube" if look.solves_cubes else "these settings solve in 2D"
        warnings += (f"patch.inlines is not used, since {reason}.",)
    if look.solves_cubes and geometry.kind == "cube" and not geometry.volumes:
        remarks += ("Few traces have neighbours on both axes, so each inline is solved alone.",)
    if not look.strips:
        warnings += ("Every sample to process is zero, dead or muted, so the output is zero.",)

    search = partial(find_cuts, source, geometry, grids, extent.samples, look.band.period, settings)
    if before_fork:
        before_fork()
    with aside(search, spare_core=bool(before_fork)) as found:
        scales, design = _applied(look, survey) if survey else _designed(look, wavelet)
        low, high = (hertz * interval_ms / 1000 for hertz in supported_band(look.bands))
        cuts = found()
    in_time, in_inlines, in_traces = patch_tilings(scales, extent, grids, settings, design)
    if survey:
        from .applying import fixed_tiling, shaped_bands

        in_time, shaped = fixed_tiling(survey, interval_ms), shaped_bands(survey, interval_ms)
    else:
        shaped = with_given_ends(look.bands, source, settings)
        warnings += band_warnings(look.bands, source, settings)
    return Plan(
        settings,
        scales,
        design if look.strips else None,
        in_time,
        in_inlines,
        in_traces,
        bool(grids.volumes),
        look.band._replace(low=low, high=high),
        shaped,
        remarks + design.remarks,
        warnings + design.warnings + join_warnings(cuts),
        cuts,
    )


def _designed(look: Look, wavelet: Real | None) -> tuple[Scales, Design]:
    """The file's own design; an empty one if it has no data."""
    settings, stated = look.settings, stated_phase(look.source.text)
    scales, placed = scales_for(
        look.extent, look.band.period, look.geometry.kind, stated, settings, wavelet
    )
    design = Design()
    if sample := look.sample():
        design = narrowed(methods.load(settings.method).design(sample, scales, settings), look)
        if placed:
            from smbd_cli.pipeline.inputs.known_wavelet import wavelet_warnings

            warnings = wavelet_warnings(sample, scales, placed, look.source.unit)
            design = replace(design, warnings=warnings + design.warnings)
    elif any(key.startswith("design.") for key in changed(settings)):
        raise SettingsError("the design window holds no live samples. Move it, or remove it.")
    return (
        replace(scales, half_length=design.half_length or scales.half_length),
        replace(design, remarks=(placed.remarks if placed else ()) + design.remarks),
    )


def _applied(look: Look, survey: SurveyDesign) -> tuple[Scales, Design]:
    from .applying import fitted_to

    scales, design, misfit = fitted_to(look, survey)
    warning = (
        f"The file does not fit the design: {misfit}. It is treated by the design all the same. "
        "Check that it belongs to this survey, or design it apart."
    )
    return scales, replace(design, warnings=(warning,) if misfit else ())


def in_hertz(band: Band, interval_ms: float) -> tuple[float, float]:
    """The band's edges, to three figures."""
    low, high = (float(f"{edge * 1000 / interval_ms:.3g}") for edge in (band.low, band.high))
    return low, min(high, 500 / interval_ms)
