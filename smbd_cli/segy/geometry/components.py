"""Parts a file that holds several data sets: the components of a sensor, or channels in turn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smbd_cli.segy.format import fields

from . import detection
from .detection import WINDOW
from .key_table import KeyTable, chunks, long_array
from .likeness import BLOCK_TRACES, MARGIN, PLACES, Likeness, mean_of

_MOST_INTERLEAVED = BLOCK_TRACES // 4  # a block then holds three pairs of each
_FEW_CHANNELS = 4  # a gather of so few traces gives too little to average
_CODE = fields.TRACE_CODE.byte
_CHANNEL_BYTES = (detection.CHANNEL, 25, _CODE, detection.OFFSET)


class Components(NamedTuple):
    numbers: NDArray[np.int8]  # for each trace, from 0; dead and auxiliary traces may come last
    sets: int  # not counting those
    evidence: str
    in_doubt: bool = False  # only the samples show it
    noun: str = "components or channels"


def by_trace_code(table: KeyTable, flagged_codes: tuple[int, ...]) -> Components | None:
    """Where the identification code names more than one kind of sensor."""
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
    numbers = long_array(table.traces, np.int8)
    for part in chunks(table.traces):
        numbers[part] = lookup[table.values(_CODE, part).clip(0, 255)]
    return Components(numbers, len(codes), f"trace codes {', '.join(map(str, codes))}")


def by_samples(table: KeyTable, likeness: Likeness) -> Components | None:
    """Where each trace is more like the one a few places on than like any between."""
    size = min(BLOCK_TRACES, table.traces)
    firsts = {(table.traces - size) * (2 * k + 1) // (2 * PLACES) for k in range(PLACES)}
    blocks = [likeness.between(first + np.arange(size)) for first in sorted(firsts)]
    nearer: list[float] = []
    for period in range(1, min(_MOST_INTERLEAVED, size // 4) + 1):
        if period > 1:
            # The least alike of the sets counts: noise on every other trace is no second set.
            sets = [[mean_of(b.diagonal(period)[k::period]) for k in range(period)] for b in blocks]
            gain = mean_of(np.fmin.reduce(sets, axis=1)) - np.max(nearer)
            byte = _channel_byte(table, period) if gain > 0 else None
            stacked = detection.even_step(table.values(detection.CDP, WINDOW)) if byte else 0
            if gain > MARGIN or (byte and period <= _FEW_CHANNELS and not stacked):
                return _in_turn(table, period, byte)
        nearer.append(mean_of(np.concatenate([block.diagonal(period) for block in blocks])))
    return None


def _channel_byte(table: KeyTable, period: int) -> int | None:
    """A key that runs through so many values in turn."""
    for byte in (*_CHANNEL_BYTES, *table.columns):
        values = table.values(byte, WINDOW)
        in_turn = (values[period:] == values[:-period]).mean() >= detection.NEARLY_ALL
        if in_turn and detection.distinct(values) == period == detection.distinct(values[:period]):
            return byte
    return None


def _in_turn(table: KeyTable, period: int, byte: int | None) -> Components:
    """By the key if there is one, since it stays right where a trace is missing."""
    numbers, known = long_array(table.traces, np.int8), np.sort(table.values(byte, slice(period)))
    for part in chunks(table.traces):
        values = table.values(byte, part)
        numbers[part] = np.searchsorted(known, values) if byte else (values - 1) % period
    evidence = f"the samples and the key at byte {byte}" if byte else "the samples alone"
    return Components(numbers, period, evidence, in_doubt=byte is None)
