"""Single figures for how much of a section is signal."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.kernels.lanes import WIDTH
from smbd_cli.numerics.signal.band import DYNAMIC_RANGE, WAVELET_PERIODS, white_floor
from smbd_cli.numerics.signal.convolution import filtered, power_spectrum
from smbd_cli.numerics.signal.smoothing import smooth_spectrum
from smbd_cli.numerics.signal.windows import envelope_power

from .denoising import Denoised, FilterOptions, denoise, spread_rows

_IMPULSIVE = 4.0  # a kurtosis: Gaussian noise has 3, and 10,000 samples of it scatter by 0.05
# Slopes of `roughness`. Faults and folds give up to the first; beds that step from trace to trace
# give the second even in strong noise.
_SMOOTH, _ROUGH = 0.08, 0.2
_UNFILTERED = 6.0  # rough beds alone raise the noise within the band by up to 8 dB


def signal_to_noise(data: Real, observed: Mask, period: float, noise_rms: float | None) -> float:
    """The energy of the signal over that of the noise, in a (traces, samples) section.

    It errs low where every reflector is rough.
    """
    steady = FilterOptions(local=False)  # which counts no rough reflector as a burst of noise
    noise_rms = denoise(data[None], observed[None], period, steady, noise_rms).noise_rms
    return float((data**2).sum() / (noise_rms**2 * observed.sum() + TINY) - 1)


def coherence(patch: Denoised, period: float) -> float:
    """The share of the energy that the f-k filter kept, with loud and quiet times counted alike."""
    weights = 1 / (envelope_power(patch.raw, patch.observed, WAVELET_PERIODS * period) + TINY)
    kept, whole = (float(np.vdot(part * weights, part)) for part in (patch.data, patch.raw))
    return min(kept / (whole + TINY), 1.0)


def band_passed(patches: Sequence[Denoised]) -> float:
    """From 0 to 1: how surely a filter has cut the noise down to the signal's band.

    Recorded noise goes on beyond the source's band. After processing it ends where the signal does.
    """
    contrast = median(patch.colour.max() / white_floor(patch.colour) for patch in patches)
    return max(1 - _UNFILTERED / float(contrast), 0.0)


def is_impulsive(patches: Sequence[Denoised], period: float) -> bool:
    """Whether the samples come in bursts, once slow changes of level are taken out."""
    kurtoses = []
    for patch in patches:
        level = envelope_power(patch.raw, patch.observed, WAVELET_PERIODS * period) + TINY
        energy = (patch.raw**2 / level)[patch.observed]
        kurtoses.append((energy**2).mean() / (energy.mean() ** 2 + TINY))
    return bool(median(kurtoses) > _IMPULSIVE)


def roughness(patches: Sequence[Denoised], period: float) -> float:
    """From 0 to 1: how surely rough beds are in what the filter removed.

    Noise is as loud between reflectors as on them. What rough beds lose to the filter is loudest
    on them. So this is the slope of the removed part's squared envelope against the signal's
    envelope, both whitened and evened out, on a scale from `_SMOOTH` to `_ROUGH`.
    """
    products = spread = 0.0
    for patch in patches:
        rows = spread_rows(patch, 2 * WIDTH)
        observed, samples = patch.observed[rows], patch.data.shape[1]
        size = 2 * fast_size(samples)
        parts = patch.data[rows], patch.raw[rows] - patch.data[rows]
        signal, noise = (
            smooth_spectrum(power_spectrum(part, size), WAVELET_PERIODS * period) for part in parts
        )
        wiener = np.sqrt(signal) / (signal + noise + DYNAMIC_RANGE * signal.max())
        beds, lost = (_envelope(part, wiener / wiener.max()) * observed for part in parts)
        beds, lost = (
            (part**2 / (envelope_power(part, observed, 2 * period) + TINY))[observed]
            for part in (beds, lost)
        )
        beds = np.sqrt(beds) - np.sqrt(beds).mean()
        products, spread = products + float(beds @ lost), spread + float(beds @ beds)
    return float(np.interp(products / (2 * spread + TINY), (_SMOOTH, _ROUGH), (0, 1)))


def _envelope(section: Real, gain: Real) -> Real:
    """Of each trace, through a zero-phase filter with this spectrum from 0 to Nyquist."""
    quadrature = -1j * np.r_[0, gain[1:-1], 0]
    return np.asarray(np.sqrt(filtered(section, gain) ** 2 + filtered(section, quadrature) ** 2))
