"""Finds the water's period roughly, and the evidence for it, from autocorrelations.

Each trial period is scored by the energy that its Backus filter takes out of whitened traces. The
best path through those scores, from place to place, is the start of the fit. Times are in samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.blocks import as_single
from smbd_cli.numerics.signal.band import BAND_EDGE, DYNAMIC_RANGE, WAVELET_PERIODS, white_floor
from smbd_cli.numerics.signal.smoothing import smooth, smooth_spectrum
from smbd_cli.numerics.signal.windows import envelope_power
from smbd_cli.numerics.wavelet.amplitude import Periodogram, SpectrumFitter
from smbd_cli.numerics.wavelet.ringing import train_spectrum
from smbd_cli.numerics.wavelet.spectrum import edge_fade

from .water import Side, lagged, without_echoes

# In dominant periods. An earlier echo is a part of the pulse, and a later one a multiple.
SHORTEST_LAG, LONGEST_LAG = 1.1, 16
_FEWEST_REPEATS = 4  # times that a period must fit into the record
_LAGS_PER_PERIOD = 16  # trial periods within the dominant one
_FINE = 4  # lags of an autocorrelation in each sample
_STRENGTHS = np.array([0.1, 0.2, 0.3, 0.45, 0.6])  # that are tried: from mud to rock
USUAL_STRENGTH = 0.2  # that of silt
_LOUDEST = 2.5  # times the mean power: a louder arrival is turned down, or it alone would decide
_GAIN_NOISE = 5.0  # no gain or whitening raises what is under this multiple of the noise's power
# What the path pays for a step of one dominant period between two places, in the scores' units. It
# is about what a clear echo earns in one place, so the path does not leap at a chance peak.
_STEP_COST = 0.6
_AGREEMENT = 0.7  # of the best path's score: an expected period that earns so much is followed
_PARTS = 3  # of the record, of like energy
_LIVE_SHARE = 0.1  # of the mean gained power: quieter times hold no reflectors


class Whitened(NamedTuple):
    """Traces whose spectrum is flat in the signal's band, but for the water's ripple."""

    data: Real
    gain: Real  # evens out their level, and is zero where they are not to be used
    bandwidth: float  # the independent samples in each sample

    def of(self, rows: Integers) -> "Whitened":
        """Return some of the traces."""
        return self._replace(data=self.data[rows], gain=self.gain[rows])


def slow_gain(data: Real, usable: Mask, noise: Real | float, period: float) -> Real:
    """Return the gain that makes loud and quiet times count alike, given the noise's variance."""
    power = envelope_power(data * usable, usable, WAVELET_PERIODS * period / 2)
    floor = DYNAMIC_RANGE * np.sqrt(power).mean(axis=1, keepdims=True) ** 2 + np.float32(TINY)
    return edge_fade(usable, period) / np.sqrt(power + floor + _GAIN_NOISE * noise)


def whitened(data: Real, gain: Real, period: float, dry: Real | None = None) -> Whitened:
    """Return the traces divided by the smooth spectrum of their pulse.

    Given `dry`, the same traces without the water's echoes, a bubble is divided out too.
    """
    samples = data.shape[1]
    size = 2 * scipy.fft.next_fast_len(samples, real=True)
    spectra = scipy.fft.rfft((data if dry is None else dry) * gain, size)
    power = (np.abs(spectra) ** 2).sum(axis=0, dtype=float)
    noise = white_floor(smooth_spectrum(power, WAVELET_PERIODS * period))
    fitter = SpectrumFitter(Periodogram(power, np.full_like(power, noise), samples), period)
    fit = fitter.pulse_alone()
    if dry is not None and (ringing := fitter.with_ringing(fit, LONGEST_LAG * period)):
        fit = ringing if ringing.trains[0].terms[0] > 0 else fit
    peak = fit.pulse.max() + TINY
    pulse, edge = fit.pulse / peak, BAND_EDGE + _GAIN_NOISE * noise / peak
    inverse = np.sqrt(pulse) / (pulse + edge) / train_spectrum(fit.trains, scipy.fft.rfftfreq(size))
    white = scipy.fft.irfft(scipy.fft.rfft(data, size) * inverse.astype(np.complex64), size)[
        :, :samples
    ]
    flat = (pulse / (pulse + edge)) ** 2 + TINY
    power = smooth((white * gain) ** 2, period)
    loudest = _LOUDEST * power.sum() / (np.count_nonzero(gain) + 1) + np.float32(TINY)
    gain = gain / np.sqrt(np.maximum(power / loudest, 1))
    return Whitened(as_single(white), gain, float(flat.mean() ** 2 / (flat**2).mean()))


def trial_lags(samples: float, period: float) -> Real:
    """Return the periods that are sought in a record of this length. There may be none."""
    longest = min(LONGEST_LAG * period, samples / _FEWEST_REPEATS)
    return np.arange(SHORTEST_LAG * period, longest, period / _LAGS_PER_PERIOD)


def backus_scores(groups: Real, lags: Real, rises: Real) -> Real:
    """Return ln(energy before / energy after) of the best filter at each lag under the source.

    `groups` is (..., traces, samples), whitened and gained. `rises` is (slopes, ..., traces): how
    much longer each receiver's lag is, on each trial floor. The result is (slopes, ..., lags).
    """
    size = scipy.fft.next_fast_len(groups.shape[-1] + 2 * int(lags[-1]) + 2, real=True)
    power = np.abs(scipy.fft.rfft(groups, size)) ** 2
    power /= power.sum(axis=(-2, -1), keepdims=True) * np.float32(2) + np.float32(TINY)
    turns = np.exp(2j * np.pi * as_single(rises[..., None] * scipy.fft.rfftfreq(size)))
    # The autocorrelations, interpolated, and the same with each trace's moved up by its rise.
    level, moved = (
        scipy.fft.irfft(part.sum(axis=-2), _FINE * size, norm="forward")
        for part in (power, power * turns)
    )
    once, twice = (np.rint(_FINE * k * lags).astype(int) for k in (1, 2))
    first, second = (level[..., once] + moved[..., once])[..., None], moved[..., twice, None]
    a, between = _STRENGTHS, moved[..., :1, None]
    energy = (1 + a**2) * (1 + a**2 + 2 * a * first) + 2 * a**2 * (between + second)
    return np.maximum(-np.log(np.maximum(energy.min(axis=-1), DYNAMIC_RANGE)), 0)


def rough_periods(scores: Real, lags: Real, expected: Sequence[Real]) -> tuple[Real, Real]:
    """Return the period at each place of (rows, columns, lags), and its score there.

    Each of `expected` is a period for every place, as from the floor's time. The first that the
    scores bear out, within a dominant period, guides the path over breaks and weak places.
    """
    path, step = _best_path(scores), lags[1] - lags[0]
    free = lags[path], np.take_along_axis(scores, path[..., None], axis=-1)[..., 0]
    for periods in expected:
        away = (lags - periods[..., None]) / step
        if (near := np.abs(away) < _LAGS_PER_PERIOD).any(axis=-1).mean() > _AGREEMENT:
            # The path is sought in the difference from what is expected, so a break is free.
            shifts = np.arange(-_LAGS_PER_PERIOD, _LAGS_PER_PERIOD + 1)
            places = (np.abs(away).argmin(axis=-1)[..., None] + shifts).clip(0, len(lags) - 1)
            own = np.take_along_axis(scores * near, places, axis=-1)
            best = _best_path(own)[..., None]
            found, earned = (np.take_along_axis(v, best, axis=-1)[..., 0] for v in (places, own))
            if earned.sum() > _AGREEMENT * free[1].sum():
                return lags[found], earned
    return free


def rough_evidence(white: Whitened, at_sources: Real, at_receivers: Real) -> float:
    """Return the `evidence` of a floor of usual strength, given each trace's rough periods."""
    whole = np.ones_like(white.data)
    source, receiver = (
        Side(whole * lags[:, None], whole * USUAL_STRENGTH, whole)
        for lags in (at_sources, at_receivers)
    )
    return evidence(white, without_echoes(white.data, (source, receiver)))


def evidence(white: Whitened, dry: Real) -> float:
    """Return the log-likelihood of the echoes whose removal leaves `dry` of the whitened traces.

    Cyclic beds ring for a while, and water throughout, so the part that rings most is left out.
    It counts the span of time and not the traces, which repeat the same reflectors.
    """
    before, after = (((part * white.gain) ** 2).sum(axis=0) for part in (white.data, dry))
    total = np.cumsum(before + after, dtype=float) + TINY
    parts = np.minimum(_PARTS * total / total[-1], _PARTS - 1).astype(int)
    gains = np.log((np.bincount(parts, before) + TINY) / (np.bincount(parts, after) + TINY))
    span = np.count_nonzero(before > _LIVE_SHARE * before.mean())
    return float(np.sort(gains)[:-1].mean() * white.bandwidth * span / 2)


def _best_path(scores: Real) -> Integers:
    """Return the index of the lag at each place of (rows, columns, lags) that best joins up.

    Along each axis in turn, a lag's score becomes that of the best path through it (Viterbi's
    recursion, run both ways).
    """
    ramp = np.arange(scores.shape[-1]) * _STEP_COST / _LAGS_PER_PERIOD

    def reached(along: Real) -> Real:
        totals = np.zeros_like(along)
        for place in range(1, len(along)):
            last = totals[place - 1] + along[place - 1]
            from_below = np.maximum.accumulate(last + ramp, axis=-1) - ramp
            from_above = np.maximum.accumulate((last - ramp)[..., ::-1], axis=-1)[..., ::-1] + ramp
            totals[place] = np.maximum(from_below, from_above)
        return totals

    for _ in range(2):
        scores = (scores + reached(scores) + reached(scores[::-1])[::-1]).swapaxes(0, 1)
    return scores.argmax(axis=-1)


def echo_sizes(white: Whitened, lags: Real, group: int) -> Real:
    """Return the correlation of each group of traces with itself a lag earlier, from 0 to 1.

    `lags` is (traces, samples). It is the envelope's, so an echo counts whatever its phase.
    """
    samples = white.data.shape[1]
    turned = scipy.fft.irfft(scipy.fft.rfft(white.data, 2 * samples) * 1j)[:, :samples]
    now, earlier, quadrature = (
        (part * white.gain).reshape(-1, group * samples)
        for part in (white.data, lagged(white.data, lags), lagged(turned, lags))
    )
    norms = np.linalg.norm(now, axis=1) * np.linalg.norm(earlier, axis=1) + TINY
    return np.minimum(np.hypot(np.vecdot(now, earlier), np.vecdot(now, quadrature)) / norms, 1)
