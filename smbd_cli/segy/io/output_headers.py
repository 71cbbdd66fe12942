"""The headers of an output: the input's bytes, with only the repairs and conversions it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.format import extension, fields, text, trace_headers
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
# The sizes of SU's own floats. Read as a float, an integer below 8.9e8 is under this range, and a
# negative one is far above it.
_SU_FLOAT_RANGE = (1e-6, 1e9)
_SUFFIXES: dict[str, Container] = {".su": "su", ".sgy": "segy", ".segy": "segy"}


@dataclass(frozen=True)
class OutputForm:
    """How an output is to differ from its input."""

    container: Container | None = None  # None: the input's
    plain: bool = False  # big-endian revision 1, with no extended headers
    history: str | None = None  # a line for a blank card of the text header


def container_for(name: str) -> Container | None:
    """Return the container that an output's name asks for, or None."""
    return "su" if name == "-" else _SUFFIXES.get(PurePath(name).suffix.lower())


@dataclass(frozen=True)
class Storage:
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
        """Return the sample count for the 16-bit field, or 0 if it does not fit."""
        return self.samples if self.samples <= SHORT_MAX else 0

    @property
    def short_interval(self) -> int:
        """Return the interval for the 16-bit field, or 0 if it does not fit."""
        return round(self.interval) if round(self.interval) <= SHORT_MAX else 0

    @property
    def needs_revision_2(self) -> bool:
        return not self.short_samples or abs(self.short_interval - self.interval) > 1e-6

    def require_short_fields(self) -> None:
        """Raise DataError unless the 16-bit fields can hold the count and the interval."""
        if not (self.short_samples and self.short_interval):
            raise DataError(
                f"{self.samples} samples at {self.interval / 1000:g} ms do not fit SU or plain "
                f"SEG-Y, which hold up to {SHORT_MAX} samples at 0.001 to 65.535 ms. "
                "Write SEG-Y, and not in the plain layout."
            )


def storage_of(layout: Layout, form: OutputForm, lengths: set[int]) -> Storage:
    """Return how an output is to be stored, given the lengths that its traces have."""
    container = form.container or layout.container
    # New SEG-Y is big-endian, since revision 1 knows no other order.
    standard = form.plain or (layout.container, container) == ("su", "segy")
    bare = form.plain or container == "su"
    storage = Storage(
        container,
        "big" if standard else layout.byte_order,
        "ibm" if (layout.sample_format, container) == ("ibm", "segy") else "ieee",
        TRACE_HEADER_BYTES if bare else layout.header_bytes,
        max(lengths),
        layout.interval_ms * 1000,
        len(lengths) > 1,
    )
    in_d1 = container == "su" and (layout.su_axis_scale or layout.unit.quantity == "depth")
    if bare and not (in_d1 and storage.short_samples):
        storage.require_short_fields()
    return storage


def new_file_header(storage: Storage, lines: Sequence[str], plain: bool = False) -> Bytes:
    """Return the text and binary headers of a new file, with these lines as its text."""
    header = np.zeros(FILE_HEADER_BYTES, np.uint8)
    header[:TEXT_BYTES] = np.frombuffer(text.composed(lines), np.uint8)
    _make_revision(header, storage, 2 if storage.needs_revision_2 and not plain else 1)
    _state_samples(header, storage)
    return header


def copied_file_header(
    front: Bytes, layout: Layout, storage: Storage, plain: bool, traces: int
) -> Bytes:
    """Return the text and binary headers of an output, given the input's as `front`."""
    order = storage.byte_order
    header = front.copy() if order == layout.byte_order else fields.swapped(front, "file")
    extended = layout.revision.startswith("2")
    if plain:
        header[:TEXT_BYTES] = np.frombuffer(text.in_ebcdic(front[:TEXT_BYTES].tobytes()), np.uint8)
        fields.STANZAS.put(header, order, 0)
        _make_revision(header, storage, 1)
    elif storage.needs_revision_2 and not extended:
        _make_revision(header, storage, 2)
        fields.EXTENSIONS[1].put(header, order, layout.extensions)
    elif revision_of(header) is None:
        fields.MAJOR_REVISION.put(header, order, 2 if extended else 1)
        fields.MINOR_REVISION.put(header, order, 0)
    if extended and not plain and fields.TRACE_COUNT.get(header, order):
        fields.TRACE_COUNT.put(header, order, traces)
    _state_samples(header, storage)
    return header


def copied_trace_headers(
    headers: Bytes, lengths: Integers, layout: Layout, storage: Storage, plain: bool, traces: int
) -> Bytes:
    """Return an output's trace headers, given the input's.

    `lengths` are the sample counts of these traces, and `traces` is the number in the whole output.
    """
    order, extended = storage.byte_order, storage.header_bytes > TRACE_HEADER_BYTES
    if layout.has_extension_1 and not extended:
        kept = extension.merged(headers, layout.byte_order)
    else:
        kept = headers[:, : storage.header_bytes].copy()
    if (layout.container, storage.container) == ("su", "segy"):
        _convert_from_su(kept, layout.byte_order, layout)
    out = kept if order == layout.byte_order else fields.swapped(kept, layout.container)
    if (layout.container, storage.container) == ("segy", "su"):
        _convert_to_su(out, order, layout, trace_headers.delays_ms(headers, layout))
    elif storage.container == "su":
        if traces != layout.traces:
            counts = fields.SU_TRACE_COUNT.get(out, order)
            fields.SU_TRACE_COUNT.put(out, order, np.where(counts, traces, 0))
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
    if storage.container == "su" and layout.su_axis_scale:
        if layout.interval_overridden:
            fields.SU_D1.put(out, order, layout.interval_ms / layout.su_axis_scale)
    elif storage.short_interval:
        fields.TRACE_INTERVAL.put(out, order, storage.short_interval)
    if layout.has_extension_1 and extended:
        intervals = np.full(len(out), storage.interval)
        for field, value in ((extension.SAMPLES, lengths), (extension.INTERVAL, intervals)):
            stated = field.get(out, order)
            right = (stated == 0) | np.isclose(stated, value, 1e-12, 0)
            field.put(out, order, np.where(right, stated, value))
    return out


def delay_fields(delay_ms: float, scaled: bool = True) -> tuple[int, int]:
    """Return the delay field and its scalar: the simplest exact pair, or else the nearest."""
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


def _convert_to_su(headers: Bytes, order: ByteOrder, layout: Layout, delays: np.ndarray) -> None:
    """Turn SEG-Y trace headers into SU's, in place."""
    # SU has no time scalar: its programs take times as whole milliseconds.
    for field in fields.SCALED_TIMES:
        times = trace_headers.times_ms(headers, field, order, layout.scales_times)
        field.put(headers, order, np.clip(np.rint(times), -_DELAY_MAX - 1, _DELAY_MAX))
    headers[:, fields.SU_BYTES] = 0
    if layout.unit.quantity == "depth":
        fields.SU_D1.put(headers, order, layout.interval_ms)
        fields.SU_F1.put(headers, order, delays)
        _replace_codes(headers, order, (0, 1, fields.DEPTH_CODE), fields.SU_DEPTH_CODE)


def _convert_from_su(headers: Bytes, order: ByteOrder, layout: Layout) -> None:
    """Turn SU's trace headers into SEG-Y's, in place.

    Inline numbers and coordinates that came into the SU file from SEG-Y are no floats, and stay.
    """
    for field in fields.SU_FLOATS:
        with np.errstate(invalid="ignore"):
            sizes = np.abs(field.get(headers, order))
        is_float = (sizes >= _SU_FLOAT_RANGE[0]) & (sizes <= _SU_FLOAT_RANGE[1])
        headers[is_float, field.byte - 1 : field.byte + 3] = 0
    headers[:, fields.SU_TRACE_COUNT.byte - 1 : fields.SU_BYTES.stop] = 0
    if layout.unit.quantity == "depth":
        su_codes = (0, 1, fields.SU_DEPTH_CODE, fields.SU_OLD_DEPTH_CODE)
        _replace_codes(headers, order, su_codes, fields.DEPTH_CODE)


def _replace_codes(headers: Bytes, order: ByteOrder, old: tuple[int, ...], new: int) -> None:
    codes = fields.TRACE_CODE.get(headers, order)
    fields.TRACE_CODE.put(headers, order, np.where(np.isin(codes, old), new, codes))


def _make_revision(header: Bytes, storage: Storage, major: int) -> None:
    """Mark a file header as revision 1 or 2, and clear what revision 2 would misread."""
    for span in fields.REVISION_2_BYTES:
        header[span] = 0
    fields.MAJOR_REVISION.put(header, storage.byte_order, major)
    fields.MINOR_REVISION.put(header, storage.byte_order, 0)
    fields.FIXED_LENGTH.put(header, storage.byte_order, 1)
    if major == 2:
        fields.BYTE_ORDER_MARK.put(header, storage.byte_order, fields.ORDER_MARK)


def _state_samples(header: Bytes, storage: Storage) -> None:
    """Put the format, count and interval of the samples into a file header."""
    order = storage.byte_order
    fields.FORMAT_CODE.put(header, order, FORMATS[storage.sample_format].code)
    if storage.varying:
        fields.FIXED_LENGTH.put(header, order, 0)
    if not (storage.varying and fields.FILE_SAMPLES.get(header, order)):
        fields.FILE_SAMPLES.put(header, order, storage.short_samples)
    fields.FILE_INTERVAL.put(header, order, storage.short_interval)
    if revision_of(header) in ("2.0", "2.1"):
        exact = {
            fields.EXTENDED_SAMPLES: storage.samples,
            fields.EXTENDED_INTERVAL: storage.interval,
        }
        for field, value in exact.items():
            stated = field.get(header, order)
            if (stated or storage.needs_revision_2) and not np.isclose(stated, value, 1e-12, 0):
                field.put(header, order, value)
