"""Traces with their own delays, on one time axis."""

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.settings import Settings

from .sources import TraceSource

MOST_STRIP_SAMPLES = 20_000_000  # a limit on memory: 80 MB for each of a strip's arrays


class Aligned:
    """Traces as the file has them, and their places on one time axis. An index of -1 is a gap."""

    def __init__(self, source: TraceSource, indices: Integers) -> None:
        self.inlines, indices = len(np.atleast_2d(indices)), indices.ravel()
        self.interval_ms, self.present = source.interval_ms, indices >= 0
        self.raw = source.read(indices[self.present])
        delays = self.raw.delays_ms
        self.start_ms = float(delays.min()) if len(delays) else 0.0
        self.first_sample = round(self.start_ms / self.interval_ms)  # counted from time zero
        self._offsets = np.rint((delays - self.start_ms) / self.interval_ms).astype(np.int64)
        self._already_aligned = self.present.all() and not self._offsets.any()
        self.samples = self.raw.samples.shape[1] + int(self._offsets.max(initial=0))
        if len(indices) * self.samples > MOST_STRIP_SAMPLES:
            raise DataError(
                f"{len(indices)} traces that span {self.samples:,} samples, delays included, are "
                f"past the limit of {MOST_STRIP_SAMPLES:,} samples at once. Lower patch.traces"
                f"{' and patch.inlines' if self.inlines > 1 else ''}."
            )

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

    def _places(self) -> tuple[Integers, Integers]:
        times = self._offsets[:, None] + np.arange(self.raw.samples.shape[1])
        return np.flatnonzero(self.present)[:, None], times


def unedited(source: TraceSource, indices: Integers, settings: Settings) -> Real:
    """(traces, samples) at the times to process, for a search that is quicker than editing."""
    traces = Aligned(source, indices)
    traces.raw.samples[traces.raw.flagged] = 0
    times = traces.window(settings.time.start_ms, settings.time.end_ms)
    return traces.aligned(traces.raw.samples)[:, times]
