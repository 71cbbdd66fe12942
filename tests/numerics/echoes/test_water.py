"""The water's filter, its table, and the path through a scan."""

import numpy as np
from scenes import blurred, ricker

from smbd_cli.numerics.echoes.blending import Blend
from smbd_cli.numerics.echoes.scanning import backus_scores, rough_periods, trial_lags
from smbd_cli.numerics.echoes.water import Water, sides, with_echoes, without_echoes

TIMES_MS = np.arange(500) * 2.0
TRACES = blurred(np.random.default_rng(0).standard_normal((3, 500)), ricker()) * (TIMES_MS > 100)


def water(floor_ms=0):
    return Water(*np.outer([61.3, 84.9, 0.4, 0.3, 2000, 0.2, 5, floor_ms], np.ones(3)))


def test_with_no_angle_it_is_the_backus_filter_of_two_depths():
    delay = -2j * np.pi * np.fft.rfftfreq(2000, 2.0)
    backus = (1 + 0.4 * np.exp(61.3 * delay)) * (1 + 0.3 * np.exp(84.9 * delay))
    exact = np.fft.irfft(np.fft.rfft(TRACES, 2000) * backus)[:, :500]
    found = without_echoes(TRACES, sides(water(), np.zeros(3), TIMES_MS))
    assert np.linalg.norm(found - exact) < 0.02 * np.linalg.norm(exact)


def test_the_echoes_are_put_back_exactly():
    both = sides(water(floor_ms=60), np.array([0, 300, 900]), TIMES_MS)
    assert np.allclose(with_echoes(without_echoes(TRACES, both), both), TRACES, atol=1e-4)


def test_a_thinned_table_follows_a_break_and_fades_out_towards_a_dry_tile():
    periods = np.r_[np.linspace(60, 90, 700), 120 + 5 * np.sin(np.arange(300) / 40)]
    wet = Water(periods, periods, *np.outer([0.4, 0.4, 2000, 1, 0, 0], np.ones(1000)))
    blend, share = Blend(wet, 20), np.interp(np.arange(1500), [899, 1000], [1, 0])
    blend.add(np.arange(1000), share[:1000], np.arange(1000) < 900, wet)
    blend.add(np.arange(900, 1500), 1 - share[900:], np.ones(600, bool), None)
    echoes = blend.echoes(False)
    found = echoes.under(np.arange(1500))
    assert len(echoes.traces) < 100
    assert np.abs(found.source_ms[:1000] - periods).max() <= 0.1
    assert np.allclose(found.receiver_strength, 0.4 * share, atol=0.005)


def test_the_scan_scores_the_energy_that_two_unlike_sides_take_out():
    delay = np.exp(-2j * np.pi * np.outer([30, 37], np.fft.rfftfreq(2000)))
    dry = np.fft.rfft(np.random.default_rng(1).standard_normal((6, 500)), 2000)
    wet = np.fft.irfft(dry / (1 + 0.3 * delay).prod(axis=0)).astype(np.float32)
    scores = backus_scores(wet, np.arange(20.0, 40), np.outer([0, 7], np.ones(6)))
    assert scores.argmax() == np.ravel_multi_index((1, 10), scores.shape)
    assert np.isclose(scores.max(), np.log(wet.var() / np.fft.irfft(dry).var()), atol=0.002)


def test_an_expected_period_is_followed_only_if_the_data_bears_it_out():
    lags, floor = trial_lags(1000, 10), np.tile([40.0, 40, 110, 110], 5)[None]
    # Beds that ring at one period throughout lure a path that pays for every break.
    scores = 0.4 * np.exp(-((lags - floor[..., None]) ** 2)) + 0.25 * np.exp(-((lags - 75) ** 2))
    assert np.allclose(rough_periods(scores, lags, [])[0], 75, atol=1)
    assert np.allclose(rough_periods(scores, lags, [floor + 4])[0], floor, atol=1)
    assert np.allclose(rough_periods(scores, lags, [0 * floor, floor + 20])[0], 75, atol=1)
