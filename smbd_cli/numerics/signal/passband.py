"""The band in which the data holds signal, as it changes with time; and a spectrum's width."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .band import DYNAMIC_RANGE, white_floor
from .smoothing import edge_taper, smooth_spectrum

_HOP_PERIODS = 12  # a window is two hops long, and so resolves a twelfth of the dominant frequency
_MOST_HOPS = 32  # it bounds the run record, where traces are very long
_LEAKING_BINS = 2  # a Hann taper spreads a trace's bias over so many frequencies
_CHANCE_BINS = 2 * _LEAKING_BINS  # and so one chance peak of the noise is as wide as this
LEAST_SIGNAL_TO_NOISE = 0.5  # in one trace. Its neighbours make up the rest
_FEWEST_TRACES = 8  # to have a quartile of wavenumbers
_MOST_NOISE_SHARE = 1 / 3  # of the spectrum's peak. A higher f-k floor is aliased signal, not noise
_SMOOTHING_SHARE = 1 / 8  # of each frequency, on either side, which makes a third of an octave
_CHANCE_DIVISOR = 16  # a short spectrum needs a run of only a sixteenth of its bins
# Unless its taper is given, a band passes a half, and then nothing, at these multiples of `high`.
HALF_AMPLITUDE, NO_AMPLITUDE = 1.25, 1.5
LOW_HALF_AMPLITUDE = 0.75  # and a half at this multiple of its lower one


class Passband(NamedTuple):
    """The flat part of a band-pass filter at several times. Each array is (times,)."""

    times: Real  # in samples, rising
    low: Real  # in cycles per sample
    high: Real
    taper: float = NO_AMPLITUDE  # the filter passes nothing from this multiple of `high`

    @classmethod
    def from_hertz(
        cls, rows: Sequence[Sequence[float]], start_ms: float, interval_ms: float, taper: float
    ) -> "Passband":
        """Make one from rows of (ms, low Hz, high Hz), for a section that starts at `start_ms`."""
        times, low, high = np.array(rows, float).T
        seconds = interval_ms / 1000
        return cls((times - start_ms) / interval_ms, low * seconds, high * seconds, taper)


def measure_passband(sections: Sequence[tuple[int, Real]], period: float) -> Passband:
    """Return the band of groups of neighbours, each given as its first sample and its traces.

    At each time, the band ends where the signal that neighbours share sinks under the noise, or
    falls out of `DYNAMIC_RANGE`, past which a reflectivity is inferred and not measured. The filter
    passes a half at either end. Times with no signal take the band of those beside them. `period`
    is the dominant one, in samples.
    """
    first = min(start for start, _ in sections)
    span = max(start + section.shape[1] for start, section in sections) - first
    hops = int(np.clip(round(span / (_HOP_PERIODS * period)), 2, _MOST_HOPS))
    hop = max(span // hops, 1)
    times = first + hop * np.arange(1, hops)
    spectra = [
        _pooled([_window(part, time - hop - start, 2 * hop) for start, part in sections])
        for time in times.tolist()
    ]
    edges = {
        time: found for time, rows in zip(times, spectra, strict=True) if (found := _ends(*rows))
    }
    if not edges:  # neighbours share nothing, so all of the power counts
        power = np.sum(spectra, axis=0)[0]
        edges = {times[0]: _edges(power, 0 * power, power) or (0.5 / hop, 0.5)}
    padded = times[np.r_[0, : len(times), -1]]
    logs = np.array(
        [np.interp(padded, list(edges), np.log(end)) for end in zip(*edges.values(), strict=True)]
    )
    low, high = np.exp((logs[:, :-2] + 2 * logs[:, 1:-1] + logs[:, 2:]) / 4)
    high = np.maximum(high / HALF_AMPLITUDE, low)
    return Passband(times.astype(float), np.minimum(low / LOW_HALF_AMPLITUDE, high), high)


def effective_bandwidth(power: Real, reach: float | None = None) -> float:
    """Return the width, in cycles per sample, of a flat spectrum as concentrated as this one.

    It is mean(P)^2 / mean(P^2) of Nyquist, for a power spectrum P that runs from 0 to Nyquist.
    P is first smoothed, by tapering its autocorrelation to `reach` samples or an eighth of them.
    """
    if not power.any():
        return 0.0
    power = smooth_spectrum(power / power.max(), reach or max(len(power) / 4, 2))
    return float(power.mean() ** 2 / (power**2).mean() / 2)


def _window(section: Real, start: int, length: int) -> Complex:
    """Return the spectra of the traces that are live in a window, each with the same energy."""
    times = np.arange(start, start + length)
    piece = section.take(times, axis=1, mode="clip") * ((times >= 0) & (times < section.shape[1]))
    piece = piece[np.count_nonzero(piece, axis=1) > length / 2]
    piece = piece / np.abs(piece).max(axis=1, keepdims=True) * edge_taper(length, length / 2)
    piece = piece / (np.linalg.norm(piece, axis=1, keepdims=True) + TINY)
    return np.fft.rfft(piece, fast_size(length))


def _pooled(groups: Sequence[Complex]) -> Real:
    """Return the power, the noise and the power that most traces have, as (3, frequencies).

    The last is the sum that all the traces would have, judging by their lower quartile.
    """
    powers = np.abs(np.concatenate(groups)) ** 2
    if not len(powers):
        return np.zeros((3, powers.shape[1]))
    power, noise = np.sum([_power_and_noise(group) for group in groups if len(group)], axis=0)
    return np.array([power, noise, np.minimum(power, len(powers) * _mean_by_quartile(powers))])


def _mean_by_quartile(powers: Real) -> Real:
    """Return the mean of each column from its lower quartile, for powers that are exponential."""
    count, rank = len(powers), len(powers) // 4
    expected = np.sum(1 / (count - np.arange(rank + 1)))
    return np.asarray(np.partition(powers, rank, axis=0)[rank] / expected)


def _power_and_noise(spectra: Complex) -> Real:
    """Return the power and the noise of some neighbours' spectra, as (2, frequencies).

    Noise is white across wavenumber and geology is not, so the noise comes from the lower quartile
    of the f-k spectrum at each frequency. Where that takes a third of the spectrum's peak, as it
    does in a gather with aliased moveout, only the white floor counts as noise.
    """
    traces, power = len(spectra), (np.abs(spectra) ** 2).sum(axis=0)
    white = np.full_like(power, white_floor(_smoothed(power)))
    if traces < _FEWEST_TRACES:
        return np.array([power, white])
    taper = edge_taper(traces, traces / 2)[:, None]
    noise = _mean_by_quartile(np.abs(np.fft.fft(spectra * taper, axis=0)) ** 2 / np.mean(taper**2))
    strength = _smoothed(power)[_LEAKING_BINS:] ** 2
    coherent = (
        noise[_LEAKING_BINS:] @ strength < _MOST_NOISE_SHARE * power[_LEAKING_BINS:] @ strength
    )
    return np.array([power, noise if coherent else white])


def _smoothed(power: Real) -> Real:
    """Return the power averaged over a third of an octave, which leaves the low end sharp."""
    bins, sums = np.arange(len(power)), np.cumsum([0, *power])
    reach = np.rint(_SMOOTHING_SHARE * bins).astype(int)
    first, stop = bins - reach, np.minimum(bins + reach + 1, len(power))
    return np.asarray((sums[stop] - sums[first]) / (stop - first))


def _ends(power: Real, noise: Real, common: Real) -> tuple[float, float] | None:
    """Return the band's ends, with its top midway between most traces' and the widest traces'.

    One wavelet serves neighbouring traces. What only a few of them have is weak in it, and so is
    raised too far on those few, which stripes the section. To cut it all off would blur them.
    """
    if not (widest := _edges(power, noise, power)):
        return None
    return widest[0], float(np.sqrt(widest[1] * (_edges(power, noise, common) or widest)[1]))


def _edges(power: Real, noise: Real, level: Real) -> tuple[float, float] | None:
    """Return the ends of the run of frequencies with signal, ignoring notches and lone peaks."""
    noise = _smoothed(noise)
    signal = _smoothed(power) - noise
    signal[:_LEAKING_BINS] = 0
    # The level is not smoothed, since smoothing would carry it over a steep high cut.
    inside = (signal > LEAST_SIGNAL_TO_NOISE * noise) & (level > DYNAMIC_RANGE * signal.max())
    # The run in which frequencies with signal most outnumber those without.
    lead = np.cumsum([0, *np.where(inside, 1, -1)])
    gained = lead - np.minimum.accumulate(lead)
    stop = int(gained.argmax())
    if gained[stop] <= min(_CHANCE_BINS, len(power) // _CHANCE_DIVISOR):
        return None
    size = 2 * (len(power) - 1)
    return int(lead[:stop].argmin()) / size, (stop - 1) / size
