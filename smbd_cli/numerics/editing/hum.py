"""Finds and subtracts mains hum: steady sinusoids at 50 or 60 Hz and their harmonics.

Each trace's amplitude and phase are fitted by weighted least squares. Unlike a notch filter, that
takes only two degrees of freedom from the trace, and leaves no hole in its spectrum.
"""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real

_LINES_HZ = np.array(sorted({16.7, *range(50, 500, 50), *range(60, 500, 60)}))  # railways: 16.7
_DRIFT = 0.01  # of the frequency, which grids keep to
_FLANKS = np.r_[-14:-2, 3:15]  # bins from a line; under a Hann window it fills two either side
_FEWEST_SAMPLES = 64  # for the flanks to fit in the spectrum
_BLOCK_CYCLES = 5  # of 50 Hz, over which a trace's level is measured
# A line's power over the greatest on its flanks. Among m independent bins, chance passes c with
# probability m! / ((c + 1) ... (c + m)). With m = 14, that is 3e-6 for a section whose traces are
# all alike, and 1e-11 for each trace taken singly.
_IN_SECTION, _IN_TRACE = 8.0, 30.0
_ROUNDS = 3  # a strong line hides weaker ones until it has gone
_GRID = 16  # trial frequencies to a bin, before the peak is interpolated


def remove_hum(section: Real, observed: Mask, interval_ms: float) -> tuple[Mask, set[float]]:
    """In place, on (traces, samples). Returns the traces that had hum, and its nominal hertz."""
    treated, found = np.zeros(len(section), bool), set[float]()
    samples = section.shape[1]
    places = _LINES_HZ * interval_ms / 1000 * samples  # in bins
    inside = (places > _FLANKS[-1] / 2) & (places < samples / 2 - _FLANKS[-1] / 4)
    if samples < _FEWEST_SAMPLES or not inside.any():
        return treated, set()
    block = min(max(round(_BLOCK_CYCLES * 1000 / 50 / interval_ms), 1), samples)
    for _ in range(_ROUNDS):
        weights = _balance(section, block)
        spectra = np.fft.rfft(section * weights * np.hanning(samples).astype(np.float32))
        power = spectra.real**2 + spectra.imag**2
        lines = [
            (hertz, *line)
            for hertz, place in zip(_LINES_HZ[inside].tolist(), places[inside], strict=True)
            if (line := _line_near(power, place))
        ]
        for hertz, peak, rows in lines:
            weighting = (weights[rows] * observed[rows]).astype(float)
            section[rows] -= _fitted(section[rows], weighting, peak) * observed[rows]
            treated[rows] = True
            found.add(hertz)
        if not lines:
            break
    return treated, found


def _balance(section: Real, block: int) -> Real:
    """1 over the local level, so that a shot's quiet times count as much as its first breaks."""
    starts = np.arange(section.shape[1] // block) * block
    sizes = np.diff(starts, append=section.shape[1])
    levels = np.maximum.reduceat(np.abs(section), starts, axis=1)
    # No quieter than a trace's median block: the balancing must not lift the tails of wavelets.
    floor = np.sort(levels)[:, len(starts) // 2, None]
    floor = np.where(floor > 0, floor, levels.max(axis=1, keepdims=True)) + np.float32(TINY)
    return np.repeat(1 / np.maximum(levels, floor), sizes, axis=1)


def _line_near(power: Real, place: float) -> tuple[int, Mask] | None:
    """The bin of a line near this place, and the traces that have it."""
    first, last = round(place * (1 - _DRIFT)), min(round(place * (1 + _DRIFT)), power.shape[1] - 1)
    peak = first + int(power[:, first : last + 1].sum(axis=0).argmax())
    bins = peak + _FLANKS
    line, flanks = power[:, peak], power[:, bins[(bins > 0) & (bins < power.shape[1])]]
    highest = flanks.max(axis=1)
    if line.sum() > _IN_SECTION * flanks.sum(axis=0).max() or (line > _IN_TRACE * highest).any():
        # Where most have it, the rest have some; otherwise only clear cases are touched.
        most = 2 * np.count_nonzero(line > highest) > np.count_nonzero(line)
        return peak, line > (0 if most else _IN_SECTION**0.5 * highest)
    return None


def _fitted(traces: Real, weights: Real, peak: int) -> Real:
    """The sinusoid of each trace, at the one frequency within a bin of `peak` that fits best."""
    samples = traces.shape[1]
    angles = 2 * np.pi * np.arange(samples) / samples
    balanced, trials = traces * weights, peak + np.linspace(-1, 1, 2 * _GRID + 1)

    def fit(place: float) -> tuple[Real, float]:
        basis = np.array([np.cos(place * angles), np.sin(place * angles)])
        normal = (weights**2 @ (basis[:, None] * basis).reshape(4, -1).T).reshape(-1, 2, 2)
        right = (balanced * weights) @ basis.T
        amplitudes = (np.linalg.pinv(normal, hermitian=True) @ right[..., None])[..., 0]
        return amplitudes @ basis, float((amplitudes * right).sum())

    waves = np.exp(1j * np.outer(angles, trials))
    best = trials[(np.abs((balanced * (weights > 0)) @ waves) ** 2).sum(axis=0).argmax()]
    below, at, above = (fit(best + step / _GRID)[1] for step in (-1, 0, 1))
    vertex = (above - below) / (2 * (2 * at - above - below) + TINY)
    return fit(best + float(np.clip(vertex, -2, 2)) / _GRID)[0]
