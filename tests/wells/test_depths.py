"""One deviated well on land, with depths saved in every reference. Its times must not change."""

from pathlib import Path

import numpy as np
import pytest
from made_wells import FOOT, las_text, table_text

from smbd_cli import DataError
from smbd_cli.wells.reading.deviation import minimum_curvature
from smbd_cli.wells.request import TieRequest
from smbd_cli.wells.timing.well import read_well

KB, SRD, RADIUS, AZIMUTH = 700.0, 650.0, 1500.0, 120.0


def arc(measured):
    """Inclination, vertical depth, east and north of a hole that curves evenly from 200 m."""
    tilt = np.maximum(measured - 200, 0) / RADIUS
    away, bearing = RADIUS * (1 - np.cos(tilt)), np.radians(AZIMUTH)
    down = np.minimum(measured, 200) + RADIUS * np.sin(tilt)
    return np.degrees(tilt), down, away * np.sin(bearing), away * np.cos(bearing)


MD = np.arange(900, 1900, 2.0)
_, TVD, EAST, NORTH = arc(MD)
SS, SPEED = TVD - KB, 3000 + 400 * np.sin(MD / 37)
TWT = 700 + np.r_[0, np.cumsum(np.diff(TVD) * (1000 / SPEED[1:] + 1000 / SPEED[:-1]))]
STATIONS = np.arange(0, 2001, 25.0)
TILT, DOWN, DX, DY = arc(STATIONS)
BEARING = np.full(len(STATIONS), AZIMUTH)
ANGLES = table_text("MD (m),Inclination,Azimuth", STATIONS, TILT, BEARING, gap=",")
EKB = f"EKB.M {KB}"


def log(*items, **depths):
    curves = {f"{name}.M": values for name, values in (depths or {"DEPT": MD}).items()}
    return las_text(curves | {"VP.M/S": SPEED}, *items)


def shots(heading, *depths):
    return table_text(f"{heading}\tTWT (ms)", *(column[5::12] for column in (*depths, TWT)))


def well(logs, checkshots=None, deviation=None, **flags):
    Path("w.las").write_text(logs)
    for name, text in {"checkshots": checkshots, "deviation": deviation}.items():
        if text:
            flags[name] = Path(f"{name}.txt")
            flags[name].write_text(text, "utf-8")
    return read_well(TieRequest(Path("w.las"), 1, **flags))


SETTLED = {
    "measured": (log(), shots("MD (m)", MD), ANGLES),
    "vertical": (log(), shots("TVD (m)", TVD), ANGLES),
    **{
        heading: (log(EKB), shots(heading, sign * SS), ANGLES)
        for heading, sign in {
            "SSTVD (m)": 1,
            "TVDMSL": -1,
            "Depth (mSS)": 1,
            "Depth below sea level": 1,
            "Elevation": -1,
            "Z": -1,
            "TVDBSL": 1,
            "Depth below M.S.L.": 1,
            "Depths are below MSL\nDepth": 1,
        }.items()
    },
    "measured from the sea": (log(EKB), shots("MDMSL(m)", MD - KB), ANGLES),
    "the table's datum": (log(), shots(f"KB: {KB / FOOT:,.2f} ft\nTVDSS (m)", SS), ANGLES),
    **{
        title: (log(), shots(f"{title} 700 m\nTVDSS (m)", SS), ANGLES)
        for title in ("RTE:", "DF elevation", "Drilling floor =", "K.B.", "Reference elevation:")
    },
    "a column for the datum": (log(), shots("KB (ft)\tTVDSS (m)", 0 * SS + KB / FOOT, SS), ANGLES),
    "a bare elevation": (log("ELEV.M 700"), shots("TVDSS", SS), ANGLES),
    "the same, after a stated one": (log(EKB, "ELEV.M 694"), shots("TVDSS", SS), ANGLES),
    "the datum from two columns": (log("EKB.M 0"), shots("TVD\tTVDSS", TVD, -SS), ANGLES),
    "the table's seismic datum": (
        log(EKB),
        shots("SRD: 650 m above sea level\nDepth below SRD (m)", TVD - KB + SRD),
        ANGLES,
    ),
    "the same, in a sentence": (
        log(EKB),
        shots("Depths are below SRD (650 m above MSL)\nDepth", TVD - KB + SRD),
        ANGLES,
    ),
    "the log's seismic datum": (log(EKB, "SRD.M 650"), shots("TVDSRD", TVD - KB + SRD), ANGLES),
    "the path in the table": (log(), shots("MD\tTVDSS", MD, SS)),
    "the same, as plain depth": (log(), shots("Depth\tTVD", MD, TVD)),
    "the path in the log": (log(DEPT=MD, TVD=TVD), shots("TVD", TVD)),
    "the same, as heights": (log(DEPT=MD, Z=-SS), shots("TVDSS", SS)),
    "both below the sea": (log(TVDSS=SS), shots("TVDSS", SS)),
    "a log of heights": (log(EKB, Z=-SS), shots("TVD", TVD)),
    "a vertical log": (log(TVD=TVD), shots("MD", MD), ANGLES),
    "checkshots as LAS": (log(EKB), las_text({"TVDSS.M": SS[::9], "TWT.MS": TWT[::9]}), ANGLES),
}


@pytest.mark.parametrize("case", SETTLED)
def test_files_that_settle_their_references_give_the_true_times(case, here):
    found = well(*SETTLED[case])
    np.testing.assert_allclose(found.times_ms, TWT, atol=0.6)
    assert [w for w in found.warnings if "the seismic is taken at one trace" not in w] == []


@pytest.mark.parametrize(
    ("files", "advice", "flags"),
    [
        (
            (log(EKB), shots("Depth", SS), ANGLES),
            "--checkshot-reference",
            {"checkshot_reference": "tvdss"},
        ),
        ((log("ELZ.M 0"), shots("TVDSS", SS), ANGLES), "--kb-m", {"kb_m": KB}),
        (
            (log(EKB), shots("TVD SRD", TVD - 50), ANGLES),
            "--seismic-datum-m",
            {"seismic_datum_m": SRD},
        ),
        ((log("EKB.M 690"), shots("KB 700 m\nTVDSS", SS), ANGLES), "--kb-m", {"kb_m": KB}),
        ((log(), shots("TVD", TVD)), "--deviation", {"deviation": ANGLES}),
        ((log(), shots("MD", MD)), "--deviation", {"deviation": ANGLES}),
    ],
)
def test_what_the_files_leave_open_is_named_with_the_flag_that_settles_it(
    files, advice, flags, here
):
    try:
        said = " ".join(well(*files).warnings)
    except DataError as error:
        said = str(error)
    assert advice in said and "one-way" not in said
    found = well(*files, **flags)
    np.testing.assert_allclose(found.times_ms, TWT, atol=0.6)
    assert not found.warnings


@pytest.mark.parametrize("heading", ["TWT", "Time"])
def test_a_steep_wells_times_are_not_doubled_to_fit_its_sonic(heading, here):
    table = table_text(f"MD\t{heading}", MD[::9], 700 + 0.55 * 2000 * np.cumsum(2 / SPEED)[::9])
    with pytest.raises(DataError, match="deviated by 57 degrees") as refusal:
        well(log(), table)
    assert "one-way" not in str(refusal.value)


def test_the_replacement_velocity_leads_from_the_seismic_datum_to_the_sonic(here):
    speed = 2000 * (SS[0] + SRD) / TWT[0]
    found = well(log(EKB), None, ANGLES, replacement_velocity=speed, seismic_datum_m=SRD)
    np.testing.assert_allclose(found.times_ms, TWT, atol=0.05)
    assert (
        "--seismic-datum-m" in well(log(EKB), None, ANGLES, replacement_velocity=speed).warnings[0]
    )


def test_minimum_curvature_is_exact_on_a_circle_with_few_stations():
    stations = np.array([200, 900, 2000.0])
    along, places = minimum_curvature(stations, arc(stations)[0], np.full(3, AZIMUTH))
    _, down, east, north = arc(along)
    np.testing.assert_allclose(places, np.c_[east, north, down], atol=1e-6)


def test_minimum_curvature_turns_through_north():
    """A level quarter circle of radius 100 m, from north-west to north-east."""
    stations = np.array([0, 50 * np.pi])
    places = minimum_curvature(stations, np.full(2, 90.0), np.array([315, 45.0]))[1]
    np.testing.assert_allclose(places[-1], [0, 100 * np.sqrt(2), 0], atol=1e-6)


X, Y = 500_000 + DX, 6_100_000 + DY
PETREL = (
    "# WELL TRACE FROM PETREL\n# WELL HEAD X-COORDINATE: 500000.0 (m)\n"
    "# WELL DATUM (KB, Kelly bushing, from MSL): 700.0 (m)\n"
    "# MD AND TVD ARE REFERENCED (=0) AT WELL DATUM AND INCREASE DOWNWARDS\n"
    "# DEPTH (Z, tvd_z) GIVEN IN m-UNITS\n#=====\n MD X Y Z TVD AZIM_TN INCL DLS AZIM_GN\n#====="
)


def in_blocks(heading, count, across):
    """The angles in blocks side by side. The last row or block is short, unless count is 3."""
    lines = table_text("", STATIONS, TILT, BEARING).splitlines()
    height = -(-len(lines) // count)
    body = (lines[k * count :][:count] if across else lines[k::height] for k in range(height))
    return "\n".join(map("\t".join, [[heading] * count, *body]))


def with_units(heading, form, scale=1):
    stations = zip(STATIONS / scale, TILT, BEARING, strict=True)
    return heading + "".join("\n" + form.format(*station) for station in stations)


SURVEYS = {
    **{f"{n} stations to a line": in_blocks("MD\tInc\tAzi", n, across=True) for n in (2, 3, 4)},
    "blocks read downwards": in_blocks("MD\tInc\tAzi", 2, across=False),
    "no heading, across": in_blocks("", 3, across=True),
    "no heading, downwards": in_blocks("", 3, across=False),
    **{
        f"an end mark of {mark}": table_text(
            "# X Y TVDMSL MDRKB", X, Y, DOWN - KB, STATIONS, gap=" "
        )
        + mark
        for mark in ("-999", "-999.25", "-9999.9 -9999.9 -9999.9 -9999.9", "1.0E+30", "END")
    },
    "units in the cells": with_units("MD,Inc,Azi", "{:.2f} ft,{:.3f}\xb0,{:.1f}\xb0", FOOT),
    "the same, with spaces": with_units("KB 700.0 m\nMD Inc Azi", "{:.1f} m {:.3f} deg {:.1f} deg"),
    "the same, in brackets": with_units("MD Inc Azi", "{:.1f}  mMD  {:.3f} [deg] {:.1f}\u02da"),
    "the same, run together": with_units("MD;Inc;Azi", "{:.1f}m;{:.3f}\xba;{:.1f}\xba"),
    "Petrel": table_text(
        PETREL, STATIONS, X, Y, KB - DOWN, DOWN, BEARING + 2, TILT, 0 * X, BEARING, gap=" "
    ),
    "feet, units below": table_text(
        "Depth Azi Inc DLS\nft deg deg deg/100ft", STATIONS / FOOT, BEARING, TILT, 0 * X, gap=" "
    ),
    "a report": table_text(
        "Measured Depth (usft);Inclination (\xb0);Azimuth (\xb0);Vertical Section (usft)",
        *(STATIONS / FOOT, TILT, BEARING, DX),
        gap=";",
    ).replace(".", ","),
    "feet, unsaid": table_text("MD\tINC\tAZI", STATIONS / FOOT, TILT, BEARING),
    "radians": table_text("MD\tInc (rad)\tAzi (rad)", STATIONS, *np.radians([TILT, BEARING])),
    "no heading": table_text("", STATIONS, TILT, BEARING),
    "tied in at depth": table_text(
        "MD\tInc\tAz\tTVD\t+N/-S\t+E/-W",
        *(column[30:] for column in (STATIONS, TILT, BEARING, DOWN, DY, DX)),
    ),
    "offsets": table_text("MD\tTVD\tNS\tEW", STATIONS, DOWN, DY, DX),
    "feet on a metric map": table_text(
        "MD (ft)\tTVDSS\tEasting\tNorthing", STATIONS / FOOT, (DOWN - KB) / FOOT, X, Y
    ),
    "X Y Z MD, no heading": table_text("", X, Y, DOWN - KB, STATIONS),
    "positions alone": table_text("X\tY\tZ (m)", X, Y, KB - DOWN),
    "two wells": table_text("Well\tMD\tInc\tAzi", ["B"] * len(X), STATIONS, TILT / 2, BEARING)
    + table_text("", ["MADE-1"] * len(X), STATIONS, TILT, BEARING),
    "LAS": las_text({"DEPT.F": STATIONS / FOOT, "DEVI.DEG": TILT, "HAZI.DEG": BEARING}),
    "LAS 3.0": log()
    + "~Inclinometry_Definition\nMD.M :\nAZIM.DEG :\nDEVI.DEG :\n"
    + table_text("~Inclinometry_Data | Inclinometry_Definition", STATIONS, BEARING, TILT),
}


@pytest.mark.parametrize("export", SURVEYS)
def test_a_survey_gives_the_true_path_in_its_usual_exports(export, here):
    found = well(log(EKB), shots("TVDSS", SS), SURVEYS[export])
    np.testing.assert_allclose(found.offsets_m, np.c_[EAST, NORTH], atol=0.5)
    np.testing.assert_allclose(found.times_ms, TWT, atol=0.3)
    assert bool(found.warnings) == export.startswith(("feet, unsaid", "no heading"))


@pytest.mark.parametrize(
    ("survey", "cause"),
    [
        (table_text("", STATIONS, BEARING + 100, TILT), "no well's in degrees"),
        (table_text("MD\tInc\tAzi", STATIONS, *np.radians([TILT, BEARING])), "may be radians"),
        (table_text("MD\tDip\tAzimuth", STATIONS, TILT - 90, BEARING), "does not give the hole"),
        (table_text("MD\tInc\tAzi\tTVD", STATIONS, TILT / 2, BEARING, DOWN), "miss its own"),
        (table_text("MD\tTVD\tX\tY", STATIONS, DOWN, X / 1e5, Y / 1e5), "do not lie as far"),
        (ANGLES + ANGLES.partition("\n")[2], "several wells or surveys"),
        (
            table_text("MD\tInc\tAzi\t" * 2, STATIONS, TILT, BEARING, STATIONS + 9, TILT, -BEARING),
            "several wells or surveys",
        ),
        (ANGLES.replace("\n50.000,", "\n5O.000,"), "line 4"),
        (shots("MD", MD), "cannot tell the columns"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_survey_is_refused_with_the_cause(survey, cause, here):
    with pytest.raises(DataError, match=cause):
        well(log(), shots("MD", MD), survey)


def test_a_survey_that_is_short_or_has_no_azimuths_is_warned_of(here):
    survey = table_text("MD (m)\tTVD", STATIONS[:-12], DOWN[:-12])
    said = " ".join(well(log(), shots("MD", MD), survey).warnings)
    assert "ends 198 m above" in said and "taken at one trace" in said


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("MD\tInc\tAzi", (STATIONS, TILT, BEARING)),
        ("MD\tInc\tAzi\tTVD", (STATIONS, TILT, BEARING, DOWN)),
        ("MD\tInc\tAzi\tNS\tEW", (STATIONS, TILT, BEARING, DY, DX)),
        ("MD\tTVDSS\tX\tY", (STATIONS, DOWN - KB, X, Y)),
        ("X\tY\tZ (m)", (X, Y, KB - DOWN)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_survey_that_starts_below_the_kick_off_is_warned_of(heading, columns, here):
    def warnings(first):
        survey = table_text(heading, *(column[first:] for column in columns))
        return " ".join(well(log(EKB), shots("MD", MD), survey).warnings)

    assert "The first station of deviation.txt" in warnings(24)
    assert warnings(6) == ""  # at 150 m the hole is still vertical


def test_a_survey_that_is_tied_in_below_the_top_of_the_log_is_warned_of(here):
    survey = table_text("MD\tTVD\tNS\tEW", *(x[48:] for x in (STATIONS, DOWN, DY, DX)))
    assert "300 m below the top of the sonic" in well(log(), shots("MD", MD), survey).warnings[0]


@pytest.mark.parametrize(
    ("heading", "columns", "wrong", "rows", "factor", "where"),
    [
        ("MD\tInc\tAzi", (STATIONS, TILT, BEARING), 1, [19], 10, "at 475 m"),
        ("MD\tInc\tAzi", (STATIONS, TILT, BEARING), 1, [19], 0.1, "at 475 m"),
        ("MD\tInc\tAzi", (STATIONS, TILT, BEARING), 1, [19, 20], 10, "at 500 m"),
        ("MD\tInc\tAzi", (STATIONS, TILT, BEARING), 1, [80], 0.1, "at 2000 m"),
        ("MD\tInc\tAzi", (STATIONS, TILT, BEARING), 2, [40], 0.1, "at 1000 m"),
        ("MD\tInc\tAzi", (STATIONS[::10], TILT[::10], BEARING[::10]), 1, [2], 10, "at 500 m"),
        ("MD\tTVD\tNS\tEW", (STATIONS, DOWN, DY, DX), 3, [30], 1.2, "750"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistyped_station_is_named(heading, columns, wrong, rows, factor, where, here):
    values = np.array(columns)
    values[wrong, rows] *= factor
    said = well(log(), shots("MD", MD), table_text(heading, *values)).warnings
    assert any("more sharply" in warning and where in warning for warning in said)


def test_the_scatter_of_a_real_survey_is_not_taken_for_a_mistake(here):
    random = np.random.default_rng(0)
    azimuth = np.where(TILT < 1, random.uniform(0, 360, len(X)), random.normal(AZIMUTH, 1, len(X)))
    survey = table_text("MD\tInc\tAzi", STATIONS, abs(random.normal(TILT, 0.5)), azimuth)
    assert not well(log(), shots("MD", MD), survey).warnings
