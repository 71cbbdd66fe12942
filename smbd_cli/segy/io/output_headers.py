"""The headers of an output: the input's bytes, with only the repairs and conversions it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.format import fields, text, trace_headers
from smbd_cli.segy.format.fields import (
    FILE_HEADER_BYTES,
    SHORT_MAX,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    ByteOrder,
    Bytes,
    Container,
)
from smbd_cli.segy.format.file_header import revision_of
from smbd_cli.segy.format.layout import Layout
from smbd_cli.segy.format.sample_formats import FORMATS

_SUFFIXES: dict[str, Container] = {".su": "su", ".sgy": "segy", ".segy": "segy"}


@dataclass(frozen=True)
class OutputForm:
    container: Container | None = None  # None: the input's
    plain: bool = False  # big-endian revision 1, with no extended headers
    history: str | None = None  # a line for a blank card of the text header


def container_for(name: str) -> Container | None:
    """The container that an output's name asks for, if any."""
    return "su" if name == "-" else _SUFFIXES.get(PurePath(name).suffix.lower())


@dataclass(frozen=True)
class Shape:
    """How an output's traces are stored."""

    container: Container
    byte_order: ByteOrder
    sample_format: str
    header_bytes: int
    samples: int
    interval: float  # microseconds

    @property
    def stride(self) -> int:
        return self.header_bytes + 4 * self.samples

    @property
    def short_samples(self) -> int:
        """For the 16-bit field; 0 where it does not fit."""
        return self.samples if self.samples <= SHORT_MAX else 0

    @property
    def short_interval(self) -> int:
        return round(self.interval) if round(self.interval) <= SHORT_MAX else 0

    @property
    def needs_revision_2(self) -> bool:
        return not self.short_samples or abs(self.short_interval - self.interval) > 1e-6

    def require_short_fields(self) -> None:
        if not (self.short_samples and self.short_interval):
            raise DataError(
                f"{self.samples} samples at {self.interval / 1000:g} ms do not fit SU or plain "
                f"SEG-Y, which hold up to {SHORT_MAX} samples at 0.001 to 65.535 ms. "
                "Write SEG-Y, and not in the plain layout."
            )


def shape_of(layout: Layout, form: OutputForm) -> Shape:
    container = form.container or layout.container
    # New SEG-Y is big-endian, since revision 1 knows no other order.
    standard = form.plain or (layout.container, container) == ("su", "segy")
    bare = form.plain or container == "su"
    shape = Shape(
        container,
        "big" if standard else layout.byte_order,
        "ibm" if (layout.sample_format, container) == ("ibm", "segy") else "ieee",
        TRACE_HEADER_BYTES if bare else layout.header_bytes,
        layout.samples,
        layout.interval_ms * 1000,
    )
    if bare:
        shape.require_short_fields()
    return shape


def new_file_header(shape: Shape, lines: Sequence[str], plain: bool = False) -> Bytes:
    header = np.zeros(FILE_HEADER_BYTES, np.uint8)
    header[:TEXT_BYTES] = np.frombuffer(text.composed(lines), np.uint8)
    _make_revision(header, shape, 2 if shape.needs_revision_2 and not plain else 1)
    _state_samples(header, shape)
    return header


def copied_file_header(
    front: Bytes, layout: Layout, shape: Shape, plain: bool, traces: int
) -> Bytes:
    """From the input's first 3600 bytes."""
    order = shape.byte_order
    header = front.copy() if order == layout.byte_order else fields.swapped(front, "file")
    extended = layout.revision.startswith("2")
    if plain:
        header[:TEXT_BYTES] = np.frombuffer(text.in_ebcdic(front[:TEXT_BYTES].tobytes()), np.uint8)
        fields.STANZAS.put(header, order, 0)
        _make_revision(header, shape, 1)
    elif shape.needs_revision_2 and not extended:
        _make_revision(header, shape, 2)
        fields.EXTENSIONS[1].put(header, order, layout.extensions)
    elif revision_of(header) is None:
        fields.MAJOR_REVISION.put(header, order, 2 if extended else 1)
        fields.MINOR_REVISION.put(header, order, 0)
    if extended and not plain and fields.TRACE_COUNT.get(header, order):
        fields.TRACE_COUNT.put(header, order, traces)
    _state_samples(header, shape)
    return header


def copied_trace_headers(headers: Bytes, layout: Layout, shape: Shape, plain: bool) -> Bytes:
    order = shape.byte_order
    kept = headers[:, : shape.header_bytes]
    out = kept.copy() if order == layout.byte_order else fields.swapped(kept, layout.container)
    if shape.container == "su" and layout.scales_times:
        # SU has no time scalar: its programs take times as whole milliseconds.
        for field in fields.SCALED_TIMES:
            times = trace_headers.times_ms(out, field, order, scaled=True)
            field.put(out, order, np.clip(np.rint(times), -32768, 32767))
        scalars = fields.TIME_SCALAR.get(out, order)
        fields.TIME_SCALAR.put(out, order, np.where(np.abs(scalars) > 1, 0, scalars))
    elif (
        shape.container == "segy"
        and not layout.scales_times
        and (plain or layout.container == "su")
    ):
        # The output says revision 1, so the next program would scale its delay by these bytes.
        delayed = fields.DELAY.get(out, order) != 0
        fields.TIME_SCALAR.put(out, order, np.where(delayed, 0, fields.TIME_SCALAR.get(out, order)))
    if shape.short_samples:
        fields.TRACE_SAMPLES.put(out, order, shape.short_samples)
    if shape.short_interval:
        fields.TRACE_INTERVAL.put(out, order, shape.short_interval)
    return out


def _make_revision(header: Bytes, shape: Shape, major: int) -> None:
    for span in fields.REVISION_2_BYTES:
        header[span] = 0
    fields.MAJOR_REVISION.put(header, shape.byte_order, major)
    fields.MINOR_REVISION.put(header, shape.byte_order, 0)
    fields.FIXED_LENGTH.put(header, shape.byte_order, 1)
    if major == 2:
        fields.BYTE_ORDER_MARK.put(header, shape.byte_order, fields.ORDER_MARK)


def _state_samples(header: Bytes, shape: Shape) -> None:
    order = shape.byte_order
    fields.FORMAT_CODE.put(header, order, FORMATS[shape.sample_format].code)
    fields.FILE_SAMPLES.put(header, order, shape.short_samples)
    fields.FILE_INTERVAL.put(header, order, shape.short_interval)
    if revision_of(header) in ("2.0", "2.1"):
        exact = {fields.EXTENDED_SAMPLES: shape.samples, fields.EXTENDED_INTERVAL: shape.interval}
        for field, value in exact.items():
            stated = field.get(header, order)
            if (stated or shape.needs_revision_2) and not np.isclose(stated, value, 1e-12, 0):
                field.put(header, order, value)
