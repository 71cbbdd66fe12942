"""Reads every trace header once, and arranges the traces in panels."""

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.format.layout import Layout

from . import detection, panels
from .key_table import KeyTable, read_keys
from .model import Arrangement, Geometry, GeometryOptions, Panels

# The least share of an inline's places that hold a trace.
_FILL_IF_FOUND = 0.25
_FILL_IF_NAMED = 0.02
_AUTOMATIC = GeometryOptions()


def scan(layout: Layout, options: GeometryOptions = _AUTOMATIC) -> Geometry:
    """The file's geometry. Raises DataError if its traces change in length or interval."""
    table = read_keys(layout, options)
    notes = list(table.notes)
    arrangement = detection.detect(table, options, layout.stacked)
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
        notes += _line_notes(arrangement, found)
    return Geometry(
        arrangement.kind,
        arrangement.panel_key,
        arrangement.panel_byte,
        arrangement.trace_key,
        arrangement.trace_byte,
        _description(arrangement, found, table.traces),
        tuple(notes),
        *table.delays_ms,
        found,
    )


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
    if not named and arrangement.panel_byte != detection.INLINE:
        notes.append(
            f"Inline and crossline are taken from {where}; geometry.inline_byte and "
            "geometry.crossline_byte name others."
        )
    if repeats := len(found.keys) - len(np.unique(found.keys)):
        notes.append(f"{repeats} traces repeat another's inline and crossline; each stands alone.")
    return arrangement, found


def _line_notes(arrangement: Arrangement, found: Panels) -> list[str]:
    if len(found.keys) > 1:
        return [
            f"The file is cut into {len(found.keys)} lines where its keys or coordinates jump; "
            "--set geometry.kind=line keeps it whole."
        ]
    if arrangement.trace_byte is None and len(found.indices) > 1:
        return ["No header key orders the traces; they are taken as one line in file order."]
    return []


def _description(arrangement: Arrangement, found: Panels, traces: int) -> str:
    count = len(found.keys)
    along = f"by {arrangement.trace_key} (byte {arrangement.trace_byte})"
    along = along if arrangement.trace_byte else "in file order"
    if arrangement.kind == "line":
        what = "A 2D line" if count == 1 else f"{count} 2D lines"
        return f"{what} of {_counted(traces, 'trace')}{' in all' * (count > 1)}, {along}."
    key = f"{arrangement.panel_key} (byte {arrangement.panel_byte})"
    if arrangement.kind == "gathers":
        if arrangement.second_byte:
            key += f" and crossline (byte {arrangement.second_byte})"
        most = int(np.diff(found.edges).max())
        return f"{_counted(count, 'gather')} by {key}, of up to {_counted(most, 'trace')} {along}."
    missing = len(found.indices) - traces
    return (
        f"A 3D cube of {_counted(len(np.unique(found.keys)), 'inline')}, {found.keys.min()} to "
        f"{found.keys.max()} (byte {arrangement.panel_byte}), with crosslines "
        f"{found.trace_keys.min()} to {found.trace_keys.max()} (byte {arrangement.trace_byte})"
        + (f" and {_counted(missing, 'trace')} missing." if missing else ".")
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
