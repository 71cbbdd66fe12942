"""The figure of a run's sources and receivers: the spectrum, level and delay of each."""

from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.pipeline.inputs.sources import TraceSource
from smbd_cli.pipeline.products.station_files import StationRow

from .cuts import step_for
from .drawing import AMPLITUDES, BLUE, GREY, NARROW_WIDTH, clip_level, new_figure

_WIDTH, _LINE_HEIGHT, _MAPS_HEIGHT = 1200, 620, 1150  # pixels; a narrow figure is twice as high
# Of each kind. Along a line each spectrum then has a pixel, and on a map the dots just touch.
_MOST_SPECTRA, _MOST_DOTS = 500, 10_000
_MOST_CURVES = 60  # spectra that are drawn over one another, beside the maps
_FREQUENCIES = 80  # at which the spectra are drawn: a station's filter is smooth
_BEYOND_BAND = 1.25  # the spectra are drawn to this many times the top of the data's band
_COLOUR_PERCENTILE = 98  # of the magnitudes, so that a few odd stations do not pale the rest
# Stations cover an area if, taken in order along their longer side, they zigzag across it by more
# than this many times its length. A straight line gives at most 1, and a crooked one a little more.
_MOST_ZIGZAG = 3
_MARKS: dict[str, dict[str, Any]] = {
    "reversed": {"marker": "v", "markeredgecolor": "black", "markerfacecolor": "yellow"},
    "dead": {"marker": "x", "markeredgecolor": "black", "markeredgewidth": 2},
}


class _Group(NamedTuple):
    """The sources or the receivers, in order along the longer side of their spread."""

    name: str
    rows: Integers  # of the station table
    axis: str  # what `along` is: x or y, or the stations' number if they have no place
    along: Real
    x: Real
    y: Real
    levels_db: Real  # NaN for a dead station, as its delay is
    delays_ms: Real
    flags: dict[str, Mask]  # by the names in `_MARKS`

    @property
    def covers_an_area(self) -> bool:
        across = self.y if self.axis == "x" else self.x
        return bool(np.abs(np.diff(across)).sum() > _MOST_ZIGZAG * np.ptp(self.along))

    def thinned(self, most: int) -> slice:
        return slice(None, None, step_for(len(self.rows), most))


def station_figure(
    table: list[StationRow],
    filters: TraceSource,
    band_hz: tuple[float, float],
    narrow: bool = False,
) -> Figure:
    """Draw the stations along their line, or on maps if they cover an area.

    Trace k of `filters` belongs to row k of the table. `band_hz` is the data's band.
    """
    groups = [_group(table, kind) for kind in dict.fromkeys(row.kind for row in table)]
    as_maps = any(group.covers_an_area for group in groups)
    height = _MAPS_HEIGHT if as_maps else _LINE_HEIGHT
    figure = new_figure(NARROW_WIDTH, 2 * height) if narrow else new_figure(_WIDTH, height)
    shape = (len(groups), 1) if narrow else (1, len(groups))
    painter = _Painter(filters, band_hz)
    for part, group in zip(figure.subfigures(*shape, squeeze=False).flat, groups, strict=True):
        counts = [f"{flags.sum():,} {name}" for name, flags in group.flags.items() if flags.any()]
        part.suptitle(", ".join([f"{group.name.capitalize()}s: {len(group.rows):,}", *counts]))
        on_maps = as_maps and group.axis in ("x", "y")
        (painter.draw_maps if on_maps else painter.draw_line)(part, group)
    marks = [
        Line2D([], [], linestyle="none", label=name, **look)
        for name, look in _MARKS.items()
        if any(group.flags[name].any() for group in groups)
    ]
    if marks:
        figure.legend(handles=marks, loc="outside lower center", ncols=len(marks))
    return figure


def _group(table: list[StationRow], kind: str) -> _Group:
    rows = np.flatnonzero([row.kind == kind for row in table])

    def column(name: str) -> Real:
        return np.array([getattr(table[row], name) for row in rows], float)  # None becomes NaN

    x, y, numbers = (np.nan_to_num(column(name)) for name in ("x", "y", "number"))
    axis, along = ("x", x) if np.ptp(x) >= np.ptp(y) else ("y", y)
    if not np.ptp(along) and numbers.any():
        axis, along = "shot" if kind == "source" else "channel", numbers
    order = np.argsort(along, kind="stable")
    rows = rows[order]
    flags = {name: column(name) > 0 for name in _MARKS}
    levels, delays = (np.where(flags["dead"], np.nan, column(n)) for n in ("level_db", "delay_ms"))
    return _Group(kind, rows, axis, along[order], x[order], y[order], levels, delays, flags)


class _Painter:
    """Draws one group of stations in its part of the figure."""

    def __init__(self, filters: TraceSource, band_hz: tuple[float, float]) -> None:
        self._filters, self._band_hz = filters, band_hz
        top_hz = min(_BEYOND_BAND * band_hz[1], 500 / filters.interval_ms)
        self._hertz = np.linspace(0, top_hz, _FREQUENCIES)
        self._frequency_label = f"frequency ({filters.unit.frequency})"
        self._delay_label = f"delay ({filters.unit.symbol})"

    def draw_line(self, part: SubFigure, group: _Group) -> None:
        """Draw the spectra as an image, over the levels and the delays."""
        spectra, levels, delays = part.subplots(3, sharex=True, height_ratios=(2, 1, 1))
        shown = group.thinned(_MOST_SPECTRA)
        decibels, along = self._spectra_db(group, shown), group.along[shown]
        # Each spectrum reaches half way to its neighbours.
        half_step = np.ptp(along) / (2 * len(along)) or 0.5
        edges = np.r_[along[0] - half_step, (along[1:] + along[:-1]) / 2, along[-1] + half_step]
        between = (decibels[:, 1:] + decibels[:, :-1]).T / 2
        image = spectra.pcolormesh(edges, self._hertz, between, **_colours(decibels))
        part.colorbar(image, ax=spectra, label="amplitude (dB)", location="top", aspect=40)
        spectra.set(ylabel=self._frequency_label, facecolor=GREY)
        for axes, values, label in (
            (levels, group.levels_db, "level (dB)"),
            (delays, group.delays_ms, self._delay_label),
        ):
            axes.axhline(0, color=GREY, linewidth=0.5)
            dots = group.thinned(_MOST_DOTS)
            axes.plot(group.along[dots], values[dots], ".", color=BLUE, markersize=4)
            _mark(axes, group, group.along, np.nan_to_num(values))
            axes.set_ylabel(label)
        delays.set_xlabel(group.axis)
        _plain_coordinates(delays, "x")

    def draw_maps(self, part: SubFigure, group: _Group) -> None:
        """Draw some of the spectra, over maps of their tilt, the levels and the delays."""
        curves, *maps = part.subplots(4, height_ratios=(2, 3, 3, 3))
        shown = group.thinned(_MOST_DOTS)
        decibels = self._spectra_db(group, shown)
        some = decibels[:: step_for(len(decibels), _MOST_CURVES)]
        curves.plot(self._hertz, some.T, color=BLUE, linewidth=0.6, alpha=0.5)
        curves.set(xlabel=self._frequency_label, ylabel="amplitude (dB)", xlim=self._hertz[[0, -1]])
        low, high = (half.mean(axis=1) for half in np.array_split(self._in_band(decibels), 2, 1))
        size = np.clip(_MOST_DOTS / len(decibels), 2, 36)  # in points squared
        for axes, values, label in zip(
            maps,
            (high - low, group.levels_db[shown], group.delays_ms[shown]),
            ("high less low band (dB)", "level (dB)", self._delay_label),
            strict=True,
        ):
            dots = axes.scatter(
                group.x[shown], group.y[shown], size, values, linewidths=0, **_colours(values)
            )
            part.colorbar(dots, ax=axes, label=label)
            _mark(axes, group, group.x, group.y)
            axes.set(xlabel="x", ylabel="y", facecolor="0.75")
            axes.set_aspect("equal", adjustable="datalim")
            _plain_coordinates(axes, "both")

    def _spectra_db(self, group: _Group, shown: slice) -> Real:
        """Return (stations, frequencies) amplitudes less their mean in the band, or NaN if dead."""
        responses = self._filters.read(group.rows[shown]).samples
        seconds = np.arange(responses.shape[1]) * self._filters.interval_ms / 1000
        amplitudes = np.abs(responses @ np.exp(-2j * np.pi * np.outer(seconds, self._hertz)))
        decibels = 20 * np.log10(amplitudes + TINY)
        decibels -= self._in_band(decibels).mean(axis=1, keepdims=True)
        return np.where(group.flags["dead"][shown, None], np.nan, decibels)

    def _in_band(self, spectra: Real) -> Real:
        """Return the columns of the spectra that lie in the data's band: at least two."""
        first, stop = np.searchsorted(self._hertz, self._band_hz)
        first = min(first, _FREQUENCIES - 2)
        return spectra[:, first : max(stop, first + 2)]


def _colours(values: Real) -> dict[str, Any]:
    """Return the options of a colour scale that is white at zero, and drawn as pixels."""
    limit = clip_level(np.nan_to_num(values), _COLOUR_PERCENTILE)
    return {"cmap": AMPLITUDES, "vmin": -limit, "vmax": limit, "rasterized": True}


def _mark(axes: Axes, group: _Group, x: Real, y: Real) -> None:
    """Mark every reversed and dead station, however many others were left out."""
    for name, flags in group.flags.items():
        axes.plot(x[flags], y[flags], linestyle="none", label=name, **_MARKS[name])


def _plain_coordinates(axes: Axes, which: Literal["x", "both"]) -> None:
    """Write coordinates in full, as the station table has them, and few enough to fit."""
    axes.ticklabel_format(axis=which, style="plain", useOffset=False)
    axes.locator_params(which, nbins=3)
