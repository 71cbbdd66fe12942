"""How large the patches are, in time and across traces, within the limits on memory."""

import math

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.methods import Design, Scales
from smbd_cli.pipeline.inputs.aligned import MOST_STRIP_SAMPLES
from smbd_cli.pipeline.inputs.grids import Grids
from smbd_cli.pipeline.inputs.sources import Extent
from smbd_cli.pipeline.inputs.tiling import Tiling
from smbd_cli.settings import Settings

MOST_PATCH_SAMPLES = 4_000_000  # a limit on memory: 16 MB for each of a patch's arrays
_FEWEST_TRACES = 8  # in a patch that a method would have narrower: twice what f-k needs
_SHARED_ALONG_LINE = 16  # traces at most: half of a window of the f-k filter
_STRIP_SAMPLES = 3_000_000  # it bounds a worker's memory where traces are long
# In 3D, patches are square. These keep a worker near 200 MB, at about 20 bytes for each sample of a
# block and 230 for each of a patch; but a patch is no narrower than two of the method's windows.
_WIDEST_SIDE, _NARROWEST_SIDE = 64, 32
_BLOCK_SAMPLES, _BLOCK_PATCH_SAMPLES = 2_500_000, 750_000
_SHARED_TRACES = 4  # in a cube: with fewer a seam shows in noise, and more only add work
_OVERLAP = 0.25  # of a patch's length: about one wavelet, so that no patch's end decides a sample
FEWEST_SAMPLES = 8  # in a patch or a range of times: two of the shortest period


def time_tiling(scales: Scales, extent: Extent, settings: Settings, design: Design) -> Tiling:
    patch = settings.patch
    samples = max(round(design.patch_periods * scales.period), 3 * scales.half_length)
    if design.whole_traces:
        samples = round((extent.end_ms - extent.start_ms) / scales.interval_ms) + 1
    if patch.length_ms:
        samples = round(patch.length_ms / scales.interval_ms)
        if samples < min(FEWEST_SAMPLES, extent.samples):
            raise SettingsError(
                f"patch.length_ms must be at least {FEWEST_SAMPLES * scales.interval_ms:g}."
            )
    overlap = _OVERLAP if patch.overlap is None else patch.overlap
    return Tiling(max(samples, 1), overlap)


def patch_tilings(
    scales: Scales, extent: Extent, grids: Grids, settings: Settings, design: Design
) -> tuple[Tiling, Tiling, Tiling]:
    """In time, in inlines and in crosslines."""
    patch, in_time = settings.patch, time_tiling(scales, extent, settings, design)
    length, shared_shape = min(in_time.size, extent.samples), design.patch_shape
    if grids.volumes:
        shape = np.max([volume.shape for volume in grids.volumes], axis=0).tolist()
        longest = max(map(len, in_time.spans(extent.samples)))
        lateral = _across_cube(shape, extent.samples, longest, settings, shared_shape)
    else:
        traces = patch.traces or min(design.patch_traces, max(_STRIP_SAMPLES // extent.samples, 3))
        if shared_shape and not patch.traces:
            traces = shared_shape[1]
        elif design.patches_across > 1 and not patch.traces:
            # The first gathers of a line are short of traces, so look all along it.
            fold = max(grids[k].shape[1] for k in range(0, len(grids), 1 + len(grids) // 50))
            traces = min(traces, max(fold // design.patches_across + 2, _FEWEST_TRACES))
        shape = [1, extent.traces]
        along = _lateral(traces, patch.traces, patch.overlap, _SHARED_ALONG_LINE, _OVERLAP / 2)
        lateral = Tiling(1, 0), along
    traces = min(lateral[0].size, shape[0]) * min(lateral[1].size, shape[1])
    if length * traces > MOST_PATCH_SAMPLES:
        raise SettingsError(
            f"a patch of {traces} traces by {length} samples is past the limit of "
            f"{MOST_PATCH_SAMPLES:,} samples. Lower patch.traces"
            f"{', patch.inlines' if grids.volumes else ''} or patch.length_ms."
        )
    return in_time, *lateral


def _across_cube(
    shape: list[int],
    samples: int,
    patch_samples: int,
    settings: Settings,
    shared_shape: tuple[int, int] | None,
) -> tuple[Tiling, Tiling]:
    """In inlines and in crosslines, which are treated alike."""
    patch = settings.patch
    roomy = max(min(_BLOCK_SAMPLES // samples, _BLOCK_PATCH_SAMPLES // patch_samples), 1)
    # Past the narrowest side, memory grows with the trace, up to half of its limits.
    possible = min(MOST_STRIP_SAMPLES // samples, MOST_PATCH_SAMPLES // patch_samples) // 2
    traces = max(roomy, min(_NARROWEST_SIDE**2, possible))
    side = min(math.isqrt(traces), _WIDEST_SIDE)

    along = patch.traces or side
    across = patch.inlines or max(min(side, along, traces // min(along, shape[1])), 1)
    if shared_shape and not (patch.inlines or patch.traces):
        across, along = shared_shape
    return (
        _lateral(across, patch.inlines, patch.overlap, _SHARED_TRACES, _OVERLAP),
        _lateral(along, patch.traces, patch.overlap, _SHARED_TRACES, _OVERLAP),
    )


def _lateral(
    size: int, given: int | None, overlap: float | None, shared: int, most: float
) -> Tiling:
    """Unless `overlap` is given, patches have `shared` traces in common, up to `most` of each."""
    share = min((shared + 0.5) / size, most) if overlap is None else overlap / 2
    return Tiling(size, share, at_most=given is None)
