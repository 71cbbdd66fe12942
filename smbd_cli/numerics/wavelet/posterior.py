"""The pulse's phase, as the mean over every kind and rotation, weighted by its probability.

    P(kind, p | data) ~ prior(kind) prior(p | kind) L_tails(kind, p) L_breaks(kind)

The mean of exp(i phase) under that posterior is the phase whose result is expected to correlate
best with the truth. It needs no threshold, and where the data cannot decide it lies in between.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.signal.band import WAVELET_PERIODS
from smbd_cli.numerics.signal.phase import agreement, aligned, centred_phase, tapered_wavelet

from .evidence import ROTATIONS, Evidence, FirstBreaks
from .kinds import ZERO, Kind

CLOSE_DEG = 30  # a phase counts as right within this: the result keeps 0.87 of its correlation
_KEEPS_ZERO_PHASE = 0.45  # from this probability of zero phase, the mean is zero phase exactly
_ALIGNING_ROUNDS = 2  # of aligning every phase to their mean, which has settled by then


class Belief(NamedTuple):
    """What is believed of the pulse."""

    phase: Complex  # exp(i phase) from 0 to Nyquist, with the envelope's peak near time zero
    kind: Kind  # the likeliest kind, unless zero phase is kept
    favourite: Kind  # the likeliest kind in any case
    likeliest: Complex  # the likeliest kind's own phase, at its best rotation
    kind_probability: float
    confidence: float  # the probability that the phase is within 30 degrees, but for its sign
    causality: float  # the mean of the kinds' causalities
    is_plain: bool  # whether the phase is exactly zero, or exactly the one that was given


class Posterior:
    """Scores each kind once, for a pulse of this amplitude spectrum and dominant period."""

    def __init__(
        self,
        priors: Mapping[Kind, float],
        evidence: Evidence,
        breaks: FirstBreaks,
        amplitude: Real,
        period: float,
    ) -> None:
        self._priors, self._band, self._period = priors, evidence.band, period
        self._phases, self._expected, self._tails, self._breaks = {}, {}, {}, {}
        for rule in dict.fromkeys(kind.phase for kind in priors):
            phase, rotation = centred_phase(rule(amplitude), amplitude)
            self._phases[rule], self._expected[rule] = phase, rotation
            self._tails[rule] = evidence.of_dispersion(phase) + evidence.of_rotations(phase)
            spectrum = amplitude * np.exp(1j * (phase + rotation))
            pulse = tapered_wavelet(spectrum, round(WAVELET_PERIODS * period / 2))
            self._breaks[rule] = breaks.log_likelihood(pulse, period)

    def belief(
        self,
        evidence_weight: float = 1.0,
        phase_deg: float | None = None,
        zero_phase_odds: float = 1.0,
    ) -> Belief:
        """Return the posterior's mean, with the tails' evidence multiplied by `evidence_weight`.

        `phase_deg` is the phase at the envelope's peak, if it is known. It then stands for zero.
        `zero_phase_odds` is how many times worse it is to turn data wrongly than to leave it
        wrongly.
        """
        kinds = list(self._priors)
        angles = ROTATIONS if phase_deg is None else np.deg2rad([phase_deg])
        odds = np.array([self._log_odds(kind, angles, evidence_weight) for kind in kinds])
        probability = np.exp(odds - odds.max())
        probability /= probability.sum()
        of_kinds = probability.sum(axis=1)

        # A file that is probably at zero phase is left there. The other kinds come in gradually.
        is_constant = np.array([kind.phase is ZERO.phase for kind in kinds])
        others = ~is_constant if phase_deg is not None else np.array([k is not ZERO for k in kinds])
        of_others = float(of_kinds[others].sum())
        of_others_weighted = of_others / (of_others + zero_phase_odds * (1 - of_others))
        turned_share = max(of_others_weighted - (1 - _KEEPS_ZERO_PHASE), 0) / _KEEPS_ZERO_PHASE
        shares = probability * (others * turned_share / (of_others + TINY))[:, None]

        rows, columns = np.nonzero(probability > probability.max() / len(ROTATIONS) ** 2)
        phases = np.array([self._phases[kind.phase] for kind in kinds])
        plain = np.full((1, phases.shape[1]), 1j ** ((phase_deg or 0) / 90), complex)
        spectra = np.r_[np.exp(1j * phases)[rows] * np.exp(1j * angles)[columns, None], plain]
        weights = np.r_[shares[rows, columns], 1 - turned_share]
        mean = spectra[
            -1 if 1 - turned_share >= shares.sum(axis=1).max() else weights[:-1].argmax()
        ]
        for _ in range(_ALIGNING_ROUNDS if turned_share else 0):
            mean = np.exp(1j * np.angle(weights @ aligned(spectra, mean, self._band)[0]))
        close = agreement(spectra[:-1], mean, self._band) > np.cos(np.deg2rad(CLOSE_DEG))
        best = int(of_kinds.argmax())
        named = best if turned_share else kinds.index(ZERO)
        return Belief(
            mean,
            kinds[named],
            kinds[best],
            np.exp(1j * (phases[best] + angles[probability[best].argmax()])),
            float(of_kinds[named]),
            float(probability[rows, columns] @ close),
            float(shares.sum(axis=1) @ [kind.causality for kind in kinds]),
            not turned_share,
        )

    def causal_probability(self, evidence_weight: float) -> float:
        """Return the probability of the kinds that are causal, taken together."""
        odds = np.array([self._log_odds(kind, ROTATIONS, evidence_weight) for kind in self._priors])
        of_kinds = np.exp(odds - odds.max()).sum(axis=1)
        return float(np.average([kind.causality for kind in self._priors], weights=of_kinds))

    def against(self, given: float | str, evidence_weight: float) -> float:
        """Return the log-likelihood by which the best phase beats one in degrees, or "minimum"."""
        fits = {
            rule: evidence_weight * self._tails[rule] + self._breaks[rule] for rule in self._tails
        }
        if isinstance(given, str):
            allowed = max(fit.max() for rule, fit in fits.items() if rule is not ZERO.phase)
        else:
            near = np.cos(2 * (ROTATIONS - np.deg2rad(given))) > np.cos(np.deg2rad(2 * CLOSE_DEG))
            allowed = max(fit[near].max() for fit in fits.values())
        return float(max(fit.max() for fit in fits.values()) - allowed)

    def _log_odds(self, kind: Kind, angles: Real, evidence_weight: float) -> Real:
        def bell(turns: Real) -> Real:
            away = (np.rad2deg(turns - self._expected[kind.phase]) + 90) % 180 - 90
            return np.exp(-0.5 * (away / kind.rotation_deg) ** 2)

        # A given phase says nothing against the kind that it stands for.
        stands_in = kind is ZERO and len(angles) == 1
        prior = 1 / len(ROTATIONS) if stands_in else bell(angles) / bell(ROTATIONS).sum()
        tails = np.interp(angles, ROTATIONS, self._tails[kind.phase], period=np.pi)
        likelihood = evidence_weight * tails + self._breaks[kind.phase]
        return np.log(self._priors[kind] * prior + TINY) + likelihood
