"""What the pilot hands to every patch, and the steps that the two have in common."""

from dataclasses import dataclass

import numpy as np

from smbd_cli.methods.base import Patch, Scales
from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.lateral.dip_smoothing import Neighbourhood, Stack
from smbd_cli.numerics.lateral.noise import floor_level
from smbd_cli.numerics.signal.phase import fine_spectrum, minimum_phase, tapered_wavelet, unit_peak
from smbd_cli.settings import Settings


@dataclass(frozen=True)
class Lateral:
    """How to read a patch's neighbouring traces. `Neighbourhood` explains the last two."""

    alone: bool = False  # they tell nothing of each other, nor of the noise
    doubt: float = 0.0
    ceiling: float = np.inf


@dataclass(frozen=True)
class Shared:
    wavelet: Real
    power: Real  # the signal's spectrum
    sparsity: float
    lateral: Lateral
    roughness: float | None  # None if traces are alone
    free: bool  # the earth is sparse enough to fit the wavelet's every sample
    only_noise: bool


def needs_neighbours(settings: Settings) -> bool:
    """The published method needs neither dips nor a pilot."""
    refine, dips_for_noise = settings.refine, settings.noise.source == "dip"
    return settings.wavelet.start != "peaks" or dips_for_noise or refine.stack or refine.local_prior


def uniform_level(patch: Patch, settings: Settings) -> float | None:
    if settings.noise.source == "adjacent":
        return adjacent_level(patch.data, patch.observed)
    return patch.noise_rms


def neighbourhood(
    patch: Patch, scales: Scales, settings: Settings, lateral: Lateral
) -> Neighbourhood:
    level = uniform_level(patch, settings)
    if level is None and lateral.alone:
        level = floor_level(patch.data, patch.observed)
    local = settings.refine.local_noise
    return Neighbourhood(
        patch.data, patch.observed, scales.period, level, local, lateral.doubt, lateral.ceiling
    )


def stacked(ground: Neighbourhood, roughness: float | None, settings: Settings) -> Stack:
    return ground.stack(roughness) if roughness and settings.refine.stack else ground.unstacked()


def with_given_phase(wavelet: Real, settings: Settings) -> Real:
    """The wavelet with the user's phase, if there is one, in place of its own."""
    given = settings.wavelet.phase_deg
    if given is None:
        return wavelet
    amplitude = np.abs(fine_spectrum(wavelet))
    turned = minimum_phase(amplitude) if given == "minimum" else amplitude * 1j ** (given / 90)
    return unit_peak(tapered_wavelet(turned, len(wavelet) // 2))
