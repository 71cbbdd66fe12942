"""How closely the input and a result each follow the log's reflectivity.

Times and periods are in samples, and frequencies in cycles per sample.
"""

from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.numerics.signal.band import shaping_filter

from .matching import LaggedTrace, Peak, bootstrap_weights
from .synthetic import Spectrum, analytic, shifted_and_rotated

_CYCLES_IN_A_BAND = 10  # a band's width times the window's length: half its degrees of freedom
_WIDEST_BAND = 0.25  # half the spectrum, so that even a short window has several bands
# Blueing raises no frequency at which the wavelet has less than about this share of its peak power.
_BLUEING_DAMPING = 0.01
# A correlation of n independent values has a standard error of 1 / sqrt(n).
BAND_ERROR = 1 / np.sqrt(2 * _CYCLES_IN_A_BAND)
_BAND_CHANCE = 1.645 * BAND_ERROR  # one-sided, at 5%


@dataclass(frozen=True)
class BandScore:
    """A file's correlation with the log's reflectivity, in the input's band."""

    score: float  # at the file's best shift and polarity, and at the phase that it has
    draws: Real  # the score in each draw of the bootstrap, which is the same for every file
    peak: Peak  # the shift and the rotation that would match the log best

    def error_against(self, other: "BandScore") -> float:
        """Return the standard error of this score less another."""
        return float((self.draws - other.draws).std())


def band_score(
    trace: Real, reflectivity: Real, window: Integers, spectrum: Spectrum, ends: tuple[float, float]
) -> BandScore:
    """Return the correlation with the reflectivity, once both are filtered to the input's band.

    A file may be shifted between `ends`, and reversed, as an interpreter would do. It is not
    rotated, so a wrong phase lowers its score.
    """
    band = shaping_filter(spectrum.size, spectrum.low, spectrum.high)
    lagged = LaggedTrace(trace, band, window, ends, spectrum.period)
    log = analytic(reflectivity, band)
    draws = lagged.correlations(log, bootstrap_weights(len(window), spectrum.period))
    return BandScore(
        float(_crest(lagged.correlations(log).real)), _crest(draws.real), lagged.peak(log)
    )


def _crest(values: Real) -> Real:
    """Return the greatest magnitude along the last axis, from a parabola between the samples."""
    sizes = np.abs(values)
    best = sizes.argmax(axis=-1, keepdims=True)
    near = np.clip(best + np.arange(-1, 2), 0, sizes.shape[-1] - 1)
    before, at, after = np.moveaxis(np.take_along_axis(sizes, near, axis=-1), -1, 0)
    return at + (after - before) ** 2 / (8 * (2 * at - before - after) + TINY)


def blued(trace: Real, reflectivity: Real, spectrum: Spectrum) -> Real:
    """Return the trace after spectral blueing: a zero-phase filter that gives it the log's trend.

    It is the plainest way to sharpen a stack at a well, and so what a result has to beat.
    """
    wavelet = spectrum.wavelet_for(reflectivity)
    return analytic(trace, wavelet / (wavelet**2 + _BLUEING_DAMPING * wavelet.max() ** 2)).real


@dataclass(frozen=True)
class ByFrequency:
    """A file's correlation with the log's reflectivity, in narrow bands."""

    frequencies: Real  # the middles of overlapping bands
    correlations: Real
    highest: float | None  # the top of the run of bands above chance that holds the best one


def by_frequency(
    trace: Real, reflectivity: Real, window: Integers, spectrum: Spectrum, peak: Peak
) -> ByFrequency:
    """Return the correlation with the reflectivity in narrow bands, all at one shift and phase."""
    axis, width = np.fft.rfftfreq(spectrum.size), min(_CYCLES_IN_A_BAND / len(window), _WIDEST_BAND)
    middles = np.arange(width / 2, 0.5 - width / 2 + 1e-9, width / 4)
    # Cosine filters, whose equivalent width in power is `width`.
    bands = np.cos(np.pi / 2 * np.clip((axis - middles[:, None]) / width, -1, 1))
    aligned = shifted_and_rotated(trace, -float(peak.shift), -float(peak.phase_deg))
    # Only the window's own samples are filtered, or loud events beside it would leak in.
    taper = np.zeros(len(trace))
    taper[window] = np.sin(np.pi * (np.arange(len(window)) + 0.5) / len(window)) ** 0.5
    ours, logs = (np.fft.rfft(x * taper, spectrum.size) * bands for x in (aligned, reflectivity))
    correlations = (ours * logs.conj()).real.sum(axis=1) / (
        np.linalg.norm(ours, axis=1) * np.linalg.norm(logs, axis=1) + TINY
    )
    best = int(correlations.argmax())
    # A brief dip below chance does not end the run, if the bands above it make up for it.
    last = best + int(np.cumsum(correlations[best:] - _BAND_CHANCE).argmax())
    # A band that reaches past the trace's own is quoted where the trace has its energy.
    energy = np.average(axis, weights=np.abs(ours[last]) ** 2 + TINY)
    highest = min(middles[last], energy) if correlations[best] > _BAND_CHANCE else None
    return ByFrequency(middles, correlations, highest)
