"""A table of numbers in text: any usual separator, with titles above it and notes below."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from smbd_cli.errors import DataError

from . import column_numbers, decimal_marks, is_number, spelled_number

_SEPARATORS = (";", "|", "\t", ",", " ")  # the first that fits is taken; " " is any white space
_COMMENT = re.compile(r"^\s*[\"']?(?:[!%*]|//)|(?<!\S)%|(?<![^\s;,])#(?![A-Z/0]+[!?]|N/A)")
_MISSING = re.compile(r"|-+|[+-]?(nan|inf)|n/?a|null|none|#\S+", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"\W?\.?\d")
_RULE = re.compile(r"[-=_+|:;,\s]*")
_UNIT_WORD = r"(?:m|met(?:er|re)s|(?:us)?ft|feet|m?s|m?sec|deg|degrees|rad)\b"
_UNIT_ALONE = re.compile(rf"\W*(?:{_UNIT_WORD}\W*)?", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_COUNT = re.compile(r"[1-9]\d*")  # alone on its line, it is a title
# A number that stands for no value.
_NULL = re.compile(r"[+-]?(9{2,}([.,]\d*)?|1([.,]0*)?e\+?0?3\d)", re.IGNORECASE)
# A unit in a cell, as in "850 ms" or "12 [deg]". A capital S is a bearing. The signs that are typed
# for degrees come out of Unicode's normal form as a letter o or a combining ring.
_DEGREE_SIGNS = "\xb0o\u030a"
_CELL_UNIT = (
    r"[(\[]?(m|met(?:er|re)s?|(?:us)?ft|feet|ms|(?-i:s)|m?secs?|deg(?:a|s|rees?)?|rad"
    rf"|[{_DEGREE_SIGNS}])(?:md|tvd)?[.)\]]?"
)
_HAS_CELL_UNIT = re.compile(rf"[\d.] *{_CELL_UNIT}(?!\w)", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"(.*[\d.]) *{_CELL_UNIT}", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+')
_WORD_AND_UNIT = re.compile(rf'"[^"]*"|\S+(?: +{_CELL_UNIT}(?!\S))?', re.IGNORECASE)
_LONGEST_LINE = 10_000  # characters; the csv module refuses a cell that is much longer
_HEADING_LINES = 3  # a heading may take this many: names, their second words, and units
# White space can gain a row or two from a title, so an earlier separator wins at this share.
_NEARLY_AS_MANY_ROWS = 0.75


@dataclass(frozen=True)
class Table:
    """Columns of equal length. A column of words, such as a well's name, has no numbers."""

    path: Path
    titles: list[str]  # every line above the rows, comments included
    notes: list[str]  # those of them that head no columns
    names: list[str]  # the heading of each column, or ""
    lines: list[int]  # the line of each row, from 1
    cells: list[list[str]]  # by column
    numbers: dict[int, list[float | None]]  # by column; None where a cell holds no number

    def is_missing(self, column: int, row: int) -> bool:
        """Return whether the cell is empty or says that it has no value, as NaN and #N/A do."""
        return bool(_MISSING.fullmatch(self.cells[column][row]))

    def unreadable(self, row: int, advice: str) -> DataError:
        """Return the error that quotes this row and names its line."""
        content = " ".join(column[row] for column in self.cells).strip()
        return _unreadable(self.path, self.lines[row], content, advice)


def parse_table(text: str, path: Path, fewest_numbers: int, advice: str) -> Table:
    """Return the table in the text, whose rows each hold at least `fewest_numbers` numbers.

    The rows are the lines of the commonest form, which is their pattern of numbers and words.
    `advice` ends each refusal.
    """
    lines = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").split("\n")
    contents = {n: _COMMENT.split(line)[0] for n, line in enumerate(lines, 1)}
    contents = {n: line for n, line in contents.items() if not _RULE.fullmatch(line)}
    chosen = _choose_separator(list(contents.values()), fewest_numbers)
    if chosen is None:
        some = _choose_separator(list(contents.values()), 1)
        cause = "only one column of numbers" if some else "no line of numbers"
        raise DataError(f"{path} has {cause}. {advice}")
    separator, form = chosen
    rows = {n: _split(line, separator) for n, line in contents.items()}
    form = _with_all_blocks(rows, form)
    if len(form) > 1:
        rows = {n: row for n, row in rows.items() if not _is_end_mark(row)}
    if form not in map(_form, rows.values()):
        raise DataError(f"{path} has no line of numbers but nulls. {advice}")
    body = _body(rows, form)
    for number in body:
        # Only a visible separator shows which cell of a short row is the empty one.
        if len(rows[number]) > len(form) or (len(rows[number]) < len(form) and separator == " "):
            raise _unreadable(path, number, contents[number].strip(), advice)
    columns = [[(rows[n][k:] or [""])[0] for n in body] for k in range(len(form))]
    titles = [line for line in lines[: body[0] - 1] if not _RULE.fullmatch(line)]
    used = [k for k, column in enumerate(columns) if any(column)]
    # Empty columns at the end of a row still have their headings.
    widths = {len(form), max(len(form), contents[body[0]].count(separator) + 1)}
    names, notes = _names(titles, separator, used, widths)
    units = _column_units({n: contents[n] for n in body}, separator, path)
    names = [
        f"{name} ({units[k]})".strip() if k in units else name
        for name, k in zip(names, used, strict=True)
    ]
    marks = decimal_marks([cell for k in used if form[k] for cell in columns[k]])
    numbers = {i: column_numbers(columns[k], marks) for i, k in enumerate(used) if form[k]}
    return Table(path, titles, notes, names, body, [columns[k] for k in used], numbers)


def _unreadable(path: Path, line: int, content: str, advice: str) -> DataError:
    return DataError(f"{path}, line {line}: cannot read '{content[:60]}'. {advice}")


def _split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without their quotes and units, or empty ones at the end."""
    measures = _measures(line, separator)
    return [cell for cell, _ in measures] if measures else _cells(line, separator, _WORD)


def _cells(line: str, separator: str, spaced_cell: re.Pattern[str]) -> list[str]:
    if separator == " ":
        cells = [cell[0].rstrip(",;") for cell in spaced_cell.finditer(line)]
    else:
        cells = next(csv.reader([line[:_LONGEST_LINE]], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _measures(line: str, separator: str) -> list[tuple[str, str]]:
    """Return each cell and its unit, if the line is a row with units, as "100 m, 12.5 deg" is.

    A title such as "KB 25 m" is none: a row has several numbers, and fewer words than numbers.
    """
    if not _HAS_CELL_UNIT.search(line):
        return []
    measures = []
    for cell in _cells(line, separator, _WORD_AND_UNIT):
        parts = _WITH_UNIT.fullmatch(cell)
        measures.append((parts[1], parts[2]) if parts and is_number(parts[1]) else (cell, ""))
    form = _form([cell for cell, _ in measures])
    return measures if form.count(True) > max(form.count(False), 1) else []


def _column_units(lines: dict[int, str], separator: str, path: Path) -> dict[int, str]:
    """Return the unit of each column whose cells have one, or refuse a column that has two."""
    units: dict[int, str] = {}
    for number, line in lines.items():
        for column, (_, typed) in enumerate(_measures(line, separator)):
            unit = re.sub(f"^[{_DEGREE_SIGNS}]$|^deg.*", "deg", typed.lower())
            if unit and units.setdefault(column, unit) != unit:
                raise DataError(
                    f"{path}, line {number}: column {column + 1} is in {unit} here, but in "
                    f"{units[column]} above. Give the whole column in one unit."
                )
    return units


def _form(cells: list[str]) -> tuple[bool, ...]:
    """Return, for each cell, whether it holds a number or the mark of a missing one."""
    return tuple(is_number(cell) or bool(_MISSING.fullmatch(cell)) for cell in cells)


def _choose_separator(lines: list[str], fewest: int) -> tuple[str, tuple[bool, ...]] | None:
    """Return the separator that gives the most rows of one form and fewest words, and that form."""
    found = []
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in lines if separator == " " or separator in line]
        rows = [row for row in rows if sum(map(is_number, row)) >= fewest]
        if not rows or (separator == "," and fewest == 1 and _has_decimal_commas(rows)):
            continue
        counts = Counter(map(_form, rows))
        scores = {form: count / (1 + form.count(False)) for form, count in counts.items()}
        form = max(reversed(scores), key=lambda form: scores[form])  # titles come first
        found.append((scores[form], separator, form))
    best = max((score for score, _, _ in found), default=0)
    return next(
        ((sep, form) for score, sep, form in found if score > _NEARLY_AS_MANY_ROWS * best), None
    )


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Return whether lines like 2,15 are one number. They are two if the first part counts up."""
    pairs = [row for row in rows if len(row) == 2 and all(map(is_number, row)) and row[0]]
    if 2 * len(pairs) < len(rows) or any("." in "".join(row) or "-" in row[1][:1] for row in pairs):
        return False
    firsts = [spelled_number(row[0]) or 0.0 for row in pairs]
    return len(firsts) < 3 or not all(a < b for a, b in pairwise(firsts))


def _with_all_blocks(rows: dict[int, list[str]], form: tuple[bool, ...]) -> tuple[bool, ...]:
    """Return the form of a full row, where a heading repeats side by side.

    Rows that lack the last blocks are filled out with empty cells, in place.
    """
    first = next(n for n, cells in rows.items() if _form(cells)[: len(form)] == form)
    above = [" ".join(cells).split() for n, cells in rows.items() if n < first][-_HEADING_LINES:]
    widest = rows[first]
    for blocks in range(len(widest) // 2, 1, -1):
        width, rest = divmod(len(widest), blocks)
        if not rest and any(words == words[: len(words) // blocks] * blocks for words in above):
            for number, cells in rows.items():
                if number > first and _form(cells) == _form(widest)[: len(cells) // width * width]:
                    cells += [""] * (len(widest) - len(cells))
            return _form(widest)
    return form


def _body(rows: dict[int, list[str]], form: tuple[bool, ...]) -> list[int]:
    """Return the numbers of the lines from the first row to the last, damaged rows included."""
    order = list(rows)
    whole = [i for i, n in enumerate(order) if _form(rows[n]) == form]
    first, last = whole[0], whole[-1]
    while first > 0 and _is_damaged_row(rows[order[first - 1]], form):
        first -= 1
    while last + 1 < len(order) and _is_damaged_row(rows[order[last + 1]], form):
        last += 1
    # With no names for its columns, pandas heads them with their numbers.
    unnamed = rows[order[first]] == ["", *map(str, range(len(form) - 1))] and first < last
    return order[first + unnamed : last + 1]


def _is_end_mark(cells: list[str]) -> bool:
    """Return whether a line holds nothing but one null, such as -999, once or in every column."""
    return len(set(cells)) == 1 and bool(_NULL.fullmatch(cells[0]))


def _is_damaged_row(cells: list[str], form: tuple[bool, ...]) -> bool:
    """Return whether a line beside the rows is a mistyped row, which must not pass for a title."""
    places = [cell for cell, numeric in zip(cells, form, strict=False) if numeric and cell]
    if all(_UNIT_ALONE.fullmatch(cell) for cell in places):
        return False
    starts = [bool(_STARTS_AS_NUMBER.match(cell) or _MISSING.fullmatch(cell)) for cell in places]
    if all(map(is_number, places)) and len(cells) <= len(form):
        return len(cells) == len(form) or not _COUNT.fullmatch(" ".join(cells))
    # "Well 7" is a title, and "oops 0.25" is not.
    ends = starts[0] or (starts[-1] and is_number(places[-1]) and not places[-1].isdigit())
    return len(cells) == len(form) and ends and not _is_setting(cells)


def _is_setting(cells: list[str]) -> bool:
    """Return whether the line is a date or such as `dt: 4.0`, which only looks like a row."""
    return bool(re.search(r"[:=]$|^~|^\d+[-/.]\w+[-/.]\d+", cells[0]))


def _names(
    titles: list[str], separator: str, used: list[int], widths: set[int]
) -> tuple[list[str], list[str]]:
    """Return the heading of each column, and the titles that are left over.

    Headings come from Petrel's list of columns, or else from the last titles, which hold names and
    perhaps units below them.
    """
    bare = [title.strip(" \t;,") for title in titles]
    if "BEGIN HEADER" in bare and "END HEADER" in bare:
        start = bare.index("BEGIN HEADER")
        listed = bare[start + 1 : bare.index("END HEADER")]
        if len(listed) == min(widths):
            return [listed[k] for k in used], titles[:start]
    names, notes = [""] * len(used), [t for t in titles if not _RULE.fullmatch(t.lstrip("#%!* "))]
    for title in notes[::-1][:_HEADING_LINES]:
        headings = _headings(title.lstrip("#%!* "), separator, used, widths)
        if headings is None:
            break
        names = [f"{upper} {lower}".strip() for upper, lower in zip(headings, names, strict=True)]
        notes.pop()
        if not _are_units(headings):
            break
    return names, notes


def _are_units(cells: list[str]) -> bool:
    """Return whether most cells are units. A line of them may hold an odd one, as deg/30m."""
    units = [_UNIT_ALONE.fullmatch(cell) or _BRACKETED.fullmatch(cell) for cell in cells]
    named = [unit for unit, cell in zip(units, cells, strict=True) if cell]
    return 2 * sum(map(bool, named)) > len(named)


def _headings(title: str, separator: str, used: list[int], widths: set[int]) -> list[str] | None:
    """Return a title's heading for each column that is used, or None if it has too few or many."""
    cells = _split(title, separator)
    if separator != " " and (len(cells) in widths or _are_units(cells)):
        return [(cells[k:] or [""])[0] for k in used]
    words = rf"(?i)\s+(?![\s(\[]|{_UNIT_WORD})"  # a unit stays with the word before it
    spaced = re.sub(r" {3,}", "  ", title.strip())  # long runs would make the patterns backtrack
    for pattern in (r"[\t;|,]", r"\s{2,}", r"(?<=[)\]])\s+", words, r"\s+"):
        cells = [cell.strip("\"' ") for cell in re.split(pattern, spaced) if cell.strip()]
        if len(cells) == len(used):
            return cells
    return None
