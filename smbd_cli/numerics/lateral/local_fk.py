"""The local f-k transform of a line or a cube: Fourier spectra in overlapping windows.

Data is (inlines, crosslines, samples); a line has one inline. A spectrum has six axes: the window
and the wavenumber across inlines, the same across crosslines, its real and imaginary parts, and
*columns*, which run over the frequencies and the windows in time. Its power lacks the fifth. White
noise of variance v has a power of v in every bin.

A cube's spectrum is many times its size, and workers would compete for the cache. So it is *held*
with its inlines untransformed, as one window, and they are transformed for one part at a time.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.blocks import aligned, as_single, blank, whole_runs
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.kernels.lanes import WIDTH, load, load_run, repeat, store, store_run
from smbd_cli.numerics.signal.windows import windows

from .folded_fourier import Waves

_WINDOW_PERIODS = 3.5  # a window holds a wavelet, and few enough reflectors to have one or two dips
_SHORTEST_HOP = 7  # samples: a shorter window has too few frequencies to show a spectrum
# Power is averaged over this standard deviation, in frequency bins and in windows across traces.
# That gives each bin some ten degrees of freedom, and hardly blurs a dip.
_BLUR = 0.8


class _LateralAxis:
    """Fourier windows; or, where one would hold the whole axis, its cosine transform."""

    def __init__(self, length: int, window: int) -> None:
        self.length, self.is_cyclic = length, length > window // 2
        if self.is_cyclic:
            self._windows = windows(length, -(-length // round(2 * length / window)))
            self.waves = Waves.of(self._windows, is_real=False)
        else:
            places = np.arange(length)
            basis = np.cos(np.pi * np.outer(places, places + 0.5) / length)
            self._cosines = as_single(basis / np.linalg.norm(basis, axis=1)[:, None])
        self.count = self._windows.number if self.is_cyclic else 1
        self.bins = 2 * self._windows.hop if self.is_cyclic else length

    def forward(self, values: Real) -> Real:
        """From (any, length, rows, 2, columns) to (any, count, bins, rows, 2, columns)."""
        if self.is_cyclic:
            return self.waves.to_wavenumbers(values)
        return self._through(self._cosines, values)[:, None]

    def inverse(self, spectra: Real) -> Real:
        if not self.is_cyclic:
            return self._through(self._cosines.T, spectra[:, 0])
        values = aligned(len(spectra), self.length, *spectra.shape[3:])
        self.waves.from_wavenumbers(spectra, values)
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
        self._waves = Waves.of(self._time, is_real=True)
        self.times, self.frequencies = self._time.number, self._time.hop + 1
        bands = _bands(self.frequencies)[:, None]
        self._in_frequency = self.as_columns(bands.repeat(self.times, axis=1))

    def as_columns(self, values: Real) -> Real:
        """From (..., windows in time, frequencies) to (..., columns), which end in zeros."""
        count = self.times * self.frequencies
        columns = aligned(*values.shape[:-2], whole_runs(count))
        columns[..., count:] = 0
        self.as_windows(columns)[:] = values
        return columns

    def as_windows(self, columns: Real) -> Real:
        """The inverse of `as_columns`, as a view."""
        held = columns[..., : self.times * self.frequencies]
        return held.reshape(*held.shape[:-1], self.frequencies, self.times).swapaxes(-1, -2)

    def forward(self, data: Real, scalars: Real | None = None) -> Real:
        """From data, with each trace divided by its scalar, to the spectrum as it is held."""
        (across, along), traces = self._lateral, data.reshape(-1, self.shape[2])
        held = self._waves.to_frequencies(traces, scalars)
        ends = held.shape[1:]
        held = along.forward(held.reshape(across.length, along.length, 1, *ends))
        if not across.is_cyclic:
            held = across.forward(held.reshape(1, across.length, -1, *ends))
        return held.reshape(1, across.length, along.count, along.bins, *ends)

    def inverse(self, held: Real, scalars: Real | None = None) -> Real:
        """Back to data. It undoes `forward` exactly."""
        (across, along), ends = self._lateral, held.shape[4:]
        if not across.is_cyclic:
            held = across.inverse(held.reshape(1, 1, across.length, -1, *ends))
        held = along.inverse(held.reshape(across.length, along.count, along.bins, 1, *ends))
        return self._waves.from_frequencies(held.reshape(-1, *ends), scalars).reshape(self.shape)

    def by_crosslines(self, held: Real) -> Iterator[tuple[int, Real]]:
        """The spectrum by crossline windows, with each part's first. Changes to it are kept."""
        across, along = self._lateral
        if not across.is_cyclic:
            yield 0, held
            return
        rows = held.reshape(1, across.length, -1, *held.shape[4:])
        for window in range(along.count):
            first = window * along.bins
            spectra = across.waves.to_wavenumbers(rows, np.s_[first : first + along.bins])
            yield window, spectra[0, :, :, None]
            across.waves.from_wavenumbers(spectra, rows, first)

    def _by_wavenumbers(self, held: Real) -> Iterator[tuple[int, Real]]:
        """The spectrum by crossline wavenumbers, with each part's first."""
        across, along = self._lateral
        if not across.is_cyclic:
            yield 0, held
            return
        rows = held.reshape(1, across.length, -1, *held.shape[4:])
        for k in range(along.bins):
            yield k, across.waves.to_wavenumbers(rows, np.s_[k :: along.bins])[0, :, :, :, None]

    def smooth_power(self, held: Real) -> Real:
        """The power, averaged over nearby frequencies and the windows beside it; not in time."""
        (across, along), columns = self._lateral, held.shape[-1]
        power = aligned(across.count, across.bins, along.count, along.bins, columns)
        squares = aligned(across.count + 1, along.count * columns)
        rows = blank(1, along.count * (columns + whole_runs(2 * self.times)) // WIDTH + self.times)
        bands = _bands(across.count), _bands(along.count), self._in_frequency
        for first, spectra in self._by_wavenumbers(held):
            _smooth_power(spectra, first, *bands, self.times, squares, rows, power)
        return power

    def live_share(self, observed: Mask) -> Real:
        """The share of each window's `smooth_power` that comes from observed samples."""
        if observed.all():
            return np.ones([*(axis.count for axis in self._lateral), self.times], np.float32)
        share = self._time.averaged(observed)
        for axis, lateral in enumerate(self._lateral):
            share = _blurred(lateral.averaged(share, axis), axis)
        return share

    def interpolated(self, values: Real, factors: Real) -> Real:
        """From one value for each window to one for each sample, times a factor for each trace."""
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
    squares: Real,
    rows: Real,
    power: Real,
) -> None:
    """One wavenumber at a time, so that all its windows stay in the cache between the three blurs.

    The weights are `_bands`. In `rows`, two frequencies of zeros lie on either side of a window.
    """
    inlines, inline_bins, crosslines, crossline_bins, _, columns = spectra.shape
    runs, margin = columns // WIDTH, -(-2 * times // WIDTH) * WIDTH
    for k in range(inline_bins * crossline_bins):
        first, second = divmod(k, crossline_bins)
        for inline in range(inlines):
            for crossline in range(crosslines):
                parts = spectra[inline, first, crossline, second]
                for run in range(runs):
                    real, imaginary = load(parts, run), load(parts, runs + run)
                    square = real * real + imaginary * imaginary
                    store(squares[inline], crossline * runs + run, square)
        for inline in range(inlines):
            blurred = squares[inlines if inlines > 1 else 0]
            if inlines > 1:
                _mix(squares, len(blurred), across, inline, blurred, 0)
            for crossline in range(crosslines):
                _mix(
                    blurred,
                    columns,
                    along,
                    crossline,
                    rows,
                    crossline * (columns + margin) + margin,
                )
            for crossline in range(crosslines):
                start = crossline * (columns + margin) + margin - 2 * times
                target = power[inline, first, crossline, first_bin + second]
                for run in range(runs):
                    lanes = repeat(0)
                    for tap in range(5):
                        near = load_run(rows, start + run * WIDTH + tap * times)
                        lanes = lanes + near * load(in_frequency, tap * runs + run)
                    store(target, run, lanes)


@subroutine
def _mix(rows: Real, length: int, bands: Real, row: int, target: Real, to: int) -> None:
    """The average of the five rows of that length around one. Past an end, the weight is zero."""
    last = bands.shape[1] - 1
    a, b, c = max(row - 2, 0) * length, max(row - 1, 0) * length, row * length
    d, e = min(row + 1, last) * length, min(row + 2, last) * length
    p, q, r, s, u = bands[0, row], bands[1, row], bands[2, row], bands[3, row], bands[4, row]
    for t in range(0, length, WIDTH):
        before = load_run(rows, a + t) * p + load_run(rows, b + t) * q
        after = load_run(rows, d + t) * s + load_run(rows, e + t) * u
        store_run(target, to + t, before + load_run(rows, c + t) * r + after)


@lru_cache(maxsize=64)
def _bands(count: int) -> Real:
    """(5, count): a Gaussian's weights around each place, from two before to two after."""
    apart = np.arange(-2, 3)[:, None]
    places = np.arange(count) + apart
    bell = np.exp(-0.5 * (apart / _BLUR) ** 2) * ((places >= 0) & (places < count))
    return (bell / bell.sum(axis=0)).astype(np.float32)


def _blurred(values: Real, axis: int) -> Real:
    """The same average along an axis of a small array."""
    count = values.shape[axis]
    neighbours = (np.arange(count) + np.arange(-2, 3)[:, None]).clip(0, count - 1)
    return (values.swapaxes(axis, -1)[..., neighbours] * _bands(count)).sum(-2).swapaxes(axis, -1)
