"""The sample formats of SEG-Y: bytes to float32, and float32 to the two output formats."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .fields import PREFIX, ByteOrder, Bytes

Samples = NDArray[np.float32]
Words = NDArray[np.uint32]


class Format(NamedTuple):
    """A sample format of SEG-Y."""

    code: int
    width: int  # bytes in a sample
    type: str  # the NumPy type that holds one


FORMATS = {
    "ibm": Format(1, 4, "u4"),
    "int32": Format(2, 4, "i4"),
    "int16": Format(3, 2, "i2"),
    "fixed_gain": Format(4, 4, "u4"),
    "ieee": Format(5, 4, "f4"),
    "float64": Format(6, 8, "f8"),
    "int24": Format(7, 3, "i4"),
    "int8": Format(8, 1, "i1"),
    "int64": Format(9, 8, "i8"),
    "uint32": Format(10, 4, "u4"),
    "uint16": Format(11, 2, "u2"),
    "uint64": Format(12, 8, "u8"),
    "uint24": Format(15, 3, "u4"),
    "uint8": Format(16, 1, "u1"),
}
SAMPLE_FORMATS = tuple(FORMATS)
FORMAT_NAMES = {entry.code: name for name, entry in FORMATS.items()}

# An IBM word is (-1)^s * fraction / 2^24 * 16^(exponent - 64), normalised or not.
# Its top byte, s and the exponent, picks the factor.
_IBM_FACTORS = np.outer([1.0, -1.0], 16.0 ** (np.arange(128) - 70)).ravel()


def decode(raw: Bytes, name: str, order: ByteOrder, out: Samples) -> None:
    """Fill `out`, (traces, samples), from rows of bytes. Values past float32 become infinite."""
    entry = FORMATS[name]
    dtype = PREFIX[order] + entry.type
    values = _widened(raw, order).view(dtype) >> 8 if entry.width == 3 else raw.view(dtype)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        if name == "ibm":
            values = from_ibm(values.astype(np.uint32))
        elif name == "fixed_gain":
            values = _from_fixed_gain(values.astype(np.int64))
        out[...] = values


def encode(samples: NDArray[Any], name: str, order: ByteOrder, out: Bytes) -> None:
    """Fill rows of bytes with the samples as "ibm" or "ieee"."""
    values = np.asarray(samples, np.float32)
    out.view(PREFIX[order] + FORMATS[name].type)[...] = _to_ibm(values) if name == "ibm" else values


def from_ibm(words: Words) -> NDArray[np.float64]:
    """Return the exact values of IBM floats, whether they are normalised or not."""
    values = _IBM_FACTORS.take(words >> 24)
    values *= (words & 0xFFFFFF).view(np.int32)
    return values


def _to_ibm(values: Samples) -> Words:
    """Return the nearest normalised IBM word to each float32.

    This works on the bits, since frexp and ldexp are slow on most processors.
    """
    bits = values.view(np.int32)
    sizes = bits & 0x7FFFFFFF
    if (subnormal := (sizes < 1 << 23) & (sizes > 0)).any():
        sizes[subnormal] = np.abs(values[subnormal] * np.float32(16.0**6)).view(np.int32)
    # The exponent, plus 1: its high bits count powers of 16, and its low two shift the fraction.
    shifted = sizes.view(np.uint32) + np.uint32(1 << 23)
    fraction = ((shifted & 0x1FFFFFF) + np.uint32(147 << 23)).view(np.float32)
    words = (shifted >> 1 & 0x7F000000) + np.uint32(33 << 24)
    words |= np.rint(fraction).astype(np.int32).view(np.uint32)
    words[subnormal] -= np.uint32(6 << 24)
    words[sizes >= 0x7F800000] = 0x7FFFFFFF  # IBM has no NaN; its largest reads back as infinite
    words |= bits.view(np.uint32) & np.uint32(0x80000000)
    words *= sizes != 0
    return words


def _from_fixed_gain(words: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return I / 2^G for words of a zero byte, a gain G and a 16-bit signed integer I."""
    return np.ldexp(words.astype(np.int16).astype(np.float64), -(words >> 16 & 0xFF))


def _widened(raw: Bytes, order: ByteOrder) -> Bytes:
    """Return three-byte integers as the high bytes of four, so that a shift extends the sign."""
    wide = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
    wide[..., slice(0, 3) if order == "big" else slice(1, 4)] = raw.reshape(len(raw), -1, 3)
    return wide.reshape(len(raw), -1)
