"""The curves of a LAS file, read through lasio."""

import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lasio
import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.typed_text import read_text, spelled_number

FOOT_M = 0.3048
NULLS = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, 9999.25)
_LARGEST_MB = 500
_METRES = re.compile(r"m|met(er|re)s?")
_FEET = re.compile(r"f|fts?|feet|foot|ftus|usft")
_DEPTH_NAME = re.compile(r"DEPT\w*|MD|M_?DEPTH")
_DATA_SECTION = re.compile(r"^~(A|Log_Data).*\n", re.IGNORECASE | re.MULTILINE)
_ELEVATIONS = ("EKB", "KB", "EREF", "EDF", "DF", "ELZ")  # of the depths' datum

# lasio logs what it repairs, and with no handler Python would print that.
logging.getLogger("lasio").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Curve:
    name: str  # in capitals; a repeated name ends in :1, :2 and so on
    unit: str
    description: str
    values: Real  # in the file's unit, and NaN where null


@dataclass(frozen=True)
class LasFile:
    path: Path
    well: str
    depths_m: Real  # rising
    metres_per_unit: float
    curves: list[Curve]  # all but the depth
    datum_m: float | None  # the height of the depths' zero above sea level


def is_las(text: str) -> bool:
    return bool(re.search(r"^\s*~C", text, re.IGNORECASE | re.MULTILINE))


def metres_per(unit: str) -> float | None:
    unit = unit.strip(" .()[]").lower()
    return 1.0 if _METRES.fullmatch(unit) else FOOT_M if _FEET.fullmatch(unit) else None


def read_las(path: Path) -> LasFile:
    """LAS 1.2 or 2.0, wrapped or not, with depths in either order and at any step."""
    text = read_text(path, DataError, _LARGEST_MB)
    text = re.sub(r"(?m)^[ \t]*(~\w)", lambda title: title[1].upper(), text)
    data = _DATA_SECTION.search(text)
    if not is_las(text) or not data:
        raise DataError(
            f"{path} is not a whole LAS file: it needs a ~Curve and an ~A section. Export the "
            "logs as LAS 2.0."
        )
    header = text[: data.start()]
    described = _parse(header, path, ignore_data=True)
    rows = _rows(text[data.end() :], described, header.count("\n") + 2, path)
    header = re.sub(r"(?im)^\s*(WRAP|DLM)\s*\..*$", "", header)
    las = _parse(f"{header}~A\n{rows}", path, engine="normal")
    null = spelled_number(_value(las.well, "NULL"))
    curves = []
    for curve in las.curves:
        values = np.asarray(curve.data, float)
        absent = np.isin(values, [*NULLS, np.nan if null is None else null]) | np.isinf(values)
        words = f"{curve.value} {curve.descr}".strip()
        curves.append(Curve(curve.mnemonic, curve.unit, words, np.where(absent, np.nan, values)))
    depth = next((curve for curve in curves if _DEPTH_NAME.fullmatch(curve.name)), curves[0])
    start_unit = las.well["STRT"].unit if "STRT" in las.well else ""
    scale = metres_per(depth.unit or start_unit)
    if scale is None:
        raise DataError(
            f"{path}: the unit of the depth curve {depth.name} is '{depth.unit}', not metres or "
            f"feet. In the ~Curve section, write {depth.name}.M or {depth.name}.F."
        )
    # Depths below sea level are sometimes stored as negative heights.
    depths = depth.values * scale * (-1 if (depth.values < 0).mean() > 0.5 else 1)
    depths, order = np.unique(depths, return_index=True)
    order = order[np.isfinite(depths)]
    return LasFile(
        path,
        _value(las.well, "WELL"),
        depths[np.isfinite(depths)],
        scale,
        [Curve(c.name, c.unit, c.description, c.values[order]) for c in curves if c is not depth],
        _datum_m(las, scale),
    )


def _parse(text: str, path: Path, **options: Any) -> Any:
    try:
        return lasio.read(io.StringIO(text), ignore_header_errors=True, **options)
    except Exception as error:  # lasio lets errors of many kinds through
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1][:100]
        raise DataError(f"cannot read {path} as LAS ({cause}). Export it as LAS 2.0.") from None


def _rows(data: str, header: Any, first_line: int, path: Path) -> str:
    """The data as plain numbers, one depth to a line.

    lasio cuts the stream of values into rows unchecked, so that one lost value would move every
    later one into another curve.
    """
    width, rows = len(header.curves), []
    wrapped = _value(header.version, "WRAP").upper().startswith("Y")
    row: list[str] = []
    number, opening = first_line, 0  # every row begins with a line of `opening` values
    for number, line in enumerate(data.split("\n~")[0].split("\n"), first_line):
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            continue
        words = _words(line, width)
        opening = opening or (len(words) if wrapped else width)
        if len(row) + len(words) > width or (not row and len(words) != opening):
            raise DataError(
                f"{path}, line {number}: the values do not make a row of the {width} curves that "
                "the ~Curve section lists. Mend or remove that line."
            )
        row += words
        if len(row) == width:
            rows.append(" ".join(row))
            row = []
    if row or len(rows) < 2:
        raise DataError(f"{path} is cut short, at line {number}. Copy or export it again.")
    return "\n".join(rows) + "\n"


def _words(line: str, width: int) -> list[str]:
    """Values, with `nan` for any that is no number, such as a date or a rock's name."""
    if re.fullmatch(r"(\s*-?\d+(\.\d*)?(?!\S))*+\s*", line):
        return line.split()
    # Full columns run together, as in 2.5-999.25.
    words = re.findall(r'"[^"]*"|\S+', line)
    if len(words) < width:
        words = re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d)-(?=\d+\.)", " -", line))
    for separator in ",;\t":
        if len(words) != width and line.count(separator) == width - 1:
            words = line.split(separator)
    numbers = (spelled_number(word.strip(' ,;"')) for word in words)
    return ["nan" if number is None else repr(number) for number in numbers]


def _value(section: Any, name: str) -> str:
    return str(section[name].value).strip() if name in section else ""


def _datum_m(las: Any, metres_per_unit: float) -> float | None:
    for name in _ELEVATIONS:
        for section in (las.well, las.params):
            height = spelled_number(_value(section, name))
            if height is not None and height not in NULLS:
                return height * (metres_per(section[name].unit) or metres_per_unit)
    return None
