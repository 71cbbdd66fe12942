import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import convolve, cross_spectrum, filtered, transformed
from smbd_cli.numerics.signal.smoothing import smooth

seeded = settings(max_examples=40, deadline=None, derandomize=True)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


@seeded
@given(st.integers(1, 70), st.integers(1, 400), st.integers(0, 60))
def test_convolution_matches_the_direct_sum(traces, samples, half_length):
    section, wavelet = noise(traces, samples), noise(2 * half_length + 1, seed=1)
    full = signal.convolve(section, wavelet[None], method="direct")
    expected = full[:, half_length : half_length + samples]
    np.testing.assert_allclose(convolve(section, wavelet), expected, atol=1e-4)


@seeded
@given(st.integers(1, 70), st.tuples(*[st.integers(0, 90)] * 3), st.integers(0, 60))
def test_a_part_of_the_convolution_is_that_of_the_whole(traces, lengths, half_length):
    before, within, after = lengths
    section, wavelet = noise(traces, before + within + 1 + after), noise(2 * half_length + 1)
    part = slice(before, before + within + 1)
    expected = ndimage.convolve1d(section, wavelet, mode="constant")[:, part]
    np.testing.assert_allclose(convolve(section, wavelet, part), expected, atol=1e-4)


def test_a_filter_shorter_than_the_traces_is_refused():
    with pytest.raises(ValueError, match="shorter than the traces"):
        filtered(noise(3, 65), np.ones(33))


@seeded
@given(st.integers(1, 40), st.integers(2, 200))
def test_convolution_passes_the_dot_test(traces, samples):
    x, y, wavelet = noise(traces, samples), noise(traces, samples, seed=1), noise(21, seed=2)
    forward, adjoint = np.vdot(convolve(x, wavelet), y), np.vdot(x, convolve(y, wavelet[::-1]))
    assert abs(forward - adjoint) < 1e-5 * np.linalg.norm(x) * np.linalg.norm(y)


@seeded
@given(st.integers(1, 70), st.integers(1, 700))
def test_cross_spectrum_matches_numpy(traces, samples):
    first, second, size = noise(traces, samples), noise(traces, samples, seed=1), fast_size(samples)
    expected = (np.fft.rfft(first, size).conj() * np.fft.rfft(second, size)).sum(axis=0)
    found = cross_spectrum(transformed(first, size), transformed(second, size))
    np.testing.assert_allclose(found, expected, atol=1e-5 * traces * samples)


@seeded
@given(st.integers(1, 20), st.integers(1, 100), st.sampled_from([0.8, 2.0, 12.0]))
def test_smoothing_matches_scipy(traces, samples, width):
    section = noise(traces, samples)
    radius = (5, round(2.5 * width))
    expected = ndimage.gaussian_filter(section, (2, width), radius=radius, mode="reflect")
    np.testing.assert_allclose(smooth(smooth(section.T, 2).T, width), expected, atol=1e-5)
