"""What headings, curve names and titles say: the quantity, its unit and a depth's reference."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from smbd_cli.errors import SettingsError
from smbd_cli.typed_text import typed_number

from .depths import Reference, Zero

FOOT_M = 0.3048
METRES = {"m": 1.0, "ft": FOOT_M}
NULLS = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, 9999.25)
Quantity = Literal["other", "time", "inclination", "azimuth", "east", "north", "depth"]

_SPELLINGS = {
    "depth": {"m": r"m|met(er|re)s?", "ft": r"ft?|feet|foot|ftus|usft"},
    "time": {"ms": r"ms|msecs?|millisec(ond)?s?", "s": r"s|secs?|seconds?"},
    "way": {"two-way": r"twt+|(two|2) ?way|t2w", "one-way": r"owt+|(one|1) ?way|t1w"},
}
# Abbreviations run together, as in SSTVD, TVDMSL, MDRKB or mTVDSS. `plain` parts them.
_ZERO_CODES = r"ssd?|subsea|[ab]?msl|[ab]sl|lat|nap|srd|sd|btdd|r?kb|b?rt|b?df|b?gl"
_RUN_TOGETHER = re.compile(rf"\b(m|ft)?({_ZERO_CODES})?(tvd?|md|depth|z)?({_ZERO_CODES})?\b")
# In each table, the first that matches counts.
_QUANTITIES: dict[Quantity, str] = {
    "other": r"veloc|\bv ?(int|avg|rms|sec)|interval|delta|drift|\b(m|ft?) s(ec)?\b(?! l)|section"
    r"|dog ?leg|\b(dls|vs|build|turn|rate|closure|error)\b|^(source|gun|water) (dep|elev)",
    "time": r"^((?!\b(depth|tvd|md)\b).)*"
    r"\b(twt+|owt+|(two|one|1|2) ?way|t[12]w|\w*time|tt?|ms|msec|sec)\b",
    "inclination": r"\b(inc|incl\w*|devi?|deviation|hole angle)\b(?!.*\b(azi?|azim\w*|dir\w*)\b)",
    "azimuth": r"\b(h?azi?|azim\w*|azm|bearing|dir|direction)\b",
    "east": r"\b(d?x|east\w*|e ?w|d?e|x ?(off\w*|coord\w*|utm)|utm ?[xe])\b",
    "north": r"\b(d?y|north\w*|n ?s|d?n|y ?(off\w*|coord\w*|utm)|utm ?[yn])\b",
    "depth": r"\b(md|measured|dah|ahd?|dept\w*|tvd?|z|elev\w*|vertical)\b"
    r"|\b(sub ?sea|ssd?|msl|srd|r?kb)\b",
}
_ZEROS: dict[Zero, str] = {
    "well": r"\b([er]?kb|[be]?(rt|df)|(r?kb|rt|df)(e|el|elev)|eref|elz|k b|kelly|rotary"
    r"|(drill|derrick|rig)(ing)? ?floor|well datum)\b",
    "seismic": r"\b(srd|sd|btdd|seismic|(below|from|to) datum|datum depth)\b",
    "ground": r"\b(b?gl|ground)\b",
    "sea": r"\b(ssd?|sub ?sea|[ab]?msl|[ab]sl|[abm] s l|sea ?level|lat|nap|tvd ahd)\b"
    r"|^(?!.*\bdept).*\b(z|elev\w*)\b|^z\b",
}
_ALONG_HOLE = re.compile(r"\b(md|measured|dah|ahd?|along)\b")
_VERTICAL = re.compile(r"\b(tvd|vert\w*)\b")
_ABOUT_ALL_DEPTHS = r"\bdepths\b|\bdepth (datum|ref)"
_WORDS_AFTER = 40  # characters after a height that may qualify it, as "above ground" does
_HEIGHT = re.compile(
    r"(?<![\w.,/-])([+-]?\d[\d,.]*\d|[+-]?\d)\s*(m\b|met(?:er|re)s?|(?:us)?ft|f\b|feet|')?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Units:
    """The units of a table of depths and times. None stands for one that is not stated."""

    depth: str | None = None  # m or ft
    time: str | None = None  # ms or s
    way: str | None = None  # two-way or one-way

    def filled_from(self, other: "Units") -> "Units":
        """Return these units, with any that are not stated taken from `other`."""
        return Units(self.depth or other.depth, self.time or other.time, self.way or other.way)

    def __str__(self) -> str:
        return ",".join(filter(None, (self.depth, self.time, self.way)))


def plain(label: str) -> str:
    """Return a label in small letters, with its words parted by single spaces."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d+\b)", " ", label)
    words = re.findall(r"[a-z0-9]+", parted.lower())
    return _RUN_TOGETHER.sub(lambda parts: " ".join(filter(None, parts.groups())), " ".join(words))


def quantity_in(label: str) -> Quantity | None:
    """Return the quantity that a label names, if it names one."""
    words = plain(label)
    return next((name for name, said in _QUANTITIES.items() if re.search(said, words)), None)


def units_in(label: str) -> Units:
    """Return each kind of unit of which the label names exactly one."""
    found: dict[str, str | None] = {}
    for kind, spellings in _SPELLINGS.items():
        named = [u for u, spelt in spellings.items() if re.search(rf"\b({spelt})\b", plain(label))]
        found[kind] = named[0] if len(named) == 1 else None
    return Units(**found)


def parse_units(text: str) -> Units:
    """Return the units in the value of --checkshot-units, such as `ft,s,one-way`."""
    units = Units()
    for word in filter(str.strip, text.split(",")):
        if (found := units_in(word)) == Units():
            raise SettingsError(
                f"--checkshot-units does not know '{word}'. It takes any of m or ft, ms or s, and "
                "one-way or two-way, with commas between."
            )
        units = found.filled_from(units)
    return units


def reference_in(label: str, notes: Iterable[str] = ()) -> Reference | None:
    """Return the reference of a depth with this label, or None if it says only "depth".

    A note such as "Depths are below sea level" tells what the label leaves open.
    """
    words = plain(label)
    along, vertical, zero = _ALONG_HOLE.search(words), _VERTICAL.search(words), _zero_in(words)
    for note in () if along or zero else map(plain, notes):
        if re.search(_ABOUT_ALL_DEPTHS, note) or (
            re.search(r"\b(depth|tvd)\b", note)
            and not re.search(r"\b(z\b|elev|0*[1-9]|water|source|gun|total)", note)
        ):
            vertical, zero = vertical or _VERTICAL.search(note), zero or _zero_in(note)
            along = along or (None if vertical else _ALONG_HOLE.search(note))
    if not (along or vertical or zero):
        return None
    return Reference(not vertical and bool(along or zero in ("well", "ground")), zero or "well")


def units_in_notes(notes: Iterable[str]) -> Units:
    """Return the units in titles such as "Unit in depth: m", but not a height's or a velocity's."""
    units = Units()
    for note in notes:
        words, stated = plain(note), units_in(note)
        if not re.search(r"\b\d+\b(?! ?way)", words) and quantity_in(note) != "other":
            of_depth = re.search(r"\b(depths?|md|tvd)\b", words)
            of_time = re.search(r"\b(times?|twt|owt)\b", words)
            times = (stated.time, stated.way) if of_time else (None, None)
            units = units.filled_from(Units(stated.depth if of_depth else None, *times))
    return units


def heights_in(notes: Iterable[str], metres_per_unit: float, datum: Zero) -> dict[Zero, float]:
    """Return the heights above sea level, in metres, in titles such as "KB 82 ft, SRD: 0 ft".

    `datum` is what that word alone means in this kind of file.
    """
    heights: dict[Zero, float] = {}
    for note in notes:
        start = 0
        for number in _HEIGHT.finditer(note):
            label, start = note[start : number.start()], number.end()
            words, after = plain(label), plain(note[start : start + _WORDS_AFTER].partition(",")[0])
            zero = _zero_in(re.sub(r"\b(above|from|to|over) .*", "", words))
            if zero in (None, "sea") and re.search(r"^(reference )?datum\b", words):
                zero = datum
            elif zero == "sea" and re.search(r"^(well|ref\w*) elev", words):
                zero = "well"
            height = typed_number(number[1])
            # A height above the ground, a depth or a velocity is no height above the sea.
            other = re.search(r"\b(depth|tvd|md|veloc\w*|times?|above (ground|gl))\b", words)
            if other or re.match(r"above (ground|gl)|s\b", after) or height in (None, *NULLS):
                continue
            if zero and zero != "sea" and height is not None and (height or zero == "seismic"):
                unit = units_in(number[2] or label).depth or ("ft" if number[2] else None)
                scale = METRES[unit] if unit else metres_per_unit
                heights.setdefault(zero, height * scale * (-1 if after[:5] == "below" else 1))
    return heights


def _zero_in(words: str) -> Zero | None:
    return next((zero for zero, said in _ZEROS.items() if re.search(said, words)), None)
