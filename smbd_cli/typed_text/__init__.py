"""Text as people and spreadsheets save it: its files and its numbers. Its tables are in `table`."""

import re
from collections.abc import Sequence
from pathlib import Path

from smbd_cli.errors import SmbdError

# Keys and numbers are ASCII, which all Windows code pages share, so one stands for them all.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PADDING = "\x1a\0"  # DOS and tape archives put these after the last line
_HEADER_BYTES = 4096  # SEG-Y and SU hold binary headers within this many
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_ONE_MARK = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}", re.ASCII)  # 1,234 may be either


def read_text(path: Path, fault: type[SmbdError], largest_mb: int = 1) -> str:
    """Return a file's text, with Unix line ends and plain spaces, or raise `fault`."""
    try:
        with path.open("rb") as file:
            content = file.read(largest_mb * 10**6 + 1)
    except OSError as error:
        raise fault(f"cannot read {path}: {error.strerror}. Check the name.") from None
    if len(content) > largest_mb * 10**6:
        raise fault(
            f"{path} is larger than the limit of {largest_mb} MB for text. Is it the right file?"
        )
    if "\0" in (text := _decoded(content)):
        raise fault(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_text(path: Path) -> bool:
    """Return whether the file begins as text does, and not as SEG-Y or SU."""
    with path.open("rb") as file:
        return "\0" not in _decoded(file.read(_HEADER_BYTES))


def _decoded(content: bytes) -> str:
    """Return these bytes as text. That of a binary file holds nulls."""
    import chardet  # slow to import, and most runs read no text

    encoding = chardet.detect(content, include_encodings=_ENCODINGS)["encoding"]
    return content.decode(encoding or "utf-8", errors="replace").rstrip(_PADDING)


def spelled_number(text: str) -> float | None:
    """Return the number that the text spells, with a decimal point or comma, or else None."""
    plain = text.strip().lower().replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("d", "e")
    return float(plain) if _NUMBER.fullmatch(plain) else None


def typed_number(text: str) -> float | None:
    """Return a length from a title, where the commas in 1,234 and 1,234.5 part thousands."""
    return column_numbers([text], {"."})[0]


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with or without marks between its thousands."""
    return spelled_number(cell) is not None or bool(_GROUPED.fullmatch(cell))


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """Return the marks, of point and comma, that some cell shows to be decimal ones."""
    marks = set()
    for cell in cells:
        if grouped := _GROUPED.fullmatch(cell):
            marks.add((grouped[3] or "")[:1])
        elif spelled_number(cell) is not None:
            marks.update(cell)
    return marks & {".", ","}


def column_numbers(cells: Sequence[str], marks: set[str]) -> list[float | None]:
    """Return the number in each cell, or None. `marks` are the whole table's decimal marks.

    The mark in 1,234 parts thousands if the table has another decimal mark, or if the column
    also holds whole numbers of three digits, such as 950.
    """
    hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)

    def number(cell: str) -> float | None:
        grouped, single = _GROUPED.fullmatch(cell), _ONE_MARK.fullmatch(cell)
        decimal = single and (single[1] in marks or not (marks or hundreds))
        return spelled_number(cell.replace(grouped[1], "") if grouped and not decimal else cell)

    return [number(cell) for cell in cells]
