"""What the design hands to every patch, and the steps that the settings choose between."""

from dataclasses import dataclass, replace

import numpy as np

from smbd_cli.methods.base import Patch, Scales
from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.arrays import Complex, Real
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions, denoise
from smbd_cli.numerics.signal.phase import fine_spectrum, minimum_phase, tapered_wavelet, unit_peak
from smbd_cli.numerics.solvers.bpdn import FastSolver, SolverType
from smbd_cli.numerics.wavelet.absorption import Absorption
from smbd_cli.numerics.wavelet.kinds import MINIMUM
from smbd_cli.numerics.wavelet.ringing import Ringing
from smbd_cli.settings import Settings

PATCH_TRACES = 256  # along a line: enough that a patch's fixed cost is small beside its traces'
_LEAST_DESIGN_SHARE = 0.25  # of a patch: if its reflections are fewer, all of it is used


@dataclass(frozen=True)
class Reference:
    """The wavelet and the prior that hold for the whole file. Spectra run from 0 to Nyquist."""

    pulse: Real  # every patch's pulse starts from it, and keeps its time and sign
    trains: tuple[Ringing, ...]  # the trains of echoes that follow each pulse
    causality: float  # how far a patch's loss of high frequencies is causal, from 0 to 1
    given_phase: Complex | None  # exp(i phase) of every pulse, if a number or a design gives it
    spectrum: Real  # the power of the denoised data
    sparseness: float  # how far the earth is sparse enough to fit a pulse to, from 0 to 1
    sparsity: float  # the setting, or what was chosen for it
    filtering: FilterOptions
    only_noise: bool  # no signal was found, so the result is zero
    # Raw gathers have it if their pulse is causal. Time zero is then the pulse's onset.
    absorption: Absorption | None = None


@dataclass(frozen=True)
class References:
    """The references of a survey's design, which change with time."""

    times: Real  # in samples
    each: tuple[Reference, ...]

    def at(self, time: float) -> Reference:
        """Return the reference that is nearest to this time, in samples."""
        return self.each[int(np.abs(self.times - time).argmin())]


def given_noise(patch: Patch, settings: Settings) -> float | None:
    """Return the noise's rms, or None if it is to be measured in f-k."""
    if settings.noise.source == "adjacent":
        return adjacent_level(patch.data, patch.observed)
    return patch.noise_rms


def denoised(patch: Patch, scales: Scales, settings: Settings, options: FilterOptions) -> Denoised:
    """Return the patch after the f-k filter, with the noise level that the settings ask for."""
    data, observed = patch.data.reshape(patch.shape), patch.observed.reshape(patch.shape)
    return denoise(data, observed, scales.period, options, given_noise(patch, settings))


def design_part(clean: Denoised, patch: Patch) -> Denoised:
    """Return the part of a denoised patch that a wavelet is estimated from."""
    window = patch.reflections
    if window is None or window.sum() < _LEAST_DESIGN_SHARE * patch.observed.sum():
        return clean
    return replace(clean, data=clean.data * window, observed=window)


def causal_pulse(amplitude: Real, half_length: int) -> Real:
    """Return the minimum-phase pulse that has this amplitude spectrum, with its onset at zero."""
    phase = MINIMUM.phase(amplitude)
    return unit_peak(tapered_wavelet(amplitude * np.exp(1j * phase), half_length))


def follows_patch(scales: Scales, settings: Settings) -> bool:
    """Return whether each patch has a wavelet of its own."""
    held = scales.known_wavelet is not None and settings.wavelet.fixed
    return settings.refine.local_wavelet and not held


def solver_type(settings: Settings) -> SolverType:
    """Return the BPDN solver that the settings name."""
    if settings.solver == "fast":
        return FastSolver
    from smbd_cli.numerics.solvers.spgl1_solver import Spgl1Solver  # SciPy is slow to load

    return Spgl1Solver


def with_given_phase(pulse: Real, phase: Complex | None, settings: Settings) -> Real:
    """Return the pulse with the user's phase, if there is one, in place of its own."""
    if phase is None and settings.wavelet.phase_deg is None:
        return pulse
    amplitude = np.abs(fine_spectrum(pulse))
    turned = minimum_phase(amplitude) if phase is None else amplitude * phase
    return unit_peak(tapered_wavelet(turned, len(pulse) // 2))
