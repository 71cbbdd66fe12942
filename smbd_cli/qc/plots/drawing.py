"""The conventions of every figure: time or depth running down, keys across, a symmetric clip."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from smbd_cli.errors import printable
from smbd_cli.numerics.arrays import Integers, Real

from .cuts import Cut, View

DPI = 100
NARROW_WIDTH = 370  # pixels: a figure that fills a phone's screen
_BACKDROP_OPACITY = 0.3  # of a section that only stands behind something else
# Okabe and Ito's colours, and a red to blue scale: colour-blind readers can tell both apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
AMPLITUDES, MAGNITUDES = "RdBu_r", "cividis"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a file name may hold dollar signs
    "font.size": 10,
    "axes.titlesize": 11,
    "svg.hashsalt": "smbd-cli",
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Set Matplotlib up for these figures, while they are drawn and saved."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width: int, height: int) -> Figure:
    """Return a figure of this size in pixels. It has no window, so it needs no screen."""
    return Figure((width / DPI, height / DPI), DPI, layout="constrained")


def clip_level(image: Real, percentile: float) -> float:
    """Return a percentile of the magnitudes, without the zeros that fill a sparse section."""
    sizes = np.abs(image[image != 0])
    return float(np.percentile(sizes, percentile)) if sizes.size else 1.0


def extent(cut: Cut, interval_ms: float) -> tuple[float, float, float, float]:
    """Return the left, right, bottom and top of a cut's image, for `imshow`."""
    if cut.columns:
        return -0.5, cut.columns - 0.5, len(cut.indices) // cut.columns - 0.5, -0.5
    top, bottom = cut.start_ms - interval_ms / 2, cut.end_ms + interval_ms / 2
    return -0.5, len(cut.indices) - 0.5, bottom, top


def label_axes(axes: Axes, cut: Cut, title: str) -> None:
    """Give the axes their title, names and ticks.

    Traces stand evenly side by side, since their keys may jump, and the ticks give the keys.
    """

    if len(cut.numbers) > 1:
        # Gathers that stand side by side are named at their middles.
        edges = np.r_[0, np.flatnonzero(np.diff(cut.panel_keys)) + 1, len(cut.indices)]
        axes.set_xticks((edges[:-1] + edges[1:] - 1) / 2, cut.panel_keys[edges[:-1]].astype(str))
    else:
        values = cut.labels.values if cut.labels else cut.keys
        _value_ticks(axes.xaxis, values[: cut.columns or None])
    if cut.columns:
        _value_ticks(axes.yaxis, cut.panel_keys[:: cut.columns])
    axes.set_xlabel(cut.labels.name if cut.labels else cut.key_name)
    axes.set_ylabel(cut.panel_name if cut.columns else f"{cut.unit.quantity} ({cut.unit.symbol})")
    axes.set_title(printable(", ".join(filter(None, (title, cut.title)))))


def _value_ticks(axis: Axis, values: Integers | Real) -> None:
    """Put ticks on whole positions from 0, and label each with its value."""

    def label(position: float, _: int) -> str:
        return f"{values[round(position)]:.10g}" if 0 <= round(position) < len(values) else ""

    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(label))


def draw_section(
    axes: Axes, view: View, name: str, title: str, percentile: float, faint: bool = False
) -> Any:
    """Draw one of a view's sections, and return its image. A `faint` one is a grey backdrop."""
    # The residual shares the input's clip, or it would look as strong.
    level = clip_level(view.images["input" if name == "residual" else name], percentile)
    image = axes.imshow(
        view.images[name].T,
        aspect="auto",
        interpolation="nearest",
        extent=extent(view.cut, view.interval_ms),
        cmap="gray_r" if faint else AMPLITUDES,
        alpha=_BACKDROP_OPACITY if faint else None,
        vmin=-level,
        vmax=level,
    )
    label_axes(axes, view.cut, title)
    return image


def draw_wiggle(axes: Axes, centre: float, values: Real, times: Real, colour: str) -> None:
    """Draw a trace down the axes at `centre`, with its positive swings filled."""
    axes.plot(centre + values, times, color=colour, linewidth=0.8)
    axes.fill_betweenx(
        times, centre, centre + values, values > 0, interpolate=True, color=colour, linewidth=0
    )
