"""The f-k filter's gain: a Wiener gain, times the probability that a bin holds a reflection.

For a bin of smoothed power P, over noise of power N,

    g = q (1 - 1.3 N / P),  where  q / (1 - q) = (G / 0.16)^4 + (P / 8 N)^4

and G is the mean Wiener gain along the bin's dip. A reflection has one dip at all its frequencies,
so it lies along a line k = dip * f. A chance peak of the noise stands alone, and a filter that
passes it draws cross-hatch and ringing blobs. P / 8 N counts for no more than 8.

Arrays of bins have the six axes of `LocalFk`'s power.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.signal.windows import with_neighbours

from .local_fk import LocalFk

# Power counts as signal from this multiple of the noise's: one deviation of its estimate above it.
NOISE_MULTIPLE = 1.3
# A bin has even odds of being signal if its dip has this mean Wiener gain across the band, which is
# a few times what noise gives; or if its own power is this many times the noise's, which noise
# does not reach even in the mirrored windows at an edge.
_DIP_GAIN, _LONE_POWER = 0.16, 8.0
_CERTAIN = 8.0  # times that power gives odds of 4096. A cap there keeps the odds from overflowing
_HIGHEST_FREQUENCY = 3  # in dominant frequencies: little signal lies above, so it tells of no dip
_LEAST_COVER = 0.5  # a wavenumber that the dips cover less than this has lower odds in proportion


class DipLines(NamedTuple):
    """The interpolation between the wavenumbers and the dips of one lateral axis.

    Dip j is the one that has wavenumber j at the dominant frequency.
    """

    to_dips: Real  # (frequencies, dips, wavenumbers)
    to_wavenumbers: Real  # (frequencies, wavenumbers, dips)


def apply_gain(
    transform: LocalFk, spectrum: Real, power: Real, noise: Real, period: float, least: float
) -> Real:
    """Multiply the spectrum in place by least + (1 - least) g. Return that gain's mean spectrum.

    `power` is the spectrum's `smooth_power`. `noise` is N, as (inline windows, crossline windows,
    windows in time, frequencies). `period` is the dominant one, in samples.
    """
    inverse_noise = 1 / noise.swapaxes(-1, -2)
    sums = np.zeros(power.shape[4:], np.float32)
    for first, part in transform.by_crosslines(spectrum):
        own = np.s_[first : first + part.shape[2]]
        own_power, own_noise = as_single(power[:, :, own]), as_single(inverse_noise[:, own])
        wiener = np.empty_like(own_power)
        _find_wiener_gains(_flat(own_power), _flat(own_noise), transform.times, _flat(wiener))
        odds = _odds_from_dips(wiener, transform.is_cyclic, period)
        _scale_bins(part, _flat(wiener), _flat(odds), np.float32(least), _flat(sums))
    return sums.sum(axis=1) * (transform.frequencies / power.size)


def _flat(bins: Real) -> Real:
    """Return a view in which the frequencies and the windows in time are one axis."""
    return bins.reshape(*bins.shape[:-2], -1)


@kernel
def _find_wiener_gains(power: Real, inverse_noise: Real, times: int, gains: Real) -> None:
    """Find each bin's 1 - 1.3 N / P, with P / N averaged 1-2-1 over the windows in time."""
    inlines, inline_bins, crosslines, crossline_bins, columns = power.shape
    before, after = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for c in range(columns):  # a window at either end counts as its own neighbour
        before[c], after[c] = 0.25 * (c % times > 0), 0.25 * (c % times < times - 1)
    one, multiple = np.float32(1), np.float32(NOISE_MULTIPLE)
    raw = np.empty(columns + 2, np.float32)
    raw[0] = raw[columns + 1] = 0
    for window in range(inlines * crosslines):
        i, j = divmod(window, crosslines)
        over_noise = inverse_noise[i, j]
        for k in range(inline_bins * crossline_bins):
            place = i, k // crossline_bins, j, k % crossline_bins
            own, gain = power[place], gains[place]
            for c in range(columns):
                raw[c + 1] = own[c] * over_noise[c]
            for c in range(columns):
                middle = one - before[c] - after[c]
                ratio = before[c] * raw[c] + middle * raw[c + 1] + after[c] * raw[c + 2]
                gain[c] = one - multiple / max(ratio, multiple)


def _odds_from_dips(wiener: Real, is_cyclic: list[bool], period: float) -> Real:
    """Return (G / 0.16)^4 for each bin, given each bin's Wiener gain."""
    if not any(is_cyclic):  # too few traces cannot tell one dip from another, so all pass
        return np.full_like(wiener, 1 / TINY)
    inlines, inline_bins, crosslines, crossline_bins, frequencies, times = wiener.shape
    across = dip_lines(inline_bins, frequencies, period, is_cyclic[0])
    to_mean, from_mean = _band_matrices(crossline_bins, frequencies, period, is_cyclic[1])
    # With all the windows last, each product is of a few large matrices, which is fastest.
    bins = _reordered(wiener, (1, 4, 3, 0, 2))
    in_band = to_mean.shape[1] // crossline_bins
    by_inline_dip = _across_inlines(across.to_dips[:in_band], bins[:, :in_band])
    mean_gain: Real = to_mean @ by_inline_dip.reshape(inline_bins, -1, inlines * crosslines * times)
    by_time = with_neighbours(with_neighbours(mean_gain.reshape(-1, times).T, 0), 0)
    mean_gain = as_single(by_time.T).reshape(mean_gain.shape)
    odds = from_mean @ np.square(np.square(mean_gain / _DIP_GAIN))
    return _reordered(
        _across_inlines(across.to_wavenumbers, odds.reshape(bins.shape)), (3, 0, 4, 2, 1)
    )


def _reordered(bins: Real, axes: tuple[int, ...]) -> Real:
    """Return a copy with the first axes in this order. Each run of the last moves as one item."""
    runs = bins.view(np.dtype((np.void, bins.shape[-1] * bins.itemsize)))[..., 0]
    return np.ascontiguousarray(runs.transpose(axes))[..., None].view(np.float32)


def _across_inlines(matrices: Real, bins: Real) -> Real:
    """Return (wavenumbers or dips, frequencies, ...) with each frequency's matrix applied."""
    if len(bins) == 1:
        return bins
    rows = bins.reshape(*bins.shape[:2], -1)
    result = np.empty(rows.shape, np.float32)
    np.matmul(matrices, rows.swapaxes(0, 1), out=result.swapaxes(0, 1))
    return result.reshape(bins.shape)


@kernel
def _scale_bins(
    spectra: Real, wiener_gains: Real, dip_odds: Real, least: np.float32, sums: Real
) -> None:
    """Multiply each bin's real and imaginary part by its gain, and add the gains to `sums`."""
    inlines, inline_bins, crosslines, crossline_bins, columns = wiener_gains.shape
    one = np.float32(1)
    for outer in range(inlines * inline_bins):
        for inner in range(crosslines * crossline_bins):
            place = divmod(outer, inline_bins) + divmod(inner, crossline_bins)
            wiener, from_dip, parts = wiener_gains[place], dip_odds[place], spectra[place]
            for c in range(columns):
                ratio = np.float32(NOISE_MULTIPLE) / (one - wiener[c])  # P / N, where it matters
                lone = min(ratio / np.float32(_LONE_POWER), np.float32(_CERTAIN))
                odds = from_dip[c] + (lone * lone) * (lone * lone)
                gain = least + (one - least) * wiener[c] * odds / (one + odds)
                parts[0, c] *= gain
                parts[1, c] *= gain
                sums[c] += gain


@lru_cache(maxsize=32)
def dip_lines(bins: int, frequencies: int, period: float, is_cyclic: bool) -> DipLines:
    """Return the interpolation along the lines k = dip * f, which wrap round as they alias.

    A cosine transform has no dips, so its bins stand for themselves.
    """
    wavenumbers = np.fft.fftfreq(bins)
    stretch = (np.linspace(0, 0.5, frequencies) * period)[:, None, None]
    stretch = stretch if is_cyclic else np.ones_like(stretch)
    apart = (wavenumbers[:, None] - stretch * wavenumbers + 0.5) % 1 - 0.5
    near = np.maximum(1 - np.abs(apart) * bins / np.maximum(stretch, 1), 0)
    return DipLines(
        as_single((near / near.sum(axis=1, keepdims=True)).swapaxes(1, 2)),
        as_single(near / np.maximum(near.sum(axis=2, keepdims=True), _LEAST_COVER)),
    )


@lru_cache(maxsize=32)
def _band_matrices(
    bins: int, frequencies: int, period: float, is_cyclic: bool
) -> tuple[Real, Real]:
    """Return the matrices from the (frequency, wavenumber) bins to each dip's mean, and back.

    The first ends with the last frequency that has a weight.
    """
    lines = dip_lines(bins, frequencies, period, is_cyclic)
    weights = np.trim_zeros(band_weights(frequencies, period), "b")
    to_mean = np.einsum("f,fdk->dfk", weights, lines.to_dips[: len(weights)])
    return as_single(to_mean.reshape(bins, -1)), lines.to_wavenumbers.reshape(-1, bins)


def band_weights(frequencies: int, period: float) -> Real:
    """Return each frequency's weight in G: a bell about an octave wide, whose sum is 1."""
    ratios = np.linspace(0, 0.5, frequencies) * period
    bell = ratios * np.exp(-(np.log2(ratios + TINY) ** 2)) * (ratios <= _HIGHEST_FREQUENCY)
    return bell / bell.sum()
