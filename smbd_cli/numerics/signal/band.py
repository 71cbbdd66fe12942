"""The band that the data occupies. Frequencies are in cycles per sample."""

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


class Band(NamedTuple):
    """The band of a section. Frequencies are in cycles per sample."""

    period: float  # in samples: the dominant one, or longer if the band is narrow and rings
    low: float  # where the power has fallen by 20 dB, or meets the floor
    high: float
    centre: float | None = None  # the mean frequency of the power above the floor

    def dominant_hz(self, interval_ms: float) -> float:
        """The centre, to three figures. A band with none has only its period to go by."""
        return float(f"{1000 * (self.centre or 1 / self.period) / interval_ms:.3g}")


def white_floor(power: Real) -> float:
    """The level of white noise that a smooth spectrum leaves room for."""
    return float(np.partition(power, len(power) // 10)[len(power) // 10])


def measure_band(sections: Sequence[Real]) -> Band:
    """The band of the sections, with loud and quiet times given a like weight.

    Each section is (traces, samples). A wavelet rings for longer as its band narrows: `period` is
    lengthened, up to twice, where the band's standard deviation is under 0.28 of its centre. That
    of a Ricker wavelet is 0.32, and so it keeps its dominant period.
    """
    samples = max(section.shape[1] for section in sections)
    size = 2 * fast_size(samples)
    power = np.zeros(size // 2 + 1)
    for section in sections:
        energy = smooth(smooth(section.T**2, 2).T, samples / 16)
        balanced = section / np.sqrt(energy + 0.01 * energy.mean() + TINY)
        power += power_spectrum(balanced * edge_taper(section.shape[1], samples / 20), size)
    frequencies = np.fft.rfftfreq(size)
    reach = max(samples / 2, 2)
    for _ in range(2):
        smoothed = smooth_spectrum(power, reach)
        signal = np.maximum(smoothed - 2 * white_floor(smoothed), 0)
        signal = signal if signal.any() else smoothed
        centre = np.average(frequencies, weights=signal)
        reach = min(reach, 10 / (centre + TINY))
    spread = np.sqrt(np.average((frequencies - centre) ** 2, weights=signal))
    period = np.clip(0.28 * centre / (spread + TINY), 1, 2) / (centre + TINY)
    inside = frequencies[signal >= BAND_EDGE * signal.max()]
    # Rounded, so that the last bits of the data cannot move a window by a sample.
    period = round(float(np.clip(period, SHORTEST_PERIOD, LONGEST_PERIOD)), 1)
    return Band(period, float(inside[0]), float(inside[-1]), float(centre))


@lru_cache(maxsize=256)
def shaping_filter(size: int, low: float, high: float) -> Real:
    """Zero phase: flat from low to high, and tapered to nothing at low / 2 and 1.5 high.

    The array is shared.
    """
    corners = [low / 2 - 1e-9, low, high, 1.5 * high]
    return np.sin(np.pi / 2 * np.interp(np.fft.rfftfreq(size), corners, [0, 1, 1, 0])) ** 2
