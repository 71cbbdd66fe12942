"""Spectrograms: the spectra of traces in short windows that overlap by half."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from smbd_cli.numerics.arrays import TINY, Complex, Mask, Real

from .band import DYNAMIC_RANGE

_WHITENING_TRACES = 64  # of each section, whose windows are enough for a median


def spectrogram(traces: Real, hop: int) -> Complex:
    """Return (..., windows, frequencies) in sine windows of two hops, centred a hop apart."""
    return fft.rfft(_windowed(traces, hop) * _sine_window(hop))


def window_shares(mask: Mask, hop: int) -> Real:
    """Return the share of each window of `spectrogram` that a mask holds: (..., windows)."""
    return _windowed(mask, hop) @ (_sine_window(hop) ** 2 / hop)


def _windowed(values: Real | Mask, hop: int) -> Real:
    samples = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], (-(-samples // hop) + 2) * hop), np.float32)
    padded[..., hop : hop + samples] = values
    return sliding_window_view(padded, 2 * hop, axis=-1)[..., ::hop, :]


def _sine_window(hop: int) -> Real:
    return np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))


def overlap_add(cells: Complex, samples: int) -> Real:
    """Return the traces whose `spectrogram` this is."""
    hop = cells.shape[-1] - 1
    windows = fft.irfft(cells) * _sine_window(hop)
    joined = windows[..., :-1, hop:] + windows[..., 1:, :hop]
    return joined.reshape(*cells.shape[:-2], -1)[..., :samples]


def across_frequency(values: NDArray[Any]) -> NDArray[Any]:
    """Return the average of each frequency with its two neighbours, weighted 1, 2, 1."""
    return ndimage.convolve1d(values, [0.25, 0.5, 0.25], mode="nearest")


def whitening_filter(sections: Sequence[Real], hop: int) -> Real:
    """Return the gain at each of a spectrogram's frequencies that flattens the usual window."""
    shapes = [np.full((1, hop + 1), TINY)]  # which stands in if the sections are silent
    for section in sections:
        traces = section[:: -(-len(section) // _WHITENING_TRACES)]
        cells = spectrogram(traces / (np.abs(traces).max() or 1), hop).reshape(-1, hop + 1)
        power = np.abs(cells[cells.any(axis=1)]).astype(float) ** 2
        shapes.append(power / power.sum(axis=1, keepdims=True))
    usual = np.median(np.concatenate(shapes), axis=0)
    return (usual / usual.max() + DYNAMIC_RANGE) ** -0.5


def whitened_spectrogram(traces: Real, whitening: Real) -> Complex:
    """Return the `spectrogram` of traces that have first been through a `whitening_filter`."""
    samples, hop = traces.shape[-1], len(whitening) - 1
    size = 2 * fft.next_fast_len(samples // 2 + hop, real=True)
    gain = np.interp(fft.rfftfreq(size), fft.rfftfreq(2 * hop), whitening).astype(np.float32)
    return spectrogram(fft.irfft(fft.rfft(traces, size) * gain, size)[..., :samples], hop)
