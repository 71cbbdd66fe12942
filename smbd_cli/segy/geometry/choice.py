"""Chooses among the readings that the keys allow, by a bounded sample of the traces.

The readings are taken from the simplest, a line in file order, to the most finely cut. One
displaces another only if it has more support. The samples add points to those of the keys: for
breaking at a reading's further cuts, for arrivals that move out along its gathers, and for a cube's
traces being alike on both axes.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from smbd_cli.segy.byte_files import sample_indices
from smbd_cli.segy.format.fields import Integers, Mask

from . import panels
from .keys import FEW_CHANNELS, INLINE
from .likeness import BLOCK_TRACES, MARGIN, Likeness, finite_mean
from .model import Arrangement
from .readings import Keys, Reading

# Points. A break rules out the simpler reading. Its absence says less: flat gathers have none.
# Samples that run on across the cuts outweigh a shot's number and offsets, which a stack may keep.
_BREAKS, _NO_BREAK, _RUNS_ON = 4, -1, -3
_MOVES_OUT = 2  # as offsets would; one more if it recurs from gather to gather
_ALIKE, _UNLIKE = 2, -2  # on both axes of a cube: it weighs as much as offsets
_SHORTEST_SPREAD = 12  # the fewest channels of a field recorder
_STANDARD_ERRORS = 3.0  # by which a difference in likeness must pass zero
_LEAST_SCATTER = MARGIN / 4  # of differences in likeness, since two or three may agree by chance
_WEAKER_AXIS_RATIO = 3  # a cube's bins may be several times longer on one axis than on the other
# Periods from trace to trace. A first arrival passes it, unless the spread is sampled four times
# more finely than it need be; a dip that is so steep all along a stack is rare.
_LEAST_MOVEOUT = 1 / 8
_MOVEOUT_STEP = 3  # traces, over which moveout outgrows the statics
_LEAST_MOVEOUT_SHARE = 1 / 3  # of the traces must begin two such steps within their panel

_BY_MOVEOUT = (
    "The keys alone leave it open, but the arrivals move out as a shot's do. If this is a stack, "
    "give --set geometry.kind=line."
)
_DESPITE_MOVEOUT = (
    "The geometry is in doubt: the keys make a cube, but the arrivals move out along each inline "
    "as a shot's do. If these are shots, give --set geometry.kind=gathers."
)


def choose(keys: Keys, likeness: Likeness, traces: Integers, kind: str) -> tuple[Arrangement, str]:
    """Return the best arrangement, and a note for the user if keys and samples disagree.

    `traces` are the file's indices of the keys' rows, and `kind` is "auto" or "gathers".
    """
    samples, line = _SampleEvidence(likeness, traces, keys), keys.line()
    readings = sorted(keys.readings(kind), key=lambda reading: reading.cuts.sum())
    cuts = np.zeros(keys.count - 1, bool)
    cuts[panels.lines(keys.table, line).edges[1:-1] - 1] = True
    best = Reading(line, cuts, 0) if kind == "auto" else samples.weighed(readings.pop(0))
    doubt = ""
    for reading in readings:
        rival, further = samples.weighed(reading), reading.cuts & ~best.cuts
        length = keys.count / (1 + further.sum()) if further.any() else np.inf
        penalty = int(length < _SHORTEST_SPREAD) + int(length <= FEW_CHANNELS)
        are_gathers = rival.arrangement.kind == "gathers"
        verdict = samples.at_cuts(rival.cuts, further)
        lead = rival.support - penalty + verdict - best.support
        if lead <= 0:
            if reading.support > penalty and best.arrangement == line:
                doubt = _overruled_note(reading.arrangement)
        elif rival.support <= 0 and kind == "auto" and are_gathers:  # only the breaks speak for it
            best, doubt = Reading(_as_lines(rival.arrangement, line), rival.cuts, 0), ""
        else:
            unbroken = verdict == _RUNS_ON or (verdict == _NO_BREAK and lead == 1)
            doubt = _followed_note(rival.arrangement) if unbroken else ""
            if reading.support <= 0 and are_gathers:
                doubt = _BY_MOVEOUT
            elif best.arrangement.kind == "gathers" and not are_gathers:
                doubt = _DESPITE_MOVEOUT if samples.moves_out(best.cuts) else doubt
            best = rival
    return best.arrangement, doubt if kind == "auto" else ""


def _followed_note(arrangement: Arrangement) -> str:
    return (
        f"The geometry is in doubt: the {_suggestion(arrangement)}, and is followed, but the "
        "samples run on as in one line. If it is one, give --set geometry.kind=line."
    )


def _overruled_note(arrangement: Arrangement) -> str:
    return (
        f"The {_suggestion(arrangement)}, but the samples do not bear that out, so the file is "
        f"taken as a line; --set geometry.kind={arrangement.kind} overrides that."
    )


def _suggestion(arrangement: Arrangement) -> str:
    byte = arrangement.panel_byte or arrangement.trace_byte
    return f"key at byte {byte} suggests {'a cube' if arrangement.kind == 'cube' else 'gathers'}"


def _as_lines(cut: Arrangement, line: Arrangement) -> Arrangement:
    """Return an arrangement of lines that end where the gathers of `cut` do."""
    if cut.panel_byte is None:
        return replace(line, trace_key=cut.trace_key, trace_byte=cut.trace_byte)
    return replace(line, panel_byte=cut.second_byte or cut.panel_byte)


class _SampleEvidence:
    """The points that the samples give to a reading, which are 0 where they show nothing."""

    def __init__(self, likeness: Likeness, traces: Integers, keys: Keys) -> None:
        self._likeness, self._traces, self._keys = likeness, traces, keys

    def weighed(self, reading: Reading) -> Reading:
        """Return the reading with its points for moveout, or for likeness on a cube's two axes."""
        arrangement, cuts, support = reading
        if arrangement.kind == "cube":
            # Shots may be alike on both axes too, and the standard's keys need no witness.
            points = self._on_both_axes(arrangement)
            uninformative = points > 0 and (
                arrangement.panel_byte == INLINE or self.moves_out(cuts)
            )
            support += 0 if uninformative else points
        elif cuts.any() or support + _MOVES_OUT > 0:  # which spares an ordinary stack the work
            support += self.moves_out(cuts) * (_MOVES_OUT + bool(cuts.any()))
        return Reading(arrangement, cuts, support)

    def at_cuts(self, cuts: Mask, tested: Mask) -> int:
        """Return the points for samples that break at the tested cuts, or that run on.

        In a line, the traces on either side of a cut are as alike as the neighbours beside them,
        and more so than the first traces of the two panels. At a break they are less alike than
        those first traces, or nearer to them in likeness than to the neighbours.
        """
        edges = np.flatnonzero(np.r_[True, cuts, True])
        before, start, after = edges[:-2], edges[1:-1], edges[2:]
        usable = np.flatnonzero(tested[start - 1] & (start - before > 1) & (after - start > 1))
        if not len(usable):
            return 0
        picks = usable[sample_indices(len(usable), BLOCK_TRACES)]
        before, last, first = before[picks], start[picks] - 1, start[picks]
        pairs = (last, first), (before, first), (last - 1, last), (first, first + 1)
        alike = self._likeness.of_pairs(self._traces[np.array(pairs)])
        across, starts, ending, beginning = alike[:, np.isfinite(alike).all(axis=0)]
        if len(across) < 2:
            return 0
        inside = (ending + beginning) / 2
        level = max(starts, (inside + starts) / 2, key=np.mean)
        if np.mean(first - before) < _SHORTEST_SPREAD:  # a stack's footprint may repeat as soon
            level = min(level, inside, key=np.mean)
        gains = level - across
        error = _STANDARD_ERRORS * max(gains.std(ddof=1), _LEAST_SCATTER) / np.sqrt(len(gains))
        if gains.mean() > max(error, MARGIN / 2):
            return _BREAKS
        return _RUNS_ON if gains.mean() < -error else _NO_BREAK * int(gains.mean() < error)

    def moves_out(self, cuts: Mask) -> bool:
        """Return whether arrivals come steadily later, or earlier, along most of each panel."""
        panel, reach = np.cumsum(np.r_[0, cuts]), 2 * _MOVEOUT_STEP
        starts = np.flatnonzero(panel[reach:] == panel[:-reach])
        if len(starts) < reach or len(starts) < _LEAST_MOVEOUT_SHARE * len(panel):
            return False
        rows = (
            starts[sample_indices(len(starts), BLOCK_TRACES), None] + np.arange(3) * _MOVEOUT_STEP
        )
        steps = np.diff(self._likeness.onsets(self._traces[rows.ravel()]).reshape(-1, 3))
        slope, bend = np.abs(steps.sum(axis=1)), np.abs(steps[:, 0] - steps[:, 1])
        return bool(np.mean((slope > _LEAST_MOVEOUT * reach) & (2 * bend < slope)) >= 0.5)

    def _on_both_axes(self, cube: Arrangement) -> int:
        """Return the points for a cube whose neighbours are alike on both axes, or on one only."""
        means = []
        for line, place in permutations(self._keys[b] for b in (cube.panel_byte, cube.trace_byte)):
            order = np.lexsort((place, line))
            steps = np.flatnonzero(np.diff(line[order]) == 0)
            if not len(steps):
                return 0
            steps = steps[sample_indices(len(steps), BLOCK_TRACES)]
            pairs = self._traces[order[np.array([[steps, steps + 1]])]]
            means.append(finite_mean(self._likeness.of_pairs(pairs)))
        chance = finite_mean(self._likeness.between(pairs[0, 0], chance=True))
        weaker, stronger = np.sort(means) - chance
        if np.isnan(stronger):
            return 0
        return _UNLIKE if stronger > max(_WEAKER_AXIS_RATIO * weaker, MARGIN) else _ALIKE
