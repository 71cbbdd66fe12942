"""The tapered Fourier transform of each of a row of windows: in time, and across traces.

About its middle, a window of 2 h points is an even part plus an odd part. With A the cosine
transform of the first and B the sine transform of the second, bins k and -k hold A - i B and
A + i B. That is a quarter of the work of a complex matrix product, and takes any size.

A row of a spectrum has its real parts, and then its imaginary parts, each in whole runs of lanes.
Its *columns* are the windows in time at the first frequency, then at the second, and so on.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.kernels.blocks import (
    ROWS_AT_ONCE,
    aligned,
    as_matrix,
    as_single,
    multiply,
    pack_block,
    unpack_block,
    whole_runs,
    zeroed_blocks,
)
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lanes import (
    WIDTH,
    broadcast,
    element,
    load,
    load_run,
    prefetch,
    store,
    store_run,
)
from smbd_cli.numerics.signal.windows import Windows, rising_taper

_RUNS = 16  # of lanes that are read in a row: half a page, within which the processor reads ahead


class WindowedFourier(NamedTuple):
    """The transform of one row of windows. White noise keeps its variance in each bin."""

    windows: Windows
    forward: Real  # (cosine and sine, bins from 0, points up to the middle)
    inverse: Real

    @classmethod
    def of(cls, windows: Windows, is_real: bool) -> "WindowedFourier":
        """Make the matrices. Real data has only the bins from 0 up, and the inner ones twice."""
        hop = windows.hop
        angles = np.pi / hop * np.outer(np.arange(hop + 1), np.arange(hop) - hop + 0.5)
        waves = np.array([np.cos(angles), np.sin(angles)]) * rising_taper(hop) / np.sqrt(hop)
        twins = 1 + is_real * (np.arange(hop + 1) % hop > 0)
        return cls(windows, as_matrix(waves), as_matrix(waves.swapaxes(1, 2) * twins / 2))

    def to_frequencies(self, traces: Real, scalars: Real | None) -> Real:
        """Transform (traces, samples), each divided by its scalar, to (traces, 2, columns)."""
        windows = self.windows
        columns = whole_runs(windows.number * (windows.hop + 1))
        spectra, block = aligned(len(traces), 2 * columns), aligned(windows.length, WIDTH)
        factors, bins = 1 / _in_lanes(scalars, len(traces)), zeroed_blocks(1, 2 * columns)[0]
        _to_frequencies(self, as_single(traces), factors, block, self._scratch(), bins, spectra)
        return spectra.reshape(-1, 2, columns)

    def from_frequencies(self, spectra: Real, scalars: Real | None) -> Real:
        """Return the traces of the spectra. It undoes `to_frequencies` exactly."""
        windows, rows = self.windows, spectra.reshape(len(spectra), -1)
        traces = np.empty((len(rows), windows.length), np.float32)
        bins, block = aligned(rows.shape[1], WIDTH), aligned(len(windows.points), WIDTH)
        factors = _in_lanes(scalars, len(rows))
        _from_frequencies(self, rows, factors, bins, self._scratch(), block, traces)
        return traces

    def to_wavenumbers(self, values: Real, rows: slice = np.s_[:]) -> Real:
        """Transform these rows of (any, traces, rows, 2, columns) across the traces.

        The result is (any, windows, wavenumbers, rows, 2, columns).
        """
        windows, taken = self.windows, range(values.shape[2])[rows]
        spectra = aligned(
            len(values), windows.number, 2 * windows.hop, len(taken), *values.shape[3:]
        )
        _to_wavenumbers(self, values, taken.start, taken.step, self._scratch(), spectra)
        return spectra

    def from_wavenumbers(self, spectra: Real, values: Real, first_row: int = 0) -> None:
        """Undo `to_wavenumbers` exactly, into the rows of `values` from `first_row` on."""
        halves = aligned(2, _RUNS, 2, self.windows.hop, WIDTH)
        _from_wavenumbers(self, spectra, self._scratch(), halves, values, first_row)

    def _scratch(self) -> Real:
        """Return blocks for the four parts of a window, and for their transforms."""
        return aligned(2, 4, self.windows.hop + ROWS_AT_ONCE, WIDTH)


def _in_lanes(scalars: Real | None, traces: int) -> Real:
    lanes = np.ones(whole_runs(traces), np.float32)
    if scalars is not None:
        lanes[:traces] = scalars.ravel()
    return lanes


@subroutine
def _transform(matrices: Real, parts: int, work: Real) -> None:
    """Transform the first so many parts of a window, which are even and odd by turns."""
    for part in range(parts):
        multiply(matrices[part % 2], work[0, part], work[1, part])


@kernel
def _to_frequencies(
    fourier: WindowedFourier,
    traces: Real,
    factors: Real,
    block: Real,
    work: Real,
    bins: Real,
    spectra: Real,
) -> None:
    hop, number, points = fourier.windows.hop, fourier.windows.number, fourier.windows.points
    (even, odd), (a, b) = (work[0, 0], work[0, 1]), (work[1, 0], work[1, 1])
    for index in range(len(factors) // WIDTH):
        pack_block(traces, index, block)
        factor = load(factors, index)
        for window in range(number):
            for j in range(hop):
                left = load(block, element(points, window * hop + j))
                right = load(block, element(points, (window + 2) * hop - 1 - j))
                store(even, j, (left + right) * factor)
                store(odd, j, (left - right) * factor)
            _transform(fourier.forward, 2, work)
            for f in range(hop + 1):
                store(bins, f * number + window, load(a, f))
                store(bins, len(bins) // 2 + f * number + window, 0 - load(b, f))
        unpack_block(bins, index, spectra)


@kernel
def _from_frequencies(
    fourier: WindowedFourier,
    spectra: Real,
    scalars: Real,
    bins: Real,
    work: Real,
    block: Real,
    traces: Real,
) -> None:
    hop, number = fourier.windows.hop, fourier.windows.number
    (real, imaginary), (a, b) = (work[0, 0], work[0, 1]), (work[1, 0], work[1, 1])
    for index in range(len(scalars) // WIDTH):
        pack_block(spectra, index, bins)
        scalar = load(scalars, index)
        for window in range(number):
            for f in range(hop + 1):
                store(real, f, load(bins, f * number + window) * scalar)
                store(imaginary, f, load(bins, len(bins) // 2 + f * number + window) * scalar)
            _transform(fourier.inverse, 2, work)
            for j in range(hop):
                left = window * hop + j
                if window:
                    store(block, left, load(block, left) + load(a, j) - load(b, j))
                store(block, (window + 2) * hop - 1 - j, load(a, j) + load(b, j))
        unpack_block(block[hop + fourier.windows.lead :], index, traces)


@kernel
def _to_wavenumbers(
    fourier: WindowedFourier, values: Real, first_row: int, row_step: int, work: Real, spectra: Real
) -> None:
    hop, points, (rows, _, columns) = fourier.windows.hop, fourier.windows.points, spectra.shape[3:]
    stride, trace_stride, runs = 2 * rows * columns, values[0, 0].size, columns // WIDTH
    real_a, real_b, imaginary_a, imaginary_b = work[1, 0], work[1, 1], work[1, 2], work[1, 3]
    for number in range(len(values) * rows * spectra.shape[1]):
        (batch, row), window = divmod(number // spectra.shape[1], rows), number % spectra.shape[1]
        traces, bins, start = values[batch], spectra[batch, window], window * hop
        for run in range(runs):
            real = 2 * row * columns + run * WIDTH
            for part in range(2):
                even, odd = work[0, 2 * part], work[0, 2 * part + 1]
                place = (2 * (first_row + row * row_step) + part) * columns + run * WIDTH
                for j in range(hop):
                    first, last = (
                        element(points, start + j),
                        element(points, start + 2 * hop - 1 - j),
                    )
                    left = load_run(traces, first * trace_stride + place)
                    right = load_run(traces, last * trace_stride + place)
                    store(even, j, left + right)
                    store(odd, j, left - right)
                    prefetch(traces, (last + hop) * trace_stride + place)  # for the next window
            _transform(fourier.forward, 4, work)
            for k in range(hop + 1):
                a, b = load(real_a, k), load(real_b, k)
                c, d = load(imaginary_a, k), load(imaginary_b, k)
                store_run(bins, k * stride + real, a + d)
                store_run(bins, k * stride + real + columns, c - b)
                if 0 < k < hop:
                    store_run(bins, (2 * hop - k) * stride + real, a - d)
                    store_run(bins, (2 * hop - k) * stride + real + columns, c + b)


@kernel
def _from_wavenumbers(
    fourier: WindowedFourier, spectra: Real, work: Real, halves: Real, values: Real, first_row: int
) -> None:
    """Transform each window back, and add it to the second half of the window before.

    `halves` keeps those second halves, for each run of a stretch of columns.
    """
    hop, length, (rows, _, columns) = fourier.windows.hop, fourier.windows.length, spectra.shape[3:]
    stride, trace_stride, runs = 2 * rows * columns, values[0, 0].size, columns // WIDTH
    stretches = -(-rows * runs // _RUNS)
    for number in range(len(values) * stretches * spectra.shape[1]):
        stretch, window = divmod(number, spectra.shape[1])
        batch, first = stretch // stretches, stretch % stretches * _RUNS
        traces, start = values[batch], (window - 1) * hop - fourier.windows.lead
        for run in range(first, min(first + _RUNS, rows * runs)):
            real = (run + run // runs * runs) * WIDTH
            _pair_bins(spectra[batch, window], hop, real, columns, stride, work[0])
            _transform(fourier.inverse, 4, work)
            for part in range(2):
                a, b = work[1, 2 * part], work[1, 2 * part + 1]
                place = real + (2 * first_row + part) * columns
                own = halves[window % 2, run - first, part]
                last = halves[1 - window % 2, run - first, part]
                for j in range(hop):
                    store(own, hop - 1 - j, load(a, j) - load(b, j))
                for j in range(max(-start, 0), min(length - start, hop)):
                    both = load(a, j) + load(b, j) + load(last, j)
                    store_run(traces, (start + j) * trace_stride + place, both)


@subroutine
def _pair_bins(bins: Real, hop: int, real: int, columns: int, stride: int, parts: Real) -> None:
    """Combine bins k and -k into the real parts of 2 A and 2 B, and then their imaginary parts."""
    real_a, real_b, imaginary_a, imaginary_b = parts[0], parts[1], parts[2], parts[3]
    for k in range(hop + 1):
        a, b = load_run(bins, k * stride + real), load_run(bins, k * stride + real + columns)
        c = d = broadcast(0)
        for part in range(2):  # in the next window
            prefetch(bins, (2 * hop + k) * stride + real + part * columns)
            prefetch(bins, (4 * hop - k) * stride + real + part * columns)
        if 0 < k < hop:
            twin = (2 * hop - k) * stride + real
            c, d = load_run(bins, twin), load_run(bins, twin + columns)
        store(real_a, k, a + c)
        store(real_b, k, d - b)
        store(imaginary_a, k, b + d)
        store(imaginary_b, k, a - c)
