"""The noise: its level, place by place, and its spectrum."""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.band import firm_floor, white_floor
from smbd_cli.numerics.signal.convolution import filtered, power_spectrum
from smbd_cli.numerics.signal.smoothing import (
    edge_taper,
    local_mean,
    smooth,
    smooth_spectrum,
    taming,
)

from .dip import Dips, shifted

_QUIETEST = 1e-10  # variance, relative to the patch's peak
_GUARD = 4  # samples at either end of a trace, where interpolation runs off it
_QUIET_SHARE = 0.15  # of the samples
_AUDIBLE = 0.03  # of the noise spectrum's peak
_FOCUS = 1.2
_OUTLIER = 1.5  # a trace so much noisier than those round it keeps its own level


class NoiseModel(NamedTuple):
    variance: Real  # per sample of the section
    colour: Real  # the spectrum, 0 to Nyquist, with a mean of 1


def uniform_noise(rms: float, shape: tuple[int, ...], size: int) -> NoiseModel:
    return NoiseModel(np.full(shape, max(rms**2, _QUIETEST), np.float32), np.ones(size // 2 + 1))


def silent_level(window: Real, observed: Mask) -> float | None:
    """The rms level in a window that holds only noise; None if none of it was observed."""
    return float(window[observed].std(dtype=float)) if observed.sum() > 1 else None


def floor_level(data: Real, observed: Mask) -> float:
    """The white floor of the spectrum, but at least a twentieth of the data's own level."""
    samples = data.shape[1]
    power = np.abs(np.fft.rfft(data * edge_taper(samples, samples / 10), 2 * samples)) ** 2
    floor = white_floor(smooth_spectrum(power.sum(axis=0), max(samples / 16, 4)))
    return float(np.sqrt(max(1.3 * floor, float((data**2).sum()) / 400) / (observed.sum() or 1)))


def noise_along_dip(
    data: Real, observed: Mask, dips: Dips, period: float, power: Real, ceiling: float
) -> NoiseModel | None:
    """What neighbours fail to predict. `power` is the data's smooth spectrum per sample.

    That error also holds signal, wherever layers change from trace to trace. So the level is read
    at the frequencies, and the colour at the places, where noise has the largest share.
    The noise spectrum is held below `ceiling` times the data's floor, where that is known.
    Returns None if too few samples have a neighbour.
    """
    samples, size = data.shape[1], 2 * (len(power) - 1)
    linked = observed[1:] & observed[:-1]
    linked[:, :_GUARD] = linked[:, -_GUARD:] = False
    if linked.sum() < max(period, 0.1 * observed.sum()):
        return None
    scale, taper = linked * np.float32(0.5**0.5), edge_taper(samples, period)
    ahead = (shifted(data[1:], dips.ahead) - data[:-1]) * scale
    loudness = smooth(data[1:] ** 2, 1, period)
    hush = np.float32(np.quantile(loudness[linked][::7], _QUIET_SHARE) + TINY)
    tamed = ahead * taper * taming(ahead)
    overall, quiet = (
        smooth_spectrum(power_spectrum(error, size), 3 * period)
        for error in (tamed, tamed * (hush / (hush + loudness)) ** 2)
    )
    highest = ceiling * firm_floor(power)
    overall /= linked.sum()
    believable = np.minimum(highest / overall, 1)
    quiet *= believable
    # Where the noise has no energy, only the ends of the patch and the warping leak any.
    audible = (quiet / (quiet + _AUDIBLE * quiet.max())) ** 4
    interpolable = np.clip((0.5 - np.fft.rfftfreq(size)) / 0.15, 0, 1)
    focus = np.minimum(overall / power, 1) ** _FOCUS * believable * audible * interpolable
    link_level = local_mean(filtered(ahead, focus / focus.max()) ** 2, linked, 0, period)
    level = _per_trace(link_level, linked, period)
    level = level / (level.mean() + np.float32(TINY)) + np.float32(1e-6)

    link_level = (level[1:] + level[:-1]) / 2
    noise_share = link_level * np.float32((ahead**2).sum() / linked.sum() + TINY)
    noise_share /= noise_share + loudness
    weight = noise_share**2 * taper * linked
    weight /= weight.max() + np.float32(TINY)
    colour = smooth_spectrum(power_spectrum(ahead * weight / np.sqrt(link_level), size), 3 * period)
    colour = np.minimum(colour / ((weight**2).sum() + TINY), highest) + TINY
    variance = level * np.float32(colour.mean())
    return NoiseModel(np.maximum(variance, np.float32(_QUIETEST)), colour / colour.mean())


def _per_trace(link_level: Real, linked: Mask, period: float) -> Real:
    """The better of a trace's two links: a fault spoils one of them, and a bad trace both."""
    sides = np.where(linked, link_level, np.float32(np.inf))
    level = np.concatenate([sides[:1], np.minimum(sides[1:], sides[:-1]), sides[-1:]])
    known = np.isfinite(level)
    level[~known] = 0
    return np.maximum(local_mean(level, known, 2, period), level / np.float32(_OUTLIER))
