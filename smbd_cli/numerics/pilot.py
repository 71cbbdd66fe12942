"""The pilot wavelet: one for the file, from evidence pooled over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import TINY, Complex, Real
from .blind import Bench, Evidence, Fit
from .convolution import resampled, wavelet_of
from .lane_fft import fast_size
from .phase import (
    centred,
    delayed,
    fine_spectrum,
    minimum_phase,
    peak_and_phase,
    rotated,
    tapered_wavelet,
    unit_peak,
)
from .smoothing import smooth_spectrum

CONFIDENT, SPARSE = 0.95, 0.5
_BENCH_TRACES = 64
_TRIAL_ROUNDS, _FINAL_ROUNDS = 8, 24
_DENSE_CONTRAST, _SPARSE_CONTRAST = 0.03, 0.07
_CHANCE = 0.8
_GRID_CONTRAST = 0.004
_REACH = 6.0
_BLUE = 0.3
_LOCAL_REACH = 2.0
_LOCAL_FLOOR = 0.01
_FULL_SAY = 0.4
_SAY = 1.0
DEBUG = {}


@dataclass(frozen=True)
class Verdict:
    """What the sparsity of the earth can tell."""

    wavelet: Real  # the best of a few short free fits
    sparseness: float  # 0 for dense earth, to 1
    degrees: float  # the constant phase that fits most sparsely
    confidence: float  # that the data tells the phase at all, from 0 to 1


def pooled_power(evidence: Sequence[Evidence], half_length: int) -> Real:
    """The signal's power spectrum, unsmoothed, on frequencies fine enough for any wavelet."""
    size = 2 * fast_size(max(*(piece.gain.shape[1] for piece in evidence), 2 * half_length + 1))
    return np.sum([piece.signal_power(size)[0] for piece in evidence], axis=0)


def amplitude_of(power: Real, period: float, blue: bool = False) -> Real:
    """The wavelet's amplitude spectrum, if the reflectivity is white, or blue as in well logs."""
    amplitude = np.sqrt(smooth_spectrum(power, _REACH * period))
    if blue:
        amplitude /= np.hypot(np.linspace(0, 0.5, len(power)) * period, 0.2) ** _BLUE
    return amplitude / amplitude.max()


def adapted(wavelet: Real, pilot_power: Real, patch: Evidence) -> Real:
    """The pilot wavelet, with the broad trend by which a patch's spectrum differs from the file's."""
    power, share = patch.signal_power(patch.ground.size)
    say = float(np.clip(share / _FULL_SAY, 0, 1))
    return _tilted(wavelet, pilot_power, power, patch.ground.period, say)


def towards(wavelet: Real, power: Real, period: float) -> Real:
    """A given wavelet, moved half way to the broad trend of the data's spectrum."""
    return _tilted(wavelet, np.abs(fine_spectrum(wavelet)) ** 2, power, period, 0.5)


def _tilted(wavelet: Real, old_power: Real, new_power: Real, period: float, say: float) -> Real:
    """The amplitude spectrum changes by the smooth ratio of the two. The phase stays."""
    spectrum = fine_spectrum(wavelet)
    old, new = (
        resampled(smooth_spectrum(power, _LOCAL_REACH * period), 2 * len(spectrum) - 2)
        for power in (old_power, new_power)
    )
    ratio = (new / new.max() + _LOCAL_FLOOR) / (old / old.max() + _LOCAL_FLOOR)
    return unit_peak(wavelet_of(spectrum * ratio ** (say * _SAY / 2), len(wavelet) // 2))


class Judge:
    """Tries wavelets on the pooled evidence. `starts` are the pieces' first samples."""

    def __init__(
        self, evidence: Sequence[Evidence], starts: Sequence[int], power: Real, half_length: int
    ) -> None:
        self._period, self._half_length = evidence[0].ground.period, half_length
        self._amplitude = amplitude_of(power, self._period)
        self._bench = Bench(evidence, _BENCH_TRACES, self._amplitude, half_length)
        # Traces repeat the same reflectors, so only different times are independent witnesses.
        times = np.array(starts)[self._bench.pieces, None] + np.arange(self._bench.observed.shape[1])
        self._window = ((times - times.min()) / (4 * self._period)).astype(int).ravel()

    def verdict(self) -> Verdict:
        flat = tapered_wavelet(self._amplitude, self._half_length)
        degrees, confidence = self._scan(flat)
        causal = tapered_wavelet(minimum_phase(self._amplitude), self._half_length)
        starts = [*(rotated(flat, degrees + turn) for turn in (0, 60, -60)), centred(causal)[0]]
        trials = [self._bench.refine(start, _TRIAL_ROUNDS) for start in starts]
        best = min(trials, key=lambda fit: fit.cost.sum()).wavelet
        sparseness = self._sparseness(best)
        if sparseness >= SPARSE:
            # A constant phase may not describe the wavelet, so ask again about the free one.
            confidence = max(confidence, self._scan(best)[1], CONFIDENT)
        return Verdict(best, sparseness, degrees, confidence)

    def settled(self, verdict: Verdict) -> Real:
        """The free wavelet, fitted to the end, with its envelope's peak at time zero."""
        wavelet = self._bench.refine(centred(verdict.wavelet)[0], _FINAL_ROUNDS).wavelet
        return unit_peak(centred(delayed(wavelet, -peak_and_phase(wavelet)[0]))[0])

    def refine(self, wavelet: Real, anchor: float) -> Real:
        return unit_peak(self._bench.refine(wavelet, _FINAL_ROUNDS, anchor).wavelet)

    def _scan(self, wavelet: Real) -> tuple[float, float]:
        """The rotation that fits most sparsely; and 1 less the odds of such accord by chance."""
        turns = np.arange(0, 180, 30)
        votes = self._votes([self._bench.judge(rotated(wavelet, turn)) for turn in turns])
        # Rayleigh's test, with each window's vote weighted by its strength.
        agreement = abs(votes.sum()) ** 2 / ((np.abs(votes) ** 2).sum() + TINY)
        DEBUG["z"] = agreement
        return float(np.rad2deg(np.angle(votes.sum())) / 2), float(-np.expm1(-agreement))

    def _sparseness(self, wavelet: Real) -> float:
        """How much a quarter turn spoils the fit. Dense earth looks the same at every phase."""
        right, wrong = (self._bench.judge(rotated(wavelet, turn)) for turn in (0, 90))
        penalty = np.abs(right.solution.reflectivity).sum() * self._bench.threshold
        contrast = (wrong.cost.sum() - right.cost.sum()) / (penalty + TINY)
        periods = 4 * len(np.unique(self._window[self._bench.observed.ravel()]))
        DEBUG["con"] = contrast; DEBUG["periods"] = periods
        # A free wavelet can learn a few reflectors by heart.
        contrast -= _CHANCE / periods
        return float(np.interp(contrast, [_DENSE_CONTRAST, _SPARSE_CONTRAST], [0, 1]))

    def on_grid(self, wavelet: Real) -> Real:
        """Shift by up to half a sample, if reflectors then fall on samples."""
        shifts = np.arange(4) / 4
        fits = [self._bench.judge(delayed(wavelet, shift)) for shift in shifts]
        vote = self._votes(fits).sum()
        DEBUG["grid"] = abs(vote) / fits[0].cost.sum()
        if abs(vote) < _GRID_CONTRAST * fits[0].cost.sum():
            return wavelet
        return unit_peak(delayed(wavelet, float(np.angle(vote)) / (2 * np.pi)))

    def _votes(self, fits: Sequence[Fit]) -> Complex:
        """For fits spread evenly round a cycle: per window, a pointer to the cheapest."""
        costs = np.array([np.bincount(self._window, fit.cost.ravel()) for fit in fits])
        return -2 * np.exp(2j * np.pi * np.arange(len(fits)) / len(fits)) @ costs / len(fits)
