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
# One-sided, at 5%: a correlation of n independent values has a standard error of 1 / sqrt(n).
BAND_CHANCE = 1.645 / np.sqrt(2 * _CYCLES_IN_A_BAND)


@dataclass(frozen=True)
class BandScore:
    """A file's correlation with the log's reflectivity, in the input's band."""

    peak: Peak  # the score, and the file's own shift and phase
    draws: Real  # the score in each draw of the bootstrap, which is the same for every file


def band_score(
    trace: Real, reflectivity: Real, window: Integers, spectrum: Spectrum, ends: tuple[float, float]
) -> BandScore:
    """Return the correlation with the reflectivity, once both are filtered to the input's band.

    Each file has its own shift between `ends`, and its own constant phase, so that the score
    measures resolution and noise, and not a convention.
    """
    band = shaping_filter(spectrum.size, spectrum.low, spectrum.high)
    lagged, log = (
        LaggedTrace(trace, band, window, ends, spectrum.period),
        analytic(reflectivity, band),
    )
    draws = lagged.peak(log, bootstrap_weights(len(window), spectrum.period))
    return BandScore(lagged.peak(log), draws.correlation)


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
    last = best + int(np.cumsum(correlations[best:] - BAND_CHANCE).argmax())
    # A band that reaches past the trace's own is quoted where the trace has its energy.
    energy = np.average(axis, weights=np.abs(ours[last]) ** 2 + TINY)
    highest = min(middles[last], energy) if correlations[best] > BAND_CHANCE else None
    return ByFrequency(middles, correlations, highest)
