"""Reads the traces of a probed file.

segyio reads the samples of ordinary files. The layouts that it refuses or misreads go to
`sample_formats.decode`, which gives the same values where both apply. Headers are always taken as
raw bytes, since segyio drops those that it has no name for.
"""

from dataclasses import dataclass

import numpy as np
import segyio
from numpy.typing import NDArray

from smbd_cli.segy.byte_files import ByteReader, Closing
from smbd_cli.segy.format import sample_formats, trace_headers
from smbd_cli.segy.format.fields import FILE_HEADER_BYTES, PREFIX, TEXT_BYTES, Bytes, Integers, Mask
from smbd_cli.segy.format.layout import Layout

SEGYIO_ERRORS = (OSError, RuntimeError, ValueError, IndexError)  # for a file that it cannot use
_FORMATS_SEGYIO_LACKS = ("fixed_gain", "int24", "uint24")
# The exponent bytes for which any normalised IBM word is a normal float32: 16^-31 to 16^31.
_IBM_EXPONENTS_IN_RANGE = range(34, 96)


@dataclass(frozen=True)
class Traces:
    """Some traces of a file. Those shorter than its longest end in zeros."""

    samples: sample_formats.Samples  # (traces, samples), with NaN and infinity as in the file
    headers: Bytes  # (traces, header bytes), extensions included, as in the file
    delays_ms: NDArray[np.float64]  # the time of each first sample
    flagged: Mask  # dead, dummy or auxiliary by the trace identification code; or an envelope
    lengths: Integers  # the samples that each has in the file


class Reader(Closing):
    """A probed file that is open for reading traces in any order."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._source = ByteReader(layout.path)
        self._segyio_file = _open_in_segyio(layout)

    def close(self) -> None:
        self._source.close()
        if self._segyio_file is not None:
            self._segyio_file.close()

    def read(self, indices: Integers) -> Traces:
        """Return the traces at these indices, which count from 0 and may come in any order.

        Integer samples come multiplied by their trace's weighting factor.
        """
        layout = self.layout
        indices = checked_indices(indices, layout.traces)
        lengths = layout.index.lengths(indices)
        samples = np.zeros((len(indices), layout.samples), np.float32)
        headers = np.empty((len(indices), layout.header_bytes), np.uint8)
        for part, rows in layout.index.read_blocks(self._source, indices):
            headers[part], raw = rows[:, : layout.header_bytes], rows[:, layout.header_bytes :]
            self._fill(samples[part, : lengths[part.start]], int(indices[part.start]), raw)
        if layout.weighted:
            with np.errstate(over="ignore"):
                samples *= trace_headers.weights(headers, layout)[:, None]
        flagged = trace_headers.flagged(headers, layout)
        if layout.has_envelopes:
            flagged |= ~(samples < 0).any(axis=1)
        return Traces(samples, headers, trace_headers.delays_ms(headers, layout), flagged, lengths)

    def _fill(self, out: sample_formats.Samples, first: int, raw: Bytes) -> None:
        """Fill `out` with the samples of the traces from `first` on, whose bytes are `raw`."""
        layout = self.layout
        if self._segyio_file is None or _has_unusual_ibm_words(raw, layout):
            sample_formats.decode(raw, layout.sample_format, layout.sample_order, out)
        else:
            with np.errstate(all="ignore"):  # a float64 may pass float32's range
                out[...] = self._segyio_file.trace.raw[first : first + len(out)]


def checked_indices(indices: Integers, traces: int) -> Integers:
    """Return the indices as int64. Raises IndexError if any is negative or past the last trace."""
    indices = np.asarray(indices, np.int64)
    if len(indices) and not 0 <= indices.min() <= indices.max() < traces:
        raise IndexError(f"trace indices must be from 0 to {traces - 1}")
    return indices


def _open_in_segyio(layout: Layout) -> segyio.SegyFile | None:
    """Return the file opened in segyio, or None unless segyio finds the layout that `probe` did."""
    ordinary = (
        layout.format_as_labelled
        and layout.sample_format not in _FORMATS_SEGYIO_LACKS
        and layout.sample_order == layout.byte_order
        and not (layout.label_bytes or layout.extensions or layout.runs)
    )
    if not ordinary:
        return None
    is_su = layout.container == "su"
    try:
        open_file = segyio.su.open if is_su else segyio.open
        file = open_file(str(layout.path), ignore_geometry=True, endian=layout.byte_order)
    except SEGYIO_ERRORS:  # as for padding, or a stale count
        return None
    start = 0 if is_su else FILE_HEADER_BYTES + TEXT_BYTES * file.ext_headers
    found = (start, file.tracecount, len(file.samples))
    if found == (layout.data_start, layout.traces, layout.samples):
        return file
    file.close()
    return None


def _has_unusual_ibm_words(raw: Bytes, layout: Layout) -> bool:
    """Return whether any sample is an IBM word that is unnormalised, or outside float32's range.

    segyio misreads those in silence: it gives 8.5 for 0x42010000, which is 1.
    """
    if layout.sample_format != "ibm":
        return False
    words = raw.view(PREFIX[layout.sample_order] + "u4").astype(np.uint32)
    exponents, normalised = words >> 24 & 127, words & 0xF00000 != 0
    in_range = (exponents >= _IBM_EXPONENTS_IN_RANGE.start) & (
        exponents < _IBM_EXPONENTS_IN_RANGE.stop
    )
    return not ((normalised & in_range) | (words == 0)).all()
