"""The water's echoes, through the whole pipeline: the result is what it is without them."""

from pathlib import Path

import made_seas
import numpy as np
import pytest
import yaml
from made_seas import INTERVAL_MS, PULSE, line
from scenes import ROOT, blurred, correlation, read_rows, read_segy, write_segy

from smbd_cli import deconvolve, design, run
from smbd_cli.pipeline.plan import echoes
from smbd_cli.pipeline.products.echoes import echo_in_words

SLOPE = np.linspace(70, 115, 96)
MINIMUM = {"wavelet.phase_deg": "minimum"}  # so that a doubtful phase does not blur the comparison


def likeness(sea, settings=None):
    """Each trace's correlation with the result of the dry record, and the summary."""
    wet, dry = (deconvolve(x, INTERVAL_MS, MINIMUM | (settings or {})) for x in (sea.data, sea.dry))
    pairs = zip(*(x.shaped.reshape(-1, x.shaped.shape[-1]) for x in (wet, dry)), strict=True)
    return np.array([correlation(*pair) for pair in pairs]), wet.summary


@pytest.mark.parametrize("seed", range(3))
def test_echoes_are_followed_down_a_slope_and_measured(seed):
    alike, summary = likeness(line(seed, SLOPE))
    (water,) = summary.echoes
    assert alike.min() > 0.95
    assert water["period_ms"] == pytest.approx([70, 115], abs=1.5)
    assert water["before"] > 0.4 > 0.2 > water["after"]
    assert echo_in_words(water, "ms") in summary.remarks


def test_they_stay_if_ringing_is_switched_off():
    alike, summary = likeness(line(0, SLOPE), {"refine.ringing": False})
    assert alike.mean() < 0.85 and not summary.echoes


def test_tiles_leave_no_seam(monkeypatch):
    monkeypatch.setattr(echoes, "_LINE_TILE", 48)
    assert likeness(line(1, 90 + 15 * np.sin(np.arange(128) / 25)))[0].min() > 0.94


def test_echoes_are_followed_over_a_cube():
    inline, crossline = np.indices((16, 20))
    assert likeness(line(2, 80 + 0.9 * inline + 0.5 * crossline))[0].min() > 0.95


def test_the_floors_own_multiples_are_not_turned_over():
    sea = line(3, SLOPE + 30, floor=25)
    shaped = np.abs(deconvolve(sea.data, INTERVAL_MS, MINIMUM).shaped)

    def near(bounces):
        times = np.rint(bounces * sea.source_ms / INTERVAL_MS).astype(int)[:, None] + [-1, 0, 1]
        return np.take_along_axis(shaped, times, axis=1).max(axis=1).mean()

    assert near(2) < 0.15 * near(1)  # it is 0.35 in the input, and as much after a Backus filter


def test_a_bubble_keeps_its_own_period():
    bubble = np.zeros(281)
    bubble[140::35] = 0.6 ** np.arange(5)
    pulse = blurred(np.pad(PULSE, 140)[None], bubble)[0]
    found = deconvolve(line(4, SLOPE - 15, pulse=pulse).data, INTERVAL_MS).summary.echoes
    assert [one["kind"] for one in found] == ["water", "wavelet"]
    assert found[1]["period_ms"][0] == pytest.approx(140, abs=2)
    assert all(one["after"] < one["before"] / 2 for one in found)


@pytest.mark.parametrize("seed", range(3))
def test_cyclic_beds_are_geology(seed):
    beds = np.random.default_rng(seed).standard_t(4, 520)
    beds[200:320] += np.tile(np.r_[3.0, np.zeros(14), -3, np.zeros(14)], 4)
    truth = np.array([np.roll(beds, trace // 6) for trace in range(24)])
    for traces in (truth, truth[3:], truth[:4, 100:]):
        assert not deconvolve(blurred(traces, PULSE), INTERVAL_MS).summary.chosen["ringing_ms"]


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_each_side_of_a_shot_has_its_own_depth_and_the_angle_counts(tmp_path, has_coordinates):
    sea = made_seas.shots(5, tmp_path, has_coordinates)
    for name in ("wet", "dry"):
        extras = {kind: tmp_path / f"{name}.{kind}.sgy" for kind in ("shaped", "predicted")}
        run(tmp_path / f"{name}.sgy", tmp_path / f"{name}.out.sgy", MINIMUM, **extras)
    wet, dry = (read_segy(tmp_path / f"{name}.shaped.sgy") for name in ("wet", "dry"))
    far = np.arange(len(wet)) % 32 >= 24
    assert correlation(wet, dry) > 0.95 and correlation(wet[far], dry[far]) > 0.92
    assert correlation(read_segy(tmp_path / "wet.predicted.sgy"), sea.data) > 0.97
    assert not (tmp_path / "dry.out.echoes.csv").exists()
    rows = read_rows(tmp_path / "wet.out.echoes.csv")
    traces = [int(row["trace"]) - 1 for row in rows]
    for side in ("source_ms", "receiver_ms"):
        errors = [float(row[side]) for row in rows] - getattr(sea, side)[traces]
        assert np.abs(errors).mean() < 1


def test_the_table_rebuilds_the_filter_and_goes_with_its_output(tmp_path):
    sea, target, table = line(6, SLOPE), tmp_path / "out.sgy", tmp_path / "out.echoes.csv"
    write_segy(tmp_path / "wet.sgy", sea.data, INTERVAL_MS)
    run(tmp_path / "wet.sgy", target)
    rows, spectra = read_rows(table), np.fft.rfft(sea.data, 1024)

    def column(name):
        known = [[float(row[key]) for row in rows] for key in ("trace", name)]
        return np.interp(np.arange(len(SLOPE)) + 1, *known)[:, None]

    for side in ("source", "receiver"):
        turns = column(f"{side}_ms") * np.fft.rfftfreq(1024, INTERVAL_MS)
        spectra *= 1 + column(f"{side}_strength") * np.exp(-2j * np.pi * turns)
    assert correlation(np.fft.irfft(spectra)[:, : sea.dry.shape[1]], sea.dry) > 0.98
    run(tmp_path / "wet.sgy", target, {"refine.ringing": False}, overwrite=True)
    assert not table.exists()


def test_what_is_left_is_not_called_chance():
    echo = {"kind": "water", "period_ms": [60, 90], "before": 0.6, "after": 0.4, "worst": 0.5}
    echo["other_lags"] = 0.08
    assert echo_in_words(echo, "ms").endswith("lags have 0.08. Much of the ringing is left.")
    assert "In places much" in echo_in_words(echo | {"after": 0.2}, "ms")
    assert "left" not in echo_in_words(echo | {"after": 0.1, "worst": 0.2}, "ms")


def test_under_a_design_each_file_follows_its_own_water(here):
    seas = [line(7 + number, SLOPE + 20 * number) for number in range(2)]
    for kind in ("data", "dry"):
        for number, sea in enumerate(seas):
            write_segy(f"{kind}{number}.sgy", getattr(sea, kind), INTERVAL_MS)
        made = design([f"{kind}0.sgy", f"{kind}1.sgy"], f"{kind}.yaml", MINIMUM)
        assert not made.misfits and not made.chosen["ringing_ms"]
        run(f"{kind}1.sgy", f"{kind}.out.sgy", design=f"{kind}.yaml", shaped=f"{kind}.shaped.sgy")
    assert correlation(read_segy("data.shaped.sgy"), read_segy("dry.shaped.sgy")) > 0.97


def test_a_design_of_version_1_applies_only_its_own_wavelet(here):
    write_segy("wet.sgy", line(0, SLOPE).data, INTERVAL_MS)
    stored = ROOT / "tests" / "settings" / "designs" / "1" / "survey.design.yaml"
    summary = run("wet.sgy", "out.sgy", design=stored)
    assert not Path("out.echoes.csv").exists()
    assert summary.chosen["ringing_ms"] == yaml.safe_load(stored.read_text())["found"]["ringing_ms"]
