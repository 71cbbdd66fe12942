"""What all the files of a survey share: the contents of a design file, in physical units."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from .rules import choice, integer, number, switch, text

# Version 1 was made before raw gathers had stations, and applies none. It lacks the added keys.
DESIGN_KIND, DESIGN_VERSION = "smbd-cli design", 2
ADDED_KEYS = ("pulse_fit", "noise_factor", "follows_echoes", "beyond_band", "shaped_taper")
# The settings that a design's findings override. A name without a dot is a whole group.
OVERRIDDEN = (
    *("method", "sparsity", "wavelet", "design", "patch.length_ms", "patch.overlap"),
    *("refine.dispersion", "refine.ringing", "refine.blueing", "refine.noise_ceiling"),
    *("output.low_hz", "output.high_hz"),
)
# The settings that describe one file, and so are no part of a design.
OF_ONE_FILE = ("input", "geometry", "output.plain", "output.history")
_LATEST_MS = 1e9


def is_among(key: str, names: tuple[str, ...]) -> bool:
    """Return whether a dotted key is one of the names, or is in a group that is."""
    return any(f"{key}.".startswith(f"{name}.") for name in names)


def setting_without_a_design(given: Mapping[str, Any]) -> str | None:
    """Return the key of any of these settings that chooses a method that has no survey design."""
    needed = {"method": "smbd-spg", "wavelet.start": "spectrum"}
    return next((key for key, value in needed.items() if given.get(key, value) != value), None)


@dataclass(frozen=True)
class Found:
    """What was found, for each run's summary. To edit it changes no wavelet."""

    files: int = integer(1, 1, 10**9, "Files in the design.")
    evidence: float = number(1, 0, 1e9, "Their evidence of the phase, where one file's is 1.")
    wavelet_kind: str | None = text("The likeliest kind of pulse; null if its phase was given.")
    kind_confidence: float | None = number(None, 0, 1, "The probability of that kind.")
    phase_source: str = choice(("estimated", "assumed", "given"), "Estimated, assumed or given.")
    phase_deg: float = number(0, -180, 180, "The phase at the peak of the pulse's envelope.")
    phase_confidence: float | None = number(None, 0, 1, "That it is within 30 degrees.")
    ringing_ms: tuple[float, ...] = number(0, 0, _LATEST_MS, "The period of each train of echoes.")
    beyond_band: float | None = number(None, 0, 1, "The correlation with the earth above the band.")


@dataclass(frozen=True)
class Prior:
    """What is expected of the earth and of the noise."""

    earth_sparseness: float = number(0, 0, 1, "0 is dense earth, and 1 a few reflectors.")
    sparsity: float = number(0, 0, 1, "How spiky a result is asked for, as by the setting.")
    causal_loss: float = number(0, 0, 1, "How far a loss of high frequencies also delays them.")
    white_noise_only: float = number(0, 0, 1, "How far only white noise counts as noise.")
    incoherent_kept: float = number(0, 0, 1, "The share of what is incoherent that is kept.")
    pulse_fit: float | None = number(None, 0, 1, "How far each patch fits a pulse of its own.")
    noise_factor: float | None = number(None, 1, 100, "The noise over its floor in f-k.")


@dataclass(frozen=True)
class Patches:
    """The patches. They lie at the same times in every file."""

    start_ms: float = number(0, -_LATEST_MS, _LATEST_MS, "Where one of them begins.")
    length_ms: float = number(1, 1e-6, _LATEST_MS, "The length of each.")
    overlap: float = number(0, 0, 0.5, "The share of it that the next one has too.")
    traces: int = integer(1, 1, 2048, "The most along a line, a gather or an inline.")
    inlines: int = integer(1, 1, 2048, "The most across a cube.")


@dataclass(frozen=True)
class BandAt:
    """The flat band of the shaped result, at several times."""

    time_ms: float = number(0, -_LATEST_MS, _LATEST_MS, "")
    low_hz: float = number(0, 0, 1e9, "")
    high_hz: float = number(0, 1e-9, 1e9, "")


@dataclass(frozen=True)
class WaveletAt:
    """The wavelet with its ringing, at several times. A patch takes the nearest."""

    time_ms: float = number(0, -_LATEST_MS, _LATEST_MS, "")
    samples: tuple[float, ...] = number(0, -1, 1, "Time zero is the centre sample.")
    data_db: tuple[float, ...] = number(
        0, -300, 0, "The power of the denoised data, in even steps from 0 to Nyquist."
    )


@dataclass(frozen=True)
class SurveyDesign:
    """One treatment for all the files of a survey. Its fields are the design file's keys."""

    unit: str = choice(("ms", "us", "ns", "m", "ft"), "Of the vertical axis, and of every _ms key.")
    geometry: str = choice(("line", "cube", "gathers"), "What most of the files are.")
    start_ms: float = number(0, -_LATEST_MS, _LATEST_MS, "The earliest time that was processed.")
    end_ms: float = number(0, -_LATEST_MS, _LATEST_MS, "The latest.")
    period_ms: float = number(1, 1e-6, 1e7, "The dominant period.")
    interval_ms: float = number(1, 1e-6, 1e4, "The wavelets' sample interval.")
    wavelet_samples: int = integer(3, 3, 2001, "Their length.", odd=True)
    frequencies: int = integer(2, 2, 10**4, "The length of each data_db.")
    follows_echoes: bool = switch(False, "Whether the water's echoes first leave each file.")
    shaped_taper: float | None = number(None, 1.01, 10, "The shaped band ends at so many high_hz.")
    found: Found = field(default_factory=Found)
    prior: Prior = field(default_factory=Prior)
    patch: Patches = field(default_factory=Patches)
    shaped_band: tuple[BandAt, ...] = ()
    wavelets: tuple[WaveletAt, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)  # those that were given, by dotted key

    def as_plain_values(self) -> dict[str, Any]:
        """Return the design as nested dictionaries, without the keys that its version lacked."""

        def known(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            return {k: v for k, v in pairs if k not in ADDED_KEYS or not (v is None or v is False)}

        return asdict(self, dict_factory=known)
