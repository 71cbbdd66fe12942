"""The files that a run writes, while they are open and still have their hidden names."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from smbd_cli._version import VERSION
from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.inputs.trial import Selection
from smbd_cli.pipeline.plan.planning import Plan
from smbd_cli.pipeline.products.measures import BlockOutcome
from smbd_cli.pipeline.products.table import HEADER
from smbd_cli.segy import (
    COMPRESSED_SUFFIXES,
    Layout,
    OutputForm,
    WaveletWriter,
    Writer,
    container_for,
)
from smbd_cli.settings import Settings

from .blending import FileStore, record_type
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
        self._new_wavelets: list[Real] = []
        self._writers = {}
        with ExitStack() as opened:
            folder = opened.enter_context(_folder_for_overlaps(request.overlaps))
            paths, resuming = hidden | request.scratch, journal.tally.strips > 0
            targets = request.products | dict.fromkeys(request.scratch, request.target)
            for name, target in targets.items():
                form = _output_form(name, target, plan.settings)
                writer = Writer(
                    paths[name], layout, form, selection.traces, resuming, selection.kept
                )
                self._writers[name] = opened.enter_context(writer)
            half_length = plan.scales.half_length
            wavelets = WaveletWriter(
                hidden["wavelets"],
                2 * half_length + 1,
                layout.interval_ms,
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
        self.store = FileStore(
            {name: writer.slots for name, writer in self._writers.items()},
            folder,
            record_type(layout.header_bytes, layout.samples, tuple(self._writers)),
            durable=bool(request.scheduler),
        )
        self._products = [self._writers[name] for name in request.products]
        self.notes = self._writers["reflectivity"].notes
        if request.target.suffix.lower() in COMPRESSED_SUFFIXES:
            self.notes += ("The output is not compressed, whatever its name says.",)

    def add(self, outcome: BlockOutcome) -> None:
        """Append a block's rows and wavelets. Its traces are written through `store`."""
        self._table.write("".join(row.line() for row in outcome.rows).encode())
        self._new_wavelets.append(outcome.wavelets)

    def flush(self) -> int:
        """Hand all that was added to the system, and return the patch table's size in bytes."""
        if self._new_wavelets:
            self._wavelets.append(np.concatenate(self._new_wavelets))
            self._new_wavelets.clear()
        self._table.flush()
        return os.fstat(self._table.fileno()).st_size

    def sync(self) -> None:
        """Return once what was flushed is on the disk. Another thread may go on adding."""
        for writer in (*self._products, self._wavelets):
            writer.sync()
        os.fsync(self._table.fileno())


def _output_form(product: str, target: Path, settings: Settings) -> OutputForm:
    history = f"smbd-cli {VERSION}: {product} by {settings.method}"
    return OutputForm(
        container_for(target.name),
        settings.output.plain,
        history if settings.output.history else None,
    )


@contextmanager
def _folder_for_overlaps(parent: Path) -> Iterator[Path]:
    """Yield a new folder in `parent`. A killed run's is removed, which turns its workers away."""
    shutil.rmtree(parent, ignore_errors=True)
    try:
        parent.mkdir(0o700, exist_ok=True)
        yield Path(tempfile.mkdtemp(dir=parent))
    finally:
        shutil.rmtree(parent, ignore_errors=True)
