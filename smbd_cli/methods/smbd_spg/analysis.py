"""What the sample says of the source, the phase and the earth, after one f-k filter."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from smbd_cli.methods.base import PIECES, Patch, Scales
from smbd_cli.numerics.arrays import Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions, denoise
from smbd_cli.numerics.lateral.signal_to_noise import (
    band_passed,
    filtered_away,
    has_measured_colour,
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
from smbd_cli.numerics.wavelet.absorption import Absorption, estimate_absorption
from smbd_cli.numerics.wavelet.evidence import ROTATIONS, FirstBreaks, find_first_breaks
from smbd_cli.numerics.wavelet.fitting import (
    COARSE,
    FINE,
    ROUNDS,
    Penalty,
    WaveletFitter,
    coarse_sparseness,
    fine_sparseness,
    fitted_pulse,
    rotation_costs,
)
from smbd_cli.numerics.wavelet.kinds import MINIMUM, ZERO, kind_priors
from smbd_cli.numerics.wavelet.posterior import Belief, Posterior, tails_weight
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

from .shared import (
    causal_pulse,
    denoised,
    design_part,
    with_given_phase,
)

_LOG_BLUENESS = 1.6  # times a stack's: raw records have the colour of a well log, about f^0.4
# As many clues as this say that field records are causal, unless they have been whitened. It makes
# odds of about a hundred to one, which the phase of the beds alone seldom overturns.
_FIELD_CLUES = 4
_LEAST_PROCESSED = 0.6, 0.2  # evenly spaced beds can flatten a spectrum up to the first
_ADJUSTING_FIT_WEIGHT = 0.5  # above this, a given wavelet is refined by the alternation
_ADJUSTING_ROUNDS = 3 * ROUNDS  # as many as a pulse that starts from the model is given
_LONGEST_ECHO_PERIODS = 16  # later echoes are multiples in their own right
# The traces that each estimate uses. Traces repeat the same reflectors, so more would mainly take
# longer: a spectrum is cheap, while the sparse fits are solved many times over.
SPECTRUM_TRACES, _FIT_TRACES, _SPARSENESS_TRACES = 128, 64, 32
_FIRST_BREAK_TRACES = 32  # in each piece, which is enough for a median


def has_length(settings: Settings) -> bool:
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
        self._sample, self._scales, self._settings = sample, scales, settings
        self.patches: list[Denoised] = [denoised(p, scales, settings, options) for p in sample]
        self._reflections = [
            (p.first_sample, design_part(clean, p))
            for p, clean in zip(sample, self.patches, strict=True)
        ]
        times = [first + np.flatnonzero(p.observed.any(axis=0)) for first, p in self._reflections]
        self._span = evidence_factor * len(np.unique(np.concatenate(times)))
        longest = max(*(p.data.shape[1] for p in sample), 2 * scales.half_length + 1)
        self._size = 2 * fast_size(longest)

    @property
    def periods(self) -> float:
        """The span of time that holds reflections, in dominant periods."""
        return self._span / self._scales.period

    def _balanced_pieces(self, traces: int) -> list[BalancedPatch]:
        """Return the gained patches, thinned so that one file has so many traces in all."""
        each = max(traces // min(len(self.patches), PIECES), 1)
        return [balanced(p, each, self._scales.period, self._size) for _, p in self._reflections]

    @cached_property
    def source(self) -> Source:
        """Return the source's spectrum and ringing, and the evidence of its phase."""
        scales, settings = self._scales, self._settings
        longest_lag = _LONGEST_ECHO_PERIODS * scales.period
        if has_length(settings):
            longest_lag = scales.half_length / 2  # a train needs room for two echoes
        wanted = settings.refine.ringing and scales.known_wavelet is None
        return find_source(
            self._balanced_pieces(SPECTRUM_TRACES),
            scales.period,
            self._span,
            longest_lag * wanted,
            scales.traces,
        )

    @cached_property
    def _first_breaks(self) -> FirstBreaks:
        return find_first_breaks(self.patches, _FIRST_BREAK_TRACES, self._scales.period)

    @cached_property
    def processed(self) -> float:
        """Return how surely the file has been filtered, and so phased too, from 0 to 1.

        Radar is taken as raw, and so are other gathers that still have their first breaks. Field
        records have been through the recorder's filters, so only a white spectrum tells of them.
        """
        if self._scales.unit == "ns":
            return 0.0
        if self._scales.is_raw:
            return whitened(self._raw_power(), self._scales.period)
        patches, period = self.patches, self._scales.period
        if self._settings.noise.source != "fk":  # a given level tells nothing of the colour
            sections = [
                (p.data.reshape(p.shape), p.observed.reshape(p.shape)) for p in self._sample
            ]
            patches = [denoise(*section, period, FilterOptions()) for section in sections]
        measured = [patch for patch in patches if has_measured_colour(patch)]
        cut_off = band_passed(measured) if measured else filtered_away(self._raw_power(), period)
        filtered = max(cut_off, flat_topped(self._amplitude(0)))
        return filtered * (1 - self._first_breaks.weight * (self._scales.geometry == "gathers"))

    def looks_filtered(self) -> bool:
        """Return whether the file is likelier to have been filtered than not.

        A short piece hides its filter, so less is asked of it where its spectrum has an empty part.
        """
        emptied = filtered_away(self._raw_power(), self._scales.period)
        return bool(self.processed > np.interp(emptied, (0, 1), _LEAST_PROCESSED))

    def _raw_power(self) -> Real:
        """Return the power spectrum of the reflections, with their noise."""
        period, size = self._scales.period, self._size
        pieces = (replace(p, data=p.raw * p.observed) for _, p in self._reflections)
        powers = [balanced(piece, _FIRST_BREAK_TRACES, period, size).power for piece in pieces]
        return np.asarray(np.sum(powers, axis=0))

    @cached_property
    def _posterior(self) -> Posterior:
        scales, phase_deg = self._scales, self._settings.wavelet.phase_deg
        is_zero = isinstance(phase_deg, int | float) and phase_deg % 180 == 0
        dispersed = phase_deg == "minimum" or (self._settings.refine.dispersion and not is_zero)
        raw = (scales.geometry == "gathers" or scales.unit == "ns") * (1 - self.processed)
        if scales.is_raw:
            raw = _FIELD_CLUES * (1 - self.processed) - self.processed
        priors, evidence = kind_priors(raw, scales.stated_phase, dispersed), self.source.evidence
        return Posterior(
            priors,
            evidence,
            self._first_breaks,
            self._amplitude(0),
            scales.period,
            self.processed,
            lambda phase: rotation_costs(
                self._fine_fitter, self._modelled_pulse(phase, 1), ROTATIONS
            ),
        )

    def phase_evidence_weight(self, earth_sparseness: float) -> float:
        """Return the weight of the heavy tails' evidence, on earth of this sparseness."""
        return tails_weight(earth_sparseness, self.processed)

    def belief(self, earth_sparseness: float) -> Belief:
        """Return what is believed of the pulse's phase, on earth of this sparseness."""
        given = self._settings.wavelet.phase_deg
        return self._posterior.belief(earth_sparseness, None if isinstance(given, str) else given)

    def evidence_against_given_phase(self, earth_sparseness: float) -> float:
        """Return the log-likelihood against the phase that was given, or 0 if none was."""
        given = self._settings.wavelet.phase_deg
        return 0.0 if given is None else self._posterior.against(given, earth_sparseness)

    def starts_at_onset(self, earth_sparseness: float) -> bool:
        """Return whether the data is raw gathers with a causal pulse, whose onset is time zero."""
        scales, wavelet = self._scales, self._settings.wavelet
        if not scales.is_raw or scales.known_wavelet is not None:
            return False
        if wavelet.phase_deg is not None:
            return wavelet.phase_deg == "minimum"
        return self.processed < 0.5 < self._posterior.causal_probability(earth_sparseness)

    def causal_belief(self, belief: Belief, earth_sparseness: float) -> Belief:
        """Return the belief once minimum phase is chosen. Absorption then gives all dispersion."""
        probability = self._posterior.causal_probability(earth_sparseness)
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
        belief, period, evidence = (
            self._posterior.belief(1),
            self._scales.period,
            self.source.evidence,
        )
        starts = [self._modelled_pulse(belief.likeliest, 1)]
        fitter = self._fitter(_SPARSENESS_TRACES, COARSE)
        found = coarse_sparseness(fitter, starts[0], period, evidence.tails)
        if belief.favourite.phase is not ZERO.phase:  # light tails often favour a wrong dispersion
            starts.insert(0, self._modelled_pulse(np.ones_like(belief.likeliest), 1))
        for start in starts:
            if found < 1 and evidence.lightness:
                found = max(
                    found, fine_sparseness(self._fine_fitter, start, period, evidence.tails)
                )
        return round(found, 2)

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
            fitted = fitted_pulse(self._pulse_fitter(), self._modelled_pulse(belief.likeliest, 1))
            pulse = between(pulse, fitted, fit_weight)
            if given is None and belief.is_assumed(earth_sparseness):
                pulse = wavelet_of(np.abs(fine_spectrum(pulse)), len(pulse) // 2)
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

    @cached_property
    def _fine_fitter(self) -> WaveletFitter:
        return self._fitter(_SPARSENESS_TRACES, FINE)

    def _pulse_fitter(self) -> WaveletFitter:
        """Return the fitter of the reference pulse. Light tails mean beds of like size."""
        return self._fitter(_FIT_TRACES, FINE if self.source.evidence.lightness else COARSE)

    def _fitter(self, traces: int, penalty: Penalty) -> WaveletFitter:
        trains, scales = self.source.spectrum.trains, self._scales
        return WaveletFitter(
            self._balanced_pieces(traces),
            self._amplitude(1),
            trains,
            scales.period,
            scales.half_length,
            penalty,
        )

    def _adjusted(self, known: Real, fit_weight: float) -> Real:
        """Return a given wavelet as the data refines it. It keeps its time and sign."""
        if fit_weight > _ADJUSTING_FIT_WEIGHT:
            return unit_peak(self._pulse_fitter().refined(known, _ADJUSTING_ROUNDS, anchored=True))
        # Dense earth has a colour of its own, so go only half way to the data's spectrum.
        own = fine_spectrum(known)
        trend = spectral_trend(np.abs(own) ** 2, self.source.spectrum.power, self._scales.period)
        return unit_peak(wavelet_of(with_trend(own, np.sqrt(trend), 0), len(known) // 2))
