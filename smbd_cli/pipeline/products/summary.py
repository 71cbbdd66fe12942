"""What a run found, counted as its blocks arrive."""

from dataclasses import dataclass, field
from typing import Any

from smbd_cli.errors import DataError
from smbd_cli.numerics.editing.damage import KINDS
from smbd_cli.pipeline.plan.planning import Plan

from .solved import Solved
from .table import EMPTY, FAILED, NOT_CONVERGED

_NAMED = 3  # patches in a warning, to keep it to a line or two
_POOR_FIT = 0.5  # below this, more of the data was taken for noise than for signal


@dataclass(frozen=True)
class Summary:
    """The outcome of a run."""

    method: str
    traces: int
    patches: int
    explained: float  # the share of the data's energy that result and wavelets give back
    sparsity: float  # the share of zero samples, as a mean over patches
    statuses: dict[str, int]  # patches, by their status in the patch table
    damage: dict[str, int]  # by kind, in traces or in samples
    chosen: dict[str, Any]  # what was taken from the data
    remarks: list[str]
    warnings: list[str]


def fit_in_words(summary: Summary) -> str:
    return (
        f"It explains {max(summary.explained, 0):.0%} of the data's energy, with "
        f"{summary.sparsity:.0%} of its samples zero."
    )


def notes(summary: Summary) -> list[str]:
    damage = [f"Left out or repaired: {damage_in_words(summary.damage)}."]
    return damage * any(summary.damage.values()) + summary.remarks


def counted(count: int, plural: str) -> str:
    singular = plural.removesuffix("es" if plural.endswith("ches") else "s")
    return f"{count:,} {singular if count == 1 else plural}"


def damage_in_words(damage: dict[str, int]) -> str:
    names = {kind: kind.replace("non_", "non-").replace("_", " ") for kind in damage}
    return ", ".join(counted(n, names[kind]) for kind, n in damage.items() if n) or "none"


def hum_in_words(hum_hz: list[float]) -> str:
    *lower, highest = (f"{hertz:g} Hz" for hertz in hum_hz)
    return f"{', '.join(lower)} and {highest}" if lower else highest


@dataclass
class Tally:
    """Plain values only, since the journal stores them."""

    strips: int = 0  # the blocks
    traces: int = 0
    patches: int = 0
    residual_energy: float = 0.0
    data_energy: float = 0.0
    sparsity_sum: float = 0.0
    statuses: dict[str, int] = field(default_factory=dict)
    damage: dict[str, int] = field(default_factory=lambda: dict.fromkeys(KINDS, 0))
    examples: dict[str, list[str]] = field(default_factory=dict)
    hum_hz: list[float] = field(default_factory=list)

    def add(self, solved: Solved) -> None:
        self.strips += 1
        self.traces += solved.traces
        self.residual_energy += solved.energies[0]
        self.data_energy += solved.energies[1]
        for kind, count in zip(KINDS, solved.damage.tolist(), strict=True):
            self.damage[kind] = self.damage.get(kind, 0) + count  # an older journal has fewer kinds
        self.hum_hz = sorted(solved.hum_hz.union(self.hum_hz))
        for number, row in enumerate(solved.rows):
            self.patches += 1
            self.statuses[row.status] = self.statuses.get(row.status, 0) + 1
            self.sparsity_sum += row.sparsity * (row.status != EMPTY)
            if row.status in (FAILED, NOT_CONVERGED) and self.statuses[row.status] <= _NAMED:
                cause = f": {solved.faults[number].cause}" if number in solved.faults else ""
                example = f"patch {self.patches} ({row.place()}{cause})"
                self.examples.setdefault(row.status, []).append(example)

    @property
    def live_patches(self) -> int:
        return self.patches - self.statuses.get(EMPTY, 0)

    def require_a_result(self) -> None:
        if self.statuses.get(FAILED) == self.live_patches:
            raise DataError(
                f"every patch failed, such as {self.examples[FAILED][0]}. Run with --verbose to "
                "see where in the program, and report it."
            )

    def summary(self, plan: Plan, remarks: tuple[str, ...] = ()) -> Summary:
        explained = 1 - self.residual_energy / self.data_energy if self.data_energy else 0.0
        warnings = list(plan.warnings)
        for status, outcome in (
            (FAILED, "failed, and gave zeros (--verbose shows where in the program)"),
            (NOT_CONVERGED, "did not converge"),
        ):
            if count := self.statuses.get(status, 0):
                more = "; the patch table names the rest" * (count > _NAMED)
                named = ", ".join(self.examples[status])
                warnings.append(f"{count} of {self.patches} patches {outcome}: {named}{more}.")
        if self.data_energy and explained < _POOR_FIT:
            warnings.append(
                f"Only {max(explained, 0):.0%} of the data's energy is explained; the rest was "
                "taken for noise. Look at the residual."
            )
        if self.hum_hz:
            remarks += (f"Mains hum at {hum_in_words(self.hum_hz)} was removed.",)
        return Summary(
            plan.settings.method,
            self.traces,
            self.patches,
            round(explained, 4),
            round(self.sparsity_sum / self.live_patches, 4) if self.live_patches else 1.0,
            self.statuses,
            self.damage,
            plan.chosen(),
            [*remarks, *plan.remarks],
            warnings,
        )
