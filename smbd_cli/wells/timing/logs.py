"""From a LAS file's curves to an edited log of impedance against depth."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Mask, Real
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
    remarks: tuple[str, ...]

    def sonic_times_ms(self, vertical_m: Real) -> Real:
        """Return two-way times below the log's top, from the vertical integral of slowness."""
        slowness = 1 / self.velocity
        return np.r_[0, np.cumsum(1000 * np.diff(vertical_m) * (slowness[1:] + slowness[:-1]))]


def edit_logs(las: LasFile, sonic: str | None, density: str | None) -> Logs:
    """Return the sonic and density, which are chosen unless named, without nulls and spikes."""
    curve = velocity_log(las, sonic)
    velocity = curve.values
    known = _within(velocity, _VELOCITY)
    if known.sum() < _FEWEST_VALUES:
        raise DataError(
            f"{las.path}: {curve.name} has only {known.sum()} usable values. Name another curve "
            "with --sonic."
        )
    depths, remarks = las.depths.metres[known], []
    faults = int((np.isfinite(velocity) & ~known).sum())
    velocity, spikes = _despiked(depths, velocity[known])
    gardner = _GARDNER_SCALE * velocity**_GARDNER_POWER
    found = density_log(las, density)
    measured = _within(found.values[known], _DENSITY) if found else np.zeros(len(depths), bool)
    if found and measured.sum() >= _FEWEST_VALUES:
        values, more = _despiked(depths[measured], found.values[known][measured])
        # Gardner's curve is drawn through the ends of each gap, so that no join reflects.
        bulk = gardner * np.interp(depths, depths[measured], values / gardner[measured])
        name, spikes = found.name, spikes + more
        if measured.mean() < _NEARLY_ALL:
            remarks.append(
                f"{name} is missing along {1 - measured.mean():.0%} of the sonic; Gardner's "
                "relation stands in there."
            )
    else:
        bulk, name = gardner, None
        remarks.append("With no density log, density is from the sonic by Gardner's relation.")
    if faults + spikes:
        remarks.append(f"Spikes and impossible values edited out of the logs: {faults + spikes:,}.")
    logged = Depths(depths, las.depths.reference)
    return Logs(logged, velocity, bulk, curve.name, curve.unit, name, tuple(remarks))


def _within(values: Real, ends: tuple[float, float]) -> Mask:
    return (values >= ends[0]) & (values <= ends[1])


def _despiked(depths_m: Real, values: Real) -> tuple[Real, int]:
    """Return the log with each spike replaced by the running median, and the number of them."""
    half = min(round(_SPIKE_WINDOW_M / 2 / float(np.median(np.diff(depths_m)))), len(values) // 2)
    median = ndimage.median_filter(values, 2 * half + 1, mode="mirror")
    spikes = np.abs(np.log(values / median)) > np.log(_SPIKE_FACTOR)
    return np.where(spikes, median, values), int(spikes.sum())
