"""The filter of the water layer, which changes from trace to trace and with time.

A reflection rings in the water under the source, and again under the receiver. Each side is undone

    y(t) = d(t) + a exp(-fading sin(angle)^4) d(t - T cos(angle))

where T is the water's vertical two-way time there, and a the floor's reflection coefficient. With
like sides and no angle, the two make the Backus filter. The angle is that in the water of a
reflection whose moveout is a hyperbola, at offset x and stacking velocity v:

    sin(angle) = 1500 x / (v^2 t),  where v = 1500 + (velocity - 1500) (t0 / 1 s)^exponent

An error in that angle mistimes the echo in proportion to the squared sine, and a mistimed filter
adds an echo of its own. So the filter fades out at wide angles, as far as the data asks for that.
The floor's own reflection has rung on one side only, so the receiver's side leaves it out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.compiled import kernel, subroutine

WATER_VELOCITY = 1500.0  # in m/s
WIDEST_SINE = 0.8  # at 53 degrees most floors are past their critical angle, and no model holds
_EARLIEST_SECONDS = 0.2  # earlier reflections take the angle of this time, which is steep enough
_FAINT_SHARE = 0.25  # of the strongest echo: the period of a fainter one is too unsure to state
_REACH, _FRACTIONS = 4, 64  # of the interpolator: samples on either side, and steps between two


class Water(NamedTuple):
    """The water under some traces. Each array has a value for each trace."""

    source_ms: Real  # T
    receiver_ms: Real
    source_strength: Real  # a
    receiver_strength: Real
    velocity: Real  # in m/s, at a time of 1 s
    exponent: Real
    fading: Real
    floor_ms: Real  # the floor's reflection lies within so long of its time; 0 if there is none


@dataclass(frozen=True)
class Echoes:
    """The water under a whole file: at some of its traces, and on straight lines between those."""

    traces: Integers  # rising, from 0 in the file's order
    water: Water
    has_angles: bool  # the traces have their moveout

    def under(self, traces: Integers) -> Water:
        """Return the water under these traces."""
        first, last = self.traces.searchsorted([traces.min(), traces.max()])
        near = slice(max(first - 1, 0), last + 1)
        return Water(*(np.interp(traces, self.traces[near], values[near]) for values in self.water))

    @property
    def periods_ms(self) -> Real:
        """The periods of both sides, at the traces that are kept and have clear echoes."""
        water = self.water
        strengths = np.r_[water.source_strength, water.receiver_strength]
        rings = strengths >= _FAINT_SHARE * strengths.max()
        return np.r_[water.source_ms, water.receiver_ms][rings]


class Angles(NamedTuple):
    """The ray in the water for each sample. Each array is (traces, samples)."""

    sine: Real
    log_time: Real  # ln(t0 / 1 s)
    excess: Real  # the share of the stacking velocity that is beyond the water's
    decay: Real  # fading sin(angle)^4

    @property
    def cosine(self) -> Real:
        return np.sqrt(1 - self.sine**2)


def angles(water: Water, offsets: Real, times_ms: Real) -> Angles:
    """Return the angles of the reflections whose first echoes arrive at these times."""
    if not offsets.any():
        return Angles(*np.zeros((4, len(offsets), len(times_ms)), np.float32))
    period_ms, velocity, exponent, offsets = (
        as_single(values)[:, None]
        for values in (
            (water.source_ms + water.receiver_ms) / 2,
            water.velocity,
            water.exponent,
            np.abs(offsets),
        )
    )
    seconds = np.maximum((as_single(times_ms) - period_ms) / 1000, _EARLIEST_SECONDS)
    excess = velocity - WATER_VELOCITY
    moveout = offsets / (WATER_VELOCITY + excess * seconds**exponent)
    log_time = np.log(np.maximum(seconds**2 - moveout**2, _EARLIEST_SECONDS**2)) / 2
    stacking = WATER_VELOCITY + excess * np.exp(exponent * log_time)
    sine = np.minimum(WATER_VELOCITY * offsets / (stacking**2 * seconds), WIDEST_SINE)
    decay = as_single(water.fading)[:, None] * (sine**2) ** 2
    return Angles(sine, log_time, 1 - WATER_VELOCITY / stacking, decay)


class Side(NamedTuple):
    """The echoes under the source or under the receiver. Each array is (traces, samples)."""

    lags: Real  # in samples
    strengths: Real
    ringing: Real  # the share of each sample that rings on this side


def sides(
    water: Water, offsets: Real, times_ms: Real, rays: Angles | None = None
) -> tuple[Side, Side]:
    """Return the source's side and the receiver's, for traces of at least two samples."""
    rays = rays or angles(water, offsets, times_ms)
    steps, fade = rays.cosine / float(times_ms[1] - times_ms[0]), np.exp(-rays.decay)
    whole = beds = np.ones_like(steps)
    if water.floor_ms.any():
        floor_ms = np.hypot(
            (water.source_ms + water.receiver_ms) / 2, offsets / WATER_VELOCITY * 1000
        )
        away = np.abs(times_ms - floor_ms[:, None]) / (water.floor_ms[:, None] + TINY)
        beds = as_single(np.clip(2 * away - 1, 0, 1))

    def side(period_ms: Real, strength: Real, ringing: Real) -> Side:
        lags = as_single(period_ms)[:, None] * steps
        return Side(lags, as_single(strength)[:, None] * fade, ringing)

    return (
        side(water.source_ms, water.source_strength, whole),
        side(water.receiver_ms, water.receiver_strength, beds),
    )


def without_echoes(traces: Real, both: tuple[Side, Side]) -> Real:
    """Return the traces with the echoes of both sides taken out."""
    for side in both:
        traces = traces + side.strengths * lagged(traces * side.ringing, side.lags)
    return traces


def with_echoes(traces: Real, both: tuple[Side, Side]) -> Real:
    """Return the traces with their echoes put back: the exact inverse of `without_echoes`."""
    traces = np.array(traces, np.float32)
    for side in reversed(both):
        _reverberate(traces, side.lags, side.strengths, side.ringing, _TAPS)
    return traces


def lagged(traces: Real, lags: Real) -> Real:
    """Return d(t - lag) for each sample's own lag. Before a trace's start it is zero."""
    result = np.empty(traces.shape, np.float32)
    _lag_each(as_single(traces), as_single(lags), _TAPS, result)
    return result


def _sinc_taps() -> Real:
    """Return a tapered sinc for each fraction of a sample, as (fractions, taps)."""
    distances = np.arange(1 - _REACH, _REACH + 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    return as_single(np.sinc(distances) * np.sinc(distances / _REACH))


_TAPS = _sinc_taps()


@subroutine
def _earlier(trace: Real, t: int, lag: float, taps: Real) -> np.float32:
    """Return the trace's value `lag` samples before `t`, from samples before `t` alone."""
    place = t - max(lag, _REACH + 0.5)
    whole = int(np.floor(place))
    fraction, first = int((place - whole) * _FRACTIONS + 0.5), whole + 1 - _REACH
    total = np.float32(0)
    for tap in range(max(-first, 0), 2 * _REACH):
        total += taps[fraction, tap] * trace[first + tap]
    return total


@kernel
def _lag_each(traces: Real, lags: Real, taps: Real, result: Real) -> None:
    for row in range(len(traces)):
        trace = traces[row]
        for t in range(len(trace)):
            result[row, t] = _earlier(trace, t, lags[row, t], taps)


@kernel
def _reverberate(traces: Real, lags: Real, strengths: Real, ringing: Real, taps: Real) -> None:
    rung = np.empty(traces.shape[1], np.float32)
    for row in range(len(traces)):
        trace = traces[row]
        for t in range(len(trace)):
            trace[t] -= strengths[row, t] * _earlier(rung, t, lags[row, t], taps)
            rung[t] = trace[t] * ringing[row, t]
