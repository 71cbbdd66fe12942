"""What a run found, as figures and as a verdict in words."""

from dataclasses import dataclass, field
from typing import Any

from smbd_cli.segy import AxisUnit

POOR_FIT = 0.5  # below this, more of the data was taken for noise than for signal
_LEAST_LOSS = 0.005  # it would be printed as 0%, which the measure cannot vouch for
# The gain in bandwidth that counts as sharper: over a third of an octave. Less can be had from data
# that is deconvolved already, by raising the flanks of its band.
SHARPER = 1.3
MUCH_ECHO = 0.5  # the share of an echo that may be left, if it is to count as removed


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


def verdict_in_words(summary: Summary, unit: AxisUnit) -> list[str]:
    """Return the verdict, and then the figures and notes behind it, but not the warnings."""
    hertz = unit.frequency
    figures = [*_gain_in_words(summary.bandwidth_hz, hertz), fit_in_words(summary)]
    if summary.noise_removed is not None and summary.bandwidth_hz:
        figures.append(f"The noise removed is {summary.noise_removed:.0%} of the input's energy.")
    if summary.signal_lost is not None and summary.signal_lost < _LEAST_LOSS:
        figures.append("No signal can be measured in the residual.")
    elif summary.signal_lost is not None:
        figures.append(
            f"The residual holds {summary.signal_lost:.0%} of the signal's amplitude, on average "
            "over the patches."
        )
    elif summary.verdict and summary.bandwidth_hz:
        figures.append("Neighbouring traces share too little to tell whether signal was lost.")
    low, high = summary.chosen["band_hz"]
    limits = (
        f"The data typically supports {low:g} to {high:g} {hertz}; detail outside that band is "
        f"inferred. Absolute {unit.quantity}, polarity and scale follow a convention unless a "
        "wavelet is given: tie them to wells."
    )
    return [headline(summary), *figures, *notes(summary), limits]


def headline(summary: Summary) -> str:
    """Return the verdict in one sentence. It judges the shaped result, which users interpret."""
    widths = summary.bandwidth_hz
    if summary.warnings:
        return "Do not use this result before you have read its warnings."
    if "shaped" not in widths:
        return "This run was made before the shaped result was judged."
    if summary.explained < POOR_FIT:
        outcome = "sharper" if summary.sharper else "little or no sharper"
        return f"Most of the input was taken for noise, and the shaped result is {outcome}."
    if summary.sharper:
        return "The shaped result is sharper than the input, and fits it."
    if SHARPER * widths["shaped"] < widths["input"]:
        return "The shaped result has a narrower band than the input."
    if any(echo["after"] <= MUCH_ECHO * echo["before"] for echo in summary.echoes):
        return "The shaped result rings far less than the input, but is little or no wider in band."
    return "There was little to gain: the shaped result is little or no wider in band."


def _gain_in_words(widths: dict[str, float], hertz: str) -> list[str]:
    if "shaped" not in widths or not widths["input"]:
        return []
    return [
        f"The shaped result's effective bandwidth is {widths['shaped']:g} {hertz}, against the "
        f"input's {widths['input']:g}: {widths['shaped'] / widths['input']:.2f} times as wide."
    ]


def fit_in_words(summary: Summary) -> str:
    """Return a sentence on how much the reflectivity explains, and how sparse it is."""
    return (
        f"The reflectivity explains {max(summary.explained, 0):.0%} of the data's energy, with "
        f"{summary.sparsity:.0%} of its samples zero."
    )


def notes(summary: Summary) -> list[str]:
    """Return the run's remarks, after a count of any damage."""
    if not any(summary.damage.values()):
        return summary.remarks
    return [f"Left out or repaired: {damage_in_words(summary.damage)}.", *summary.remarks]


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
