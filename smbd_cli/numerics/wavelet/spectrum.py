"""Balanced patches, and what their spectra say about the wavelet's amplitude."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.dip_smoothing import Neighbourhood, Stack
from smbd_cli.numerics.signal.convolution import (
    cross_spectrum,
    power_spectrum,
    resampled,
    transformed,
    wavelet_of,
)
from smbd_cli.numerics.signal.phase import fine_spectrum, unit_peak
from smbd_cli.numerics.signal.smoothing import edge_taper, local_mean, smooth_spectrum

_BALANCE_PERIODS, _BALANCE_FLOOR = 3.0, 0.003
_HUSH = 3.0  # of the noise's variance: keeps silent zones from being raised to a say
_BLUE = 0.2  # well logs rise as f^0.3 to f^0.6, but the top of a field band is the least reliable
# Spectra are smoothed to lags of so many periods: the file's, and a patch's trend.
_REACH, _TREND_REACH = 6.0, 1.3
_TREND_FLOOR = 0.01
_FULL_SAY = 0.4  # the share of signal from which a patch's spectrum is fully believed


@dataclass(frozen=True)
class Evidence:
    """A patch whose loud, quiet and noisy parts have been given their fair say."""

    ground: Neighbourhood
    stack: Stack
    gain: Real

    @classmethod
    def of(cls, ground: Neighbourhood, stack: Stack) -> "Evidence":
        energy = local_mean(stack.data**2, ground.observed, 2, _BALANCE_PERIODS * ground.period)
        floor = _BALANCE_FLOOR * np.sqrt(energy[ground.observed]).mean() ** 2 + TINY
        gain = ground.observed / np.sqrt(energy + np.float32(floor) + _HUSH * ground.noise.variance)
        return cls(ground, stack, gain)

    def balanced(self, section: Real) -> Real:
        return section * self.gain * edge_taper(self.gain.shape[1], self.ground.period)

    def noise_share(self) -> float:
        weight = self.gain**2
        return float(
            np.vdot(weight, self.stack.variance) / np.vdot(weight, self.stack.data**2 + TINY)
        )

    def signal_power(self, size: int) -> tuple[Real, float]:
        """Each trace against its neighbours' prediction of it: their noise does not correlate.

        Returns the spectrum, and its share of the traces' own power.
        """
        own, predicted = self.balanced(self.ground.data), self.balanced(self.stack.predicted)
        share = float(np.vdot(own, predicted)) / (float(np.vdot(own, own)) + TINY)
        return cross_spectrum(transformed(own, size), transformed(predicted, size)).real, share


def pooled_power(evidence: Sequence[Evidence], half_length: int) -> Real:
    """The signal's power spectrum, unsmoothed, on frequencies fine enough for any wavelet."""
    size = 2 * fast_size(max(*(piece.gain.shape[1] for piece in evidence), 2 * half_length + 1))
    return np.sum([piece.signal_power(size)[0] for piece in evidence], axis=0)


def supported_band(evidence: Sequence[Evidence], power: Real) -> tuple[float, float] | None:
    """The frequencies between which most of the power is signal, and not 25 dB down."""
    size, reach = 2 * len(power) - 2, _REACH * evidence[0].ground.period
    whole = np.sum(
        [power_spectrum(piece.balanced(piece.ground.data), size) for piece in evidence], 0
    )
    signal = smooth_spectrum(power, reach)
    strong = (signal > 0.5 * smooth_spectrum(whole, reach)) & (signal > 3e-3 * signal.max())
    inside = np.fft.rfftfreq(size)[strong]
    return (float(inside[0]), float(inside[-1])) if len(inside) > 1 else None


def amplitude_of(power: Real, period: float, blue: bool = False) -> Real:
    """The wavelet's amplitude spectrum, if the reflectivity is white, or blue as in well logs."""
    amplitude = np.sqrt(smooth_spectrum(power, _REACH * period))
    if blue:
        amplitude /= np.hypot(np.linspace(0, 0.5, len(power)) * period, 0.2) ** _BLUE
    return amplitude / amplitude.max()


def adapted(wavelet: Real, pilot_power: Real, patch: Evidence) -> Real:
    """The pilot wavelet, with the broad trend by which a patch's spectrum differs."""
    power, share = patch.signal_power(patch.ground.size)
    say = float(np.clip(share / _FULL_SAY, 0, 1))
    return _tilted(wavelet, pilot_power, power, patch.ground.period, say)


def towards(wavelet: Real, power: Real, period: float) -> Real:
    """A given wavelet, moved half way to the broad trend of the data's spectrum."""
    return _tilted(wavelet, np.abs(fine_spectrum(wavelet)) ** 2, power, period, 0.5)


def _tilted(wavelet: Real, old_power: Real, new_power: Real, period: float, say: float) -> Real:
    """The amplitude spectrum changes by the smooth ratio of the two. The phase stays."""
    spectrum = fine_spectrum(wavelet)
    old, new = (
        resampled(smooth_spectrum(power, _TREND_REACH * period), 2 * len(spectrum) - 2)
        for power in (old_power, new_power)
    )
    ratio = (new / new.max() + _TREND_FLOOR) / (old / old.max() + _TREND_FLOOR)
    return unit_peak(wavelet_of(spectrum * ratio ** (say / 2), len(wavelet) // 2))
