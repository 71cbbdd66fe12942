"""Reflectivity with what makes real sections hard, as a line or a cube.

Reflectors fall between samples. They are folded, rough, faulted and shifted by statics, and are
crossed by diffractions and steep planes. A channel meanders through them. Times are in samples and
distances in traces. The sizes below describe the model: they are not tuned to any method.

Its random numbers depend on position alone, so any part of a model can be drawn by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from smbd_cli.numerics.arrays import Real

_RMS_COEFFICIENT = 0.1  # the rms reflection coefficient of sparse layers
# Two public well logs, at 2 ms, have amplitude spectra that rise as f^0.13 and f^0.75 from 8 to
# 150 Hz, and an excess kurtosis of 5.1 and 3.5.
_LOG_SPECTRAL_SLOPE = 0.4
_FOLD_TRACES, _ROUGH_TRACES, _STRENGTH_TRACES = 45, 3, 25  # correlation lengths
_HORIZON_SAMPLES = 60  # between independent surfaces; the layers between them are interpolated
_FAULT_TRACES = 100  # a wider model has a fault in every so many
_DIFFRACTION_TRACES, _DIFFRACTION_SAMPLES = 40, 200  # each such cell holds one diffractor
_STEEP_DIP = 1.5  # samples a trace: of the crossing planes, and of a diffraction's flanks
_SINC_REACH = 8  # samples on either side of a spike that falls between samples
_SINC_STEPS = 512  # the positions between two samples for which the sinc is tabulated
_STRENGTH_VARIATION = 0.25  # the rms change of a reflector's strength along it, as a share
_DISHARMONY = 0.4  # a horizon's own folding, against the folding that all horizons share
_CHANNEL_SAMPLES = 9  # the channel's greatest thickness, which is near tuning at 40 Hz and 2 ms
_CHANNEL_DEPTH = 0.45  # as a share of the trace's length
# As shares of the model's width: the channel's mean place and half width, and its meanders'
# amplitude and wavelength.
_CHANNEL_PLACE, _CHANNEL_HALF_WIDTH, _MEANDER_AMPLITUDE, _MEANDER_LENGTH = 0.3, 0.12, 0.12, 0.7
_FAULT_PLACE, _FAULT_HEAVE = 0.55, 0.2  # shares of the width: at the top, and its drift to the foot
_FAULT_STRIKE = 0.4  # crosslines by which the fault moves from one inline to the next
_LOG_VARIABILITY = 0.3  # the spread of ln(size) that brings a log's kurtosis to that of the wells
_MARGIN_SAMPLES = 40  # of layers above and below the section, for folds and faults to bring in


@dataclass(frozen=True)
class Geology:
    """The features of a model, and their sizes. A size of zero leaves the feature out."""

    spacing: float | None = 16.0  # mean samples between reflectors; None is dense, as a well log is
    fold: float = 5.0  # rms samples
    roughness: float = 0.6  # rms samples, changing over about three traces
    statics: float = 0.3  # rms samples, independent from trace to trace
    throw: float = 7.3  # samples
    diffractions: float = 1.0  # strength, over that of the rms sparse reflector
    crossing: float = 0.6  # the strength of the steep planes, likewise
    channel: float = 1.5  # the strength of the channel's top and base, likewise
    seed: int = 0

    def smooth(self) -> "Geology":
        """Return the same folded layers with no other feature."""
        return replace(self, roughness=0, statics=0, throw=0, diffractions=0, crossing=0, channel=0)


def reflectivity(geology: Geology, shape: tuple[int, ...]) -> Real:
    """Return the whole model, as (traces, samples) or (inlines, crosslines, samples)."""
    return reflectivity_rows(geology, shape, slice(None)).reshape(shape)


def reflectivity_rows(geology: Geology, shape: tuple[int, ...], rows: slice) -> Real:
    """Return some traces of the model, counted inline by inline, as (traces, samples).

    They are the same whichever others are drawn with them.
    """
    inlines, crosslines, samples = (1, *shape)[-3:]
    traces = np.arange(*rows.indices(inlines * crosslines))[:, None]
    y, x = (part.astype(float) for part in np.divmod(traces, crosslines))
    model = _Events(geology, inlines, crosslines, samples, x, y)
    delay = geology.statics * white_at(model.seed("statics"), x, y)
    section = np.zeros((len(traces), samples))
    for times, sizes in (model.layers(), *model.channel(), *model.planes(), *model.diffractions()):
        section += band_limited_spikes(times + delay, sizes, samples)
    return section.astype(np.float32)


def band_limited_spikes(times: Real, sizes: Real, samples: int) -> Real:
    """Return a (traces, samples) section of spikes, whose times need not be whole samples.

    `times` and `sizes` are broadcast to (traces, spikes). Each spike is a tapered sinc, so one that
    lies on a whole sample takes that sample alone.
    """
    times, sizes = np.broadcast_arrays(times, sizes)
    seen = (times > -_SINC_REACH) & (times < samples - 1 + _SINC_REACH) & (sizes != 0)
    whole, step = np.divmod(np.rint(times[seen] * _SINC_STEPS).astype(int), _SINC_STEPS)
    width, sizes = samples + 4 * _SINC_REACH, sizes[seen]
    first = np.nonzero(seen)[0] * width + whole + _SINC_REACH
    total = np.zeros(len(times) * width)
    for tap, weights in enumerate(_sinc_table()):
        total += np.bincount(first + tap + 1, sizes * weights[step], len(total))
    return total.reshape(-1, width)[:, 2 * _SINC_REACH : -2 * _SINC_REACH]


def log_like_series(random: np.random.Generator, samples: int) -> Real:
    """Return dense reflectivity with an rms of 1, blue and heavy-tailed as in well logs."""
    size = max(samples, 2)
    spikes = random.laplace(size=size) * random.lognormal(0, _LOG_VARIABILITY, size)
    series = np.fft.irfft(np.fft.rfft(spikes) * np.fft.rfftfreq(size) ** _LOG_SPECTRAL_SLOPE, size)
    return np.asarray(series[:samples] / series.std())


@cache
def _sinc_table() -> Real:
    taps = np.arange(1 - _SINC_REACH, _SINC_REACH + 1)[:, None]
    lags = taps - np.arange(_SINC_STEPS) / _SINC_STEPS
    table = np.sinc(lags) * np.cos(np.pi / 2 * lags / _SINC_REACH) ** 2
    return np.asarray(table.round(12))


@dataclass(frozen=True)
class _Events:
    """The events on some traces. Each kind is given as times and sizes, (traces, events)."""

    geology: Geology
    inlines: int
    crosslines: int
    samples: int
    x: Real  # (traces, 1): the crossline, from 0
    y: Real  # (traces, 1): the inline, from 0

    def seed(self, feature: str) -> int:
        return int(np.random.default_rng([self.geology.seed, *feature.encode()]).integers(2**62))

    def layers(self) -> tuple[Real, Real]:
        """Return the sedimentary layers, which are sparse or as dense as a log."""
        random = np.random.default_rng(self.seed("layers"))
        span, spacing = self.samples + 2 * _MARGIN_SAMPLES, self.geology.spacing
        if spacing is None:
            # As much energy as the default's sparse layers have.
            depths = np.arange(span, dtype=float)
            sizes = log_like_series(random, span) / (Geology().spacing or 1) ** 0.5
        else:
            depths = random.uniform(0, span, max(round(span / spacing), 1))
            sizes = random.laplace(scale=0.5**0.5, size=len(depths))
        depths -= _MARGIN_SAMPLES
        strength = 1 + _STRENGTH_VARIATION * self._field("strength", _STRENGTH_TRACES, depths)
        return self._deformed(depths), _RMS_COEFFICIENT * sizes * strength

    def channel(self) -> Iterator[tuple[Real, Real]]:
        """Yield the top and the base of a soft lens, which thins to nothing at its banks."""
        if not self.geology.channel:
            return
        width = min(self.crosslines, _FAULT_TRACES)
        meander = _MEANDER_AMPLITUDE * np.sin(2 * np.pi * self.y / (_MEANDER_LENGTH * width))
        axis = width * (_CHANNEL_PLACE + meander)
        from_axis = (self.x % (2 * width) - axis) / (_CHANNEL_HALF_WIDTH * width)
        thickness = _CHANNEL_SAMPLES * np.maximum(1 - from_axis**2, 0)
        top = self._deformed(np.array([_CHANNEL_DEPTH * self.samples]))
        size = _RMS_COEFFICIENT * self.geology.channel * (thickness > 0)
        yield top, -size
        yield top + thickness, size

    def planes(self) -> Iterator[tuple[Real, Real]]:
        """Yield steep events of both dips. One that leaves at the foot comes back at the top."""
        if not self.geology.crossing:
            return
        seed, span = self.seed("planes"), self.samples + 2 * _SINC_REACH
        number = np.arange(max(round(self.samples / _DIFFRACTION_SAMPLES), 2))
        dip = _STEEP_DIP * (-1.0) ** number * (0.6 + 0.4 * uniform_at(seed, number, 0))
        along = self.x + self.y * (2 * uniform_at(seed, number, 1) - 1)
        times = (span * uniform_at(seed, number, 2) + dip * along) % span - _SINC_REACH
        yield times, _RMS_COEFFICIENT * self.geology.crossing * np.sign(white_at(seed, number, 3))

    def diffractions(self) -> Iterator[tuple[Real, Real]]:
        """Yield hyperbolas, which fade out within one cell of their apexes."""
        if not self.geology.diffractions:
            return
        seed, cell = self.seed("diffractions"), _DIFFRACTION_TRACES
        level = np.arange(-(-self.samples // _DIFFRACTION_SAMPLES))
        in_cube = self.inlines > 1
        for right, behind in product((-1, 0, 1), (-1, 0, 1) if in_cube else (0,)):
            column, row = self.x // cell + right, self.y // cell + behind
            u, v, w, sign = (uniform_at(seed, column, row, level, part) for part in range(4))
            distance = np.hypot(self.x - (column + u) * cell, in_cube * (self.y - (row + v) * cell))
            apex = (level + w) * min(_DIFFRACTION_SAMPLES, self.samples)
            times = apex + _STEEP_DIP * (np.hypot(distance, cell / 3) - cell / 3)
            fading = np.cos(np.pi / 2 * distance / cell) ** 2 * (distance < cell)
            yield times, _RMS_COEFFICIENT * self.geology.diffractions * np.sign(sign - 0.5) * fading

    def _deformed(self, depths: Real) -> Real:
        """Return the times of layers that were laid down flat at these depths."""
        geology, width = self.geology, min(self.crosslines, _FAULT_TRACES)
        shared = surface_at(self.seed("arch"), self.x / _FOLD_TRACES, self.y / _FOLD_TRACES, 0)
        own = _DISHARMONY * self._field("fold", _FOLD_TRACES, depths)
        times = depths + geology.fold * (shared + own)
        if geology.roughness:
            times += geology.roughness * self._field("roughness", _ROUGH_TRACES, depths)
        # The fault dips, and strikes obliquely so that it cuts inlines and crosslines alike.
        across = (self.x + 0.5 + _FAULT_STRIKE * (self.y - (self.inlines - 1) / 2)) / width
        downthrown = (
            1 - np.abs(across % 2 - 1) > _FAULT_PLACE + _FAULT_HEAVE * depths / self.samples
        )
        return np.asarray(times + geology.throw * downthrown)

    def _field(self, feature: str, length: float, depths: Real) -> Real:
        """Return a (traces, depths) field of unit rms, smooth in depth and over `length` traces."""
        place = (depths + _MARGIN_SAMPLES) / _HORIZON_SAMPLES
        above = place.astype(int)
        horizons = np.arange(above.max() + 2)
        surfaces = surface_at(self.seed(feature), self.x / length, self.y / length, horizons)
        turn = np.pi / 2 * (place - above)
        return np.asarray(surfaces[:, above] * np.cos(turn) + surfaces[:, above + 1] * np.sin(turn))


def uniform_at(*whole_numbers: ArrayLike) -> Real:
    """Return a random number from 0 to 1 for each combination of the broadcast arguments.

    Each argument is stirred in by the output function of the SplitMix64 generator.
    """
    state = np.zeros(1, np.uint64)
    for number in whole_numbers:
        state = state + np.asarray(number).astype(np.int64).astype(np.uint64)
        state += np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return state / 2.0**64


def white_at(*whole_numbers: ArrayLike) -> Real:
    """Return the numbers of `uniform_at`, scaled to a mean of 0 and a standard deviation of 1."""
    return (uniform_at(*whole_numbers) - 0.5) * 12**0.5


def surface_at(seed: int, x: Real, y: Real, number: ArrayLike) -> Real:
    """Return a smooth random surface for each `number`, with a mean of 0 and a variance of 1.

    `x` and `y` are in correlation lengths. Independent values stand at whole positions, and a
    squared cosine blends them, which keeps a mean of 3/4 of the variance along each axis.
    """
    x, y = x + uniform_at(seed, number, 0), y + uniform_at(seed, number, 1)
    total: Real = np.zeros(1)
    for across, along in product((np.floor(x), np.floor(x) + 1), (np.floor(y), np.floor(y) + 1)):
        weight = (np.cos(np.pi / 2 * (x - across)) * np.cos(np.pi / 2 * (y - along))) ** 2
        total = total + weight * white_at(seed, number, across, along)
    return total / 0.75
