"""Pairs of depth and time from a table or a LAS curve, and what their labels say of the units."""

import re
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Real
from smbd_cli.typed_text import Table, parse_table, read_text

from .curves import time_curve
from .las import FOOT_M, NULLS, LasFile, is_las, read_las

_ADVICE = "Each row of a checkshot table holds a depth and a time. A title needs # in front."
_LARGEST_MB = 50
_SPELLINGS = {
    "depth": {"m": r"m|met(er|re)s?|m(md|rt|kb|ss|tvd|brt)", "ft": r"ft?|feet|foot|ftus"},
    "time": {"ms": r"ms|msecs?|millisec(ond)?s?", "s": r"s|secs?|seconds?"},
    "way": {"two-way": r"twt+|(two|2) ?way|t2w", "one-way": r"owt+|(one|1) ?way|t1w"},
}
# The first that a table has is taken. Logs are in measured depth, and seismic in vertical time.
_DEPTH_NAMES = (
    r"\b(md\w*|measured|dah)\b",
    r"^(?!.*\b(tvd ?\w+|ss|sub ?sea|msl|srd|sea)\b).*\b(depth?\w*|tvd|kb)\b",
    r"\b(tvd ?(kb|rkb|rt|df|btdd))\b",
    r"\b(tvd\w*|z|depth?|elev\w*|sub ?sea)\b",
)
_TIME_NAMES = (
    r"\b(twt+|(two|2) ?way)\b",
    r"\b(vertical|corrected|corr|srd)\b.*\b(time|owt+|t)\b|\b(time|owt+|t)\b.*\b(vert|corr|srd)",
    r"\b(owt+|(one|1) ?way)\b",
    r"\b(\w*time|tt?|ms|sec)\b",
)
_NEITHER = re.compile(r"veloc|\bv ?(int|avg|rms)|interval|delta|drift|\b(m|ft?) s\b")
_BELOW_SEA = re.compile(r"\b(tvd ?(ss|msl|srd|sd)|z|ss|sub ?sea|msl|srd|sea|elev\w*)\b")


@dataclass(frozen=True)
class Units:
    """None stands for not stated."""

    depth: str | None = None  # m or ft
    time: str | None = None  # ms or s
    way: str | None = None  # two-way or one-way

    def over(self, other: "Units") -> "Units":
        return Units(self.depth or other.depth, self.time or other.time, self.way or other.way)

    def __str__(self) -> str:
        return ",".join(filter(None, (self.depth, self.time, self.way)))


@dataclass(frozen=True)
class Checkshots:
    """One way to read the source, in its own units."""

    source: str
    depths: Real
    times: Real
    units: Units
    columns: tuple[int, int] | None = None  # of depth and of time, from 1
    below_sea: bool = False  # the depths count from sea level, not from the log's datum
    skipped: int = 0  # rows that lack a depth or a time

    def in_metres_and_ms(self, units: Units, datum_m: float | None) -> tuple[Real, Real]:
        """Rising depths, and two-way times. Repeated depths are averaged."""
        depths, places = np.unique(self.depths, return_inverse=True)
        times = np.bincount(places, self.times) / np.bincount(places)
        depths = depths * (FOOT_M if units.depth == "ft" else 1) + self.below_sea * (datum_m or 0)
        return depths, times * (1000 if units.time == "s" else 1) * (1 + (units.way == "one-way"))


def parse_units(text: str) -> Units:
    """From the user's words, such as `ft,s,one-way`."""
    units = Units()
    for word in filter(str.strip, text.split(",")):
        if (found := _units_in(word)) == Units():
            raise SettingsError(
                f"--checkshot-units does not know '{word}'. It takes any of m or ft, ms or s, and "
                "one-way or two-way, with commas between."
            )
        units = found.over(units)
    return units


def from_curve(las: LasFile, named: str | None) -> list[Checkshots]:
    curve = time_curve(las, named)
    if curve is None:
        raise DataError(
            f"{las.path} has no curve of times. Give a table of depths and times with "
            "--checkshots, or name the curve with --time-curve."
        )
    known = np.isfinite(curve.values)
    units = _units_in(curve.unit).over(_units_in(f"{curve.name} {curve.description}"))
    source = f"the curve {curve.name} of {las.path.name}"
    depths, times = las.depths_m[known], curve.values[known]
    return [Checkshots(source, depths, _downwards(times), replace(units, depth="m"))]


def from_file(
    path: Path, well: str, columns: tuple[int, int] | None, curve: str | None
) -> list[Checkshots]:
    """Each way to read the file. There are several only if no heading names its columns."""
    text = read_text(path, DataError, _LARGEST_MB)
    if is_las(text):
        return from_curve(read_las(path), curve)
    table = parse_table(text, path, 2, _ADVICE)
    names = [_plain(name) for name in table.names]
    if columns:
        pairs = [(columns[0] - 1, columns[1] - 1)]
        if not set(pairs[0]) <= set(table.numbers) or columns[0] == columns[1]:
            raise SettingsError(
                f"--checkshot-columns needs two different columns of numbers; in {path} those "
                f"are {', '.join(str(k + 1) for k in table.numbers)}."
            )
    else:
        labelled = {k: names[k] for k in table.numbers if not _NEITHER.search(names[k])}
        time = _first_named({k: n for k, n in labelled.items() if "depth" not in n}, _TIME_NAMES)
        depth = _first_named({k: n for k, n in labelled.items() if k != time}, _DEPTH_NAMES)
        pairs = [
            (d, t)
            for d, t in permutations(list(table.numbers)[:12], 2)
            if depth in (None, d) and time in (None, t)
        ]
    if not pairs:
        raise DataError(f"{path} has only one column of numbers. {_ADVICE}")
    rows = _rows_of_well(table, well)
    return [_checkshots(table, rows, names, *pair) for pair in pairs]


def _plain(label: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()))


def _first_named(names: dict[int, str], patterns: tuple[str, ...]) -> int | None:
    return next((k for p in patterns for k, name in names.items() if re.search(p, name)), None)


def _units_in(label: str) -> Units:
    """Each kind of unit, if the label names just one of that kind."""
    found: dict[str, str | None] = {}
    for kind, spellings in _SPELLINGS.items():
        named = [u for u, spelt in spellings.items() if re.search(rf"\b({spelt})\b", _plain(label))]
        found[kind] = named[0] if len(named) == 1 else None
    return Units(**found)


def _rows_of_well(table: Table, well: str) -> list[int]:
    """One export may hold the checkshots of many wells."""
    rows = list(range(len(table.lines)))
    for name, cells in zip(table.names, table.cells, strict=True):
        if re.fullmatch(r"well( ?name| ?id|bore)?|uwi", _plain(name)) and len(set(cells)) > 1:
            key = _plain(well).replace(" ", "")
            rows = [row for row in rows if _plain(cells[row]).replace(" ", "") == key]
            if not rows:
                raise DataError(
                    f"{table.path} holds several wells, and none is named '{well}' as the log "
                    "is. Keep only the rows of this well."
                )
    return rows


def _checkshots(
    table: Table, rows: list[int], names: list[str], depth: int, time: int
) -> Checkshots:
    pairs = []
    for row in rows:
        pair = [table.numbers[k][row] for k in (depth, time)]
        if any(
            table.numbers[k][row] is None and not table.is_missing(k, row) for k in (depth, time)
        ):
            if [cells[row] for cells in table.cells] != table.names:  # a heading, repeated
                raise table.unreadable(row, _ADVICE)
        elif all(value is not None and value not in NULLS and abs(value) < 1e9 for value in pair):
            pairs.append(pair)
    if not pairs:
        raise DataError(f"{table.path} has no row with both a depth and a time. {_ADVICE}")
    depths, times = np.array(pairs, float).T
    units = replace(_units_in(names[time]), depth=_units_in(names[depth]).depth)
    # Titles such as "Unit in depth: m" count too, but not a datum's height or a velocity.
    for title in map(_plain, table.titles):
        if not re.search(r"\b\d+\b(?! ?way)", title) and not _NEITHER.search(title):
            stated, of_time = _units_in(title), re.search(r"\b(times?|twt|owt)\b", title)
            units = units.over(
                Units(
                    stated.depth if re.search(r"\b(depths?|md)\b", title) else None,
                    *((stated.time, stated.way) if of_time else (None, None)),
                )
            )
    below_sea = bool(_BELOW_SEA.search(names[depth])) and not re.search(
        _DEPTH_NAMES[0], names[depth]
    )
    return Checkshots(
        table.path.name,
        _downwards(depths),
        _downwards(times),
        units,
        (depth + 1, time + 1),
        below_sea,
        len(rows) - len(pairs),
    )


def _downwards(values: Real) -> Real:
    """Petrel counts depth and time upwards, so that both are negative."""
    return -values if np.median(values) < 0 else values
