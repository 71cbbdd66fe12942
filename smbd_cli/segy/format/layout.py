"""What is known about a file's bytes, and what the user may say about them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from smbd_cli.errors import SettingsError

from .fields import TRACE_HEADER_BYTES, ByteOrder, Container
from .sample_formats import FORMATS, SAMPLE_FORMATS

MAX_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Overrides:
    """The user's word against the file's headers."""

    byte_order: Literal["auto", "big", "little"] = "auto"
    sample_format: str = "auto"
    interval_ms: float | None = None
    samples: int | None = None
    whole_traces: bool = False

    def __post_init__(self) -> None:
        if self.byte_order not in ("auto", "big", "little"):
            raise SettingsError("input.byte_order must be auto, big or little.")
        if self.sample_format not in ("auto", *SAMPLE_FORMATS):
            raise SettingsError(f"input.sample_format must be auto, {', '.join(SAMPLE_FORMATS)}.")
        if self.interval_ms is not None and not 0 < self.interval_ms < math.inf:
            raise SettingsError("input.interval_ms must be above zero.")
        if self.samples is not None and not 1 <= self.samples <= MAX_SAMPLES:
            raise SettingsError(f"input.samples must be from 1 to {MAX_SAMPLES:,}.")


@dataclass(frozen=True)
class Frame:
    """Where the traces lie. Offsets count bytes from 0."""

    container: Container
    byte_order: ByteOrder
    start: int  # the first trace
    end: int  # the end of the file, or its trailer records
    extensions: int  # further 240-byte headers on each trace
    samples: int
    width: int  # bytes in a sample

    @property
    def header_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extensions)

    @property
    def stride(self) -> int:
        return self.header_bytes + self.samples * self.width

    @property
    def whole_traces(self) -> int:
        return (self.end - self.start) // self.stride

    @property
    def spare_bytes(self) -> int:
        return (self.end - self.start) % self.stride


@dataclass(frozen=True)
class Layout:
    """How to read a file. `probe` makes one."""

    path: Path
    container: Container
    byte_order: ByteOrder
    sample_format: str
    revision: str  # "0", "1", "2.0" or "2.1"; "" for SU
    traces: int
    samples: int
    interval_ms: float
    text: str
    text_encoding: str  # "ebcdic" or "ascii"; "" for SU
    assumptions: tuple[str, ...]

    data_start: int  # bytes before the first trace
    extensions: int
    trailer: tuple[int, int]  # the bytes of revision 2 trailer records: start and stop
    sample_order: ByteOrder  # a few writers swap the headers and not the samples
    stacked: bool  # the sorting code says so
    stated_samples: int  # what the trace headers say, perhaps stale or 0
    stated_interval: int  # the same, in microseconds
    interval_overridden: bool
    by_size_alone: bool  # the later trace headers do not bear the layout out
    scales_times: bool  # whether bytes 215-216 hold a time scalar
    flagged_codes: tuple[int, ...]
    usual_delay_ms: float  # stands in for that of a damaged header

    @property
    def header_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extensions)

    @property
    def stride(self) -> int:
        return self.header_bytes + self.samples * FORMATS[self.sample_format].width
