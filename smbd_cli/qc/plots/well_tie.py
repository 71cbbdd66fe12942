"""The picture of a well tie or of several, and a page that holds them."""

import base64
import html
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal

from smbd_cli.errors import printable
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.wells.comparison import BAND_CHANCE
from smbd_cli.wells.findings import JointTie, Tie, joint_verdict, sources, verdict
from smbd_cli.wells.matching import wrapped_deg
from smbd_cli.wells.seismic import NEIGHBOURS
from smbd_cli.wells.tying import Analysis

from .drawing import BLUE, GREY, ORANGE, draw_wiggle, new_figure, style

_COLOURS = {"input": "black", "result": BLUE}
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
    figure.suptitle(" ".join(list(joint_verdict(joint))[:2]))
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
        _estimates(panels[2], changes, float(np.mean(changes, axis=0)[1]), joint.change_error)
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
    tie, logs, figure = analysis.tie, analysis.well.logs, new_figure(1400, 850)
    figure.suptitle(printable("{}. {}\n{}".format(tie.well[:60], *verdict(tie))))
    grid = figure.add_gridspec(1, 2, width_ratios=[3, 1.1])
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    widths = [1, 1, 1.1] + [2.2] * len(analysis.traces)
    tracks = left.subplots(1, len(widths), sharey=True, width_ratios=widths)
    times = analysis.traces["input"].times_ms / 1000
    top, bottom = ((ms + tie.shift_ms) / 1000 for ms in tie.window_ms)
    margin = 0.04 * (bottom - top)
    shown = (times >= top - margin) & (times <= bottom + margin)

    log_times = (analysis.well.times_ms + tie.shift_ms) / 1000
    near = (log_times >= top - margin) & (log_times <= bottom + margin)
    gaps = np.r_[False, np.diff(log_times) > 4 * (times[1] - times[0])]
    for axes, values, name, unit in (
        (tracks[0], logs.velocity / 1000, logs.sonic_name, "velocity (km/s)"),
        (tracks[1], logs.density, logs.density_name or "Gardner", "density (g/cc)"),
    ):
        axes.plot(np.where(gaps, np.nan, values)[near], log_times[near], color=GREY, linewidth=0.6)
        axes.set(title=printable(name[:12]), xlabel=unit)
    tracks[0].set(ylabel="time (s)", ylim=(bottom + margin, top - margin))
    synthetic = _smooth(np.tile(analysis.synthetic[shown], (3, 1)), times[shown])
    _wiggles(tracks[2], *synthetic, [ORANGE] * 3)
    tracks[2].set(title="Synthetic", xticks=[], xlabel=f"at {tie.phase_deg:.0f} degrees")
    along = analysis.well.offsets_m is not None
    for axes, (name, traces) in zip(tracks[3:], analysis.traces.items(), strict=True):
        colours = [_COLOURS[name] if k == NEIGHBOURS else "0.6" for k in range(len(traces.section))]
        drawn: tuple[Real, Real] = traces.section[:, shown], times[shown]
        # A result's spikes would ring if they were interpolated.
        drawn = _smooth(*drawn) if name == "input" else drawn
        _wiggles(axes, *drawn, colours)
        axes.set_xticks([NEIGHBOURS], ["along the hole" if along else f"trace {tie.trace}"])
        axes.set_title(name.capitalize())
    for axes in tracks:
        for edge in (top, bottom):
            axes.axhline(edge, color=GREY, linewidth=0.8, linestyle=":")
    upper, lower = right.subplots(2)
    _wavelets(upper, analysis)
    _correlations(lower, analysis)
    return figure


def _smooth(series: Real, times: Real) -> tuple[Real, Real]:
    """Return the series and its times resampled, since straight lines would distort a waveform."""
    fine = np.linspace(times[0], times[-1], 4 * len(times) - 3)
    return signal.resample_poly(series, 4, 1, axis=-1)[..., : len(fine)], fine


def _wiggles(axes: Axes, section: Real, times: Real, colours: list[str]) -> None:
    scale = 0.9 / (np.percentile(np.abs(section), 99.5) + TINY)
    for number, (trace, colour) in enumerate(zip(section, colours, strict=True)):
        draw_wiggle(axes, number, np.clip(scale * trace, -1.5, 1.5), times, colour)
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
    axes.set(title="Wavelets", xlabel="time (ms)", xlim=(lags[0], lags[-1]), ylim=(-1.1, 1.55))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", frameon=False)


def _correlations(axes: Axes, analysis: Analysis) -> None:
    to_hz, (low, high) = 1000 / analysis.traces["input"].interval_ms, analysis.tie.band_hz
    axes.axvspan(low, high, facecolor="0.93", edgecolor="0.7", label="the input's band")
    for name, curve in analysis.by_frequency.items():
        axes.plot(curve.frequencies * to_hz, curve.correlations, color=_COLOURS[name], label=name)
    axes.axhline(BAND_CHANCE, color=GREY, linestyle="--", label="chance")
    axes.set(title="Correlation with the log", xlabel="frequency (Hz)", ylim=(-1, 1.05))
    widest = max(2 * high, 1.1 * (analysis.tie.result_follows_to_hz or 0))
    axes.set_xlim(0, min(widest, to_hz / 2))
    axes.legend(loc="lower left", frameon=False, ncols=2)
