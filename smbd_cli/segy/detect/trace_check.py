"""Checks a frame against the whole file: counts the traces, and checks every trace header.

A frame is found from only a few headers, so truncation, lost bytes and changes of length or
interval show only here.
"""

from bisect import bisect_left

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_files import ByteReader
from smbd_cli.segy.format import extension, fields, trace_headers
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES, Bytes
from smbd_cli.segy.format.layout import Frame, Layout
from smbd_cli.segy.format.sample_formats import FORMATS

from .framing import Support, TriedFrame, VariableLengthError, is_filler

_STEPS_FOLLOWED = 12  # junk could lead from one header to the next once, but not so often
_MAX_PADDING = 1 << 20  # longer than any tape block
_ODD_COUNTS_FOLLOWED = 8  # in each chunk of headers; it bounds the work on a file of stale counts


def count_traces(
    source: ByteReader, trial: TriedFrame, whole_traces: bool, notes: list[str]
) -> int:
    """Return the number of whole traces, and note any bytes that are left out.

    Raises DataError if the file is cut short, unless `whole_traces` allows that.
    """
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


def misfit_error(source: ByteReader, frame: Frame) -> DataError:
    """Return the error that says why headers do not turn up where the frame expects them."""
    change = _first_change(source, frame)
    return variable_length_error(source, frame, change) or _out_of_step_error(source, frame, change)


def _out_of_step_error(source: ByteReader, frame: Frame, trace: int) -> DataError:
    return DataError(
        f"The traces of {source.name} do not fit {frame.samples} samples of {frame.width} bytes: "
        f"no trace header is found at trace {trace + 1}. The file is damaged or truncated, its "
        "traces vary in length, or its headers are wrong. For the last, give "
        "--set input.samples=N or --set input.sample_format=NAME."
    )


def variable_length_error(source: ByteReader, frame: Frame, trace: int) -> DataError | None:
    """Return an error if, from this trace on, each header's count leads to the next."""
    offset = frame.start + trace * frame.stride
    counts: list[int] = []
    intervals = {
        0,
        _count_and_interval(source, frame, frame.start)[1],
        _count_and_interval(source, frame, offset)[1],
    }
    while offset < frame.end and len(counts) < _STEPS_FOLLOWED:
        count, interval = _count_and_interval(source, frame, offset)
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
    """Return the trace from which all headers differ from the first in count or interval."""
    first = _count_and_interval(source, frame, frame.start)

    def differs(trace: int) -> bool:
        return _count_and_interval(source, frame, frame.start + trace * frame.stride) != first

    return bisect_left(range(frame.whole_traces), True, key=differs)


def _count_and_interval(source: ByteReader, frame: Frame, offset: int) -> tuple[int, int]:
    """Return the sample count and the interval of the header at the offset."""
    raw = source.read(offset + fields.TRACE_SAMPLES.byte - 1, 4)
    return int.from_bytes(raw[:2], frame.byte_order), int.from_bytes(raw[2:], frame.byte_order)


def _begins_trace(source: ByteReader, frame: Frame) -> bool:
    """Return whether the spare bytes share at least half of the last trace's header."""
    stop = frame.end - frame.spare_bytes
    size = min(frame.spare_bytes, TRACE_HEADER_BYTES)
    last, spare = source.rows(np.array([stop - frame.stride, stop]), size)
    return bool((last == spare).mean() >= 0.5)


class TraceCheck:
    """A check of every trace header, which is given them in order, a chunk at a time.

    It refuses a file whose traces change in length or interval, or fall out of step.
    """

    def __init__(self, source: ByteReader, layout: Layout) -> None:
        self._source, self._layout = source, layout
        self._frame = Frame(
            layout.container,
            layout.byte_order,
            layout.data_start,
            layout.trailer[0],
            layout.extensions,
            layout.samples,
            FORMATS[layout.sample_format].width,
        )
        self._other_counts = 0
        self._checked_traces = 0  # up to and including the last sound header
        self._first_lost: int | None = None  # a damaged header with no sound one after it
        self._interval_change: tuple[int, float] | None = None  # the trace, and its interval

    def add(self, headers: Bytes, first: int) -> None:
        """Check the next chunk of headers, which begins at trace `first`."""
        layout = self._layout
        counts = fields.TRACE_SAMPLES.get(headers, layout.byte_order)
        intervals = fields.TRACE_INTERVAL.get(headers, layout.byte_order)
        other_count = trace_headers.other_count(headers, layout)
        other_interval = trace_headers.other_interval(headers, layout)
        self._other_counts += int(other_count.sum())
        for index in np.flatnonzero(other_count)[:_ODD_COUNTS_FOLLOWED].tolist():
            if fault := variable_length_error(self._source, self._frame, first + index):
                raise fault

        differs, true = other_interval & (not layout.su_axis_scale), intervals
        if layout.has_extension_1:
            exact = extension.intervals(headers, layout.byte_order)
            differs = np.where(
                exact, ~np.isclose(exact, layout.interval_ms * 1000, atol=0), differs
            )
            true = np.where(exact, exact, intervals)
        changed = np.flatnonzero(differs & ~other_count)
        if self._interval_change is None and len(changed):
            self._interval_change = first + int(changed[0]), float(true[changed[0]])

        odd = other_count | other_interval if layout.stated_samples else other_count
        sound = ((counts != 0) & ~other_count) | ((intervals != 0) & ~other_interval)
        if not layout.stated_samples:
            sound |= ~odd
        after = int(np.flatnonzero(sound).max(initial=-1)) + 1
        if after:
            self._checked_traces, self._first_lost = first + after, None
        if self._first_lost is None and odd[after:].any():
            self._first_lost = first + after + int(odd[after:].argmax())

    def finish(self) -> tuple[str, ...]:
        """Raise DataError for any fault that was found, or else return what was assumed."""
        layout, change = self._layout, self._interval_change
        if self._first_lost is not None and not layout.by_size_alone:
            raise _out_of_step_error(self._source, self._frame, self._first_lost)
        if self._checked_traces < layout.traces and self._hides_header(layout.traces - 1):
            raise _out_of_step_error(self._source, self._frame, self._checked_traces)
        if change and not layout.interval_overridden:
            raise DataError(
                f"The sample interval of {self._source.name} changes from {layout.interval_ms:g} "
                f"ms to {change[1] / 1000:g} ms at trace {change[0] + 1}. Resample it to one "
                "interval, or if the headers are wrong give "
                f"--set input.interval_ms={layout.interval_ms:g}."
            )
        if not self._other_counts:
            return ()
        return (
            f"{self._other_counts} trace headers give another sample count; they are taken as "
            f"wrong, since the traces hold {layout.samples}.",
        )

    def _hides_header(self, trace: int) -> bool:
        """Return whether the usual count and interval lie elsewhere in the trace's bytes."""
        layout = self._layout
        stated = (layout.stated_samples, layout.stated_interval)
        mark = b"".join(value.to_bytes(2, layout.byte_order) for value in stated)
        content = self._source.read(layout.data_start + trace * layout.stride, layout.stride)
        return all(stated) and not layout.by_size_alone and not layout.runs and mark in content
