"""Where the header fields lie, and what their codes mean. Bytes count from 1."""

from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

ByteOrder = Literal["big", "little"]
Container = Literal["segy", "su"]
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
TAPE_LABEL_BYTES = 128
SHORT_MAX = 65535
# An interval outside this range of microseconds, a picosecond to 1000 s, is junk in its field.
SHORTEST_INTERVAL, LONGEST_INTERVAL = 1e-6, 1e9
ORDER_MARK = 0x01020304
PREFIX: dict[ByteOrder, str] = {"big": ">", "little": "<"}
OPPOSITE: dict[ByteOrder, ByteOrder] = {"big": "little", "little": "big"}


class Field(NamedTuple):
    """A header field, given by its first byte and its NumPy type."""

    byte: int
    type: str

    def get(self, headers: Bytes, order: ByteOrder) -> NDArray[Any]:
        """Return the field of one header, or of each row of headers, as int64 or float64."""
        return self._view(headers, order).astype(np.float64 if "f" in self.type else np.int64)

    def put(self, headers: Bytes, order: ByteOrder, values: ArrayLike) -> None:
        """Store the values in one header, or in each row of headers."""
        self._view(headers, order)[...] = values

    def _view(self, headers: Bytes, order: ByteOrder) -> NDArray[Any]:
        dtype = np.dtype(PREFIX[order] + self.type)
        return headers[..., self.byte - 1 : self.byte - 1 + dtype.itemsize].view(dtype)[..., 0]


# The binary header, counted from the start of the file.
ENSEMBLE_TRACES = Field(3213, "i2")
FILE_INTERVAL = Field(3217, "u2")
FILE_SAMPLES = Field(3221, "u2")
FORMAT_CODE = Field(3225, "u2")
SORTING_CODE = Field(3229, "i2")
MEASUREMENT_SYSTEM = Field(3255, "i2")
MAJOR_REVISION = Field(3501, "u1")
MINOR_REVISION = Field(3502, "u1")
FIXED_LENGTH = Field(3503, "i2")
STANZAS = Field(3505, "i2")

# Revision 2 only. Older files hold anything here.
EXTENDED_SAMPLES = Field(3269, "u4")
EXTENDED_INTERVAL = Field(3273, "f8")
BYTE_ORDER_MARK = Field(3297, "u4")
EXTENSIONS = (Field(3507, "u2"), Field(3507, "u4"))  # revision 2.1 halved the field
TRACE_COUNT = Field(3513, "u8")
FIRST_TRACE_OFFSET = Field(3521, "u8")
TRAILERS = Field(3529, "i4")
REVISION_2_BYTES = (slice(3260, 3300), slice(3506, 3532))

# The trace header.
LINE_SEQUENCE = Field(1, "i4")
FILE_SEQUENCE = Field(5, "i4")
FIELD_RECORD = Field(9, "i4")
CHANNEL = Field(13, "i4")
CDP = Field(21, "i4")
TRACE_CODE = Field(29, "i2")
OFFSET = Field(37, "i4")
WATER_DEPTHS = Field(61, "i4"), Field(65, "i4")  # at the source and at the receiver
ELEVATION_SCALAR = Field(69, "i2")
COORDINATE_SCALAR = Field(71, "i2")
SOURCE_X, SOURCE_Y = Field(73, "i4"), Field(77, "i4")
RECEIVER_X, RECEIVER_Y = Field(81, "i4"), Field(85, "i4")
COORDINATE_UNIT = Field(89, "i2")
DELAY = Field(109, "i2")
TRACE_SAMPLES = Field(115, "u2")
TRACE_INTERVAL = Field(117, "u2")
WEIGHTING = Field(169, "i2")  # N: an integer sample stands for itself times 2^-N
TIME_SCALAR = Field(215, "i2")
SCALED_TIMES = tuple(Field(byte, "i2") for byte in range(95, 115, 2))

# Seismic Unix has its own fields in bytes 181 to 240.
SU_BYTES = slice(180, 240)
SU_D1 = Field(181, "f4")  # the step of the vertical axis, where dt cannot hold it
SU_F1 = Field(185, "f4")  # the first value of that axis
SU_FLOATS = tuple(Field(byte, "f4") for byte in range(181, 205, 4))  # d1 f1 d2 f2 ungpow unscale
SU_TRACE_COUNT = Field(205, "i4")  # ntr

AS_RECORDED, STACKED = 1, 4  # sorting codes
FEET = 2  # a measurement system
ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS = 2, 3, 4  # units of coordinates
DEAD, DEPTH_CODE = 2, 25  # trace codes
# The components of a sensor: pressure, particle motion, electric and magnetic field, rotation;
# then those of Seismic Unix, old and new.
COMPONENT_CODES = (*range(11, 18), *range(27, 42), *range(43, 48), *range(143, 148))
# Dead, dummy, time break, uphole, sweep, timing, water break, gun and vibrator signals.
FLAGGED_CODES = (*range(2, 11), *range(18, 23))
SU_DEPTH_CODE, SU_OLD_DEPTH_CODE = 130, 30
# The codes of SU's segy.h for traces that are not the convolution of a wavelet with the earth.
SU_NOT_WAVEFORMS = {
    109: "autocorrelations",
    **dict.fromkeys((110, 111, 112, 114, 116, 117, 118, 119), "spectra"),
    **dict.fromkeys((113, 115), "complex traces"),
    **dict.fromkeys((121, 122), "wavenumber spectra"),
    123: "envelopes",
    124: "instantaneous phase",
    125: "instantaneous frequency",
    **dict.fromkeys((201, 202), "packed samples"),
}
TIME_SCALARS = (-10000, -1000, -100, -10, -1, 0, 1, 10, 100, 1000, 10000)

# Runs of numbers, as (first byte, last byte, width). Other bytes are text or unassigned.
_COMMON = ((1, 28, 4), (29, 36, 2), (37, 68, 4), (69, 72, 2), (73, 88, 4), (89, 180, 2))
NUMBER_RUNS = {
    "segy": (
        *_COMMON,
        *((181, 200, 4), (201, 204, 2), (205, 208, 4), (209, 218, 2)),
        *((219, 222, 4), (223, 224, 2), (225, 228, 4), (229, 232, 2)),
    ),
    "su": (*_COMMON, (181, 208, 4), (209, 240, 2)),
    "file": ((3201, 3212, 4), (3213, 3260, 2), (3503, 3506, 2)),
}
SHORT_FIELDS = frozenset(
    byte for first, last, width in _COMMON if width == 2 for byte in range(first, last, 2)
)


def standard_field(byte: int) -> Field:
    """Return the signed trace header field that begins at this byte in SEG-Y."""
    for first, last, width in NUMBER_RUNS["segy"]:
        if byte in range(first, last, width):
            return Field(byte, f"i{width}")
    raise ValueError(f"no trace header field begins at byte {byte}")


def swapped(headers: Bytes, table: str) -> Bytes:
    """Return a copy of the headers with each number in the other byte order.

    `table` is the key of `NUMBER_RUNS` that says where the numbers lie.
    """
    return np.take(headers, _permutation(table, headers.shape[-1]), axis=-1)


@cache
def _permutation(table: str, size: int) -> Integers:
    places = np.arange(size)
    for first, last, width in NUMBER_RUNS[table]:
        places[first - 1 : last] = places[first - 1 : last].reshape(-1, width)[:, ::-1].ravel()
    return places
