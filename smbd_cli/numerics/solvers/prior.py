"""The prior on the reflectivity, as the weights of the penalised BPDN problem.

Each sample r has a scale s. With N the variance of the noise, the problem is

    minimise |w * r - d|^2 / 2 + sum N (a |r| / s + b r^2 / 2 s^2)

The scale is not known. A first solve takes it from the data's level, and the second from the
first's own magnitudes, which is one round of reweighted l1 (Candes, Wakin and Boyd, "Enhancing
sparsity by reweighted l1 minimization", 2008). Beds continue from trace to trace, so neighbours
share their scales.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.lateral.denoising import Denoised
from smbd_cli.numerics.lateral.signal_to_noise import band_passed
from smbd_cli.numerics.signal.band import BAND_EDGE, DYNAMIC_RANGE
from smbd_cli.numerics.signal.convolution import frequency_axis, resampled
from smbd_cli.numerics.signal.onsets import HEADROOM, level_below_arrivals, recent_peak
from smbd_cli.numerics.signal.phase import fine_spectrum
from smbd_cli.numerics.signal.smoothing import smooth
from smbd_cli.numerics.signal.windows import windows, with_neighbours

from .bpdn import Problem, thinned

SPARSE_EARTH = 0.7  # the `sparsity` that suits a truly sparse earth; it fixes the setting's scale
PREWHITENING = 0.4  # the white share added to a measured spectrum of noise: its troughs are unsure
MEAN_TO_RMS = (np.pi / 2) ** 0.5  # from a Gaussian's mean magnitude to its standard deviation

# a and b on dense earth: between Laplace's distribution and Gauss's, as a log is within a short
# window. On sparse earth b is 0, and a is the threshold in standard errors, which noise seldom is.
_DENSE_L1, _DENSE_L2, _SPARSE_L1 = 0.55, 0.8, 1.9

# The noise N.
_LEVEL_PERIODS = 3  # the data's level is averaged over about a wavelet's main lobes either way
_WAVELET_ERROR = 2.5e-4  # of an estimated wavelet's peak power: its flanks are unsure below 36 dB
_KNOWN_WAVELET_ERROR = _WAVELET_ERROR / 4  # a given wavelet is trusted for 6 dB more
_MOST_SIGNAL_IGNORED = 0.1  # the share of the signal's power that is noise at a `sparsity` of 1
_CLEAR_SIGNAL = 2.0  # signal of this many times the noise's power has half come clear of it
# A first solve may have half of the power that the data allows it before its noise is raised. A
# tenth of the mean power is allowed anywhere, so that a quiet window is not held to nothing.
_ALLOWED_POWER, _ALLOWED_BACKGROUND = 0.5, 0.1

# The scale s.
# Beds share a scale over this many periods: a package of them on dense earth, and about one sample
# on sparse earth.
_DENSE_SCALE_PERIODS, _SPARSE_SCALE_PERIODS = 0.4, 0.4 / 7
_SPARSE_OWN_SHARE = 0.5  # of the scale is a trace's own, since a sparse bed may step between traces
_BACKGROUND = 0.2  # of the rms: the scale of dense earth where the first solve found nothing
_FAINT = 0.38  # of the local scale: a smaller sample is within the error of its neighbours
_LEAST_PEAK = 1e-12  # it keeps s^2 within the range of a float32 where the data is silent
_DENSE_STEP = 0.09  # of the rms: dense samples settle best if the solver's steps are this short

# The reflectivity's spectrum.
_BLUE = 0.25  # dense reflectivity rises as this power of frequency: 0.4 in logs, and less in stacks
_BLUE_CORNER = 0.25  # in dominant frequencies: the rise starts two octaves below the band's centre
_PRIOR_BLUENESS = 2.5  # times that power in the prior, which acts only where the signal is weak


def reflectivity_colour(frequencies: int, period: float, blueness: float) -> Real:
    """Return the reflectivity's amplitude spectrum from 0 to Nyquist.

    It is white at a `blueness` of 0, and that of a usual stack at 1. `period` is in samples.
    """
    return np.hypot(frequency_axis(frequencies) * period, _BLUE_CORNER) ** (_BLUE * blueness)


class _Levels(NamedTuple):
    """What a patch's data says of each sample. Each array is (traces, samples)."""

    noise: Real  # N
    rms: Real  # the size of a white reflectivity that would give the data's level
    peak: Real  # the data's `recent_peak`


class _Terms(NamedTuple):
    """The numbers that turn the levels into weights."""

    a: np.float32
    b: np.float32
    rms_multiple: np.float32  # the scale s is this multiple of the rms,
    noise_multiple: np.float32  # plus this multiple of the root of N,
    peak_multiple: np.float32  # but no more than this multiple of the peak
    faint_share: np.float32  # a sample under this share of the local size is faint,
    faint_threshold: np.float32  # and this multiple of the rms is added to its threshold


class Prior:
    """The weights for one patch and its wavelet. `period` is in samples.

    As `sparsity` goes from 0 to 0.7, the dense prior blends into the sparse one. Towards 1, up to a
    tenth of the signal's power counts as noise too. A wavelet that `is_known` has half the error of
    an estimated one. With `blueing`, dense reflectivity is expected to rise with frequency.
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
        self._sparse = min(float(sparsity) / SPARSE_EARTH, 1.0)
        self._dense = 1 - self._sparse
        response = np.abs(fine_spectrum(wavelet)) ** 2
        self._wavelet_energy = float(response.mean())

        # The model's error, as a share of the signal's power.
        wavelet_error = _KNOWN_WAVELET_ERROR if is_known else _WAVELET_ERROR
        error = wavelet_error * float(response.max()) / self._wavelet_energy
        error += _MOST_SIGNAL_IGNORED * max(float(sparsity) - SPARSE_EARTH, 0) / (1 - SPARSE_EARTH)

        noise_spectrum = self._noise_spectrum(response)
        noise_level = float(noise_spectrum @ response / response.sum())
        signal = level_below_arrivals(
            patch.data, patch.observed, patch.variance, _LEVEL_PERIODS * period, period
        )
        signal += TINY
        noise = np.empty_like(signal)
        shares = np.float32(noise_level), np.float32(error), np.float32(self._sparse)
        _find_noise(as_single(patch.variance).ravel(), signal.ravel(), *shares, noise.ravel())
        rms = np.sqrt(signal / self._wavelet_energy)
        self._levels = _Levels(noise, rms, recent_peak(patch.raw, patch.observed, period))

        # The model's error is white. To expect more reflectivity at a frequency is to expect less
        # noise there. The flanks of a filtered stack hide coherent noise, so they get no such help.
        white = error * float((thinned(signal) / thinned(noise)).mean())
        blueness = _PRIOR_BLUENESS * blueing * self._dense * (1 - band_passed([patch]))
        self._colour = noise_spectrum / noise_level * (1 - white) + white
        self._colour /= reflectivity_colour(len(response), period, blueness) ** 2
        # The standard error of a lone spike, in noise of variance 1.
        self._standard_error = float((response / self._colour).mean()) ** -0.5

    def plain(self) -> Problem:
        """Return the problem for one solve alone. A sparse threshold is one standard error."""
        return self._first(standard_errors=_SPARSE_L1)

    def provisional(self) -> Problem:
        """Return the first of two problems. That threshold is halved, to lose no weak spike."""
        return self._first(standard_errors=2 * _SPARSE_L1)

    def reweighted(self, first: Real, shape: tuple[int, ...] | None) -> Problem:
        """Return the second problem, whose scales follow the first one's reflectivity.

        Given the patch's (inlines, crosslines, samples), neighbouring traces share their scales.
        """
        sizes = np.abs(as_single(first))
        local, excess = self._local_size(sizes, shape), self._noise_excess(sizes)
        terms, (l1, l2) = self._terms(_BACKGROUND, 1), np.empty((2, *sizes.shape), np.float32)
        _find_second_weights(self._levels, terms, sizes, local, excess, l1, l2)
        return self._problem(l1, l2, filled_in=True)

    def _first(self, standard_errors: float) -> Problem:
        l1, l2 = np.empty((2, *self._levels.rms.shape), np.float32)
        _find_first_weights(self._levels, self._terms(1, standard_errors), l1, l2)
        return self._problem(l1, l2, filled_in=False)

    def _terms(self, rms_multiple: float, standard_errors: float) -> _Terms:
        """Return the terms for a scale of that much rms on dense earth, or error on sparse."""
        dense, sparse, energy = self._dense, self._sparse, self._wavelet_energy
        return _Terms(
            a=np.float32(dense * _DENSE_L1 + sparse * _SPARSE_L1),
            b=np.float32(dense * _DENSE_L2),
            rms_multiple=np.float32(dense * rms_multiple),
            noise_multiple=np.float32(sparse * standard_errors * self._standard_error),
            peak_multiple=np.float32(HEADROOM / energy**0.5),
            faint_share=np.float32(dense * _FAINT),
            faint_threshold=np.float32(DYNAMIC_RANGE**0.5 * energy),
        )

    def _problem(self, l1: Real, l2: Real, filled_in: bool) -> Problem:
        size = thinned(self._levels.rms) * _DENSE_STEP**self._dense
        return Problem(l1, l2, size=size, colour=self._colour, filled_in=filled_in)

    def _noise_spectrum(self, response: Real) -> Real:
        """Return the spectrum of the noise to fit down to, for raw noise of variance 1.

        Dense earth is fitted down to the noise that is left after the f-k filter. Sparse spikes can
        also mend what the filter got wrong where it passed the signal.
        """
        patch, size = self._patch, 2 * len(response) - 2
        share = self._dense * patch.residual_noise + self._sparse * resampled(patch.gain, size)
        spectrum = resampled(patch.colour, size) * share
        return spectrum + self._sparse * PREWHITENING * (spectrum @ response / response.sum())

    def _noise_excess(self, first: Real) -> Real:
        """Return a factor that raises N where the first solve is louder than the data allows.

        That solve has then blown up something that the wavelet does not explain.
        """
        if not self._dense:
            return np.ones_like(first)
        patch, along = self._patch, windows(first.shape[1], round(self._period))
        found = along.mean_power(first, patch.observed)
        allowed = along.mean_power(patch.data, patch.observed) / self._wavelet_energy
        middles = along.points[along.hop :: along.hop]
        allowed += _ALLOWED_BACKGROUND * self._levels.rms[:, middles] ** 2 + DYNAMIC_RANGE * found
        excess = (found / (_ALLOWED_POWER * allowed)).clip(1, DYNAMIC_RANGE**-0.5)
        return along.interpolated(excess ** (2 * self._dense))

    def _local_size(self, sizes: Real, shape: tuple[int, ...] | None) -> Real:
        """Return the magnitudes, averaged over neighbouring traces and a short time."""
        shared = sizes.reshape(shape or (1, 1, -1))
        for axis in (0, 1, 0, 1):
            shared = with_neighbours(shared, axis)
        shared = shared.reshape(sizes.shape)
        if own_share := self._sparse * _SPARSE_OWN_SHARE:
            shared = (1 - own_share) * shared + own_share * sizes
        periods = self._dense * _DENSE_SCALE_PERIODS + self._sparse * _SPARSE_SCALE_PERIODS
        return smooth(shared, periods * self._period)


@kernel
def _find_noise(
    variance: Real,
    signal: Real,
    level: np.float32,
    error: np.float32,
    sparse: np.float32,
    noise: Real,
) -> None:
    """Find N: `level` times the measured variance, plus `error` times the signal's power.

    The first part is lowered where it would erase the signal.
    """
    one, zero = np.float32(1), np.float32(0)
    for i in range(len(noise)):
        measured = min(level * variance[i], signal[i] / (sparse + np.float32(DYNAMIC_RANGE)))
        # On dense earth, weak signal that is clear of the noise has been shrunk by the filter, and
        # must not be shrunk again.
        ratio = np.float32(_CLEAR_SIGNAL) * measured / signal[i]
        clear = (one - sparse) / (one + (ratio * ratio) * (ratio * ratio))
        measured -= clear * max(measured - np.float32(BAND_EDGE) * signal[i], zero)
        noise[i] = measured + error * signal[i]


@subroutine
def _scale(
    terms: _Terms, noise: np.float32, rms: np.float32, peak: np.float32, local: np.float32
) -> np.float32:
    """Return the scale s of one sample, where the first solve had this local size."""
    background = terms.rms_multiple * rms + terms.noise_multiple * np.sqrt(noise)
    largest = terms.peak_multiple * (peak + np.float32(_LEAST_PEAK))
    return min(background + np.float32(MEAN_TO_RMS) * local, largest)


@kernel
def _find_first_weights(levels: _Levels, terms: _Terms, l1: Real, l2: Real) -> None:
    """Find the l1 and l2 weights of the first solve: N a / s and N b / s^2."""
    noise, rms, peak = levels
    for i in range(len(noise)):
        for t in range(noise.shape[1]):
            s = _scale(terms, noise[i, t], rms[i, t], peak[i, t], np.float32(0))
            weight = noise[i, t] / s
            l1[i, t], l2[i, t] = terms.a * weight, terms.b * weight / s


@kernel
def _find_second_weights(
    levels: _Levels, terms: _Terms, sizes: Real, local: Real, excess: Real, l1: Real, l2: Real
) -> None:
    """Find the weights of the second solve, from the first's magnitudes and their local mean."""
    noise, rms, peak = levels
    for i in range(len(noise)):
        for t in range(noise.shape[1]):
            s = _scale(terms, noise[i, t], rms[i, t], peak[i, t], local[i, t])
            weight = excess[i, t] * noise[i, t] / s
            # A tight fit leaves no sample at zero, so the faint ones get a threshold of their own.
            is_faint = np.float32(sizes[i, t] < terms.faint_share * local[i, t])
            l1[i, t] = terms.a * weight + is_faint * terms.faint_threshold * rms[i, t]
            l2[i, t] = terms.b * weight / s
