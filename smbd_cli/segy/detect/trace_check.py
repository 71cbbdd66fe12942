"""Checks every trace header against the layout, which was found from only a few."""

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_reader import ByteReader
from smbd_cli.segy.format import extension, fields, trace_headers
from smbd_cli.segy.format.fields import Bytes
from smbd_cli.segy.format.layout import Frame, Layout
from smbd_cli.segy.format.sample_formats import FORMATS

from . import extent


class TraceCheck:
    """Refuses a file whose traces change in length or interval, or fall out of step."""

    def __init__(self, source: ByteReader, layout: Layout) -> None:
        self._source, self._layout = source, layout
        self._frame = Frame(
            layout.container,
            layout.byte_order,
            layout.data_start,
            layout.trailer[0],
            layout.extensions,
            layout.samples,
            FORMATS[layout.sample_format].width,
        )
        self._other_counts = 0
        self._sound = 0  # traces up to the last sound header
        self._first_lost: int | None = None  # a damaged header with no sound one after it
        self._interval_change: tuple[int, float] | None = None  # the trace, and its interval

    def add(self, headers: Bytes, first: int) -> None:
        layout = self._layout
        counts = fields.TRACE_SAMPLES.get(headers, layout.byte_order)
        intervals = fields.TRACE_INTERVAL.get(headers, layout.byte_order)
        other_count = trace_headers.other_count(headers, layout)
        other_interval = trace_headers.other_interval(headers, layout)
        self._other_counts += int(other_count.sum())
        for index in np.flatnonzero(other_count)[:8].tolist():
            if fault := extent.variable_length(self._source, self._frame, first + index):
                raise fault

        differs, true = other_interval & (not layout.su_axis_scale), intervals
        if layout.has_extension_1:
            exact = extension.intervals(headers, layout.byte_order)
            differs = np.where(
                exact, ~np.isclose(exact, layout.interval_ms * 1000, atol=0), differs
            )
            true = np.where(exact, exact, intervals)
        changed = np.flatnonzero(differs & ~other_count)
        if self._interval_change is None and len(changed):
            self._interval_change = first + int(changed[0]), float(true[changed[0]])

        odd = other_count | other_interval if layout.stated_samples else other_count
        sound = ((counts != 0) & ~other_count) | ((intervals != 0) & ~other_interval)
        if not layout.stated_samples:
            sound |= ~odd
        after = int(np.flatnonzero(sound).max(initial=-1)) + 1
        if after:
            self._sound, self._first_lost = first + after, None
        if self._first_lost is None and odd[after:].any():
            self._first_lost = first + after + int(odd[after:].argmax())

    def finish(self) -> tuple[str, ...]:
        """What has to be assumed, once every header is added."""
        layout, change = self._layout, self._interval_change
        if self._first_lost is not None and not layout.by_size_alone:
            raise extent.out_of_step(self._source, self._frame, self._first_lost)
        if self._sound < layout.traces and self._hides_header(layout.traces - 1):
            raise extent.out_of_step(self._source, self._frame, self._sound)
        if change and not layout.interval_overridden:
            raise DataError(
                f"The sample interval of {self._source.name} changes from {layout.interval_ms:g} "
                f"ms to {change[1] / 1000:g} ms at trace {change[0] + 1}. Resample it to one "
                "interval, or if the headers are wrong give "
                f"--set input.interval_ms={layout.interval_ms:g}."
            )
        if not self._other_counts:
            return ()
        return (
            f"{self._other_counts} trace headers give another sample count; they are taken as "
            f"wrong, since the traces hold {layout.samples}.",
        )

    def _hides_header(self, trace: int) -> bool:
        """Whether the usual count and interval lie elsewhere in a trace whose header lacks them."""
        layout = self._layout
        stated = (layout.stated_samples, layout.stated_interval)
        mark = b"".join(value.to_bytes(2, layout.byte_order) for value in stated)
        content = self._source.read(layout.data_start + trace * layout.stride, layout.stride)
        return all(stated) and not layout.by_size_alone and not layout.runs and mark in content
