"""SMBD (Kazemi and Sacchi, 2014): the sparse reflectivity that meets the Euclid cross-relation."""

from collections.abc import Sequence

from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.baselines.anchoring import anchored, pooled
from smbd_cli.numerics.baselines.descent import (
    Allowance,
    descend,
    last_within_allowance,
    noise_share,
    wavelet_and_misfit,
)
from smbd_cli.numerics.baselines.euclid import EuclidWalker
from smbd_cli.numerics.baselines.euclid_alternation import starting_wavelet
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.settings import Settings

from .base import Design, Estimate, Patch, Scales

_DESIGN_SAMPLES = 2**16  # the most that the wavelet is estimated on, which bounds the work
_DAMPING = 1e-4  # the prewhitening of the least-squares wavelet. Its size is not critical
_ALONE = "smbd compares traces, and these have no neighbours. Try --method smbd-spg or predictive."


def uses(settings: Settings) -> tuple[str, ...]:
    """Return the groups of settings that the method reads."""
    return ("smbd", "noise", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    """Estimate a rough wavelet, whose phase makes all the patches agree in time and sign."""
    data, observed = pooled(((piece.data, piece.observed) for piece in sample), _DESIGN_SAMPLES)
    alone = all(piece.data.any(axis=1).sum() < 2 for piece in sample)
    anchor = starting_wavelet(data, observed, scales.half_length)
    return Design(anchor, warnings=(_ALONE,) if alone else ())


def solve(patch: Patch, design: Design, scales: Scales, settings: Settings) -> Estimate:
    """Descend from the data towards a sparse reflectivity, while that still explains the data."""
    data, observed, own = patch.data, patch.observed, settings.smbd
    noise_rms = adjacent_level(data, observed) if patch.noise_rms is None else patch.noise_rms
    _, phase_deg = peak_and_phase(design.state)
    walker = EuclidWalker(data, observed, own.sparsity_weight, own.epsilon, phase_deg)

    def pair_and_misfit() -> tuple[tuple[Real, Real], float]:
        reflectivity = walker.reflectivity()
        wavelet, misfit = wavelet_and_misfit(data, reflectivity, scales.half_length, _DAMPING)
        return (reflectivity, wavelet), misfit

    allowance = Allowance(noise_share(data, observed, noise_rms), own.signal_loss)
    pair, steps = last_within_allowance(
        descend(walker, own.step_rad, own.iterations), pair_and_misfit, allowance
    )
    return Estimate(*anchored(*pair, design.state), noise_rms, steps)
