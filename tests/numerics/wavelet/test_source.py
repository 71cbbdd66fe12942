import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import correlation, ricker
from scipy import signal

from smbd_cli.numerics.signal.onsets import held_quiet, recent_peak
from smbd_cli.numerics.signal.phase import minimum_phase_angle
from smbd_cli.numerics.wavelet.amplitude import Periodogram, SpectrumFitter
from smbd_cli.numerics.wavelet.evidence import FirstBreaks
from smbd_cli.numerics.wavelet.kinds import MINIMUM, ZERO, kind_priors
from smbd_cli.numerics.wavelet.ringing import Ringing
from smbd_cli.numerics.wavelet.spectrum import flat_topped, with_trend

PERIOD, SIZE = 12.5, 2048
FREQUENCIES = np.fft.rfftfreq(SIZE)
RICKER = (FREQUENCIES * PERIOD) ** 2 * np.exp(1 - (FREQUENCIES * PERIOD) ** 2)


def periodogram(power, seed=0):
    scatter = np.random.default_rng(seed).exponential(size=len(power))
    return Periodogram((power + 1e-3) * scatter, np.full(len(power), 1e-3), SIZE)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(15, 60), st.floats(-0.6, 0.6), st.sampled_from([1, 2]))
def test_a_train_of_echoes_is_a_recursive_filter(lag, ratio, order):
    expected = signal.unit_impulse(SIZE)
    for _ in range(order):
        expected = signal.lfilter([1], np.r_[1, np.zeros(lag - 1), -ratio], expected)
    train = Ringing(lag, order, PERIOD, np.array([order * ratio, 0, 0, 0]))
    np.testing.assert_allclose(np.fft.irfft(train.spectrum(FREQUENCIES)), expected, atol=1e-4)
    assert np.abs(expected[round(train.duration()) + 1 :]).max() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_the_smooth_spectrum_follows_a_ricker_through_the_scatter(seed):
    fit = SpectrumFitter(periodogram(RICKER**2, seed), PERIOD).pulse_alone()
    band = RICKER > 0.1
    assert np.log(fit.pulse[band] / RICKER[band] ** 2).std() < 0.3


@pytest.mark.parametrize(("ratio", "order"), [(0.5, 1), (-0.4, 2)])
def test_the_period_and_strength_of_a_ringing_are_recovered(ratio, order):
    ripple = np.abs(1 - ratio * np.exp(-2j * np.pi * FREQUENCIES * 37.5)) ** (-2 * order)
    fitter = SpectrumFitter(periodogram(RICKER**2 * ripple), PERIOD)
    plain = fitter.pulse_alone()
    ringing = fitter.with_ringing(plain, 200)
    (train,) = ringing.trains
    assert (train.lag, train.terms[0]) == pytest.approx((37.5, order * ratio), abs=0.3)
    assert ringing.log_likelihood > plain.log_likelihood + 20


def test_a_causal_trend_has_the_minimum_phase_of_its_loss():
    loss = np.exp(-15 * FREQUENCIES)
    band = RICKER * loss > 0.05 * (RICKER * loss).max()
    found = np.unwrap(np.angle(with_trend(RICKER + 0j, loss, 1))[band])
    expected = minimum_phase_angle(loss)[band]
    bends = [
        phase - np.polyval(np.polyfit(FREQUENCIES[band], phase, 1), FREQUENCIES[band])
        for phase in (found, expected)
    ]
    np.testing.assert_allclose(*bends, atol=0.03)
    assert not np.angle(with_trend(RICKER + 0j, loss, 0)).any()


def test_a_sudden_onset_refutes_a_pulse_with_a_precursor():
    symmetric = np.sinc(np.arange(-50, 51) / 4) - np.sinc(np.arange(-50, 51) / 20) / 5
    causal = symmetric * (np.arange(101) >= 47)
    sudden, gradual = FirstBreaks(1e-5, 1e-5, 1), FirstBreaks(0.03, 1e-5, 1)
    assert sudden.log_likelihood(causal, PERIOD) > sudden.log_likelihood(symmetric, PERIOD) + 5
    assert gradual.log_likelihood(symmetric, PERIOD) > gradual.log_likelihood(causal, PERIOD)
    assert FirstBreaks(0, 0, 0).log_likelihood(symmetric, PERIOD) == 0


def test_each_clue_moves_the_odds_of_a_causal_source():
    def odds(*clues):
        priors = kind_priors(*clues, dispersed=True)
        return priors[MINIMUM] / priors[ZERO]

    assert odds(False, "zero") < odds(False, None) < odds(True, None) < odds(True, "minimum")
    assert MINIMUM not in kind_priors(True, "minimum", dispersed=False)


def test_a_band_pass_is_told_from_a_source_by_its_flat_top():
    assert flat_topped(RICKER) == 0
    assert flat_topped(np.interp(FREQUENCIES, (0.01, 0.02, 0.14, 0.18), (0, 1, 1, 0))) == 1


def test_a_precursor_is_held_down_and_the_event_is_left_alone():
    data, observed = np.full((1, 300), 1e-4, np.float32), np.ones((1, 300), bool)
    data[0, 150:191] = ricker(half_length=20)
    result = data.copy()
    result[0, 100] = 0.3
    quiet = held_quiet(result, data, observed, PERIOD)
    assert quiet[0, 100] < 1e-3 and correlation(quiet[0, 160:], data[0, 160:]) > 0.9999
    assert (recent_peak(data, observed, PERIOD) >= 0.8 * np.abs(data)).all()
