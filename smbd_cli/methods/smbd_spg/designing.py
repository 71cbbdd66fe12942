"""The look at the whole file: how far neighbours agree, how sparse the earth is, and the pilot."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...numerics import pilot as piloting
from ...numerics.arrays import Real
from ...numerics.blind import Evidence
from ...numerics.phase import peak_and_phase, rotated, tapered_wavelet, unit_peak
from ...numerics.prior import DENSE_EARTH, SPARSE_EARTH
from ...numerics.stacking import Neighbourhood, best_roughness
from ...settings import Settings
from ..base import Patch, Pilot, Scales
from .shared import Shared, needs_neighbours, neighbourhood, stacked, with_given_phase

_COHERENT = 0.5  # dips fitted to noise alone reach a coherence of about 0.4
_IMPULSIVE = 4.0  # kurtosis; Gaussian noise has 3
_SEMI_BLIND_ANCHOR = 0.003
_DENSE_DOUBT = 0.015  # in dense earth, so small a change from trace to trace cannot be resolved
_ONLY_NOISE = (
    "No signal was found: the data is as incoherent and as even as noise, so the output is next "
    "to nothing. If it is not noise, check the geometry with `smbd-cli info`, or give noise.rms."
)
_ALONE = "Neighbouring traces tell little of each other, so each is deconvolved on its own."


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Pilot:
    if not needs_neighbours(settings):
        return Pilot()
    grounds = [neighbourhood(patch, scales, settings, alone=False) for patch in sample]
    coherence = max(ground.coherence() for ground in grounds)
    roughness, only_noise = None, False
    if coherence >= _COHERENT:
        roughness = best_roughness(grounds)
    else:
        only_noise = _is_only_noise(grounds, settings)
        grounds = [neighbourhood(patch, scales, settings, alone=True) for patch in sample]

    evidence = [Evidence.of(ground, stacked(ground, roughness, settings)) for ground in grounds]
    power = piloting.pooled_power(evidence, scales.half_length)
    starts = [patch.first_sample for patch in sample]
    judge = piloting.Judge(evidence, starts, power, scales.half_length)
    verdict = judge.verdict()
    sparseness = 0.0 if only_noise else verdict.sparseness
    free = sparseness >= piloting.SPARSE and settings.refine.free_wavelet
    wavelet, source = _pilot_wavelet(judge, verdict, power, free, only_noise, scales, settings)

    sparsity = settings.sparsity
    if sparsity is None:
        sparsity = round(DENSE_EARTH + (SPARSE_EARTH - DENSE_EARTH) * sparseness, 2)
    phase = round(peak_and_phase(wavelet)[1]) if source != "assumed" else 0
    chosen: dict[str, Any] = {
        "coherence": round(coherence, 2),
        "roughness": roughness,
        "earth_sparseness": round(sparseness, 2),
        "sparsity": sparsity,
    }
    remarks = [_ALONE] * (roughness is None and not only_noise)
    if settings.wavelet.start != "peaks":
        confidence = min(round(verdict.confidence, 2), 0.99) if source != "given" else None
        chosen |= {"phase_source": source, "phase_deg": phase, "phase_confidence": confidence}
        remarks.append(_phase_in_words(chosen))
    doubt = _DENSE_DOUBT * (1 - sparseness)
    shared = Shared(wavelet, power, sparsity, roughness, doubt, free, only_noise)
    pilot = Pilot(
        shared,
        chosen,
        tuple(remarks),
        (_ONLY_NOISE,) * only_noise,
        piloting.supported_band(evidence, power),
    )
    # Sharp spikes show up a wavelet that is a little wrong, so blend more of them.
    return replace(pilot, overlap=0.5) if free else pilot


def _is_only_noise(grounds: list[Neighbourhood], settings: Settings) -> bool:
    """Reflections that differ from trace to trace are incoherent too, but they come in bursts."""
    if settings.noise.source in ("given", "window") or not any(g.has_links for g in grounds):
        return False
    return float(np.median([ground.kurtosis() for ground in grounds])) < _IMPULSIVE


def _pilot_wavelet(
    judge: piloting.Judge,
    verdict: piloting.Verdict,
    power: Real,
    free: bool,
    only_noise: bool,
    scales: Scales,
    settings: Settings,
) -> tuple[Real, str]:
    """The pilot, and whether its phase was given, estimated or assumed."""
    known, given = scales.known_wavelet, settings.wavelet.phase_deg is not None
    if known is not None and settings.wavelet.fixed:
        return known, "given"
    if known is not None and free:
        return judge.refine(known, _SEMI_BLIND_ANCHOR), "given"
    if known is not None:
        return piloting.towards(known, power, scales.period), "given"
    sparse = verdict.sparseness >= piloting.SPARSE and not only_noise
    blue = settings.refine.blueing and not sparse
    wavelet = tapered_wavelet(piloting.amplitude_of(power, scales.period, blue), scales.half_length)
    if given:
        return with_given_phase(judge.settled(verdict) if free else wavelet, settings), "given"
    if verdict.degrees is None or only_noise:
        return unit_peak(wavelet), "assumed"
    wavelet = judge.settled(verdict) if free else unit_peak(rotated(wavelet, verdict.degrees))
    return judge.on_grid(wavelet) if sparse and settings.refine.grid_shift else wavelet, "estimated"


def _phase_in_words(chosen: dict[str, Any]) -> str:
    return {
        "given": "The wavelet keeps the phase, time and sign that were given.",
        "estimated": "The wavelet's phase is {phase_deg} degrees (confidence {phase_confidence}).",
        "assumed": "The data cannot tell the wavelet's phase (confidence {phase_confidence}), so "
        "zero phase is kept. If you know it, set wavelet.phase_deg.",
    }[chosen["phase_source"]].format(**chosen)
