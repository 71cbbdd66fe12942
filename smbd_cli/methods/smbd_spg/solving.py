"""The default method on one patch, which the pipeline has edited already."""

from dataclasses import replace

import numpy as np

from smbd_cli.methods.base import Estimate, Patch, Scales
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.denoising import Denoised
from smbd_cli.numerics.signal.band import BAND_EDGE
from smbd_cli.numerics.signal.convolution import wavelet_of
from smbd_cli.numerics.signal.phase import fine_spectrum, unit_peak
from smbd_cli.numerics.solvers.bpdn import Solution, bounded_problem
from smbd_cli.numerics.solvers.prior import SPARSE_EARTH, Prior
from smbd_cli.numerics.wavelet.fitting import WaveletFitter
from smbd_cli.numerics.wavelet.source import with_echoes
from smbd_cli.numerics.wavelet.spectrum import balanced, spectral_trend, with_trend
from smbd_cli.settings import Settings

from .shared import (
    Reference,
    denoised,
    design_part,
    follows_patch,
    solver_type,
    with_given_phase,
)

_SPARSE_ROUNDS = 3  # of the alternation on each patch, whose start is already close
_PULSE_TRACES = 32  # of a patch give its pulse. Its other traces repeat the same reflectors
_FIRST_SOLVE_SLACK = 3  # times the tolerance: the first solve only sets the second's scales
_SPARSE_TIGHTENING = 0.5  # the share taken off the tolerance on sparse earth: spikes settle slowly


def solve(patch: Patch, reference: Reference, scales: Scales, settings: Settings) -> Estimate:
    """Denoise one patch, estimate its wavelet, and solve for its reflectivity.

    The reflectivity is in the patch's units, and the wavelet peaks at 1.
    """
    if reference.only_noise:
        rms = float(patch.data[patch.observed].std())
        wavelet = with_echoes(reference.pulse, reference.trains, scales.half_length)
        return Estimate(np.zeros_like(patch.data), wavelet, rms, 0)
    clean = denoised(patch, scales, settings, reference.filtering)
    reflections = design_part(clean, patch)
    pulse = local_pulse(reflections, patch.middle, reference, scales, settings)
    wavelet = with_echoes(pulse, reference.trains, scales.half_length)
    found = solve_reflectivity(clean, patch.shape, wavelet, reference.sparsity, scales, settings)
    return Estimate(found.reflectivity, wavelet, clean.noise_rms, found.steps, found.converged)


def local_pulse(
    clean: Denoised, time: float, reference: Reference, scales: Scales, settings: Settings
) -> Real:
    """Return the reference pulse with the patch's spectral trend, refined by the alternation.

    `time` is that of the patch's middle, in samples.
    """
    if not follows_patch(scales, settings):
        return reference.pulse

    def phased(pulse: Real) -> Real:
        return pulse if absorption else with_given_phase(pulse, reference.given_phase, settings)

    half_length, absorption = len(reference.pulse) // 2, reference.absorption
    size = fast_size(clean.data.shape[1] + 2 * half_length)
    design_traces = balanced(clean, _PULSE_TRACES, scales.period, size)
    spectrum, expected = fine_spectrum(reference.pulse), reference.spectrum
    if absorption:
        spectrum = spectrum * absorption.spectrum(time, len(spectrum))
        expected = expected * np.abs(absorption.spectrum(time, len(expected))) ** 2
    trend = spectral_trend(expected, design_traces.power, scales.period)
    # A patch of water has no signal to follow.
    trend **= max(1 - design_traces.residual_noise.sum() / (design_traces.power.sum() + TINY), 0)
    spectrum = with_trend(spectrum, trend, reference.causality)
    pulse = wavelet_of(spectrum, half_length)
    # On dense earth a least-squares wavelet learns only the geology, so none is fitted unasked.
    rounds = settings.iterations or round(_SPARSE_ROUNDS * reference.sparseness)
    if rounds and settings.refine.free_wavelet:
        fitter = WaveletFitter(
            [design_traces], np.abs(spectrum), reference.trains, scales.period, half_length
        )
        pulse = fitter.refined(phased(pulse), rounds, anchored=True)
    return phased(unit_peak(pulse))


def solve_reflectivity(
    clean: Denoised,
    shape: tuple[int, int, int],
    wavelet: Real,
    sparsity: float,
    scales: Scales,
    settings: Settings,
) -> Solution:
    """Solve BPDN under the prior, and again with weights from the first answer."""
    refine, tolerance = settings.refine, settings.tolerance
    clean = clean if refine.denoise else clean.undone()
    data, observed = clean.data, clean.observed
    solver = solver_type(settings)(data, observed, scales.half_length, True)  # with open ends
    if not refine.local_prior:
        bound = clean.noise_rms * float(np.sqrt(observed.sum() * np.mean(clean.gain**2)))
        # No estimated wavelet fits what lies beyond the edges of its band.
        bound = float(np.hypot(bound, BAND_EDGE**0.5 * np.linalg.norm(data)))
        return solver.solve(wavelet, bounded_problem(bound, data, None), tolerance)

    if not refine.noise_colour:
        clean = replace(clean, colour=np.ones(2), gain=np.full(2, clean.gain.mean()))
    is_known = scales.known_wavelet is not None
    prior = Prior(clean, wavelet, scales.period, sparsity, is_known, refine.blueing)
    if not refine.reweight:
        return solver.solve(wavelet, prior.plain(), tolerance)
    first = solver.solve(wavelet, prior.provisional(), tolerance * _FIRST_SOLVE_SLACK)
    accuracy = tolerance * (1 - _SPARSE_TIGHTENING * min(sparsity / SPARSE_EARTH, 1))
    problem = prior.reweighted(first.reflectivity, shape if refine.denoise else None)
    final = solver.solve(wavelet, problem, accuracy)
    return replace(final, steps=first.steps + final.steps)
