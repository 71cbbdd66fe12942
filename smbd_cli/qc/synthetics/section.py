"""Stacked sections with a known truth: reflectivity, convolved with a wavelet, plus noise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.convolution import convolve

from .geology import Geology, reflectivity_rows
from .wavelets import SourceWavelet, convolve_attenuating

_BLOCK_SAMPLES = 2**20  # made at once, so that memory does not grow with the section

# The layered model is drawn on a cell of this size.
_CELL_TRACES, _CELL_SAMPLES = 100, 400
# A reflector's sample in the cell, its coefficient, and how far the wedge's opening pushes it down.
_REFLECTORS = (
    (36, 0.16, 0),
    (58, -0.07, 0),
    (66, 0.11, 0),
    (92, -0.15, 0),  # a thin bed
    (96, 0.13, 0),
    (121, 0.06, 0),
    (141, 0.12, 0),  # two thin beds, one on the other
    (146, -0.09, 0),
    (152, 0.10, 0),
    (181, -0.18, 0),  # the wedge
    (181, 0.16, 34),
    (228, -0.05, 12),
    (247, 0.14, 8),
    (254, 0.08, 8),
    (281, -0.12, 4),
    (303, 0.09, 0),  # a thinner bed
    (306, -0.13, 0),
    (327, -0.06, 0),
    (346, 0.17, 0),
)
_FOLD, _THROW = 7.0, 9.0  # the fold's height and the fault's throw, in samples
_FAULT_TOP, _FAULT_FOOT = 0.55, 0.8  # the fault's places, as shares of the cell's width


@dataclass(frozen=True)
class Earth:
    """A line or a cube of reflectivity. `read` returns any slice of its traces."""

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
    """The wavelet, absorption and noise that turn reflectivity into seismic data."""

    source: SourceWavelet = field(default_factory=SourceWavelet)
    snr_db: float = 15.0  # signal energy over noise energy, in the whole section; inf for none
    band_limited: bool = False  # the noise has the wavelet's spectrum
    seed: int = 0  # of the noise alone
    q: float = np.inf  # the quality factor: the lower, the faster the wavelet loses its top


class Synthetic(NamedTuple):
    """Seismic data, with the reflectivity and the wavelet that made it."""

    data: Real
    reflectivity: Real
    wavelet: Real


def layered_earth(traces: int = 100, samples: int = 400, interval_ms: float = 2.0) -> Earth:
    """Return the sample's model. Its smooth reflectors on whole samples flatter a score."""
    return Earth(traces, samples, interval_ms, partial(layered_model, traces, samples))


def geological_earth(geology: Geology, shape: tuple[int, ...], interval_ms: float = 2.0) -> Earth:
    """Return a line of (traces, samples), or a cube of (inlines, crosslines, samples)."""
    inlines, crosslines, samples = (1, *shape)[-3:]
    read = partial(reflectivity_rows, geology, shape)
    return Earth(inlines * crosslines, samples, interval_ms, read, inlines=inlines)


def synthesize(earth: Earth, recipe: Recipe) -> Synthetic:
    """Return the whole line or cube, in memory and in the earth's shape."""
    data, reflectivity, wavelets = zip(*blocks(earth, recipe), strict=True)
    whole = (np.concatenate(part).reshape(earth.shape) for part in (data, reflectivity))
    return Synthetic(next(whole), next(whole), wavelets[0])


def blocks(earth: Earth, recipe: Recipe) -> Iterator[Synthetic]:
    """Yield the section some traces at a time. A first pass makes the SNR exact."""
    wavelet = recipe.source.wavelet(earth.interval_ms)
    signal_energy = noise_energy = 0.0
    for _, signal, noise in _unscaled_blocks(earth, recipe, wavelet):
        signal_energy += float(np.square(signal, dtype=float).sum())
        noise_energy += float(np.square(noise, dtype=float).sum())
    if not 0 < signal_energy < np.inf:
        raise DataError(
            "the reflectivity is all zero, or too large for 4-byte floats. "
            "Give reflection coefficients, which lie between -1 and 1."
        )
    gain = (signal_energy / noise_energy) ** 0.5 * 10 ** (-recipe.snr_db / 20)
    for reflectivity, signal, noise in _unscaled_blocks(earth, recipe, wavelet):
        yield Synthetic(signal + gain * noise, reflectivity, wavelet)


def _unscaled_blocks(
    earth: Earth, recipe: Recipe, wavelet: Real
) -> Iterator[tuple[Real, Real, Real]]:
    """Yield each block's reflectivity, its signal, and its noise before scaling."""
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


def layered_model(traces: int, samples: int, rows: slice = slice(None)) -> Real:
    """Return those rows of a (traces, samples) model with folds, thin beds, a wedge and a fault.

    Every reflector lies on a whole sample. A section smaller than the model's cell holds the cell
    shrunk. In a larger one it repeats, with the wedge and the fault mirrored from cell to cell.
    """
    width, height = min(traces, _CELL_TRACES), min(samples, _CELL_SAMPLES)
    across = (np.arange(*rows.indices(traces))[:, None] + 0.5) / width
    mirrored = 1 - np.abs(across % 2 - 1)
    cells = -(-samples // height)
    place, size, opening = np.tile(np.array(_REFLECTORS).T, cells)
    number = np.arange(len(place))
    cell, depth = number // len(_REFLECTORS), place / _CELL_SAMPLES

    relief = (width / _CELL_TRACES) ** 0.5  # or a narrow section would dip too steeply
    # The other numbers here only draw the picture: a fold that leans and grows with depth, and a
    # wedge that starts to open a little way into the cell.
    fold = _FOLD * relief * (0.6 + depth) * np.cos(5.2 * across + 0.9 + 0.7 * depth)
    wedge = opening * relief * np.clip(1.25 * mirrored - 0.15, 0, 1)
    throw = _THROW * (mirrored > _FAULT_TOP + (_FAULT_FOOT - _FAULT_TOP) * depth)
    times = np.rint((cell + (place + fold + wedge + throw) / _CELL_SAMPLES) * height).astype(int)
    # Each cell has other strengths and signs, so that a long trace is not periodic.
    strength = size * np.cos(cell * (1 + number**2)) * (1 + 0.2 * np.sin(4 * across + 2.4 * number))

    section = np.zeros((len(across), samples), np.float32)
    trace, reflector = np.nonzero(times < samples)
    np.add.at(section, (trace, times[trace, reflector]), strength[trace, reflector])
    return section
