"""The reflectivity as an interpreter loads it: band-limited and balanced, or as impedance."""

from functools import lru_cache

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .convolution import filtered
from .passband import Passband
from .smoothing import edge_taper
from .windows import with_neighbours

_RINGING_PERIODS = 4  # of the lower corner: one over the width of its taper, twice
_GAIN_PERIODS = 6  # of the middle of the band: the gain is set this far apart, about a wavelet
_RAMP = np.cumsum([0, *edge_taper(60, 6)])  # straight, but for corners, which would ring for long


def shaped(reflectivity: Real, reference: Real, band: Passband, loud: Real | float = 0.0) -> Real:
    """Return the reflectivity in a zero-phase band that follows time, at the reference's level.

    Both are (traces, samples). One smooth gain, the same for every trace, gives the result the
    reference's rms over some fifteen periods. So it keeps the balance from top to bottom,
    which a reflectivity loses where its wavelet lengthens, and amplitudes across traces stay true.
    The share `loud` of each sample gets no low cut, whose long tail would drown the beds below.
    """
    section = _in_band(reflectivity * (1 - loud), band, integrate=False)
    if np.any(loud):
        section += _in_band(reflectivity * loud, band._replace(low=0 * band.low), integrate=False)
    return section * _balancing_gain(section, reference, band)


def relative_impedance(reflectivity: Real, reference: Real, band: Passband) -> Real:
    """Return the change in ln(impedance) that `shaped` stands for, in the same units.

    For small coefficients, ln Z(t) = 2 * integral of r(t) dt, with t in samples. The integral is
    the filter 1 / (2 pi i f), which has no delay, while a running sum is half a sample early. The
    band takes out the lowest frequencies, so nothing drifts. A positive reflection is a rise.
    """
    gain = _balancing_gain(_in_band(reflectivity, band, integrate=False), reference, band)
    return _in_band(reflectivity, band, integrate=True) * gain


def _in_band(section: Real, band: Passband, integrate: bool) -> Real:
    """Return the section in the band, blended between the band's times, or its integral."""
    section = as_single(section)
    result, samples = np.zeros_like(section), section.shape[1]
    for index, times, weights in _blend(tuple(band.times), samples):
        low, high = band.low[index], band.high[index]
        if integrate:  # an integral needs some low cut, and nothing longer than a trace is known
            low = max(low, min(2 / samples, high))
        margin = int(min(_RINGING_PERIODS / (low + TINY), samples))
        size = fast_size(min(times.stop + margin, samples) - max(times.start - margin, 0) + margin)
        response = _band_pass(size, low, high, band.taper * high).astype(complex)
        if integrate:
            response[0] = 0
            response[1:] /= 1j * np.pi * np.fft.rfftfreq(size)[1:]
        result[:, times] += filtered(section, response, times, margin) * weights
    return result


@lru_cache(maxsize=256)
def _band_pass(size: int, low: float, high: float, end: float) -> Real:
    """Return a zero-phase filter that is flat from low to high, and zero at low / 2 and the end.

    It falls in a straight line, as Ormsby's does. A reflectivity's own spectrum falls where the
    data's ends, and of the ramps that end there this is the least steep. Callers share the array.
    """
    frequencies = np.fft.rfftfreq(size)
    rise = np.sin(np.pi / 2 * np.interp(frequencies, (low / 2 - TINY, low), (0, 1))) ** 2
    fall = 1 - np.interp(frequencies, np.linspace(high, end, len(_RAMP)), _RAMP / _RAMP[-1])
    return np.asarray(rise * fall)


def _balancing_gain(section: Real, reference: Real, band: Passband) -> Real:
    """Return the smooth gain at each sample that gives the section the reference's rms."""
    energies = np.array([np.einsum("ij,ij->j", x, x, dtype=float) for x in (section, reference)])
    samples, hop = section.shape[1], _GAIN_PERIODS / np.mean([band.low, band.high])
    windows = _blend(tuple(np.arange(band.times[0] % hop - hop, samples + hop, hop)), samples)
    sums = np.array([energies[:, times] @ weights for _, times, weights in windows]).T
    # With its neighbours, or a window that holds only the tail of an event would reshape it.
    have, want = with_neighbours(sums, axis=1)
    gain = np.zeros(samples, np.float32)
    for (_, times, weights), level in zip(windows, np.sqrt(want / (have + TINY)), strict=True):
        gain[times] += weights * level
    return gain


@lru_cache(maxsize=8)
def _blend(centres: tuple[float, ...], samples: int) -> list[tuple[int, slice, Real]]:
    """Return the index, the samples and the weights of each centre. The weights sum to one."""
    place, found = np.interp(np.arange(samples), centres, np.arange(len(centres))), []
    for index in range(len(centres)):
        first, stop = place.searchsorted(index - 1, "right"), place.searchsorted(index + 1)
        times = slice(int(first), int(stop))
        if times.stop > times.start:
            found.append((index, times, as_single(np.cos(np.pi / 2 * (place[times] - index)) ** 2)))
    return found
