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
_SURVEY_COLUMNS = 3  # the fewest that a survey with no headings has
_WELL_HEADING = re.compile(
    r"\b(well ?(name|id|bore)?|bore ?(hole)?|hole|u[wb]+i|api)\b(?!.* (depth|head|angle))"
)
_COMMENT_MARK = re.compile(r"^[ \t]*(?:[#%!*]+|//)", re.MULTILINE)


@dataclass(frozen=True)
class Column:
    """One column of numbers, under its heading."""

    label: str
    values: Real  # NaN where a cell holds no number
    fault: DataError | None = None  # about its first cell that is neither a number nor empty

    @property
    def is_height(self) -> bool:
        """Whether it is a depth that never changes, and so only the height of some datum."""
        known = self.values[np.isfinite(self.values)]
        return quantity_in(self.label) == "depth" and len(known) > 1 and not np.ptp(known)

    @property
    def quantity(self) -> Quantity | None:
        """The quantity that the heading names."""
        return "other" if self.is_height else quantity_in(self.label)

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
        if len(re.findall(r"(?m)^[ \t]*-?[\d.]+[ \t,;|]+-?\d", uncommented)) > 1:
            text = uncommented
            remarks.append(f"Every row of {path.name} is marked as a comment, and is read.")
    table = parse_table(text, path, 2, advice)
    if _has_headings_down_the_side(table):
        turned = ("\t".join(cells) for cells in table.cells)
        table = parse_table("\n".join([*table.titles, *turned]), path, 2, advice)
        remarks.append(f"Each line of {path.name} is read as a column.")
    rows = _rows_of_well(table, names)
    columns = {k: _column(table, k, rows, advice) for k in table.numbers}
    groups = [
        [cells[row] for row in rows] for k, cells in enumerate(table.cells) if k not in columns
    ]
    if (blocks := _blocks(list(columns.values()))) > 1:
        parts = list(columns.values())
        width = len(parts) // blocks
        across = any(_runs_across(parts[k::width]) for k in range(width))
        columns = {k: _joined(parts[i::width], across) for i, k in enumerate(list(columns)[:width])}
        block_of = np.tile(np.arange(blocks), (len(rows), 1))
        groups = [list(map(str, block_of.ravel("C" if across else "F")))]
        remarks.append(f"{path.name} holds {blocks} blocks side by side, which are read as one.")
    # A datum's height that is repeated on each row says what a title would.
    heights = [f"{c.label}: {np.nanmax(c.values):.3f}" for c in columns.values() if c.is_height]
    return WellTable(path, columns, table.notes + heights, groups, remarks=tuple(remarks))


def _has_headings_down_the_side(table: Table) -> bool:
    """Return whether each row begins with the name of another quantity, as MD and TWT."""
    labels = table.cells[0]
    return (
        0 not in table.numbers
        and len(set(labels)) == len(labels) < len(table.numbers)
        and len(set(map(quantity_in, labels)) - {None}) > 1
    )


def _column(table: Table, k: int, rows: list[int], advice: str) -> Column:
    numbers = table.numbers[k]
    values = np.array([numbers[row] for row in rows], float)
    values[np.isin(values, NULLS) | (np.abs(values) >= _SMALLEST_HUGE_NULL)] = np.nan
    bad = next((row for row in rows if numbers[row] is None and not table.is_missing(k, row)), None)
    return Column(table.names[k], values, None if bad is None else table.unreadable(bad, advice))


def _joined(parts: list[Column], across: bool) -> Column:
    """Return one column from those of several blocks, read across the page or down each in turn."""
    fault = next((part.fault for part in parts if part.fault), None)
    values = np.array([part.values for part in parts]).ravel("F" if across else "C")
    return Column(parts[0].label, values, fault)


def _runs_across(parts: list[Column]) -> bool:
    """Return whether these columns, one from each block, run one way when read across the page."""
    values = _joined(parts, across=True).values
    steps = np.diff(values[np.isfinite(values)])
    is_one_way = (steps >= 0).all() or (steps <= 0).all()
    # Blocks that only repeat each other's depths are several surveys, and are not to be mixed.
    return bool(is_one_way and 2 * np.count_nonzero(steps) > len(steps) + 1)


def _blocks(columns: list[Column]) -> int:
    """Return the number of blocks side by side, whose headings repeat or whose values run on."""
    # Repeated headings may be told apart by numbers, as pandas does.
    labels = [re.sub(r" \d+\b", "", plain(column.label)) for column in columns]
    is_headed = any(
        re.sub(r"\(.*\)", "", column.label).strip() for column in columns
    )  # a unit is none
    for width in (width for width in range(2, len(columns) // 2 + 1) if not len(columns) % width):
        if labels[width:] == labels[:-width] and (is_headed or _continues(columns, width)):
            return len(columns) // width
    return 1


def _continues(columns: list[Column], width: int) -> bool:
    """Return whether blocks of this width, which have no headings, are one table that runs on."""
    pairs = [(a.values, b.values) for a, b in zip(columns, columns[width:], strict=False)]
    if all(_runs_on(*pair) for pair in pairs):
        return True
    # Of a survey's columns only the first need rise. The others must not jump between blocks.
    across = _runs_across(columns[::width])
    if width < _SURVEY_COLUMNS or not (across or all(_runs_on(*pair) for pair in pairs[::width])):
        return False
    for k in range(width):
        parts = columns[k::width]
        within = max(_largest_step(part.values) for part in parts)
        if _largest_step(_joined(parts, across).values) > _STEPS_BETWEEN_BLOCKS * within:
            return False
    return True


def _largest_step(values: Real) -> float:
    return float(np.abs(np.diff(values[np.isfinite(values)])).max(initial=0))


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
