"""Finds and subtracts mains hum: steady sinusoids at 50 or 60 Hz and their harmonics.

Each trace's amplitude and phase are fitted by weighted least squares. Unlike a notch filter, that
takes only a few degrees of freedom from the trace, and leaves no hole in its spectrum.
"""

from typing import NamedTuple

import numpy as np
import scipy

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size

from .levels import segment_sums

_LINES_HZ = np.array(sorted({16.7, *range(50, 500, 50), *range(60, 500, 60)}))  # railways: 16.7
_MAINS_DRIFT = 0.01  # of the frequency, which grids keep to
_FLANKS = np.r_[-15:-3, 4:16]  # bins from a line, which fills up to three on either side
_FEWEST_SAMPLES = 64  # for the flanks to fit in the spectrum
_BLOCK_MS = 100  # over which a trace's level is measured: whole cycles of both 50 and 60 Hz
# A line's power over the greatest on its flanks. Among m independent bins, chance passes c with
# probability m! / ((c + 1) ... (c + m)). Under a Hann window m is about 14, which gives 3e-6 for a
# section whose traces are all alike, and 1e-11 for each trace taken singly.
_SECTION_CONTRAST, _TRACE_CONTRAST = 8.0, 30.0
# Of a trace's energy, so that a line must be within 40 dB of it. Weaker ones do no harm, and the
# steps of the balancing make such lines out of a smooth trend.
_NEGLIGIBLE = 1e-4 / _SECTION_CONTRAST
_VARYING_EVIDENCE = 23.5  # chi-squared with four degrees of freedom passes this once in 10,000
_ROUNDS = 3  # a strong line hides weaker ones until it has gone
_GRID = 16  # trial frequencies to a bin, before the peak is interpolated
_MOST_GRID_STEPS = 2  # by which that interpolation may move the peak


class _Line(NamedTuple):
    peak: int  # its bin
    traces: Mask  # those that have it
    background: Real  # the mean power of their flanks


def remove_hum(section: Real, observed: Mask, interval_ms: float) -> tuple[Mask, set[float]]:
    """Subtract hum from (traces, samples) in place. Return the traces that had it, and its Hz."""
    treated, found = np.zeros(len(section), bool), set[float]()
    samples = section.shape[1]
    size = fast_size(samples)
    places = _LINES_HZ * interval_ms / 1000 * size  # in bins
    inside = (places > _FLANKS[-1] / 2) & (places < size / 2 - _FLANKS[-1] / 4)
    if samples < _FEWEST_SAMPLES or not inside.any():
        return treated, found
    block = min(max(round(_BLOCK_MS / interval_ms), 1), samples)
    blocks = np.minimum(np.arange(samples) // block, samples // block - 1)  # each sample's
    window = np.hanning(samples).astype(np.float32)
    window /= np.linalg.norm(window)  # so that white noise has its variance in each bin
    for _ in range(_ROUNDS):
        gains = _balance(section, observed, block)
        power = (
            np.abs(scipy.fft.rfft(section * gains.repeat(np.bincount(blocks), 1) * window, size))
            ** 2
        )
        power += _NEGLIGIBLE * power.sum(axis=1, keepdims=True)
        lines = {
            hertz: line
            for hertz, place in zip(_LINES_HZ[inside].tolist(), places[inside], strict=True)
            if (line := _line_near(power, place))
        }
        for peak, rows, background in lines.values():
            weighting = (gains[rows][:, blocks] * observed[rows]).astype(float)
            hum = _fitted_hum(section[rows], weighting, peak / size, background)
            section[rows] -= hum * observed[rows]
            treated |= rows
        found |= lines.keys()
        if not lines:
            break
    return treated, found


def _balance(section: Real, observed: Mask, block: int) -> Real:
    """Return 1 over the level of each block of time, so that quiet and loud times count alike."""
    starts = np.arange(section.shape[1] // block) * block
    sizes = np.diff(starts, append=section.shape[1])
    levels = (segment_sums(section, observed, starts)[1] / sizes).astype(np.float32)
    # No quieter than a trace's median block: the balancing must not lift the tails of wavelets.
    floor = np.sort(levels)[:, len(starts) // 2, None]
    floor = np.where(floor > 0, floor, levels.max(axis=1, keepdims=True)) + np.float32(TINY)
    return 1 / np.maximum(levels, floor)


def _line_near(power: Real, place: float) -> _Line | None:
    """Return the spectral line near this bin of (traces, bins) of power, if there is one."""
    first, last = (
        round(place * (1 - _MAINS_DRIFT)),
        min(round(place * (1 + _MAINS_DRIFT)), power.shape[1] - 1),
    )
    peak = first + int(power[:, first : last + 1].sum(axis=0).argmax())
    bins = peak + _FLANKS
    line, flanks = power[:, peak], power[:, bins[(bins > 0) & (bins < power.shape[1])]]
    highest = flanks.max(axis=1)
    if not (
        line.sum() > _SECTION_CONTRAST * flanks.sum(axis=0).max()
        or (line > _TRACE_CONTRAST * highest).any()
    ):
        return None
    # Only the clear cases are touched, unless they are the most, or the rest show it together.
    clear = line > _SECTION_CONTRAST * highest
    in_rest = line[~clear].sum() > _SECTION_CONTRAST**0.5 * flanks[~clear].sum(axis=0).max()
    traces = line > 0 if in_rest or 2 * clear.sum() > np.count_nonzero(line) else clear
    return _Line(peak, traces, flanks[traces].mean(axis=1)) if traces.any() else None


def _fitted_hum(traces: Real, weights: Real, near: float, background: Real) -> Real:
    """Return each trace's sinusoid, at the frequency that fits best within a bin of `near`.

    Frequencies are in cycles per sample. Where it fits clearly better, a trace's sinusoid has a
    complex amplitude that is quadratic in time, as after a gain or at a slightly other frequency.
    """
    samples = traces.shape[1]
    angles, step = 2 * np.pi * np.arange(samples), 1 / (_GRID * samples)
    balanced = traces * weights

    def fit(frequency: float, degree: int) -> tuple[Real, Real]:
        """Return the hum, and the weighted energy that it explains in each trace."""
        waves = np.array([np.cos(frequency * angles), np.sin(frequency * angles)])
        basis = np.concatenate(
            [waves * np.linspace(-1, 1, samples) ** n for n in range(degree + 1)]
        )
        products = (basis[:, None] * basis).reshape(-1, samples)
        normal = (weights**2 @ products.T).reshape(-1, len(basis), len(basis))
        right = (balanced * weights) @ basis.T
        amplitudes = (np.linalg.pinv(normal, hermitian=True) @ right[..., None])[..., 0]
        return amplitudes @ basis, (amplitudes * right).sum(axis=1)

    trials = near + step * np.arange(-_GRID, _GRID + 1)
    best = trials[(np.abs(balanced @ np.exp(1j * np.outer(angles, trials))) ** 2).sum(0).argmax()]
    below, at, above = (fit(best + offset, 0)[1].sum() for offset in (-step, 0, step))
    best += step * np.clip(
        (above - below) / (2 * (2 * at - above - below) + TINY), -_MOST_GRID_STEPS, _MOST_GRID_STEPS
    )
    (steady, least), (varying, most) = fit(best, 0), fit(best, 2)
    return np.where((most - least > _VARYING_EVIDENCE * background)[:, None], varying, steady)
