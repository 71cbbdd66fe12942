"""Counts inlines and crosslines from X and Y, for a cube whose headers hold nothing else.

Bin centres lie on a lattice: point = origin + inline * across + crossline * along. The two vectors
may have any lengths and directions. The file must be sorted along one of them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .keys import FIRST_TRACES, NEARLY_ALL, USUAL_GRID_FILL, KeyTable, chunks, is_grid, long_array
from .model import Arrangement
from .panels import COORDINATES
from .readings import cube_at

Vectors = NDArray[np.float64]

# In bins. Points with no lattice are this near to one on both axes a quarter of the time.
_OFF_CENTRE = 0.25
_FEWEST_TRACES = 8  # two lines of four; fewer points fit some lattice by chance


def counted_from_coordinates(
    table: KeyTable, fitted_to: KeyTable
) -> tuple[KeyTable, Arrangement] | None:
    """Return a table with counted keys and the cube that they make, or None.

    In that table, inline and crossline numbers from 1 replace a pair of coordinates. The lattice is
    fitted to `fitted_to`, which is the table or a part of it.
    """
    for pair in COORDINATES:
        points = _points(fitted_to, pair, FIRST_TRACES)
        points = points[points[:, :2].any(axis=1)]
        if len(points) >= _FEWEST_TRACES and (to_bins := _fitted(points)) is not None:
            numbered = _numbered(table, pair, to_bins)
            return (numbered, cube_at(*pair, counted=True)) if numbered else None
    return None


def _points(table: KeyTable, pair: tuple[int, int], part: slice) -> Vectors:
    """Return a row of (x, y, 1) for each trace."""
    x, y = (table.values(byte, part) for byte in pair)
    return np.stack([x, y, np.ones(len(x))], axis=1)


def _fitted(points: Vectors) -> Vectors | None:
    """Return the (3, 2) matrix from (x, y, 1) to inline and crossline, or None for no grid."""
    steps = np.diff(points[:, :2], axis=0)
    basis = _basis(steps)
    if basis is None:
        return None
    # Each step is rounded alone, so that an error in the basis cannot add up along the file.
    bins = np.cumsum(np.rint(np.vstack([[0, 0], steps]) @ np.linalg.inv(basis)), axis=0)
    centre = points[:, :2].mean(axis=0)
    matrix = np.linalg.lstsq(points[:, :2] - centre, bins - bins.mean(axis=0), rcond=None)[0]
    to_bins = np.vstack([matrix, bins.mean(axis=0) - centre @ matrix])
    near = (np.abs(points @ to_bins - bins) < _OFF_CENTRE).all(axis=1)
    inlines, crosslines = (bins - bins.min(axis=0) + 1).astype(np.int64).T
    return (
        to_bins
        if near.mean() >= NEARLY_ALL and is_grid(inlines, crosslines, USUAL_GRID_FILL)
        else None
    )


def _basis(steps: Vectors) -> Vectors | None:
    """Return as rows the vectors to the next inline and to the next crossline, or None."""
    lengths = np.hypot(*steps.T)
    typical = steps[np.argsort(lengths)[len(steps) // 2]]
    spacing = np.hypot(*typical)
    signs = np.sign(steps @ typical)[:, None]  # lines may run to and fro
    usual = np.hypot(*(steps * signs - typical).T) < _OFF_CENTRE * spacing
    if usual.mean() < 0.5 or usual.all():
        return None
    along = (steps * signs)[usual].mean(axis=0)
    normal = np.array([-along[1], along[0]]) / np.hypot(*along)
    sideways = steps @ normal
    # A change of line moves further sideways than the rounding of coordinates does.
    changes = np.abs(sideways) > max(2 * np.abs(sideways[usual]).max(), _OFF_CENTRE**2 * spacing)
    if not changes.any():
        return None
    apart = np.sort(sideways[changes])[changes.sum() // 2]
    single = np.rint(sideways / apart) == 1
    skew = np.angle(np.exp(2j * np.pi * steps[single] @ along / (along @ along)).mean())
    return np.array([sideways[single].mean() * normal + skew / (2 * np.pi) * along, along])


def _numbered(table: KeyTable, pair: tuple[int, int], to_bins: Vectors) -> KeyTable | None:
    """Return the table with counted keys, or None if many traces lie off the lattice.

    Such a trace gets no keys. X and Y of zero mean that a trace has no position, unless that point
    is within the survey.
    """

    def bins(points: Vectors) -> tuple[Vectors, Any]:
        exact = points @ to_bins
        return np.rint(exact), (np.abs(exact - np.rint(exact)) < _OFF_CENTRE).all(axis=1)

    least, greatest, outliers = np.full(2, np.inf), np.full(2, -np.inf), 0
    for points in (_points(table, pair, part) for part in chunks(table.traces)):
        found, near = bins(points[points[:, :2].any(axis=1)])
        least = np.minimum(least, found[near].min(axis=0, initial=np.inf))
        greatest = np.maximum(greatest, found[near].max(axis=0, initial=-np.inf))
        outliers += int((~near).sum())
    if outliers > (1 - NEARLY_ALL) * table.traces:
        return None
    inlines, crosslines = (long_array(table.traces, np.int32) for _ in pair)
    for part in chunks(table.traces):
        found, near = bins(_points(table, pair, part))
        placed = near & ((found >= least) & (found <= greatest)).all(axis=1)
        inlines[part], crosslines[part] = ((found - least + 1) * placed[:, None]).T
    return replace(table, columns=table.columns | {pair[0]: inlines, pair[1]: crosslines})
