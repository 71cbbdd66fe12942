"""The unit of work, a strip of traces: what goes to a worker."""

from collections.abc import Iterator
from dataclasses import dataclass

from smbd_cli.numerics.arrays import Integers
from smbd_cli.segy import Panel

from .planning import Plan
from .sources import Panels, TraceSource, each, part_of
from .tiling import Span


@dataclass(frozen=True)
class Job:
    """What every task of a run shares."""

    source: TraceSource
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


def tasks(panels: Panels, plan: Plan) -> Iterator[Task]:
    for panel in each(panels):
        for span in plan.in_traces.spans(len(panel.indices)):
            part = part_of(panel, span.slice)
            if (part.indices >= 0).any():
                yield Task(part, span)
