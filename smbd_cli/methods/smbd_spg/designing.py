"""The one look at the whole file: how sparse the earth is, and the reference wavelet."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smbd_cli.methods.base import Design, Patch, Scales
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.kernels.lanes import WIDTH
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions
from smbd_cli.numerics.lateral.signal_to_noise import coherence, is_impulsive, noise_ceiling
from smbd_cli.numerics.signal.convolution import resampled, wavelet_of
from smbd_cli.numerics.signal.phase import (
    fine_spectrum,
    peak_and_phase,
    rotated,
    tapered_wavelet,
    unit_peak,
)
from smbd_cli.numerics.solvers.prior import SPARSE_EARTH
from smbd_cli.numerics.wavelet.fitting import WaveletFitter
from smbd_cli.numerics.wavelet.phase_scan import (
    SURE,
    PhaseEstimate,
    adjusted_wavelet,
    estimate_phase,
    fitted_wavelet,
)
from smbd_cli.numerics.wavelet.spectrum import (
    amplitude_spectrum,
    balanced,
    signal_spectrum,
    spectral_trend,
    with_trend,
)
from smbd_cli.settings import Settings

from .shared import ANCHOR, Reference, denoised, with_given_phase

_TRACES = 2 * WIDTH  # from each patch for its spectrum, and from all together for the phase
_ONLY_NOISE_COHERENCE = 0.05  # pure noise reads 0.03 on 60 traces, and an incoherent shot 0.07
# Smooth, faulted layers had a roughness of 0.04 at most, and stepped ones 0.24 or more.
_ROUGH = 0.15
_LOW_COHERENCE = 0.25  # a CMP gather with uneven offsets read 0.12, and stacks 0.97 or more
# A land shot that lost signal to the filter read 0.86; traces that gain by it read 0.97 or more.
_GATHER_COHERENCE = 0.95
# A patch's length on sparse earth. Doubled, it costs a fading wavelet 0.02 of its score.
_SPARSE_PATCH_PERIODS = 18
# NMO stretch changes the wavelet with offset. On gathers of 30 angles, the AVO gradient scored 0.84
# with one patch across, and 0.95 with patches of 10 traces.
_GATHER_PATCHES = 3
_ONLY_NOISE = (
    "No signal was found: the data is as incoherent and as even as noise, so the output is zero. "
    "If it is not noise, check the geometry with `smbd-cli info`, or give noise.rms."
)
_PHASE = {
    "given": "The wavelet keeps the phase, time and sign that were given.",
    "estimated": "The wavelet's phase is {phase_deg} deg (confidence {phase_confidence}).",
    "assumed": "The data cannot tell the wavelet's phase, so zero phase is kept. If you have a "
    "well, `smbd-cli tie` finds it; if you know it, set wavelet.phase_deg.",
}
_GIVEN_PHASE = "The wavelet has the phase that was given."
_INCOHERENT = "Neighbouring traces tell little of each other, so only white noise is removed."


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    """From patches of the design window, the `Reference` that every patch is solved with."""
    period, half_length, refine = scales.period, scales.half_length, settings.refine
    size = 2 * fast_size(max(*(p.data.shape[1] for p in sample), 2 * half_length + 1))

    def filtered(options: FilterOptions) -> list[Denoised]:
        return [denoised(patch, scales, settings, options) for patch in sample]

    def fitter_on(patches: Sequence[Denoised], spectrum: Real) -> WaveletFitter:
        few = [
            balanced(patch, _TRACES // len(patches), period, size, fast_gain=True)
            for patch in patches
        ]
        return WaveletFitter(few, np.sqrt(spectrum), period, half_length)

    # Statics and uneven offsets make a gather's signal incoherent. So can rough geology a line's.
    options = FilterOptions(local=refine.local_noise)
    patches, is_gather = filtered(options), scales.geometry == "gathers"
    shares = [coherence(patch, period) for patch in patches]
    least, shared = min(shares), max(shares)
    incoherent = shared < (_ONLY_NOISE_COHERENCE if sample[0].inlines > 1 else _LOW_COHERENCE)
    # A user who gives the noise's level has the last word on what is signal.
    doubted = not is_gather and settings.noise.source not in ("given", "window")
    only_noise = doubted and shared < _ONLY_NOISE_COHERENCE and not is_impulsive(patches, period)
    if (incoherent or (is_gather and least < _GATHER_COHERENCE)) and refine.noise_ceiling:
        patches = filtered(options := replace(options, white=True))

    # The amplitude spectrum, then the phase and the sparseness.
    pieces = [balanced(patch, _TRACES, period, size) for patch in patches]
    spectrum = signal_spectrum(pieces, period)
    fitter = fitter_on(patches, spectrum)
    times = np.concatenate([p.first_sample + np.flatnonzero(p.observed.any(0)) for p in sample])
    phase = estimate_phase(fitter, np.sqrt(spectrum), period, half_length, len(np.unique(times)))
    sparseness = round(phase.sparseness, 2)
    options = _for_sparse_earth(options, patches, sparseness, settings) if sparseness else options

    # The wavelet is fitted to the data as the patches will see it.
    fitter = fitter_on(filtered(options), spectrum) if phase.confidence >= SURE else fitter
    wavelet = _reference_wavelet(fitter, phase, spectrum, scales, settings)

    given = scales.known_wavelet is not None or settings.wavelet.phase_deg is not None
    source = "given" if given else "estimated" if phase.confidence >= SURE else "assumed"
    sparsity = (
        round(SPARSE_EARTH * sparseness, 2) if settings.sparsity is None else settings.sparsity
    )
    # Sharp spikes show up a wavelet that is a little wrong, so it must follow depth closely.
    periods = np.interp(sparseness, (0, 1), (Design.patch_periods, _SPARSE_PATCH_PERIODS))
    chosen: dict[str, Any] = {
        "coherence": round(shared, 2),
        "roughness": None,  # version 1 had one, and its key stays
        "earth_sparseness": sparseness,
        "sparsity": sparsity,
        "phase_source": source,
        "phase_deg": round(peak_and_phase(wavelet)[1]),
        "phase_confidence": None if given else min(int(100 * phase.confidence) / 100, 0.99),
    }
    remarks = [_INCOHERENT] if incoherent and not only_noise else []
    only_phase = given and scales.known_wavelet is None
    remarks.append(_GIVEN_PHASE if only_phase else _PHASE[source].format(**chosen))
    return Design(
        Reference(wavelet, spectrum, sparsity, options, only_noise),
        chosen,
        tuple(remarks),
        (_ONLY_NOISE,) if only_noise else (),
        patch_periods=float(periods),
        patches_across=_GATHER_PATCHES if is_gather else 1,
    )


def _for_sparse_earth(
    options: FilterOptions, patches: Sequence[Denoised], sparseness: float, settings: Settings
) -> FilterOptions:
    roughness = float(np.mean([patch.roughness for patch in patches]))
    gentleness = round(sparseness * float(np.clip(roughness / _ROUGH, 0, 1)), 2)
    ceiling = noise_ceiling(patches, roughness) if settings.refine.noise_ceiling else None
    return replace(options, sparseness=sparseness, gentleness=gentleness, colour_ceiling=ceiling)


def _reference_wavelet(
    fitter: WaveletFitter, phase: PhaseEstimate, spectrum: Real, scales: Scales, settings: Settings
) -> Real:
    known, refine, sparseness = scales.known_wavelet, settings.refine, phase.sparseness
    sure = phase.confidence >= SURE
    if known is not None:
        if settings.wavelet.fixed:
            return known
        if sure and refine.free_wavelet:
            return adjusted_wavelet(fitter, known, ANCHOR)
        # Dense earth has a colour of its own, so go only half way to the data's spectrum.
        own = np.abs(fine_spectrum(known)) ** 2
        return with_trend(known, np.sqrt(spectral_trend(own, spectrum, scales.period)))

    # Sparse earth is white. But a well log can pass for half sparse, and its phase is never sure.
    blueness = refine.blueing * (1 - sparseness if sure else 1)
    amplitude = amplitude_spectrum(spectrum, scales.period, blueness)
    wavelet = tapered_wavelet(amplitude, scales.half_length)
    if sure and refine.free_wavelet:
        # The sparser the earth, the more the fitted amplitudes are believed over the spectral ones.
        fitted = fine_spectrum(fitted_wavelet(fitter, phase))
        ratio = resampled(amplitude, 2 * len(fitted) - 2) / (np.abs(fitted) + TINY)
        wavelet = wavelet_of(fitted * ratio ** (1 - sparseness), scales.half_length)
    elif sure:
        wavelet = rotated(wavelet, peak_and_phase(phase.constant)[1])
    return unit_peak(with_given_phase(wavelet, settings))
