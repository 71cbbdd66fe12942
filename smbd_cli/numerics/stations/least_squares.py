"""Least squares with an equation for every trace, in memory that grows only with the unknowns.

The equations' arrays may be mapped from disk, since they are only ever read a chunk at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.kernels.compiled import kernel

_CHUNK = 4096  # equations: their arrays stay in the processor's cache
# Steps of conjugate gradients. Each carries a station's effect one spread further, and what is
# longer than a few spreads cannot be told from geology.
_STEPS = 20
# So many stations give a prior variance within a tenth. More rounds would fit it to their noise.
_LEARNING_STATIONS, _LEARNING_ROUNDS = 200, 4


def chunks(count: int) -> Iterator[slice]:
    """Yield slices that cover so many rows, a few thousand at a time."""
    return (slice(first, min(first + _CHUNK, count)) for first in range(0, count, _CHUNK))


@dataclass(frozen=True)
class Equations:
    """Row n says that the sum over k of signs[k] * x[terms[n, k]] is values[n].

    A term of -1 is left out. `values` and `weights` have a column for each of several independent
    problems, such as frequencies, and so has x.
    """

    terms: Integers
    signs: tuple[float, ...]
    values: Real
    weights: Real
    unknowns: int

    def predicted(self, x: Real, rows: slice) -> Real:
        """Return the left side of these rows."""
        single = np.ascontiguousarray(x, np.float32)
        return _gather(np.asarray(self.terms[rows]), np.array(self.signs, np.float32), single)

    def residuals(self, x: Real, rows: slice) -> Real:
        """Return the right side of these rows, less the left."""
        return self.values[rows] - self.predicted(x, rows)

    def information(self) -> Real:
        """Return the sum of the weights of the equations that each unknown is in."""
        sums = np.zeros((self.unknowns, self.weights.shape[1]))
        for rows in chunks(len(self.terms)):
            add_to_terms(sums, self.terms[rows], np.abs(self.signs), self.weights[rows])
        return sums

    def solve(self, damping: Real) -> Real:
        """Return the x that minimises the weighted squared residuals, plus sum(damping * x^2)."""
        diagonal = self.information() + damping + TINY
        x, gradient = np.zeros((2, *diagonal.shape))
        for rows in chunks(len(self.terms)):
            weighted = self.weights[rows] * self.values[rows]
            add_to_terms(gradient, self.terms[rows], self.signs, weighted)
        direction, previous = np.zeros_like(x), 1.0
        for _ in range(_STEPS):
            size = (gradient**2 / diagonal).sum(axis=0)
            direction = gradient / diagonal + direction * (size / previous)
            response, previous = self._normal_product(direction, damping), size + TINY
            step = size / ((direction * response).sum(axis=0) + TINY)
            x += step * direction
            gradient -= step * response
        return x

    def _normal_product(self, x: Real, damping: Real) -> Real:
        sums, single = damping * x, x.astype(np.float32)
        for rows in chunks(len(self.terms)):
            weighted = self.predicted(single, rows)
            weighted *= self.weights[rows]
            add_to_terms(sums, self.terms[rows], self.signs, weighted)
        return sums


def add_to_terms(
    sums: Real, terms: Integers, signs: tuple[float, ...] | Real, values: Real
) -> None:
    """Add each row of values, with each sign, to the row of `sums` that its term names."""
    single = np.ascontiguousarray(values, np.float32)
    _scatter(np.ascontiguousarray(terms, np.int32), np.array(signs, np.float32), single, sums)


@kernel
def _gather(terms: Integers, signs: Real, x: Real) -> Real:
    sums = np.zeros((len(terms), x.shape[1]), np.float32)
    for row in range(len(terms)):
        for k in range(len(signs)):
            term, sign = terms[row, k], signs[k]
            if term >= 0:
                for column in range(x.shape[1]):
                    sums[row, column] += sign * x[term, column]
    return sums


@kernel
def _scatter(terms: Integers, signs: Real, values: Real, sums: Real) -> None:
    for row in range(len(terms)):
        for k in range(len(signs)):
            term, sign = terms[row, k], signs[k]
            if term >= 0:
                for column in range(values.shape[1]):
                    sums[term, column] += sign * values[row, column]


def smooth_fit(spectra: Real, precisions: Real, functions: Real, variances: Real) -> Real:
    """Return the likeliest weights of some functions in each station's noisy spectrum.

    `spectra` and their `precisions` are (stations, frequencies), and `functions` is (functions,
    frequencies). Each weight has a Gaussian prior. Its variance starts from `variances`, and is
    learned from the stations by expectation-maximisation. So a station with little signal is drawn
    towards the others, and differences that no station shows are not made up.
    """
    products = (functions[:, None] * functions).reshape(-1, functions.shape[1]).T

    def normal_equations(rows: slice) -> tuple[Real, Real]:
        information = (precisions[rows] @ products).reshape(-1, len(functions), len(functions))
        evidence = (precisions[rows] * spectra[rows]) @ functions.T
        return information + np.diag(1 / variances), evidence[..., None]

    for _ in range(_LEARNING_ROUNDS):
        information, evidence = normal_equations(np.s_[:: -(-len(spectra) // _LEARNING_STATIONS)])
        covariance = np.linalg.inv(information)
        errors = covariance.diagonal(axis1=1, axis2=2)
        variances = ((covariance @ evidence)[..., 0] ** 2 + errors).mean(axis=0)
    fits = [np.linalg.solve(*normal_equations(rows)) for rows in chunks(len(spectra))]
    return np.concatenate(fits)[..., 0]
