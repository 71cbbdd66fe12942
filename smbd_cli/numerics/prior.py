"""The prior on the reflectivity, as the weights of the BPDN problem.

Sparse earth gets a threshold of a few noise deviations, which falls where a spike already stands.
Dense earth gets a Wiener-like damping and a light threshold, both set by the local ratio of noise
to signal. `sparsity` moves between the two, and beyond.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .alternation import Prior
from .arrays import Mask, Real
from .bpdn import Problem, Solution
from .convolution import resampled, spectrum_of
from .lane_fft import fast_size
from .smoothing import local_mean, smooth
from .stacking import Stack

DENSE_EARTH, SPARSE_EARTH = 0.1, 0.7  # the `sparsity` that suits each
_FIRST, _LIFT, _KNEE = 1.0, 2.5, 1.0
_OWN, _BLUR = 0.3, 0.8
_ETA_D, _ETA_S, _ETA_K = 0.002, 0.001, 0.05
_DENSE_L1, _DENSE_L2 = 0.3, 0.7
_COLOUR_FLOOR = 0.1
_DOUBT = 1.0
_WIN = 2.0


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
        weights: Real | float = _FIRST
        if last and self.reweight:
            weights = _LIFT / (1 + self._support(last.reflectivity) / (_KNEE * self._deviation))
        return replace(self._dense, l1=self._dense.l1 + self._threshold * weights)

    def _set_levels(self, wavelet: Real) -> None:
        self._wavelet = wavelet
        size = fast_size(4 * len(wavelet))
        response = np.abs(spectrum_of(wavelet, size)) ** 2
        colour = resampled(self.colour, size)
        colour += _COLOUR_FLOOR * np.average(colour, weights=response)
        gain = np.float32((response / colour).mean())
        noise = self.stack.variance
        energy = local_mean(self.stack.data**2, self.observed, 1, _WIN * self.period)
        signal = np.maximum(energy - np.float32(_DOUBT) * noise, energy / 50)
        spread = signal / np.float32(response.mean()) + np.float32(1e-14)
        # No wavelet is exact, and its error acts as noise that grows with the signal.
        knots = [0, SPARSE_EARTH, 1]
        error = np.exp(np.interp(self.sparsity, knots, np.log([_ETA_D, _ETA_S, _ETA_K])))
        noise = noise + np.float32(error) * gain * spread
        self._deviation = np.sqrt(noise / gain)  # of a lone spike's estimate
        share = np.float32(min(self.sparsity / SPARSE_EARTH, 1))
        self._threshold = share * gain * self._deviation
        dense_l1 = (1 - share) * np.float32(_DENSE_L1) * noise / np.sqrt(spread)
        l2 = (1 - share) * np.float32(_DENSE_L2) * noise / spread if share < 1 else 0.0
        self._dense = Problem(dense_l1, l2, colour=colour)

    def _support(self, reflectivity: Real) -> Real:
        """How large a spike each sample is expected to hold."""
        shared = self.follow(reflectivity) if self.follow else reflectivity
        return smooth(np.abs(shared), 0, _BLUR) + np.float32(_OWN) * np.abs(reflectivity)


def misfit_bound(variance: Real | float, data: Real, observed: Mask) -> Prior:
    """The paper's prior: plain l1, with the misfit bounded by the noise's norm."""
    energy = np.sum(variance * observed) if np.ndim(variance) else variance * observed.sum()
    # Identical traces measure no noise at all, and no estimated wavelet fits exactly.
    problem = Problem(bound=max(float(np.sqrt(energy)), 1e-3 * float(np.linalg.norm(data))))
    return lambda wavelet, last: problem
