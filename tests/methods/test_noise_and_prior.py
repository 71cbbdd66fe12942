"""Each part of the default's noise model and prior, on the data that it is there for."""

import numpy as np
import pytest
from scenes import blurred, correlation, read_segy, ricker

from smbd_cli import deconvolve
from smbd_cli.methods.smbd_spg import analysis
from smbd_cli.numerics.lateral.denoising import FilterOptions, denoise
from smbd_cli.numerics.solvers.prior import Prior
from smbd_cli.qc.scores.metrics import band_top, match_in_band
from smbd_cli.qc.synthetics.geology import Geology, reflectivity

SEEDS = range(4)
WAVELET = ricker()


def earth(seed, traces=32):
    """Dense and folded."""
    return reflectivity(Geology(None, seed=seed).smooth(), (traces, 400))


def noise(seed, clean, snr_db, period=None):
    """White, or with the spectrum of a Ricker wavelet of that period."""
    values = np.random.default_rng([seed, period or 0]).standard_normal(clean.shape)
    values = blurred(values, ricker(period=period)) if period else values
    return values * clean.std() / values.std() * 10 ** (-snr_db / 20)


def recorded(seed, truth, snr_db, period=None):
    clean = blurred(truth, WAVELET)
    return clean + noise(seed, clean, snr_db, period)


def solved(data, settings=None):
    """At the true phase, so that no score turns on the estimate of it."""
    return deconvolve(data, 2, {"wavelet.phase_deg": 0} | (settings or {})).reflectivity


def score(result, truth):
    return match_in_band(result, truth, band_top(WAVELET)).gamma


def mean_score(settings=None, *, snr_db, period=None):
    def of(seed):
        truth = earth(seed)
        return score(solved(recorded(seed, truth, snr_db, period), settings), truth)

    return np.mean([of(seed) for seed in SEEDS])


def filtered(data):
    line = data[None].astype(np.float32)
    return denoise(line, np.ones(line.shape, bool), 12.5, FilterOptions())


@pytest.mark.parametrize(
    ("switch", "scene", "gain"),
    [
        ("denoise", {"snr_db": 0}, 0.1),
        ("noise_colour", {"snr_db": 0, "period": 7}, 0.002),
        ("local_prior", {"snr_db": 12}, 0.03),
        ("blueing", {"snr_db": 30}, 0.008),
    ],
)
def test_a_refinement_raises_the_score_on_the_data_that_it_is_for(switch, scene, gain):
    assert mean_score(**scene) > mean_score({f"refine.{switch}": False}, **scene) + gain


def test_the_cut_ends_of_dense_traces_are_not_blown_up_below_the_band(monkeypatch):
    def low_share(seed):
        """Below a third of the dominant frequency, as a share of the whole result."""
        spectra = np.fft.rfft(solved(recorded(seed, earth(seed), 30)[:, 50:-50]))
        return np.linalg.norm(spectra[:, :8]) / np.linalg.norm(spectra)

    firm = np.array([low_share(seed) for seed in SEEDS])
    monkeypatch.setattr(analysis, "with_firm_low_end", lambda amplitude, *_: amplitude)
    assert np.mean(firm / [low_share(seed) for seed in SEEDS]) < 0.95


def test_blueing_acts_through_both_the_wavelet_and_the_prior():
    data, frequencies = recorded(0, earth(0), 30), np.fft.rfftfreq(400)

    def tilt(traces):
        """The amplitude above the dominant frequency over that below it."""
        spectrum = np.abs(np.fft.rfft(traces, 400)).mean(axis=0)
        return spectrum[frequencies > 0.08].sum() / spectrum[frequencies < 0.08].sum()

    def both(**given):
        return [deconvolve(data, 2, {"refine.blueing": on}, **given) for on in (True, False)]

    blue, white = both()
    assert tilt(blue.wavelets) < 0.93 * tilt(white.wavelets)
    blue, white = both(wavelet=WAVELET)
    assert tilt(blue.reflectivity) > 1.03 * tilt(white.reflectivity)


def test_blueing_does_not_raise_the_noise_on_the_flanks_of_a_filtered_stack(public_data):
    line = read_segy(public_data / "npra_31_81.sgy")[100:300, 100:700]
    assert correlation(solved(line[::2]), solved(line[1::2])) > 0.86


def test_a_gather_with_statics_keeps_its_incoherent_signal():
    def with_statics(seed):
        truth = earth(seed)
        statics = np.random.default_rng(seed).integers(-3, 4, len(truth))
        truth = np.array([np.roll(*pair) for pair in zip(truth, statics, strict=True)])
        return score(solved(recorded(seed, truth, 25), {"geometry.kind": "gathers"}), truth)

    assert np.mean([with_statics(seed) for seed in SEEDS]) > 0.93


def test_the_edges_of_a_fault_are_given_back():
    def error(seed):
        """Beside the fault, over the signal's rms."""
        truth = np.tile(np.random.default_rng(seed).standard_normal(400), (64, 1))
        truth[32:] = np.roll(truth[32:], 30, axis=1)
        clean = blurred(truth, WAVELET)
        return (filtered(recorded(seed, truth, 17)).data - clean)[31:33].std() / clean.std()

    assert np.mean([error(seed) for seed in SEEDS]) < 0.25


def test_one_noisy_trace_is_known_to_be_noisier_than_the_rest():
    clean = blurred(earth(0, traces=64), WAVELET)
    added = noise(0, clean, 20)
    added[30] *= 10
    levels = np.sqrt(filtered(clean + added).variance).mean(axis=1)
    assert levels[30] > 2.7 * levels[:10].mean()


def in_burst(seed, traces, period=None):
    """The result and the truth within a burst of noise that is louder than the signal."""
    truth, burst = earth(seed, traces=64), (traces, slice(150, 250))
    data = recorded(seed, truth, 25)
    data[burst] += noise(seed + len(SEEDS), data, -3.5, period)[burst]
    return solved(data)[burst], truth[burst]


def test_a_wide_burst_with_a_colour_of_its_own_is_not_taken_for_reflectors():
    assert np.mean([score(*in_burst(seed, slice(10, 50), 30)) for seed in SEEDS]) > 0.64


def test_a_narrow_burst_beyond_the_wavelets_band_is_not_blown_up():
    bursts = (in_burst(seed, slice(30, 33)) for seed in SEEDS)
    assert np.mean([result.std() / truth.std() for result, truth in bursts]) < 1.5


def test_a_bed_that_one_trace_missed_is_cheaper_there_since_its_neighbours_have_it():
    truth = np.zeros((32, 400), np.float32)
    truth[:, 50::100] = 1
    prior = Prior(filtered(recorded(0, truth, 5)), WAVELET, 12.5, sparsity=0.7)
    first = truth.copy()
    first[16, 150] = 0
    shared, alone = (prior.reweighted(first, shape).l1[16] for shape in ((1, 32, 400), None))
    assert shared[150] < 0.7 * alone[150]
    assert shared[200] == pytest.approx(alone[200])


def test_faint_samples_of_dense_earth_are_exactly_zero():
    zeros = [np.mean(solved(recorded(seed, earth(seed), 15)) == 0) for seed in SEEDS]
    assert np.mean(zeros) > 0.3


def test_weak_signal_that_the_filter_has_shrunk_is_not_shrunk_as_much_again():
    def amplitude(seed):
        """What is left at a signal-to-noise ratio of -7 dB, of that at 20 dB."""
        truth = np.tile(np.random.default_rng(seed).choice([-1.0, 1.0], 1500), (32, 1))
        weak, strong = (np.vdot(solved(recorded(seed, truth, db)), truth) for db in (-7, 20))
        return weak / strong

    assert np.mean([amplitude(seed) for seed in range(2)]) > 0.61
