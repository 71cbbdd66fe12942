"""Which curves of a LAS file are the sonic, the density and the times, and in what units."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Real
from smbd_cli.settings.rules import nearest

from .labels import FOOT_M
from .las import Curve, LasFile

# The median of a log, from water to dolomite, in m/s; and from coal to anhydrite, in g/cc.
_MEDIAN_VELOCITY, _MEDIAN_DENSITY = (1400.0, 7000.0), (1.3, 3.2)
_GRAMS_PER_CC = (1.0, 1e-3, 0.016018)  # in one g/cc, kg/m3 and lb/ft3
_CLUES_TO_BE_SURE = 2  # of name, unit and description; among such curves the longest is taken
_MOST_NAMES_LISTED = 40
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_METRES = {"m": 1.0, "km": 1e3, "f": FOOT_M, "kf": 1e3 * FOOT_M}
_SPELLINGS = {
    r"[\s.()\[\]]": "",
    "\N{GREEK SMALL LETTER MU}|micro": "u",
    "milli": "m",
    r"sec(ond)?s?": "s",
    r"feet|foot|ft": "f",
    r"met(er|re)s?": "m",
    r"per|p|_|\\": "/",
    r"^us(?=[fm]$)": "us/",
}
_SONIC_NAME = re.compile(r"(DT|AC|SON|VP|P_?VEL|VEL|P_?WAVE|P_?SON|SLOW|DELTA_?T|TTC|HDT)")
_SONIC_WORDS = re.compile(r"compress|\bp[- _]?(wave|vel|son)|sonic|slowness|delta[- ]?t|transit")
_SHEAR_NAME = re.compile(
    r"(DT_?\d?S(?!ON|PL|MO)|DT[RTF]S|DT[XY]|ACS|VS|S_?(VEL|WAVE|SON)|VEL_?S|SHEAR)"
)
# In rock, shear waves are slower by at least the root of 2, and seldom by a foot to a metre.
_SHEAR_RATIO = (1.35, 3.1)
_IMPEDANCE = re.compile(r"^([PS]?_?(AI|IMP)|[IZ][PS](?![A-Z])|AC_?IMP)|IMP(?![A-Z])|impedance")
# The units of other logs, whose values may be as large as a sonic's.
_OTHER_UNIT = re.compile(r"g?a/i|ohm.*|m?mho.*|k?g?/(cc|c3|cm3|m3)|mv|%|deg.*|/si|[mf]|ms")
_MASS_UNIT = re.compile(r"g/?c|kg?/?m\W*3|lb|rayl|pa\W*s")
_SHEAR_WORDS = re.compile(r"shear|\bs[- _]?(wave|vel|son)|stoneley|flexural")
_NOT_ROCK = re.compile(r"\b(mud|fluid|matrix|grain|water|casing|circulating|correction)\b|porosity")
_NOT_A_LOG = re.compile(r"average|\brms\b|stacking|speed|ratio|penetration")
_NOT_ROCK_NAME = re.compile(
    r"VP\W?_?VS|DTM(A|UD)|DTF\b|DTFL|V_?(RMS|AVG|AVE)|RHO_?(MA|F|G|W)|ECD|MW|DRH"
)
_DENSITY_NAME = re.compile(r"RHO|ROB|Z?DEN|[HB]DEN|SBD|ALCD|BULK")
_TIME_NAME = re.compile(r"(CHK|CKS|CHECK|TWT|OWT|T2W|T1W)\w*|\w+_(TWT|OWT)|TIME|TDR")
_TIME_WORDS = re.compile(r"check[- _]?shot|(one|two|1|2)[- _]?way|time[- _]depth")


@dataclass(frozen=True)
class Log:
    """A curve in metric units, spliced from all its runs."""

    name: str
    values: Real
    unit: str = ""  # in which it was read


def velocity_log(las: LasFile, named: str | None) -> Log:
    """Return the compressional velocity in m/s, from the curve that is named or else likeliest."""
    runs = (
        _named_runs(las, named, "--sonic")
        if named
        else _likeliest_runs(_not_shear(las), _sonic_rank)
    )
    if not runs:
        kinds = sorted({kind for curve in las.curves if (kind := _lookalike_kind(curve))})
        others = [curve for curve in las.curves if not _lookalike_kind(curve)]
        raise DataError(
            f"{las.path} has no compressional sonic or velocity log that is known by its name, "
            "unit or description."
            + "".join(f" {kind} log will not do." for kind in kinds)
            + (f" If one of {_names(others)} is a sonic, name it with --sonic." if others else "")
        )
    logs = []
    for curve in runs:
        if kind := _lookalike_kind(curve):
            raise SettingsError(
                f"{curve.name} is {kind.lower()} log. Give --sonic a compressional sonic."
            )
        if (unit := _sonic_unit(curve, las.metres_per_unit)) is None:
            raise DataError(
                f"{las.path}: {curve.name} is about {np.nanmedian(curve.values):.4g} "
                f"{curve.unit or 'in no stated unit'}, which is no velocity of rock. Name another "
                f"curve, or give its true unit, as in --sonic {curve.name}.us/m or .us/ft."
            )
        logs.append(Log(curve.name, _velocities(curve.values, unit), re.sub(r"f\b", "ft", unit)))
    return _spliced(logs)


def density_log(las: LasFile, named: str | None) -> Log | None:
    """Return the bulk density in g/cc, if the file has one."""
    if named and named.lower() == "none":
        return None
    logs = []
    for curve in (
        _named_runs(las, named, "--density")
        if named
        else _likeliest_runs(las.curves, _density_rank)
    ):
        if (scale := _density_scale(curve)) is None:
            raise DataError(
                f"{las.path}: {curve.name} is about {np.nanmedian(curve.values):.4g}, which is no "
                "density of rock. Name another curve, or give --density none."
            )
        logs.append(Log(curve.name, curve.values * scale))
    return _spliced(logs) if logs else None


def time_curve(las: LasFile, named: str | None) -> Curve | None:
    """Return the curve of checkshot or time-depth times, if the file has one."""

    def rank(curve: Curve) -> int:
        words, in_time = curve.description.lower(), _plain_unit(curve.unit) in ("", "s", "ms")
        by_name = bool(_TIME_NAME.fullmatch(curve.mnemonic)) and "elapsed" not in words
        by_words = bool(_TIME_WORDS.search(words)) and "velocity" not in words
        return (in_time or "way" in curve.unit.lower()) * (by_name + by_words)

    runs = _named_runs(las, named, "--time-curve") if named else _likeliest_runs(las.curves, rank)
    return runs[0] if runs else None


def _names(curves: list[Curve]) -> str:
    return ", ".join(curve.name for curve in curves[:_MOST_NAMES_LISTED]) or "none"


def _value_count(curve: Curve) -> int:
    return int(np.isfinite(curve.values).sum())


def _named_runs(las: LasFile, wanted: str, flag: str) -> list[Curve]:
    """Return the runs of the curve NAME, longest first. NAME.UNIT overrides their unit."""
    name, _, unit = wanted.partition(".")
    runs = [curve for curve in las.curves if name.strip().upper() in (curve.name, curve.mnemonic)]
    if not runs:
        names = [curve.name for curve in las.curves]
        hint = f" The nearest is {nearest(name.upper(), names)}." if names else ""
        raise SettingsError(
            f"{flag}: {las.path} has no curve {name}, only {_names(las.curves)}.{hint}"
        )
    if not any(map(_value_count, runs)):
        raise DataError(f"{las.path}: {runs[0].name} holds only nulls. Give {flag} another curve.")
    runs = sorted(filter(_value_count, runs), key=_value_count, reverse=True)
    return [replace(curve, unit=unit or curve.unit) for curve in runs]


def _likeliest_runs(curves: list[Curve], rank: Callable[[Curve], int]) -> list[Curve]:
    """Return the runs, longest first, of the longest curve that is surely right, or else likely."""
    varied = [c for c in curves if len(np.unique(c.values[np.isfinite(c.values)])) > 1]
    likely = sorted(
        filter(rank, varied), key=lambda c: (-min(rank(c), _CLUES_TO_BE_SURE), -_value_count(c))
    )
    return [curve for curve in likely if curve.mnemonic == likely[0].mnemonic]


def _spliced(runs: list[Log]) -> Log:
    """Return one log, in which each run fills the gaps that those before it leave."""
    values, names = runs[0].values, [runs[0].name]
    for run in runs[1:]:
        if (filled := np.isnan(values) & np.isfinite(run.values)).any():
            values, names = np.where(filled, run.values, values), [*names, run.name]
    return Log(" + ".join(names), values, runs[0].unit)


def _not_shear(las: LasFile) -> list[Curve]:
    """Return the curves, less any sonic that is as much slower than another as shear waves are.

    A dipole tool's curves may have names that tell nothing.
    """
    speeds = {
        curve.name: _velocities(curve.values, unit)
        for curve in las.curves
        if _sonic_rank(curve) and (unit := _sonic_unit(curve, las.metres_per_unit))
    }

    def is_slower(curve: Curve) -> bool:
        ratios = (other / speeds[curve.name] for other in speeds.values())
        shared = (ratio[np.isfinite(ratio)] for ratio in ratios)
        return any(_SHEAR_RATIO[0] < np.median(r) < _SHEAR_RATIO[1] for r in shared if len(r))

    return [
        curve
        for curve in las.curves
        if curve.name not in speeds
        or "compress" in curve.description.lower()
        or not is_slower(curve)
    ]


def _lookalike_kind(curve: Curve) -> str | None:
    """Return "An impedance" or "A shear" for a curve that might be mistaken for a sonic."""
    unit, words = _plain_unit(curve.unit), curve.description.lower()
    by_unit = _MASS_UNIT.search(curve.unit.lower()) and re.search(r"[mf]/s|rayl|\*|2/?s", unit)
    by_label = _IMPEDANCE.search(curve.name) or _IMPEDANCE.search(words)
    if by_unit or (by_label and not _is_speed_unit(unit)):
        return "An impedance"
    return "A shear" if _is_shear(curve) else None


def _is_shear(curve: Curve) -> bool:
    words = curve.description.lower()
    if re.search(r"compress|\bp[- _]?wave", words) and not re.match(r"\W*shear", words):
        return "shear" in words and bool(_SHEAR_NAME.match(curve.name))
    return bool(_SHEAR_NAME.match(curve.name) or _SHEAR_WORDS.search(words))


def _is_of_rock(curve: Curve) -> bool:
    """Return whether the curve measures the formation, and not mud, matrix or a correction."""
    words = curve.description.lower()
    plainly = re.search(r"bulk density(?! corr)|compressional", words) and "porosity" not in words
    return not _NOT_ROCK_NAME.match(curve.name) and bool(plainly or not _NOT_ROCK.search(words))


def _sonic_rank(curve: Curve) -> int:
    """Return how many clues say that the curve is a compressional sonic."""
    words, unit = curve.description.lower(), _plain_unit(curve.unit)
    if _lookalike_kind(curve) or not _is_of_rock(curve) or _NOT_A_LOG.search(words):
        return 0
    is_named = bool(_SONIC_NAME.match(curve.name) or _SONIC_WORDS.search(words))
    if _is_speed_unit(unit):
        return is_named + bool(_sonic_unit(curve, 1.0))
    # With no unit, or one that is not known, the size of its values must bear the name out.
    return int(is_named and unit not in _SECONDS and bool(_sonic_unit(curve, 1.0)))


def _density_rank(curve: Curve) -> int:
    """Return how strongly the curve's name, unit and description say that it is a bulk density."""
    if not _is_of_rock(curve) or _density_scale(curve) is None:
        return 0
    in_unit = bool(re.match(r"(g|gm|gr|k|kg|lb)/?(cc|c3|cm|m3|m\W+3|f3)", _plain_unit(curve.unit)))
    by_name = bool(_DENSITY_NAME.match(curve.name))
    return 2 * by_name + in_unit + ("density" in curve.description.lower())


def _density_scale(curve: Curve) -> float | None:
    """Return the factor to g/cc. The size of the values tells their unit beyond doubt."""
    low, high = _MEDIAN_DENSITY
    median = _median(curve)
    return next((scale for scale in _GRAMS_PER_CC if low <= median * scale <= high), None)


def _median(curve: Curve) -> float:
    """Return the median of the positive values. A constant run, which may be fill, counts once."""
    positive = curve.values[curve.values > 0]
    changed = positive[np.diff(positive, prepend=0) != 0]
    return float(np.median(changed)) if len(changed) else np.nan


def _plain_unit(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit).lower()
    for spelling, plain in _SPELLINGS.items():
        unit = re.sub(spelling, plain, unit)
    return unit


def _is_speed_unit(unit: str) -> bool:
    top, _, bottom = unit.partition("/")
    return (top in _SECONDS and bottom in _METRES) or (top in _METRES and bottom in _SECONDS)


def _velocities(values: Real, unit: str) -> Real:
    top, _, bottom = unit.partition("/")
    values = np.where(values > 0, values, np.nan)
    if top in _METRES:
        return values * _METRES[top] / _SECONDS[bottom]
    return _METRES[bottom] / _SECONDS[top] / values


def _sonic_unit(curve: Curve, metres_per_unit: float) -> str | None:
    """Return the stated unit, or else the usual one that suits the values; None for no rock's."""
    stated = _plain_unit(curve.unit)
    usual = ["us/f", "us/m", "m/s", "f/s", "km/s", "kf/s"]
    if _OTHER_UNIT.fullmatch(stated):
        return None
    if metres_per_unit == FOOT_M:
        usual.sort(key=lambda unit: "f" not in unit)
    low, high = _MEDIAN_VELOCITY
    for unit in [stated] if _is_speed_unit(stated) else usual:
        if low <= _velocities(np.array([_median(curve)]), unit)[0] <= high:
            return unit
    return None
