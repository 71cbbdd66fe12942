"""The default method's one look at the whole file, and the words for what it finds.

It measures how far neighbours agree, the source's spectrum and ringing, the earth's sparseness and
the pulse's phase. Together they make the `Reference` that every patch is solved with.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from statistics import fmean, median
from typing import Any

import numpy as np

from smbd_cli.methods.base import PIECES, Design, Patch, Scales
from smbd_cli.numerics.arrays import Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions
from smbd_cli.numerics.lateral.signal_to_noise import (
    band_passed,
    coherence,
    is_impulsive,
    roughness,
)
from smbd_cli.numerics.signal.convolution import wavelet_of
from smbd_cli.numerics.signal.phase import (
    anchored,
    between,
    fine_spectrum,
    peak_and_phase,
    rotated,
    tapered_wavelet,
    unit_peak,
)
from smbd_cli.numerics.solvers.prior import SPARSE_EARTH
from smbd_cli.numerics.wavelet.absorption import Absorption, estimate_absorption
from smbd_cli.numerics.wavelet.evidence import FirstBreaks, find_first_breaks
from smbd_cli.numerics.wavelet.fitting import ROUNDS, WaveletFitter, fitted_pulse, sparseness
from smbd_cli.numerics.wavelet.kinds import MINIMUM, ZERO, kind_priors
from smbd_cli.numerics.wavelet.posterior import Belief, Posterior
from smbd_cli.numerics.wavelet.source import Source, find_source
from smbd_cli.numerics.wavelet.spectrum import (
    BalancedPatch,
    balanced,
    flat_topped,
    pulse_amplitude,
    spectral_trend,
    whitened,
    with_firm_low_end,
    with_trend,
)
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import LONGEST_WAVELET

from .shared import (
    PATCH_TRACES,
    Reference,
    causal_pulse,
    denoised,
    design_part,
    follows_patch,
    with_given_phase,
)

# Sharp spikes show up a slightly wrong wavelet, so on sparse earth it follows depth closely. So it
# does where a model of absorption, and not each patch's few reflectors, says how it changes.
_SHORT_PATCH_PERIODS = 18
_LOG_BLUENESS = 1.6  # times a stack's: raw records have the colour of a well log, about f^0.4
# As many clues as this say that field records are causal, unless they have been whitened. It makes
# odds of about a hundred to one, which the phase of the beds alone seldom overturns.
_FIELD_CLUES = 4
_PATCH_HALVINGS = 2  # down to two windows of the f-k filter
_GATHER_PATCHES = 3  # across a gather, so that the wavelet follows NMO stretch
# The tails' likelihood is a well log's. Sparse earth has this many times the evidence that it says.
_SPARSE_EVIDENCE_WEIGHT = 8
_PROCESSED_EVIDENCE_WEIGHT = 0.5  # much of a filtered stack's spectrum is the filter's
# A processed stack has been phased already, and others tie to it. Its geology alone can give odds
# of ten to one for another phase, so to turn it takes more than that.
_ZERO_PHASE_PRIOR_ODDS = 20.0
_FULL_FIT_SPARSENESS = 1 / 3  # a fit of the pulse needs few spikes, so from here on it is trusted
_ADJUSTING_FIT_WEIGHT = 0.5  # above this, a given wavelet is refined by the alternation
_ADJUSTING_ROUNDS = 3 * ROUNDS  # as many as a pulse that starts from the model is given
_LONGEST_ECHO_PERIODS = 16  # later echoes are multiples in their own right
# The traces that each estimate uses. Traces repeat the same reflectors, so more would mainly take
# longer: a spectrum is cheap, while the sparse fits are solved many times over.
SPECTRUM_TRACES, _FIT_TRACES, _SPARSENESS_TRACES = 128, 64, 32
_FIRST_BREAK_TRACES = 32  # in each piece, which is enough for a median

# Shares of the energy that neighbouring traces have in common. Noise alone reads under the first.
# A line under the second, or a gather under the third, has signal that statics or uneven offsets
# have made incoherent.
_NOISE_COHERENCE, _LINE_COHERENCE, _GATHER_COHERENCE = 0.05, 0.25, 0.95
_ROUGH_SHARE_KEPT = 0.5  # the most that stays of what is incoherent, where rough beds are in it

_ONLY_NOISE = (
    "No signal was found: the data is as incoherent and as even as noise, so the output is zero. "
    "If it is not noise, check the geometry with `smbd-cli info`, or give noise.rms."
)
_CONTRADICTING_EVIDENCE = 7.0  # log-odds of a thousand to one, which geology does not give
_SPARSE_ENOUGH = 0.5  # the sparseness from which a phase counts as estimated, and not assumed
_CONTRADICTED = (
    "The data contradicts wavelet.phase_deg: another phase fits it far better. The given one is "
    "used all the same. Check its sign and its convention, or remove it to have it estimated."
)
_INCOHERENT = "Neighbouring traces tell little of each other, so only white noise is removed."
_WELL_ADVICE = (
    "A constant rotation may remain. If you have a well, `smbd-cli tie` finds it; if you know the "
    "phase, set wavelet.phase_deg."
)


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
    sparseness_by_file = [one.sparseness() for one in by_file]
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
    spectrum = found.source.spectrum
    sparsity = round(SPARSE_EARTH * max(earth_sparseness, fit_weight * neighbours.roughness), 2)
    reference = Reference(
        pulse=pulse,
        trains=spectrum.trains,
        causality=belief.causality if scales.known_wavelet is None else 0.0,
        given_phase=given_phase,
        spectrum=spectrum.power + spectrum.noise,
        sparseness=fit_weight,
        sparsity=sparsity if settings.sparsity is None else settings.sparsity,
        filtering=filtering,
        only_noise=neighbours.only_noise,
        absorption=absorption,
    )
    evidence_against = found.evidence_against_given_phase(phase_sparseness)
    tail = 0 if _has_length(settings) else round(sum(t.duration() for t in spectrum.trains))
    shortness = 1 if absorption else fit_weight
    return Design(
        reference,
        *described(reference, belief, evidence_against, neighbours, scales, settings),
        half_length=min(scales.half_length + tail, LONGEST_WAVELET // 2),
        patch_periods=(1 - shortness) * Design.patch_periods + shortness * _SHORT_PATCH_PERIODS,
        patch_traces=PATCH_TRACES,
        patch_halvings=_PATCH_HALVINGS * follows_patch(scales, settings),
        patches_across=_GATHER_PATCHES if scales.geometry == "gathers" else 1,
    )


def _fit_weight(earth_sparseness: float) -> float:
    """Return how far a freely fitted pulse replaces the modelled one, from 0 to 1."""
    return min(earth_sparseness / _FULL_FIT_SPARSENESS, 1)


def _has_length(settings: Settings) -> bool:
    return bool(settings.wavelet.length_ms or settings.wavelet.length_samples)


class Analysis:
    """The sample after one f-k filter, and what it then says of the source and the earth."""

    def __init__(
        self,
        sample: Sequence[Patch],
        options: FilterOptions,
        scales: Scales,
        settings: Settings,
        evidence_factor: float = 1.0,
    ) -> None:
        self._scales, self._settings = scales, settings
        self.patches: list[Denoised] = [denoised(p, scales, settings, options) for p in sample]
        self._reflections = [
            (p.first_sample, design_part(clean, p))
            for p, clean in zip(sample, self.patches, strict=True)
        ]
        times = [first + np.flatnonzero(p.observed.any(axis=0)) for first, p in self._reflections]
        self._span = evidence_factor * len(np.unique(np.concatenate(times)))
        longest = max(*(p.data.shape[1] for p in sample), 2 * scales.half_length + 1)
        self._size = 2 * fast_size(longest)

    def _balanced_pieces(self, traces: int) -> list[BalancedPatch]:
        """Return the gained patches, thinned so that one file has so many traces in all."""
        each = max(traces // min(len(self.patches), PIECES), 1)
        return [balanced(p, each, self._scales.period, self._size) for _, p in self._reflections]

    @cached_property
    def source(self) -> Source:
        """Return the source's spectrum and ringing, and the evidence of its phase."""
        scales, settings = self._scales, self._settings
        longest_lag = _LONGEST_ECHO_PERIODS * scales.period
        if _has_length(settings):
            longest_lag = scales.half_length / 2  # a train needs room for two echoes
        wanted = settings.refine.ringing and scales.known_wavelet is None
        return find_source(
            self._balanced_pieces(SPECTRUM_TRACES), scales.period, self._span, longest_lag * wanted
        )

    @cached_property
    def _first_breaks(self) -> FirstBreaks:
        return find_first_breaks(self.patches, _FIRST_BREAK_TRACES, self._scales.period)

    @cached_property
    def _processed(self) -> float:
        """Return how surely the file has been filtered, and so phased too, from 0 to 1.

        Radar is taken as raw, and so are other gathers that still have their first breaks. Field
        records have been through the recorder's filters, so only a white spectrum tells of them.
        """
        if self._scales.unit == "ns":
            return 0.0
        if self._scales.is_raw:
            period, size = self._scales.period, self._size
            pieces = (replace(p, data=p.raw * p.observed) for _, p in self._reflections)
            powers = [balanced(piece, _FIRST_BREAK_TRACES, period, size).power for piece in pieces]
            return whitened(np.sum(powers, axis=0), period)
        filtered = max(band_passed(self.patches), flat_topped(self._amplitude(0)))
        return filtered * (1 - self._first_breaks.weight * (self._scales.geometry == "gathers"))

    @cached_property
    def _posterior(self) -> Posterior:
        scales, phase_deg = self._scales, self._settings.wavelet.phase_deg
        is_zero = isinstance(phase_deg, int | float) and phase_deg % 180 == 0
        dispersed = phase_deg == "minimum" or (self._settings.refine.dispersion and not is_zero)
        raw = (scales.geometry == "gathers" or scales.unit == "ns") * (1 - self._processed)
        if scales.is_raw:
            raw = _FIELD_CLUES * (1 - self._processed) - self._processed
        priors, evidence = kind_priors(raw, scales.stated_phase, dispersed), self.source.evidence
        return Posterior(priors, evidence, self._first_breaks, self._amplitude(0), scales.period)

    def phase_evidence_weight(self, earth_sparseness: float) -> float:
        """Return the weight of the heavy tails' evidence, on earth of this sparseness."""
        dense = 1 - (1 - _PROCESSED_EVIDENCE_WEIGHT) * self._processed
        return dense + (_SPARSE_EVIDENCE_WEIGHT - dense) * earth_sparseness**2

    def belief(self, earth_sparseness: float) -> Belief:
        """Return what is believed of the pulse's phase, on earth of this sparseness."""
        given = self._settings.wavelet.phase_deg
        phase_deg = None if isinstance(given, str) else given
        return self._posterior.belief(
            self.phase_evidence_weight(earth_sparseness),
            phase_deg,
            _ZERO_PHASE_PRIOR_ODDS**self._processed,
        )

    def evidence_against_given_phase(self, earth_sparseness: float) -> float:
        """Return the log-likelihood against the phase that was given, or 0 if none was."""
        given = self._settings.wavelet.phase_deg
        return (
            0.0
            if given is None
            else self._posterior.against(given, self.phase_evidence_weight(earth_sparseness))
        )

    def starts_at_onset(self, earth_sparseness: float) -> bool:
        """Return whether the data is raw gathers with a causal pulse, whose onset is time zero."""
        scales, wavelet = self._scales, self._settings.wavelet
        if not scales.is_raw or scales.known_wavelet is not None:
            return False
        if wavelet.phase_deg is not None:
            return wavelet.phase_deg == "minimum"
        return self._processed < 0.5 < self._causal_probability(earth_sparseness)

    def _causal_probability(self, earth_sparseness: float) -> float:
        return self._posterior.causal_probability(self.phase_evidence_weight(earth_sparseness))

    def causal_belief(self, belief: Belief, earth_sparseness: float) -> Belief:
        """Return the belief once minimum phase is chosen. Absorption then gives all dispersion."""
        probability = self._causal_probability(earth_sparseness)
        return belief._replace(kind=MINIMUM, kind_probability=probability, causality=0.0)

    def onset_pulse(self, earth_sparseness: float) -> Real:
        """Return the reference pulse at minimum phase, with its onset at time zero."""
        blueness = _LOG_BLUENESS * self._settings.refine.blueing * (1 - earth_sparseness)
        amplitude = pulse_amplitude(self.source.spectrum.pulse, self._scales.period, blueness)
        amplitude = with_firm_low_end(amplitude, self._scales.period, 1 - earth_sparseness)
        return causal_pulse(amplitude, self._scales.half_length)

    def absorption(self) -> Absorption:
        """Return how the pulse loses its high frequencies with time."""
        return estimate_absorption(self._reflections, self._scales.period)

    def sparseness(self) -> float:
        """Return the reflectivity's sparseness, from 0 (dense) to 1 (sparse)."""
        start = self._modelled_pulse(self._posterior.belief(_SPARSE_EVIDENCE_WEIGHT).likeliest, 1)
        tails = self.source.evidence.tails
        return round(
            sparseness(self._fitter(_SPARSENESS_TRACES), start, self._scales.period, tails), 2
        )

    def pulse(self, belief: Belief, earth_sparseness: float) -> tuple[Real, Complex | None]:
        """Return the reference pulse, and exp(i phase) of every pulse if the user gave a phase."""
        settings, known = self._settings, self._scales.known_wavelet
        fit_weight = earth_sparseness * settings.refine.free_wavelet
        if known is not None:
            return (known if settings.wavelet.fixed else self._adjusted(known, fit_weight)), None
        pulse, given, phase = (
            self._modelled_pulse(belief.phase, earth_sparseness),
            settings.wavelet.phase_deg,
            None,
        )
        if fit_weight:
            fitted = fitted_pulse(
                self._fitter(_FIT_TRACES), self._modelled_pulse(belief.likeliest, 1)
            )
            pulse = between(pulse, fitted, fit_weight)
        pulse = anchored(pulse)
        if isinstance(given, int | float):
            turned = rotated(pulse, given - peak_and_phase(pulse)[1])
            exact = np.full(len(fine_spectrum(pulse)), 1j ** (given / 90))
            phase = exact if belief.is_plain else np.exp(1j * np.angle(fine_spectrum(turned)))
        return with_given_phase(pulse, phase, settings), phase

    def _amplitude(self, earth_sparseness: float) -> Real:
        blueness = self._settings.refine.blueing * (1 - earth_sparseness)  # sparse earth is white
        return pulse_amplitude(self.source.spectrum.pulse, self._scales.period, blueness)

    def _modelled_pulse(self, phase: Complex, earth_sparseness: float) -> Real:
        amplitude = with_firm_low_end(
            self._amplitude(earth_sparseness), self._scales.period, 1 - earth_sparseness
        )
        return tapered_wavelet(amplitude * phase, self._scales.half_length)

    def _fitter(self, traces: int) -> WaveletFitter:
        trains, scales = self.source.spectrum.trains, self._scales
        return WaveletFitter(
            self._balanced_pieces(traces),
            self._amplitude(1),
            trains,
            scales.period,
            scales.half_length,
        )

    def _adjusted(self, known: Real, fit_weight: float) -> Real:
        """Return a given wavelet as the data refines it. It keeps its time and sign."""
        if fit_weight > _ADJUSTING_FIT_WEIGHT:
            return unit_peak(
                self._fitter(_FIT_TRACES).refined(known, _ADJUSTING_ROUNDS, anchored=True)
            )
        # Dense earth has a colour of its own, so go only half way to the data's spectrum.
        own = fine_spectrum(known)
        trend = spectral_trend(np.abs(own) ** 2, self.source.spectrum.power, self._scales.period)
        return unit_peak(wavelet_of(with_trend(own, np.sqrt(trend), 0), len(known) // 2))


@dataclass(frozen=True)
class Neighbours:
    """How far a file's traces agree with their neighbours, which decides what counts as noise."""

    coherence: float  # the share of its energy that the most coherent piece has in common
    roughness: float  # from 0 to 1: how surely rough beds are in what is incoherent
    incoherent: bool  # neighbours tell little of each other
    has_statics: bool  # the file is incoherent, or is a gather that is not all coherent
    only_noise: bool
    are_aligned: bool  # several raw gathers lie side by side, with their statics taken out

    @classmethod
    def of(
        cls, patches: Sequence[Denoised], is_cube: bool, scales: Scales, settings: Settings
    ) -> "Neighbours":
        """Measure patches that were filtered as if all that is incoherent were noise."""
        coherences = [coherence(patch, scales.period) for patch in patches]
        is_gather, highest = scales.geometry == "gathers", max(coherences)
        incoherent = highest < (_NOISE_COHERENCE if is_cube else _LINE_COHERENCE)
        # A user who gives the noise's level has the last word on what is signal.
        may_be_noise = not is_gather and settings.noise.source not in ("given", "window")
        return cls(
            round(highest, 2),
            round(roughness(patches, scales.period), 2),
            incoherent,
            incoherent or (is_gather and min(coherences) < _GATHER_COHERENCE),
            may_be_noise
            and highest < _NOISE_COHERENCE
            and not is_impulsive(patches, scales.period),
            scales.is_aligned and not incoherent,
        )

    def options(self, sparseness: float, settings: Settings) -> FilterOptions:
        """Return the f-k filter's options for earth of this sparseness, from 0 to 1.

        Rough beds are spared only as far as a sparse fit will remove the noise instead.
        """
        if not settings.refine.noise_ceiling:
            return FilterOptions(local=settings.refine.local_noise)
        if self.are_aligned:
            return FilterOptions(local=settings.refine.local_noise, steady=True)
        spared = self.roughness * max(sparseness, self.has_statics)
        return FilterOptions(
            max(spared, self.has_statics), _ROUGH_SHARE_KEPT * spared, settings.refine.local_noise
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
    assumed = belief.is_plain and reference.sparseness < _SPARSE_ENOUGH
    has_kind = not given or not (belief.is_plain or is_known or phase_deg == "minimum")
    chosen: dict[str, Any] = {
        "coherence": neighbours.coherence,
        "roughness": neighbours.roughness,
        "earth_sparseness": reference.sparseness,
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
        f"{'a bubble' if train.terms[0] > 0 else 'a water layer'}. The ringing is removed with it."
        for period, train in zip(chosen["ringing_ms"], reference.trains, strict=True)
    ]
    return (
        chosen,
        tuple(remarks),
        (_CONTRADICTED,) if evidence_against > _CONTRADICTING_EVIDENCE else (),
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
