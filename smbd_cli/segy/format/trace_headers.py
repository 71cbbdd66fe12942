"""What trace headers mean for the samples: their delay, and whether they are seismic data."""

import numpy as np
from numpy.typing import NDArray

from . import extension, fields, seismic_unix
from .fields import ByteOrder, Bytes, Field, Integers, Mask
from .layout import Layout

# Past this, 2^-N takes a 32-bit integer out of float32's range, so the field holds something else.
LARGEST_WEIGHTING = 96


def times_ms(headers: Bytes, field: Field, order: ByteOrder, scaled: bool) -> NDArray[np.float64]:
    """A time field, times its scalar if positive and divided by it if negative."""
    times = field.get(headers, order).astype(np.float64)
    if not scaled:
        return times
    scalars = fields.TIME_SCALAR.get(headers, order)
    sizes = np.where(np.isin(scalars, fields.TIME_SCALARS), np.maximum(np.abs(scalars), 1), 1)
    return np.where(scalars < 0, times / sizes, times * sizes)


def delays_ms(headers: Bytes, layout: Layout) -> NDArray[np.float64]:
    """Where each trace begins, in the axis's unit."""
    delays = stated_delays(headers, layout.byte_order, layout.scales_times, layout.su_axis_scale)
    return np.where(damaged(headers, layout), layout.usual_delay_ms, delays)


def stated_delays(
    headers: Bytes, order: ByteOrder, scaled: bool, su_axis_scale: float
) -> NDArray[np.float64]:
    """From the delay field; or from SU's f1, where d1 gives the axis and f1 is set."""
    delays = times_ms(headers, fields.DELAY, order, scaled)
    if not su_axis_scale:
        return delays
    with np.errstate(invalid="ignore"):
        firsts = (seismic_unix.F1.get(headers, order) * su_axis_scale).round(3)
    return np.where((firsts != 0) & (np.abs(firsts) < fields.LONGEST_INTERVAL), firsts, delays)


def weights(headers: Bytes, layout: Layout) -> NDArray[np.float32]:
    """2^-N for each trace, where N is its weighting factor."""
    exponents = fields.WEIGHTING.get(headers, layout.byte_order)
    believed = (np.abs(exponents) <= LARGEST_WEIGHTING) & ~damaged(headers, layout)
    return np.ldexp(np.float32(1), np.where(believed, -exponents, 0).astype(np.int32))


def keys(headers: Bytes, layout: Layout) -> Bytes:
    """The standard headers, with what extension 1 overrides."""
    if layout.has_extension_1:
        return extension.merged(headers, layout.byte_order, wrap=True)
    return headers


def flagged(headers: Bytes, layout: Layout) -> Mask:
    codes = fields.TRACE_CODE.get(headers, layout.byte_order)
    return np.isin(codes, layout.flagged_codes) & ~damaged(headers, layout)


def damaged(headers: Bytes, layout: Layout) -> Mask:
    """Headers that state both another count and another interval are not believed at all."""
    return other_count(headers, layout) & other_interval(headers, layout)


def other_count(headers: Bytes, layout: Layout) -> Mask:
    if layout.runs:  # each count has led to the next header
        return np.zeros(len(headers), bool)
    counts = fields.TRACE_SAMPLES.get(headers, layout.byte_order)
    return _other(counts, layout.stated_samples, layout.samples)


def other_interval(headers: Bytes, layout: Layout) -> Mask:
    intervals = fields.TRACE_INTERVAL.get(headers, layout.byte_order)
    return _other(intervals, layout.stated_interval, layout.interval_ms * 1000)


def _other(values: Integers, stated: int, true: float) -> Mask:
    return (values != 0) & (values != stated) & (np.abs(values - true) >= 1)
