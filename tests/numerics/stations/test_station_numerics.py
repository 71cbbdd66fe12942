"""The parts of the surface-consistent solve, each against an independent answer."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import correlation

from smbd_cli.numerics.lateral.denoising import Denoised
from smbd_cli.numerics.stations.bursts import bursts_in, first_breaks
from smbd_cli.numerics.stations.filters import Basis, Filters, delayed
from smbd_cli.numerics.stations.layout import column_shift, distinct_points
from smbd_cli.numerics.stations.least_squares import Equations, smooth_fit
from smbd_cli.numerics.wavelet.absorption import Absorption, estimate_absorption

SEEDS = range(3)
PERIOD = 10.0


def in_band(rng, *shape, loss=0.0):
    frequencies = np.fft.rfftfreq(shape[-1])
    gain = (frequencies * PERIOD) ** 2 * np.exp(-((frequencies * PERIOD) ** 2) - loss * frequencies)
    traces = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * gain)
    return (traces / traces.std()).astype(np.float32)


def some_filters(rng, count=5):
    filters = Filters.neutral(Basis(PERIOD), count)
    fading = 0.3 / np.arange(1, filters.amplitude.shape[1] + 1)
    return replace(filters, amplitude=(fading * rng.normal(size=filters.amplitude.shape)))


@pytest.mark.parametrize("seed", SEEDS)
def test_conjugate_gradients_agree_with_a_dense_solve(seed):
    rng, signs = np.random.default_rng(seed), (1.0, -1.0, 1.0)
    terms = np.array([rng.permutation(13)[:3] - 1 for _ in range(5000)], np.int32)
    values, weights = rng.normal(size=(5000, 2)), rng.uniform(0.1, 2, (5000, 2))
    found = Equations(terms, signs, values, weights, 12).solve(np.full((12, 1), 3.0))
    matrix = np.zeros((5000, 13))  # a term of -1 falls in the last column, which is dropped
    np.put_along_axis(matrix, terms, signs, axis=1)
    matrix = matrix[:, :12]
    for column in range(2):
        weighted = matrix.T * weights[:, column]
        dense = np.linalg.solve(weighted @ matrix + 3 * np.eye(12), weighted @ values[:, column])
        assert np.allclose(found[:, column], dense, atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_smooth_fit_keeps_what_stations_differ_in_and_makes_up_nothing(seed):
    rng, functions = np.random.default_rng(seed), np.cos(np.outer(range(4), np.linspace(0, 3, 20)))
    truth = rng.normal(size=(300, 4)) * [1, 0, 1, 0]
    spectra = truth @ functions + rng.normal(size=(300, 20))
    found = smooth_fit(spectra, np.ones_like(spectra), functions, np.full(4, 0.1))
    plain = np.linalg.lstsq(functions.T, spectra.T)[0].T
    assert correlation(found[:, ::2], truth[:, ::2]) > 0.93
    assert found[:, 1::2].std() < 0.5 * plain[:, 1::2].std()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_shape_is_causal_and_its_inverse_undoes_it(seed):
    rng = np.random.default_rng(seed)
    filters = some_filters(rng)
    responses = filters.impulse_responses(80)
    assert (responses[:, :80] ** 2).sum() < 1e-4 * (responses**2).sum()
    traces = np.pad(in_band(rng, 5, 200), ((0, 0), (0, 100)))
    assert np.allclose(filters.shaped(filters.shaped(traces, 1), -1), traces, atol=2e-3)


def test_a_traces_filter_is_its_sources_times_its_receivers():
    stations = replace(some_filters(np.random.default_rng(0)), is_reversed=np.arange(5) < 2)
    traces = stations.of_traces(np.array([[0, 1], [0, 3], [-1, -1]]))
    each, both = stations.impulse_responses(80), traces.impulse_responses(80)
    assert np.allclose(both[1], np.convolve(each[0], each[3], "same"), atol=1e-3)
    assert np.allclose(both[2], np.eye(161)[80], atol=1e-6)
    assert traces.is_reversed.tolist() == [False, True, False]


def test_a_delay_is_that_of_a_phase_ramp_and_leaves_silence_silent():
    delays, times = np.array([0, 0.3, -2.6, 7.5]), np.arange(200)

    def pulse(at):
        return np.exp(-(((times - at) / 6) ** 2)) * np.cos(2 * np.pi * (times - at) / PERIOD)

    traces = np.tile(pulse(100) * (np.abs(times - 100) < 30), (4, 1))
    found = delayed(traces, delays)
    assert np.allclose(found, [pulse(100 + delay) for delay in delays], atol=3e-3)
    assert not found[:, :55].any()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_narrow_burst_goes_and_a_loud_reflection_stays(seed):
    rng, times = np.random.default_rng(seed), np.arange(600)
    signal = in_band(rng, 1, 600) * (1 + 9 * (np.abs(times - 450) < 20)) + 0.3 * in_band(
        rng, 24, 600
    )
    lags = times - 40 - 10 * np.arange(24)[:, None]
    roll = 15 * np.exp(-((lags / 20) ** 2)) * np.cos(2 * np.pi * lags / 30)
    found, is_noisy = bursts_in(
        (signal + roll).astype(np.float32), np.ones((24, 600), bool), PERIOD
    )
    assert np.linalg.norm(roll - found) < 0.25 * np.linalg.norm(roll)
    assert np.abs(found[:, 400:]).max() < 0.05 * np.abs(signal).max()
    assert is_noisy[np.abs(lags) < 10].mean() > 0.9 > 0.05 > is_noisy[:, 400:].mean()


@pytest.mark.parametrize("seed", SEEDS)
def test_first_breaks_are_found_only_where_there_are_some(seed):
    rng, truth = np.random.default_rng(seed), 60 + 8 * np.arange(20)
    steady = in_band(rng, 1, 20, 500)
    picks = first_breaks(steady * np.where(np.arange(500) < truth[:, None], 0.03, 1), PERIOD)
    assert np.abs(picks[0] - truth).max() <= 1.5 * PERIOD
    assert not first_breaks(steady, PERIOD).any()


def test_scattered_coordinates_give_one_point_for_each_station_in_any_order():
    rng, stations = np.random.default_rng(0), 25.0 * np.c_[np.arange(60) % 20, np.arange(60) // 20]
    points = np.repeat(stations, 30, axis=0) + rng.uniform(-2, 2, (1800, 2))
    found = distinct_points(points, 10)
    assert len(found) == 60 and np.array_equal(found, distinct_points(rng.permutation(points), 10))


def test_a_gather_is_shifted_to_the_offsets_of_the_one_before():
    receivers, columns = np.c_[50.0 * np.arange(40), np.zeros(40)], np.arange(40)
    assert column_shift(receivers - [500, 0], columns, receivers - [650, 0], columns) == -3


@pytest.mark.parametrize("q", [60, 200])
@pytest.mark.parametrize("seed", SEEDS)
def test_absorption_is_measured_by_spectral_ratios(q, seed):
    rng, pieces = np.random.default_rng(seed), []
    for first in range(0, 1000, 200):
        data = in_band(rng, 60, 200, loss=np.pi * (first + 100) / q)
        observed, flat = np.ones(data.shape, bool), np.ones(2)
        pieces.append((first, Denoised(data, data, observed, 0 * data, flat, flat, 0.0)))
    assert estimate_absorption(pieces, PERIOD).quality_factor == pytest.approx(q, rel=0.2)


def test_absorption_is_causal_both_ways_and_does_not_depend_on_the_interval():
    for time in (-300, 300):
        response = np.fft.irfft(Absorption(0.01, 0, PERIOD).spectrum(time, 513))
        assert (response[512:] ** 2).sum() < 1e-5 * (response**2).sum()
    fine, finer = (Absorption(0.01, 0, 20 * k).spectrum(600 * k, 512 * k + 1) for k in (1, 4))
    assert np.abs(np.angle(fine[:100] / finer[:100], deg=True)).max() < 12


@pytest.mark.parametrize("samples", [590, 600, 607, 614])
def test_a_burst_at_the_end_of_the_record_goes_too(samples):
    traces = in_band(np.random.default_rng(samples), 24, samples)
    burst = np.zeros_like(traces)
    burst[7, -12:] = 200 * np.sin(2 * np.pi * np.arange(12) / PERIOD)
    found, _ = bursts_in(traces + burst, np.ones(traces.shape, bool), PERIOD)
    assert np.linalg.norm(burst - found) < 0.05 * np.linalg.norm(burst)


@pytest.mark.parametrize("seed", SEEDS)
def test_high_frequencies_that_near_traces_share_are_no_burst_and_noise_is(seed):
    rng, times = np.random.default_rng(seed), np.arange(600)
    lags = times - 300 - np.arange(40)[:, None]
    envelope = 12 * np.exp(-((lags / 15) ** 2)) * (np.arange(40) < 12)[:, None]
    kept = []
    for phases in (0, rng.uniform(0, 2 * np.pi, (40, 1))):
        event = envelope * np.cos(2 * np.pi * lags * 2 / PERIOD + phases)
        traces = (in_band(rng, 40, 600) + event).astype(np.float32)
        found, _ = bursts_in(traces, np.ones(traces.shape, bool), PERIOD)
        kept.append(1 - np.vdot(found, event) / np.vdot(event, event))
    assert kept[0] > 0.85 and kept[1] < 0.4
