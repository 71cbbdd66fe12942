"""One patch."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from smbd_cli.methods.base import Design, Estimate, Patch, Scales
from smbd_cli.numerics.algorithm_1 import Parameters, algorithm_1
from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.lateral.dip_smoothing import Neighbourhood, Stack
from smbd_cli.numerics.signal.phase import fine_spectrum, unit_peak
from smbd_cli.numerics.solvers.alternation import Prior, State, alternate
from smbd_cli.numerics.solvers.bpdn import FastSolver, Solver
from smbd_cli.numerics.solvers.prior import SPARSE_EARTH, LocalPrior, misfit_bound
from smbd_cli.numerics.wavelet.fitting import Bench
from smbd_cli.numerics.wavelet.spectrum import Evidence, adapted
from smbd_cli.settings import Settings

from .shared import Shared, neighbourhood, stacked, uniform_level, with_given_phase

_PUBLISHED_ROUNDS, _WAVELET_ROUNDS = 5, 6
_SPARSE_REWEIGHTS, _DENSE_REWEIGHTS = 2, 1
_BENCH_TRACES, _ANCHOR = 32, 0.003
_DISTRUST = 16.0  # of the noise's variance, where there is only noise: a threshold of 4 deviations


def solve(patch: Patch, pilot: Design, scales: Scales, settings: Settings) -> Estimate:
    shared: Shared | None = pilot.state
    data, noise_rms = patch.data, uniform_level(patch, settings) or 0.0
    if shared is not None:
        ground = neighbourhood(patch, scales, settings, shared.lateral)
        stack = stacked(ground, shared.roughness, settings)
        data = stack.data
        noise_rms = float(np.sqrt(ground.noise.variance[patch.observed].mean()))
    if shared is None or settings.wavelet.start == "peaks":
        own = settings.wavelet
        rounds = settings.iterations or _PUBLISHED_ROUNDS
        found = algorithm_1(
            data,
            patch.observed,
            noise_rms,
            Parameters(rounds, scales.half_length, own.smoothing, own.damping, settings.tolerance),
            _solver(settings),
            scales.known_wavelet,
            own.fixed and scales.known_wavelet is not None,
        )
        return Estimate(found.reflectivity, found.wavelet, noise_rms, found.steps, found.converged)

    start = State(_own_wavelet(ground, stack, shared, scales, settings))
    reweights = _SPARSE_REWEIGHTS if shared.sparsity > SPARSE_EARTH / 2 else _DENSE_REWEIGHTS
    reweighted = settings.refine.reweight and settings.refine.local_prior
    rounds = (settings.iterations or 1 + reweights) if reweighted else 1
    solver = _solver(settings)(data, patch.observed, scales.half_length, True)
    prior = _prior(ground, stack, shared, settings)
    wavelet, solution = alternate(solver, start, None, prior, rounds, settings.tolerance)
    return Estimate(solution.reflectivity, wavelet, noise_rms, solution.steps, solution.converged)


def _solver(settings: Settings) -> Callable[[Real, Mask, int, bool], Solver]:
    if settings.solver == "fast":
        return FastSolver
    from smbd_cli.numerics.solvers.spgl1_solver import Spgl1Solver  # SciPy is slow to load

    return Spgl1Solver


def _prior(ground: Neighbourhood, stack: Stack, shared: Shared, settings: Settings) -> Prior:
    refine = settings.refine
    if not refine.local_prior:
        return misfit_bound(stack.variance, stack.data, ground.observed)
    follow = None
    if refine.support and shared.roughness:
        follow = partial(ground.follow, roughness=shared.roughness)
    sparsity = shared.sparsity
    if shared.only_noise:
        level = np.maximum(stack.variance, (stack.data[ground.observed] ** 2).mean())
        stack, sparsity = replace(stack, variance=level * np.float32(_DISTRUST)), SPARSE_EARTH
    colour = ground.noise.colour if refine.noise_colour else np.ones(2)
    return LocalPrior(
        stack, ground.observed, colour, ground.period, sparsity, refine.reweight, follow
    )


def _own_wavelet(
    ground: Neighbourhood, stack: Stack, shared: Shared, scales: Scales, settings: Settings
) -> Real:
    """The pilot, changed as far as this patch's data asks."""
    held = scales.known_wavelet is not None and settings.wavelet.fixed
    if held or shared.only_noise or not settings.refine.local_wavelet:
        return shared.wavelet
    evidence = Evidence.of(ground, stack)
    wavelet = with_given_phase(adapted(shared.wavelet, shared.power, evidence), settings)
    if not shared.free:
        return wavelet
    bench = Bench([evidence], _BENCH_TRACES, np.abs(fine_spectrum(wavelet)), scales.half_length)
    fit = bench.refine(wavelet, settings.iterations or _WAVELET_ROUNDS, _ANCHOR)
    return with_given_phase(unit_peak(fit.wavelet), settings)
