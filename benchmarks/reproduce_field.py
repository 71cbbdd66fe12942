"""The paper's field experiment: the first 3 s of 500 traces of USGS line 31-81."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import (
    CONTENDERS,
    DEFAULT,
    F_SMBD,
    PUBLISHED,
    SMBD,
    draw_section,
    lags_ms,
    panels,
    table,
)
from matplotlib.patches import Rectangle

from smbd_cli import DataError, Deconvolution
from smbd_cli.numerics.arrays import Real
from smbd_cli.qc.scores.metrics import Character, Misfit
from smbd_cli.segy import Reader, probe

TRACES, LENGTH_MS, ZOOM_S = 500, 3000, (2.5, 1.5)
AS_IN_THE_PAPER = {
    SMBD.name: {"patch.length_ms": 600, "patch.traces": 100},
    F_SMBD.name: {
        "design": {"start_ms": 600, "end_ms": 2400, "first_trace": 251, "last_trace": 254}
    },
}
PLACES = ((50, 900), (250, 1500), (450, 2100))  # a trace and a time in each patch that is shown
PLACE_COLOURS = ("#000000", "#009E73", "#E69F00")


class Line(NamedTuple):
    data: Real
    interval_ms: float


def read_line(path: Path) -> Line:
    layout = probe(path)
    samples = round(LENGTH_MS / layout.interval_ms)
    if layout.traces < TRACES or layout.samples < samples:
        raise DataError(f"{path} has under {TRACES} traces or {LENGTH_MS} ms. Give line 31-81.")
    with Reader(layout) as reader:
        return Line(reader.read(np.arange(TRACES)).samples[:, :samples], layout.interval_ms)


def field_line(line: Line, folder: Path) -> str:
    runs = {c.name: c.run(*line, AS_IN_THE_PAPER.get(c.name)) for c in CONTENDERS}
    sections = {"Input": line.data} | {name: run[0].reflectivity for name, run in runs.items()}
    _draw_sections(sections, line.interval_ms, folder)
    _draw_wavelets({c.name: runs[c.name][0] for c in (PUBLISHED, DEFAULT)}, line, folder)
    rows = []
    for name, section in sections.items():
        character, misfit = Character(section.shape[1], line.interval_ms), Misfit()
        character.add(section)
        character.add_neighbours(section[:-1], section[1:])
        for first in range(0, TRACES, 100):
            misfit.add(section[first : first + 100], line.data[first : first + 100])
        shares = (misfit.value(), character.sparsity(), character.continuity())
        cells = [*(f"{share:.2f}" for share in shares), f"{character.bandwidth_hz():.0f}"]
        rows.append([name, *cells, f"{runs[name][1]:.2f}" if name in runs else ""])
    header = ["Section", "Misfit", "Concentration", "Continuity", "Bandwidth (Hz)", "Seconds"]
    return table("Line 31-81: 500 traces by 3 s", header, rows)


def _clip(section: Real) -> float:
    """The interval that holds 95% of the samples, or of the nonzero ones if those are too few."""
    sizes = np.abs(section)
    return float(np.percentile(sizes, 95) or np.percentile(sizes[sizes > 0], 95))


def _draw_sections(sections: dict[str, Real], interval_ms: float, folder: Path) -> None:
    figure, cells = panels(2, 4, 6, sharex=True, sharey=True)
    histograms, bars = panels(2, 4)
    for cell, bar, (name, section) in zip(cells, bars, sections.items(), strict=False):
        draw_section(cell, name, section, interval_ms, _clip(section))
        scaled = section / np.abs(section).max()
        bar.hist(scaled.ravel().clip(-_clip(scaled), _clip(scaled)), 101, log=True)
        bar.set(title=name, xlabel="Amplitude over the peak", ylabel="Samples")
    for spare in (*cells[len(sections) :], *bars[len(sections) :]):
        spare.set_axis_off()
    figure.savefig(folder / "line_sections.png", dpi=150)
    cells[0].set_ylim(ZOOM_S)
    figure.set_size_inches(20, 9)
    figure.savefig(folder / "line_zoom.png", dpi=150)
    histograms.savefig(folder / "line_histograms.png")


def _draw_wavelets(results: dict[str, Deconvolution], line: Line, folder: Path) -> None:
    figure, cells = panels(len(results), 2, 4)
    for (name, result), place, curves in zip(results.items(), cells[::2], cells[1::2], strict=True):
        draw_section(place, "Input", line.data, line.interval_ms, _clip(line.data))
        for (trace, time_ms), colour in zip(PLACES, PLACE_COLOURS, strict=True):
            row, wavelet = next(
                (row, wavelet)
                for row, wavelet in zip(result.patches, result.wavelets, strict=True)
                if row.last_trace >= trace and row.end_ms >= time_ms
            )
            size = (row.last_trace - row.first_trace, (row.end_ms - row.start_ms) / 1000)
            corner = (row.first_trace, row.start_ms / 1000)
            place.add_patch(Rectangle(corner, *size, fill=False, color=colour, linewidth=2))
            curves.plot(lags_ms(wavelet, line.interval_ms), wavelet, color=colour)
        curves.set(title=f"{name}: three patches", xlabel="Time (ms)")
    figure.set_size_inches(11, 8)
    figure.savefig(folder / "line_wavelets.png")
