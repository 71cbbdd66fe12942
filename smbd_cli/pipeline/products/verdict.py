"""A run's verdict in words. Each sentence states a measure, or says that it could not be taken."""

from smbd_cli.segy import AxisUnit

from .summary import MUCH_ECHO, POOR_FIT, SHARPER, Summary, damage_in_words
from .table import EMPTY

_LEAST_LOSS = 0.005  # it would be printed as 0%, which the measure cannot vouch for
_MOST_AMPLITUDE_CHANGE_DB = 2.0  # rms. That is a quarter, as much as a modest AVO anomaly
_SURE_PHASE = 0.9  # below this confidence a well is worth the trouble


def verdict_in_words(summary: Summary, unit: AxisUnit) -> list[str]:
    """Return what was gained, what was removed and kept, and the remarks; but not the warnings."""
    first = [headline(summary, unit), *([_gain(summary, unit)] if summary.warnings else [])]
    edited = {kind: n for kind, n in summary.damage.items() if n and kind != "muted_samples"}
    repairs = f"Left out or repaired: {damage_in_words(edited)}." if edited else ""
    lines = [*first, _removed(summary), _amplitudes(summary), *summary.remarks, repairs]
    return [line for line in lines if line]


def headline(summary: Summary, unit: AxisUnit) -> str:
    """Return the verdict in one sentence. It judges the shaped result, which users interpret."""
    if summary.warnings:
        return "Do not use this result before you have read its warnings."
    return _gain(summary, unit) or "This run was made before the shaped result was judged."


def _gain(summary: Summary, unit: AxisUnit) -> str:
    """Return what the shaped result has gained or lost, or nothing if that was not measured."""
    shaped, before = summary.bandwidth_hz.get("shaped"), summary.bandwidth_hz.get("input")
    if shaped is None or not before:
        return ""
    widths = f"an effective bandwidth of {shaped:g} {unit.frequency}, against {before:g}"
    if summary.explained < POOR_FIT:
        return f"Most of the input was taken for noise. The shaped result has {widths}."
    if summary.rings:
        return (
            f"The shaped result rings more than the input, so beware of false thin beds. It has "
            f"{widths}, and side lobes that are {summary.side_lobe_added:.0%} of the peak higher."
        )
    if summary.sharper:
        return f"The shaped result is sharper than the input: it has {widths}."
    if SHARPER * shaped < before:
        return f"The shaped result has a narrower band than the input: {widths}."
    if any(echo["after"] <= MUCH_ECHO * echo["before"] for echo in summary.echoes):
        return f"The shaped result has lost most of the echoes, and has {widths}."
    return f"There was little to gain: the shaped result has {widths}."


def _removed(summary: Summary) -> str:
    """Return how much was removed, how much of that is signal, and where that is not known."""
    if summary.noise_removed is None or not summary.bandwidth_hz:
        return ""
    removed = f"{summary.noise_removed:.0%} of the energy was removed as noise"
    if summary.signal_lost is None:
        return f"{removed}. Neighbouring traces share too little to tell whether signal was lost."
    lost = "no measurable signal"
    if summary.signal_lost >= _LEAST_LOSS:
        lost = f"{summary.signal_lost:.0%} of the signal's amplitude"
    live = summary.patches - summary.statuses.get(EMPTY, 0)
    if unchecked := live - (summary.checked_patches or live):
        lost += f"; but {unchecked:,} of {live:,} patches share too little between traces to tell"
    return f"{removed}, and with it {lost}."


def _amplitudes(summary: Summary) -> str:
    change = summary.amplitude_change_db
    if change is None:
        return ""
    if change > _MOST_AMPLITUDE_CHANGE_DB:
        return (
            f"Amplitudes from trace to trace have changed by {change:g} dB rms, so do not read "
            "them against offset or along a horizon."
        )
    return f"Amplitudes from trace to trace are kept to {max(change, 0.1):g} dB rms."


def next_step(summary: Summary, has_shaped: bool) -> str:
    """Return the one thing to do next, or nothing. `has_shaped` says whether that was written."""
    if summary.warnings or not summary.bandwidth_hz:
        return ""
    if not has_shaped:
        return "Next: add --shaped FILE to write the shaped result, which is the one to interpret."
    confidence = summary.chosen.get("phase_confidence")
    if confidence is not None and confidence < _SURE_PHASE:
        return "Next: check the phase at a well with `smbd-cli tie`, or give wavelet.phase_deg."
    return ""


def caveats(summary: Summary, unit: AxisUnit) -> list[str]:
    """Return what holds for every run, which the report says and the terminal does not."""
    low, high = summary.chosen["band_hz"]
    return [
        f"The data typically supports {low:g} to {high:g} {unit.frequency}. Detail outside that "
        "band is inferred.",
        f"The reflectivity explains {max(summary.explained, 0):.0%} of the data's energy, with "
        f"{summary.sparsity:.0%} of its samples zero. A wrong wavelet can fit as well.",
        f"Absolute {unit.quantity}, polarity and scale follow a convention unless a wavelet is "
        "given, and a constant rotation of phase may remain. Tie them to wells.",
    ]
