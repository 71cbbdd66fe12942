"""Where an SU trace header departs from SEG-Y's: its trace codes, and bytes 181 to 240."""

import numpy as np

from . import fields
from .fields import ByteOrder, Bytes, Field
from .layout import Layout

D1 = Field(181, "f4")  # the step of the vertical axis, where dt cannot hold it
F1 = Field(185, "f4")  # its first value
NTR = Field(205, "i4")  # traces in the file
_FLOATS = tuple(Field(byte, "f4") for byte in range(181, 205, 4))  # d1 f1 d2 f2 ungpow unscale
_OWN_BYTES = slice(180, 240)
# Read as a float, an integer below 8.9e8 is under this range, and a negative one is far above it.
_FLOAT_RANGE = (1e-6, 1e9)

DEPTH_CODE, OLD_DEPTH_CODE = 130, 30
# The codes of SU's segy.h for traces that no wavelet has blurred.
NOT_WAVEFORMS = {
    109: "autocorrelations",
    **dict.fromkeys((110, 111, 112, 114, 116, 117, 118, 119), "spectra"),
    **dict.fromkeys((113, 115), "complex traces"),
    **dict.fromkeys((121, 122), "wavenumber spectra"),
    123: "envelopes",
    124: "instantaneous phase",
    125: "instantaneous frequency",
    **dict.fromkeys((201, 202), "packed samples"),
}


def from_segy(headers: Bytes, order: ByteOrder, layout: Layout, delays: np.ndarray) -> None:
    """In place: clear SEG-Y's bytes 181 to 240, and state a depth axis as SU does."""
    headers[:, _OWN_BYTES] = 0
    if layout.unit.quantity == "depth":
        D1.put(headers, order, layout.interval_ms)
        F1.put(headers, order, delays)
        _recode(headers, order, (0, 1, fields.DEPTH_CODE), DEPTH_CODE)


def to_segy(headers: Bytes, order: ByteOrder, layout: Layout) -> None:
    """In place: clear SU's own fields.

    Inline numbers and coordinates that came into the SU file from SEG-Y are no floats, and stay.
    """
    for field in _FLOATS:
        with np.errstate(invalid="ignore"):
            sizes = np.abs(field.get(headers, order))
        own = (sizes >= _FLOAT_RANGE[0]) & (sizes <= _FLOAT_RANGE[1])
        headers[own, field.byte - 1 : field.byte + 3] = 0
    headers[:, NTR.byte - 1 : _OWN_BYTES.stop] = 0
    if layout.unit.quantity == "depth":
        _recode(headers, order, (0, 1, DEPTH_CODE, OLD_DEPTH_CODE), fields.DEPTH_CODE)


def _recode(headers: Bytes, order: ByteOrder, old: tuple[int, ...], new: int) -> None:
    codes = fields.TRACE_CODE.get(headers, order)
    fields.TRACE_CODE.put(headers, order, np.where(np.isin(codes, old), new, codes))
