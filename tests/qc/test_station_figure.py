"""The picture of the sources and receivers, held against tables whose values are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scenes import cli, read_rows

from smbd_cli.pipeline.inputs.sources import ArraySource
from smbd_cli.pipeline.products.station_files import StationRow
from smbd_cli.qc.plots.figures import RunFigures
from smbd_cli.qc.plots.finished import FinishedRun
from smbd_cli.qc.plots.stations import station_figure

BAND_HZ = (10, 80)


def receivers(places):
    """Return rows whose level is x / 100 dB and whose delay is -x / 50 ms."""
    return [
        StationRow("receiver", x, y, None, 9, x / 100, -x / 50, False, False) for x, y in places
    ]


def drawn(table, echoes=0.0, narrow=False):
    """Draw stations whose filters have an echo of this size after 4 ms, and a gain of 3."""
    filters = np.tile(3 * np.eye(1, 21, 10), (len(table), 1))
    filters[:, 12] = 3 * np.asarray(echoes)
    figure = station_figure(table, ArraySource(filters, 2.0), BAND_HZ, narrow)
    figure.draw_without_rendering()
    return figure


def labelled(figure, label):
    return [axes for axes in figure.axes if axes.get_ylabel().startswith(label)]


def marks(axes, name):
    (line,) = (line for line in axes.lines if line.get_label() == name)
    return line.get_xydata().tolist()


def test_a_crooked_line_is_drawn_in_order_with_each_stations_own_spectrum():
    x = np.random.default_rng(0).permutation(20 * np.arange(30.0))
    table = receivers(zip(x, 60 * np.sin(x / 100), strict=True))
    table[3], table[7] = replace(table[3], reversed=True), replace(table[7], dead=True)
    figure = drawn(table, echoes=0.5 * (x == 200))
    for label, scale in (("level", 1 / 100), ("delay", -1 / 50)):
        (axes,) = labelled(figure, label)
        along, values = axes.lines[1].get_data()
        assert np.array_equal(along, np.sort(x))
        np.testing.assert_allclose(values, np.where(along == x[7], np.nan, scale * along))
        assert marks(axes, "reversed") == [[x[3], pytest.approx(scale * x[3])]]
        assert marks(axes, "dead") == [[x[7], 0]]

    image = labelled(figure, "frequency")[0].collections[0].get_array()
    hertz = (np.arange(len(image)) + 0.5) * 100 / len(image)
    expected = 20 * np.log10(np.abs(1 + 0.5 * np.exp(-2j * np.pi * hertz * 0.004)))
    expected -= expected[(hertz > 10) & (hertz < 80)].mean()
    np.testing.assert_allclose(image[:, 10], expected, atol=0.1)
    assert np.abs(np.delete(image.filled(0), 10, axis=1)).max() < 0.001
    assert np.flatnonzero(image.mask.all(axis=0)).tolist() == [x[7] / 20]


def test_a_large_patch_is_thinned_on_its_maps_but_keeps_every_mark():
    table = receivers((20.0 * i, 80.0 * j) for i in range(600) for j in range(40))
    for row in range(1001, 1005):
        table[row] = replace(table[row], reversed=True)
    tilt, level, delay = labelled(drawn(table, echoes=[-0.5 * (r.y > 0) for r in table]), "y")
    places = level.collections[0].get_offsets()
    assert 5000 < len(places) <= 10_000
    np.testing.assert_allclose(level.collections[0].get_array(), places[:, 0] / 100)
    np.testing.assert_allclose(delay.collections[0].get_array(), places[:, 0] / -50)
    assert np.array_equal(tilt.collections[0].get_array() > 2, places[:, 1] > 0)
    assert marks(level, "reversed") == [[row.x, row.y] for row in table[1001:1005]]


def test_a_lone_source_and_a_streamers_channels_are_drawn():
    table = [StationRow("source", 500.0, 0.0, None, 8, 0, 0, False, False)]
    table += [StationRow("receiver", None, None, n, 1, n, 0, False, False) for n in range(1, 9)]
    source, streamer = labelled(drawn(table, narrow=True), "delay")
    assert (source.get_xlabel(), streamer.get_xlabel()) == ("x", "channel")
    assert streamer.lines[1].get_xdata().tolist() == list(range(1, 9))


def test_a_run_on_shots_has_the_picture_and_says_when_its_files_are_gone(here, no_figures):
    cli("synth", "in.sgy", "--shots", 8, "--size", 24, 300)
    cli("run", "in.sgy", "out.sgy", "--shaped", "s.sgy", "--residual", "r.sgy")
    cli("plot", "out.sgy", "stations.png", "--figure", "stations")
    rows, run = read_rows("out.stations.csv"), FinishedRun(Path("out.sgy"))
    levels = labelled(RunFigures(run, 98).stations(), "level")
    for axes, kind in zip(levels, ("source", "receiver"), strict=True):
        own = [[float(row["x"]), float(row["level_db"])] for row in rows if row["kind"] == kind]
        assert axes.lines[1].get_xydata().tolist() == sorted(own)
    cli("plot", "out.sgy", "qc.html")
    assert '<img alt="stations"' in Path("qc.html").read_text()

    # Each patch spans several shots, and every trace finds those that the table gives it.
    spans = [(int(p["panel_key"]), int(p["last_panel_key"])) for p in read_rows("out.patches.csv")]
    assert any(first < last for first, last in spans)
    for number in range(8):
        found = {patch.number for patch, _ in run.placed(run.cutter.panel(number))}
        assert found == {n for n, (first, last) in enumerate(spans) if first <= number + 1 <= last}

    Path("out.stations.sgy").unlink()
    assert "is missing" in cli("plot", "out.sgy", "x.png", "--figure", "stations", code=1).stderr
    cli("plot", "out.sgy", "qc.html", "--overwrite")
    assert "Not shown: out.stations.sgy is missing" in Path("qc.html").read_text()


def test_a_stack_has_no_stations_to_draw(small, no_figures):
    cli("run", "in.sgy", "out.sgy", "--method", "predictive", "--report", "qc.html")
    assert "Sources and receivers" not in Path("qc.html").read_text()
    assert "no stations" in cli("plot", "out.sgy", "x.png", "--figure", "stations", code=1).stderr
