"""A preview of one file, from a bounded sample, and the scales that follow from it.

The preview gives the dominant period, in which the wavelet's length and the patches are measured.
"""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from smbd_cli import methods
from smbd_cli.errors import SettingsError
from smbd_cli.methods import Patch, Scales
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.echoes.water import Echoes
from smbd_cli.numerics.editing.damage import looks_like_waveform
from smbd_cli.numerics.signal.band import SHORTEST_PERIOD, WAVELET_PERIODS, Band, measure_band
from smbd_cli.pipeline.inputs.field_records import are_field_records, has_stations
from smbd_cli.pipeline.inputs.known_wavelet import read_wavelet
from smbd_cli.pipeline.inputs.known_wavelet.placing import PlacedWavelet
from smbd_cli.pipeline.inputs.sampling import design_window, sample_patches, sample_strips
from smbd_cli.pipeline.inputs.sources import Extent, Grids, TraceSource
from smbd_cli.pipeline.inputs.stations import RawGathers
from smbd_cli.pipeline.inputs.strip import Strip
from smbd_cli.segy import Geometry
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.schema import LONGEST_WAVELET, DesignWindow
from smbd_cli.settings.survey_design import is_among

from .shaped_band import BandAtTime, measured_bands

FEWEST_SAMPLES = 8  # in a patch or a range of times: two of the shortest period
_CAUSAL_LENGTH = 1.5  # times the usual length, since a causal wavelet lies wholly after time zero
_BAND_SAMPLES = 8192  # it bounds the work, and holds 34 of the longest period
# The settings that have an effect under every method.
_PIPELINE_KEYS = (
    *("method", "time", "patch", "input", "geometry", "edit", "output"),
    *("wavelet.length_ms", "wavelet.length_samples"),
)

# What a text header may say of the phase, and whether it denies it.
_PHASE = re.compile(r"\b(no[nt]?\W+)?(zero|min(?:imum)?)[\W_]{0,3}phas", re.IGNORECASE)
_MIGRATED = re.compile(r"(?<!un)(?<!un-)(?<!no )(?<!not )migrat|\bk?ps[td]m\b", re.IGNORECASE)


class Preview:
    """A file's grids, sample strips of its design window, and the band of those.

    Raises SettingsError if a range in the settings misses the data.
    """

    def __init__(
        self, source: TraceSource, geometry: Geometry, extent: Extent, settings: Settings
    ) -> None:
        _check_ranges(extent, settings)
        self.source, self.geometry, self.extent, self.settings = source, geometry, extent, settings
        method = methods.load(settings.method)
        self.solves_cubes = getattr(method, "solves_cubes", lambda _: False)(settings)
        self.echoes: Echoes | None = None  # of the water, which `read` takes out
        self.read(None)
        # Whether the method is to treat the file as field records, which have their moveout.
        self.is_raw = (
            has_stations(settings)
            and (geometry.kind, source.unit.symbol) == ("gathers", "ms")
            and are_field_records(self.strips, self.band.period)
        )
        if self.is_raw and (settings.refine.bursts or settings.stations.enabled):
            self.read(RawGathers(self.band.period))

    def read(self, gathers: RawGathers | None) -> None:
        """Take the sample afresh, with any raw gathers prepared in this way."""
        source, settings = self.source, self.settings
        in_3d, spreads = (
            self.solves_cubes and settings.patch.inlines != 1,
            gathers and gathers.spreads,
        )
        self.gathers, self.grids = gathers, Grids(self.geometry, in_3d, spreads or None)
        self.strips = sample_strips(
            source, self.grids, self.extent.samples, settings, gathers, self.echoes
        )
        self.band = band_of(self.strips, settings)

    @property
    def is_aligned(self) -> bool:
        """Whether the strips hold raw gathers side by side, with their statics taken out."""
        return bool(self.gathers and self.grids.volumes)

    def sample(self) -> list[Patch]:
        """Return the patches from which a design is made."""
        return sample_patches(self.strips, self.band.period, self.settings)

    @cached_property
    def bands(self) -> list[BandAtTime]:
        """The band in which the signal lies, at several times."""
        return measured_bands(self.strips, self.source.interval_ms, self.band.period, self.settings)

    @property
    def times_ms(self) -> tuple[float, float]:
        """The first and the last time that are processed."""
        return _within(self.extent, self.settings.time.start_ms, self.settings.time.end_ms)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that concern the file itself, whatever is done with it."""
        return self.source.warnings + waveform_warnings(self.strips, self.source.warnings)


def without_window(settings: Settings) -> Settings:
    """Return the settings with no design window, so that all that is processed is sampled."""
    return replace(settings, design=DesignWindow())


def band_of(strips: list[Strip], settings: Settings) -> Band:
    """Return the band of the design window; in very long traces, from their loudest time on."""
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
    """Return a warning if most strips are no waveform, unless one of those `given` says so."""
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
    samples = round((last - first) / extent.interval_ms + 1, 3)
    if samples < min(FEWEST_SAMPLES, extent.samples):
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
    is_raw: bool = False,
) -> tuple[Scales, PlacedWavelet | None]:
    """Return the scales that a method works in, and where any known wavelet's time zero is.

    That wavelet is read from wavelet.file if the method uses it, unless its samples are `given`.
    """
    wavelet, interval_ms, known, placed = settings.wavelet, extent.interval_ms, None, None
    if wavelet.file and "wavelet.file" in methods.load(settings.method).uses(settings):
        known, placed = read_wavelet(wavelet, interval_ms, extent.unit, given)
    is_raw = is_raw and wavelet.time_zero == "auto"
    is_causal = wavelet.phase_deg == "minimum" or is_raw
    periods = WAVELET_PERIODS * (_CAUSAL_LENGTH if is_causal else 1)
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
    scales = Scales(interval_ms, period, half_length, known, geometry, unit, stated_phase, is_raw)
    return replace(scales, traces=extent.traces), placed


def unused_warnings(settings: Settings) -> tuple[str, ...]:
    """Return a warning that names the settings that were given but have no effect."""
    used = (*_PIPELINE_KEYS, *methods.load(settings.method).uses(settings))
    unused = [key for key in changed(settings) if not is_among(key, used)]
    unused += settings.geometry.overruled()
    if not unused:
        return ()
    return (f"Not used by {settings.method} with these settings: {', '.join(unused)}.",)


def stated_phase(text: str) -> str | None:
    """Return the phase that a text header states: "zero", "minimum" or None.

    It is only a clue, since headers are often stale. A processing history is in order, so the last
    phase that it names counts. Migrated data that names none is usually at zero phase.
    """
    named = [word.lower() for denial, word in _PHASE.findall(text) if not denial]
    if named:
        return "zero" if named[-1] == "zero" else "minimum"
    return "zero" if _MIGRATED.search(text) else None
