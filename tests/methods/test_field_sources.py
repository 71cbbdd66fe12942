"""Causal sources, ringing and first breaks, on dense earth as field data has."""

import numpy as np
import pytest
from scenes import blurred, correlation, ricker, section
from scipy import signal

from smbd_cli import deconvolve
from smbd_cli.methods.smbd_spg import designing
from smbd_cli.qc.scores.metrics import band_top, match_in_band
from smbd_cli.qc.synthetics.geology import Geology, reflectivity
from smbd_cli.qc.synthetics.wavelets import SourceWavelet, convolve_attenuating

SEEDS = range(4)
DYNAMITE = SourceWavelet(field_source="dynamite").wavelet(2)


def log_like(seed, traces=32, samples=900):
    """A reflector at every sample, with tails as heavy as a well log's, along a gentle fold."""
    trace = np.random.default_rng(seed).standard_t(3, 2 * samples)
    turns = np.outer(3 * np.sin(np.arange(traces) / 12), np.fft.rfftfreq(2 * samples))
    return np.fft.irfft(np.fft.rfft(trace) * np.exp(-2j * np.pi * turns))[:, :samples]


def recorded(clean, seed=0, snr_db=20):
    noise = np.random.default_rng(1000 + seed).standard_normal(clean.shape)
    return clean + noise * clean.std() * 10 ** (-snr_db / 20)


def runs(wavelet, settings=None, earth=log_like):
    """The mean score over the seeds, and what each run chose."""
    scores, chosen = [], []
    for seed in SEEDS:
        truth = earth(seed)
        result = deconvolve(recorded(blurred(truth, wavelet), seed), 2, settings)
        scores.append(match_in_band(result.reflectivity, truth, band_top(wavelet)).gamma)
        chosen.append(result.summary.chosen)
    return np.mean(scores), chosen


def marine(seed):
    """Quiet water, a hard sea floor at sample 200, and Gaussian beds, which show no phase."""
    beds = np.random.default_rng(seed).normal(0, 0.25, 700) * (np.arange(700) > 200)
    beds[200] = 1
    return np.array([np.roll(beds, trace // 8) for trace in range(24)])


def test_dynamite_is_found_to_be_causal_and_its_dispersion_is_removed():
    (score, chosen), (constant, _) = runs(DYNAMITE), runs(DYNAMITE, {"refine.dispersion": False})
    assert score > constant + 0.03
    assert sum(one["wavelet_kind"] in ("minimum phase", "mixed phase") for one in chosen) >= 3


def test_data_at_zero_phase_loses_little_to_the_estimate():
    (score, chosen), (told, _) = runs(ricker()), runs(ricker(), {"wavelet.phase_deg": 0})
    assert score > told - 0.02 and not any(one["ringing_ms"] for one in chosen)


def test_most_data_at_zero_phase_loses_nothing_to_the_estimate():
    def loss(seed):
        truth = log_like(seed, 16)
        data = recorded(blurred(truth, ricker()), seed)
        found, told = (deconvolve(data, 2, given) for given in ({}, {"wavelet.phase_deg": 0}))
        assert not found.summary.chosen["ringing_ms"]
        ours, best = (
            match_in_band(x.reflectivity, truth, band_top(ricker())) for x in (found, told)
        )
        return best.gamma - ours.gamma

    assert np.median([loss(seed) for seed in range(7)]) < 0.001


def test_a_water_layer_is_named_by_its_period_and_removed():
    wavelet = SourceWavelet(ringing_ms=62).wavelet(2)
    (score, chosen), (left_in, _) = runs(wavelet), runs(wavelet, {"refine.ringing": False})
    assert score > left_in + 0.1
    assert [one["ringing_ms"] for one in chosen] == [[pytest.approx(62, rel=0.05)]] * len(SEEDS)


def test_a_bubble_is_in_the_written_wavelet_after_time_zero():
    train = np.zeros(241)
    train[120::40] = 0.6 ** np.arange(4)
    result = deconvolve(recorded(blurred(log_like(0), np.convolve(train, ricker()))), 2)
    wavelet = result.wavelets[0]
    centre, envelope = len(wavelet) // 2, np.abs(signal.hilbert(wavelet))
    assert envelope[centre + 40] / envelope[centre] == pytest.approx(0.6, abs=0.2)
    assert envelope[centre - 40] < 0.1 * envelope[centre]
    assert any("as from a bubble" in remark for remark in result.summary.remarks)


def test_a_causal_source_is_found_on_most_marine_lines():
    kinds = [
        deconvolve(recorded(blurred(marine(seed), DYNAMITE), seed, 40), 2).summary.chosen
        for seed in SEEDS
    ]
    assert sum(one["wavelet_kind"] in ("minimum phase", "mixed phase") for one in kinds) >= 3


def test_a_sea_floor_shows_a_causal_source_where_the_beds_cannot():
    wavelet, scores, kinds = SourceWavelet(phase_deg=None).wavelet(2), [], []
    for seed in range(5):
        # No tails, and a sea floor that hardly stands out: only its onset tells the phase.
        beds = np.r_[np.zeros(100), 1.5, np.random.default_rng(seed).uniform(-1, 1, 800)]
        truth = np.array([np.roll(beds, trace // 8) for trace in range(16)])
        result = deconvolve(recorded(blurred(truth, wavelet), seed, 60), 2)
        scores.append(match_in_band(result.reflectivity, truth, band_top(wavelet)).gamma)
        kinds.append(result.summary.chosen["wavelet_kind"])
    assert kinds.count("minimum phase") >= 2 and np.median(scores) > 0.78


def test_a_sweep_on_a_causal_earth_is_found_to_be_of_mixed_phase():
    wavelet = SourceWavelet(field_source="vibroseis").wavelet(2)
    scenes = (section(16, 600, 25, seed=seed, wavelet=wavelet) for seed in range(6))
    kinds = [deconvolve(scene.data, 2).summary.chosen["wavelet_kind"] for scene in scenes]
    assert kinds.count("mixed phase") >= 2


def test_on_dense_earth_less_confidence_is_stated_than_the_model_has(monkeypatch):
    beliefs, described = [], designing.described
    monkeypatch.setattr(designing, "described", lambda *a: beliefs.append(a[1]) or described(*a))
    _, chosen = runs(ricker())
    lowered = [b.confidence - c["phase_confidence"] for b, c in zip(beliefs, chosen, strict=True)]
    assert min(lowered) >= 0 and max(lowered) > 0.05


def test_filtered_gathers_with_no_first_breaks_are_phased_as_a_stack_is():
    def confidence(kind, seed):
        data = blurred(recorded(log_like(seed, 16, 540), seed, 15), ricker())[:, 20:-20]
        return deconvolve(data, 2, {"geometry.kind": kind}).summary.chosen["kind_confidence"]

    for seed in SEEDS:
        assert confidence("gathers", seed) == pytest.approx(confidence("line", seed), abs=0.015)


def test_a_whitened_stack_is_not_turned_on_odds_that_would_turn_raw_data():
    wavelet = SourceWavelet(corners_hz=(5, 10, 110, 130), phase_deg=70).wavelet(2)
    stacks = (recorded(blurred(log_like(seed, 16, 700), wavelet), seed, 25) for seed in range(7))
    summaries = [deconvolve(stack, 2).summary for stack in stacks]
    kept = [one for one in summaries if one.chosen["phase_source"] == "assumed"]
    assert len(kept) >= 3
    doubtful = min(kept, key=lambda one: one.chosen["kind_confidence"])
    assert doubtful.chosen["kind_confidence"] < 0.44  # raw data is turned below 0.45
    assert any("too weakly to turn" in remark for remark in doubtful.remarks)


def test_on_sparse_earth_a_phase_of_no_known_kind_is_fitted():
    bend = 1.5 * (np.fft.rfftfreq(1024) * 12.5 - 1) ** 2
    wavelet = np.fft.irfft(np.fft.rfft(ricker(), 1024) * np.exp(-1j * bend))[:81]
    scenes = (section(24, 400, 25, seed=seed, wavelet=wavelet) for seed in range(3))
    scores = [
        match_in_band(deconvolve(scene.data, 2).reflectivity, scene.truth, band_top(wavelet)).gamma
        for scene in scenes
    ]
    assert np.median(scores) > 0.993  # the nearest kind gives 0.98


def test_on_sparse_earth_each_patch_fits_what_absorption_has_done_to_its_wavelet():
    scores = []
    for seed in range(3):
        truth = section(16, 700, seed=seed).truth
        result = deconvolve(recorded(convolve_attenuating(truth, ricker(), 60), seed, 25), 2)
        scores.append(match_in_band(result.reflectivity, truth, band_top(ricker())).gamma)
    assert np.median(scores) > 0.94  # the spectral trend alone gives 0.92


@pytest.mark.parametrize("settings", [{}, {"wavelet.phase_deg": 0}])
def test_nothing_appears_in_the_water_even_with_the_wrong_phase(settings):
    def in_water(seed):
        data = recorded(blurred(marine(seed)[:, :450], DYNAMITE), seed, 45)
        level = np.sqrt((deconvolve(data, 2, settings).reflectivity ** 2).mean(axis=0))
        return level[120:185].max() / level[200:230].max()

    assert np.mean([in_water(seed) for seed in SEEDS]) < 0.013
    data = recorded(blurred(marine(0), DYNAMITE), snr_db=45)
    level = np.sqrt((deconvolve(data, 2, settings).reflectivity ** 2).mean(axis=0))
    assert level[120:192].max() < 0.01 * level[200:230].max()


def test_the_shaped_result_does_not_ring_ahead_of_the_sea_floor():
    result = deconvolve(recorded(blurred(marine(0)[:, :450], DYNAMITE), snr_db=45), 2)
    loudest_yet = np.maximum.accumulate(np.abs(result.predicted), axis=1)
    assert result.shaped[:, 200:].any()
    # About twice the data's peak is allowed, looking half a period ahead.
    assert (np.abs(result.shaped[:, 10:200]) <= 2.5 * loudest_yet[:, 16:206]).all()


def test_where_the_wavelet_is_causal_its_phase_follows_absorption():
    truth = reflectivity(Geology(20).smooth(), (32, 1200))
    data = recorded(convolve_attenuating(truth, DYNAMITE, 60), snr_db=30)
    result = deconvolve(data, 2, {"refine.free_wavelet": False})
    first, last = (np.fft.rfft(result.wavelets[k], 2048) for k in (0, -1))
    frequencies, weights = np.fft.rfftfreq(2048), np.abs(first * last)
    band = weights > 0.05 * weights.max()
    change = np.unwrap(np.angle((last / first)[band]))
    assert np.polyfit(frequencies[band], change, 2)[0] > 30  # the high frequencies arrive first


def test_a_given_phase_keeps_the_dispersion_and_sets_the_rotation():
    data = recorded(blurred(reflectivity(Geology(20).smooth(), (32, 600)), DYNAMITE))
    found = deconvolve(data, 2)
    phase_deg = found.summary.chosen["phase_deg"] + 180
    given = deconvolve(data, 2, {"wavelet.phase_deg": phase_deg})
    assert correlation(given.reflectivity, found.reflectivity) < -0.9
    assert not given.summary.warnings


@pytest.mark.parametrize(("phase_deg", "warned"), [(40, False), (-50, True), ("minimum", True)])
def test_a_phase_that_the_data_contradicts_gets_a_warning(phase_deg, warned):
    summary = deconvolve(section(phase_deg=40).data, 2, {"wavelet.phase_deg": phase_deg}).summary
    assert any("contradicts wavelet.phase_deg" in text for text in summary.warnings) is warned


def test_a_given_wavelet_gains_on_an_estimated_one(here):
    np.savetxt("w.txt", ricker())
    assert runs(ricker(), {"wavelet.file": "w.txt"})[0] > runs(ricker())[0] + 0.01


def test_thin_beds_that_step_from_trace_to_trace_are_not_smeared():
    def thin_beds(seed):
        random, truth = np.random.default_rng(seed), np.zeros((24, 180))
        for time in np.linspace(22, 158, 10) + random.uniform(-4, 4, 10):
            times = np.rint(time + np.cumsum(random.normal(0, 0.6, 24))).astype(int)
            truth[np.arange(24), times] += random.choice([-1, 1]) * random.uniform(0.6, 1)
        return truth

    found = []
    for seed in range(7):
        truth = thin_beds(seed)
        result = deconvolve(recorded(blurred(truth, ricker(30)), seed, 12), 2)
        found.append(correlation(result.reflectivity, truth))
    assert np.median(found) > 0.985  # with nothing incoherent kept, 0.98


def test_a_trace_that_is_cut_off_in_a_reflector_does_not_ring_at_its_ends():
    ratios = []
    for seed in SEEDS:
        truth = log_like(seed, samples=500)
        result = deconvolve(recorded(blurred(truth, ricker())[:, 50:-50], seed), 2).reflectivity
        ends = np.r_[:12, -12:0]
        ratios.append(result[:, ends].std() / truth[:, 50:-50][:, ends].std())
    assert np.mean(ratios) < 1.2


@pytest.mark.parametrize("water", range(0, 100, 25))
def test_a_patch_of_water_above_the_sea_floor_is_no_fault(water):
    truth = np.pad(marine(0), ((0, 0), (100 + water, 0)))
    summary = deconvolve(recorded(blurred(truth, DYNAMITE), snr_db=55), 2).summary
    assert "no_fit" not in summary.statuses
