import numpy as np
import pytest
from made_wells import FOOT, MadeWell, las_text
from scipy import ndimage

from smbd_cli import DataError, SmbdError
from smbd_cli.wells.reading.las import read_las
from smbd_cli.wells.synthetic import reflectivity_in_time
from smbd_cli.wells.timing.logs import edit_logs

WELL = MadeWell()
V, RHO = WELL.velocity, WELL.density
US_FT, US_M, PLAIN = 1e6 * FOOT / V, 1e6 / V, WELL.las()


def logs_of(text, here, sonic=None, density=None):
    (here / "w.las").write_bytes(text if isinstance(text, bytes) else text.encode())
    return edit_logs(read_las(here / "w.las"), sonic, density)


def assert_true_logs(logs):
    np.testing.assert_allclose(logs.depths.metres, WELL.depths, atol=1e-3)
    np.testing.assert_allclose(logs.velocity, V, rtol=1e-4)
    np.testing.assert_allclose(logs.density, RHO, rtol=1e-4)


HEADER, _, ROWS = PLAIN.partition("~A\n")
TOP, BASE = (np.where(part, 1, np.nan) for part in (WELL.depths < 800, WELL.depths > 700))
LAS_3 = "~Version\nVERS. 3.0 :\nWRAP. NO :\nDLM. COMMA :\n~Well\nWELL. MADE-1 :\n"
LISTED = "DEPT.M : {F}\nDT.US/F : Sonic {F} | RUN[1]\nROCK. : {S}\nRHOB.G/C3 : {F}\n"
CORE = "~Core_Definition\nTOP.M :\n~Core_Data | Core_Definition\n5\n"
COMMAS = [", ".join([*r.split()[:2], "fine sand", r.split()[2]]) + "\n" for r in ROWS.splitlines()]


def in_unit(unit, metres):
    return las_text({f"DEPT.{unit}": WELL.depths / metres, "DT.US/F": US_FT, "RHOB.": RHO})


def run(number, rows):
    title = f"Log_Definition[{number}]"
    return f"~{title}\n{LISTED}~Log_Data[{number}] | {title}\n{''.join(rows)}"


FILES = {
    "version 3.0": f"{LAS_3}{CORE}~Log_Definition\n{LISTED}~Log_Data\n{''.join(COMMAS)}{CORE}",
    "3.0, a section for each run": LAS_3 + run(1, COMMAS[:2000]) + run(2, COMMAS[1800:]),
    "notes after the data": PLAIN + "~Annotations\nCasing at 310 m\n",
    "an unknown version": WELL.las(version="2.0").replace("2.0 :", "2,01 :"),
    "tenths of an inch": in_unit(".1IN", 0.00254),
    "0.1 inch": in_unit("0.1INCH", 0.00254),
    "metres in Cyrillic": in_unit("\u043c", 1),
    "the same, from Windows": in_unit("\u043c", 1).encode("cp1251"),
    "two runs of each curve": las_text(
        {"DEPT.M": WELL.depths, "DT.US/F": US_FT * TOP, "DT.US/M": US_M * BASE}
        | {"RHOB.G/C3": RHO * BASE, "RHOB.K/M3": 1000 * RHO * TOP}
    ),
    "two runs of rows": WELL.las({"DT.US/F": US_FT * TOP, "RHOB.": RHO * TOP}) + ROWS,
    "time, and then depth": las_text(
        {"TIME.MS": WELL.times, "DEPTH.M": WELL.depths, "DT.US/F": US_FT, "RHOB.": RHO}
    ),
    "version 1.2": WELL.las(version="1.2"),
    "wrapped, in feet": WELL.las(wrap=True, depth="DEPT.FT"),
    "falling depth": WELL.las(step=-1),
    "Windows": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": f"{HEADER}~A\n{ROWS.replace('.', ',')}",
    "commas between": f"{HEADER}~A\n{ROWS.replace(' ', ',')}",
    "small letters": PLAIN.lower(),
    "a repeated depth": PLAIN + PLAIN.splitlines()[-1],
}


@pytest.mark.parametrize("form", FILES)
def test_a_file_is_read_however_it_was_saved(form, here):
    assert_true_logs(logs_of(FILES[form], here))
    assert read_las(here / "w.las").names[0].upper() == "MADE-1"


@pytest.mark.parametrize(
    "curves",
    [
        {"DT4P.US/M": US_M, "DEN.K/M3": 1000 * RHO},
        {"AC.usec/ft": US_FT, "ZDEN.gm/cc": RHO},
        {"DTCO.\N{MICRO SIGN}s/ft": US_FT, "RHOZ.lb/ft3": RHO / 0.016018},
        {"Vp.km/s": V / 1000, "Rho.": RHO},
        {"PVEL.ft/s": V / FOOT, "DENSITY.kg/m3": 1000 * RHO},
        {"DT.": US_M, "RHOB.": RHO},
        {"L1.uspf : P-wave slowness": US_FT, "L2. : Bulk density": RHO},
        {"DTS.US/F": 1.8 * US_FT, "DRHO.G/C3": RHO / 50, "DTC.US/F": US_FT, "RHOB.G/C3": RHO},
        {"DT2.US/F : Delta-T Shear": 1.7 * US_FT, "DTLN.US/F": US_FT, "RHOB.G/C3": RHO},
        {"VS.M/S": V / 1.7, "VRMS.M/S": V / 1.1, "VP.M/S": V, "RHOMA.G/C3": RHO + 0.4, "DEN.": RHO},
        {"DT1.US/F": 1.5 * US_FT, "DT2.US/F": 1.9 * US_FT, "DT4P.US/F": US_FT, "RHOB.": RHO},
        {"P_WAVE_IMP.": V * RHO, "VP.": V, "RHOB.": RHO},
        {"VPVS.": RHO, "DT.": US_M, "RHOB.G/C3": RHO},
        {"DT.US/F": np.nan * V, "DT24.US/F": US_FT, "RHOB.G/C3": RHO},
    ],
    ids=" ".join,
)
def test_curves_are_found_by_name_unit_or_description(curves, here):
    assert_true_logs(logs_of(WELL.las(curves), here))


def test_flags_name_the_curves_and_correct_a_unit(here):
    text = WELL.las({"DT.US/F": 1.1 * US_FT, "X.US/F": US_M, "RHOB.G/C3": RHO + 0.1, "Y.": RHO})
    assert_true_logs(logs_of(text, here, "x.us/m", "Y"))


def test_spikes_and_nulls_make_no_reflections(here):
    sonic, density = US_FT.copy(), RHO.copy()
    sonic[[500, 1500]], sonic[900:910], sonic[2000] = 200, np.nan, 0
    density[:1000] = np.nan
    logs = logs_of(WELL.las({"DT.US/F": sonic, "RHOB.G/C3": density}), here)
    kept = np.isin(WELL.depths, logs.depths.metres)
    assert (~kept).sum() == 11
    np.testing.assert_allclose(logs.velocity, V[kept], rtol=0.03)
    join = np.searchsorted(logs.depths.metres, WELL.depths[1000])
    assert logs.density[join - 1] == pytest.approx(logs.density[join], rel=0.01)


def test_with_no_density_gardners_relation_is_used_and_named(here):
    logs = logs_of(WELL.las({"DT.US/F": US_FT}, wrap=True), here)
    np.testing.assert_allclose(logs.density, 0.23 * (V / FOOT) ** 0.25, rtol=0.003)
    assert logs.density_name is None and "Gardner" in logs.remarks[0]


OTHER_NAMES = "KB,RKB,KB ELEV,KBELV,RKB_MSL,DF_ELEV,ELEV_DF,RTELEV,RT-HT,REF_ELEV,WELL_DATUM"
BAD = {
    "not a whole LAS": "depth,dt\n1,2\n",
    "cut short": HEADER + "~A\n",
    "line 15: the values do not make a row": PLAIN.replace("\n300.2500 ", "\n"),
    "do not make a row": WELL.las(wrap=True).replace("\n300.2500\n", "\n"),
    "shear log will not do": WELL.las({"DTSM.US/F": 1.7 * US_FT}),
    "no velocity of rock": WELL.las({"DT.US/F": US_M}),
    "not metres or feet": WELL.las(depth="DEPT.X"),
    "indexed in time, by DEPT": WELL.las(depth="DEPT.S"),
    "indexed in time, by TWT": WELL.las(depth="TWT."),
    "An impedance log will not do.$": WELL.las({"AI.M/S*G/CC": V * RHO}),
    "cannot read the header": "~V\n~C\nnonsense\n~A\n1 2\n3 4\n",
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_log_is_refused_with_the_cause(cause, here):
    with pytest.raises(DataError, match=cause):
        logs_of(BAD[cause], here)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("DTS", "shear"),
        ("DTX9", "nearest is"),
        ("ZP", "impedance"),
        ("A", "impedance"),
        ("GR", "no velocity"),
    ],
)
def test_a_flag_cannot_name_another_kind_of_log_or_a_missing_one(name, cause, here):
    curves = {"DT.US/F": US_FT, "DTS.US/F": 1.7 * US_FT, "ZP.": V * RHO, "GR.GAPI": US_FT}
    with pytest.raises(SmbdError, match=cause):
        logs_of(WELL.las(curves | {"A.(ft/s)*(g/cc)": V * RHO / FOOT}), here, name)


@pytest.mark.parametrize(
    ("items", "metres"),
    [
        (("EKB.F 100",), 30.48),
        (("EKB. 100 ft",), 30.48),
        (("EKB.M 0", "EDF.M 31"), 31),
        (("ELZ.M 0.0", "EGL.M -90"), None),
        (("PDAT. MSL", "APD.M 40"), 40),
        (("PDAT. GL", "EPD.M 0", "EGL.M 650", "APD.M 6"), 656),
        (("PDAT. GL", "EPD.M 0", "APD.M 6"), None),
        (("LMF. GL", "EGL.M 650", "EKB.M 656"), 650),
        (("LMF. MSL", "EKB.M 30"), 0),
        (("E1.M 28 : Elevation of Kelly Bushing",), 28),
        (("E1.M 28 : Kelly Bushing",), 28),
        (("E1.M 28 : RT elevation",), 28),
        *(((f"{name}.M 28",), 28) for name in OTHER_NAMES.split(",")),
        (("EKB.M 10 : Kelly bushing above permanent datum", "PDAT. GL", "EPD.M 640"), 650),
        (("RT.OHMM 2.5",), None),
        (("TD.M 2000 : Total depth below kelly bushing",), None),
    ],
    ids=str,
)
def test_the_datum_is_found_under_its_usual_names(items, metres, here):
    (here / "w.las").write_text(las_text({"DEPT.M": [1, 2], "DT.US/F": [90, 91]}, *items))
    assert read_las(here / "w.las").heights_m.get("well") == pytest.approx(metres)


def with_fill(above, below=(), step=0.25):
    """The well's depths and velocities, with these velocities added at each end."""
    depths = np.r_[
        WELL.depths[0] - step * np.arange(len(above), 0, -1),
        WELL.depths,
        WELL.depths[-1] + step * np.arange(1, len(below) + 1),
    ]
    return depths, np.r_[above, V, below]


FILLS = {
    "water and a replacement": with_fill(np.repeat([1500, 2400], [100, 1000])),
    "many layers": with_fill(np.repeat(np.arange(1500, 2700, 100), 90)),
    "a ramp": with_fill(np.linspace(1600, 2400, 1100)),
    "below": with_fill([], np.full(800, 5500)),
    "short, at both ends": with_fill(np.full(120, 1500), np.full(120, 6000)),
    "blended in": with_fill(np.r_[np.full(1000, 1500), 1700, 2000, 2300]),
    "coarse": with_fill(np.full(50, 1800), step=5),
    "longer than the log": with_fill([], np.full(6000, 8000)),
}


@pytest.mark.parametrize("fill", FILLS)
def test_fill_above_or_below_a_log_is_cut_off_and_named(fill, here):
    depths, velocity = FILLS[fill]
    logs = logs_of(las_text({"DEPT.M": depths, "DT.US/M": np.round(1e6 / velocity, 2)}), here)
    np.testing.assert_allclose(logs.depths.metres[[0, -1]], WELL.depths[[0, -1]], atol=10)
    np.testing.assert_allclose(logs.velocity, np.interp(logs.depths.metres, WELL.depths, V), 1e-3)
    assert "DT is a straight line" in logs.warnings[0]


def test_fill_within_a_log_gives_times_but_no_reflections(here):
    inside = (WELL.depths > 600) & (WELL.depths < 700)
    logs = logs_of(WELL.las({"VP.M/S": np.where(inside, 5000, V)}), here)
    times = logs.sonic_times_ms(logs.depths.metres)
    assert np.ptp(times[inside]) == pytest.approx(40, abs=0.5)
    axis = np.arange(0, 700, 2.0)
    series, logged = reflectivity_in_time(logs, times, axis)
    near = (axis > times[inside][0] - 1) & (axis < times[inside][-1] + 1)
    assert not logged[near].any() and np.abs(series[near]).max() < 0.02


def test_fill_in_the_density_alone_gives_way_to_gardners_relation(here):
    top = WELL.depths < 900  # over half of the log, so that water is its commonest value
    logs = logs_of(WELL.las({"VP.M/S": V, "RHOB.G/C3": np.where(top, 1.03, RHO)}), here)
    assert logs.density.min() > 1.8 and "RHOB is a straight line from 300 to 9" in logs.warnings[0]
    np.testing.assert_allclose(logs.density[WELL.depths > 910], RHO[WELL.depths > 910], rtol=1e-4)


@pytest.mark.parametrize("bed_m", [2, 6, 20, 150])
def test_the_thick_beds_of_a_blocked_log_are_no_fill(bed_m, here):
    for seed in range(5):
        beds = np.cumsum(np.random.default_rng(seed).random(len(V)) < 0.25 / bed_m)
        blocked = np.random.default_rng(seed).uniform(2600, 3100, beds[-1] + 1)[beds]
        logs = logs_of(WELL.las({"VP.M/S": blocked}), here)
        assert len(logs.velocity) == len(V) and not logs.fill.any()


@pytest.mark.parametrize("metres", [2, 10, 40])
def test_a_smoothed_log_has_no_fill(metres, here):
    logs = logs_of(WELL.las({"VP.M/S": ndimage.gaussian_filter1d(V, metres / 0.25)}), here)
    assert not logs.warnings
