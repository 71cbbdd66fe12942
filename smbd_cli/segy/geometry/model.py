"""The description of a file's geometry, as panels of traces that are lateral neighbours."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from smbd_cli.errors import SettingsError
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES, Integers, Mask

Kind = Literal["line", "cube", "gathers"]


@dataclass(frozen=True)
class GeometryOptions:
    """What the user says of the geometry. Bytes count from 1 in the trace header."""

    kind: Literal["auto", "line", "cube", "gathers"] = "auto"
    inline_byte: int | None = None
    crossline_byte: int | None = None
    gather_byte: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("auto", "line", "cube", "gathers"):
            raise SettingsError("geometry.kind must be auto, line, cube or gathers.")
        for name in ("inline_byte", "crossline_byte", "gather_byte"):
            byte = getattr(self, name)
            if byte is not None and not 1 <= byte < TRACE_HEADER_BYTES:
                raise SettingsError(f"geometry.{name} must be from 1 to {TRACE_HEADER_BYTES - 1}.")
        if self.inline_byte is not None and self.inline_byte == self.crossline_byte:
            raise SettingsError("geometry.inline_byte and geometry.crossline_byte must differ.")


@dataclass(frozen=True)
class Panel:
    """A 2D line, an inline or a gather. The arrays are read-only."""

    key: int
    indices: Integers  # traces of the file, from 0, in lateral order; -1 where one is missing
    trace_keys: Integers


@dataclass(frozen=True)
class Panels:
    """All the panels of a file, end to end.

    Panel i has the key `keys[i]`, and is `edges[i]:edges[i + 1]` of `indices` and `trace_keys`.
    """

    keys: Integers
    edges: Integers
    indices: Integers
    trace_keys: Integers


@dataclass(frozen=True)
class Axis:
    """The evenly spaced inlines of a volume, or its crosslines."""

    keys: Integers  # rising; a line with no trace has the key of the one before
    used: Mask  # whether the line has a trace


@dataclass(frozen=True)
class Volume:
    """Inlines side by side on one grid: a cube, or one of its offsets or components."""

    inlines: Axis
    crosslines: Axis
    panels: Integers  # the number of each inline's panel; -1 if it has none
    _step: int  # between the trace keys of a panel
    _panels: Panels

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.inlines.keys), len(self.crosslines.keys)

    def keys(self, rows: slice, columns: slice) -> tuple[Integers, Integers]:
        """Return the inline numbers of these rows, and the crossline numbers of these columns."""
        return self.inlines.keys[rows], self.crosslines.keys[columns]

    def indices(self, rows: slice, columns: slice) -> Integers:
        """Return the file's traces, from 0, as (inlines, crosslines), with -1 for a hole."""
        store, panels = self._panels, self.panels[rows, None]
        start, stop = store.edges[panels.clip(0)], store.edges[panels.clip(0) + 1]
        steps, rest = np.divmod(self.crosslines.keys[columns] - store.trace_keys[start], self._step)
        held = (panels >= 0) & self.crosslines.used[columns] & (rest == 0)
        held &= (steps >= 0) & (steps < stop - start)
        return np.where(held, store.indices[start + steps * held], -1)


@dataclass(frozen=True)
class Arrangement:
    """The header keys that order a file. Where a byte is None, panels or traces are counted."""

    kind: Kind
    panel_key: str
    panel_byte: int | None
    trace_key: str
    trace_byte: int | None
    second_byte: int | None = None  # the crossline or the Y coordinate, if gathers take two keys
    counted: bool = False  # the two bytes hold coordinates, from which a cube's keys are counted


@dataclass(frozen=True)
class Geometry:
    """A file's traces as panels, as `scan` finds them. Every trace is in exactly one panel.

    In a file of several components, the panels of the first all come before those of the second,
    and the keys of inlines and gathers repeat from one component to the next. The offsets or angles
    of a pre-stack cube count as components. `volumes` lay a cube's panels side by side.
    """

    kind: Kind
    panel_key: str
    panel_byte: int | None
    trace_key: str
    trace_byte: int | None
    description: str
    assumptions: tuple[str, ...]
    first_delay_ms: float  # the least delay
    last_delay_ms: float  # the greatest
    _panels: Panels
    warnings: tuple[str, ...] = ()
    _components: NDArray[np.int8] | None = None
    volumes: tuple[Volume, ...] = ()

    def __len__(self) -> int:
        return len(self._panels.keys)

    def component(self, trace: int) -> int:
        """Return a trace's component, interleaved channel or offset volume. All count from 0."""
        return 0 if self._components is None else int(self._components[trace])

    def panel(self, index: int) -> Panel:
        """Return the panel at this index, which counts from 0."""
        index = range(len(self))[index]
        panels = self._panels
        span = slice(panels.edges[index], panels.edges[index + 1])
        indices, trace_keys = np.asarray(panels.indices[span]), np.asarray(panels.trace_keys[span])
        indices.flags.writeable = trace_keys.flags.writeable = False
        return Panel(int(panels.keys[index]), indices, trace_keys)
