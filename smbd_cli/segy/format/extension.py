"""Trace header extension 1 of revision 2, whose fields override the standard header's.

A field that is zero overrides nothing. Bytes count from the start of the standard header, so the
extension's first is 241.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import fields
from .fields import TRACE_HEADER_BYTES, ByteOrder, Bytes, Field

NAMES = (b"SEG00001", "SEG00001".encode("cp037"))
NAME_BYTES = slice(2 * TRACE_HEADER_BYTES - 8, 2 * TRACE_HEADER_BYTES)


def _extension_field(byte: int, kind: str) -> Field:
    return Field(TRACE_HEADER_BYTES + byte, kind)


SAMPLES = _extension_field(137, "u4")
INTERVAL = _extension_field(145, "f8")  # microseconds
_OFFSET = _extension_field(129, "f8")
# From the byte of the standard field to the field that overrides it.
_COUNTS = {
    1: _extension_field(1, "i8"),
    5: _extension_field(9, "i8"),
    9: _extension_field(17, "i8"),
    21: _extension_field(25, "i8"),
}
_ELEVATIONS = {
    standard: _extension_field(byte, "f8")
    for standard, byte in {41: 33, 45: 49, 49: 57, 53: 65, 57: 73, 61: 81, 65: 89}.items()
}
_COORDINATES = {
    standard: _extension_field(byte, "f8")
    for standard, byte in {73: 97, 77: 105, 81: 113, 85: 121, 181: 161, 185: 169}.items()
}
_INT32_MAX = 2**31 - 1
_OVERRIDES = _COUNTS | _ELEVATIONS | _COORDINATES | {fields.OFFSET.byte: _OFFSET}
# The decimals that a standard field keeps: centimetres of a length, and about 10 m of a degree.
_LENGTH_DECIMALS, _DEGREE_DECIMALS = 2, 4


def is_present(header: bytes) -> bool:
    """Return whether a trace's headers hold extension 1, whose name may be left blank."""
    return header[NAME_BYTES] in (*NAMES, bytes(8))


def intervals(headers: Bytes, order: ByteOrder) -> NDArray[np.float64]:
    """Return each trace's sample interval in microseconds, or 0 where none is given."""
    stated = _finite(headers, INTERVAL, order)
    return np.where(
        (stated >= fields.SHORTEST_INTERVAL) & (stated <= fields.LONGEST_INTERVAL), stated, 0
    )


def overriding(headers: Bytes, standard: Field, order: ByteOrder) -> NDArray[Any]:
    """Return the extension's values for a standard field. They take no scalar, and 0 is none."""
    return _finite(headers, _OVERRIDES[standard.byte], order)


def merged(headers: Bytes, order: ByteOrder, wrap: bool = False) -> Bytes:
    """Return the standard headers, (traces, 240), with the extension's values rounded in.

    A count that four bytes cannot hold is left out. With `wrap`, its low four bytes are kept.
    """
    out = headers[:, :TRACE_HEADER_BYTES].copy()
    whole = {byte: field.get(headers, order) for byte, field in _COUNTS.items()}
    whole[fields.OFFSET.byte] = _finite(headers, _OFFSET, order)
    for byte, values in whole.items():
        standard = Field(byte, "i4")
        if wrap and byte in _COUNTS:
            values = values.astype(np.int32)
        given = (values != 0) & (values >= -_INT32_MAX) & (values <= _INT32_MAX)
        standard.put(out, order, np.where(given, np.rint(values), standard.get(out, order)))
    in_degrees = fields.COORDINATE_UNIT.get(out, order) == fields.DEGREES
    decimals = np.where(in_degrees, _DEGREE_DECIMALS, _LENGTH_DECIMALS)
    _merge_scaled(out, headers, order, _ELEVATIONS, fields.ELEVATION_SCALAR, _LENGTH_DECIMALS)
    _merge_scaled(out, headers, order, _COORDINATES, fields.COORDINATE_SCALAR, decimals)
    return out


def _merge_scaled(
    out: Bytes,
    headers: Bytes,
    order: ByteOrder,
    group: dict[int, Field],
    scalar: Field,
    decimals: fields.Integers | int,
) -> None:
    """Merge a group of fields that share a scalar into `out`.

    Where the extension differs in any of them, all are restated with up to `decimals` decimals.
    """
    standard = [Field(byte, "i4") for byte in group]
    scalars = scalar.get(out, order)
    size = np.maximum(np.abs(scalars), 1.0)
    unit = np.where(scalars < 0, 1 / size, size)
    stored = np.array([field.get(out, order) for field in standard])
    exact = np.array([_finite(headers, field, order) for field in group.values()])
    values = np.where((exact != 0) & (np.abs(exact) <= _INT32_MAX), exact, stored * unit)
    largest = np.maximum(np.abs(values).max(axis=0), 1)
    differs = (np.abs(values - stored * unit) > unit / 2).any(axis=0) & (largest <= _INT32_MAX)
    factor = 10 ** np.clip(np.floor(np.log10(_INT32_MAX / largest)), 0, decimals)
    scalar.put(out, order, np.where(differs, np.where(factor > 1, -factor, 1), scalars))
    for field, new, old in zip(standard, np.rint(values * factor), stored, strict=True):
        field.put(out, order, np.where(differs, new, old))


def _finite(headers: Bytes, field: Field, order: ByteOrder) -> NDArray[np.float64]:
    """Return a field's values, with 0 in place of NaN and infinity."""
    return np.nan_to_num(field.get(headers, order), posinf=0, neginf=0)
