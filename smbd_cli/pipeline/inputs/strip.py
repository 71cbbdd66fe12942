"""A strip: neighbouring traces, read onto one time axis and edited. Patches are cut from it."""

from functools import cached_property

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.methods import Places
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.echoes.water import Echoes, Side, sides, with_echoes, without_echoes
from smbd_cli.numerics.editing import damage
from smbd_cli.segy import TracePositions
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import Edit

from .sources import TraceSource

MOST_STRIP_SAMPLES = 20_000_000  # a limit on memory: 80 MB for each of a strip's arrays
FEWEST_NEIGHBOURS = 3  # across a strip, however long its traces: one, and one on either side

_EVERY_EDIT = Edit()
_SPIKES, _WILD = map(damage.KINDS.index, ("spikes", "wild_traces"))


class RawStrip:
    """Traces as the file has them, and their places on one time axis.

    `indices` are a line's, or (inlines, crosslines), with -1 for a gap. The strip has a row for
    each index, inline after inline. `present` marks the rows with a trace, which `raw` holds.
    """

    def __init__(self, source: TraceSource, indices: Integers) -> None:
        self.source_indices = indices[indices >= 0]  # in the file, for each row of `raw`
        self.inlines, indices = len(np.atleast_2d(indices)), indices.ravel()
        self.interval_ms, self.present = source.interval_ms, indices >= 0
        self._source, self.raw = source, source.read(self.source_indices)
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

    @cached_property
    def headers(self) -> TracePositions:
        """What the headers say of the source and the receiver of each trace in `raw`."""
        return self._source.positions(self.raw)

    @cached_property
    def places(self) -> Places:
        """Where each row was shot and recorded."""
        return Places(*(values[self.trace_of_row] for values in places_of(self.headers)))

    @property
    def trace_of_row(self) -> Integers:
        """The trace in `raw` that each row holds. A gap is put beside the trace before it."""
        return np.maximum(np.cumsum(self.present) - 1, 0)

    @property
    def times_ms(self) -> Real:
        """The time of every sample."""
        return self.start_ms + np.arange(self.samples) * self.interval_ms

    def window(self, start_ms: float | None, end_ms: float | None) -> slice:
        """Return the samples from one time to the other, inclusive. None leaves an end open."""

        def index(time_ms: float) -> float:
            return round((time_ms - self.start_ms) / self.interval_ms, 6)

        start = 0 if start_ms is None else int(np.ceil(index(start_ms)))
        stop = self.samples if end_ms is None else int(np.floor(index(end_ms))) + 1
        start = min(max(start, 0), self.samples)
        return slice(start, min(max(stop, start), self.samples))

    def time_ms(self, sample: int) -> float:
        """Return the time of one of the strip's samples."""
        return self.start_ms + sample * self.interval_ms

    def aligned(self, traces: np.ndarray) -> np.ndarray:
        """Return traces that are laid out as in `raw`, moved to the strip's rows and times."""
        if self._already_aligned:
            return traces
        section = np.zeros((len(self.present), self.samples), traces.dtype)
        section[self._places()] = traces
        return section

    def _places(self) -> tuple[Integers, Integers]:
        times = self._offsets[:, None] + np.arange(self.raw.samples.shape[1])
        return np.flatnonzero(self.present)[:, None], times


def places_of(headers: TracePositions) -> Places:
    """Return the places that these headers give."""
    source = np.c_[headers.source_x, headers.source_y]
    return Places(source, np.c_[headers.receiver_x, headers.receiver_y], headers.offset)


def distances_of(headers: TracePositions) -> Real:
    """Return each trace's distance from its source: its offset, or else by its coordinates."""
    source, receiver, offset = places_of(headers)
    apart = np.hypot(*(receiver - source).T) * source.any(axis=1) * receiver.any(axis=1)
    return np.where(offset != 0, np.abs(offset), apart)


def unedited(source: TraceSource, indices: Integers, settings: Settings) -> Real:
    """Return a strip's samples at the times to process, for a search that needs no editing."""
    traces = RawStrip(source, indices)
    traces.raw.samples[traces.raw.flagged] = 0
    times = traces.window(settings.time.start_ms, settings.time.end_ms)
    return traces.aligned(traces.raw.samples)[:, times]


class Strip(RawStrip):
    """Neighbouring traces on one time axis, with their damage repaired or left out.

    `data` holds the samples and `observed` says which of them count, both as (rows, samples).
    The water's `echoes`, if given, are taken out of `data`. `damage` and `gains` have an entry for
    each trace that is present, as `raw` has.
    """

    # Only a strip of raw gathers has these: `Patch.reflections`, and noise that was set aside.
    reflections: Mask | None = None
    bursts: Real | None = None

    def __init__(
        self,
        source: TraceSource,
        indices: Integers,
        edit: Edit = _EVERY_EDIT,
        echoes: Echoes | None = None,
    ) -> None:
        super().__init__(source, indices)
        edits = {name for name, wanted in vars(edit).items() if wanted}
        if source.unit.symbol != "ms":
            edits.discard("hum")
        cleaned, (observed, self.damage, self.gains, self.hum_hz) = self._edited(edits)
        if (padding := cleaned.shape[1] - self.raw.lengths).any():  # a short trace is not damaged
            observed &= np.arange(cleaned.shape[1]) < self.raw.lengths[:, None]
            cleaned *= observed
            muted = self.damage[:, damage.KINDS.index("muted_samples")]
            muted -= np.minimum(muted, padding)
        self.data: Real = self.aligned(cleaned)
        self.observed: Mask = self.aligned(observed)
        self.echoes = echoes
        if echoes:
            self.data = without_echoes(self.data, self.sides(echoes)) * self.observed

    def sides(self, echoes: Echoes, rows: Integers | slice = np.s_[:]) -> tuple[Side, Side]:
        """Return the water's filter for these rows."""
        traces = self.trace_of_row[rows]
        offsets = distances_of(self.headers)[traces] * echoes.has_angles
        return sides(echoes.under(self.source_indices[traces]), offsets, self.times_ms)

    def _with_echoes(self, section: Real, window: slice) -> Real:
        """Return the section with the water's echoes put back, at the times that are processed."""
        if not self.echoes:
            return section
        section = with_echoes(section, self.sides(self.echoes))
        section[:, window.stop :] = 0
        return section * self.aligned(self.raw.samples != 0)

    def _edited(self, edits: set[str]) -> tuple[Real, damage.Editing]:
        """Return the edited traces, and what the editing found.

        In a cube, a spike or a loud trace must stand out from its neighbours on both axes.
        """

        def edit_in_order(order: Integers | slice) -> tuple[Real, damage.Editing]:
            section = self.raw.samples[order].copy()
            section[self.raw.flagged[order]] = 0
            return section, damage.edit(section, self.interval_ms, edits)

        section, found = edit_in_order(slice(None))
        if self.inlines > 1 and (
            found.counts[:, _SPIKES].any() or (_times_too_loud(found) > 1).any()
        ):
            crosslines = np.flatnonzero(self.present) % (len(self.present) // self.inlines)
            order = np.argsort(crosslines, kind="stable")
            _keep_the_milder(section, found, *edit_in_order(order), np.argsort(order))
        return section, found

    def result(self, section: Real, window: slice) -> Real:
        """Return a deconvolved section as the output holds it. `window` is what was processed."""
        return self.as_stored(section)

    def recorded(self, section: Real, window: slice) -> Real:
        """Return a section like `data` as the input would hold it, with each trace's own filter."""
        return self.as_stored(self._with_echoes(section, window))

    def as_stored(self, section: Real) -> Real:
        """Return a section laid out as in `raw`, with each balanced trace given back its size."""
        traces = section if self._already_aligned else section[self._places()]
        return traces * self.gains[:, None] if (self.gains > 1).any() else traces


def _times_too_loud(found: damage.Editing) -> Real:
    """Return by what factor each trace was taken to be too loud: infinite for a wild one."""
    return np.where(found.counts[:, _WILD], np.inf, found.gains)


def _keep_the_milder(
    section: Real, found: damage.Editing, other_section: Real, other: damage.Editing, rows: Integers
) -> None:
    """Undo, in place, each edit that a second editing along the other axis did not make too.

    Trace k of `section` is row `rows[k]` of `other_section`.
    """
    ours, theirs = _times_too_loud(found), _times_too_loud(other)[rows]
    milder = theirs < ours
    for mine, its in zip((section, *found[:3]), (other_section, *other[:3]), strict=True):
        mine[milder] = its[rows[milder]]
    for trace in np.flatnonzero((theirs == ours) & (found.counts[:, _SPIKES] > 0)):
        kept = other.observed[rows[trace]] & ~found.observed[trace]
        section[trace, kept], found.observed[trace, kept] = other_section[rows[trace], kept], True
        found.counts[trace, _SPIKES] -= kept.sum()
