"""The spectrogram, against NumPy's FFT of each window."""

import numpy as np
import pytest

from smbd_cli.numerics.signal.spectrogram import overlap_add, smooth_power, spectrogram

SIZES = [(1, 50, 7), (5, 64, 16), (37, 201, 29)]


@pytest.mark.parametrize(("count", "samples", "hop"), SIZES)
def test_the_cells_are_the_spectra_of_tapered_windows(count, samples, hop):
    traces = np.random.default_rng(hop).standard_normal((count, samples)).astype(np.float32)
    cells, padded = spectrogram(traces, hop), np.pad(traces, ((0, 0), (hop, 2 * hop)))
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    for window, (real, imaginary) in enumerate(cells):
        expected = np.fft.rfft(padded[:, window * hop :][:, : 2 * hop] * taper).T
        np.testing.assert_allclose(real + 1j * imaginary, expected, atol=1e-4)
    np.testing.assert_allclose(spectrogram(traces, hop, 4, 3), cells[::3, :, :4], atol=1e-4)
    power = np.pad((cells**2).sum(axis=1), ((0, 0), (1, 1), (0, 0)), "edge")
    mean = (power[:, :-2] + 2 * power[:, 1:-1] + power[:, 2:]) / 4
    np.testing.assert_allclose(smooth_power(cells), mean, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("count", "samples", "hop"), SIZES)
def test_the_traces_come_back_from_their_cells(count, samples, hop):
    traces = np.random.default_rng(hop).standard_normal((count, samples)).astype(np.float32)
    np.testing.assert_allclose(overlap_add(spectrogram(traces, hop), samples), traces, atol=1e-5)
