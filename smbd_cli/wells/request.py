"""The options of one well's tie.

Each is declared here alone. The command's flags, the keys of a list of wells and the keywords of
`smbd_cli.tie` are all made from the fields of `TieRequest`.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self, get_type_hints

from smbd_cli.errors import SettingsError

_LARGEST = 1e12  # beyond any coordinate or count of traces
_USUAL_SHIFT_MS = 60.0  # a wider search copes with worse datums, but raises the level of chance
_SHIFTS_MS = (0.0, 1000.0)
_HEIGHTS_M = (-6000.0, 6000.0)  # no well stands higher
_FROM_ONE = (1, _LARGEST)
# From weathered rock to granite, in m/s. Most values that are given in ft/s lie above.
_REPLACEMENT_VELOCITIES = (500.0, 6500.0)
_LENGTH_UNITS = ("m", "ft")


@dataclass(frozen=True)
class Option:
    """How one option is typed, checked and explained."""

    kind: type  # Path, int, float or str; or slice for a range such as 960:1420
    help: str
    count: int = 1  # of the values that it takes
    limits: tuple[float, float] = (-_LARGEST, _LARGEST)  # of a number
    choices: tuple[str, ...] = ()
    metavar: str | None = None
    needs: str | None = None  # another option, without which this one has no use
    shareable: bool = True  # whether one value may serve all the wells of a list

    def check(self, name: str, value: Any) -> None:
        """Refuse a value that is beyond the limits, or is not among the choices."""
        low, high = self.limits
        numbers = (value if self.count > 1 else [value]) if self.kind in (int, float) else []
        if not all(low <= number <= high for number in numbers):  # which NaN fails too
            raise SettingsError(f"{flag(name)} must be from {low:g} to {high:g}.")
        if self.choices and value not in self.choices:
            raise SettingsError(f"{flag(name)} must be one of {', '.join(self.choices)}.")


@dataclass(frozen=True)
class TieRequest:
    """What the user asks of one well's tie."""

    log: Annotated[Path, Option(Path, "The well's LAS file.", shareable=False)]
    trace: Annotated[
        int | None,
        Option(int, "The trace at the well, from 1.", limits=_FROM_ONE, shareable=False),
    ] = None
    inline: Annotated[
        int | None, Option(int, "The inline at the well, with --crossline.", shareable=False)
    ] = None
    crossline: Annotated[int | None, Option(int, "The crossline at the well.", shareable=False)] = (
        None
    )
    xy: Annotated[
        tuple[float, float] | None,
        Option(
            float,
            "The well's coordinates.",
            count=2,
            metavar="X Y",
            shareable=False,
        ),
    ] = None
    checkshots: Annotated[
        Path | None,
        Option(Path, "Depths and times. Default: a curve of WELL.las.", shareable=False),
    ] = None
    replacement_velocity: Annotated[
        float | None,
        Option(
            float,
            "With no checkshots: m/s from the seismic datum to the top of the sonic.",
            limits=_REPLACEMENT_VELOCITIES,
        ),
    ] = None
    deviation: Annotated[
        Path | None, Option(Path, "The well's survey. Then place the wellhead.", shareable=False)
    ] = None
    times: Annotated[
        tuple[float | None, float | None],
        Option(slice, "The window, in ms. Default: all of the log."),
    ] = (None, None)
    max_shift_ms: Annotated[
        float, Option(float, "The largest bulk shift to try.", limits=_SHIFTS_MS)
    ] = _USUAL_SHIFT_MS
    sonic: Annotated[
        str | None,
        Option(str, "The sonic or velocity curve, as DT or DT.us/m.", metavar="NAME[.UNIT]"),
    ] = None
    density: Annotated[
        str | None, Option(str, "The density curve; none for Gardner's relation.", metavar="NAME")
    ] = None
    time_curve: Annotated[
        str | None, Option(str, "The curve of checkshot times.", metavar="NAME")
    ] = None
    checkshot_units: Annotated[
        str | None, Option(str, "Such as ft,s,one-way or m,ms,two-way.", metavar="UNITS")
    ] = None
    checkshot_columns: Annotated[
        tuple[int, int] | None,
        Option(
            int,
            "The table's columns, from 1.",
            count=2,
            limits=_FROM_ONE,
            metavar="DEPTH TIME",
            needs="checkshots",
        ),
    ] = None
    checkshot_reference: Annotated[
        str | None,
        Option(
            str,
            "The table's depths: measured, vertical, below sea level or below the seismic datum.",
            choices=("md", "tvd", "tvdss", "srd"),
            needs="checkshots",
        ),
    ] = None
    kb_m: Annotated[
        float | None,
        Option(
            float,
            "The height of the well's datum above sea level.",
            limits=_HEIGHTS_M,
            shareable=False,
        ),
    ] = None
    seismic_datum_m: Annotated[
        float | None,
        Option(float, "The height of the seismic datum above sea level.", limits=_HEIGHTS_M),
    ] = None
    deviation_unit: Annotated[
        str | None,
        Option(str, "The unit of the survey's lengths.", choices=_LENGTH_UNITS, needs="deviation"),
    ] = None
    xy_unit: Annotated[
        str | None, Option(str, "The unit of the seismic's coordinates.", choices=_LENGTH_UNITS)
    ] = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        if ("inline" in given) != ("crossline" in given):
            raise SettingsError("--inline and --crossline go together. Give both.")
        if len(given.keys() & {"trace", "inline", "xy"}) != 1:
            raise SettingsError(
                "place the well in just one way: --trace, --inline with --crossline, or --xy."
            )
        for name, value in given.items():
            OPTIONS[name].check(name, value)
            if (needed := OPTIONS[name].needs) and needed not in given:
                raise SettingsError(f"{flag(name)} has no use without {flag(needed)}. Remove it.")
        if self.replacement_velocity and (self.checkshots or self.time_curve):
            raise SettingsError(
                "--replacement-velocity is for a well with no checkshots. Give one or the other."
            )

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Self:
        """Return the request for a caller's keywords, in which a file's name may be a string."""
        for name, option in OPTIONS.items():
            if option.kind is Path and keywords.get(name) is not None:
                keywords[name] = Path(keywords[name])
        return cls(**keywords)

    @property
    def span_ms(self) -> tuple[float, float]:
        """The first and last time of the window, which are infinite where it is open."""
        first, last = self.times
        return -math.inf if first is None else first, math.inf if last is None else last

    @property
    def files(self) -> list[Path]:
        """The well's files, which the tie reads."""
        return [value for value in vars(self).values() if isinstance(value, Path)]


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(TieRequest, include_extras=True).items()
}


def flag(name: str) -> str:
    """Return the command's flag for an option, as --kb-m for kb_m."""
    return f"--{name.replace('_', '-')}"
