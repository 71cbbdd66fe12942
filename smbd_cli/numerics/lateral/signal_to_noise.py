"""Single figures for how much of a section is signal."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import DYNAMIC_RANGE, WAVELET_PERIODS, white_floor
from smbd_cli.numerics.signal.convolution import filtered, power_spectrum, resampled
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum
from smbd_cli.numerics.signal.windows import envelope_power

from .denoising import Denoised, FilterOptions, denoise, spread_rows

_IMPULSIVE_KURTOSIS = 4.0  # Gaussian noise has 3, and 10,000 samples of it scatter by 0.05
# Slopes of `roughness`. Faults and folds give up to the first; beds that step from trace to trace
# give the second even in strong noise.
_SMOOTH_SLOPE, _ROUGH_SLOPE = 0.08, 0.2
_UNFILTERED_CONTRAST = 6.0  # rough beds alone raise the noise within the band by up to 8 dB
_FILTERED_DEPTHS_DB = 30, 40  # below the peak: recorded noise is seldom as faint as this
_ROUGHNESS_TRACES = 64  # of each patch, which are enough for one slope
_ROUGHNESS_PERIODS = 2  # levels are evened out over about a wavelet, which leaves single reflectors
_NOISE_TRACES = 16  # are enough for the mean power over a wide band
_SIGNAL_ENDS = 2.75  # times its mean frequency: a Ricker wavelet is 45 dB down there
_LEAKAGE = 0.05  # of the noise's mean power. A band with less may hold only the signal's leakage
# The noise's excess over its floor, which is about 1 after a mix of three traces. Less than the
# first is the error of the floor, and more than the second is signal.
_LEAST_SHARED, _MOST_SHARED = 0.25, 2.0


def signal_to_noise(data: Real, observed: Mask, period: float, noise_rms: float | None) -> float:
    """Return the energy of the signal over that of the noise, in a (traces, samples) section.

    It errs low where every reflector is rough.
    """
    steady = FilterOptions(local=False)  # which counts no rough reflector as a burst of noise
    noise_rms = denoise(data[None], observed[None], period, steady, noise_rms).noise_rms
    return float((data**2).sum() / (noise_rms**2 * observed.sum() + TINY) - 1)


def coherence(patch: Denoised, period: float) -> float:
    """Return the share of the energy that the f-k filter kept, counting all times alike."""
    weights = 1 / (envelope_power(patch.raw, patch.observed, WAVELET_PERIODS * period) + TINY)
    kept, whole = (float(np.vdot(part * weights, part)) for part in (patch.data, patch.raw))
    return min(kept / (whole + TINY), 1.0)


def has_measured_colour(patch: Denoised) -> bool:
    """Return whether the patch had traces enough for the f-k filter to measure its noise."""
    return len(patch.colour) > 2


def band_passed(patches: Sequence[Denoised]) -> float:
    """Return how surely a filter has cut the noise down to the signal's band, from 0 to 1.

    Recorded noise goes on beyond the source's band. After processing it ends where the signal does.
    """
    contrast = median(patch.colour.max() / white_floor(patch.colour) for patch in patches)
    return max(1 - _UNFILTERED_CONTRAST / float(contrast), 0.0)


def filtered_away(power: Real, period: float) -> float:
    """Return how surely a filter has emptied part of a raw power spectrum, from 0 to 1.

    This serves where `band_passed` cannot, since the traces are too few to measure their noise.
    """
    power = smooth_spectrum(power, WAVELET_PERIODS * period)
    depth_db = 10 * np.log10(power.max() / (max(white_floor(power), 0) + TINY) + TINY)
    return float(np.interp(depth_db, _FILTERED_DEPTHS_DB, (0, 1)))


def noise_over_floor(patches: Sequence[Denoised], period: float) -> float:
    """Return the noise's power where the reflections lie, over that which the f-k floor shows.

    After a mix or a migration, noise is no longer white across wavenumber, and much of it lies
    above the floor. Beyond the signal's band all the power is noise, so there the ratio of the
    mean to the floor is known. The low wavenumbers of the reflections have as much more again.
    """
    excesses = []
    for patch in (patch for patch in patches if has_measured_colour(patch)):
        rows, samples = spread_rows(patch, _NOISE_TRACES), patch.raw.shape[1]
        size, taper = fast_size(samples), edge_taper(samples, period) * patch.observed[rows]
        power, frequencies = power_spectrum(patch.raw[rows] * taper, size), np.fft.rfftfreq(size)
        noise = resampled(patch.colour, size) * float(np.vdot(taper**2, patch.variance[rows]))
        end = _SIGNAL_ENDS * np.average(frequencies, weights=power**2 + TINY)
        expected = noise + _LEAKAGE * noise.mean()
        # Noise has the same excess in both halves of that range, and a wide signal has not.
        halves = np.array_split(np.flatnonzero(frequencies > end), 2)
        excesses.append(min((power - noise)[k].sum() / (expected[k].sum() + TINY) for k in halves))
    excess = float(median(excesses or [0]))
    return (1 + min(excess, _MOST_SHARED)) ** 2 if excess > _LEAST_SHARED else 1.0


def is_impulsive(patches: Sequence[Denoised], period: float) -> bool:
    """Return whether the samples come in bursts, once slow changes of level are taken out."""
    kurtoses = []
    for patch in patches:
        level = envelope_power(patch.raw, patch.observed, WAVELET_PERIODS * period) + TINY
        energy = (patch.raw**2 / level)[patch.observed]
        kurtoses.append((energy**2).mean() / (energy.mean() ** 2 + TINY))
    return bool(median(kurtoses) > _IMPULSIVE_KURTOSIS)


def roughness(patches: Sequence[Denoised], period: float) -> float:
    """Return how surely rough beds are in what the filter removed, from 0 to 1.

    Noise is as loud between reflectors as on them. What rough beds lose to the filter is loudest
    on them. So this is the slope of the removed part's squared envelope against the signal's
    envelope, both whitened and evened out, on a scale from `_SMOOTH_SLOPE` to `_ROUGH_SLOPE`.
    """
    products = spread = 0.0
    for patch in patches:
        rows = spread_rows(patch, _ROUGHNESS_TRACES)
        observed, samples = patch.observed[rows], patch.data.shape[1]
        size = 2 * fast_size(samples)
        parts = patch.data[rows], patch.raw[rows] - patch.data[rows]
        signal, noise = (
            smooth_spectrum(power_spectrum(part, size), WAVELET_PERIODS * period) for part in parts
        )
        wiener = np.sqrt(signal) / (signal + noise + DYNAMIC_RANGE * signal.max())
        beds, lost = (_envelope(part, wiener / wiener.max()) * observed for part in parts)
        beds, lost = (
            (part**2 / (envelope_power(part, observed, _ROUGHNESS_PERIODS * period) + TINY))[
                observed
            ]
            for part in (beds, lost)
        )
        beds = np.sqrt(beds) - np.sqrt(beds).mean()
        products, spread = products + float(beds @ lost), spread + float(beds @ beds)
    return float(np.interp(products / (2 * spread + TINY), (_SMOOTH_SLOPE, _ROUGH_SLOPE), (0, 1)))


def _envelope(section: Real, gain: Real) -> Real:
    """Return each trace's envelope, after a zero-phase filter with this spectrum."""
    quadrature = -1j * np.r_[0, gain[1:-1], 0]
    return np.asarray(np.sqrt(filtered(section, gain) ** 2 + filtered(section, quadrature) ** 2))
