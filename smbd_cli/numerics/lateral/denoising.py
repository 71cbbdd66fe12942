"""Denoising across traces, by a Wiener filter on the local f-k spectrum."""

from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.signal.windows import (
    observed_mean,
    windows,
    with_neighbours,
)

from .gain import NOISE_MULTIPLE, apply_gain
from .local_fk import LocalFk, local_fk
from .noise import QUIETEST, floor_level, noise_floor, white_response

# A window's width: some hundred traces in all resolve dips, and still follow a fold.
_LINE_TRACES, _CUBE_TRACES = 32, 16
_ROUGH_SHARE = 0.1  # of a window's power: what the beds of an ordinary stack put in its floor
LEAST_GAIN = 0.02  # about the share of the noise's power that passes by chance
_LEVEL_SPREAD = 2.0  # a trace further than this factor from the usual level is scaled back to it
_LEAST_LIVE = 0.5  # a window's floor is scaled up for its missing samples, but by at most twice
_STEADY_RANGE = 2.0  # in power: steady noise rises no further above its median within a patch
_FEWEST_TRACES = 4  # with fewer wavenumbers than this, there is no floor to tell from a peak


@dataclass(frozen=True)
class Denoised:
    """A patch with less noise. Sections are (traces, samples), inline after inline.

    Spectra run from 0 to Nyquist.
    """

    raw: Real
    data: Real  # zero where unobserved
    observed: Mask
    variance: Real  # at each sample, of the noise in `raw`
    colour: Real  # the spectrum of that noise, with a mean of 1
    gain: Real  # the filter's mean at each frequency. Its error has `gain` times the noise's power
    residual_noise: float  # the share of the noise's power that is left where there is no signal

    @property
    def noise_rms(self) -> float:
        """Return the rms of the noise in `raw`, in its units."""
        return observed_mean(self.variance, self.observed) ** 0.5

    def undone(self) -> "Denoised":
        """Return the patch with its noise measured, but left in."""
        return Denoised(
            self.raw, self.raw, self.observed, self.variance, self.colour, np.ones(2), 1.0
        )


@dataclass(frozen=True)
class FilterOptions:
    """What is known of the whole file, and so need not be asked of one patch."""

    whiteness: float = 0.0  # from 0 to 1: how far only white noise counts as noise
    kept: float = 0.0  # the share of what is incoherent that stays, since rough beds are in it
    local: bool = True  # the noise may vary from place to place
    steady: bool = False  # bursts were taken out before, so a loud floor is steep or curved signal
    noise_factor: float = 1.0  # the noise over its floor: more than 1 if neighbours share some


def denoise(
    data: Real,
    observed: Mask,
    period: float,
    options: FilterOptions,
    noise_rms: float | None = None,
) -> Denoised:
    """Filter a line or a cube of (inlines, crosslines, samples). `period` is in samples.

    The noise under the local f-k spectrum is measured as in `noise.py`, and each bin is multiplied
    by the gain of `gain.py`. No dip is picked, so crossing dips pass like any other. `noise_rms`,
    in the data's units, replaces the measured noise by white noise.
    """
    rows = (-1, data.shape[2])
    if np.count_nonzero(observed.any(axis=-1)) < _FEWEST_TRACES:
        return _unfiltered(data.reshape(rows), observed.reshape(rows), noise_rms)
    # With only a few inlines, a trace has hardly more neighbours than in a line.
    is_cube = min(data.shape[:2]) > _CUBE_TRACES / 2
    transform = local_fk(data.shape, period, _CUBE_TRACES if is_cube else _LINE_TRACES)
    scalars = _trace_scalars(data, observed)
    if noise_rms is None:
        white_response(transform)  # it is cached, and is best found before the data takes memory

    if all_observed := observed.all():
        spectrum = transform.forward(data, scalars)
    else:
        spectrum = transform.forward(_with_holes_filled(data / scalars, observed))
    power, live = transform.smooth_power(spectrum), transform.live_share(observed)
    if noise_rms is None:
        noise, colour = _measured_noise(transform, power, live, options)
    else:
        level = max(noise_rms**2 / float((scalars**2).mean()), QUIETEST)
        noise = np.full((*live.shape, transform.frequencies), level, np.float32)
        colour = np.ones(transform.frequencies)

    least = max(options.kept, LEAST_GAIN)
    noise_in_bins = noise * live[..., None] + np.float32(QUIETEST)
    gain = apply_gain(transform, spectrum, power, noise_in_bins, period, least)
    del power  # a cube's is large, and the inverse can use its memory
    clean = transform.inverse(spectrum, scalars)
    del spectrum
    if not all_observed:
        clean *= observed

    variance = transform.interpolated(noise.mean(axis=-1), scalars**2)
    if noise_rms is None and options.local and options.whiteness < 1:
        _review_removed(data, clean, variance, period)
    return Denoised(
        data.reshape(rows),
        clean.reshape(rows),
        observed.reshape(rows),
        variance.reshape(rows),
        colour,
        gain,
        max(least**2, LEAST_GAIN),
    )


def spread_rows(patch: Denoised, most: int) -> Integers:
    """Return the rows of up to `most` live traces, spread from the weakest to the strongest.

    Taken by position, they would change when a cube's inlines are called crosslines.
    """
    live = np.flatnonzero(patch.observed.any(axis=1))
    ranked = live[np.argsort(np.vecdot(patch.raw, patch.raw)[live], kind="stable")]
    count = min(max(most, 1), len(live))
    return np.sort(ranked[((np.arange(count) + 0.5) * len(live) / count).astype(int)])


def _measured_noise(
    transform: LocalFk, power: Real, live: Real, options: FilterOptions
) -> tuple[Real, Real]:
    """Return the noise's power in each window and at each frequency, and its colour."""
    level, colour, floor, mean_power = noise_floor(transform, power, live, options.whiteness)
    level = level * np.float32(options.noise_factor)
    if options.steady:
        level = np.minimum(level, _STEADY_RANGE * np.median(level))
    noise = (level if options.local else np.full_like(level, level.mean()))[..., None] * colour
    if options.local and not options.steady:
        # A burst may have a colour of its own. A floor that is much of the power is not roughness.
        excess = (floor - _ROUGH_SHARE * mean_power) / np.maximum(live[..., None], _LEAST_LIVE)
        noise = np.maximum(noise, (1 - options.whiteness) * excess)
    return noise, colour


def _review_removed(data: Real, clean: Real, variance: Real, period: float) -> None:
    """Look again at what the filter removed, for faults and bursts that are narrower than a window.

    Where that exceeds the noise but not the signal, it is the edge of a fault and goes back into
    `clean`. Where it exceeds the signal too, it is a burst, and the noise's `variance` rises with
    it. Both change in place.
    """
    along, removed = windows(data.shape[-1], round(period)), data - clean
    lost, kept = along.mean_power(removed), along.mean_power(clean)
    beyond_noise = np.maximum(1 - NOISE_MULTIPLE * along.averaged(variance) / (lost + TINY), 0)
    below_signal = np.maximum(1 - lost / (kept + TINY), 0)
    returned = beyond_noise * below_signal
    # A fault has two sides, and a noisy trace stands alone. This is the sum of the two neighbours.
    beside = [4 * with_neighbours(returned, k) - 2 * returned for k in (0, 1) if data.shape[k] > 1]
    returned = np.minimum(returned, np.max(beside, axis=0))
    still_lost = with_neighbours(with_neighbours(lost * (1 - returned) ** 2, 0), 1)
    removed *= along.interpolated(returned)
    clean += removed
    np.maximum(variance, along.interpolated(still_lost / NOISE_MULTIPLE), out=variance)


def _unfiltered(data: Real, observed: Mask, noise_rms: float | None) -> Denoised:
    """Return a (traces, samples) section as it is, with white noise: it has too few traces."""
    levels = [
        noise_rms or floor_level(*trace)
        for trace in zip(data[:, None], observed[:, None], strict=True)
    ]
    variance = np.maximum(np.square(levels, dtype=np.float32), QUIETEST)[:, None].repeat(
        data.shape[1], 1
    )
    return Denoised(data, data, observed, variance, np.ones(2), np.ones(2), 1.0)


def _trace_scalars(data: Real, observed: Mask) -> Real:
    """Return each trace's divisor, after which none is so loud that it drowns its neighbours."""
    counts = data.shape[-1] if observed.all() else np.maximum(observed.sum(axis=-1), 1)
    levels = np.sqrt(np.vecdot(data, data) / np.float64(counts))
    live = np.sort(levels[levels > 0])
    usual = live[len(live) // 2] if len(live) else 1.0
    allowed = np.clip(levels, usual / _LEVEL_SPREAD, usual * _LEVEL_SPREAD)
    return np.where(levels > 0, levels / allowed, 1).astype(np.float32)[..., None]


def _with_holes_filled(data: Real, observed: Mask) -> Real:
    """Return the data with each unobserved sample replaced by the mean of its neighbours.

    A dead trace would spread its neighbours' signal over all wavenumbers, like noise.
    """
    filled, weight = data, observed.astype(np.float32)
    for axis in (0, 1):
        filled, weight = with_neighbours(filled, axis), with_neighbours(weight, axis)
    return np.where(observed, data, filled / (weight + np.float32(TINY)))
