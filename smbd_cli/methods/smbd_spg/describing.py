"""A design in words, and as values for the run record."""

from typing import Any

from smbd_cli.methods.base import Scales
from smbd_cli.numerics.signal.phase import (
    peak_and_phase,
)
from smbd_cli.numerics.wavelet.kinds import ZERO
from smbd_cli.numerics.wavelet.posterior import Belief
from smbd_cli.settings import Settings

from .neighbours import Neighbours
from .shared import (
    SPARSE_ENOUGH,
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
_WELL_ADVICE = (
    "A constant rotation may remain. If you have a well, `smbd-cli tie` finds it; if you know the "
    "phase, set wavelet.phase_deg."
)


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
    # Zero phase is the prior's favourite, so only sparse earth can be said to have shown it.
    assumed = belief.is_plain and reference.sparseness < SPARSE_ENOUGH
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
    if not is_known:
        is_onset = reference.absorption or phase_deg == "minimum"
        chosen["time_zero"] = "onset" if is_onset else "envelope"
    if absorption := reference.absorption:
        source = "given" if given else "assumed"
        chosen |= {"phase_source": source, "phase_confidence": None, "q": absorption.quality_factor}
    if neighbours.only_noise:
        return chosen, (), (_ONLY_NOISE,)
    remarks = [_INCOHERENT] if neighbours.incoherent else []
    remarks.append(_phase_in_words(chosen, belief, is_known))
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
    if correlation >= _MOSTLY_REAL:
        outcome = "mostly real, so the shaped result keeps some of it"
    elif correlation >= _PARTLY_REAL:
        outcome = "only partly real, so the shaped result keeps little of it"
    else:
        outcome = "guesswork, so the shaped result leaves it out"
    return (
        f"Detail above the data's band is {outcome}: a test on withheld frequencies puts its "
        f"correlation with the earth at {correlation:.2f}.",
    )


def _stated_confidence(probability: float, reference: Reference) -> float:
    """Return the probability as the run states it: rounded down, and never certain.

    Real logs have a phase of their own, which no model here allows for. So on dense earth good odds
    hold only to about their square root, as `make phase` shows.
    """
    power = (1 + reference.sparseness) / 2
    right, wrong = probability**power, max(1 - probability, 0) ** power
    return min(int(100 * min(probability, right / (right + wrong))) / 100, 0.99)


def _phase_in_words(chosen: dict[str, Any], belief: Belief, is_known: bool) -> str:
    kind = "{wavelet_kind} (confidence {kind_confidence})".format(**chosen)
    if is_known:
        return "The wavelet keeps the phase, time and sign that were given."
    if "q" in chosen:
        confidence = chosen["kind_confidence"]
        causal = "" if confidence is None else f" (confidence {confidence} that it is causal)"
        loss = f" It follows absorption with a Q of about {chosen['q']:g}." if chosen["q"] else ""
        return (
            f"The wavelet is taken as minimum phase{causal}, as in spiking deconvolution: time "
            f"zero is its onset, and its first motion is positive.{loss}"
        )
    if chosen["phase_source"] == "given":
        dispersion = (
            f" Its dispersion is taken as that of {kind}." if chosen["wavelet_kind"] else ""
        )
        return f"The wavelet has the phase that was given.{dispersion}"
    if chosen["phase_source"] == "assumed":
        leaning = f" It leans to {belief.favourite.name}, but too weakly to turn the section."
        return (
            f"The data cannot tell the phase for sure, so {ZERO.name} is kept (confidence "
            f"{chosen['kind_confidence']}).{leaning * (belief.favourite is not ZERO)} "
            f"{_WELL_ADVICE}"
        )
    return (
        f"The wavelet is most likely {kind}. Weighing all that the data allows, its phase is taken "
        f"as {chosen['phase_deg']} deg at its peak (confidence {chosen['phase_confidence']} that "
        f"it is within 30). {_WELL_ADVICE}"
    )
