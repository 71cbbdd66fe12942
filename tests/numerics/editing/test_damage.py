import numpy as np
import pytest
from scenes import PAPER, correlation, section
from scipy import signal

from smbd_cli import DataError, SettingsError, deconvolve

SCENE = section(traces=48, samples=400)


@pytest.fixture(scope="module")
def undamaged():
    return deconvolve(SCENE.data, 2)


@pytest.mark.parametrize(
    ("place", "value", "kind", "count"),
    [
        (np.s_[5, 100:104], np.nan, "non_finite_samples", 4),
        (np.s_[5, 100], -np.inf, "non_finite_samples", 1),
        (np.s_[5, [100, 300]], [1e12, -40], "spikes", 2),
        (np.s_[5], 0, "dead_traces", 1),
        (np.s_[5], 7.5, "dead_traces", 1),
        (np.s_[5], SCENE.data[30, ::-1] * 1e5, "wild_traces", 1),
        (np.s_[:6, :90], 0, "muted_samples", 540),
        (np.s_[5, 200:230], 0, "muted_samples", 30),
        (np.s_[3:6, 100:140], -999.25, "null_samples", 120),
        (np.s_[:, 0], 7, "glitch_samples", 48),
    ],
)
def test_damage_stays_local_and_is_counted(place, value, kind, count, undamaged):
    data = SCENE.data.copy()
    data[place] = value
    result = deconvolve(data, 2)
    assert {name: n for name, n in result.summary.damage.items() if n} == {kind: count}
    assert not result.reflectivity[place].any()
    assert correlation(result.reflectivity[12:], undamaged.reflectivity[12:]) > 0.99
    assert correlation(result.reflectivity[6:12], undamaged.reflectivity[6:12]) > 0.95


def test_a_bias_is_removed(undamaged):
    result = deconvolve(SCENE.data + 0.3, 2)
    assert result.summary.damage["biased_traces"] == len(SCENE.data)
    assert correlation(result.reflectivity, undamaged.reflectivity) > 0.99


def test_clipped_peaks_are_restored(undamaged):
    limit = np.percentile(np.abs(SCENE.data), 95)
    result = deconvolve(SCENE.data.clip(-limit, limit), 2)
    assert result.summary.damage["clipped_samples"] == pytest.approx(0.05 * SCENE.data.size, abs=2)
    assert correlation(result.reflectivity, undamaged.reflectivity) > 0.95


def test_unsigned_samples_are_a_waveform():
    assert not deconvolve((SCENE.data * 80 + 128).astype(np.uint8), 2).summary.warnings


def test_clean_data_has_no_damage_and_no_warning(undamaged):
    assert not any(undamaged.summary.damage.values()) and not undamaged.summary.warnings


@pytest.mark.parametrize(
    "volume", [np.abs(signal.hilbert(SCENE.data)), 1500 + np.cumsum(np.abs(SCENE.truth), axis=1)]
)
def test_an_attribute_is_called_no_waveform(volume):
    assert any("not a waveform" in text for text in deconvolve(volume, 2).summary.warnings)


def test_hum_is_named_and_the_papers_settings_leave_it(undamaged):
    phases = np.random.default_rng(0).uniform(0, 7, (48, 1))
    data = SCENE.data + np.sin(2 * np.pi * 60 * 0.002 * np.arange(400) + phases)
    result = deconvolve(data, 2)
    assert "Mains hum at 60 Hz was removed." in result.summary.remarks
    assert correlation(result.reflectivity, undamaged.reflectivity) > 0.95
    for settings, config in (({"input.unit": "m"}, None), ({"solver": "fast"}, PAPER)):
        assert not any(deconvolve(data[:6], 2, settings, config).summary.damage.values())


def test_a_loud_live_trace_keeps_its_size_and_spares_the_others(undamaged):
    sizes = np.where(np.arange(48) == 20, 1e5, 1)[:, None]
    result = deconvolve(SCENE.data * sizes, 2)
    assert not any(result.summary.damage.values())
    np.testing.assert_allclose(
        (result.reflectivity / sizes).std(axis=1), undamaged.reflectivity.std(axis=1), rtol=0.1
    )


@pytest.mark.parametrize("interval", ["4", None, [2], True, np.nan, 1e-300, 1e300, 10**400, 2j])
def test_a_bad_interval_is_refused(interval):
    advice = "give interval_ms" if interval is None else "interval_ms must be a number"
    with pytest.raises(SettingsError, match=advice):
        deconvolve(SCENE.data, interval)


@pytest.mark.parametrize("traces", [[[1.0, 2.0], [3.0]], [np.ones(9), np.ones(8)], None, "a"])
def test_what_is_no_section_is_refused(traces):
    with pytest.raises(DataError, match="traces must be real numbers"):
        deconvolve(traces, np.float32(2))
