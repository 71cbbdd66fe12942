"""How large the patches are, in time and across traces.

The method asks for a size. Limits on memory may lower it. Along a line it is lowered if the wavelet
drifts, and raised if it does not. The settings beat all of these.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.methods import PIECES, Design, Scales
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.lateral.drift import drift, log_frequencies
from smbd_cli.pipeline.inputs.sources import Extent, Grids
from smbd_cli.pipeline.inputs.strip import FEWEST_NEIGHBOURS, MOST_STRIP_SAMPLES, unedited
from smbd_cli.pipeline.inputs.tiling import Tiling
from smbd_cli.settings import Settings

from .preview import FEWEST_SAMPLES, Preview

MOST_PATCH_SAMPLES = 4_000_000  # a limit on memory: 16 MB for each of a patch's arrays
_FEWEST_TRACES = 8  # in a patch that a method would have narrower: twice what f-k needs
_SHARED_ALONG_LINE = 16  # traces at most: half of a window of the f-k filter
_STRIP_SAMPLES = 3_000_000  # it bounds a worker's memory where traces are long
# In 3D, patches are square. These keep a worker near 200 MB, at about 20 bytes for each sample of a
# block and 230 for each of a patch; but a patch is no narrower than two of the method's windows.
_WIDEST_SIDE, _NARROWEST_SIDE = 64, 32
_BLOCK_SAMPLES, _BLOCK_PATCH_SAMPLES = 2_500_000, 750_000
_WIDEST_GATHER, _FEWEST_GATHERS = 128, 12  # in a patch: nearly a window of the f-k filter
_SHARED_TRACES = 4  # in a cube: with fewer a seam shows in noise, and more only add work
_OVERLAP = 0.25  # the most of its size that a patch shares with the next, unless the user says
_SHORTEST_PATCH = 3  # in half lengths of the wavelet, so that a whole one fits with room to move
_FOLD_PROBES = 50  # gathers whose size is looked at, all along the line
_FOLD_MARGIN = 2  # traces added to a share of the fold, so that overlaps need no further patch

Item = TypeVar("Item")
_GROUP_TRACES = 8  # adjacent ones, of which two groups are read from each of the narrowest patches
_MOST_DOUBLINGS = 2  # of a patch's width. Its fixed cost is then under a tenth of its time
# The most drift between a patch's halves, in log frequency. One wavelet for both lowers the
# correlation with the truth by about its square, which is hardly worth a second patch's time.
_MOST_DRIFT = 0.04
_STEADY_DRIFT = _MOST_DRIFT / 2  # patches are widened only for speed, which must cost far less


def time_tiling(scales: Scales, extent: Extent, settings: Settings, design: Design) -> Tiling:
    """Return how a trace is cut into patches in time."""
    patch = settings.patch
    samples = max(round(design.patch_periods * scales.period), _SHORTEST_PATCH * scales.half_length)
    if design.whole_traces:
        samples = round((extent.end_ms - extent.start_ms) / scales.interval_ms) + 1
    if patch.length_ms:
        samples = round(patch.length_ms / scales.interval_ms)
        if samples < min(FEWEST_SAMPLES, extent.samples):
            raise SettingsError(
                f"patch.length_ms must be at least {FEWEST_SAMPLES * scales.interval_ms:g}."
            )
    samples = max(samples, 1)
    # Half a wavelet is shared if there is room, so that no patch's end decides a sample.
    overlap = min(round(max(design.patch_overlap, scales.half_length / samples), 3), _OVERLAP)
    return Tiling(samples, overlap if patch.overlap is None else patch.overlap)


def patch_tilings(
    scales: Scales, extent: Extent, grids: Grids, settings: Settings, design: Design
) -> tuple[Tiling, Tiling, Tiling]:
    """Return how the data is cut into patches: in time, in inlines and in crosslines."""
    patch, in_time = settings.patch, time_tiling(scales, extent, settings, design)
    length, survey_shape = min(in_time.size, extent.samples), design.patch_shape
    if grids.volumes:
        shape = np.max([volume.shape for volume in grids.volumes], axis=0).tolist()
        longest = max(map(len, in_time.spans(extent.samples)))
        lateral = _cube_tilings(
            shape, extent.samples, longest, settings, survey_shape, scales.is_aligned
        )
    else:
        traces = patch.traces or min(
            design.patch_traces, max(_STRIP_SAMPLES // extent.samples, FEWEST_NEIGHBOURS)
        )
        if survey_shape and not patch.traces:
            traces = survey_shape[1]
        elif design.patches_across > 1 and not patch.traces:
            # The first gathers of a line are short of traces, so look all along it.
            fold = max(
                grids[k].shape[1] for k in range(0, len(grids), 1 + len(grids) // _FOLD_PROBES)
            )
            traces = min(traces, max(fold // design.patches_across + _FOLD_MARGIN, _FEWEST_TRACES))
        shape = [1, extent.traces]
        along = _lateral_tiling(
            traces, patch.traces, patch.overlap, _SHARED_ALONG_LINE, _OVERLAP / 2
        )
        lateral = Tiling(1, 0), along
    traces = min(lateral[0].size, shape[0]) * min(lateral[1].size, shape[1])
    if length * traces > MOST_PATCH_SAMPLES:
        raise SettingsError(
            f"a patch of {traces} traces by {length} samples is past the limit of "
            f"{MOST_PATCH_SAMPLES:,} samples. Lower patch.traces"
            f"{', patch.inlines' if grids.volumes else ''} or patch.length_ms."
        )
    return in_time, *lateral


def _cube_tilings(
    shape: list[int],
    samples: int,
    patch_samples: int,
    settings: Settings,
    survey_shape: tuple[int, int] | None,
    are_gathers: bool,
) -> tuple[Tiling, Tiling]:
    """Return the tilings in inlines and in crosslines, which a cube has alike.

    Raw gathers are cut as seldom as may be, so that ground roll never fills a patch.
    """
    patch = settings.patch
    within_budget = max(min(_BLOCK_SAMPLES // samples, _BLOCK_PATCH_SAMPLES // patch_samples), 1)
    # Past the narrowest side, memory grows with the trace, up to half of its limits.
    possible = min(MOST_STRIP_SAMPLES // samples, MOST_PATCH_SAMPLES // patch_samples) // 2
    traces = max(within_budget, min(_NARROWEST_SIDE**2, possible))
    side = min(math.isqrt(traces), _WIDEST_SIDE)

    widest = max(min(_WIDEST_GATHER, traces // _FEWEST_GATHERS), side)
    along = patch.traces or (widest if are_gathers else side)
    across = patch.inlines or max(min(side, along, traces // min(along, shape[1])), 1)
    if survey_shape and not (patch.inlines or patch.traces or are_gathers):
        across, along = survey_shape
    return (
        _lateral_tiling(across, patch.inlines, patch.overlap, _SHARED_TRACES, _OVERLAP),
        _lateral_tiling(along, patch.traces, patch.overlap, _SHARED_TRACES, _OVERLAP),
    )


def _lateral_tiling(
    size: int, given_size: int | None, overlap: float | None, shared: int, most: float
) -> Tiling:
    """Return a tiling across traces, in spans of `size`.

    Unless `overlap` is given, spans have `shared` traces in common, up to the share `most` of each.
    """
    share = min((shared + 0.5) / size, most) if overlap is None else overlap / 2
    return Tiling(size, share, at_most=given_size is None)


def sized_for_drift(design: Design, preview: Preview) -> Design:
    """Return the design with the widest patches, of those it allows, that have one wavelet.

    A patch is halved for as long as the frequency drifts between its halves. A long line with no
    drift at any scale has wider patches, which are faster.
    """
    is_line = preview.geometry.kind != "gathers" and not preview.grids.volumes
    if preview.settings.patch.traces or not (is_line and design.patch_halvings):
        return design
    lines = [
        preview.grids[n].indices(np.s_[:], np.s_[:])[0]
        for n in _evenly_chosen(range(len(preview.grids)))
    ]
    # It takes two whole patches to show that there is no drift.
    pairs = max(map(len, lines)) // (2 * design.patch_traces)
    doublings = min(max(pairs.bit_length() - 1, 0), _MOST_DOUBLINGS)
    widest, most_halvings = design.patch_traces << doublings, design.patch_halvings + doublings
    tiling = Tiling(widest, 0, at_most=True)
    patches = [line[span.slice] for line in lines for span in tiling.spans(len(line))]
    logs = [
        _log_frequencies_along(patch, 2 << most_halvings, preview)
        for patch in _evenly_chosen(patches)
        if len(patch) > widest / 2
    ]
    drifts = [drift(logs, 2**halvings) for halvings in range(most_halvings)]
    for halvings in range(design.patch_halvings, 0, -1):
        if drifts[doublings + halvings - 1] > _MOST_DRIFT:
            return replace(design, patch_traces=design.patch_traces >> halvings)
    return replace(design, patch_traces=widest) if max(drifts) < _STEADY_DRIFT else design


def _evenly_chosen(items: Sequence[Item], most: int = PIECES) -> list[Item]:
    """Return up to `most` of the items, from the middles of equal parts."""
    count = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def _log_frequencies_along(patch: Integers, groups: int, preview: Preview) -> Real:
    """Return the log frequency of each of so many groups of traces along a patch."""
    middles = np.array(_evenly_chosen(range(len(patch)), groups))
    indices = patch[middles[:, None] + np.arange(_GROUP_TRACES) - _GROUP_TRACES // 2]
    section = unedited(preview.source, indices.ravel(), preview.settings)
    return log_frequencies(section, groups, preview.band.period)
