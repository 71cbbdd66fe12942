"""Steepest descent on the unit sphere, by backtracking along great circles."""

from collections.abc import Iterator
from typing import Protocol

_GROWTH = 1.5  # of the step. At 1.25 gamma loses 0.007, and at 2 it gains 0.001
_WIDEST, _NARROWEST = 1.5, 1e-8  # radians


class Walker(Protocol):
    """A point x on the sphere and a tangent h: a turn by a leads to cos(a) x + sin(a) h."""

    def aim(self) -> bool:
        """Point h downhill. False if the ground is flat."""

    def cost(self, angle: float) -> float:
        """The cost after such a turn, without taking it."""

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
