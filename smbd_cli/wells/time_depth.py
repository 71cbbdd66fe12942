"""The log's two-way times: the integrated sonic, drawn through the checkshots."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.products.summary import counted

from .checkshots import Checkshots, Units
from .las import FOOT_M
from .logs import Logs

# The nearest wrong reading, feet for metres with one-way for two-way, is out by a factor of 1.64.
# Its square root lies halfway.
_MOST_DRIFT = 0.28
_CLEARLY_BETTER = 3.0  # of two readings that fit, one counts only if its drift is this much less
# Drift is averaged over this time, so that the rounding of a dense table cannot shake the log.
_DRIFT_STEP_MS = 10.0


@dataclass(frozen=True)
class TimeDepth:
    times_ms: Real  # two-way, at each of the log's depths; never falling
    description: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Reading:
    shots: Checkshots
    units: Units
    sonic_ms: Real  # the sonic's time at each checkshot that is used
    table_ms: Real

    @property
    def checked(self) -> bool:
        return bool(np.ptp(self.sonic_ms) > _DRIFT_STEP_MS)

    @property
    def drift(self) -> float:
        """The spread of the difference between table and sonic, as a share of the lesser's own."""
        spread = min(self.sonic_ms.std(), self.table_ms.std())
        return float((self.table_ms - self.sonic_ms).std() / spread) if spread else np.inf

    def flags(self, with_columns: bool) -> str:
        columns = self.shots.columns if with_columns else None
        return f"--checkshot-units {self.units}" + (
            f" --checkshot-columns {columns[0]} {columns[1]}" if columns else ""
        )


def calibrate(
    logs: Logs, candidates: list[Checkshots], given: Units, datum_m: float | None
) -> TimeDepth:
    """Times for the log. The sonic settles units that are not stated, and checks those that are.

    The drift, checkshot time less sonic time, is interpolated between the checkshots and held
    beyond them. `given` units beat the labels; if all three are given, a misfit is only a warning.
    """
    sonic_ms = logs.sonic_times_ms()
    readings = [
        _reading(shots, Units(*units), logs, sonic_ms, datum_m)
        for shots in candidates
        for units in product(
            ("m", "ft") if shots.columns else ("m",), ("ms", "s"), ("two-way", "one-way")
        )
    ]
    chosen, warnings = _choose(readings, given, logs)
    shots, units = chosen.shots, chosen.units
    falls = np.maximum.accumulate(chosen.table_ms) - chosen.table_ms
    if falls.max() > _DRIFT_STEP_MS:
        depth = np.interp(
            chosen.sonic_ms[np.argmax(falls > _DRIFT_STEP_MS)], sonic_ms, logs.depths_m
        )
        raise DataError(
            f"the times in {shots.source} fall with depth, near {depth:.0f} m "
            f"({depth / FOOT_M:.0f} ft). Correct or remove the wrong row."
        )
    if shots.below_sea and datum_m is None:
        warnings.append(
            f"The depths in {shots.source} are below sea level, but the log does not state the "
            "height of its datum (EKB), so that is taken as 0 and the shift includes the error."
        )
    _, bins = np.unique(chosen.sonic_ms // _DRIFT_STEP_MS, return_inverse=True)
    at, drift = (
        np.bincount(bins, values) / np.bincount(bins)
        for values in (chosen.sonic_ms, chosen.table_ms - chosen.sonic_ms)
    )
    words = f"{shots.source}, read as {units.way} times in {units.time}"
    if shots.columns:
        words += (
            f" (column {shots.columns[1]}) at depths in {units.depth} (column {shots.columns[0]})"
        )
    if shots.below_sea and datum_m is not None:
        words += f" below sea level, {datum_m:.4g} m under the log's datum"
    if shots.skipped:
        words += f", less {counted(shots.skipped, 'rows')} with a value missing"
    if chosen.checked:
        words += f"; the drift from the sonic is {drift[-1] - drift[0]:+.1f} ms"
    times = np.maximum.accumulate(sonic_ms + np.interp(sonic_ms, at, drift))
    return TimeDepth(times, words, tuple(warnings))


def _reading(
    shots: Checkshots, units: Units, logs: Logs, sonic_ms: Real, datum_m: float | None
) -> _Reading:
    depths, times = shots.in_metres_and_ms(units, datum_m)
    top, base = logs.depths_m[[0, -1]]
    inside = (depths >= top) & (depths <= base)
    if inside.any():
        at, table_ms = depths[inside], times[inside]
    else:  # carry the table to the log's nearer end
        at = np.array([base if depths[0] > base else top])
        beyond = at - np.clip(at, depths[0], depths[-1])
        speed = np.interp(at, logs.depths_m, logs.velocity)
        table_ms = np.interp(at, depths, times) + 2000 * beyond / speed
    return _Reading(shots, units, np.interp(at, logs.depths_m, sonic_ms), table_ms)


def _choose(readings: list[_Reading], given: Units, logs: Logs) -> tuple[_Reading, list[str]]:
    source, several = readings[0].shots.source, readings[0].shots is not readings[-1].shots
    if not readings[0].shots.columns:
        given = Units("m", given.time, given.way)  # a curve's depths are the log's own
    stated = [r for r in readings if given.over(r.shots.units).over(r.units) == r.units]
    fitting = sorted(
        (r for r in readings if r.checked and r.drift < _MOST_DRIFT), key=lambda r: r.drift
    )
    if allowed := [r for r in fitting if any(r is other for other in stated)]:
        if allowed[1:] and allowed[1].drift < _CLEARLY_BETTER * allowed[0].drift:
            raise DataError(
                f"{source} agrees with the sonic when read in two ways. Say which is meant: "
                f"{allowed[0].flags(several)}, or {allowed[1].flags(several)}."
            )
        return allowed[0], []
    certain = len(stated) == 1 and given.over(stated[0].units) == given
    if len(stated) == 1 and not stated[0].checked and (certain or not fitting):
        return stated[0], [
            f"Too little of {source} lies along the sonic to check its units or correct the drift."
        ]
    if certain:
        return stated[0], [f"As {given}, {source} disagrees with the sonic by more than a quarter."]
    sonic = f"the sonic {logs.sonic_name} in {logs.sonic_unit}"
    if fitting:
        raise DataError(
            f"as {given.over(stated[0].shots.units)}, {source} disagrees with {sonic}; as "
            f"{fitting[0].units} it agrees. If that is right, pass {fitting[0].flags(several)}. "
            f"If the sonic's unit is wrong, give it as in --sonic {logs.sonic_name}.us/m."
        )
    cause = "disagrees with" if any(r.checked for r in stated) else "shares too few depths with"
    raise DataError(
        f"{source} {cause} {sonic}, from {logs.depths_m[0]:.0f} to {logs.depths_m[-1]:.0f} m, so "
        "its units cannot be confirmed. Check that it is this well's and has no wrong row. To use "
        "it as it is, state all its units, as in --checkshot-units m,ms,two-way"
        + (" --checkshot-columns 1 2." if several else ".")
    )
