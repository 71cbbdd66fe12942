"""Finds which header keys arrange a file. In doubt, the file is a line in its own order.

The shares and lengths here are conventions, not fits: each lies between what the two kinds of
layout that it tells apart give, and tests/segy/geometry holds a layout on either side.
"""

from itertools import permutations

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.format.fields import Integers

from .key_table import KeyTable
from .model import Arrangement, GeometryOptions

SHOT, CHANNEL, SOURCE_POINT, CDP, OFFSET, INLINE, CROSSLINE = 9, 13, 17, 21, 37, 189, 193
WINDOW = slice(0, 1 << 16)  # the traces that decide

# Inline and crossline, where programs put them before the standard gave them a place.
_USUAL_PAIRS = ((9, 21), (221, 21), (5, 21), (17, 13), (181, 185), (17, 21), (9, 17), (13, 17))
_OTHER_BYTES = (5, 9, 17, 21, *range(181, 241, 4))
_GATHER_NAMES = {SHOT: "shot", SOURCE_POINT: "shot", CDP: "cdp", CHANNEL: "channel", 37: "offset"}
_TRACE_NAMES = {
    CDP: "cdp",
    CROSSLINE: "crossline",
    INLINE: "inline",
    CHANNEL: "channel",
    1: "trace",
}
SHORTEST_BARE_SHOT = 12  # with no offsets, shorter runs are a stack's shot numbers
SHARED = 1.5  # a mean run between that of a key of its own, 1, and of one in pairs, 2
NEARLY_ALL = 0.9  # of the traces; the rest may be padding, repeats or strays
_HALF = 0.5 * NEARLY_ALL  # of the traces: a split spread has each offset twice


def detect(table: KeyTable, options: GeometryOptions, stacked: bool) -> Arrangement:
    """What the keys alone say. `stacked` is the word of the file header's sorting code."""
    keys = _Keys(table, stacked)
    kind = options.kind
    if kind == "line":
        return line(table)
    if options.gather_byte and kind != "cube":
        return keys.gathers_at(options.gather_byte)
    if options.inline_byte or options.crossline_byte:
        inline, crossline = options.inline_byte or INLINE, options.crossline_byte or CROSSLINE
        if kind == "gathers" or (kind == "auto" and keys.are_binned(inline, crossline)):
            return keys.bins(inline, crossline)
        return _cube(inline, crossline)
    if kind == "cube":
        return keys.standard_cube() or keys.other_cube() or _cube(INLINE, CROSSLINE)
    if kind == "gathers":
        found = keys.standard_bins() or keys.gathers(insist=True)
        if not found:
            raise DataError(
                "No gathers are found by shot (byte 9) or CDP (byte 21). "
                "Name their key with --set geometry.gather_byte=N."
            )
        return found
    return (
        keys.standard_cube()
        or keys.standard_bins()
        or (keys.gathers() if keys.varies(OFFSET) else None)
        or keys.other_cube()
        or keys.gathers()
        or line(table)
    )


def is_standard_cube(table: KeyTable) -> bool:
    return _Keys(table, stacked=True).standard_cube() is not None


def may_be_one_shot(table: KeyTable) -> bool:
    """Whether a line has one shot number, and channels that count apart from its CDPs."""
    shots, channels, cdps = (table.values(byte, WINDOW) for byte in (SHOT, CHANNEL, CDP))
    counted = even_step(channels) == 1 and bool((channels != cdps).all())
    return counted and bool(shots[0]) and not np.ptp(shots)


def line(table: KeyTable) -> Arrangement:
    """Traces in file order, named by the first key that moves in even steps."""
    for byte, name in _TRACE_NAMES.items():
        if even_step(table.values(byte, WINDOW)):
            return Arrangement("line", "line", None, name, byte)
    return Arrangement("line", "line", None, "trace", None)


def even_step(values: Integers) -> int:
    """The size of step that most neighbours differ by, or 0."""
    steps = np.sort(np.abs(np.diff(values)))
    usual = int(steps[len(steps) // 2]) if len(steps) else 0
    return usual if usual and (steps == usual).mean() >= 0.6 else 0


def mean_run(*keys: Integers) -> float:
    """The mean number of consecutive traces that share the keys."""
    changes = np.logical_or.reduce([np.diff(key) != 0 for key in keys])
    return len(keys[0]) / (1 + np.count_nonzero(changes))


def _cube(inline: int, crossline: int) -> Arrangement:
    return Arrangement("cube", "inline", inline, "crossline", crossline)


def distinct(first: Integers, second: Integers | None = None) -> int:
    """The number of different values, or of different pairs."""
    values = first if second is None else (first << 32) + second
    return 1 + int(np.count_nonzero(np.diff(np.sort(values))))


def is_grid(inlines: Integers, crosslines: Integers, least_fill: float) -> bool:
    """Whether nearly each trace has a place of its own, and the places fill enough of an area."""
    placed = (inlines != 0) | (crosslines != 0)  # padding traces often have no keys
    rows, columns = inlines[placed], crosslines[placed]
    places, height, width = distinct(rows, columns), distinct(rows), distinct(columns)
    return (
        places >= NEARLY_ALL * len(rows)
        and max(height, width) <= 0.7 * (places + (not placed.all()))
        and places >= least_fill * height * width
    )


class _Keys:
    """Questions about the keys of the first traces."""

    def __init__(self, table: KeyTable, stacked: bool) -> None:
        self._table, self._stacked = table, stacked
        self._count = min(table.traces, WINDOW.stop)
        self._runs = {byte: mean_run(self[byte]) for byte in table.columns}

    def __getitem__(self, byte: int) -> Integers:
        return self._table.values(byte, WINDOW)

    def run(self, byte: int) -> float:
        return self._runs.get(byte, self._count)

    def varies(self, byte: int) -> bool:
        return self.run(byte) < self._count

    def standard_cube(self) -> Arrangement | None:
        return _cube(INLINE, CROSSLINE) if self._is_grid(INLINE, CROSSLINE, 0.1) else None

    def other_cube(self) -> Arrangement | None:
        """Away from the standard's bytes, a grid counts only if the file is sorted along it."""
        for pair in _USUAL_PAIRS:
            if max(map(self.run, pair)) >= 2 and self._is_grid(*pair, 0.3):
                return _cube(*pair)
        for slow, fast in permutations(filter(self.varies, _OTHER_BYTES), 2):
            if self.run(slow) >= 3 and self.run(fast) < 1.1 and self._is_grid(slow, fast, 0.6):
                return _cube(slow, fast)
        return None

    def are_binned(self, inline: int, crossline: int) -> bool:
        """Whether consecutive traces share a place, as before stack."""
        placed = (self[inline] != 0) | (self[crossline] != 0)
        return (self.varies(inline) or self.varies(crossline)) and mean_run(
            self[inline][placed], self[crossline][placed]
        ) >= SHARED

    def standard_bins(self) -> Arrangement | None:
        if not (self.varies(CROSSLINE) and self.are_binned(INLINE, CROSSLINE)):
            return None
        # A stack binned more coarsely than it was shot repeats places too, but not offsets.
        if not self.varies(OFFSET) and (self._stacked or even_step(self[CDP])):
            return None
        # Shots cross several bins, a few traces to each.
        shots = self.varies(SHOT) and self.run(SHOT) > 2 * self.run(CROSSLINE)
        if shots and self._spreads(SHOT, OFFSET):
            return None
        return self.bins(INLINE, CROSSLINE)

    def bins(self, inline: int, crossline: int) -> Arrangement:
        name, byte = ("offset", OFFSET) if self.varies(OFFSET) else ("trace", None)
        return Arrangement("gathers", "inline", inline, name, byte, crossline)

    def gathers(self, insist: bool = False) -> Arrangement | None:
        grouped = [b for b in (SHOT, SOURCE_POINT, CDP) if self._groups(b)]
        grouped.sort(key=self.run, reverse=True)
        if self._is_one_spread():
            grouped = []
        found = [byte for byte in grouped if self._are_gathers(byte)]
        # Where a shorter run holds a whole spread, the longer one is a line of such gathers.
        whole = [byte for byte in found if self.run(byte) >= 4 and self._restarts(byte, OFFSET)]
        if whole or found:
            return self.gathers_at(min(whole, key=self.run) if whole else found[0])
        if insist and grouped:
            return self.gathers_at(grouped[0])
        for byte in (CDP, SHOT):
            if byte in self._runs and not self.varies(byte) and (insist or self._is_one_gather()):
                # A constant CDP is a placeholder where the shot is constant too.
                shot = SHOT in self._runs and not self.varies(SHOT)
                return self.gathers_at(SHOT if shot else byte)
        return None

    def gathers_at(self, byte: int) -> Arrangement:
        name = _GATHER_NAMES.get(byte, "gather")
        preferred = {"shot": (CHANNEL, OFFSET), "offset": (CDP, SHOT), "channel": (SHOT, CDP)}
        for inner in preferred.get(name, (OFFSET, CHANNEL)):
            if self.varies(inner):
                return Arrangement("gathers", name, byte, _GATHER_NAMES[inner], inner)
        return Arrangement("gathers", name, byte, "trace", None)

    def _groups(self, byte: int) -> bool:
        """Whether the key comes in runs. One long run among single traces is a stray value."""
        if not self.varies(byte) or self.run(byte) < SHARED:
            return False
        starts = np.flatnonzero(np.diff(self[byte])) + 1
        return bool((np.diff(starts, prepend=0, append=self._count) > 1).mean() >= _HALF)

    def _is_one_spread(self) -> bool:
        """Whether one shot number spans offsets that never start again. They may turn once."""
        if SHOT not in self._runs or self.varies(SHOT) or not self._is_one_gather():
            return False
        steps = np.diff(self[OFFSET])
        turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
        return self.varies(OFFSET) and int(turns) <= 1

    def _is_grid(self, inline: int, crossline: int, least_fill: float) -> bool:
        vary = self.varies(inline) and self.varies(crossline)
        return vary and is_grid(self[inline], self[crossline], least_fill)

    def _are_gathers(self, byte: int) -> bool:
        if byte == CDP:
            return self._spreads(CDP, OFFSET) or not self._stacked
        steps = np.diff(self[CDP])
        if not ((steps > 0).all() or (steps < 0).all()):
            if self.varies(OFFSET):
                return self._spreads(byte, OFFSET) or self._spreads(byte, CHANNEL)
            if not self.varies(CDP):
                return self._spreads(byte, CHANNEL) or self.run(byte) >= SHORTEST_BARE_SHOT
        # Each trace has its own CDP, as in a stack, unless the spread starts again at each shot.
        if self._restarts(byte, OFFSET):
            return True
        long = self.run(byte) >= SHORTEST_BARE_SHOT
        return long and not self._stacked and self._restarts(byte, CHANNEL)

    def _is_one_gather(self) -> bool:
        # The sorting code is often left at a default. A stack's traces would have their own CDPs.
        spread = self.varies(OFFSET) and not self.varies(CDP)
        if (self._stacked and not spread) or self._count < 2:
            return False
        if self.varies(OFFSET):
            return distinct(self[OFFSET]) >= _HALF * self._count
        return not self.varies(CDP) and distinct(self[CHANNEL]) == self._count

    def _spreads(self, byte: int, inner: int) -> bool:
        """Whether the inner key tells a run's traces apart. Split spreads repeat each offset."""
        runs = np.cumsum(np.diff(self[byte], prepend=self[byte][0]) != 0)
        places = distinct(runs, self[inner])
        return places >= _HALF * self._count and places > 1.2 * (runs[-1] + 1)

    def _restarts(self, byte: int, inner: int) -> bool:
        """Whether the inner key runs through the same values in each run."""
        starts = np.flatnonzero(np.diff(self[byte])) + 1
        values = self[inner]
        steps = np.sign(np.diff(values))
        direction = np.sign(np.delete(steps, starts - 1).mean().round(0))
        again = (steps[starts - 1] * direction < 0) | (values[starts] == values[0])
        return self._spreads(byte, inner) and bool(again.mean() >= 0.8)
