"""Absorption: the earth's loss of high frequencies with time, and the dispersion that it brings.

With a constant Q, a pulse that has travelled t more samples has been through the filter

    exp(-pi f t / Q)

at minimum phase (Futterman, "Dispersive body waves", 1962). Frequencies are in cycles per sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.lateral.denoising import Denoised, spread_rows
from smbd_cli.numerics.signal.phase import minimum_phase_angle
from smbd_cli.numerics.signal.spectrogram import (
    spectrogram,
    whitened_traces,
    whitening_filter,
    window_shares,
)

_HOP_PERIODS = 4  # a window of two hops holds a wavelet, and its spectrum has a slope to measure
_TRACES = 128  # of each piece. Their noise averages out, and their reflectors do not
_LIVE_WINDOW = 0.9  # the share of a window that must be observed
_OVERLAP = 4  # cells overlap by half in time and in frequency, so this many count as one
# In dominant frequencies: the loss is held level above it, so the sample interval moves no event.
_TOP = 5.0
# A cell has half weight where the signal is this share of its power, with a floor 15 dB below the
# window's peak. What is fainter may be a noisy trace's, and not the earth's.
_HALF_SHARE, _FLOOR = 0.25, 0.03
_USUAL_LOSS = 0.005  # the prior mean of 1 / Q, and its standard deviation


class Absorption(NamedTuple):
    """How the pulse changes away from the time at which it was estimated."""

    loss: float  # 1 / Q
    time: float  # in samples: the reference pulse's
    period: float  # the dominant one, in samples

    @property
    def quality_factor(self) -> float | None:
        """Q to two figures, or None if the loss is too small to measure."""
        return float(f"{1 / self.loss:.2g}") if self.loss > _USUAL_LOSS / 5 else None

    def spectrum(self, time: float, frequencies: int) -> Complex:
        """Return the filter from the reference's time to this one, from 0 to Nyquist."""
        slope = -np.pi * np.minimum(np.linspace(0, 0.5, frequencies), _TOP / self.period)
        log_filter = slope + 1j * minimum_phase_angle(np.exp(slope))
        return np.exp(log_filter * self.loss * (time - self.time))


def estimate_absorption(pieces: Sequence[tuple[int, Denoised]], period: float) -> Absorption:
    """Return the absorption that some pieces show, each given with its first sample.

    It is the spectral ratio method. The signal's log amplitude in each window is fitted as a level
    for that window, plus one spectrum for all, less pi f t / Q. A cell counts as far as it is clear
    of the noise.
    """
    hop = round(_HOP_PERIODS * period)
    time, signal, whole, traces = _spectra_in_time(pieces, hop)
    share = np.clip(signal / (whole + _FLOOR * whole.max(axis=1, keepdims=True) + TINY), 0, 1)
    weight = share**4 / (share**4 + _HALF_SHARE**4) * (traces / (traces.max() + TINY))[:, None]
    if not weight.any():
        return Absorption(0.0, float(time.mean()), period)
    centre = float(np.average(time, weights=weight.sum(axis=1)))
    model: Real = -np.pi * np.outer(time - centre, np.fft.rfftfreq(2 * hop))
    log: Real = np.log(np.maximum(signal, TINY)) / 2
    log, model = (_without_levels_and_spectrum(values, weight) for values in (log, model))
    information = float((weight * model**2).sum()) + TINY
    loss = float((weight * model * log).sum()) / information
    variance = _OVERLAP * np.average((log - loss * model) ** 2, weights=weight) / information
    loss += (_USUAL_LOSS - loss) * variance / (variance + _USUAL_LOSS**2)
    return Absorption(float(max(loss, 0)), centre, period)


def _spectra_in_time(
    pieces: Sequence[tuple[int, Denoised]], hop: int
) -> tuple[Real, Real, Real, Real]:
    """Return the times of some windows, and sums in each over all the pieces' traces.

    The sums are the signal's power spectrum, the whole power spectrum, and the number of traces.
    Loud and quiet traces count alike. The traces are whitened for the transform, or a short window
    would spread the spectrum's peak over its flanks, and hide a third of the loss.
    """
    start = min(first for first, _ in pieces)
    count = max(first - start + piece.data.shape[1] for first, piece in pieces) // hop + 3
    (signal, whole), traces = np.zeros((2, count, hop + 1)), np.zeros(count)
    whitening = whitening_filter([piece.raw for _, piece in pieces], hop)
    colour = whitening**-2
    for first, piece in pieces:
        rows, (skipped, lead) = spread_rows(piece, _TRACES), divmod(first - start, hop)
        padding = (0, 0), (lead, 0)  # so that every piece has its windows at the same times
        is_live = window_shares(np.pad(piece.observed[rows], padding), hop) > _LIVE_WINDOW
        raw, clean = (
            spectrogram(whitened_traces(np.pad(section[rows], padding), whitening), hop)
            for section in (piece.raw, piece.data)
        )
        scale = is_live / (np.einsum("wpfn,wpfn,f->wn", raw, raw, colour) + TINY)
        windows = slice(skipped, skipped + len(is_live))
        signal[windows] += np.einsum("wpfn,wpfn,wn->wf", raw, clean, scale)
        whole[windows] += np.einsum("wpfn,wpfn,wn->wf", raw, raw, scale)
        traces[windows] += is_live.sum(axis=1)
    return start + hop * np.arange(count), signal * colour, whole * colour, traces


def _without_levels_and_spectrum(values: Real, weights: Real) -> Real:
    """Return (windows, frequencies) less the best fit of a term for each row and each column."""
    for axis in (0, 1) * 8:
        total = weights.sum(axis, keepdims=True) + TINY
        values = values - (weights * values).sum(axis, keepdims=True) / total
    return values
