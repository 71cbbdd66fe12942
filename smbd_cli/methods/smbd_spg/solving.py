"""The default method on one patch, which the pipeline has edited already."""

from dataclasses import replace

import numpy as np

from smbd_cli.methods.base import Estimate, Patch, Scales
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.kernels.lanes import WIDTH
from smbd_cli.numerics.signal.phase import fine_spectrum, unit_peak
from smbd_cli.numerics.solvers.bpdn import EARLY_TOLERANCE, Solution, bounded_problem
from smbd_cli.numerics.solvers.prior import Prior
from smbd_cli.numerics.wavelet.fitting import WaveletFitter
from smbd_cli.numerics.wavelet.spectrum import (
    BalancedPatch,
    balanced,
    noise_colour,
    spectral_trend,
    with_trend,
)
from smbd_cli.settings import Settings

from .shared import ANCHOR, Reference, denoised, solver_type, with_given_phase

# A solve that starts near its answer moves little, and would stop too soon: at the plain tolerance
# weak reflectors were 32% out, and at half of it 18%.
_REWEIGHTED_TOLERANCE = 0.5
_SPARSE_ROUNDS = 3  # halved or doubled, it costs up to 0.006 in benchmarks/constants.py
# On a cube's patch, the solver took half the time of all traces at once.
_TRACES_AT_ONCE = 4 * WIDTH


def solve(patch: Patch, reference: Reference, scales: Scales, settings: Settings) -> Estimate:
    """One patch. The reflectivity is in the patch's units, and the wavelet peaks at 1."""
    if reference.only_noise:
        rms = float(patch.data[patch.observed].std())
        return Estimate(np.zeros_like(patch.data), reference.wavelet, rms, 0)

    # Measure the noise, and denoise across traces.
    clean = denoised(patch, scales, settings, reference.filtering)

    # Estimate the wavelet, on as many traces as the solver takes at once.
    size = fast_size(patch.data.shape[1] + 2 * scales.half_length)
    some = balanced(clean, WIDTH, scales.period, size)
    wavelet = _local_wavelet(some, reference, scales, settings)

    # Solve BPDN.
    refine = settings.refine
    data, variance = (
        (clean.data, clean.variance) if refine.denoise else (clean.raw, clean.raw_variance)
    )
    colour = (
        noise_colour([some], scales.period, refine.denoise) if refine.noise_colour else np.ones(2)
    )
    share = some.noise_share * float(variance.sum() / clean.variance.sum())
    found = _reflectivity(
        replace(patch, data=data), variance, colour, share, wavelet, reference, scales, settings
    )
    return Estimate(found.reflectivity, wavelet, clean.noise_rms, found.steps, found.converged)


def _local_wavelet(
    some: BalancedPatch, reference: Reference, scales: Scales, settings: Settings
) -> Real:
    """The reference wavelet with the patch's spectral trend, then refined by the alternation."""
    held = scales.known_wavelet is not None and settings.wavelet.fixed
    if held or not settings.refine.local_wavelet:
        return reference.wavelet
    trend = spectral_trend(reference.spectrum, some.power, scales.period)
    wavelet = with_given_phase(with_trend(reference.wavelet, trend), settings)
    # On dense earth a least-squares wavelet learns only the geology, so none is fitted unasked.
    rounds = settings.iterations or round(_SPARSE_ROUNDS * reference.filtering.sparseness)
    if not rounds or not settings.refine.free_wavelet:
        return wavelet
    fitter = WaveletFitter(
        [some], np.abs(fine_spectrum(wavelet)), scales.period, scales.half_length
    )
    return with_given_phase(unit_peak(fitter.refined(wavelet, rounds, ANCHOR)), settings)


def _reflectivity(
    patch: Patch,
    variance: Real,
    colour: Real,
    noise_share: float,
    wavelet: Real,
    reference: Reference,
    scales: Scales,
    settings: Settings,
) -> Solution:
    data, observed, tolerance = patch.data, patch.observed, settings.tolerance
    new_solver = solver_type(settings)
    if not settings.refine.local_prior:
        bound = float(np.sqrt(variance[observed].sum()))
        solver = new_solver(data, observed, scales.half_length, True)
        return solver.solve(wavelet, bounded_problem(bound, data, None), tolerance)

    def solved(rows: slice) -> Solution:
        solver = new_solver(data[rows], observed[rows], scales.half_length, True)
        prior = Prior(
            data[rows],
            observed[rows],
            variance[rows],
            colour,
            wavelet,
            scales.period,
            reference.sparsity,
            noise_share,
        )
        if not (prior.is_sparse and settings.refine.reweight):
            return solver.solve(wavelet, prior.final(), tolerance)
        first = solver.solve(wavelet, prior.provisional(), tolerance * EARLY_TOLERANCE)
        second = solver.solve(
            wavelet, prior.final(first.reflectivity), tolerance * _REWEIGHTED_TOLERANCE
        )
        return replace(second, steps=first.steps + second.steps)

    # The penalty couples no traces, and a few at a time stay in the processor's cache.
    parts = [
        solved(slice(first, first + _TRACES_AT_ONCE))
        for first in range(0, len(data), _TRACES_AT_ONCE)
    ]
    return Solution(
        np.concatenate([part.reflectivity for part in parts]),
        np.concatenate([part.residual for part in parts]),
        max(part.steps for part in parts),
        all(part.converged for part in parts),
    )
