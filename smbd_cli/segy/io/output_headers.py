"""The headers of an output: the input's bytes, with only the repairs and conversions it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.format import extension, fields, seismic_unix, text, trace_headers
from smbd_cli.segy.format.fields import (
    FILE_HEADER_BYTES,
    SHORT_MAX,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    ByteOrder,
    Bytes,
    Container,
    Integers,
)
from smbd_cli.segy.format.file_header import revision_of
from smbd_cli.segy.format.layout import Layout
from smbd_cli.segy.format.sample_formats import FORMATS

_DELAY_MAX = 32767
_SUFFIXES: dict[str, Container] = {".su": "su", ".sgy": "segy", ".segy": "segy"}


@dataclass(frozen=True)
class OutputForm:
    """How an output is to differ from its input."""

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
    samples: int  # in the longest trace
    interval: float  # microseconds
    varying: bool = False  # whether traces differ in length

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


def shape_of(layout: Layout, form: OutputForm, lengths: set[int]) -> Shape:
    """`lengths` are those of the output's traces."""
    container = form.container or layout.container
    # New SEG-Y is big-endian, since revision 1 knows no other order.
    standard = form.plain or (layout.container, container) == ("su", "segy")
    bare = form.plain or container == "su"
    shape = Shape(
        container,
        "big" if standard else layout.byte_order,
        "ibm" if (layout.sample_format, container) == ("ibm", "segy") else "ieee",
        TRACE_HEADER_BYTES if bare else layout.header_bytes,
        max(lengths),
        layout.interval_ms * 1000,
        len(lengths) > 1,
    )
    in_d1 = container == "su" and (layout.su_axis_scale or layout.unit.quantity == "depth")
    if bare and not (in_d1 and shape.short_samples):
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
    """From the input's text and binary headers."""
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


def copied_trace_headers(
    headers: Bytes, lengths: Integers, layout: Layout, shape: Shape, plain: bool, traces: int
) -> Bytes:
    """From the input's, for traces of these lengths in an output of so many `traces`."""
    order, extended = shape.byte_order, shape.header_bytes > TRACE_HEADER_BYTES
    if layout.has_extension_1 and not extended:
        kept = extension.merged(headers, layout.byte_order)
    else:
        kept = headers[:, : shape.header_bytes].copy()
    if (layout.container, shape.container) == ("su", "segy"):
        seismic_unix.to_segy(kept, layout.byte_order, layout)
    out = kept if order == layout.byte_order else fields.swapped(kept, layout.container)
    if shape.container == "su":
        _fit_su(out, order, layout, trace_headers.delays_ms(headers, layout), traces)
    elif layout.su_axis_scale:
        _put_delays(out, order, trace_headers.delays_ms(headers, layout))
    elif plain and not layout.scales_times:
        # The output says revision 1, so the next program would scale its delay by these bytes.
        delayed = fields.DELAY.get(out, order) != 0
        fields.TIME_SCALAR.put(out, order, np.where(delayed, 0, fields.TIME_SCALAR.get(out, order)))
    if layout.weighted:
        fields.WEIGHTING.put(out, order, 0)
    stated = fields.TRACE_SAMPLES.get(out, order)
    fields.TRACE_SAMPLES.put(out, order, np.where(lengths <= SHORT_MAX, lengths, stated))
    if shape.container == "su" and layout.su_axis_scale:
        if layout.interval_overridden:
            seismic_unix.D1.put(out, order, layout.interval_ms / layout.su_axis_scale)
    elif shape.short_interval:
        fields.TRACE_INTERVAL.put(out, order, shape.short_interval)
    if layout.has_extension_1 and extended:
        intervals = np.full(len(out), shape.interval)
        for field, value in ((extension.SAMPLES, lengths), (extension.INTERVAL, intervals)):
            stated = field.get(out, order)
            right = (stated == 0) | np.isclose(stated, value, 1e-12, 0)
            field.put(out, order, np.where(right, stated, value))
    return out


def delay_fields(delay_ms: float, scaled: bool = True) -> tuple[int, int]:
    """The delay field and its scalar: the simplest pair that is exact, or else the nearest."""
    pairs = []
    for scalar in (0, -10, -100, -1000, -10000, 10) if scaled else (0,):
        unit = -1 / scalar if scalar < 0 else scalar or 1
        if abs(delay := round(delay_ms / unit)) <= _DELAY_MAX:
            pairs.append((round(abs(delay * unit - delay_ms), 9), delay, scalar))
    if not pairs:
        raise DataError(
            f"A first sample at {delay_ms:g} ms does not fit a trace header. Check the sample "
            "interval, or shorten the wavelet."
        )
    return min(pairs, key=lambda pair: pair[0])[1:]


def _put_delays(headers: Bytes, order: ByteOrder, delays_ms: np.ndarray) -> None:
    distinct, places = np.unique(delays_ms, return_inverse=True)
    pairs = np.array([delay_fields(delay) for delay in distinct.tolist()]).reshape(-1, 2)
    fields.DELAY.put(headers, order, pairs[places, 0])
    fields.TIME_SCALAR.put(headers, order, pairs[places, 1])


def _fit_su(out: Bytes, order: ByteOrder, layout: Layout, delays: np.ndarray, traces: int) -> None:
    if layout.container == "segy":
        # SU has no time scalar: its programs take times as whole milliseconds.
        for field in fields.SCALED_TIMES:
            times = trace_headers.times_ms(out, field, order, layout.scales_times)
            field.put(out, order, np.clip(np.rint(times), -_DELAY_MAX - 1, _DELAY_MAX))
        seismic_unix.from_segy(out, order, layout, delays)
    elif traces != layout.traces:
        seismic_unix.NTR.put(out, order, np.where(seismic_unix.NTR.get(out, order), traces, 0))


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
    if shape.varying:
        fields.FIXED_LENGTH.put(header, order, 0)
    if not (shape.varying and fields.FILE_SAMPLES.get(header, order)):
        fields.FILE_SAMPLES.put(header, order, shape.short_samples)
    fields.FILE_INTERVAL.put(header, order, shape.short_interval)
    if revision_of(header) in ("2.0", "2.1"):
        exact = {fields.EXTENDED_SAMPLES: shape.samples, fields.EXTENDED_INTERVAL: shape.interval}
        for field, value in exact.items():
            stated = field.get(header, order)
            if (stated or shape.needs_revision_2) and not np.isclose(stated, value, 1e-12, 0):
                field.put(header, order, value)
