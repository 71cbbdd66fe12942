"""SMBD-SPG: a wavelet estimate alternates with a sparse (BPDN) reflectivity update."""

from smbd_cli.settings import Settings

from .designing import design
from .shared import needs_neighbours
from .solving import solve

__all__ = ["design", "solve", "uses"]


def uses(settings: Settings) -> tuple[str, ...]:
    keys = ["solver", "iterations", "tolerance", "noise", "refine", "wavelet.start", "wavelet.file"]
    if settings.wavelet.start == "peaks":
        keys += ["wavelet.smoothing", "wavelet.damping"]
    else:
        keys += ["wavelet.phase_deg"]
    if settings.wavelet.file:
        keys += ["wavelet.fixed", "wavelet.file_interval_ms", "wavelet.file_zero_ms"]
    keys += ["design"] * needs_neighbours(settings) + ["sparsity"] * settings.refine.local_prior
    return tuple(keys)
