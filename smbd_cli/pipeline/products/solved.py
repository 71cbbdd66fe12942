"""What a worker sends back for one task."""

import traceback
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.pipeline.plan.tasks import Task

from .table import PatchRow


@dataclass(frozen=True)
class Fault:
    """Why a patch failed. Text, since an exception may not survive the way from a worker."""

    cause: str
    traceback: str = ""

    @classmethod
    def of(cls, error: Exception) -> "Fault":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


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
    faults: dict[int, Fault]  # by row: why the patch failed
    hum_hz: set[float]  # the nominal frequencies of the hum that was removed
