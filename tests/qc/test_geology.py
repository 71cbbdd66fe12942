from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from smbd_cli.qc.synthetics.geology import (
    Geology,
    band_limited_spikes,
    log_like_series,
    reflectivity,
    reflectivity_rows,
    surface_at,
)
from smbd_cli.qc.synthetics.wavelets import SourceWavelet, attenuated, convolve_attenuating

FLAT = replace(Geology().smooth(), fold=0)


def delays(section):
    """Of each trace against the first, in samples, from the phase at low frequencies."""
    spectra = np.fft.rfft(section * np.hanning(section.shape[-1]))
    fine = np.fft.irfft((spectra * spectra[0].conj())[:, :100], 50 * section.shape[-1])
    return (np.roll(fine, 1000, axis=1)[:, :2000].argmax(axis=1) - 1000) / 50


def test_a_spike_between_samples_has_a_flat_spectrum_and_its_delay():
    times = np.array([[20.0], [20.25], [31.6]])
    section, f = band_limited_spikes(times, np.array([2.0]), 64), np.fft.rfftfreq(64)[:23]
    expected = 2 * np.exp(-2j * np.pi * f * times)
    np.testing.assert_allclose(np.fft.rfft(section)[:, :23], expected, atol=0.02)
    assert np.flatnonzero(section[0]).tolist() == [20]


def test_spikes_past_either_end_do_not_reach_another_trace():
    times = np.array([[-500.0, 500], [-7.9, 16.9], [-9, 30]])
    assert band_limited_spikes(times, np.ones(2), 10).any(axis=1).tolist() == [False, True, False]


@pytest.mark.parametrize("shape", [(130, 250), (9, 50, 120)])
@pytest.mark.parametrize("spacing", [16, None])
def test_any_rows_are_those_of_the_whole_model(shape, spacing):
    whole = reflectivity(Geology(spacing), shape).reshape(-1, shape[-1])
    assert np.array_equal(reflectivity_rows(Geology(spacing), shape, slice(37, 112)), whole[37:112])


def test_random_surfaces_have_unit_variance_and_are_smooth():
    x = np.arange(200)[:, None] / 20
    surfaces = surface_at(1, x, 0 * x, np.arange(500))
    assert surfaces.std() == pytest.approx(1, abs=0.03)
    assert np.diff(surfaces, axis=0).std() < 0.15


def test_statics_and_throw_have_the_stated_size():
    shifted = delays(reflectivity(replace(FLAT, statics=0.8), (300, 400)))
    assert shifted.std() == pytest.approx(0.8, rel=0.1)
    cube = reflectivity(replace(FLAT, throw=5.5), (100, 100, 400))
    assert delays(cube[50])[-1] == pytest.approx(5.5, abs=0.1)
    assert delays(cube[[0, -1], 65])[-1] == pytest.approx(5.5, abs=0.1)


def test_the_channel_is_narrow_and_meanders():
    shape = (60, 80, 100)
    channel = reflectivity(replace(FLAT, channel=1), shape) - reflectivity(FLAT, shape)
    inside = np.abs(channel).max(axis=2) > 1e-6
    assert 0.15 < inside.mean() < 0.3
    assert np.ptp(inside.argmax(axis=1)) > 15


@pytest.mark.parametrize("feature", ["crossing", "diffractions"])
def test_steep_events_dip_both_ways(feature):
    shape = (100, 400)
    events = reflectivity(replace(FLAT, **{feature: 1}), shape) - reflectivity(FLAT, shape)
    power = np.abs(np.fft.rfft2(events)[:, 20:50]) ** 2
    dips = np.fft.fftfreq(100)[:, None] / np.fft.rfftfreq(400)[20:50]
    assert min(power[dips > 0.5].sum(), power[dips < -0.5].sum()) > 0.15 * power.sum()


def test_the_log_is_blue_and_heavy_tailed():
    series = log_like_series(np.random.default_rng(0), 50_000)
    f, power = (part[3:-3] for part in signal.welch(series))
    assert np.polyfit(np.log(f), np.log(power) / 2, 1)[0] == pytest.approx(0.4, abs=0.03)
    assert 3 < stats.kurtosis(series) < 6


def test_the_spectral_ratio_gives_q_back():
    wavelet = SourceWavelet().wavelet(2)
    f = np.fft.rfftfreq(1000)[30:120]
    before, after = (np.fft.rfft(w, 1000)[30:120] for w in (wavelet, attenuated(wavelet, 50, 300)))
    slope = np.polyfit(f, np.log(np.abs(after / before)), 1)[0]
    assert -np.pi * 300 / slope == pytest.approx(50, rel=0.01)


def test_attenuation_keeps_a_causal_wavelet_causal():
    wavelet = attenuated(SourceWavelet(phase_deg=None).wavelet(2), 50, 200)
    # The highest frequencies outrun the peak one, by 200 ln(0.5 / 0.08) / (50 pi) = 2.3 samples.
    assert np.abs(wavelet[: len(wavelet) // 2 - 4]).max() < 0.005


@pytest.mark.parametrize("time", [100, 207, 399])
def test_each_reflector_gets_the_wavelet_of_its_time(time):
    wavelet, spike = SourceWavelet().wavelet(2), np.eye(1, 400, time)
    expected = np.convolve(spike[0], attenuated(wavelet, 60, time), "same")
    np.testing.assert_allclose(convolve_attenuating(spike, wavelet, 60)[0], expected, atol=0.005)
