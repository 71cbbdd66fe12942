"""The unit of work, a strip of traces: what goes to a worker, what comes back, and their blend."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Integers, Real
from ..segy import Panel
from .planning import Plan
from .sources import Panels, Source, each, part_of
from .table import PatchRow
from .tiling import Span


@dataclass(frozen=True)
class Job:
    """What every task of a run shares."""

    source: Source
    plan: Plan
    times_ms: tuple[float | None, float | None]
    products: tuple[str, ...] = ("reflectivity",)  # and predicted, residual, shaped


@dataclass(frozen=True)
class Task:
    panel: Panel  # the strip's part of it
    span: Span

    @property
    def finished(self) -> Integers:
        """The traces that no later strip shares."""
        indices = self.panel.indices[: len(self.span) - self.span.fall]
        return indices[indices >= 0]


@dataclass(frozen=True)
class Solved:
    """A strip's traces, weighted for their blend with the strips on either side."""

    task: Task
    products: dict[str, Real]
    headers: np.ndarray
    rows: list[PatchRow]
    wavelets: Real
    damage: Integers  # a count of each kind, in the finished traces
    energies: tuple[float, float]  # of the residual, and of the data
    faults: dict[int, str]  # by row: why the patch failed


def tasks(panels: Panels, plan: Plan) -> Iterator[Task]:
    for panel in each(panels):
        for span in plan.in_traces.spans(len(panel.indices)):
            part = part_of(panel, span.slice)
            if (part.indices >= 0).any():
                yield Task(part, span)


class Blender:
    """Adds up the overlaps of strips that arrive in order."""

    def __init__(self) -> None:
        self._waiting: dict[str, Real] = {}

    def add(self, solved: Solved) -> dict[str, Real]:
        """Each product's finished traces."""
        finished, blended = len(solved.task.finished), {}
        for name, traces in solved.products.items():
            if name in self._waiting:
                traces = traces.copy()
                traces[: len(self._waiting[name])] += self._waiting[name]
            blended[name], self._waiting[name] = traces[:finished], traces[finished:]
        return blended
