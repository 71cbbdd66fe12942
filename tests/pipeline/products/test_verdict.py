import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scenes import PAPER, blurred, cli, read_rows, ricker, section, write_segy
from scipy import signal

from smbd_cli import deconvolve, methods
from smbd_cli.pipeline.products.record import read_record
from smbd_cli.pipeline.products.table import read_table
from smbd_cli.qc.synthetics.geology import Geology
from smbd_cli.qc.synthetics.section import Recipe, geological_earth, synthesize

SCENE = section(traces=48, samples=600)
PATCHES = {"patch.length_ms": 400, "patch.overlap": 0}


@pytest.fixture
def spoil(monkeypatch):
    """Pass each patch's reflectivity through a function of it and of its first sample."""
    method = methods.load("smbd-spg")
    solve = method.solve

    def install(change):
        def spoilt(patch, *rest):
            found = solve(patch, *rest)
            return replace(found, reflectivity=change(found.reflectivity, patch.first_sample))

        monkeypatch.setattr(method, "solve", spoilt)

    return install


@cache
def denoised(shape, snr_db, band_limited):
    recipe = Recipe(snr_db=snr_db, band_limited=band_limited)
    return deconvolve(synthesize(geological_earth(Geology(), shape), recipe).data, 2).summary


LINE, CUBE = (100, 400), (20, 24, 200)
NOISES = [(20, False), (0, False), (8, True)]


@pytest.mark.parametrize("shape", [LINE, CUBE])
@pytest.mark.parametrize(("snr_db", "band_limited"), NOISES)
def test_removing_noise_alone_loses_little_signal(shape, snr_db, band_limited, request):
    if (shape, snr_db) == (CUBE, 0):
        reason = "the default loses 0.2 of the true signal here, which the run measures as 0.17"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    assert denoised(shape, snr_db, band_limited).signal_lost < 0.15


@pytest.mark.parametrize("shape", [LINE, CUBE])
@pytest.mark.parametrize(("snr_db", "band_limited"), NOISES)
def test_removing_noise_alone_gives_no_warning(shape, snr_db, band_limited):
    summary = denoised(shape, snr_db, band_limited)
    assert not summary.warnings and summary.signal_lost < 0.18
    assert summary.bandwidth_hz["result"] > 0
    assert {place["kind"] for place in summary.places} <= {"worst"}


def gain(summary):
    return summary.bandwidth_hz["shaped"] / summary.bandwidth_hz["input"]


def width(traces):
    power = signal.welch(traces, nperseg=128)[1].mean(axis=0)
    return power.sum() ** 2 / (power**2).sum()


def test_the_gain_is_the_shaped_results_and_is_not_had_twice():
    first = deconvolve(SCENE.data, 2)
    assert gain(first.summary) == pytest.approx(width(first.shaped) / width(SCENE.data), rel=0.12)
    assert first.summary.sharper and "is sharper than the input" in first.summary.verdict
    again = deconvolve(first.shaped, 2).summary
    assert again.sharper is False and "little to gain" in again.verdict
    assert again.bandwidth_hz["result"] > 1.3 * again.bandwidth_hz["input"]  # as spikes always are


def test_the_gain_depends_neither_on_the_interval_nor_on_noise_beyond_the_signal():
    fine = signal.resample_poly(SCENE.clean, 3, 1, axis=1)
    fine += 0.6 * fine.std() * np.random.default_rng(1).standard_normal(fine.shape)
    found = deconvolve(fine, 2 / 3).summary
    coarse = deconvolve(signal.resample_poly(fine, 1, 3, axis=1), 2).summary
    assert found.noise_removed > 2 * coarse.noise_removed
    assert found.bandwidth_hz["input"] == pytest.approx(coarse.bandwidth_hz["input"], rel=0.05)
    assert gain(found) == pytest.approx(gain(coarse), rel=0.06)


def test_a_band_that_the_user_sets_is_judged_against_the_datas():
    narrow, own, wide = (
        deconvolve(SCENE.data, 2, {"output.high_hz": hertz}).summary for hertz in (20, "auto", 200)
    )
    assert not narrow.sharper and "narrower" in narrow.verdict
    assert narrow.bandwidth_hz["input"] == pytest.approx(own.bandwidth_hz["input"], rel=0.03)
    assert own.bandwidth_hz["shaped"] < wide.bandwidth_hz["shaped"] < 1.2 * own.chosen["band_hz"][1]


@pytest.mark.parametrize("snr_db", [20, 6, -3])
def test_the_noise_removed_is_the_noise_that_was_added(snr_db):
    summary = deconvolve(section(48, 600, snr_db).data, 2).summary
    assert summary.noise_removed == pytest.approx(1 / (1 + 10 ** (snr_db / 10)), rel=0.2, abs=0.01)
    assert ("taken for noise" in summary.verdict) == (snr_db < 0)


def test_lost_signal_does_not_count_as_noise_removed(spoil):
    spoil(lambda result, _: result * 0.5)
    summary = deconvolve(SCENE.data, 2).summary
    assert summary.explained < 0.8 and summary.noise_removed < 0.1


def test_a_wavelet_that_the_data_contradicts_is_named_and_the_true_one_is_not():
    times = np.arange(-60, 61).clip(0)
    causal = np.sin(2 * np.pi * times / 12) * np.exp(-times / 9)
    dispersed = blurred(SCENE.truth, causal) + SCENE.data - SCENE.clean
    for data, true, wrong, words in (
        (SCENE.data, ricker(), ricker(70), r"rotated by -(6|7)\d deg"),
        (dispersed, causal, causal[::-1], "reversed in time"),
    ):
        right, refuted = (
            deconvolve(data, 2, {"wavelet.file_zero_ms": len(w) - 1}, wavelet=w).summary
            for w in (true, wrong)
        )
        assert not right.warnings and "Do not use" in refuted.verdict
        assert re.search(f"contradicts the wavelet's phase.*{words}", refuted.warnings[0])


def test_lost_signal_is_measured_and_placed(spoil):
    spoil(lambda result, first: result * (0.6 if first == 200 else 1))
    found = deconvolve(SCENE.data, 2, PATCHES)
    assert [row.signal_lost for row in found.patches] == pytest.approx([0, 0.4, 0], abs=0.1)
    (warning,) = found.summary.warnings
    assert "lost in 1 of 3 patches" in warning and "patch 2 (traces 1-48 at 400-798 ms" in warning
    where = {"first_trace": 1, "last_trace": 48, "start_ms": 400, "end_ms": 798}
    assert found.summary.places == [{"kind": "signal_lost", "warning": 0, "patch": 2} | where]


def test_too_large_a_noise_level_is_named_as_the_cause():
    summary = deconvolve(SCENE.data, 2, {"noise.rms": 3 * float(SCENE.data.std())}).summary
    assert any("Signal was lost" in text and "Lower noise.rms" in text for text in summary.warnings)


def test_the_published_method_is_found_to_lose_a_field_lines_reflectors(public_data, here):
    line = public_data / "stacks" / "penobscot_il1300.sgy"
    done = cli("run", line, "out.sgy", "--config", PAPER, "--solver", "fast", "--traces", "101:200")
    assert "Signal was lost" in done.stderr and "noise.source=adjacent" in done.stderr


def test_blank_traces_are_named_and_a_loud_one_does_not_hide_them(spoil):
    data = SCENE.data * np.where(np.arange(48) < 24, 100, 1)[:, None]
    data[30] = 0  # dead, and so not blank
    spoil(lambda result, _: result * (np.arange(48) < 24)[:, None])
    # The step in level is a join, which would give the loud and the quiet traces a patch each.
    summary = deconvolve(data, 2, {"edit.wild_traces": False, "patch.joins": False}).summary
    assert summary.explained == pytest.approx(24 / 47, abs=0.02)
    assert (
        "23 live traces came out blank: trace 25, trace 26, trace 27 and 20" in summary.warnings[0]
    )
    assert [place["first_trace"] for place in summary.places if place["warning"] == 0] == [
        25,
        26,
        27,
    ]


def test_a_misfit_above_one_is_not_ok(spoil):
    spoil(lambda result, first: result * (-1 if first == 400 else 1))
    found = deconvolve(SCENE.data, 2, PATCHES)
    assert [row.status for row in found.patches] == ["ok", "ok", "no_fit"]
    assert "misfit above 1" in found.summary.warnings[0] and "patch 3" in found.summary.warnings[0]


def test_one_trace_cannot_be_checked_and_says_so(here):
    write_segy("in.sgy", SCENE.data[:1])
    assert "too little to tell" in cli("run", "in.sgy", "out.sgy").stderr
    assert {row["signal_lost"] for row in read_rows("out.patches.csv")} == {""}
    assert {row.signal_lost for row in read_table(Path("out.patches.csv"))} == {None}


@pytest.mark.parametrize("flags", [(), ("--set", "noise.rms=0.8")])
def test_the_terminal_the_json_and_the_record_give_one_verdict(flags, here):
    write_segy("in.sgy", SCENE.data)
    done = cli("run", "in.sgy", "out.sgy", "--json", *flags)
    printed, stored = json.loads(done.stdout), read_record(Path("out.run.yaml")).summary
    assert bool(printed["warnings"]) == bool(flags) == ("sharper" not in printed["verdict"])
    assert all(text in done.stderr for text in (printed["verdict"], *printed["warnings"]))
    assert all(printed[key] == value for key, value in vars(stored).items())
    assert list(read_rows("out.patches.csv")[0])[-1] == "signal_lost"
