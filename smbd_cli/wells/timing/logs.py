"""From a LAS file's curves to an edited log of impedance against depth."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.wells.reading.curves import density_log, velocity_log
from smbd_cli.wells.reading.depths import Depths
from smbd_cli.wells.reading.las import LasFile

# Values beyond these are a tool's faults: velocity in m/s, density in g/cc.
_VELOCITY, _DENSITY = (1000.0, 8500.0), (1.0, 3.5)
# A spike is thinner than half of this length, which is far below what seismic resolves, and
# departs from the running median by more than this factor.
_SPIKE_WINDOW_M, _SPIKE_FACTOR = 3.0, 1.25
_GARDNER_SCALE, _GARDNER_POWER = 0.31, 0.25  # density = 0.31 velocity^0.25, in g/cc and m/s
_FEWEST_VALUES = 10
# A log is straight where it keeps this close to a line, as a share of its value. That is above the
# rounding of a file, and below the scatter of any tool.
_STRAIGHTNESS = 0.001
# Fill at an end of a log is straight for at least so many metres, and so many times as long as the
# log's own thick beds. Within the log more is asked, since to cut out a true bed there does harm.
_END_FILL_M, _END_FILL_BEDS = 5.0, 4
_INNER_FILL_M, _INNER_FILL_BEDS = 20.0, 10
_THICK_BED_QUANTILE = 0.95  # of the straight pieces' lengths; fill makes too few to count
_LONGEST_STEP = 4  # times the usual one; the rest of a longer step is a gap, and no straight line
_FEWEST_PIECES = 10  # a stretch with fewer straight pieces than this is no measured log
_NEARLY_ALL = 0.99  # a density log that covers this share of the sonic needs no remark


@dataclass(frozen=True)
class Logs:
    """The edited velocity and density, at each depth where the sonic has a value."""

    depths: Depths  # rising, not always evenly
    velocity: Real  # m/s
    density: Real  # g/cc
    sonic_name: str
    sonic_unit: str
    density_name: str | None
    fill: Mask  # where the sonic was drawn in: it gives times there, but no reflections
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def sonic_times_ms(self, vertical_m: Real) -> Real:
        """Return two-way times below the log's top, from the vertical integral of slowness."""
        slowness = 1 / self.velocity
        return np.r_[0, np.cumsum(1000 * np.diff(vertical_m) * (slowness[1:] + slowness[:-1]))]


def edit_logs(las: LasFile, sonic: str | None, density: str | None) -> Logs:
    """Return the sonic and density, which are chosen unless named, less nulls, fill and spikes."""
    curve, all_depths = velocity_log(las, sonic), las.depths.metres
    known = _within(curve.values, _VELOCITY)
    faults = int((np.isfinite(curve.values) & ~known).sum())
    fill = _fill(all_depths, curve.values, known)
    warnings = _fill_warnings(curve.name, all_depths[known], fill[known], "is left out of the tie")
    logged = np.flatnonzero(known & ~fill)
    if len(logged) < _FEWEST_VALUES:
        raise DataError(
            f"{las.path}: {curve.name} has only {len(logged)} usable values. Name another curve "
            "with --sonic."
        )
    known[: logged[0]] = known[logged[-1] + 1 :] = False
    depths, remarks = all_depths[known], []
    velocity, spikes = _despiked(depths, curve.values[known])

    bulk, name = _GARDNER_SCALE * velocity**_GARDNER_POWER, None
    if found := density_log(las, density):
        usable = _within(found.values, _DENSITY)
        drawn = _fill(all_depths, found.values, usable)[known]
        measured = usable[known] & ~drawn
        if measured.sum() >= _FEWEST_VALUES:
            values, more = _despiked(depths[measured], found.values[known][measured])
            # Gardner's curve is drawn through the ends of each gap, so that no join reflects.
            bulk = bulk * np.interp(depths, depths[measured], values / bulk[measured])
            name, spikes = found.name, spikes + more
            warnings += _fill_warnings(name, depths, drawn & ~fill[known], "counts as missing")
            if measured.mean() < _NEARLY_ALL:
                remarks.append(
                    f"{name} is missing along {1 - measured.mean():.0%} of the sonic; Gardner's "
                    "relation stands in there."
                )
    if name is None:
        remarks.append("With no density log, density is from the sonic by Gardner's relation.")
    if faults + spikes:
        remarks.append(f"Spikes and impossible values edited out of the logs: {faults + spikes:,}.")
    return Logs(
        Depths(depths, las.depths.reference),
        velocity,
        bulk,
        curve.name,
        curve.unit,
        name,
        fill[known],
        tuple(remarks),
        warnings,
    )


def _fill(depths_m: Real, values: Real, usable: Mask) -> Mask:
    """Return where the usable values were drawn in, as constants or ramps, and not measured.

    The log is cut into straight pieces. A measured log's are a few samples long, and a blocked
    log's are its beds. Fill is a piece far longer than those, with any few pieces that it cuts off.
    """
    fill, logged_m = np.zeros(len(values), bool), depths_m[usable]
    if len(logged_m) < _FEWEST_VALUES:
        return fill
    corners, steps = _corners(logged_m, np.log(values[usable])), np.diff(logged_m)
    lengths = np.add.reduceat(np.minimum(steps, _LONGEST_STEP * np.median(steps)), corners[:-1])
    bed_m = float(np.quantile(lengths, _THICK_BED_QUANTILE))

    def drawn(shortest_m: float, beds: float) -> Mask:
        straight = lengths > max(shortest_m, beds * bed_m)
        return straight.any() & (_run_lengths(~straight) < _FEWEST_PIECES)

    short = drawn(_END_FILL_M, _END_FILL_BEDS)
    at_ends = np.logical_and.accumulate(short) | np.logical_and.accumulate(short[::-1])[::-1]
    for pieces in _spans(at_ends | drawn(_INNER_FILL_M, _INNER_FILL_BEDS)):
        # Resampling blends the fill into the log, so a margin goes with it.
        ends_m = logged_m[corners[pieces]] + np.array([-0.5, 0.5]) * _SPIKE_WINDOW_M
        fill[slice(*np.searchsorted(depths_m, ends_m))] = True
    return fill & usable


def _corners(depths_m: Real, levels: Real) -> Integers:
    """Return the samples at which straight pieces meet, with the first and the last.

    A piece goes on while some line from its start passes within `_STRAIGHTNESS` of every sample.
    """
    depth, level = depths_m.tolist(), levels.tolist()
    corners, least, most = [0], -np.inf, np.inf  # the slopes that such a line may still have
    for k in range(1, len(depth)):
        rise, length = level[k] - level[corners[-1]], depth[k] - depth[corners[-1]]
        if (rise - _STRAIGHTNESS) / length > most or (rise + _STRAIGHTNESS) / length < least:
            corners.append(k - 1)
            rise, length = level[k] - level[k - 1], depth[k] - depth[k - 1]
            least, most = -np.inf, np.inf
        least = max(least, (rise - _STRAIGHTNESS) / length)
        most = min(most, (rise + _STRAIGHTNESS) / length)
    return np.array([*corners, len(depth) - 1])


def _run_lengths(mask: Mask) -> Integers:
    """Return the length of the run of true that holds each place, or 0 where the mask is false."""
    runs = ndimage.label(mask)[0]
    return np.bincount(runs)[runs] * mask


def _spans(mask: Mask) -> Integers:
    """Return the start and the stop of each run of true, (runs, 2)."""
    return np.flatnonzero(np.diff(np.r_[0, mask, 0])).reshape(-1, 2)


def _fill_warnings(name: str, depths_m: Real, fill: Mask, outcome: str) -> tuple[str, ...]:
    """Return the warning that names the depths of a curve's fill, if it has any."""
    spans = [f"{depths_m[top]:.0f} to {depths_m[stop - 1]:.0f} m" for top, stop in _spans(fill)]
    listed = " and ".join(spans[:3]) + " and elsewhere" * (len(spans) > 3)
    warning = f"{name} is a straight line from {listed}. That is taken for fill, and {outcome}."
    return (warning,) if spans else ()


def _within(values: Real, ends: tuple[float, float]) -> Mask:
    return (values >= ends[0]) & (values <= ends[1])


def _despiked(depths_m: Real, values: Real) -> tuple[Real, int]:
    """Return the log with each spike replaced by the running median, and the number of them."""
    half = min(round(_SPIKE_WINDOW_M / 2 / float(np.median(np.diff(depths_m)))), len(values) // 2)
    median = ndimage.median_filter(values, 2 * half + 1, mode="mirror")
    spikes = np.abs(np.log(values / median)) > np.log(_SPIKE_FACTOR)
    return np.where(spikes, median, values), int(spikes.sum())
