"""What segyio is trusted with: the layouts that it reads correctly."""

import contextlib
from typing import Any

import numpy as np
import segyio

from smbd_cli.segy.format.fields import PREFIX, ByteOrder, Bytes
from smbd_cli.segy.format.layout import Layout
from smbd_cli.segy.format.sample_formats import FORMATS

FAULTS = (OSError, RuntimeError, ValueError, IndexError)  # what segyio raises for a file
_MISREAD_FORMATS = ("fixed_gain", "int24", "uint24")
# The exponent bytes of IBM words whose value is a normal float32: 16^-31 to 16^32.
_IBM_EXPONENTS = range(64 - 30, 64 + 32)


def opened(layout: Layout) -> Any | None:
    """The file in segyio; None if segyio refuses it, or would not find what `probe` found."""
    if not layout.as_stated or layout.sample_format in _MISREAD_FORMATS:
        return None
    opener = segyio.su.open if layout.container == "su" else segyio.open
    with contextlib.suppress(*FAULTS):
        file = opener(str(layout.path), ignore_geometry=True, endian=layout.byte_order)
        found = (file.tracecount, len(file.samples), file.dtype.itemsize)
        if found == (layout.traces, layout.samples, FORMATS[layout.sample_format].width):
            return file
        file.close()
    return None


def converts_ibm(raw: Bytes, order: ByteOrder) -> bool:
    """Whether segyio reads these IBM words right: each is zero, or normalised and in range."""
    words = raw.view(PREFIX[order] + "u4") & np.uint32(0x7FFFFFFF)
    in_range = words - np.uint32(_IBM_EXPONENTS.start << 24) < len(_IBM_EXPONENTS) << 24
    return bool(((in_range & (words & 0xF00000 != 0)) | (words == 0)).all())
