"""The open, still hidden, files of a run."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from smbd_cli._version import VERSION
from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.plan.planning import Plan
from smbd_cli.pipeline.plan.request import Request
from smbd_cli.pipeline.plan.trial import Selection
from smbd_cli.pipeline.products.solved import Solved
from smbd_cli.pipeline.products.table import HEADER
from smbd_cli.segy import COMPRESSED_SUFFIXES, Layout, NewWriter, OutputForm, Writer, container_for

from .journal import Journal

WAVELETS_VERSION = 1
_WAVELETS_TEXT = (
    f"SMBD-CLI WAVELETS, FORMAT {WAVELETS_VERSION}",
    "TRACE K IS THE WAVELET OF ROW K OF THE PATCH TABLE",
    "TIME ZERO IS THE CENTRE SAMPLE. THE PEAK MAGNITUDE IS 1",
)


class Outputs(ExitStack):
    """Opens the files at `hidden`, and continues them from where the journal stands."""

    def __init__(
        self,
        request: Request,
        hidden: dict[str, Path],
        layout: Layout,
        selection: Selection,
        plan: Plan,
        journal: Journal,
    ) -> None:
        super().__init__()
        self._selection = selection
        settings, half_length = plan.settings, plan.scales.half_length
        with ExitStack() as opened:
            self._writers = {}
            for name, target in request.products.items():
                history = f"smbd-cli {VERSION}: {name} by {settings.method}"
                form = OutputForm(
                    container_for(target.name),
                    settings.output.plain,
                    history if settings.output.history else None,
                )
                writer = Writer(
                    hidden[name],
                    layout,
                    form,
                    selection.traces,
                    journal.tally.strips > 0,
                    selection.kept,
                )
                self._writers[name] = opened.enter_context(writer)
            wavelets = NewWriter(
                hidden["wavelets"],
                2 * half_length + 1,
                layout.interval_ms,
                -half_length * layout.interval_ms,
                _WAVELETS_TEXT,
                keep=journal.tally.patches,
            )
            self._wavelets = opened.enter_context(wavelets)
            self._table = opened.enter_context(hidden["patches"].open("ab"))
            if hidden["patches"].stat().st_size < journal.table_bytes:
                raise DataError(f"{hidden['patches']} is cut short. Run again without --resume.")
            self._table.truncate(journal.table_bytes)
            self._table.write(b"" if journal.table_bytes else HEADER.encode())
            self.push(opened.pop_all())
        self.notes = self._writers["reflectivity"].notes
        if request.target.suffix.lower() in COMPRESSED_SUFFIXES:
            self.notes += ("The output is not compressed, whatever its name says.",)

    def write(self, solved: Solved, blended: dict[str, Real]) -> None:
        positions = self._selection.positions(solved.task.finished)
        for name, traces in blended.items():
            self._writers[name].write(positions, solved.headers[: len(positions)], traces)
        self._wavelets.append(solved.wavelets)
        self._table.write("".join(row.line() for row in solved.rows).encode())

    def renumbered(self, solved: Solved) -> Solved:
        """The table counts the output's traces, which in a trial are not the input's."""
        rows = []
        for row in solved.rows:
            ends = np.array([row.first_trace, row.last_trace]) - 1
            first, last = (self._selection.positions(ends) + 1).tolist()
            rows.append(replace(row, first_trace=first, last_trace=last))
        return replace(solved, rows=rows)

    def sync(self) -> int:
        """Flush everything to the disk. Returns the size of the table."""
        for writer in (*self._writers.values(), self._wavelets):
            writer.sync()
        self._table.flush()
        os.fsync(self._table.fileno())
        return os.fstat(self._table.fileno()).st_size
