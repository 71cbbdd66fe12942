"""The figures of a finished run, and of a single file."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from matplotlib.figure import Figure

from smbd_cli.numerics.signal.smoothing import smooth_spectrum
from smbd_cli.pipeline.plan.survey import Survey
from smbd_cli.pipeline.products.table import EMPTY

from .cuts import choose_cuts
from .drawing import (
    BLUE,
    GREY,
    MAGNITUDES,
    ORANGE,
    clip_level,
    draw_section,
    draw_wiggle,
    extent,
    label_axes,
    new_figure,
)
from .finished import FinishedRun, Placed
from .views import View, file_sections, make_view

# No image has more cells than the smallest axes that show it have pixels.
_CELLS = (480, 600)
_PAGE, _PANEL = (1200, 760), (700, 760)
_SECTIONS = ("input", "result", "residual")
_MAPS = {
    "noise_rms": "Noise (rms)",
    "misfit": "Misfit (share of norm)",
    "sparsity": "Sparsity (share of zeros)",
}
# What stays legible on a page.
_MAP_CELLS = 200
_WAVELET_GRID = (10, 7)
_ZOOM_TRACES, _ZOOM_PERIODS = 24, 14


def file_figure(survey: Survey, name: str, percentile: float, key: int | None) -> Figure:
    times = (survey.extent.start_ms, survey.extent.end_ms)
    cuts = choose_cuts(survey, survey.geometry, times, key)
    figure = new_figure(_PAGE[0] if len(cuts) == 1 else _PANEL[0] * len(cuts), _PAGE[1])
    cells = (2 * _CELLS[0], _CELLS[1]) if len(cuts) == 1 else _CELLS
    for axes, cut in zip(figure.subplots(1, len(cuts), squeeze=False)[0], cuts, strict=True):
        view = make_view(cut, file_sections(survey.source), survey.source, cells)
        figure.colorbar(draw_section(axes, view, "file", name, percentile), ax=axes, aspect=40)
    return figure


class RunFigures:
    """`wide` suits the report, in which each section has the whole page."""

    def __init__(
        self, run: FinishedRun, percentile: float, key: int | None = None, wide: bool = False
    ) -> None:
        self._run, self._percentile, self._cuts = run, percentile, run.cuts(key)
        self._cells = (_CELLS[0] * (1 + wide), _CELLS[1])
        self._placed = run.placed(self._cuts[0])
        self._chosen = run.record.summary.chosen

    @cached_property
    def main(self) -> View:
        sections = partial(self._run.sections, self._placed)
        return make_view(self._cuts[0], sections, self._run.survey.source, self._cells)

    def views(self) -> Iterator[View]:
        yield self.main
        for cut in self._cuts[1:]:
            sections = partial(self._run.sections, self._run.placed(cut))
            yield make_view(cut, sections, self._run.survey.source, self._cells)

    def sections(self) -> Figure:
        figure = new_figure(_PANEL[0] * len(_SECTIONS), _PANEL[1] * len(self._cuts))
        grid = figure.subplots(len(self._cuts), len(_SECTIONS), squeeze=False)
        for row, view in zip(grid, self.views(), strict=True):
            for axes, name in zip(row, _SECTIONS, strict=True):
                image = draw_section(axes, view, name, name.capitalize(), self._percentile)
                figure.colorbar(image, ax=axes, aspect=40)
        return figure

    def flips(self, view: View) -> Iterator[tuple[str, Figure]]:
        """One figure for each section, with the axes fixed so that they flip in place."""
        for name in _SECTIONS:
            figure = new_figure(*_PAGE)
            figure.set_layout_engine("none")
            axes = figure.add_axes((0.065, 0.075, 0.83, 0.875))
            image = draw_section(axes, view, name, name.capitalize(), self._percentile)
            figure.colorbar(image, cax=figure.add_axes((0.905, 0.075, 0.015, 0.875)))
            yield name, figure

    def spectra(self) -> Figure:
        figure, view = new_figure(_PAGE[0], 420), self.main
        axes = figure.subplots()
        period_ms = 1000 / self._chosen["dominant_hz"]
        powers = {
            name: smooth_spectrum(power / (power.max() or 1), 12 * period_ms / view.interval_ms)
            * power.max()
            for name, power in view.powers.items()
        }
        hertz = np.linspace(0, 500 / view.interval_ms, len(powers["input"]))
        for name, label, colour, dashes, reference in (
            ("input", "Input", BLUE, "-", "input"),
            ("result", "Result", ORANGE, "-", "result"),
            ("residual", "Noise: the residual, on the input's scale", GREY, "--", "input"),
        ):
            decibels = 10 * np.log10(powers[name] / (powers[reference].max() or 1) + 1e-12)
            axes.plot(hertz, decibels, dashes, color=colour, label=label)
        axes.axvspan(*self._chosen["band_hz"], color="0.93", zorder=0, label="The data's band")
        unit = view.cut.unit
        across = f"{'frequency' if unit.quantity == 'time' else 'wavenumber'} ({unit.frequency})"
        axes.set(xlabel=across, ylabel="amplitude (dB below peak)", ylim=(-60, 3))
        axes.set(xlim=(0, hertz[-1]), title="Amplitude spectra")
        axes.legend(loc="lower left")
        return figure

    def wavelets(self) -> Figure:
        figure, view = new_figure(*_PAGE), self.main
        axes = figure.subplots()
        title = "Wavelets, with their phase"
        if (confidence := self._chosen.get("phase_confidence")) is not None:
            title += f" ({self._chosen['phase_source']}; confidence {confidence:g})"
        draw_section(axes, view, "input", title, self._percentile, faint=True)
        axes.set_autoscale_on(False)
        left, right, bottom, top = extent(view.cut, view.interval_ms)
        shown, columns, rows = self._spread_patches()
        for patch in shown:
            wavelet = self._run.wavelet(patch.number)
            middle, centre = (
                (patch.row.start_ms + patch.row.end_ms) / 2 / view.cut.drawn_unit[1],
                (patch.first + patch.last) / 2,
            )
            middle = min(max(middle, top), bottom)
            # Stretched to be legible, so only time zero is on the section's axis.
            times = middle + np.linspace(-0.45, 0.45, len(wavelet)) * (bottom - top) / (rows + 1)
            width = 0.3 * (right - left) / max(columns, 4)
            draw_wiggle(axes, centre, wavelet * width, times, BLUE)
            axes.text(centre + 0.2 * width, times[0], f"{patch.row.phase_deg:.0f}°", va="top")
        return figure

    def _spread_patches(self) -> tuple[list[Placed], int, int]:
        """As many live patches as there is room for; and the numbers of columns and rows."""
        strips: dict[tuple[int, int], list[Placed]] = {}
        for patch in (patch for patch in self._placed if patch.row.status != EMPTY):
            strips.setdefault((patch.first, patch.last), []).append(patch)
        columns = list(strips.values())[:: -(-len(strips) // _WAVELET_GRID[0]) or 1]
        columns = [column[:: -(-len(column) // _WAVELET_GRID[1])] for column in columns]
        rows = max(map(len, columns), default=1)
        return [patch for column in columns for patch in column], len(columns), rows

    def maps(self) -> Figure:
        figure, cut = new_figure(_PAGE[0], 440), self._cuts[0]
        box = extent(cut, self._run.survey.layout.interval_ms)
        across = np.rint(np.linspace(0, len(cut.indices) - 1, _MAP_CELLS))
        down = np.linspace(cut.start_ms, cut.end_ms, _MAP_CELLS)[:, None]
        # Where patches overlap, the one whose centre is nearest shows.
        nearness = np.full((_MAP_CELLS, _MAP_CELLS), -np.inf)
        values = np.full((len(_MAPS), *nearness.shape), np.nan)
        for patch in (patch for patch in self._placed if patch.row.status != EMPTY):
            row = patch.row
            columns = slice(*np.searchsorted(across, [patch.first, patch.last + 1]))
            x = np.abs(across[columns] - (patch.first + patch.last) / 2) / (
                patch.last - patch.first + 1
            )
            t = np.abs(down - (row.start_ms + row.end_ms) / 2) / (row.end_ms - row.start_ms + 1e-9)
            own = np.where(t <= 0.501, -(x**2) - t**2, -np.inf)
            wins = own > nearness[:, columns]
            nearness[:, columns][wins] = own[wins]
            values[:, :, columns][:, wins] = np.array([getattr(row, name) for name in _MAPS])[
                :, None
            ]
        for axes, layer, title in zip(figure.subplots(1, 3), values, _MAPS.values(), strict=True):
            image = axes.imshow(
                layer, MAGNITUDES, aspect="auto", extent=box, vmin=0, interpolation="nearest"
            )
            image.set_clim(vmax=None if title == _MAPS["noise_rms"] else 1)
            figure.colorbar(image, ax=axes, aspect=30)
            label_axes(axes, cut, title)
        return figure

    def wiggles(self) -> Figure:
        """A zoom on the most energetic time, at the middle of the section."""
        figure, view = new_figure(_PAGE[0], 620), self.main
        cut, interval = view.cut, view.interval_ms
        energy = np.abs(view.images["result"]).mean(axis=0, dtype=float)
        loudest = (energy.argmax() + 0.5) / len(energy) * (cut.end_ms - cut.start_ms)
        length = min(_ZOOM_PERIODS * 1000 / self._chosen["dominant_hz"], cut.end_ms - cut.start_ms)
        offset = min(max(loudest - length / 2, 0), cut.end_ms - cut.start_ms - length)
        start = cut.start_ms + offset // interval * interval
        first = max((len(cut.indices) - _ZOOM_TRACES) // 2, 0)
        zoom = cut.part(
            slice(first, first + _ZOOM_TRACES), start, start + length // interval * interval
        )
        sections = self._run.sections(self._placed, zoom)
        for axes, name in zip(figure.subplots(1, 2), _SECTIONS, strict=False):
            section = sections[name] / clip_level(sections[name], 99)
            times = (start + interval * np.arange(section.shape[1])) / cut.drawn_unit[1]
            for place, trace in enumerate(section):
                draw_wiggle(axes, place, np.clip(trace, -2, 2), times, "black")
            axes.set(xlim=(-1.5, len(section) + 0.5), ylim=extent(zoom, interval)[2:])
            label_axes(axes, zoom, name.capitalize())
        return figure
