"""Sections with a known truth: reflectivity, convolved with a wavelet, plus noise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.convolution import convolve

from .earth import layered_model
from .geology import Geology, reflectivity_rows
from .wavelets import SourceWavelet, convolve_attenuating

_BLOCK_SAMPLES = 2**20


@dataclass(frozen=True)
class Earth:
    """Reflectivity, which `read` gives for a slice of the traces."""

    traces: int
    samples: int
    interval_ms: float
    read: Callable[[slice], Real]
    delay_ms: float = 0.0
    inlines: int = 1  # above 1, the traces are a cube's, inline by inline

    @property
    def shape(self) -> tuple[int, ...]:
        lateral = (
            (self.inlines, self.traces // self.inlines) if self.inlines > 1 else (self.traces,)
        )
        return (*lateral, self.samples)


@dataclass(frozen=True)
class Recipe:
    source: SourceWavelet = field(default_factory=SourceWavelet)
    snr_db: float = 15.0  # signal energy over noise energy, in the whole section; inf for none
    band_limited: bool = False  # the noise has the wavelet's spectrum
    seed: int = 0  # of the noise alone
    q: float = np.inf  # the quality factor: the lower, the faster the wavelet loses its top


class Synthetic(NamedTuple):
    data: Real
    reflectivity: Real
    wavelet: Real


def layered_earth(traces: int = 100, samples: int = 400, interval_ms: float = 2.0) -> Earth:
    """The sample's model. Its smooth reflectors on whole samples flatter a score."""
    return Earth(traces, samples, interval_ms, partial(layered_model, traces, samples))


def geological_earth(geology: Geology, shape: tuple[int, ...], interval_ms: float = 2.0) -> Earth:
    """A line of (traces, samples), or a cube of (inlines, crosslines, samples)."""
    inlines, crosslines, samples = (1, *shape)[-3:]
    read = partial(reflectivity_rows, geology, shape)
    return Earth(inlines * crosslines, samples, interval_ms, read, inlines=inlines)


def synthesize(earth: Earth, recipe: Recipe) -> Synthetic:
    """The whole line or cube, in memory and in the earth's shape."""
    data, reflectivity, wavelets = zip(*blocks(earth, recipe), strict=True)
    whole = (np.concatenate(part).reshape(earth.shape) for part in (data, reflectivity))
    return Synthetic(next(whole), next(whole), wavelets[0])


def blocks(earth: Earth, recipe: Recipe) -> Iterator[Synthetic]:
    """The section, some traces at a time. A first pass finds the gain that makes the SNR exact."""
    wavelet = recipe.source.wavelet(earth.interval_ms)
    signal_energy = noise_energy = 0.0
    for _, signal, noise in _parts(earth, recipe, wavelet):
        signal_energy += float(np.square(signal, dtype=float).sum())
        noise_energy += float(np.square(noise, dtype=float).sum())
    if not 0 < signal_energy < np.inf:
        raise DataError(
            "the reflectivity is all zero, or too large for 4-byte floats. "
            "Give reflection coefficients, which lie between -1 and 1."
        )
    gain = (signal_energy / noise_energy) ** 0.5 * 10 ** (-recipe.snr_db / 20)
    for reflectivity, signal, noise in _parts(earth, recipe, wavelet):
        yield Synthetic(signal + gain * noise, reflectivity, wavelet)


def _parts(earth: Earth, recipe: Recipe, wavelet: Real) -> Iterator[tuple[Real, Real, Real]]:
    """Each block's reflectivity, signal and unscaled noise."""
    generator = np.random.default_rng(recipe.seed)
    margin = len(wavelet) // 2 if recipe.band_limited else 0  # so that it does not fade at the ends
    step = max(_BLOCK_SAMPLES // (earth.samples + len(wavelet)), 1)
    for first in range(0, earth.traces, step):
        reflectivity = earth.read(slice(first, first + step))
        shape = (len(reflectivity), earth.samples + 2 * margin)
        noise: Real = generator.standard_normal(shape, np.float32)
        if recipe.band_limited:
            noise = convolve(noise, wavelet)[:, margin:-margin]
        yield reflectivity, convolve_attenuating(reflectivity, wavelet, recipe.q), noise
