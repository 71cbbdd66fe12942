"""From the measures of every trace to the filters of the stations.

A trace's log amplitude spectrum is a sum of four terms (Taner and Coburn, "Surface consistent
estimation of source and receiver response functions", 1980):

    ln |D(f)| = source(f) + receiver(f) + offset(f) + midpoint(f)

Only the first two become filters, so geology and amplitude against offset stay in the data. Their
minimum phase is taken out of the phases between neighbouring traces. What is left of those gives
each station's polarity, remaining phase and delay.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Mask, Real

from .filters import Basis, Filters, phasors
from .least_squares import Equations, add_to_terms, chunks, smooth_fit

Records = NDArray[np.void]
Allocate = Callable[[tuple[int, ...], DTypeLike], NDArray[Any]]
"""Return a zeroed array of that shape and type, as `np.zeros` does. It may be mapped from disk."""

# Prior standard deviations of the four terms, in nepers. Stations differ by about 2 dB, and geology
# as much. The offset's term is left nearly free.
_STATION_SPREAD, _OFFSET_SPREAD, _MIDPOINT_SPREAD = 0.2, 1.0, 0.2
# The measures' variance is this multiple of one over their weight, until so many spare equations
# have shown what it is. Neighbours share their reflectors, which keeps it below 1.
_USUAL_VARIANCE, _PRIOR_EQUATIONS = 0.4, 30
_OUTLIER = 1.5  # times the usual squared residual: a trace beyond it is given less weight
# The share of a station's information that is its own. The rest pays for the other terms, and for
# the overlap of frequencies. Phases are measured between pairs, and keep far less.
_OWN_AMPLITUDE, _OWN_PHASE = 0.5, 0.05
_LEAST_ERROR = 0.03  # in nepers or radians, however many traces a station has
_LAGS = np.linspace(-1, 1, 33)  # in periods: the delays between neighbours that are tried
# Of a station's information. It leaves to the geology what changes over more than ten stations or
# so, which neighbours cannot tell from dip.
_PAIR_DAMPING = 0.03
_ACROSS_WEIGHT = 0.3  # of a pair in two gathers, whose midpoints lie further apart than in one
_DELAY_ERROR, _DELAY_OUTLIER = 0.01, 0.1  # in periods: the least error of a pick, and a gross one
# A station is reversed if this share of its evidence says so on balance, by so many deviations.
_REVERSED_SHARE, _REVERSED_DEVIATIONS = 0.35, 3.0
_MATCHING_SHARE = 0.25  # of the likeness within a gather. Unrelated gathers have less by chance
_SIGNS = 1.0, 1.0, -1.0, -1.0  # of a pair: a trace's source and receiver, less its neighbour's


class Counts(NamedTuple):
    """How many terms there are of each kind. They are numbered in this order, from 0."""

    sources: int
    receivers: int
    offsets: int
    midpoints: int

    @property
    def stations(self) -> int:
        return self.sources + self.receivers

    @property
    def kinds(self) -> tuple[slice, slice]:
        """The rows of the sources, and of the receivers."""
        return slice(0, self.sources), slice(self.sources, self.stations)


def record_type(basis: Basis) -> np.dtype[np.void]:
    """Return the type of a trace's record: `Measures`, with the numbers of the terms they hold."""
    count = len(basis.frequencies)
    return np.dtype(
        [
            ("trace", "i8"),  # its place in the file, from 1
            ("terms", "i4", 4),
            ("neighbours", "i4", (2, 2)),  # the source and receiver of each; -1 if there is none
            ("log_amplitude", "f4", count),
            ("weight", "f4", count),
            ("cross", "c8", (2, count)),
            ("relative_share", "f4"),
        ]
    )


def improved(
    filters: Filters, records: Records, counts: Counts, allocate: Allocate = np.zeros
) -> Filters:
    """Return better filters, given the records of traces that these ones were taken out of."""
    found = _with_amplitudes(filters, records, counts, allocate)
    pairs = _Pairs(records, filters, allocate)
    found = replace(found, is_reversed=filters.is_reversed ^ pairs.reversals(found))
    found = replace(found, phase=pairs.remaining_phases(found, counts))
    return replace(found, delay=pairs.delays(found))


def gathers_match(records: Records) -> bool:
    """Return whether aligned traces are like those of the next gather, or have no such gather."""
    sums, totals = np.full((2, 2), TINY)
    for rows in chunks(len(records)):
        cross, weights = records["cross"][rows], records["weight"][rows, None]
        sums += (weights * cross.real).sum(axis=(0, 2))
        totals += (weights * (cross != 0)).sum(axis=(0, 2))
    across, along = sums / totals
    return bool(across >= _MATCHING_SHARE * along)


def _with_amplitudes(
    filters: Filters, records: Records, counts: Counts, allocate: Allocate
) -> Filters:
    """Return the filters with new levels and amplitudes, and with no remaining phase."""
    basis, shape = filters.basis, records["weight"].shape
    arrays = allocate((len(records), 4), np.int32), allocate(shape, "f4"), allocate(shape, "f4")
    equations = Equations(arrays[0], (1.0,) * 4, *arrays[1:], sum(counts))
    taken_out = filters.measured_log_shapes().real + filters.level[:, None]
    sums = np.zeros((2, shape[1]))
    for rows in chunks(len(records)):
        terms, weights = records["terms"][rows], records["weight"][rows]
        values = records["log_amplitude"][rows] + taken_out[terms[:, :2]].sum(axis=1)
        equations.terms[rows], equations.values[rows] = terms, values
        equations.weights[rows] = weights / _USUAL_VARIANCE
        sums += (weights * values).sum(axis=0), weights.sum(axis=0)
    for rows in chunks(len(records)):
        equations.values[rows] -= sums[0] / (sums[1] + TINY)

    spreads = _STATION_SPREAD, _STATION_SPREAD, _OFFSET_SPREAD, _MIDPOINT_SPREAD
    damping = np.repeat(spreads, counts)[:, None] ** -2
    _reweigh(equations, equations.solve(damping), counts.stations)
    spectra, information = equations.solve(damping), equations.information() + TINY
    spectra *= 1 + damping / information  # the smooth fit has a better prior of its own

    functions = np.vstack([np.ones(shape[1]), basis.amplitudes(basis.frequencies)])
    variances = np.r_[0.1, 1.0, 0.05 / (basis.harmonics + 2) ** 2]  # ripples fade with their lag
    weights = _fit_each_kind(spectra, _OWN_AMPLITUDE * information, functions, variances, counts)
    amplitude = weights[:, 1:].astype(np.float32)
    return replace(filters, level=weights[:, 0], amplitude=amplitude, phase=0 * filters.phase)


def _reweigh(equations: Equations, solution: Real, fitted: int) -> None:
    """Scale the weights to the size of the residuals, and lower those of traces that do not fit."""
    squares, totals = np.zeros((2, equations.weights.shape[1]))
    live, solution = 0, solution.astype(np.float32)
    for rows in chunks(len(equations.terms)):
        weights = equations.weights[rows]
        squares += (weights * equations.residuals(solution, rows) ** 2).sum(axis=0)
        totals, live = totals + weights.sum(axis=0), live + int(weights.any(axis=1).sum())
    variance = (squares + _PRIOR_EQUATIONS) / (max(live - fitted, 0) + _PRIOR_EQUATIONS)
    # Outside the band the weights are near zero, and a small residual there proves nothing.
    variance = np.maximum(variance, np.average(variance, weights=totals + TINY))
    for rows in chunks(len(equations.terms)):
        weights = equations.weights[rows] / variance
        misfit = (weights * equations.residuals(solution, rows) ** 2).mean(axis=1, keepdims=True)
        equations.weights[rows] = weights * _OUTLIER / np.maximum(misfit, _OUTLIER)


def _fit_each_kind(
    spectra: Real, information: Real, functions: Real, variances: Real, counts: Counts
) -> Real:
    """Return the `smooth_fit` of the sources and of the receivers, each about its own mean."""
    fits = []
    for kind in counts.kinds:
        precisions = information[kind] / (1 + information[kind] * _LEAST_ERROR**2)
        mean = np.average(spectra[kind], axis=0, weights=precisions + TINY)
        fits.append(smooth_fit(spectra[kind] - mean, precisions, functions, variances))
    return np.concatenate(fits)


class _Picks(NamedTuple):
    """What is left between the two traces of some pairs, once the stations' shapes are out."""

    rows: slice
    weights: Real  # (pairs, frequencies)
    correlations: Real  # (pairs, lags), as multiples of the sum of the weights
    cross: Complex


class _Pairs:
    """The pairs of neighbouring traces: two for each record, of which the first spans gathers."""

    def __init__(self, records: Records, taken_out: Filters, allocate: Allocate) -> None:
        self._records, self._taken_out, self._allocate = records, taken_out, allocate
        self._angular = 2 * np.pi * taken_out.basis.frequencies
        self._lags = _LAGS * taken_out.basis.period
        self._terms: Integers = allocate((2 * len(records), 4), np.int32)
        for rows in chunks(len(records)):
            theirs = records["neighbours"][rows]
            own = np.broadcast_to(records["terms"][rows, None, :2], theirs.shape)
            # A station that both traces have says nothing of their difference.
            differs = np.tile((theirs != own) & (theirs >= 0), 2)
            terms = np.where(differs, np.concatenate([own, theirs], axis=2), -1)
            self._terms[2 * rows.start : 2 * rows.stop] = terms.reshape(-1, 4)

    def reversals(self, filters: Filters) -> Mask:
        """Return the stations whose traces match their neighbours better with the other sign."""
        evidence = self._allocate((len(self._terms), 2), "f4")
        for picks in self._picks(filters):
            total = picks.weights.sum(axis=1)
            lead = picks.correlations.max(axis=1) + picks.correlations.min(axis=1)
            evidence[picks.rows] = np.c_[lead * total, total]
        flipped = np.zeros(len(filters) + 1, bool)  # the last stands for no station
        for _ in range(4):  # enough for a few reversed stations side by side
            sums, rivals = np.zeros((len(flipped), 3)), np.zeros(len(flipped))
            for rows in chunks(len(evidence)):
                terms, (lead, total) = self._terms[rows], evidence[rows].T
                lead = np.where(flipped[terms].sum(axis=1) % 2, -lead, lead)
                add_to_terms(sums, terms, np.ones(4), np.c_[-lead, np.abs(lead), total])
            against, whole, total = sums.T
            is_clear = against > np.maximum(
                _REVERSED_SHARE * whole, _REVERSED_DEVIATIONS * np.sqrt(total)
            )
            if not is_clear.any():
                break
            # Either station of a pair would mend it, so only the one with more against it turns.
            for rows in chunks(len(evidence)):
                terms = self._terms[rows]
                np.maximum.at(rivals, terms, (against * is_clear)[terms].max(axis=1, keepdims=True))
            flipped ^= is_clear & (against >= rivals)
        return flipped[:-1]

    def remaining_phases(self, filters: Filters, counts: Counts) -> Real:
        """Return the weights of `Basis.phases`, from what no delay between neighbours explains."""
        basis = filters.basis
        equations = self._equations(len(basis.frequencies))
        for picks in self._picks(filters):
            _, phases, likeness = self._delays_and_phases(picks)
            equations.values[picks.rows] = phases
            equations.weights[picks.rows] = picks.weights * likeness[:, None] ** 2
        information = equations.information()
        phases = equations.solve(_PAIR_DAMPING * information)
        # The first function is a delay. It is left free here, and measured by `delays`.
        functions = np.vstack([basis.frequencies * basis.period, basis.phases(basis.frequencies)])
        variances = np.r_[1.0, 0.01, 0.01 / basis.harmonics**2]
        fit = _fit_each_kind(phases, _OWN_PHASE * information, functions, variances, counts)
        return fit[:, 1:].astype(np.float32)

    def delays(self, filters: Filters) -> Real:
        """Return each station's delay against the stations around it."""
        period, equations = filters.basis.period, self._equations(1)
        taken_out = self._taken_out.delay[:, None].astype(np.float32)
        for picks in self._picks(filters):
            delays, _, likeness = self._delays_and_phases(picks)
            precision = picks.weights @ self._angular**2 * likeness**2
            precision /= 1 + precision * (_DELAY_ERROR * period) ** 2
            precision[::2] *= _ACROSS_WEIGHT
            earlier = equations.predicted(taken_out, picks.rows)
            equations.values[picks.rows] = delays[:, None] + earlier
            equations.weights[picks.rows] = precision[:, None]
        # A station with hardly any signal is held near zero by a prior of a tenth of a period.
        damping = _PAIR_DAMPING * equations.information() + (_DELAY_OUTLIER * period) ** -2
        for _ in range(2):
            solution = equations.solve(damping).astype(np.float32)
            for rows in chunks(len(self._terms)):
                errors = equations.residuals(solution, rows) / (_DELAY_OUTLIER * period)
                equations.weights[rows] /= np.hypot(1, errors)
        return equations.solve(damping)[:, 0]

    def _equations(self, columns: int) -> Equations:
        values, weights = (self._allocate((len(self._terms), columns), "f4") for _ in range(2))
        return Equations(self._terms, _SIGNS, values, weights, len(self._taken_out))

    def _picks(self, filters: Filters) -> Iterator[_Picks]:
        """Yield the pairs as they would be with these shapes and signs taken out instead."""
        turns = (self._taken_out.measured_log_shapes() - filters.measured_log_shapes()).imag
        turns += np.float32(np.pi) * (self._taken_out.is_reversed ^ filters.is_reversed)[:, None]
        turning = Equations(self._terms, _SIGNS, turns, turns, len(filters))
        ramps = phasors(np.outer(self._angular, self._lags))
        for own in chunks(len(self._records)):
            rows = slice(2 * own.start, 2 * own.stop)
            cross = self._records["cross"][own].reshape(-1, len(ramps))
            cross = cross * phasors(turning.predicted(turns, rows))
            weights = self._records["weight"][own].repeat(2, axis=0) * (cross != 0)
            total = weights.sum(axis=1, keepdims=True) + np.float32(TINY)
            yield _Picks(rows, weights, ((cross * weights) @ ramps).real / total, cross)

    def _delays_and_phases(self, picks: _Picks) -> tuple[Real, Real, Real]:
        """Return each pair's delay, the phase that is left, and its likeness from 0 to 1."""
        lags, peaks = self._lags[picks.correlations.argmax(axis=1)], picks.correlations.max(axis=1)
        aligned = picks.cross * phasors(np.outer(lags, self._angular))
        phases = aligned.imag / np.maximum(peaks, 0.5)[:, None]  # small, so sines are angles
        slopes = (
            (picks.weights * phases) @ self._angular / (picks.weights @ self._angular**2 + TINY)
        )
        return lags - slopes, phases - np.outer(slopes, self._angular), np.clip(peaks, 0, 1)
