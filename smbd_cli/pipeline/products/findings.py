"""Tallies a run's blocks as they arrive, finds the worst places, and sums up with warnings."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from smbd_cli.errors import DataError
from smbd_cli.methods.smbd_spg.describing import beyond_band_in_words, wavelet_in_words
from smbd_cli.numerics.editing.damage import KINDS
from smbd_cli.pipeline.plan.planning import Plan
from smbd_cli.segy import UNITS, AxisUnit
from smbd_cli.settings import Settings

from .echoes import added_up, echo_in_words, echoes_found
from .measures import BANDWIDTHS, BlockOutcome
from .summary import POOR_FIT, SHARPER, Summary, counted, hum_in_words
from .table import EMPTY, FAILED, NO_FIT, NOT_CONVERGED, PatchRow
from .verdict import headline

SIGNAL_LOST, BLANK_TRACES, WORST = "signal_lost", "blank_traces", "worst"
FAULTS = (FAILED, NO_FIT, BLANK_TRACES, SIGNAL_LOST, NOT_CONVERGED)  # the gravest first
# The share of a patch's signal amplitude, or 4% of its energy, that may be in the residual. A good
# result on field lines leaves less, and one that has lost rough reflectors leaves about 0.3.
MOST_SIGNAL_LOST = 0.2
NAMED = 3  # the most places that a warning names, which keeps it to a line or two
PLACE_KEYS = ("patch", "first_trace", "last_trace", "start_ms", "end_ms")

# A place, with its "words" and its "severity". Plain values, since the journal stores them.
Finding = dict[str, Any]


@dataclass
class Tally:
    """Sums over the blocks so far. The journal stores these fields, so their names are fixed."""

    strips: int = 0  # the number of blocks
    traces: int = 0
    patches: int = 0
    residual_energy: float = 0.0  # these two give each live trace an energy of 1
    data_energy: float = 0.0
    sparsity_sum: float = 0.0
    statuses: dict[str, int] = field(default_factory=dict)
    damage: dict[str, int] = field(default_factory=lambda: dict.fromkeys(KINDS, 0))
    examples: dict[str, list[Finding]] = field(default_factory=dict)  # the worst of each kind
    hum_hz: list[float] = field(default_factory=list)
    findings: dict[str, int] = field(default_factory=dict)  # how many of each kind
    # The sum over live traces of each of `BANDWIDTHS`.
    bandwidth_sums: list[float] = field(default_factory=lambda: [0.0] * len(BANDWIDTHS))
    signal_lost_sum: float = 0.0
    checked_patches: int = 0  # how many had a measure of the signal lost
    echo_sums: list[list[float]] = field(default_factory=list)  # as `added_up` gives them
    side_lobe_sum: float = 0.0  # over live traces
    # The number of `BlockFit.gains_db`, their sum, and the sum of their squares.
    gain_sums: list[float] = field(default_factory=lambda: [0.0] * 3)
    # The sums of the cosine and the sine of twice each written wavelet's phase.
    phase_sums: list[float] = field(default_factory=lambda: [0.0] * 2)

    def add(self, outcome: BlockOutcome, unit: AxisUnit) -> None:
        """Count one more block. `unit` is that of the vertical axis, for naming places."""
        self.strips += 1
        self.traces += outcome.traces
        self.residual_energy += outcome.fit.unexplained
        self.data_energy += outcome.fit.traces
        for index, width in enumerate(outcome.fit.bandwidths):
            self.bandwidth_sums[index] += width * outcome.fit.traces
        self.side_lobe_sum += outcome.fit.side_lobe_added * outcome.fit.traces
        for power in range(3):
            self.gain_sums[power] += sum(gain**power for gain in outcome.fit.gains_db)
        for kind, finding in _findings_in(outcome, self.patches, unit.symbol):
            self.findings[kind] = self.findings.get(kind, 0) + 1
            known = [*self.examples.get(kind, []), finding]
            self.examples[kind] = sorted(known, key=lambda found: -found["severity"])[:NAMED]
        for kind, count in zip(KINDS, outcome.damage.tolist(), strict=True):
            self.damage[kind] = self.damage.get(kind, 0) + count  # an older journal has fewer kinds
        self.hum_hz = sorted(outcome.hum_hz.union(self.hum_hz))
        self.echo_sums = added_up(self.echo_sums, outcome.echoes)
        for row in outcome.rows:
            self.patches += 1
            self.statuses[row.status] = self.statuses.get(row.status, 0) + 1
            self.sparsity_sum += row.sparsity * (row.status != EMPTY)
            self.signal_lost_sum += row.signal_lost or 0
            self.checked_patches += row.signal_lost is not None
            if row.status not in (EMPTY, FAILED):
                self.phase_sums[0] += math.cos(math.radians(2 * row.phase_deg))
                self.phase_sums[1] += math.sin(math.radians(2 * row.phase_deg))

    @property
    def live_patches(self) -> int:
        return self.patches - self.statuses.get(EMPTY, 0)

    def require_a_result(self) -> None:
        """Raise DataError if every patch that held data has failed."""
        if self.statuses.get(FAILED) == self.live_patches:
            raise DataError(
                f"every patch failed, such as {self.examples[FAILED][0]['words']}. Run with "
                "--verbose to see where in the program, and report it."
            )

    def summary(self, plan: Plan, remarks: tuple[str, ...] = ()) -> Summary:
        """Return the run's summary, with its warnings and its verdict."""
        explained = 1 - self.residual_energy / self.data_energy if self.data_energy else 0.0
        warnings, places = list(plan.warnings), []
        for kind in filter(self.findings.get, FAULTS):
            places += self._places(kind, len(warnings))
            count, worst = self.findings[kind], self.examples[kind]
            warnings.append(_warning(kind, count, self.patches, worst, plan))
        if SIGNAL_LOST not in self.findings:
            places += self._places(WORST, None)
        if (
            self.data_energy
            and explained < POOR_FIT
            and self.checked_patches < self.live_patches / 2
        ):
            warnings.append(
                f"Only {explained:.0%} of the data's energy is explained, and neighbouring traces "
                "share too little to tell whether the rest is noise. Look at the residual."
            )
        if self.hum_hz:
            remarks += (f"Mains hum at {hum_in_words(self.hum_hz)} was removed.",)
        echoes = echoes_found(plan, self.echo_sums)
        remarks += tuple(echo_in_words(echo, plan.scales.unit) for echo in echoes)
        if plan.echoes and not echoes:
            remarks += (
                "The water's echoes were filtered, but too little was run to measure them.",
            )
        phase_deg, wavelet_remarks = self._written_wavelets(plan)
        widths = self._bandwidths_hz(plan.scales.interval_ms)
        lost = self.signal_lost_sum / self.checked_patches if self.checked_patches else None
        summary = Summary(
            plan.settings.method,
            self.traces,
            self.patches,
            round(explained, 4),
            round(self.sparsity_sum / self.live_patches, 4) if self.live_patches else 1.0,
            self.statuses,
            self.damage,
            plan.chosen(),
            [*wavelet_remarks, *remarks, *plan.remarks],
            warnings,
            signal_lost=None if lost is None else round(lost, 3),
            bandwidth_hz=widths,
            places=places,
            echoes=echoes,
            beyond_band=plan.design.beyond_band if plan.design else None,
            noise_removed=self._noise_removed(lost or 0),
            checked_patches=self.checked_patches,
            side_lobe_added=round(self.side_lobe_sum / self.data_energy, 2) if widths else None,
            amplitude_change_db=self._amplitude_change_db(),
            written_phase_deg=phase_deg,
        )
        is_wider = bool(widths) and widths["shaped"] > SHARPER * widths["input"]
        summary = replace(summary, sharper=is_wider and not summary.rings)
        return replace(summary, verdict=headline(summary, UNITS[plan.scales.unit]))

    def _written_wavelets(self, plan: Plan) -> tuple[float | None, tuple[str, ...]]:
        """Return the mean phase of the written wavelets, and the remarks on them and their band.

        Phases are averaged with their polarity aside, and the mean has the design's polarity.
        """
        count = self.live_patches - self.statuses.get(FAILED, 0)
        if not (plan.design and count and any(self.phase_sums)):
            return None, ()
        length, angle = cmath.polar(complex(*self.phase_sums) / count)
        designed = plan.design.chosen.get("phase_deg", 0)
        mean = designed + (math.degrees(angle / 2) - designed + 90) % 180 - 90
        scatter = math.degrees(math.sqrt(-math.log(min(length, 1)) / 2))
        words = wavelet_in_words(plan.design.chosen, mean, scatter)
        return round(mean), (*words, *beyond_band_in_words(plan.design.beyond_band))

    def _amplitude_change_db(self) -> float | None:
        """Return the standard deviation of the traces' gains, which one trace does not have."""
        count, total, squares = self.gain_sums
        if count < 2:
            return None
        return round(math.sqrt(max(squares / count - (total / count) ** 2, 0)), 1)

    def _bandwidths_hz(self, interval_ms: float) -> dict[str, float]:
        if not self.data_energy:
            return {}
        widths = (1000 * total / self.data_energy / interval_ms for total in self.bandwidth_sums)
        return {name: float(f"{width:.3g}") for name, width in zip(BANDWIDTHS, widths, strict=True)}

    def _noise_removed(self, signal_lost: float) -> float:
        """Return the noise's share N of the input's energy.

        The residual's share of that energy is N + signal_lost^2 (1 - N).
        """
        residual, leaked = self.residual_energy / (self.data_energy or 1), signal_lost**2
        return round((residual - leaked) / (1 - leaked), 4) if residual > leaked else 0.0

    def _places(self, kind: str, warning: int | None) -> list[dict[str, Any]]:
        """Return the worst places of one kind, each with the index of its warning."""
        return [
            {"kind": kind, "warning": warning} | {key: finding[key] for key in PLACE_KEYS}
            for finding in self.examples.get(kind, [])
        ]


def _findings_in(
    outcome: BlockOutcome, patches_before: int, unit: str
) -> Iterator[tuple[str, Finding]]:
    """Yield each finding in a block, with its kind. `WORST` lose too little signal to warn."""
    for index, row in enumerate(outcome.rows):
        patch, place_name = patches_before + index + 1, row.place(unit, outcome.of_gathers)
        if row.status == FAILED:
            yield (
                FAILED,
                _finding_in_patch(patch, row, place_name, 0, f": {outcome.faults[index].cause}"),
            )
            continue
        if row.status == NO_FIT:
            yield (
                NO_FIT,
                _finding_in_patch(patch, row, place_name, row.misfit, f": {row.misfit:.2f}"),
            )
        elif row.status == NOT_CONVERGED:
            yield NOT_CONVERGED, _finding_in_patch(patch, row, place_name, 0)
        if lost := row.signal_lost:
            kind = SIGNAL_LOST if lost > MOST_SIGNAL_LOST else WORST
            yield kind, _finding_in_patch(patch, row, place_name, lost, f": {lost:.0%}")
    for trace in () if outcome.faults else outcome.fit.blank:
        place = (
            patches_before + 1,
            trace,
            trace,
            outcome.rows[0].start_ms,
            outcome.rows[-1].end_ms,
        )
        words = {"words": f"trace {trace}", "severity": 0}
        yield BLANK_TRACES, dict(zip(PLACE_KEYS, place, strict=True)) | words


def _finding_in_patch(
    patch: int, row: PatchRow, place_name: str, severity: float, detail: str = ""
) -> Finding:
    place = (patch, row.first_trace, row.last_trace, row.start_ms, row.end_ms)
    words = {"words": f"patch {patch} ({place_name}{detail})", "severity": severity}
    return dict(zip(PLACE_KEYS, place, strict=True)) | words


def _warning(kind: str, count: int, patches: int, worst: list[Finding], plan: Plan) -> str:
    """Return the warning for one kind of fault: what happened, where, and what to do."""
    named, share = ", ".join(finding["words"] for finding in worst), f"{count:,} of {patches:,}"
    if kind == BLANK_TRACES:
        traces = counted(count, "live traces")
        more = f" and {count - len(worst):,} more" if count > len(worst) else ""
        return f"{traces} came out blank: {named}{more}. {_advice_to_keep_more(plan)}"
    if count > len(worst):
        named += "; the patch table names the rest"
    return {
        FAILED: f"{share} patches failed, and gave zeros (--verbose shows where in the program): "
        f"{named}.",
        NOT_CONVERGED: f"{share} patches did not converge: {named}. Raise tolerance.",
        NO_FIT: f"{share} patches have a misfit above 1, which is worse than a blank result: "
        f"{named}. {_advice_to_fit(plan.settings)}",
        SIGNAL_LOST: f"Signal was lost in {share} patches, where the residual holds over "
        f"{MOST_SIGNAL_LOST:.0%} of the amplitude that neighbouring traces share: {named}. "
        f"{_advice_to_keep_more(plan)}",
    }[kind]


def _advice_to_keep_more(plan: Plan) -> str:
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


def _advice_to_fit(settings: Settings) -> str:
    if settings.wavelet.file:
        return "Check that wavelet.file suits this data, or remove it."
    if settings.method != "smbd-spg":
        return "Try the default method, smbd-spg."
    return "Apply a gain first if the level changes steeply there, or lower patch.length_ms."
