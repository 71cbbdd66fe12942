"""The kinds of pulse that a source may have. A new kind is one more entry in `KINDS`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.phase import minimum_phase_angle

# A causal kind is minimum phase down to this share of its peak amplitude: 50 dB, or 15 dB.
_CAUSAL_FLOOR, _IN_BAND_FLOOR = 0.003, 0.17

PhaseRule = Callable[[Real], Real]  # gives radians, from the amplitude spectrum from 0 to Nyquist


class Kind(NamedTuple):
    """A rule for the phase, which holds but for a constant rotation."""

    name: str
    phase: PhaseRule
    causality: float  # how far its losses with depth are causal too, from 0 to 1
    rotation_deg: float  # the prior standard deviation of that rotation
    prior: float  # its share of the files that say nothing of themselves


def _no_phase(amplitude: Real) -> Real:
    return np.zeros(len(amplitude))


def _causal(amplitude: Real) -> Real:
    """Return the phase of dynamite, an airgun or an antenna, recorded through analogue filters."""
    return minimum_phase_angle(np.hypot(amplitude / amplitude.max(), _CAUSAL_FLOOR))


def _causal_within_band(amplitude: Real) -> Real:
    """Return the phase of a sweep, or of a zero-phase band-pass, on a causal earth."""
    return minimum_phase_angle(np.hypot(amplitude / amplitude.max(), _IN_BAND_FLOOR))


ZERO = Kind("zero phase", _no_phase, causality=0, rotation_deg=6, prior=0.55)
CONSTANT = Kind("constant phase", _no_phase, causality=0, rotation_deg=np.inf, prior=0.1)
MINIMUM = Kind("minimum phase", _causal, causality=1, rotation_deg=40, prior=0.27)
# The slopes beyond the band, and the reflectivity's own colour, leave a causal pulse's rotation
# uncertain by about 30 degrees. Most stacks have been brought close to zero phase.
KINDS = (
    ZERO,
    CONSTANT,
    MINIMUM,
    Kind("mixed phase", _causal_within_band, causality=1, rotation_deg=40, prior=0.08),
)
_CLUE_ODDS = 4.0  # the odds by which one clue to the file's history moves the prior


def kind_priors(raw: float, stated: str | None, dispersed: bool) -> dict[Kind, float]:
    """Return the prior weight of each kind; without `dispersed`, only those of constant phase.

    `raw`, from 0 to 1, is how far the file looks unprocessed, and so causal. `stated` is "zero" or
    "minimum", if the file says so of itself.
    """
    clues = raw + (stated == "minimum") - (stated == "zero")
    return {
        kind: kind.prior * _CLUE_ODDS ** (clues * kind.causality)
        for kind in KINDS
        if dispersed or kind.phase is ZERO.phase
    }
