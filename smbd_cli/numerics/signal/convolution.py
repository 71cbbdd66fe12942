"""Filters and spectra of whole sections. A wavelet has odd length, with time zero at its centre."""

from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Real
from smbd_cli.numerics.kernels.blocks import (
    aligned,
    as_single,
    blocks_for,
    fill_rows,
    pack_block,
    pack_samples,
    unpack_block,
)
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import FftPlan, fast_size, filter_block, forward, plan
from smbd_cli.numerics.kernels.lanes import WIDTH, lane_sum, load, times_i


def spike(half_length: int) -> Real:
    """Return the wavelet that changes nothing: 1 at the centre of 2 * half_length + 1 samples."""
    return np.eye(1, 2 * half_length + 1, half_length)[0]


@lru_cache(maxsize=64)
def frequency_axis(count: int) -> Real:
    """Return so many frequencies from 0 to Nyquist, in cycles per sample, as a shared array."""
    frequencies = np.linspace(0, 0.5, count)
    frequencies.flags.writeable = False
    return frequencies


def spectrum_of(wavelet: Real, size: int) -> Complex:
    """Return the `rfft` of the wavelet, laid round a circle of `size` samples."""
    return np.fft.rfft(np.bincount(_places_on_circle(len(wavelet), size), wavelet, size))


@lru_cache(maxsize=64)
def _places_on_circle(length: int, size: int) -> Integers:
    return (np.arange(length) - length // 2) % size


def wavelet_of(spectrum: Complex | Real, half_length: int) -> Real:
    """Return the samples round time zero of a spectrum that came from an even size."""
    return np.fft.irfft(spectrum).take(np.arange(-half_length, half_length + 1), mode="wrap")


def resampled(spectrum: Real, size: int) -> Real:
    """Return a smooth spectrum on the frequencies of a transform of another size."""
    return np.interp(frequency_axis(size // 2 + 1), frequency_axis(len(spectrum)), spectrum)


@kernel
def _transform(section: Real, plan: FftPlan, blocks: Real) -> None:
    for index in range(len(blocks)):
        block = blocks[index]
        pack_block(section, index, block)
        fill_rows(block, section.shape[1], len(block), 0.0)
        forward(block, plan)


def transformed(section: Real, size: int) -> Real:
    """Return the traces' spectra as blocks, for `cross_spectrum`. The size is a `fast_size`."""
    _require_room(section.shape[1], size)
    blocks = aligned(-(-len(section) // WIDTH), size, WIDTH)
    _transform(as_single(section), plan(size), blocks)
    return blocks


def _require_room(samples: int, size: int) -> None:
    if samples > size:  # the kernels check no bounds
        raise ValueError(f"a transform of {size} samples is shorter than the traces")


@kernel
def _filter_part(
    section: Real,
    first: int,
    last: int,
    start: int,
    plan: FftPlan,
    gain: Real,
    block: Real,
    result: Real,
) -> None:
    """Filter the samples from `first` up to `last`, and keep the result from `start` on."""
    for index in range(blocks_for(len(section))):
        pack_samples(section, index, first, last - first, block)
        fill_rows(block, last - first, len(block), 0.0)
        filter_block(block, plan, gain)
        unpack_block(block[start - first :], index, result)


def filtered(
    section: Real, spectrum: Complex | Real, part: slice = np.s_[:], margin: int = 0
) -> Real:
    """Return part of each trace after a circular filter that takes in a `margin` on each side.

    The filter's size is a `fast_size`, and no less than what it takes in.
    """
    size, (start, stop, _) = 2 * len(spectrum) - 2, part.indices(section.shape[1])
    first, last = max(start - margin, 0), min(stop + margin, section.shape[1])
    _require_room(last - first, size)
    fft, result = plan(size), np.empty((len(section), stop - start), np.float32)
    gain = fft.arrange(spectrum / size)
    _filter_part(as_single(section), first, last, start, fft, gain, aligned(size, WIDTH), result)
    return result


def convolve(section: Real, wavelet: Real, part: slice = np.s_[:]) -> Real:
    """Return each trace convolved with the wavelet, at its own length, or a part of that."""
    (start, stop, _), half = part.indices(section.shape[1]), len(wavelet) // 2
    # What wraps round the circle must miss the part.
    size = fast_size(stop - start + half + min(max(start, section.shape[1] - stop), half))
    return filtered(section, spectrum_of(wavelet, size), slice(start, stop), half)


@kernel
def _inner_products(first: Real, second: Real, pairs: Real) -> None:
    for index in range(len(first)):
        one, other = first[index], second[index]
        for k in range(len(one)):
            a, b = load(one, k), load(other, k)
            pairs[k, 0] += lane_sum(a * b)
            pairs[k, 1] += lane_sum(times_i(a) * b)


def cross_spectrum(first: Real, second: Real) -> Complex:
    """Return the sum over traces of conj(first) * second, which both come from `transformed`."""
    assert first.shape == second.shape and first.shape[2] == WIDTH
    pairs = np.zeros((first.shape[1], 2))
    _inner_products(first, second, pairs)
    return plan(first.shape[1]).restore(pairs)


def power_spectrum(section: Real, size: int) -> Real:
    """Return the sum over traces of |FFT|^2, from 0 to Nyquist, for a transform of this size."""
    blocks = transformed(section, size)
    return cross_spectrum(blocks, blocks).real


def solve_toeplitz(autocorrelation: Real, right: Real, damping: Real | float = 0.0) -> Real:
    """Return the filter f with sum_j a[|i - j|] f[j] + damping[i] a[0] f[i] = right[i].

    `autocorrelation` starts at lag 0, and is at least as long as `right`. A constant `damping` is
    prewhitening, as a share of lag 0. One that varies rules out Levinson's recursion.
    """
    lags = np.arange(len(right))
    matrix = autocorrelation[np.abs(lags[:, None] - lags)].astype(float)
    matrix[lags, lags] += autocorrelation[0] * damping + TINY
    return np.linalg.solve(matrix, right)
