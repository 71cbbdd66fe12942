"""Finds where the traces lie: each reading of the headers is tried against the file itself.

A reading is right when trace headers turn up where it says that they are.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from smbd_cli.segy.byte_reader import ByteReader, spread
from smbd_cli.segy.format import extension, fields
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES, ByteOrder, Integers
from smbd_cli.segy.format.file_header import FileHeader
from smbd_cli.segy.format.layout import MAX_SAMPLES, Frame

_STATED = (fields.TRACE_SAMPLES, fields.TRACE_INTERVAL)
# These two bound the work of a probe. Every header is checked later, by `TraceCheck`.
HEADERS_TRIED = 24
_SEARCH_BYTES = 1 << 20
_FILLER = b"\0 @\xff\x1a\r\n"


class Support(IntEnum):
    """How well the file bears out a frame."""

    NONE = 0
    SIZE_ALONE = 1  # the size fits, but where headers should be there is something else
    LATER_HEADERS = 2  # they agree, but the first does not; constant samples can look like this
    PADDED = 3  # nothing for or against, and only filler is left over
    SIZE = 4  # nothing for or against, and the size fits
    HEADERS = 5
    HEADERS_AND_SIZE = 6


@dataclass(frozen=True)
class TriedFrame:
    """One reading of the file, and how well it held."""

    frame: Frame
    support: Support

    @property
    def rank(self) -> tuple[int, int]:
        # A stride that is twice the true one also lands on headers.
        return self.support, self.frame.whole_traces if self.support >= Support.HEADERS else 0


def segy_frames(
    source: ByteReader, header: FileHeader, width: int, samples: int | None
) -> Iterator[Frame]:
    """The readings that the headers offer, likeliest first. A count of 0 stands for none."""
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
    # Every real trace header has unused fields; text has none.
    first = source.read(0, TRACE_HEADER_BYTES)
    if len(first) == TRACE_HEADER_BYTES and first.count(0) >= 24 and (samples or any(first)):
        count = samples or _first_count(source, 0, order)
        yield Frame("su", order, 0, source.size, 0, count, width)


def measured_frames(source: ByteReader, frame: Frame) -> Iterator[Frame]:
    """Frames whose length is the distance at which the first header's count and interval recur."""
    block = source.read(frame.start + fields.TRACE_SAMPLES.byte - 1, _SEARCH_BYTES)
    mark, place = block[:4], frame.header_bytes
    for _ in range(16 if any(mark) else 0):
        place = block.find(mark, place + 1)
        if place < 0:
            return
        count, rest = divmod(place - frame.header_bytes, frame.width)
        if not rest:
            yield replace(frame, samples=count)


def tried(source: ByteReader, frame: Frame) -> TriedFrame:
    if not frame.samples or frame.end - frame.start < frame.stride:
        return TriedFrame(frame, Support.NONE)
    begun = (frame.end - frame.start - TRACE_HEADER_BYTES) // frame.stride + 1
    headers = source.rows(frame.start + frame.stride * spread(begun, HEADERS_TRIED))
    stated = np.stack([field.get(headers, frame.byte_order) for field in _STATED], axis=1)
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
    """Whether the first header is blank and no other blank one follows, at any distance."""
    blank = bytes(TRACE_HEADER_BYTES)
    block = source.read(frame.start, _SEARCH_BYTES)
    return block.startswith(blank) and blank not in block[TRACE_HEADER_BYTES:]


def is_filler(source: ByteReader, start: int, stop: int) -> bool:
    return not source.read(start, min(stop - start, _SEARCH_BYTES)).translate(None, _FILLER)


def _agree(stated: Integers, reference: Integers) -> bool:
    """Whether at least two rows in three share the reference's count or interval."""
    shared = int(((stated == reference) & (reference != 0)).any(axis=1).sum())
    return shared > 0 and 3 * shared >= 2 * len(stated)


def _extended_count(source: ByteReader, start: int, order: ByteOrder) -> int:
    headers = source.read(start, 2 * TRACE_HEADER_BYTES)
    if not extension.is_present(headers):
        return 0
    return int(extension.SAMPLES.get(np.frombuffer(headers, np.uint8), order))


def _first_count(source: ByteReader, start: int, order: ByteOrder) -> int:
    return int.from_bytes(source.read(start + fields.TRACE_SAMPLES.byte - 1, 2), order)
