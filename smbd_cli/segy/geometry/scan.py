"""Reads every trace header once, arranges the traces in panels, and describes them in words."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_files import ByteReader
from smbd_cli.segy.format.layout import Layout

from . import components, panels
from .choice import choose
from .components import Components
from .keys import CROSSLINE, FIRST_TRACES, INLINE, KeyTable, indices_of, read_keys
from .lattice import counted_from_coordinates
from .likeness import Likeness, are_out_of_order
from .model import Arrangement, Geometry, GeometryOptions, Panels, Volume
from .readings import Keys

# The least share of an inline's places that hold a trace: a survey's holes leave more than the
# first, and keys that a user names are refused only if they are next to empty.
_FILL_IF_FOUND = 0.25
_FILL_IF_NAMED = 0.02
_AUTOMATIC, _ANY_CUBE = GeometryOptions(), GeometryOptions("cube")

_ONE_SHOT = (
    "All traces have one shot number, but no spread of offsets, so they are taken as a line. If "
    "this is a shot, give --set geometry.kind=gathers."
)
_OUT_OF_ORDER = (
    "The geometry is in doubt: traces are less like their neighbours than like others. Sort the "
    "file, or name its keys with geometry.gather_byte, or geometry.inline_byte and crossline_byte."
)


def scan(layout: Layout, options: GeometryOptions = _AUTOMATIC) -> Geometry:
    """Return the file's geometry. Raises DataError if its headers do not fit the layout.

    A sample of the traces decides between the readings that the keys allow, unless `options` name
    one.
    """
    table = read_keys(layout, options)
    notes, warnings = list(table.notes), list[str]()
    with ByteReader(layout.path) as source:
        likeness = Likeness(source, layout)
        separated = _components(table, options, layout, likeness)
        subsets = (
            [indices_of(separated.numbers, n) for n in range(separated.sets + 1)]
            if separated
            else []
        )
        subsets = [traces for traces in subsets if len(traces)]
        first = table.subset(subsets[0]) if separated else table
        keys = Keys(first, layout.stacked, is_volume=bool(separated and separated.are_volumes))
        traces = subsets[0][FIRST_TRACES] if separated else np.arange(keys.count)
        named = keys.named(options)
        arrangement, doubt = (named, "") if named else choose(keys, likeness, traces, options.kind)
        found = _panels(first, arrangement, options)
        # With no keys for a cube, or only rounded coordinates that passed for them, try a lattice.
        unplaced = options in (_AUTOMATIC, _ANY_CUBE) and (not found or arrangement.kind == "line")
        if unplaced and (counted := counted_from_coordinates(table, first)):
            numbered, cube = counted
            own = numbered.subset(subsets[0]) if separated else numbered
            if inlines := _panels(own, cube, options):
                table, arrangement, found, doubt = numbered, cube, inlines, ""
        if not found:
            arrangement, doubt = keys.line(), _no_cube_note(arrangement, options)
            found = panels.lines(first, arrangement)
        notes += filter(None, (doubt, *_assumptions(arrangement, found, table, options)))
        if arrangement.kind == "line" and options.kind == "auto" and keys.may_be_one_shot():
            notes.append(_ONE_SHOT)
        if not named and options.kind == "auto" and arrangement.kind == "gathers":
            notes += _offset_notes(keys, arrangement)
        description = _description(arrangement, found, first.traces)
        counts = [len(found.keys)]
        if separated:
            others = [(_component_panels(table.subset(s), arrangement), s) for s in subsets[1:]]
            counts += [len(other.keys) for other, _ in others]
            found = panels.joined([(found, subsets[0]), *others])
            if arrangement.panel_byte is None:
                found = replace(found, keys=np.arange(1, len(found.keys) + 1))
            description = f"{separated.sets} {separated.noun}. The first: {description}"
            (warnings if separated.in_doubt else notes).append(_components_note(separated))
        # A grid that was found puts each trace in its place, whatever the survey's footprint.
        placed = arrangement.kind == "cube" and options.inline_byte in (None, INLINE)
        if not placed and are_out_of_order(likeness, found):
            warnings.append(_OUT_OF_ORDER)
    return Geometry(
        arrangement.kind,
        arrangement.panel_key,
        None if arrangement.counted else arrangement.panel_byte,
        arrangement.trace_key,
        None if arrangement.counted else arrangement.trace_byte,
        description,
        tuple(notes),
        *table.delays_ms,
        found,
        tuple(warnings),
        separated.numbers if separated else None,
        _volumes(found, counts) if arrangement.kind == "cube" else (),
    )


def _volumes(found: Panels, counts: list[int]) -> tuple[Volume, ...]:
    """Return each component's volume, given the number of panels that each component has."""
    volumes = (
        panels.volume_of(found, range(*ends)) for ends in pairwise(accumulate(counts, initial=0))
    )
    return tuple(volume for volume in volumes if volume)


def _components(
    table: KeyTable, options: GeometryOptions, layout: Layout, likeness: Likeness
) -> Components | None:
    """Return the file's components, channels or offset volumes, or None if it is one data set."""
    if options.kind == "line":
        return None
    separated = components.by_trace_code(table, layout.flagged_codes)
    if separated or options.kind == "gathers" or options.gather_byte:
        return separated
    # Bytes other than the standard's show as a grid only if the first volume is large.
    keys = Keys(table, layout.stacked)
    grid = keys.grid()
    pair = options.inline_byte or INLINE, options.crossline_byte or CROSSLINE
    unnamed = not (options.inline_byte or options.crossline_byte or CROSSLINE in table.columns)
    if options != _AUTOMATIC or not keys.prestack:  # 3D shots cover one grid many times too
        separated = components.by_volume(table, grid if grid and unnamed else pair)
    # A narrow cube repeats its crosslines in turn too.
    if separated or options != _AUTOMATIC or grid == (INLINE, CROSSLINE):
        return separated
    separated = components.by_samples(table, likeness)
    # Where each trace has a place of its own, a pattern that no key shares is a footprint.
    footprint = (
        separated and separated.in_doubt and (grid or counted_from_coordinates(table, table))
    )
    return None if footprint else separated


def _component_panels(table: KeyTable, arrangement: Arrangement) -> Panels:
    """Return the panels of a further component, by the arrangement of the first."""
    found = _panels(table, arrangement, _ANY_CUBE)
    return found or panels.lines(table, arrangement)


def _panels(table: KeyTable, arrangement: Arrangement, options: GeometryOptions) -> Panels | None:
    """Return the panels of an arrangement, or None if its keys make no cube after all."""
    if arrangement.kind == "cube":
        fill = _FILL_IF_FOUND if options == _AUTOMATIC else _FILL_IF_NAMED
        return panels.inlines(table, arrangement, fill)
    if arrangement.kind == "line":
        return (panels.whole_line if options.kind == "line" else panels.lines)(table, arrangement)
    found = panels.gathers(table, arrangement)
    if options.gather_byte and len(found.keys) == table.traces > 1:
        raise DataError(
            f"No two traces share the key at byte {options.gather_byte}, so it makes no "
            "gathers. Check geometry.gather_byte: shots are usually at 9 and CDPs at 21."
        )
    return found


def _no_cube_note(arrangement: Arrangement, options: GeometryOptions) -> str:
    """Return a note on keys that make no grid. Raises DataError if the user asked for a cube."""
    keys = f"The keys at bytes {arrangement.panel_byte} and {arrangement.trace_byte}"
    if options != _AUTOMATIC:
        raise DataError(
            f"{keys} make no cube: they are constant, repeat or lie on no grid. Name "
            "the right ones with --set geometry.inline_byte=N --set geometry.crossline_byte=N, "
            "or for data before stack use --set geometry.kind=gathers."
        )
    return f"{keys} begin like a cube's, but make no grid over the file."


def _offset_notes(keys: Keys, gathers: Arrangement) -> Iterator[str]:
    """Yield a note where only the offsets make gathers of what might be a cube or a line."""
    if keys.prestack and keys.grid() == (INLINE, CROSSLINE):
        yield (
            "The inline and crossline numbers make a grid, but the offsets run through it as they "
            "do before stack. If this is a stack, give --set geometry.kind=cube."
        )
    elif gathers.panel_key == "gather" and gathers.trace_key == "offset" and not keys.prestack:
        yield (
            "Only the offset or angle at byte 37 orders the traces, so they are taken as one "
            "gather. If this is a line, give --set geometry.kind=line."
        )


def _components_note(separated: Components) -> str:
    doubt = "The geometry is in doubt. " if separated.in_doubt else ""
    return (
        f"{doubt}By {separated.evidence}, the file holds {separated.sets} {separated.noun}. "
        "Each is processed apart from the others; --set geometry.kind=line keeps the file whole."
    )


def _assumptions(
    arrangement: Arrangement, found: Panels, table: KeyTable, options: GeometryOptions
) -> Iterator[str]:
    """Yield a note for each thing that the arrangement assumes."""
    used = (arrangement.panel_byte, arrangement.second_byte, arrangement.trace_byte)
    if floats := [str(byte) for byte in used if byte in table.floats and not arrangement.counted]:
        yield f"The keys at byte {' and '.join(floats)} are stored as floats, and are read so."
    if arrangement.kind == "line" and options.kind != "line":
        if len(found.keys) > 1:
            yield (
                f"The file is cut into {len(found.keys)} lines where its keys or coordinates jump; "
                "--set geometry.kind=line keeps it whole."
            )
        elif arrangement.trace_byte is None and len(found.indices) > 1:
            yield "No header key orders the traces; they are taken as one line in file order."
    elif arrangement.kind == "gathers":
        if options.gather_byte and options.gather_byte not in table.columns:
            yield f"Byte {options.gather_byte} is 0 in every trace, which makes one gather."
    elif arrangement.kind == "cube":
        where = f"bytes {arrangement.panel_byte} and {arrangement.trace_byte}"
        named = options.inline_byte or options.crossline_byte
        if arrangement.counted:
            yield (
                f"No keys number the cube, so inline and crossline are counted from 1, by the "
                f"coordinates at {where}. An inline is a line along which the file is sorted."
            )
        elif not named and arrangement.panel_byte != INLINE:
            yield (
                f"Inline and crossline are taken from {where}; geometry.inline_byte and "
                "geometry.crossline_byte name others."
            )
        if repeats := len(found.keys) - len(np.unique(found.keys)):
            yield f"{repeats} traces repeat another's inline and crossline; each stands alone."


def _description(arrangement: Arrangement, found: Panels, traces: int) -> str:
    """Return a sentence that describes the geometry."""
    count = len(found.keys)
    along = f"by {arrangement.trace_key} (byte {arrangement.trace_byte})"
    along = along if arrangement.trace_byte else "in file order"
    if arrangement.kind == "line":
        what = "A 2D line" if count == 1 else f"{count} 2D lines"
        return f"{what} of {_counted(traces, 'trace')}{' in all' if count > 1 else ''}, {along}."
    if arrangement.kind == "gathers":
        key = f" by {arrangement.panel_key} (byte {arrangement.panel_byte})"
        key = key if arrangement.panel_byte else ""
        if arrangement.second_byte:
            second = "crossline" if arrangement.panel_key == "inline" else "its Y"
            key += f" and {second} (byte {arrangement.second_byte})"
        most = int(np.diff(found.edges).max())
        return f"{_counted(count, 'gather')}{key}, of up to {_counted(most, 'trace')} {along}."
    missing = len(found.indices) - traces
    inline, crossline = (
        "counted from coordinates" if arrangement.counted else f"byte {byte}"
        for byte in (arrangement.panel_byte, arrangement.trace_byte)
    )
    return (
        f"A 3D cube of {_counted(len(np.unique(found.keys)), 'inline')}, {found.keys.min()} to "
        f"{found.keys.max()} ({inline}), with crosslines "
        f"{found.trace_keys.min()} to {found.trace_keys.max()} ({crossline})"
        + (f" and {_counted(missing, 'trace')} missing." if missing else ".")
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
