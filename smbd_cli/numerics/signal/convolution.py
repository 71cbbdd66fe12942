"""Filters and spectra of whole sections. A wavelet has odd length, with time zero at its centre."""

from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import Complex, Integers, Real
from smbd_cli.numerics.kernels.blocks import (
    aligned,
    as_single,
    blocks_for,
    fill,
    give,
    take,
    take_part,
)
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import FftPlan, fast_size, filter_block, forward, plan
from smbd_cli.numerics.kernels.lanes import WIDTH, load, times_i, total


def spike(half_length: int) -> Real:
    """The wavelet that changes nothing: 1 at the centre of 2 * half_length + 1 samples."""
    return np.eye(1, 2 * half_length + 1, half_length)[0]


@lru_cache(maxsize=64)
def frequency_axis(count: int) -> Real:
    """So many frequencies from 0 to Nyquist, in cycles per sample. The array is shared."""
    frequencies = np.linspace(0, 0.5, count)
    frequencies.flags.writeable = False
    return frequencies


def spectrum_of(wavelet: Real, size: int) -> Complex:
    """The `rfft` of the wavelet, laid round a circle of that size."""
    return np.fft.rfft(np.bincount(_places_on_circle(len(wavelet), size), wavelet, size))


@lru_cache(maxsize=64)
def _places_on_circle(length: int, size: int) -> Integers:
    return (np.arange(length) - length // 2) % size


def wavelet_of(spectrum: Complex | Real, half_length: int) -> Real:
    """The samples round time zero of a spectrum that came from an even size."""
    return np.fft.irfft(spectrum).take(np.arange(-half_length, half_length + 1), mode="wrap")


def resampled(spectrum: Real, size: int) -> Real:
    """A smooth spectrum on the frequencies of another size."""
    return np.interp(frequency_axis(size // 2 + 1), frequency_axis(len(spectrum)), spectrum)


@kernel
def _transform(section: Real, plan: FftPlan, blocks: Real) -> None:
    for index in range(len(blocks)):
        block = blocks[index]
        take(section, index, block)
        fill(block, section.shape[1], len(block), 0.0)
        forward(block, plan)


def transformed(section: Real, size: int) -> Real:
    """The spectra of the traces, as blocks. The size comes from `fast_size`."""
    _require_room(section.shape[1], size)
    blocks = aligned(-(-len(section) // WIDTH), size, WIDTH)
    _transform(as_single(section), plan(size), blocks)
    return blocks


def _require_room(samples: int, size: int) -> None:
    if samples > size:  # the kernels check no bounds
        raise ValueError(f"a transform of {size} samples is shorter than the traces")


@kernel
def _filter_part(
    section: Real, places: tuple[int, ...], plan: FftPlan, gain: Real, block: Real, result: Real
) -> None:
    """`places`: where the input starts, where the result starts, and where the input ends."""
    first, start, last = places
    for index in range(blocks_for(len(section))):
        take_part(section, index, first, last - first, block)
        fill(block, last - first, len(block), 0.0)
        filter_block(block, plan, gain)
        give(block[start - first :], index, result)


def filtered(
    section: Real, spectrum: Complex | Real, part: slice = np.s_[:], margin: int = 0
) -> Real:
    """That part of each trace through a circular filter, which takes in a `margin` on each side.

    The filter's size is a `fast_size`, and no less than what it takes in.
    """
    size, (start, stop, _) = 2 * len(spectrum) - 2, part.indices(section.shape[1])
    places = max(start - margin, 0), start, min(stop + margin, section.shape[1])
    _require_room(places[2] - places[0], size)
    fft, result = plan(size), np.empty((len(section), stop - start), np.float32)
    gain = fft.arrange(spectrum / size)
    _filter_part(as_single(section), places, fft, gain, aligned(size, WIDTH), result)
    return result


def convolve(section: Real, wavelet: Real, part: slice = np.s_[:]) -> Real:
    """Each trace convolved with the wavelet, at its own length; or that part of the result."""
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
            pairs[k, 0] += total(a * b)
            pairs[k, 1] += total(times_i(a) * b)


def cross_spectrum(first: Real, second: Real) -> Complex:
    """The sum over traces of conj(first) * second, both from `transformed`."""
    assert first.shape == second.shape and first.shape[2] == WIDTH
    pairs = np.zeros((first.shape[1], 2))
    _inner_products(first, second, pairs)
    return plan(first.shape[1]).restore(pairs)


def power_spectrum(section: Real, size: int) -> Real:
    """The sum of |FFT|^2 over a (traces, samples) section, from 0 to Nyquist, at that FFT size."""
    blocks = transformed(section, size)
    return cross_spectrum(blocks, blocks).real
