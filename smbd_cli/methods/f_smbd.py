"""F-SMBD (Nose-Filho and others, 2016): one sparsity-seeking filter for all traces."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Real
from ..numerics.convolution import convolve
from ..numerics.noise import adjacent_level
from ..numerics.phase import centred, moved
from ..numerics.rivals.early_stopping import Allowance, explain, last_faithful, noise_share
from ..numerics.rivals.pooling import pooled
from ..numerics.rivals.sparse_filter import FilterWalker, inverse_wavelet
from ..numerics.rivals.sphere import descend
from ..settings import Settings
from .base import Estimate, Patch, Pilot, Scales

_DESIGN_SAMPLES = 2**16
_DAMPING = 1e-2


def uses(settings: Settings) -> tuple[str, ...]:
    return ("f_smbd", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Pilot:
    """The filter, and one least-squares wavelet, so that every patch has the same gain."""
    data, observed = pooled(((piece.data, piece.observed) for piece in sample), _DESIGN_SAMPLES)
    own = settings.f_smbd
    walker = FilterWalker(data, observed, own.length_samples, own.epsilon)

    def look() -> tuple[Real, float]:
        return walker.taps, explain(data, walker.output, scales.half_length, _DAMPING)[1]

    # On dense earth the sparsest output lies in a band that holds almost none of the signal.
    shares = [noise_share(p.data, p.observed, adjacent_level(p.data, p.observed)) for p in sample]
    allowance = Allowance(min(shares), own.signal_loss)  # a noisy piece must not excuse the rest
    taps, steps = last_faithful(descend(walker, own.step_rad, own.iterations), look, allowance)
    output = convolve(data, taps) * observed
    wavelet, shift, sign = centred(inverse_wavelet(data, output, scales.half_length))
    taps = sign * moved(np.pad(taps, abs(shift)), -shift)
    # A patch cut in time would hide samples from the filter.
    return Pilot((taps, wavelet, steps), chosen={"filter_steps": steps}, whole_traces=True)


def solve(patch: Patch, pilot: Pilot, scales: Scales, settings: Settings) -> Estimate:
    taps, wavelet, steps = pilot.state
    noise_rms = adjacent_level(patch.data, patch.observed)
    return Estimate(convolve(patch.data, taps), wavelet, noise_rms, steps)
