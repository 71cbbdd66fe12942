"""Narrower patches, for a line along which the wavelet drifts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from smbd_cli.methods import PIECES, Design
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.lateral.drift import drift, log_frequencies
from smbd_cli.pipeline.inputs.aligned import unedited
from smbd_cli.pipeline.inputs.tiling import Tiling

from .look import Look

Item = TypeVar("Item")
_BUNCHES, _BUNCH_TRACES = 8, 8  # read from a patch: two for each of its narrowest halves
# In log frequency, between a patch's halves. One wavelet for both lowers the correlation with the
# truth by about its square, which is hardly worth the time of a second patch.
_MOST_DRIFT = 0.04


def narrowed(design: Design, look: Look) -> Design:
    """With the widest patches, of those that it allows, whose halves have about one wavelet."""
    is_line = look.geometry.kind != "gathers" and not look.grids.volumes
    if look.settings.patch.traces or not (is_line and design.patch_halvings):
        return design
    lines = (look.grids[n].indices(np.s_[:], np.s_[:])[0] for n in _spread(range(len(look.grids))))
    tiling = Tiling(design.patch_traces, 0, at_most=True)
    patches = [line[span.slice] for line in lines for span in tiling.spans(len(line))]
    logs = [_along(patch, look) for patch in _spread(patches) if len(patch) > tiling.size / 2]
    for halvings in range(design.patch_halvings, 0, -1):
        if drift(logs, 2 ** (halvings - 1)) > _MOST_DRIFT:
            return replace(design, patch_traces=design.patch_traces >> halvings)
    return design


def _spread(items: Sequence[Item], most: int = PIECES) -> list[Item]:
    """Up to so many of them, from the middles of equal parts."""
    count = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def _along(patch: Integers, look: Look) -> Real:
    middles = np.array(_spread(range(len(patch)), _BUNCHES))
    bunches = patch[middles[:, None] + np.arange(_BUNCH_TRACES) - _BUNCH_TRACES // 2]
    section = unedited(look.source, bunches.ravel(), look.settings)
    return log_frequencies(section, _BUNCHES, look.band.period)
