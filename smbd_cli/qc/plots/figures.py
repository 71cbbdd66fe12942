"""The figures of a finished run, of a single file, and of a survey's design."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smbd_cli.errors import printable
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.phase import fine_spectrum, resampled_wavelet
from smbd_cli.numerics.signal.smoothing import smooth_spectrum
from smbd_cli.pipeline.inputs.survey import Survey
from smbd_cli.pipeline.products.findings import MOST_SIGNAL_LOST
from smbd_cli.pipeline.products.table import EMPTY
from smbd_cli.segy import UNITS
from smbd_cli.settings.survey_design import SurveyDesign

from .autocorrelations import autocorrelation_figure
from .cuts import Cut, Cutter, View, file_sections, make_view, step_for
from .drawing import (
    BLUE,
    GREEN,
    GREY,
    MAGNITUDES,
    NARROW_WIDTH,
    ORANGE,
    clip_level,
    draw_section,
    draw_wiggle,
    extent,
    label_axes,
    new_figure,
)
from .runs import Patch, Run, hann_weight, key_range, panel_range
from .stations import station_figure

# No image has more cells than the smallest axes that show it have pixels.
_CELLS = (480, 600)
_PAGE, _PANEL = (1200, 760), (700, 760)  # pixels of a whole figure, and of one section in a row
_WAVELET_GRID = (10, 7)  # the most columns and rows of wavelets that stay legible on a page
_NARROW_WAVELET_GRID = (4, 5)  # and the most that stay legible on a phone
_LONE_SECTION = 480  # pixels each way: legible both on a phone and beside another
_WAVELET_HEIGHT, _WAVELET_SWING = 0.9, 0.3  # shares of a cell of that grid, so that none touch
_ZOOM_TRACES, _ZOOM_PERIODS = 24, 14  # as many wiggles, and dominant periods, as stay legible
_WIGGLE_PERCENTILE = 99  # of the magnitudes, at which a wiggle swings by one trace
_SMOOTHING_PERIODS = 12  # spectra resolve about a twelfth of the dominant frequency

_OVERSAMPLING = 4  # points drawn for each sample
_RANGE_DB, _PHASE_DB = 50, 20  # below the peak: how far the spectra are drawn, and their phase


class _Map(NamedTuple):
    title: str
    worst_of_all_times: bool  # whether plan view has the worst value over time, or the mean
    top: float = 0  # the colour scale reaches at least this, so that small values look small


_MAPS = {
    "noise_rms": _Map("Noise (rms)", False),
    "misfit": _Map("Misfit (share of norm)", True, 0.5),
    "signal_lost": _Map("Share of signal lost", True, 2 * MOST_SIGNAL_LOST),
    "sparsity": _Map("Share of zeros", False, 1),
}
_MAP_CELLS = 200  # on each side: about the pixels of a map
_MAP_HEIGHT = 380  # pixels. Each map is as wide as a phone's screen


class PatchMap(NamedTuple):
    """One column of the patch table, as an image on a cut."""

    column: str
    cut: Cut
    values: Real  # (rows, columns), with NaN where there is none


def file_figure(survey: Survey, name: str, percentile: float, key: int | None) -> Figure:
    """Draw a file's line or gathers, or three cuts of a cube. `key` chooses the panel."""
    times = (survey.extent.start_ms, survey.extent.end_ms)
    cuts = Cutter(survey, survey.geometry, times).pictured(key)
    figure = new_figure(_PAGE[0] if len(cuts) == 1 else _PANEL[0] * len(cuts), _PAGE[1])
    cells = (2 * _CELLS[0], _CELLS[1]) if len(cuts) == 1 else _CELLS
    for axes, cut in zip(figure.subplots(1, len(cuts), squeeze=False)[0], cuts, strict=True):
        view = make_view(cut, file_sections(survey.source), survey.extent, cells)
        figure.colorbar(draw_section(axes, view, "file", name, percentile), ax=axes, aspect=40)
    return figure


class RunFigures:
    """Draws the figures of a run. `key` chooses the panel, and `percentile` the colours' clip."""

    def __init__(self, run: Run, percentile: float, key: int | None = None) -> None:
        self._run, self._percentile, self._cuts = run, percentile, run.cuts(key)
        self._chosen = run.record.summary.chosen

    @cached_property
    def main(self) -> View:
        """The view of the first cut, which most figures share."""
        return make_view(self._cuts[0], self._run.sections, self._run.survey.extent, _CELLS)

    def views(self) -> list[View]:
        """Return the view of every cut: one, or three of a cube."""
        run, others = self._run, self._cuts[1:]
        return [self.main, *(make_view(c, run.sections, run.survey.extent, _CELLS) for c in others)]

    def sections(self) -> Figure:
        """Draw the input and the outputs, in a row for each cut of a cube or else in two rows."""
        views, layers = self.views(), self._run.layers
        rows, columns = (2, 2) if (len(views), len(layers)) == (1, 4) else (len(views), len(layers))
        figure = new_figure(_PANEL[0] * columns, _PANEL[1] * rows)
        panels = [(view, name) for view in views for name in layers]
        for axes, (view, name) in zip(figure.subplots(rows, columns).flat, panels, strict=True):
            image = draw_section(axes, view, name, layers[name], self._percentile)
            figure.colorbar(image, ax=axes, aspect=40)
        if lacking := self._run.outputs().lacking:
            figure.supxlabel(printable(lacking), fontsize="medium", wrap=True)
        return figure

    def section(self, view: View, name: str) -> Figure:
        """Draw one section alone, with its axes in a fixed place so that several line up."""
        figure = new_figure(_LONE_SECTION, _LONE_SECTION)
        figure.set_layout_engine("none")
        axes = figure.add_axes((0.15, 0.11, 0.68, 0.82))
        image = draw_section(axes, view, name, self._run.layers[name], self._percentile)
        figure.colorbar(image, cax=figure.add_axes((0.845, 0.11, 0.02, 0.82)))
        return figure

    def spectra(self, narrow: bool = False) -> Figure:
        """Draw the mean amplitude spectrum of each section of the first cut."""
        figure, view = new_figure(NARROW_WIDTH if narrow else _PAGE[0], 420), self.main
        axes = figure.subplots()
        window = _SMOOTHING_PERIODS * 1000 / self._chosen["dominant_hz"] / view.interval_ms
        powers = {
            name: smooth_spectrum(power / (power.max() or 1), window) * power.max()
            for name, power in view.powers.items()
        }
        hertz = np.linspace(0, 500 / view.interval_ms, len(powers["input"]))
        for name, label, colour, dashes, reference in (
            ("input", "Input", BLUE, "-", "input"),
            ("result", "Result", ORANGE, "-", "result"),
            ("shaped", "Shaped", GREEN, "-", "shaped"),
            ("residual", "Residual, on the input's scale", GREY, "--", "input"),
        ):
            if name not in powers:
                continue
            decibels = 10 * np.log10(powers[name] / (powers[reference].max() or 1) + 1e-12)
            axes.plot(hertz, decibels, dashes, color=colour, label=label)
        axes.axvspan(*self._chosen["band_hz"], color="0.93", zorder=0, label="The data's band")
        unit = view.cut.unit
        across = f"{'frequency' if unit.quantity == 'time' else 'wavenumber'} ({unit.frequency})"
        axes.set(xlabel=across, ylabel="amplitude (dB below peak)", ylim=(-60, 3))
        axes.set(xlim=(0, hertz[-1]), title="Amplitude spectra")
        if narrow:
            figure.legend(loc="outside lower center", ncols=2, columnspacing=1, handlelength=1.2)
        else:
            axes.legend(loc="best")
        return figure

    def autocorrelations(self, narrow: bool = False) -> Figure:
        """Draw each trace's autocorrelation along the first cut, before and after."""
        return autocorrelation_figure(self._run, self._cuts[0], narrow)

    def wavelets(self, narrow: bool = False) -> Figure:
        """Draw the wavelets of some patches at their places, over a faint copy of the input."""
        figure = new_figure(NARROW_WIDTH, 600) if narrow else new_figure(*_PAGE)
        view = self.main
        axes = figure.subplots()
        title = "Wavelets, with their phase"
        if (confidence := self._chosen.get("phase_confidence")) is not None:
            title += f" ({self._chosen['phase_source']}; confidence {confidence:g})"
        draw_section(axes, view, "input", title, self._percentile, faint=True)
        axes.title.set_wrap(True)
        axes.set_autoscale_on(False)
        left, right, bottom, top = extent(view.cut, view.interval_ms)
        shown, columns, rows = self._spread_patches(
            _NARROW_WAVELET_GRID if narrow else _WAVELET_GRID
        )
        wavelets = self._run.wavelets(np.array([patch.number for patch, _ in shown]))
        height = _WAVELET_HEIGHT * (bottom - top) / (rows + 1)
        for (patch, centre), wavelet in zip(shown, wavelets, strict=True):
            middle = (patch.start_ms + patch.end_ms) / 2
            middle = min(max(middle, top), bottom)
            # Stretched to be legible, so only time zero is on the section's axis.
            times = middle + np.linspace(-0.5, 0.5, len(wavelet)) * height
            width = _WAVELET_SWING * (right - left) / max(columns, 4)
            draw_wiggle(axes, centre, wavelet * width, times, BLUE)
            axes.text(centre + 0.2 * width, times[0], f"{round(patch.phase_deg)}°", va="top")
        return figure

    def _spread_patches(self, grid: tuple[int, int]) -> tuple[list[tuple[Patch, float]], int, int]:
        """Return the live patches that fit, with their middle traces, and the grid's shape."""
        strips: dict[float, dict[float, Patch]] = {}
        for patch, across in self._run.placed(self._cuts[0]):
            if patch.status != EMPTY.encode():
                centre = float(across.argmax())
                strips.setdefault(centre, {}).setdefault(patch.start_ms, patch)
        centres = sorted(strips)[:: step_for(len(strips), grid[0])]
        columns = [[(patch, centre) for patch in strips[centre].values()] for centre in centres]
        columns = [column[:: step_for(len(column), grid[1])] for column in columns]
        rows = max(map(len, columns), default=1)
        return [patch for column in columns for patch in column], len(columns), rows

    def maps(self) -> Figure:
        """Draw the noise, misfit, signal lost and sparsity of each patch."""
        maps = self._patch_maps()
        rows = len(maps) // len(_MAPS)
        figure = new_figure(NARROW_WIDTH * len(_MAPS), _MAP_HEIGHT * rows)
        for axes, patch_map in zip(figure.subplots(rows, len(_MAPS)).flat, maps, strict=True):
            self._draw_map(axes, patch_map)
        return figure

    def separate_maps(self) -> Iterator[tuple[PatchMap, Figure]]:
        """Yield each of the maps with a figure of its own, whose first axes hold it."""
        for patch_map in self._patch_maps():
            figure = new_figure(NARROW_WIDTH, _MAP_HEIGHT)
            self._draw_map(figure.subplots(), patch_map)
            yield patch_map, figure

    def _patch_maps(self) -> list[PatchMap]:
        """Return the maps on the first cut. Those of a cube follow its maps in plan view."""
        first, last = self._cuts[0], self._cuts[-1]
        rows = [(last, _in_plan(self._run, last))] if last.columns else []
        rows.append((first, _on_section(self._run, first)))
        return [
            PatchMap(column, cut, values)
            for cut, layers in rows
            for column, values in zip(_MAPS, layers, strict=True)
        ]

    def _draw_map(self, axes: Axes, patch_map: PatchMap) -> None:
        column, cut, values = patch_map
        kind, box = _MAPS[column], extent(cut, self._run.survey.extent.interval_ms)
        image = axes.imshow(values, MAGNITUDES, aspect="auto", extent=box, interpolation="nearest")
        image.set_clim(0, max(kind.top, float(np.nan_to_num(values).max())) or 1)
        axes.figure.colorbar(image, ax=axes, aspect=30)
        label_axes(axes, cut, "")
        axes.locator_params("x", nbins=4)
        summed = f"{'worst' if kind.worst_of_all_times else 'mean'} over {cut.unit.quantity}"
        axes.set_title(f"{kind.title}\n{summed if cut.columns else cut.title}".strip())

    def stations(self, narrow: bool = False) -> Figure:
        """Draw the spectrum, level and delay of each source and receiver."""
        return station_figure(*self._run.stations(), self._chosen["band_hz"], narrow)

    def wiggles(self) -> Figure:
        """Draw the input and the result as wiggles, round the strongest event in mid-section."""
        figure, view = new_figure(_PAGE[0], 620), self.main
        cut, interval = view.cut, view.interval_ms
        energy = np.abs(view.images["result"]).mean(axis=0, dtype=float)
        loudest = (energy.argmax() + 0.5) / len(energy) * (cut.end_ms - cut.start_ms)
        length = min(_ZOOM_PERIODS * 1000 / self._chosen["dominant_hz"], cut.end_ms - cut.start_ms)
        offset = min(max(loudest - length / 2, 0), cut.end_ms - cut.start_ms - length)
        start = cut.start_ms + offset // interval * interval
        first = max((len(cut.indices) - _ZOOM_TRACES) // 2, 0)
        zoom = cut.part(
            slice(first, first + _ZOOM_TRACES), (start, start + length // interval * interval)
        )
        sections = self._run.sections(zoom)
        for axes, name in zip(figure.subplots(1, 2), sections, strict=False):
            section = sections[name] / clip_level(sections[name], _WIGGLE_PERCENTILE)
            times = start + interval * np.arange(section.shape[1])
            for place, trace in enumerate(section):
                draw_wiggle(axes, place, np.clip(trace, -2, 2), times, "black")
            axes.set(xlim=(-1.5, len(section) + 0.5), ylim=extent(zoom, interval)[2:])
            label_axes(axes, zoom, name.capitalize())
        return figure


def _on_section(run: Run, cut: Cut) -> Real:
    """Return (maps, times, traces) values. Where patches overlap, the heaviest one shows."""
    thinned = cut.part(slice(None, None, step_for(len(cut.indices), _MAP_CELLS)))
    times_ms = np.linspace(cut.start_ms, cut.end_ms, _MAP_CELLS)
    interval = run.survey.extent.interval_ms
    heaviest = np.zeros((_MAP_CELLS, len(thinned.indices)), np.float32)
    values = np.full((len(_MAPS), *heaviest.shape), np.nan)
    for patch, across in run.placed(thinned):
        if patch.status != EMPTY.encode():
            own = hann_weight(times_ms, patch.start_ms, patch.end_ms, interval)[:, None] * across
            values[:, own > heaviest] = np.array([patch[name] for name in _MAPS])[:, None]
            heaviest = np.maximum(heaviest, own)
    return values


def _in_plan(run: Run, cut: Cut) -> Real:
    """Return (maps, inlines, crosslines) values, over all the live patches at each place."""
    inlines, crosslines = cut.panel_keys[:: cut.columns], cut.trace_keys[: cut.columns]
    total, weight, worst = np.zeros((3, len(_MAPS), len(inlines), len(crosslines)))
    component = run.survey.geometry.component(int(cut.indices.max()))
    for batch in run.table.batches():
        for patch in batch[(batch.status != EMPTY.encode()) & (batch.component == component)]:
            down, across = (
                hann_weight(inlines, *panel_range(patch)),
                hann_weight(crosslines, *key_range(patch)),
            )
            rows, columns = np.flatnonzero(down)[:, None], np.flatnonzero(across)
            values = np.array([patch[name] for name in _MAPS])[:, None, None]
            own = down[rows] * across[columns] * ~np.isnan(values)
            total[:, rows, columns] += own * np.nan_to_num(values)
            weight[:, rows, columns] += own
            worst[:, rows, columns] = np.fmax(worst[:, rows, columns], values)
    takes_worst = np.array([kind.worst_of_all_times for kind in _MAPS.values()])[:, None, None]
    present = (weight > 0) & (cut.indices.reshape(len(inlines), -1) >= 0)
    mean = total / np.where(present, weight, 1)
    return np.where(present, np.where(takes_worst, worst, mean), np.nan)


def design_figure(design: SurveyDesign, name: str) -> Figure:
    """Draw a design's wavelets with their amplitude and phase, and its band at each time."""
    unit, found, half_length = UNITS[design.unit], design.found, design.wavelet_samples // 2
    figure = new_figure(1300, 800)
    axes = figure.subplot_mosaic(
        [["wavelets", "amplitude", "band"], ["wavelets", "phase", "band"]], width_ratios=(3, 3, 2)
    )
    lags = np.arange(-half_length, half_length + 1) * _OVERSAMPLING
    lags_ms = np.arange(lags[0], lags[-1] + 1) * design.interval_ms / _OVERSAMPLING
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(design.wavelets)))
    highest = 0.0
    for row, (wavelet, colour) in enumerate(zip(design.wavelets, colours, strict=True)):
        samples = np.array(wavelet.samples)
        curve = row - 0.6 * resampled_wavelet(samples, lags.astype(float), lags[-1])
        axes["wavelets"].plot(lags_ms, curve, color=colour)
        axes["wavelets"].fill_between(
            lags_ms, row, curve, curve < row, color=colour, alpha=0.4, lw=0
        )
        spectrum = fine_spectrum(samples)
        hertz = np.linspace(0, 500 / design.interval_ms, len(spectrum))
        decibels = 20 * np.log10(np.maximum(np.abs(spectrum) / np.abs(spectrum).max(), 1e-6))
        strong = decibels > -_PHASE_DB
        axes["amplitude"].plot(hertz, decibels, color=colour)
        axes["phase"].plot(
            hertz[strong], np.angle(spectrum[strong], deg=True), ".", color=colour, ms=3
        )
        highest = max(highest, 1.5 * hertz[strong].max())

    frequency, time = f"frequency ({unit.frequency})", f"{unit.quantity} ({unit.symbol})"
    highest = min(highest, 500 / design.interval_ms) or 500 / design.interval_ms
    axes["wavelets"].axvline(0, color=GREY, linewidth=0.5)
    axes["wavelets"].set_yticks(range(len(colours)), [f"{w.time_ms:.4g}" for w in design.wavelets])
    axes["wavelets"].set(
        title="Wavelets", xlabel=f"lag ({unit.symbol})", ylabel=time, ylim=(len(colours), -1)
    )
    axes["amplitude"].set(title="Amplitude", ylabel="dB", xlim=(0, highest), ylim=(-_RANGE_DB, 2))
    axes["phase"].set(
        title="Phase", xlabel=frequency, ylabel="degrees", xlim=(0, highest), ylim=(-185, 185)
    )
    axes["phase"].set_yticks(range(-180, 181, 90))

    # The band holds beyond its first and last times.
    times = [design.start_ms, *(band.time_ms for band in design.shaped_band), design.end_ms]
    bands = [design.shaped_band[0], *design.shaped_band, design.shaped_band[-1]]
    lows, highs = [band.low_hz for band in bands], [band.high_hz for band in bands]
    axes["band"].fill_betweenx(times, lows, highs, color=BLUE, alpha=0.5)
    axes["band"].set(title="Shaped band", xlabel=frequency, ylabel=time, xlim=(0, 1.2 * max(highs)))
    axes["band"].margins(y=0)
    axes["band"].invert_yaxis()

    confidence = (
        "" if found.phase_confidence is None else f", confidence {found.phase_confidence:g}"
    )
    facts = f"{found.wavelet_kind or 'a given wavelet'}, {found.phase_deg:g} deg"
    figure.suptitle(printable(f"{name}: {facts} ({found.phase_source}{confidence})"))
    return figure
