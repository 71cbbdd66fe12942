"""The picture of a well tie or of several, and a page that holds them."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import signal

from smbd_cli.errors import one_line, printable
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.band import shaping_filter
from smbd_cli.wells.comparison import BAND_ERROR
from smbd_cli.wells.findings import JointTie, Tie, headline, joint_verdict, sources, verdict
from smbd_cli.wells.matching import wrapped_deg
from smbd_cli.wells.seismic import NEIGHBOURS
from smbd_cli.wells.synthetic import analytic, shifted_and_rotated
from smbd_cli.wells.tying import Analysis

from .drawing import BLUE, GREEN, GREY, ORANGE, draw_wiggle, new_figure, style

_COLOURS = {"input": "black", "result": BLUE}
_MARGIN = 0.04  # of the window, drawn above and below it
_GAP_SAMPLES = 4  # a log's line is broken where it has no value for this long
_POINTS_TO_A_SAMPLE = 4  # of a wiggle
_CLIP_PERCENTILE, _WIGGLE_WIDTH, _WIDEST_WIGGLE = 99.5, 0.9, 1.5  # the last two in trace spacings
_MOST_DEPTH_MARKS = 16
_LONGEST_NAME = 28  # characters that fit above a track
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
  body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 1400px; margin: auto; padding: 1rem; }}
  img {{ max-width: 100%; }}
  pre {{ white-space: pre-wrap; }}
</style>
</head>
<body>
{parts}
</body>
</html>
"""


def write_tie_picture(
    found: Tie | JointTie, analyses: list[Analysis], path: Path, kind: str
) -> None:
    """Draw the tie as `kind`: png, pdf, svg or html. Only html shows each of several wells."""
    if kind != "html":
        with style():
            figure = tie_figure(analyses[0]) if isinstance(found, Tie) else joint_figure(found)
            path.write_bytes(_drawn(figure, kind))
        return
    title = _text(f"{found.well}: well tie" if isinstance(found, Tie) else "Well ties")
    parts = [f"<h1>{title}</h1>"]
    with style():
        if isinstance(found, JointTie):
            parts += _part(joint_verdict(found), found, joint_figure(found), "Each well's phase")
        for analysis in analyses:
            tie, figure = analysis.tie, tie_figure(analysis)
            parts += [f"<h2>{_text(tie.well)}</h2>"] * (tie is not found)
            parts += _part(verdict(tie), tie, figure, "Logs, synthetic and seismic in time")
            parts.append("<pre>{}</pre>".format(_text("\n".join(sources(tie)))))
    path.write_text(_PAGE.format(title=title, parts="\n".join(parts)), encoding="utf-8")


def _text(words: str) -> str:
    return html.escape(printable(words))


def _drawn(figure: Figure, kind: str) -> bytes:
    figure.savefig(drawn := io.BytesIO(), format=kind)
    return drawn.getvalue()


def _part(sentences: Iterable[str], found: Tie | JointTie, figure: Figure, alt: str) -> list[str]:
    """Return the HTML of some findings, their warnings and their picture."""
    sentences = [*sentences, *(f"Warning: {warning}" for warning in found.warnings)]
    image = base64.b64encode(_drawn(figure, "png")).decode()
    return [
        *(f"<p>{_text(sentence)}</p>" for sentence in sentences),
        f'<img alt="{_text(alt)}" src="data:image/png;base64,{image}">',
    ]


def joint_figure(joint: JointTie) -> Figure:
    """Draw a row for each well: its correlation beside chance, its phase, and any change."""
    wells, rows = joint.wells, np.arange(len(joint.wells))
    figure = new_figure(1400, min(260 + 36 * len(wells), 3000))
    figure.suptitle(" ".join(headline(joint)))
    panels = figure.subplots(1, 2 + (joint.change_error is not None), sharey=True)
    colours = [BLUE if well.tied else "0.7" for well in wells]
    panels[0].barh(rows, [well.correlation for well in wells], 0.5, color=colours)
    panels[0].vlines([well.chance for well in wells], rows - 0.4, rows + 0.4, "black")
    panels[0].set(title="Correlation, and chance", xlim=(0, 1), ylim=(len(wells) - 0.4, -0.6))
    panels[0].set_yticks(rows, [printable(well.well[:24]) for well in wells])
    tied = [(row, well) for row, well in enumerate(wells) if well.tied]
    phase = joint.phase_deg or 0.0
    # Each phase is drawn on the turn nearest to the joint one, so that 179 lies beside -179.
    near = phase + wrapped_deg(np.array([well.phase_deg for _, well in tied]) - phase)
    points = [(row, at, well.phase_error_deg) for (row, well), at in zip(tied, near, strict=True)]
    _estimates(panels[1], points, phase, joint.phase_error_deg)
    panels[1].set(title="Phase", xlabel="degrees")
    if joint.change_error is not None:
        changes = [
            (row, (well.result_score or 0) - well.input_score, well.change_error or 0)
            for row, well in tied
        ]
        pooled = (joint.result_score or 0) - (joint.input_score or 0)
        _estimates(panels[2], changes, pooled, joint.change_error)
        panels[2].axvline(0, color="black", linewidth=0.8)
        panels[2].set(title="Change in correlation with the log", xlabel="result less input")
    return figure


def _estimates(
    axes: Axes, points: list[tuple[int, float, float]], joint: float, error: float | None
) -> None:
    """Draw each well's row, value and error, over the joint value and its error."""
    if error is not None:
        rows, values, errors = np.array(points).T
        axes.axvspan(joint - error, joint + error, color=ORANGE, alpha=0.25, label="all wells")
        axes.axvline(joint, color=ORANGE)
        axes.errorbar(values, rows, xerr=errors, fmt="o", color=BLUE, capsize=3)
        axes.legend(loc="best", frameon=False)
    axes.grid(axis="x", alpha=0.3)


def tie_figure(analysis: Analysis) -> Figure:
    """Draw one well's tie in the seismic's time, so with the logs moved by the bulk shift."""
    tie, figure = analysis.tie, new_figure(1400, 900)
    figure.suptitle(printable("{}. {}\n{}".format(tie.well[:60], *headline(tie))))
    figure.supxlabel(
        one_line("Files: " + ", ".join(name[:60] for name in tie.files)), size="medium"
    )
    grid = figure.add_gridspec(1, 2, width_ratios=[3, 1])
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    widths = [1, 1, 1.1, 2.2] + [2.2] * ("result" in analysis.traces) + [1.1]
    tracks = left.subplots(1, len(widths), sharey=True, width_ratios=widths)
    top, bottom = (ms + tie.shift_ms for ms in tie.window_ms)
    ends = top - _MARGIN * (bottom - top), bottom + _MARGIN * (bottom - top)
    tracks[0].set(ylabel="time (ms)", ylim=ends[::-1])
    _log_tracks(tracks[:2], analysis, ends)
    _seismic_tracks(tracks[2:], analysis, ends)
    _depth_scale(tracks[-1], analysis, ends)
    for axes in tracks:
        for edge in (top, bottom):
            axes.axhline(edge, color=GREY, linewidth=0.8, linestyle=":")
    for draw, axes in zip((_search, _wavelets, _correlations), right.subplots(3), strict=True):
        draw(axes, analysis)
    return figure


def _log_tracks(tracks: Sequence[Axes], analysis: Analysis, ends: tuple[float, float]) -> None:
    """Draw the velocity and the density, with their gaps and fill left blank."""
    logs, times = analysis.well.logs, analysis.well.times_ms + analysis.tie.shift_ms
    shown = (times >= ends[0]) & (times <= ends[1])
    gaps = np.r_[False, np.diff(times) > _GAP_SAMPLES * analysis.traces["input"].interval_ms]
    for axes, values, name, unit in (
        (tracks[0], logs.velocity / 1000, logs.sonic_name, "velocity (km/s)"),
        (tracks[1], logs.density, logs.density_name or "Gardner", "density (g/cc)"),
    ):
        drawn = np.where(gaps | logs.fill, np.nan, values)
        axes.plot(drawn[shown], times[shown], color=GREY, linewidth=0.6)
        axes.set(title=printable(name[:12]), xlabel=unit)


def _seismic_tracks(tracks: Sequence[Axes], analysis: Analysis, ends: tuple[float, float]) -> None:
    """Draw the synthetic beside the input, and the log's reflectivity beside any result."""
    tie, spectrum, ours = analysis.tie, analysis.spectrum, analysis.traces["input"]
    shown = (ours.times_ms >= ends[0]) & (ours.times_ms <= ends[1])
    times = ours.times_ms[shown]
    band = shaping_filter(spectrum.size, spectrum.low, spectrum.high)
    in_band = analytic(analysis.reflectivity, band).real
    # It lies where the result's events do, which a causal wavelet moves.
    shift_ms = tie.result_shift_ms if tie.tied and tie.result_shift_ms is not None else tie.shift_ms
    reflectivity = shifted_and_rotated(in_band, shift_ms / ours.interval_ms)
    for axes, series, colour, title, label in (
        (tracks[0], analysis.synthetic, ORANGE, "Synthetic", f"at {tie.phase_deg:.0f} degrees"),
        (
            tracks[-1],
            reflectivity,
            GREEN,
            "Log's\nreflectivity",
            "zero phase,\n{:.3g} to {:.3g} Hz".format(*tie.band_hz),
        ),
    ):
        _wiggles(axes, *_smooth(np.tile(series[shown], (3, 1)), times), [colour] * 3)
        axes.set(title=title, xticks=[], xlabel=label)
    place = f"trace {tie.trace}" if analysis.well.offsets_m is None else "along the hole"
    files = {"input": tie.files[0], "result": tie.scored_file or ""}
    for axes, (name, traces) in zip(tracks[1:-1], analysis.traces.items(), strict=True):
        colours = [_COLOURS[name] if k == NEIGHBOURS else "0.6" for k in range(len(traces.section))]
        drawn: tuple[Real, Real] = traces.section[:, shown], times
        # A result's spikes would ring if they were interpolated.
        _wiggles(axes, *(_smooth(*drawn) if name == "input" else drawn), colours)
        axes.set_xticks([NEIGHBOURS], [place])
        axes.set_title(f"{name.capitalize()}\n{one_line(files[name][-_LONGEST_NAME:])}")


def _depth_scale(axes: Axes, analysis: Analysis, ends: tuple[float, float]) -> None:
    """Mark round depths of the log at their times, on the right of a track."""
    depths, times = analysis.well.logs.depths, analysis.well.times_ms + analysis.tie.shift_ms
    top_m, base_m = np.interp(ends, times, depths.metres)
    marks = np.asarray(
        MaxNLocator(_MOST_DEPTH_MARKS, steps=[1, 2, 5, 10]).tick_values(top_m, base_m)
    )
    marks = marks[(marks >= top_m) & (marks <= base_m)]
    scale = axes.secondary_yaxis("right")
    scale.set_ticks(np.interp(marks, depths.metres, times), [f"{mark:g}" for mark in marks])
    scale.set_ylabel(f"{depths.reference} (m)")


def _search(axes: Axes, analysis: Analysis) -> None:
    """Draw the correlation at each bulk shift, against the verdict's level of chance."""
    lags, correlations = analysis.search
    axes.plot(lags * analysis.traces["input"].interval_ms, correlations, color="black")
    chance = analysis.tie.chance
    axes.axhline(chance, color=GREY, linestyle="--", label=f"chance, {chance:.2f}")
    axes.set(title="Correlation with the synthetic", xlabel="bulk shift (ms)", ylim=(0, 1.05))
    axes.legend(loc="best", frameon=False)


def _smooth(series: Real, times: Real) -> tuple[Real, Real]:
    """Return the series and its times resampled, since straight lines would distort a waveform."""
    fine = np.linspace(times[0], times[-1], _POINTS_TO_A_SAMPLE * (len(times) - 1) + 1)
    return signal.resample_poly(series, _POINTS_TO_A_SAMPLE, 1, axis=-1)[..., : len(fine)], fine


def _wiggles(axes: Axes, section: Real, times: Real, colours: list[str]) -> None:
    scale = _WIGGLE_WIDTH / (np.percentile(np.abs(section), _CLIP_PERCENTILE) + TINY)
    for number, (trace, colour) in enumerate(zip(section, colours, strict=True)):
        draw_wiggle(
            axes, number, np.clip(scale * trace, -_WIDEST_WIGGLE, _WIDEST_WIGGLE), times, colour
        )
    axes.set_xlim(-1.3, len(section) + 0.3)


def _wavelets(axes: Axes, analysis: Analysis) -> None:
    tie, interval = analysis.tie, analysis.traces["input"].interval_ms
    blind = "the run's" if tie.blind_wavelet == "run" else "zero phase"
    for wavelet, label, score, colour in (
        (analysis.blind_wavelet, blind, tie.blind_wavelet_score, BLUE),
        (tie.wavelet, "the well's", tie.well_wavelet_score, ORANGE),
    ):
        if wavelet is not None:
            lags = (np.arange(len(wavelet)) - len(wavelet) // 2) * interval
            wavelet, lags = _smooth(wavelet, lags)
            label += "" if score is None else f" (held out: {score:.2f})"
            axes.plot(lags, wavelet / np.abs(wavelet).max(), color=colour, label=label)
    axes.set(title="Wavelets", xlabel="time (ms)", xlim=(lags[0], lags[-1]), ylim=(-1.1, 2))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", frameon=False)


def _correlations(axes: Axes, analysis: Analysis) -> None:
    to_hz, (low, high) = 1000 / analysis.traces["input"].interval_ms, analysis.tie.band_hz
    axes.axvspan(low, high, facecolor="0.93", edgecolor="0.7", label="the input's band")
    for name, curve in analysis.by_frequency.items():
        axes.plot(curve.frequencies * to_hz, curve.correlations, color=_COLOURS[name], label=name)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(
        title=f"Correlation with the log\nin narrow bands, each \xb1 {BAND_ERROR:.1f}",
        xlabel="frequency (Hz)",
        ylim=(-1, 1.05),
    )
    axes.set_xlim(0, min(2 * high, to_hz / 2))
    axes.legend(loc="lower left", frameon=False, ncols=2)
