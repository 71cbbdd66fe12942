"""The water's echoes, through the whole pipeline: the result is what it is without them."""

import shutil
from pathlib import Path
from unittest.mock import Mock

import made_seas
import numpy as np
import pytest
import segyio
import yaml
from made_seas import INTERVAL_MS, PULSE, line
from scenes import ROOT, blurred, correlation, read_rows, read_segy, write_segy
from scipy import signal

from smbd_cli import deconvolve, design, run
from smbd_cli.pipeline.execute import journal, on_files
from smbd_cli.pipeline.plan import echoes
from smbd_cli.pipeline.products.echoes import echo_in_words
from smbd_cli.qc.plots.figures import RunFigures
from smbd_cli.qc.plots.finished import FinishedRun
from smbd_cli.qc.synthetics.water import with_water

SLOPE = np.linspace(70, 115, 96)
MINIMUM = {"wavelet.phase_deg": "minimum"}  # so that a doubtful phase does not blur the comparison


def likeness(sea, settings=None):
    """Each trace's correlation with the result of the dry record, and the summary."""
    wet, dry = (deconvolve(x, INTERVAL_MS, MINIMUM | (settings or {})) for x in (sea.data, sea.dry))
    pairs = zip(*(x.shaped.reshape(-1, x.shaped.shape[-1]) for x in (wet, dry)), strict=True)
    return np.array([correlation(*pair) for pair in pairs]), wet.summary


def filtered_as_the_manual_says(traces, rows, x):
    """The traces after the filter of an echoes table, at these offsets."""
    known, numbers = [int(row["trace"]) for row in rows], np.arange(len(traces)) + 1
    column = {
        name: np.interp(numbers, known, [float(row[name] or 0) for row in rows])[:, None]
        for name in rows[0]
    }

    def v(t):
        return 1500 + (column["velocity"] - 1500) * t ** column["exponent"]

    fine = signal.resample_poly(traces, 8, 1, axis=1)
    t, x = np.arange(fine.shape[1]) * INTERVAL_MS / 8000, x[:, None]
    u = np.maximum(t - (column["source_ms"] + column["receiver_ms"]) / 2000, 0.2)
    t0 = np.sqrt(np.maximum(u**2 - (x / v(u)) ** 2, 0.2**2)) if x.any() else u
    s = np.minimum(1500 * x / (v(t0) ** 2 * u), 0.8) if x.any() else 0 * u
    for side in ("source", "receiver"):
        earlier = t - column[f"{side}_ms"] / 1000 * np.sqrt(1 - s**2)
        delayed = [np.interp(at, t, trace, 0) for at, trace in zip(earlier, fine, strict=True)]
        fine = fine + column[f"{side}_strength"] * np.exp(-column["fading"] * s**4) * delayed
    return fine[:, ::8]


@pytest.mark.parametrize("seed", range(3))
def test_echoes_are_followed_down_a_slope_and_measured(seed):
    alike, summary = likeness(line(seed, SLOPE))
    (water,) = summary.echoes
    assert alike.min() > 0.95
    assert water["period_ms"] == pytest.approx([70, 115], abs=1.5)
    assert water["before"] > 0.4 > 0.2 > water["after"]
    assert echo_in_words(water, "ms") in summary.remarks
    assert "little to gain" not in summary.verdict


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
    rebuilt = filtered_as_the_manual_says(sea.data, rows, 75 + 25 * (np.arange(len(wet)) % 32))
    assert correlation(rebuilt, sea.dry) > 0.95


def test_the_table_rebuilds_the_filter_and_goes_with_its_output(tmp_path):
    sea, target, table = line(6, SLOPE), tmp_path / "out.sgy", tmp_path / "out.echoes.csv"
    write_segy(tmp_path / "wet.sgy", sea.data, INTERVAL_MS)
    run(tmp_path / "wet.sgy", target)
    rebuilt = filtered_as_the_manual_says(sea.data, read_rows(table), np.zeros(len(SLOPE)))
    assert correlation(rebuilt, sea.dry) > 0.98
    run(tmp_path / "wet.sgy", target, {"refine.ringing": False}, overwrite=True)
    assert not table.exists()


def test_workers_and_a_resume_change_no_byte(here, monkeypatch, forked_workers):
    monkeypatch.setattr(echoes, "_LINE_TILE", 40)
    write_segy("wet.sgy", line(1, SLOPE).data, INTERVAL_MS)
    run("wet.sgy", "one.sgy", jobs=1)
    with monkeypatch.context() as stopping:
        stopping.setattr(journal, "_SHORTEST_PAUSE_SECONDS", 0)
        stopping.setattr(on_files, "write_echoes", Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            run("wet.sgy", "two.sgy", jobs=2)
    monkeypatch.setattr(echoes, "_search_tile", None)  # the journal holds the water
    run("wet.sgy", "two.sgy", resume=True)
    for suffix in (".sgy", ".echoes.csv"):
        assert Path("one" + suffix).read_bytes() == Path("two" + suffix).read_bytes()


def test_the_headers_depths_guide_the_search_over_a_rough_floor(here):
    periods_ms = 110 + 45 * np.sin(np.arange(160) / 20)
    sea, likenesses = line(2, periods_ms, strength=0.3), []
    write_segy("dry.sgy", sea.dry, INTERVAL_MS)
    run("dry.sgy", "dry.out.sgy", MINIMUM, shaped="dry.shaped.sgy")
    for depths in (0.75 * periods_ms + 3, 0 * periods_ms + 20):  # a little off, and quite wrong
        headers = [{21: row + 1, 61: round(10 * z), 69: -10} for row, z in enumerate(depths)]
        write_segy("wet.sgy", sea.data, INTERVAL_MS, headers)
        found = run("wet.sgy", "out.sgy", MINIMUM, shaped="shaped.sgy", overwrite=True).echoes
        likenesses.append(correlation(read_segy("shaped.sgy"), read_segy("dry.shaped.sgy")))
        assert all(echo["period_ms"][0] > 55 for echo in found)
    assert likenesses[0] > 0.95


def test_the_picture_shows_the_echo_before_and_not_after(here):
    write_segy("wet.sgy", line(0, SLOPE).data, INTERVAL_MS)
    run("wet.sgy", "out.sgy")
    panels = RunFigures(FinishedRun(Path("out.sgy")), 99).autocorrelations().axes[:2]
    sizes = []
    for (image,) in (axes.images for axes in panels):
        values, longest_ms = image.get_array(), image.get_extent()[2]
        lags = np.rint(SLOPE / longest_ms * (len(values) - 1)).astype(int)
        sizes.append(values[lags, np.arange(len(SLOPE))].mean())
    assert sizes[0] < -0.45 and abs(sizes[1]) < 0.12


@pytest.mark.parametrize("name", ["penobscot_il1300", "teapot_a"])
def test_echoes_planted_on_a_real_stack_leave_no_trace(public_data, name):
    dry = read_segy(public_data / "stacks" / f"{name}.sgy")[100:220, :700]
    periods_ms = np.linspace(80, 110, len(dry))
    wet = with_water(dry, 4, periods_ms, periods_ms, 0.35)
    found, wanted = deconvolve(wet, 4), deconvolve(dry, 4)
    assert correlation(wet, dry) < 0.85 and correlation(found.shaped, wanted.shaped) > 0.97
    assert not wanted.summary.echoes


def test_narrow_crops_of_a_real_stack_do_not_ring(public_data):
    stack = read_segy(public_data / "stacks" / "f3_il362.sgy")
    for crop in (stack[:24], stack[3:24], stack[60:72, 100:], stack[100:104]):
        assert not deconvolve(crop, 4).summary.chosen["ringing_ms"]


def test_echoes_planted_on_the_viking_graben_shots_leave_little_trace(public_data, here):
    dry = public_data / "field" / "viking_small.segy"
    shutil.copyfile(dry, "wet.sgy")
    with segyio.open("wet.sgy", "r+", ignore_geometry=True) as file:
        source_x, receiver_x, offsets = (file.attributes(byte)[:] for byte in (73, 81, 37))
        periods_ms = (80 + 0.015 * x for x in (source_x, receiver_x))
        file.trace = with_water(file.trace.raw[:], 4, *periods_ms, 0.35, offsets)
    assert not run(dry, "dry.out.sgy", shaped="dry.shaped.sgy").echoes
    run("wet.sgy", "wet.out.sgy", shaped="wet.shaped.sgy")
    pairs = zip(read_segy("wet.shaped.sgy"), read_segy("dry.shaped.sgy"), strict=True)
    assert np.mean([correlation(*pair) for pair in pairs]) > 0.93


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
