"""Reads a wavelet from text: a table below a header, or the bare lists of Landmark and Jason."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.typed_text import read_text, spelled_number
from smbd_cli.typed_text.table import Table, parse_table

from .header import Header, read_header
from .stored import UNITS_MS, StoredWavelet, likeliest_unit

_ADVICE = (
    "Each line holds an amplitude, or each holds a time and an amplitude. A title needs # in front."
)
_NULL = -999.25
_FEATURE_TOLERANCE = 0.25  # samples: nearer to the feature than to halfway to the next sample
_INTERVAL_TOLERANCE = 0.02  # relative; it allows for an interval that is printed to two digits
_STEP_TOLERANCE = 0.1  # of a step; it allows for times that are printed to few decimals
_LANDMARK = re.compile(r"^.*landmark ascii wavelet.*$", re.IGNORECASE | re.MULTILINE)
# Data type, data unit, axis and axis unit, such as "wavelet", "none", "time", "ms".
_JASON = re.compile(r'^ *(?:"[^"\n]*"[ \t,;]+){2}"time"[ \t,;]+"(\w*)".*$', re.I | re.MULTILINE)
_END_OF_HEADER = re.compile(r"^\W*EOH\W*$", re.IGNORECASE | re.MULTILINE)
_UNIT = re.compile(rf"(?<![a-z0-9'])(?<!\d )({'|'.join(UNITS_MS)})(?![a-z])")
_INDEX_NAME = re.compile(r"(?<![a-z])(index|idx|samples?|number|row|no|nr|[ink])(?![a-z])|unnamed")


def from_text(path: Path, given_interval_ms: float | None, interval_ms: float) -> StoredWavelet:
    """Return the wavelet in a text file.

    `given_interval_ms` is the user's setting, if any. `interval_ms` is the data's, which settles a
    unit that the file leaves out.
    """
    text = read_text(path, DataError)
    if title := _LANDMARK.search(text):
        count, zero, step, values = _listed(text, title.end(), path)
        step_ms = step * UNITS_MS[likeliest_unit(_positive(step, path), interval_ms)]
        return _with_header(values, Header(step_ms, int(count), zero_number=zero), path)
    title = _JASON.search(text)
    if title and len(_words(text[title.end() :].strip().split("\n")[0])) == 1:
        start, step, count, values = _listed(text, title.end(), path)
        unit = title[1].lower()
        unit = unit if unit in UNITS_MS else likeliest_unit(_positive(step, path), interval_ms)
        header = Header(step * UNITS_MS[unit], int(count), -start / _positive(step, path))
        return _with_header(values, header, path)
    # Petrel's free text may hold lines of numbers, so the table is sought below it.
    end = _END_OF_HEADER.search(text)
    above = text[: end.end()].split("\n") if end else []
    below = "\n" * (len(above) - 1) + text[end.end() :] if end else text
    table = parse_table(_without_keys(below), path, 1, _ADVICE)
    titles = text.split("\n")[: table.lines[0] - 1]
    header = read_header(titles, path, interval_ms)
    stored = _from_table(table, header, given_interval_ms, interval_ms)
    return replace(
        stored,
        remarks=stored.remarks if given_interval_ms else header.remarks + stored.remarks,
        warnings=() if header.count else _gap_warnings(table, text),
    )


def _gap_warnings(table: Table, text: str) -> tuple[str, ...]:
    """Return a warning for a blank line among bare amplitudes, where one may be missing."""
    steps, lines = np.diff(table.lines), text.split("\n")
    if len(table.numbers) > 1 or not len(steps) or steps.min() > 1:
        return ()
    between = set(range(table.lines[0], table.lines[-1])) - set(table.lines)
    blank = sorted(number for number in between if not lines[number - 1].strip(' \t,;"'))
    if not blank:
        return ()
    return (
        f"Line {blank[0]} of the wavelet file {table.path.name} is blank, and is skipped. If an "
        "amplitude is missing there, put it back; else remove the line.",
    )


def _without_keys(text: str) -> str:
    """Return the text with lines such as `dt 4.0` as comments, lest they pass for damaged rows."""
    keys = (
        r"(?im)^(?=[ \t\"]*(?:sampl|wavelet|start|time|dt|t0|interval|delay)[\w-]*[ \t,;:=]+[-\d])"
    )
    return re.sub(keys, "# ", text)


def _words(line: str) -> list[str]:
    return [word.strip('",;') for word in line.split("#")[0].split() if word.strip('",;')]


def _listed(text: str, start: int, path: Path) -> tuple[float, float, float, Real]:
    """Return the three numbers of a list's header and then its samples, however lines break."""
    numbers = []
    for line, content in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        for word in _words(content):
            if (number := spelled_number(word)) is None or not np.isfinite(number):
                raise DataError(f"{path}, line {line}: '{word[:60]}' is not a number. Correct it.")
            numbers.append(number)
    if len(numbers) < 3:
        raise DataError(f"{path} ends within its header. Export it again.")
    return numbers[0], numbers[1], numbers[2], np.array(numbers[3:])


def _positive(step: float, path: Path) -> float:
    if step <= 0:
        raise DataError(f"{path} states a sample interval of {step:g}. Correct that line.")
    return step


def _with_header(values: Real, header: Header, path: Path) -> StoredWavelet:
    """Return the samples with the interval and time zero that the header gives them."""
    if header.count not in (None, len(values)):
        raise DataError(
            f"{path} states {header.count} samples, but holds {len(values)}. Export it again, or "
            "correct the count."
        )
    zero, doubt, start_ms = header.zero_sample, None, header.start_ms()
    if zero is None and start_ms is not None and header.interval_ms:
        zero = -start_ms / header.interval_ms
    if (
        zero is None
        and header.zero_number is not None
        and np.isfinite(values).all()
        and values.any()
    ):
        zero, doubt = _numbered_zero(values, header.zero_number, path)
    return StoredWavelet(values, header.interval_ms, zero, zero_doubt=doubt)


def _numbered_zero(values: Real, number: float, path: Path) -> tuple[float, str | None]:
    """Return the index of time zero from its sample number, and a warning if it is in doubt.

    Writers count samples from 0 or from 1. The count is taken that puts time zero on a feature of
    the wavelet: its envelope's peak, its centre, its largest sample or its start.
    """
    if not 0 < number < len(values):
        return max(number - 1, 0), None
    envelope_peak = peak_and_phase(values)[0] + len(values) // 2
    for feature in (envelope_peak, (len(values) - 1) / 2, float(np.abs(values).argmax()), 0.0):
        for zero in (number - 1, number):
            if abs(zero - feature) <= _FEATURE_TOLERANCE:
                return zero, None
    return number - 1, (
        f"The wavelet file {path.name} puts time zero at sample {number:g}, taken to count from 1. "
        "If it counts from 0, events move by one of its samples: set wavelet.file_zero_ms."
    )


def _from_table(
    table: Table, header: Header, given_interval_ms: float | None, interval_ms: float
) -> StoredWavelet:
    """Return the wavelet in a table of amplitudes, with or without times and an index."""
    path = table.path
    columns = _columns(table)
    axes = [k for k, column in columns.items() if _even_step(column)]
    if len(columns) == 2 and len(table.lines) < 3:
        axes = axes[:1]  # any two amplitudes are evenly spaced
    amplitudes = [k for k in columns if k not in axes]
    if len(columns) == 1:
        (values,) = columns.values()
        if len(values) > 3 and (np.diff(values) > 0).all():
            raise DataError(f"{path} has one column, which only rises, like times. Add amplitudes.")
        return _with_header(
            values, _in_data_samples(header, given_interval_ms or interval_ms), path
        )
    if len(amplitudes) != 1 or not axes:
        if len(columns) > 2:
            raise table.unreadable(0, f"It has {len(columns)} columns. {_ADVICE}")
        raise DataError(
            f"{path}: the first column must be times that rise in even steps, and the second "
            "amplitudes. Correct it, or keep the amplitudes alone."
        )
    # Beside an index, the times are the column that does not merely count.
    axis = min(
        reversed(axes), key=lambda k: (_is_index(table, k, columns[k]), _is_counter(columns[k]))
    )
    order = np.argsort(columns[axis])
    times, values = columns[axis][order], columns[amplitudes[0]][order]
    if _is_index(table, axis, times):
        step_ms = given_interval_ms or interval_ms
        stated = _with_header(values, _in_data_samples(header, step_ms), path)
        zero = -times[0] if times[0] < 0 else stated.zero_sample
        return StoredWavelet(values, stated.interval_ms, zero, zero_doubt=stated.zero_doubt)
    stated, step = _with_header(values, header, path), _even_step(times)
    if header.interval_ms and not given_interval_ms and step != 1:
        _require_agreement(step, header.interval_ms, path)
    unit_ms, remarks = _time_unit(
        table, axis, step, given_interval_ms or header.interval_ms, interval_ms
    )
    zero, start_ms = stated.zero_sample, header.start_ms(unit_ms)
    if zero is None and start_ms is not None:
        zero = -start_ms / (step * unit_ms)
    # Petrel and others count the column from the first sample, and state its time above.
    if times[0] not in (0, step) or (zero is None and times[0] and not _is_counter(times)):
        return StoredWavelet(values, step * unit_ms, -times[0] / step, remarks)
    if zero is None:
        doubt = (
            f"The times in the wavelet file {path.name} start at {times[0]:g}, but the wavelet "
            "does not start there, so its centre is taken for time zero. Set wavelet.file_zero_ms "
            "to confirm or move it."
        )
        return StoredWavelet(values, step * unit_ms, None, remarks, doubt)
    return StoredWavelet(values, step * unit_ms, zero, remarks, stated.zero_doubt)


def _require_agreement(step: float, stated_ms: float, path: Path) -> None:
    """Refuse times whose step is not the stated interval in any unit, to within rounding."""
    if not any(
        math.isclose(step * unit, stated_ms, rel_tol=_INTERVAL_TOLERANCE)
        for unit in UNITS_MS.values()
    ):
        raise DataError(
            f"{path} states a sample interval of {stated_ms:g} ms, but its times step by "
            f"{step:g}. Correct the title, or say which is right with wavelet.file_interval_ms."
        )


def _in_data_samples(header: Header, step_ms: float) -> Header:
    """Return the header with time zero placed by `step_ms`, if it has a start but no interval."""
    start_ms = header.start_ms()
    if header.interval_ms or start_ms is None or header.zero_sample is not None:
        return header
    return Header(None, header.count, -start_ms / step_ms)


def _columns(table: Table) -> dict[int, Real]:
    """Return the table's numeric columns by their position. Refuses a missing or damaged value."""
    for row in range(len(table.lines)):
        words = [cells for k, cells in enumerate(table.cells) if k not in table.numbers]
        for k, column in table.numbers.items():
            if column[row] == _NULL or (column[row] is None and table.is_missing(k, row)):
                raise table.unreadable(row, "A value is missing there. Export the wavelet again.")
        if any(column[row] is None for column in table.numbers.values()) or any(
            cells[row] != cells[0] for cells in words
        ):
            raise table.unreadable(row, _ADVICE)
    return {k: np.array(column, float) for k, column in table.numbers.items()}


def _even_step(column: Real) -> float:
    """Return the size of the column's even step, to within rounding, or 0 if it has none."""
    if len(column) < 2 or not np.isfinite(column).all():
        return 0.0
    even = np.linspace(column[0], column[-1], len(column))
    step = abs(float(even[1] - even[0]))
    return step if np.abs(column - even).max() <= _STEP_TOLERANCE * step else 0.0


def _is_counter(column: Real) -> bool:
    """Return whether the column counts by ones from 0 or 1."""
    return bool(column[0] in (0, 1) and _even_step(column) == 1)


def _is_index(table: Table, axis: int, column: Real) -> bool:
    """Return whether the heading calls the column an index, or names all others, as pandas does."""
    name = table.names[axis].lower()
    named = _INDEX_NAME.search(name) and not _UNIT.search(name) and "time" not in name
    return _even_step(column) == 1 and bool(named or (not name and any(table.names)))


def _time_unit(
    table: Table, axis: int, step: float, stated_ms: float | None, interval_ms: float
) -> tuple[float, tuple[str, ...]]:
    """Return the column's unit in milliseconds, and a remark if it had to be assumed."""
    heading = table.names[axis] or (table.titles or [""])[-1]
    named = {UNITS_MS[unit] for unit in _UNIT.findall(heading.lower())}
    if stated_ms:
        return stated_ms / step, ()
    if len(named) == 1:
        return named.pop(), ()
    if step == 1 != interval_ms and "time" not in heading.lower():
        raise DataError(
            f"{table.path}: the first column rises by 1, which may be samples or milliseconds. "
            "Set wavelet.file_interval_ms."
        )
    unit = likeliest_unit(step, interval_ms)
    return UNITS_MS[unit], (f"The times in {table.path.name} are taken to be in {unit}.",)
