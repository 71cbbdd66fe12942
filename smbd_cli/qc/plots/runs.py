"""A run as the pictures see it, in files or in memory: its sections, patches and wavelets."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.pipeline.inputs.sources import TraceSource
from smbd_cli.pipeline.inputs.trial import Selection, Trial
from smbd_cli.pipeline.products.record import Record
from smbd_cli.pipeline.products.station_files import StationRow
from smbd_cli.pipeline.products.table import PatchRow

from .cuts import Cut, Cutter, Input, read_window, sample_count

# A NumPy record with the fields of `PatchRow`, `number` (from 0) and `component`. None becomes NaN.
Patch = Any
Patches = np.recarray[Any, Any]

_BATCH = 10_000  # rows in memory at once
_NAMES = [field.name for field in fields(PatchRow)]
_RECORD = np.dtype(
    [(name, "S16" if name == "status" else "f8") for name in _NAMES]
    + [("number", "i8"), ("component", "i8")]
)

SECTIONS = {"input": "Input", "result": "Result", "shaped": "Shaped", "residual": "Residual"}


class Placed(NamedTuple):
    """A patch, with its weight on each trace of a cut."""

    row: Patch
    weights: Real


class PatchTable:
    """A run's patch table, which can be searched without holding it all in memory.

    The rows are parsed once, into a temporary file that each search reads in batches.
    """

    def __init__(self, rows: Iterable[PatchRow], component_of: Callable[[PatchRow], int]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BATCH * _RECORD.itemsize)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._panel_ranges: list[tuple[float, float]] = []
        self.count = 0
        records = (
            (*(getattr(row, name) for name in _NAMES), number, component_of(row))
            for number, row in enumerate(rows)
        )
        while len(batch := np.array(list(islice(records, _BATCH)), _RECORD).view(np.recarray)):
            self._file.write(batch.tobytes())
            self.count += len(batch)
            low, high = panel_range(batch)
            self._panel_ranges.append((low.min(), high.max()))

    def batches(self, low: float = -np.inf, high: float = np.inf) -> Iterator[Patches]:
        """Yield every batch that may hold patches of the panels with keys from `low` to `high`."""
        size = _BATCH * _RECORD.itemsize
        for index, (first, last) in enumerate(self._panel_ranges):
            if first <= high and last >= low:
                self._file.seek(index * size)
                yield np.frombuffer(self._file.read(size), _RECORD).view(np.recarray)

    def where(self, wanted: Callable[[Patches], Mask], *panel_keys: float) -> Patches:
        """Return the patches that `wanted` marks. Two panel keys bound the search."""
        return _joined([batch[wanted(batch)] for batch in self.batches(*panel_keys)])

    def highest(self, score: Callable[[Patches], Real], count: int) -> Patches:
        """Return the patches that score most, in falling order, without those that score NaN."""
        best = _joined([])
        for batch in self.batches():
            best = _joined([best, batch[~np.isnan(score(batch))]])
            best = _joined([best[np.argsort(-score(best), kind="stable")[:count]]])
        return best


def _joined(parts: list[Any]) -> Patches:
    return np.concatenate([np.empty(0, _RECORD), *parts]).view(np.recarray)


def panel_range(patch: Patch) -> tuple[Any, Any]:
    """Return the least and the greatest panel key of a patch, or of each of several."""
    ends = patch.panel_key, patch.last_panel_key
    return np.minimum(*ends), np.maximum(*ends)


def key_range(patch: Patch) -> tuple[Any, Any]:
    """Return the least and the greatest trace key of a patch, or of each of several."""
    return np.minimum(patch.first_key, patch.last_key), np.maximum(patch.first_key, patch.last_key)


def hann_weight(values: Integers | Real, first: float, last: float, step: float = 1) -> Real:
    """Return a Hann window over a patch's range, and zero outside it.

    It says which of several patches counts most at a place, for maps and labels.
    """
    share = (values - first + step / 2) / (last - first + step)
    return np.where((share > 0) & (share < 1), np.sin(np.pi * share) ** 2, 0).astype(np.float32)


class Outputs(NamedTuple):
    """The sections that a run wrote. Nothing else is ever shown in their place."""

    sources: dict[str, TraceSource]  # by their names in `SECTIONS`
    lacking: str = ""  # if some are not to be had: why, and what to do


class Run:
    """A finished run, as pictures read it. A subclass finds its outputs and its wavelets."""

    def __init__(self, name: str, record: Record, survey: Input, rows: Iterable[PatchRow]) -> None:
        self.output_name, self.record, self.survey, extent = name, record, survey, survey.extent
        self.trial = Trial(**{key: tuple(ends) for key, ends in record.signature.trial.items()})
        self._selection = Selection(survey.geometry, extent.traces, self.trial)
        start, end = self.trial.times_within(record.settings.time)
        skipped = max((start or extent.start_ms) - extent.start_ms, 0) // extent.interval_ms
        times_ms = (
            extent.start_ms + skipped * extent.interval_ms,
            extent.end_ms if end is None else min(end, extent.end_ms),
        )
        self.cutter = Cutter(survey, self._selection.panels, times_ms)
        self.table = PatchTable(rows, self._component)

    def outputs(self) -> Outputs:
        """Return the result, and those of the shaped result and the residual that can be had."""
        raise NotImplementedError

    def wavelets(self, numbers: Integers) -> Real:
        """Return the wavelets of these rows of the patch table, from 0, as (patches, samples)."""
        raise NotImplementedError

    @property
    def has_stations(self) -> bool:
        return bool(self.record.summary.chosen.get("stations"))

    def stations(self) -> tuple[list[StationRow], TraceSource]:
        """Return the station table and the stations' filters. Raise DataError if there are none."""
        raise DataError(
            f"the run that made {self.output_name} estimated no stations, which only raw gathers "
            "have. Choose another --figure."
        )

    @property
    def layers(self) -> dict[str, str]:
        """The names and titles of the sections that can be shown."""
        held = {"input", *self.outputs().sources}
        return {name: title for name, title in SECTIONS.items() if name in held}

    def cuts(self, key: int | None = None) -> list[Cut]:
        """Return the cuts that figures show, through the panel with this key or the middle one."""
        return self.cutter.pictured(key)

    def positions(self, cut: Cut) -> Integers:
        """Return the places of the cut's traces in the output, from 0, with -1 for a gap."""
        return np.where(cut.indices >= 0, self._selection.positions(cut.indices), -1)

    def _component(self, row: PatchRow) -> int:
        """Return a patch's component, which its first trace tells and its keys do not."""
        kept, first = self._selection.kept, min(max(row.first_trace, 1), self._selection.traces) - 1
        return self.survey.geometry.component(first if kept is None else int(kept[first]))

    def weights(self, patch: Patch, cut: Cut) -> Real:
        """Return the patch's weight on each trace of a cut of its component, or zero outside it."""
        across = hann_weight(self.positions(cut) + 1, patch.first_trace, patch.last_trace)
        if self.cutter.is_cube or patch.last_panel_key != patch.panel_key:
            across = hann_weight(cut.trace_keys, *key_range(patch)) * (across > 0)
        return across * hann_weight(cut.panel_keys, *panel_range(patch))

    def placed(self, cut: Cut) -> list[Placed]:
        """Return the patches that the cut passes through. Those of one block share `weights`."""
        numbers = self.positions(cut) + 1
        if not len(live := np.flatnonzero(numbers)):
            return []
        component = self.survey.geometry.component(int(cut.indices.max()))
        panels, keys = cut.panel_keys[live], cut.trace_keys[live]

        def near(patches: Patches) -> Mask:
            found = (
                (patches.component == component)
                & _overlaps((patches.start_ms, patches.end_ms), cut.start_ms, cut.end_ms)
                & _overlaps((patches.first_trace, patches.last_trace), *_span(numbers[live]))
                & _overlaps(panel_range(patches), *_span(panels))
            )
            return (
                found & _overlaps(key_range(patches), *_span(keys))
                if self.cutter.is_cube
                else found
            )

        weights: dict[tuple[float, ...], Real] = {}
        found = []
        for patch in self.table.where(near, *_span(panels)):
            block = (patch.first_trace, patch.last_trace, *panel_range(patch), *key_range(patch))
            if block not in weights:
                weights[block] = self.weights(patch, cut)
            if weights[block].any():
                found.append(Placed(patch, weights[block]))
        return found

    def sections(self, cut: Cut) -> dict[str, Real]:
        """Read each of `layers` as (traces, samples), for a cut that is small enough to hold."""
        times = cut.start_ms, sample_count(cut, self.survey.extent.interval_ms)
        positions = self.positions(cut)
        return {"input": read_window(self.survey.source, cut.indices, *times)} | {
            name: read_window(source, positions, *times)
            for name, source in self.outputs().sources.items()
        }


def _span(values: Integers) -> tuple[int, int]:
    return int(values.min()), int(values.max())


def _overlaps(ranges: tuple[Real, Real], low: float, high: float) -> Mask:
    return (ranges[0] <= high) & (ranges[1] >= low)
