"""What the first 3600 bytes of a SEG-Y file state. Any of it may be wrong."""

import re

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_files import ByteReader

from . import extension, fields, text
from .fields import (
    FILE_HEADER_BYTES,
    SHORT_MAX,
    TAPE_LABEL_BYTES,
    TEXT_BYTES,
    ByteOrder,
    Bytes,
    Field,
)
from .sample_formats import FORMAT_NAMES

MAX_STANZAS = 10_000  # searched for, where the header does not count them
MAX_EXTENSIONS = 255
_USUAL_EXTENSIONS = (1, 2, 3, 4)  # tried where the stated number does not hold

# Revision 1 made bytes 3501-3502 one number, which writers store either way round.
_REVISIONS = {
    (0, 0): "0",
    (1, 0): "1",
    (0, 1): "1",
    (2, 0): "2.0",
    (0, 2): "2.0",
    (2, 1): "2.1",
    (1, 2): "2.1",
}
# A storage unit label: a sequence number, the revision, and how records are blocked.
_TAPE_LABEL = re.compile(r"[ \d\0]{4}(SY\d\.\d|.{5}(RECORD|FIXREC))", re.DOTALL)


def label_bytes(source: ByteReader) -> int:
    """Return the size of the tape label with which the file begins, or 0."""
    front = source.read(0, TAPE_LABEL_BYTES)
    found = any(_TAPE_LABEL.match(front.decode(codec)) for codec in ("latin-1", "cp037"))
    return TAPE_LABEL_BYTES if found and source.size >= TAPE_LABEL_BYTES + FILE_HEADER_BYTES else 0


def revision_of(header: Bytes) -> str | None:
    """Return the revision that a file header states, or None if its bytes are junk."""
    return _REVISIONS.get((int(header[3500]), int(header[3501])))


class FileHeader:
    """The text and binary headers, read in one byte order. Offsets count from the file's start."""

    def __init__(self, source: ByteReader, order: ByteOrder) -> None:
        self._source = source
        self.order = order
        self.origin = label_bytes(source)
        self.end = self.origin + FILE_HEADER_BYTES
        self.raw = np.frombuffer(source.read(self.origin, FILE_HEADER_BYTES), np.uint8)
        self.revision = revision_of(self.raw)
        self.extended = self.revision in ("2.0", "2.1")
        self.sample_format = FORMAT_NAMES.get(self[fields.FORMAT_CODE])

    def __getitem__(self, field: Field) -> int:
        return int(field.get(self.raw, self.order))

    def text(self) -> str:
        """Return the text header as lines that are safe to print."""
        return text.decoded(self.raw[:TEXT_BYTES].tobytes())

    def sample_counts(self) -> list[int]:
        """Return both stated sample counts, with the revision's own first."""
        extended = self[fields.EXTENDED_SAMPLES]
        short = self[fields.FILE_SAMPLES]
        return [extended, short] if self.extended else [short, extended]

    def interval(self) -> float:
        """Return the sample interval in microseconds, or 0 if none is stated."""
        extended = float(fields.EXTENDED_INTERVAL.get(self.raw, self.order))
        if self.extended and fields.SHORTEST_INTERVAL <= extended <= fields.LONGEST_INTERVAL:
            return extended
        return self[fields.FILE_INTERVAL]

    def starts(self) -> list[int]:
        """Return the offsets at which the first trace may begin, likeliest first."""
        stated = self[fields.STANZAS]
        textual, ended = self._stanzas_found(uncounted=stated == -1)
        if stated < textual > MAX_STANZAS:
            raise DataError(
                f"{self._source.name} has over {MAX_STANZAS:,} extended text headers, which is the "
                "limit where bytes 3505-3506 do not count them. Export it with fewer."
            )
        # Whatever the header says, no trace begins inside a record of text.
        counts = [count for count in (stated, ended, textual) if count >= textual]
        starts = [self.end + TEXT_BYTES * count for count in counts]
        if self.extended and (offset := self[fields.FIRST_TRACE_OFFSET]):
            starts = [self.origin + offset, offset, *starts]  # with a label counted, or not
        return [s for s in dict.fromkeys(starts) if self.end <= s <= self._source.size]

    def ends(self) -> list[int]:
        """Return the offsets at which the last trace may end, before any trailer records."""
        size = self._source.size
        count = self[fields.TRAILERS] if self.extended else 0
        if count < 0:
            count = 0
            while count < min(MAX_STANZAS, size // TEXT_BYTES - 1) and text.is_text(
                self._source.read(size - TEXT_BYTES * (count + 1), TEXT_BYTES)
            ):
                count += 1
        end = size - TEXT_BYTES * count
        if count and end >= self.end:
            record = self._source.read(end, TEXT_BYTES)
            if text.is_text(record) or text.opens_stanza(record):
                return [end]
            return [end, size]
        return [size]

    def extension_counts(self, start: int) -> list[int]:
        """Return how many extensions each trace header may have, likeliest first."""
        stated = [n for n in (self[field] for field in fields.EXTENSIONS) if 0 < n <= SHORT_MAX]
        if self._source.read(start + extension.NAME_BYTES.start, 8) in extension.NAMES:
            return list(dict.fromkeys([*stated, *_USUAL_EXTENSIONS]))
        return list(dict.fromkeys([*stated, 0, *_USUAL_EXTENSIONS])) if self.extended else [0]

    def _stanzas_found(self, uncounted: bool) -> tuple[int, int]:
        """Count the extended text headers in two ways.

        The first count is of the records that look like text. The second is of those up to and
        including ((SEG: EndText)), or -1 if there is no such record.
        """
        textual = 0
        for count in range(MAX_STANZAS + 1):
            record = self._source.read(self.end + TEXT_BYTES * count, TEXT_BYTES)
            if len(record) < TEXT_BYTES:
                break
            if textual == count and (text.opens_stanza(record) or text.is_text(record)):
                textual += 1
            if text.ends_stanzas(record):
                return textual, count + 1
            if textual <= count and not uncounted:
                break
        return textual, -1
