"""Fits the water's period and strength as smooth surfaces under a tile of traces.

The water's filter is causal and starts with 1, so the likeliest one is that which leaves the least
of the whitened traces. Gauss-Newton steps find it, with weights that allow for heavy tails. Both
surfaces are given at the nodes of a lattice, and a trace reads them at its source and its receiver.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy  # it loads each of its packages on first use, which most stacks never make

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.signal.smoothing import smooth

from .scanning import SHORTEST_LAG, USUAL_STRENGTH, Whitened, evidence, whitened
from .water import WATER_VELOCITY, WIDEST_SINE, Angles, Water, angles, lagged, sides, without_echoes

_MOST_NODES = 400  # in a lattice. It bounds the time of a step
_STRONGEST = 0.8  # no floor gives back more, and at 1 the echoes would never die
# The three unknowns of the angle, and how far they may differ from these. The first two are those
# of young sediments: ln(velocity - 1500) and its exponent. The last is ln(fading), at which half of
# the filter is left at 35 degrees.
_USUAL_ANGLES, _ANGLES_SPREAD = np.array([np.log(500), 0.8, np.log(6)]), np.array([0.6, 0.15, 1.5])
_PERIOD_BEND = 0.01  # of the dominant period: the usual second difference of the nodes' periods
_STRENGTH_STEP = 0.01  # the usual difference between two nodes' strengths
_LONGEST_MOVE = 0.5  # of the dominant period, in one step: further, and a cycle may be skipped
_TAIL_PERIODS = 0.25  # the weights follow the power over about one lobe
_TAIL_FLOOR = 0.5  # of the mean power: quieter lobes count no more
_DAMPING = 1e-6  # it only keeps the equations well posed where no trace lies
# The start. Its surface bends as stiffly as a rough period of this weight pulls. Slopes cost less,
# and a trace's pull towards a trial slope is weak, so both act only where no rough period does.
_ROUGH_STIFFNESS, _LEVELLING, _TILT_WEIGHT = 0.25, 0.002, 0.03
_TILTS = np.linspace(-1.6, 1.6, 17)  # in dominant periods, over the nearer half of a spread
_VELOCITIES = (1650.0, 1800.0, 2100.0, 2600.0, 5000.0)
_SEARCHED_TRACES = 48
# Each stage takes a few steps on this share of the traces, the nearest. Those are within a cycle of
# the start, and bring the next within one.
_STAGES, _STAGE_STEPS = (0.25, 0.45, 0.7, 1.0), 2
_GEOLOGY_NODES = 3  # so many nodes see much the same reflectors
_FINAL_STEPS = 4
_FITTED = 7  # the first members of `Water`
_FLOOR_PERIODS = 2  # on either side of its time hold the floor's reflection


class Lattice:
    """Nodes about `spacing` apart that cover some points, along their principal axes."""

    def __init__(self, points: Real, spacing: float) -> None:
        self._centre = points.mean(axis=0)
        centred = points - self._centre
        self._axes = np.linalg.eigh(centred.T @ centred)[1]
        turned = centred @ self._axes
        self._low, extent = turned.min(axis=0), np.ptp(turned, axis=0)
        while np.prod(cells := np.rint(extent / spacing).astype(int) + 1) > _MOST_NODES:
            spacing *= 1.2
        self.shape, self._steps = tuple(cells), (extent + TINY) / np.maximum(cells - 1, 1)
        self.size = int(np.prod(cells))

    def reader(self, points: Real) -> "scipy.sparse.csr_array":
        """Return the matrix that interpolates from the nodes to these points, bilinearly."""
        places = ((points - self._centre) @ self._axes - self._low) / self._steps
        last = np.array(self.shape) - 1
        places = places.clip(0, last)
        corners = np.floor(places).astype(int) + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
        weights = (1 - np.abs(corners - places)).prod(axis=-1)
        nodes = np.minimum(corners, last) @ np.array([self.shape[1], 1])
        rows = np.tile(np.arange(len(points)), 4)
        return scipy.sparse.csr_array(
            (weights.ravel(), (rows, nodes.ravel())), (len(points), self.size)
        )

    def differences(self, order: int) -> Real:
        """Return the matrix of the nodes' differences of this order, along both axes."""
        nodes = np.eye(self.size).reshape(*self.shape, self.size)
        return np.vstack([np.diff(nodes, order, axis).reshape(-1, self.size) for axis in (0, 1)])


class Traces(NamedTuple):
    """Where some traces lie. The points are (traces, 2), in any one unit."""

    sources: Real
    receivers: Real
    offsets: Real  # in metres. All are zero if the traces have no angles


class Rough(NamedTuple):
    """Rough periods of the water at some points."""

    points: Real
    periods_ms: Real
    weights: Real  # up to 1


class WaterFit:
    """The water under one tile. `period` is the dominant one, in samples."""

    def __init__(self, traces: Traces, spacing: float, times_ms: Real, period: float) -> None:
        self._traces, self._times_ms, self._period = traces, times_ms, period
        self._interval_ms = float(times_ms[1] - times_ms[0])
        self._period_ms = period * self._interval_ms
        self._lattice = lattice = Lattice(np.vstack(traces[:2]), spacing)
        self._bends, self._slopes = lattice.differences(2), lattice.differences(1)
        # The unknowns: the nodes' periods in ms, their strengths, and the three of the angle.
        self._values = np.r_[np.zeros(lattice.size), [USUAL_STRENGTH] * lattice.size, _USUAL_ANGLES]
        self._reader, self._floor_ms = self._reader_for(traces), 0.0

    def _reader_for(self, traces: Traces) -> "scipy.sparse.csr_array":
        """Return the matrix from the unknowns to the fitted members of `Water`, in turn."""
        at_ends = scipy.sparse.vstack([self._lattice.reader(points) for points in traces[:2]])
        each = np.ones((len(traces.offsets), 1))
        return scipy.sparse.csr_array(scipy.sparse.block_diag([at_ends, at_ends, each, each, each]))

    def water(self, traces: Traces | None = None) -> Water:
        """Return the water under the tile's traces, or under others among them."""
        reader = self._reader if traces is None else self._reader_for(traces)
        fitted = (reader @ self._values).reshape(_FITTED, -1)
        water = Water._make([*fitted, np.full(fitted.shape[1], self._floor_ms)])
        velocity = WATER_VELOCITY + np.exp(water.velocity)
        return water._replace(velocity=velocity, fading=np.exp(water.fading))

    def fit(self, data: Real, white: Whitened, rough: Rough) -> float:
        """Fit the water to the traces, which `white` has whitened. Return the evidence for it."""
        distances = np.abs(self._traces.offsets)
        self._values[: self._lattice.size] = self._surface(rough)
        if distances.any():
            self._search_tilt(white, rough)
        for share in _STAGES if distances.any() else _STAGES[-1:]:
            for _ in range(_STAGE_STEPS):
                self._step(white, np.flatnonzero(distances <= np.quantile(distances, share)))
        white = whitened(data, white.gain, self._period, self._dry(data))
        if self._has_floor(white):
            self._floor_ms = _FLOOR_PERIODS * self._period_ms
        for _ in range(_FINAL_STEPS):
            self._step(white, np.arange(len(data)))
        # Only on the nearest traces is the model too stiff to fit beds by chance.
        nearest = np.flatnonzero(distances <= np.quantile(distances, _STAGES[0]))
        return evidence(white.of(nearest), self._dry(white.data)[nearest])

    def _surface(self, *given: Rough) -> Real:
        """Return the nodes of a smooth surface through some periods, which is level beyond them."""
        points, periods_ms, weights = map(np.concatenate, zip(*given, strict=True))
        reader = self._lattice.reader(points).toarray() * weights[:, None]
        smoothness = self._bends.T @ self._bends + _LEVELLING * self._slopes.T @ self._slopes
        matrix = (
            reader.T @ reader + _ROUGH_STIFFNESS * smoothness + _DAMPING * np.eye(len(smoothness))
        )
        return np.linalg.solve(matrix, reader.T @ (weights * periods_ms))

    def _search_tilt(self, white: Whitened, rough: Rough) -> None:
        """Start from the best of many velocities, and of many slopes of the floor along a spread.

        The rough periods come from the nearest traces. They tell neither, where shots are few.
        """
        distances, nodes = np.abs(self._traces.offsets), self._lattice.size
        reach = np.quantile(distances, _STAGES[1])
        rows = np.flatnonzero(distances <= reach)
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SEARCHED_TRACES)).astype(int)]
        at_source, weights = self.water().source_ms, np.full(len(distances), _TILT_WEIGHT)
        level, tilted = (
            self._surface(rough, Rough(self._traces.receivers, at_source + rise_ms, weights))
            for rise_ms in (0, self._period_ms * distances / (reach or 1))
        )

        def energy_left(start: tuple[float, float]) -> float:
            self._values[:nodes] = level + start[0] * (tilted - level)
            self._values[-3] = np.log(start[1] - WATER_VELOCITY)
            water = Water(*(values[rows] for values in self.water()))
            left = without_echoes(white.data[rows], sides(water, distances[rows], self._times_ms))
            return float(np.linalg.norm(left * white.gain[rows]))

        energy_left(min(product(_TILTS, _VELOCITIES), key=energy_left))

    def _dry(self, data: Real) -> Real:
        return without_echoes(data, sides(self.water(), self._traces.offsets, self._times_ms))

    def _has_floor(self, white: Whitened) -> bool:
        """Return whether the traces hold the floor's own reflection, which rings on one side."""
        water = self.water()
        with_floor = water._replace(floor_ms=water.floor_ms + _FLOOR_PERIODS * self._period_ms)
        plain, spared = (
            without_echoes(white.data, sides(one, self._traces.offsets, self._times_ms))
            * white.gain
            for one in (water, with_floor)
        )
        # The gain is as large as the change if the floor is there, and its negative if not.
        return bool(np.sum(plain**2 - spared**2) > np.sum((plain - spared) ** 2) / 2)

    def _step(self, white: Whitened, rows: Integers) -> None:
        """Take one Gauss-Newton step on some of the traces."""
        count, nodes = len(white.data), self._lattice.size
        water = Water(*(values[rows] for values in self.water()))
        rays = angles(water, self._traces.offsets[rows], self._times_ms)
        left, slopes = self._linearised(white.data[rows], water, self._traces.offsets[rows], rays)
        gain = white.gain[rows]
        power = smooth((left * gain) ** 2, _TAIL_PERIODS * self._period)
        weights = gain / np.sqrt(power + _TAIL_FLOOR * power.mean() + np.float32(TINY))
        weights *= _trust(rays)
        left, slopes = left * weights, slopes * weights[:, None]
        # Traces that repeat the same reflectors count as one.
        scale = (
            white.bandwidth
            * min(nodes / _GEOLOGY_NODES / len(rows), 1)
            / (float(np.mean(left**2)) + TINY)
        )
        places = rows[:, None] + count * np.arange(slopes.shape[1])
        reader = self._reader[places.ravel()]
        blocks = scipy.sparse.bsr_array(
            (slopes @ slopes.swapaxes(1, 2), np.arange(len(rows)), np.arange(len(rows) + 1))
        )
        information = scale * (reader.T @ blocks @ reader).toarray()
        uphill = scale * (reader.T @ (slopes @ left[..., None]).ravel())
        precision, expected = self._prior()
        change = -np.linalg.solve(
            information + precision + _DAMPING * np.eye(len(expected)),
            uphill + precision @ (self._values - expected),
        )
        change /= max(np.abs(change[:nodes]).max() / (_LONGEST_MOVE * self._period_ms), 1)
        change[-3:] = change[-3:].clip(-_ANGLES_SPREAD, _ANGLES_SPREAD)
        periods, strengths, _ = np.split(values := self._values + change, [nodes, 2 * nodes])
        np.maximum(periods, SHORTEST_LAG * self._period_ms, out=periods)
        strengths.clip(0, _STRONGEST, out=strengths)
        self._values = values

    def _linearised(
        self, data: Real, water: Water, offsets: Real, rays: Angles
    ) -> tuple[Real, Real]:
        """Return what the filter leaves, and its derivatives as (traces, members, samples)."""
        cosine = rays.cosine
        source, receiver = sides(water, offsets, self._times_ms, rays)
        fade = np.exp(-rays.decay)
        first, second = as_single(np.array([water.source_strength, water.receiver_strength]))[
            ..., None
        ]
        down = fade * lagged(data, source.lags)
        up, both = (fade * lagged(part * receiver.ringing, receiver.lags) for part in (data, down))
        by_strength = down + second * both, up + first * both
        echoes = first * by_strength[0], second * by_strength[1]
        left = data + first * down + echoes[1]
        by_lag = [-_time_derivative(echo) for echo in echoes]
        by_cosine = (by_lag[0] * source.lags + by_lag[1] * receiver.lags) / cosine
        by_velocity = by_cosine * 2 * rays.sine**2 / cosine * rays.excess
        by_period = (slope * cosine / self._interval_ms for slope in by_lag)
        by_angle = by_velocity, by_velocity * rays.log_time, -rays.decay * (echoes[0] + echoes[1])
        return left, np.stack([*by_period, *by_strength, *by_angle], 1)

    def _prior(self) -> tuple[Real, Real]:
        """Return the precision of the unknowns, and their expected values.

        A floor is smooth but for a few breaks, so a bend that is large already may grow freely.
        """
        nodes = self._lattice.size
        precision = np.zeros((len(self._values),) * 2)
        for first, differences, usual in (
            (0, self._bends, _PERIOD_BEND * self._period_ms),
            (nodes, self._slopes, _STRENGTH_STEP),
        ):
            own = slice(first, first + nodes)
            variances = usual**2 + (differences @ self._values[own]) ** 2 / 2
            precision[own, own] = (differences.T / variances) @ differences
        precision[-3:, -3:] = np.diag(_ANGLES_SPREAD**-2)
        return precision, np.r_[np.zeros(2 * nodes), _USUAL_ANGLES]


def _trust(rays: Angles) -> Real:
    """Return each sample's weight, which falls at wide angles, where the model is less sure."""
    return (1 - (rays.sine / np.float32(WIDEST_SINE)) ** 2) ** 2


def _time_derivative(traces: Real) -> Real:
    """Return the change per sample, by central differences of the fourth order."""
    padded = np.pad(as_single(traces), ((0, 0), (2, 2)))
    return (8 * (padded[:, 3:-1] - padded[:, 1:-3]) - padded[:, 4:] + padded[:, :-4]) / 12
