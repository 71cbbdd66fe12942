"""Each sentence of the verdict, on a run that earns it and on one that does not."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import blurred, cli, read_rows, ricker, section, write_segy

from smbd_cli import deconvolve
from smbd_cli.methods.smbd_spg.describing import wavelet_in_words
from smbd_cli.pipeline.products import findings, measures
from smbd_cli.pipeline.products.verdict import caveats, next_step, verdict_in_words
from smbd_cli.segy import UNITS

SCENE = section(traces=48, samples=600)
DENSE = section(traces=48, samples=600, spacing=1)


@cache
def good():
    return deconvolve(SCENE.data, 2).summary


def said(summary):
    return "\n".join(verdict_in_words(summary, UNITS["ms"]))


@pytest.fixture
def spoil_shaped(monkeypatch):
    """Pass the shaped traces that the run measures through a function."""
    shaped_traces = measures.shaped_traces

    def install(change):
        monkeypatch.setattr(measures, "shaped_traces", lambda *given: change(shaped_traces(*given)))

    return install


def test_a_good_run_ends_in_a_few_lines_and_leaves_the_caveats_to_the_report(here):
    write_segy("in.sgy", SCENE.data)
    done = cli("run", "in.sgy", "out.sgy", "--shaped", "shaped.sgy")
    words = done.stderr.partition("Wrote out.sgy")[2].split()
    assert len(words) < 100 and done.stderr.count("confidence") == 1
    assert not {"convention", "explains", "Next:"} & set(words)
    assert all(
        word in " ".join(caveats(good(), UNITS["ms"])) for word in ("convention", "explains")
    )


def test_a_result_that_rings_is_not_called_sharper(spoil_shaped, monkeypatch):
    assert good().sharper and "is sharper" in said(good()) and "rings" not in said(good())
    monkeypatch.setattr(findings, "SHARPER", 1)  # so that only the side lobes stand in the way
    spoil_shaped(lambda traces: traces + 0.3 * (np.roll(traces, 9, 1) + np.roll(traces, -9, 1)))
    summary = deconvolve(SCENE.data, 2).summary
    assert summary.bandwidth_hz["shaped"] > summary.bandwidth_hz["input"]
    assert summary.side_lobe_added == pytest.approx(0.25, abs=0.1)
    assert not summary.sharper and "false thin beds" in summary.verdict


def test_a_false_gain_with_offset_is_measured_and_said(spoil_shaped):
    assert good().amplitude_change_db < 0.5 and "are kept" in said(good())
    spoil_shaped(lambda traces: traces * np.where(np.arange(len(traces)) < 8, 1, 2.24)[:, None])
    summary = deconvolve(SCENE.data, 2).summary  # half of the traces are 7 dB up
    assert summary.amplitude_change_db == pytest.approx(3.5, abs=0.3)
    assert "have changed by" in said(summary) and "are kept" not in said(summary)


def test_amplitudes_that_the_input_has_are_no_change_and_one_trace_has_none():
    ramp = np.linspace(0.4, 1, 48)[:, None]
    assert deconvolve(SCENE.data * ramp, 2).summary.amplitude_change_db < 0.5
    assert "Amplitudes" not in said(deconvolve(SCENE.data[:1], 2).summary)


def test_patches_in_which_lost_signal_cannot_be_measured_are_counted():
    assert "no measurable signal." in said(good()) and "too little" not in said(good())
    data = SCENE.data.copy()
    data[:, 350:] = np.random.default_rng(0).standard_normal((48, 250)) * data.std() / 5
    found = deconvolve(data, 2, {"patch.length_ms": 400, "patch.overlap": 0})
    assert [row.signal_lost is None for row in found.patches] == [False, False, True]
    assert "1 of 3 patches share too little" in said(found.summary)


def test_lost_signal_is_stated_as_a_share():
    assert "8% of the signal's amplitude" in said(replace(good(), signal_lost=0.08))
    assert "signal's amplitude" not in said(good())
    assert "whether signal was lost" in said(replace(good(), signal_lost=None))


@pytest.mark.parametrize(("after", "words"), [(0.1, "most of the echoes"), (0.4, "little to gain")])
def test_echoes_count_as_a_gain_only_if_most_have_gone(after, words):
    widths, echo = {"input": 40.0, "shaped": 42.0}, {"before": 0.5, "after": after}
    summary = replace(good(), sharper=False, bandwidth_hz=widths, echoes=[echo])
    assert words in said(summary).partition("\n")[0]


def test_a_warning_comes_first_and_leaves_no_next_step():
    warned = replace(good(), warnings=["A patch failed."])
    assert said(warned).startswith("Do not use") and "Do not use" not in said(good())
    assert "77" in said(replace(warned, bandwidth_hz={"input": 42.0, "shaped": 77.0}))
    assert not next_step(warned, has_shaped=False)


def test_repairs_are_named_and_a_mute_is_none():
    data = SCENE.data.copy()
    data[:, :30] = 0
    assert "repaired" not in said(deconvolve(data, 2).summary)
    data[7] = 0
    assert "Left out or repaired: 1 dead trace." in said(deconvolve(data, 2).summary)


def test_the_next_step_is_the_shaped_result_and_then_a_well_if_the_phase_is_in_doubt():
    doubtful = deconvolve(DENSE.data, 2).summary
    assert "--shaped" in next_step(good(), False) and not next_step(good(), True)
    assert "smbd-cli tie" in next_step(doubtful, True)
    assert not next_step(deconvolve(DENSE.data, 2, {"wavelet.phase_deg": 0}).summary, True)
    assert "cannot tell the phase" in said(doubtful) and "cannot tell" not in said(good())


@pytest.mark.parametrize("phase", [-60, 35, 88])
@pytest.mark.parametrize("flags", [(), ("--set", "wavelet.phase_deg=20")])
def test_the_stated_phase_is_that_of_the_written_wavelets(phase, flags, here):
    write_segy("in.sgy", blurred(SCENE.truth, ricker(phase)) + SCENE.data - SCENE.clean)
    told = cli("run", "in.sgy", "out.sgy", *flags).stderr
    stated = int(re.search(r"(-?\d+) deg at its peak", told)[1])
    written = np.array([float(row["phase_deg"]) for row in read_rows("out.patches.csv")])
    assert abs(((written - stated + 90) % 180 - 90).mean()) < 1
    assert ("was given" in told) == bool(flags) == ("confidence" not in told)


def test_a_kind_or_a_single_angle_that_the_wavelets_belie_is_not_stated():
    chosen = good().chosen | {"wavelet_kind": "zero phase", "phase_source": "estimated"}
    assert "zero phase" in wavelet_in_words(chosen, 3)[0]
    assert "zero phase" not in wavelet_in_words(chosen, 50)[0]
    assert "zero phase" not in wavelet_in_words(chosen | {"phase_source": "assumed"}, 50)[0]
    assert "give or take 30" in wavelet_in_words(chosen, 50, 30)[0]
    assert "give or take" not in wavelet_in_words(chosen, 50, 5)[0]


def test_time_zero_is_called_the_onset_only_where_it_is():
    causal = deconvolve(SCENE.data, 2, {"wavelet.phase_deg": "minimum"}).summary
    assert "Time zero is its onset" in said(causal) and "onset" not in said(good())
