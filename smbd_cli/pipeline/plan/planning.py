"""Everything that is decided once for a file: its scales, its design, its patches and its joins.

The design is made from the file's own preview, or else a survey's design is applied to the file.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smbd_cli import methods
from smbd_cli.errors import DataError, SettingsError
from smbd_cli.methods import Design, Scales
from smbd_cli.methods.smbd_spg.surveying import applied, misfits
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.echoes.water import Echoes
from smbd_cli.numerics.signal.band import LONGEST_PERIOD, SHORTEST_PERIOD, Band
from smbd_cli.numerics.signal.passband import NO_AMPLITUDE
from smbd_cli.pipeline.inputs.known_wavelet import wavelet_warnings
from smbd_cli.pipeline.inputs.sampling import sample_patches
from smbd_cli.pipeline.inputs.sources import Extent, TraceSource
from smbd_cli.pipeline.inputs.stations import RawGathers, Stations
from smbd_cli.pipeline.inputs.tiling import FixedTiling, Tiling
from smbd_cli.segy import Geometry
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.schema import LONGEST_WAVELET
from smbd_cli.settings.survey_design import SurveyDesign

from .acquisition import NoStationsError
from .echoes import take_out_echoes
from .joins import Cut, find_cuts, join_warnings
from .patch_sizes import patch_tilings, sized_for_drift
from .preview import Preview, scales_for, stated_phase, unused_warnings, without_window
from .shaped_band import (
    BandAtTime,
    band_warnings,
    supported_band,
    usual_band,
    with_gentle_end,
    with_given_ends,
)
from .station_passes import Workshop, estimate_stations


@dataclass(frozen=True)
class Plan:
    """What every block of a run is solved with. The journal stores it, so it is plain data."""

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
    cuts: tuple[Cut, ...] = ()  # the joins of a merged file, which no patch crosses
    gathers: RawGathers | None = None
    echoes: Echoes | None = None  # of the water, which every strip takes out
    shaped_taper: float = NO_AMPLITUDE  # the shaped result ends at this multiple of each band's top

    @property
    def stations(self) -> Stations | None:
        """The stations of raw gathers, if they were estimated."""
        return self.gathers.stations if self.gathers else None

    def chosen(self) -> dict[str, Any]:
        """Return what was taken from the data, under the keys of the run record."""
        interval_ms, of_design = self.scales.interval_ms, self.design.chosen if self.design else {}
        if self.echoes:
            water_ms = float(f"{np.median(self.echoes.periods_ms):.3g}")
            of_design = of_design | {"ringing_ms": [water_ms, *of_design.get("ringing_ms", ())]}
        return {
            "dominant_hz": self.band.dominant_hz(interval_ms),
            "band_hz": list(in_hertz(self.band, interval_ms)),
            "shaped_hz": usual_band(self.shaped_bands),
            "shaped_bands": [list(band) for band in self.shaped_bands],
            "shaped_taper": self.shaped_taper,
            "wavelet_length_ms": round(2 * self.scales.half_length * interval_ms, 9),
            "patch_length_ms": round(self.in_time.size * interval_ms, 9),
            "patch_traces": self.in_traces.size,
            "patch_inlines": self.in_inlines.size,
            "patch_overlap": self.in_time.overlap,
            "joins": [cut.place for cut in self.cuts],
            "stations": self.stations.counted() if self.stations else None,
        } | of_design


def make_plan(
    source: TraceSource,
    geometry: Geometry,
    extent: Extent,
    settings: Settings,
    workshop: Workshop | None = None,
    *,
    wavelet: Real | None = None,
) -> Plan:
    """Decide how to solve a file or an array. Raises SettingsError if a range misses the data.

    Any pass over many traces is made in the `workshop`. An array needs none, as it has no stations.
    `wavelet` stands for the content of the setting wavelet.file.
    """
    survey, interval_ms = settings.survey_design, source.interval_ms
    preview = Preview(source, geometry, extent, without_window(settings) if survey else settings)
    warnings = settings.warnings + preview.warnings + unused_warnings(settings)
    if not survey or survey.follows_echoes:
        take_out_echoes(preview, workshop)
    if workshop and settings.stations.enabled and preview.is_raw:
        try:
            stations = estimate_stations(preview, workshop)
            preview.read(RawGathers(stations.filters.basis.period, stations))
        except NoStationsError as error:
            warnings += (f"No stations are estimated: {error}; or set stations.enabled=false.",)
    grids, remarks = preview.grids, settings.remarks
    if (settings.patch.inlines or 1) > 1 and not grids.volumes:
        reason = "the data is no 3D cube" if preview.solves_cubes else "these settings solve in 2D"
        warnings += (f"patch.inlines is not used, since {reason}.",)
    if preview.solves_cubes and geometry.kind == "cube" and not geometry.volumes:
        remarks += ("Few traces have neighbours on both axes, so each inline is solved alone.",)
    if not preview.strips:
        warnings += ("Every sample to process is zero, dead or muted, so the output is zero.",)

    scales, design = _surveys_design(preview, survey) if survey else _own_design(preview, wavelet)
    low, high = (hertz * interval_ms / 1000 for hertz in supported_band(preview.bands))
    cuts = find_cuts(preview, workshop.map_tasks if workshop else map)
    in_time, in_inlines, in_traces = patch_tilings(scales, extent, grids, settings, design)
    if survey:
        in_time, shaped = _fixed_tiling(survey, interval_ms), _shaped_bands(survey, interval_ms)
        taper = survey.shaped_taper or NO_AMPLITUDE
    else:
        measured = with_given_ends(preview.bands, source, settings)
        shaped, taper = with_gentle_end(measured, design.beyond_band, settings)
        warnings += band_warnings(preview.bands, source, settings)
    return Plan(
        settings,
        scales,
        design if preview.strips else None,
        in_time,
        in_inlines,
        in_traces,
        bool(grids.volumes),
        preview.band._replace(low=low, high=high),
        shaped,
        remarks + design.remarks,
        warnings + design.warnings + join_warnings(cuts),
        cuts,
        preview.gathers,
        preview.echoes,
        taper,
    )


def _own_design(preview: Preview, wavelet: Real | None) -> tuple[Scales, Design]:
    """Return the scales and the design from the file itself; an empty design if it has no data."""
    settings, stated = preview.settings, stated_phase(preview.source.text)
    scales, placed = scales_for(
        preview.extent,
        preview.band.period,
        preview.geometry.kind,
        stated,
        settings,
        wavelet,
        preview.is_raw,
    )
    scales = replace(scales, is_aligned=preview.is_aligned)
    design = Design()
    if sample := preview.sample():
        design = sized_for_drift(
            methods.load(settings.method).design(sample, scales, settings), preview
        )
        if placed:
            warnings = wavelet_warnings(sample, scales, placed, preview.source.unit)
            design = replace(design, warnings=warnings + design.warnings)
    elif any(key.startswith("design.") for key in changed(settings)):
        raise SettingsError("the design window holds no live samples. Move it, or remove it.")
    return (
        replace(scales, half_length=design.half_length or scales.half_length),
        replace(design, remarks=(placed.remarks if placed else ()) + design.remarks),
    )


def _surveys_design(preview: Preview, survey: SurveyDesign) -> tuple[Scales, Design]:
    """Return the scales and the design from a survey's design, which warns if it does not fit."""
    scales, design, misfit = apply_design(preview, survey)
    warning = (
        f"The file does not fit the design: {misfit}. It is treated by the design all the same. "
        "Check that it belongs to this survey, or design it apart."
    )
    return scales, replace(design, warnings=(warning,) if misfit else ())


def in_hertz(band: Band, interval_ms: float) -> tuple[float, float]:
    """Return the band's edges in hertz, to three figures."""
    low, high = (float(f"{edge * 1000 / interval_ms:.3g}") for edge in (band.low, band.high))
    return low, min(high, 500 / interval_ms)


def apply_design(preview: Preview, survey: SurveyDesign) -> tuple[Scales, Design, str]:
    """Return a survey's design as scales and a design at one file's sample interval.

    The third value says in words how the file does not fit the design, and is empty if it fits.
    """
    settings, unit, interval_ms = preview.settings, preview.source.unit, preview.source.interval_ms
    period = round(survey.period_ms / interval_ms, 6)
    # Beyond these a wavelet would be aliased, or cut to under four periods.
    if unit.symbol != survey.unit or not SHORTEST_PERIOD / 2 <= period <= 2 * LONGEST_PERIOD:
        raise DataError(
            f"the design is for a dominant period of {survey.period_ms:g} {survey.unit}, and "
            f"cannot serve samples {interval_ms:g} {unit.symbol} apart. Check that it is this "
            "survey's; if the headers are wrong, set input.unit or input.interval_ms."
        )
    half_length = round(survey.wavelet_samples // 2 * survey.interval_ms / interval_ms)
    half_length = min(max(half_length, 1), LONGEST_WAVELET // 2)
    scales = Scales(
        interval_ms,
        max(period, SHORTEST_PERIOD),
        half_length,
        None,
        preview.geometry.kind,
        unit.symbol,
        is_aligned=preview.is_aligned,
    )
    design = applied(survey, scales, settings)
    if settings.wavelet.file:  # the design has it now
        scales = replace(scales, known_wavelet=design.state.at(0).pulse)
    found = list(_misfits_of_kind_and_time(preview, survey))
    if sample := sample_patches(preview.strips, scales.period, settings):
        found += misfits(sample, design, scales, settings, unit.frequency)
    return scales, design, "; ".join(found)


def _misfits_of_kind_and_time(preview: Preview, survey: SurveyDesign) -> Iterator[str]:
    if (preview.geometry.kind == "gathers") != (survey.geometry == "gathers"):
        for_gathers = survey.geometry == "gathers"
        ours, theirs = ("stacks", "gathers") if for_gathers else ("gathers", "stacks")
        yield f"it holds {ours}, and the design is for {theirs}"
    (first, last), reach = preview.times_ms, survey.patch.length_ms
    if first < survey.start_ms - reach or last > survey.end_ms + reach:
        yield (
            f"it runs from {first:g} to {last:g} {survey.unit}, and the design only from "
            f"{survey.start_ms:g} to {survey.end_ms:g}"
        )


def _fixed_tiling(survey: SurveyDesign, interval_ms: float) -> FixedTiling:
    """Return the survey's patches in time, in samples of this interval."""
    patch = survey.patch
    length = max(patch.length_ms / interval_ms, 2.0)
    return FixedTiling(
        round(length), patch.overlap, length=length, origin=patch.start_ms / interval_ms
    )


def _shaped_bands(survey: SurveyDesign, interval_ms: float) -> list[BandAtTime]:
    """Return the survey's shaped bands, cut off at this interval's Nyquist frequency."""
    nyquist = 500 / interval_ms
    return [
        (b.time_ms, min(b.low_hz, nyquist), min(b.high_hz, nyquist)) for b in survey.shaped_band
    ]
