"""Cubes in 3D. Where only the pipeline is in question, the method gives its data back."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import PAPER, blurred, cli, correlation, read_rows, read_segy, ricker, write_segy

from smbd_cli import deconvolve
from smbd_cli.methods import Design, Estimate, smbd_spg
from smbd_cli.numerics.signal.convolution import spike
from smbd_cli.pipeline.execute import collecting
from smbd_cli.pipeline.products.table import read_table

SMALL_PATCHES = ("--set", "patch.traces=12")


def layers(inlines, crosslines, samples=200, snr_db=10, seed=0):
    """Data and truth: folded layers with a fault that crosses both axes."""
    random = np.random.default_rng(seed)
    across, along = np.mgrid[:inlines, :crosslines]
    fold = 3 * np.sin(across / 9) + 3 * np.cos(along / 11) + 5 * (along + across / 2 > 20)
    truth = np.zeros((inlines, crosslines, samples))
    for time in range(25, samples - 30, 22):
        times = np.rint(time + fold + random.uniform(-6, 6)).astype(int)
        truth[across, along, times] = random.choice([-1, 1]) * random.uniform(0.3, 1)
    clean = blurred(truth.reshape(-1, samples), ricker()).reshape(truth.shape)
    noise = random.standard_normal(truth.shape) * clean.std() * 10 ** (-snr_db / 20)
    return (clean + noise).astype(np.float32), truth


def write_cube(path, cube, places, keys=lambda i, x: {189: 100 + 4 * i, 193: 500 + 2 * x}):
    write_segy(path, cube[*np.transpose(places)], headers=[keys(*place) for place in places])


def ragged(inlines, crosslines):
    """With a corner cut off, a hole and a missing inline."""
    return [
        (i, x)
        for i, x in np.ndindex(inlines, crosslines)
        if i + x >= 14 and i != 20 and not (8 < i < 12 and 15 < x < 19)
    ]


@pytest.fixture
def seen(monkeypatch):
    """The patches that the method is given to design from, and to solve."""
    seen = {"design": [], "solve": []}

    def design(sample, *_):
        seen["design"] += sample
        return Design()

    def solve(patch, _, scales, settings):
        seen["solve"].append(patch)
        return Estimate(patch.data, spike(scales.half_length), 0.0, 1)

    monkeypatch.setattr(smbd_spg, "design", design)
    monkeypatch.setattr(smbd_spg, "solve", solve)
    return seen


def test_blocks_of_any_size_add_up_to_the_whole(seen):
    sizes = st.integers(1, 14)

    @settings(max_examples=40, deadline=None, derandomize=True)
    @given(sizes, sizes, sizes, sizes, st.floats(0, 0.5))
    def adds_up(inlines, crosslines, across, along, overlap):
        cube = np.random.default_rng(0).standard_normal((inlines, crosslines, 40))
        patch = {"inlines": across, "traces": along, "overlap": overlap, "length_ms": 32}
        result = deconvolve(cube, 2, {"patch": patch, "edit.bias": False})
        np.testing.assert_allclose(result.reflectivity, cube, atol=1e-5)
        assert result.summary.traces == inlines * crosslines

    adds_up()


@pytest.mark.parametrize("order", [lambda p: p, lambda p: p[::-1], hash], ids=["il", "xl", "none"])
def test_a_ragged_cube_comes_back_whole_and_its_table_says_where(order, here, seen):
    places = sorted(ragged(26, 30), key=order)
    write_cube("in.sgy", layers(26, 30)[0], places)
    cli("run", "in.sgy", "out.sgy", "--jobs", 1, *SMALL_PATCHES)
    data = read_segy("in.sgy")
    np.testing.assert_allclose(read_segy("out.sgy"), data, atol=1e-5)
    inlines, crosslines = (np.array(places) * [4, 2] + [100, 500]).T
    rows = list(read_table(here / "out.patches.csv"))
    assert len(rows) == len(seen["solve"]) and max(p.inlines for p in seen["solve"]) > 8
    for row, patch in zip(rows, seen["solve"], strict=True):
        covered = np.flatnonzero(row.covers(np.arange(len(places)) + 1, inlines, crosslines))
        assert (row.first_trace, row.last_trace) == (covered[0] + 1, covered[-1] + 1)
        # Each trace is where its keys put it, and holes are unobserved.
        expected = np.zeros(patch.shape, np.float32)
        at = (inlines[covered] - row.panel_key) // 4, (crosslines[covered] - row.first_key) // 2
        expected[at] = data[covered, round(row.start_ms / 2) : round(row.end_ms / 2) + 1]
        expected = expected.reshape(patch.data.shape) / np.abs(expected).max()
        np.testing.assert_allclose(patch.data, expected, atol=1e-6)
        np.testing.assert_array_equal(patch.observed, expected != 0)


@pytest.mark.parametrize("shape", [(150, 150), (70, 260), (3, 300)])
def test_swapping_the_axes_shows_the_method_the_same_samples(shape, seen):
    cube = np.random.default_rng(0).standard_normal((*shape, 24), np.float32)
    deconvolve(cube, 2)
    straight = {name: [p.data.reshape(p.shape) for p in seen[name]] for name in seen}
    for patches in seen.values():
        patches.clear()
    deconvolve(cube.swapaxes(0, 1), 2)
    turned = {name: [p.data.reshape(p.shape).swapaxes(0, 1) for p in seen[name]] for name in seen}
    assert 4 <= len(turned["design"]) <= 8
    for one, other in zip(straight["design"], turned["design"], strict=True):
        np.testing.assert_array_equal(one, other)
    assert {p.tobytes() for p in straight["solve"]} == {p.tobytes() for p in turned["solve"]}


def test_editing_looks_along_both_axes(seen):
    cube = layers(10, 12)[0]
    cube[2, 3, 90] = 500  # a spike
    cube[6, :, 120] = cube[:, 8, 60] = 400  # events, though each is alone along one axis
    cube[4, 5] = 1e9 * np.random.default_rng(0).standard_normal(200)
    result = deconvolve(cube, 2, {"edit.clipping": False})
    turned = deconvolve(cube.swapaxes(0, 1), 2, {"edit.clipping": False})
    np.testing.assert_allclose(turned.reflectivity.swapaxes(0, 1), result.reflectivity, atol=1e-3)
    assert (result.summary.damage["spikes"], result.summary.damage["wild_traces"]) == (1, 1)


def test_three_dimensions_beat_inline_by_inline():
    cube, truth = layers(24, 24, snr_db=-3)
    results = [deconvolve(cube, 2, {"patch.inlines": n}).reflectivity for n in (None, 1)]
    in_band = [blurred(x.reshape(-1, 200), ricker(period=8)) for x in (*results, truth)]
    assert correlation(in_band[0], in_band[2]) > correlation(in_band[1], in_band[2]) + 0.02


def test_a_trial_has_the_bytes_of_the_full_run(here):
    places = np.array(ragged(26, 30))
    write_cube("in.sgy", layers(26, 30)[0], places.tolist())
    cli("run", "in.sgy", "out.sgy", *SMALL_PATCHES)
    trial = ("--inlines", "128:140", "--crosslines", "520:544")
    summary = json.loads(cli("run", "in.sgy", "try.sgy", *SMALL_PATCHES, *trial, "--json").stdout)
    kept = ((places >= [7, 10]) & (places <= [10, 22])).all(axis=1)
    np.testing.assert_array_equal(read_segy("try.sgy"), read_segy("out.sgy")[kept])
    rows = list(read_table(here / "try.patches.csv"))
    assert summary["traces"] == kept.sum() == max(row.last_trace for row in rows)
    assert min(row.panel_key for row in rows) == 128 and max(row.last_key for row in rows) == 544
    assert "no traces" in cli("run", "in.sgy", "no.sgy", "--crosslines", "1:9", code=2).stderr


def test_the_traces_that_wait_to_be_blended_do_not_grow_with_the_survey(here, seen, monkeypatch):
    solve, waiting = smbd_spg.solve, []

    def counting(*arguments):
        waiting.append(len(list(here.glob(".*.overlaps/*/*"))))
        return solve(*arguments)

    monkeypatch.setattr(smbd_spg, "solve", counting)
    monkeypatch.setattr(collecting, "_TASK_SAMPLES_FOR_EACH_WORKER", 1)  # as if blocks were large
    most = []
    for inlines in (40, 120):
        write_cube("in.sgy", layers(inlines, 30, 80)[0], list(np.ndindex(inlines, 30)))
        cli("run", "in.sgy", f"{inlines}.sgy", "--jobs", 1, *SMALL_PATCHES)
        most.append(max(waiting))
    assert 0 < most[0] == most[1] and not list(here.glob(".*"))


def test_offset_volumes_are_solved_one_by_one(here, seen):
    volumes = np.stack([layers(6, 8, seed=seed)[0] for seed in range(3)], axis=1)
    places = list(np.ndindex(6, 3, 8))
    write_cube("in.sgy", volumes, places, lambda i, v, x: {189: 1 + i, 193: 1 + x, 37: 10 * v + 5})
    cli("run", "in.sgy", "out.sgy", "--jobs", 1)
    np.testing.assert_allclose(read_segy("out.sgy"), read_segy("in.sgy"), atol=1e-5)
    assert [row["volume"] for row in read_rows("out.patches.csv")] == ["1", "2", "3"]
    for number, patch in enumerate(seen["solve"]):
        assert correlation(patch.data.reshape(patch.shape), volumes[:, number]) > 0.999


@pytest.mark.parametrize(
    "options",
    [
        ("--set", "patch.inlines=1"),
        ("--method", "predictive"),
        ("--config", PAPER, "--solver", "fast"),
    ],
)
def test_other_methods_and_one_setting_go_inline_by_inline(options, here):
    write_cube("in.sgy", layers(3, 12)[0], list(np.ndindex(3, 12)))
    cli("run", "in.sgy", "out.sgy", *options)
    inlines = {(row["panel_key"], row["last_panel_key"]) for row in read_rows("out.patches.csv")}
    assert inlines == {("100", "100"), ("104", "104"), ("108", "108")}


def test_patch_inlines_on_a_line_is_said_to_be_unused(small):
    assert "no 3D cube" in cli("run", "in.sgy", "out.sgy", "--set", "patch.inlines=8").stderr
