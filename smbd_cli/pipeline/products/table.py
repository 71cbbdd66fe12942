"""The patch table: one row per patch, as CSV."""

import csv
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Mask

TABLE_VERSION = 2
OK, EMPTY, NOT_CONVERGED, FAILED = "ok", "empty", "not_converged", "failed"
NO_FIT = "no_fit"  # the misfit is above 1
_VERSION_COLUMN = 13  # the last of version 1; later columns follow it, so that none moves
_AS_PANEL_KEY = -(1 << 62)  # stands for the row's own `panel_key`. No header holds this number


@dataclass(frozen=True)
class PatchRow:
    """One patch. Traces count from 1 in file order, and every range is inclusive."""

    first_trace: int
    last_trace: int
    start_ms: float
    end_ms: float
    panel_key: int  # the first inline, or the gather or line
    first_key: int  # the crossline, channel or CDP
    last_key: int
    noise_rms: float  # in the input's units
    misfit: float  # the norm of the residual over that of the data
    sparsity: float  # the share of observed samples that are zero
    phase_deg: float  # of the wavelet, at its envelope's peak
    iterations: int
    status: str  # ok, empty, not_converged, no_fit or failed
    # The columns from version 2 on. A table that lacks one gives its default.
    last_panel_key: int = _AS_PANEL_KEY  # the last inline
    volume: int = 0  # the component, or the offset or angle volume, from 1; 0 if not recorded
    # The share of the signal's amplitude that is in the residual; None if no neighbours agree.
    signal_lost: float | None = None

    def __post_init__(self) -> None:
        if self.last_panel_key == _AS_PANEL_KEY:
            object.__setattr__(self, "last_panel_key", self.panel_key)

    def covers(
        self, traces: ArrayLike, panel_keys: ArrayLike, trace_keys: ArrayLike, volume: int = 0
    ) -> Mask:
        """Return which of these traces the patch holds, by their output numbers and their keys.

        `volume` is theirs, which is `Geometry.component` plus 1; 0 stands for any.
        """

        def within(values: ArrayLike, first: int, last: int) -> Mask:
            return (np.asarray(values) >= first) & (np.asarray(values) <= last)

        inside = within(traces, self.first_trace, self.last_trace)
        inside = inside & within(panel_keys, self.panel_key, self.last_panel_key)
        if self.last_panel_key != self.panel_key:  # along a line or a gather, keys need not rise
            inside = inside & within(trace_keys, self.first_key, self.last_key)
        return inside & (not (volume and self.volume) or volume == self.volume)

    def line(self) -> str:
        """Return the row as a line of the table."""
        cells = [_cell(value) for value in vars(self).values()]
        return _line(cells, str(TABLE_VERSION))

    def place(self, unit: str = "ms", of_gathers: bool = False) -> str:
        """Return the patch's traces and times in words. `unit` is that of the vertical axis."""
        traces = f"traces {self.first_trace}-{self.last_trace}"
        if of_gathers and self.last_panel_key != self.panel_key:
            traces = f"gathers {self.panel_key}-{self.last_panel_key}"
        elif self.last_panel_key != self.panel_key:
            volume = f"volume {self.volume}, " if self.volume > 1 else ""
            traces = (
                f"{volume}inlines {self.panel_key}-{self.last_panel_key}, "
                f"crosslines {self.first_key}-{self.last_key}"
            )
        return f"{traces} at {self.start_ms:g}-{self.end_ms:g} {unit}"


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _value(kind: Any, cell: str) -> Any:
    if kind == float | None:
        return float(cell) if cell != "" else None
    return kind(cell)


def _line(cells: list[str], version: str) -> str:
    return ",".join([*cells[:_VERSION_COLUMN], version, *cells[_VERSION_COLUMN:]]) + "\n"


HEADER = _line([field.name for field in fields(PatchRow)], "version")


def read_table(path: Path) -> Iterator[PatchRow]:
    """Yield the rows of a patch table that any release wrote."""
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        try:
            for row in reader:
                if int(row["version"]) > TABLE_VERSION:
                    raise DataError(f"{path} is from a later release. Upgrade smbd-cli.")
                given = [f for f in fields(PatchRow) if f.default is MISSING or f.name in row]
                yield PatchRow(**{f.name: _value(f.type, row[f.name]) for f in given})
        except (KeyError, TypeError, ValueError, csv.Error):
            raise DataError(
                f"{path}, line {reader.line_num}: not a patch table as `run` writes it. Run again."
            ) from None
