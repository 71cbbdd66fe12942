"""The prior on the reflectivity, as the weights of the BPDN problem.

Sparse earth gets a threshold of a few noise deviations, which falls where a spike already stands.
Dense earth gets a Wiener-like damping and a light threshold, both set by the local ratio of noise
to signal. `sparsity` moves between the two, and beyond.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.dip_smoothing import Stack
from smbd_cli.numerics.signal.convolution import resampled, spectrum_of
from smbd_cli.numerics.signal.smoothing import local_mean, smooth

from .alternation import Prior
from .bpdn import Problem, Solution, bounded_problem

DENSE_EARTH, SPARSE_EARTH = 0.1, 0.7  # the `sparsity` that suits each

# Sparse thresholds, in deviations. The first is low, since reweighting cannot restore a spike.
_FIRST, _UNSUPPORTED = 0.4, 2.5
_SUPPORT_BLUR, _OWN_SUPPORT = 0.6, 0.15
# Dense weights, against those of a Laplace and a Gaussian prior of the local variance.
_DENSE_L1, _DENSE_L2 = 1.2, 0.5
_SIGNAL_PERIODS = 1.5
# By sparsity. No wavelet is exact, and its error acts as noise that grows with the signal.
_KNOTS = (DENSE_EARTH, SPARSE_EARTH, 1.0)
_WAVELET_ERROR = (0.002, 0.001, 0.05)
_PREWHITENING = (0.6, 0.15, 0.15)  # of the noise spectrum, relative to its level in the band


@dataclass
class LocalPrior:
    """A `Prior` for `alternate`."""

    stack: Stack
    observed: Mask
    colour: Real
    period: float
    sparsity: float
    reweight: bool
    follow: Callable[[Real], Real] | None  # averages a section along dip
    _wavelet: Real | None = None

    def __call__(self, wavelet: Real, last: Solution | None) -> Problem:
        if wavelet is not self._wavelet:
            self._set_levels(wavelet)
        weights: Real | float = _FIRST if self.reweight else 1.0
        if last and self.reweight:
            weights = _UNSUPPORTED / (1 + self._support(last.reflectivity) / self._deviation)
        return replace(self._dense, l1=self._dense.l1 + self._threshold * weights)

    def _set_levels(self, wavelet: Real) -> None:
        self._wavelet = wavelet
        size = fast_size(4 * len(wavelet))
        response = np.abs(spectrum_of(wavelet, size)) ** 2
        colour = resampled(self.colour, size)
        in_band = np.average(colour, weights=response)
        colour += np.interp(self.sparsity, _KNOTS, _PREWHITENING) * in_band
        gain = np.float32((response / colour).mean())

        energy = local_mean(self.stack.data**2, self.observed, 1, _SIGNAL_PERIODS * self.period)
        signal = np.maximum(energy - self.stack.variance, energy / 50)
        variance = signal / np.float32(response.mean()) + np.float32(1e-14)  # of the reflectivity
        error = np.exp(np.interp(self.sparsity, _KNOTS, np.log(_WAVELET_ERROR)))
        noise = self.stack.variance + np.float32(error) * gain * variance

        share = np.float32(min(self.sparsity / SPARSE_EARTH, 1))
        self._deviation = np.sqrt(noise / gain)  # of a lone spike's estimate
        self._threshold = share * gain * self._deviation
        rms = np.sqrt(variance)
        l1 = (1 - share) * _DENSE_L1 * noise / rms
        l2 = (1 - share) * _DENSE_L2 * noise / variance if share < 1 else 0.0
        self._dense = Problem(l1, l2, size=rms, colour=colour)

    def _support(self, reflectivity: Real) -> Real:
        """How large a spike each sample is expected to hold."""
        shared = self.follow(reflectivity) if self.follow else reflectivity
        return smooth(np.abs(shared), 0, _SUPPORT_BLUR) + _OWN_SUPPORT * np.abs(reflectivity)


def misfit_bound(variance: Real | float, data: Real, observed: Mask) -> Prior:
    """The paper's prior: plain l1, with the misfit bounded by the noise's norm."""
    energy = np.sum(variance * observed) if np.ndim(variance) else variance * observed.sum()
    return lambda wavelet, last: bounded_problem(np.sqrt(energy), data, last)
