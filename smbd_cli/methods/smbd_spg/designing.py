"""The default method's one look at the whole file.

It measures how far neighbours agree, the source's spectrum and ringing, the earth's sparseness and
the pulse's phase. Together they make the `Reference` that every patch is solved with.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean, median

import numpy as np

from smbd_cli.methods.base import Design, Patch, Scales
from smbd_cli.numerics.lateral.denoising import FilterOptions
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.numerics.solvers.prior import SPARSE_EARTH
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import LONGEST_WAVELET

from .analysis import Analysis, has_length
from .describing import described
from .neighbours import Neighbours
from .shared import PATCH_TRACES, Reference, follows_patch
from .withholding import beyond_band

# Sharp spikes show up a slightly wrong wavelet, so on sparse earth it follows depth closely. So it
# does where a model of absorption, and not each patch's few reflectors, says how it changes.
_SHORT_PATCH_PERIODS = 18
_LONG_PATCH_OVERLAP = 1 / 7  # half a wavelet. Short patches differ more, and are blended further
_PATCH_HALVINGS = 2  # down to two windows of the f-k filter
_GATHER_PATCHES = 3  # across a gather, so that the wavelet follows NMO stretch
_FULL_FIT_SPARSENESS = 1 / 3  # a fit of the pulse needs few spikes, so from here on it is trusted
# The run's test confirms sparse earth from these correlations, over spans of so many periods. A
# fitted pulse can learn a span that is hardly longer than itself.
_CONFIRMING_TESTS, _CONFIRMING_PERIODS = (0.93, 0.45), (12, 25)


def design(
    sample: Sequence[Patch],
    scales: Scales,
    settings: Settings,
    evidence_factor: float = 1.0,
    files: Sequence[Sequence[Patch]] = (),
) -> Design:
    """Return the design whose `Reference` every patch is solved with.

    `sample` holds patches of the design window. If they come from several files, they may hold
    `evidence_factor` times as many reflectors as their span of time, and `files` has the patches of
    each of a few.
    """

    @cache
    def analysis(options: FilterOptions) -> Analysis:
        return Analysis(sample, options, scales, settings, evidence_factor)

    first_look = analysis(FilterOptions(local=settings.refine.local_noise))
    neighbours = Neighbours.of(first_look.patches, sample[0].inlines > 1, scales, settings)
    # A filter that smears rough beds would make them look dense.
    gentle = neighbours.options(1, settings)
    # The measure fits a pulse to one file's reflectors. Over many it would read too dense.
    by_file = [Analysis(file, gentle, scales, settings) for file in files] or [analysis(gentle)]
    sparseness = [one.sparseness() for one in by_file]
    found = _design_for(sparseness, sample, analysis, neighbours, scales, settings)
    if any(sparseness) and _may_be_chance(analysis(gentle), neighbours, found.beyond_band or 0):
        return _design_for([0.0], sample, analysis, neighbours, scales, settings)
    return found


def _may_be_chance(analysis: Analysis, neighbours: Neighbours, tested: float) -> bool:
    """Return whether a finding of sparse earth is to be dropped, given the run's test of it.

    A short run of dense beds in a narrow band often looks sparse by chance, and a pulse fitted to
    it would turn the section. So a processed stack must also predict what was withheld from it.
    Noise that goes on beyond the signal's band shows that no filter has made that band narrow.
    """
    needed = np.interp(analysis.periods, _CONFIRMING_PERIODS, _CONFIRMING_TESTS)
    return bool(tested < needed and neighbours.noise_factor == 1 and analysis.looks_filtered())


def _design_for(
    sparseness_by_file: Sequence[float],
    sample: Sequence[Patch],
    analysis: Callable[[FilterOptions], Analysis],
    neighbours: Neighbours,
    scales: Scales,
    settings: Settings,
) -> Design:
    """Return the design for earth of this sparseness. `analysis` gives the filtered sample."""
    earth_sparseness = median(sparseness_by_file)
    fit_weight = round(_fit_weight(earth_sparseness), 2)
    # A fit needs most files to be sparse, but each one that is adds its evidence of the phase.
    phase_sparseness = round(fmean(_fit_weight(one) ** 2 for one in sparseness_by_file) ** 0.5, 2)
    filtering = neighbours.options(fit_weight, settings)
    found = analysis(filtering)

    belief = found.belief(phase_sparseness)
    if found.starts_at_onset(phase_sparseness):
        pulse, given_phase, absorption = found.onset_pulse(fit_weight), None, found.absorption()
        belief = found.causal_belief(belief, phase_sparseness)
    else:
        (pulse, given_phase), absorption = found.pulse(belief, fit_weight), None
        if settings.wavelet.phase_deg is None:
            belief = belief.named_for(peak_and_phase(pulse)[1])
    spectrum = found.source.spectrum
    # A fit of the pulse to rough beds is itself a sign that they are separate.
    earth_sparseness = round(max(earth_sparseness, fit_weight * neighbours.roughness), 2)
    sparsity = round(SPARSE_EARTH * earth_sparseness, 2)
    reference = Reference(
        pulse=pulse,
        trains=spectrum.trains,
        causality=belief.causality if scales.known_wavelet is None else 0.0,
        given_phase=given_phase,
        spectrum=spectrum.power + spectrum.noise,
        sparseness=fit_weight,
        sparsity=sparsity if settings.sparsity is None else settings.sparsity,
        filtering=neighbours.for_solving(
            filtering, earth_sparseness * settings.refine.noise_ceiling
        ),
        only_noise=neighbours.only_noise,
        absorption=absorption,
    )
    evidence_against = found.evidence_against_given_phase(phase_sparseness)
    tail = 0 if has_length(settings) else round(sum(t.duration() for t in spectrum.trains))
    shortness = 1 if absorption else fit_weight
    lengthened = replace(scales, half_length=min(scales.half_length + tail, LONGEST_WAVELET // 2))
    tested = None
    if not neighbours.only_noise:
        tested = beyond_band(
            sample, analysis(reference.filtering).patches, reference, lengthened, settings
        )
    chosen, remarks, warnings = described(
        reference, belief, evidence_against, neighbours, scales, settings
    )
    return Design(
        reference,
        {"earth_sparseness": earth_sparseness} | chosen,
        remarks,
        warnings,
        half_length=lengthened.half_length,
        patch_periods=(1 - shortness) * Design.patch_periods + shortness * _SHORT_PATCH_PERIODS,
        patch_overlap=(1 - shortness) * _LONG_PATCH_OVERLAP + shortness * Design.patch_overlap,
        patch_traces=PATCH_TRACES,
        patch_halvings=_PATCH_HALVINGS * follows_patch(scales, settings),
        patches_across=_GATHER_PATCHES if scales.geometry == "gathers" else 1,
        beyond_band=tested,
    )


def _fit_weight(earth_sparseness: float) -> float:
    """Return how far a freely fitted pulse replaces the modelled one, from 0 to 1."""
    return min(earth_sparseness / _FULL_FIT_SPARSENESS, 1)
