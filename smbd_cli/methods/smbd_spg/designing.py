"""The one look at the whole file: the source, the earth's sparseness, and the reference pulse."""

from collections.abc import Sequence
from functools import cache, cached_property
from statistics import fmean, median

import numpy as np

from smbd_cli.methods.base import PIECES, Design, Patch, Scales
from smbd_cli.numerics.arrays import Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.kernels.lanes import WIDTH
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions
from smbd_cli.numerics.lateral.signal_to_noise import band_passed
from smbd_cli.numerics.signal.band import WAVELET_PERIODS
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
from smbd_cli.numerics.wavelet.first_breaks import FirstBreaks, find_first_breaks
from smbd_cli.numerics.wavelet.fitting import WaveletFitter
from smbd_cli.numerics.wavelet.free_fit import ROUNDS, fitted_pulse, sparseness
from smbd_cli.numerics.wavelet.kinds import kind_priors
from smbd_cli.numerics.wavelet.posterior import Belief, Posterior
from smbd_cli.numerics.wavelet.source import Source, find_source
from smbd_cli.numerics.wavelet.spectrum import (
    BalancedPatch,
    balanced,
    flat_topped,
    pulse_amplitude,
    spectral_trend,
    with_firm_low_end,
    with_trend,
)
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import LONGEST_WAVELET

from .filtering import Neighbours
from .findings import described
from .shared import PATCH_TRACES, Reference, denoised, follows_patch, with_given_phase

# Sharp spikes show up a slightly wrong wavelet, so on sparse earth it follows depth closely.
_SPARSE_PATCH_PERIODS = 18
_PATCH_HALVINGS = 2  # down to two windows of the f-k filter
_GATHER_PATCHES = 3  # across a gather, so that the wavelet follows NMO stretch
# The tails' likelihood is a well log's. Sparse earth has this many times the evidence that it says.
_SPARSE_SHARPNESS = 8
# A processed stack has been phased already, and others tie to it. Its geology alone can give odds
# of ten to one for another phase, so to turn it takes more than that.
_RELUCTANCE = 20.0


def design(
    sample: Sequence[Patch],
    scales: Scales,
    settings: Settings,
    evidence: float = 1.0,
    files: Sequence[Sequence[Patch]] = (),
) -> Design:
    """From patches of the design window, the `Reference` that every patch is solved with.

    Patches of several files may hold `evidence` times as many reflectors as their span of time.
    `files` then has the patches of each of a few.
    """

    @cache
    def analysis(options: FilterOptions) -> Analysis:
        return Analysis(sample, options, scales, settings, evidence)

    plain = analysis(FilterOptions(local=settings.refine.local_noise))
    neighbours = Neighbours.of(plain.patches, sample[0].inlines > 1, scales, settings)
    # A filter that smears rough beds would make them look dense.
    gentle = neighbours.options(1, settings)
    # The measure fits a pulse to one file's reflectors. Over many it would read too dense.
    each = [Analysis(file, gentle, scales, settings) for file in files] or [analysis(gentle)]
    earths = [one.sparseness() for one in each]
    earth = median(earths)
    trust = round(min(3 * earth, 1), 2)  # in a sparse fit of the pulse, which needs few spikes
    # A fit needs most files to be sparse, but each one that is adds its evidence of the phase.
    telling = round(fmean(min(3 * value, 1) ** 2 for value in earths) ** 0.5, 2)
    filtering = neighbours.options(trust, settings)
    found = analysis(filtering)

    belief = found.belief(telling)
    pulse, given_phase = found.pulse(belief, trust)
    spectrum = found.source.spectrum
    sparsity = round(SPARSE_EARTH * max(earth, trust * neighbours.roughness), 2)
    reference = Reference(
        pulse,
        spectrum.trains,
        belief.causality if scales.known_wavelet is None else 0.0,
        given_phase,
        spectrum.power + spectrum.noise,
        trust,
        sparsity if settings.sparsity is None else settings.sparsity,
        filtering,
        neighbours.only_noise,
    )
    tail = 0 if _has_length(settings) else round(sum(t.duration() for t in spectrum.trains))
    return Design(
        reference,
        *described(reference, belief, found.doubt(telling), neighbours, scales, settings),
        half_length=min(scales.half_length + tail, LONGEST_WAVELET // 2),
        patch_periods=(1 - trust) * Design.patch_periods + trust * _SPARSE_PATCH_PERIODS,
        patch_traces=PATCH_TRACES,
        patch_halvings=_PATCH_HALVINGS * follows_patch(scales, settings),
        patches_across=_GATHER_PATCHES if scales.geometry == "gathers" else 1,
    )


def _has_length(settings: Settings) -> bool:
    return bool(settings.wavelet.length_ms or settings.wavelet.length_samples)


class Analysis:
    """The sample through one filter, and what it then says of the source and the earth."""

    def __init__(
        self,
        sample: Sequence[Patch],
        options: FilterOptions,
        scales: Scales,
        settings: Settings,
        evidence: float = 1.0,
    ) -> None:
        self._scales, self._settings = scales, settings
        self.patches: list[Denoised] = [denoised(p, scales, settings, options) for p in sample]
        times = [p.first_sample + np.flatnonzero(p.observed.any(axis=0)) for p in sample]
        self._span = evidence * len(np.unique(np.concatenate(times)))
        longest = max(*(p.data.shape[1] for p in sample), 2 * scales.half_length + 1)
        self._size = 2 * fast_size(longest)

    def _pieces(self, traces: int) -> list[BalancedPatch]:
        """With so many traces in all, or in as many patches as one file has."""
        each = max(traces // min(len(self.patches), PIECES), 1)
        return [balanced(patch, each, self._scales.period, self._size) for patch in self.patches]

    @cached_property
    def source(self) -> Source:
        scales, settings = self._scales, self._settings
        # A train needs room for two echoes, and longer ones are multiples in their own right.
        room = 2 * WAVELET_PERIODS * scales.period
        room = scales.half_length / 2 if _has_length(settings) else room
        wanted = settings.refine.ringing and scales.known_wavelet is None
        return find_source(self._pieces(4 * WIDTH), scales.period, self._span, room * wanted)

    @cached_property
    def _breaks(self) -> FirstBreaks:
        return find_first_breaks(self.patches, WIDTH, self._scales.period)

    @cached_property
    def _processed(self) -> float:
        """From 0 to 1: how surely the file has been filtered, and so has been phased too.

        Radar is taken as raw, and so are gathers that still have their first breaks.
        """
        if self._scales.unit == "ns":
            return 0.0
        filtered = max(band_passed(self.patches), flat_topped(self._amplitude(0)))
        return filtered * (1 - self._breaks.weight * (self._scales.geometry == "gathers"))

    @cached_property
    def _posterior(self) -> Posterior:
        scales, phase_deg = self._scales, self._settings.wavelet.phase_deg
        is_zero = isinstance(phase_deg, int | float) and phase_deg % 180 == 0
        dispersed = phase_deg == "minimum" or (self._settings.refine.dispersion and not is_zero)
        raw = (scales.geometry == "gathers" or scales.unit == "ns") * (1 - self._processed)
        priors, evidence = kind_priors(raw, scales.stated_phase, dispersed), self.source.evidence
        return Posterior(priors, evidence, self._breaks, self._amplitude(0), scales.period)

    def sharpness(self, earth: float) -> float:
        """The weight of the tails' evidence, on earth of that sparseness.

        Much of a filtered stack's spectrum is the filter's, so there it is worth only half.
        """
        dense = 1 - self._processed / 2
        return dense + (_SPARSE_SHARPNESS - dense) * earth**2

    def belief(self, earth: float) -> Belief:
        """Of the pulse's phase, on earth of that sparseness."""
        given = self._settings.wavelet.phase_deg
        phase_deg = None if isinstance(given, str) else given
        return self._posterior.belief(
            self.sharpness(earth), phase_deg, _RELUCTANCE**self._processed
        )

    def doubt(self, earth: float) -> float:
        """The log-likelihood against the phase that was given, if one was."""
        given = self._settings.wavelet.phase_deg
        return 0.0 if given is None else self._posterior.against(given, self.sharpness(earth))

    def sparseness(self) -> float:
        """The earth's, from 0 to 1."""
        start = self._modelled(self._posterior.belief(_SPARSE_SHARPNESS).likeliest, 1)
        tails = self.source.evidence.tails
        return round(sparseness(self._fitter(WIDTH), start, self._scales.period, tails), 2)

    def pulse(self, belief: Belief, earth: float) -> tuple[Real, Complex | None]:
        """The reference pulse, and the phase to which a given number holds every pulse."""
        settings, known = self._settings, self._scales.known_wavelet
        trust = earth * settings.refine.free_wavelet
        if known is not None:
            return (known if settings.wavelet.fixed else self._adjusted(known, trust)), None
        pulse, given, phase = self._modelled(belief.phase, earth), settings.wavelet.phase_deg, None
        if trust:
            fitted = fitted_pulse(self._fitter(2 * WIDTH), self._modelled(belief.likeliest, 1))
            pulse = between(pulse, fitted, trust)
        pulse = anchored(pulse)
        if isinstance(given, int | float):
            turned = rotated(pulse, given - peak_and_phase(pulse)[1])
            exact = np.full(len(fine_spectrum(pulse)), 1j ** (given / 90))
            phase = exact if belief.is_plain else np.exp(1j * np.angle(fine_spectrum(turned)))
        return with_given_phase(pulse, phase, settings), phase

    def _amplitude(self, earth: float) -> Real:
        blueness = self._settings.refine.blueing * (1 - earth)  # sparse earth is white
        return pulse_amplitude(self.source.spectrum.pulse, self._scales.period, blueness)

    def _modelled(self, phase: Complex, earth: float) -> Real:
        amplitude = with_firm_low_end(self._amplitude(earth), self._scales.period, 1 - earth)
        return tapered_wavelet(amplitude * phase, self._scales.half_length)

    def _fitter(self, traces: int) -> WaveletFitter:
        trains, scales = self.source.spectrum.trains, self._scales
        return WaveletFitter(
            self._pieces(traces), self._amplitude(1), trains, scales.period, scales.half_length
        )

    def _adjusted(self, known: Real, trust: float) -> Real:
        """A given wavelet that the data may refine. It keeps its time and sign."""
        if trust > 0.5:
            return unit_peak(self._fitter(2 * WIDTH).refined(known, 3 * ROUNDS, anchored=True))
        # Dense earth has a colour of its own, so go only half way to the data's spectrum.
        own = fine_spectrum(known)
        trend = spectral_trend(np.abs(own) ** 2, self.source.spectrum.power, self._scales.period)
        return unit_peak(wavelet_of(with_trend(own, np.sqrt(trend), 0), len(known) // 2))
