"""Chooses the traces that a picture shows, reads them, and shrinks them to its size.

A *cut* is a line, some gathers, or an inline, crossline or time slice of a cube. A *view* is a
cut's samples, at no more than a picture's resolution.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.pipeline.inputs.sources import Extent, FileSource, PanelSequence, TraceSource, each
from smbd_cli.segy import AxisUnit, Geometry, trace_positions

MOST_SAMPLES = 30_000_000  # read for one picture; past that, traces are skipped evenly
# The most gathers, and their traces, that stand side by side: each trace then has a pixel or more.
_GATHERS, _GATHER_TRACES = 8, 300
_PER_TRACE = ("indices", "panel_keys", "trace_keys")
_ALL = slice(None)
# The share of a trace that is tapered at each end, or its cut ends would hide a spectrum's floor.
_TAPER_SHARE = 0.05

CHUNK_SAMPLES = 1_400_000  # read at once: some 6 MB of each section


class Input(Protocol):
    """What pictures need of a run's input, which is a file's `Survey` or an array."""

    @property
    def source(self) -> TraceSource: ...

    @property
    def geometry(self) -> Geometry: ...

    @property
    def extent(self) -> Extent: ...


class Labels(NamedTuple):
    """What a gather's horizontal axis shows in place of its keys, with a value for each trace."""

    name: str
    values: Real


@dataclass(frozen=True)
class Cut:
    """The traces of a picture, from left to right.

    A time slice has them row after row, with `columns` to a row.
    """

    title: str
    key_name: str  # of the horizontal axis
    indices: Integers  # in the input; -1 is a gap
    panel_keys: Integers  # the inline, gather or line
    trace_keys: Integers  # the crossline, channel or CDP
    start_ms: float
    end_ms: float
    unit: AxisUnit
    columns: int = 0
    panel_name: str = ""  # of a time slice's rows
    across_panels: bool = False  # whether the traces come from successive panels, as in a crossline
    numbers: tuple[int, ...] = ()  # of the whole panels that it shows, from left to right
    labels: Labels | None = None

    @property
    def keys(self) -> Integers:
        """The header values along the horizontal axis."""
        return self.panel_keys if self.across_panels else self.trace_keys

    def part(self, traces: slice, times_ms: tuple[float, float] | None = None) -> "Cut":
        """Return the cut with only these traces, and if they are given, these times."""
        start_ms, end_ms = times_ms or (self.start_ms, self.end_ms)
        arrays = {name: getattr(self, name)[traces] for name in _PER_TRACE}
        labels = self.labels and Labels(self.labels.name, self.labels.values[traces])
        return replace(self, start_ms=start_ms, end_ms=end_ms, labels=labels, **arrays)


def step_for(count: int, most: float) -> int:
    """Return the least step that keeps no more than `most` of `count` things, and at least one."""
    return max(-(-count // max(int(most), 1)), 1)


def _joined(cuts: list[Cut]) -> Cut:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(cut, name) for cut in cuts]) for name in _PER_TRACE
    }
    return replace(cuts[0], **arrays)


class Cutter:
    """Makes the cuts of a file, or of the part of it that a trial took.

    `keys` has each panel's key, and `numbers` are the panels of the first component. In a cube they
    are its inlines, and every inline is laid on the same `crosslines`, so that the cuts line up.
    """

    def __init__(self, survey: Input, panels: PanelSequence, times_ms: tuple[float, float]) -> None:
        self.survey, self.panels, self.times_ms = survey, panels, times_ms
        self._geometry, self._unit = survey.geometry, survey.extent.unit
        count = bisect_right(range(len(panels)), self.component(0), key=self.component)
        self.keys = np.fromiter((panel.key for panel in each(panels)), np.int64, len(panels))
        self.numbers = np.arange(count)
        self.crosslines = np.empty(0, np.int64)
        if self._geometry.kind == "cube":
            # Repeated traces follow the inlines, as panels of one with a key already seen.
            self.numbers = np.sort(np.unique(self.keys[:count], return_index=True)[1])
            for number in self.numbers.tolist():
                self.crosslines = np.union1d(self.crosslines, panels.panel(number).trace_keys)
        self.is_cube = len(self.crosslines) > 0 and len(self.numbers) > 1

    def component(self, number: int) -> int:
        """Return the component or offset volume of the panel with this number, from 0."""
        return self._geometry.component(int(self.panels.panel(number).indices.max()))

    def find(self, key: int | None) -> int:
        """Return the number of the panel with this key, or with no key, of the middle one."""
        if key is None:
            return int(self.numbers[len(self.numbers) // 2])
        if key in self.keys:
            return int(np.argmax(self.keys == key))
        first, last = self.keys[self.numbers[[0, -1]]]
        raise SettingsError(
            f"there is no {self._geometry.panel_key} {key}. They run from {first} to {last}."
        )

    def panel(self, number: int, crosslines: slice = _ALL) -> Cut:
        """Return a line or a gather, or an inline on some or all of the cube's crosslines."""
        geometry, panel = self._geometry, self.panels.panel(number)
        indices, keys = panel.indices, panel.trace_keys
        if self.is_cube and np.isin(keys, self.crosslines).any():
            keys = self.crosslines[crosslines]
            _, wanted, held = np.intersect1d(keys, panel.trace_keys, return_indices=True)
            indices = np.full(len(keys), -1)
            indices[wanted] = panel.indices[held]
        title = f"{geometry.panel_key} {panel.key}"
        title = "" if geometry.kind == "line" and len(geometry) == 1 else title
        panel_keys = np.full(len(keys), panel.key)
        cut = Cut(title, geometry.trace_key, indices, panel_keys, keys, *self.times_ms, self._unit)
        return replace(cut, numbers=(number,))

    def labelled(self, cut: Cut) -> Cut:
        """Return a gather with its offsets as labels, which reads its headers.

        A gather with no offsets has its traces counted, unless its keys are in order.
        """
        source, live = self.survey.source, np.flatnonzero(cut.indices >= 0)
        if self._geometry.kind != "gathers" or cut.key_name == "offset":
            return cut
        places = np.arange(len(cut.indices))
        if isinstance(source, FileSource) and len(live):
            step = max(CHUNK_SAMPLES // source.layout.samples, 1)
            chunks = np.split(cut.indices[live], range(step, len(live), step))
            headers = np.concatenate([source.read(chunk).headers for chunk in chunks])
            metres = trace_positions(headers, source.layout).offset
            offsets = (metres / source.layout.map_units.metres_per_length).round(2)
            if np.ptp(offsets):
                return replace(cut, labels=Labels("offset", np.interp(places, live, offsets)))
        steps = np.diff(cut.keys)
        in_order = (steps > 0).all() or (steps < 0).all()
        return cut if in_order else replace(cut, labels=Labels("position", places + 1.0))

    def lattice(self, inlines: slice, crosslines: slice) -> Cut:
        """Return those inlines and crosslines of a cube, inline after inline."""
        rows = [self.panel(number, crosslines) for number in self.numbers[inlines].tolist()]
        columns, name = len(rows[0].indices), self._geometry.panel_key
        return replace(_joined(rows), title="", columns=columns, panel_name=name, numbers=())

    def crossline(self, place: int) -> Cut:
        """Return the crossline at this place in `crosslines`."""
        return replace(
            self.lattice(_ALL, slice(place, place + 1)),
            title=f"{self._geometry.trace_key} {self.crosslines[place]}",
            key_name=self._geometry.panel_key,
            columns=0,
            panel_name="",
            across_panels=True,
        )

    def thinned_lattice(self, most: float) -> tuple[Cut, int, int]:
        """Return at most so many evenly spread traces, with their inline and crossline steps."""
        inlines, crosslines = len(self.numbers), len(self.crosslines)
        down = step_for(inlines, min(max((most * inlines / crosslines) ** 0.5, 1), most))
        across = step_for(crosslines, most / -(-inlines // down))
        return self.lattice(slice(None, None, down), slice(None, None, across)), down, across

    def pictured(self, key: int | None = None) -> list[Cut]:
        """Return the cuts that figures show: the middle line or gathers, or the one with this key.

        A cube also gives its middle crossline and time slice.
        """
        middle, most = self.find(key), MOST_SAMPLES // self.survey.extent.samples
        cuts = [self.panel(middle)]
        if self._geometry.kind == "gathers" and key is None:
            count = min(max(_GATHER_TRACES // len(cuts[0].indices), 1), _GATHERS, len(self.numbers))
            first = min(max(middle - count // 2, 0), len(self.numbers) - count)
            cuts = [self._side_by_side(range(first, first + count))]
        if len(cuts[0].numbers) == 1:
            cuts = [self.labelled(cuts[0])]
        if self.is_cube:
            cuts.append(self.crossline(len(self.crosslines) // 2))
        cuts = [cut.part(slice(None, None, step_for(len(cut.indices), most))) for cut in cuts]
        return [*cuts, self._time_slice(most)] if self.is_cube else cuts

    def _side_by_side(self, numbers: range) -> Cut:
        cut, name = _joined([self.panel(number) for number in numbers]), self._geometry.panel_key
        if len(numbers) == 1:
            return cut
        title = f"{cut.title} to {cut.panel_keys[-1]}"
        return replace(cut, title=title, key_name=name, numbers=tuple(numbers))

    def _time_slice(self, most: int) -> Cut:
        (start, end), interval = self.times_ms, self.survey.extent.interval_ms
        time_ms = start + (end - start) // (2 * interval) * interval
        title = f"{self._unit.quantity} slice at {time_ms:g} {self._unit.symbol}"
        return replace(self.thinned_lattice(most)[0], title=title, start_ms=time_ms, end_ms=time_ms)


# Returns the named (traces, samples) sections of a cut that is small enough to hold.
Sections = Callable[[Cut], dict[str, Real]]


@dataclass(frozen=True)
class View:
    """The images and the spectra of a cut, by the names of its sections."""

    cut: Cut
    interval_ms: float
    images: dict[str, Real]  # (columns, rows)
    powers: dict[str, Real]  # mean spectra, 0 to Nyquist


def sample_count(cut: Cut, interval_ms: float) -> int:
    return round((cut.end_ms - cut.start_ms) / interval_ms) + 1


def read_window(source: TraceSource, indices: Integers, start_ms: float, samples: int) -> Real:
    """Read traces onto one time axis. Gaps, NaN and what lies outside a trace become zero."""
    section = np.zeros((len(indices), samples), np.float32)
    present = np.flatnonzero(indices >= 0)
    if not len(present):
        return section
    traces = source.read(indices[present])
    offsets = np.rint((traces.delays_ms - start_ms) / source.interval_ms).astype(int)
    for row, offset, trace in zip(present, offsets, traces.samples, strict=True):
        first, stop = max(offset, 0), min(offset + len(trace), samples)
        if first < stop:
            section[row, first:stop] = trace[first - offset : stop - offset]
    return np.nan_to_num(section, copy=False, posinf=0, neginf=0)


def shrink(section: Real, across: int, down: int) -> Real:
    """Keep each block's sample of largest magnitude. A mean, or skipping, would lose spikes."""
    if across == down == 1:
        return section
    starts = [
        np.arange(0, size, step) for size, step in zip(section.shape, (across, down), strict=True)
    ]
    high, low = (
        pick.reduceat(pick.reduceat(section, starts[1], axis=1), starts[0], axis=0)
        for pick in (np.maximum, np.minimum)
    )
    return np.where(high >= -low, high, low)


def make_view(cut: Cut, sections: Sections, extent: Extent, pixels: tuple[int, int]) -> View:
    """Read a cut a few traces at a time, into images of at most (width, height) pixels."""
    traces, samples = len(cut.indices), sample_count(cut, extent.interval_ms)
    across, down = 1 if cut.columns else step_for(traces, pixels[0]), step_for(samples, pixels[1])
    step = across * max(CHUNK_SAMPLES // (across * max(samples, extent.samples)), 1)
    from_end = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (_TAPER_SHARE * samples), 1)) ** 2
    parts: dict[str, list[Real]] = {}
    powers: dict[str, Real] = {}
    for first in range(0, traces, step):
        chunk = cut.part(slice(first, first + step))
        for name, section in sections(chunk).items():
            parts.setdefault(name, []).append(shrink(section, across, down))
            spectra = np.fft.rfft(section[::across] * taper, 2 * samples)
            powers[name] = powers.get(name, 0) + (np.abs(spectra) ** 2).sum(axis=0)
    images = {name: np.concatenate(pieces) for name, pieces in parts.items()}
    if cut.columns:
        images = {name: image.reshape(-1, cut.columns).T for name, image in images.items()}
        steps = step_for(cut.columns, pixels[0]), step_for(traces // cut.columns, pixels[1])
        images = {name: shrink(image, *steps) for name, image in images.items()}
    return View(cut, extent.interval_ms, images, powers)


def file_sections(source: TraceSource) -> Sections:
    """Return a reader of cuts whose one section, named "file", holds the source's samples."""

    def sections(cut: Cut) -> dict[str, Real]:
        samples = sample_count(cut, source.interval_ms)
        return {"file": read_window(source, cut.indices, cut.start_ms, samples)}

    return sections
