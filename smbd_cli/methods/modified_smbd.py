"""Modified SMBD (Kazemi, Gholami and Sacchi, 2016): the alternation with the Euclid term."""

from collections.abc import Sequence

from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.baselines.anchoring import anchored, pooled
from smbd_cli.numerics.baselines.euclid_alternation import Weights, alternate, starting_wavelet
from smbd_cli.numerics.signal.phase import centred
from smbd_cli.settings import Settings

from .base import Design, Estimate, Patch, Scales

_DESIGN_SAMPLES = 2**17  # the most that the wavelet is estimated on, which bounds the work


def uses(settings: Settings) -> tuple[str, ...]:
    """Return the groups of settings that the method reads."""
    return ("modified_smbd", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    """Estimate the one wavelet from which every patch starts."""
    data, observed = pooled(((piece.data, piece.observed) for piece in sample), _DESIGN_SAMPLES)
    start = starting_wavelet(data, observed, scales.half_length)
    found = alternate(data, observed, start, _weights(settings), settings.modified_smbd.iterations)
    return Design(centred(found.wavelet)[0])


def solve(patch: Patch, design: Design, scales: Scales, settings: Settings) -> Estimate:
    """Run the alternation on one patch, and keep the time and sign of the design's wavelet."""
    data, observed, rounds = patch.data, patch.observed, settings.modified_smbd.iterations
    found = alternate(data, observed, design.state, _weights(settings), rounds)
    reflectivity, wavelet = anchored(found.reflectivity, found.wavelet, design.state)
    return Estimate(reflectivity, wavelet, adjacent_level(data, observed), found.rounds)


def _weights(settings: Settings) -> Weights:
    own = settings.modified_smbd
    return Weights(own.sparsity_weight, own.data_weight, own.wavelet_weight)
