"""F-SMBD (Nose-Filho and others, 2016): one sparsity-seeking filter for all traces."""

from collections.abc import Sequence

import numpy as np

from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.baselines.anchoring import pooled
from smbd_cli.numerics.baselines.descent import (
    Allowance,
    descend,
    last_within_allowance,
    noise_share,
    wavelet_and_misfit,
)
from smbd_cli.numerics.baselines.filters import FilterWalker, inverse_wavelet
from smbd_cli.numerics.signal.convolution import convolve
from smbd_cli.numerics.signal.phase import centred, moved
from smbd_cli.settings import Settings

from .base import Design, Estimate, Patch, Scales

_DESIGN_SAMPLES = 2**16  # the most that the filter is designed on, which bounds the work
_DAMPING = 1e-2  # the prewhitening of the wavelet that checks the fit. Its size is not critical


def uses(settings: Settings) -> tuple[str, ...]:
    """Return the groups of settings that the method reads."""
    return ("f_smbd", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    """Find the filter, and one least-squares wavelet, so that every patch has the same gain."""
    data, observed = pooled(((piece.data, piece.observed) for piece in sample), _DESIGN_SAMPLES)
    own = settings.f_smbd
    walker = FilterWalker(data, observed, own.length_samples, own.epsilon)

    def taps_and_misfit() -> tuple[Real, float]:
        return walker.taps, wavelet_and_misfit(data, walker.output, scales.half_length, _DAMPING)[1]

    # On dense earth the sparsest output lies in a band that holds almost none of the signal.
    shares = [noise_share(p.data, p.observed, adjacent_level(p.data, p.observed)) for p in sample]
    allowance = Allowance(min(shares), own.signal_loss)  # a noisy piece must not excuse the rest
    taps, steps = last_within_allowance(
        descend(walker, own.step_rad, own.iterations), taps_and_misfit, allowance
    )
    output = convolve(data, taps) * observed
    wavelet, shift, sign = centred(inverse_wavelet(data, output, scales.half_length))
    taps = sign * moved(np.pad(taps, abs(shift)), -shift)
    # A patch cut in time would hide samples from the filter.
    return Design((taps, wavelet, steps), chosen={"filter_steps": steps}, whole_traces=True)


def solve(patch: Patch, design: Design, scales: Scales, settings: Settings) -> Estimate:
    """Apply the design's filter to one patch."""
    taps, wavelet, steps = design.state
    noise_rms = adjacent_level(patch.data, patch.observed)
    return Estimate(convolve(patch.data, taps), wavelet, noise_rms, steps)
