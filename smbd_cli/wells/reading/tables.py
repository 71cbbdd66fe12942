"""One well's columns of numbers, from a table that may hold other wells, or blocks side by side."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.typed_text.table import Table, parse_table

from .depths import Zero
from .labels import NULLS, Quantity, plain, quantity_in

LARGEST_TABLE_MB = 50
_SMALLEST_HUGE_NULL = 1e9  # some programs mark a missing value by a number such as 1e30
_STEPS_BETWEEN_BLOCKS = 3  # a block that runs on from another starts within this many steps
_WELL_HEADING = re.compile(
    r"\b(well ?(name|id|bore)?|bore ?(hole)?|hole|u[wb]+i|api)\b(?!.* (depth|head|angle))"
)
_COMMENT_MARK = re.compile(r"^\s*(?:[#%!*]+|//)", re.MULTILINE)


@dataclass(frozen=True)
class Column:
    """One column of numbers, under its heading."""

    label: str
    values: Real  # NaN where a cell holds no number
    fault: DataError | None = None  # about its first cell that is neither a number nor empty

    @property
    def quantity(self) -> Quantity | None:
        """The quantity that the heading names. A depth that never changes is only a datum's."""
        named, known = quantity_in(self.label), self.values[np.isfinite(self.values)]
        return "other" if named == "depth" and len(known) > 1 and not np.ptp(known) else named

    def checked(self) -> Real:
        """Return the values, or refuse the column if it has a cell that cannot be read."""
        if self.fault:
            raise self.fault
        return self.values


@dataclass(frozen=True)
class WellTable:
    """One well's columns of numbers, and what else their file says."""

    path: Path
    columns: dict[int, Column]  # by their place in the file, from 0
    notes: list[str] = field(default_factory=list)
    groups: list[list[str]] = field(default_factory=list)  # columns that may part the rows
    heights_m: dict[Zero, float] = field(default_factory=dict)  # from a LAS file's header
    remarks: tuple[str, ...] = ()


def read_table(text: str, path: Path, names: tuple[str, ...], advice: str) -> WellTable:
    """Return the rows of the well that has one of these `names`. `advice` ends each refusal."""
    remarks = []
    if _COMMENT_MARK.search(text) and not re.search(r"(?m)^[^#%!*/\n]*\d[ \t,;|\"]+-?\d+\W", text):
        uncommented = _COMMENT_MARK.sub("", text)
        if len(re.findall(r"(?m)^\s*-?[\d.]+[ \t,;|]+-?\d", uncommented)) > 1:
            text = uncommented
            remarks.append(f"Every row of {path.name} is marked as a comment, and is read.")
    table = parse_table(text, path, 2, advice)
    rows = _rows_of_well(table, names)
    columns = {k: _column(table, k, rows, advice) for k in table.numbers}
    groups = [
        [cells[row] for row in rows] for k, cells in enumerate(table.cells) if k not in columns
    ]
    if (blocks := _blocks(list(columns.values()))) > 1:
        parts = list(columns.values())
        width = len(parts) // blocks
        columns = {k: _joined(parts[i::width]) for i, k in enumerate(list(columns)[:width])}
        groups = [[str(block) for block in range(blocks) for _ in rows]]
        remarks.append(f"{path.name} holds {blocks} blocks side by side, which are read as one.")
    return WellTable(path, columns, table.notes, groups, remarks=tuple(remarks))


def _column(table: Table, k: int, rows: list[int], advice: str) -> Column:
    numbers = table.numbers[k]
    values = np.array([numbers[row] for row in rows], float)
    values[np.isin(values, NULLS) | (np.abs(values) >= _SMALLEST_HUGE_NULL)] = np.nan
    bad = next((row for row in rows if numbers[row] is None and not table.is_missing(k, row)), None)
    return Column(table.names[k], values, None if bad is None else table.unreadable(bad, advice))


def _joined(parts: list[Column]) -> Column:
    fault = next((part.fault for part in parts if part.fault), None)
    return Column(parts[0].label, np.concatenate([part.values for part in parts]), fault)


def _blocks(columns: list[Column]) -> int:
    """Return the number of blocks side by side, whose headings repeat or whose values run on."""
    # Repeated headings may be told apart by numbers, as pandas does.
    labels = [re.sub(r" \d+\b", "", plain(column.label)) for column in columns]
    for width in (width for width in range(2, len(columns) // 2 + 1) if not len(columns) % width):
        pairs = list(zip(columns, columns[width:], strict=False))
        running = sum(_runs_on(before.values, after.values) for before, after in pairs)
        if labels[width:] == labels[:-width] and (any(labels) or running == len(pairs)):
            return len(columns) // width
    return 1


def _runs_on(before: Real, after: Real) -> bool:
    """Return whether `after` begins where `before` ends, give or take a few of its steps."""
    before, after = (np.abs(values[np.isfinite(values)]) for values in (before, after))
    steps = np.diff(before)
    return bool(
        len(steps)
        and len(after)
        and 0 < after[0] - before[-1] <= _STEPS_BETWEEN_BLOCKS * steps.max()
    )


def _rows_of_well(table: Table, names: tuple[str, ...]) -> list[int]:
    """Return this well's rows, from a table that may hold others, and its heading on each page."""
    rows = [r for r in range(len(table.lines)) if [c[r] for c in table.cells] != table.names]
    for k, (heading, cells) in enumerate(zip(table.names, table.cells, strict=True)):
        wells, last = {}, ""
        for row in rows:  # a spreadsheet may name each well only on its first row
            wells[row] = last = cells[row] or last
        listed = set(wells.values())
        headed = _WELL_HEADING.search(plain(heading)) and (
            k not in table.numbers or 2 * len(listed) <= len(rows)
        )
        if len(listed) < 2 or (k in table.numbers and not headed):
            continue
        ours = listed.intersection(names) or {
            well for well in listed if well and _name_parts(well) in map(_name_parts, names)
        }
        if len(ours) == 1:
            rows = [row for row in rows if wells[row] in ours]
        elif headed:
            raise DataError(
                f"{table.path} holds several wells, and no one of them is named "
                f"'{(names or ('',))[0]}' as the log is. Keep only the rows of this well."
            )
    return rows


def _name_parts(name: str) -> list[str]:
    """Return a well's name in parts, so that F02-1 matches "f 2 01" but 7/1-11 is not 7/11-1."""
    return [part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", name.lower())]
