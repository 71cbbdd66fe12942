"""The joins of a merged file, at which patches end."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers
from smbd_cli.numerics.editing.joins import SIDE, Join, find_joins
from smbd_cli.pipeline.inputs.aligned import unedited
from smbd_cli.pipeline.inputs.grids import Grid, Grids
from smbd_cli.pipeline.inputs.sources import TraceSource
from smbd_cli.pipeline.inputs.tiling import Tiling
from smbd_cli.segy import Geometry
from smbd_cli.settings import Settings

_GROUP_TRACES, _GROUP_SAMPLES = 512, 1_000_000  # read at once. They bound the memory
_MOST_TRACES = 100_000  # no 2D line has more, and the workers wait while these are read
_NAMED = 5  # joins in the warning


class Cut(NamedTuple):
    """Where a patch must begin."""

    grid: int
    axis: int  # 0 among inlines, 1 along them
    first: int  # the row or column on the far side of the join
    place: str  # in words, as "trace 268"
    change: str


def find_cuts(
    source: TraceSource,
    geometry: Geometry,
    grids: Grids,
    samples: int,
    period: float,
    settings: Settings,
) -> tuple[Cut, ...]:
    """Anywhere in a line; and in a volume, those that follow an inline or a crossline."""

    size = min(_GROUP_SAMPLES // samples, _GROUP_TRACES)
    if not settings.patch.joins or size < SIDE:
        return ()

    def joins_along(indices: Integers) -> Iterator[Join]:
        for span in Tiling(size, 0, at_most=True).spans(len(indices)):
            first = max(span.start - SIDE, 0)
            group = indices[first : span.stop + SIDE]
            if np.count_nonzero(group >= 0) >= 2 * SIDE:
                for join in find_joins(unedited(source, group, settings), period):
                    if span.start <= first + join.row < span.stop:
                        yield join._replace(row=first + join.row)

    cuts: list[Cut] = []
    if geometry.kind == "line" and sum(grid.shape[1] for grid in grids) <= _MOST_TRACES:
        for number, grid in enumerate(grids):
            indices = grid.indices(np.s_[:], np.s_[:])[0]
            cuts += [
                Cut(number, 1, join.row, f"trace {indices[join.row] + 1}", _in_words(join))
                for join in joins_along(indices)
            ]
    for number, volume in enumerate(grids.volumes):
        for axis, name in enumerate(("inline", "crossline")):
            found = [join for line in _lines(volume, axis) for join in joins_along(line)]
            keys, votes = volume.keys(np.s_[:], np.s_[:])[axis], Counter(j.row for j in found)
            cuts += [
                Cut(number, axis, row, f"{name} {keys[row]}", _in_words(join))
                for row, join in sorted({join.row: join for join in found}.items())
                if votes[row] > 1
            ]
    return tuple(cuts)


def _lines(volume: Grid, axis: int) -> Iterator[Integers]:
    """The traces of three lines along that axis. Two of them have to show a join."""
    for place in {quarter * volume.shape[1 - axis] // 4 for quarter in (1, 2, 3)}:
        line, whole = slice(place, place + 1), slice(None)
        yield (volume.indices(line, whole) if axis else volume.indices(whole, line)).ravel()


def _in_words(join: Join) -> str:
    changes = []
    if gain := join.gain:
        changes.append(f"{max(gain, 1 / gain):,.1f} times {'louder' if gain > 1 else 'quieter'}")
    if join.frequency:
        changes.append(f"{'higher' if join.frequency > 1 else 'lower'} in frequency")
    if join.rotation_deg:
        changes.append(f"rotated by about {round(join.rotation_deg / 10) * 10} deg")
    return " and ".join(changes)


def join_warnings(cuts: tuple[Cut, ...]) -> tuple[str, ...]:
    if not cuts:
        return ()
    named = "; ".join(f"from {cut.place} on it is {cut.change}" for cut in cuts[:_NAMED])
    more = f"; and so on at {len(cuts) - _NAMED:,} more places" if len(cuts) > _NAMED else ""
    return (
        f"The file looks merged: {named}{more}. No patch straddles a join, but a step in level or "
        "phase stays in the result. Match the parts first, or run each as a file of its own.",
    )
