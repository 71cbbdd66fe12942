"""Finds where the traces lie, by trying each frame that the headers offer against the file.

A frame is right when trace headers turn up where it says that they are. Where traces vary in
length, each header's own sample count leads to the next header.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_files import ByteReader, sample_indices
from smbd_cli.segy.format import extension, fields
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES, ByteOrder, Integers
from smbd_cli.segy.format.file_header import FileHeader
from smbd_cli.segy.format.layout import MAX_SAMPLES, Frame

_COUNT_AND_INTERVAL = (fields.TRACE_SAMPLES, fields.TRACE_INTERVAL)
# These two bound the work of a probe. Every header is checked later, by `TraceCheck`.
_HEADERS_TRIED = 24
_SEARCH_BYTES = 1 << 20
_FILLER = b"\0 @\xff\x1a\r\n"  # what writers pad a file with; "@" is EBCDIC's space
_LEAST_ZERO_BYTES = 24  # a tenth of a trace header: a real one has unused fields, and text has none
_RECURRENCES_TRIED = 16  # a count and interval recur in the samples by chance only a few times

_MOST_HEADERS_AT_ONCE = (
    4096  # headers read at once while the length holds; it bounds only the memory
)


class Support(IntEnum):
    """How well the file supports a frame, from worst to best."""

    NONE = 0
    SIZE_ALONE = 1  # the size fits, but where headers should be there is something else
    LATER_HEADERS = 2  # they agree, but the first does not; constant samples can look like this
    PADDED = 3  # nothing for or against, and only filler is left over
    SIZE = 4  # nothing for or against, and the size fits
    HEADERS = 5
    HEADERS_AND_SIZE = 6


@dataclass(frozen=True)
class TriedFrame:
    """A frame, and how well the file supports it."""

    frame: Frame
    support: Support

    @property
    def rank(self) -> tuple[int, int]:
        """Return a key by which the better of two frames is the greater."""
        # A stride that is twice the true one also lands on headers.
        return self.support, self.frame.whole_traces if self.support >= Support.HEADERS else 0


def segy_frames(
    source: ByteReader, header: FileHeader, width: int, samples: int | None
) -> Iterator[Frame]:
    """Yield the frames that a SEG-Y file's headers offer, likeliest first.

    `samples` is the user's count, if any. A frame has 0 samples where no count is stated.
    """
    ends = header.ends()
    for start in header.starts():
        for extensions in header.extension_counts(start):
            stated = [*header.sample_counts(), _first_count(source, start, header.order)]
            if extensions:
                stated.insert(0, _extended_count(source, start, header.order))
            counts = [samples] if samples else [n for n in dict.fromkeys(stated) if n] or [0]
            for count in counts:
                for end in ends:
                    if end >= start:
                        yield Frame("segy", header.order, start, end, extensions, count, width)


def su_frames(
    source: ByteReader, order: ByteOrder, width: int, samples: int | None
) -> Iterator[Frame]:
    """Yield the file's frame as Seismic Unix, if it begins with what may be a trace header."""
    first = source.read(0, TRACE_HEADER_BYTES)
    is_header = len(first) == TRACE_HEADER_BYTES and first.count(0) >= _LEAST_ZERO_BYTES
    if is_header and (samples or any(first)):
        count = samples or _first_count(source, 0, order)
        yield Frame("su", order, 0, source.size, 0, count, width)


def measured_frames(source: ByteReader, frame: Frame) -> Iterator[Frame]:
    """Yield the frames whose trace length is measured from the file itself.

    That length is a distance at which the first header's count and interval recur.
    """
    block = source.read(frame.start + fields.TRACE_SAMPLES.byte - 1, _SEARCH_BYTES)
    mark, place = block[:4], frame.header_bytes
    for _ in range(_RECURRENCES_TRIED if any(mark) else 0):
        place = block.find(mark, place + 1)
        if place < 0:
            return
        count, rest = divmod(place - frame.header_bytes, frame.width)
        if not rest:
            yield replace(frame, samples=count)


def try_frame(source: ByteReader, frame: Frame) -> TriedFrame:
    """Return the frame with its support, from a sample of the places where headers should be."""
    if not frame.samples or frame.end - frame.start < frame.stride:
        return TriedFrame(frame, Support.NONE)
    begun = (frame.end - frame.start - TRACE_HEADER_BYTES) // frame.stride + 1
    headers = source.rows(frame.start + frame.stride * sample_indices(begun, _HEADERS_TRIED))
    stated = np.stack(
        [field.get(headers, frame.byte_order) for field in _COUNT_AND_INTERVAL], axis=1
    )
    first, later = stated[0], stated[1:][stated[1:].any(axis=1)]
    exact = not frame.spare_bytes
    if _agree(later, first):
        return TriedFrame(frame, Support.HEADERS_AND_SIZE if exact else Support.HEADERS)
    if not exact and (
        frame.samples > MAX_SAMPLES
        or not is_filler(source, frame.end - frame.spare_bytes, frame.end)
    ):
        return TriedFrame(frame, Support.NONE)
    if not len(later):
        return TriedFrame(frame, Support.SIZE if exact else Support.PADDED)
    if later[0, 0] == frame.samples or _agree(later[1:], later[0]):
        return TriedFrame(frame, Support.LATER_HEADERS)
    return TriedFrame(frame, Support.SIZE_ALONE if exact else Support.NONE)


def hides_no_headers(source: ByteReader, frame: Frame) -> bool:
    """Return whether the first header is blank and no other blank one follows it."""
    blank = bytes(TRACE_HEADER_BYTES)
    block = source.read(frame.start, _SEARCH_BYTES)
    return block.startswith(blank) and blank not in block[TRACE_HEADER_BYTES:]


def is_filler(source: ByteReader, start: int, stop: int) -> bool:
    """Return whether the bytes from `start` to `stop` are only padding."""
    return not source.read(start, min(stop - start, _SEARCH_BYTES)).translate(None, _FILLER)


def _agree(stated: Integers, reference: Integers) -> bool:
    """Return whether at least two rows in three share the reference's count or interval."""
    shared = int(((stated == reference) & (reference != 0)).any(axis=1).sum())
    return shared > 0 and 3 * shared >= 2 * len(stated)


def _extended_count(source: ByteReader, start: int, order: ByteOrder) -> int:
    """Return the sample count in the first trace's extension 1, or 0 if it has none."""
    headers = source.read(start, 2 * TRACE_HEADER_BYTES)
    if not extension.is_present(headers):
        return 0
    return int(extension.SAMPLES.get(np.frombuffer(headers, np.uint8), order))


def _first_count(source: ByteReader, start: int, order: ByteOrder) -> int:
    return int.from_bytes(source.read(start + fields.TRACE_SAMPLES.byte - 1, 2), order)


class VariableLengthError(DataError):
    """Traces that were taken to have one length do not. `probe` can be told to expect that."""


def has_one_length(source: ByteReader, frame: Frame) -> bool:
    """Return whether the size fits, and headers from across the file all state one count."""
    if frame.spare_bytes or not frame.whole_traces:
        return False
    offsets = frame.index.offsets(sample_indices(frame.whole_traces, _HEADERS_TRIED))
    return not np.ptp(_counts_and_intervals(source, frame, offsets)[0])


def variable_frame(source: ByteReader, frame: Frame) -> Frame | None:
    """Return the frame with each trace's own length, or None unless the lengths vary.

    Every header must repeat the first one's interval, unless the last trace ends exactly with the
    file. A count of 0 stands for the frame's own.
    """
    runs: list[list[int]] = []
    offset, leap, usual, changes = frame.start, 1, None, 0
    while offset + frame.header_bytes <= frame.end:
        (count,), (interval,) = (
            v.tolist() for v in _counts_and_intervals(source, frame, np.array([offset]))
        )
        usual = interval if usual is None else usual
        samples = count or (frame.samples if interval and interval == usual else 0)
        stride = frame.header_bytes + samples * frame.width
        room = (frame.end - offset) // stride
        if not samples or not room:
            break
        changes += interval != usual
        leap = min(4 * leap, _MOST_HEADERS_AT_ONCE) if runs and runs[-1][0] == samples else 1
        counts, intervals = _counts_and_intervals(
            source, frame, offset + stride * np.arange(min(leap, room))
        )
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
    """Return whether the bytes from the offset on are padding, or a trace that is cut short."""
    if is_filler(source, offset, frame.end):
        return True
    if offset + frame.header_bytes > frame.end:
        return bool(interval)
    return (
        bool(interval)
        and int(_counts_and_intervals(source, frame, np.array([offset]))[1][0]) == interval
    )


def _counts_and_intervals(
    source: ByteReader, frame: Frame, offsets: Integers
) -> tuple[Integers, Integers]:
    """Return the sample count and the interval of the header at each offset."""
    headers = source.rows(offsets, min(frame.header_bytes, 2 * TRACE_HEADER_BYTES))
    counts = fields.TRACE_SAMPLES.get(headers, frame.byte_order)
    if frame.extensions and extension.is_present(headers[0].tobytes()):
        extended = extension.SAMPLES.get(headers, frame.byte_order)
        counts = np.where(extended, extended, counts)
    return counts, fields.TRACE_INTERVAL.get(headers, frame.byte_order)
