"""Single figures for how much of a section is signal."""

from collections.abc import Sequence

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.windows import envelope_power

from .denoising import Denoised, FilterOptions, denoise

_IMPULSIVE = 4.0  # a kurtosis: Gaussian noise has 3, and 10,000 samples of it scatter by 0.05
_AGC_PERIODS = 8  # a wavelet's length


def signal_to_noise(data: Real, observed: Mask, period: float, noise_rms: float | None) -> float:
    """The energy of the signal over that of the noise, in a (traces, samples) section."""
    steady = FilterOptions(sparseness=1)  # which counts no rough reflector as a burst of noise
    noise_rms = denoise(data[None], observed[None], period, steady, noise_rms).noise_rms
    return float((data**2).sum() / (noise_rms**2 * observed.sum() + TINY) - 1)


def coherence(patch: Denoised, period: float) -> float:
    """The share of the energy that the f-k filter kept, with loud and quiet times counted alike."""
    weights = 1 / (envelope_power(patch.raw, patch.observed, _AGC_PERIODS * period) + TINY)
    kept, whole = (float(np.vdot(part * weights, part)) for part in (patch.data, patch.raw))
    return min(kept / (whole + TINY), 1.0)


def is_impulsive(patches: Sequence[Denoised], period: float) -> bool:
    """Whether the samples come in bursts, once slow changes of level are taken out."""
    kurtoses = []
    for patch in patches:
        level = envelope_power(patch.raw, patch.observed, _AGC_PERIODS * period) + TINY
        energy = (patch.raw**2 / level)[patch.observed]
        kurtoses.append((energy**2).mean() / (energy.mean() ** 2 + TINY))
    return bool(np.median(kurtoses) > _IMPULSIVE)
