from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import cli, read_rows, read_segy, ricker, section, write_segy

from smbd_cli.qc.plots import finished, runs
from smbd_cli.qc.plots.figures import RunFigures
from smbd_cli.qc.plots.finished import FinishedRun

# For tests of files and tables, which are the same whichever method filled them.
QUICK = ("--method", "predictive")


@pytest.mark.parametrize(
    ("figure", "suffix", "magic"),
    [
        ("sections", "png", b"\x89PNG"),
        ("spectra", "pdf", b"%PDF"),
        ("wavelets", "svg", b"<?xml"),
        ("maps", "png", b"\x89PNG"),
        ("autocorrelations", "png", b"\x89PNG"),
        ("wiggles", "png", b"\x89PNG"),
    ],
)
def test_plot_draws_each_figure(figure, suffix, magic, small):
    cli("run", "in.sgy", "out.sgy", "--traces", "11:40", "--times", "101:500")
    cli("plot", "out.sgy", f"figure.{suffix}", "--figure", figure)
    assert Path(f"figure.{suffix}").read_bytes().startswith(magic)


def pictured(name):
    """Return a section of the run out.sgy as its pictures read it, panel after panel."""
    run = FinishedRun(Path("out.sgy"))
    return np.concatenate([run.sections(run.cutter.panel(n))[name] for n in run.cutter.numbers])


def write_cube(inlines=6, crosslines=12):
    data = section(inlines * crosslines, 200).data
    grid = [{189: 10 + 2 * i, 193: 101 + x} for i in range(inlines) for x in range(crosslines)]
    write_segy("in.sgy", data, headers=grid)


@pytest.mark.parametrize("cube", [False, True])
def test_sections_that_were_not_written_are_pictured_as_they_would_be(cube, small):
    if cube:
        write_cube()
    options = ("--set", "patch.traces=8", "--traces", "1:60")
    cli("run", "in.sgy", "other.sgy", "--residual", "r.sgy", "--shaped", "s.sgy", *options)
    cli("run", "in.sgy", "out.sgy", *options)
    assert np.array_equal(pictured("shaped"), read_segy("s.sgy"))
    assert np.array_equal(pictured("residual"), read_segy("r.sgy"))


def test_a_run_too_large_to_repeat_shows_what_it_wrote_and_says_what_it_lacks(
    small, monkeypatch, no_figures
):
    monkeypatch.setattr(finished, "_MOST_REPEATED", 0)
    cli("run", "in.sgy", "out.sgy", "--shaped", "s.sgy", "--report", "qc.html", *QUICK)
    assert "Not shown" not in Path("qc.html").read_text()
    assert not [path for path in Path().iterdir() if path.name.startswith(".")]
    assert np.array_equal(pictured("shaped"), read_segy("s.sgy"))
    figure = RunFigures(FinishedRun(Path("out.sgy")), 98).sections()
    assert "Not shown: residual" in figure.get_supxlabel()
    assert {axes.get_title() for axes in figure.axes} == {"Input", "Result", "Shaped", ""}


def test_the_samples_of_another_run_are_never_pictured(small):
    np.savetxt("w.txt", ricker())
    cli("run", "in.sgy", "out.sgy", "--shaped", "s.sgy", "--set", "wavelet.file=w.txt")
    own = read_segy("s.sgy")
    cli("run", "in.sgy", "other.sgy", "--shaped", "s.sgy", "--overwrite")
    assert np.array_equal(pictured("shaped"), own) and not np.array_equal(read_segy("s.sgy"), own)
    np.savetxt("w.txt", ricker(20))
    run = FinishedRun(Path("out.sgy"))
    assert list(run.layers) == ["input", "result"] and "another result" in run.outputs().lacking


def test_a_cube_has_three_cuts_before_and_after_and_maps_in_plan_view(here):
    write_cube()
    cli("run", "in.sgy", "out.sgy")
    figures = RunFigures(FinishedRun(Path("out.sgy")), 98)
    titles = {axes.get_title() for axes in figures.sections().axes}
    for cut in ("inline 16", "crossline 107", "time slice at 198 ms"):
        assert {f"Input, {cut}", f"Result, {cut}"} <= titles
    misfit = next(axes for axes in figures.maps().axes if axes.get_title().startswith("Misfit"))
    assert (misfit.get_xlabel(), misfit.get_ylabel()) == ("crossline", "inline")
    drawn = misfit.images[0].get_array()
    assert drawn.shape == (6, 12) and not drawn.mask.any()
    assert drawn.max() == max(float(row["misfit"]) for row in read_rows("out.patches.csv"))


@pytest.mark.parametrize(
    ("offset_step", "channels", "name", "third"),
    [
        (50, (3, 1, 4, 2), "offset", "100"),
        (0, (3, 1, 4, 2), "position", "3"),
        (0, (5, 6, 7, 8), "channel", "7"),
    ],
)
def test_a_shot_is_drawn_against_offset_and_milliseconds(offset_step, channels, name, third, here):
    headers = [{9: 1 + n // 4, 13: channels[n % 4], 37: offset_step * (n % 4)} for n in range(24)]
    write_segy("in.sgy", section(24, 300).data, headers=headers)
    cli("run", "in.sgy", "out.sgy", "--set", "geometry.kind=gathers", *QUICK)
    axes = RunFigures(FinishedRun(Path("out.sgy")), 98, key=2).sections().axes[0]
    assert (axes.get_xlabel(), axes.xaxis.get_major_formatter()(2, 0)) == (name, third)
    assert (axes.get_ylabel(), axes.get_ylim()) == ("time (ms)", (599, -1))


def test_a_table_of_many_batches_is_searched_as_one(small, monkeypatch):
    cli("run", "in.sgy", "out.sgy", "--set", "patch.traces=10", *QUICK)
    misfits = [float(row["misfit"]) for row in read_rows("out.patches.csv")]
    monkeypatch.setattr(runs, "_BATCH", 2)
    run = FinishedRun(Path("out.sgy"))
    assert len(misfits) > 4
    assert [patch.misfit for patch, _ in run.placed(run.cutter.panel(0))] == misfits
    worst = run.table.highest(lambda rows: rows.misfit, 3)
    assert worst.misfit.tolist() == sorted(misfits, reverse=True)[:3]


def test_lone_spikes_stay_visible_in_a_large_section(here):
    spikes = np.zeros((3001, 2003), np.float32)
    spikes[np.arange(101, 3000, 145), np.arange(53, 2000, 99)] = 1
    write_segy("in.sgy", spikes)
    cli("plot", "in.sgy", "spikes.png")
    pixels = np.asarray(Image.open("spikes.png").convert("RGB"))[:, :1080].astype(int)
    red = pixels[..., 0] - pixels[..., 2] > 50
    assert np.count_nonzero(np.diff(red.any(axis=0).astype(int)) == 1) == 20


def test_plot_finds_a_moved_input_only_when_told(small):
    cli("run", "in.sgy", "out.sgy")
    Path("in.sgy").rename("moved.sgy")
    assert "--input" in cli("plot", "out.sgy", "qc.html", code=1).stderr
    cli("plot", "out.sgy", "qc.html", "--input", "moved.sgy")
    assert "--overwrite" in cli("plot", "out.sgy", "qc.html", code=2).stderr
    assert "not a finished run" in cli("plot", "moved.sgy", "other.html", code=1).stderr


def test_plot_draws_the_inline_that_is_named(here):
    write_cube()
    for key in (10, 16):
        cli("plot", "in.sgy", f"{key}.png", "--inline", key)
    cli("plot", "in.sgy", "middle.png")
    first, named, middle = (Path(f"{name}.png").read_bytes() for name in (10, 16, "middle"))
    assert first != named == middle
    assert "from 10 to 20" in cli("plot", "in.sgy", "x.png", "--inline", 11, code=2).stderr


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda rows: [row | {"version": 99} for row in rows], "later release"),
        (lambda rows: [row | {"misfit": "low"} for row in rows], "line 2: not a patch table"),
    ],
)
def test_a_changed_patch_table_is_named_and_nothing_is_drawn(edit, words, small):
    cli("run", "in.sgy", "out.sgy", *QUICK)
    rows = edit(read_rows("out.patches.csv"))
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    Path("out.patches.csv").write_text("".join(",".join(map(str, x)) + "\n" for x in lines))
    assert words in cli("plot", "out.sgy", "w.png", "--figure", "wavelets", code=1).stderr
    assert not Path("w.png").exists()
