"""Finds the joins of a merged file, at which patches must end, and warns of them."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers
from smbd_cli.numerics.editing.joins import SIDE, Join, find_joins
from smbd_cli.pipeline.inputs.sources import Grid, TraceSource
from smbd_cli.pipeline.inputs.strip import unedited
from smbd_cli.pipeline.inputs.tiling import Span, Tiling
from smbd_cli.pipeline.threads import MapTasks, one_thread
from smbd_cli.settings import Settings

from .preview import Preview

_GROUP_TRACES, _GROUP_SAMPLES = 512, 1_000_000  # read at once. They bound the memory
_MOST_TRACES = 100_000  # that are searched as lines. No 2D line has more
_MOST_NAMED = 5  # joins in the warning


class Cut(NamedTuple):
    """A join, as the place where a patch must begin."""

    grid: int
    axis: int  # 0 among inlines, 1 along them
    first: int  # the row or column on the far side of the join
    place: str  # in words, as "trace 268"
    change: str  # in words, as "2.5 times louder"


class _Group(NamedTuple):
    """A stretch of one line that is searched at once."""

    span: Span  # where along the line a join may be found
    first: int  # where along the line `indices` begin, which is a little earlier
    indices: Integers


def find_cuts(preview: Preview, map_tasks: MapTasks) -> tuple[Cut, ...]:
    """Return the joins anywhere in a line, and those that follow a cube's inline or crossline."""
    grids, settings = preview.grids, preview.settings
    group_traces = min(_GROUP_SAMPLES // preview.extent.samples, _GROUP_TRACES)
    if not settings.patch.joins or group_traces < SIDE or preview.geometry.kind == "gathers":
        return ()
    search = partial(_joins_in, preview.source, preview.band.period, settings)

    def joins_along(lines: list[Integers]) -> Iterator[tuple[int, Join]]:
        """Yield each join in these lines, after its line's number."""
        groups = [
            (number, group)
            for number, line in enumerate(lines)
            for group in _groups(line, group_traces)
        ]
        found = map_tasks(search, [group for _, group in groups])
        for (number, _), joins in zip(groups, found, strict=True):
            yield from ((number, join) for join in joins)

    cuts: list[Cut] = []
    if preview.geometry.kind == "line" and sum(grid.shape[1] for grid in grids) <= _MOST_TRACES:
        lines = [grid.indices(np.s_[:], np.s_[:])[0] for grid in grids]
        cuts += [
            Cut(number, 1, join.row, f"trace {lines[number][join.row] + 1}", _in_words(join))
            for number, join in joins_along(lines)
        ]
    for number, volume in enumerate(grids.volumes):
        for axis, name in enumerate(("inline", "crossline")):
            found = [join for _, join in joins_along(list(_three_lines(volume, axis)))]
            keys, votes = volume.keys(np.s_[:], np.s_[:])[axis], Counter(j.row for j in found)
            cuts += [
                Cut(number, axis, row, f"{name} {keys[row]}", _in_words(join))
                for row, join in sorted({join.row: join for join in found}.items())
                if votes[row] > 1
            ]
    return tuple(cuts)


def _groups(line: Integers, size: int) -> Iterator[_Group]:
    """Yield a line in stretches, each with the traces that a join at its ends has beside it."""
    for span in Tiling(size, 0, at_most=True).spans(len(line)):
        first = max(span.start - SIDE, 0)
        indices = line[first : span.stop + SIDE]
        if np.count_nonzero(indices >= 0) >= 2 * SIDE:
            yield _Group(span, first, indices)


def _joins_in(source: TraceSource, period: float, settings: Settings, group: _Group) -> list[Join]:
    """Return the joins in one stretch, with their rows counted along the whole line."""
    with one_thread():
        found = find_joins(unedited(source, group.indices, settings), period)
        joins = [join._replace(row=group.first + join.row) for join in found]
    return [join for join in joins if group.span.start <= join.row < group.span.stop]


def _three_lines(volume: Grid, axis: int) -> Iterator[Integers]:
    """Yield the traces of three lines along that axis. Two of them have to show a join."""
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
    """Return a warning that names the first few joins, if there are any."""
    if not cuts:
        return ()
    named = "; ".join(f"from {cut.place} on it is {cut.change}" for cut in cuts[:_MOST_NAMED])
    more = (
        f"; and so on at {len(cuts) - _MOST_NAMED:,} more places" if len(cuts) > _MOST_NAMED else ""
    )
    return (
        f"The file looks merged: {named}{more}. No patch straddles a join, but a step in level or "
        "phase stays in the result. Match the parts first, or run each as a file of its own.",
    )
