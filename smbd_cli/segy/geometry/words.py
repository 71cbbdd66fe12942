"""The geometry, and what was assumed about it, in words."""

import numpy as np

from .components import Components
from .model import Arrangement, Panels


def parting_in_words(parted: Components) -> str:
    doubt = "The geometry is in doubt. " if parted.in_doubt else ""
    return (
        f"{doubt}By {parted.evidence}, the file holds {parted.sets} {parted.noun}. Each is "
        "processed apart from the others; --set geometry.kind=line keeps the file whole."
    )


def line_notes(arrangement: Arrangement, found: Panels) -> list[str]:
    if len(found.keys) > 1:
        return [
            f"The file is cut into {len(found.keys)} lines where its keys or coordinates jump; "
            "--set geometry.kind=line keeps it whole."
        ]
    if arrangement.trace_byte is None and len(found.indices) > 1:
        return ["No header key orders the traces; they are taken as one line in file order."]
    return []


def geometry_in_words(arrangement: Arrangement, found: Panels, traces: int) -> str:
    count = len(found.keys)
    along = f"by {arrangement.trace_key} (byte {arrangement.trace_byte})"
    along = along if arrangement.trace_byte else "in file order"
    if arrangement.kind == "line":
        what = "A 2D line" if count == 1 else f"{count} 2D lines"
        return f"{what} of {_counted(traces, 'trace')}{' in all' if count > 1 else ''}, {along}."
    key = f"{arrangement.panel_key} (byte {arrangement.panel_byte})"
    if arrangement.kind == "gathers":
        if arrangement.second_byte:
            key += f" and crossline (byte {arrangement.second_byte})"
        most = int(np.diff(found.edges).max())
        return f"{_counted(count, 'gather')} by {key}, of up to {_counted(most, 'trace')} {along}."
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
