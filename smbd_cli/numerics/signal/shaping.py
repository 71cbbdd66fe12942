"""The reflectivity as an interpreter loads it: band-limited and balanced, or as impedance."""

from collections.abc import Iterator

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .band import shaping_filter
from .convolution import filtered
from .passband import Passband

_RINGING_PERIODS = 4  # of the lower corner: one over the width of its taper, twice
_GAIN_PERIODS = 6  # of the middle of the band: more than a wavelet, so it shapes no single event


def shaped(reflectivity: Real, reference: Real, band: Passband) -> Real:
    """The reflectivity in a zero-phase band that changes with time, at the reference's level.

    Both are (traces, samples). One smooth gain, the same for every trace, gives the result the
    reference's rms over about six periods. So it keeps the balance from top to bottom,
    which a reflectivity loses where its wavelet lengthens, and amplitudes across traces stay true.
    """
    section = _in_band(reflectivity, band, integrate=False)
    return section * _balancing_gain(section, reference, band)


def relative_impedance(reflectivity: Real, reference: Real, band: Passband) -> Real:
    """The change in ln(impedance) that `shaped` stands for, in its units: (traces, samples).

    For small coefficients, ln Z(t) = 2 * integral of r(t) dt, with t in samples. The integral is
    the filter 1 / (2 pi i f), which has no delay, while a running sum is half a sample early. The
    band takes out the lowest frequencies, so nothing drifts. A positive reflection is a rise.
    """
    gain = _balancing_gain(_in_band(reflectivity, band, integrate=False), reference, band)
    return _in_band(reflectivity, band, integrate=True) * gain


def _in_band(section: Real, band: Passband, integrate: bool) -> Real:
    result, samples = np.zeros(section.shape, np.float32), section.shape[1]
    for index, times, weights in _blend(band.times, samples):
        low, high = band.low[index], band.high[index]
        if integrate:  # an integral needs some low cut, and nothing longer than a trace is known
            low = max(low, min(2 / samples, high))
        margin = int(min(_RINGING_PERIODS / (low + TINY), samples))
        first = max(times.start - margin, 0)
        around = section[:, first : times.stop + margin]
        size = fast_size(around.shape[1] + margin)
        response = shaping_filter(size, low, high).astype(complex)
        if integrate:
            response[0] = 0
            response[1:] /= 1j * np.pi * np.fft.rfftfreq(size)[1:]
        own = slice(times.start - first, times.stop - first)
        result[:, times] += filtered(around, response)[:, own] * weights
    return result


def _balancing_gain(section: Real, reference: Real, band: Passband) -> Real:
    """(samples,)."""
    have, want = (np.einsum("ij,ij->j", part, part, dtype=float) for part in (section, reference))
    gain, hop = np.zeros(len(have), np.float32), _GAIN_PERIODS / np.mean([band.low, band.high])
    centres = np.arange(band.times[0] % hop - hop, len(have) + hop, hop)
    for _, times, weights in _blend(centres, len(have)):
        gain[times] += weights * np.sqrt(want[times] @ weights / (have[times] @ weights + TINY))
    return gain


def _blend(centres: Real, samples: int) -> Iterator[tuple[int, slice, Real]]:
    """For each centre that matters: its index, its samples, and weights that sum to one."""
    place = np.interp(np.arange(samples), centres, np.arange(len(centres)))
    for index in range(len(centres)):
        times = slice(np.searchsorted(place, index - 1, "right"), np.searchsorted(place, index + 1))
        if times.stop > times.start:
            yield index, times, (np.cos(np.pi / 2 * (place[times] - index)) ** 2).astype(np.float32)
