"""Separates the data sets that share a file, so that no patch mixes them.

They may be the components of a sensor, channels that take turns, or the offset or angle volumes of
a pre-stack cube.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smbd_cli.segy.format import fields
from smbd_cli.segy.format.fields import Integers

from .keys import (
    CDP,
    CHANNEL,
    FEW_CHANNELS,
    FIRST_TRACES,
    NEARLY_ALL,
    OFFSET,
    RECEIVER_XY,
    SHARED_RUN,
    SHOT,
    SOURCE_POINT,
    STANDARD_GRID_FILL,
    KeyTable,
    chunks,
    distinct,
    even_step,
    indices_of,
    is_grid,
    mean_run,
)
from .likeness import BLOCK_TRACES, MARGIN, PLACES, Likeness, finite_mean

_MOST_INTERLEAVED = BLOCK_TRACES // 4  # a block then holds three pairs of each
_CODE = fields.TRACE_CODE.byte
_TRACE_IN_ENSEMBLE = 25
_CHANNEL_BYTES = (CHANNEL, _TRACE_IN_ENSEMBLE, _CODE, OFFSET)

_MOST_VOLUMES = np.iinfo(np.int8).max - 1
_STATION_BYTES = (SHOT, SOURCE_POINT, *RECEIVER_XY)  # a 3D shot's midpoints make a grid too
Pair = tuple[int, int]  # the bytes of the inline and the crossline


class Components(NamedTuple):
    """The data set that each trace of a file belongs to."""

    numbers: NDArray[np.int8]  # for each trace, from 0; dead and auxiliary traces may come last
    sets: int  # how many data sets there are, not counting dead and auxiliary traces
    evidence: str  # what shows them, in words
    in_doubt: bool = False  # whether only the samples show them
    are_volumes: bool = False  # whether they are offset or angle volumes

    @property
    def noun(self) -> str:
        return "volumes" if self.are_volumes else "components or channels"


def by_trace_code(table: KeyTable, flagged_codes: tuple[int, ...]) -> Components | None:
    """Return the components if the identification code names several kinds of sensor."""
    if _CODE not in table.columns:
        return None
    present = {0}
    for part in chunks(table.traces):
        present |= set(np.flatnonzero(np.bincount(table.values(_CODE, part).clip(0, 255))).tolist())
    codes = sorted(present.intersection((1, *fields.COMPONENT_CODES)))
    if len(codes) < 2:
        return None
    lookup = np.zeros(256, np.int8)
    lookup[list(flagged_codes)], lookup[codes] = len(codes), range(len(codes))
    numbers = table.numbered(_CODE, lambda code: lookup[code.clip(0, 255)])
    return Components(numbers, len(codes), f"trace codes {', '.join(map(str, codes))}")


def by_samples(table: KeyTable, likeness: Likeness) -> Components | None:
    """Return interleaved channels if each trace is most like the one a few places on.

    If a key numbers a few channels in turn, any gain in likeness will do. So will a break after
    each turn, since one station's components may be more alike than two stations are.
    """
    size = min(BLOCK_TRACES, table.traces)
    firsts = {(table.traces - size) * (2 * k + 1) // (2 * PLACES) for k in range(PLACES)}
    blocks = [likeness.between(first + np.arange(size)) for first in sorted(firsts)]

    def weakest(lag: int, period: int) -> float:
        """Return the likeness at this lag in the least alike of the sets, since noise is no set."""
        sets = [[finite_mean(b.diagonal(lag)[k::period]) for k in range(period)] for b in blocks]
        return finite_mean(np.fmin.reduce(sets, axis=1))

    for period in range(2, min(_MOST_INTERLEAVED, size // 4) + 1):
        gain = weakest(period, period) - np.max([weakest(lag, 1) for lag in range(1, period)])
        hinted = gain > 0 or weakest(1, 1) - weakest(1, period) > MARGIN / 2
        byte = _channel_byte(table, period) if hinted else None
        stacked = even_step(table.values(CDP, FIRST_TRACES)) if byte else 0
        if gain > MARGIN or (byte and period <= FEW_CHANNELS and not stacked):
            return _interleaved(table, period, byte)
    return None


def _channel_byte(table: KeyTable, period: int) -> int | None:
    """Return the byte of a key that runs through `period` values in turn, or None."""
    for byte in (*_CHANNEL_BYTES, *table.columns):
        values = table.values(byte, FIRST_TRACES)
        in_turn = (values[period:] == values[:-period]).mean() >= NEARLY_ALL
        if in_turn and distinct(values) == period == distinct(values[:period]):
            return byte
    return None


def _interleaved(table: KeyTable, period: int, byte: int | None) -> Components:
    """Return `period` channels in turn, by their key if any, which allows for missing traces."""
    known = np.sort(table.values(byte, slice(period)))
    numbers = table.numbered(byte, known.searchsorted if byte else lambda n: (n - 1) % period)
    evidence = f"the samples and the key at byte {byte}" if byte else "the samples alone"
    return Components(numbers, period, evidence, in_doubt=byte is None)


def by_volume(table: KeyTable, pair: Pair) -> Components | None:
    """Return offset or angle volumes if the file runs through one grid several times.

    A key tells them apart if there is one. Otherwise each begins where the grid starts again.
    """
    first, second = (table.values(byte, FIRST_TRACES) for byte in pair)
    if not (np.ptp(first) and np.ptp(second)) or mean_run(first, second) >= SHARED_RUN:
        return None
    restarts = _grid_restarts(table, pair)
    if not len(restarts) and distinct(first, second) >= NEARLY_ALL * len(first):
        return None
    for byte in _keys_in_runs(table, pair):
        if (volumes := _by_key(table, byte)) and _share_a_grid(table, pair, volumes.numbers):
            return volumes
    if not 0 < len(restarts) < _MOST_VOLUMES:
        return None
    numbers = table.numbered(None, restarts.searchsorted)
    if _share_a_grid(table, pair, numbers) and _offsets_are_apart(table, int(restarts[0])):
        return Components(numbers, len(restarts) + 1, "the repeats of its grid", are_volumes=True)
    return None


def _grid_restarts(table: KeyTable, pair: Pair) -> Integers:
    """Return the traces at which the slower key goes back, up to the limit on volumes."""
    slow = max(pair, key=lambda byte: mean_run(table.values(byte, FIRST_TRACES)))
    direction = np.sign(np.sign(np.diff(table.values(slow, FIRST_TRACES))).sum()) or 1
    found: list[int] = []
    last = np.empty(0, np.int64)
    for part in chunks(table.traces):
        placed = np.flatnonzero(table.values(pair[0], part) | table.values(pair[1], part))
        keys = np.concatenate([last, table.values(slow, part)[placed]])
        back = np.flatnonzero(np.diff(keys) * direction < 0) + 1 - len(last)
        found += (part.start + placed[back])[: _MOST_VOLUMES - len(found)].tolist()
        last = keys[-1:]
    return np.array(found, np.int64)


def _keys_in_runs(table: KeyTable, pair: Pair) -> Iterator[int]:
    """Yield the bytes of the keys that might number the volumes, with the offset first."""
    for byte in sorted(table.columns, key=lambda byte: byte != OFFSET):
        if (
            byte not in (*pair, *_STATION_BYTES)
            and mean_run(table.values(byte, FIRST_TRACES)) >= SHARED_RUN
        ):
            yield byte


def _by_key(table: KeyTable, byte: int) -> Components | None:
    """Return a volume for each value of a key, or None if it has one value or too many."""
    values: set[int] = set()
    for part in chunks(table.traces):
        values |= set(table.values(byte, part).tolist())
        if len(values) > _MOST_VOLUMES:
            return None
    if len(values) < 2:
        return None
    known = np.array(sorted(values))
    numbers = table.numbered(byte, known.searchsorted)
    return Components(numbers, len(known), f"the key at byte {byte}", are_volumes=True)


def _share_a_grid(table: KeyTable, pair: Pair, numbers: NDArray[np.int8]) -> bool:
    """Return whether the two largest sets are grids that have most places in common."""
    sizes = sum(
        np.bincount(numbers[part], minlength=_MOST_VOLUMES) for part in chunks(len(numbers))
    )
    places = []
    for number in np.argsort(sizes)[-2:].tolist():
        traces = indices_of(numbers, number)[FIRST_TRACES]
        inlines, crosslines = (table.columns[byte][traces].astype(np.int64) for byte in pair)
        if not is_grid(inlines, crosslines, STANDARD_GRID_FILL):
            return False
        places.append((inlines << 32) + crosslines)
    counts = [distinct(one) for one in places]
    return 2 * (sum(counts) - distinct(np.concatenate(places))) > min(counts)


def _offsets_are_apart(table: KeyTable, restart: int) -> bool:
    """Return whether the first two runs have different offsets, or none. Shots have the same."""
    size = min(restart, FIRST_TRACES.stop)
    first, second = (np.abs(table.values(OFFSET, slice(n, n + size))) for n in (0, restart))
    return bool(abs(first.mean() - second.mean()) >= first.std())
