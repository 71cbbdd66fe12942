"""A merge inside one file."""

import numpy as np
import pytest
from scenes import correlation, read_segy, section, write_segy
from scipy import signal

import smbd_cli
from smbd_cli.numerics.editing.joins import find_joins
from smbd_cli.pipeline.inputs.survey import open_survey
from smbd_cli.pipeline.plan.planning import make_plan
from smbd_cli.settings import Settings

PERIOD, JOIN = 12.0, 37
CHANGES = {
    "times louder": lambda traces: 20 * traces,
    "lower in frequency": lambda traces: signal.sosfiltfilt(
        signal.butter(6, 1 / 14, fs=1, output="sos"), traces
    ),
    "rotated by about": lambda traces: -signal.hilbert(traces).imag,
}


def line(seed=0):
    return section(traces=80, samples=500, spacing=3, seed=seed).data


def merged(traces, change, first=JOIN):
    return np.concatenate([traces[:first], change(traces[first:])]).astype(np.float32)


@pytest.mark.parametrize("words", CHANGES)
def test_a_join_is_named_and_no_patch_straddles_it(words):
    result = smbd_cli.deconvolve(merged(line(), CHANGES[words]), 2)
    [warning] = (text for text in result.summary.warnings if "merged" in text)
    assert f"from trace {JOIN + 1} on" in warning and words in warning
    assert result.summary.chosen["joins"] == [f"trace {JOIN + 1}"]
    assert {(row.first_trace, row.last_trace) for row in result.patches} == {(1, 37), (38, 80)}


def test_the_loud_side_does_not_leak_into_the_quiet_one():
    traces, beside = line(), slice(JOIN - 4, JOIN)
    alone = smbd_cli.deconvolve(traces[:JOIN], 2).reflectivity[beside]
    rotated_and_loud = merged(traces, lambda part: 20 * signal.hilbert(part).imag)
    found, ignored = (
        correlation(alone, smbd_cli.deconvolve(rotated_and_loud, 2, keys).reflectivity[beside])
        for keys in ({}, {"patch.joins": False})
    )
    assert 1 - found < (1 - ignored) / 2


def test_the_steps_are_measured_across_dead_and_damaged_traces():
    traces = merged(line(), lambda part: signal.hilbert(part).imag / 5)
    traces[[5, JOIN - 1]], traces[20, 100], traces[60] = 0, np.nan, 50 * traces[60]
    [join] = find_joins(traces, PERIOD)
    assert (join.row, join.frequency) == (JOIN, 0)
    assert join.gain == pytest.approx(0.2, rel=0.2)
    assert join.rotation_deg == pytest.approx(-90, abs=25)


@pytest.mark.parametrize("seed", range(5))
def test_faults_noise_and_bad_traces_are_no_joins(seed):
    traces, random = line(seed), np.random.default_rng(seed)
    noise = 3 * traces.std() * random.standard_normal(traces[JOIN:].shape)
    for change in (
        lambda part: np.roll(part, 3, axis=1),  # a throw of a quarter period
        lambda part: part + noise,
        lambda part: np.r_[-20 * part[:1], part[1:]],
        lambda part: part * np.where(np.arange(500) < 150, 5, 1),  # a bright spot
        lambda part: part * np.geomspace(1, 100, len(part))[:, None],
    ):
        assert not find_joins(merged(traces, change), PERIOD)


@pytest.mark.parametrize(("axis", "name"), [(0, "inline"), (1, "crossline")])
def test_a_cube_is_cut_along_a_straight_join(axis, name):
    clean = section(traces=36, samples=200, spacing=3).clean
    cube = np.array([clean[k : k + 30] for k in range(6)])
    cube += 0.1 * cube.std() * np.random.default_rng(0).standard_normal(cube.shape)
    cube[:, 16:] *= 10
    result = smbd_cli.deconvolve(cube if axis else cube.swapaxes(0, 1), 2)
    assert result.summary.chosen["joins"] == [f"{name} 17"]
    ends = {
        (r.first_key, r.last_key) if axis else (r.panel_key, r.last_panel_key)
        for r in result.patches
    }
    assert ends == {(1, 16), (17, 30)}


def test_real_lines_have_no_joins_until_they_are_given_one(public_data):
    alaska = public_data / "npra_31_81.sgy"
    radar = public_data / "field" / "gpr_rgpr_test.sgy"
    for path in (alaska, radar, *(public_data / "stacks").glob("*.sgy")):
        survey = open_survey(path, settings := Settings(method="predictive"))
        assert not make_plan(survey.source, survey.geometry, survey.extent, settings).cuts, path
    for change in CHANGES.values():
        assert [j.row for j in find_joins(merged(read_segy(alaska), change, 267), 9.9)] == [267]


def test_workers_find_the_join_of_a_long_line_as_one_process_does(here):
    data = section(traces=1100, samples=400, spacing=3).data
    data[700:] *= 20
    write_segy("in.sgy", data)
    found = [
        smbd_cli.run("in.sgy", f"{jobs}.sgy", {"method": "predictive"}, jobs=jobs).chosen["joins"]
        for jobs in (1, 2)
    ]
    assert found == [["trace 701"]] * 2
