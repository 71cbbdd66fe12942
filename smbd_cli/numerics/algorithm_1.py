"""Algorithm 1 of the paper, from top to bottom. Numbers in brackets are its equations.

N. Iqbal, E. Liu, J. H. McClellan and A. A. Al-Shuhail, "Sparse multichannel blind deconvolution of
seismic data via spectral projected-gradient".

The model (1) is d_j = w * r_j + z_j: each of J traces of N samples is one wavelet, convolved with
the trace's own reflectivity, plus noise. Sections are (traces, samples). A wavelet has an odd
length, with time zero at its centre sample.

Two steps depart from the paper:

- The wavelet is rescaled to a peak of 1 in each round. The paper leaves its scale free, and the
  damping and the l1 norm then shrink one of w and r while the other grows.
- Peaks are picked on the magnitude, so that a negative reflector can start the iteration. Matlab's
  `findpeaks`, which the paper names, finds maxima only.

The paper does not give C or the shape of the time window. C is a setting, and the window is a
boxcar. It has no mutes or dead traces; here such samples are left out of the misfit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .arrays import TINY, Complex, Mask, Real
from .kernels.compiled import kernel
from .lateral.noise import floor_level
from .signal.convolution import spike
from .signal.phase import unit_peak
from .solvers.bpdn import EARLY_TOLERANCE, SolverType, bounded_problem


class Parameters(NamedTuple):
    """The paper's parameters. Its experiments use K = 5, M = 11 and a wavelet of 51 samples."""

    rounds: int  # K
    half_length: int  # the wavelet has 2 * half_length + 1 samples
    smoothing: int  # M, in frequency bins
    damping: float  # C
    tolerance: float  # of the BPDN solver


class Result(NamedTuple):
    """The last round's wavelet, and the (traces, samples) reflectivity that goes with it."""

    wavelet: Real  # with a peak magnitude of 1
    reflectivity: Real  # in the data's units
    steps: int  # of the BPDN solver, in all rounds
    converged: bool


def algorithm_1(
    data: Real,
    observed: Mask,
    noise_rms: float,
    parameters: Parameters,
    solver_type: SolverType,
    wavelet: Real | None = None,
    fixed: bool = False,
) -> Result:
    """Deconvolve one patch. `noise_rms` is in the data's units, as from `adjacent_level`.

    A known `wavelet` takes the place of the picked peaks, and with `fixed` it is never updated.
    """
    rounds, half_length, smoothing, damping, tolerance = parameters

    # (4) Normalise the section by its largest magnitude.
    peak = float(np.abs(data).max())
    data = data / np.float32(peak)
    sigma = noise_rms / peak * np.sqrt(observed.sum())  # the norm of the noise, |z|

    # Start from the peaks of each trace, a wavelet's length apart.
    reflectivity = pick_peaks(data, 2 * half_length + 1) if wavelet is None else np.zeros_like(data)
    wavelet = spike(half_length) if wavelet is None else wavelet

    spectra = trace_spectra(data)
    solver, solution, steps = solver_type(data, observed, half_length, False), None, 0
    for k in range(1, rounds + 1):
        # (5) The common wavelet, with lambda = C sigma^(2/3) as (15) suggests.
        spectrum = tikhonov_spectrum(spectra, reflectivity, damping * sigma ** (2 / 3))
        fitted = smoothed_and_windowed(spectrum, data.shape[1], smoothing, half_length)
        if fitted.any() and not fixed:
            wavelet = unit_peak(fitted)

        # (6) All the reflectivity at once: minimise |x|_1 subject to |d - Omega x|_2 <= sigma.
        accuracy = tolerance if k == rounds else tolerance * EARLY_TOLERANCE
        solution = solver.solve(wavelet, bounded_problem(sigma, data, solution), accuracy)
        reflectivity, steps = solution.reflectivity, steps + solution.steps

    converged = solution is not None and solution.converged
    return Result(wavelet, reflectivity * np.float32(peak), steps, converged)


def adjacent_level(data: Real, observed: Mask) -> float:
    """Return the noise's rms by (16): var(d[j + 1] - d[j]) is twice the noise's variance.

    A trace with no neighbour has only the floor of its spectrum to go by.
    """
    linked = observed[1:] & observed[:-1]
    if not linked.any():
        return floor_level(data, observed)
    difference = np.diff(data, axis=0)
    return float(np.sqrt((difference if linked.all() else difference[linked]).var() / 2))


def pick_peaks(section: Real, distance: int) -> Real:
    """Return the starting reflectivity: each trace's peaks, and zero between them.

    Peaks of magnitude are taken largest first, at least `distance` samples apart, and keep their
    sign. `section` and the result are (traces, samples).
    """
    sizes, picked = np.abs(section, order="C"), np.zeros(section.shape, bool)
    sizes[:, 1:-1] *= (sizes[:, :-2] < sizes[:, 1:-1]) & (sizes[:, 1:-1] >= sizes[:, 2:])
    sizes[:, [0, -1]] = 0
    _pick_largest(sizes, distance, picked)
    return np.where(picked, section, 0)


@kernel
def _pick_largest(sizes: Real, distance: int, picked: Mask) -> None:
    for trace in range(len(sizes)):
        left = sizes[trace]
        while True:
            peak, largest = 0, left[0]
            for t in range(len(left)):
                if left[t] > largest:
                    peak, largest = t, left[t]
            if largest == 0:
                break
            picked[trace, peak] = True
            left[max(peak - distance + 1, 0) : peak + distance] = 0


def trace_spectra(section: Real) -> Complex:
    """Return the length-N FFT of each trace (8), from 0 to Nyquist: (traces, N // 2 + 1)."""
    # Unnormalised, NumPy would work in double precision.
    return np.fft.rfft(section, norm="forward") * section.shape[1]


def tikhonov_spectrum(data_spectra: Complex, reflectivity: Real, damping: float) -> Complex:
    """Return the wavelet's spectrum by (11), (R^H R + lambda I)^-1 R^H d, from 0 to Nyquist.

    R^H R is diagonal, so at each frequency this is sum(conj(R) D) / (sum |R|^2 + lambda).
    """
    spikes = trace_spectra(reflectivity)
    cross, power = (np.vecdot(spikes.T, other.T) for other in (data_spectra, spikes))
    return cross / (power.real + damping + TINY)


def smoothed_and_windowed(
    spectrum: Complex, samples: int, smoothing: int, half_length: int
) -> Real:
    """Return the wavelet of a spectrum on N bins, after the moving average and time window."""
    lags = np.arange(-half_length, half_length + 1)
    return np.fft.irfft(spectrum, samples)[lags % samples] * _taper(samples, smoothing, half_length)


@lru_cache(maxsize=64)
def _taper(samples: int, smoothing: int, half_length: int) -> Real:
    """Return the transform of the average over M bins, which multiplies the wavelet."""
    lags, bins = np.arange(-half_length, half_length + 1), np.arange(smoothing) - smoothing // 2
    moving_average: Real = np.cos(2 * np.pi * np.outer(lags, bins) / samples).mean(axis=1)
    return moving_average * (2 * np.abs(lags) < samples)
