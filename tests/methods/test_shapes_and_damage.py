from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import PAPER, correlation, section

from smbd_cli import DataError, SettingsError, deconvolve
from smbd_cli.methods import smbd_spg
from smbd_cli.pipeline.inputs.tiling import Tiling
from smbd_cli.settings import METHODS
from smbd_cli.settings.schema import Refine

SCENE = section(traces=48, samples=400)


@pytest.fixture(scope="module")
def undamaged():
    return deconvolve(SCENE.data, 2)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.integers(1, 3000), st.integers(1, 400), st.floats(0, 0.5), st.booleans())
def test_spans_cover_everything_with_weights_that_sum_to_one(length, size, overlap, at_most):
    spans = list(Tiling(size, overlap, at_most).spans(length, first=7))
    total = np.zeros(length + 7)
    for span in spans:
        total[span.slice] += span.weights()
    np.testing.assert_allclose(total[7:], 1, atol=1e-6)
    lengths = [len(span) for span in spans]
    assert not total[:7].any() and max(lengths) - min(lengths) <= 1
    assert min(length, size / 2) - 1 <= min(lengths)
    assert max(lengths) <= (size if at_most else 1.5 * size + 1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (5, 1), (1, 300), (2, 9), (3, 30), (300, 12)])
@pytest.mark.parametrize("method", [*METHODS, "paper"])
def test_any_size_of_section_works(shape, method):
    data = np.tile(SCENE.data[:, 40:], (7, 1))[: shape[0], : shape[1]]
    arguments = ({"solver": "fast"}, PAPER) if method == "paper" else ({"method": method},)
    result = deconvolve(data, 2, *arguments)
    assert result.reflectivity.shape == shape and np.isfinite(result.reflectivity).all()
    assert "failed" not in result.summary.statuses
    np.testing.assert_allclose(np.abs(result.wavelets).max(axis=1), 1, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-15, 1e20])
def test_any_amplitude_gives_the_same_result(scale, undamaged):
    result = deconvolve(SCENE.data * np.float32(scale), 2).reflectivity.astype(float) / scale
    error = np.linalg.norm(result - undamaged.reflectivity)
    assert error < 0.01 * np.linalg.norm(undamaged.reflectivity)


def test_zeros_stay_zeros():
    result = deconvolve(np.zeros((4, 100)), 2)
    assert not result.reflectivity.any() and set(result.summary.statuses) == {"empty"}


def test_a_failed_patch_is_named_and_spares_the_rest(monkeypatch):
    solve = smbd_spg.solve

    def fails_on_top(patch, *arguments):
        return solve(patch, *arguments) if patch.first_sample else 1 / 0

    monkeypatch.setattr(smbd_spg, "solve", fails_on_top)
    result = deconvolve(SCENE.data, 2, {"patch.length_ms": 300})
    assert [row.status for row in result.patches[:2]] == ["failed", "ok"]
    assert "patch 1 (traces 1-48 at 0-" in result.summary.warnings[0]
    assert "ZeroDivisionError" in result.summary.warnings[0]


def test_a_patch_that_does_not_converge_is_named():
    result = deconvolve(SCENE.data[:4], 2, {"noise.rms": 1e-6, "solver": "fast"}, PAPER)
    assert result.patches[0].status == "not_converged"
    assert "did not converge: patch 1" in result.summary.warnings[0]


def test_a_setting_that_the_method_ignores_gets_a_warning():
    summary = deconvolve(SCENE.data, 2, {"method": "predictive", "sparsity": 1}).summary
    assert "sparsity" in summary.warnings[0]


@pytest.mark.parametrize(
    ("given", "ignored"),
    [
        ({}, []),
        ({"wavelet.file": "w.txt"}, ["free_wavelet", "local_wavelet", "dispersion", "ringing"]),
        ({"wavelet.file": "w.txt", "wavelet.fixed": False}, ["dispersion", "ringing"]),
        ({"refine.local_prior": False}, ["noise_colour", "reweight"]),
    ],
)
def test_a_switch_that_other_settings_bypass_is_named_and_changes_nothing(given, ignored, here):
    def without(names):
        return deconvolve(SCENE.data[:16], 2, given | {f"refine.{name}": False for name in names})

    np.savetxt("w.txt", SCENE.wavelet)
    switches = [field.name for field in fields(Refine) if field.name != "local_prior"]
    said = " ".join(text for text in without(switches).summary.warnings if "Not used" in text)
    assert [name for name in switches if name in said] == ignored
    np.testing.assert_array_equal(without(ignored).reflectivity, without([]).reflectivity)


def test_a_time_range_is_solved_without_the_loud_noise_beside_it():
    settings, inside = {"time.start_ms": 200, "time.end_ms": 600}, slice(100, 301)
    noisy = 10 * np.random.default_rng(0).standard_normal(SCENE.data.shape, np.float32)
    noisy[:, inside] = SCENE.data[:, inside]
    quiet, loud = (deconvolve(data, 2, settings).reflectivity for data in (SCENE.data, noisy))
    assert not loud[:, :100].any() and not loud[:, 301:].any()
    assert correlation(loud, quiet) > 0.999
    assert correlation(loud[:, inside], SCENE.truth[:, inside]) > 0.9


def test_the_callers_array_is_left_alone():
    data = SCENE.data + 1
    data[3, 3] = np.nan
    before = data.copy()
    deconvolve(data, 2)
    np.testing.assert_array_equal(data, before)


@pytest.mark.parametrize(
    ("traces", "interval_ms", "values", "error", "word"),
    [
        (np.ones((2, 2, 2, 2)), 2, {}, DataError, "shape"),
        (np.ones((2, 9), complex), 2, {}, DataError, "real"),
        (SCENE.data, 0, {}, SettingsError, "interval_ms"),
        (SCENE.data, 2, {"time.start_ms": 5000}, SettingsError, "outside the data"),
        (SCENE.data, 2, {"time": {"start_ms": 0.2, "end_ms": 1}}, SettingsError, "milliseconds"),
        (SCENE.data, 2, {"design.first_trace": 99}, SettingsError, "past the last"),
        (SCENE.data, 2, {"wavelet.length_ms": 0.1}, SettingsError, "from 4 to"),
        (SCENE.data, 2, {"patch.length_ms": 0.6}, SettingsError, "at least 16"),
    ],
)
def test_bad_arguments_are_refused(traces, interval_ms, values, error, word):
    with pytest.raises(error, match=word):
        deconvolve(traces, interval_ms, values)


def test_spikes_with_no_noise_between_them_make_no_patch_fail():
    data = np.zeros((64, 700))
    data[:, [100, 350, 500]] = 1, -0.5, 0.7
    assert "failed" not in deconvolve(data, 2).summary.statuses
