"""Revision 2's trace header extension 1. A field of it that is not zero overrides the standard's.

Its bytes count from the start of the standard header, so its first is 241.
"""

import numpy as np
from numpy.typing import NDArray

from . import fields
from .fields import TRACE_HEADER_BYTES, ByteOrder, Bytes, Field

NAMES = (b"SEG00001", "SEG00001".encode("cp037"))
NAME_BYTES = slice(2 * TRACE_HEADER_BYTES - 8, 2 * TRACE_HEADER_BYTES)


def _own(byte: int, kind: str) -> Field:
    return Field(TRACE_HEADER_BYTES + byte, kind)


SAMPLES = _own(137, "u4")
INTERVAL = _own(145, "f8")  # microseconds
_OFFSET = _own(129, "f8")
# From the byte of the standard field to the field that overrides it.
_COUNTS = {1: _own(1, "i8"), 5: _own(9, "i8"), 9: _own(17, "i8"), 21: _own(25, "i8")}
_ELEVATIONS = {
    standard: _own(byte, "f8")
    for standard, byte in {41: 33, 45: 49, 49: 57, 53: 65, 57: 73, 61: 81, 65: 89}.items()
}
_COORDINATES = {
    standard: _own(byte, "f8")
    for standard, byte in {73: 97, 77: 105, 81: 113, 85: 121, 181: 161, 185: 169}.items()
}
_LARGEST = 2**31 - 1
_DEGREES = 3  # a code for the coordinates' unit


def is_present(header: bytes) -> bool:
    """Whether a trace's headers hold extension 1. It comes first, and may leave its name blank."""
    return header[NAME_BYTES] in (*NAMES, bytes(8))


def intervals(headers: Bytes, order: ByteOrder) -> NDArray[np.float64]:
    """In microseconds; 0 where none is given."""
    stated = _numbers(headers, INTERVAL, order)
    return np.where(
        (stated >= fields.SHORTEST_INTERVAL) & (stated <= fields.LONGEST_INTERVAL), stated, 0
    )


def merged(headers: Bytes, order: ByteOrder, wrap: bool = False) -> Bytes:
    """The standard headers, (traces, 240), with the extension's values rounded into them.

    A count that four bytes cannot hold is left out, or with `wrap` gives its low four bytes.
    """
    out = headers[:, :TRACE_HEADER_BYTES].copy()
    whole = {byte: field.get(headers, order) for byte, field in _COUNTS.items()}
    whole[fields.OFFSET.byte] = _numbers(headers, _OFFSET, order)
    for byte, values in whole.items():
        standard = Field(byte, "i4")
        if wrap and byte in _COUNTS:
            values = values.astype(np.int32)
        given = (values != 0) & (values >= -_LARGEST) & (values <= _LARGEST)
        standard.put(out, order, np.where(given, np.rint(values), standard.get(out, order)))
    in_degrees = fields.COORDINATE_UNIT.get(out, order) == _DEGREES
    _merge_scaled(out, headers, order, _ELEVATIONS, fields.ELEVATION_SCALAR, np.full(len(out), 2))
    _merge_scaled(out, headers, order, _COORDINATES, fields.COORDINATE_SCALAR, 2 + 2 * in_degrees)
    return out


def _merge_scaled(
    out: Bytes,
    headers: Bytes,
    order: ByteOrder,
    group: dict[int, Field],
    scalar: Field,
    decimals: fields.Integers,
) -> None:
    """Fields that share a scalar. Where one differs, all are restated to so many decimals."""
    standard = [Field(byte, "i4") for byte in group]
    scalars = scalar.get(out, order)
    size = np.maximum(np.abs(scalars), 1.0)
    unit = np.where(scalars < 0, 1 / size, size)
    stored = np.array([field.get(out, order) for field in standard])
    exact = np.array([_numbers(headers, field, order) for field in group.values()])
    values = np.where((exact != 0) & (np.abs(exact) <= _LARGEST), exact, stored * unit)
    largest = np.maximum(np.abs(values).max(axis=0), 1)
    differs = (np.abs(values - stored * unit) > unit / 2).any(axis=0) & (largest <= _LARGEST)
    factor = 10 ** np.clip(np.floor(np.log10(_LARGEST / largest)), 0, decimals)
    scalar.put(out, order, np.where(differs, np.where(factor > 1, -factor, 1), scalars))
    for field, new, old in zip(standard, np.rint(values * factor), stored, strict=True):
        field.put(out, order, np.where(differs, new, old))


def _numbers(headers: Bytes, field: Field, order: ByteOrder) -> NDArray[np.float64]:
    return np.nan_to_num(field.get(headers, order), posinf=0, neginf=0)
