"""The band that the data occupies, and the windows in which traces are compared.

Frequencies are in cycles per sample.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .convolution import power_spectrum
from .smoothing import edge_taper, smooth, smooth_spectrum

SHORTEST_PERIOD, LONGEST_PERIOD = 4.0, 240.0
BAND_EDGE = 0.01  # of the peak power: a band ends 20 dB down
# In dominant periods. The paper's wavelet is 4 long; twice that holds one that rings or is rotated.
WAVELET_PERIODS = 8
DYNAMIC_RANGE = 1e-3  # of power: 30 dB, below which neither a gain nor a whitening raises anything
SPECTRUM_FLOOR = DYNAMIC_RANGE / 3  # of the peak power: it damps a division, a little below that
_FLOOR_DIVISOR = 10  # the quietest tenth of the frequencies lies outside any usual band
_FLOOR_MULTIPLE = 2  # power counts as signal above this multiple of the floor, which scatters
# The gain that evens out a section is smoothed over so many traces and this share of its length,
# and raises nothing that is 20 dB below the mean.
_GAIN_TRACES, _GAIN_SHARE, _GAIN_FLOOR = 2, 1 / 16, 0.01
_TAPER_SHARE = 1 / 20  # of a trace, at each end: enough that a cut edge does not fill the spectrum
_SMOOTHING_PERIODS = 10  # the autocorrelation is cut a little beyond a wavelet's length
_NARROW_BAND = 0.28  # a band's standard deviation over its centre. A Ricker wavelet has 0.32
_MOST_LENGTHENING = 2  # of the period, for a band that is narrower than that

# The band in which traces are compared, in dominant frequencies. Below it lie swell and radar wow.
COMPARED_BAND = 0.3, 3.0
_MOST_EXCERPTS, _EXCERPT_PERIODS = 6, 24  # their number and their length bound the work
_PROBE_TRACES = 12  # are enough to show the times that are live


class Band(NamedTuple):
    """The band of a section. Frequencies are in cycles per sample."""

    period: float  # in samples: the dominant one, or longer if the band is narrow and rings
    low: float  # where the power has fallen by 20 dB, or meets the floor
    high: float
    centre: float | None = None  # the mean frequency of the power above the floor

    def dominant_hz(self, interval_ms: float) -> float:
        """Return the centre in Hz, to three figures. A band with none goes by its period."""
        return float(f"{1000 * (self.centre or 1 / self.period) / interval_ms:.3g}")


def white_floor(power: Real) -> float:
    """Return the level of white noise that a smooth spectrum leaves room for."""
    rank = len(power) // _FLOOR_DIVISOR
    return float(np.partition(power, rank)[rank])


def measure_band(sections: Sequence[Real]) -> Band:
    """Return the band of the sections, with loud and quiet times given a like weight.

    Each section is (traces, samples). A wavelet rings for longer as its band narrows, so `period`
    is lengthened where the band is narrower than a Ricker wavelet's.
    """
    samples = max(section.shape[1] for section in sections)
    size = 2 * fast_size(samples)
    power = np.zeros(size // 2 + 1)
    for section in sections:
        energy = smooth(smooth(section.T**2, _GAIN_TRACES).T, _GAIN_SHARE * samples)
        balanced = section / np.sqrt(energy + _GAIN_FLOOR * energy.mean() + TINY)
        power += power_spectrum(
            balanced * edge_taper(section.shape[1], _TAPER_SHARE * samples), size
        )
    frequencies = np.fft.rfftfreq(size)
    reach = max(samples / 2, 2)
    for _ in range(2):
        smoothed = smooth_spectrum(power, reach)
        signal = np.maximum(smoothed - _FLOOR_MULTIPLE * white_floor(smoothed), 0)
        signal = signal if signal.any() else smoothed
        centre = np.average(frequencies, weights=signal)
        reach = min(reach, _SMOOTHING_PERIODS / (centre + TINY))
    spread = np.sqrt(np.average((frequencies - centre) ** 2, weights=signal))
    period = np.clip(_NARROW_BAND * centre / (spread + TINY), 1, _MOST_LENGTHENING) / (
        centre + TINY
    )
    inside = frequencies[signal >= BAND_EDGE * signal.max()]
    # Rounded, so that the last bits of the data cannot move a window by a sample.
    period = round(float(np.clip(period, SHORTEST_PERIOD, LONGEST_PERIOD)), 1)
    return Band(period, float(inside[0]), float(inside[-1]), float(centre))


@lru_cache(maxsize=256)
def shaping_filter(size: int, low: float, high: float) -> Real:
    """Return a zero-phase band-pass: flat from low to high, and zero at low / 2 and 1.5 high.

    Callers share the array, and must not change it.
    """
    corners = [low / 2 - 1e-9, low, high, 1.5 * high]
    return np.sin(np.pi / 2 * np.interp(np.fft.rfftfreq(size), corners, [0, 1, 1, 0])) ** 2


def excerpts(section: Real, period: float) -> Real:
    """Return a few windows of each trace, spread over the live times: (traces, windows, samples).

    They serve measures that compare traces along a line. `period` is the dominant one. A window
    that is mostly muted, or is not finite, is zero. The result is empty if no window fits.
    """
    probes = section[:: max(len(section) // _PROBE_TRACES, 1)]
    times = np.flatnonzero(np.count_nonzero(probes, axis=0) > len(probes) / 2)
    span = int(times[-1] + 1 - times[0]) if len(times) else 0
    count = min(int(span / (WAVELET_PERIODS * period)), _MOST_EXCERPTS)
    if not count:
        return np.empty(0)
    length = min(span // count, round(_EXCERPT_PERIODS * period))
    starts = times[0] + (np.arange(count) + 0.5) * span / count - length / 2
    pieces = [section[:, start : start + length] for start in starts.astype(int)]
    windows = np.stack(pieces, axis=1, dtype=np.float32)
    levels, is_zero = np.abs(windows).mean(axis=-1, dtype=float), windows == 0
    muted_start = is_zero[..., 0] & is_zero[..., length // 3]
    muted_end = is_zero[..., -1] & is_zero[..., -length // 3]
    usable = np.isfinite(levels) & ~muted_start & ~muted_end
    windows[~usable] = 0
    windows /= np.float32(levels[usable].max(initial=TINY))
    return windows
