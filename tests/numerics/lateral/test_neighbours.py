import numpy as np
import pytest
from scenes import blurred, ricker, section

from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.lateral.dip import estimate_dips
from smbd_cli.numerics.lateral.dip_smoothing import Neighbourhood, best_roughness

PERIOD = 12.0


def plane_waves(dip, traces=48, samples=400, throw=0):
    """Dense reflections that all dip alike. The right half is `throw` samples later."""
    trace = blurred(np.random.default_rng(0).standard_normal((1, 2048)), ricker())[0]
    delays = dip * np.arange(traces) + throw * (np.arange(traces) >= traces // 2)
    turned = np.fft.rfft(trace) * np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(2048)))
    waves = np.fft.irfft(turned)[:, 500 : 500 + samples]
    return (waves / waves.std()).astype(np.float32)


def noise_like(data, rms, coloured=False):
    noise = np.random.default_rng(1).standard_normal(data.shape)
    noise = blurred(noise, ricker(period=9)) if coloured else noise
    return (noise / noise.std() * rms).astype(np.float32)


def ground_of(data):
    return Neighbourhood(data, np.ones(data.shape, bool), PERIOD, None)


@pytest.mark.parametrize("dip", [-4.3, -0.4, 0, 1.5])
def test_dip_is_found_to_a_fraction_of_a_sample(dip):
    data = plane_waves(dip)
    dips = estimate_dips(data, np.ones(data.shape, bool), PERIOD)
    np.testing.assert_allclose(dips.ahead[:, 30:-30], dip, atol=0.1)
    np.testing.assert_allclose(dips.behind[:, 30:-30], -dip, atol=0.1)


@pytest.mark.parametrize("coloured", [False, True])
def test_dip_is_not_counted_as_noise(coloured):
    clean = plane_waves(2.0)
    data = clean + noise_like(clean, 0.1, coloured)
    assert adjacent_level(data, np.ones(data.shape, bool)) > 0.5
    assert np.sqrt(np.median(ground_of(data).noise.variance)) == pytest.approx(0.1, rel=0.2)


def test_a_noisy_zone_is_found_where_it_is():
    clean = plane_waves(0.5)
    noise = noise_like(clean, 0.1)
    noise[:24, :200] *= 5
    level = np.sqrt(ground_of(clean + noise).noise.variance)
    assert level[:16, 20:150].mean() == pytest.approx(0.5, rel=0.2)
    assert level[32:, 250:380].mean() == pytest.approx(0.1, rel=0.2)


def test_stacking_removes_noise_and_keeps_a_fault():
    clean = plane_waves(0.3, throw=30)
    ground = ground_of(clean + noise_like(clean, 0.3))
    error = (ground.stack(best_roughness([ground])).data - clean)[:, 20:-20].std(axis=1)
    assert np.median(error) < 0.15
    assert error[23:25].max() < 0.35


def test_dead_traces_stay_zero_and_are_not_noise():
    data = section().data
    observed = np.ones(data.shape, bool)
    observed[[7, 8, 20]] = False
    ground = Neighbourhood(data * observed, observed, PERIOD, None)
    assert not ground.stack(0.01).data[~observed].any()
    usual = np.median(ground_of(data).noise.variance)
    assert np.median(ground.noise.variance[[6, 9, 19]]) == pytest.approx(usual, rel=0.3)
