import numpy as np
import pytest
from made_wells import MadeWell, is_tied, phase_miss, random_scene, to_match
from scenes import correlation, ricker
from scipy import signal

from smbd_cli.wells.comparison import band_score, by_frequency
from smbd_cli.wells.matching import bootstrap_weights, match
from smbd_cli.wells.reading.depths import MEASURED, Depths
from smbd_cli.wells.seismic import agreeing_stack
from smbd_cli.wells.synthetic import reflectivity_in_time, shifted_and_rotated, signal_spectrum
from smbd_cli.wells.timing.logs import Logs
from smbd_cli.wells.well_wavelet import fit_wavelet, held_out

WELL, WINDOW = MadeWell(), np.arange(100, 450)


def test_the_error_covers_the_true_phase_as_often_as_it_should():
    scenes = [{}, {"unlogged": 0.3, "noise": 0.8, "banded": True, "dip": 1}, {"change": 0.3}]
    misses, errors = np.array([phase_miss(seed, **scenes[seed % 3]) for seed in range(120)]).T
    assert 0.58 < np.mean(abs(misses) <= errors) < 0.8
    assert np.mean(abs(misses) <= 2 * errors) > 0.89


def test_a_wrong_log_ties_at_most_one_time_in_twenty():
    assert sum(is_tied(seed, wrong_log=True) for seed in range(120)) <= 6
    assert all(is_tied(seed, wrong_log=False) for seed in range(5))


def test_like_neighbours_are_stacked_along_their_dip():
    scene = {"unlogged": 0, "banded": True, "dip": 1.2}
    for seed in range(3):
        section, log, window, _ = random_scene(seed, noise=0.8, **scene)
        clean = random_scene(seed, noise=0, **scene)[0][5, window]
        stack = to_match(section, log, window)[0][window]
        assert np.std(stack - clean) < 0.45 * np.std(section[5, window] - clean)


def test_unlike_and_dead_neighbours_are_left_out():
    section, log, window, _ = random_scene(0, noise=0.1)
    section[:5], section[7:] = 0, 9 * section[7:, ::-1]
    stack = agreeing_stack(section, window, signal_spectrum(section, window))
    assert stack.weights[5:7].sum() > 0.9
    section[6] = 0
    # An unrelated trace may agree by chance and get a small weight, so the stack is not exact.
    assert correlation(to_match(section, log, window)[0], section[5]) > 0.99
    section[7:] = 0
    np.testing.assert_allclose(to_match(section, log, window)[0], section[5], atol=1e-6)


def test_weighting_the_frequencies_brings_the_phase_nearer():
    """The plain correlation's phase is worked out here, on a grid of lags."""
    squares = []
    for seed in range(30):
        section, log, window, phase = random_scene(seed, unlogged=0.6, noise=0.02)
        found = match(*to_match(section, log, window))
        lags = found.shift + np.arange(-3, 3, 0.1)
        traces = [signal.hilbert(shifted_and_rotated(section[5], -lag))[window] for lag in lags]
        plain = traces @ found.synthetic[window].conj() / np.linalg.norm(traces, axis=1)
        phases = np.array([found.phase_deg, np.angle(plain[np.abs(plain).argmax()], deg=True)])
        squares.append(((phases - phase + 180) % 360 - 180) ** 2)
    weighted, unweighted = np.mean(squares, axis=0)
    assert weighted < 0.7 * unweighted


def test_the_bootstrap_gives_the_standard_error_of_a_mean():
    series, weights = (
        np.random.default_rng(0).standard_normal((300, 120)),
        bootstrap_weights(120, 10),
    )
    variances = (series @ weights.T / weights.sum(axis=1)).var(axis=1)
    assert variances.mean() == pytest.approx(1 / 120, rel=0.1)


@pytest.mark.parametrize(("phase", "delay"), [(0, 0), (70, 3.4), (-130, -6.7), (180, 0.5)])
def test_clean_data_give_the_shift_between_samples_and_the_phase(phase, delay):
    section = np.array(
        [shifted_and_rotated(trace, delay) for trace in WELL.section(phase, noise=0.01)]
    )
    found = match(section[0], WELL.reflectivity, WINDOW, signal_spectrum(section, WINDOW), 20)
    assert found.correlation > 0.95
    assert found.shift == pytest.approx(delay, abs=0.1)
    assert abs((found.phase_deg - phase + 180) % 360 - 180) < 4


def test_a_rise_in_impedance_is_a_positive_coefficient_at_its_time():
    depths = np.arange(0, 200, 0.1)
    logs = Logs(
        Depths(depths, MEASURED),
        np.full(2000, 2000.0),
        np.where(depths < 100, 2.0, 2.2),
        "",
        "",
        "",
        np.zeros(2000, bool),
    )
    series, logged = reflectivity_in_time(
        logs, logs.sonic_times_ms(depths) + 20, np.arange(0, 300, 4.0)
    )
    assert series.argmax() == 30
    assert series[30] == pytest.approx(0.2 / 4.2, rel=0.01)
    assert np.flatnonzero(logged)[[0, -1]].tolist() == [5, 54]


def test_the_wells_wavelet_finds_a_phase_that_varies_with_frequency():
    true = ricker(0, 20, 40) + np.roll(ricker(90, 8, 40), 4)
    trace = np.convolve(WELL.reflectivity, true, "same")
    section = trace + 0.1 * trace.std() * np.random.default_rng(0).standard_normal((11, 500))
    data = (section[5], WELL.reflectivity, WINDOW, signal_spectrum(section, WINDOW), 0)
    wavelet, shift = fit_wavelet(*data)
    assert (
        correlation(shifted_and_rotated(np.pad(wavelet, 40 - len(wavelet) // 2), shift), true)
        > 0.97
    )
    scores = held_out(*data, ricker(0, 12))
    assert scores.well > scores.blind + 2 * scores.error
    assert held_out(*data, true).blind > scores.well


def test_a_wavelet_fitted_to_another_log_gains_nothing_on_held_out_data():
    section = WELL.section()
    spectrum = signal_spectrum(section, WINDOW)
    logs = (MadeWell(seed).reflectivity for seed in range(1, 13))
    scores = [held_out(section[0], log, WINDOW, spectrum, 0, ricker()).well for log in logs]
    assert abs(np.mean(scores)) < 0.08


@pytest.mark.parametrize("top", [0.12, 0.25])
def test_a_trace_follows_the_log_as_far_as_it_holds_it(top):
    spectrum = signal_spectrum(WELL.section(), WINDOW)
    ours, other = (np.fft.rfft(well.reflectivity) for well in (WELL, MadeWell(1)))
    trace = np.fft.irfft(np.where(np.fft.rfftfreq(500) < top, ours, other))
    peak = band_score(trace, WELL.reflectivity, WINDOW, spectrum, (-5, 5)).peak
    highest = by_frequency(trace, WELL.reflectivity, WINDOW, spectrum, peak).highest
    assert highest == pytest.approx(top, abs=0.02)
