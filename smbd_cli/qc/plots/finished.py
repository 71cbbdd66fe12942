"""A finished run, opened from its files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.signal.convolution import convolve_part
from smbd_cli.pipeline.plan.request import side_files
from smbd_cli.pipeline.plan.sources import FileSource
from smbd_cli.pipeline.plan.survey import identity, open_survey
from smbd_cli.pipeline.plan.trial import Selection, Trial
from smbd_cli.pipeline.products.record import Record, read_record
from smbd_cli.pipeline.products.table import PatchRow, read_table
from smbd_cli.segy import Overrides, probe

from .cuts import Cut, choose_cuts
from .views import read_window, sample_count


@dataclass(frozen=True)
class Placed:
    """A patch, and the first and last of a cut's traces that it covers."""

    number: int
    row: PatchRow
    first: int
    last: int


class FinishedRun:
    def __init__(
        self, output: Path, side_prefix: Path | None = None, source: Path | None = None
    ) -> None:
        self._files = side_files(output, side_prefix)
        for path in self._files.values():
            if not path.is_file():
                raise DataError(
                    f"{output} is not a finished run: {path} is missing. If its side files are "
                    "elsewhere, give --side-files."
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
        self.times_ms = (
            extent.start_ms + skipped * layout.interval_ms,
            extent.end_ms if end is None else min(end, extent.end_ms),
        )

    def cuts(self, key: int | None = None) -> list[Cut]:
        return choose_cuts(self.survey, self._selection.panels, self.times_ms, key)

    def wavelet(self, number: int) -> Real:
        if not self._wavelets or number >= self._wavelets.layout.traces:
            raise DataError(f"{self._files['wavelets']} has fewer traces than the table has rows.")
        return self._wavelets.read(np.array([number])).samples[0]

    def _positions(self, cut: Cut) -> Integers:
        return np.where(cut.indices >= 0, self._selection.positions(cut.indices), -1)

    def _component(self, row: PatchRow) -> int:
        """Components share their keys, and their traces lie among each other's."""
        kept, first = self._selection.kept, min(max(row.first_trace, 1), self._selection.traces) - 1
        return self.survey.geometry.component(first if kept is None else int(kept[first]))

    def placed(self, cut: Cut) -> list[Placed]:
        """The patches that the cut passes through."""
        numbers = self._positions(cut) + 1
        panels = {}
        for key in np.unique(cut.panel_keys).tolist():
            places = np.flatnonzero(cut.panel_keys == key)
            places = places[np.argsort(numbers[places])]
            panels[key] = (places, numbers[places])
        found, component = [], self.survey.geometry.component(int(cut.indices.max()))
        for number, row in enumerate(read_table(self._files["patches"])):
            in_time = row.start_ms <= cut.end_ms and row.end_ms >= cut.start_ms
            if in_time and row.panel_key in panels and self._component(row) == component:
                places, ordered = panels[row.panel_key]
                first, stop = np.searchsorted(ordered, [row.first_trace, row.last_trace + 1])
                if len(inside := places[first:stop]):
                    found.append(Placed(number, row, int(inside.min()), int(inside.max())))
        return found

    def sections(self, placed: list[Placed], cut: Cut) -> dict[str, Real]:
        """Input, result and residual, for any part of the cut that these patches belong to."""
        interval = self.survey.layout.interval_ms
        margin = round(self.record.summary.chosen["wavelet_length_ms"] / interval / 2)
        samples, positions = sample_count(cut, interval), self._positions(cut)
        window, origin_ms = slice(margin, margin + samples), cut.start_ms - margin * interval
        data = read_window(self.survey.source, cut.indices, cut.start_ms, samples)
        result = read_window(self._output, positions, origin_ms, samples + 2 * margin)

        predicted, weight = np.zeros((2, *result.shape), np.float32)
        keys, lowest, highest = set(cut.panel_keys.tolist()), positions.min(), positions.max()
        for number, row in ((patch.number, patch.row) for patch in placed):
            apart = row.last_trace <= lowest or row.first_trace > highest + 1
            if apart or row.panel_key not in keys:
                continue
            inside = (positions >= row.first_trace - 1) & (positions < row.last_trace)
            traces = np.flatnonzero(inside & (cut.panel_keys == row.panel_key))
            first, last = (round((ms - origin_ms) / interval) for ms in (row.start_ms, row.end_ms))
            times = slice(max(first, window.start), min(last + 1, window.stop))
            if len(traces) and times.start < times.stop:
                # The table does not hold the run's own weights; a tent is near enough to draw.
                tent = 1.01 - np.abs(np.interp(np.r_[times], [first, last], [-1, 1]))
                own = convolve_part(result[traces], self.wavelet(number), times)
                predicted[traces, times] += tent * own
                weight[traces, times] += tent
        predicted = predicted[:, window] / np.maximum(weight[:, window], 1e-9) * (data != 0)
        return {"input": data, "result": result[:, window], "residual": data - predicted}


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
    raise DataError(
        f"the run's input is missing or has changed ({candidates[0]}). Name it with --input, or "
        "draw the result alone with --figure file."
    )
