"""Reads the interval, time zero and sample count from the lines above a wavelet's samples."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from smbd_cli.errors import DataError
from smbd_cli.typed_text import spelled_number

from .stored import UNITS_MS, likeliest_unit

_RATES_HZ = {"hz": 1.0, "khz": 1e3}
_UNIT = "|".join([*sorted(UNITS_MS, key=len, reverse=True), *_RATES_HZ])
_OTHER_AXIS_UNIT = r" ?[(\[](?:ns|m|ft)[)\]]"  # the number is then in the data's own unit
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?"
# A range, as in "Interval: 1500 - 2100 ms", is the window that the wavelet came from.
_VALUE = (
    rf"(?: ?(?:in )?[(\[]?(?P<before>{_UNIT})[)\]]?|{_OTHER_AXIS_UNIT})?[ :=;,\"]+"
    rf"(?P<number>(?>{_NUMBER}))(?! ?[a-z]{{0,2}} ?(?:- |-|to )\d)"
    rf"(?:[ ,;(\[]*(?P<after>{_UNIT})\b)?"
)
_IN_THOUSANDS = re.compile(r"\b([1-9]\d?),(\d00)\b(?![,.])")
# Each package's own key comes before the plain words, which its free text may hold too.
_INTERVAL = ("~sr", "sampl(?:e|ing) ?(?:rate|interval|period|frequency)", "dt|interval|time step")
_COUNT = ("~ns", "total samples|(?:number|num|no\\.?) (?:of )?samples|n ?samp(?:les)?|ns")
_START = (
    "wavelet tfs",
    "(?:start(?:ing)?|first(?: sample)?) time|time of (?:the )?first sample|t ?(?:0|min|start)",
    "start|delay",
)
_ZERO_SAMPLE = (
    "(?:time zero|zero time|zero|cent(?:er|re)) (?:sample|index)(?: number| index)?",
    "(?:index|sample) (?:of|at) (?:time zero|zero time|cent(?:er|re)(?: sample)?)",
)
_ZERO_TIME = ("time zero|zero time",)
_LEAST_START_SAMPLES = 0.25  # no wavelet starts so little before its time zero


@dataclass(frozen=True)
class Header:
    """What a wavelet file's header states. None stands for what it leaves out."""

    interval_ms: float | None = None
    count: int | None = None
    zero_sample: float | None = None  # where the first sample is 0
    zero_number: float | None = None  # a sample's number, which may count from 0 or from 1
    start: tuple[float, float | None] | None = None  # the first time, and its unit in ms
    unit_ms: float | None = None  # the interval's unit
    remarks: tuple[str, ...] = ()

    def start_ms(self, column_unit_ms: float | None = None) -> float | None:
        """Return the time of the first sample, given the unit of any column of times."""
        if self.start is None:
            return None
        value, unit_ms = self.start
        start_ms = value * (unit_ms or self.unit_ms or column_unit_ms or 1.0)
        # Beside "dt = 2 ms", "t0 = -0.04" must be in seconds.
        in_seconds = not unit_ms and -(self.interval_ms or 0) * _LEAST_START_SAMPLES < start_ms < 0
        return start_ms * 1000 if in_seconds else start_ms


def read_header(titles: list[str], path: Path, data_interval_ms: float) -> Header:
    """Return what these lines state, in plain words or by a package's keys.

    The keys are those of Petrel, Hampson-Russell, OpendTect and SynTool.
    """
    text = "\n".join(" ".join(title.lower().split()) for title in titles)
    text = re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", text)
    # No interval has a fraction of a microsecond, so "2,000 us" has no decimal comma.
    text = re.sub(
        r"(?m)^.*\b(?:us|usec|microseconds|hz)\b.*$",
        lambda line: _IN_THOUSANDS.sub(r"\1\2", line[0]),
        text,
    )

    def find(*keys: str) -> tuple[float, str | None] | None:
        """Return the number and the unit that follow the first of these keys that is present."""
        for key in keys:
            # A key begins its line or clause: "taper start 10" is not the wavelet's start.
            lead = r"(?:^[\W\d]*?|[,;(] ?|\d ?[a-z]{0,4} |wavelet:? )"
            if found := re.search(rf"{lead}(?:{key}){_VALUE}", text, re.MULTILINE):
                return spelled_number(found["number"]) or 0.0, found["before"] or found["after"]
        return None

    interval_ms = unit_ms = None
    remarks: tuple[str, ...] = ()
    if interval := find(*_INTERVAL):
        step, stated = interval
        if not 0 < step < math.inf:
            raise DataError(f"{path} states a sample interval of {step:g}. Correct that line.")
        may_be_rate = interval == find("sampl(?:e|ing) ?(?:rate|frequency)")
        unit = stated or _unit_of_step(step, may_be_rate, data_interval_ms)
        unit_ms = UNITS_MS.get(unit)
        interval_ms = step * unit_ms if unit_ms else 1000 / (step * _RATES_HZ[unit])
        if not stated and unit != "ms":
            remarks = (
                f"The sampling of {path.name}, {step:g}, is taken to be in "
                f"{'Hz' if unit == 'hz' else unit}.",
            )
    count, number, start = find(*_COUNT), find(*_ZERO_SAMPLE), find(*_START)
    zero_sample = None
    if counted_from_one := find("~tz"):
        zero_sample = max(counted_from_one[0] - 1, 0)
    elif first := find("index first sample"):
        zero_sample, count = -first[0], find("length")
    elif not (start or number) and (zero := find(*_ZERO_TIME)):
        start, number = ((-zero[0], zero[1]), None) if zero[1] else (None, zero)
    return Header(
        interval_ms,
        int(min(count[0], 1e9)) if count else None,
        zero_sample,
        number[0] if number else None,
        (start[0], UNITS_MS.get(start[1] or "")) if start else None,
        unit_ms,
        remarks,
    )


def _unit_of_step(step: float, may_be_rate: bool, data_interval_ms: float) -> str:
    """Return the unit in which a bare step comes nearest to the data's interval.

    That may be "hz" if the file calls it a rate, though a "sample rate" is often an interval.
    """
    unit = likeliest_unit(step, data_interval_ms)
    as_rate, as_interval = (
        abs(math.log(interval_ms / data_interval_ms))
        for interval_ms in (1000 / step, step * UNITS_MS[unit])
    )
    return "hz" if may_be_rate and as_rate < as_interval else unit
