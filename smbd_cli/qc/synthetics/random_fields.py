"""Random numbers that depend on position alone, so that any part of a model can be drawn."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from smbd_cli.numerics.arrays import Real


def uniform_at(*whole_numbers: ArrayLike) -> Real:
    """A number from 0 to 1 for each combination of the arguments, which are broadcast.

    Each argument is stirred in by the output function of the SplitMix64 generator.
    """
    state = np.zeros(1, np.uint64)
    for number in whole_numbers:
        state = state + np.asarray(number).astype(np.int64).astype(np.uint64)
        state += np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return state / 2.0**64


def white_at(*whole_numbers: ArrayLike) -> Real:
    """`uniform_at`, with a mean of 0 and a standard deviation of 1."""
    return (uniform_at(*whole_numbers) - 0.5) * 12**0.5


def surface_at(seed: int, x: Real, y: Real, number: ArrayLike) -> Real:
    """Smooth surfaces, one for each `number`, with a mean of 0 and a standard deviation of 1.

    `x` and `y` are in correlation lengths. Independent values stand at whole positions, and a
    squared cosine blends them, which keeps a mean of 3/4 of the variance along each axis.
    """
    x, y = x + uniform_at(seed, number, 0), y + uniform_at(seed, number, 1)
    total: Real = np.zeros(1)
    for across, along in product((np.floor(x), np.floor(x) + 1), (np.floor(y), np.floor(y) + 1)):
        weight = (np.cos(np.pi / 2 * (x - across)) * np.cos(np.pi / 2 * (y - along))) ** 2
        total = total + weight * white_at(seed, number, across, along)
    return total / 0.75
