"""What the design hands to every patch, and the steps that the settings choose between."""

from dataclasses import dataclass

import numpy as np

from smbd_cli.methods.base import Patch, Scales
from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions, denoise
from smbd_cli.numerics.signal.phase import fine_spectrum, minimum_phase, tapered_wavelet, unit_peak
from smbd_cli.numerics.solvers.bpdn import FastSolver, SolverType
from smbd_cli.settings import Settings

# A starting wavelet's weight against the data's. Ten times it moved no score by 0.001.
ANCHOR = 0.003


@dataclass(frozen=True)
class Reference:
    """What holds for the whole file. Spectra run from 0 to Nyquist."""

    wavelet: Real  # every patch's wavelet starts from it, and keeps its time and sign
    spectrum: Real  # the signal's power
    sparsity: float  # the setting, or what was chosen for it
    filtering: FilterOptions
    only_noise: bool


def given_noise(patch: Patch, settings: Settings) -> float | None:
    """The noise's rms, unless it is to be measured in f-k."""
    if settings.noise.source == "adjacent":
        return adjacent_level(patch.data, patch.observed)
    return patch.noise_rms


def denoised(patch: Patch, scales: Scales, settings: Settings, options: FilterOptions) -> Denoised:
    """The patch through the f-k filter, with the noise that the settings ask for."""
    data, observed = patch.data.reshape(patch.shape), patch.observed.reshape(patch.shape)
    return denoise(data, observed, scales.period, options, given_noise(patch, settings))


def solver_type(settings: Settings) -> SolverType:
    """The BPDN solver that the settings name."""
    if settings.solver == "fast":
        return FastSolver
    from smbd_cli.numerics.solvers.spgl1_solver import Spgl1Solver  # SciPy is slow to load

    return Spgl1Solver


def with_given_phase(wavelet: Real, settings: Settings) -> Real:
    """The wavelet with the user's phase, if there is one, in place of its own."""
    given = settings.wavelet.phase_deg
    if given is None:
        return wavelet
    amplitude = np.abs(fine_spectrum(wavelet))
    turned = minimum_phase(amplitude) if given == "minimum" else amplitude * 1j ** (given / 90)
    return unit_peak(tapered_wavelet(turned, len(wavelet) // 2))
