"""Opens a finished run from its files, and repeats it for any section that it did not write."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from smbd_cli._version import VERSION
from smbd_cli.errors import DataError, SmbdError
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.pipeline.execute.on_files import run_files
from smbd_cli.pipeline.inputs.request import Request, side_files, station_files
from smbd_cli.pipeline.inputs.sources import FileSource, TraceSource
from smbd_cli.pipeline.inputs.survey import identity, open_survey
from smbd_cli.pipeline.products.record import Record, read_record
from smbd_cli.pipeline.products.station_files import StationRow
from smbd_cli.pipeline.products.station_files import read_table as read_station_table
from smbd_cli.pipeline.products.table import read_table
from smbd_cli.segy import Overrides, Scratch, probe

from .cuts import CHUNK_SAMPLES
from .runs import Outputs, Run

EXTRA_SECTIONS = ("shaped", "residual")
_MOST_REPEATED = 50_000_000  # samples of a run that is repeated for a picture: a minute or so
_SAME_RESULT = 1e-3  # of the norm. Two machines round differently, and the viewer is no finer


class FinishedRun(Run):
    """A run whose result is the file `output`.

    `extras` names files of its other sections, and any more are looked for beside `output`.
    `source` is the run's input, if that has moved.
    """

    def __init__(
        self,
        output: Path,
        side_prefix: Path | None = None,
        source: Path | None = None,
        extras: Mapping[str, Path] | None = None,
    ) -> None:
        self._files = side_files(output, side_prefix)
        self._station_files = station_files(output, side_prefix)
        for path in self._files.values():
            if not path.is_file():
                raise DataError(
                    f"{output} is not a finished run: {path} is missing. Name the OUT of a run; if "
                    "its side files are elsewhere, give --side-files."
                )
        record = read_record(self._files["record"])
        self.input_path = _find_input(record, output, source)
        survey = open_survey(self.input_path, record.settings)
        super().__init__(output.name, record, survey, read_table(self._files["patches"]))
        self._layout = survey.layout
        self._outputs: Outputs | None = None
        self._result = self._opened(output)
        self._extras = {**self._written_beside(output), **(extras or {})}
        self._wavelets = record.summary.patches and FileSource(probe(self._files["wavelets"]))

    def wavelets(self, numbers: Integers) -> Real:
        if not len(numbers):
            return np.empty((0, 1), np.float32)
        if not self._wavelets or numbers.max() >= self._wavelets.layout.traces:
            raise DataError(f"{self._files['wavelets']} has fewer traces than the table has rows.")
        return self._wavelets.read(np.array(numbers)).samples

    def stations(self) -> tuple[list[StationRow], TraceSource]:
        if not self.has_stations:
            return super().stations()
        table_path, filters_path = self._station_files.values()
        for path in (table_path, filters_path):
            if not path.is_file():
                raise DataError(f"{path} is missing. Put it back, or run again.")
        table, layout = read_station_table(table_path), probe(filters_path)
        if len(table) != layout.traces:
            raise DataError(
                f"{table_path} has {len(table):,} rows, but {filters_path} has {layout.traces:,} "
                "traces. Put back the files that the run wrote, or run again."
            )
        return table, FileSource(layout)

    def outputs(self) -> Outputs:
        """Return the run's sections. `OUT` alone cannot give the others, so the run is repeated."""
        if self._outputs is None:
            paths, lacking = self._extras, ""
            if missing := [name for name in EXTRA_SECTIONS if name not in paths]:
                try:
                    paths = paths | self._repeated(missing)
                except SmbdError as fault:
                    lacking = (
                        f"Not shown: {' and '.join(missing)}. The run's own samples are not at "
                        f"hand, and it was not repeated: {fault} To see them, run again with "
                        "--report."
                    )
            sources: dict[str, TraceSource] = {"result": self._result}
            sources |= {name: self._opened(paths[name]) for name in EXTRA_SECTIONS if name in paths}
            self._outputs = Outputs(sources, lacking)
        return self._outputs

    def _opened(self, path: Path) -> FileSource:
        layout = self._layout
        written = probe(path, Overrides(interval_ms=layout.interval_ms), bool(layout.runs))
        as_long = written.samples == layout.samples or bool(layout.runs)
        if written.traces != self._selection.traces or not as_long:
            raise DataError(f"{path} is not the file that {self._files['record']} describes.")
        return FileSource(written)

    def _written_beside(self, output: Path) -> dict[str, Path]:
        """Return the extra sections that the run wrote, if they are still beside `output`.

        The record is written last, so a file that is newer belongs to some later run.
        """
        ended = self._files["record"].stat().st_mtime_ns
        found: dict[str, Path] = {}
        for name in set(EXTRA_SECTIONS).intersection(self.record.signature.outputs):
            path = output.parent / self.record.signature.outputs[name]
            if path.is_file() and (status := path.stat()).st_mtime_ns <= ended:
                found |= {name: path} if status.st_size == self.record.output_bytes[name] else {}
        return found

    def _repeated(self, names: list[str]) -> dict[str, Path]:
        """Repeat the run into temporary files. Raise SmbdError unless its result is the same."""
        if self.record.signature.program != VERSION:
            raise DataError("another release made it.")
        if self._selection.traces * self._layout.samples > _MOST_REPEATED:
            raise DataError("it is large.")
        self._scratch = Scratch(f"result{Path(self.output_name).suffix}")
        again = self._scratch.path
        extras = {name: again.with_stem(name) for name in names}
        request = Request(self.input_path, again, extras=extras, trial=self.trial, jobs=1)
        run_files(request, self.record.settings)
        if not _agree(self._result, self._opened(again)):
            raise DataError("it would give another result now.")
        return extras


def _agree(first: FileSource, second: FileSource) -> bool:
    traces, step = first.layout.traces, max(CHUNK_SAMPLES // first.layout.samples, 1)
    for start in range(0, traces, step):
        indices = np.arange(start, min(start + step, traces))
        ours, theirs = (source.read(indices).samples.astype(float) for source in (first, second))
        if np.linalg.norm(ours - theirs) > _SAME_RESULT * np.linalg.norm(ours):
            return False
    return True


def is_run(path: Path) -> bool:
    """Return whether the file is the result that the record beside it describes."""
    record = side_files(path)["record"]
    return record.is_file() and read_record(record).signature.outputs["reflectivity"] == path.name


def _find_input(record: Record, output: Path, given: Path | None) -> Path:
    recorded = Path(record.input_path)
    candidates = [given] if given else [recorded, output.parent / recorded.name]
    for path in (path for path in candidates if path.is_file()):
        found = identity(path)
        # A copy of the input has another time, and is as good.
        if all(found.get(k) == v for k, v in record.signature.input.items() if k != "modified_ns"):
            return path
    cause = (
        f"{given} is not the file that the run read, {recorded.name}. Name that"
        if given
        else f"the run's input is missing or has changed ({recorded}). Name it"
    )
    raise DataError(f"{cause} with --input, or draw the result alone with --figure file.")
