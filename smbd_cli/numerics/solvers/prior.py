"""The prior on the reflectivity, as the weights of the penalised BPDN problem.

With s the deviation of the noise and v the local variance of the reflectivity:

- Dense earth has a light l1 weight, of the order of s^2 / sqrt(v), and a like damping, s^2 / v. The
  fit is tight, since the data has been denoised already and shrinking it again only loses signal.
- Sparse earth has a threshold of a few deviations of a lone spike's estimate. It is lowered where
  a first solve found a spike, so that spikes keep their size (reweighted l1).

`sparsity` eases from the first at 0 to the second at `SPARSE_EARTH`. Beyond, more and more of the
signal counts as noise, and only strong reflectors are left.
"""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.convolution import resampled
from smbd_cli.numerics.signal.phase import fine_spectrum
from smbd_cli.numerics.signal.smoothing import smooth
from smbd_cli.numerics.signal.windows import envelope_power

from .bpdn import Problem

SPARSE_EARTH = 0.7  # the `sparsity` that suits a truly sparse earth; it fixes the setting's scale
_SPIKIEST_ERROR = 0.1  # the share of the signal that counts as noise at a `sparsity` of 1

# The scores named below are the columns of benchmarks/constants.py.
# The wavelet's error on dense earth, as a share of the signal's power. Halved, the field repeat
# falls by 0.017; doubled, dense earth falls by 0.008.
_DENSE_ERROR = 0.009
# The same on sparse earth. It moves no score by over 0.001, but at the dense value weak reflectors
# lose a third of their size.
_SPARSE_ERROR = 0.002
# The share of the noise's variance that damps a dense fit. Halved, the field repeat falls by 0.045;
# doubled, real geology falls by 0.002.
_NOISE_WEIGHT = 0.23
_DENSE_STEP = 0.2  # it sets the solver's step. Doubled, a field line takes 26 steps for 17
# The two solves' thresholds, in standard deviations of a lone spike's estimate. The first, halved
# or doubled, costs at most 0.004. With the second doubled, 0 dB falls by 0.022.
_FIRST_THRESHOLD, _THRESHOLD = 0.66, 1.6
# How far in time a spike lowers the threshold. Halved, rough layers fall by 0.002; doubled, 0 dB
# falls by 0.011.
_SUPPORT_PERIODS = 0.14
_OWN_SUPPORT = 0.24  # the added weight of a spike's own sample. It moves no score by over 0.001
# White noise added to the noise's spectrum, as a share of its level in the wavelet's band. At 0.1
# or at 1, thin beds in noise lose up to 0.007.
PREWHITENING = 0.3
# The span of the signal's local power. Halved, the field repeat falls by 0.009.
_ENVELOPE_PERIODS = 3.0


def prewhitened(colour: Real, band: Real, share: float) -> Real:
    """A noise spectrum on the frequencies of `band`, plus a share of its level within that band."""
    colour = resampled(colour, 2 * len(band) - 2)
    return colour + share * np.average(colour, weights=band + TINY)


def reweighting(reflectivity: Real, knee: Real | float, period: float) -> Real:
    """A factor on each sample's threshold, which halves where nearby spikes have the size `knee`.

    A reflector between two samples is spread over both, so neighbours in time count too.
    """
    sizes = np.abs(reflectivity)
    support = smooth(sizes, 0, _SUPPORT_PERIODS * period) + _OWN_SUPPORT * sizes
    return _THRESHOLD / (1 + support / knee)


class Prior:
    """The weights for one patch and one wavelet. Sections are (traces, samples).

    `variance` is that of the noise in `data`, and `colour` its spectrum from 0 to Nyquist, with a
    mean of 1. `noise_share` is its usual share of the energy. `period` is in samples.
    Nothing here passes from one trace to another.
    """

    def __init__(
        self,
        data: Real,
        observed: Mask,
        variance: Real,
        colour: Real,
        wavelet: Real,
        period: float,
        sparsity: float,
        noise_share: float,
    ) -> None:
        self._period, share = period, min(sparsity / SPARSE_EARTH, 1.0)
        self.is_sparse = share > 0
        response = np.abs(fine_spectrum(wavelet)) ** 2
        power = envelope_power(data, observed, _ENVELOPE_PERIODS * period)

        # No wavelet is exact, and its error acts as white noise that grows with the signal.
        error = float(
            np.interp(
                sparsity, (0, SPARSE_EARTH, 1), (_DENSE_ERROR, _SPARSE_ERROR, _SPIKIEST_ERROR)
            )
        )
        noise = variance + error * power
        white = error / (error + noise_share)
        self._colour = prewhitened(colour, response, share * PREWHITENING) * (1 - white) + white

        # However noisy a trace is, the dense prior does not take it all for noise.
        signal = np.maximum(power, error * noise)
        rms = np.sqrt(signal / float(response.mean()))  # of a white reflectivity
        self._size = rms * _DENSE_STEP ** (1 - share)
        damping = np.minimum(variance, signal) * (_NOISE_WEIGHT * (1 - share))
        self._l1 = (damping + signal * (error * (1 - share))) / rms
        self._l2 = damping / rms**2 if share < 1 else 0.0
        self._gain = float((response / self._colour).mean())
        # The standard deviation of a lone spike's estimate.
        self._deviation = np.sqrt(noise / self._gain) if share else 0.0
        self._share = share

    def provisional(self) -> Problem:
        """For the solve that finds the spikes. Its threshold is low: reweighting adds none."""
        return self._problem(_FIRST_THRESHOLD)

    def final(self, provisional: Real | None = None) -> Problem:
        """Reweighted by the provisional reflectivity, if there is one."""
        if provisional is None:
            return self._problem(1.0)
        return self._problem(reweighting(provisional, self._deviation, self._period))

    def _problem(self, factor: Real | float) -> Problem:
        l1 = self._l1
        if self.is_sparse:
            l1 = l1 + self._deviation * (self._share * self._gain * factor)
        return Problem(l1, self._l2, size=self._size, colour=self._colour)
