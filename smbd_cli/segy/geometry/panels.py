"""Sorts traces into panels, and lays a cube's panels side by side as a volume.

The work is done a chunk at a time, so that memory grows with the panels and not with the traces.
"""

from collections.abc import Callable

import numpy as np

from smbd_cli.segy.format.fields import Integers, Mask

from .keys import (
    CDP_XY,
    CHUNK,
    FIRST_TRACES,
    INLINE,
    NEARLY_ALL,
    NEARLY_TWICE,
    SHARED_RUN,
    SOURCE_XY,
    WIDEST_GAP,
    KeyTable,
    chunks,
    even_step,
    long_array,
    mean_run,
    restarts,
)
from .model import Arrangement, Axis, Geometry, Kind, Panels, Volume

_SHORTEST_LINE = 16  # for a change of inline number alone to end it; shorter runs cross a cube
COORDINATES = (CDP_XY, SOURCE_XY)  # where a stack may keep its positions, likeliest first
_HALO = 3  # traces either side that a test for a break looks at
_EVENLY_SPACED_SHARE = 0.75  # of a line's steps are within half of the usual one, despite its gaps
# In trace spacings. An outlier is over 1.5 from both neighbours, which are the usual 2 apart.
_OUTLIER_DISTANCE, _DISTANCE_ACROSS_OUTLIER = 1.5, 2.5
_BEYOND_ANY_KEY = 1 << 40

Breaks = Callable[[slice], Mask]  # for each step between these traces: does a panel end there?

# A wider gap in the numbering is narrowed to this, so that one outlier number cannot stretch the
# grid. It is as wide as the default method's windows, which then never reach across.
_MOST_EMPTY_LINES = 16
_ROWS_EXAMINED = 16  # it bounds the work of telling whether inlines lie side by side


def whole_line(table: KeyTable, arrangement: Arrangement) -> Panels:
    """Return all the traces as one panel, in file order."""
    return _in_file_order(table, arrangement, [])


def lines(table: KeyTable, arrangement: Arrangement) -> Panels:
    """Return the traces in file order, cut where the key or position jumps or a line ends."""
    tests: list[Breaks] = []
    byte = arrangement.trace_byte
    if byte:
        # A key that keeps no even step has a jump at its every change.
        step = even_step(table.values(byte, FIRST_TRACES)) or 1 / (2 * WIDEST_GAP)
        tests.append(lambda part: _jumps(table.values(byte, part)[:, None], step))
    number = arrangement.panel_byte or INLINE
    if arrangement.panel_byte or mean_run(table.values(number, FIRST_TRACES)) >= _SHORTEST_LINE:
        tests.append(lambda part: _lasting_changes(table.values(number, part)))
    for pair in COORDINATES:
        if spacing := _even_spacing(_points(table, pair, FIRST_TRACES)):
            tests.append(lambda part: _jumps(_points(table, pair, part), spacing))  # noqa: B023
            break
    return _in_file_order(table, arrangement, tests)


def gathers(table: KeyTable, arrangement: Arrangement) -> Panels:
    """Return a panel for each run of the gathers' key.

    If the file is sorted by another key, a panel holds all the traces that share this one. If the
    gathers have no key, one ends where the trace key starts again.
    """
    if arrangement.panel_byte is None:
        byte = arrangement.trace_byte
        return _in_file_order(table, arrangement, [lambda part: restarts(table.values(byte, part))])
    key_bytes = [byte for byte in (arrangement.panel_byte, arrangement.second_byte) if byte]

    def keys(part: slice) -> Integers:
        first, *second = (table.values(byte, part) for byte in key_bytes)
        return (first << 32) + (second[0] & 0xFFFFFFFF) if second else first << 32

    in_runs = mean_run(keys(FIRST_TRACES)) >= SHARED_RUN
    if in_runs:
        panels = _in_file_order(table, arrangement, [lambda part: np.diff(keys(part)) != 0])
    else:
        panels = _grouped(table, arrangement, keys)
    # Channels are recorded in order, and their numbers may start again on each cable.
    as_recorded = arrangement.panel_key in ("shot", "receiver")
    if (arrangement.trace_key == "offset" and not as_recorded) or not in_runs:
        _sort_within(panels)
    return panels


def inlines(table: KeyTable, arrangement: Arrangement, least_fill: float) -> Panels | None:
    """Return each inline from its first crossline to its last, or None if they make no grid.

    At least `least_fill` of the places must hold a trace. A trace whose place is already taken
    becomes a panel of its own, after the inlines.
    """

    def keys(part: slice) -> tuple[Integers, Integers]:
        inline = table.values(arrangement.panel_byte, part)
        return inline, table.values(arrangement.trace_byte, part)

    numbers = _sorted_keys(table, lambda part: keys(part)[0])
    low, high = np.full(len(numbers), _BEYOND_ANY_KEY), np.full(len(numbers), -_BEYOND_ANY_KEY)
    for part in chunks(table.traces):
        inline, crossline = keys(part)
        rows = np.searchsorted(numbers, inline)
        np.minimum.at(low, rows, crossline)
        np.maximum.at(high, rows, crossline)
    step = 0
    for part in chunks(table.traces):
        inline, crossline = keys(part)
        step = int(np.gcd.reduce(crossline - low[np.searchsorted(numbers, inline)], initial=step))
    if not step:
        return None
    edges = np.concatenate([[0], np.cumsum((high - low) // step + 1)])
    places = int(edges[-1])
    if table.traces < least_fill * places:
        return None

    indices, trace_keys = long_array(places + table.traces), long_array(places + table.traces)
    for part in chunks(places):
        slots = np.arange(part.start, part.stop)
        rows = np.searchsorted(edges, slots, "right") - 1
        indices[part], trace_keys[part] = -1, low[rows] + (slots - edges[rows]) * step
    panel_keys, used, keyed_repeats = [numbers], places, 0
    for part in chunks(table.traces):
        inline, crossline = keys(part)
        rows = np.searchsorted(numbers, inline)
        slots = edges[rows] + (crossline - low[rows]) // step
        traces = np.arange(part.start, part.stop)
        wanted, first = np.unique(slots, return_index=True)
        free = indices[wanted] < 0
        indices[wanted[free]] = traces[first[free]]
        repeats = indices[slots] != traces
        keyed_repeats += int((repeats & ((inline != 0) | (crossline != 0))).sum())
        if keyed_repeats > (1 - NEARLY_ALL) * table.traces:
            return None
        spare = slice(used, used := used + int(repeats.sum()))
        indices[spare], trace_keys[spare] = traces[repeats], crossline[repeats]
        panel_keys.append(inline[repeats])
    edges = np.concatenate([edges, np.arange(places + 1, used + 1)])
    return Panels(np.concatenate(panel_keys), edges, indices[:used], trace_keys[:used])


def joined(parts: list[tuple[Panels, Integers]]) -> Panels:
    """Return the panels of several subsets of a file, end to end.

    Each part holds a subset's panels, and the indices that its traces have in the file.
    """
    total = sum(len(panels.indices) for panels, _ in parts)
    indices, trace_keys, edges, first = long_array(total), long_array(total), [], 0
    for panels, traces in parts:
        for part in chunks(len(panels.indices)):
            own, place = panels.indices[part], slice(first + part.start, first + part.stop)
            indices[place] = np.where(own >= 0, traces[own], -1)
            trace_keys[place] = panels.trace_keys[part]
        edges.append(first + panels.edges[:-1])
        first += len(panels.indices)
    keys = np.concatenate([panels.keys for panels, _ in parts])
    return Panels(keys, np.concatenate([*edges, [total]]), indices, trace_keys)


def _in_file_order(table: KeyTable, arrangement: Arrangement, tests: list[Breaks]) -> Panels:
    """Return the traces in file order, with a new panel wherever one of the tests finds a break."""
    indices, trace_keys = long_array(table.traces), long_array(table.traces)
    starts, keys = [], []
    for part in chunks(table.traces):
        indices[part] = np.arange(part.start, part.stop)
        trace_keys[part] = table.values(arrangement.trace_byte, part)
        wide = slice(max(part.start - _HALO, 0), min(part.stop + _HALO, table.traces))
        begins = np.zeros(wide.stop - wide.start, bool)
        begins[0] = wide.start == 0
        for test in tests:
            begins[1:] |= test(wide)
        found = np.flatnonzero(begins[part.start - wide.start : part.stop - wide.start])
        starts.append(part.start + found)
        keys.append(table.values(arrangement.panel_byte, part)[found])
    edges = np.concatenate([*starts, [table.traces]])
    named = np.concatenate(keys) if arrangement.panel_byte else np.arange(1, len(edges))
    return Panels(named, edges, indices, trace_keys)


def _grouped(
    table: KeyTable, arrangement: Arrangement, keys: Callable[[slice], Integers]
) -> Panels:
    """Return a panel for each key, by a counting sort that keeps file order within it."""
    numbers = _sorted_keys(table, keys)
    sizes = np.zeros(len(numbers), np.int64)
    for part in chunks(table.traces):
        np.add.at(sizes, np.searchsorted(numbers, keys(part)), 1)
    edges = np.concatenate([[0], np.cumsum(sizes)])
    filled = edges[:-1].copy()
    indices, trace_keys = long_array(table.traces), long_array(table.traces)
    for part in chunks(table.traces):
        rows = np.searchsorted(numbers, keys(part))
        order = np.argsort(rows, kind="stable")
        rows = rows[order]
        slots = filled[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)
        indices[slots] = part.start + order
        trace_keys[slots] = table.values(arrangement.trace_byte, part)[order]
        np.add.at(filled, rows, 1)
    return Panels(numbers >> 32, edges, indices, trace_keys)


def _sorted_keys(table: KeyTable, keys: Callable[[slice], Integers]) -> Integers:
    return np.unique(np.concatenate([np.unique(keys(part)) for part in chunks(table.traces)]))


def _sort_within(panels: Panels) -> None:
    """Order each panel by its trace key, unless it already runs through it smoothly."""
    for start, stop in zip(panels.edges[:-1], panels.edges[1:], strict=True):
        if not 2 < stop - start <= CHUNK:
            continue
        keys = np.array(panels.trace_keys[start:stop])
        steps = np.diff(keys)
        # A split spread with unsigned offsets turns once.
        if np.count_nonzero(np.diff(np.sign(steps[steps != 0]))) > 1:
            order = np.argsort(keys, kind="stable")
            panels.indices[start:stop] = panels.indices[start:stop][order]
            panels.trace_keys[start:stop] = keys[order]


def _points(table: KeyTable, pair: tuple[int, int], part: slice) -> Integers:
    return np.stack([table.values(byte, part) for byte in pair], axis=1)


def _even_spacing(points: Integers) -> float:
    """Return the distance between most neighbours, or 0 if the points lie along no line."""
    distances = np.sort(np.hypot(*np.diff(points, axis=0).T))
    usual = float(distances[len(distances) // 2]) if len(distances) else 0.0
    return (
        usual
        if usual and (np.abs(distances - usual) <= usual / 2).mean() >= _EVENLY_SPACED_SHARE
        else 0.0
    )


def _jumps(points: Integers, spacing: float) -> Mask:
    """Return which steps are long, or go back against those beside them, ignoring outliers."""
    steps = np.diff(points, axis=0) / spacing
    lengths = np.linalg.norm(steps, axis=1)
    turns = np.pad((steps[1:] * steps[:-1]).sum(axis=1) < 0, 1)
    jumps = (lengths > WIDEST_GAP) | (turns[1:] & turns[:-1] & (lengths > NEARLY_TWICE))
    across = np.linalg.norm(steps[1:] + steps[:-1], axis=1)
    nearer = np.minimum(lengths[1:], lengths[:-1])
    outlier = np.pad((across < _DISTANCE_ACROSS_OUTLIER) & (nearer > _OUTLIER_DISTANCE), 1)
    return (jumps & ~outlier[1:] & ~outlier[:-1])[: len(steps)]


def _lasting_changes(values: Integers) -> Mask:
    """Return the steps at which the value changes, other than for a single trace."""
    outlier = np.pad(values[2:] == values[:-2], 1)
    return (np.diff(values) != 0) & (~outlier[1:] & ~outlier[:-1])[: len(values) - 1]


def volume_of(panels: Panels, numbers: range) -> Volume | None:
    """Return these panels as a volume, or None unless most traces have neighbours on both axes.

    The inlines come first, in rising order. The panels after them repeat a place and are left out,
    as is a trace with no keys.
    """
    keys = panels.keys[numbers.start : numbers.stop]
    falls = np.flatnonzero(np.diff(keys) <= 0)
    inlines = np.arange(numbers.start, numbers.start + falls[0] + 1 if len(falls) else numbers.stop)
    starts, lengths = panels.edges[inlines], np.diff(panels.edges)[inlines]
    placed = (lengths > 1) | (panels.keys[inlines] != 0) | (panels.trace_keys[starts] != 0)
    inlines, starts, lengths = inlines[placed], starts[placed], lengths[placed]
    if len(inlines) < 2 or lengths.max() < 2:
        return None
    widest = starts[lengths.argmax()]
    step = int(panels.trace_keys[widest + 1] - panels.trace_keys[widest])
    rows, columns = _axis(panels.keys[inlines]), _axis(_crosslines(panels, starts, lengths))
    row_panels = np.full(len(rows.keys), -1)
    row_panels[rows.used] = inlines
    volume = Volume(rows, columns, row_panels, step, panels)
    return volume if _has_neighbours(volume) else None


def _crosslines(panels: Panels, starts: Integers, lengths: Integers) -> Integers:
    """Return every crossline number that has a trace, in rising order."""
    found = np.empty(0, np.int64)
    for start, length in zip(starts.tolist(), lengths.tolist(), strict=True):
        for part in chunks(length):
            slots = slice(start + part.start, start + part.stop)
            keys = panels.trace_keys[slots][panels.indices[slots] >= 0]
            if not np.array_equal(keys, found):
                found = np.sort(np.concatenate([found, keys]))
                found = found[np.diff(found, prepend=found[:1] - 1) > 0]
    return found


def _axis(keys: Integers) -> Axis:
    """Return the axis of these rising line numbers, with empty lines where some are missing."""
    steps = np.diff(keys)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    places = np.r_[0, np.cumsum(np.rint(steps / usual).clip(1, _MOST_EMPTY_LINES + 1))].astype(int)
    used: Mask = np.zeros(places[-1] + 1, bool)
    used[places] = True
    return Axis(keys[np.cumsum(used) - 1], used)


def _has_neighbours(volume: Volume) -> bool:
    """Return whether most traces have neighbours on both axes, unlike a chessboard's."""
    rows = np.flatnonzero(volume.inlines.used)
    traces = across = along = 0
    for row in rows[:: -(-len(rows) // _ROWS_EXAMINED)].tolist():
        near = slice(max(row - 1, 0), row + 2)
        present = volume.indices(near, slice(None)) >= 0
        own = present[row - near.start]
        beside = np.pad(own, 1)
        traces += int(own.sum())
        across += int((own & (present.sum(axis=0) > 1)).sum())
        along += int((own & (beside[2:] | beside[:-2])).sum())
    return 2 * min(across, along) > traces


def regular_geometry(
    inlines: int,
    crosslines: int,
    gathers: bool = False,
    panel_keys: Integers | None = None,
    trace_keys: Integers | None = None,
) -> Geometry:
    """Return the geometry of an array: a cube, a line if it has one inline, or gathers.

    Keys must rise in even steps, and count from 1 unless they are given.
    """
    indices = np.arange(inlines * crosslines)
    edges = np.arange(inlines + 1) * crosslines
    panel_keys = np.arange(1, inlines + 1) if panel_keys is None else panel_keys
    trace_keys = np.arange(1, crosslines + 1) if trace_keys is None else trace_keys
    panels = Panels(panel_keys, edges, indices, np.tile(trace_keys, inlines))
    volume = None if gathers else volume_of(panels, range(inlines))
    kind: Kind = "gathers" if gathers else "cube" if inlines > 1 else "line"
    volumes = (volume,) if volume else ()
    return Geometry(kind, "inline", None, "crossline", None, "", (), 0, 0, panels, volumes=volumes)
