from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import cli, read_rows, read_segy, section, write_segy

from smbd_cli.qc.plots import patches
from smbd_cli.qc.plots.figures import RunFigures
from smbd_cli.qc.plots.finished import FinishedRun


@pytest.mark.parametrize(
    ("figure", "suffix", "magic"),
    [
        ("sections", "png", b"\x89PNG"),
        ("spectra", "pdf", b"%PDF"),
        ("wavelets", "svg", b"<?xml"),
        ("maps", "png", b"\x89PNG"),
        ("wiggles", "png", b"\x89PNG"),
    ],
)
def test_plot_draws_each_figure(figure, suffix, magic, small):
    cli("run", "in.sgy", "out.sgy", "--traces", "11:40", "--times", "101:500")
    cli("plot", "out.sgy", f"figure.{suffix}", "--figure", figure)
    assert Path(f"figure.{suffix}").read_bytes().startswith(magic)


def pictured(name):
    """Of out.sgy, panel after panel."""
    run = FinishedRun(Path("out.sgy"))
    return np.concatenate([run.sections(run.cutter.panel(n))[name] for n in run.cutter.numbers])


def write_cube(inlines=6, crosslines=12):
    data = section(inlines * crosslines, 200).data
    grid = [{189: 10 + 2 * i, 193: 101 + x} for i in range(inlines) for x in range(crosslines)]
    write_segy("in.sgy", data, headers=grid)


@pytest.mark.parametrize("cube", [False, True])
def test_the_pictured_products_are_the_written_ones(cube, small):
    if cube:
        write_cube()
    extras = ("--residual", "residual.sgy", "--shaped", "shaped.sgy")
    cli("run", "in.sgy", "out.sgy", *extras, "--set", "patch.traces=25")
    for name, tolerance in (("residual", 0.05), ("shaped", 0.01)):
        written = read_segy(f"{name}.sgy")
        assert np.linalg.norm(pictured(name) - written) < tolerance * np.linalg.norm(written)


def test_a_cube_has_three_cuts_before_and_after_and_maps_in_plan_view(here):
    write_cube()
    cli("run", "in.sgy", "out.sgy")
    figures = RunFigures(FinishedRun(Path("out.sgy")), 98)
    titles = {axes.get_title() for axes in figures.sections().axes}
    for cut in ("inline 16", "crossline 107", "time slice at 0.198 s"):
        assert {f"Input, {cut}", f"Result, {cut}"} <= titles
    misfit = next(axes for axes in figures.maps().axes if axes.get_title().startswith("Misfit"))
    assert (misfit.get_xlabel(), misfit.get_ylabel()) == ("crossline", "inline")
    drawn = misfit.images[0].get_array()
    assert drawn.shape == (6, 12) and not drawn.mask.any()
    assert drawn.max() == max(float(row["misfit"]) for row in read_rows("out.patches.csv"))


def test_a_table_of_many_batches_is_searched_as_one(small, monkeypatch):
    cli("run", "in.sgy", "out.sgy", "--set", "patch.traces=10")
    whole, misfits = (
        pictured("residual"),
        [float(r["misfit"]) for r in read_rows("out.patches.csv")],
    )
    monkeypatch.setattr(patches, "_BATCH", 2)
    assert len(misfits) > 4 and np.array_equal(pictured("residual"), whole)
    worst = FinishedRun(Path("out.sgy")).table.highest(lambda rows: rows.misfit, 3)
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
