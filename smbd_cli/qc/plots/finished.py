"""A finished run, opened from its files."""

from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.editing.damage import edit
from smbd_cli.numerics.signal.passband import Passband
from smbd_cli.pipeline.plan.request import side_files
from smbd_cli.pipeline.plan.sources import FileSource
from smbd_cli.pipeline.plan.survey import identity, open_survey
from smbd_cli.pipeline.plan.trial import Selection, Trial
from smbd_cli.pipeline.products.record import Record, read_record
from smbd_cli.pipeline.products.table import PatchRow
from smbd_cli.segy import Overrides, probe

from .cuts import Cut, Cutter
from .patches import Patch, Patches, PatchTable, Placed, bell, key_range, panel_range
from .remade import predicted_again, shaped_again
from .views import read_window, sample_count

SECTIONS = {"input": "Input", "result": "Result", "shaped": "Shaped", "residual": "Residual"}


class FinishedRun:
    def __init__(
        self, output: Path, side_prefix: Path | None = None, source: Path | None = None
    ) -> None:
        self._files = side_files(output, side_prefix)
        for path in self._files.values():
            if not path.is_file():
                raise DataError(
                    f"{output} is not a finished run: {path} is missing. Name the OUT of a run; if "
                    "its side files are elsewhere, give --side-files."
                )
        self.record = read_record(self._files["record"])
        self.output_name = output.name
        self.input_path = _find_input(self.record, output, source)
        self.survey = open_survey(self.input_path, self.record.settings)
        layout = self.survey.layout
        trial = Trial(**{name: tuple(ends) for name, ends in self.record.signature.trial.items()})
        self._selection = Selection(self.survey.geometry, layout.traces, trial)
        self._output = FileSource(
            probe(output, Overrides(interval_ms=layout.interval_ms), bool(layout.runs))
        )
        self._wavelets = self.record.summary.patches and FileSource(probe(self._files["wavelets"]))
        written = self._output.layout
        as_long = written.samples == layout.samples or bool(layout.runs)
        if written.traces != self._selection.traces or not as_long:
            raise DataError(f"{output} is not the file that {self._files['record']} describes.")
        extent, (start, end) = self.survey.extent, trial.times_within(self.record.settings.time)
        skipped = max((start or extent.start_ms) - extent.start_ms, 0) // layout.interval_ms
        times_ms = (
            extent.start_ms + skipped * layout.interval_ms,
            extent.end_ms if end is None else min(end, extent.end_ms),
        )
        self.cutter = Cutter(self.survey, self._selection.panels, times_ms)
        self.table = PatchTable(self._files["patches"], self._component)

    def cuts(self, key: int | None = None) -> list[Cut]:
        """Those that the figures show."""
        return self.cutter.pictured(key)

    def wavelets(self, numbers: Integers) -> Real:
        """Of these rows of the patch table, from 0: (patches, samples)."""
        if not len(numbers):
            return np.empty((0, 1), np.float32)
        if not self._wavelets or numbers.max() >= self._wavelets.layout.traces:
            raise DataError(f"{self._files['wavelets']} has fewer traces than the table has rows.")
        return self._wavelets.read(np.array(numbers)).samples

    def positions(self, cut: Cut) -> Integers:
        """Where the cut's traces lie in the output, from 0. A gap is -1."""
        return np.where(cut.indices >= 0, self._selection.positions(cut.indices), -1)

    def _component(self, row: PatchRow) -> int:
        """Components share their keys, and their traces lie among each other's."""
        kept, first = self._selection.kept, min(max(row.first_trace, 1), self._selection.traces) - 1
        return self.survey.geometry.component(first if kept is None else int(kept[first]))

    def weights(self, patch: Patch, cut: Cut) -> Real:
        """The patch's weight on each trace of a cut of its component; zero outside the patch."""
        across = bell(self.positions(cut) + 1, patch.first_trace, patch.last_trace)
        if self.cutter.is_cube:
            across = bell(cut.trace_keys, *key_range(patch)) * (across > 0)
        return across * bell(cut.panel_keys, *panel_range(patch))

    def placed(self, cut: Cut) -> list[Placed]:
        """The patches that the cut passes through. Those of one block share their `weights`."""
        numbers = self.positions(cut) + 1
        if not len(live := np.flatnonzero(numbers)):
            return []
        component = self.survey.geometry.component(int(cut.indices.max()))
        panels, keys = cut.panel_keys[live], cut.trace_keys[live]

        def near(patches: Patches) -> Mask:
            found = (
                (patches.component == component)
                & _meet((patches.start_ms, patches.end_ms), cut.start_ms, cut.end_ms)
                & _meet((patches.first_trace, patches.last_trace), *_ends(numbers[live]))
                & _meet(panel_range(patches), *_ends(panels))
            )
            return found & _meet(key_range(patches), *_ends(keys)) if self.cutter.is_cube else found

        weights: dict[tuple[float, ...], Real] = {}
        found = []
        for patch in self.table.where(near, *_ends(panels)):
            block = (patch.first_trace, patch.last_trace, *panel_range(patch), *key_range(patch))
            if block not in weights:
                weights[block] = self.weights(patch, cut)
            if weights[block].any():
                found.append(Placed(patch, weights[block]))
        return found

    def sections(self, cut: Cut) -> dict[str, Real]:
        """Each of `SECTIONS`, as (traces, samples), for a cut that is small enough to hold."""
        interval, (start_ms, end_ms) = self.survey.layout.interval_ms, self.cutter.times_ms
        samples = round((end_ms - start_ms) / interval) + 1
        first = round((cut.start_ms - start_ms) / interval)
        window = slice(first, first + sample_count(cut, interval))
        data = read_window(self.survey.source, cut.indices, start_ms, samples)
        result = read_window(self._output, self.positions(cut), start_ms, samples)
        live = edit(data.copy(), interval, {"mutes"}).observed
        placed = self.placed(cut.part(slice(None), (start_ms, end_ms)))
        wavelets = self.wavelets(np.array([patch.number for patch, _ in placed]))
        predicted = predicted_again(result, placed, wavelets, start_ms, interval) * live
        chosen = self.record.summary.chosen  # a record of version 1 has one band for all times
        bands = chosen.get("shaped_bands") or [[0, *chosen["shaped_hz"]]]
        band = Passband.from_hertz(bands, start_ms, interval)
        shaped = shaped_again(result, predicted, placed, band) * live
        layers = zip(SECTIONS, (data, result, shaped, data - predicted), strict=True)
        return {name: np.nan_to_num(layer[:, window]) for name, layer in layers}


def _ends(values: Integers) -> tuple[int, int]:
    return int(values.min()), int(values.max())


def _meet(ranges: tuple[Real, Real], low: float, high: float) -> Mask:
    return (ranges[0] <= high) & (ranges[1] >= low)


def is_run(path: Path) -> bool:
    """Whether the file is the result that the record beside it describes."""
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
