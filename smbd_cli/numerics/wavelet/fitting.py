"""The alternation on a few balanced traces: a sparse reflectivity, then a least-squares wavelet.

Both steps lower one cost, the paper's equations 5 and 6 in their penalised form:

    |w * r - d|^2 / 2 + threshold * sum(c e ln(1 + |r| / e))

The misfit is whitened by the noise's spectrum. The logarithm lets a spike above its knee e keep its
size, and is minimised by reweighted l1. The same fit measures how sparse the earth is.
"""

import math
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
from smbd_cli.numerics.solvers.prior import PREWHITENING

from .least_squares import iterate_on_support, solve_on_support
from .ringing import Ringing, train_spectrum
from .spectrum import BalancedPatch


class Penalty(NamedTuple):
    """The numbers of the sparse penalty. The threshold has a part for each of the first two."""

    spike_share: float  # of a typical spike, which keeps the fit sparse while the wavelet is wrong
    deviations: float  # of the noise, which keep the noise out
    empty_weight: float  # c: the threshold's multiple where there is no spike
    knee: float  # e, as a share of a typical spike
    spread_periods: float  # a spike that falls between samples counts over about this time
    reweightings: int  # before a wavelet's cost is read. With none it is the cost of plain l1


# Where a few reflectors stand out, the coarse penalty fits those and ignores the rest. But it would
# merge like-sized beds that are under a period apart, and bend the wavelet to make up for that. The
# fine penalty comes close to counting the spikes, and parts such beds.
COARSE = Penalty(0.18, 2.2, empty_weight=1.6, knee=0.8, spread_periods=0.1, reweightings=0)
FINE = Penalty(0.06, 1.0, empty_weight=2.5, knee=1 / 12, spread_periods=0.03, reweightings=3)

_MOMENTUM = 0.85  # the share of each round's change that is added again. At 1 it would never settle
_TOLERANCE = 0.02  # of each solve: the next round changes the problem by as much
# The reach of a patch's filter: it can tilt and turn a pulse, but add no lobe.
_FILTER_PERIODS = 0.4
_LONGEST_DIRECT = 400  # samples. The time of a direct solve grows as their cube
_NOISE_DAMPING = 1 / 25  # of the noise's share of the power: it only keeps the equations well posed
_FILTER_DAMPING = 3 * DYNAMIC_RANGE  # more, which holds a patch's filter towards a spike
_SPIKE_PERIODS = 0.25  # a typical spike's square is so many periods, where the rms is 1
_END_DAMPING_POWER = 4  # the damping rises as this power of the lag, which spares the main lobes

# The ends of the two measures of sparseness. Most well logs and field lines stay below the first
# end. Layers reach the second when they lie a period apart, or with the fine fit three quarters.
_COARSE_MEASURES, _FINE_MEASURES = (0.035, 0.17), (0.055, 0.07)
# The rise of each cost that heavy tails alone give in a well log, for each unit of them.
_COARSE_TAILS_RISE, _FINE_TAILS_RISE = 0.7, 1.0
ROUNDS = 15  # of the alternation: the pulse's shape has settled by then, though not its phase
_FREE_PHASE_GAIN = 0.03  # of the penalty: about what a free phase saves by fitting the noise
_ROUGH_ROUNDS = ROUNDS // 3  # are enough for the measure, which only compares costs
_FREE_ROUNDS = 2 * ROUNDS  # a free phase settles more slowly
_ROTATION_SCANS, _ROUGH_SCANS = 3, 2  # for the pulse, and for the measure. The first is of a guess
_NEAR_TURNS_DEG = 0, -10, 10, -20, 20  # the fine cost has a narrow dip, which a cosine can miss
_FEWEST_SPIKES = 0.5  # in a period. Earth with fewer counts as no sparser


class WaveletFit(NamedTuple):
    """How cheaply a wavelet explains the traces."""

    wavelet: Real
    cost: float  # the misfit over 2, plus the penalty
    penalty: float  # that on the reflectivity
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
        penalty: Penalty = COARSE,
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
        spike = math.sqrt(_SPIKE_PERIODS * period)
        self._penalty, self._knee = penalty, penalty.knee * spike
        self._threshold = math.hypot(penalty.spike_share * spike, penalty.deviations * noise**0.5)
        self._solver = FastSolver(data, self._observed, half_length, open_ends=True)

    def trial(self, wavelet: Real) -> WaveletFit:
        """Return the wavelet's fit. It starts from plain l1, so owes nothing to the last trial."""
        normalised, penalty = self._normalised(wavelet), self._penalty
        solution = self._solve(normalised, 1.0)
        for _ in range(penalty.reweightings):
            solution = self._solve(normalised, self._weights(solution))
        sizes = np.abs(solution.reflectivity) * self._observed
        peaks = (sizes[:, 1:-1] > sizes[:, :-2]) & (sizes[:, 1:-1] >= sizes[:, 2:])
        if penalty.reweightings:
            logs = np.log(penalty.empty_weight / self._weights(solution)) * self._observed
            sizes = penalty.empty_weight * self._knee * logs
        total, spikes = self._threshold * float(sizes.sum()), peaks.sum() / self._observed.sum()
        return WaveletFit(wavelet, self._misfit() + total, total, float(spikes))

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
            weights = self._weights(solution)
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

    def _weights(self, solution: Solution) -> Real:
        """Return the slope of the penalty at this solution, which is the next l1 weight."""
        sizes = smooth(np.abs(solution.reflectivity), self._penalty.spread_periods * self._period)
        return self._penalty.empty_weight / (1 + sizes / np.float32(self._knee))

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


def rotation_costs(fitter: WaveletFitter, pulse: Real, angles: Real) -> Real:
    """Return the cost with the pulse turned by each of these angles, in radians.

    A half turn only flips the sign, so the cost goes nearly as -cos(2 (phase - best)), and three
    trials fix it.
    """
    trials = np.pi * np.arange(3) / 3
    costs = [fitter.trial(rotated(pulse, degrees)).cost for degrees in np.rad2deg(trials)]
    return (1 + 2 * np.cos(2 * (angles[:, None] - trials))) @ costs / 3


def best_rotated(fitter: WaveletFitter, pulse: Real) -> Real:
    """Return the pulse at the constant rotation of least cost."""
    degrees = np.arange(-90, 90, 0.5)
    return rotated(pulse, degrees[rotation_costs(fitter, pulse, np.deg2rad(degrees)).argmin()])


def coarse_sparseness(fitter: WaveletFitter, start: Real, period: float, tails: float) -> float:
    """Return how sparse the stronger reflectors are, from 0 to 1, given a rough pulse.

    Dispersing a pulse keeps its amplitude spectrum, but turns each spike into a train of them, and
    so raises the cost. `fitter` has the coarse penalty, and `tails` is that of `Evidence`.
    """
    best = fitter.trial(fitter.refined(best_rotated(fitter, start), _ROUGH_ROUNDS))
    spectrum = fine_spectrum(best.wavelet)
    # A parabola of phase, which delays the two edges of the band by about a period either way.
    bend = np.pi * (np.linspace(0, 0.5, len(spectrum)) * period - 1) ** 2
    dispersed = (wavelet_of(spectrum * np.exp(1j * p), len(start) // 2) for p in (bend, 1 - bend))
    cost = float(np.mean([fitter.trial(wavelet).cost for wavelet in dispersed]))
    measure = _measure(best, cost, _COARSE_TAILS_RISE * tails, period)
    return float(np.interp(measure, _COARSE_MEASURES, (0, 1)))


def fine_sparseness(fitter: WaveletFitter, start: Real, period: float, tails: float) -> float:
    """Return how surely the earth is separate beds of like size, from 0 to 1, given a rough pulse.

    A quarter turn makes several spikes of each one, while dense earth is as dense afterwards. The
    start's dispersion is held, since a free phase would learn a short run of dense beds.
    `fitter` has the fine penalty, and `tails` is that of `Evidence`.
    """
    best = fitter.trial(_with_dispersion_held(fitter, start, _ROUGH_SCANS, _ROUGH_ROUNDS))
    cost = fitter.trial(rotated(best.wavelet, 90)).cost
    measure = _measure(best, cost, _FINE_TAILS_RISE * max(tails, 0), period)
    return float(np.interp(measure, _FINE_MEASURES, (0, 1)))


def _measure(best: WaveletFit, spoiled_cost: float, dense_rise: float, period: float) -> float:
    """Return the rise in cost with a spoiled pulse, over the square of the spikes in a period.

    The rise is a share of the penalty. A few huge reflectors in a dense log raise the cost too, so
    their part, `dense_rise`, is taken off.
    """
    rise = (spoiled_cost - best.cost) / (best.penalty + TINY) - dense_rise
    return rise / max(best.spikes * period, _FEWEST_SPIKES) ** 2


def fitted_pulse(fitter: WaveletFitter, start: Real) -> Real:
    """Return the pulse of the alternation run to its end, with any scale, sign and time.

    The start's dispersion is far better determined than a free phase, so it is held, unless to
    free it lowers the cost clearly.
    """
    pulse = _with_dispersion_held(fitter, start, _ROTATION_SCANS, ROUNDS)
    held, free = fitter.trial(pulse), fitter.trial(fitter.refined(pulse, _FREE_ROUNDS))
    return (free if held.cost - free.cost > _FREE_PHASE_GAIN * free.penalty else held).wavelet


def _with_dispersion_held(fitter: WaveletFitter, start: Real, scans: int, rounds: int) -> Real:
    """Return the pulse with its amplitude spectrum and its constant rotation fitted.

    The alternation turns a phase very slowly, so the rotation is scanned anew as the shape
    improves. Each scan is followed by so many rounds.
    """
    phase, pulse = np.exp(1j * np.angle(fine_spectrum(start))), start
    for _ in range(scans):
        near = best_rotated(fitter, pulse)
        fits = (fitter.trial(rotated(near, turn)) for turn in _NEAR_TURNS_DEG)
        pulse = fitter.refined(min(fits, key=lambda fit: fit.cost).wavelet, rounds, phase=phase)
    return pulse
