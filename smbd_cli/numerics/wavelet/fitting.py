"""The alternation on a few balanced traces: a sparse reflectivity, then a least-squares wavelet.

Both steps lower one cost, the paper's equations 5 and 6 in their penalised form:

    |w * r - d|^2 / 2 + threshold * sum(|r| * weight)

The misfit is whitened by the noise's spectrum. The weights fall where the last round found spikes,
so that those keep their size. The same fit measures how sparse the earth is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import DYNAMIC_RANGE, SPECTRUM_FLOOR
from smbd_cli.numerics.signal.convolution import (
    cross_spectrum,
    filtered,
    resampled,
    spectrum_of,
    transformed,
    wavelet_of,
)
from smbd_cli.numerics.signal.phase import fine_spectrum, rotated, with_dispersion
from smbd_cli.numerics.signal.smoothing import smooth
from smbd_cli.numerics.solvers.bpdn import FastSolver, Problem, Solution
from smbd_cli.numerics.solvers.prior import MEAN_TO_RMS, PREWHITENING

from .least_squares import iterate_on_support, solve_on_support
from .ringing import Ringing, train_spectrum
from .spectrum import BalancedPatch

# The l1 threshold has two parts. A share of a typical spike keeps the fit sparse while the wavelet
# is still wrong, and about two standard deviations keep the noise out.
_THRESHOLD, _NOISE_THRESHOLD = 0.18, 2.2
_EMPTY_WEIGHT = 1.6  # where there is no spike. Beside a typical one the weight is then about 1
_MOMENTUM = 0.85  # the share of each round's change that is added again. At 1 it would never settle
_TOLERANCE = 0.02  # of each solve: the next round changes the problem by as much
# The reach of a patch's filter: it can tilt and turn a pulse, but add no lobe.
_FILTER_PERIODS = 0.4
_LONGEST_DIRECT = 400  # samples. The time of a direct solve grows as their cube
_NOISE_DAMPING = 1 / 25  # of the noise's share of the power: it only keeps the equations well posed
_FILTER_DAMPING = 3 * DYNAMIC_RANGE  # more, which holds a patch's filter towards a spike
_SPIKE_PERIODS = 0.25  # a typical spike's square is so many periods, where the rms is 1
_SPIKE_SPREAD_PERIODS = 0.1  # a spike that falls between samples is spread over about this
_END_DAMPING_POWER = 4  # the damping rises as this power of the lag, which spares the main lobes

# The ends of the measure in `sparseness`. Most well logs and field lines stay below the first, and
# layers that lie a period apart reach the second.
_DENSE_MEASURE, _SPARSE_MEASURE = 0.035, 0.17
_TAILS_RISE = 0.7  # the rise that heavy tails alone give in a well log, for each unit of them
ROUNDS = 15  # of the alternation: the pulse's shape has settled by then, though not its phase
_FREE_PHASE_GAIN = 0.03  # of the penalty: about what a free phase saves by fitting the noise
_ROUGH_ROUNDS = ROUNDS // 3  # are enough for the measure, which only compares costs
_FREE_ROUNDS = 2 * ROUNDS  # a free phase settles more slowly
_ROTATION_SCANS = 3  # each is followed by `ROUNDS` of the alternation
_FEWEST_SPIKES = 0.5  # in a period. Earth with fewer counts as no sparser


class WaveletFit(NamedTuple):
    """How cheaply a wavelet explains the traces."""

    wavelet: Real
    cost: float  # the misfit over 2, plus the penalty
    penalty: float  # the threshold times the reflectivity's l1 norm
    spikes: float  # their number, over that of the observed samples


def _stacked(parts: Sequence[np.ndarray], samples: int) -> np.ndarray:
    """Return the traces of all the parts, with zeros after the end of those that are shorter."""
    edges = np.cumsum([0, *map(len, parts)])
    section = np.zeros((edges[-1], samples), parts[0].dtype)
    for part, first, stop in zip(parts, edges, edges[1:], strict=False):
        section[first:stop, : part.shape[1]] = part
    return section


class WaveletFitter:
    """Tries and refines wavelets on the traces of a few patches.

    `amplitude` is the data's smooth amplitude spectrum: no wavelet has energy where that has none.
    `period` is in samples. Wavelets have 2 * half_length + 1 samples and any scale.
    """

    def __init__(
        self,
        patches: Sequence[BalancedPatch],
        amplitude: Real,
        trains: tuple[Ringing, ...],
        period: float,
        half_length: int,
    ) -> None:
        samples = max(patch.data.shape[1] for patch in patches)
        data = _stacked([patch.data for patch in patches], samples)
        self._observed = _stacked([patch.observed for patch in patches], samples)
        error = np.sum([patch.error for patch in patches], axis=0)
        noise = float(error.sum() / (sum(patch.power.sum() for patch in patches) + TINY))
        if trains:
            frequencies = np.fft.rfftfreq(2 * fast_size(samples))
            data = filtered(data, 1 / train_spectrum(trains, frequencies)) * self._observed
        data /= np.float32(np.sqrt(np.vdot(data, data) / self._observed.sum()) + TINY)
        self._period, self._half_length = period, half_length
        self._size = fast_size(samples + 2 * half_length)
        self._band = resampled(amplitude / amplitude.max(), self._size) ** 2
        colour = resampled(error, self._size) + TINY
        colour += PREWHITENING * np.average(colour, weights=self._band)
        self._colour = colour / np.average(colour, weights=self._band)
        self._damping = SPECTRUM_FLOOR + _NOISE_DAMPING * noise
        self._spike = spike = float(np.sqrt(_SPIKE_PERIODS * period))
        self._threshold = float(np.hypot(_THRESHOLD * spike, _NOISE_THRESHOLD * np.sqrt(noise)))
        self._solver = FastSolver(data, self._observed, half_length, open_ends=True)

    def trial(self, wavelet: Real) -> WaveletFit:
        """Return the plain l1 fit. Being convex, it owes nothing to the wavelet tried before."""
        solution = self._solve(self._normalised(wavelet), 1.0)
        sizes = np.abs(solution.reflectivity) * self._observed
        peaks = (sizes[:, 1:-1] > sizes[:, :-2]) & (sizes[:, 1:-1] >= sizes[:, 2:])
        penalty, spikes = self._threshold * float(sizes.sum()), peaks.sum() / self._observed.sum()
        return WaveletFit(wavelet, self._misfit() + penalty, penalty, float(spikes))

    def refined(
        self, wavelet: Real, rounds: int, anchored: bool = False, phase: Complex | None = None
    ) -> Real:
        """Return the wavelet after that many rounds of the alternation.

        If `anchored`, it changes only through a short filter, which keeps its time and sign. With a
        `phase`, as exp(i phase), it keeps that phase but for a constant rotation.
        """
        wavelet = start = previous = self._normalised(wavelet)
        weights: Real | float = 1.0
        for count in range(1, rounds + 1):
            solution = self._solve(wavelet, weights)
            if not solution.reflectivity.any(where=self._observed):
                break
            support = smooth(np.abs(solution.reflectivity), _SPIKE_SPREAD_PERIODS * self._period)
            weights = _EMPTY_WEIGHT / (1 + MEAN_TO_RMS * support / self._spike)
            equations = self._normal_equations(wavelet, solution)
            fitted = (
                self._filtered_wavelet(start, *equations)
                if anchored
                else self._free_wavelet(*equations)
            )
            wavelet = fitted = self._normalised(
                fitted if phase is None else with_dispersion(fitted, phase)
            )
            # The reflectivity absorbs most of each error, so plain steps are short.
            if 1 < count < rounds:
                wavelet = self._normalised(fitted + _MOMENTUM * (fitted - previous))
            previous = fitted
        return wavelet

    def _solve(self, wavelet: Real, weights: Real | float) -> Solution:
        return self._solver.solve(
            wavelet, Problem(self._threshold * weights, colour=self._colour), _TOLERANCE
        )

    def _normalised(self, wavelet: Real) -> Real:
        energy = (np.abs(spectrum_of(wavelet, self._size)) ** 2 / self._colour).mean()
        return wavelet / np.sqrt(energy + TINY)

    def _misfit(self) -> float:
        whitened = filtered(self._solver.residual(), self._colour**-0.5)
        return float(np.vdot(whitened, whitened)) / 2

    def _normal_equations(self, wavelet: Real, solution: Solution) -> tuple[Real, Complex]:
        """Return the wavelet's normal equations in frequency, as the power and the cross-spectrum.

        They fit the residual, so that unobserved samples ask for no change.
        """
        spikes = transformed(solution.reflectivity * self._observed, self._size)
        power = cross_spectrum(spikes, spikes).real / self._colour
        residual = transformed(self._solver.residual(), self._size)
        cross = cross_spectrum(spikes, residual) / self._colour
        return power, cross + power * spectrum_of(wavelet, self._size)

    def _free_wavelet(self, power: Real, cross: Complex) -> Real:
        """Return the best wavelet, damped where the data has no energy and towards its ends."""
        stiffness = (
            self._damping * np.average(power, weights=self._band) / (self._band + SPECTRUM_FLOOR)
        )
        lags = np.linspace(-1, 1, 2 * self._half_length + 1)
        solve = solve_on_support if len(lags) <= _LONGEST_DIRECT else iterate_on_support
        return solve(power + stiffness, cross, lags**_END_DAMPING_POWER)

    def _filtered_wavelet(self, start: Real, power: Real, cross: Complex) -> Real:
        """Return the starting wavelet after the best short filter, damped towards a spike."""
        spectrum = spectrum_of(start, self._size)
        power, cross = power * np.abs(spectrum) ** 2, cross * spectrum.conj()
        gain = cross.real.sum() / (power.sum() + TINY)
        reach = min(round(_FILTER_PERIODS * self._period), self._half_length)
        damping = np.full(2 * reach + 1, self._damping + _FILTER_DAMPING)
        change = solve_on_support(power, cross - gain * power, damping)
        return wavelet_of(spectrum * (gain + spectrum_of(change, self._size)), self._half_length)


def best_rotated(fitter: WaveletFitter, pulse: Real) -> Real:
    """Return the pulse at the constant rotation of least cost.

    A half turn only flips the sign, so the cost goes nearly as -cos(2 (phase - best)), and three
    trials fix it.
    """
    angles = np.array([0.0, 60.0, 120.0])
    costs = [fitter.trial(rotated(pulse, angle)).cost for angle in angles]
    return rotated(pulse, float(np.angle(-np.exp(2j * np.deg2rad(angles)) @ costs, deg=True)) / 2)


def sparseness(fitter: WaveletFitter, start: Real, period: float, tails: float) -> float:
    """Return the reflectivity's sparseness, from 0 (dense) to 1 (sparse), given a rough pulse.

    Dispersing a pulse keeps its amplitude spectrum, but turns each spike into a train of them. The
    measure is the share by which that raises the l1 cost, over the square of the number of spikes
    in a period. A few huge reflectors in a dense log raise it too, so their part is taken off:
    `tails` is that of `Evidence`.
    """
    best = fitter.trial(fitter.refined(best_rotated(fitter, start), _ROUGH_ROUNDS))
    spectrum = fine_spectrum(best.wavelet)
    # A parabola of phase, which delays the two edges of the band by about a period either way.
    bend = np.pi * (np.linspace(0, 0.5, len(spectrum)) * period - 1) ** 2
    dispersed = (wavelet_of(spectrum * np.exp(1j * p), len(start) // 2) for p in (bend, 1 - bend))
    rise = float(np.mean([fitter.trial(wavelet).cost for wavelet in dispersed])) - best.cost
    excess = rise / (best.penalty + TINY) - _TAILS_RISE * tails
    measure = excess / max(best.spikes * period, _FEWEST_SPIKES) ** 2
    return float(np.interp(measure, (_DENSE_MEASURE, _SPARSE_MEASURE), (0, 1)))


def fitted_pulse(fitter: WaveletFitter, start: Real) -> Real:
    """Return the pulse of the alternation run to its end, with any scale, sign and time.

    The start's dispersion is far better determined than a free phase, so it is held, unless to
    free it lowers the cost clearly. The alternation turns a phase very slowly, so the rotation is
    scanned anew as the shape improves.
    """
    phase, pulse = np.exp(1j * np.angle(fine_spectrum(start))), start
    for _ in range(_ROTATION_SCANS):
        pulse = fitter.refined(best_rotated(fitter, pulse), ROUNDS, phase=phase)
    held, free = fitter.trial(pulse), fitter.trial(fitter.refined(pulse, _FREE_ROUNDS))
    return (free if held.cost - free.cost > _FREE_PHASE_GAIN * free.penalty else held).wavelet
