"""The local f-k transform of a line or a cube: Fourier spectra in overlapping windows.

Data is (inlines, crosslines, samples); a line has one inline. Its *power* has six axes: the window
and the wavenumber across inlines, the same across crosslines, the frequency, and the window in
time. White noise of variance v has a power of v in every bin.

A *spectrum* has the same first four axes, then its real and imaginary parts, and then *columns*:
the frequencies and the windows in time, flattened and padded to whole runs of lanes.

A cube's spectrum is many times its size, and workers would compete for the processor's cache. So
`forward` leaves its inlines untransformed, as one window, and they are transformed for one part at
a time.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.blocks import aligned, as_single
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.signal.windows import windows

from .folded_fourier import WindowedFourier

_WINDOW_PERIODS = 3.5  # a window holds a wavelet, and few enough reflectors to have one or two dips
_SHORTEST_HOP = 7  # samples: a shorter window has too few frequencies to show a spectrum
# Power is averaged over this standard deviation, in frequency bins and in windows across traces.
# That gives each bin some ten degrees of freedom, and hardly blurs a dip.
_BLUR = 0.8


class _LateralAxis:
    """One lateral axis, which has Fourier windows, or a cosine transform if it is short."""

    def __init__(self, length: int, window: int) -> None:
        self.length, self.is_cyclic = length, length > window // 2
        if self.is_cyclic:
            self._windows = windows(length, -(-length // round(2 * length / window)))
            self.fourier = WindowedFourier.of(self._windows, is_real=False)
        else:
            places = np.arange(length)
            basis = np.cos(np.pi * np.outer(places, places + 0.5) / length)
            self._cosines = as_single(basis / np.linalg.norm(basis, axis=1)[:, None])
        self.count = self._windows.number if self.is_cyclic else 1
        self.bins = 2 * self._windows.hop if self.is_cyclic else length

    def forward(self, values: Real) -> Real:
        """Transform (any, length, rows, 2, columns) to (any, count, bins, rows, 2, columns)."""
        if self.is_cyclic:
            return self.fourier.to_wavenumbers(values)
        return self._through(self._cosines, values)[:, None]

    def inverse(self, spectra: Real) -> Real:
        if not self.is_cyclic:
            return self._through(self._cosines.T, spectra[:, 0])
        values = aligned(len(spectra), self.length, *spectra.shape[3:])
        self.fourier.from_wavenumbers(spectra, values)
        return values

    def _through(self, matrix: Real, values: Real) -> Real:
        if self.length == 1:
            return values
        return (matrix @ values.reshape(len(values), self.length, -1)).reshape(values.shape)

    def averaged(self, values: Real, axis: int) -> Real:
        if not self.is_cyclic:
            return values.mean(axis, keepdims=True)
        return self._windows.averaged(values.swapaxes(axis, -1)).swapaxes(axis, -1)

    def interpolated(self, means: Real, axis: int) -> Real:
        if not self.is_cyclic:
            return means.repeat(self.length, axis)
        return self._windows.interpolated(means.swapaxes(axis, -1)).swapaxes(axis, -1)


class LocalFk:
    """The transform for one shape of data. `period` is the dominant one, in samples.

    A window is about `traces` wide on each lateral axis.
    """

    def __init__(self, shape: tuple[int, ...], period: float, traces: int) -> None:
        self.shape = shape
        self._lateral = [_LateralAxis(length, traces) for length in shape[:2]]
        self.is_cyclic = [axis.is_cyclic for axis in self._lateral]  # or a cosine transform
        self._time = windows(shape[2], max(round(_WINDOW_PERIODS * period / 2), _SHORTEST_HOP))
        self._fourier = WindowedFourier.of(self._time, is_real=True)
        self.times, self.frequencies = self._time.number, self._time.hop + 1

    def as_windows(self, columns: Real) -> Real:
        """Return a view of (..., columns) as (..., frequencies, windows in time)."""
        used = columns[..., : self.frequencies * self.times]
        return used.reshape(*used.shape[:-1], self.frequencies, self.times)

    def forward(self, data: Real, scalars: Real | None = None) -> Real:
        """Return the spectrum of the data, with each trace divided by its scalar."""
        (across, along), traces = self._lateral, data.reshape(-1, self.shape[2])
        spectrum = self._fourier.to_frequencies(traces, scalars)
        ends = spectrum.shape[1:]
        spectrum = along.forward(spectrum.reshape(across.length, along.length, 1, *ends))
        if not across.is_cyclic:
            spectrum = across.forward(spectrum.reshape(1, across.length, -1, *ends))
        return spectrum.reshape(1, across.length, along.count, along.bins, *ends)

    def inverse(self, spectrum: Real, scalars: Real | None = None) -> Real:
        """Return the data of a spectrum. It undoes `forward` exactly."""
        (across, along), ends = self._lateral, spectrum.shape[4:]
        if not across.is_cyclic:
            spectrum = across.inverse(spectrum.reshape(1, 1, across.length, -1, *ends))
        spectrum = along.inverse(spectrum.reshape(across.length, along.count, along.bins, 1, *ends))
        return self._fourier.from_frequencies(spectrum.reshape(-1, *ends), scalars).reshape(
            self.shape
        )

    def by_crosslines(self, spectrum: Real) -> Iterator[tuple[int, Real]]:
        """Yield the whole spectrum in parts, each with its first crossline window.

        Changes to a part are written back.
        """
        across, along = self._lateral
        if not across.is_cyclic:
            yield 0, spectrum
            return
        rows = spectrum.reshape(1, across.length, -1, *spectrum.shape[4:])
        for window in range(along.count):
            first = window * along.bins
            spectra = across.fourier.to_wavenumbers(rows, np.s_[first : first + along.bins])
            yield window, spectra[0, :, :, None]
            across.fourier.from_wavenumbers(spectra, rows, first)

    def _by_wavenumbers(self, spectrum: Real) -> Iterator[tuple[int, Real]]:
        """Yield the whole spectrum in parts, each with its first crossline wavenumber."""
        across, along = self._lateral
        if not across.is_cyclic:
            yield 0, spectrum
            return
        rows = spectrum.reshape(1, across.length, -1, *spectrum.shape[4:])
        for k in range(along.bins):
            yield k, across.fourier.to_wavenumbers(rows, np.s_[k :: along.bins])[0, :, :, :, None]

    def smooth_power(self, spectrum: Real) -> Real:
        """Return the power, averaged over nearby frequencies and lateral windows, but not time."""
        across, along = self._lateral
        shape = across.count, across.bins, along.count, along.bins
        power = np.empty((*shape, self.frequencies * self.times), np.float32)
        weights = _blur_weights(across.count), _blur_weights(along.count)
        in_frequency = _blur_weights(self.frequencies).repeat(self.times, axis=1)
        for first, spectra in self._by_wavenumbers(spectrum):
            _smooth_power(spectra, first, *weights, in_frequency, self.times, power)
        return self.as_windows(power)

    def live_share(self, observed: Mask) -> Real:
        """Return the share of each window's `smooth_power` that comes from observed samples."""
        if observed.all():
            return np.ones([*(axis.count for axis in self._lateral), self.times], np.float32)
        share = self._time.averaged(observed)
        for axis, lateral in enumerate(self._lateral):
            share = _blurred(lateral.averaged(share, axis), axis)
        return share

    def interpolated(self, values: Real, factors: Real) -> Real:
        """Return a value for each sample from one for each window, times each trace's factor."""
        for axis, lateral in enumerate(self._lateral):
            values = lateral.interpolated(values, axis)
        return self._time.interpolated(values * factors)


local_fk = lru_cache(maxsize=32)(LocalFk)


@kernel
def _smooth_power(
    spectra: Real,
    first_bin: int,
    across: Real,
    along: Real,
    in_frequency: Real,
    times: int,
    power: Real,
) -> None:
    """Blur the squared magnitudes across inlines, across crosslines and in frequency.

    One wavenumber is taken at a time, so that all its windows stay in the processor's cache. The
    three arrays of weights are `_blur_weights`.
    """
    inlines, inline_bins, crosslines, crossline_bins = spectra.shape[:4]
    columns = power.shape[4]
    squares = np.empty((inlines, crosslines * columns), np.float32)
    blurred = np.empty(crosslines * columns, np.float32)
    padded = np.zeros(columns + 4 * times, np.float32)  # with two frequencies of zeros either side
    far_below, below, middle = padded, padded[times:], padded[2 * times :]
    above, far_above = padded[3 * times :], padded[4 * times :]
    for wavenumber in range(inline_bins * crossline_bins):
        k, m = divmod(wavenumber, crossline_bins)
        for window in range(inlines * crosslines):
            i, j = divmod(window, crosslines)
            parts, square = spectra[i, k, j, m], squares[i, j * columns :]
            for c in range(columns):
                square[c] = parts[0, c] * parts[0, c] + parts[1, c] * parts[1, c]
        for i in range(inlines):
            if inlines > 1:
                _blur_row(squares, across, i, blurred)
            rows = (blurred if inlines > 1 else squares[0]).reshape(crosslines, columns)
            for j in range(crosslines):
                _blur_row(rows, along, j, middle)
                target, w = power[i, k, j, first_bin + m], in_frequency
                for c in range(columns):
                    lower = w[0, c] * far_below[c] + w[1, c] * below[c]
                    higher = w[3, c] * above[c] + w[4, c] * far_above[c]
                    target[c] = lower + w[2, c] * middle[c] + higher


@subroutine
def _blur_row(rows: Real, weights: Real, row: int, target: Real) -> None:
    """Find the weighted mean of the five rows around one. Past an end, the weight is zero."""
    last = len(rows) - 1
    a, b, c = rows[max(row - 2, 0)], rows[max(row - 1, 0)], rows[row]
    d, e = rows[min(row + 1, last)], rows[min(row + 2, last)]
    p, q, r, s, u = weights[:, row]
    for t in range(len(c)):
        target[t] = p * a[t] + q * b[t] + r * c[t] + s * d[t] + u * e[t]


@lru_cache(maxsize=64)
def _blur_weights(count: int) -> Real:
    """Return a Gaussian's weights around each place, from two before to two after: (5, count)."""
    apart = np.arange(-2, 3)[:, None]
    places = np.arange(count) + apart
    bell = np.exp(-0.5 * (apart / _BLUR) ** 2) * ((places >= 0) & (places < count))
    return as_single(bell / bell.sum(axis=0))


def _blurred(values: Real, axis: int) -> Real:
    """Return the average that `_smooth_power` takes, along one axis of a small array."""
    count = values.shape[axis]
    neighbours = (np.arange(count) + np.arange(-2, 3)[:, None]).clip(0, count - 1)
    weighted = values.swapaxes(axis, -1)[..., neighbours] * _blur_weights(count)
    return weighted.sum(axis=-2).swapaxes(axis, -1)
