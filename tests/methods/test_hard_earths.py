"""Off-grid reflectors, rough and crossing events, gathers, and wavelets that change with depth."""

from functools import cache

import numpy as np
import pytest
from scenes import blurred, correlation, ricker, section

from smbd_cli import deconvolve
from smbd_cli.qc.scores.metrics import band_top, match_in_band
from smbd_cli.qc.synthetics.geology import Geology, reflectivity
from smbd_cli.qc.synthetics.wavelets import SourceWavelet, convolve_attenuating
from smbd_cli.settings.schema import RULES

OF_FIELD_SOURCES = ("refine.dispersion", "refine.ringing")  # which have tests of their own
ELSEWHERE = (*OF_FIELD_SOURCES, "refine.bursts")  # that one is tested on raw shots
SWITCHES = [key for key in RULES if key.startswith("refine.") and key not in ELSEWHERE]
GATHERS = {"geometry.kind": "gathers"}


def noisy(clean, snr_db, seed=0):
    noise = np.random.default_rng(seed).standard_normal(clean.shape)
    return clean + noise * clean.std() * 10 ** (-snr_db / 20)


def score(result, truth, wavelet):
    return match_in_band(result, truth, band_top(wavelet)).gamma


@pytest.mark.parametrize("spacing", [16, None])
def test_rough_faulted_and_crossing_events_are_kept_and_sharpened(spacing):
    truth, wavelet = reflectivity(Geology(spacing), (80, 500)), ricker()
    clean = blurred(truth, wavelet)
    result = deconvolve(noisy(clean, 20), 2)
    assert not result.summary.warnings and result.summary.explained > 0.95
    assert score(result.reflectivity, truth, wavelet) > score(clean, truth, wavelet) + 0.08


@pytest.mark.parametrize(("phase_deg", "q"), [(None, np.inf), (40, 60), (None, 100)])
def test_a_causal_or_attenuated_wavelet_does_not_hide_a_sparse_earth(phase_deg, q):
    truth = reflectivity(Geology(20).smooth(), (40, 700))
    wavelet = SourceWavelet(38, phase_deg=phase_deg).wavelet(2)
    chosen = deconvolve(noisy(convolve_attenuating(truth, wavelet, q), 15), 2).summary.chosen
    assert chosen["earth_sparseness"] > 0.9 and chosen["phase_source"] == "estimated"


@pytest.mark.parametrize(("phase_deg", "q"), [(None, np.inf), (40, 60), (None, 100)])
def test_most_sparse_earths_are_found_on_few_traces_under_such_a_wavelet(phase_deg, q):
    def is_found(seed):
        truth = reflectivity(Geology(20, seed=seed).smooth(), (24, 700))
        clean = convolve_attenuating(truth, SourceWavelet(38, phase_deg=phase_deg).wavelet(2), q)
        chosen = deconvolve(noisy(clean, 15, seed), 2).summary.chosen
        return chosen["earth_sparseness"] > 0.3 and chosen["phase_source"] == "estimated"

    assert sum(map(is_found, range(3))) >= 2


def test_the_prior_passes_from_dense_to_sparse_with_no_cliff():
    sparse, dense = (reflectivity(Geology(s).smooth(), (32, 700)) for s in (20, None))
    sparse, dense = (blurred(earth, ricker()) for earth in (sparse, dense))
    found = [
        deconvolve(
            noisy(share * sparse / sparse.std() + (1 - share) * dense / dense.std(), 20), 2
        ).summary.chosen["earth_sparseness"]
        for share in np.linspace(0.3, 0.9, 13)
    ]
    assert (found[0], found[-1]) == (0, 1) and any(0.1 < value < 0.9 for value in found)


def test_on_dense_earth_the_wavelet_can_triple_in_length_with_depth():
    truth = reflectivity(Geology(None).smooth(), (60, 2000))
    periods, depth = (8, 14, 24), np.linspace(0, 2, 2000)
    clean = sum(
        blurred(truth, ricker(0, period, 80)) * np.maximum(1 - np.abs(depth - k), 0)
        for k, period in enumerate(periods)
    )
    wavelets = deconvolve(noisy(clean, 30), 2).wavelets
    frequencies = np.fft.rfftfreq(1024)
    top, bottom = (
        np.average(frequencies, weights=np.abs(np.fft.rfft(wavelets[k], 1024)) ** 2)
        for k in (0, -1)
    )
    assert top > 2 * bottom


@pytest.mark.parametrize("geometry", [{}, GATHERS])
def test_an_incoherent_shot_with_any_spread_of_levels_loses_no_trace(geometry):
    random, offsets = np.random.default_rng(0), np.abs(np.arange(30) - 12)[:, None]
    late = np.arange(500) - 9 * offsets - 20
    spikes = random.normal(size=late.shape) * (late >= 0) * np.exp(-np.abs(late) / 70)
    shot = blurred(spikes, ricker()) / (1 + offsets) ** 2.5 + 1e-6 * random.normal(size=late.shape)
    result = deconvolve(shot, 2, geometry)
    assert result.reflectivity.any(axis=1).all() and result.summary.explained > 0.95


def test_amplitude_against_offset_survives_nmo_stretch():
    random, angles = np.random.default_rng(0), np.deg2rad(np.linspace(0, 38, 30))
    times = np.arange(40, 560, 26) + random.integers(-7, 8, 20)
    intercept, gradient = random.laplace(size=20), 2 * random.laplace(size=20)
    truth = np.zeros((30, 600))
    truth[:, times] = intercept + gradient * np.sin(angles)[:, None] ** 2
    stretched = [
        blurred(x[None], ricker(0, 14 / np.cos(a)))[0] for x, a in zip(truth, angles, strict=True)
    ]
    result = deconvolve(noisy(np.array([stretched] * 4), 15), 2, GATHERS).reflectivity.mean(axis=0)
    picks = sum(result[:, times + lag] for lag in range(-2, 3))
    found = np.polyfit(np.sin(angles) ** 2, picks, 1)
    assert correlation(found[1], intercept) > 0.97 and correlation(found[0], gradient) > 0.9


def test_whole_traces_of_intercept_and_gradient_are_better_than_the_inputs():
    angles = np.deg2rad(np.linspace(0, 38, 30))
    wavelets = [ricker(0, 14 / np.cos(angle)) for angle in angles]

    def scores(seed):
        """Of the gradient and the intercept, as whole traces: the result's, then the input's."""
        random, true = np.random.default_rng(seed), np.zeros((2, 600))
        times = np.arange(40, 560, 26) + random.integers(-7, 8, 20)
        true[:, times] = random.laplace(size=(2, 20)) * [[2], [1]]
        truth = np.vander(np.sin(angles) ** 2, 2) @ true
        stretched = [np.convolve(*pair, "same") for pair in zip(truth, wavelets, strict=True)]
        data = noisy(np.array([stretched] * 2), 15, seed)
        fits = (
            np.polyfit(np.sin(angles) ** 2, gathers.mean(axis=0), 1)
            for gathers in (deconvolve(data, 2, GATHERS).reflectivity, data)
        )
        return [[score(fit[k], true[k], wavelets[0]) for k in (0, 1)] for fit in fits]

    result, given = np.mean([scores(seed) for seed in range(3)], axis=0)
    assert result[0] > max(given[0] + 0.15, 0.78) and result[1] > max(given[1] + 0.15, 0.98)


def test_without_denoising_no_trace_takes_samples_from_another():
    """Every trace but one has a reflector, which denoising would lend to that one."""
    scene, event = section(snr_db=0), np.zeros((40, 500))
    event[:, 450] = 0.6 * (np.arange(40) != 20)
    noise = np.random.default_rng(3).normal(0, scene.clean.std(), event.shape)
    noise[20, 400:] *= 1e-3
    data = np.pad(scene.clean, ((0, 0), (0, 100))) + blurred(event, ricker()) + noise
    mixed, apart = (
        deconvolve(data, 2, {"refine.denoise": on}).reflectivity[20, 445:456]
        for on in (True, False)
    )
    assert mixed.any() and not apart.any()


@cache
def varied(key=None, value=None, spacing=16):
    truth = reflectivity(Geology(spacing), (40, 500))
    noise = blurred(np.random.default_rng(0).normal(0, 0.004, truth.shape), ricker(period=8))
    noise[:15, :200] *= 3
    data = blurred(truth, ricker()) + noise
    result = deconvolve(data, 2, {key: value} if key else {})
    assert set(result.summary.statuses) == {"ok"}
    assert score(result.reflectivity, truth, ricker()) > score(data, truth, ricker())
    return result


@pytest.mark.parametrize("key", [*SWITCHES, "wavelet.start", "noise.source"])
def test_each_option_changes_the_result_and_still_sharpens(key):
    value = {"wavelet.start": "peaks", "noise.source": "adjacent"}.get(key, False)
    spacing = None if key == "refine.blueing" else 16
    usual, changed = varied(spacing=spacing).reflectivity, varied(key, value, spacing).reflectivity
    assert np.linalg.norm(changed - usual) > 0.01 * np.linalg.norm(usual)


def test_iterations_counts_wavelet_updates_and_nothing_else():
    spectral, updated = varied(spacing=None), varied("iterations", 1, None)
    assert np.abs(updated.wavelets - spectral.wavelets).max() > 1e-3
    data = section().data
    once, often = (
        deconvolve(data, 2, {"iterations": k, "refine.local_wavelet": False}).reflectivity
        for k in (1, 9)
    )
    np.testing.assert_array_equal(once, often)


def test_a_coherent_gather_is_denoised_as_well_as_a_line():
    clean = blurred(reflectivity(Geology(None).smooth(), (48, 400)), ricker())
    noise = blurred(np.random.default_rng(0).standard_normal(clean.shape), ricker(period=6))
    data = clean + noise * 0.1 * clean.std() / noise.std()
    line, gather = (deconvolve(data, 2, kind).reflectivity for kind in ({}, GATHERS))
    assert correlation(line, gather) > 0.97
