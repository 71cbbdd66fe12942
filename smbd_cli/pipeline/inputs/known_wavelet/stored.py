"""A wavelet as the user stored it, and its reading from SEG-Y, SU or an array."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.segy import Overrides, Reader, probe

MOST_SAMPLES = 20_000
UNITS_MS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1000.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millisecond", "milliseconds"), 1.0),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "usec", "microseconds"), 0.001),
}

_MOST_TRACES = 1000

ARRAY_NAME = "`wavelet`"  # in the place of wavelet.file, and so in messages


@dataclass(frozen=True)
class StoredWavelet:
    """A wavelet's samples, and what its file says of them. None stands for what it leaves out."""

    values: Real
    interval_ms: float | None = None
    zero_sample: float | None = None  # the place of time zero, where the first sample is 0
    remarks: tuple[str, ...] = ()
    zero_doubt: str | None = None  # a warning, unless the user states time zero
    warnings: tuple[str, ...] = ()


def likeliest_unit(step: float, interval_ms: float) -> str:
    """Return the unit, "s", "ms" or "us", that brings a step nearest to the data's interval."""
    return min(("s", "ms", "us"), key=lambda u: abs(math.log(step * UNITS_MS[u] / interval_ms)))


def from_traces(path: Path, given_interval_ms: float | None) -> StoredWavelet:
    """Return the wavelet in a SEG-Y or SU file, which is the mean of its traces."""
    try:
        layout = probe(path, Overrides(interval_ms=given_interval_ms))
    except DataError as error:
        cause = str(error).replace("input.interval_ms", "wavelet.file_interval_ms")
        raise DataError(f"wavelet.file: {cause}") from None
    if layout.traces > _MOST_TRACES or layout.samples > MOST_SAMPLES:
        raise DataError(f"{path} is too large to be a wavelet. Give a file with one short trace.")
    with Reader(layout) as reader:
        traces = reader.read(np.arange(layout.traces))
    remarks = (f"The mean of the {layout.traces} traces of {path.name} is the wavelet.",)
    # A delay of zero is more often left unset than meant.
    zero_sample = -float(traces.delays_ms[0]) / layout.interval_ms or None
    values = traces.samples.mean(axis=0, dtype=float)
    return StoredWavelet(
        values, layout.interval_ms, zero_sample, remarks if layout.traces > 1 else ()
    )


def wavelet_samples(wavelet: ArrayLike) -> Real:
    """Return a wavelet that is given from Python, as one row or one column, in one dimension."""
    try:
        values = np.squeeze(np.asarray(wavelet))
    except ValueError:  # ragged
        values = np.empty((), object)
    if values.ndim != 1 or values.dtype.kind not in "fiu":
        raise DataError(
            "wavelet must be one row of real numbers, such as result.wavelets[0]. The name of a "
            "file goes in the setting wavelet.file."
        )
    return values.astype(float)
