"""What a run found, as figures and as a verdict in words."""

from dataclasses import dataclass, field
from typing import Any

from smbd_cli.segy import AxisUnit

POOR_FIT = 0.5  # below this, more of the data was taken for noise than for signal
_LEAST_LOSS = 0.005  # it would be printed as 0%, which the measure cannot vouch for
_WIDER = 1.1  # it only chooses the verdict's words; the bandwidths stand beside it


@dataclass(frozen=True)
class Summary:
    """The outcome of a run."""

    method: str
    traces: int
    patches: int
    explained: float  # the share of a trace's energy that result and wavelets give back: the mean
    sparsity: float  # the share of zero samples, as a mean over patches
    statuses: dict[str, int]  # patches, by their status in the patch table
    damage: dict[str, int]  # by kind, in traces or in samples
    chosen: dict[str, Any]  # what was taken from the data
    remarks: list[str]
    warnings: list[str]
    # A record of version 1 has none of these.
    verdict: str = ""
    signal_lost: float | None = None  # the mean of the patch table's column
    bandwidth_hz: dict[str, float] = field(default_factory=dict)  # of the "input" and the "result"
    places: list[dict[str, Any]] = field(default_factory=list)  # the worst, for each warning


def verdict_in_words(summary: Summary, unit: AxisUnit) -> list[str]:
    """The verdict, and then the figures and notes behind it. The warnings are to follow."""
    figures, hertz = [fit_in_words(summary)], unit.frequency
    if widths := summary.bandwidth_hz:
        figures.append(
            f"Its effective bandwidth, inferred detail included, is {widths['result']:g} {hertz}, "
            f"against the input's {widths['input']:g}."
        )
    if summary.signal_lost is not None and summary.signal_lost < _LEAST_LOSS:
        figures.append("No signal can be measured in the residual.")
    elif summary.signal_lost is not None:
        figures.append(
            f"The residual holds {summary.signal_lost:.0%} of the signal's amplitude, on average "
            "over the patches."
        )
    elif summary.verdict and widths:
        figures.append("Neighbouring traces share too little to tell whether signal was lost.")
    low, high = summary.chosen["band_hz"]
    limits = (
        f"The data typically supports {low:g} to {high:g} {hertz}; detail outside that band is "
        f"inferred. Absolute {unit.quantity}, polarity and scale follow a convention unless a "
        "wavelet is given: tie them to wells."
    )
    return [summary.verdict or headline(summary), *figures, *notes(summary), limits]


def headline(summary: Summary) -> str:
    widths = summary.bandwidth_hz
    if summary.warnings:
        return "Do not use this result before you have read its warnings."
    if not widths:
        return "This run was made before results were checked for lost signal."
    sharper = widths["result"] >= _WIDER * widths["input"]
    otherwise = "hardly sharper" if widths["result"] > widths["input"] else "no sharper"
    if summary.explained < POOR_FIT:
        outcome = "sharper" if sharper else otherwise
        return f"Most of the input was taken for noise, and the result is {outcome}."
    if sharper:
        return "The result is sharper than the input, and fits it."
    return f"The result fits the data, but is {otherwise}."


def fit_in_words(summary: Summary) -> str:
    return (
        f"It explains {max(summary.explained, 0):.0%} of the data's energy, with "
        f"{summary.sparsity:.0%} of its samples zero."
    )


def notes(summary: Summary) -> list[str]:
    if not any(summary.damage.values()):
        return summary.remarks
    return [f"Left out or repaired: {damage_in_words(summary.damage)}.", *summary.remarks]


def counted(count: int, plural: str) -> str:
    singular = plural.removesuffix("es" if plural.endswith("ches") else "s")
    return f"{count:,} {singular if count == 1 else plural}"


def damage_in_words(damage: dict[str, int]) -> str:
    names = {kind: kind.replace("non_", "non-").replace("_", " ") for kind in damage}
    return ", ".join(counted(n, names[kind]) for kind, n in damage.items() if n) or "none"


def hum_in_words(hum_hz: list[float]) -> str:
    *lower, highest = (f"{hertz:g} Hz" for hertz in hum_hz)
    return f"{', '.join(lower)} and {highest}" if lower else highest
