"""Pairs of depth and time from a table or a LAS curve, and what their labels say of them."""

import re
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Real
from smbd_cli.typed_text import read_text

from .curves import time_curve
from .depths import MEASURED, REFERENCES, Depths, DepthSource, Reference
from .labels import (
    METRES,
    Units,
    heights_in,
    plain,
    reference_in,
    units_in,
    units_in_notes,
)
from .las import LasFile, downwards, is_las, read_las
from .tables import LARGEST_TABLE_MB, Column, WellTable, read_table

_ADVICE = "Each row of a checkshot table holds a depth and a time. A title needs # in front."
# The first that a table has is taken, since seismic is in vertical time from its datum.
_TIME_NAMES = (
    r"^(?!.*\b(raw|observed|slant)\b).*\b(twt+|t2w|(two|2) ?way)\b",
    r"\b(vert\w*|corr\w*|srd|datum|msl)\b",
    r"\b(owt+|t1w|(one|1) ?way)\b",
    r"time",
    r"",
)
_MOST_COLUMNS = 12  # that are tried, where no heading names them
_SAME_SURVEY = 0.004  # repeated shots agree in time to this share: 4 ms in a second
_FEWEST_SHARED_ROWS = 3  # fewer cannot show that two surveys differ throughout
_SHORTEST_PASS = 4  # rows; depths that start again more often than this are in no order
# Two columns are both depths if most of their steps agree to within rounding.
_STEP_ROUNDING, _MOST_STEPS = 0.002, 0.8


@dataclass(frozen=True)
class Checkshots:
    """Depths and times, as one choice of columns reads them from a table or a curve."""

    source: str
    depths: dict[str, Depths]  # by the unit in which they might be
    hole: dict[str, DepthSource]  # what else the source says of depths, by the same
    times: Real  # in the source's unit
    units: Units
    columns: tuple[int, int] | None = None  # of depth and of time, from 1
    has_reference: bool = True  # else that of the depths is only assumed
    skipped: int = 0  # rows that lack a depth or a time
    groups: tuple[Real, ...] = ()  # labels of the rows, each of which may part two wells
    remarks: tuple[str, ...] = ()

    def mixes_surveys(self) -> bool:
        """Return whether some rows, by their label or by starting again, give other times."""
        depths = next(iter(self.depths.values())).metres
        steps = np.diff(depths, prepend=depths[0])
        restarts = np.cumsum(steps * np.median(steps) < 0)
        in_passes = bool(len(depths) > _SHORTEST_PASS * (restarts[-1] + 1))
        allowed = _SAME_SURVEY * self.times.mean()
        for labels in (*[restarts] * in_passes, *self.groups):
            rows = np.argsort(labels, kind="stable")
            parts = np.split(rows, np.unique(labels[rows], return_index=True)[1][1:])
            main = max(parts, key=len)
            main = main[np.argsort(depths[main])]
            misses = self.times - np.interp(depths, depths[main], self.times[main], np.nan, np.nan)
            for part in parts:
                shared = misses[part][np.isfinite(misses[part])]
                if len(shared) >= _FEWEST_SHARED_ROWS and abs(np.median(shared)) > allowed:
                    return True
        return False


def from_curve(las: LasFile, named: str | None, reference: Reference | None) -> list[Checkshots]:
    """Return the checkshots in a LAS file's curve of times, as a list of one."""
    curve = time_curve(las, named)
    if curve is None:
        raise DataError(
            f"{las.path} has no curve of times. Give a table of depths and times with "
            "--checkshots, or name the curve with --time-curve. With neither, give "
            "--replacement-velocity."
        )
    known = np.isfinite(curve.values)
    units = units_in(curve.unit).filled_from(units_in(f"{curve.name} {curve.description}"))
    depths = Depths(las.depths.metres[known], reference or las.depths.reference)
    return [
        Checkshots(
            f"the curve {curve.name} of {las.path.name}",
            {"m": depths},
            {
                "m": DepthSource(las.path.name, (), las.heights_m)
                if reference
                else las.depth_source()
            },
            _positive(curve.values[known]),
            replace(units, depth="m"),
        )
    ]


def from_file(
    path: Path,
    log: LasFile,
    columns: tuple[int, int] | None,
    curve: str | None,
    reference: Reference | None,
) -> list[Checkshots]:
    """Return each way to read a file. There are several only if no heading names its columns."""
    text = read_text(path, DataError, LARGEST_TABLE_MB)
    if is_las(text):
        return from_curve(read_las(path), curve, reference)
    table = read_table(text, path, log.names, _ADVICE)
    if columns:
        pairs = [(columns[0] - 1, columns[1] - 1)]
        if not set(pairs[0]) <= set(table.columns) or columns[0] == columns[1]:
            raise SettingsError(
                f"--checkshot-columns needs two different columns of numbers; in {path} those "
                f"are {', '.join(str(k + 1) for k in table.columns)}."
            )
    else:
        pairs = _pairs(table, reference or log.depths.reference)
    return [_checkshots(table, *pair, reference) for pair in pairs]


def _pairs(table: WellTable, wanted: Reference) -> list[tuple[int, int]]:
    """Return the columns of depth and time that the headings name, or all that are possible."""
    labels = {k: column.label for k, column in table.columns.items()}
    kinds = {k: column.quantity for k, column in table.columns.items()}
    unnamed = [k for k, kind in kinds.items() if kind is None][:_MOST_COLUMNS]
    times = [
        k
        for name in _TIME_NAMES
        for k, label in labels.items()
        if kinds[k] == "time" and re.search(name, plain(label))
    ][:1]
    if not times and "inclination" not in kinds.values():
        lengths = _depth_pairs(table) | {k for k in unnamed if units_in(labels[k]).depth}
        times = [k for k in unnamed if k not in lengths]

    def rank(k: int) -> tuple[bool, ...]:
        """Prefer the log's own reference, which needs no conversion, and then its zero."""
        own = reference_in(labels[k], table.notes)
        along, zero = own or MEASURED
        like = zero == wanted.zero, along == wanted.along_hole
        return own == wanted, own is not None, *like, zero == "sea"

    named = [k for k, kind in kinds.items() if kind == "depth"]
    depths = [max(named, key=rank)] if named else unnamed
    pairs = [(depth, time) for depth in depths for time in times if depth != time]
    if not pairs:
        raise DataError(
            f"{table.path} has no column of {'depths' if times and not depths else 'times'}. If "
            f"it is a deviation survey, give it as --deviation. {_ADVICE}"
        )
    return pairs


def _depth_pairs(table: WellTable) -> set[int]:
    """Return the columns that step as a measured and a vertical depth do, and so are no times.

    The hole may be vertical, or at the angle that any other column gives.
    """
    columns = dict(list(table.columns.items())[:_MOST_COLUMNS])
    steps = {k: np.abs(np.diff(column.values)) for k, column in columns.items()}
    cosines = [1, *(np.cos(np.radians(c.values[1:] + c.values[:-1]) / 2) for c in columns.values())]
    found = set()
    for along, down in permutations(steps, 2):
        misses = (np.abs(steps[down] - steps[along] * cosine) for cosine in cosines)
        if len(steps[along]) >= _SHORTEST_PASS and any(
            np.mean(m < _STEP_ROUNDING * steps[along]) > _MOST_STEPS for m in misses
        ):
            found |= {along, down}
    return found


def _checkshots(table: WellTable, depth: int, time: int, given: Reference | None) -> Checkshots:
    """Return the checkshots in these two columns, in each unit that their depths might have."""
    ours, timed = table.columns[depth], table.columns[time]
    kept = np.isfinite(ours.checked() + timed.checked())
    if not kept.any():
        raise DataError(f"{table.path} has no row with both a depth and a time. {_ADVICE}")
    times, stated = _positive(timed.values[kept]), reference_in(ours.label, table.notes)
    units = replace(units_in(timed.label), depth=units_in(ours.label).depth)

    def depths(column: Column, unit: str, reference: Reference) -> Depths:
        return Depths(downwards(column.values[kept], times) * METRES[unit], reference)

    chosen = {unit: depths(ours, unit, given or stated or MEASURED) for unit in METRES}
    named = {
        k: reference
        for k, column in table.columns.items()
        if column.quantity == "depth"
        and (reference := reference_in(column.label, table.notes) or _measured(table, column))
    }
    # Under the title "Datum: MSL", a plain TVD may count from that, and not from the well.
    titled = any(plain(note).startswith("datum") for note in table.notes)
    in_doubt = titled and stated == REFERENCES["tvd"] and len(named) == 1
    hole = {}
    for unit in METRES:
        others = [
            depths(column, _unit_beside(column, ours, unit), named[k])
            for k, column in table.columns.items()
            if k in named and k != depth
        ]
        heights = heights_in(table.notes, METRES[unit], "seismic")
        hole[unit] = DepthSource(table.path.name, [chosen[unit], *others], heights)
    return Checkshots(
        table.path.name,
        chosen,
        hole,
        times,
        units.filled_from(units_in_notes(table.notes)),
        (depth + 1, time + 1),
        bool(given or (stated and not in_doubt)),
        int((np.isfinite(ours.values) != np.isfinite(timed.values)).sum()),
        tuple(np.array(labels)[kept] for labels in table.groups),
        table.remarks,
    )


def _measured(table: WellTable, column: Column) -> Reference | None:
    """Return the reference of a plain "depth" beside others: measured, unless it repeats one."""
    others = (other.values for other in table.columns.values() if other is not column)
    repeats = any(np.allclose(abs(column.values), abs(v), equal_nan=True) for v in others)
    return None if repeats else MEASURED


def _unit_beside(column: Column, chosen: Column, unit: str) -> str:
    """Return a column's unit. One labelled as `chosen` is shares its true `unit`."""
    own = units_in(column.label).depth
    return own if own and own != units_in(chosen.label).depth else unit


def _positive(times: Real) -> Real:
    """Return the times as positive numbers, since Petrel counts time upwards."""
    return -times if np.median(times) < 0 else times
