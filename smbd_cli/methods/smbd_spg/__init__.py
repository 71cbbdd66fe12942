"""SMBD-SPG: a wavelet estimate alternates with a sparse (BPDN) reflectivity update.

`wavelet.start: peaks` is the published algorithm, in `numerics/algorithm_1.py`. The default looks
once at the file, in `designing`, and then takes each patch through the steps of `solving`.
"""

from collections.abc import Sequence

from smbd_cli.methods.base import Design, Estimate, Patch, Scales
from smbd_cli.settings import Settings

from . import published, solving
from .shared import References


def _is_published(settings: Settings) -> bool:
    return settings.wavelet.start == "peaks"


def uses(settings: Settings) -> tuple[str, ...]:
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
    keys.append("refine.blueing")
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
    """Whether a patch may hold several inlines."""
    return not _is_published(settings)


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    if _is_published(settings):
        return Design()
    from . import designing  # which a resumed run does without

    return designing.design(sample, scales, settings)


def solve(patch: Patch, design: Design, scales: Scales, settings: Settings) -> Estimate:
    if _is_published(settings):
        return published.solve(patch, scales, settings)
    reference = design.state
    if isinstance(reference, References):
        reference = reference.at(patch.first_sample + patch.data.shape[1] / 2)
    return solving.solve(patch, reference, scales, settings)
