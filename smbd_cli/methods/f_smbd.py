"""F-SMBD (Nose-Filho and others, 2016): one sparsity-seeking filter for all traces."""

from collections.abc import Sequence

import numpy as np

from ..numerics.anchoring import moved
from ..numerics.convolution import convolve
from ..numerics.noise import adjacent_level
from ..numerics.phase import centred
from ..numerics.pooling import pooled
from ..numerics.sparse_filter import FilterWalker
from ..numerics.sphere import descend
from ..numerics.wavelet import least_squares_wavelet
from ..settings import Settings
from .base import Estimate, Patch, Pilot, Scales

WHOLE_TRACES = True  # a patch cut in time would hide samples from the filter
_DESIGN_SAMPLES = 2**16


def uses(settings: Settings) -> tuple[str, ...]:
    return ("f_smbd", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Pilot:
    """The filter, and one least-squares wavelet, so that every patch has the same gain."""
    data, observed = pooled(((piece.data, piece.observed) for piece in sample), _DESIGN_SAMPLES)
    own = settings.f_smbd
    walker = FilterWalker(data, observed, own.length_samples, own.epsilon)
    steps = max(descend(walker, own.step_rad, own.iterations), default=0)
    output = convolve(data, walker.taps) * observed
    wavelet, shift, sign = centred(least_squares_wavelet(data, output, scales.half_length))
    taps = sign * moved(np.pad(walker.taps, abs(shift)), -shift)
    return Pilot((taps, wavelet, steps), chosen={"filter_steps": steps})


def solve(patch: Patch, pilot: Pilot, scales: Scales, settings: Settings) -> Estimate:
    taps, wavelet, steps = pilot.state
    noise_rms = adjacent_level(patch.data, patch.observed)
    return Estimate(convolve(patch.data, taps), wavelet, noise_rms, steps)
