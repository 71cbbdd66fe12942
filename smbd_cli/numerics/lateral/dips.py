"""Whether a bin of a local f-k spectrum holds a reflection, or a chance peak of the noise.

A reflection has one dip at all its frequencies, so it lies along a line k = dip * f. A peak of the
noise stands alone, and a filter that passes it draws cross-hatch and ringing blobs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import transpose
from smbd_cli.numerics.kernels.lanes import WIDTH, load_run, repeat, store_run
from smbd_cli.numerics.signal.windows import neighbours_in_middle

from .local_fk import WAVENUMBER_AXES, LocalFk

# Power counts as signal from this multiple of the noise's: one deviation of its estimate above it.
NOISE_MULTIPLE = 1.3
# A bin has even odds of being signal if its dip has this mean Wiener gain across the band, which is
# a few times what noise gives; or if its own power is this many times the noise's, which noise
# does not reach even in the mirrored windows at an edge.
_DIP_GAIN, _LONE_POWER = 0.16, 8.0


class _Lines(NamedTuple):
    """A sparse square matrix for each frequency, stacked, in compressed sparse rows."""

    size: int
    starts: Integers
    columns: Integers
    weights: Real


def pass_signal(
    transform: LocalFk, spectra: Complex, power: Real, noise: Real, period: float, least: float
) -> Real:
    """Multiply each bin by its Wiener gain and its probability q of signal, eased up to `least`.

        q / (1 - q) = (G / 0.16)^4 + (P / 8 N)^4

    `power` is P, on the transform's six axes like `spectra`, and `noise` is N, on those that are no
    wavenumbers. P / N is averaged over the next windows in time. G is the mean Wiener gain along
    the bin's dip, around the dominant frequency. `period` is in samples. Returns the mean of the
    whole gain at each frequency.
    """
    frequencies = power.shape[-1]
    across, along = (
        _dip_lines(power.shape[axis], frequencies, period, cyclic)
        for axis, cyclic in zip(WAVENUMBER_AXES, transform.is_cyclic, strict=True)
    )
    sums = _weigh(
        spectra.reshape(*spectra.shape[:4], -1).view(np.float32),
        power.reshape(*power.shape[:4], -1),
        (1 / noise).reshape(*noise.shape[:2], -1),
        frequencies,
        _band_weights(frequencies, period) / np.float32(_DIP_GAIN),
        *across,
        *along,
        # Too few traces cannot tell one dip from another, so all pass.
        np.float32(0 if any(transform.is_cyclic) else 1 / TINY),
        np.float32(least),
    )
    return np.asarray(sums.reshape(-1, frequencies).sum(axis=0) * (frequencies / power.size))


@kernel
def _weigh(
    parts: Real,
    power: Real,
    inverse_noise: Real,
    frequencies: int,
    band: Real,
    gather_across: _Lines,
    spread_across: _Lines,
    gather_along: _Lines,
    spread_along: _Lines,
    least_odds: np.float32,
    least: np.float32,
) -> Real:
    """Scale the spectrum's `parts`, and sum the gains over its first four axes.

    It takes one window across traces at a time, which then stays in the cache. A *plane* holds one
    frequency of it, as (wavenumbers or dips, times), so that the lanes run over time.
    """
    inlines, across, crosslines, along, columns = power.shape
    bins, times = across * along, columns // frequencies
    plane = bins * times
    planes = np.zeros((frequencies + 3, plane + WIDTH), np.float32)
    halfway, by_dip, mean = planes[-3], planes[-2], planes[-1, :plane]
    ratios, sums = np.empty((bins, columns), np.float32), np.zeros(columns, np.float32)
    row, stride = np.empty(columns + 2 * frequencies, np.float32), plane + WIDTH
    for window in range(inlines * crosslines):
        inline, crossline = divmod(window, crosslines)
        for k in range(bins):
            own = power[inline, k // along, crossline, k % along]
            _over_noise(own, inverse_noise[inline, crossline], row, ratios[k])
            shape = times, len(band)
            transpose(ratios, k * columns, frequencies, planes, k * times, stride, shape)
        mean[:] = 0
        for f in range(len(band)):
            gains, weight = planes[f], band[f]
            for t in range(plane):
                gains[t] = _wiener_gain(gains[t])
            _along_lines(gather_across, gather_along, f, times, gains, halfway, by_dip)
            for t in range(plane):
                mean[t] += weight * by_dip[t]
        smooth = neighbours_in_middle(neighbours_in_middle(mean.reshape(bins, times, 1)))
        for t in range(plane):
            square = smooth.flat[t] * smooth.flat[t]
            by_dip[t] = square * square + least_odds
        for f in range(frequencies):
            _along_lines(spread_across, spread_along, f, times, by_dip, halfway, planes[f])
        for k in range(bins):
            transpose(planes, k * times, stride, row, 0, frequencies, (frequencies, times))
            _scale(parts[inline, k // along, crossline, k % along], ratios[k], row, least, sums)
    return sums


@kernel
def _over_noise(power: Real, inverse_noise: Real, padded: Real, ratios: Real) -> None:
    """Their product's 1-2-1 average over the windows in time. `padded` is two windows longer."""
    columns, frequencies = len(power), (len(padded) - len(power)) // 2
    own, later = padded[frequencies:], padded[2 * frequencies :]
    for t in range(columns):
        own[t] = power[t] * inverse_noise[t]
    for t in range(frequencies):  # an end counts as its own neighbour
        padded[t], own[columns + t] = own[t], padded[columns + t]
    for t in range(columns):
        ratios[t] = (padded[t] + own[t] + own[t] + later[t]) * np.float32(0.25)


@kernel
def _wiener_gain(ratio: np.float32) -> np.float32:
    return max(np.float32(1) - np.float32(NOISE_MULTIPLE) / ratio, np.float32(0))


@kernel
def _scale(pairs: Real, ratios: Real, odds: Real, least: np.float32, sums: Real) -> None:
    one, lone = np.float32(1), np.float32(_LONE_POWER)
    for t in range(len(ratios)):
        ratio = min(ratios[t] / lone, lone)  # whose fourth power cannot overflow
        both = odds[t] + (ratio * ratio) * (ratio * ratio)
        gain = least + (one - least) * _wiener_gain(ratios[t]) * both / (both + one)
        sums[t] += gain
        pairs[2 * t] *= gain
        pairs[2 * t + 1] *= gain


@kernel
def _along_lines(
    across: _Lines, along: _Lines, f: int, times: int, plane: Real, halfway: Real, target: Real
) -> None:
    """Frequency f's matrices, each on its own axis of a plane."""
    rest = along.size * times
    for first in range(0, across.size * rest, rest):
        _product(along, f, plane, halfway, first, times)
    _product(across, f, halfway, target, 0, rest)


@kernel
def _product(lines: _Lines, f: int, source: Real, target: Real, first: int, length: int) -> None:
    """With rows of this `length`, from place `first`. A row overwrites what the last left over."""
    starts, columns, weights = lines.starts[f * lines.size :], lines.columns, lines.weights
    for row in range(lines.size):
        for run in range(first, first + length, WIDTH):
            lanes = repeat(0)
            for n in range(starts[row], starts[row + 1]):
                lanes = lanes + load_run(source, columns[n] * length + run) * weights[n]
            store_run(target, row * length + run, lanes)


@lru_cache(maxsize=32)
def _dip_lines(
    bins: int, frequencies: int, period: float, is_cyclic: bool
) -> tuple[_Lines, _Lines]:
    """Interpolation from wavenumbers to dips, and back.

    Dip j is the one that has wavenumber j at the dominant frequency. Lines wrap as they alias. A
    cosine transform has no dips, so its bins stand for themselves.
    """
    wavenumbers = np.fft.fftfreq(bins)
    stretch = (np.linspace(0, 0.5, frequencies) * period)[:, None, None]
    stretch = stretch if is_cyclic else np.ones_like(stretch)
    apart = (wavenumbers[:, None] - stretch * wavenumbers + 0.5) % 1 - 0.5
    near = np.maximum(1 - np.abs(apart) * bins / np.maximum(stretch, 1), 0).astype(np.float32)
    gathering = (near / near.sum(axis=1, keepdims=True)).swapaxes(1, 2)
    return _sparse(gathering), _sparse(near / np.maximum(near.sum(axis=2, keepdims=True), 0.5))


def _sparse(matrices: Real) -> _Lines:
    kept = matrices != 0
    starts = np.r_[0, kept.sum(axis=2).cumsum()].astype(np.uint32)
    return _Lines(kept.shape[2], starts, kept.nonzero()[2].astype(np.uint32), matrices[kept])


@lru_cache(maxsize=32)
def _band_weights(frequencies: int, period: float) -> Real:
    """A bell about an octave wide, up to three times the dominant frequency. Its sum is 1."""
    ratios = np.linspace(0, 0.5, frequencies) * period
    ratios = ratios[ratios <= 3]
    bell = ratios * np.exp(-(np.log2(np.maximum(ratios, 1e-3)) ** 2))
    return (bell / bell.sum()).astype(np.float32)
