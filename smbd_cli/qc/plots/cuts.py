"""Which traces a picture shows: a section of a file, or a slice of a cube."""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.numerics.arrays import Integers
from smbd_cli.pipeline.plan.sources import Panels
from smbd_cli.pipeline.plan.survey import Survey
from smbd_cli.segy import AxisUnit, Panel

_MOST_SAMPLES = 60_000_000  # read for one picture; past that, traces are skipped evenly
_MOST_PANELS = 600  # about a picture's pixels
_GATHERS, _GATHER_TRACES = 8, 300  # side by side, so that each trace has a pixel or more


@dataclass(frozen=True)
class Cut:
    """Traces from left to right. A time slice has them row after row, `columns` to a row."""

    title: str
    key_name: str
    indices: Integers  # in the input; -1 is a gap
    panel_keys: Integers
    keys: Integers  # along the horizontal axis
    start_ms: float
    end_ms: float
    unit: AxisUnit
    columns: int = 0
    panel_name: str = ""  # of a time slice's rows, or of gathers that stand side by side

    @property
    def drawn_unit(self) -> tuple[str, float]:
        """The vertical axis's unit, and how many of the file's make one. Time is in seconds."""
        return _drawn(self.unit)

    def label(self, place: int) -> str:
        several = self.panel_name and not self.columns
        return f"{self.panel_keys[place]}/{self.keys[place]}" if several else str(self.keys[place])

    def part(self, traces: slice, start_ms: float, end_ms: float) -> "Cut":
        arrays = {name: getattr(self, name)[traces] for name in ("indices", "panel_keys", "keys")}
        return replace(self, start_ms=start_ms, end_ms=end_ms, **arrays)


def _drawn(unit: AxisUnit) -> tuple[str, float]:
    return ("s", 1000) if unit.symbol == "ms" else (unit.symbol, 1)


def _evenly(count: int, most: int) -> Integers:
    return np.arange(0, count, -(-count // max(most, 1)))


def choose_cuts(
    survey: Survey, panels: Panels, times_ms: tuple[float, float], key: int | None = None
) -> list[Cut]:
    """The middle line or gathers, or the one with this key. A cube also gets two more cuts."""
    geometry = survey.geometry
    most = _MOST_SAMPLES // survey.layout.samples
    numbers = np.arange(_first_component(survey, panels))
    if geometry.kind == "cube":
        # Repeated traces follow the inlines, as panels of one.
        wide = [n for n in _evenly(len(numbers), _MOST_PANELS) if len(panels.panel(n).indices) > 1]
        numbers = np.array(wide) if wide else numbers
    middle = (
        int(numbers[len(numbers) // 2]) if key is None else _find(panels, key, geometry.panel_key)
    )
    shown = [panels.panel(middle)]
    if geometry.kind == "gathers" and key is None:
        count = min(max(_GATHER_TRACES // len(shown[0].indices), 1), _GATHERS, len(numbers))
        first = min(max(middle - count // 2, 0), len(numbers) - count)
        shown = [panels.panel(number) for number in range(first, first + count)]
    cuts = [_side_by_side(survey, shown, most, times_ms)]
    if geometry.kind == "cube" and len(numbers) > 1:
        inlines = numbers[_evenly(len(numbers), min(most, _MOST_PANELS))]
        crossline = int(shown[0].trace_keys[len(shown[0].indices) // 2])
        cuts.append(_crossline(survey, panels, inlines, crossline, times_ms))
        cuts.append(_time_slice(survey, panels, inlines, int(most**0.5), times_ms))
    return cuts


def _first_component(survey: Survey, panels: Panels) -> int:
    """The number of panels that the first component has. They come before all others."""

    def component(number: int) -> int:
        return survey.geometry.component(int(panels.panel(number).indices.max()))

    return bisect_right(range(len(panels)), component(0), key=component)


def _find(panels: Panels, key: int, name: str) -> int:
    for number in range(len(panels)):
        if panels.panel(number).key == key:
            return number
    first, last = panels.panel(0).key, panels.panel(len(panels) - 1).key
    raise SettingsError(f"there is no {name} {key}. They run from {first} to {last}.")


def _side_by_side(survey: Survey, shown: list[Panel], most: int, times: tuple[float, float]) -> Cut:
    geometry = survey.geometry
    picks = [_evenly(len(panel.indices), most // len(shown)) for panel in shown]
    parts = [
        (panel.indices[pick], np.full(len(pick), panel.key), panel.trace_keys[pick])
        for panel, pick in zip(shown, picks, strict=True)
    ]
    indices, panel_keys, keys = (np.concatenate(column) for column in zip(*parts, strict=True))
    several = len(shown) > 1
    title = f"{geometry.panel_key} {shown[0].key}" + f" to {shown[-1].key}" * several
    name = f"{geometry.panel_key}/" * several + geometry.trace_key
    title = "" if geometry.kind == "line" and len(geometry) == 1 else title
    return Cut(
        title,
        name,
        indices,
        panel_keys,
        keys,
        *times,
        survey.layout.unit,
        0,
        geometry.panel_key * several,
    )


def _grid(panels: Panels, inlines: Integers, crosslines: Integers) -> tuple[Integers, Integers]:
    """The trace at each inline and crossline, or -1; and the inlines' keys."""
    grid, keys = np.full((len(inlines), len(crosslines)), -1), []
    for row, number in zip(grid, inlines, strict=True):
        panel = panels.panel(int(number))
        _, wanted, held = np.intersect1d(crosslines, panel.trace_keys, return_indices=True)
        row[wanted] = panel.indices[held]
        keys.append(panel.key)
    return grid, np.array(keys)


def _crossline(
    survey: Survey, panels: Panels, inlines: Integers, crossline: int, times: tuple[float, float]
) -> Cut:
    grid, keys = _grid(panels, inlines, np.array([crossline]))
    geometry = survey.geometry
    return Cut(
        f"{geometry.trace_key} {crossline}",
        geometry.panel_key,
        grid[:, 0],
        keys,
        keys,
        *times,
        survey.layout.unit,
    )


def _time_slice(
    survey: Survey, panels: Panels, inlines: Integers, side: int, times: tuple[float, float]
) -> Cut:
    inlines = inlines[_evenly(len(inlines), side)]
    crosslines = np.unique(np.concatenate([panels.panel(int(n)).trace_keys for n in inlines]))
    crosslines = crosslines[_evenly(len(crosslines), side)]
    grid, keys = _grid(panels, inlines, crosslines)
    interval, geometry = survey.layout.interval_ms, survey.geometry
    time_ms = times[0] + (times[1] - times[0]) // (2 * interval) * interval
    unit = survey.layout.unit
    symbol, size = _drawn(unit)
    return Cut(
        f"{unit.quantity} slice at {time_ms / size:g} {symbol}",
        geometry.trace_key,
        grid.ravel(),
        np.repeat(keys, len(crosslines)),
        np.tile(crosslines, len(keys)),
        time_ms,
        time_ms,
        unit,
        len(crosslines),
        geometry.panel_key,
    )
