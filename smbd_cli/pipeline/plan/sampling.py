"""A bounded look at the design window, and the patches that are cut from a strip."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.methods import Patch
from smbd_cli.numerics.lateral.noise import silent_level
from smbd_cli.settings import Settings

from .sources import Panels, Strip, TraceSource
from .tiling import Tiling

# These bound the work of a design, so that its time does not grow with the file.
PIECES = 8
_PIECE_TRACES, _PIECE_PERIODS = 64, 80  # a piece is half a patch wide, and ten wavelets long
_PIECE_SAMPLES = 500_000  # in one strip of the sample
_MOST_PROBES = 200  # strips read in search of more live ones, once one is found


def design_window(strip: Strip, settings: Settings) -> slice:
    """The strip's samples from which the design is made."""
    design, time = settings.design, settings.time
    return strip.window(
        time.start_ms if design.start_ms is None else design.start_ms,
        time.end_ms if design.end_ms is None else design.end_ms,
    )


def sample_strips(
    source: TraceSource, panels: Panels, samples: int, settings: Settings
) -> list[Strip]:
    """Up to PIECES strips with something in their design window, spread over the file."""
    width = min(_PIECE_TRACES, max(_PIECE_SAMPLES // samples, 3))
    first, last = settings.design.first_trace or 1, settings.design.last_trace or np.inf
    strips: dict[tuple[int, int], Strip] = {}
    for probes, (place, indices) in enumerate(_candidates(panels, width, first - 1, last - 1)):
        strip = Strip(source, indices, settings.edit)
        if strip.data[:, design_window(strip, settings)].any():
            strips[place] = strip
        if len(strips) == PIECES or (strips and probes >= _MOST_PROBES):
            break
    return [strips[place] for place in sorted(strips)]


def _spread(length: int, first: int = 0) -> Iterator[int]:
    """Every index once, from the `first`th on, in an order whose every beginning is well spread."""
    stride = next(n for n in count(round(0.618 * length)) if math.gcd(n, length) == 1)
    return ((length // 2 + step * stride) % length for step in range(first, length))


def _candidates(
    panels: Panels, width: int, first: float, last: float
) -> Iterator[tuple[tuple[int, int], np.ndarray]]:
    """Groups of neighbours within the range of traces: one from each panel, then a second..."""
    for turn in count():
        exhausted = True
        for number in _spread(len(panels)):
            indices = panels.panel(number).indices
            if first > 0 or last < np.inf:
                indices = indices[(indices >= first) & (indices <= last)]
            groups = -(-len(indices) // width)
            if groups > turn:
                group, exhausted = next(_spread(groups, turn)), False
                rows = slice(group * len(indices) // groups, (group + 1) * len(indices) // groups)
                yield (number, group), np.array(indices[rows])
        if exhausted:
            return


def sample_patches(strips: list[Strip], period: float, settings: Settings) -> list[Patch]:
    """Up to PIECES patches of the strips, spread over their places and times."""
    tiling = Tiling(round(_PIECE_PERIODS * period), 0, at_most=True)
    pieces = []
    for place, strip in enumerate(strips):
        window = design_window(strip, settings)
        spans = tiling.spans(window.stop - window.start, window.start)
        live = [span.slice for span in spans if strip.data[:, span.slice].any()]
        # Each strip begins its list at another time, so that the first of all cover every time.
        order = np.roll(list(_spread(len(live))), -place)
        pieces += [(rank, place, live[index]) for rank, index in enumerate(order)]
    chosen = sorted(pieces, key=lambda piece: piece[:2])[:PIECES]
    return [cut_patch(strips[place], times, settings)[0] for _, place, times in chosen]


def cut_patch(strip: Strip, times: slice, settings: Settings) -> tuple[Patch, float]:
    """The patch, and the size in the input's units of its peak. That must not be zero."""
    peak = float(np.abs(strip.data[:, times]).max())
    level = known_noise(strip, settings)
    # More noise than this leaves nothing either, and its square might overflow.
    level = None if level is None else min(level / peak, 1e3)
    first = times.start + round(strip.start_ms / strip.interval_ms)
    observed = np.ascontiguousarray(strip.observed[:, times])
    return Patch(strip.data[:, times] / np.float32(peak), observed, first, level), peak


def known_noise(strip: Strip, settings: Settings) -> float | None:
    """The noise's rms in the input's units, if it is given or has a silent window."""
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
