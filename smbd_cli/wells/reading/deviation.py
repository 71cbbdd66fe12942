"""A deviation survey, of angles or of positions, as the path of the hole."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.typed_text import read_text

from .depths import MEASURED, REFERENCES, Depths, DepthSource, Reference, Zero, extrapolated
from .labels import METRES, heights_in, plain, reference_in, units_in, units_in_notes
from .las import LasFile, downwards, is_las, read_las
from .tables import LARGEST_TABLE_MB, Column, WellTable, read_table

_ADVICE = (
    "A survey has columns headed MD, Inclination and Azimuth, or MD, TVD, East and North. A title "
    "needs # in front."
)
# With no headings, these are the usual orders. Positions can be checked, so they are tried first.
_POSITION_ORDERS = (("X", "Y", "Z", "MD"), ("MD", "X", "Y", "Z"))
_STEEPEST_DEG = 120  # a hole may turn a little upwards, but no further
_LENGTH_TOLERANCE = 0.02  # of the hole's length: rounding, and chords that cut the corners
# A survey ends near the log's base. The range is narrower than a metre is to a foot.
_END_OVER_LOG = (0.7, 2.2)
_AT_WELLHEAD_M = 1.0  # a station this near to the datum is the wellhead's
_SAME_DEPTH = 0.5  # in the file's unit, as two depths that were rounded differently may differ
# Rigs seldom bend a hole by more than the first, in degrees to 30 m. None bends it out and back
# again at the second, which is gentle for a bend one way.
_SHARPEST_DOGLEG, _SHARPEST_ZIGZAG = 20.0, 3.0
_DOGLEG_LENGTH_M = 30.0
_LEAST_ZIGZAG_DEG = 5.0  # a survey's own scatter is less
_LEAST_SHIFT_M = 3.0  # a bend that moves the hole by less than this does not matter to a tie
_MOST_ODD_STATIONS = 3  # as many as one mistyped position can bend
_STRAY_M = 20.0  # a hole that keeps this near to the wellhead stays at its trace
_SHORTEST_S_BEND_M = 1000.0  # in this length a hole can leave the vertical and come back to it
_STEEPEST_RAD = 2.0  # about _STEEPEST_DEG

_PATH_STEP_M = 5.0  # a chord this long strays a centimetre from the sharpest dogleg
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class Deviation:
    """The path of a hole, and how its survey was read."""

    source: DepthSource  # measured depths, and then vertical ones
    offsets_m: Real | None  # (stations, 2): east and north of the wellhead, if the file tells
    unit: str
    description: str
    unknown_top_m: float  # the depth of the first station, unless the hole is upright above it
    is_tied_in: bool  # whether the survey says where its first station lies
    odd_depths_m: Real  # measured depths at which the hole bends as none can
    warnings: tuple[str, ...] = ()

    def offsets_at(self, measured_m: Real) -> Real | None:
        """Return the metres east and north of the wellhead at these depths, if they are known."""
        if self.offsets_m is None:
            return None
        stations = self.source.depths[0].metres
        return np.stack(
            [extrapolated(measured_m, stations, way) for way in self.offsets_m.T], axis=1
        )


def read_deviation(path: Path, log: LasFile, given_unit: str | None) -> Deviation:
    """Read the survey of the well that has this log, from a table or a LAS file."""
    text = read_text(path, DataError, LARGEST_TABLE_MB)
    if is_las(text):
        table, given_unit = read_las(path, survey=True).table(), None
    else:
        table = read_table(text, path, log.names, _ADVICE)
    columns, warnings = _headed_columns(table), []
    if not columns.keys() - {MEASURED}:
        columns = _columns_by_order(table)
        warnings += [
            f"No heading names the columns of {path.name}, so they are taken for MD, inclination "
            "and azimuth. If they are not, head them."
        ] * ("azimuth" in columns)
    verticals = [key for key in columns if isinstance(key, Reference) and not key.along_hole]
    has_plan, has_length = {"east", "north"} <= columns.keys(), MEASURED in columns
    if not ((has_length and "inclination" in columns) or (verticals and (has_length or has_plan))):
        raise DataError(f"{path} does not give the hole's path. {_ADVICE}")
    main = columns[MEASURED if has_length else verticals[0]]
    unit = given_unit or units_in(main.label).depth or units_in_notes(table.notes).depth
    if unit is None:
        unit, doubts = _unit_by_length(float(np.nanmax(np.abs(main.values))), log, path)
        warnings += doubts
    values = _stations(columns, main, unit, path)
    heights = table.heights_m or heights_in(table.notes, METRES[unit], "well")
    source = DepthSource(path.name, [Depths(values[key], key) for key in verticals], heights)
    datum_m = (heights | log.heights_m).get("well")
    if has_length and "inclination" in columns and ("azimuth" in columns or not has_plan):
        found = _from_angles(values, source, datum_m, path)
    else:
        found = _from_positions(values, source, datum_m, path)
    odd, stations = found.odd_depths_m / METRES[unit], len(next(iter(values.values())))
    if len(odd) > max(_MOST_ODD_STATIONS, stations / 2):
        raise DataError(
            f"by {path}, the hole zigzags at most of its stations, as where it holds several wells "
            "or surveys. Keep only the stations of this hole, in order."
        )
    if len(odd):
        where = f"at {odd[0]:.0f}" if len(odd) == 1 else f"between {odd[0]:.0f} and {odd[-1]:.0f}"
        warnings.append(
            f"By {path.name}, the hole bends more sharply than any can, {where} {unit} along it. "
            "Look there for a mistyped station, since it moves all of the hole below."
        )
    words = f"{path.name}, in {unit}, {found.description}"
    return replace(found, unit=unit, description=words, warnings=tuple(warnings))


def _headed_columns(table: WellTable) -> dict[str | Reference, Column]:
    """Return the columns that headings name: depths by reference, and the rest by quantity."""
    columns: dict[str | Reference, Column] = {}
    for column in table.columns.values():
        kind = column.quantity
        if not np.isfinite(column.values).any():
            continue
        if kind == "depth":
            reference = reference_in(column.label) or MEASURED
            if not reference.along_hole:
                reference = reference_in(column.label, table.notes) or reference
            columns.setdefault(reference, column)
        elif kind == "azimuth" and re.search(r"\b(gn|grid)\b", plain(column.label)):
            columns[kind] = column  # the seismic's coordinates are on the grid
        elif kind in ("inclination", "azimuth", "east", "north"):
            columns.setdefault(kind, column)
    return columns


def _columns_by_order(table: WellTable) -> dict[str | Reference, Column]:
    """Return the columns of a table with no headings, by the usual orders."""
    listed = list(table.columns.values())
    for order in _POSITION_ORDERS if len(listed) > 3 else ():
        x, y, z, md = (listed[order.index(name)] for name in ("X", "Y", "Z", "MD"))
        chords = np.linalg.norm(np.diff([x.values, y.values, z.values]), axis=0)
        if np.nansum(np.abs(chords - np.diff(md.values))) < _LENGTH_TOLERANCE * np.nansum(chords):
            # At the top of a hole, vertical depth below the same zero is the measured depth.
            zero = "tvd" if abs(abs(z.values[0]) - md.values[0]) < _SAME_DEPTH else "tvdss"
            return {"east": x, "north": y, REFERENCES[zero]: z, MEASURED: md}
    if len(listed) > 2 and not any(column.quantity for column in listed[1:3]):
        return {MEASURED: listed[0], "inclination": listed[1], "azimuth": listed[2]}
    raise DataError(f"cannot tell the columns of {table.path}. {_ADVICE}")


def _unit_by_length(deepest: float, log: LasFile, path: Path) -> tuple[str, list[str]]:
    """Return the unit in which the survey ends near the log's base, and any warning about it."""
    own = "m" if log.metres_per_unit == 1 else "ft"
    low, high = (share * log.depths.metres[-1] for share in _END_OVER_LOG)
    fitting = [unit for unit, scale in METRES.items() if low <= deepest * scale <= high]
    unit = (fitting or [own])[0]
    doubt = (
        f"{path.name} states no unit, and is taken to be in {unit}. If not, give --deviation-unit."
    )
    return unit, [] if fitting == [own] else [doubt]


def _stations(
    columns: dict[str | Reference, Column], main: Column, unit: str, path: Path
) -> dict[str | Reference, Real]:
    """Return lengths in metres and angles in degrees, at whole stations from the top down."""
    values = {key: column.checked() for key, column in columns.items()}
    if "azimuth" in values and "inclination" in values:  # a vertical hole has no direction
        upright = np.isnan(values["azimuth"]) & (values["inclination"] == 0)
        values["azimuth"] = np.where(upright, 0, values["azimuth"])
    rows = np.flatnonzero(np.isfinite(sum(values.values())))
    if MEASURED in values:
        measured = np.abs(values[MEASURED][rows])
        steps = np.diff(measured)
        if (steps < 0).any() and (steps > 0).any():
            turn = measured[np.argmax(steps * np.median(steps) < 0) + 1]
            raise DataError(
                f"the measured depths in {path} go back to {turn:g}, as where it holds several "
                "wells or surveys. Keep only the stations of this hole, in order."
            )
        rows = rows[np.unique(measured, return_index=True)[1]]
    if len(rows) < 2:
        raise DataError(f"{path} has fewer than two whole stations. {_ADVICE}")
    for key, column in columns.items():
        found, own = values[key][rows], units_in(column.label).depth
        if key in ("inclination", "azimuth"):
            found = np.degrees(found) if re.search(r"\brad", plain(column.label)) else found
        else:
            found = found * METRES[own if own and own != units_in(main.label).depth else unit]
        down = np.arange(len(rows), dtype=float)
        values[key] = downwards(found, down) if isinstance(key, Reference) else found
    if {"inclination", "azimuth"} <= values.keys() and "deg" not in plain(columns["azimuth"].label):
        tilt, azimuth = (columns[key].values[rows] for key in ("inclination", "azimuth"))
        unlabelled = np.array_equal(tilt, values["inclination"])
        if unlabelled and 0 < tilt.max() < _STEEPEST_RAD and 0 < np.abs(azimuth).max() < 2 * np.pi:
            raise DataError(
                f"the angles in {path} are so small that they may be radians. Put (rad) or (deg) "
                "in their headings."
            )
    return values


def _offsets(values: dict[str | Reference, Real], first_depth_m: float) -> Real | None:
    """Return the stations' metres east and north of the wellhead, if the survey has positions.

    Positions are map coordinates if the first lies further out than the hole is long.
    """
    if not {"east", "north"} <= values.keys():
        return None
    plan = np.c_[values["east"], values["north"]]
    return plan - plan[0] * (np.abs(plan[0]).max() > abs(first_depth_m))


def _from_angles(
    values: dict[str | Reference, Real], source: DepthSource, datum_m: float | None, path: Path
) -> Deviation:
    """Return the path by minimum curvature, checked against any vertical depths of the survey."""
    measured, tilt = values[MEASURED], values["inclination"]
    azimuth = values.get("azimuth", np.zeros_like(tilt))
    if tilt.min() < 0 or tilt.max() > _STEEPEST_DEG or np.abs(azimuth).max() > 360:
        raise DataError(
            f"{path} has inclinations from {tilt.min():g} to {tilt.max():g}, and azimuths up to "
            f"{azimuth.max():g}, which are no well's in degrees from the vertical. {_ADVICE}"
        )
    along, places = minimum_curvature(measured, tilt, azimuth)
    down, offsets, own = places[:, 2], places[:, :2], _offsets(values, measured[0])
    is_placed = own is not None and bool(own[0].any())
    if own is not None and is_placed:
        offsets = offsets + own[0] - offsets[np.searchsorted(along, measured[0])]
    stated = []
    for depths in source.depths:
        gaps = depths.metres - np.interp(measured, along, down)
        if np.ptp(gaps) > _LENGTH_TOLERANCE * np.ptp(measured):
            raise DataError(
                f"the angles in {path} miss its own vertical depths by {np.ptp(gaps):.0f} m. "
                "Check its headings and their units, or remove the columns that are wrong."
            )
        # The file's own depths, like its offsets, know the hole above its first station.
        stated.append(replace(depths, metres=down + np.interp(along, measured, gaps)))
    if measured[0] < _AT_WELLHEAD_M or not stated:
        stated.append(Depths(down, REFERENCES["tvd"]))
    top_m = _unknown_top_m(measured[0], tilt[0], source.depths, datum_m)
    is_tied_in = bool(source.depths) and ("azimuth" not in values or is_placed)
    source = replace(source, depths=[Depths(along, MEASURED), *stated])
    words = f"by minimum curvature, at up to {tilt.max():.0f} degrees"
    directions = _directions(tilt, azimuth)
    odd = _zigzags(measured, directions)
    if not len(odd):
        odd = measured[1:][
            _is_sharp(_dogleg_angles(directions), np.diff(measured), _SHARPEST_DOGLEG)
        ]
    return Deviation(
        source, offsets if "azimuth" in values else None, "", words, top_m, is_tied_in, odd
    )


def _from_positions(
    values: dict[str | Reference, Real], source: DepthSource, datum_m: float | None, path: Path
) -> Deviation:
    """Return the path that runs straight between the stations' positions."""
    first = source.depths[0]
    drops, offsets = np.diff(first.metres), _offsets(values, values.get(MEASURED, first.metres)[0])
    across = np.zeros(1) if offsets is None else np.linalg.norm(np.diff(offsets, axis=0), axis=1)
    if MEASURED in values:
        measured = values[MEASURED]
        steps, slack = np.diff(measured), _LENGTH_TOLERANCE * np.ptp(measured)
        # A map may be in metres where depths are in feet, or the reverse.
        scales = (1, METRES["ft"], 1 / METRES["ft"])
        misses = [np.abs(np.hypot(across * scale, drops) - steps).sum() for scale in scales]
        best = 0 if misses[0] < slack / 10 else int(np.argmin(misses))
        if (np.maximum(drops - steps, 0).sum() if offsets is None else misses[best]) > slack:
            raise DataError(
                f"the positions in {path} do not lie as far apart as its measured depths say. "
                "Check its headings and their units. Latitudes and longitudes will not do."
            )
        offsets = None if offsets is None else offsets * scales[best]
    else:  # the hole is vertical down to its first station; with no datum, that is the wellhead
        below_sea = first.reference.zero != "well"
        top = first.metres[0] + below_sea * (-first.metres[0] if datum_m is None else datum_m)
        measured = top + np.r_[0, np.cumsum(np.hypot(across, drops))]
    depths = [Depths(measured, MEASURED), *source.depths]
    if measured[0] < _AT_WELLHEAD_M:  # at the wellhead, the two depths differ by the datum's height
        depths.append(Depths(first.metres - first.metres[0] + measured[0], REFERENCES["tvd"]))
    steps, odd = np.diff(measured), measured[:0]
    if offsets is not None:
        legs = np.c_[np.diff(offsets, axis=0), drops]
        lengths = np.linalg.norm(legs, axis=1)
        odd = _zigzags(measured[1:][lengths > 0], legs[lengths > 0] / lengths[lengths > 0, None])
    tilt = np.degrees(np.arccos(np.clip(drops[0] / (steps[0] or 1), -1, 1)))
    if MEASURED in values:
        top_m = _unknown_top_m(measured[0], tilt, source.depths, datum_m)
    else:
        start_m = max(measured[0], first.metres[0])
        is_aside = offsets is not None and np.linalg.norm(offsets[0]) > _STRAY_M
        top_m = start_m if is_aside else _unknown_top_m(start_m, tilt, (), None)
    is_tied_in = MEASURED in values and (offsets is None or bool(offsets[0].any()))
    return Deviation(
        replace(source, depths=depths), offsets, "", "by its positions", top_m, is_tied_in, odd
    )


def _unknown_top_m(
    start_m: float, tilt_deg: float, verticals: Sequence[Depths], datum_m: float | None
) -> float:
    """Return the depth of the first station, or 0 if the hole must be upright down to there."""
    if start_m * np.sin(np.radians(tilt_deg)) > _STRAY_M:
        return start_m
    datums: dict[Zero, float | None] = {"well": 0.0, "sea": datum_m}
    for depths in verticals:
        if (height := datums.get(depths.reference.zero)) is not None:
            return start_m * (start_m - depths.metres[0] - height > _AT_WELLHEAD_M)
    return start_m * (start_m > _SHORTEST_S_BEND_M)


def _zigzags(measured_m: Real, directions: Real) -> Real:
    """Return the depths at which the hole turns out and straight back, as at a mistyped station."""
    turns, steps = _dogleg_angles(directions), np.diff(measured_m)
    net = _angles_between(directions[:-2], directions[2:])
    out_and_back = (turns[:-1] + turns[1:] - net) / 2
    is_sharp = _is_sharp(out_and_back, (steps[:-1] + steps[1:]) / 2, _SHARPEST_ZIGZAG)
    return measured_m[1:-1][is_sharp & (np.degrees(out_and_back) > _LEAST_ZIGZAG_DEG)]


def _is_sharp(turns_rad: Real, lengths_m: Real, sharpest: float) -> Mask:
    """Return which turns are sharper than so many degrees to 30 m, and long enough to matter."""
    is_sharper = np.degrees(turns_rad) * _DOGLEG_LENGTH_M > sharpest * lengths_m
    return is_sharper & (turns_rad * lengths_m > _LEAST_SHIFT_M)


def minimum_curvature(
    measured_m: Real, inclination_deg: Real, azimuth_deg: Real
) -> tuple[Real, Real]:
    """Return measured depths, and there the metres east, north and down, (points, 3).

    Between two stations the hole is a circular arc. With t1 and t2 the directions at the ends of
    an arc of length L, and b the angle between them, the arc spans (t1 + t2) L tan(b / 2) / b.
    Points are added along each arc. Above the first station, the hole starts out vertical.
    """
    directions = _directions(inclination_deg, azimuth_deg)
    if measured_m[0] > 0:
        measured_m, directions = np.r_[0, measured_m], np.r_[[[0, 0, 1]], directions]
    step = max(_PATH_STEP_M, measured_m[-1] / _MOST_POINTS)
    along = np.union1d(measured_m, np.arange(measured_m[0], measured_m[-1], step))
    arc = np.clip(np.searchsorted(measured_m, along) - 1, 0, len(directions) - 2)
    share = ((along - measured_m[arc]) / np.diff(measured_m)[arc])[:, None]
    # Along a circle the direction turns evenly. sinc keeps a straight piece finite.
    turn = _dogleg_angles(directions)[arc, None] / np.pi
    directions = (
        (1 - share) * np.sinc((1 - share) * turn) * directions[arc]
        + share * np.sinc(share * turn) * directions[arc + 1]
    ) / np.sinc(turn)
    half = _dogleg_angles(directions) / 2
    lengths = np.diff(along) / 2 * np.sinc(half / np.pi) / np.cos(half)
    spans = (directions[1:] + directions[:-1]) * lengths[:, None]
    return along, np.cumsum(np.r_[[[0, 0, along[0]]], spans], axis=0)


def _directions(inclination_deg: Real, azimuth_deg: Real) -> Real:
    """Return the unit vector along the hole at each station, as east, north and down."""
    tilt, azimuth = np.radians(inclination_deg), np.radians(azimuth_deg)
    return np.c_[np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)]


def _dogleg_angles(directions: Real) -> Real:
    """Return the angle from each unit vector to the next, in radians."""
    return _angles_between(directions[:-1], directions[1:])


def _angles_between(first: Real, second: Real) -> Real:
    """Return the angles between unit vectors. A reversal, which no arc can join, is cut short."""
    return 2 * np.arcsin(np.minimum(np.linalg.norm(second - first, axis=1) / 2, 0.999))
