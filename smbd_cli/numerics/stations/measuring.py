"""What a tile of neighbouring gathers says of each trace's filter.

A tile is (gathers, traces, samples), with like offsets in one column. Each trace is compared with
the one before it in its gather, and with the one at its offset in the gather before. What those
share is signal. So a trace's amplitude spectrum is measured without its noise, and its phase is
measured against theirs with no assumption about the reflectivity.

The tile's traces are put in one row, with a few empty ones after each gather. A neighbour is then
one step away, or one gather's length, and no local mean reaches from one gather into the next.
"""

from typing import NamedTuple

import numpy as np
import scipy  # it loads each of its packages on first use, which most stacks never make

from smbd_cli.numerics.arrays import TINY, Complex, Mask, Real
from smbd_cli.numerics.kernels.compiled import kernel, subroutine
from smbd_cli.numerics.signal.spectrogram import (
    across_frequency,
    inner_products,
    spectrogram,
    whitened_traces,
    window_shares,
)
from smbd_cli.numerics.signal.windows import with_neighbours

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
_ROUGH_WINDOWS = 8  # are enough to align a trace with its neighbours

_Row = tuple[Real, Real]  # the real and the imaginary parts of a cell of each trace


class Measures(NamedTuple):
    """What was measured of each trace, as (gathers, traces, ...) at the frequencies of `Basis`."""

    log_amplitude: Real  # of the signal alone
    weight: Real  # about one over the variance of that, and of a phase
    # (gathers, traces, 2, frequencies): about exp(i phase) against the trace before, on each axis.
    cross: Complex
    # The signal's share of its power, over that of the traces around it. NaN if it is empty.
    relative_share: Real


def measure(
    tile: Real, reflections: Mask, basis: Basis, whitening: Real, is_rough: bool = False
) -> Measures:
    """Measure every trace of a tile, in the samples where `reflections` is true.

    A measure that `is_rough` takes only a few of the windows, spread over the trace.
    """
    stride = -(-tile.shape[2] // (_ROUGH_WINDOWS * basis.hop)) if is_rough else 1
    padding = (0, 0), (0, _DIP_LENGTH // 2), (0, 0)
    cells, weights, log_level = _balanced_cells(
        np.pad(tile, padding), np.pad(reflections, padding), basis, whitening, stride
    )
    is_live, band = np.asarray(weights.any(axis=(0, 1))), signal_band(basis.hop, basis.period)
    width = len(is_live) // len(tile)
    neighbours = np.empty((4, *cells.shape), np.float32)  # before and after, on each axis
    for (before, after), step, sideways in ((neighbours[:2], width, 1), (neighbours[2:], 1, width)):
        before[..., :step] = after[..., -step:] = 0
        _align_neighbours(cells, step, sideways, before, after)
    weights *= _window_weights(cells, neighbours[::2], band)[:, None]
    total = weights.sum(axis=0) + np.float32(TINY)
    windows = total**2 / (np.einsum("wfn,wfn->fn", weights, weights) + np.float32(TINY))

    power = _weighted_products(weights, cells, cells)[0] / total + np.float32(TINY)

    def coherence(other: Real) -> Complex:
        real, imaginary, other_power = _weighted_products(weights, cells, other) / total
        norm = np.sqrt(power * other_power + np.float32(TINY))
        return real / norm + 1j * (imaginary / norm)

    coherences = [coherence(other) for other in neighbours]
    # The pilot trace trusts each neighbour as far as it is alike, so a noisy one does not spoil it.
    trust = np.array([part[band].real.mean(axis=0) for part in coherences])
    stacked = (trust**2).sum(axis=0) / (np.abs(trust).sum(axis=0) ** 2 + np.float32(TINY))
    pilot = np.einsum("kn,kwpfn->wpfn", trust, neighbours)
    share = _signal_share(coherence(pilot), stacked, windows)

    usual = np.maximum(_local_mean(share, is_live), np.float32(_CHANCE_SHARE / 2))
    relative = share[band].mean(axis=0) / usual[band].mean(axis=0)
    # One trace's share is too rough to take the logarithm of, so that is linearised.
    expected = usual * np.minimum(relative, 1)
    floored = np.maximum(expected, np.float32(_LEAST_SHARE))
    log_share = np.log(floored) + (share - expected) / floored
    clear = np.maximum(expected - np.float32(_CHANCE_SHARE), 0)
    found = (
        log_level + (np.log(power) + log_share) / 2,
        2 * windows * clear**2 / (1 + _MODEL_ERROR - expected),
        np.array(coherences[::2]) * (1 / floored),
        np.where(is_live, relative, np.nan),
    )
    by_gather = (np.moveaxis(a, -1, 0).reshape(-1, width, *a.shape[:-1]) for a in found)
    return Measures(*(values[:, : tile.shape[1]] for values in by_gather))


def _balanced_cells(
    tile: Real, reflections: Mask, basis: Basis, whitening: Real, step: int
) -> tuple[Real, Real, Real]:
    """Return the whitened spectrogram with a power of 1 in each window, and without its bursts.

    Also return the share of each cell that is kept, and each trace's log amplitude before that.
    """
    hop, band = basis.hop, signal_band(basis.hop, basis.period)
    traces = tile.reshape(-1, tile.shape[2])
    peaks = np.maximum(np.abs(traces).max(axis=1), np.finfo(np.float32).tiny)
    whitened = whitened_traces(traces / peaks[:, None], whitening)
    cells = spectrogram(whitened, hop, len(basis.frequencies), step)
    live = window_shares(reflections.reshape(traces.shape), hop)[::step] > _LIVE_WINDOW
    counts = np.maximum(live.sum(axis=0, dtype=np.float32), 1)

    def window_powers() -> tuple[Real, Real]:
        """Return each window's power, and the mean of its logarithm over each trace."""
        powers = inner_products(cells[:, :, band], cells[:, :, band]) + np.float32(TINY)
        return powers, (np.log(powers) * live).sum(axis=0) / counts

    # A trace that is loud throughout has a loud station, which is no burst.
    first_level = window_powers()[1] / 2
    cells *= np.exp(-first_level)
    kept = burst_gain(cells, live.reshape(-1, *tile.shape[:2]), band)
    kept *= live[:, None].astype(np.float32)
    cells *= kept[:, None]
    powers, log_power = window_powers()
    cells *= powers[:, None, None] ** -0.5
    return cells, np.square(kept, out=kept), np.log(peaks) + first_level + log_power / 2


@kernel
def _align_neighbours(cells: Real, step: int, sideways: int, before: Real, after: Real) -> None:
    """Find the cells of the trace `step` before each one, and of the trace as far after it.

    Each is turned by the local dip, so that only the stations' own phases set it apart. The traces
    that lie beside each other on the tile's other axis are `sideways` apart.
    """
    windows, _, frequencies, count = cells.shape
    pairs = count - step
    products, dip = np.empty((2, pairs), np.float32), np.empty((2, pairs), np.float32)
    strips = np.empty(pairs, np.float32)
    flat, tiny = np.float32(_FLAT_PRIOR / frequencies), np.float32(TINY)
    for w in range(windows):
        dips = np.zeros((2, frequencies, pairs), np.float32)
        for f in range(frequencies):
            earlier, later = _row(cells, w, f, 0), _row(cells, w, f, step)
            _multiply(later, earlier, -1, (products[0], products[1]), pairs)
            for part in range(2):
                for n in range(pairs):
                    strips[n] = products[part, n]
                _add_beside(products[part], sideways, _DIP_WIDTH // 2, strips)
                # A pair's own statics must not pass for dip, so its strip is left out.
                _add_beside(strips, step, _DIP_LENGTH // 2, dips[part, f])
        for f in range(frequencies):
            for part in range(2):
                across_frequency(dips[part], f, dip[part])
            for n in range(pairs):
                real, imaginary = dip[0, n] + flat, dip[1, n]
                scale = np.float32(1) / np.sqrt(real * real + imaginary * imaginary + tiny)
                dip[0, n], dip[1, n] = real * scale, imaginary * scale
            _multiply(_row(cells, w, f, 0), (dip[0], dip[1]), 1, _row(before, w, f, step), pairs)
            _multiply(_row(cells, w, f, step), (dip[0], dip[1]), -1, _row(after, w, f, 0), pairs)


@subroutine
def _row(cells: Real, window: int, frequency: int, first: int) -> _Row:
    """Return the cells at one time and frequency, from the `first` trace on."""
    return cells[window, 0, frequency, first:], cells[window, 1, frequency, first:]


@subroutine
def _multiply(first: _Row, second: _Row, sign: int, product: _Row, count: int) -> None:
    """Multiply so many cells of two rows. With a `sign` of -1, the second is conjugated."""
    for n in range(count):
        a, b, c, d = first[0][n], first[1][n], second[0][n], np.float32(sign) * second[1][n]
        product[0][n], product[1][n] = a * c - b * d, b * c + a * d


@subroutine
def _add_beside(values: Real, step: int, reach: int, sums: Real) -> None:
    """Add to each sum the values that are from one to `reach` steps away, on both sides."""
    for lag in range(step, (reach + 1) * step, step):
        later_values, later_sums = values[lag:], sums[lag:]
        for n in range(len(later_values)):
            sums[n] += later_values[n]
        for n in range(len(later_values)):
            later_sums[n] += values[n]


@kernel
def _weighted_products(weights: Real, cells: Real, other: Real) -> Real:
    """Return three weighted sums over the windows, each as (frequencies, traces).

    They are the real and the imaginary part of cells * conj(other), and the other's power.
    """
    windows, frequencies, count = weights.shape
    sums = np.zeros((3, frequencies, count), np.float32)
    for f in range(frequencies):
        for w in range(windows):
            (a, b), (c, d), weight = _row(cells, w, f, 0), _row(other, w, f, 0), weights[w, f]
            for n in range(count):
                sums[0, f, n] += weight[n] * (a[n] * c[n] + b[n] * d[n])
            for n in range(count):
                sums[1, f, n] += weight[n] * (b[n] * c[n] - a[n] * d[n])
            for n in range(count):
                sums[2, f, n] += weight[n] * (c[n] * c[n] + d[n] * d[n])
    return sums


def _local_mean(values: Real, counted: Mask) -> Real:
    """Return the mean of the counted values of the traces around each in its gather."""
    box = np.ones(_DIP_LENGTH)
    sums, counts = (
        scipy.ndimage.convolve1d(part, box, output=np.float32, mode="constant")
        for part in (values * counted, counted)
    )
    return sums / np.maximum(counts, 1)


def _window_weights(cells: Real, neighbours: Real, band: slice) -> Real:
    """Return each window's signal-to-noise ratio, from the axis on which traces agree best."""
    likenesses = [inner_products(other[:, :, band], cells[:, :, band]) for other in neighbours]
    shares = [_local_mean(np.abs(alike), alike != 0) for alike in likenesses]
    share = np.clip(np.maximum(*shares), *_WINDOW_SHARES)
    return share / (1 - share)


def _signal_share(coherence: Complex, stacked: Real, windows: Real) -> Real:
    """Return the signal's share s of a trace's power, given its coherence c with a pilot.

    The pilot has `stacked` times the trace's noise, so |c|^2 = s^2 / (s + stacked (1 - s)).
    """
    chance = 0.5 / np.maximum(windows, 1)  # the average across frequency halves it
    squared = with_neighbours(coherence.real, 0) ** 2 + with_neighbours(coherence.imag, 0) ** 2
    squared = np.clip((squared - chance) / (1 - chance), 0, 1)
    half = squared * (1 - stacked) / 2
    return np.asarray(half + np.sqrt(half**2 + squared * stacked))
