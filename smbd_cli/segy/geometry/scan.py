"""Reads every trace header once, and arranges the traces in panels."""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_reader import ByteReader
from smbd_cli.segy.format.fields import Integers
from smbd_cli.segy.format.layout import Layout

from . import components, detection, panels
from .bins import counted_from_coordinates
from .components import Components
from .detection import WINDOW
from .key_table import KeyTable, places_of, read_keys
from .likeness import Likeness, are_out_of_order, runs_on
from .model import Arrangement, Geometry, GeometryOptions, Panels, Volume
from .offset_volumes import by_volume
from .volumes import volume_of
from .words import geometry_in_words, line_notes, parting_in_words

# The least share of an inline's places that hold a trace: a survey's holes leave more than the
# first, and keys that a user names are refused only if they are next to empty.
_FILL_IF_FOUND = 0.25
_FILL_IF_NAMED = 0.02
_AUTOMATIC = GeometryOptions()
_ONE_SHOT = (
    "All traces have one shot number, but no spread of offsets, so they are taken as a line. If "
    "this is a shot, give --set geometry.kind=gathers."
)
_OUT_OF_ORDER = (
    "The geometry is in doubt: traces are less like their neighbours than like others. Sort the "
    "file, or name its keys with geometry.gather_byte, or geometry.inline_byte and crossline_byte."
)


def scan(layout: Layout, options: GeometryOptions = _AUTOMATIC) -> Geometry:
    """The file's geometry. Raises DataError if its traces change in interval or fall out of step.

    What the keys say is held against a sample of the traces, unless the user has named it.
    """
    table = read_keys(layout, options)
    notes, warnings = list(table.notes), list[str]()
    with ByteReader(layout.path) as source:
        likeness = Likeness(source, layout)
        parted = _components(table, options, layout, likeness)
        subsets = [places_of(parted.numbers, n) for n in range(parted.sets + 1)] if parted else []
        subsets = [traces for traces in subsets if len(traces)]
        first = table.subset(subsets[0]) if parted else table
        arrangement = detection.detect(first, options, layout.stacked)
        if options == _AUTOMATIC:
            traces = subsets[0][WINDOW] if parted else table.values(None, WINDOW) - 1
            arrangement = _borne_out(arrangement, first, traces, likeness, notes)
        if binned := _binned(table, first, arrangement, options):
            table, pair = binned
            first = table.subset(subsets[0]) if parted else table
            arrangement = Arrangement("cube", "inline", pair[0], "crossline", pair[1], counted=True)
        arrangement, found = _arranged(first, arrangement, options, notes)
        unsure = options.kind == "auto" and arrangement.kind == "line" and not layout.stacked
        if unsure and detection.may_be_one_shot(first):
            notes.append(_ONE_SHOT)
        description, counts = geometry_in_words(arrangement, found, first.traces), [len(found.keys)]
        if parted:
            others = [(_alike(table.subset(s), arrangement), s) for s in subsets[1:]]
            counts += [len(other.keys) for other, _ in others]
            found = panels.joined([(found, subsets[0]), *others])
            if arrangement.panel_byte is None:
                found = replace(found, keys=np.arange(1, len(found.keys) + 1))
            description = f"{parted.sets} {parted.noun}. The first: {description}"
            (warnings if parted.in_doubt else notes).append(parting_in_words(parted))
        # The standard's own keys put each trace of a cube in its place, whatever its footprint.
        standard = (arrangement.kind, arrangement.panel_byte) == ("cube", detection.INLINE)
        if not standard and are_out_of_order(likeness, found):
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
        parted.numbers if parted else None,
        _volumes(found, counts) if arrangement.kind == "cube" else (),
    )


def _volumes(found: Panels, counts: list[int]) -> tuple[Volume, ...]:
    """`counts` are the numbers of panels in each component."""
    volumes = (volume_of(found, range(*ends)) for ends in pairwise(accumulate(counts, initial=0)))
    return tuple(volume for volume in volumes if volume)


def _binned(
    table: KeyTable, first: KeyTable, arrangement: Arrangement, options: GeometryOptions
) -> tuple[KeyTable, tuple[int, int]] | None:
    """Inline and crossline from the coordinates, where no keys make a cube or gathers."""
    if replace(options, kind="auto") != _AUTOMATIC or options.kind not in ("auto", "cube"):
        return None
    if arrangement.kind == "cube":
        # Rounded coordinates can pass for keys, but then step unevenly and fill no grid.
        keys = [first.values(b, WINDOW) for b in (arrangement.panel_byte, arrangement.trace_byte)]
        suspect = arrangement.panel_byte in panels.COORDINATES[0]
        suspect |= not detection.is_grid(keys[0], keys[1], 0)
        if not suspect or panels.inlines(first, arrangement, _FILL_IF_FOUND):
            return None
    return None if arrangement.kind == "gathers" else counted_from_coordinates(table, first)


def _components(
    table: KeyTable, options: GeometryOptions, layout: Layout, likeness: Likeness
) -> Components | None:
    if options.kind == "line":
        return None
    parted = components.by_trace_code(table, layout.flagged_codes)
    if not (parted or options.kind == "gathers" or options.gather_byte):
        parted = by_volume(table, _cube_bytes(table, options, layout))
    if parted or options != _AUTOMATIC:
        return parted
    parted = components.by_samples(table, likeness)
    # A narrow cube repeats its crosslines in turn too.
    return None if parted and detection.is_standard_cube(table) else parted


def _cube_bytes(table: KeyTable, options: GeometryOptions, layout: Layout) -> tuple[int, int]:
    """Where inline and crossline would be. Other bytes show only if the first volume is large."""
    if options.inline_byte or options.crossline_byte or detection.CROSSLINE in table.columns:
        return (
            options.inline_byte or detection.INLINE,
            options.crossline_byte or detection.CROSSLINE,
        )
    found = detection.detect(table, replace(options, kind="cube"), layout.stacked)
    return found.panel_byte or detection.INLINE, found.trace_byte or detection.CROSSLINE


def _borne_out(
    arrangement: Arrangement,
    table: KeyTable,
    traces: Integers,
    likeness: Likeness,
    notes: list[str],
) -> Arrangement:
    """The arrangement, or a line if the keys are weak and the samples run on across its panels.

    `traces` are the file's indices of the table's first rows.
    """
    if arrangement.kind == "line" or arrangement.panel_byte is None:
        return arrangement
    slow, fast = (table.values(b, WINDOW) for b in (arrangement.panel_byte, arrangement.trace_byte))
    changes = np.diff(slow) != 0
    if arrangement.second_byte:
        changes |= np.diff(table.values(arrangement.second_byte, WINDOW)) != 0
    elif arrangement.kind == "cube" and detection.mean_run(fast) > detection.mean_run(slow):
        changes, fast = np.diff(fast) != 0, slow
    starts = np.r_[0, np.flatnonzero(changes) + 1]
    if len(starts) < 2 or (fast[starts[1:]] == fast[starts[1:] - 1]).mean() > 0.5:
        return arrangement  # one panel; or panels that run to and fro, and so do meet
    verdict, cube = runs_on(likeness, traces, starts), arrangement.kind == "cube"
    # A stack keeps the shot and channel of one of its traces, which can pass for a thin cube.
    signs_of_a_stack = (
        (arrangement.panel_byte != detection.INLINE)
        + (len(slow) / len(starts) < detection.SHORTEST_BARE_SHOT)
        + (
            detection.CDP not in (arrangement.panel_byte, arrangement.trace_byte)
            and detection.even_step(table.values(detection.CDP, WINDOW)) > 0
        )
    )
    if not cube and np.ptp(table.values(detection.OFFSET, WINDOW)):
        signs_of_a_stack = 0
    suggestion = f"key at byte {arrangement.panel_byte} suggests {'a cube' if cube else 'gathers'}"
    undecided = verdict is None and cube
    if not ((verdict and signs_of_a_stack >= 2) or (undecided and signs_of_a_stack == 3)):
        if verdict:
            notes.append(
                f"The geometry is in doubt: the {suggestion}, and is followed, but the samples run "
                "on as in one line. If it is one, give --set geometry.kind=line."
            )
        return arrangement
    notes.append(
        f"The {suggestion}, but the samples do not bear that out, so the file is taken as a line; "
        f"--set geometry.kind={arrangement.kind} follows the key."
    )
    line = detection.line(table)
    if line.trace_byte == arrangement.trace_byte:  # it would cut the line in the same places
        return replace(line, trace_key="trace", trace_byte=None)
    return line


def _alike(table: KeyTable, arrangement: Arrangement) -> Panels:
    """A further component's panels, by the first's arrangement."""
    if arrangement.kind == "gathers":
        return panels.gathers(table, arrangement)
    cube = (
        panels.inlines(table, arrangement, _FILL_IF_NAMED) if arrangement.kind == "cube" else None
    )
    return cube or panels.lines(table, arrangement)


def _arranged(
    table: KeyTable, arrangement: Arrangement, options: GeometryOptions, notes: list[str]
) -> tuple[Arrangement, Panels]:
    if arrangement.kind == "cube":
        arrangement, found = _cube(table, arrangement, options, notes)
    elif arrangement.kind == "gathers":
        found = panels.gathers(table, arrangement)
        if options.gather_byte and len(found.keys) == table.traces > 1:
            raise DataError(
                f"No two traces share the key at byte {options.gather_byte}, so it makes no "
                "gathers. Check geometry.gather_byte: shots are usually at 9 and CDPs at 21."
            )
        if options.gather_byte and options.gather_byte not in table.columns:
            notes.append(f"Byte {options.gather_byte} is 0 in every trace, which makes one gather.")
    elif options.kind == "line":
        found = panels.whole_line(table, arrangement)
    else:
        found = panels.lines(table, arrangement)
    if arrangement.kind == "line" and options.kind != "line":
        notes += line_notes(arrangement, found)
    return arrangement, found


def _cube(
    table: KeyTable, arrangement: Arrangement, options: GeometryOptions, notes: list[str]
) -> tuple[Arrangement, Panels]:
    named = bool(options.inline_byte or options.crossline_byte)
    asked = named or options.kind == "cube"
    where = f"bytes {arrangement.panel_byte} and {arrangement.trace_byte}"
    found = panels.inlines(table, arrangement, _FILL_IF_NAMED if asked else _FILL_IF_FOUND)
    if found is None and asked:
        raise DataError(
            f"The keys at {where} make no cube: they are constant, repeat or lie on no grid. Name "
            "the right ones with --set geometry.inline_byte=N --set geometry.crossline_byte=N, "
            "or for data before stack use --set geometry.kind=gathers."
        )
    if found is None:
        notes.append(f"The keys at {where} begin like a cube's, but make no grid over the file.")
        arrangement = detection.line(table)
        return arrangement, panels.lines(table, arrangement)
    if arrangement.counted:
        notes.append(
            f"No keys number the cube, so inline and crossline are counted from 1, by the "
            f"coordinates at {where}. An inline is a line along which the file is sorted."
        )
    elif not named and arrangement.panel_byte != detection.INLINE:
        notes.append(
            f"Inline and crossline are taken from {where}; geometry.inline_byte and "
            "geometry.crossline_byte name others."
        )
    if repeats := len(found.keys) - len(np.unique(found.keys)):
        notes.append(f"{repeats} traces repeat another's inline and crossline; each stands alone.")
    return arrangement, found
