"""A design in words, and as values for the run record."""

from typing import Any

from smbd_cli.methods.base import Scales
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.numerics.wavelet.kinds import MINIMUM, ZERO
from smbd_cli.numerics.wavelet.posterior import Belief
from smbd_cli.settings import Settings

from .neighbours import Neighbours
from .shared import (
    Reference,
)

_ONLY_NOISE = (
    "No signal was found: the data is as incoherent and as even as noise, so the output is zero. "
    "If it is not noise, check the geometry with `smbd-cli info`, or give noise.rms."
)
_CONTRADICTING_EVIDENCE = 7.0  # log-odds of a thousand to one, which geology does not give
_PARTLY_REAL, _MOSTLY_REAL = 0.3, 0.7  # correlations: a tenth of the energy is right, or a half
_CONTRADICTED = (
    "The data contradicts wavelet.phase_deg: another phase fits it far better. The given one is "
    "used all the same. Check its sign and its convention, or remove it to have it estimated."
)
_INCOHERENT = "Neighbouring traces tell little of each other, so only white noise is removed."
_LIKE_PHASE_DEG = 15  # an interpreter sees no difference between phases that are closer than this


def described(
    reference: Reference,
    belief: Belief,
    evidence_against: float,
    neighbours: Neighbours,
    scales: Scales,
    settings: Settings,
) -> tuple[dict[str, Any], tuple[str, ...], tuple[str, ...]]:
    """Return the values for the run record, the remarks, and the warnings.

    `evidence_against` is the log-likelihood against a phase that was given.
    """
    phase_deg, is_known = settings.wavelet.phase_deg, scales.known_wavelet is not None
    given = is_known or phase_deg is not None
    assumed = belief.is_assumed(reference.sparseness)
    has_kind = not given or not (belief.is_plain or is_known or phase_deg == "minimum")
    chosen: dict[str, Any] = {
        "coherence": neighbours.coherence,
        "roughness": neighbours.roughness,
        "sparsity": reference.sparsity,
        "wavelet_kind": belief.kind.name if has_kind else None,
        "kind_confidence": _stated_confidence(belief.kind_probability, reference)
        if has_kind
        else None,
        "phase_source": "given" if given else "assumed" if assumed else "estimated",
        "phase_deg": round(peak_and_phase(reference.pulse)[1]),
        "phase_confidence": None if given else _stated_confidence(belief.confidence, reference),
        "ringing_ms": [float(f"{t.lag * scales.interval_ms:.3g}") for t in reference.trains],
    }
    if assumed and not given:
        chosen["leans_to"] = None if belief.favourite is ZERO else belief.favourite.name
    if not is_known:
        is_onset = reference.absorption or phase_deg == "minimum"
        chosen["time_zero"] = "onset" if is_onset else "envelope"
    if absorption := reference.absorption:
        source = "given" if given else "assumed"
        chosen |= {"phase_source": source, "phase_confidence": None, "q": absorption.quality_factor}
    if neighbours.only_noise:
        return chosen, (), (_ONLY_NOISE,)
    remarks = [_INCOHERENT] if neighbours.incoherent else []
    remarks += [
        f"The wavelet rings with a period of {period:g} {scales.unit}, as from "
        f"{'a bubble' if train.terms[0] > 0 else 'a water layer'}."
        for period, train in zip(chosen["ringing_ms"], reference.trains, strict=True)
    ]
    return (
        chosen,
        tuple(remarks),
        (_CONTRADICTED,) if evidence_against > _CONTRADICTING_EVIDENCE else (),
    )


def beyond_band_in_words(correlation: float | None) -> tuple[str, ...]:
    """Return a remark on the run's test of itself, if it made one."""
    if correlation is None:
        return ()
    outcome = "guesswork"
    if correlation >= _PARTLY_REAL:
        outcome = "mostly real" if correlation >= _MOSTLY_REAL else "only partly real"
    return (
        f"Detail above the data's band is {outcome}: a test on withheld frequencies gives a "
        f"correlation of {correlation:.2f}.",
    )


def _stated_confidence(probability: float, reference: Reference) -> float:
    """Return the probability as the run states it: rounded down, and never certain.

    Real logs have a phase of their own, which no model here allows for. So on dense earth good odds
    hold only to about their square root, as `make phase` shows.
    """
    power = (1 + reference.sparseness) / 2
    right, wrong = probability**power, max(1 - probability, 0) ** power
    return min(int(100 * min(probability, right / (right + wrong))) / 100, 0.99)


def wavelet_in_words(
    chosen: dict[str, Any], phase_deg: float, scatter_deg: float = 0
) -> tuple[str, ...]:
    """Return a remark on the wavelet, with one confidence at most; none if no phase was chosen.

    `phase_deg` and `scatter_deg` are the mean and the deviation of the wavelets that were written.
    """
    if "phase_source" not in chosen:
        return ()
    source, kind = chosen["phase_source"], chosen["wavelet_kind"]
    scatter = f", give or take {scatter_deg:.0f}" * (scatter_deg > _LIKE_PHASE_DEG)
    angle = f"{round(phase_deg)} deg{scatter}"
    # A design keeps no time zero, but only a wavelet at its onset is assumed to be minimum phase.
    if chosen.get("time_zero") == "onset" or (source, kind) == ("assumed", MINIMUM.name):
        loss = f", with a Q of about {chosen['q']:g}" if chosen.get("q") else ""
        odds = _in_brackets(chosen["kind_confidence"], "it is causal")
        return (f"The wavelet is taken as minimum phase{odds}{loss}. Time zero is its onset.",)
    if source == "given":
        dispersion = f" Its dispersion is that of {kind}." if kind else ""
        return (f"The wavelet's phase was given, and is {angle} at its peak.{dispersion}",)
    odds = _in_brackets(chosen["phase_confidence"], "this is within 30 deg")
    if source == "assumed":
        kept = "zero phase" if abs(phase_deg) < _LIKE_PHASE_DEG and not scatter else angle
        leaning = chosen.get("leans_to")
        weakly = f" It leans to {leaning}, but too weakly to turn the section." if leaning else ""
        return (f"The data cannot tell the phase, so the wavelet is left at {kept}{odds}.{weakly}",)
    is_belied = kind == ZERO.name and abs(phase_deg) >= _LIKE_PHASE_DEG
    return (f"The wavelet is {f'{kind}, ' * (not is_belied)}at {angle} at its peak{odds}.",)


def _in_brackets(confidence: float | None, claim: str) -> str:
    return "" if confidence is None else f" (confidence {confidence:g} that {claim})"
