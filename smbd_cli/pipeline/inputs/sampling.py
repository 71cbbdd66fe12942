"""A bounded sample of the design window, and the patches that are cut from a strip.

The sample is a few strips, spread over the file, and then a few patches of those, called pieces.
It does not grow with the file, so neither does the time that a design takes.
"""

import math
from collections.abc import Iterator
from itertools import chain, count, product, zip_longest

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.methods import PIECES, Patch
from smbd_cli.numerics.arrays import Integers
from smbd_cli.numerics.echoes.water import Echoes
from smbd_cli.numerics.lateral.noise import silent_level
from smbd_cli.settings import Settings

from .sources import Grid, Grids, TraceSource, live_area
from .stations import RawGathers, read_strip
from .strip import FEWEST_NEIGHBOURS, Strip
from .tiling import Tiling

_PIECE_TRACES = 64  # across a piece of a line: the narrowest patch
_PIECE_PERIODS = 80  # in a piece's length: ten wavelets
_STRIP_SAMPLES = 500_000  # at most, in one strip of a line
# A cube is sampled in square blocks, each of which holds as many traces as a dozen strips.
_BLOCKS, _BLOCK_SIDE, _BLOCK_SAMPLES = 4, 28, 1_000_000
_BLOCK_PIECE_SAMPLES = 250_000  # in a piece of a block, unless it would be shorter than a patch
_PATCH_PERIODS = 28
_GATHERS = 6  # in a strip of raw gathers: enough to denoise, and few enough to take whole traces
_MOST_PROBES = 200  # strips read in search of more live ones, once one is found
_GOLDEN_RATIO = 0.618  # steps of this share of a range spread most evenly over it
_LOUDEST_NOISE = 1e3  # times a patch's peak. That leaves no signal, and more might overflow

_Candidates = tuple[tuple[int, ...], list[Integers]]  # a key to sort by, and the strips' indices


def design_window(strip: Strip, settings: Settings) -> slice:
    """Return the strip's samples from which the design is made."""
    design, time = settings.design, settings.time
    return strip.window(
        time.start_ms if design.start_ms is None else design.start_ms,
        time.end_ms if design.end_ms is None else design.end_ms,
    )


def sample_strips(
    source: TraceSource,
    grids: Grids,
    samples: int,
    settings: Settings,
    gathers: RawGathers | None = None,
    echoes: Echoes | None = None,
) -> list[Strip]:
    """Return strips that have data in their design window, spread over the file.

    Lines give up to PIECES of them. A cube gives about `_BLOCKS` blocks, more if they are ragged,
    and the same ones if its inlines are called crosslines.
    """
    first, last = settings.design.first_trace or 1, settings.design.last_trace or np.inf
    is_cube = bool(grids.volumes) and not gathers
    candidates = _candidates_in_volumes if is_cube else _candidates_in_panels
    if grids.volumes and gathers:
        candidates = _candidates_in_spreads
    found: list[tuple[tuple[float, ...], Strip]] = []
    for probes, (place, group) in enumerate(candidates(grids, samples, first - 1, last - 1)):
        for indices in group:
            strip = read_strip(source, indices, settings, gathers, echoes)
            if (part := strip.data[:, design_window(strip, settings)]).any():
                # Only its samples tell a block from its mirror image.
                found.append(((*place, float(part.max()), float(part.min())), strip))
        filled = sum(strip.observed.any(axis=1).mean() for _, strip in found)
        enough = len(found) >= PIECES or (is_cube and round(filled) >= _BLOCKS)
        if enough or (found and probes >= _MOST_PROBES):
            break
    return [strip for _, strip in sorted(found, key=lambda item: item[0])]


def _spread_order(length: int, first: int = 0) -> Iterator[int]:
    """Yield each index once, in an order of which every beginning is spread over the range.

    The `first` indices of that order are skipped.
    """
    stride = next(n for n in count(round(_GOLDEN_RATIO * length)) if math.gcd(n, length) == 1)
    return ((length // 2 + step * stride) % length for step in range(first, length))


def _candidates_in_panels(
    grids: Grids, samples: int, first: float, last: float
) -> Iterator[_Candidates]:
    """Yield groups of neighbours in the range of traces: one from each panel, then a second..."""
    width = min(_PIECE_TRACES, max(_STRIP_SAMPLES // samples, FEWEST_NEIGHBOURS))
    for turn in count():
        exhausted = True
        for number in _spread_order(len(grids)):
            indices = grids[number].indices(slice(None), slice(None))[0]
            if first > 0 or last < np.inf:
                indices = indices[(indices >= first) & (indices <= last)]
            groups = -(-len(indices) // width)
            if groups > turn:
                group, exhausted = next(_spread_order(groups, turn)), False
                rows = slice(group * len(indices) // groups, (group + 1) * len(indices) // groups)
                yield (number, group), [np.array(indices[rows])]
        if exhausted:
            return


def _candidates_in_volumes(
    grids: Grids, samples: int, first: float, last: float
) -> Iterator[_Candidates]:
    """Yield blocks in the range of traces, from each volume in turn, and then other panels."""
    side = min(_BLOCK_SIDE, max(math.isqrt(_BLOCK_SAMPLES // samples), FEWEST_NEIGHBOURS))
    pairs = [_mirrored_blocks(grids[n], side) for n in _spread_order(len(grids.volumes))]
    alone = ([grids[n].indices(np.s_[:], np.s_[:])] for n in range(len(grids.volumes), len(grids)))
    in_turn = (pair for turn in zip_longest(*pairs) for pair in turn if pair)
    for number, pair in enumerate(chain(in_turn, alone)):
        wanted = [np.where((block >= first) & (block <= last), block, -1) for block in pair]
        if held := [block[live_area(block)] for block in wanted if block.max() >= 0]:
            yield (number,), held


def _candidates_in_spreads(
    grids: Grids, samples: int, first: float, last: float
) -> Iterator[_Candidates]:
    """Yield blocks of a few raw gathers each, spread along the line and over the offsets."""
    width = int(np.clip(_STRIP_SAMPLES // (samples * _GATHERS), FEWEST_NEIGHBOURS, _PIECE_TRACES))
    blocks = [
        (number, rows.slice, columns.slice)
        for number, grid in enumerate(grids)
        for columns in Tiling(width, 0, at_most=True).spans(grid.shape[1])
        for rows in Tiling(_GATHERS, 0).spans(grid.shape[0])
    ]
    for place in _spread_order(len(blocks)):
        number, rows, columns = blocks[place]
        block = grids[number].indices(rows, columns)
        if (wanted := np.where((block >= first) & (block <= last), block, -1)).max() >= 0:
            yield (place,), [wanted[live_area(wanted)]]


def _mirrored_blocks(grid: Grid, side: int) -> Iterator[list[Integers]]:
    """Yield every block once, well spread, with its mirror image in the grid's diagonal."""
    rows, columns = (list(Tiling(side, 0).spans(length)) for length in grid.shape)
    cells, seen = max(len(rows), len(columns)), set[tuple[int, int]]()
    for turn, (step, one) in product(range(cells), enumerate(_spread_order(cells))):
        other = (round(cells * ((0.5 + step * math.sqrt(2)) % 1)) + turn) % cells
        places = {
            (a * len(rows) // cells, b * len(columns) // cells)
            for a, b in ((one, other), (other, one))
        } - seen
        seen |= places
        if places:
            yield [grid.indices(rows[row].slice, columns[column].slice) for row, column in places]


def sample_patches(strips: list[Strip], period: float, settings: Settings) -> list[Patch]:
    """Return up to PIECES patches of the strips, spread over their places and times."""
    pieces = []
    for place, strip in enumerate(strips):
        window = design_window(strip, settings)
        length = _PIECE_PERIODS * period
        if strip.inlines > 1 and strip.reflections is None:
            length = min(
                length, max(_BLOCK_PIECE_SAMPLES / len(strip.data), _PATCH_PERIODS * period)
            )
        spans = Tiling(round(length), 0, at_most=True).spans(
            window.stop - window.start, window.start
        )
        live = [span.slice for span in spans if strip.data[:, span.slice].any()]
        # Each strip begins its list at another time, so that the first of all cover every time.
        order = np.roll(list(_spread_order(len(live))), -place)
        pieces += [(rank, place, live[index]) for rank, index in enumerate(order)]
    chosen = sorted(pieces, key=lambda piece: piece[:2])[:PIECES]
    return [cut_patch(strips[place], times, settings)[0] for _, place, times in chosen]


def cut_patch(strip: Strip, times: slice, settings: Settings) -> tuple[Patch, float]:
    """Return a patch scaled to a peak of 1, and that peak in the input's units.

    The strip must not be all zero at these times.
    """
    data = strip.data[:, times].copy()
    peak = float(max(data.max(), -data.min()))
    data /= np.float32(peak)
    level = known_noise(strip, settings)
    level = None if level is None else min(level / peak, _LOUDEST_NOISE)
    first = times.start + strip.first_sample
    observed = np.ascontiguousarray(strip.observed[:, times])
    reflections = None if strip.reflections is None else strip.reflections[:, times]
    return Patch(data, observed, first, level, strip.inlines, strip.places, reflections), peak


def known_noise(strip: Strip, settings: Settings) -> float | None:
    """Return the noise's rms in the input's units if it is given or has a window, else None."""
    noise = settings.noise
    if noise.source != "window":
        return noise.rms
    times = strip.window(noise.start_ms, noise.end_ms)
    level = silent_level(strip.data[:, times], strip.observed[:, times])
    if level is None:
        raise SettingsError(
            "the silent window is muted, or outside the traces, in part of the file. "
            "Move noise.start_ms and noise.end_ms, or give noise.rms."
        )
    return level
