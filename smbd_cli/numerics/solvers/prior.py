"""The prior on the reflectivity, as the weights of the penalised BPDN problem.

Each sample r has a scale s. With N the variance of the noise, the problem is

    minimise |w * r - d|^2 / 2 + sum N (a |r| / s + b r^2 / 2 s^2)

The scale is not known. A first solve takes it from the data's level, and the second from the
first's own magnitudes, which is one round of reweighted l1 (Candes, Wakin and Boyd, "Enhancing
sparsity by reweighted l1 minimization", 2008). Beds continue from trace to trace, so neighbours
share their scales.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.lateral.denoising import Denoised
from smbd_cli.numerics.lateral.signal_to_noise import band_passed
from smbd_cli.numerics.signal.band import BAND_EDGE, DYNAMIC_RANGE
from smbd_cli.numerics.signal.convolution import frequency_axis, resampled
from smbd_cli.numerics.signal.onsets import HEADROOM, recent_peak
from smbd_cli.numerics.signal.phase import fine_spectrum
from smbd_cli.numerics.signal.smoothing import smooth
from smbd_cli.numerics.signal.windows import envelope_power, windows, with_neighbours

from .bpdn import Problem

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
        self._share = share = min(sparsity / SPARSE_EARTH, 1.0)
        response = np.abs(fine_spectrum(wavelet)) ** 2
        size, self._energy = 2 * len(response) - 2, float(response.mean())
        power = envelope_power(patch.data, patch.observed, 3 * period)
        power += np.float32(TINY)
        self._rms = np.sqrt(power * (1 / self._energy))  # of a white reflectivity
        self._size = self._rms * 0.09 ** (1 - share)  # dense samples settle best with short steps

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
        factors = np.array([level, share, error], np.float32)
        self._noise = _noise_to_allow(patch.variance, power, *factors)
        white = error * float((power[::4, ::8] / self._noise[::4, ::8]).mean())
        # To expect more reflectivity at a frequency is to expect less noise there. The flanks of a
        # filtered stack hide noise that is coherent, so they get no such help.
        blueness = 2.5 * blueing * (1 - share) * (1 - band_passed([patch]))
        self._colour = stray / level * (1 - white) + white
        self._colour /= reflectivity_colour(len(response), period, blueness) ** 2

        self._information = float((response / self._colour).mean())
        self._peak = recent_peak(patch.raw, patch.observed, period)

    def plain(self) -> Problem:
        """For one solve alone. On sparse earth its threshold is one standard error."""
        return self._problem(self._scale(1, _SPARSE_L1), self._noise)

    def provisional(self) -> Problem:
        """For the first of two solves. That threshold is halved, so that no weak spike is lost."""
        return self._problem(self._scale(1, 2 * _SPARSE_L1), self._noise)

    def reweighted(self, first: Real, shape: tuple[int, ...] | None) -> Problem:
        """For the second. With the patch's `shape`, neighbouring traces share their scales."""
        dense, sizes = 1 - self._share, np.abs(first)
        local = smooth(sizes, 0, _PACKAGE_PERIODS * self._period * self._eased(1, 1 / 7))
        if shape:
            shared = local.reshape(shape)
            for axis in (0, 1, 0, 1):
                shared = with_neighbours(shared, axis)
            shared = shared.reshape(local.shape)
            # A sparse bed may step from one sample to the next, so half of its scale is its own.
            local = shared + self._share / 2 * (local - shared) if self._share else shared

        scale = self._scale(_BACKGROUND, 1)
        scale += MEAN_TO_RMS * local
        problem = self._problem(scale, self._noise * self._excess(first) if dense else self._noise)
        if dense:
            # A tight fit leaves no sample at zero, so the faint ones get a threshold of their own.
            shares = np.array([dense * _FAINT, DYNAMIC_RANGE**0.5 * self._energy], np.float32)
            _raise_where_faint(np.asarray(problem.l1), sizes, local, self._rms, *shares)
        return replace(problem, filled_in=True)

    def _excess(self, first: Real) -> Real:
        """A factor on the noise, where the first solve is louder than the data allows.

        It has then blown up something that the wavelet does not explain.
        """
        patch, along = self._patch, windows(first.shape[1], max(round(self._period), 1))
        found, due = (along.power(section, patch.observed) for section in (first, patch.data))
        background = self._rms[:, along.indices[:, along.hop]] ** 2 / 10
        excess = 2 * found / (due / self._energy + background + DYNAMIC_RANGE * found)
        return along.interpolated(excess.clip(1, DYNAMIC_RANGE**-0.5) ** (2 - 2 * self._share))

    def _scale(self, of_rms: float, of_error: float) -> Real:
        """That multiple of the rms on dense earth, and that of the standard error on sparse."""
        scale = self._rms * ((1 - self._share) * of_rms)
        if self._share:
            scale += np.sqrt(self._noise) * (self._share * of_error / self._information**0.5)
        return scale

    def _eased(self, dense: Any, sparse: Any) -> Any:
        return (1 - self._share) * dense + self._share * sparse

    def _problem(self, scale: Real, noise: Real) -> Problem:
        dense = 1 - self._share
        a, b = self._eased(_DENSE_L1, _SPARSE_L1), dense * _DENSE_L2
        headroom = HEADROOM / self._energy**0.5
        l1, l2 = _weights(noise, scale, self._peak, *np.array([headroom, a, b], np.float32))
        return Problem(l1, l2 if dense else 0.0, size=self._size, colour=self._colour)


@kernel
def _noise_to_allow(
    variance: Real, power: Real, level: np.float32, share: np.float32, error: np.float32
) -> Real:
    """N: `level` times the measured noise, plus the wavelet's `error` times the data's power."""
    allowed, one, depth = np.empty_like(power), np.float32(1), np.float32(DYNAMIC_RANGE)
    for k in range(power.size):
        signal = power.flat[k]
        noise = min(variance.flat[k] * level, signal / (share + depth))
        # Weak signal that is clear of the stray noise has been shrunk by the filter once already.
        ratio = min((noise + noise) / signal, one / depth)
        clear = one / (one + (ratio * ratio) * (ratio * ratio))
        noise -= (one - share) * clear * max(noise - np.float32(BAND_EDGE) * signal, np.float32(0))
        allowed.flat[k] = noise + error * signal
    return allowed


@kernel
def _weights(
    noise: Real, scale: Real, peak: Real, headroom: np.float32, a: np.float32, b: np.float32
) -> tuple[Real, Real]:
    """N a / s and N b / s^2, where no scale s is above `headroom` times the data's recent peak."""
    l1, l2 = np.empty_like(noise), np.empty_like(noise)
    for k in range(noise.size):
        limit = headroom * (peak.flat[k] + np.float32(TINY**0.4))
        inverse = np.float32(1) / min(scale.flat[k], limit)
        weight = noise.flat[k] * inverse
        l1.flat[k], l2.flat[k] = a * weight, b * weight * inverse
    return l1, l2


@kernel
def _raise_where_faint(
    l1: Real, sizes: Real, local: Real, rms: Real, of_local: np.float32, of_rms: np.float32
) -> None:
    for k in range(l1.size):
        is_faint = np.float32(sizes.flat[k] < of_local * local.flat[k])
        l1.flat[k] += is_faint * of_rms * rms.flat[k]
