"""The bulk shift and constant phase that best match a synthetic to a trace, and how sure they are.

With d and s the analytic trace and synthetic, the complex correlation at a lag is

    c(lag) = sum d(t + lag) conj(s(t)) / sqrt(sum |d(t + lag)|^2  sum |s(t)|^2).

The shift is the lag at which |c| peaks, the phase is the angle of c there, and |c| is the
correlation of the trace with the synthetic so shifted and rotated. A phase of p multiplies positive
frequencies by exp(ip). Times and periods are in samples.

Shift and phase trade against each other, the more so in a narrow band. So they are measured again
with each frequency weighted by the inverse of the misfit's power there, which is the
maximum-likelihood weighting for a delay.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Real
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum

from .synthetic import TAPERED_SHARE, Spectrum, analytic, shifted_and_rotated

_LAGS_IN_A_PERIOD = 16  # the peak is interpolated between them
_DRAWS = 1000  # of wrong logs, and of the bootstrap: a standard error is then good to 2%
_BLOCK_PERIODS = 2  # samples further apart than this are taken to be independent
# A wrong log may tie at most 1 time in 20; this leaves room for the shuffled logs being a model.
_CHANCE_QUANTILE = 0.98
_MISFIT_PERIODS = 4  # its spectrum is as smooth as that of a wavelet this long: one trace is little
_MISFIT_FLOOR = 0.01  # of its peak power, so that the weights span 20 dB, as the band does
_WEAKEST_SIGNAL = 0.2  # of the misfit's power; weaker frequencies only shake the bootstrap
_LEAST_ENERGY = 1e-6  # of the greatest at any lag; less than this is rounding
_FEWEST_BLOCKS = 3  # so that each draw of the bootstrap holds at least two
_FEWEST_PIECES = 4  # into which a log is cut, so that the shuffled logs differ from it
_LEAST_FREEDOM = 4  # degrees; with fewer, the variance of Student's t grows without bound


@dataclass(frozen=True)
class Peak:
    """The peak of a complex correlation. For many correlations, each field is an array."""

    correlation: Real
    shift: Real  # positive if the trace is later than the synthetic
    phase_deg: Real


class LaggedTrace:
    """The analytic trace in the window, at each lag of a search."""

    def __init__(
        self,
        trace: Real,
        response: Real,
        window: Integers,
        ends: tuple[float, float],
        period: float,
    ) -> None:
        fine, size = int(np.ceil(_LAGS_IN_A_PERIOD / period)), 2 * (len(response) - 1)
        steps = np.arange(round(ends[0] * fine), round(ends[1] * fine) + 1)
        values = fft.ifft(fft.rfft(trace, size) * response, size * fine)[: len(trace) * fine]
        # Beyond its ends, the trace is zero.
        places = np.clip(window * fine + steps[:, None], -1, len(values))
        self.lags, self.window = steps / fine, window
        self._values = np.append(values, 0).astype(np.complex64)[places]  # (lags, window)

    def peak(self, synthetic: Complex, weights: Real | None = None) -> Peak:
        """Return the peak of `correlations`."""
        return _interpolated_peak(self.correlations(synthetic, weights), self.lags)

    def correlations(self, synthetic: Complex, weights: Real | None = None) -> Complex:
        """Return the complex correlation with a synthetic at each lag, along the last axis.

        There may be many synthetics, (..., samples), or many sets of weights, (draws, window).
        """
        inside = synthetic[..., self.window]
        weights = np.ones(len(self.window)) if weights is None else weights
        energy = (weights @ np.abs(self._values.T) ** 2) * (weights * np.abs(inside) ** 2).sum(
            axis=-1, keepdims=True
        )
        # A lag at which next to none of the trace is left must not win by its rounding.
        energy = energy + _LEAST_ENERGY * energy.max(axis=-1, keepdims=True) + TINY
        sums = (weights * inside.conj()).astype(np.complex64) @ self._values.T
        return sums / np.sqrt(energy)


def _interpolated_peak(correlation: Complex, lags: Real) -> Peak:
    """Return the peak of a parabola through the three largest magnitudes, and the phase there."""
    best = np.abs(correlation).argmax(axis=-1)
    near = np.clip(best[..., None] + np.arange(-1, 2), 0, len(lags) - 1)
    before, at, after = np.moveaxis(np.take_along_axis(correlation, near, axis=-1), -1, 0)
    curvature = np.abs(before) - 2 * np.abs(at) + np.abs(after) - TINY
    inner = (best > 0) & (best < len(lags) - 1)
    offset = inner * (np.abs(before) - np.abs(after)) / (2 * curvature)
    turn = offset * np.angle(after * before.conj()) / 2
    shift = np.interp(best + offset, np.arange(len(lags)), lags)
    return Peak(np.abs(at), shift, np.angle(at * np.exp(1j * turn), deg=True))


def _block_count(samples: int, period: float) -> int:
    """Return the number of independent blocks in a window of this many samples."""
    return max(round(samples / (_BLOCK_PERIODS * period)), _FEWEST_BLOCKS)


def bootstrap_weights(samples: int, period: float) -> Real:
    """Return how often each sample is drawn, (draws, samples), in a circular block bootstrap.

    One block fewer is drawn than the window holds, which undoes the bootstrap's bias in a variance.
    """
    random = np.random.default_rng(0)
    blocks = _block_count(samples, period)
    starts = random.integers(samples, size=(_DRAWS, blocks - 1, 1))
    drawn = (starts + np.arange(round(samples / blocks))) % samples
    return np.array([np.bincount(row.ravel(), minlength=samples) for row in drawn], float)


def chance_level(
    trace: Real, reflectivity: Real, window: Integers, spectrum: Spectrum, most_shift: float
) -> float:
    """Return the correlation that the same search beats with one wrong log in fifty.

    A wrong log is this one cut into pieces, which are shuffled, and reversed in time and in sign at
    random. It is as spiky as the true one, and is given the seismic's spectrum in the same way.
    """
    random, lagged = np.random.default_rng(0), _whole_search(trace, window, spectrum, most_shift)
    length = max(min(round(_BLOCK_PERIODS * spectrum.period), len(window) // _FEWEST_PIECES), 1)
    count = -(-len(window) // length)
    starts = random.permuted(np.tile(np.arange(count) * length, (_DRAWS, 1)), axis=1)
    starts += random.integers(len(window), size=(_DRAWS, 1))
    direction, sign = random.choice([-1, 1], (2, _DRAWS, count, 1))
    offsets = np.where(direction > 0, np.arange(length), np.arange(length)[::-1])
    pieces = sign * reflectivity[window][(starts[..., None] + offsets) % len(window)]
    wrong = np.zeros((_DRAWS, len(reflectivity)), np.float32)
    wrong[:, window] = pieces.reshape(_DRAWS, -1)[:, : len(window)]
    synthetics = analytic(wrong, spectrum.wavelet_for(wrong).astype(np.float32))
    return float(np.quantile(lagged.peak(synthetics).correlation, _CHANCE_QUANTILE))


@dataclass(frozen=True)
class WellMatch:
    """The shift and phase that tie a trace to a log, with their standard errors."""

    correlation: float
    shift: float
    shift_error: float
    phase_deg: float
    phase_error_deg: float
    slipped: float  # the share of the bootstrap's draws that prefer a shift over half a period away
    at_limit: bool  # whether the shift is at the search's end, where the phase makes up for it
    synthetic: Complex  # analytic, and neither shifted nor rotated
    search: Real  # (2, lags): each shift that was tried, and the correlation there


def match(
    trace: Real, reflectivity: Real, window: Integers, spectrum: Spectrum, most_shift: float
) -> WellMatch:
    """Tie a trace to the reflectivity on the same samples, within the window of them."""
    period, inside = spectrum.period, np.zeros_like(reflectivity)
    inside[window] = reflectivity[window]
    wavelet = spectrum.wavelet_for(inside)
    synthetic = analytic(reflectivity, wavelet)
    search = _whole_search(trace, window, spectrum, most_shift)
    plain = search.peak(synthetic)

    aligned = shifted_and_rotated(trace, -float(plain.shift), -float(plain.phase_deg))
    weights = _frequency_weights(aligned[window], synthetic.real[window], spectrum)
    weighted = analytic(reflectivity, wavelet * weights)
    first, last = np.clip(plain.shift + period * np.array([-1, 1]), -most_shift, most_shift)
    best = LaggedTrace(trace, weights, window, (first, last), period).peak(weighted)
    draws = LaggedTrace(trace, weights, window, (-most_shift, most_shift), period).peak(
        weighted, bootstrap_weights(len(window), period)
    )
    # A draw that slips by a cycle is another tie, and is counted apart from this one's errors.
    slips = np.abs(draws.shift - best.shift)
    same = slips <= max(period / 2, slips.min())
    turns = wrapped_deg(draws.phase_deg[same] - best.phase_deg)
    # An error from a few blocks is itself unsure, so it takes the variance of Student's t.
    freedom = max(_block_count(len(window), period) - 1, _LEAST_FREEDOM)
    widening = freedom / (freedom - 2)
    return WellMatch(
        float(plain.correlation),
        float(best.shift),
        float(np.sqrt(widening * np.mean(slips[same] ** 2))),
        float(best.phase_deg),
        float(np.sqrt(widening * np.mean(turns**2))),
        float(1 - same.mean()),
        bool(abs(best.shift) > most_shift - 0.5 > 0),
        synthetic,
        np.array([search.lags, np.abs(search.correlations(synthetic))]),
    )


def wrapped_deg(degrees: Real) -> Real:
    """Return the same angles, from -180 up to 180."""
    return (degrees + 180) % 360 - 180


def _whole_search(
    trace: Real, window: Integers, spectrum: Spectrum, most_shift: float
) -> LaggedTrace:
    """Return the unfiltered trace at every lag up to `most_shift`."""
    everything = np.ones_like(spectrum.amplitude)
    return LaggedTrace(trace, everything, window, (-most_shift, most_shift), spectrum.period)


def _frequency_weights(aligned: Real, synthetic: Real, spectrum: Spectrum) -> Real:
    """Return the filter that whitens the misfit, where there is signal.

    Both series hold only the window's samples.
    """
    fitted = synthetic * (synthetic @ aligned) / (synthetic @ synthetic + TINY)
    parts = np.array([fitted, aligned - fitted]) * edge_taper(
        len(fitted), TAPERED_SHARE * len(fitted)
    )
    explained, misfit = np.abs(fft.rfft(parts, spectrum.size)) ** 2
    signal = spectrum.amplitude**2 * explained.sum() / (spectrum.amplitude**2).sum()
    noise = smooth_spectrum(misfit, _MISFIT_PERIODS * spectrum.period)
    noise = noise + _MISFIT_FLOOR * noise.max()
    return np.sqrt(signal / (signal + _WEAKEST_SIGNAL * noise) * noise.max() / noise)
