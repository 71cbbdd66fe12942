import numpy as np
import pytest
from scenes import PAPER, correlation, section
from scipy import linalg, ndimage, signal
from spgl1 import spgl1

from smbd_cli import deconvolve
from smbd_cli.numerics.algorithm_1 import (
    pick_peaks,
    smoothed_and_windowed,
    tikhonov_spectrum,
    trace_spectra,
)


def plain_wavelet(data, spikes, damping):
    """Equation 11, the moving average and the window, as the paper writes them."""
    r, d = np.fft.fft(spikes), np.fft.fft(data)
    spectrum = (r.conj() * d).sum(0) / ((np.abs(r) ** 2).sum(0) + damping)
    return np.fft.ifft(ndimage.uniform_filter1d(spectrum, 11, mode="wrap")).real[np.r_[-25:26]]


def plain_algorithm_1(traces):
    """In float64, with the dense matrix of equation 3, and none of the package's code."""
    peak = np.abs(traces).max()
    data, (count, samples) = traces.astype(float) / peak, traces.shape
    sigma = np.sqrt(np.diff(data, axis=0).var() / 2 * data.size)
    spikes = np.zeros_like(data)
    for trace, row in zip(data, spikes, strict=True):
        times = signal.find_peaks(np.abs(trace), distance=51)[0]
        row[times] = trace[times]
    for _ in range(5):
        wavelet = plain_wavelet(data, spikes, sigma ** (2 / 3))
        wavelet /= np.abs(wavelet).max()
        omega = np.kron(np.eye(count), linalg.convolution_matrix(wavelet, samples, "same"))
        spikes = spgl1(omega, data.ravel(), sigma=sigma, opt_tol=1e-6)[0].reshape(data.shape)
    return wavelet, spikes * peak


@pytest.mark.parametrize("seed", [0, 1])
def test_the_papers_config_is_algorithm_1_from_end_to_end(seed):
    data = 37 * section(traces=4, samples=200, snr_db=12, phase_deg=50, seed=seed).data
    wavelet, reflectivity = plain_algorithm_1(data)
    for solver in ("fast", "spgl1"):
        found = deconvolve(data, 2, {"solver": solver, "tolerance": 1e-4}, PAPER)
        np.testing.assert_allclose(found.wavelets[0], wavelet, atol=0.005)
        assert correlation(found.reflectivity, reflectivity) > 0.999
        assert found.reflectivity.std() == pytest.approx(reflectivity.std(), rel=0.01)


def test_peaks_are_those_of_scipy():
    data = section(snr_db=5).data
    for trace, picked in zip(data, pick_peaks(data, 51), strict=True):
        expected = signal.find_peaks(np.abs(trace), distance=51)[0]
        np.testing.assert_array_equal(np.flatnonzero(picked), expected)
        np.testing.assert_array_equal(picked[expected], trace[expected])


@pytest.mark.parametrize("samples", [150, 151, 350])
def test_the_tikhonov_wavelet_is_the_papers_formula(samples):
    scene = section(samples=samples, phase_deg=50)
    spectrum = tikhonov_spectrum(trace_spectra(scene.data), scene.truth, 2.5)
    found = smoothed_and_windowed(spectrum, samples, 11, 25)
    np.testing.assert_allclose(found, plain_wavelet(scene.data, scene.truth, 2.5), atol=1e-4)
