"""SMBD (Kazemi and Sacchi, 2014): the sparse reflectivity that meets the Euclid cross-relation."""

from collections.abc import Sequence

from ..numerics.anchoring import anchored
from ..numerics.euclid_alternation import starting_wavelet
from ..numerics.euclid_descent import EuclidWalker, watched_descent
from ..numerics.noise import adjacent_level
from ..numerics.phase import peak_and_phase
from ..numerics.pooling import pooled
from ..settings import Settings
from .base import Estimate, Patch, Pilot, Scales

_DESIGN_SAMPLES = 2**16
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
    reflectivity, wavelet, steps = watched_descent(
        EuclidWalker(data, observed, own.sparsity_weight, own.epsilon, phase_deg),
        data,
        scales.half_length,
        own.step_rad,
        own.iterations,
        noise_share=noise_rms**2 * int(observed.sum()) / float((data**2).sum()),
        loss=own.signal_loss,
    )
    return Estimate(*anchored(reflectivity, wavelet, pilot.state), noise_rms, steps)
