"""Depths that know their reference, and the one place where one reference becomes another."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Real

Zero = Literal["well", "sea", "seismic", "ground"]
ZERO_NAMES: dict[Zero, str] = {
    "well": "the well's datum",
    "sea": "sea level",
    "seismic": "the seismic datum",
    "ground": "the ground",
}
_SAME_HEIGHT_M = 1.0  # depths are rounded, and a kelly bushing is a foot above the drill floor
_ROUNDING = 0.02  # the share of a hole's length by which its rounded depths may be out


class Reference(NamedTuple):
    """How a depth is measured: along the hole or vertically, and from which zero."""

    along_hole: bool  # else vertical
    zero: Zero

    def __str__(self) -> str:
        kind = "measured" if self.along_hole else "vertical"
        return f"{kind} depths below {ZERO_NAMES[self.zero]}"


MEASURED = Reference(True, "well")
REFERENCES = {
    "md": MEASURED,
    "tvd": Reference(False, "well"),
    "tvdss": Reference(False, "sea"),
    "srd": Reference(False, "seismic"),
}


@dataclass(frozen=True)
class Depths:
    """Some depths, and the reference in which they are measured."""

    metres: Real  # positive downwards; NaN where missing
    reference: Reference


@dataclass(frozen=True)
class DepthSource:
    """What one file says of the hole: the same places in several references, and some heights."""

    name: str
    depths: Sequence[Depths] = ()
    heights_m: dict[Zero, float] = field(default_factory=dict)  # above sea level


@dataclass(frozen=True)
class Converted:
    """Depths in a new reference, and what the conversion rested on."""

    metres: Real
    facts: tuple[str, ...] = ()  # what the conversion took from the files
    assumptions: tuple[str, ...] = ()  # and what it had to assume, each with the flag that tells


class _Step(NamedTuple):
    """The height of one zero above another, and the sentence that tells the user of it."""

    upper: Zero
    lower: Zero
    metres: float
    source: str  # "" if it is assumed
    words: str


class _Path(NamedTuple):
    """The same places in the hole as measured and as vertical depths, and the file that says so."""

    along: Depths
    vertical: Depths
    source: str


_ASSUMED_STEPS = (
    _Step(
        "seismic",
        "sea",
        0,
        "",
        "No file gives the height of the seismic datum (SRD), so it is taken to be at sea level. "
        "If it is not, give --seismic-datum-m.",
    ),
    _Step(
        "well",
        "sea",
        0,
        "",
        "No file gives a height other than 0 for the well's datum (EKB), so it is taken to be at "
        "sea level, and the shift includes the error. Give --kb-m.",
    ),
    _Step(
        "well",
        "ground",
        0,
        "",
        "No file gives the height of the ground (EGL), so it is taken to be at the well's datum.",
    ),
)
_ASSUMED_VERTICAL = (
    "The well is taken to be vertical, so that a vertical depth is one along the hole. If it is "
    "deviated, give --deviation."
)


class Hole:
    """The well's datums and its vertical depths, from the first source that gives each."""

    def __init__(self, sources: Sequence[DepthSource]) -> None:
        self._steps = [step for source in sources for step in _steps_in(source)]
        self._path = next(filter(None, map(_path_in, sources)), None)

    @property
    def path_source(self) -> str | None:
        """The file that relates measured to vertical depth, if any does."""
        return self._path.source if self._path else None

    def convert(self, depths: Depths, to: Reference) -> Converted:
        """Return the depths in another reference.

        Beyond its ends the path runs straight on. A hole that turns up counts as level.
        """
        metres, (along_hole, zero), steps = depths.metres, depths.reference, []
        if along_hole != to.along_hole and self._path:
            start, end = self._path[:2] if along_hole else self._path[1::-1]
            steps = self._between(zero, start.reference.zero)
            metres = extrapolated(metres + sum(s.metres for s in steps), start.metres, end.metres)
            along_hole, zero = end.reference
        last = self._between(zero, to.zero)
        assumptions = [step.words for step in steps + last if not step.source]
        return Converted(
            metres + sum(step.metres for step in last),
            tuple(step.words for step in steps + last if step.source),
            (*assumptions, *[_ASSUMED_VERTICAL] * (along_hole != to.along_hole)),
        )

    def vertical_m(self, depths: Depths) -> Real:
        """Return vertical depths below some zero, for a caller that needs only differences."""
        if self._path is None or not depths.reference.along_hole:
            return depths.metres
        return self.convert(depths, self._path.vertical.reference).metres

    def disagreements(self) -> tuple[str, ...]:
        """Return a warning for each height that two files give differently."""
        firsts: dict[tuple[Zero, Zero], _Step] = {}
        warnings = []
        for step in self._steps:
            first = firsts.setdefault((step.upper, step.lower), step)
            if abs(step.metres - first.metres) > _SAME_HEIGHT_M and first.source[:2] != "--":
                warnings.append(
                    f"{first.words} But by {step.source} it is {step.metres:.4g} m. If that is "
                    f"right, give --{'kb' if step.upper == 'well' else 'seismic-datum'}-m."
                )
        return tuple(dict.fromkeys(warnings))

    def _between(self, start: Zero, end: Zero) -> list[_Step]:
        """Return the steps whose sum turns a depth below `start` into one below `end`."""
        routes: dict[Zero, list[_Step]] = {start: []}
        while end not in routes:
            steps = (*self._steps, *_ASSUMED_STEPS)
            step = next(s for s in steps if (s.upper in routes) != (s.lower in routes))
            if step.lower in routes:
                routes[step.upper] = [*routes[step.lower], step]
            else:
                routes[step.lower] = [*routes[step.upper], step._replace(metres=-step.metres)]
        return routes[end]


def extrapolated(at: Real, known: Real, values: Real) -> Real:
    """Interpolate linearly, and carry on beyond each end at the slope of its last tenth."""
    known, firsts = np.unique(known, return_index=True)
    values, reach = values[firsts], max(len(known) // 10, 1)
    top, base = (np.diff(values[k]) / np.diff(known[k]) for k in ([0, reach], [-1 - reach, -1]))
    beyond = at - np.clip(at, known[0], known[-1])
    return np.interp(at, known, values) + beyond * np.where(beyond < 0, top, base)


def _steps_in(source: DepthSource) -> list[_Step]:
    """Return a file's stated heights, and the gaps between its columns of different zeros."""
    order = ["well", "seismic", "ground", "sea"]
    gaps: list[tuple[Zero, Zero, float]] = [(z, "sea", h) for z, h in source.heights_m.items()]
    for upper in source.depths:
        for lower in source.depths:
            (along, high), (alike, low) = upper.reference, lower.reference
            both = (gap := upper.metres - lower.metres)[np.isfinite(gap)]
            if along != alike or not len(both):
                continue
            if np.median(np.abs(both - np.median(both))) > _SAME_HEIGHT_M:
                continue
            # Two equal columns are one column copied, as a height of 0 is a line left unfilled.
            if order.index(high) < order.index(low) and both.any():
                gaps.append((high, low, float(np.median(both))))
            elif (high, low) == ("seismic", "sea"):
                gaps.append((high, low, 0.0))
    words = "By {}, {} is {:.4g} m above {}."
    return [
        _Step(a, b, gap, source.name, words.format(source.name, ZERO_NAMES[a], gap, ZERO_NAMES[b]))
        for a, b, gap in gaps
    ]


def _path_in(source: DepthSource) -> _Path | None:
    """Return the first measured and vertical depths of a file that can be those of one hole."""
    for along in (depths for depths in source.depths if depths.reference.along_hole):
        for vertical in (depths for depths in source.depths if not depths.reference.along_hole):
            both = np.isfinite(along.metres + vertical.metres)
            measured, firsts = np.unique(along.metres[both], return_index=True)
            down = np.maximum.accumulate(stated := vertical.metres[both][firsts])
            # No hole descends by more than its length, or climbs far back.
            if len(down) > 1 and (
                2 * np.max(down - stated) < np.ptp(down) < (1 + _ROUNDING) * np.ptp(measured)
            ):
                pair = Depths(measured, along.reference), Depths(down, vertical.reference)
                return _Path(*pair, source.name)
    return None
