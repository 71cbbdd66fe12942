"""Whether a bin of a local f-k spectrum holds a reflection, or a chance peak of the noise.

A reflection has one dip at all its frequencies, so it lies along a line k = dip * f. A peak of the
noise stands alone, and a filter that passes it draws cross-hatch and ringing blobs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.kernels.blocks import as_single, blank, fill, whole_runs
from smbd_cli.numerics.kernels.compiled import inlined, kernel, subroutine
from smbd_cli.numerics.kernels.lanes import (
    WIDTH,
    Lanes,
    at,
    expect,
    larger,
    load,
    load_run,
    repeat,
    smaller,
    store,
    store_run,
)

from .local_fk import LocalFk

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


class _Dips(NamedTuple):
    """The steps between a window's bins and its dips, on both lateral axes."""

    gather_across: _Lines
    spread_across: _Lines
    gather_along: _Lines
    spread_along: _Lines
    band: Real  # each frequency's weight in G / _DIP_GAIN
    bins_in_time: Real  # `_weights_in_time` for a row of bins
    dips_in_time: Real  # and for a row of a plane
    times: int
    frequencies: int
    least_odds: float


def pass_signal(
    transform: LocalFk, held: Real, power: Real, noise: Real, period: float, least: float
) -> Real:
    """Multiply each bin by its Wiener gain and its probability q of signal, eased up to `least`.

        q / (1 - q) = (G / 0.16)^4 + (P / 8 N)^4

    `held` and its `power` P are from the transform. `noise` is N, for each window and frequency.
    P / N is averaged over the next windows in time. G is the mean Wiener gain along the bin's dip,
    around the dominant frequency. `period` is in samples. Returns the mean of the whole gain at
    each frequency.
    """
    _, across, _, along, columns = power.shape
    dips = _dips(transform, across, along, period, _DIP_GAIN)
    # A run of lanes may reach past the end of a row, so each has room, and none holds a NaN.
    bins = blank(2 * WIDTH, across * along * (columns // WIDTH + 1)).reshape(2, across * along, -1)
    planes = blank(3 * WIDTH, across * (whole_runs(along * dips.times) // WIDTH + 1) + 1)
    row, sums = blank(2 * WIDTH, columns // WIDTH + 2).reshape(2, -1)
    inverse_noise = transform.as_columns(1 / noise)
    for first, spectra in transform.by_crosslines(held):
        _weigh(spectra, first, power, inverse_noise, dips, float(least), bins, planes, row, sums)
    return transform.as_windows(sums).mean(axis=0) * (columns / power.size)


@kernel
def _weigh(
    spectra: Real,
    first: int,
    power: Real,
    inverse_noise: Real,
    dips: _Dips,
    least: float,
    bins: Real,
    planes: Real,
    row: Real,
    sums: Real,
) -> None:
    """Scale the spectra, from the `first` crossline window on, and sum each column's gains.

    It takes one window across traces at a time, which then stays in the cache.
    """
    inlines, across, crosslines, along, _, columns = spectra.shape
    ratios, odds, runs = bins[0], bins[1], columns // WIDTH
    for window in range(inlines * crosslines):
        inline, crossline = divmod(window, crosslines)
        noise = inverse_noise[inline, first + crossline]
        for k in range(across * along):
            own = power[inline, k // along, first + crossline, k % along]
            later = power[inline, (k + 2) // along % across, first + crossline, (k + 2) % along]
            parts = spectra[inline, k // along, crossline, k % along]
            for run in range(runs):
                store(row, run + 1, load(own, run) * load(noise, run))
            for run in range(runs):
                ratio = _in_time(row, WIDTH, dips.bins_in_time, run)
                store(ratios[k], run, ratio)
                store(odds[k], run, _wiener_gain(ratio))
                expect(parts, run * WIDTH)
                expect(parts, columns + run * WIDTH)
                expect(later, run * WIDTH)
        _odds_of_dips(dips, odds, planes)
        for k in range(across * along):
            parts = spectra[inline, k // along, crossline, k % along]
            for run in range(runs):
                ratio = load(ratios[k], run)
                lone = smaller(ratio * (1 / _LONE_POWER), _LONE_POWER)  # so that it cannot overflow
                both = load(odds[k], run) + (lone * lone) * (lone * lone)
                gain = least + _wiener_gain(ratio) * (both / (both + 1)) * (1 - least)
                store(sums, run, load(sums, run) + gain)
                store(parts, run, load(parts, run) * gain)
                store(parts, runs + run, load(parts, runs + run) * gain)


@inlined
def _wiener_gain(ratio: Lanes) -> Lanes:
    return 1 - NOISE_MULTIPLE / larger(ratio, NOISE_MULTIPLE)


@inlined
def _in_time(values: Real, start: int, weights: Real, run: int) -> Lanes:
    """The 1-2-1 average over the windows in time, for one run of a row that begins at `start`."""
    lanes = repeat(0)
    for tap in range(3):
        near = load_run(values, start + run * WIDTH + tap - 1)
        lanes = lanes + near * load(weights[tap], run)
    return lanes


@subroutine
def _odds_of_dips(dips: _Dips, bins: Real, planes: Real) -> None:
    """Replace the Wiener gain of each of a window's bins by the odds that its dip gives.

    A *plane* holds one frequency. After a run of zeros, it has a row for each wavenumber or dip
    across inlines, with those across crosslines and the windows in time.
    """
    across, along, times = dips.gather_across.size, dips.gather_along.size, dips.times
    runs, stride = -(-along * times // WIDTH), bins.shape[1]
    width, halfway, mean, smooth = (runs + 1) * WIDTH, planes[0], planes[1], planes[2]
    fill(mean, 0, len(mean), 0.0)
    for f in range(len(dips.band)):
        for k in range(across):
            first, to = k * along * stride + f * times, WIDTH + k * width
            _product(dips.gather_along, f, bins, (first, stride), halfway, (to, times), times)
        for k in range(across):
            for place in range(WIDTH, width, WIDTH):
                gathered = _row_product(dips.gather_across, f, k, halfway, place, width)
                before = load_run(mean, k * width + place)
                store_run(mean, k * width + place, before + gathered * dips.band[f])
    for start in range(WIDTH, across * width, width):
        for run in range(runs):
            store_run(smooth, start + run * WIDTH, _in_time(mean, start, dips.dips_in_time, run))
        for run in range(runs):
            gain = _in_time(smooth, start, dips.dips_in_time, run)
            store_run(mean, start + run * WIDTH, (gain * gain) * (gain * gain) + dips.least_odds)
    spread, rows = halfway if across > 1 else mean, (WIDTH, width)
    for f in range(dips.frequencies):
        if across > 1:
            _product(dips.spread_across, f, mean, rows, halfway, rows, along * times)
        for k in range(across):
            first, to = WIDTH + k * width, k * along * stride + f * times
            _product(dips.spread_along, f, spread, (first, times), bins, (to, stride), times)


@subroutine
def _product(
    lines: _Lines,
    f: int,
    source: Real,
    source_rows: tuple[int, int],
    target: Real,
    target_rows: tuple[int, int],
    length: int,
) -> None:
    """Frequency f's matrix, on rows that are given by their start and stride.

    A row is written in whole runs, and so overwrites what follows its `length`.
    """
    (first, stride), (to, to_stride) = source_rows, target_rows
    for row in range(lines.size):
        for run in range(0, length, WIDTH):
            lanes = _row_product(lines, f, row, source, first + run, stride)
            store_run(target, to + row * to_stride + run, lanes)


@inlined
def _row_product(lines: _Lines, f: int, row: int, source: Real, first: int, stride: int) -> Lanes:
    lanes, place = repeat(0), f * lines.size + row
    entry, stop = at(lines.starts, place), at(lines.starts, place + 1)
    while entry < stop:
        own = load_run(source, first + at(lines.columns, entry) * stride)
        lanes, entry = lanes + own * at(lines.weights, entry), entry + 1
    return lanes


@lru_cache(maxsize=32)
def _dips(transform: LocalFk, across: int, along: int, period: float, dip_gain: float) -> _Dips:
    times, frequencies = transform.times, transform.frequencies
    lines = (
        _dip_lines(bins, frequencies, period, is_cyclic)
        for bins, is_cyclic in zip((across, along), transform.is_cyclic, strict=True)
    )
    in_time = _weights_in_time(times, frequencies), _weights_in_time(times, along)
    band = as_single(_band_weights(frequencies, period) / dip_gain)
    # Too few traces cannot tell one dip from another, so all pass.
    least_odds = 0.0 if any(transform.is_cyclic) else 1 / TINY
    return _Dips(*next(lines), *next(lines), band, *in_time, times, frequencies, least_odds)


def _weights_in_time(times: int, count: int) -> Real:
    """(3, whole runs): 1-2-1 for the windows before, at and after each, `count` times over.

    An end counts as its own neighbour. The zeros that follow drop whatever lies past a row's end.
    """
    before, after = (np.arange(times) > 0) / 4, (np.arange(times) < times - 1) / 4
    weights = blank(3 * WIDTH, whole_runs(times * count) // WIDTH).reshape(3, -1)
    weights[:, : times * count] = np.tile([before, 1 - before - after, after], count)
    return weights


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
    starts = np.r_[0, kept.sum(axis=2).cumsum()]
    return _Lines(kept.shape[2], starts, kept.nonzero()[2].copy(), matrices[kept])


def _band_weights(frequencies: int, period: float) -> Real:
    """A bell about an octave wide, up to three times the dominant frequency. Its sum is 1."""
    ratios = np.linspace(0, 0.5, frequencies) * period
    ratios = ratios[ratios <= 3]
    bell = ratios * np.exp(-(np.log2(np.maximum(ratios, 1e-3)) ** 2))
    return (bell / bell.sum()).astype(np.float32)
