"""Packs a run's samples into the tiles that the viewer reads (`assets/samples.js`).

A tile is a rectangle of a section: all of it, an overview, or a window at full resolution.

A sample x is stored on a logarithmic scale, so that weak traces keep their detail beside strong
ones. Its code is 2 * level + (x < 0), where |x| = peak * 2 ** ((level - top) / steps), and level 0
is exactly zero. The codes are split into planes of bytes, low first, deflated and put in base 64.
"""

import base64
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real

from ..cuts import CHUNK_SAMPLES, MOST_SAMPLES, Cut, shrink, step_for
from ..runs import SECTIONS, Run

Json = dict[str, Any]
_CHARACTERS_PER_BYTE = 4 / 3 * 1.001  # base 64, and deflate's framing of what it cannot shrink

# An overview's shrunk traces have no spectrum, so this share of its room holds some whole ones.
_SPECTRUM_SHARE = 0.2
_WINDOW_SHAPES = (1, 12)  # least and most samples for each trace: a thin strip shows no event
# Left, right, top and bottom, in traces and samples from 0. Right and bottom lie outside the box.
Box = tuple[int, int, int, int]


class Precision(NamedTuple):
    """How finely samples are stored."""

    bytes: int
    steps: int  # to a doubling of amplitude

    @property
    def top(self) -> int:
        """The highest level, which stands for the peak."""
        return 2 ** (8 * self.bytes - 1) - 1

    @property
    def cost(self) -> float:
        """The characters that one sample of every section takes, if they do not deflate."""
        return len(SECTIONS) * self.bytes * _CHARACTERS_PER_BYTE


FINE = Precision(2, 256)  # within 0.14%, down to 770 dB below the peak
COARSE = Precision(1, 5)  # within 7.2%, down to 150 dB below the peak
KEY_COST = 36  # characters, at most, for one trace's key, number and offset
SECTION_COST = 500  # characters, at most, for the rest that describes a section of one tile


class Packer:
    """Collects blocks of samples and axes. Tiles refer to both by their numbers."""

    def __init__(self) -> None:
        self.blocks: list[Json] = []
        self.axes: list[Json] = []
        self._axis_numbers: dict[str, int] = {}

    def block(self, sections: dict[str, Real], precision: Precision) -> int:
        """Store the same block of each named section, and return the block's number."""
        packed = {name: packed_samples(section, precision) for name, section in sections.items()}
        self.blocks.append(precision._asdict() | {"layers": packed})
        return len(self.blocks) - 1

    def axis(self, keys: Integers | Real, first: float = 0, step: int = 1, **more: Any) -> int:
        """Store a tile's axis unless an equal one is held, and return its number.

        Cell i of the tile spans `step` traces or samples of its section, from first + i * step.
        `more` describes the cells further.
        """
        axis = {"first": first, "step": step, "count": len(keys), "keys": series(keys)}
        axis |= more
        number = self._axis_numbers.setdefault(repr(axis), len(self.axes))
        if number == len(self.axes):
            self.axes.append(axis)
        return number


def tile(block: int, across: int, down: int, strides: tuple[int, int], offset: int = 0) -> Json:
    """Describe a tile whose cell (i, j) is sample offset + (i, j) . strides of its block."""
    return {"block": block, "across": across, "down": down, "strides": strides, "offset": offset}


def series(values: Integers | Real) -> Json | list[float]:
    """Return evenly spaced values as a first value and an increment, and others as a list."""
    increment = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 1
    if increment and np.allclose(np.diff(values), increment, rtol=1e-7, atol=0):
        return {"first": float(values[0]), "increment": float(f"{increment:.12g}")}
    return values.tolist()


def packed_samples(section: Real, precision: Precision) -> Json:
    """Return the peak and the deflated codes of an array of samples."""
    sizes = np.abs(section.ravel())
    peak = float(sizes.max(initial=0)) or 1.0
    with np.errstate(divide="ignore"):
        below = np.log2(sizes) - np.float32(np.log2(peak))
    levels = np.clip(np.rint(below * precision.steps) + precision.top, 0, precision.top)
    codes = (2 * levels + (section.ravel() < 0)).astype(f"<u{precision.bytes}")
    planes = codes.view(np.uint8).reshape(-1, precision.bytes).T.tobytes()
    # Seismic samples hardly repeat, so a search for longer matches would only cost time.
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    stream = deflater.compress(planes) + deflater.flush()
    return {"peak": peak, "codes": base64.b64encode(stream).decode()}


def whole_cost(traces: int, samples: int) -> float:
    """Return the characters that a section takes at full resolution."""
    return traces * (samples * FINE.cost + KEY_COST) + SECTION_COST


class TileMaker:
    """Reads a run's cuts, a few traces at a time, into tiles that fit a budget of characters."""

    def __init__(self, run: Run, packer: Packer) -> None:
        self._run, self._packer, self._interval = run, packer, run.survey.extent.interval_ms
        start_ms, end_ms = run.cutter.times_ms
        samples = round((end_ms - start_ms) / self._interval) + 1
        self.times_ms = start_ms + self._interval * np.arange(samples)

    def sample_at(self, time_ms: float) -> int:
        """Return the number of the sample that is nearest to this time."""
        sample = round((time_ms - self.times_ms[0]) / self._interval)
        return min(max(sample, 0), len(self.times_ms) - 1)

    def read(self, cut: Cut, reduced: Callable[[Real], Real] = np.asarray) -> dict[str, Real]:
        """Read every layer of a cut. Each chunk of traces is `reduced` before it is kept."""
        step = max(CHUNK_SAMPLES // max(len(self.times_ms), self._run.survey.extent.samples), 1)
        parts: dict[str, list[Real]] = {name: [] for name in self._run.layers}
        for first in range(0, len(cut.indices), step):
            for name, section in self._run.sections(cut.part(slice(first, first + step))).items():
                parts[name].append(reduced(section).copy())
        return {name: np.concatenate(parts.pop(name)) for name in self._run.layers}

    def section(self, cut: Cut, key: int, budget: float) -> Json:
        """Describe a section: whole if it fits in `budget` characters, and else as an overview."""
        traces, samples = len(cut.indices), len(self.times_ms)
        section: Json = {"title": cut.title, "at": key, "size": [traces, samples]}
        if whole_cost(traces, samples) <= budget:
            return section | {"tiles": [self._tile(cut, slice(0, traces, 1), slice(0, samples, 1))]}

        budget -= 2 * SECTION_COST
        if (whole := budget * _SPECTRUM_SHARE // (samples * FINE.cost + KEY_COST)) >= 1:
            step = step_for(traces, whole)
            spread = slice(step // 2, traces, step)
            section["spectra"] = self._tile(cut, spread, slice(0, samples, 1))
        # As near to a square of cells as the section allows, since the screen is about that.
        budget *= 1 - _SPECTRUM_SHARE
        cells = budget / COARSE.cost
        down = step_for(samples, max(cells**0.5, cells / traces - KEY_COST / COARSE.cost))
        columns = budget / (-(-samples // down) * COARSE.cost + KEY_COST)
        across = step_for(traces, min(columns, MOST_SAMPLES / samples))
        overview = self._tile(cut, slice(0, traces, across), slice(0, samples, down), COARSE)
        return section | {"tiles": [overview], "overview": True}

    def window(self, cut: Cut, box: Box, budget: float) -> Json:
        """Return a tile at full resolution, centred on the box and of about its shape."""
        shape = np.clip((box[3] - box[2]) / (box[1] - box[0]), *_WINDOW_SHAPES)
        traces, samples, cells = len(cut.indices), len(self.times_ms), budget / FINE.cost
        rows = int(np.clip(max((shape * cells) ** 0.5, cells / traces - KEY_COST), 1, samples))
        columns = int(np.clip(budget / (rows * FINE.cost + KEY_COST), 1, traces))
        left = int(np.clip((box[0] + box[1] - columns) // 2, 0, traces - columns))
        top = int(np.clip((box[2] + box[3] - rows) // 2, 0, samples - rows))
        return self._tile(cut, slice(left, left + columns, 1), slice(top, top + rows, 1))

    def _tile(self, cut: Cut, traces: slice, times: slice, precision: Precision = FINE) -> Json:
        """Pack a tile. A step skips traces, and in time keeps each block's largest magnitude."""
        first_ms, last_ms = self.times_ms[[times.start, times.stop - 1]].tolist()
        part = cut.part(traces, (first_ms, last_ms))
        sections = self.read(part, lambda section: shrink(section, 1, times.step))
        centres_ms = self.times_ms[times] + (times.step - 1) / 2 * self._interval
        left = traces.start + (1 - traces.step) / 2
        more: Json = {"traces": series(self._run.positions(part) + 1)}
        if part.labels:
            more["labels"] = {"name": part.labels.name, "keys": series(part.labels.values)}
        return tile(
            self._packer.block(sections, precision),
            self._packer.axis(part.keys, left, traces.step, **more),
            self._packer.axis(centres_ms, times.start, times.step),
            (len(centres_ms), 1),
        )
