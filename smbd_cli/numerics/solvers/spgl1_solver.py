"""The reference solver: the spgl1 package, in float64."""

import contextlib
import io
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from spgl1 import spgl1

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.numerics.signal.convolution import resampled, spectrum_of

from .bpdn import FastSolver, Problem, Solution, most_steps

_PATIENCE = 8  # spgl1 takes about so many times the steps of the fast solver
_OPTIMALITY = 1 / 200  # spgl1's tolerance for a like accuracy, as a share of the fast solver's


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Hide what spgl1 prints and logs, since stdout may be carrying traces."""
    logger = logging.getLogger("spgl1")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            yield
    finally:
        logger.setLevel(level)


class Spgl1Solver:
    """Solves the problems of `FastSolver`, always from a cold start, since spgl1 has no other."""

    def __init__(self, data: Real, observed: Mask, half_length: int, open_ends: bool) -> None:
        self._margin = half_length * open_ends
        self._samples = slice(self._margin, self._margin + data.shape[1])
        self._data, self._observed = self._widened(data.astype(float)), self._widened(observed)
        self._size = fft.next_fast_len(self._data.shape[1] + half_length, real=True)
        self._fast = FastSolver(data, observed, half_length, open_ends)

    def solve(self, wavelet: Real, problem: Problem, tolerance: float) -> Solution:
        shape = self._data.shape
        spectrum = spectrum_of(wavelet, self._size)
        l1, l2 = (self._field(weights) for weights in (problem.l1, problem.l2))
        whitening = (
            None if problem.colour is None else resampled(problem.colour, self._size) ** -0.5
        )
        damping = np.sqrt(l2) if l2.any() else None

        def through(section: Real, gain: Any) -> Real:
            if gain is None:
                return section
            return fft.irfft(fft.rfft(section, self._size) * gain, self._size)[:, : shape[1]]

        def stacked(misfit: Real, x: Real) -> Real:
            rows = through(misfit, whitening).ravel()
            return rows if damping is None else np.concatenate([rows, (damping * x).ravel()])

        # The unknown is l1 * x, whose plain l1 norm is the weighted norm of x.
        def apply(unknown: Real) -> Real:
            x = unknown.reshape(shape) / l1
            return stacked(through(x, spectrum) * self._observed, x)

        def adjoint(rows: Real) -> Real:
            parts = rows.reshape(-1, *shape)
            x = through(through(parts[0], whitening) * self._observed, spectrum.conj())
            return ((x if damping is None else x + damping * parts[1]) / l1).ravel()

        target, bound = stacked(self._data, np.zeros(shape)), problem.bound
        if bound is None:
            # spgl1 takes no multiplier, so it is given the misfit that this one leads to.
            guide = self._fast.solve(wavelet, problem, tolerance).reflectivity
            rows = stacked(self._widened(self._fast.residual()), self._widened(guide))
            bound = float(np.linalg.norm(rows))
        operator = LinearOperator((len(target), l1.size), apply, adjoint, dtype=float)
        operator.imag = np.zeros(1)  # spgl1 calls np.isreal on it, which in NumPy 2.5 needs this
        # Its tolerances are absolute below a norm of 1, where it stops at zero and claims a root.
        scale = 1 / max(min(float(np.linalg.norm(target)), bound), 1e-12)
        most = _PATIENCE * most_steps(tolerance)
        with _silence():
            unknown, _, _, report = spgl1(
                operator,
                target * scale,
                sigma=bound * scale,
                opt_tol=tolerance * _OPTIMALITY,
                iter_lim=most,
            )
        x = unknown.reshape(shape) / (l1 * scale)
        residual = ((self._data - through(x, spectrum)) * self._observed)[:, self._samples]
        converged = report["niters"] < most and problem.allows(residual, tolerance)
        return Solution(x[:, self._samples].astype(np.float32), int(report["niters"]), converged)

    def _widened(self, section: Any, mode: Any = "constant") -> Any:
        return np.pad(section, ((0, 0), (self._margin, self._margin)), mode)

    def _field(self, weights: Real | float) -> Real:
        shape = self._data[:, self._samples].shape
        return self._widened(np.broadcast_to(weights, shape).astype(float), "edge")
