"""The run's test of itself, the end of the shaped band, and the phase of a processed stack."""

import numpy as np
import pytest
from scenes import blurred, correlation, ricker, section
from scipy import ndimage

from smbd_cli import deconvolve


def between(traces, low_hz, high_hz):
    hertz = np.fft.rfftfreq(2 * traces.shape[1], 0.002)
    spectra = np.fft.rfft(traces, 2 * traces.shape[1]) * (hertz > low_hz) * (hertz < high_hz)
    return np.fft.irfft(spectra)[:, 30 : traces.shape[1] - 30]


def processed_stack(seed, tops_hz=70, phase_deg=0, noise_rms=0.2):
    """Dense beds with a log's heavy tails. Signal and noise have been cut to one steep band."""
    random, hertz = np.random.default_rng(seed), np.fft.rfftfreq(1600, 0.002)
    folds = np.exp(-2j * np.pi * np.outer(0.008 * np.sin(np.arange(48) / 14), hertz))
    beds = np.fft.rfft(random.standard_t(4, 1600)) * folds * np.exp(1j * np.deg2rad(phase_deg))
    noise = noise_rms * np.fft.rfft(random.standard_normal((48, 1600)))
    band = np.interp(hertz, (4, 12), (0, 1)) * np.clip((np.c_[tops_hz] - hertz) / 8, 0, 1)
    return np.fft.irfft((beds + noise) * band * np.exp(-hertz / 35))[:, :800]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("spacing", "words"), [(16, "mostly real"), (1, "guesswork")])
def test_the_run_knows_how_much_is_real_above_its_band(spacing, words, seed):
    scene = section(32, 900, 15, seed=seed, spacing=spacing)
    result = deconvolve(scene.data, 2, {"wavelet.phase_deg": 0})
    summary, top = result.summary, result.summary.chosen["band_hz"][1]
    true = correlation(*(between(x, top, 1.4 * top) for x in (result.reflectivity, scene.truth)))
    assert summary.beyond_band < true + 0.15
    assert summary.beyond_band > 0.9 if spacing > 1 else summary.beyond_band < 0.3
    assert any(words in text and f"{summary.beyond_band:.2f}" in text for text in summary.remarks)
    reach = summary.chosen["shaped_hz"][1] * summary.chosen["shaped_taper"] / top
    assert reach > 1.25 if spacing > 1 else reach < 1.2


def test_a_method_that_makes_no_test_claims_nothing():
    summary = deconvolve(section().data, 2, {"method": "predictive"}).summary
    assert summary.beyond_band is None and not any("withheld" in t for t in summary.remarks)


@pytest.mark.parametrize("seed", range(3))
def test_close_beds_are_parted_in_noise_that_neighbours_share(seed):
    scene = section(snr_db=300, phase_deg=30, seed=seed, spacing=10)
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(40, 400)), 0.6)
    result = deconvolve(scene.clean + noise / noise.std() * scene.clean.std() / 4, 2)
    chosen = result.summary.chosen
    assert correlation(result.reflectivity, scene.truth) > 0.88
    assert chosen["sparsity"] == pytest.approx(0.7 * chosen["earth_sparseness"], abs=0.01)
    assert chosen["wavelet_kind"] == "constant phase"
    assert chosen["phase_deg"] == pytest.approx(30, abs=6)


def second_side_lobe(traces):
    """That of the zero-phase wavelet that has the traces' spectrum, as a share of its peak."""
    power = (np.abs(np.fft.rfft(traces * np.hanning(traces.shape[1]))) ** 2).sum(axis=0)
    wavelet = np.fft.irfft(np.sqrt(ndimage.gaussian_filter1d(power, 4)), 8 * traces.shape[1])
    trough = np.argmax(np.diff(wavelet) > 0)
    crest = trough + np.argmax(np.diff(wavelet[trough:]) < 0)
    return wavelet[crest] / wavelet[0]


def test_a_steep_high_cut_gives_the_shaped_result_no_false_thin_beds():
    stacks = [processed_stack(seed) for seed in range(3)]
    gentle, steep = (
        np.mean([second_side_lobe(deconvolve(data, 2, settings).shaped) for data in stacks])
        for settings in ({}, {"output.high_hz": 58})
    )
    assert gentle < 0.05 and steep > gentle + 0.04


def test_a_few_traces_of_a_wider_band_do_not_stripe_the_shaped_result():
    is_wide = np.arange(48) % 16 < 3
    data = processed_stack(0, np.where(is_wide, 85, 55))
    gains = deconvolve(data, 2).shaped.std(axis=1) / data.std(axis=1)
    assert gains[is_wide].mean() / gains[~is_wide].mean() == pytest.approx(1, abs=0.15)


PARTS = {
    "a few traces": lambda data: (data[20:23], {}),
    "a crop": lambda data: (data[:12, 200:550], {}),
    "zeros at the ends": lambda data: (np.pad(data, ((0, 0), (50, 100))), {}),
    "the reverse order": lambda data: (data[::-1], {}),
    "a given noise": lambda data: (data, {"noise.rms": data.std() / 7}),
}


@pytest.mark.parametrize("part", PARTS)
def test_a_processed_stack_is_not_turned_in_doubt(part):
    for seed in range(2):
        data, settings = PARTS[part](processed_stack(seed, phase_deg=60))
        chosen = deconvolve(data, 2, settings).summary.chosen
        assert (chosen["wavelet_kind"], chosen["phase_deg"]) == ("zero phase", 0), seed
        assert chosen["phase_source"] == "assumed"


@pytest.mark.parametrize("phase_deg", [0, 20, 50])
def test_the_stated_kind_agrees_with_the_stated_angle(phase_deg):
    truth = section(24, 300, spacing=14).truth
    data = blurred(truth, ricker(phase_deg)) + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    chosen = deconvolve(data, 2).summary.chosen
    assert chosen["phase_deg"] == pytest.approx(phase_deg, abs=6)
    assert chosen["wavelet_kind"] == ("constant phase" if phase_deg else "zero phase")


def test_a_short_piece_of_a_processed_stack_is_not_taken_for_sparse_earth():
    pieces = (processed_stack(seed, noise_rms=0.8)[:6, 100:320] for seed in range(8))
    found = [deconvolve(piece, 2).summary.chosen for piece in pieces]
    assert all(chosen["earth_sparseness"] == chosen["phase_deg"] == 0 for chosen in found)
