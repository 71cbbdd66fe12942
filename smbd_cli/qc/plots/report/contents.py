"""Chooses what the viewer holds: the places that the verdict names, and samples within a budget.

A direction is a list of sections to step through. A section is drawn from tiles: the first covers
it all, and any others are windows at full resolution on top of it. All of a small file is held. Of
a larger one, some sections are held whole; and if five of them do not fit, each is an overview.
"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.pipeline.products.findings import BLANK_TRACES, NAMED, SIGNAL_LOST, WORST
from smbd_cli.pipeline.products.table import EMPTY, FAILED, NO_FIT, NOT_CONVERGED, OK

from ..cuts import MOST_SAMPLES, Cut
from ..runs import SECTIONS, Patch, Patches, Run, key_range, panel_range
from .tiles import (
    COARSE,
    FINE,
    KEY_COST,
    SECTION_COST,
    Box,
    Json,
    Packer,
    TileMaker,
    packed_samples,
    tile,
    whole_cost,
)

_POOREST_FIT = "poorest_fit"
_LABELS = {
    FAILED: "Failed",
    NO_FIT: "No fit",
    BLANK_TRACES: "Blank",
    SIGNAL_LOST: "Signal lost",
    NOT_CONVERGED: "Not converged",
    WORST: "Most signal lost",
    _POOREST_FIT: "Poorest fit",
}

_FEWEST_SECTIONS, _MOST_SECTIONS = 5, 200  # in each direction, where not all are held
# A survey that is held as overviews also has so many windows, which take this share of the budget.
_WINDOWS, _WINDOW_SHARE = 4, 1 / 3
_PATCH_SHARE = 0.1  # of the budget, at most, for patches and their wavelets: some thousands of them
_PATCH_COST = 400  # characters, at most, that describe a patch, without its wavelet


@dataclass(frozen=True)
class Place:
    """A box on one line, inline or gather that the report links to. Its ranges are inclusive."""

    words: str  # as a warning names it: "patch 12" or "trace 7"
    label: str
    patch: int  # its row of the patch table, from 0
    panel: int  # by number
    traces: tuple[int, int]  # along `Cutter.panel(panel)`, from 0
    times_ms: tuple[float, float]

    @property
    def name(self) -> str:
        """The fragment of a link to it."""
        return self.words.replace(" ", "-")


def find_places(run: Run) -> list[Place]:
    """Return the places that the verdict names: the worst of each kind, then the next worst."""
    named = run.record.summary.places or _poorest_fits(run)
    kinds = [found["kind"] for found in named]
    order = sorted(range(len(named)), key=lambda index: kinds[:index].count(kinds[index]))
    numbers = [found["patch"] - 1 for found in named]
    patches = {p.number: p for p in run.table.where(lambda rows: np.isin(rows.number, numbers))}
    places: dict[str, Place] = {}
    for index in (index for index in order if numbers[index] in patches):
        if place := _located(run, named[index], patches[numbers[index]]):
            places.setdefault(place.name, place)
    return list(places.values())


def _poorest_fits(run: Run) -> list[dict[str, Any]]:
    """Return places for a verdict that names none. Any status but `ok` outranks any misfit."""

    def severity(patches: Patches) -> Real:
        score = patches.misfit / (1 + patches.misfit) + (patches.status != OK.encode())
        return np.where(patches.status == EMPTY.encode(), np.nan, score)

    return [
        {"kind": _POOREST_FIT, "patch": p.number + 1, "start_ms": p.start_ms, "end_ms": p.end_ms}
        for p in run.table.highest(severity, NAMED)
    ]


def _located(run: Run, found: dict[str, Any], patch: Patch) -> Place | None:
    """Place a patch on the middle one of its panels, and a trace on its own panel."""
    cutter, (low, high), is_trace = run.cutter, panel_range(patch), found["kind"] == BLANK_TRACES
    words = f"trace {found['first_trace']}" if is_trace else f"patch {found['patch']}"
    label = f"{_LABELS.get(found['kind'], 'Warning')}: {words}"
    if found["kind"] in (SIGNAL_LOST, WORST):
        label += f" ({patch.signal_lost:.0%})"
    numbers = np.flatnonzero((cutter.keys >= low) & (cutter.keys <= high))
    from_middle = np.abs(cutter.keys[numbers] - (low + high) / 2)
    for number in numbers[np.argsort(from_middle, kind="stable")].tolist():
        if cutter.component(number) != patch.component:
            continue
        cut = cutter.panel(number)
        held = (
            run.positions(cut) + 1 == found["first_trace"] if is_trace else run.weights(patch, cut)
        )
        if len(traces := np.flatnonzero(held).tolist()):
            times_ms = float(found["start_ms"]), float(found["end_ms"])
            return Place(words, label, int(patch.number), number, (traces[0], traces[-1]), times_ms)
    return None


def viewer_contents(run: Run, places: list[Place], key: int | None, budget: float) -> Json:
    """Return what the viewer holds, as JSON of at most `budget` characters.

    `key` names the line, inline or gather to open on, and None is the middle one.
    """
    return _ContentsBuilder(run, places, key, budget).contents()


def _patches_and_wavelets(run: Run, patches: Patches) -> Json:
    """Describe the patches as `assets/patches.js` reads them. Wavelet k is that of patch k."""

    def described(patch: Patch) -> Json:
        measures = ("noise_rms", "misfit", "signal_lost", "sparsity", "phase_deg")
        return {
            "number": int(patch.number) + 1,
            "component": int(patch.component),
            "status": patch.status.decode(),
            "traces": [int(patch.first_trace), int(patch.last_trace)],
            "panels": [int(key) for key in panel_range(patch)],
            "keys": [int(key) for key in key_range(patch)],
            "times": [float(patch.start_ms), float(patch.end_ms)],
        } | {name: float(patch[name]) for name in measures if np.isfinite(patch[name])}

    wavelets = run.wavelets(patches.number)
    return {
        "patches": [described(patch) for patch in patches],
        "holdsAllPatches": len(patches) == run.table.count,
        "wavelets": FINE._asdict() | packed_samples(wavelets, FINE) | {"length": wavelets.shape[1]},
    }


def _spread(count: int, wanted: int) -> Integers:
    """Return the indices of `wanted` of `count` things, each in the middle of an equal share."""
    shares = min(wanted, count)
    return (2 * np.arange(shares) + 1) * count // max(2 * shares, 1)


class _ContentsBuilder:
    """Decides which sections fit in the page, and has their tiles made."""

    def __init__(self, run: Run, places: list[Place], key: int | None, budget: float) -> None:
        self._run, self._cutter, self._places = run, run.cutter, places
        self._pictured = run.cuts(key)
        wavelet_samples = run.wavelets(np.arange(min(run.table.count, 1))).shape[1]
        patch_cost = _PATCH_COST + wavelet_samples * FINE.cost / len(SECTIONS)
        self._most_patches = min(int(_PATCH_SHARE * budget / patch_cost), run.table.count)
        self._maps = self._plan_view()
        self._budget = budget - SECTION_COST * (len(places) + _WINDOWS)
        self._budget -= self._most_patches * patch_cost + len(json.dumps(self._maps))
        self._home, self._packer = run.cutter.find(key), Packer()
        self._tiles = TileMaker(run, self._packer)
        self._times_ms = self._tiles.times_ms
        self._wanted = {self._home, *self._pictured[0].numbers, *(place.panel for place in places)}
        if run.cutter.is_cube:  # the same inline in other components or offset volumes
            same = np.flatnonzero(run.cutter.keys == run.cutter.keys[self._home]).tolist()
            firsts = [*{run.cutter.component(number): number for number in same[::-1]}.values()]
            self._wanted.update(firsts[index] for index in _spread(len(firsts), _FEWEST_SECTIONS))

    def contents(self) -> Json:
        cutter, geometry = self._cutter, self._run.survey.geometry
        unit = self._run.survey.extent.unit
        panels, *others = self._whole_cube() if self._cube_fits() else self._some_sections()
        across, down = {"name": geometry.trace_key}, {"name": unit.quantity, "unit": unit.symbol}
        inlines = {"name": geometry.panel_key}
        directions = [inlines | {"across": across, "down": down, "sections": [*panels.values()]}]
        if cutter.is_cube:
            crosslines, slices = ([*sections.values()] for sections in others)
            directions.append(across | {"across": inlines, "down": down, "sections": crosslines})
            directions.append(down | {"across": across, "down": inlines, "sections": slices})
        order = list(panels)
        for number, section in panels.items():
            section["component"] = cutter.component(number)
        mapped = [order.index(number) for number in self._pictured[0].numbers]
        return {
            "layers": self._run.layers,
            "blocks": self._packer.blocks,
            "axes": self._packer.axes,
            "directions": directions,
            "home": order.index(self._home),
            "places": [self._described(place, order.index(place.panel)) for place in self._places],
            "maps": self._maps | {"sections": mapped},
        } | _patches_and_wavelets(self._run, self._held_patches(order))

    def _plan_view(self) -> Json:
        """Return the keys of the cells of a cube's maps in plan view, for placing a click."""
        cut = self._pictured[-1]
        if not cut.columns:
            return {}
        return {
            "inlines": cut.panel_keys[:: cut.columns].tolist(),
            "crosslines": cut.trace_keys[: cut.columns].tolist(),
        }

    def _held_patches(self, panels: list[int]) -> Patches:
        """Return every patch if all fit, and else those of the places and then of these panels."""
        table = self._run.table
        if self._most_patches == table.count:
            return table.where(lambda rows: rows.number >= 0)
        held = {place.patch for place in self._places}
        for number in sorted(panels, key=lambda number: abs(number - self._home)):
            if (room := self._most_patches - len(held)) <= 0:
                break
            placed = self._run.placed(self._cutter.panel(number))
            held.update(placed[index].row.number for index in _spread(len(placed), room))
        return table.where(lambda rows: np.isin(rows.number, list(held)))

    def _box(self, place: Place) -> Box:
        top, bottom = (self._tiles.sample_at(time_ms) for time_ms in place.times_ms)
        return place.traces[0], place.traces[1] + 1, top, bottom + 1

    def _described(self, place: Place, section: int) -> Json:
        box = self._box(place)
        return {"name": place.name, "label": place.label, "section": section, "box": box}

    def _panel(self, number: int) -> Cut:
        cut = self._cutter.panel(number)
        component = self._cutter.component(number)
        several = component or self._cutter.component(len(self._cutter.panels) - 1)
        word = "volume" if self._cutter.is_cube else "component"
        titles = cut.title, f"{word} {component + 1}" if several else ""
        return replace(cut, title=", ".join(filter(None, titles)))

    def _slice_title(self, sample: int) -> str:
        unit = self._run.survey.extent.unit
        return f"{unit.quantity} slice at {self._times_ms[sample]:.10g} {unit.symbol}"

    def _cube_fits(self) -> bool:
        cutter = self._cutter
        shape = len(cutter.numbers), len(cutter.crosslines), len(self._times_ms)
        cost = np.prod(shape, dtype=float) * FINE.cost + sum(shape) * (SECTION_COST + KEY_COST)
        return cutter.is_cube and cost <= self._budget and self._wanted <= set(cutter.numbers)

    def _whole_cube(self) -> list[dict[int, Json]]:
        """Describe every inline, crossline and slice as a view of one block of samples."""
        cutter, packer = self._cutter, self._packer
        lattice = cutter.lattice(slice(None), slice(None))
        keys = lattice.panel_keys[:: lattice.columns], cutter.crosslines, self._times_ms
        block = packer.block(self._tiles.read(lattice), FINE)
        axes, sizes = [packer.axis(values) for values in keys], [len(values) for values in keys]
        strides = sizes[1] * sizes[2], sizes[2], 1

        def section(title: str, axis: int, index: int, across: int, down: int) -> Json:
            steps, offset = (strides[across], strides[down]), index * strides[axis]
            tiles = [tile(block, axes[across], axes[down], steps, offset)]
            size = [sizes[across], sizes[down]]
            return {"title": title, "at": float(keys[axis][index]), "size": size, "tiles": tiles}

        name = self._run.survey.geometry.trace_key
        return [
            {
                number: section(self._panel(number).title, 0, index, 1, 2)
                for index, number in enumerate(cutter.numbers.tolist())
            },
            {index: section(f"{name} {key}", 1, index, 0, 2) for index, key in enumerate(keys[1])},
            {index: section(self._slice_title(index), 2, index, 1, 0) for index in range(sizes[2])},
        ]

    def _some_sections(self) -> list[dict[int, Json]]:
        """Describe as many whole sections in each direction as fit, or else a few overviews."""
        cutter, tiles, count = self._cutter, self._tiles, _MOST_SECTIONS
        while (
            not (whole := self._cost_if_whole(count) <= self._budget) and count > _FEWEST_SECTIONS
        ):
            count = max(count * 9 // 10, _FEWEST_SECTIONS)
        panels = self._panels(count)
        columns = _spread(len(cutter.crosslines), count * cutter.is_cube).tolist()
        samples = _spread(len(self._times_ms), count * cutter.is_cube)
        held = len(panels) + len(columns) + len(samples)
        share = np.inf if whole else self._budget * (1 - _WINDOW_SHARE) / held

        panels = {number: cutter.labelled(cut) for number, cut in panels.items()}
        sections = {n: tiles.section(cut, int(cutter.keys[n]), share) for n, cut in panels.items()}
        self._add_windows(panels, sections)
        if not cutter.is_cube:
            return [sections]
        crosslines = {
            column: tiles.section(cutter.crossline(column), int(cutter.crosslines[column]), share)
            for column in columns
        }
        return [sections, crosslines, self._slices(samples, share)]

    def _cost_if_whole(self, count: int) -> float:
        """Return the characters that so many whole sections in each direction would take."""
        cutter, samples = self._cutter, len(self._times_ms)
        cost = sum(whole_cost(len(cut.indices), samples) for cut in self._panels(count).values())
        if cutter.is_cube:
            inlines, crosslines = len(cutter.numbers), len(cutter.crosslines)
            cost += min(count, crosslines) * whole_cost(inlines, samples)
            cost += min(count, samples) * (inlines * crosslines * FINE.cost + SECTION_COST)
            cost += (inlines + crosslines) * KEY_COST
        return cost

    def _panels(self, count: int) -> dict[int, Cut]:
        """Return evenly spread panels. Those that must be held replace their nearest."""
        cutter = self._cutter
        numbers = cutter.numbers if cutter.is_cube else np.arange(len(cutter.panels))
        chosen = numbers[_spread(len(numbers), count)]
        replaced = {int(chosen[np.abs(chosen - number).argmin()]) for number in self._wanted}
        kept = set(chosen.tolist()) - replaced | self._wanted
        return {number: self._panel(number) for number in sorted(kept)}

    def _add_windows(self, panels: dict[int, Cut], sections: dict[int, Json]) -> None:
        """Add windows to overviews: on the first places, and then along the opening section."""
        boxes = [(place.panel, self._box(place)) for place in self._places[: _WINDOWS - 1]]
        along = _spread(len(panels[self._home].indices), _WINDOWS - len(boxes))
        middle = len(self._times_ms) // 2
        boxes += [(self._home, (trace, trace + 1, middle - 1, middle + 1)) for trace in along]
        for number, box in boxes:
            if sections[number].get("overview"):
                share = self._budget * _WINDOW_SHARE / _WINDOWS
                window = self._tiles.window(panels[number], box, share)
                sections[number]["tiles"].append(window)

    def _slices(self, samples: Integers, share: float) -> dict[int, Json]:
        cutter, packer = self._cutter, self._packer
        size = [len(cutter.crosslines), len(cutter.numbers)]
        most = float(size[0] * size[1])
        if share < np.inf:
            readable = MOST_SAMPLES / self._run.survey.extent.samples
            room = share - SECTION_COST - sum(size) * KEY_COST / len(samples)
            most = min(most, readable, room / COARSE.cost)
        lattice, down, across = cutter.thinned_lattice(most)
        overview = down * across > 1 or most * FINE.cost > share

        def at_samples(section: Real) -> Real:
            return section[:, samples]

        block = packer.block(self._tiles.read(lattice, at_samples), COARSE if overview else FINE)
        axes = (
            packer.axis(lattice.trace_keys[: lattice.columns], (1 - across) / 2, across),
            packer.axis(lattice.panel_keys[:: lattice.columns], (1 - down) / 2, down),
        )
        strides = len(samples), len(samples) * lattice.columns
        return {
            sample: {
                "title": self._slice_title(sample),
                "at": float(self._times_ms[sample]),
                "size": size,
                "tiles": [tile(block, *axes, strides, index)],
                "overview": overview,
            }
            for index, sample in enumerate(samples.tolist())
        }
