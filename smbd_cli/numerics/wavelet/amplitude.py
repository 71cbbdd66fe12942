"""The signal's power spectrum: a smooth pulse, times any ringing, above the noise.

The periodogram P has the mean M = S |R|^2 + N, and the fit minimises Whittle's likelihood with a
penalty on roughness (Pawitan and O'Sullivan, "Penalized Whittle likelihood estimation of spectral
density functions", 1992):

    sum over independent frequencies of (ln M + P / M)  +  c * integral of (d2 ln S / d(ln f)2)^2

So beyond its band ln S goes on straight in ln f, as a recording filter does. A flank that is steep
already may bend more freely, since filters have corners. Spectra run from 0 to Nyquist, and
`period` is the dominant one in samples.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.band import BAND_EDGE, DYNAMIC_RANGE, WAVELET_PERIODS
from smbd_cli.numerics.signal.smoothing import smooth_spectrum

from .ringing import ORDERS, Ringing, train_spectrum

_KNOTS = 40  # about four to an octave
_HIGHEST_KNOT = 6.0  # in dominant frequencies: no knot lies beyond
_STIFFNESS = 0.1  # c: it lets through the curve of a Ricker wavelet, but not the geology's ripple
# The prior precision of a ringing's terms but the first: an echo differs from its pulse by a fifth.
_ECHO_PRECISION = 20.0
_STEEP_SLOPE = 6.0  # d ln S / d ln f, or 18 dB an octave: on such a flank c is halved
_STEPS = 10  # of Fisher scoring. The likelihood has settled by then
_LONGEST_STEP = 1.5  # in ln S or in an echo's terms, so that a poor start cannot overshoot
_LEAKAGE = 10 * DYNAMIC_RANGE**2  # of the peak power leaks through a taper, and acts as noise
_DEEPEST_NOTCH = 0.1  # of the expected power: a deeper notch says no more of an echo
_LAGS_PER_SAMPLE = 8  # an echo's lag is sought this finely, since it sets the phase of the ripple
_SHORTEST_LAG_PERIODS = 1.1  # an earlier echo is a part of the pulse
_FEWEST_REPEATS = 2.5  # times that a lag must fit into the data
_LOWEST_RESOLVED = 0.05  # in dominant frequencies: twenty periods of trace resolve nothing lower


class Periodogram(NamedTuple):
    """All that the fit needs of the data. Each member is a sum over its pieces."""

    power: Real
    noise: Real  # the part of `power` that is expected of the noise
    samples: float  # the span of time, which counts the independent frequencies


class SignalSpectrum(NamedTuple):
    """The fit, in the periodogram's units."""

    pulse: Real  # S
    noise: Real  # N
    trains: tuple[Ringing, ...]
    log_likelihood: float
    knots: Real  # ln S at each

    @property
    def power(self) -> Real:
        """Return the signal's power spectrum, S |R|^2."""
        frequencies = np.linspace(0, 0.5, len(self.pulse))
        return self.pulse * np.abs(train_spectrum(self.trains, frequencies)) ** 2


class SpectrumFitter:
    """Fits one periodogram, with and without ringing."""

    def __init__(self, periodogram: Periodogram, period: float) -> None:
        power, noise, self._samples = periodogram
        self._period, self._scale = period, float(power.max()) + TINY
        self._noise = noise / self._scale + _LEAKAGE
        frequencies = np.linspace(0, 0.5, len(power))
        self._basis, self._slopes, self._bends = _spline(frequencies * period)
        self._fitted = slice(int(np.searchsorted(frequencies * period, _HIGHEST_KNOT, "right")))
        self._frequencies = frequencies[self._fitted]
        self._power = np.maximum(power / self._scale, self._noise)
        self._weight = self._samples / (2 * len(power) - 2)  # independent frequencies in each bin
        self._smooth = smooth_spectrum(self._power, 2 * WAVELET_PERIODS * period)[self._fitted]
        # Only the band itself counts as evidence of ringing: its flanks ripple with the taper.
        self._in_band = self._smooth / (self._smooth + BAND_EDGE * self._smooth.max())

    def pulse_alone(self) -> SignalSpectrum:
        """Return the fit with no ringing, started from least squares on the smoothed logarithm."""
        basis, start = self._basis[self._fitted], np.log(self._smooth)
        matrix = basis.T @ basis + self._bends.T @ self._bends * _STIFFNESS**2
        return self._fisher_scoring(np.linalg.lstsq(matrix, basis.T @ start)[0], (), None)

    def with_ringing(self, fit: SignalSpectrum, longest: float) -> SignalSpectrum | None:
        """Return the fit with one more train, at the lag of the strongest ripple that is left.

        Its period is longer than the pulse's and shorter than `longest`, and the data holds more
        than two of it. None if there is no such lag.
        """
        signal, noise = fit.power / self._scale, self._noise
        weights = signal / (signal + noise + BAND_EDGE * fit.pulse.max() / self._scale)
        ripple = np.log(self._power / (signal + noise) + _DEEPEST_NOTCH)
        ripple = weights * (ripple - np.average(ripple, weights=weights + TINY))
        size = 2 * len(ripple) - 2
        lags = np.arange(_LAGS_PER_SAMPLE * size) / _LAGS_PER_SAMPLE
        longest = min(longest, min(self._samples, size / 2) / _FEWEST_REPEATS)
        allowed = (lags > _SHORTEST_LAG_PERIODS * self._period) & (lags < longest)
        if not allowed.any():
            return None
        lag = float(lags[(np.abs(np.fft.irfft(ripple, len(lags))) * allowed).argmax()])
        starts = (Ringing(lag, order, self._period, np.zeros(4)) for order in ORDERS)
        fits = (self._fisher_scoring(fit.knots, fit.trains, start) for start in starts)
        return max(fits, key=lambda found: found.log_likelihood)

    def _fisher_scoring(
        self, knots: Real, known: tuple[Ringing, ...], train: Ringing | None
    ) -> SignalSpectrum:
        """Return the best fit of the knots, and of the terms of any new train, together."""
        basis, power, noise = (v[self._fitted] for v in (self._basis, self._power, self._noise))
        known_ringing = np.abs(train_spectrum(known, self._frequencies)) ** 2
        values = np.r_[knots, train.terms] if train else knots
        precision = np.diag(np.r_[np.zeros(_KNOTS), 1, [_ECHO_PRECISION] * 3][: len(values)])
        for step in range(_STEPS + 1):
            stiffness = _STIFFNESS / (1 + (self._slopes @ values[:_KNOTS] / _STEEP_SLOPE) ** 2)
            precision[:_KNOTS, :_KNOTS] = (self._bends.T * stiffness) @ self._bends
            signal, slopes = known_ringing * _bounded_exp(basis @ values[:_KNOTS]), basis
            if train:
                train = train._replace(terms=values[_KNOTS:])
                inverse = 1 - train.feedback(self._frequencies)
                signal /= np.abs(inverse) ** (2 * train.order)
                slopes = np.c_[basis, 2 * (train.basis(self._frequencies) / inverse[:, None]).real]
            share, ratio = signal / (signal + noise), power / (signal + noise)
            if step < _STEPS:
                # The larger of the expected and the observed information never overshoots.
                information = (slopes.T * (self._weight * share**2 * np.maximum(ratio, 1))) @ slopes
                uphill = slopes.T @ (self._weight * share * (ratio - 1)) - precision @ values
                matrix = information + precision + DYNAMIC_RANGE**2 * np.eye(len(values))
                change = np.linalg.solve(matrix, uphill)
                values = values + np.clip(change, -_LONGEST_STEP, _LONGEST_STEP)
        misfit = self._weight * float((np.log(signal + noise) + ratio) @ self._in_band)
        log_pulse = self._basis @ values[:_KNOTS]
        beyond = slice(self._fitted.stop, None)
        log_pulse[beyond] = np.minimum(log_pulse[beyond], log_pulse[self._fitted][-1])
        return SignalSpectrum(
            _bounded_exp(log_pulse) * self._scale,
            self._noise * self._scale,
            (*known, train) if train else known,
            -misfit - float(values[_KNOTS:] ** 2 @ np.diag(precision)[_KNOTS:]) / 2,
            values[:_KNOTS],
        )


def _bounded_exp(logs: Real) -> Real:
    """Return exp(logs), bounded so that a fit that is still far off cannot overflow."""
    return np.exp(np.clip(logs, np.log(TINY), -np.log(DYNAMIC_RANGE)))


def _spline(ratios: Real) -> tuple[Real, Real, Real]:
    """Return the matrices from the knots to the spline's values, its slopes and its bends.

    The values are at these multiples of the dominant frequency, and the others at the inner knots.
    """
    logs = np.log(ratios + _LOWEST_RESOLVED)
    # Knots are even in ln f at the low end, and closer at the high end, where filters are steep.
    warped = logs + ratios / 2
    places = np.linspace(warped[0], np.interp(_HIGHEST_KNOT, ratios, warped), _KNOTS)
    knots = np.interp(places, warped, logs)
    cell = np.clip(np.searchsorted(knots, logs) - 1, 0, _KNOTS - 2)
    along = (logs - knots[cell]) / np.diff(knots)[cell]
    basis, rows = np.zeros((len(ratios), _KNOTS)), np.arange(len(ratios))
    basis[rows, cell], basis[rows, cell + 1] = 1 - along, along
    slopes = np.diff(np.eye(_KNOTS), axis=0) / np.diff(knots)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(places[1] - places[0])
    return basis, (slopes[1:] + slopes[:-1]) / 2, bends
