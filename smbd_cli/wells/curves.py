"""Which curves of a LAS file are the sonic, the density and the times, and in what units."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Real
from smbd_cli.settings.rules import nearest

from .las import FOOT_M, Curve, LasFile

# The median of a log, from water to dolomite, in m/s; and from coal to anhydrite, in g/cc.
_MEDIAN_VELOCITY, _MEDIAN_DENSITY = (1400.0, 7000.0), (1.3, 3.2)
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
    r"(DT_?\d?S(?!ON|PL|MO)|DT[RT]S|DT[XY]|ACS|VS|S_?(VEL|WAVE|SON)|VEL_?S|SHEAR)"
)
_SHEAR_WORDS = re.compile(r"shear|\bs[- _]?(wave|vel|son)|stoneley|flexural")
_NOT_ROCK = re.compile(r"\b(mud|fluid|matrix|grain|water|casing|circulating|correction)\b|porosity")
_NOT_A_LOG = re.compile(r"average|\brms\b|stacking|speed|ratio|penetration")
_NOT_ROCK_NAME = re.compile(
    r"VP\W?_?VS|DTM(A|UD)|DTF\b|DTFL|V_?(RMS|AVG|AVE)|RHO_?(MA|F|G|W)|ECD|MW|DRH"
)
_DENSITY_NAME = re.compile(r"RHO|ROB|Z?DEN|[HB]DEN|SBD|ALCD|BULK")
_TIME_NAME = re.compile(r"(CHK|CKS|CHECK|TWT|OWT|T2W|T1W)\w*|\w+_(TWT|OWT)|TIME|TDR")
_TIME_WORDS = re.compile(r"check[- _]?shot|(one|two|1|2)[- _]?way|time[- _]depth")


def velocity_log(las: LasFile, named: str | None) -> tuple[Curve, Real, str]:
    """The compressional curve, its velocities in m/s, and the unit in which it was read."""
    curve = _named(las, named, "--sonic") if named else _best(las, _sonic_rank)
    if curve is None:
        shear = " A shear log will not do." if any(map(_is_shear, las.curves)) else ""
        raise DataError(
            f"{las.path} has no compressional sonic or velocity log that is known by its name, "
            f"unit or description.{shear} Name one with --sonic; its curves are {_names(las)}."
        )
    if _is_shear(curve):
        raise SettingsError(f"{curve.name} is a shear log. Give --sonic a compressional one.")
    unit = _sonic_unit(curve, las.metres_per_unit)
    if unit is None:
        raise DataError(
            f"{las.path}: {curve.name} is about {np.nanmedian(curve.values):.4g} "
            f"{curve.unit or 'in no stated unit'}, which is no velocity of rock. Give its true "
            f"unit, as in --sonic {curve.name}.us/m, or name another curve."
        )
    return curve, _velocities(curve.values, unit), re.sub(r"f\b", "ft", unit)


def density_log(las: LasFile, named: str | None) -> tuple[Curve, Real] | None:
    """The bulk density curve and its values in g/cc, if there is one."""
    if named and named.lower() == "none":
        return None
    curve = _named(las, named, "--density") if named else _best(las, _density_rank)
    if curve is None:
        return None
    if (scale := _density_scale(curve)) is None:
        raise DataError(
            f"{las.path}: {curve.name} is about {np.nanmedian(curve.values):.4g}, which is no "
            "density of rock. Name another curve, or give --density none."
        )
    return curve, curve.values * scale


def time_curve(las: LasFile, named: str | None) -> Curve | None:
    """A curve of checkshot or time-depth times."""

    def rank(curve: Curve) -> int:
        words, in_time = curve.description.lower(), _plain_unit(curve.unit) in ("", "s", "ms")
        by_name = (
            bool(_TIME_NAME.fullmatch(curve.name.partition(":")[0])) and "elapsed" not in words
        )
        by_words = bool(_TIME_WORDS.search(words)) and "velocity" not in words
        return (in_time or "way" in curve.unit.lower()) * (by_name + by_words)

    return _named(las, named, "--time-curve") if named else _best(las, rank)


def _names(las: LasFile) -> str:
    return ", ".join(curve.name for curve in las.curves[:40]) or "none"


def _named(las: LasFile, wanted: str, flag: str) -> Curve:
    """NAME, or NAME.UNIT as a LAS file has it, which overrides the file's unit."""
    name, _, unit = wanted.partition(".")
    curves = {curve.name: curve for curve in las.curves}
    if (curve := curves.get(name.strip().upper())) is None:
        hint = f" The nearest is {nearest(name.upper(), curves)}." if curves else ""
        raise SettingsError(f"{flag}: {las.path} has no curve {name}, only {_names(las)}.{hint}")
    if not np.isfinite(curve.values).any():
        raise DataError(f"{las.path}: {curve.name} holds only nulls. Give {flag} another curve.")
    return replace(curve, unit=unit or curve.unit)


def _best(las: LasFile, rank: Callable[[Curve], int]) -> Curve | None:
    """The curve with the most values among those that are surely right, else among the likely."""
    varied = [c for c in las.curves if len(np.unique(c.values[np.isfinite(c.values)])) > 1]
    ranked = [(min(rank(c), 2), int(np.isfinite(c.values).sum()), c) for c in varied]
    best = max(ranked, key=lambda entry: entry[:2], default=(0, 0, None))
    return best[2] if best[0] else None


def _is_shear(curve: Curve) -> bool:
    words = curve.description.lower()
    if re.search(r"compress|\bp[- _]?wave", words) and not re.match(r"\W*shear", words):
        return "shear" in words and bool(_SHEAR_NAME.match(curve.name))
    return bool(_SHEAR_NAME.match(curve.name) or _SHEAR_WORDS.search(words))


def _is_of_rock(curve: Curve) -> bool:
    words = curve.description.lower()
    plainly = re.search(r"bulk density(?! corr)|compressional", words) and "porosity" not in words
    return not _NOT_ROCK_NAME.match(curve.name) and bool(plainly or not _NOT_ROCK.search(words))


def _sonic_rank(curve: Curve) -> int:
    words, unit = curve.description.lower(), _plain_unit(curve.unit)
    if _is_shear(curve) or not _is_of_rock(curve) or _NOT_A_LOG.search(words):
        return 0
    told = bool(_SONIC_NAME.match(curve.name) or _SONIC_WORDS.search(words))
    if _is_speed_unit(unit):
        return told + bool(_sonic_unit(curve, 1.0))
    # With no unit, or one that is not known, the size of its values must bear the name out.
    return int(told and unit not in _SECONDS and bool(_sonic_unit(curve, 1.0)))


def _density_rank(curve: Curve) -> int:
    if not _is_of_rock(curve) or _density_scale(curve) is None:
        return 0
    in_unit = bool(re.match(r"(g|gm|gr|k|kg|lb)/?(cc|c3|cm|m3|m\W+3|f3)", _plain_unit(curve.unit)))
    by_name = bool(_DENSITY_NAME.match(curve.name))
    return 2 * by_name + in_unit + ("density" in curve.description.lower())


def _density_scale(curve: Curve) -> float | None:
    """From g/cc, kg/m3 or lb/ft3, whose sizes cannot be confused."""
    low, high = _MEDIAN_DENSITY
    median = _median(curve)
    return next((scale for scale in (1.0, 1e-3, 0.016018) if low <= median * scale <= high), None)


def _median(curve: Curve) -> float:
    positive = curve.values[curve.values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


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
    if top in _METRES:
        return values * _METRES[top] / _SECONDS[bottom]
    return _METRES[bottom] / _SECONDS[top] / np.where(values > 0, values, np.nan)


def _sonic_unit(curve: Curve, metres_per_unit: float) -> str | None:
    """The stated unit, else the usual one that suits the values; None if they are no rock's."""
    stated = _plain_unit(curve.unit)
    usual = ["us/f", "us/m", "m/s", "f/s", "km/s", "kf/s"]
    if metres_per_unit == FOOT_M:
        usual.sort(key=lambda unit: "f" not in unit)
    low, high = _MEDIAN_VELOCITY
    for unit in [stated] if _is_speed_unit(stated) else usual:
        if low <= _velocities(np.array([_median(curve)]), unit)[0] <= high:
            return unit
    return None
