"""What a run found, as figures."""

from dataclasses import dataclass, field
from typing import Any

POOR_FIT = 0.5  # below this, more of the data was taken for noise than for signal
# The gain in bandwidth that counts as sharper: over a third of an octave. Less can be had from data
# that is deconvolved already, by raising the flanks of its band.
SHARPER = 1.3
MUCH_ECHO = 0.5  # the share of an echo that may be left, if it is to count as removed
_MOST_SIDE_LOBE = 0.1  # of the wavelet's peak: a second lobe that high looks like a thin bed


@dataclass(frozen=True)
class Summary:
    """The outcome of a run."""

    method: str
    traces: int
    patches: int
    explained: float  # the mean share of a trace's energy that the result and wavelets give back
    sparsity: float  # the share of zero samples, as a mean over patches
    statuses: dict[str, int]  # patches, by their status in the patch table
    damage: dict[str, int]  # by kind, in traces or in samples
    chosen: dict[str, Any]  # what was taken from the data
    remarks: list[str]
    warnings: list[str]
    # A record of version 1 has none of these.
    verdict: str = ""
    signal_lost: float | None = None  # the mean of the patch table's column
    bandwidth_hz: dict[str, float] = field(default_factory=dict)  # "input", "result" and "shaped"
    places: list[dict[str, Any]] = field(default_factory=list)  # the worst, for each warning
    # A record of version 2 has neither of these, and no bandwidth of the shaped result.
    sharper: bool | None = None  # whether the shaped result is clearly wider in band than the input
    noise_removed: float | None = None  # as a share of the input's energy
    # For each train of echoes: its periods, and its size before and after. Version 3 has none.
    echoes: list[dict[str, Any]] = field(default_factory=list)
    # The reflectivity's expected correlation with the truth, from the band's top to 1.4 times that.
    beyond_band: float | None = None
    # Version 3 has none of the rest either.
    checked_patches: int | None = None  # those that have a measure of `signal_lost`
    # How much higher the second side lobe is in the shaped result, as a share of the peak.
    side_lobe_added: float | None = None
    amplitude_change_db: float | None = None  # the rms change between traces, in the shaped result
    written_phase_deg: float | None = None  # the mean of the written wavelets

    @property
    def rings(self) -> bool:
        """Whether the shaped result has side lobes that could pass for beds."""
        return (self.side_lobe_added or 0) > _MOST_SIDE_LOBE


def counted(count: int, plural: str) -> str:
    """Return a count with its noun in the right number, as "1 patch" or "1,200 traces"."""
    singular = plural.removesuffix("es" if plural.endswith("ches") else "s")
    return f"{count:,} {singular if count == 1 else plural}"


def damage_in_words(damage: dict[str, int]) -> str:
    """Return the counts of damage as a list in words, or "none"."""
    names = {kind: kind.replace("non_", "non-").replace("_", " ") for kind in damage}
    return ", ".join(counted(n, names[kind]) for kind, n in damage.items() if n) or "none"


def hum_in_words(hum_hz: list[float]) -> str:
    """Return frequencies as a list in words, as "50 Hz and 150 Hz"."""
    *lower, highest = (f"{hertz:g} Hz" for hertz in hum_hz)
    return f"{', '.join(lower)} and {highest}" if lower else highest
