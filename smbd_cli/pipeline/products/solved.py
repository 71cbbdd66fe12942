"""What a worker sends back for one task."""

from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.pipeline.plan.tasks import Task

from .table import PatchRow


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
