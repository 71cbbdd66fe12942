"""Reads the user's wavelet from SEG-Y, SU or text, onto the data's own samples."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.methods import Patch, Scales
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.phase import peak_and_phase, resampled_wavelet
from smbd_cli.segy import Overrides, Reader, probe
from smbd_cli.settings import Settings
from smbd_cli.settings.rules import spelled_number
from smbd_cli.settings.schema import LONGEST_WAVELET, Wavelet
from smbd_cli.typed_text import is_text, read_text

_MOST_TRACES, _MOST_SAMPLES = 1000, 20_000
_UNITS_MS = {"s": 1000.0, "sec": 1000.0, "seconds": 1000.0, "ms": 1.0, "msec": 1.0, "us": 0.001}
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")  # a spreadsheet's #N/A is a damaged value
_BROKEN_VALUE = re.compile(r"\W?(\d.*|\.\d.*|nan|inf|n/?a|null|none)|#\S+", re.IGNORECASE)
_UNIT = re.compile(rf"(?<![a-z0-9'])(?<!\d )({'|'.join(_UNITS_MS)})(?![a-z])")


@dataclass(frozen=True)
class _Stored:
    values: Real
    interval_ms: float | None = None
    zero_ms: float | None = None  # after the first sample
    remarks: tuple[str, ...] = ()


def wavelet_warnings(
    sample: Sequence[Patch], scales: Scales, settings: Settings
) -> tuple[str, ...]:
    """Where the user's wavelet does not fit the data."""
    wavelet = scales.known_wavelet
    if wavelet is None or abs(late := peak_and_phase(wavelet)[0]) < 2 * scales.period:
        return ()
    return (
        f"The wavelet peaks {late * scales.interval_ms:.0f} ms from its time zero, so events move "
        "that far. If that is wrong, set wavelet.file_zero_ms.",
    )


def read_wavelet(settings: Wavelet, interval_ms: float) -> tuple[Real, tuple[str, ...]]:
    """The wavelet, with time zero at its centre sample, and what had to be assumed."""
    path = Path(settings.file or "")
    if not path.is_file():
        raise DataError(f"wavelet.file: {path} is not a file. Check the name.")
    stored = (
        _from_text(path, settings, interval_ms) if is_text(path) else _from_traces(path, settings)
    )
    values, remarks = stored.values, list(stored.remarks)
    if not (2 <= len(values) <= _MOST_SAMPLES and np.isfinite(values).all() and values.any()):
        raise DataError(
            f"{path} is no wavelet: it needs 2 to {_MOST_SAMPLES:,} finite samples, not all zero."
        )
    step = settings.file_interval_ms or stored.interval_ms
    if step is None:
        step = interval_ms
        remarks.append(f"{path.name} is taken to be sampled at {step:g} ms, like the data.")
    zero_ms = stored.zero_ms if settings.file_zero_ms is None else settings.file_zero_ms
    if zero_ms is None:
        middle = len(values) // 2
        causal = peak_and_phase(values)[0] < -len(values) / 6
        zero_ms = 0.0 if causal else middle * step
        remarks.append(
            f"Time zero of {path.name} is taken to be its {'first' if causal else 'centre'} "
            "sample; wavelet.file_zero_ms moves it."
        )
    times = (np.arange(len(values)) * step - zero_ms) / interval_ms
    half_length = max(round(np.abs(times[np.abs(values) > 1e-4 * np.abs(values).max()]).max()), 1)
    if 2 * half_length + 1 > LONGEST_WAVELET:
        raise SettingsError(
            f"{path} reaches {half_length} samples from time zero, past the limit of "
            f"{LONGEST_WAVELET // 2}. Shorten it, or check wavelet.file_interval_ms and "
            "wavelet.file_zero_ms."
        )
    return resampled_wavelet(values, times, half_length), tuple(remarks)


def _from_traces(path: Path, settings: Wavelet) -> _Stored:
    try:
        layout = probe(path, Overrides(interval_ms=settings.file_interval_ms))
    except DataError as error:
        cause = str(error).replace("input.interval_ms", "wavelet.file_interval_ms")
        raise DataError(f"wavelet.file: {cause}") from None
    if layout.traces > _MOST_TRACES or layout.samples > _MOST_SAMPLES:
        raise DataError(f"{path} is too large to be a wavelet. Give a file with one short trace.")
    with Reader(layout) as reader:
        traces = reader.read(np.arange(layout.traces))
    remarks = (f"The mean of the {layout.traces} traces of {path.name} is the wavelet.",)
    # A delay of zero is more often left unset than meant.
    zero_ms = -float(traces.delays_ms[0]) or None
    values = traces.samples.mean(axis=0, dtype=float)
    return _Stored(values, layout.interval_ms, zero_ms, remarks * (layout.traces > 1))


def _from_text(path: Path, settings: Wavelet, interval_ms: float) -> _Stored:
    heading, table = _read_table(path)
    if table.shape[1] == 1:
        if len(table) > 3 and (np.diff(table[:, 0]) > 0).all():
            raise DataError(f"{path} has one column, which only rises, like times. Add amplitudes.")
        return _Stored(table[:, 0])
    times, values = table.T
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    if step <= 0 or np.abs(times - np.linspace(times[0], times[-1], len(times))).max() > step / 10:
        raise DataError(
            f"{path}: the first column must be times that rise in even steps, and the second "
            "amplitudes. Correct it, or keep the amplitudes alone."
        )
    named = {_UNITS_MS[unit] for unit in _UNIT.findall(heading.lower())}
    remarks: tuple[str, ...] = ()
    if settings.file_interval_ms:
        unit_ms = settings.file_interval_ms / step
    elif len(named) == 1:
        unit_ms = named.pop()
    elif step == 1 != interval_ms:
        raise DataError(
            f"{path}: the first column rises by 1, which may be samples or milliseconds. "
            "Set wavelet.file_interval_ms."
        )
    else:
        unit = min(("s", "ms", "us"), key=lambda u: abs(np.log(step * _UNITS_MS[u] / interval_ms)))
        unit_ms = _UNITS_MS[unit]
        remarks = (f"The times in {path.name} are taken to be in {unit}.",)
    return _Stored(values, step * unit_ms, -times[0] * unit_ms, remarks)


def _read_table(path: Path) -> tuple[str, Real]:
    """The last line of the heading, and the one or two columns of numbers below it."""
    heading, above = "", (0, "")
    lines: dict[int, str] = {}
    text = unicodedata.normalize("NFKC", read_text(path, DataError))
    for number, line in enumerate(text.split("\n"), 1):
        content = re.sub(r'"\s*,|,\s*"', ";", _COMMENT.split(line)[0])  # quotes guard commas
        content = re.sub(r"[\"']", "", content).strip(" \t;,")
        if content and (lines or None not in map(spelled_number, _cells(content))):
            lines[number] = content
        elif not lines and line.strip(" \t;,"):
            heading, above = line, (number, content)
    if not lines:
        raise DataError(
            f"{path} has no line of numbers alone. Give amplitudes, or times and amplitudes."
        )
    separator = _separator(list(lines.values()))
    # A damaged first row must not pass for a title.
    cells, first = (re.split(separator, row) for row in (above[1], lines[min(lines)]))
    numeric = [_BROKEN_VALUE.fullmatch(cell) for cell in cells]
    at_ends = (numeric[0], numeric[-1] and not cells[-1].isdigit())
    if all(at_ends) or (any(at_ends) and len(cells) == len(first)):
        lines = dict([above]) | lines
    rows: list[list[float | None]] = []
    for number, content in lines.items():
        row = [spelled_number(cell) for cell in re.split(separator, content)]
        if None in row or len(row) > 2 or len(row) != len(rows[0] if rows else row):
            raise DataError(
                f"{path}, line {number}: cannot read '{content[:60]}'. Each line holds an "
                "amplitude, or each holds a time and an amplitude. A title needs # in front."
            )
        rows.append(row)
    return heading, np.array(rows, float)


def _cells(line: str) -> list[str]:
    return re.split(r"[\s;,|]+", line)


def _separator(lines: list[str]) -> str:
    """What parts the columns: a comma only where it cannot be a decimal one."""
    text = "\n".join(lines)
    if re.search(r"[;|]", text):
        return r"\s*[;|]\s*"
    if "." in text or re.search(r",[ \t+-]", text):
        return r"\s*,\s*|\s+"
    # Lines like "2,15": times and integer amplitudes, if the part before the comma counts up.
    before = [spelled_number(line.split(",")[0]) for line in lines if line.count(",") == 1]
    if len(before) == len(lines) > 2 and None not in before and not re.search(r"[ \t]", text):
        steps = np.diff(np.array(before, float))
        if (steps > 0).all():
            return ","
    return r"\s+"
