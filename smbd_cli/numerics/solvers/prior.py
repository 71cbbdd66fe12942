"""The prior on the reflectivity, as the weights of the penalised BPDN problem.

Each sample r has a scale s. With N the variance of the noise, the problem is

    minimise |w * r - d|^2 / 2 + sum N (a |r| / s + b r^2 / 2 s^2)

The scale is not known. A first solve takes it from the data's level, and the second from the
first's own magnitudes, which is one round of reweighted l1 (Candes, Wakin and Boyd, "Enhancing
sparsity by reweighted l1 minimization", 2008). Beds continue from trace to trace, so neighbours
share their scales.
"""

from typing import Any, NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.blocks import aligned, as_flags, as_single, take, take_flags
from smbd_cli.numerics.kernels.compiled import inlined, kernel
from smbd_cli.numerics.kernels.lanes import (
    WIDTH,
    Lanes,
    below,
    larger,
    load,
    repeat,
    root,
    smaller,
    store,
)
from smbd_cli.numerics.lateral.denoising import Denoised
from smbd_cli.numerics.lateral.signal_to_noise import band_passed
from smbd_cli.numerics.signal.band import BAND_EDGE, DYNAMIC_RANGE
from smbd_cli.numerics.signal.convolution import frequency_axis, resampled
from smbd_cli.numerics.signal.onsets import HEADROOM, follow_peak
from smbd_cli.numerics.signal.phase import fine_spectrum
from smbd_cli.numerics.signal.smoothing import Bell, bell, blur
from smbd_cli.numerics.signal.windows import (
    Windows,
    interpolate,
    mean_power,
    windows,
    with_neighbours,
)

from .bpdn import Problem, thinned

SPARSE_EARTH = 0.7  # the `sparsity` that suits a truly sparse earth; it fixes the setting's scale
PREWHITENING = 0.4  # the white share added to a measured spectrum of noise: its troughs are unsure
MEAN_TO_RMS = (np.pi / 2) ** 0.5  # from a Gaussian's mean magnitude to its standard deviation
# a and b on dense earth: between Laplace's distribution and Gauss's, as a log is within a short
# window. On sparse earth b is 0, and a is the threshold in standard errors, which noise seldom is.
_DENSE_L1, _DENSE_L2, _SPARSE_L1 = 0.55, 0.8, 1.9
# Of an estimated wavelet's peak power: its flanks are not to be trusted below 36 dB.
_WAVELET_ERROR = 2.5e-4
_PACKAGE_PERIODS = 0.4  # over which the beds of dense earth share a scale
_BACKGROUND = 0.2  # of the rms: the scale of dense earth where the first solve found nothing
_FAINT = 0.38  # of the local scale: a smaller sample is within the error of its neighbours
_BLUE = 0.25  # dense reflectivity rises as this power of frequency: 0.4 in logs, and less in stacks


def reflectivity_colour(frequencies: int, period: float, blueness: float) -> Real:
    """Its amplitude spectrum from 0 to Nyquist: white at a `blueness` of 0, and usual at 1.

    The rise starts from a corner two octaves below the dominant frequency.
    """
    return np.hypot(frequency_axis(frequencies) * period, 0.25) ** (_BLUE * blueness)


class _Levels(NamedTuple):
    """What a patch's data says of each sample, as blocks."""

    rms: Real  # of a white reflectivity
    noise: Real  # N
    peak: Real  # the data's recent one


class _Terms(NamedTuple):
    """The numbers that turn the levels into weights."""

    a: float
    b: float
    of_rms: float  # the scale s is this multiple of the rms,
    of_noise: float  # plus this one of the root of N,
    headroom: float  # but no more than this one of the peak


class Prior:
    """The weights for one patch and its wavelet. `period` is in samples.

    `sparsity` eases from the dense prior at 0 to the sparse one at 0.7. Towards 1, up to a tenth of
    the signal's power counts as noise too. A wavelet that `is_known` has half the error of an
    estimated one. With `blueing`, dense reflectivity is expected to rise with frequency.
    """

    def __init__(
        self,
        patch: Denoised,
        wavelet: Real,
        period: float,
        sparsity: float,
        is_known: bool = False,
        blueing: bool = True,
    ) -> None:
        self._patch, self._period = patch, period
        self._share = share = min(float(sparsity) / SPARSE_EARTH, 1.0)
        response = np.abs(fine_spectrum(wavelet)) ** 2
        size, self._energy = 2 * len(response) - 2, float(response.mean())

        # Dense earth is fitted down to the noise that strays through the filter. Sparse spikes can
        # also mend what the filter got wrong where it passed the signal.
        stray = resampled(patch.colour, size) * self._eased(
            patch.stray, resampled(patch.gain, size)
        )
        weights = response / response.sum()
        stray += share * PREWHITENING * (stray @ weights)
        level = float(stray @ weights)
        error = _WAVELET_ERROR / (4 if is_known else 1) * float(response.max()) / self._energy
        error += max(sparsity - SPARSE_EARTH, 0) / (1 - SPARSE_EARTH) / 10
        self._flags, (traces, samples) = as_flags(patch.observed), patch.data.shape
        self._levels = _Levels(*aligned(3, -(-traces // WIDTH), samples, WIDTH))
        along = windows(samples, round(3 * period))
        sections = as_single(patch.data), as_single(patch.variance), as_single(patch.raw)
        numbers = float(period), self._energy, level, float(share), float(error)
        _find_levels(along, sections, self._flags, numbers, along.scratch(6), self._levels)
        rms, noise = (thinned(blocks, traces) for blocks in self._levels[:2])
        self._size = rms * 0.09 ** (1 - share)  # dense samples settle best with short steps
        white = error * self._energy * float((rms**2 / noise).mean())
        # To expect more reflectivity at a frequency is to expect less noise there. The flanks of a
        # filtered stack hide noise that is coherent, so they get no such help.
        blueness = 2.5 * blueing * (1 - share) * (1 - band_passed([patch]))
        self._colour = stray / level * (1 - white) + white
        self._colour /= reflectivity_colour(len(response), period, blueness) ** 2

        self._information = float((response / self._colour).mean())

    def plain(self) -> Problem:
        """For one solve alone. On sparse earth its threshold is one standard error."""
        return self._first(_SPARSE_L1)

    def provisional(self) -> Problem:
        """For the first of two solves. That threshold is halved, so that no weak spike is lost."""
        return self._first(2 * _SPARSE_L1)

    def _first(self, of_error: float) -> Problem:
        weights = aligned(2, *self._levels.rms.shape)
        _weigh_first(self._levels, self._terms(1, of_error), weights)
        return self._problem(weights, filled_in=False)

    def reweighted(self, first: Real, shape: tuple[int, ...] | None) -> Problem:
        """For the second. With the patch's `shape`, neighbouring traces share their scales."""
        dense, samples, sizes = 1 - self._share, first.shape[1], np.abs(as_single(first))
        shared = sizes.reshape(shape or (1, 1, -1))
        for axis in (0, 1, 0, 1):
            shared = with_neighbours(shared, axis)
        along, weights = windows(samples, round(self._period)), aligned(2, *self._levels.rms.shape)
        _weigh_second(
            self._levels,
            self._terms(_BACKGROUND, 1),
            (sizes, shared.reshape(sizes.shape)),
            bell(samples, _PACKAGE_PERIODS * self._period * self._eased(1, 1 / 7)),
            along,
            self._excess(along, sizes),
            # A sparse bed may step from one sample to the next, so half of its scale is its own.
            (self._share / 2, dense * _FAINT, DYNAMIC_RANGE**0.5 * self._energy),
            along.scratch(4),
            weights,
        )
        return self._problem(weights, filled_in=True)

    def _excess(self, along: Windows, first: Real) -> Real:
        """A factor on each window's noise, where the first solve is louder than the data allows.

        It has then blown up something that the wavelet does not explain.
        """
        powers = aligned(2, len(self._levels.rms), along.number, WIDTH)
        if self._share == 1:
            return np.ones_like(powers[0])
        sections = first, as_single(self._patch.data)
        _window_powers(along, sections, self._flags, along.scratch(4), powers)
        found, due = powers
        background = self._levels.rms.take(along.points[along.hop :: along.hop], axis=1) ** 2 / 10
        excess = 2 * found / (due / self._energy + background + DYNAMIC_RANGE * found)
        return excess.clip(1, DYNAMIC_RANGE**-0.5) ** (2 - 2 * self._share)

    def _terms(self, of_rms: float, of_error: float) -> _Terms:
        """With that multiple of the rms on dense earth, and of the standard error on sparse."""
        return _Terms(
            self._eased(_DENSE_L1, _SPARSE_L1),
            self._eased(_DENSE_L2, 0),
            self._eased(of_rms, 0),
            self._eased(0, of_error / self._information**0.5),
            HEADROOM / self._energy**0.5,
        )

    def _eased(self, dense: Any, sparse: Any) -> Any:
        return (1 - self._share) * dense + self._share * sparse

    def _problem(self, weights: Real, filled_in: bool) -> Problem:
        return Problem(weights[0], weights[1], None, self._size, self._colour, filled_in)


@kernel
def _find_levels(
    along: Windows,
    sections: tuple[Real, ...],
    flags: Real,
    numbers: tuple[float, ...],
    work: Real,
    levels: _Levels,
) -> None:
    """N is `level` times the measured noise, plus the wavelet's `error` times the data's power."""
    period, energy, level, share, error = numbers
    data, variance, raw, observed = work[0], work[1], work[2], work[3]
    for index in range(len(levels.rms)):
        for part in range(3):
            take(sections[part], index, work[part])
        take_flags(flags, index, observed)
        follow_peak(raw, observed, along.length, period, levels.peak[index])
        mean_power(along, data, observed, work[4:])
        interpolate(along, work[4], data)
        for t in range(along.length):
            signal = load(data, t) + TINY
            noise = smaller(load(variance, t) * level, signal * (1 / (share + DYNAMIC_RANGE)))
            # Weak signal that is clear of the stray noise has been shrunk by the filter already.
            ratio = smaller((noise + noise) / signal, 1 / DYNAMIC_RANGE)
            clear = (1 - share) / (1 + (ratio * ratio) * (ratio * ratio))
            noise = noise - clear * larger(noise - signal * BAND_EDGE, 0)
            store(levels.noise[index], t, noise + signal * error)
            store(levels.rms[index], t, root(signal * (1 / energy)))


@inlined
def _weights(levels: _Levels, terms: _Terms, row: int, local: Lanes, excess: Lanes) -> Any:
    """N a / s and N b / s^2 in one row, with `local` added to s, and N raised by the `excess`."""
    noise, scale = load(levels.noise, row), load(levels.rms, row) * terms.of_rms + local
    if terms.of_noise:
        scale = scale + root(noise) * terms.of_noise
    inverse = 1 / smaller(scale, (load(levels.peak, row) + TINY**0.4) * terms.headroom)
    weight = noise * excess * inverse
    return weight * terms.a, weight * inverse * terms.b


@kernel
def _weigh_first(levels: _Levels, terms: _Terms, weights: Real) -> None:
    for row in range(levels.rms.size // WIDTH):
        l1, l2 = _weights(levels, terms, row, repeat(0), repeat(1))
        store(weights[0], row, l1)
        store(weights[1], row, l2)


@kernel
def _weigh_second(
    levels: _Levels,
    terms: _Terms,
    sizes: tuple[Real, Real],
    package: Bell,
    along: Windows,
    excess: Real,
    shares: tuple[float, ...],
    work: Real,
    weights: Real,
) -> None:
    """`sizes` are the first solve's magnitudes: each trace's own, and those that it shares."""
    own_share, faint, of_rms = shares
    own, shared, local, factor = work[0], work[1], work[2], work[3]
    for index in range(len(excess)):
        for part in range(2):
            take(sizes[part], index, work[part])
        for t in range(along.length * (own_share > 0)):
            store(shared, t, load(shared, t) * (1 - own_share) + load(own, t) * own_share)
        blur(package, shared, local)
        interpolate(along, excess[index], factor)
        for t in range(along.length):
            row, near = index * along.length + t, load(local, t)
            l1, l2 = _weights(levels, terms, row, near * MEAN_TO_RMS, load(factor, t))
            # A tight fit leaves no sample at zero, so the faint ones get a threshold of their own.
            l1 = l1 + below(load(own, t), near * faint) * load(levels.rms, row) * of_rms
            store(weights[0], row, l1)
            store(weights[1], row, l2)


@kernel
def _window_powers(
    along: Windows, sections: tuple[Real, ...], flags: Real, work: Real, powers: Real
) -> None:
    for index in range(powers.shape[1]):
        take_flags(flags, index, work[1])
        for part in range(len(sections)):
            take(sections[part], index, work[0])
            mean_power(along, work[0], work[1], work[2:])
            for window in range(along.number):
                store(powers[part, index], window, load(work[2], window))
