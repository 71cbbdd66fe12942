"""The pulse's phase: one kind at one rotation, chosen by the posterior over all of them.

    P(kind, p | data) ~ prior(kind) prior(p | kind) L_tails(kind, p) L_fit(kind, p) L_breaks(kind)

The mean of exp(i phase) under that posterior is the phase whose result is expected to correlate
best with the truth. But a user could not name it, so the nearest plausible kind is used instead.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.signal.band import WAVELET_PERIODS
from smbd_cli.numerics.signal.phase import agreement, aligned, centred_phase, tapered_wavelet

from .evidence import ROTATIONS, Evidence, FirstBreaks
from .kinds import CONSTANT, ZERO, Kind, PhaseRule

CLOSE_DEG = 30  # a phase counts as right within this: the result keeps 0.87 of its correlation
_STILL_ZERO_DEG = 2 * ZERO.rotation_deg  # a fitted pulse within this is still called zero phase
_KEEPS_ZERO_PHASE = 0.45  # from this probability of zero phase, the data is not turned
# The tails' likelihood is a well log's. Sparse earth has this many times the evidence that it says.
_SPARSE_EVIDENCE_WEIGHT = 8
_PROCESSED_EVIDENCE_WEIGHT = 0.5  # much of a filtered stack's spectrum is the filter's
# A processed stack has been phased already, and others tie to it. On dense earth the geology under
# a few traces can give log-odds of 10 for another phase, so to turn it takes more than that.
# Separate reflectors do not mislead so.
_KEEPING_LOG_ODDS_DENSE, _KEEPING_LOG_ODDS_SPARSE = 12.0, 3.0
_PLAUSIBLE = 0.15  # a kind with a smaller share of the likeliest one's probability is not chosen
_SPARSE_ENOUGH = 0.5  # the sparseness from which a phase counts as estimated, and not assumed
_ALIGNING_ROUNDS = 2  # of aligning every phase to their mean, which has settled by then


class Belief(NamedTuple):
    """What is believed of the pulse."""

    phase: Complex  # exp(i phase) from 0 to Nyquist, with the envelope's peak near time zero
    kind: Kind  # the kind that has this phase
    kind_probability: float
    undispersed: float  # the probability of zero or any other constant phase
    favourite: Kind  # the likeliest kind, even if zero phase is kept
    likeliest: Complex  # the favourite's phase
    confidence: float  # the probability that the phase is within 30 degrees, but for its sign
    causality: float  # how far losses with depth are taken to be causal, from 0 to 1
    is_plain: bool  # whether the phase is exactly zero, or exactly the one that was given

    def is_assumed(self, sparseness: float) -> bool:
        """Return whether zero phase is kept without the data's having shown it.

        It is the prior's favourite, so only sparse earth can be said to have shown it.
        """
        is_shown = sparseness >= _SPARSE_ENOUGH and self.kind_probability > _PLAUSIBLE
        return self.is_plain and not is_shown

    def named_for(self, phase_deg: float) -> "Belief":
        """Return the belief with a kind that agrees with the phase that a fit has ended at."""
        if self.kind is not ZERO or abs(phase_deg) <= _STILL_ZERO_DEG:
            return self
        return self._replace(kind=CONSTANT, kind_probability=self.undispersed, is_plain=False)


def tails_weight(sparseness: float, processed: float = 0.0) -> float:
    """Return the weight of the heavy tails' evidence. Both arguments are from 0 to 1."""
    dense = 1 - (1 - _PROCESSED_EVIDENCE_WEIGHT) * processed
    return dense + (_SPARSE_EVIDENCE_WEIGHT - dense) * sparseness**2


class Posterior:
    """Scores each kind once, for a pulse of this amplitude spectrum and dominant period.

    `processed` is how surely the data has been filtered, and so phased too, from 0 to 1. Given
    exp(i phase), `fit_costs` returns the cost of a sparse fit with it at each of `ROTATIONS`. It is
    called only for sparse earth: each method takes the `sparseness`, from 0 to 1.
    """

    def __init__(
        self,
        priors: Mapping[Kind, float],
        evidence: Evidence,
        breaks: FirstBreaks,
        amplitude: Real,
        period: float,
        processed: float,
        fit_costs: Callable[[Complex], Real],
    ) -> None:
        self._priors, self._evidence = priors, evidence
        self._processed, self._fit_costs = processed, fit_costs
        self._phases, self._expected, self._tails, self._breaks = {}, {}, {}, {}
        for rule in dict.fromkeys(kind.phase for kind in priors):
            phase, rotation = centred_phase(rule(amplitude), amplitude)
            self._phases[rule], self._expected[rule] = phase, rotation
            self._tails[rule] = evidence.of_dispersion(phase) + evidence.of_rotations(phase)
            spectrum = amplitude * np.exp(1j * (phase + rotation))
            pulse = tapered_wavelet(spectrum, round(WAVELET_PERIODS * period / 2))
            self._breaks[rule] = breaks.log_likelihood(pulse, period)

    def belief(self, sparseness: float, phase_deg: float | None = None) -> Belief:
        """Return the phase to use, and how sure it is.

        `phase_deg` is the phase at the envelope's peak, if it is known. It then stands for zero.
        """
        kinds, band = list(self._priors), self._evidence.band
        angles = ROTATIONS if phase_deg is None else np.deg2rad([phase_deg])
        probability = self._probability(angles, sparseness)
        of_kinds = probability.sum(axis=1)
        phases = np.array([self._phases[kind.phase] for kind in kinds])
        spectra = np.exp(1j * phases)[:, None] * np.exp(1j * angles)[:, None]
        likely = probability > probability.max() / len(ROTATIONS) ** 2
        favourite = int(of_kinds.argmax())

        # A file that is probably at zero phase is left there. The other kinds come in gradually.
        others = np.array(
            [k is not ZERO if phase_deg is None else k.phase is not ZERO.phase for k in kinds]
        )
        of_others, of_plain = float(of_kinds[others].sum()), float(of_kinds[~others].sum())
        keeping = np.interp(
            sparseness**2, (0, 1), (_KEEPING_LOG_ODDS_DENSE, _KEEPING_LOG_ODDS_SPARSE)
        )
        of_plain *= float(np.exp(keeping * self._processed))
        turned_share = max(1 - of_plain / (of_plain + of_others) / _KEEPS_ZERO_PHASE, 0)
        shares = probability * (others * turned_share / (of_others + TINY))[:, None]

        # The candidates are the plain phase, and then every rotation of each kind.
        plain = np.full(len(band), 1j ** ((phase_deg or 0) / 90), complex)
        candidates, weights = np.vstack([plain, *spectra]), np.r_[1 - turned_share, shares.ravel()]
        best = 0
        if turned_share:
            start = (
                plain if weights[0] >= shares.sum(axis=1).max() else candidates[1 + shares.argmax()]
            )
            counted = np.r_[True, likely.ravel()]
            mean = _mean_phase(candidates[counted], weights[counted], start, band)
            plausible = others & (of_kinds >= _PLAUSIBLE * of_kinds[others].max())
            nearness = aligned(candidates, mean, band)[1]
            best = int((nearness * np.r_[True, plausible.repeat(len(angles))]).argmax())
        phase, chosen = candidates[best], (best - 1) // len(angles) if best else kinds.index(ZERO)
        close = agreement(spectra[likely], phase, band) > np.cos(np.deg2rad(CLOSE_DEG))
        return Belief(
            phase=phase,
            kind=kinds[chosen],
            kind_probability=float(of_kinds[chosen]),
            undispersed=float(of_kinds @ [kind.phase is ZERO.phase for kind in kinds]),
            favourite=kinds[favourite],
            likeliest=spectra[favourite, probability[favourite].argmax()],
            confidence=float(probability[likely] @ close),
            causality=float(shares.sum(axis=1) @ [k.causality for k in kinds]) if best else 0.0,
            is_plain=not best,
        )

    def causal_probability(self, sparseness: float) -> float:
        """Return the probability of the kinds that are causal, taken together."""
        of_kinds = self._probability(ROTATIONS, sparseness).sum(axis=1)
        return float(of_kinds @ [kind.causality for kind in self._priors])

    def against(self, given: float | str, sparseness: float) -> float:
        """Return the log-likelihood by which the best phase beats one in degrees, or "minimum"."""
        fits = {rule: self._log_likelihood(rule, sparseness) for rule in self._phases}
        if isinstance(given, str):
            allowed = max(fit.max() for rule, fit in fits.items() if rule is not ZERO.phase)
        else:
            near = np.cos(2 * (ROTATIONS - np.deg2rad(given))) > np.cos(np.deg2rad(2 * CLOSE_DEG))
            allowed = max(fit[near].max() for fit in fits.values())
        return float(max(fit.max() for fit in fits.values()) - allowed)

    @cached_property
    def _fits(self) -> dict[PhaseRule, Real]:
        """Return the log-likelihood of each rule's sparse fit, at each of `ROTATIONS`."""
        count = self._evidence.independent
        return {
            rule: -count * np.log(np.maximum(self._fit_costs(np.exp(1j * phase)), TINY))
            for rule, phase in self._phases.items()
        }

    def _log_likelihood(self, rule: PhaseRule, sparseness: float) -> Real:
        """Return the sum of the three log-likelihoods, at each of `ROTATIONS`."""
        total = tails_weight(sparseness, self._processed) * self._tails[rule] + self._breaks[rule]
        # Heavy tails tell what the fit does, which is not to be counted twice.
        fit_weight = sparseness**2 * self._evidence.lightness
        return total + fit_weight * self._fits[rule] if fit_weight else total

    def _probability(self, angles: Real, sparseness: float) -> Real:
        """Return the posterior as (kinds, angles), with a sum of 1."""
        odds = np.array([self._log_odds(kind, angles, sparseness) for kind in self._priors])
        probability: Real = np.exp(odds - odds.max())
        return probability / probability.sum()

    def _log_odds(self, kind: Kind, angles: Real, sparseness: float) -> Real:
        def bell(turns: Real) -> Real:
            away = (np.rad2deg(turns - self._expected[kind.phase]) + 90) % 180 - 90
            return np.exp(-0.5 * (away / kind.rotation_deg) ** 2)

        # A given phase says nothing against the kind that it stands for.
        stands_in = kind is ZERO and len(angles) == 1
        prior = 1 / len(ROTATIONS) if stands_in else bell(angles) / bell(ROTATIONS).sum()
        likelihood = self._log_likelihood(kind.phase, sparseness)
        at_angles = np.interp(angles, ROTATIONS, likelihood, period=np.pi)
        return np.log(self._priors[kind] * prior + TINY) + at_angles


def _mean_phase(spectra: Complex, weights: Real, start: Complex, band: Real) -> Complex:
    """Return the weighted mean of some exp(i phase), each at its best delay and sign."""
    mean = start
    for _ in range(_ALIGNING_ROUNDS):
        mean = np.exp(1j * np.angle(weights @ aligned(spectra, mean, band)[0]))
    return mean
