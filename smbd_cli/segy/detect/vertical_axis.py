"""Finds the sample interval, and whether the axis is time or depth and in what unit."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.format import extension, fields, text
from smbd_cli.segy.format.fields import SHORT_MAX, TRACE_HEADER_BYTES, ByteOrder, Bytes
from smbd_cli.segy.format.file_header import FileHeader
from smbd_cli.segy.format.layout import MILLISECONDS, UNITS, AxisUnit, Overrides

# SU gives d1 no unit. No seismic data has a step of 0.1 s or more, or of under 0.1 m, so a
# smaller d1 is in seconds or kilometres, and a larger one in metres.
_LARGEST_STEP_IN_THOUSANDS = 0.1
_PRINTED_TOLERANCE = 0.01  # relative; a text header gives an interval to about three digits
_PETREL_DEPTH = re.compile(r"^C ?\d+ +(depth|elevation|z) min: *-?\d.*max:", re.I | re.M)
_STATED_DEPTH = re.compile(r"\b(domain *[:=] *depth|z[- ]?(unit|domain)s? *[:=] *depth)\b", re.I)
# A line that gives the unit of the interval, or one unit for all times.
_UNIT_LINE = re.compile(
    r"\b(interval|sampl\w+ rate|dt|(all|every|each)( \w+)? times?|times"
    r"|time[ _-](units?|values|fields|axis)|units? (of|for) time)\b",
    re.I,
)
# The short forms count only in lower case, since PS is a converted wave and NS a sample count.
_SHORT_FORM = r"(?:\bin |[(\[]|[:=] ?|\d ?){}\b(?! *[:=\d])"
_PICOSECONDS = re.compile(r"(?i:pico-? ?sec|\bpsec)|" + _SHORT_FORM.format("ps"))
_NANOSECONDS = re.compile(r"(?i:nano-? ?sec|\bnsec)|" + _SHORT_FORM.format("ns"))
_DENIED_UNIT = re.compile(r"\b(not|instead of|rather than) (in )?\w+", re.I)
_RADAR = re.compile(r"\b(gpr|georadar|penetrating radar|(pico|nano)-? ?seconds?)\b", re.I)


class VerticalAxis(NamedTuple):
    """The sample interval, and its unit."""

    interval_ms: float  # in `unit`
    unit: AxisUnit
    su_axis_scale: float  # from SU's d1 and f1 to `unit`; 0 if they do not give the axis


def commonest(values: np.ndarray) -> float:
    """Return the commonest value other than 0, or 0 if there is none."""
    return Counter(values[values != 0].tolist() or [0]).most_common(1)[0][0]


def find_axis(
    name: str,
    header: FileHeader | None,
    headers: Bytes,
    order: ByteOrder,
    overrides: Overrides,
    notes: list[str],
) -> VerticalAxis:
    """Return the vertical axis of the file called `name`, and note what was assumed.

    `headers` are a sample of the trace headers, with extension 1 if the file has it.
    """
    code = int(commonest(fields.TRACE_CODE.get(headers, order)))
    depth_codes = (
        fields.SU_DEPTH_CODE,
        fields.DEPTH_CODE if header else fields.SU_OLD_DEPTH_CODE,
    )
    evidence = f"the trace code is {code}" if code in depth_codes else ""
    in_traces = commonest(fields.TRACE_INTERVAL.get(headers, order)) % SHORT_MAX
    step = 0.0 if header or (in_traces and not evidence) else _su_step(headers, order)
    scale = 0.0 if not step else 1000.0 if step < _LARGEST_STEP_IN_THOUSANDS else 1.0
    if scale == 1 and not evidence and code not in fields.SU_NOT_WAVEFORMS:
        evidence = f"d1 is {step:g} and dt is 0"
    if overrides.interval_ms is not None:
        interval = float(overrides.interval_ms)
    elif step:
        interval = float(f"{step * scale:.7g}")
        thousands = f", taken as {'kilometres' if evidence else 'seconds'}" if scale > 1 else ""
        notes.append(f"The sample interval is SU's d1, {step:g}{thousands}.")
    else:
        interval = _interval_ms(name, header, headers, order, notes)

    if overrides.unit != "auto":
        unit, evidence = UNITS[overrides.unit], "input.unit says so"
    elif evidence:
        unit = _depth_unit(header)
    else:
        unit, evidence = _unit_in_text(header, interval, notes) if header else (MILLISECONDS, "")
    if unit != MILLISECONDS:
        hint = " input.unit gives another unit." if overrides.unit == "auto" else ""
        notes.append(
            f"The axis is {unit.quantity} in {unit.in_words}, since {evidence}. So values named ms "
            f"are in {unit.symbol}, and those named Hz in {unit.frequency}.{hint}"
        )
    return VerticalAxis(interval, unit, scale)


def _su_step(headers: Bytes, order: ByteOrder) -> float:
    """Return SU's d1, or 0. An integer from a SEG-Y header in its place reads as nearly 0."""
    with np.errstate(invalid="ignore"):
        steps = fields.SU_D1.get(headers, order)
    plausible = (steps >= fields.SHORTEST_INTERVAL) & (steps <= SHORT_MAX)
    return float(np.median(steps[plausible])) if plausible.mean() > 0.5 else 0.0


def _depth_unit(header: FileHeader | None) -> AxisUnit:
    return UNITS["ft" if header and header[fields.MEASUREMENT_SYSTEM] == fields.FEET else "m"]


def _unit_in_text(header: FileHeader, interval: float, notes: list[str]) -> tuple[AxisUnit, str]:
    """Return the unit that the text header states, and the evidence for it in words."""
    cards = text.unwrapped(header.text())
    if _PETREL_DEPTH.search(cards) or _STATED_DEPTH.search(cards):
        return _depth_unit(header), "the text header says that it is depth"
    # A line that begins with a small letter goes on with the sentence before it.
    for line in _DENIED_UNIT.sub("", re.sub(r"\n(?=[a-z]{2})", " ", cards)).split("\n"):
        if not _UNIT_LINE.search(line):
            continue
        if _PICOSECONDS.search(line):
            return UNITS["ns"], "the text header gives the interval in picoseconds"
        if _NANOSECONDS.search(line):
            # "0.4 nanoseconds" beside a field that reads 400 shows that the field is picoseconds.
            numbers = [float(n) for n in re.findall(r"\d*\.?\d+", re.sub(r"^[Cc] ?\d+", "", line))]
            in_picoseconds = np.isclose(numbers, interval, rtol=_PRINTED_TOLERANCE).any()
            evidence = "the text header gives the interval in nanoseconds"
            return UNITS["ns" if in_picoseconds else "us"], evidence
    if mention := _RADAR.search(cards):
        notes.append(
            f'The text header says "{mention[0]}", but the axis is taken as milliseconds. If the '
            "interval is in picoseconds, give --set input.unit=ns."
        )
    return MILLISECONDS, ""


def _interval_ms(
    name: str, header: FileHeader | None, headers: Bytes, order: ByteOrder, notes: list[str]
) -> float:
    """Return the interval that the headers state. Raises DataError for none, or for two."""
    in_file = header.interval() if header else 0
    in_traces = commonest(fields.TRACE_INTERVAL.get(headers, order))
    if headers.shape[1] > TRACE_HEADER_BYTES and (
        exact := commonest(extension.intervals(headers, order))
    ):
        if any(stated and abs(stated - exact) >= 1 for stated in (in_file, in_traces)):
            notes.append(
                f"Trace header extension 1 gives an interval of {exact / 1000:g} ms, which "
                "overrides that of the other headers."
            )
        return exact / 1000
    # All bits set is a writer's -1, for unknown.
    null = " (-1, or 65535, stands for none)" if SHORT_MAX in (in_file, in_traces) else ""
    in_file, in_traces = (0 if stated == SHORT_MAX else stated for stated in (in_file, in_traces))
    if not in_file and not in_traces:
        raise DataError(
            f"{name} states no sample interval in any header{null}. "
            "Give it in milliseconds, such as --set input.interval_ms=4."
        )
    if in_file and in_traces and abs(in_file - in_traces) >= 1 and in_file <= SHORT_MAX:
        raise DataError(
            f"{name} states two sample intervals: {in_file / 1000:g} ms in the file header and "
            f"{in_traces / 1000:g} ms in the trace headers. Choose with "
            f"--set input.interval_ms={in_file / 1000:g} or "
            f"--set input.interval_ms={in_traces / 1000:g}."
        )
    if header and not in_file:
        notes.append(f"The file header gives no sample interval{null}; the trace headers' is used.")
    if not in_traces and in_file <= SHORT_MAX:
        notes.append(f"The trace headers give no sample interval{null}; the file header's is used.")
    interval = in_file or in_traces
    if SHORT_MAX / 2 < interval < SHORT_MAX and interval % 100:  # a true one would be round
        notes.append(
            f"The interval is read as {interval / 1000:g} ms, but as a signed number it is "
            f"{interval - SHORT_MAX - 1:g}. If that is no interval, give --set input.interval_ms=N."
        )
    return interval / 1000
