"""Where traces come from, a file or an array, and the clean strips that are cut from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.editing import damage
from smbd_cli.segy import Layout, Panel, Reader, Traces

MOST_STRIP_SAMPLES = 20_000_000


class TraceSource(Protocol):
    @property
    def interval_ms(self) -> float: ...

    def read(self, indices: Integers) -> Traces: ...


@dataclass(frozen=True)
class FileSource:
    """Small enough to send to a worker, which then reads its own traces."""

    layout: Layout

    @property
    def interval_ms(self) -> float:
        return self.layout.interval_ms

    def read(self, indices: Integers) -> Traces:
        with Reader(self.layout) as reader:
            return reader.read(indices)


@dataclass(frozen=True)
class ArraySource:
    traces: Real
    interval_ms: float

    def read(self, indices: Integers) -> Traces:
        count = len(indices)
        with np.errstate(over="ignore"):
            samples = np.ascontiguousarray(self.traces[indices], np.float32)
        return Traces(
            samples, np.empty((count, 0), np.uint8), np.zeros(count), np.zeros(count, bool)
        )


class Panels(Protocol):
    """Sequences of lateral neighbours; `segy.Geometry` is one."""

    @property
    def kind(self) -> str: ...

    def __len__(self) -> int: ...

    def panel(self, index: int) -> Panel: ...


@dataclass(frozen=True)
class Line:
    """Traces that are all neighbours, in order."""

    traces: int
    kind: str = "line"

    def __len__(self) -> int:
        return 1

    def panel(self, index: int) -> Panel:
        return Panel(1, np.arange(self.traces), np.arange(1, self.traces + 1))


def each(panels: Panels) -> Iterator[Panel]:
    return (panels.panel(index) for index in range(len(panels)))


def part_of(panel: Panel, rows: slice) -> Panel:
    return Panel(panel.key, np.array(panel.indices[rows]), np.array(panel.trace_keys[rows]))


class Strip:
    """Neighbouring traces on one time axis, with their damage masked. An index of -1 is a gap."""

    def __init__(self, source: TraceSource, indices: Integers) -> None:
        self.interval_ms, self.present = source.interval_ms, indices >= 0
        self.raw = source.read(indices[self.present])
        delays = self.raw.delays_ms
        self.start_ms = float(delays.min()) if len(delays) else 0.0
        self._offsets = np.rint((delays - self.start_ms) / self.interval_ms).astype(np.int64)
        self._already_aligned = self.present.all() and not self._offsets.any()
        self.samples = self.raw.samples.shape[1] + int(self._offsets.max(initial=0))
        if len(indices) * self.samples > MOST_STRIP_SAMPLES:
            raise DataError(
                f"{len(indices)} traces that span {self.samples:,} samples, delays included, are "
                f"past the limit of {MOST_STRIP_SAMPLES:,} samples at once. Lower patch.traces."
            )
        cleaned = self.raw.samples.copy()
        cleaned[self.raw.flagged] = 0
        observed, self.damage = damage.clean(cleaned)
        self.data: Real = self.aligned(cleaned)
        self.observed: Mask = self.aligned(observed)

    def window(self, start_ms: float | None, end_ms: float | None) -> slice:
        """The samples from one time to the other, both inclusive."""

        def index(time_ms: float) -> float:
            return round((time_ms - self.start_ms) / self.interval_ms, 6)

        start = 0 if start_ms is None else int(np.ceil(index(start_ms)))
        stop = self.samples if end_ms is None else int(np.floor(index(end_ms))) + 1
        start = min(max(start, 0), self.samples)
        return slice(start, min(max(stop, start), self.samples))

    def time_ms(self, sample: int) -> float:
        return self.start_ms + sample * self.interval_ms

    def aligned(self, traces: np.ndarray) -> np.ndarray:
        """From the traces as the file has them, to the strip's rows and times."""
        if self._already_aligned:
            return traces
        section = np.zeros((len(self.present), self.samples), traces.dtype)
        section[self._places()] = traces
        return section

    def as_stored(self, section: Real) -> Real:
        """The inverse of `aligned`."""
        return section if self._already_aligned else section[self._places()]

    def _places(self) -> tuple[Integers, Integers]:
        times = self._offsets[:, None] + np.arange(self.raw.samples.shape[1])
        return np.flatnonzero(self.present)[:, None], times
