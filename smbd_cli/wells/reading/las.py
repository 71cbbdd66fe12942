"""The curves of a LAS file, its depths, and the heights of its datums.

lasio reads the header's lines. It would cut the data into rows unchecked, so that one lost value
moved every later one into another curve. So the data is read here, and each row is counted.
"""

import csv
import io
import logging
import re
from array import array
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import lasio
import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.typed_text import read_text, spelled_number, typed_number

from .depths import MEASURED, Depths, DepthSource, Reference, Zero
from .labels import FOOT_M, NULLS, plain, quantity_in, reference_in
from .tables import Column, WellTable

_LARGEST_MB = 500
_LONGEST_LINE = 100_000  # characters; the csv module refuses a cell that is much longer
_TITLE = re.compile(r"^[ \t]*~(.*)\n?", re.MULTILINE)
_DEPTH_NAME = re.compile(r"(DEPT\w*|MD\w*|M_?DEPTH)(:\d+)?")
_TIME_UNIT = re.compile(r"m?s(ec(ond)?s?)?|min|h(rs?)?|d(ays?)?")

# lasio logs what it repairs, and with no handler Python would print that.
logging.getLogger("lasio").addHandler(logging.NullHandler())

_DELIMITERS = {"COMMA": ",", "TAB": "\t"}

_LENGTH_UNITS = {
    # Cyrillic too, as it stands and as the code page 1251 reads in 1252.
    r"m|met(er|re)s?|\u043c(\u0435\u0442[\u0435\u0440]+)?|\xec(\xe5\xf2[\xe5\xf0]+)?": 1.0,
    r"f|fts?|feet|foot|ft_?us|us_?ft|'": FOOT_M,
    r"0?\.?1 ?in(ch)?": FOOT_M / 120,
    r"in|inch(es)?": FOOT_M / 12,
    "km": 1e3,
    "cm": 1e-2,
    "mm": 1e-3,
}
# A height's name is that of its datum, with or without a word for height on either side, as in
# EKB, KB_ELEV and RT_MSL. Each pair is of names, without their punctuation, and of descriptions.
_HEIGHT_WORD = "(E|EL|ELE|ELV|ELEV|ELEVATION|HT|HEIGHT)"
_HEIGHT_OF = f"{_HEIGHT_WORD}?({{}}){_HEIGHT_WORD}?(A?MSL|SS|M|FT)?".format
_KELLY = _HEIGHT_OF("R?KB|KELLY(BUSHING)?"), r"kelly( bushing)?|\b(r?kb|k b)\b"
_FLOOR = (
    _HEIGHT_OF("DF|RT|(DRILL|DERRICK|RIG)FLOOR|ROTARY(TABLE)?"),
    r"(drill|derrick|rig)\w* ?floor|rotary table|\b(d ?f|r ?t)\b",
)
_LOG_ZERO = (
    "EREF|ELZ|EDR|REFELEV(ATION)?|ELEVREF|" + _HEIGHT_OF("LMF|DREF|(WELL|LOG|DEPTH)DATUM"),
    r"log zero|(depth|log\w*|well) (ref\w*|datum)|ref\w* elev\w*|elev\w* (of )?ref\w*",
)
_GROUND = _HEIGHT_OF("GL|GRD|GROUND(LEVEL)?") + "|GRELEV", r"ground( level)?|\bg ?l\b"
_SEISMIC = _HEIGHT_OF("SRD"), r"seismic (ref\w* )?datum"
_PERMANENT, _ABOVE_PERMANENT = (r"EPD", r"elevation of perm"), (r"APD", r"above perm")
_UNEXPLAINED_HEIGHT = re.compile(f"ELEV|ELEVATION|ELV|{_HEIGHT_OF('DATUM')}")
_NO_LENGTH = re.compile(r"ohm|deg|/|%", re.IGNORECASE)  # RT is a resistivity too
_SEA = re.compile(r"\b([am]?msl|m s l|sea(?! ?(bed|floor|bottom))|lat|ss)\b")
_TALLEST_LAND_RIG_M = 15.0  # so a datum that is higher above its base stands over the sea


@dataclass(frozen=True)
class Curve:
    """One curve of a LAS file, as it is stored."""

    name: str  # in capitals; a repeated name ends in :1, :2 and so on
    unit: str
    description: str
    values: Real  # in the file's unit, and NaN where null

    @property
    def mnemonic(self) -> str:
        """The name that all runs of the curve share."""
        return re.sub(r":\d+$|\[\d+\]|_?RUN_?\d+$", "", self.name) or self.name

    @property
    def reference(self) -> Reference | None:
        """The reference that the curve's name and description give it, if it is a depth."""
        return reference_in(f"{self.name} {self.description}")


@dataclass(frozen=True)
class LasFile:
    """A LAS file's curves, all on one set of rising depths."""

    path: Path
    names: tuple[str, ...]  # the well's name, and its other identifiers
    depths: Depths  # rising
    metres_per_unit: float
    curves: list[Curve]  # all but the depth
    heights_m: dict[Zero, float]
    unexplained_height: tuple[str, float] | None  # a line such as ELEV, by name and in metres

    def depth_source(self) -> DepthSource:
        """Return the file's datums, its depths, and any other curves of depth, such as TVD."""
        found = [self.depths]
        for curve in self.curves:
            scale = _metres_per(curve.unit) if curve.unit else self.metres_per_unit
            if quantity_in(curve.name) == "depth" and scale and curve.reference:
                down = downwards(curve.values * scale, self.depths.metres)
                found.append(Depths(down, curve.reference))
        return DepthSource(self.path.name, found, self.heights_m)

    def table(self) -> WellTable:
        """Return the depths in metres, and then the curves, as the columns of a table."""
        zero = {"well": "KB", "sea": "MSL", "seismic": "SRD", "ground": "GL"}
        along, below = self.depths.reference
        columns = [Column(f"{'MD' if along else 'TVD'} {zero[below]} (m)", self.depths.metres)]
        unit = "ft" if self.metres_per_unit == FOOT_M else "m"
        columns += [Column(f"{c.name} ({c.unit or unit})", c.values) for c in self.curves]
        return WellTable(self.path, dict(enumerate(columns)), heights_m=self.heights_m)


def is_las(text: str) -> bool:
    """Return whether the text has a LAS file's section of curves."""
    return bool(re.search(r"^[ \t]*~(C|\w+_Definition)", text, re.IGNORECASE | re.MULTILINE))


def downwards(depths: Real, rising: Real) -> Real:
    """Return the depths, turned over if they are heights. `rising` grows with depth."""
    both = np.isfinite(depths + rising)
    trend = np.cov(depths[both], rising[both])[0, 1] if both.sum() > 1 else 0
    return -depths if (trend or np.nansum(depths)) < 0 else depths


def read_las(path: Path, survey: bool = False) -> LasFile:
    """Read a LAS file of version 1.2, 2.0 or 3.0, with depths in either order and at any step.

    Several sections of logs are put on one set of depths. With `survey`, the section of
    inclinometry is read in their place, if there is one.
    """
    header, runs = _sections(read_text(path, DataError, _LARGEST_MB), survey)
    if not runs:
        raise DataError(
            f"{path} is not a whole LAS file: it needs a ~Curve and an ~A section, or "
            "~Log_Definition and ~Log_Data. Export the logs again."
        )
    files = [_read_run(path, header, *run) for run in runs]
    files = [file for file in files if file.depths.reference == files[0].depths.reference]
    if len(files) == 1:
        return files[0]
    depths = np.unique(np.concatenate([file.depths.metres for file in files]))
    curves = [
        replace(curve, values=np.interp(depths, file.depths.metres, curve.values, np.nan, np.nan))
        for file in files
        for curve in file.curves
    ]
    names = [curve.mnemonic for curve in curves]
    for k, name in enumerate(names):
        if names.count(name) > 1:
            curves[k] = replace(curves[k], name=f"{name}:{names[: k + 1].count(name)}")
    return replace(files[0], depths=replace(files[0].depths, metres=depths), curves=curves)


def _sections(text: str, survey: bool) -> tuple[dict[str, str], list[tuple[str, str, int]]]:
    """Return the ~V, ~W and ~P lines; and each run's curves, data, and first line of data."""
    titles, header = list(_TITLE.finditer(text)), dict.fromkeys("VWP", "")
    definitions: dict[str, str] = {}
    runs: dict[str, list[tuple[str, str, int]]] = {}
    line = 1 + text.count("\n", 0, titles[0].start() if titles else 0)
    for title, after in zip(titles, [*titles[1:], None], strict=False):
        body = text[title.end() : after and after.start()]
        first_line, line = line + 1, line + 1 + body.count("\n")
        own, _, linked = (part.strip().upper() for part in title[1].partition("|"))
        typed = re.match(r"(\w+?)_(DEFINITION|DATA|PARAMETER)S?(\[\d+\])?(?!\w)", own)
        if typed and not own.startswith(("ASCII", "CURVE", "WELL", "VERS")):
            group, kind = typed[1], {"DEFINITION": "C", "DATA": "A", "PARAMETER": "P"}[typed[2]]
        elif "LOG" in runs and not re.match(r"A\b|ASCII|C\b|CURVE|P", own):
            continue  # after the data, only a title in full begins another run
        else:
            group, kind = "LOG", own[:1]
        if kind == "C":
            definitions[group] = definitions[own] = body
        elif kind == "A" and (curves := definitions.get(linked, definitions.get(group))):
            runs.setdefault(group, []).append((curves, body, first_line))
        elif kind in header and group == "LOG" and (kind == "P" or not header[kind]):
            header[kind] += body + "\n"
    return header, (survey and runs.get("INCLINOMETRY")) or runs.get("LOG", [])


def _read_run(path: Path, header: dict[str, str], listed: str, data: str, line: int) -> LasFile:
    """Read one section of data, whose curves are `listed` and which begins at `line`."""

    def stated(name: str) -> str:
        found = re.search(rf"(?im)^[ \t]*{name}\s*\.\s*(\w*)", header["V"])
        return found[1].upper() if found else ""

    # Only in version 1.2 do the well's values follow the colon. lasio fails on unknown versions.
    version = "1.2" if stated("VERS") == "1" else "2.0"
    las = _parse(f"~V\nVERS. {version} :\n~W\n{header['W']}~P\n{header['P']}~C\n{listed}", path)
    items = [
        _HeaderLine(i.original_mnemonic.upper(), i.unit, str(i.value).strip(), i.descr)
        for i in (*las.well, *las.params)
    ]
    values = {item.name: item.value for item in reversed(items)}
    rows = _data_rows(data, len(las.curves), stated("WRAP")[:1] == "Y", stated("DLM"), line, path)
    null = spelled_number(values.get("NULL", ""))
    rows[np.isin(rows, [*NULLS, np.nan if null is None else null]) | np.isinf(rows)] = np.nan
    curves = [
        Curve(curve.mnemonic, curve.unit, f"{curve.value} {curve.descr}".strip(), column)
        for curve, column in zip(las.curves, rows.T, strict=True)
    ]
    named = [c for c in curves if _DEPTH_NAME.fullmatch(c.name) and c.reference in (None, MEASURED)]
    named += [c for c in curves if quantity_in(c.name) == "depth" and _metres_per(c.unit)]
    index = (named or curves)[0]
    ends = (item.unit for item in items if item.name in ("STRT", "STOP", "STEP") and item.unit)
    scale = _metres_per_unit(index, index.unit or next(ends, ""), path)
    usual = 1.0 if scale in (1e3, 1, 1e-2, 1e-3) else FOOT_M
    heights, reference = _datum_heights_m(items, usual), index.reference or MEASURED
    metres = index.values * scale
    if np.isfinite(metres).sum() < 2:
        raise DataError(f"{path}: the depth curve {index.name} holds only nulls. Export it again.")
    metres = metres * _sign(metres, heights.get("well", 0) * (reference.zero != "well"))
    depths, places = np.unique(metres[known := np.isfinite(metres)], return_inverse=True)
    return LasFile(
        path,
        tuple(values[name] for name in ("WELL", "UWI", "API") if values.get(name)),
        Depths(depths, reference),
        scale,
        [
            replace(curve, values=_first_at_each(curve.values[known], places))
            for curve in curves
            if curve is not index
        ],
        heights,
        None if "well" in heights else _unexplained_height(items, usual, heights),
    )


def _parse(text: str, path: Path) -> Any:
    try:
        las = lasio.read(io.StringIO(text), ignore_header_errors=True, ignore_data=True)
    except Exception:  # lasio lets errors of many kinds through, and their text helps no user
        las = None
    if las is None or not las.curves:
        raise DataError(
            f"cannot read the header of {path}. Each of its lines is NAME.UNIT VALUE : "
            "DESCRIPTION. Mend it, or export the logs again."
        )
    return las


def _metres_per_unit(index: Curve, unit: str, path: Path) -> float:
    """Return the length of the index curve's unit, or refuse an index that is no depth."""
    if scale := _metres_per(unit):
        return scale
    if quantity_in(index.name) == "time" or _TIME_UNIT.fullmatch(unit.lower()):
        raise DataError(
            f"{path} is indexed in time, by {index.name}, and has no curve of depth in metres or "
            "feet. Export the logs against depth."
        )
    if quantity_in(f"{index.name} {index.description}") != "depth":
        raise DataError(
            f"{path} has no curve that is known as a depth; its first is {index.name}. Export the "
            "logs against depth, as DEPT."
        )
    raise DataError(
        f"{path}: the unit of the depth curve {index.name} is '{unit}', not metres or feet. In "
        f"the ~Curve section, write {index.name}.M or {index.name}.F, whichever is true."
    )


def _sign(metres: Real, datum_m: float) -> int:
    """Return -1 if these are heights, and 1 if they are depths.

    No log lies above its datum. If neither reading would, the file is taken to run downwards.
    """
    metres = metres[np.isfinite(metres)]
    above = [int((sign * metres < -datum_m).sum()) for sign in (1, -1)]
    return -1 if (above[1], metres[-1]) < (above[0], metres[0]) else 1


def _first_at_each(values: Real, places: Integers) -> Real:
    """Return the first value that is not null at each depth, since runs may overlap."""
    merged, known = np.full(int(places.max()) + 1, np.nan), np.isfinite(values)
    held, firsts = np.unique(places[known], return_index=True)
    merged[held] = values[known][firsts]
    return merged


def _data_rows(
    data: str, width: int, wrapped: bool, delimiter: str, first_line: int, path: Path
) -> Real:
    """Return the values, (rows, width), with NaN for any that is no number, such as a date."""
    values = array("d")
    number, opening = first_line, 0  # every row begins with a line of `opening` values
    for number, line in enumerate(data.split("\n"), first_line):
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            continue
        found, begun = _line_values(line, width, _DELIMITERS.get(delimiter)), len(values) % width
        opening = opening or (len(found) if wrapped else width)
        if begun + len(found) > width or (not begun and len(found) != opening):
            raise DataError(
                f"{path}, line {number}: the values do not make a row of the {width} curves that "
                "the header lists. Mend or remove that line."
            )
        values.extend(found)
    if len(values) % width or len(values) < 2 * width:
        raise DataError(f"{path} is cut short, at line {number}. Copy or export it again.")
    return np.array(values).reshape(-1, width)


def _line_values(line: str, width: int, delimiter: str | None) -> list[float]:
    """Return the values on one line of data, however they are parted."""
    if delimiter and delimiter in line:
        words = next(csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True))
        if len(words) == width:
            return _spelled(words)
    if re.fullmatch(r"(\s*-?\d+(\.\d*)?(?!\S))*+\s*", line):
        return list(map(float, line.split()))
    # Full columns run together, as in 2.5-999.25.
    words = re.findall(r'"[^"]*"|\S+', line)
    if len(words) < width:
        words = re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d)-(?=\d+\.)", " -", line))
    for separator in ",;\t":
        if len(words) != width and line.count(separator) == width - 1:
            words = line.split(separator)
    return _spelled(words)


def _spelled(words: list[str]) -> list[float]:
    numbers = (spelled_number(word.strip(' ,;"')) for word in words)
    return [np.nan if number is None else number for number in numbers]


class _HeaderLine(NamedTuple):
    name: str
    unit: str
    value: str
    description: str

    @property
    def letters(self) -> str:
        """The name without its punctuation."""
        return re.sub(r"[\W_]", "", self.name)

    @property
    def words(self) -> str:
        """All that the line says, in plain words."""
        return plain(f"{self.name} {self.value} {self.description}")

    @property
    def is_relative(self) -> bool:
        """Whether its height counts from the permanent datum or the ground, and not the sea."""
        return bool(re.search(r"above (perm|gr)", self.words))


def _metres_per(unit: str) -> float | None:
    """Return the length of a unit in metres, or None if it is no unit of length."""
    unit = unit.strip(" .()[]").lower()
    return next(
        (scale for spelt, scale in _LENGTH_UNITS.items() if re.fullmatch(spelt, unit)), None
    )


def _datum_heights_m(items: list[_HeaderLine], usual: float) -> dict[Zero, float]:
    """Return the heights above sea level that the header states.

    A well's datum of 0 only fills its line, unless the datum is said to be the sea. `usual` is
    the length of the unit in which a height is taken to be, if it states none.
    """

    def height(names: str, described: str, base_m: float = 0.0) -> float | None:
        """Return the height on such a line. `base_m` is added if it is said to count from there."""
        found = [item for item in items if re.fullmatch(names, item.letters)]
        for item in items:
            of_height = re.search(r"\b(elev|height|altitude)", item.words)
            is_relative = item.is_relative and names != _ABOVE_PERMANENT[0]
            says_so = re.search(described, item.words) and of_height and not is_relative
            if says_so or re.fullmatch(described, plain(item.description)):
                found.append(item)
        stated = [
            value + (base_m if item.is_relative else 0)
            for item in found
            if (value := _stated_metres(item, usual)) is not None
        ]
        return next(filter(None, stated), stated[0] if stated else None)

    def words(*names: str) -> str:
        return plain(" ".join(item.value for item in items if item.name in names))

    counted_from, permanent = words("LMF", "DREF"), words("PDAT", "PD")
    ground, above, base = height(*_GROUND), height(*_ABOVE_PERMANENT), height(*_PERMANENT)
    if _SEA.search(permanent) or not (
        permanent or base or ground or (above or 0) < _TALLEST_LAND_RIG_M
    ):
        base = 0.0
    elif not base:
        on_land = re.search(r"\b(g ?l|ground)\b", permanent) or (ground or 0) > 0
        base = (ground or None) if on_land else base
    datums = [height(*kind, base or 0.0) for kind in (_KELLY, _LOG_ZERO, _FLOOR)]
    datums.append(above + base if above and base is not None else None)
    if re.search(r"\b(d ?f|r ?t|floor|rotary)\b", counted_from):
        datums.insert(0, datums[2])
    elif re.search(r"\b(g ?l|ground)\b", counted_from):
        datums.insert(0, ground)
    heights: dict[Zero, float | None] = {
        "well": 0.0 if _SEA.search(counted_from) else next(filter(None, datums), None),
        "seismic": height(*_SEISMIC),
        "ground": ground or None,
    }
    return {zero: metres for zero, metres in heights.items() if metres is not None}


def _unexplained_height(
    items: list[_HeaderLine], usual: float, known: dict[Zero, float]
) -> tuple[str, float] | None:
    """Return the name and value of a line that gives a height but does not say of what."""
    for item in items:
        if _UNEXPLAINED_HEIGHT.fullmatch(item.letters) and not re.search(
            "perm|seismic", item.words
        ):
            metres = _stated_metres(item, usual)
            if metres and metres not in known.values():
                return item.name, metres
    return None


def _stated_metres(item: _HeaderLine, metres_per_unit: float) -> float | None:
    """Return the length on a line of the header, if it holds one.

    The unit may follow the number. In LAS 1.2, the value may stand on either side of the colon.
    """
    if _NO_LENGTH.search(item.unit):
        return None
    for text in (item.value, item.description):
        parts = re.fullmatch(r"([+-]?[\d.,]+)\s*([^\d\s]*)\D*", text.strip())
        if parts and (number := typed_number(parts[1])) is not None and number not in NULLS:
            return number * (_metres_per(parts[2]) or _metres_per(item.unit) or metres_per_unit)
    return None
