"""What is known of a block once it is solved, apart from its traces."""

import traceback
from dataclasses import dataclass

from smbd_cli.numerics.arrays import Integers, Real

from .measures import BlockFit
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
    """A block's patches, from early to late. Counts are of the traces that the block owns."""

    traces: int
    rows: list[PatchRow]
    wavelets: Real
    damage: Integers  # a count of each kind
    fit: BlockFit
    faults: dict[int, Fault]  # by row: why the patch failed
    hum_hz: set[float]  # the nominal frequencies of the hum that was removed
