"""The patch table: one row per patch, as CSV."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

from smbd_cli.errors import DataError

TABLE_VERSION = 1
OK, EMPTY, NOT_CONVERGED, FAILED = "ok", "empty", "not_converged", "failed"


@dataclass(frozen=True)
class PatchRow:
    """One patch. Traces count from 1 in file order, and every range is inclusive."""

    first_trace: int
    last_trace: int
    start_ms: float
    end_ms: float
    panel_key: int  # the inline, gather or line
    first_key: int  # the crossline, channel or CDP
    last_key: int
    noise_rms: float  # in the input's units
    misfit: float  # the norm of the residual over that of the data
    sparsity: float  # the share of observed samples that are zero
    phase_deg: float  # of the wavelet, at its envelope's peak
    iterations: int
    status: str  # ok, empty, not_converged or failed

    def line(self) -> str:
        cells = (f"{v:.10g}" if isinstance(v, float) else str(v) for v in vars(self).values())
        return f"{','.join(cells)},{TABLE_VERSION}\n"

    def place(self) -> str:
        return (
            f"traces {self.first_trace}-{self.last_trace} at {self.start_ms:g}-{self.end_ms:g} ms"
        )


HEADER = ",".join(field.name for field in fields(PatchRow)) + ",version\n"


def read_table(path: Path) -> Iterator[PatchRow]:
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        try:
            for row in reader:
                if int(row["version"]) > TABLE_VERSION:
                    raise DataError(f"{path} is from a later release. Upgrade smbd-cli.")
                yield PatchRow(*(f.type(row[f.name]) for f in fields(PatchRow)))  # type: ignore[operator]
        except (KeyError, TypeError, ValueError, csv.Error):
            raise DataError(
                f"{path}, line {reader.line_num}: not a patch table as `run` writes it. Run again."
            ) from None
