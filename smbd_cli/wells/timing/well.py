"""One well from its files: its edited logs, their two-way times, and their place on the map.

The times are those of the integrated sonic, drawn through checkshots or hung on a datum.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.products.summary import counted
from smbd_cli.wells.reading import checkshots
from smbd_cli.wells.reading.checkshots import Checkshots
from smbd_cli.wells.reading.depths import (
    MEASURED,
    REFERENCES,
    Converted,
    Depths,
    DepthSource,
    Hole,
    Zero,
)
from smbd_cli.wells.reading.deviation import Deviation, read_deviation
from smbd_cli.wells.reading.labels import FOOT_M, Units, parse_units
from smbd_cli.wells.reading.las import read_las
from smbd_cli.wells.request import TieRequest

from .logs import Logs, edit_logs

_UPRIGHT_DEG = 5.0  # a kilometre of such a hole strays by under 100 m, well within a Fresnel zone
_UNSURVEYED_M = 50.0  # a survey's end stations are seldom further from the hole's ends

# The nearest wrong reading, feet for metres with one-way for two-way, is out by a factor of 1.64.
# Its square root lies halfway.
_MOST_DRIFT = 0.28
_CLEARLY_BETTER = 3.0  # of two readings that fit, one counts only if its drift is this much less
# Drift is averaged over this time, so that the rounding of a dense table cannot shake the log.
_DRIFT_STEP_MS = 10.0
_LEAST_TIME_RATIO = 0.9  # dispersion parts the sonic from the checkshots by less than a tenth
_OTHER_SONIC_UNIT = {"us/m": ("us/ft", FOOT_M), "us/ft": ("us/m", 1 / FOOT_M)}
_WATER_VELOCITY = 1450.0  # m/s; no thick overburden is slower
_SHALLOW_M = 500.0  # above this, the weathering and the datum may outweigh that


@dataclass(frozen=True)
class Well:
    """A well's logs in time and on the map, with all that had to be assumed."""

    name: str
    logs: Logs
    times_ms: Real  # two-way, at each of the log's depths
    time_depth: str  # where they came from
    deviation: Deviation | None
    offsets_m: Real | None  # (depths, 2): east and north of the wellhead
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]


def read_well(request: TieRequest) -> Well:
    """Return a well's edited logs, its path and its two-way times, from the request's files."""
    units, las = parse_units(request.checkshot_units or ""), read_las(request.log)
    logs = edit_logs(las, request.sonic, request.density)
    flags: dict[Zero, tuple[str, float | None]] = {
        "well": ("--kb-m", request.kb_m),
        "seismic": ("--seismic-datum-m", request.seismic_datum_m),
    }
    given = {zero: height for zero, (_, height) in flags.items() if height is not None}
    # The log knows best what its depths count from, and the survey where the hole runs.
    sources = [DepthSource(flags[zero][0], (), {zero: height}) for zero, height in given.items()]
    sources.append(DepthSource(las.path.name, (), las.heights_m))
    deviation = None
    if request.deviation:
        known = replace(las, heights_m=las.heights_m | given)
        deviation = read_deviation(request.deviation, known, request.deviation_unit)
        sources.append(deviation.source)
    sources.append(las.depth_source())
    if las.unexplained_height:
        line, metres = las.unexplained_height
        name = f"the line {line} of {las.path.name}, which does not say what it is the height of"
        sources.append(DepthSource(name, (), {"well": metres}))

    if request.replacement_velocity:
        timed = _hung_on_datum(logs, sources, request.replacement_velocity)
    elif request.checkshots:
        reference = REFERENCES.get(request.checkshot_reference or "")
        named = request.checkshot_columns, request.time_curve, reference
        timed = _calibrated(
            logs, sources, checkshots.from_file(request.checkshots, las, *named), units
        )
    else:
        timed = _calibrated(
            logs, sources, checkshots.from_curve(las, request.time_curve, None), units
        )

    hole, offsets = timed.hole, None
    remarks, warnings = (
        [*logs.remarks, *timed.remarks],
        [*logs.warnings, *timed.warnings, *hole.disagreements()],
    )
    if logs.depths.reference != MEASURED:
        remarks.append(f"The log is in {logs.depths.reference}.")
    elif hole.path_source:
        remarks.append(f"The sonic is integrated over vertical depths, from {hole.path_source}.")
    if deviation:
        measured = hole.convert(logs.depths, MEASURED)
        offsets = deviation.offsets_at(measured.metres)
        warnings += [*deviation.warnings, *measured.assumptions]
        warnings += _beyond_the_survey(deviation, measured.metres)
    if offsets is None and (slant := _mean_inclination_deg(hole, logs)) > _UPRIGHT_DEG:
        warnings.append(
            f"By {hole.path_source}, the well is deviated by {slant:.0f} degrees, but the seismic "
            "is taken at one trace. Give --deviation a survey with azimuths or positions."
        )
    return Well(
        (*las.names, request.log.stem)[0],
        logs,
        timed.times_ms,
        timed.description,
        deviation,
        offsets,
        tuple(dict.fromkeys(remarks)),
        tuple(dict.fromkeys(warnings)),
    )


def _beyond_the_survey(deviation: Deviation, log_depths_m: Real) -> Iterator[str]:
    """Yield a warning for each end of the hole that matters, and that the survey leaves out."""
    name, top_m = deviation.source.name, deviation.unknown_top_m
    if top_m > _UNSURVEYED_M and not deviation.is_tied_in:
        yield (
            f"The first station of {name} is {top_m:.0f} m down, and the hole above it is a guess, "
            "which may put every depth and trace out. Add the stations from the wellhead down, or "
            "columns of MD, TVD, and East and North from the wellhead."
        )
    elif top_m - log_depths_m[0] > _UNSURVEYED_M:
        yield (
            f"The first station of {name} is {top_m - log_depths_m[0]:.0f} m below the top of the "
            "sonic, and the hole above it is a guess. Add the stations there, or narrow --times."
        )
    if (short_m := log_depths_m[-1] - deviation.source.depths[0].metres[-1]) > _UNSURVEYED_M:
        yield (
            f"{name} ends {short_m:.0f} m above the base of the sonic. The hole is taken to run "
            "straight on."
        )


def _mean_inclination_deg(hole: Hole, logs: Logs) -> float:
    """Return the inclination of a straight hole that drops as far along the logs."""
    length = float(np.ptp(hole.convert(logs.depths, MEASURED).metres))
    drop = float(np.ptp(hole.vertical_m(logs.depths)))
    return float(np.degrees(np.arccos(min(drop / length, 1))))


@dataclass(frozen=True)
class _TimeDepth:
    """The log's two-way times, and how they were found."""

    times_ms: Real  # two-way, at each of the log's depths; never falling
    hole: Hole
    description: str
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Reading:
    """One way to read the checkshots, in one set of units, beside the sonic's own times."""

    shots: Checkshots
    units: Units
    hole: Hole
    converted: Converted  # to the log's reference
    depths_m: Real  # of each checkshot that is used
    sonic_ms: Real  # the sonic's time there
    table_ms: Real

    @property
    def checked(self) -> bool:
        """Whether the checkshots span enough of the sonic to be checked against it."""
        return bool(np.ptp(self.sonic_ms) > _DRIFT_STEP_MS)

    @property
    def drift(self) -> float:
        """The spread of table less sonic, as a share of the smaller of their own spreads."""
        spread = min(self.sonic_ms.std(), self.table_ms.std())
        return float((self.table_ms - self.sonic_ms).std() / spread) if spread else np.inf

    @property
    def time_ratio(self) -> float:
        """The table's time over the sonic's. In a slanting hole it is the cosine of the slant."""
        return float(self.table_ms.std() / self.sonic_ms.std()) if self.checked else 1.0

    @property
    def may_be_deviated(self) -> bool:
        """Whether the sonic takes longer than the table, as in a slanting hole with no survey."""
        return self.hole.path_source is None and self.time_ratio < _LEAST_TIME_RATIO

    @property
    def doubled_in_error(self) -> bool:
        """Whether the times are two-way ones of a steep well, which fit its sonic if doubled.

        Doubled, they make the rock above the log slower than water.
        """
        late = self.table_ms > 2000 * self.depths_m / _WATER_VELOCITY
        doubled = self.units.way == "one-way" != self.shots.units.way and not self.hole.path_source
        return doubled and bool((late & (self.depths_m > _SHALLOW_M)).any())

    def flags(self, with_columns: bool) -> str:
        """Return the flags that ask for this reading."""
        columns = self.shots.columns if with_columns else None
        return f"--checkshot-units {self.units}" + (
            f" --checkshot-columns {columns[0]} {columns[1]}" if columns else ""
        )


def _hung_on_datum(logs: Logs, sources: Sequence[DepthSource], velocity: float) -> _TimeDepth:
    """Return times for a log with no checkshots, from the replacement velocity down to its top."""
    hole = Hole(sources)
    below = hole.convert(logs.depths, REFERENCES["srd"])
    top_m = float(below.metres[0])
    return _TimeDepth(
        2000 * top_m / velocity + logs.sonic_times_ms(hole.vertical_m(logs.depths)),
        hole,
        f"{velocity:g} m/s for the {top_m:.0f} m from the seismic datum to the top of the sonic, "
        "and then the sonic, with no correction of its drift",
        below.facts,
        below.assumptions,
    )


def _calibrated(
    logs: Logs, sources: Sequence[DepthSource], candidates: list[Checkshots], given: Units
) -> _TimeDepth:
    """Return times for the log from checkshots, whose units the sonic settles or checks.

    The drift, checkshot time less sonic time, is interpolated between the checkshots and held
    beyond them. `given` units beat the labels; if all three are given, a misfit is only a warning.
    """
    if len(candidates) == 1:
        _require_one_survey(candidates[0])
    readings = [
        _reading(shots, Units(*units), logs, sources)
        for shots in candidates
        for units in product(shots.depths, ("ms", "s"), ("two-way", "one-way"))
    ]
    chosen, warnings = _choose(readings, given, logs)
    shots, sonic_ms = chosen.shots, logs.sonic_times_ms(chosen.hole.vertical_m(logs.depths))
    _require_one_survey(shots)
    falls = np.maximum.accumulate(chosen.table_ms) - chosen.table_ms > _DRIFT_STEP_MS
    if falls.any():
        depth = np.interp(chosen.sonic_ms[falls.argmax()], sonic_ms, logs.depths.metres)
        raise DataError(
            f"the times in {shots.source} fall with depth, near {depth:.0f} m "
            f"({depth / FOOT_M:.0f} ft). Correct or remove the wrong row."
        )
    if chosen.may_be_deviated:
        warnings.append(_deviation_hint(chosen, logs))
    _, bins = np.unique(chosen.sonic_ms // _DRIFT_STEP_MS, return_inverse=True)
    at, drift = (
        np.bincount(bins, values) / np.bincount(bins)
        for values in (chosen.sonic_ms, chosen.table_ms - chosen.sonic_ms)
    )
    return _TimeDepth(
        np.maximum.accumulate(sonic_ms + np.interp(sonic_ms, at, drift)),
        chosen.hole,
        _description(chosen, drift),
        shots.remarks + chosen.converted.facts,
        (*warnings, *_assumptions(chosen)),
    )


def _require_one_survey(shots: Checkshots) -> None:
    if shots.mixes_surveys():
        raise DataError(
            f"{shots.source} gives two sets of times for the same depths, as where it holds "
            "several wells or surveys, in turn or side by side. Keep only this well's."
        )


def _assumptions(reading: _Reading) -> tuple[str, ...]:
    """Return a warning for each thing that this reading takes for granted about depths."""
    unsaid = (
        f"{reading.shots.source} does not say what its depths count from, so they are taken for "
        f"{reading.shots.depths['m'].reference}. Give --checkshot-reference md "
        "(measured), tvd (vertical), tvdss (below sea level) or srd (below the seismic datum)."
    )
    return (*[unsaid] * (not reading.shots.has_reference), *reading.converted.assumptions)


def _deviation_hint(reading: _Reading, logs: Logs) -> str:
    """Return the warning for checkshots that span less time than the sonic."""
    ratio = reading.time_ratio
    return (
        f"The times in {reading.shots.source} span only {ratio:.0%} of the sonic's, as in a well "
        f"that is deviated by {np.degrees(np.arccos(ratio)):.0f} degrees. If it is, give "
        f"--deviation. Check too that {logs.sonic_name} is no shear log."
    )


def _description(reading: _Reading, drift: Real) -> str:
    """Return how the checkshots were read, in words."""
    shots, units = reading.shots, reading.units
    words = f"{shots.source}, read as {units.way} times in {units.time}"
    if shots.columns:
        words += (
            f" (column {shots.columns[1]}) at {shots.depths['m'].reference} in {units.depth} "
            f"(column {shots.columns[0]})"
        )
    else:
        words += f" at {shots.depths['m'].reference}"
    if shots.skipped:
        words += f", less {counted(shots.skipped, 'rows')} with a value missing"
    if reading.checked:
        words += f"; the drift from the sonic is {drift[-1] - drift[0]:+.1f} ms"
    return words


def _reading(shots: Checkshots, units: Units, logs: Logs, known: Sequence[DepthSource]) -> _Reading:
    """Return the checkshots in these units, at the log's depths and beside the sonic's times."""
    hole, logged = Hole([*known, shots.hole[str(units.depth)]]), logs.depths.metres
    converted = hole.convert(shots.depths[str(units.depth)], logs.depths.reference)
    depths, places = np.unique(converted.metres, return_inverse=True)  # repeats are averaged
    times = np.bincount(places, shots.times) / np.bincount(places)
    times = times * (1000 if units.time == "s" else 1) * (1 + (units.way == "one-way"))
    inside = (depths >= logged[0]) & (depths <= logged[-1])
    if inside.any():
        at, table_ms = depths[inside], times[inside]
    else:  # carry the table to the log's nearer end
        at = logged[[-1 if depths[0] > logged[-1] else 0]]
        ends = Depths(np.r_[np.clip(at, depths[0], depths[-1]), at], logs.depths.reference)
        beyond = np.diff(hole.vertical_m(ends))
        table_ms = np.interp(at, depths, times) + 2000 * beyond / np.interp(
            at, logged, logs.velocity
        )
    sonic_ms = np.interp(at, logged, logs.sonic_times_ms(hole.vertical_m(logs.depths)))
    return _Reading(shots, units, hole, converted, at, sonic_ms, table_ms)


def _choose(readings: list[_Reading], given: Units, logs: Logs) -> tuple[_Reading, list[str]]:
    """Return the one reading that the labels allow and the sonic bears out, and any warnings."""
    source, several = readings[0].shots.source, readings[0].shots is not readings[-1].shots
    if not readings[0].shots.columns:
        given = Units("m", given.time, given.way)  # a curve's depths are the log's own
    readings = [r for r in readings if given.way == "one-way" or not r.doubled_in_error]
    stated = [
        r for r in readings if given.filled_from(r.shots.units).filled_from(r.units) == r.units
    ]
    fitting = sorted(
        (r for r in readings if r.checked and r.drift < _MOST_DRIFT), key=lambda r: r.drift
    )
    if allowed := [r for r in fitting if any(r is other for other in stated)]:
        if allowed[1:] and allowed[1].drift < _CLEARLY_BETTER * allowed[0].drift:
            raise DataError(
                f"{source} agrees with the sonic when read in two ways. Say which is meant: "
                f"{allowed[0].flags(several)}, or {allowed[1].flags(several)}."
                + " If those depths are not measured ones, add --checkshot-reference."
                * (not allowed[0].shots.has_reference)
            )
        return allowed[0], []
    certain = len(stated) == 1 and given.filled_from(stated[0].units) == given
    if len(stated) == 1 and not stated[0].checked and (certain or not fitting):
        return stated[0], [
            f"Too little of {source} lies along the sonic to check its units or correct the drift."
        ]
    if certain:
        return stated[0], [f"As {given}, {source} disagrees with the sonic by more than a quarter."]
    raise _misfit_error(min(stated, key=lambda r: r.drift), fitting, given, logs, several)


def _misfit_error(
    nearest: _Reading, fitting: list[_Reading], given: Units, logs: Logs, several: bool
) -> DataError:
    """Return the refusal when no stated reading fits. Causes that keep the labels come first."""
    labelled, (top, base) = given.filled_from(nearest.shots.units), logs.depths.metres[[0, -1]]
    cause = "disagrees with" if nearest.checked else "shares too few depths with"
    words = [
        f"{f'as {labelled}, ' if str(labelled) else ''}{nearest.shots.source} {cause} the sonic "
        f"{logs.sonic_name} in {logs.sonic_unit}, from {top:.0f} to {base:.0f} m.",
        *_assumptions(nearest),
    ]
    slanting = nearest.may_be_deviated
    if slanting:
        words.append(_deviation_hint(nearest, logs))
    other, scale = _OTHER_SONIC_UNIT.get(logs.sonic_unit, ("", 0))
    if abs(nearest.time_ratio * scale - 1) < _MOST_DRIFT / 2:
        words.append(f"If the sonic is truly in {other}, give --sonic {logs.sonic_name}.{other}.")
    if fitting:
        words.append(
            f"As {fitting[0].units} it agrees. If {'the well is vertical and ' * slanting}that is "
            f"right, pass {fitting[0].flags(several)}."
        )
    else:
        words.append(
            "Check that it is this well's and has no wrong row. To use it as it is, state all its "
            f"true units, in the form {nearest.flags(several)}."
        )
    return DataError(" ".join(words))
