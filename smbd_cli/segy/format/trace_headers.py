"""What trace headers mean for the samples: their delay, and whether they are seismic data."""

import numpy as np
from numpy.typing import NDArray

from . import fields
from .fields import ByteOrder, Bytes, Field, Integers, Mask
from .layout import Layout


def times_ms(headers: Bytes, field: Field, order: ByteOrder, scaled: bool) -> NDArray[np.float64]:
    """A time field, times its scalar if positive and divided by it if negative."""
    times = field.get(headers, order).astype(np.float64)
    if not scaled:
        return times
    scalars = fields.TIME_SCALAR.get(headers, order)
    sizes = np.where(np.isin(scalars, fields.TIME_SCALARS), np.maximum(np.abs(scalars), 1), 1)
    return np.where(scalars < 0, times / sizes, times * sizes)


def delays_ms(headers: Bytes, layout: Layout) -> NDArray[np.float64]:
    delays = times_ms(headers, fields.DELAY, layout.byte_order, layout.scales_times)
    return np.where(damaged(headers, layout), layout.usual_delay_ms, delays)


def flagged(headers: Bytes, layout: Layout) -> Mask:
    codes = fields.TRACE_CODE.get(headers, layout.byte_order)
    return np.isin(codes, layout.flagged_codes) & ~damaged(headers, layout)


def damaged(headers: Bytes, layout: Layout) -> Mask:
    """Headers that state both another count and another interval are not believed at all."""
    return other_count(headers, layout) & other_interval(headers, layout)


def other_count(headers: Bytes, layout: Layout) -> Mask:
    counts = fields.TRACE_SAMPLES.get(headers, layout.byte_order)
    return _other(counts, layout.stated_samples, layout.samples)


def other_interval(headers: Bytes, layout: Layout) -> Mask:
    intervals = fields.TRACE_INTERVAL.get(headers, layout.byte_order)
    return _other(intervals, layout.stated_interval, layout.interval_ms * 1000)


def _other(values: Integers, stated: int, true: float) -> Mask:
    return (values != 0) & (values != stated) & (np.abs(values - true) >= 1)
