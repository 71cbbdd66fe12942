"""Single figures for how much of a section is signal."""

from collections.abc import Sequence

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.band import white_floor
from smbd_cli.numerics.signal.windows import envelope_power

from .denoising import Denoised, FilterOptions, denoise

_IMPULSIVE = 4.0  # a kurtosis: Gaussian noise has 3, and 10,000 samples of it scatter by 0.05
_AGC_PERIODS = 8  # a wavelet's length


def signal_to_noise(data: Real, observed: Mask, period: float, noise_rms: float | None) -> float:
    """The energy of the signal over that of the noise, in a (traces, samples) section.

    It errs low where every reflector is rough.
    """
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


def noise_ceiling(patches: Sequence[Denoised], roughness: float) -> Real:
    """For sparse earth: a colour of noise, from 0 to Nyquist, that no patch's should exceed.

    It is the colour that these patches share. But rough beds raise even the quietest windows' floor
    within their band. If they could account for all that stands above white, it is white.
    `roughness` is the mean of the patches'.
    """
    colours = [patch.colour for patch in patches if patch.data is not patch.raw]
    colour = np.exp(np.log(colours).mean(axis=0)) if colours else np.ones(1)
    above_white = 1 - white_floor(colour) / colour.mean()
    noise = np.mean(
        [p.raw_variance[p.observed].sum() / (np.vdot(p.data, p.data) + TINY) for p in patches]
    )
    return np.ones(1) if noise * above_white < roughness / 2 else colour
