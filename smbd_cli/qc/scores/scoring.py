"""Scores a file against its truth or its input, a block of traces at a time."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.segy import Geometry, Layout, Reader

from .metrics import MOST_SHIFT, Agreement, Character, Misfit, band_top

_BLOCK_TRACES = 128  # at most: about a patch's width, since a block shares its misfit's wavelets
_BLOCK_SAMPLES = 2**19  # at most, which bounds the memory where traces are long


def against_truth(
    result: Layout, truth: Layout, most_shift_ms: float | None, high_hz: float | None = None
) -> dict[str, Any]:
    """Return the paper's scores, and gamma up to `high_hz` or else up to half of Nyquist."""
    _require_same_grid(result, truth)
    most_shift = MOST_SHIFT if most_shift_ms is None else int(most_shift_ms / truth.interval_ms)
    agreement, step = Agreement(truth.samples, most_shift), _block_traces(truth)
    with Reader(result) as ours, Reader(truth) as true:
        for first in range(0, truth.traces, step):
            indices = np.arange(first, min(first + step, truth.traces))
            agreement.add(_finite(ours, indices), _finite(true, indices))
    if not agreement.truth_energy:
        raise DataError(f"{truth.path} is all zero, so nothing can match it. Check --truth.")
    high_hz = high_hz or 0.25 * 1000 / truth.interval_ms
    found, in_band = agreement.match(), agreement.match_in_band(high_hz * truth.interval_ms / 1000)
    return asdict(found) | {
        "shift_ms": round(found.shift_samples * truth.interval_ms, 9),
        "in_band": {
            "gamma": in_band.gamma,
            "high_hz": high_hz,
            "shift_ms": round(in_band.shift_samples * truth.interval_ms, 9),
            "sign": in_band.sign,
        },
    }


def band_top_hz(wavelet: Layout) -> float:
    """Return the frequency at which a wavelet file's spectrum has fallen by 20 dB."""
    with Reader(wavelet) as reader:
        top = band_top(_finite(reader, np.arange(1))[0])
    return float(f"{1000 * top / wavelet.interval_ms:.3g}")


def against_input(result: Layout, source: Layout, geometry: Geometry) -> dict[str, Any]:
    """Return the measures that need no truth, for a result and its input on one grid."""
    _require_same_grid(result, source)
    misfit = Misfit()
    characters = {
        name: Character(source.samples, source.interval_ms) for name in ("result", "input")
    }
    with Reader(result) as ours, Reader(source) as theirs:
        for slots, shared in _strips(geometry, _block_traces(source)):
            present = slots >= 0
            sections = _finite(ours, slots[present]), _live(theirs, slots[present])
            live = np.count_nonzero(sections[1], axis=1) > 0
            adjacent = (np.diff(np.flatnonzero(present)) == 1) & live[1:] & live[:-1]
            new = slice(int(shared and present[0]), None)
            for character, section in zip(characters.values(), sections, strict=True):
                character.add(section[new])
                character.add_neighbours(section[:-1][adjacent], section[1:][adjacent])
            misfit.add(sections[0][new], sections[1][new])
    if not characters["input"].bandwidth_hz():
        raise DataError(f"{source.path} has no live samples to compare with. Check --input.")
    return {"misfit": misfit.value()} | {
        name: {
            "sparsity": character.sparsity(),
            "bandwidth_hz": character.bandwidth_hz(),
            "continuity": character.continuity(),
        }
        for name, character in characters.items()
    }


def _strips(geometry: Geometry, step: int) -> Iterator[tuple[Integers, bool]]:
    """Yield runs of adjacent traces, and whether each repeats the last of the run before."""
    for number in range(len(geometry)):
        slots = geometry.panel(number).indices
        for first in range(0, len(slots), step):
            if (slots[first : first + step] >= 0).any():
                yield slots[max(first - 1, 0) : first + step], first > 0


def _block_traces(layout: Layout) -> int:
    return min(max(_BLOCK_SAMPLES // layout.samples, 1), _BLOCK_TRACES)


def _require_same_grid(result: Layout, other: Layout) -> None:
    grids = [
        f"{layout.traces} traces of {layout.samples} samples at {layout.interval_ms:g} ms"
        for layout in (result, other)
    ]
    if grids[0] != grids[1]:
        raise DataError(
            f"{result.path.name} has {grids[0]}, but {other.path.name} has {grids[1]}. "
            "Score files of one size and interval."
        )


def _finite(reader: Reader, indices: Integers) -> Real:
    samples = reader.read(indices).samples
    broken = ~np.isfinite(samples).all(axis=1)
    if broken.any():
        raise DataError(
            f"trace {indices[broken][0] + 1} of {reader.layout.path.name} holds NaN or infinity, "
            "which cannot be scored. Replace them, with zero if need be."
        )
    return samples


def _live(reader: Reader, indices: Integers) -> Real:
    """Read traces of an input, with zeros in place of what is flagged dead or not finite."""
    traces = reader.read(indices)
    usable = np.isfinite(traces.samples) & ~traces.flagged[:, None]
    return np.where(usable, traces.samples, np.float32(0))
