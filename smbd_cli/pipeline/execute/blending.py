"""The blend of the traces that neighbouring blocks share.

A trace that is in one block only goes straight to the output. The weighted share of any other is
put aside for the block that owns it. Once the owner and all blocks before it are solved, the shares
are added in a fixed order. Each step only sets bytes, so it may be repeated after a fault.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from smbd_cli.atomic import disk_fault
from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.plan.tasks import SHIFTS, Block, BlockPlace
from smbd_cli.segy import TraceSlots

Records = np.ndarray
"""A structured array with a row for each trace, by rising position. See `record_type`."""


def record_type(header_bytes: int, samples: int, products: tuple[str, ...]) -> np.dtype:
    """Return the type of one trace: its `position` in the output, `header`, and each product."""
    sections = [(name, "<f4", (samples,)) for name in products]
    return np.dtype([("position", "<i8"), ("header", "u1", (header_bytes,)), *sections])


class Overlap(NamedTuple):
    """The traces that a block owns and that earlier blocks hold too."""

    owner: BlockPlace
    counts: tuple[int, ...]  # how many traces come from the block at each of SHIFTS back

    @classmethod
    def of(cls, block: Block) -> "Overlap":
        return cls(block.place, tuple(int(block.shared_with(shift).sum()) for shift in SHIFTS))

    def shares(self) -> dict[str, int]:
        """Return the number of traces in each share that has any, by the share's name."""
        return {
            _share_name(self.owner, side): count for side, count in enumerate(self.counts) if count
        }


def _share_name(owner: BlockPlace, side: int) -> str:
    return "-".join(map(str, (*owner, side)))


class Store(Protocol):
    """Where the outputs are, and the shares that wait to be added."""

    def write(self, records: Records) -> None:
        """Write finished traces to their places in the outputs."""

    def put(self, name: str, records: Records) -> None:
        """Put a share aside under this name."""

    def get(self, name: str, count: int) -> Records:
        """Return the share of this name, which holds `count` traces."""


def deliver(block: Block, records: Records, store: Store) -> None:
    """Write the block's traces that no other has, and put the rest aside."""
    written = block.positions >= 0
    order = np.argsort(block.positions[written])
    shared = block.shared_with((0, 0))
    for side, shift in enumerate(SHIFTS):
        share = (block.owned_by(shift) if side else shared)[written][order]
        if share.any():
            store.put(_share_name(block.place.shifted(shift), side), records[share])
    alone = (block.owned_by((0, 0)) & ~shared)[written][order]
    if alone.any():
        store.write(records[alone])


def blend(overlap: Overlap, store: Store) -> None:
    """Add up the shares of an overlap's traces, and write the sums."""
    shares = (store.get(name, count) for name, count in overlap.shares().items())
    if (total := next(shares, None)) is None:
        return
    for share in shares:
        rows = np.searchsorted(total["position"], share["position"])
        for name in (total.dtype.names or ())[2:]:
            with np.errstate(over="ignore"):
                total[name][rows] += share[name]
    store.write(total)


@dataclass
class ArrayStore:
    """A `Store` in memory."""

    sections: dict[str, Real]  # each product, as (traces, samples)
    _shares: dict[str, Records] = field(default_factory=dict)

    def write(self, records: Records) -> None:
        for name, section in self.sections.items():
            section[records["position"]] = records[name]

    def put(self, name: str, records: Records) -> None:
        self._shares[name] = records

    def get(self, name: str, count: int) -> Records:
        return self._shares.pop(name)


@dataclass(frozen=True)
class FileStore:
    """A `Store` of the run's hidden outputs and a folder, small enough to send to a worker."""

    outputs: dict[str, TraceSlots]
    folder: Path  # named at random, so that only a worker of this very run finds it
    record_type: np.dtype
    durable: bool = False  # sync each write, since the command's own sync reaches only its machine

    def is_within_reach(self) -> bool:
        """Return whether this process may write here. A cluster's worker may see only the input."""
        paths = [self.folder, *(slots.path for slots in self.outputs.values())]
        return all(os.access(path, os.W_OK) for path in paths)

    def write(self, records: Records) -> None:
        for name, slots in self.outputs.items():
            try:
                slots.write(records["position"], records["header"], records[name], self.durable)
            except OSError as error:
                raise disk_fault(error, slots.path) from None

    def put(self, name: str, records: Records) -> None:
        # Not truncated: a worker that was given up for lost may write it again as it is read.
        def without_truncating(path: str, flags: int) -> int:
            return os.open(path, flags & ~os.O_TRUNC, 0o600)

        try:
            with open(self.folder / name, "wb", opener=without_truncating) as file:
                file.write(records.view(np.uint8).data)
        except OSError as error:
            raise disk_fault(error, self.folder) from None

    def get(self, name: str, count: int) -> Records:
        records = np.empty(count, self.record_type)
        try:
            with (self.folder / name).open("rb") as file:
                if file.readinto(records.view(np.uint8).data) == records.nbytes:
                    return records
        except FileNotFoundError:
            pass
        raise DataError(
            f"{self.folder / name} is gone or cut short. Leave the hidden files alone while a run "
            "works, and continue with --resume."
        )

    def forget(self, overlap: Overlap) -> None:
        """Delete the shares of an overlap that has been blended."""
        for name in overlap.shares():
            (self.folder / name).unlink()
