"""Judging and refining a wavelet by how sparsely it explains a few balanced traces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import firm_floor
from smbd_cli.numerics.signal.convolution import (
    cross_spectrum,
    filtered,
    power_spectrum,
    resampled,
    spectrum_of,
    transformed,
    wavelet_of,
)
from smbd_cli.numerics.signal.phase import constant_phase
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth, smooth_spectrum
from smbd_cli.numerics.solvers.alternation import State, alternate
from smbd_cli.numerics.solvers.bpdn import FastSolver, Problem, Solution

from .least_squares import solve_on_support
from .spectrum import Evidence

# The threshold has a part in the balanced rms, and a part in noise deviations.
_THRESHOLD, _NOISE_THRESHOLD = 0.2, 1.5
_UNSUPPORTED = 1.5  # the weight of a sample that held no spike
_PREWHITENING = 0.3
_MOMENTUM, _TOLERANCE = 0.6, 0.015
# Damping of the free wavelet: outside the data's band, more so in noise; and towards its ends.
_LEASH, _NOISE_LEASH, _TAIL = 3e-4, 0.04, 0.3
_CEILING_ROUNDS = 8
_FILTER_PERIODS = 0.6


@dataclass(frozen=True)
class Fit:
    wavelet: Real
    solution: Solution
    cost: Real  # per trace and sample


class Bench:
    """Up to `traces` traces of the evidence, on which wavelets are tried.

    `amplitude` is the data's smooth amplitude spectrum: no wavelet has energy where that has none.
    """

    def __init__(
        self, evidence: Sequence[Evidence], traces: int, amplitude: Real, half_length: int
    ) -> None:
        samples = max(piece.gain.shape[1] for piece in evidence)
        rows, masks, self.pieces = [], [], []
        for index, piece in enumerate(evidence):
            live = np.flatnonzero(piece.ground.observed.any(axis=1))
            count = min(max(traces // len(evidence), 1), len(live))
            chosen = live[((np.arange(count) + 0.5) * len(live) / count).astype(int)]
            padding = ((0, 0), (0, samples - piece.gain.shape[1]))
            rows.append(np.pad(piece.stack.data[chosen] * piece.gain[chosen], padding))
            masks.append(np.pad(piece.ground.observed[chosen], padding))
            self.pieces += [index] * count
        self.observed, data = np.concatenate(masks), np.concatenate(rows)
        self._data = data / np.float32(np.sqrt((data**2).sum() / self.observed.sum()) + TINY)
        self._half_length, self._size = half_length, fast_size(samples + 2 * half_length)
        self._band = resampled(amplitude / amplitude.max(), self._size) ** 2
        colour = np.sum([resampled(p.ground.noise.colour, self._size) for p in evidence], axis=0)
        colour = colour / np.average(colour, weights=self._band) + _PREWHITENING
        self._colour = colour / (1 + _PREWHITENING)
        self._period = evidence[0].ground.period
        self._spike = float(np.sqrt(self._period / 4))  # a typical one, on balanced traces
        noise = np.median([piece.noise_share() for piece in evidence])
        self._leash = _LEASH + _NOISE_LEASH * noise
        self.threshold = float(
            np.hypot(_THRESHOLD * self._spike, _NOISE_THRESHOLD * np.sqrt(noise))
        )
        self._solver = FastSolver(self._data, self.observed, half_length, open_ends=True)

    def judge(self, wavelet: Real) -> Fit:
        """The plain l1 fit. Being convex, it owes nothing to the wavelet tried before."""
        wavelet = self._normalised(wavelet)
        problem = self._prior(wavelet, None)
        solution = self._solver.solve(wavelet, problem, _TOLERANCE / 1.5)
        penalty = problem.l1 * np.abs(solution.reflectivity)
        # Spread out, so that a reflector's penalty and its misfit are counted together.
        cost = smooth((self._misfit(solution) + penalty) * self.observed, 0, self._period / 2)
        return Fit(wavelet, solution, cost)

    def refine(
        self, wavelet: Real, rounds: int, anchor: float = 0.0, constant: bool = False
    ) -> Fit:
        """Alternate from this wavelet. `anchor` is its weight against the data's own say.

        `constant` keeps its phase the same at every frequency.
        """
        start = self._normalised(wavelet)
        fit = partial(self._filtered, start, anchor) if anchor else self._free
        fitted: list[Real] = []

        def step(last: Real, solution: Solution) -> Real:
            wavelet = fit(*self._normal_equations(last, solution))
            fitted.append(self._normalised(constant_phase(wavelet) if constant else wavelet))
            if len(fitted) in (1, rounds - 1):
                return fitted[-1]
            # The reflectivity absorbs most of each error, so plain steps are short.
            return self._normalised(fitted[-1] + _MOMENTUM * (fitted[-1] - fitted[-2]))

        wavelet, solution = alternate(
            self._solver, State(start), step, self._prior, rounds, _TOLERANCE
        )
        knee = self._spike
        penalty = np.log1p(self._nearby(solution) / knee) * (self.threshold * _UNSUPPORTED * knee)
        return Fit(wavelet, solution, (self._misfit(solution) + penalty / 2) * self.observed)

    def unexplained(self, wavelet: Real) -> float:
        """What a sparse fit leaves in the wavelet's band, against the floor of the data."""
        solution = self.refine(wavelet, _CEILING_ROUNDS).solution
        taper = edge_taper(self._data.shape[1], self._period)
        left, whole = (
            smooth_spectrum(power_spectrum(section * taper, self._size), 5 * self._period)
            for section in (solution.residual, self._data)
        )
        return float(np.average(left, weights=self._band)) / firm_floor(whole)

    def _normalised(self, wavelet: Real) -> Real:
        energy = (np.abs(spectrum_of(wavelet, self._size)) ** 2 / self._colour).mean()
        return wavelet / np.sqrt(energy + TINY)

    def _misfit(self, solution: Solution) -> Real:
        return filtered(solution.residual, self._colour**-0.5) ** 2 / 2

    @staticmethod
    def _nearby(solution: Solution) -> Real:
        """A spike between two samples is spread over both, and should cost no more for that."""
        return 2 * smooth(np.abs(solution.reflectivity), 0, 0.85)

    def _prior(self, wavelet: Real, last: Solution | None) -> Problem:
        weights = 1.0 if last is None else _UNSUPPORTED / (1 + self._nearby(last) / self._spike)
        return Problem(self.threshold * weights, colour=self._colour)

    def _normal_equations(self, wavelet: Real, solution: Solution) -> tuple[Real, Complex]:
        """Least squares on the residual, so that unobserved samples ask for no change."""
        spikes = transformed(solution.reflectivity * self.observed, self._size)
        power = cross_spectrum(spikes, spikes).real / self._colour
        cross = cross_spectrum(spikes, transformed(solution.residual, self._size)) / self._colour
        return power, cross + power * spectrum_of(wavelet, self._size)

    def _free(self, power: Real, cross: Complex) -> Real:
        """Any wavelet, held back where the data has no energy and towards the ends."""
        stiffness = self._leash * np.average(power, weights=self._band) / (self._band + 1e-4)
        lags = np.linspace(-1, 1, 2 * self._half_length + 1)
        return solve_on_support(power + stiffness, cross, _TAIL * lags**4 + 1e-6)

    def _filtered(self, start: Real, anchor: float, power: Real, cross: Complex) -> Real:
        """The starting wavelet through a short filter, which `anchor` holds near a spike."""
        spectrum = spectrum_of(start, self._size)
        power, cross = power * np.abs(spectrum) ** 2, cross * spectrum.conj()
        gain = cross.real.sum() / (power.sum() + TINY)
        reach = min(round(_FILTER_PERIODS * self._period), self._half_length)
        damping = (anchor + 3 * self._leash) * (1 + 10 * np.linspace(-1, 1, 2 * reach + 1) ** 2)
        change = solve_on_support(power, cross - gain * power, damping)
        return wavelet_of(spectrum * (gain + spectrum_of(change, self._size)), self._half_length)
