"""A bubble, or the reverberation of a layer: a causal train of echoes that follows the pulse.

    R(f) = (1 - A(f) exp(-2 pi i f T))^-m

T is the period, and A the ratio of each echo to the last. A bubble has m = 1. A water layer rings
at the source and at the receiver, and has m = 2: the inverse of R is then the Backus filter (SEG
Wiki, "Water reverberation filter").
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Complex, Real

ORDERS = (1, 2)
_STRONGEST = 0.85  # of |A|: no sea floor or bubble gives back more, and at 1 it would never die
_FAINTEST = 0.02  # of the pulse: where the train is cut off
_LINE_REACH = 1.5  # dominant frequencies above the dominant one, past which A stays level


class Ringing(NamedTuple):
    """One train of echoes. Times are in samples."""

    lag: float  # T
    order: int  # m
    period: float  # the pulse's dominant one
    # m A is a complex straight line in frequency: its real part at the dominant frequency, that
    # part's slope, and the same two of the imaginary part.
    terms: Real

    def basis(self, frequencies: Real) -> Complex:
        """Return the first echo's spectrum for each of the terms, as (frequencies, 4)."""
        away = np.minimum(frequencies * self.period - 1, _LINE_REACH)
        line = np.exp(-2j * np.pi * frequencies * self.lag) * np.array([np.ones_like(away), away])
        return np.concatenate([line, 1j * line]).T

    def feedback(self, frequencies: Real) -> Complex:
        """Return A(f) exp(-2 pi i f T), at frequencies in cycles per sample."""
        echo = self.basis(frequencies) @ self.terms / self.order
        return echo / np.maximum(np.abs(echo) / _STRONGEST, 1)

    def spectrum(self, frequencies: Real) -> Complex:
        """Return R(f), at frequencies in cycles per sample."""
        return (1 - self.feedback(frequencies)) ** -self.order

    def duration(self) -> float:
        """Return the time until the echoes have died away, at the dominant frequency."""
        ratio, count = float(np.abs(self.feedback(np.array([1 / self.period])))[0]), 1
        while (count + 2) ** (self.order - 1) * ratio ** (count + 1) > _FAINTEST:
            count += 1
        return count * self.lag


def train_spectrum(trains: tuple[Ringing, ...], frequencies: Real) -> Complex:
    """Return the product of the trains' spectra, which is 1 if there are none."""
    return np.prod([np.ones(len(frequencies)), *(t.spectrum(frequencies) for t in trains)], axis=0)
