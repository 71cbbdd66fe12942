"""What trace headers say of their traces: the delay, the weight, the place and the kind."""

import numpy as np
from numpy.typing import NDArray

from . import extension, fields
from .fields import ByteOrder, Bytes, Field, Integers, Mask
from .layout import Layout

# Past this, 2^-N takes a 32-bit integer out of float32's range, so the field holds something else.
LARGEST_WEIGHTING = 96


def times_ms(headers: Bytes, field: Field, order: ByteOrder, scaled: bool) -> NDArray[np.float64]:
    """Return a time field. If `scaled`, the time scalar is applied wherever it is valid."""
    times = field.get(headers, order).astype(np.float64)
    if not scaled:
        return times
    scalars = fields.TIME_SCALAR.get(headers, order)
    sizes = np.where(np.isin(scalars, fields.TIME_SCALARS), np.maximum(np.abs(scalars), 1), 1)
    return np.where(scalars < 0, times / sizes, times * sizes)


def delays_ms(headers: Bytes, layout: Layout) -> NDArray[np.float64]:
    """Return the time of each trace's first sample, in the axis's unit."""
    delays = stated_delays(headers, layout.byte_order, layout.scales_times, layout.su_axis_scale)
    return np.where(damaged(headers, layout), layout.usual_delay_ms, delays)


def stated_delays(
    headers: Bytes, order: ByteOrder, scaled: bool, su_axis_scale: float
) -> NDArray[np.float64]:
    """Return the delay field, or SU's f1 where d1 gives the axis and f1 is set."""
    delays = times_ms(headers, fields.DELAY, order, scaled)
    if not su_axis_scale:
        return delays
    with np.errstate(invalid="ignore"):
        firsts = (fields.SU_F1.get(headers, order) * su_axis_scale).round(3)
    return np.where((firsts != 0) & (np.abs(firsts) < fields.LONGEST_INTERVAL), firsts, delays)


def weights(headers: Bytes, layout: Layout) -> NDArray[np.float32]:
    """Return 2^-N for each trace, where N is its weighting factor."""
    exponents = fields.WEIGHTING.get(headers, layout.byte_order)
    plausible = (np.abs(exponents) <= LARGEST_WEIGHTING) & ~damaged(headers, layout)
    return np.ldexp(np.float32(1), np.where(plausible, -exponents, 0).astype(np.int32))


def coordinate(headers: Bytes, field: Field, order: ByteOrder) -> NDArray[np.float64]:
    """Return a coordinate in the file's own unit, with its scalar applied.

    If the headers are longer than the standard's, they must hold extension 1.
    """
    scalars = fields.COORDINATE_SCALAR.get(headers, order)
    values = field.get(headers, order) * np.maximum(scalars, 1) / np.maximum(-scalars, 1)
    if headers.shape[1] == fields.TRACE_HEADER_BYTES:
        return values
    exact = extension.overriding(headers, field, order)
    return np.where(exact != 0, exact, values)


def in_degrees(angles: NDArray[np.float64], unit_code: int) -> NDArray[np.float64]:
    """Return angles in decimal degrees, given the code of their unit at byte 89."""
    if unit_code == fields.DEGREES_MINUTES_SECONDS:  # written as DDDMMSS.ss
        degrees, rest = np.divmod(np.abs(angles), 10_000)
        minutes, seconds = np.divmod(rest, 100)
        return np.sign(angles) * (degrees + minutes / 60 + seconds / 3600)
    return angles / 3600 if unit_code == fields.ARC_SECONDS else angles


def flagged(headers: Bytes, layout: Layout) -> Mask:
    """Return which traces are dead, dummy or auxiliary by their identification code."""
    codes = fields.TRACE_CODE.get(headers, layout.byte_order)
    return np.isin(codes, layout.flagged_codes) & ~damaged(headers, layout)


def damaged(headers: Bytes, layout: Layout) -> Mask:
    """Return which headers state both a wrong count and a wrong interval, and so are junk."""
    return other_count(headers, layout) & other_interval(headers, layout)


def other_count(headers: Bytes, layout: Layout) -> Mask:
    """Return which headers state a sample count that is neither the usual nor the true one."""
    if layout.runs:  # each count has led to the next header
        return np.zeros(len(headers), bool)
    counts = fields.TRACE_SAMPLES.get(headers, layout.byte_order)
    return _differs(counts, layout.stated_samples, layout.samples)


def other_interval(headers: Bytes, layout: Layout) -> Mask:
    """Return which headers state an interval that is neither the usual nor the true one."""
    intervals = fields.TRACE_INTERVAL.get(headers, layout.byte_order)
    return _differs(intervals, layout.stated_interval, layout.interval_ms * 1000)


def _differs(values: Integers, stated: int, true: float) -> Mask:
    return (values != 0) & (values != stated) & (np.abs(values - true) >= 1)
