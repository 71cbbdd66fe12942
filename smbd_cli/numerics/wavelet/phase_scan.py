"""The pilot wavelet: one for the file, from evidence pooled over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Real
from smbd_cli.numerics.lateral.dip_smoothing import Neighbourhood
from smbd_cli.numerics.signal.phase import (
    centred,
    delayed,
    fine_spectrum,
    minimum_phase,
    peak_and_phase,
    rotated,
    tapered_wavelet,
    unit_peak,
)

from .fitting import Bench, Fit
from .spectrum import Evidence, amplitude_of

SPARSE = 0.5  # the sparseness from which a wavelet can be fitted freely
_BENCH_TRACES = 64
_TURNS, _TRIAL_TURNS = range(0, 180, 30), (0, 60, -60)
_TRIAL_ROUNDS, _FINAL_ROUNDS = 8, 24
_CHANCE = 0.15  # the mean contrast of Gaussian reflectivity, in a single window of time
_DENSE_TO_SPARSE = (0.01, 0.05)  # contrasts beyond chance
_CHANCE_EVIDENCE = 1.6
_SURE = 0.97  # the confidence from which a phase is used
_EARNED = 0.015  # of the cost. With a truly constant phase, freeing it gains under 0.01
_CEILING_MARGIN = 1.3
_GRID_AGREEMENT = 5.0


@dataclass(frozen=True)
class Verdict:
    """What the sparsity of the earth can tell."""

    wavelet: Real  # the best of a few short free fits
    sparseness: float  # 0 for dense earth, to 1
    degrees: float | None  # the constant phase that fits most sparsely, if the data can tell
    confidence: float  # that the data tells the phase at all, from 0 to 1


def noise_ceiling(grounds: Sequence[Neighbourhood], wavelet: Real) -> float:
    """On sparse earth, what a few spikes can explain is not noise, whatever neighbours say."""
    evidence = [Evidence.of(ground, ground.unstacked()) for ground in grounds]
    bench = Bench(evidence, _BENCH_TRACES, np.abs(fine_spectrum(wavelet)), len(wavelet) // 2)
    # The fit takes some noise with it: the more so, the more of the noise lies in the band.
    return _CEILING_MARGIN * max(bench.unexplained(wavelet), 1) ** _CEILING_MARGIN


class Judge:
    """Tries wavelets on the pooled evidence. `starts` are the pieces' first samples."""

    def __init__(
        self, evidence: Sequence[Evidence], starts: Sequence[int], power: Real, half_length: int
    ) -> None:
        self._period, self._half_length = evidence[0].ground.period, half_length
        self._amplitude = amplitude_of(power, self._period)
        self._bench = Bench(evidence, _BENCH_TRACES, self._amplitude, half_length)
        # Traces repeat the same reflectors, so only different times are independent witnesses.
        samples = np.arange(self._bench.observed.shape[1])
        times = np.array(starts)[self._bench.pieces, None] + samples
        self._window = ((times - times.min()) / (4 * self._period)).astype(int).ravel()

    def verdict(self) -> Verdict:
        flat = tapered_wavelet(self._amplitude, self._half_length)
        votes = _votes([self._bench.judge(rotated(flat, turn)) for turn in _TURNS], self._window)
        degrees = float(np.rad2deg(np.angle(votes.sum())) / 2)
        causal = centred(tapered_wavelet(minimum_phase(self._amplitude), self._half_length))[0]
        starts = [*(rotated(flat, degrees + turn) for turn in _TRIAL_TURNS), causal]
        trials = [self._bench.refine(start, _TRIAL_ROUNDS) for start in starts]
        best = min(trials, key=lambda fit: fit.cost.sum()).wavelet

        # Dense earth looks the same at every phase; on sparse earth a quarter turn hurts.
        right, wrong = (self._bench.judge(rotated(best, turn)) for turn in (0, 90))
        penalty = np.abs(right.solution.reflectivity).sum() * self._bench.threshold
        contrast = float((wrong.cost.sum() - right.cost.sum()) / (penalty + TINY))
        # Even there, a free wavelet learns some reflectors by heart: the fewer, the better.
        chance = _CHANCE / np.sqrt(len(np.unique(self._window[self._bench.observed.ravel()])))
        sparseness = float(np.interp(contrast - 2 * chance / 3, _DENSE_TO_SPARSE, [0, 1]))
        # On Gaussian reflectivity, this passes any value e about as rarely as exp(-e).
        evidence = max(_agreement(votes) + contrast / chance - _CHANCE_EVIDENCE, 0)
        confidence = float(1 - np.exp(-evidence))
        return Verdict(best, sparseness, degrees if confidence >= _SURE else None, confidence)

    def settled(self, verdict: Verdict) -> Real:
        """The free wavelet, fitted to the end, with its envelope's peak at time zero."""
        free = self._bench.refine(centred(verdict.wavelet)[0], _FINAL_ROUNDS)
        flat = rotated(tapered_wavelet(self._amplitude, self._half_length), verdict.degrees or 0)
        simple = self._bench.refine(flat, _FINAL_ROUNDS, constant=True)
        # A constant phase is far better determined, so a free one must earn its place.
        gain = 1 - free.cost.sum() / simple.cost.sum()
        wavelet = free.wavelet if gain > _EARNED else simple.wavelet
        return unit_peak(centred(delayed(wavelet, -peak_and_phase(wavelet)[0]))[0])

    def refine(self, wavelet: Real, anchor: float) -> Real:
        return unit_peak(self._bench.refine(wavelet, _FINAL_ROUNDS, anchor).wavelet)

    def on_grid(self, wavelet: Real) -> Real:
        """Shift by up to half a sample, if reflectors then fall on samples."""
        shifts = np.arange(4) / 4
        fits = [self._bench.judge(delayed(wavelet, shift)) for shift in shifts]
        traces = np.arange(len(self._window)) // self._bench.observed.shape[1]
        votes = _votes(fits, traces * (self._window.max() + 1) + self._window)
        vote = votes.sum()
        if _agreement(votes) < _GRID_AGREEMENT:
            return wavelet
        return unit_peak(delayed(wavelet, float(np.angle(vote)) / (2 * np.pi)))


def _votes(fits: Sequence[Fit], voters: Integers) -> Complex:
    """For fits spread evenly round a cycle: from each voter, a pointer to the cheapest."""
    costs = np.array([np.bincount(voters, fit.cost.ravel()) for fit in fits])
    return -np.exp(2j * np.pi * np.arange(len(fits)) / len(fits)) @ costs


def _agreement(votes: Complex) -> float:
    """Rayleigh's statistic. By chance alone it passes z with probability exp(-z)."""
    return float(abs(votes.sum()) ** 2 / ((np.abs(votes) ** 2).sum() + TINY))
