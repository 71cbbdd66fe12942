"""What a tile of neighbouring gathers says of each trace's filter.

A tile is (gathers, traces, samples), with like offsets in one column. Each trace is compared with
the one before it in its gather, and with the one at its offset in the gather before. What those
share is signal. So a trace's amplitude spectrum is measured without its noise, and its phase is
measured against theirs with no assumption about the reflectivity.
"""

from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Mask, Real
from smbd_cli.numerics.signal.spectrogram import (
    across_frequency,
    whitened_spectrogram,
    window_shares,
)

from .bursts import burst_gain, signal_band
from .filters import Basis

# The local dip is a mean over so many pairs along its axis, by so many across it. Statics cancel
# in that mean, and a reflection's curve hardly shows.
_DIP_LENGTH, _DIP_WIDTH = 9, 5
_FLAT_PRIOR = 0.1  # of a pair's power: with no other pair to go by, the dip is taken as zero
# A window's weight is its signal-to-noise ratio, with the signal's share held within these. So no
# window counts for nothing, and one strong reflector does not make the whole measure.
_WINDOW_SHARES = 0.03, 0.7
_CHANCE_SHARE = 0.05  # the signal's share that is read in pure noise
_LEAST_SHARE = 0.1  # below it the correction for noise would be mostly error
_MODEL_ERROR = 0.1  # the share of the signal's power that no station's filter explains
_LIVE_WINDOW = 0.8  # the share of a window that must be observed, and after the first break


class Measures(NamedTuple):
    """What was measured of each trace, as (gathers, traces, ...) at the frequencies of `Basis`."""

    log_amplitude: Real  # of the signal alone
    weight: Real  # about one over the variance of that, and of a phase
    # (gathers, traces, 2, frequencies): about exp(i phase) against the trace before, on each axis.
    cross: Complex
    # The signal's share of its power, over that of the traces around it. NaN if it is empty.
    relative_share: Real


def measure(tile: Real, reflections: Mask, basis: Basis, whitening: Real) -> Measures:
    """Measure every trace of a tile, in the samples where `reflections` is true."""
    cells, kept, log_level = _balanced_cells(tile, reflections, basis, whitening)
    band = signal_band(basis.hop, basis.period)
    neighbours = [_aligned_neighbours(cells, axis) for axis in (0, 1)]
    weights = kept * _window_weights(cells, neighbours, band)[..., None]
    total = weights.sum(axis=2) + np.float32(TINY)
    windows = total**2 / ((weights**2).sum(axis=2) + np.float32(TINY))  # that count, in effect

    def mean(first: Complex, second: Complex) -> Complex:
        return (weights * first * second.conj()).sum(axis=2) / total

    def coherence(other: Complex) -> Complex:
        return mean(cells, other) / np.sqrt(power * mean(other, other).real + np.float32(TINY))

    power = mean(cells, cells).real + np.float32(TINY)
    others = [other for pair in neighbours for other in pair]
    coherences = [coherence(other) for other in others]
    # The pilot trace trusts each neighbour as far as it is alike, so a noisy one does not spoil it.
    trust = np.array([part[..., band].real.mean(axis=-1) for part in coherences])
    pilot = sum(part[..., None, None] * other for part, other in zip(trust, others, strict=True))
    stacked = (trust**2).sum(axis=0) / (np.abs(trust).sum(axis=0) ** 2 + np.float32(TINY))
    share = _signal_share(coherence(np.asarray(pilot)), stacked[..., None], windows)

    is_live = np.asarray(kept.any(axis=(2, 3)))
    usual = np.maximum(_local_mean(share, is_live[..., None]), np.float32(_CHANCE_SHARE / 2))
    relative = share[..., band].mean(axis=-1) / usual[..., band].mean(axis=-1)
    # One trace's share is too rough to take the logarithm of, so that is linearised.
    expected = usual * np.minimum(relative, 1)[..., None]
    floored = np.maximum(expected, np.float32(_LEAST_SHARE))
    log_share = np.log(floored) + (share - expected) / floored
    clear = np.maximum(expected - np.float32(_CHANCE_SHARE), 0)
    return Measures(
        log_level[..., None] + (np.log(power) + log_share) / 2,
        2 * windows * clear**2 / (1 + _MODEL_ERROR - expected),
        np.stack(coherences[::2], axis=2) / floored[:, :, None],
        np.where(is_live, relative, np.nan),
    )


def _balanced_cells(
    tile: Real, reflections: Mask, basis: Basis, whitening: Real
) -> tuple[Complex, Real, Real]:
    """Return the whitened spectrogram with a power of 1 in each window, and without its bursts.

    Also return the share of each cell that is kept, and each trace's log amplitude before that.
    """
    hop, band = basis.hop, signal_band(basis.hop, basis.period)
    peaks = np.maximum(np.abs(tile).max(axis=-1), np.finfo(np.float32).tiny)
    cells = whitened_spectrogram(tile / peaks[..., None], whitening)[..., : len(basis.frequencies)]
    live = window_shares(reflections, hop) > _LIVE_WINDOW

    def window_powers() -> tuple[Real, Real]:
        """Return each window's power, and the mean of its logarithm over each trace."""
        powers = np.vecdot(cells[..., band], cells[..., band]).real + np.float32(TINY)
        return powers, (np.log(powers) * live).sum(axis=-1) / np.maximum(live.sum(axis=-1), 1)

    # A trace that is loud throughout has a loud station, which is no burst.
    first_level = window_powers()[1] / 2
    cells = cells * np.exp(-first_level).astype(np.float32)[..., None, None]
    kept = burst_gain(cells, live, band) * live[..., None]
    cells *= kept
    powers, log_power = window_powers()
    cells /= np.sqrt(powers)[..., None]
    return cells, kept**2, np.log(peaks) + first_level + log_power / 2


def _aligned_neighbours(cells: Complex, axis: int) -> tuple[Complex, Complex]:
    """Return the cells of the trace before each one on an axis, and of the one after it.

    Each is turned by the local dip, so that only the stations' own phases set it apart.
    """
    own = cells.swapaxes(0, axis)
    products = own[1:] * own[:-1].conj()
    strips = _box_sum(products, _DIP_WIDTH, 1)
    # A pair's own statics must not pass for dip, so its strip is left out.
    dip = across_frequency(_box_sum(strips, _DIP_LENGTH, 0) - strips)
    dip += np.float32(_FLAT_PRIOR / cells.shape[-1])
    dip /= np.abs(dip) + np.float32(TINY)
    before, after = np.zeros((2, *own.shape), cells.dtype)
    before[1:], after[:-1] = own[:-1] * dip, own[1:] * dip.conj()
    return before.swapaxes(0, axis), after.swapaxes(0, axis)


def _box_sum(values: Complex | Real, length: int, axis: int) -> Complex:
    """Return the sum of so many places around each, along the first or the second axis."""
    source = values.swapaxes(0, axis)
    sums = source.copy(order="K")
    for lag in range(1, length // 2 + 1):
        sums[lag:] += source[:-lag]
        sums[:-lag] += source[lag:]
    return np.asarray(sums.swapaxes(0, axis))


def _local_mean(values: Real, counted: Mask) -> Real:
    """Return the mean of the counted values of the traces around each in its gather."""
    counts = _box_sum(counted.astype(np.float32), _DIP_LENGTH, 1).real
    return _box_sum(values * counted, _DIP_LENGTH, 1).real / np.maximum(counts, 1)


def _window_weights(cells: Complex, neighbours: list[tuple[Complex, Complex]], band: slice) -> Real:
    """Return each window's signal-to-noise ratio, from the axis on which traces agree best."""
    shares = []
    for before, _ in neighbours:
        alike = np.vecdot(before[..., band], cells[..., band]).real
        shares.append(_local_mean(np.abs(alike), alike != 0))
    share = np.clip(np.maximum(*shares), *_WINDOW_SHARES)
    return share / (1 - share)


def _signal_share(coherence: Complex, stacked: Real, windows: Real) -> Real:
    """Return the signal's share s of a trace's power, given its coherence c with a pilot.

    The pilot has `stacked` times the trace's noise, so |c|^2 = s^2 / (s + stacked (1 - s)).
    """
    chance = 0.5 / np.maximum(windows, 1)  # the average across frequency halves it
    squared = np.clip((np.abs(across_frequency(coherence)) ** 2 - chance) / (1 - chance), 0, 1)
    half = squared * (1 - stacked) / 2
    return np.asarray(half + np.sqrt(half**2 + squared * stacked))
