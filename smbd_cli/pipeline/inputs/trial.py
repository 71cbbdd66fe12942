"""A trial run: part of the file, with the design of the whole."""

from dataclasses import dataclass

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.numerics.arrays import Integers
from smbd_cli.segy import Geometry, Panel
from smbd_cli.settings.schema import Time

from .sources import PanelSequence, each

Range = tuple[float | None, float | None]
_WHOLE: Range = (None, None)


@dataclass(frozen=True)
class Trial:
    """The ranges that a trial run keeps. They are inclusive, and None leaves an end open."""

    traces: Range = _WHOLE  # from 1, in file order
    inlines: Range = _WHOLE  # by key; for gathers, the gathers' key
    times_ms: Range = _WHOLE
    crosslines: Range = _WHOLE  # by key; along a line or a gather, its traces' key

    def given(self) -> dict[str, list[float | None]]:
        """Return the ranges that are not wholly open, by name."""
        return {name: list(ends) for name, ends in vars(self).items() if tuple(ends) != _WHOLE}

    def times_within(self, time: Time) -> Range:
        """Return the times that both the trial and the settings keep."""
        starts = [ms for ms in (self.times_ms[0], time.start_ms) if ms is not None]
        ends = [ms for ms in (self.times_ms[1], time.end_ms) if ms is not None]
        return max(starts, default=None), min(ends, default=None)


def _within(values: Integers | int, ends: Range) -> np.ndarray:
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    return (np.asarray(values) >= low) & (np.asarray(values) <= high)


class Selection:
    """The traces that a run writes, and where each goes in the output."""

    def __init__(self, geometry: Geometry, traces: int, trial: Trial) -> None:
        self.panels: PanelSequence = geometry
        self.traces, self.kind = traces, geometry.kind
        self.kept: Integers | None = None  # the input's traces, from 0; None for all
        if not trial.given().keys() & {"traces", "inlines", "crosslines"}:
            return
        self._panels = []
        for panel in (panel for panel in each(geometry) if _within(panel.key, trial.inlines)):
            keep = (panel.indices >= 0) & _within(panel.indices + 1, trial.traces)
            keep &= _within(panel.trace_keys, trial.crosslines)
            if keep.any():
                rows = slice(keep.argmax(), len(keep) - keep[::-1].argmax())
                indices = np.where(keep[rows], panel.indices[rows], -1)
                self._panels.append(Panel(panel.key, indices, np.array(panel.trace_keys[rows])))
        if not self._panels:
            ends = sorted(geometry.panel(index).key for index in (0, len(geometry) - 1))
            keys = geometry.panel(len(geometry) // 2).trace_keys
            raise SettingsError(
                f"the trial range holds no traces. The file has traces 1 to {traces}, and "
                f"{geometry.panel_key} keys from {ends[0]} to {ends[1]}. In the middle one, "
                f"{geometry.trace_key} keys run from {keys.min()} to {keys.max()}."
            )
        indices = np.concatenate([panel.indices for panel in self._panels])
        self.kept = np.sort(indices[indices >= 0])
        self.panels, self.traces = self, len(self.kept)

    def __len__(self) -> int:
        return len(self._panels)

    def panel(self, index: int) -> Panel:
        return self._panels[index]

    def positions(self, indices: Integers) -> Integers:
        """Return where these input traces lie in the output. Both count from 0."""
        return indices if self.kept is None else np.searchsorted(self.kept, indices)

    def written(self, indices: Integers) -> Integers:
        """Return `positions`, with -1 for a gap or for a trace that the trial leaves out."""
        if self.kept is None:
            return indices
        positions = self.positions(indices).clip(max=self.traces - 1)
        return np.where(self.kept[positions] == indices, positions, -1)
