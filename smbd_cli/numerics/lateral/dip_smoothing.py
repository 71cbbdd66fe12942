"""Averaging along dip, as far as neighbours agree: a Kalman smoother across traces.

Along dip, the signal is taken to be a random walk, s[j + 1] = s[j] + q[j], seen in noise. The
variance of q is a share of the signal's power (the *roughness*), plus whatever mismatch noise
cannot explain. So a fault, or a wrong dip, stops the averaging instead of being smeared by it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import band_pass
from smbd_cli.numerics.signal.convolution import as_single, filtered, power_spectrum
from smbd_cli.numerics.signal.smoothing import (
    edge_taper,
    local_mean,
    smooth,
    smooth_spectrum,
    taming,
)

from .dip import Dips, estimate_dips, read_along, shifted
from .noise import NoiseModel, floor_level, noise_along_dip, uniform_noise

_ROUGHNESSES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
# Mismatch of up to twice the noise may be chance. What is left is a break, and counts fivefold.
_EXPLAINED, _BREAK = 2.0, 5.0
_CAUTION = 2  # deconvolution magnifies a smear, which cross-validation on the data cannot see
_TRIAL_ROUGHNESS = 0.03
_FAINT = np.float32(1e-20)


@kernel
def _sweep(section: Real, trust: Real, offsets: Real, drift: Real, direction: int) -> Real:
    """From the traces on one side, each trace's prediction times its precision; and that."""
    traces, samples = section.shape
    result = np.zeros((2, traces, samples), np.float32)
    weighted, precision = result[0], result[1]
    mean, known = np.empty(samples, np.float32), np.empty(samples, np.float32)
    padded, places = np.empty(samples + 8, np.float32), np.empty(samples, np.int64)
    for count in range(traces - 1):
        here = count if direction > 0 else traces - 1 - count
        there = here + direction
        link = min(here, there)
        # Rows are taken out first, so that the loops over them are vectorised.
        trace, trusted, sums, sure = section[here], trust[here], weighted[here], precision[here]
        for t in range(samples):
            known[t] = sure[t] + trusted[t]
        for t in range(samples):
            mean[t] = (sums[t] + trace[t] * trusted[t]) / (known[t] + _FAINT)
        known[0] = known[-1] = 0  # beyond the ends, nothing is known
        sums, sure, drifts = weighted[there], precision[there], drift[link]
        read_along(mean, offsets[link], padded, places, sums)
        for t in range(samples):
            sure[t] = known[np.uint64(places[t])]
        for t in range(samples):
            sure[t] /= np.float32(1) + sure[t] * drifts[t]
            sums[t] *= sure[t]
    return result


@dataclass(frozen=True)
class Stack:
    data: Real
    variance: Real  # of the noise that is left in `data`
    predicted: Real  # from the neighbours alone, so that its noise is not the trace's own


class Neighbourhood:
    """A patch with its dips and its noise.

    `noise_rms` replaces the measured noise. `doubt` is a share of the signal's power that is
    averaged out like noise, even though it was not measured as noise. `ceiling` is that of
    `noise_along_dip`.
    """

    def __init__(
        self,
        data: Real,
        observed: Mask,
        period: float,
        noise_rms: float | None,
        local: bool = True,
        doubt: float = 0,
        ceiling: float = np.inf,
    ) -> None:
        self.data, self.observed, self.period = data, observed, period
        samples = data.shape[1]
        self.size = fast_size(samples + round(4 * period))
        self.has_links = bool((observed[1:] & observed[:-1]).sum() > period)
        tamed = data * taming(data)
        power = power_spectrum(tamed * edge_taper(samples, period), self.size)
        self.power = smooth_spectrum(power, 5 * period) / observed.sum()
        band = band_pass(self.power)
        self._banded = filtered(data, band) * observed
        empty = np.zeros((0, samples), np.float32)
        self._dips = (
            estimate_dips(self._banded, observed, period) if data[1:].size else Dips(empty, empty)
        )
        self.noise = self._measure_noise(noise_rms, local, ceiling)

        # Agreement is judged within the band, where the signal is.
        in_band = np.float32((self.noise.colour * band**2).mean() + 1e-12)
        noise = self.noise.variance * in_band + np.float32(1e-14)
        energy = local_mean(self._banded**2, observed, 2, period / 2)
        noise += np.float32(doubt) * energy
        self._trust = observed / noise
        self._breaks: Real = empty
        self._strength: Real = empty
        if data[1:].size:
            error = shifted(self._banded[1:], self._dips.ahead) - self._banded[:-1]
            mismatch = smooth(error**2 * (observed[1:] & observed[:-1]), 0, 0.7 * period)
            self._breaks = _BREAK * np.maximum(mismatch - _EXPLAINED * (noise[1:] + noise[:-1]), 0)
            self._strength = (np.maximum(energy - noise, 0) + noise / 10)[1:]

    def _measure_noise(self, rms: float | None, local: bool, ceiling: float) -> NoiseModel:
        if rms is None:
            model = noise_along_dip(
                self.data, self.observed, self._dips, self.period, self.power, ceiling
            )
            if model and not local:
                level = np.full_like(model.variance, model.variance[self.observed].mean())
                return model._replace(variance=level)
            if model:
                return model
            rms = floor_level(self.data, self.observed)
        return uniform_noise(rms, self.data.shape, self.size)

    def _from_both_sides(self, section: Real, roughness: float) -> Real:
        drift = self._breaks + np.float32(roughness) * self._strength
        arguments = (as_single(section), self._trust)
        sums = _sweep(*arguments, self._dips.behind, drift, 1)
        sums += _sweep(*arguments, self._dips.ahead, drift, -1)
        return sums

    def _predicted_in_band(self, roughness: float) -> Real:
        weighted, precision = self._from_both_sides(self._banded, roughness)
        return weighted / (precision + _FAINT)

    def prediction_error(self, roughness: float) -> float:
        """How badly neighbours predict each trace, in a measure that outliers cannot rule."""
        error = (self._banded - self._predicted_in_band(roughness)) ** 2 * self._trust
        return float(np.log(smooth(error, 0, self.period / 2)[self.observed] + 0.5).sum())

    def coherence(self) -> float:
        """The correlation of the traces with their neighbours' prediction, noisy zones aside."""
        weight = np.sqrt(self._trust)
        own, predicted = self._banded * weight, self._predicted_in_band(_TRIAL_ROUGHNESS) * weight
        norms = float(np.linalg.norm(own)) * float(np.linalg.norm(predicted))
        return float(np.vdot(own, predicted)) / (norms + 1e-30)

    def kurtosis(self) -> float:
        """Of the samples in the band, with slow changes of level taken out."""
        energy = self._banded**2
        level = local_mean(energy, self.observed, 2, 6 * self.period) + _FAINT
        balanced = (energy / level)[self.observed]
        return float((balanced**2).mean() / (balanced.mean() ** 2 + _FAINT))

    def follow(self, section: Real, roughness: float) -> Real:
        """Another section of the same ground, averaged along these dips."""
        weighted, precision = self._from_both_sides(section, roughness)
        return (weighted + section * self._trust) / (precision + self._trust + _FAINT)

    def stack(self, roughness: float) -> Stack:
        weighted, precision = self._from_both_sides(self.data, roughness)
        combined = precision + self._trust + _FAINT
        return Stack(
            (weighted + self.data * self._trust) / combined * self.observed,
            self.noise.variance * np.where(self.observed, self._trust / combined, 1),
            weighted / (precision + _FAINT) * self.observed,
        )

    def unstacked(self) -> Stack:
        noise = self.noise.colour * self.noise.variance[self.observed].mean()
        signal = filtered(self.data, np.maximum(1 - noise / self.power, 1e-3))
        return Stack(self.data, self.noise.variance, signal * self.observed)


def best_roughness(grounds: Sequence[Neighbourhood]) -> float:
    """By cross-validation: the one with which neighbours best predict each trace left out."""
    return _CAUTION * min(
        _ROUGHNESSES, key=lambda value: sum(g.prediction_error(value) for g in grounds)
    )
