"""What is wrong with a result, and where: the worst places of each kind, and their warnings."""

from collections.abc import Iterator
from typing import Any

from smbd_cli.pipeline.plan.planning import Plan
from smbd_cli.settings import Settings

from .solved import Solved
from .summary import counted
from .table import FAILED, NO_FIT, NOT_CONVERGED, PatchRow

SIGNAL_LOST, BLANK_TRACES, WORST = "signal_lost", "blank_traces", "worst"
FAULTS = (FAILED, NO_FIT, BLANK_TRACES, SIGNAL_LOST, NOT_CONVERGED)  # the gravest first
# Of a patch's signal amplitude: 4% of its energy. On five public lines a local f-k filter leaves
# at most 0.14, and averaging along dip leaves 0.28 to 0.39 where it takes out rough reflectors.
MOST_SIGNAL_LOST = 0.2
NAMED = 3  # places in a warning, to keep it to a line or two
PLACE_KEYS = ("patch", "first_trace", "last_trace", "start_ms", "end_ms")

# A place, with its "words" and its "severity". Plain values, since the journal stores them.
Finding = dict[str, Any]


def findings_in(solved: Solved, patches_before: int, unit: str) -> Iterator[tuple[str, Finding]]:
    """Each finding in a block, with its kind. `WORST` are patches that lose too little to warn."""
    for index, row in enumerate(solved.rows):
        patch = patches_before + index + 1
        if row.status == FAILED:
            yield FAILED, _in_patch(patch, row, unit, 0, f": {solved.faults[index].cause}")
            continue
        if row.status == NO_FIT:
            yield NO_FIT, _in_patch(patch, row, unit, row.misfit, f": {row.misfit:.2f}")
        elif row.status == NOT_CONVERGED:
            yield NOT_CONVERGED, _in_patch(patch, row, unit, 0)
        if lost := row.signal_lost:
            kind = SIGNAL_LOST if lost > MOST_SIGNAL_LOST else WORST
            yield kind, _in_patch(patch, row, unit, lost, f": {lost:.0%}")
    for trace in () if solved.faults else solved.fit.blank:
        place = (patches_before + 1, trace, trace, solved.rows[0].start_ms, solved.rows[-1].end_ms)
        words = {"words": f"trace {trace}", "severity": 0}
        yield BLANK_TRACES, dict(zip(PLACE_KEYS, place, strict=True)) | words


def _in_patch(patch: int, row: PatchRow, unit: str, severity: float, detail: str = "") -> Finding:
    place = (patch, row.first_trace, row.last_trace, row.start_ms, row.end_ms)
    words = {"words": f"patch {patch} ({row.place(unit)}{detail})", "severity": severity}
    return dict(zip(PLACE_KEYS, place, strict=True)) | words


def warning(kind: str, count: int, patches: int, worst: list[Finding], plan: Plan) -> str:
    """What happened, where, and what to do about it."""
    named, share = ", ".join(finding["words"] for finding in worst), f"{count:,} of {patches:,}"
    if kind == BLANK_TRACES:
        traces = counted(count, "live traces")
        more = f" and {count - len(worst):,} more" if count > len(worst) else ""
        return f"{traces} came out blank: {named}{more}. {_to_keep_more(plan)}"
    if count > len(worst):
        named += "; the patch table names the rest"
    return {
        FAILED: f"{share} patches failed, and gave zeros (--verbose shows where in the program): "
        f"{named}.",
        NOT_CONVERGED: f"{share} patches did not converge: {named}. Raise tolerance.",
        NO_FIT: f"{share} patches have a misfit above 1, which is worse than a blank result: "
        f"{named}. {_to_fit(plan.settings)}",
        SIGNAL_LOST: f"Signal was lost in {share} patches, where the residual holds over "
        f"{MOST_SIGNAL_LOST:.0%} of the amplitude that neighbouring traces share: {named}. "
        f"{_to_keep_more(plan)}",
    }[kind]


def _to_keep_more(plan: Plan) -> str:
    settings, noise, is_line = plan.settings, plan.settings.noise, plan.scales.geometry == "line"
    if noise.rms is not None:
        return "Lower noise.rms, or remove it."
    if noise.source == "window":
        return "Move the noise window off any signal, or remove it."
    if settings.method != "smbd-spg":
        return "Try the default method, smbd-spg."
    if noise.source == "adjacent":
        return (
            "With noise.source=adjacent, as in configs/paper.yaml, dip counts as noise: run with "
            "the defaults, or give a small noise.rms."
        )
    if settings.wavelet.file:
        return "Check that wavelet.file has the data's band, or remove it."
    if_gather = "If this is a gather, set geometry.kind=gathers"
    if settings.sparsity:
        return f"Lower sparsity. {if_gather}." if is_line else "Lower sparsity."
    if settings.refine.denoise:
        return (
            f"{if_gather}; else try refine.denoise=false."
            if is_line
            else "Try refine.denoise=false."
        )
    return "To keep more, noise included, give a noise.rms below the patch table's."


def _to_fit(settings: Settings) -> str:
    if settings.wavelet.file:
        return "Check that wavelet.file suits this data, or remove it."
    if settings.method != "smbd-spg":
        return "Try the default method, smbd-spg."
    return "Apply a gain first if the level changes steeply there, or lower patch.length_ms."
