"""SMBD (Kazemi and Sacchi, 2014): the sparse reflectivity that meets the Euclid cross-relation."""

from collections.abc import Sequence

from ..numerics.arrays import Real
from ..numerics.noise import adjacent_level
from ..numerics.phase import peak_and_phase
from ..numerics.rivals.anchoring import anchored
from ..numerics.rivals.early_stopping import Allowance, explain, last_faithful, noise_share
from ..numerics.rivals.euclid_alternation import starting_wavelet
from ..numerics.rivals.euclid_descent import EuclidWalker
from ..numerics.rivals.pooling import pooled
from ..numerics.rivals.sphere import descend
from ..settings import Settings
from .base import Estimate, Patch, Pilot, Scales

_DESIGN_SAMPLES = 2**16
_DAMPING = 1e-4
_ALONE = "smbd compares traces, and these have no neighbours. Try --method smbd-spg or predictive."


def uses(settings: Settings) -> tuple[str, ...]:
    return ("smbd", "noise", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Pilot:
    """A rough wavelet. Its phase starts every patch, so that they agree in time and sign."""
    data, observed = pooled(((piece.data, piece.observed) for piece in sample), _DESIGN_SAMPLES)
    alone = all(piece.data.any(axis=1).sum() < 2 for piece in sample)
    anchor = starting_wavelet(data, observed, scales.half_length)
    return Pilot(anchor, warnings=(_ALONE,) if alone else ())


def solve(patch: Patch, pilot: Pilot, scales: Scales, settings: Settings) -> Estimate:
    data, observed, own = patch.data, patch.observed, settings.smbd
    noise_rms = adjacent_level(data, observed) if patch.noise_rms is None else patch.noise_rms
    _, phase_deg = peak_and_phase(pilot.state)
    walker = EuclidWalker(data, observed, own.sparsity_weight, own.epsilon, phase_deg)

    def look() -> tuple[tuple[Real, Real], float]:
        reflectivity = walker.reflectivity()
        wavelet, misfit = explain(data, reflectivity, scales.half_length, _DAMPING)
        return (reflectivity, wavelet), misfit

    allowance = Allowance(noise_share(data, observed, noise_rms), own.signal_loss)
    pair, steps = last_faithful(descend(walker, own.step_rad, own.iterations), look, allowance)
    return Estimate(*anchored(*pair, pilot.state), noise_rms, steps)
