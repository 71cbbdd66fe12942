"""SMBD-SPG: a wavelet estimate alternates with a sparse (BPDN) reflectivity update.

`wavelet.start: peaks` is the published algorithm, in `numerics/algorithm_1.py`. The default looks
once at the file, in `designing`, and then takes each patch through the steps of `solving`.
"""

from collections.abc import Sequence

import numpy as np

from smbd_cli.methods.base import Design, Estimate, Patch, Scales
from smbd_cli.numerics.algorithm_1 import Parameters, algorithm_1
from smbd_cli.numerics.lateral.denoising import FilterOptions
from smbd_cli.settings import Settings

from . import designing, solving
from .shared import References, denoised, given_noise, solver_type

_PUBLISHED_ROUNDS = 5  # the paper's K


def _is_published(settings: Settings) -> bool:
    return settings.wavelet.start == "peaks"


def uses(settings: Settings) -> tuple[str, ...]:
    """Return the keys, and groups of keys, that have an effect under these settings."""
    wavelet, refine = settings.wavelet, settings.refine
    held = wavelet.file is not None and wavelet.fixed
    # The published misfit always has one bound, which is what local_prior: false asks for.
    keys = ["solver", "tolerance", "noise", "wavelet.start", "wavelet.file"]
    keys += ["refine.denoise", "refine.local_prior"]
    if wavelet.file:
        keys += ["wavelet.fixed", "wavelet.file_interval_ms", "wavelet.file_zero_ms"]
    if _is_published(settings):
        return (*keys, "iterations", "wavelet.smoothing", "wavelet.damping")
    keys += ["wavelet.phase_deg", "design", "refine.local_noise", "refine.noise_ceiling"]
    keys += ["refine.blueing", "refine.bursts", "wavelet.time_zero", "stations"]
    if refine.local_prior:
        keys += ["sparsity", "refine.noise_colour", "refine.reweight"]
    if not wavelet.file:
        keys.append("refine.ringing")
    if not wavelet.file and wavelet.phase_deg != "minimum":
        keys.append("refine.dispersion")
    if not held:
        keys += ["refine.free_wavelet", "refine.local_wavelet"]
    if refine.free_wavelet and refine.local_wavelet and not held:
        keys.append("iterations")
    return tuple(keys)


def solves_cubes(settings: Settings) -> bool:
    """Return whether a patch may hold several inlines."""
    return not _is_published(settings)


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    """Estimate what all patches share. The published algorithm shares nothing."""
    if _is_published(settings):
        return Design()
    return designing.design(sample, scales, settings)


def solve(patch: Patch, design: Design, scales: Scales, settings: Settings) -> Estimate:
    """Deconvolve one patch. The reflectivity is in its units, and the wavelet peaks at 1."""
    if _is_published(settings):
        return _solve_as_published(patch, scales, settings)
    reference = design.state
    if isinstance(reference, References):
        reference = reference.at(patch.middle)
    return solving.solve(patch, reference, scales, settings)


def _solve_as_published(patch: Patch, scales: Scales, settings: Settings) -> Estimate:
    """Run the paper's Algorithm 1 on one patch, with the parameters that the settings give."""
    data, wavelet = patch.data, settings.wavelet
    noise_rms = remaining_rms = given_noise(patch, settings)
    # configs/paper.yaml asks for neither of these.
    if remaining_rms is None or noise_rms is None or settings.refine.denoise:
        filtered = denoised(patch, scales, settings, FilterOptions())
        noise_rms = remaining_rms = filtered.noise_rms
        if settings.refine.denoise:
            data, remaining_rms = filtered.data, noise_rms * float(np.mean(filtered.gain**2)) ** 0.5
    rounds = settings.iterations or _PUBLISHED_ROUNDS
    found = algorithm_1(
        data,
        patch.observed,
        remaining_rms,
        Parameters(
            rounds, scales.half_length, wavelet.smoothing, wavelet.damping, settings.tolerance
        ),
        solver_type(settings),
        scales.known_wavelet,
        wavelet.fixed and scales.known_wavelet is not None,
    )
    return Estimate(found.reflectivity, found.wavelet, noise_rms, found.steps, found.converged)
