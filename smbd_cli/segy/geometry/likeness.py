"""Compares a bounded sample of the traces, since true neighbours are more alike than others."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from smbd_cli.segy.byte_files import ByteReader
from smbd_cli.segy.format.fields import Integers
from smbd_cli.segy.format.layout import Layout
from smbd_cli.segy.format.sample_formats import Samples, decode

from .model import Panels

Matrix = NDArray[np.floating[Any]]

# These bound the work: traces compared at once, places in the file, and samples of each trace.
BLOCK_TRACES, PLACES, _WINDOW_SAMPLES = 32, 3, 512
_ONSET_SAMPLES = 8192  # the same for first arrivals, which lie early in a longer trace
_ONSET_ENERGY = 0.1  # of a trace's: more than the noise before its first arrival, less than that
_MOST_SHIFT = 8  # samples: about a period, past which a dip is aliased and predicts nothing
_FEWEST_SAMPLES = 64  # with fewer, the likeness of unrelated traces nears that of neighbours
# A difference in likeness that counts: more than a footprint or statics make among true neighbours,
# and about half of what parts them from strangers in a noisy stack.
MARGIN = 0.1
# A spectral line has this many times the median amplitude of the bins on its flanks. Gaussian
# reflectivity reaches that in one bin of 65,000, even if all traces are the same.
_HUM_EXCESS, _HUM_FLANK = 4.0, 8


class Likeness:
    """A measure of how alike a file's traces are, from about 0.15 by chance to 1.

    It is the largest magnitude of the correlation of their signs over small shifts in time. Gain,
    polarity, dip and a few wild samples leave it much the same.
    """

    def __init__(self, source: ByteReader, layout: Layout) -> None:
        self._source, self._layout = source, layout

    def between(self, indices: Integers, less_hum: bool = False, chance: bool = False) -> Matrix:
        """Return the likeness of each pair of these traces, or NaN if one is nearly dead.

        With `chance`, one of the two is reversed in time, so that they share only their spectrum.
        """
        window = np.nan_to_num(self._read(indices, _WINDOW_SAMPLES, position=0.5))
        if window.shape[1] < _FEWEST_SAMPLES:
            return np.full((len(indices), len(indices)), np.nan, np.float32)
        changes = window[:, 1:] != window[:, :-1]  # muted and null samples do not count
        window = _without_hum(window) if less_hum else window
        middle = np.sort(window, axis=1)[:, window.shape[1] // 2, None]
        signs = ((window > middle).astype(np.float32) - (window < middle))[:, 1:] * changes
        live = np.count_nonzero(signs, axis=1)
        others = np.ascontiguousarray(signs[:, ::-1]) if chance else signs
        best = np.abs(signs @ others.T)
        for shift in range(1, _MOST_SHIFT + 1):
            shifted = np.abs(signs[:, shift:] @ others[:, :-shift].T)
            best = np.maximum(best, np.maximum(shifted, shifted.T))
        sizes = np.sqrt(np.where(live >= _FEWEST_SAMPLES // 2, live, np.nan), dtype=np.float32)
        return best / sizes / sizes[:, None]

    def of_pairs(self, pairs: Integers) -> Matrix:
        """Return the likeness of each pair, (sets, count), given traces as (sets, 2, count)."""
        traces, rows = np.unique(pairs.ravel(), return_inverse=True)
        return self.between(traces)[*rows.reshape(pairs.shape).swapaxes(0, 1)]

    def onsets(self, indices: Integers) -> Matrix:
        """Return the time of each trace's first arrival, in dominant periods."""
        traces = self._read(indices, _ONSET_SAMPLES, position=0)
        traces = np.nan_to_num(traces, posinf=0, neginf=0).astype(float)
        traces -= np.median(traces, axis=1, keepdims=True)
        traces /= np.linalg.norm(traces, axis=1, keepdims=True) + 1e-300
        # The steps of a sinusoid of unit energy have a norm of about 2 pi / period.
        frequency = np.median(np.linalg.norm(np.diff(traces), axis=1)) / (2 * np.pi)
        return frequency * (np.cumsum(traces**2, axis=1) > _ONSET_ENERGY).argmax(axis=1)

    def _read(self, indices: Integers, most: int, position: float) -> Samples:
        """Return a window of up to `most` samples of each trace, with no weighting.

        `position` is 0 for the start of the shortest trace, and 1 for its end.
        """
        layout, index = self._layout, self._layout.index
        shortest = int(index.lengths(indices).min())
        windows = np.empty((len(indices), min(shortest, most)), np.float32)
        skipped = index.stride(int(position * (shortest - windows.shape[1])))
        raw = self._source.rows(index.offsets(indices) + skipped, windows.shape[1] * index.width)
        decode(raw, layout.sample_format, layout.sample_order, windows)
        return windows


def _without_hum(window: Matrix) -> Matrix:
    """Return the traces less any narrow spectral line, which makes distant traces alike."""
    scaled = window / (np.abs(window).max(axis=1, keepdims=True).astype(float) + 1e-300)
    spectra = np.fft.rfft(scaled)
    amplitude = np.abs(spectra).mean(axis=0)
    around = sliding_window_view(np.pad(amplitude, _HUM_FLANK, "reflect"), 2 * _HUM_FLANK + 1)
    excess = amplitude / (np.median(around, axis=1) + 1e-300)
    excess[:_HUM_FLANK] = 0  # a bias or a trend is no hum
    if excess.max() < _HUM_EXCESS:
        return window
    return np.fft.irfft(spectra * (excess < _HUM_EXCESS**0.5), window.shape[1])


def finite_mean(values: Matrix) -> float:
    """Return the mean of the values that are not NaN, or NaN if there are none."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def are_out_of_order(likeness: Likeness, panels: Panels) -> bool:
    """Return whether most traces are more like others in their panel than their neighbours.

    The second most alike is compared, since a split spread gives each trace one mirror image.
    """
    shortfalls = []
    for place in (np.arange(PLACES) + 0.5) / PLACES * len(panels.indices):
        number = int(np.searchsorted(panels.edges, place, "right")) - 1
        start, stop = panels.edges[number : number + 2].tolist()
        first = max(min(int(place), stop - BLOCK_TRACES), start)
        indices = np.array(panels.indices[first : min(first + BLOCK_TRACES, stop)])
        if np.count_nonzero(indices >= 0) < BLOCK_TRACES // 2:
            continue
        matrix = likeness.between(indices[indices >= 0], less_hum=True)
        live = np.flatnonzero(np.isfinite(matrix.diagonal()))
        if len(live) >= BLOCK_TRACES // 2:
            matrix = matrix[np.ix_(live, live)]
            ranked, beside = np.sort(matrix, axis=1), np.median(matrix.diagonal(1))
            close, usual = np.median(ranked[:, -3]), np.median(matrix)
            shortfalls.append(float(close - beside) if beside - usual < close - beside else 0.0)
    return bool(shortfalls) and bool(np.median(shortfalls) > MARGIN)
