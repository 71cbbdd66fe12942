"""A bounded look at one file, and the scales that follow from it and from the settings."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from smbd_cli import methods
from smbd_cli.errors import SettingsError
from smbd_cli.methods import Patch, Scales
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.editing.damage import looks_like_waveform
from smbd_cli.numerics.signal.band import SHORTEST_PERIOD, WAVELET_PERIODS, Band, measure_band
from smbd_cli.pipeline.inputs.grids import Grids
from smbd_cli.pipeline.inputs.sampling import design_window, sample_patches, sample_strips
from smbd_cli.pipeline.inputs.sources import Extent, TraceSource
from smbd_cli.pipeline.inputs.strip import Strip
from smbd_cli.segy import Geometry
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.schema import LONGEST_WAVELET, DesignWindow
from smbd_cli.settings.survey_design import is_among

from .patch_sizes import FEWEST_SAMPLES
from .shaped_band import BandAtTime, measured_bands

if TYPE_CHECKING:
    from smbd_cli.pipeline.inputs.known_wavelet.placing import PlacedWavelet

_BAND_SAMPLES = 8192  # it bounds the work, and holds 34 of the longest period
_PIPELINE_KEYS = (
    *("method", "time", "patch", "input", "geometry", "edit", "output"),
    *("wavelet.length_ms", "wavelet.length_samples"),
)


class Look:
    """Strips of the design window, and their band. Raises SettingsError if a range misses them."""

    def __init__(
        self, source: TraceSource, geometry: Geometry, extent: Extent, settings: Settings
    ) -> None:
        _check_ranges(extent, settings)
        self.source, self.geometry, self.extent, self.settings = source, geometry, extent, settings
        method = methods.load(settings.method)
        self.solves_cubes = getattr(method, "solves_cubes", lambda _: False)(settings)
        self.grids = Grids(geometry, self.solves_cubes and settings.patch.inlines != 1)
        self.strips = sample_strips(source, self.grids, extent.samples, settings)
        self.band = band_of(self.strips, settings)

    def sample(self) -> list[Patch]:
        return sample_patches(self.strips, self.band.period, self.settings)

    @cached_property
    def bands(self) -> list[BandAtTime]:
        """Where the signal lies, as that changes with time."""
        return measured_bands(self.strips, self.source.interval_ms, self.band.period, self.settings)

    @property
    def times_ms(self) -> tuple[float, float]:
        """The first and the last that are processed."""
        return _within(self.extent, self.settings.time.start_ms, self.settings.time.end_ms)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of the file itself."""
        return self.source.warnings + waveform_warnings(self.strips, self.source.warnings)


def without_window(settings: Settings) -> Settings:
    """With a design window of all that is processed."""
    return replace(settings, design=DesignWindow())


def band_of(strips: list[Strip], settings: Settings) -> Band:
    """The band of the design window; in very long traces, from their loudest time on."""
    sections = []
    for strip in strips:
        section = strip.data[:, design_window(strip, settings)]
        if strip.inlines > 1:  # an order that does not depend on which axis is the inline
            section = section[np.argsort(np.abs(section).sum(axis=1, dtype=float))]
        loudest = int(np.abs(section).max(axis=0).argmax())
        first = min(loudest, max(section.shape[1] - _BAND_SAMPLES, 0))
        sections.append(section[:, first : first + _BAND_SAMPLES] / np.abs(section).max())
    return measure_band(sections) if sections else Band(SHORTEST_PERIOD, 0, 0.5)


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


def _within(extent: Extent, start_ms: float | None, end_ms: float | None) -> tuple[float, float]:
    first = extent.start_ms if start_ms is None else max(start_ms, extent.start_ms)
    return first, extent.end_ms if end_ms is None else min(end_ms, extent.end_ms)


def require_times(extent: Extent, start_ms: float | None, end_ms: float | None, name: str) -> None:
    """Raise SettingsError unless enough of the data lies in the range."""
    first, last = _within(extent, start_ms, end_ms)
    if (last - first) / extent.interval_ms < min(FEWEST_SAMPLES, extent.samples) - 1.001:
        raise SettingsError(
            f"the {name} range lies outside the data, or holds under {FEWEST_SAMPLES} samples. "
            f"{extent.unit.quantity.capitalize()}s are in {extent.unit.in_words}, and the data "
            f"runs from {extent.start_ms:g} to {extent.end_ms:g}."
        )


def scales_for(
    extent: Extent,
    period: float,
    geometry: str,
    stated_phase: str | None,
    settings: Settings,
    given: Real | None = None,
) -> tuple[Scales, "PlacedWavelet | None"]:
    """With the user's wavelet, if there is one and the method uses it. It may be `given`."""
    wavelet, interval_ms, known, placed = settings.wavelet, extent.interval_ms, None, None
    if wavelet.file and "wavelet.file" in methods.load(settings.method).uses(settings):
        from smbd_cli.pipeline.inputs.known_wavelet import read_wavelet

        known, placed = read_wavelet(wavelet, interval_ms, extent.unit, given)
    # A causal wavelet lies wholly after time zero.
    periods = WAVELET_PERIODS * (1.5 if wavelet.phase_deg == "minimum" else 1)
    half_length = min(round(periods * period / 2), LONGEST_WAVELET // 2)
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
    unit = extent.unit.symbol
    return Scales(interval_ms, period, half_length, known, geometry, unit, stated_phase), placed


def unused_warnings(settings: Settings) -> tuple[str, ...]:
    used = (*_PIPELINE_KEYS, *methods.load(settings.method).uses(settings))
    unused = [key for key in changed(settings) if not is_among(key, used)]
    unused += settings.geometry.overruled()
    if not unused:
        return ()
    return (f"Not used by {settings.method} with these settings: {', '.join(unused)}.",)
