"""Finds traces of variable length: each header's own count leads to the next header."""

from dataclasses import replace

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_reader import ByteReader, spread
from smbd_cli.segy.format import extension, fields
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES, Integers
from smbd_cli.segy.format.layout import Frame

from .framing import HEADERS_TRIED, is_filler

_LONGEST_LEAP = 4096  # headers read at once while the length holds; it bounds only the memory


class VariableLengthError(DataError):
    """Traces that were taken to have one length do not. `probe` can follow them if asked."""


def has_one_length(source: ByteReader, frame: Frame) -> bool:
    """Whether the size fits, and headers from across the file all state one count."""
    if frame.spare_bytes or not frame.whole_traces:
        return False
    offsets = frame.index.offsets(spread(frame.whole_traces, HEADERS_TRIED))
    return not np.ptp(_stated(source, frame, offsets)[0])


def followed(source: ByteReader, frame: Frame) -> Frame | None:
    """The frame with each trace's own length, if lengths vary and the file bears them out.

    Every header must repeat the first's interval, unless the last trace ends with the file. A
    count of 0 stands for the frame's.
    """
    runs: list[list[int]] = []
    offset, leap, usual, changes = frame.start, 1, None, 0
    while offset + frame.header_bytes <= frame.end:
        (count,), (interval,) = (v.tolist() for v in _stated(source, frame, np.array([offset])))
        usual = interval if usual is None else usual
        samples = count or (frame.samples if interval and interval == usual else 0)
        stride = frame.header_bytes + samples * frame.width
        room = (frame.end - offset) // stride
        if not samples or not room:
            break
        changes += interval != usual
        leap = min(4 * leap, _LONGEST_LEAP) if runs and runs[-1][0] == samples else 1
        counts, intervals = _stated(source, frame, offset + stride * np.arange(min(leap, room)))
        same = (counts == count) & (intervals == interval)
        traces = len(same) if same.all() else int(same.argmin())
        if not runs or runs[-1][0] != samples:
            runs.append([samples, 0])
        runs[-1][1] += traces
        offset += traces * stride
    if len(runs) < 2 or (
        offset < frame.end and (changes or not _is_end(source, frame, offset, usual))
    ):
        return None
    longest = max(samples for samples, _ in runs)
    return replace(frame, samples=longest, runs=tuple((n, traces) for n, traces in runs))


def _is_end(source: ByteReader, frame: Frame, offset: int, interval: int | None) -> bool:
    """Whether what is left is padding, or a trace that is cut short."""
    if is_filler(source, offset, frame.end):
        return True
    if offset + frame.header_bytes > frame.end:
        return bool(interval)
    return bool(interval) and int(_stated(source, frame, np.array([offset]))[1][0]) == interval


def _stated(source: ByteReader, frame: Frame, offsets: Integers) -> tuple[Integers, Integers]:
    """The sample count and the interval of the header at each offset."""
    headers = source.rows(offsets, min(frame.header_bytes, 2 * TRACE_HEADER_BYTES))
    counts = fields.TRACE_SAMPLES.get(headers, frame.byte_order)
    if frame.extensions and extension.is_present(headers[0].tobytes()):
        extended = extension.SAMPLES.get(headers, frame.byte_order)
        counts = np.where(extended, extended, counts)
    return counts, fields.TRACE_INTERVAL.get(headers, frame.byte_order)
