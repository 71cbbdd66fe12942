"""Counts the traces, and tells padding from truncation."""

from bisect import bisect_left

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_reader import ByteReader
from smbd_cli.segy.format import fields
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES
from smbd_cli.segy.format.layout import Frame

from .framing import Support, TriedFrame, is_filler
from .lengths import VariableLengthError

_STEPS_FOLLOWED = 12  # junk could lead from one header to the next once, but not so often
_MAX_PADDING = 1 << 20  # longer than any tape block


def count_traces(
    source: ByteReader, trial: TriedFrame, whole_traces: bool, notes: list[str]
) -> int:
    """The number of whole traces. Raises DataError if the file is cut short, unless allowed."""
    frame = trial.frame
    traces = frame.whole_traces
    if not frame.spare_bytes:
        return traces
    stop = frame.end - frame.spare_bytes
    if is_filler(source, stop, frame.end):
        # Padding to a tape block can be longer than a trace.
        while (
            trial.support >= Support.HEADERS
            and not frame.runs
            and frame.end - stop < _MAX_PADDING
            and traces > 1
            and is_filler(source, stop - frame.stride, stop)
        ):
            traces, stop = traces - 1, stop - frame.stride
        notes.append(f"The last {frame.end - stop} bytes are padding, and are left out.")
    elif whole_traces:
        notes.append(f"The file is truncated; its {traces} whole traces are taken.")
    elif trial.support >= Support.HEADERS and not frame.runs and not _begins_trace(source, frame):
        notes.append(f"The last {frame.spare_bytes} bytes are not a trace, and are left out.")
    else:
        hint = " If its sample count is wrong instead, give it with --set input.samples=N."
        raise DataError(
            f"{source.name} is truncated: it ends {frame.spare_bytes} bytes into trace "
            f"{traces + 1}. Copy it again, or take its {traces} whole "
            "traces with --set input.whole_traces=true."
            + (hint if trial.support < Support.HEADERS else "")
        )
    return traces


def misfit(source: ByteReader, frame: Frame) -> DataError:
    """Why headers do not turn up where the frame expects them."""
    change = _first_change(source, frame)
    return variable_length(source, frame, change) or out_of_step(source, frame, change)


def out_of_step(source: ByteReader, frame: Frame, trace: int) -> DataError:
    return DataError(
        f"The traces of {source.name} do not fit {frame.samples} samples of {frame.width} bytes: "
        f"no trace header is found at trace {trace + 1}. The file is damaged or truncated, its "
        "traces vary in length, or its headers are wrong. For the last, give "
        "--set input.samples=N or --set input.sample_format=NAME."
    )


def variable_length(source: ByteReader, frame: Frame, trace: int) -> DataError | None:
    """The refusal, if from this trace on each header's own count leads to the next header."""
    offset = frame.start + trace * frame.stride
    counts: list[int] = []
    intervals = {0, _stated(source, frame, frame.start)[1], _stated(source, frame, offset)[1]}
    while offset < frame.end and len(counts) < _STEPS_FOLLOWED:
        count, interval = _stated(source, frame, offset)
        if not count or interval not in intervals:
            return None
        counts.append(count)
        offset += frame.header_bytes + count * frame.width
    lengths = sorted({*counts, frame.samples} if trace else set(counts))
    if offset > frame.end or len(lengths) < 2:
        return None
    return VariableLengthError(
        f"{source.name} has variable-length traces, from {lengths[0]} to {lengths[-1]} samples "
        f"near trace {trace + 1}, but their counts do not lead to the end of the file. It is "
        "damaged: copy or export it again."
    )


def _first_change(source: ByteReader, frame: Frame) -> int:
    """The first trace whose header differs from the first's, if all later ones do too."""
    first = _stated(source, frame, frame.start)

    def differs(trace: int) -> bool:
        return _stated(source, frame, frame.start + trace * frame.stride) != first

    return bisect_left(range(frame.whole_traces), True, key=differs)


def _stated(source: ByteReader, frame: Frame, offset: int) -> tuple[int, int]:
    """The sample count and interval of the header at the offset."""
    raw = source.read(offset + fields.TRACE_SAMPLES.byte - 1, 4)
    return int.from_bytes(raw[:2], frame.byte_order), int.from_bytes(raw[2:], frame.byte_order)


def _begins_trace(source: ByteReader, frame: Frame) -> bool:
    """Whether the spare bytes start like the trace before them."""
    stop = frame.end - frame.spare_bytes
    size = min(frame.spare_bytes, TRACE_HEADER_BYTES)
    last, spare = source.rows(np.array([stop - frame.stride, stop]), size)
    return bool((last == spare).mean() >= 0.5)
