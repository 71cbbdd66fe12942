"""The look at the whole file: how far neighbours agree, how sparse the earth is, and the pilot."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smbd_cli.methods.base import Design, Patch, Scales
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.lateral.dip_smoothing import Neighbourhood, best_roughness
from smbd_cli.numerics.signal.phase import peak_and_phase, rotated, tapered_wavelet, unit_peak
from smbd_cli.numerics.solvers.prior import DENSE_EARTH, SPARSE_EARTH
from smbd_cli.numerics.wavelet.phase_scan import SPARSE, Judge, noise_ceiling
from smbd_cli.numerics.wavelet.spectrum import (
    Evidence,
    amplitude_of,
    pooled_power,
    supported_band,
    towards,
)
from smbd_cli.settings import Settings

from .shared import Lateral, Shared, needs_neighbours, neighbourhood, stacked, with_given_phase

_COHERENT = 0.5  # dips fitted to noise alone reach a coherence of about 0.4
_IMPULSIVE = 4.0  # kurtosis; Gaussian noise has 3
_SEMI_BLIND_ANCHOR = 0.003
_LIKELY, _UNSURE = 0.7, 0.3  # a confidence; and what is left of the sparseness below it
_DENSE_DOUBT = 0.015  # in dense earth, so small a change from trace to trace cannot be resolved
_ONLY_NOISE = (
    "No signal was found: the data is as incoherent and as even as noise, so the output is next "
    "to nothing. If it is not noise, check the geometry with `smbd-cli info`, or give noise.rms."
)
_PHASE = {
    "given": "The wavelet keeps the phase, time and sign that were given.",
    "estimated": "The wavelet's phase is {phase_deg} deg (confidence {phase_confidence}).",
    "assumed": "The data cannot tell the wavelet's phase (confidence {phase_confidence}), so zero "
    "phase is kept. If you know it, set wavelet.phase_deg.",
}
_ALONE = "Neighbouring traces tell little of each other, so each is deconvolved on its own."


class _Study:
    """The sample, read in one way, and the verdict on it."""

    def __init__(
        self,
        sample: Sequence[Patch],
        grounds: list[Neighbourhood],
        lateral: Lateral,
        scales: Scales,
        settings: Settings,
    ) -> None:
        self.roughness = None if lateral.alone else best_roughness(grounds)
        self.evidence = [Evidence.of(g, stacked(g, self.roughness, settings)) for g in grounds]
        self.power = pooled_power(self.evidence, scales.half_length)
        starts = [patch.first_sample for patch in sample]
        self.judge = Judge(self.evidence, starts, self.power, scales.half_length)
        self.verdict = self.judge.verdict()


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    if not needs_neighbours(settings):
        return Design()

    def read(lateral: Lateral) -> list[Neighbourhood]:
        return [neighbourhood(patch, scales, settings, lateral) for patch in sample]

    grounds = read(Lateral())
    coherence = max(ground.coherence() for ground in grounds)
    lateral = Lateral(alone=coherence < _COHERENT)
    only_noise = lateral.alone and _is_only_noise(grounds)
    study = _Study(sample, read(lateral) if lateral.alone else grounds, lateral, scales, settings)
    measured = settings.noise.source == "dip" and not lateral.alone
    if measured and settings.refine.noise_ceiling and study.verdict.sparseness >= SPARSE:
        lateral = Lateral(ceiling=noise_ceiling(grounds, study.verdict.wavelet))
        study = _Study(sample, read(lateral), lateral, scales, settings)

    sparseness = 0.0 if only_noise else study.verdict.sparseness
    given = scales.known_wavelet is not None or settings.wavelet.phase_deg is not None
    told = study.verdict.degrees is not None and not only_noise
    source = "given" if given else "estimated" if told else "assumed"
    # Sharp spikes from a wrong phase, or from a contrast that is only chance, would mislead.
    if not told and not (given and study.verdict.confidence >= _LIKELY):
        sparseness *= _UNSURE
    sparse = sparseness >= SPARSE
    free = sparse and settings.refine.free_wavelet
    wavelet = _pilot_wavelet(study, source, sparse, scales, settings)
    sparsity = settings.sparsity
    if sparsity is None:
        sparsity = round(DENSE_EARTH + (SPARSE_EARTH - DENSE_EARTH) * sparseness, 2)

    chosen: dict[str, Any] = {
        "coherence": round(coherence, 2),
        "roughness": study.roughness,
        "earth_sparseness": round(sparseness, 2),
        "sparsity": sparsity,
    }
    remarks = [_ALONE] * (lateral.alone and not only_noise)
    if settings.wavelet.start != "peaks":
        chosen |= {
            "phase_source": source,
            "phase_deg": round(peak_and_phase(wavelet)[1]),
            "phase_confidence": None if given else min(round(study.verdict.confidence, 2), 0.99),
        }
        remarks.append(_PHASE[source].format(**chosen))
    # A user who gives the noise's level has the last word on what is signal.
    only_noise &= settings.noise.source not in ("given", "window")
    lateral = replace(lateral, doubt=_DENSE_DOUBT * (1 - sparseness))
    pilot = Design(
        Shared(wavelet, study.power, sparsity, lateral, study.roughness, free, only_noise),
        chosen,
        tuple(remarks),
        (_ONLY_NOISE,) * only_noise,
        supported_band(study.evidence, study.power),
    )
    # Sharp spikes show up a wavelet that is a little wrong, so blend more of them.
    return replace(pilot, overlap=0.5) if free else pilot


def _is_only_noise(grounds: list[Neighbourhood]) -> bool:
    """Reflections that differ from trace to trace are incoherent too, but they come in bursts."""
    if not any(ground.has_links for ground in grounds):
        return False
    return float(np.median([ground.kurtosis() for ground in grounds])) < _IMPULSIVE


def _pilot_wavelet(
    study: _Study, source: str, sparse: bool, scales: Scales, settings: Settings
) -> Real:
    judge, verdict, refine = study.judge, study.verdict, settings.refine
    known, free = scales.known_wavelet, sparse and refine.free_wavelet
    if known is not None:
        if settings.wavelet.fixed:
            return known
        if free:
            return judge.refine(known, _SEMI_BLIND_ANCHOR)
        return towards(known, study.power, scales.period)
    if free:
        wavelet = judge.settled(verdict)
    else:
        amplitude = amplitude_of(study.power, scales.period, refine.blueing and not sparse)
        wavelet = tapered_wavelet(amplitude, scales.half_length)
        wavelet = rotated(wavelet, verdict.degrees or 0) if source == "estimated" else wavelet
    if source == "estimated" and sparse and refine.grid_shift:
        wavelet = judge.on_grid(wavelet)
    return unit_peak(with_given_phase(wavelet, settings))
