"""The stations of raw gathers, and strips from which their filters have been taken out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy  # it loads each of its packages on first use, which most stacks never make
from numpy.typing import NDArray

from smbd_cli.methods import Places
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.echoes.water import Echoes
from smbd_cli.numerics.stations.bursts import bursts_in, first_breaks
from smbd_cli.numerics.stations.decomposition import Counts
from smbd_cli.numerics.stations.filters import Filters, delayed
from smbd_cli.segy import TracePositions
from smbd_cli.settings import Settings

from .sources import Spreads, TraceSource
from .strip import Strip, places_of

_REFRACTION_PERIODS = 3  # after a first break, for which the refractions ring


class Keys(NamedTuple):
    """The points by which traces are sorted into their terms. Each is (traces, 2)."""

    source: Real
    receiver: Real
    midpoint: Real


@dataclass(frozen=True)
class Locator:
    """Tells from trace headers where each source and receiver stands.

    `by` names the headers that it goes by. With "offsets" or "channels" the file has no
    coordinates, and the spread is taken to lie along x.
    """

    by: Literal["coordinates", "offsets", "channels"]
    spacing: float  # between neighbouring stations
    is_towed: bool = False  # the receivers move with the source, so each is a channel
    # With no coordinates: the field records, rising, and the x of each one's source.
    records: Integers | None = None
    record_x: Real | None = None

    def places(self, headers: TracePositions) -> Places:
        """Return where the traces were shot and recorded."""
        if self.by == "coordinates":
            return places_of(headers)
        along = headers.offset if self.by == "offsets" else headers.channel * self.spacing
        x = self.source_x(headers.field_record)
        return Places(np.c_[x, 0 * x], np.c_[x + along, 0 * x], headers.offset)

    def source_x(self, records: Integers) -> Real:
        """Return how far along the line these field records were shot, where no header says."""
        if self.records is None or self.record_x is None:
            return np.zeros(len(records))
        return np.interp(records, self.records, self.record_x)

    def keys(self, headers: TracePositions) -> Keys:
        """Return the points that tell the traces' stations apart."""

        def numbered(numbers: Integers) -> Real:
            return np.c_[numbers * self.spacing, np.zeros(len(numbers))]

        source, receiver, _ = self.places(headers)
        return Keys(
            source if self.by == "coordinates" else numbered(headers.field_record),
            numbered(headers.channel) if self.is_towed else receiver,
            (source + receiver) / 2,
        )

    def distances(self, headers: TracePositions) -> Real:
        """Return each trace's distance from its source."""
        source, receiver, offset = self.places(headers)
        return np.abs(offset) if offset.any() else np.hypot(*(receiver - source).T)


@dataclass(frozen=True)
class Acquisition:
    """The sources, receivers, classes of offset and midpoints of a survey."""

    locator: Locator
    spreads: Spreads
    points: Keys  # one for each source, each receiver and each midpoint
    longest_offset: float
    offset_classes: int

    @property
    def counts(self) -> Counts:
        sources, receivers, midpoints = map(len, self.points)
        return Counts(sources, receivers, self.offset_classes, midpoints)

    @cached_property
    def _trees(self) -> "list[scipy.spatial.KDTree]":
        return [scipy.spatial.KDTree(points) for points in self.points]

    def terms(self, headers: TracePositions) -> Integers:
        """Return each trace's source, receiver, offset and midpoint, numbered as in `Counts`."""
        keys = zip(self._trees, self.locator.keys(headers), strict=True)
        source, receiver, midpoint = (tree.query(points)[1] for tree, points in keys)
        # The classes are narrowest near the source, where the traces change fastest.
        share = np.sqrt(self.locator.distances(headers) / (self.longest_offset or 1))
        offset = np.minimum(share * self.offset_classes, self.offset_classes - 1).astype(np.int64)
        return np.c_[source, receiver, offset, midpoint] + np.cumsum([0, *self.counts[:3]])


@dataclass(frozen=True)
class Stations:
    """What is known of every station. The sources come first, and then the receivers."""

    acquisition: Acquisition
    filters: Filters
    traces: Integers  # how many each has
    is_dead: Mask  # its traces are empty, or share nothing with their neighbours
    # Whether traces match those of the next gather, as they do unless the shots are far apart.
    gathers_match: bool = True

    def counted(self) -> dict[str, int]:
        """Return how many there are of each kind, and how many are reversed or dead."""
        sources, receivers, *_ = self.acquisition.counts
        faults = {"reversed": int(self.filters.is_reversed.sum()), "dead": int(self.is_dead.sum())}
        return {"sources": sources, "receivers": receivers} | faults


@dataclass(frozen=True)
class RawGathers:
    """How the strips of raw gathers are prepared for the method."""

    period: float  # the dominant one, in samples
    stations: Stations | None = None

    @property
    def spreads(self) -> Spreads | None:
        """How the gathers lie side by side, if their statics are out and they match."""
        stations = self.stations
        return stations.acquisition.spreads if stations and stations.gathers_match else None


class GatherStrip(Strip):
    """A strip of raw gathers, whose first breaks and bursts of noise can be found."""

    def as_gathers(self, section: NDArray[Any]) -> NDArray[Any]:
        """Return a section of the strip as (gathers, traces, samples)."""
        return section.reshape(self.inlines, -1, self.samples)

    def first_breaks(self, period: float) -> Integers:
        """Return the sample of each row's first break."""
        return first_breaks(self.as_gathers(self.data), period).ravel()

    def observed_from(self, starts: Integers) -> Mask:
        """Return the observed samples of each row, from its start on."""
        times = np.arange(self.samples, dtype=np.int32)
        return self.observed & (times >= starts.astype(np.int32)[:, None])

    def find_reflections(self, period: float, set_bursts_aside: bool) -> None:
        """Mark the samples that a wavelet is designed on, and move any bursts out of `data`."""
        breaks = self.first_breaks(period)
        self.reflections = self.observed_from(breaks + math.ceil(_REFRACTION_PERIODS * period))
        if set_bursts_aside:
            self.bursts, is_noisy = bursts_in(self.data, self.observed_from(breaks), period)
            self.data, self.reflections = self.data - self.bursts, self.reflections & ~is_noisy


class StationStrip(GatherStrip):
    """A strip of raw gathers whose traces have had their own filters taken out.

    Those are the filters of each trace's source and receiver, with their levels, delays and signs,
    so that neighbours are alike. `result` and `recorded` put them back.
    """

    def __init__(
        self,
        source: TraceSource,
        indices: Integers,
        settings: Settings,
        stations: Stations,
        echoes: Echoes | None = None,
    ) -> None:
        super().__init__(source, indices, settings.edit, echoes)
        self._removed, self._recorded = settings.stations, self.observed
        self.terms = np.full((len(self.data), 4), -1)
        self.terms[self.present] = stations.acquisition.terms(self.headers)
        self._own = own = stations.filters.of_traces(self.terms[:, :2])
        if own.is_neutral:
            return
        if not self.observed.all():
            times = np.arange(self.samples) + np.rint(own.delay).astype(np.int64)[:, None]
            self.observed = np.take_along_axis(self.observed, times.clip(0, self.samples - 1), 1)
        # The transforms would overflow on samples near the largest that a file can hold.
        peak = np.float32(np.abs(self.data).max(initial=0) or 1)
        self.data = delayed(own.shaped(self.data / peak, -1), -own.delay)
        self.data *= self.observed / own.gain[:, None]
        self.data *= peak

    def result(self, section: Real, window: slice) -> Real:
        own, removed = self._own, self._removed
        levels = np.exp(own.level * (not removed.remove_levels))
        signs = np.where(own.is_reversed & (not removed.remove_reversals), -1, 1)
        section = section * (levels * signs).astype(np.float32)[:, None]
        if not removed.remove_delays:
            section = self._put_back(delayed(section, own.delay), window)
        return self.as_stored(section)

    def recorded(self, section: Real, window: slice) -> Real:
        own = self._own
        section = own.shaped(delayed(section * own.gain[:, None], own.delay), 1)
        return super().recorded(self._put_back(section, window), window)

    def _put_back(self, section: Real, window: slice) -> Real:
        """Zero what a delay has carried into a mute, or out of the times that are processed."""
        section[:, : window.start] = section[:, window.stop :] = 0
        return section * self._recorded


def read_strip(
    source: TraceSource,
    indices: Integers,
    settings: Settings,
    gathers: RawGathers | None,
    echoes: Echoes | None,
) -> Strip:
    """Return the strip that a method is given: edited, and prepared if it is of raw gathers."""
    if gathers is None:
        return Strip(source, indices, settings.edit, echoes)
    if gathers.stations:
        strip: GatherStrip = StationStrip(source, indices, settings, gathers.stations, echoes)
    else:
        strip = GatherStrip(source, indices, settings.edit, echoes)
    strip.find_reflections(gathers.period, settings.refine.bursts)
    return strip
