import numpy as np
import pytest
from scenes import PAPER, blurred, correlation, ricker, section

from smbd_cli import deconvolve
from smbd_cli.numerics.lateral.denoising import FilterOptions, denoise, spread_rows
from smbd_cli.qc.scores.metrics import match


def centre(wavelet, half_length=20):
    return wavelet[len(wavelet) // 2 - half_length :][: 2 * half_length + 1]


@pytest.mark.parametrize("phase_deg", [0, 50, -70])
def test_time_polarity_scale_and_phase_are_recovered(phase_deg):
    scene = section(snr_db=15, phase_deg=phase_deg)
    result = deconvolve(scene.data, 2)
    assert correlation(result.reflectivity, scene.truth) > 0.95
    assert result.reflectivity.std() == pytest.approx(scene.truth.std(), rel=0.15)
    assert result.summary.chosen["phase_deg"] == pytest.approx(phase_deg, abs=8)
    for wavelet in result.wavelets:
        assert np.abs(wavelet).max() == pytest.approx(1)
        assert correlation(centre(wavelet), centre(scene.wavelet)) > 0.98


def test_the_default_beats_the_paper_which_beats_the_input():
    scene = section(snr_db=10, phase_deg=30, spacing=12)
    default, paper = (
        match(deconvolve(scene.data, 2, {"solver": "fast"}, config).reflectivity, scene.truth).gamma
        for config in (None, PAPER)
    )
    assert default > paper + 0.03
    assert paper > match(scene.data, scene.truth).gamma + 0.2


def test_in_strong_noise_the_default_beats_the_paper_which_beats_the_input():
    def scores(seed):
        scene = section(snr_db=5, phase_deg=30, spacing=16, seed=seed)
        runs = (deconvolve(scene.data, 2, {"solver": "fast"}, config) for config in (None, PAPER))
        return [match(x, scene.truth).gamma for x in (*(r.reflectivity for r in runs), scene.data)]

    default, paper, given = np.mean([scores(seed) for seed in range(3)], axis=0)
    assert default > paper + 0.03 and paper > given + 0.2


def test_the_published_method_is_the_same_on_both_solvers():
    scene = section(traces=12, samples=300, snr_db=10)
    fast, reference = (
        deconvolve(scene.data, 2, {"solver": name}, PAPER) for name in ("fast", "spgl1")
    )
    assert fast.wavelets.shape == (1, 51)
    assert correlation(fast.reflectivity, reference.reflectivity) > 0.98


def test_the_default_runs_on_the_reference_solver():
    data = section(traces=6, samples=200).data
    fast, reference = (deconvolve(data, 2, {"solver": name}) for name in ("fast", "spgl1"))
    assert correlation(fast.reflectivity, reference.reflectivity) > 0.98


def test_dense_earth_keeps_zero_phase_and_says_so():
    scene = section(samples=900, spacing=1, phase_deg=60)
    summary = deconvolve(scene.data, 2).summary
    assert (summary.chosen["phase_source"], summary.chosen["phase_deg"]) == ("assumed", 0)
    assert summary.chosen["sparsity"] < 0.3
    assert any("cannot tell" in remark for remark in summary.remarks)


def test_dense_earth_rarely_passes_for_a_phase():
    scenes = (section(traces=16, samples=600, spacing=1, seed=seed) for seed in range(20))
    sources = [deconvolve(scene.data, 2).summary.chosen["phase_source"] for scene in scenes]
    assert sources.count("estimated") <= 1


def test_one_flat_reflector_becomes_a_spike():
    truth = np.zeros((80, 600))
    truth[:, 300] = 1
    noise = np.random.default_rng(0).normal(0, 0.008, truth.shape)
    assert correlation(deconvolve(blurred(truth, ricker()) + noise, 2).reflectivity, truth) > 0.9


def test_a_given_phase_is_kept_even_past_90_degrees():
    scene = section(phase_deg=150)
    result = deconvolve(scene.data, 2, {"wavelet.phase_deg": 150})
    assert correlation(result.reflectivity, scene.truth) > 0.95
    assert all(row.phase_deg == pytest.approx(150, abs=2) for row in result.patches)


def test_minimum_phase_moves_events_to_their_onset():
    lags = np.arange(-40, 41)
    causal = np.where(lags >= 0, 0.8 ** np.abs(lags) * np.sin((lags + 1) * 0.6), 0)
    scene = section(wavelet=causal, snr_db=30)
    result = deconvolve(scene.data, 2, {"wavelet.phase_deg": "minimum"})
    assert correlation(result.reflectivity, scene.truth) > 0.85


def test_the_wavelet_follows_depth():
    truth = section(samples=1200).truth
    shallow, deep = (blurred(truth, ricker(period=period)) for period in (10, 15))
    mix = np.clip(np.linspace(-1, 2, 1200), 0, 1)
    result = deconvolve(shallow * (1 - mix) + deep * mix + section(samples=1200).data / 1e3, 2)
    for wavelet, period in zip(result.wavelets[[0, -1]], (10, 15), strict=True):
        assert correlation(centre(wavelet), centre(ricker(period=period))) > 0.98


def test_weak_reflectors_and_relative_amplitudes_survive():
    truth = np.zeros((150, 700))
    strong = np.arange(50, 650, 60) + np.random.default_rng(1).integers(-8, 8, 10)
    weak = strong + np.random.default_rng(2).permutation(np.arange(14, 34, 2))
    truth[:, strong], truth[:, weak] = 1, -0.1
    truth *= np.linspace(1, 0.3, 700) * np.linspace(0.5, 1, 150)[:, None]
    noise = np.random.default_rng(0).standard_normal(truth.shape) * 0.005
    result = deconvolve(blurred(truth, ricker()) + noise, 2).reflectivity
    for times in (strong, weak):
        found = result[:, times - 1] + result[:, times] + result[:, times + 1]
        ratios = (found / truth[:, times]).reshape(5, 30, -1).mean(axis=1)
        np.testing.assert_allclose(ratios, 1, atol=0.25)


def test_weak_reflectors_are_not_shrunk_on_average():
    def ratios(seed):
        """Found over true: (strong and weak, groups of traces, reflectors)."""
        random, truth = np.random.default_rng(seed), np.zeros((60, 700))
        strong = np.arange(50, 650, 60) + random.integers(-8, 8, 10)
        times = np.array([strong, strong + random.permutation(np.arange(14, 34, 2))])
        truth[:, times] = [[1], [-0.1]]
        truth *= np.linspace(1, 0.3, 700) * np.linspace(0.5, 1, 60)[:, None]
        data = blurred(truth, ricker()) + random.normal(0, 0.005, truth.shape)
        result = deconvolve(data, 2).reflectivity
        found = sum(result[:, times + lag] for lag in (-1, 0, 1))
        return (found / truth[:, times]).reshape(5, 12, 2, -1).mean(axis=1).swapaxes(0, 1)

    strong, weak = np.abs(np.array([ratios(seed) for seed in range(3)]) - 1).mean(axis=(0, 2, 3))
    assert strong < 0.03 and weak < 0.14  # a plain l1 norm takes a fifth off the weak ones


def test_the_knob_runs_from_mild_to_spiky():
    data = section(spacing=1).data
    zeros = [deconvolve(data, 2, {"sparsity": knob}).summary.sparsity for knob in (0, 0.5, 1)]
    assert zeros[0] + 0.05 < zeros[1] < zeros[2] - 0.05


@pytest.mark.parametrize("coloured", [False, True])
def test_pure_noise_gives_next_to_nothing_and_a_warning(coloured):
    noise = np.random.default_rng(0).standard_normal((60, 400))
    noise = blurred(noise, ricker()) if coloured else noise
    result = deconvolve(noise, 2)
    assert result.reflectivity.std() < 0.03 * noise.std()
    assert "No signal" in result.summary.warnings[0]


def test_traces_that_share_only_their_wavelet_are_not_noise():
    random = np.random.default_rng(0)
    truth = random.laplace(size=(30, 400)) * (random.random((30, 400)) < 0.03)
    result = deconvolve(blurred(truth, ricker(30)) + random.normal(0, 0.02, truth.shape), 2)
    assert correlation(result.reflectivity, truth) > 0.9


def test_scales_follow_the_band_not_the_interval():
    data = section().data
    fine, coarse = deconvolve(data, 0.25), deconvolve(data, 4)
    np.testing.assert_array_equal(fine.reflectivity, coarse.reflectivity)
    slow = deconvolve(section(samples=900, spacing=60, wavelet=ricker(0, 37.5, 120)).data, 4)
    assert slow.wavelets.shape[1] == pytest.approx(3 * coarse.wavelets.shape[1], rel=0.2)


def test_the_design_window_decides_the_reference_wavelet():
    data = np.concatenate([section(phase_deg=phase_deg).data for phase_deg in (-45, 45)])
    for window, expected in (({"last_trace": 40}, -45), ({"first_trace": 41}, 45)):
        chosen = deconvolve(data, 2, {"design": window}).summary.chosen
        assert chosen["phase_deg"] == pytest.approx(expected, abs=8)


def test_the_output_is_zero_outside_the_time_range():
    scene = section()
    result = deconvolve(scene.data, 2, {"time": {"start_ms": 200, "end_ms": 600}})
    assert not result.reflectivity[:, :100].any() and not result.reflectivity[:, 301:].any()
    assert correlation(result.reflectivity[:, 110:290], scene.truth[:, 110:290]) > 0.9
    assert (result.patches[0].start_ms, result.patches[-1].end_ms) == (200, 600)


@pytest.mark.parametrize("config", [None, PAPER])
@pytest.mark.parametrize("noise", [{"rms": 0.05}, {"start_ms": 800, "end_ms": 998}])
def test_a_given_level_or_a_silent_window_sets_the_noise(noise, config):
    data = np.pad(section().clean, ((0, 0), (0, 100)))
    data += np.random.default_rng(0).normal(0, 0.05, data.shape)
    result = deconvolve(data, 2, {"noise": noise, "solver": "fast"}, config)
    assert all(row.noise_rms == pytest.approx(0.05, rel=0.05) for row in result.patches)


def test_the_phase_is_found_in_as_much_noise_as_signal(public_data):
    truth = np.pad(np.load(public_data / "layered_model.npy"), ((0, 0), (24, 25)))
    clean = blurred(truth, ricker(50, half_length=25))
    for seed in range(12, 20):
        noise = np.random.default_rng(seed).normal(0, clean.std(), clean.shape)
        chosen = deconvolve(clean + noise, 2).summary.chosen
        assert chosen["phase_deg"] == pytest.approx(50, abs=10), seed


def test_a_cube_gives_the_same_result_with_its_axes_swapped():
    clean = np.stack([section(14, 300, 99, 30, spacing=9).clean * (1 + k / 9) for k in range(12)])
    cube = clean + np.random.default_rng(0).normal(0, clean.std(), clean.shape)
    first, turned = (deconvolve(data, 2).reflectivity for data in (cube, cube.swapaxes(0, 1)))
    assert correlation(first, turned.swapaxes(0, 1)) > 0.999


def test_the_design_takes_the_same_traces_in_any_order():
    def taken(data):
        patch = denoise(data[None], np.ones((1, *data.shape), bool), 12.5, FilterOptions())
        return sorted(data[spread_rows(patch, 8)].tolist())

    data = section().data
    assert taken(data) == taken(np.random.default_rng(0).permutation(data))
