"""The ways to arrange a file that its header keys allow, and how well the keys support each.

Such a way is called a reading, and its support is a score in points. A pattern that the leftover
keys of a stack would seldom make scores for a reading, and a sign of a stack scores against
gathers. A line in file order scores 0.
"""

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from smbd_cli.segy.format.fields import Integers, Mask

from .keys import (
    CDP,
    CDP_XY,
    CHANNEL,
    CROSSLINE,
    FIRST_TRACES,
    INLINE,
    NEARLY_ALL,
    NEARLY_HALF,
    OFFSET,
    OTHER_GRID_FILL,
    RECEIVER_XY,
    SHARED_RUN,
    SHOT,
    SOURCE_POINT,
    SOURCE_XY,
    STANDARD_GRID_FILL,
    USUAL_GRID_FILL,
    KeyTable,
    changes,
    distinct,
    even_step,
    is_grid,
    mean_run,
    restarts,
)
from .model import Arrangement, GeometryOptions
from .prestack import are_gathers, offsets_sweep

# Inline and crossline, where programs put them before the standard gave them a place.
_USUAL_PAIRS = ((9, 21), (221, 21), (5, 21), (17, 13), (181, 185), (17, 21), (9, 17), (13, 17))
_OTHER_BYTES = (9, 17, 21, *range(181, 241, 4))  # byte 5 too may hold an inline
_NAMES = {CDP: "cdp", CROSSLINE: "crossline", INLINE: "inline", CHANNEL: "channel", 1: "trace"}
_GATHER_NAMES = {
    SHOT: "shot",
    SOURCE_POINT: "shot",
    CDP: "cdp",
    CHANNEL: "channel",
    OFFSET: "offset",
}
_ONE_GATHER = Arrangement("gathers", "gather", None, "trace", None)


# More than the fold of nearly any gather. A longer file with no key but byte 37 is more likely a
# profile that keeps its distance there.
_MOST_LONE_TRACES = 500
_LEAST_VALUES_PER_GATHER = 1.2  # on average; a key that is constant in each gather has 1
# The mean runs of a grid's slower key. The less usual its place, the longer they must be.
_USUAL_GRID_RUN, _OTHER_GRID_RUN = 2, 3
_FAST_KEY_RUN = 1.1  # the faster key changes at every trace, but for a few repeats

# Points. A grid at the standard's bytes outweighs any gathers that keys can suggest.
_STANDARD_GRID, _OTHER_GRID = 5, 2
_SHOT_OFFSETS, _BIN_OFFSETS = 2, 3  # a stack may keep a shot's offsets, but has one trace to a bin
_PRESTACK = 7  # it outweighs all that short panels and the samples can say for a line
_KEY_IN_RUNS = 1
_UNIQUE_CDPS = 2  # against gathers: enough to cancel the offsets that a stack has kept


class Reading(NamedTuple):
    """One way to arrange a file, and how well it is supported."""

    arrangement: Arrangement
    cuts: Mask  # for each step between the first traces, whether the two are no neighbours
    support: int  # in points


class Keys:
    """The keys of a file's first traces, and the readings that they allow.

    `stacked` says whether the file header has the sorting code of a stack. `is_volume` says that
    the traces are known to be one offset volume, within which the offsets may still vary.
    """

    def __init__(self, table: KeyTable, stacked: bool, is_volume: bool = False) -> None:
        self._is_volume = is_volume
        self.count, self._stacked = min(table.traces, FIRST_TRACES.stop), stacked
        self.table = replace(table, traces=self.count)
        self._runs = {byte: mean_run(self[byte]) for byte in table.columns}
        self._unique_cdps = self._varies(CDP) and distinct(self[CDP]) >= NEARLY_ALL * self.count

    def __getitem__(self, byte: int | None) -> Integers:
        return self.table.values(byte, FIRST_TRACES)

    def line(self) -> Arrangement:
        """Return the traces in file order, named by the first key that moves in even steps."""
        for byte, name in _NAMES.items():
            if even_step(self[byte]) and not (byte == CHANNEL and restarts(self[byte]).any()):
                return Arrangement("line", "line", None, name, byte)
        return Arrangement("line", "line", None, "trace", None)

    def named(self, options: GeometryOptions) -> Arrangement | None:
        """Return the arrangement that the settings ask for, or None if they leave a choice."""
        kind = options.kind
        if kind == "line":
            return self.line()
        if options.gather_byte and kind != "cube":
            return self._gathers_at(options.gather_byte)
        if options.inline_byte or options.crossline_byte:
            pair = options.inline_byte or INLINE, options.crossline_byte or CROSSLINE
            binned = kind == "gathers" or (kind == "auto" and self._are_binned(*pair))
            return self._bins(*pair) if binned else cube_at(*pair)
        return cube_at(*self.grid() or (INLINE, CROSSLINE)) if kind == "cube" else None

    def grid(self) -> tuple[int, int] | None:
        """Return the bytes of inline and crossline, or None if no two keys make a grid.

        Unless they are the standard's bytes, the file must be sorted by one of them.
        """
        run = self._run
        trials = [(INLINE, CROSSLINE, STANDARD_GRID_FILL)]
        for pair in _USUAL_PAIRS:
            if max(map(run, pair)) >= _USUAL_GRID_RUN:
                trials.append((*pair, USUAL_GRID_FILL))
        for slow, fast in product((5, *_OTHER_BYTES), _OTHER_BYTES):
            if run(slow) >= _OTHER_GRID_RUN and run(fast) < _FAST_KEY_RUN:
                trials.append((slow, fast, OTHER_GRID_FILL))
        # Beside shot numbers, byte 13 holds what the standard says.
        usable = set(filter(self._varies, self._runs))
        if self._in_runs(SHOT):
            usable.discard(CHANNEL)
        for inline, crossline, fill in trials:
            if {inline, crossline} <= usable and is_grid(self[inline], self[crossline], fill):
                return inline, crossline
        return None

    def readings(self, kind: str) -> list[Reading]:
        """Return the readings as gathers, and also as a cube if `kind` is "auto".

        If the offsets show that the file holds gathers, that is the only reading.
        """
        if self.prestack:
            return [self.prestack]
        found = [self._by_key(arrangement) for arrangement in self._keyed_gathers()]
        if not self._in_runs(SHOT) and all(reading.support < _BIN_OFFSETS for reading in found):
            found += self._of_one_record()
        if kind == "gathers":  # the whole file, in its own order, is the last resort
            return [r for r in found if r.arrangement != _ONE_GATHER] or found
        if pair := self.grid():
            support = _STANDARD_GRID if pair[0] == INLINE else _OTHER_GRID
            cuts = changes(self[pair[0]]) & changes(self[pair[1]])  # lines may run to and fro
            found.append(Reading(cube_at(*pair), cuts, support - self._unique_cdps))
        return found

    @cached_property
    def prestack(self) -> Reading | None:
        """Return the reading as gathers if the offsets leave no other, and else None."""
        if self._is_volume or not self._varies(OFFSET):
            return None
        keyed = [self._by_key(one) for one in (*self._keyed_gathers(), *self._station_gathers())]
        for reading in (*keyed, *reversed(self._of_one_record())):
            if are_gathers(self.table, reading.cuts):
                return reading._replace(support=_PRESTACK)
        return None

    def may_be_one_shot(self) -> bool:
        """Return whether a line has one shot number, and channels that differ from its CDPs."""
        counted = even_step(self[CHANNEL]) == 1 and bool((self[CHANNEL] != self[CDP]).all())
        return counted and self._is_constant(SHOT) and not self._stacked

    def _keyed_gathers(self) -> list[Arrangement]:
        """Return the gathers of each shot number, CDP or bin that comes in runs."""
        keyed = [self._gathers_at(b) for b in (SHOT, SOURCE_POINT, CDP) if self._in_runs(b)]
        if self._varies(CROSSLINE) and self._are_binned(INLINE, CROSSLINE):
            keyed.insert(0, self._bins(INLINE, CROSSLINE))
        return keyed

    def _station_gathers(self) -> list[Arrangement]:
        """Return the gathers of each source's or receiver's position that comes in runs."""
        found = []
        for name, pair in (("shot", SOURCE_XY), ("receiver", RECEIVER_XY)):
            varying = [byte for byte in pair if self._varies(byte)]
            if varying and mean_run(*(self[byte] for byte in varying)) >= SHARED_RUN:
                second = varying[1] if len(varying) > 1 else None
                found.append(Arrangement("gathers", name, varying[0], "offset", OFFSET, second))
        return found

    def _by_key(self, arrangement: Arrangement) -> Reading:
        """Return the reading in which each run of the arrangement's key is a gather."""
        byte = arrangement.panel_byte
        cuts = changes(*(self[b] for b in (byte, arrangement.second_byte) if b))
        points = self._offset_points(cuts, arrangement)
        if byte == SHOT and not (points or self._stacked):
            points = self._runs_through_gathers(cuts, CHANNEL)
        return Reading(arrangement, cuts, _KEY_IN_RUNS + points - self._stack_points())

    def _of_one_record(self) -> list[Reading]:
        """Return the reading as one gather, and as several spreads if a key starts again."""
        # A constant CDP is a placeholder where the shot is constant too.
        record = next(filter(self._is_constant, (SHOT, CDP)), None)

        def reading(arrangement: Arrangement, cuts: Mask) -> Reading:
            points = self._offset_points(cuts, arrangement) if record or cuts.any() else 0
            points += bool(record) and any(
                self._runs_through_gathers(cuts, b) for b in (CHANNEL, OFFSET)
            )
            return Reading(arrangement, cuts, points - self._stack_points())

        one = self._gathers_at(record) if record else _ONE_GATHER
        whole = reading(one, np.zeros(self.count - 1, bool))
        if not record and self._has_only_offsets():
            lone = Arrangement("gathers", "gather", None, "offset", OFFSET)
            whole = Reading(lone, whole.cuts, _SHOT_OFFSETS - self._stacked)
        for byte in filter(self._varies, (CHANNEL, OFFSET, *self._runs)):
            if (cuts := restarts(self[byte])).any() and (byte == OFFSET or even_step(self[byte])):
                name = (_GATHER_NAMES | _NAMES).get(byte, "station")
                spreads = reading(Arrangement("gathers", "spread", None, name, byte), cuts)
                return [whole._replace(support=whole.support - (spreads.support > 1)), spreads]
        return [whole]

    def _has_only_offsets(self) -> bool:
        """Return whether the offsets or angles sweep through the file, and no key says it moves."""
        moves = any(map(self._varies, (CDP, INLINE, CROSSLINE, *CDP_XY, *SOURCE_XY)))
        if moves or self.count > _MOST_LONE_TRACES:
            return False
        return offsets_sweep(self[OFFSET], np.zeros(self.count - 1, bool))

    def _stack_points(self) -> int:
        """Return the points against gathers.

        They are for the sorting code, and for CDPs that never repeat or that come with no offsets.
        """
        binned = not self._varies(OFFSET) and bool(even_step(self[CDP]))
        return self._stacked + max(_UNIQUE_CDPS * self._unique_cdps, binned)

    def _offset_points(self, cuts: Mask, arrangement: Arrangement) -> int:
        """Return the points for offsets that run through each gather, in order if it is a shot."""
        if not self._runs_through_gathers(cuts, OFFSET):
            return 0
        if arrangement.panel_key in ("cdp", "inline"):
            return _BIN_OFFSETS
        steps = np.diff(self[OFFSET])[~cuts]
        turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
        return _SHOT_OFFSETS * int(turns <= 2 * cuts.sum() + 1 + (1 - NEARLY_ALL) * self.count)

    def _runs_through_gathers(self, cuts: Mask, byte: int) -> bool:
        """Return whether a key tells each gather's traces apart, over the next one's range."""
        values, starts = self[byte], np.flatnonzero(np.r_[True, cuts])
        places = distinct(np.cumsum(np.r_[0, cuts]), values)
        low, high = (extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum))
        shared = np.maximum(low[1:], low[:-1]) < np.minimum(high[1:], high[:-1])
        varied = places > _LEAST_VALUES_PER_GATHER * len(starts)
        apart = varied and places >= NEARLY_HALF * self.count
        return bool(apart and 2 * shared.sum() >= len(shared))

    def _run(self, byte: int) -> float:
        return self._runs.get(byte, self.count)

    def _varies(self, byte: int) -> bool:
        return self._run(byte) < self.count

    def _is_constant(self, byte: int) -> bool:
        return byte in self._runs and not self._varies(byte)

    def _in_runs(self, byte: int) -> bool:
        """Return whether a key comes in runs. One long run among single traces does not count."""
        if not self._varies(byte) or self._run(byte) < SHARED_RUN:
            return False
        lengths = np.diff(np.flatnonzero(np.r_[True, changes(self[byte]), True]))
        return bool((lengths > 1).mean() >= NEARLY_HALF)

    def _are_binned(self, inline: int, crossline: int) -> bool:
        """Return whether consecutive traces share a place, as they do before stack."""
        placed = (self[inline] != 0) | (self[crossline] != 0)
        run = mean_run(self[inline][placed], self[crossline][placed])
        return (self._varies(inline) or self._varies(crossline)) and run >= SHARED_RUN

    def _bins(self, inline: int, crossline: int) -> Arrangement:
        """Return the arrangement with a gather for each inline and crossline."""
        name, byte = ("offset", OFFSET) if self._varies(OFFSET) else ("trace", None)
        return Arrangement("gathers", "inline", inline, name, byte, crossline)

    def _gathers_at(self, byte: int) -> Arrangement:
        """Return the arrangement with a gather for each value of the key at this byte."""
        name = _GATHER_NAMES.get(byte, "gather")
        preferred = {"shot": (CHANNEL, OFFSET), "offset": (CDP, SHOT), "channel": (SHOT, CDP)}
        for inner in filter(self._varies, preferred.get(name, (OFFSET, CHANNEL))):
            return Arrangement("gathers", name, byte, _GATHER_NAMES[inner], inner)
        return Arrangement("gathers", name, byte, "trace", None)


def cube_at(inline: int, crossline: int, counted: bool = False) -> Arrangement:
    """Return the arrangement of a cube whose keys are at these bytes."""
    return Arrangement("cube", "inline", inline, "crossline", crossline, counted=counted)
