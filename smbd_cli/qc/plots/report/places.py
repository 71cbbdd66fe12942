"""The places that the report points to: those that warnings name, and the worst patches."""

import re
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.products.table import EMPTY, OK

from ..finished import FinishedRun
from ..patches import Patch, Patches, panel_range

NAMED_PATCH = re.compile(r"\bpatch (\d{1,18})\b")  # as warnings name one, counting from 1
_WORST = 2  # patches offered besides the named ones


@dataclass(frozen=True)
class Place:
    """A box on one line, inline or gather. Its ranges are inclusive."""

    name: str  # the fragment of a link to it
    label: str
    panel: int  # by number
    traces: tuple[int, int]  # along `Cutter.panel(panel)`, from 0
    times_ms: tuple[float, float]


def find_places(run: FinishedRun) -> list[Place]:
    """The worst patch, then those that the warnings name, then the next worst."""
    named = [int(n) - 1 for text in run.record.summary.warnings for n in NAMED_PATCH.findall(text)]
    worst = [(patch, "Worst fit") for patch in run.table.highest(_badness, _WORST)]
    warned = run.table.where(lambda patches: np.isin(patches.number, named))
    labels = {patch.number: "Warning" for patch in warned}
    places: dict[int, Place | None] = {}
    for patch, label in (*worst[:1], *((patch, "") for patch in warned), *worst[1:]):
        if patch.number not in places:
            places[patch.number] = _place(run, patch, labels.get(patch.number, label))
    return [place for place in places.values() if place]


def _badness(patches: Patches) -> Real:
    """Any status but `ok` comes before any misfit."""
    misfit = patches.misfit / (1 + patches.misfit)
    score = misfit + (patches.status != OK.encode())
    return np.where(patches.status == EMPTY.encode(), np.nan, score)


def _place(run: FinishedRun, patch: Patch, label: str) -> Place | None:
    """On the middle one of the patch's panels."""
    cutter, (low, high) = run.cutter, panel_range(patch)
    keys = cutter.keys
    numbers = np.flatnonzero((keys >= low) & (keys <= high))
    for number in numbers[np.argsort(np.abs(keys[numbers] - (low + high) / 2), kind="stable")]:
        if cutter.component(number) == patch.component:
            traces = np.flatnonzero(run.weights(patch, cutter.panel(number)))
            if len(traces):
                return Place(
                    f"patch-{patch.number + 1}",
                    f"{label}: patch {patch.number + 1}",
                    int(number),
                    (int(traces[0]), int(traces[-1])),
                    (float(patch.start_ms), float(patch.end_ms)),
                )
    return None
