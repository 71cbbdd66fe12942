import numpy as np
import pytest
from scenes import correlation, ricker, section

from smbd_cli.numerics.signal import phase
from smbd_cli.numerics.wavelet.least_squares import (
    iterate_on_support,
    least_squares_wavelet,
    solve_on_support,
)


def test_least_squares_recovers_a_known_wavelet():
    scene = section(snr_db=100, wavelet=ricker(70, half_length=20))
    found = least_squares_wavelet(scene.data, scene.truth, 20)
    np.testing.assert_allclose(found, scene.wavelet, atol=2e-3)


@pytest.mark.parametrize("degrees", [-150, -60, 0, 35, 120])
def test_phase_and_time_follow_the_convention(degrees):
    assert correlation(phase.rotated(ricker(), degrees), ricker(degrees)) > 0.9999
    time, found = phase.peak_and_phase(np.roll(ricker(degrees), 3))
    assert (time, found) == pytest.approx((3, degrees), abs=1)
    centred, shift, sign = phase.centred(np.roll(ricker(degrees), 3))
    assert (shift, sign) == (-3, 1 if abs(degrees) < 90 else -1)
    assert correlation(centred, sign * ricker(degrees)) > 0.999


def test_minimum_phase_recovers_a_filter_with_its_zeros_inside_the_circle():
    taps = np.poly([0.6, -0.3, 0.5 + 0.4j, 0.5 - 0.4j]).real
    found = np.fft.irfft(phase.minimum_phase(np.abs(np.fft.rfft(taps, 256))))
    np.testing.assert_allclose(found[:5], taps, atol=0.03)


def test_conjugate_gradients_agree_with_the_direct_solve():
    random, lags = np.random.default_rng(0), np.linspace(-1, 1, 101)
    power = np.exp(2 * random.normal(size=257))
    cross = power * np.fft.rfft(random.normal(size=512))
    direct, iterated = (
        solve(power, cross, 0.75 * lags**4) for solve in (solve_on_support, iterate_on_support)
    )
    np.testing.assert_allclose(iterated, direct, atol=1e-4 * np.abs(direct).max())


def test_rounding_does_not_decide_which_way_a_turn_of_90_degrees_is_aligned():
    power = np.abs(phase.fine_spectrum(ricker())) ** 2
    turns = np.exp(1j * (np.pi / 2 + np.array([[-1e-13], [1e-13]]))) * np.ones(len(power))
    (early, late), _ = phase.aligned(turns, np.ones(len(power), complex), power)
    np.testing.assert_allclose(early, late, atol=1e-9)
