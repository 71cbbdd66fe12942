"""Modified SMBD (Kazemi, Gholami and Sacchi, 2016): the alternation with the Euclid term."""

from collections.abc import Sequence

from ..numerics.noise import adjacent_level
from ..numerics.phase import centred
from ..numerics.rivals.anchoring import anchored
from ..numerics.rivals.euclid_alternation import Weights, alternate, starting_wavelet
from ..numerics.rivals.pooling import pooled
from ..settings import Settings
from .base import Estimate, Patch, Pilot, Scales

_DESIGN_SAMPLES = 2**17


def uses(settings: Settings) -> tuple[str, ...]:
    return ("modified_smbd", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Pilot:
    """One wavelet, from which every patch starts."""
    data, observed = pooled(((piece.data, piece.observed) for piece in sample), _DESIGN_SAMPLES)
    start = starting_wavelet(data, observed, scales.half_length)
    found = alternate(data, observed, start, _weights(settings), settings.modified_smbd.iterations)
    return Pilot(centred(found.wavelet)[0])


def solve(patch: Patch, pilot: Pilot, scales: Scales, settings: Settings) -> Estimate:
    data, observed, rounds = patch.data, patch.observed, settings.modified_smbd.iterations
    found = alternate(data, observed, pilot.state, _weights(settings), rounds)
    reflectivity, wavelet = anchored(found.reflectivity, found.wavelet, pilot.state)
    return Estimate(reflectivity, wavelet, adjacent_level(data, observed), found.rounds)


def _weights(settings: Settings) -> Weights:
    own = settings.modified_smbd
    return Weights(own.sparsity_weight, own.data_weight, own.wavelet_weight)
