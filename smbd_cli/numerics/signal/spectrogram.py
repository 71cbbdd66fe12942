"""Spectrograms: the spectra of traces in short sine windows that overlap by half.

A spectrogram's *cells* are (windows, real and imaginary part, frequencies, traces). The traces come
last, so that any sum over windows or frequencies is taken for many traces at once.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .band import DYNAMIC_RANGE
from .convolution import filtered, resampled

_WHITENING_TRACES = 64  # of each section, whose windows are enough for a median


def spectrogram(traces: Real, hop: int, frequencies: int | None = None, step: int = 1) -> Real:
    """Return the cells of (traces, samples), in windows of two hops that are centred a hop apart.

    They have hop + 1 frequencies from 0 to Nyquist, or only the first so many. With a `step`,
    only every so many windows are transformed.
    """
    waves = _waves(hop)[:, :frequencies]
    cells = waves.reshape(-1, 2 * hop) @ _windowed(traces, hop)[::step]
    return cells.reshape(len(cells), 2, -1, len(traces))


def overlap_add(cells: Real, samples: int) -> Real:
    """Return the traces whose whole `spectrogram` this is."""
    windows, _, frequencies, count = cells.shape
    hop = frequencies - 1
    twins = np.where(np.arange(frequencies) % hop, 2, 1)[:, None]  # the negative frequencies
    waves = as_single(_waves(hop) * twins / (2 * hop)).reshape(-1, 2 * hop)
    # Each hop lies in the second half of one window, and the first half of the next.
    pairs = sliding_window_view(cells.reshape(-1, count), 2 * len(waves), axis=0)[:: len(waves)]
    traces = np.empty((count, windows - 1, hop), np.float32)
    np.matmul(pairs, np.vstack([waves[:, hop:], waves[:, :hop]]), out=traces.swapaxes(0, 1))
    return traces.reshape(count, -1)[:, :samples]


def window_shares(mask: Mask, hop: int) -> Real:
    """Return the share of each window of `spectrogram` that a mask holds: (windows, traces)."""
    return _waves(hop)[0, 0] ** 2 / hop @ _windowed(mask, hop)


def _windowed(values: Real | Mask, hop: int) -> Real:
    """Return (traces, samples) as (windows, samples in a window, traces), with zeros beyond."""
    count, samples = values.shape
    padded = np.zeros((count, (-(-samples // hop) + 2) * hop), np.float32)
    padded[:, hop : hop + samples] = values
    return sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop].transpose(1, 2, 0)


@lru_cache(maxsize=8)
def _waves(hop: int) -> Real:
    """Return the tapered Fourier matrix: (real and imaginary part, frequencies, samples)."""
    times = np.arange(2 * hop)
    angles = -np.pi / hop * np.outer(np.arange(hop + 1), times)
    taper = np.sin(np.pi * (times + 0.5) / (2 * hop))
    return as_single(np.array([np.cos(angles), np.sin(angles)]) * taper)


def inner_products(first: Real, second: Real) -> Real:
    """Return the real part of first * conj(second), summed over frequency: (windows, traces)."""
    return np.einsum("wpfn,wpfn->wn", first, second)


@kernel
def smooth_power(cells: Real) -> Real:
    """Return each cell's power, after `across_frequency`: (windows, frequencies, traces)."""
    windows, _, frequencies, count = cells.shape
    power = np.empty((frequencies, count), np.float32)
    smoothed = np.empty((windows, frequencies, count), np.float32)
    for w in range(windows):
        for f in range(frequencies):
            real, imaginary = cells[w, 0, f], cells[w, 1, f]
            for n in range(count):
                power[f, n] = real[n] ** 2 + imaginary[n] ** 2 + np.float32(TINY)
        for f in range(frequencies):
            across_frequency(power, f, smoothed[w, f])
    return smoothed


@subroutine
def across_frequency(values: Real, f: int, mean: Real) -> None:
    """Find the mean of row f of (frequencies, traces) and its two neighbours, weighted 1, 2, 1."""
    below, own, above = values[max(f - 1, 0)], values[f], values[min(f + 1, len(values) - 1)]
    for n in range(len(mean)):
        mean[n] = (below[n] + own[n] + own[n] + above[n]) * np.float32(0.25)


def whitening_filter(sections: Sequence[Real], hop: int) -> Real:
    """Return the gain at each of a spectrogram's frequencies that flattens the usual window."""
    shapes = [np.full((1, hop + 1), TINY)]  # which stands in if the sections are silent
    for section in sections:
        traces = section[:: -(-len(section) // _WHITENING_TRACES)]
        cells = spectrogram(traces / (np.abs(traces).max() or 1), hop).astype(float)
        power = np.einsum("wpfn,wpfn->wnf", cells, cells).reshape(-1, hop + 1)
        power = power[power.any(axis=1)]
        shapes.append(power / power.sum(axis=1, keepdims=True))
    usual = np.median(np.concatenate(shapes), axis=0)
    return (usual / usual.max() + DYNAMIC_RANGE) ** -0.5


def whitened_traces(traces: Real, whitening: Real) -> Real:
    """Return the traces after a `whitening_filter`."""
    return filtered(traces, resampled(whitening, fast_size(traces.shape[1] + 2 * len(whitening))))
