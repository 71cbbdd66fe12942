"""Steepest descent on the unit sphere, stopped while its result still explains the data.

Each step backtracks along a great circle. SMBD and F-SMBD both search in this way.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol, TypeVar

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.convolution import convolve
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet

_GROWTH = 1.5  # of the angle after each step, so that it recovers from a halving
_WIDEST, _NARROWEST = 1.5, 1e-8  # radians: nearly a right angle, and the rounding of float32

State = TypeVar("State")
_SETTLING_STEPS = 25  # by now a descent has shed most of the noise
_CHECK_SPACING = 1.2  # the ratio of one checked step to the last. Closer checks gain very little


class Walker(Protocol):
    """A point x on the sphere and a tangent h: a turn by a leads to cos(a) x + sin(a) h."""

    def aim(self) -> bool:
        """Point h downhill. Return False if the ground is flat."""

    def cost(self, angle: float) -> float:
        """Return the cost after such a turn, without taking it."""

    def turn(self, angle: float) -> None: ...


def descend(walker: Walker, angle: float, most_steps: int) -> Iterator[int]:
    """Step while the cost falls, yielding the count so far. `angle` is the first trial."""
    cost = walker.cost(0.0)
    for step in range(1, most_steps + 1):
        if not walker.aim():
            return
        while not (trial := walker.cost(angle)) < cost:
            angle /= 2
            if angle < _NARROWEST:
                return
        walker.turn(angle)
        cost, angle = trial, min(angle * _GROWTH, _WIDEST)
        yield step


class Allowance(NamedTuple):
    """The shares of the data's energy that may stay unexplained."""

    noise: float
    signal: float


def noise_share(data: Real, observed: Mask, noise_rms: float) -> float:
    """Return the noise's share of a (traces, samples) section's energy, given its rms."""
    return noise_rms**2 * int(observed.sum()) / (float((data**2).sum()) + TINY)


def wavelet_and_misfit(
    data: Real, result: Real, half_length: int, damping: float
) -> tuple[Real, float]:
    """Return the least-squares wavelet, and the share of the data's energy that it leaves."""
    wavelet = least_squares_wavelet(data, result, half_length, damping)
    residual = (convolve(result, wavelet) - data) * (data != 0)
    return wavelet, float((residual**2).sum() / ((data**2).sum() + TINY))


def last_within_allowance(
    steps: Iterable[int], state_and_misfit: Callable[[], tuple[State, float]], allowance: Allowance
) -> tuple[State, int]:
    """Take the steps, and return the last state that explains the data, and its step's number."""
    (accepted, _), count, noise = state_and_misfit(), 0, allowance.noise
    for step in _checkpoints(steps):
        state, misfit = state_and_misfit()
        if misfit > noise + allowance.signal:
            break
        accepted, count = state, step
        if step >= _SETTLING_STEPS:
            # An estimate from adjacent traces counts dip as noise; this one does not.
            noise = min(noise, misfit)
    return accepted, count


def _checkpoints(steps: Iterable[int]) -> Iterator[int]:
    """Yield ever fewer of the steps, and the last."""
    step = checked = 0
    for step in steps:
        if step >= _CHECK_SPACING * checked:
            checked = step
            yield step
    if step > checked:
        yield step
