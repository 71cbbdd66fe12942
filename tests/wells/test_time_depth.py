import re

import numpy as np
import pytest
from made_wells import FOOT, MadeWell, table_text

from smbd_cli import DataError
from smbd_cli.wells.request import TieRequest
from smbd_cli.wells.timing.well import read_well

WELL = MadeWell()
FAST = {"VP.M/S": 1.04 * WELL.velocity}
LOG = WELL.las(FAST, well="EKB.M 25 :")
SHOT = (WELL.depths >= WELL.shots[0, 0]) & (WELL.depths <= WELL.shots[-1, 0])
DATUM = 25.0


def rows(form):
    values = (
        {"i": i, "m": m, "ft": m / FOOT, "ss": m - DATUM, "ms": t, "s": t / 1000}
        | {"owt": t / 2, "ows": t / 2000, "v": 2000 * m / t, "z": (m - DATUM) / FOOT}
        for i, (m, t) in enumerate(WELL.shots)
    )
    return "".join(form.format(**row) + "\n" for row in values)


def timed(text, here, units="", columns=None):
    (here / "t.txt").write_text(text)
    (here / "w.las").write_text(LOG)
    flags = {"checkshot_units": units, "checkshot_columns": columns}
    return read_well(TieRequest(here / "w.las", 1, checkshots=here / "t.txt", **flags))


def in_blocks(heading, count, gap):
    lines = rows(f"{{m:.2f}}{gap}{{ms:.2f}}").splitlines()
    length = -(-len(lines) // count)
    body = (gap.join(lines[row::length]) for row in range(length))
    return "\n".join([gap.join([heading] * count), *body])


PLAIN = rows("{m:.2f} {ms:.2f}")
PETREL = (
    "# Petrel checkshots format\n# Unit in depth: ft\nVERSION 1\nBEGIN HEADER\n{}\nEND HEADER\n"
)
TABLES = {
    "bare": PLAIN,
    "bare, feet and one-way seconds": rows("{ft:.1f},{ows:.5f}"),
    "bare, time first": rows("{s:.5f}\t{m:.1f}"),
    "bare, with an index": rows("{i} {m:.1f} {ms:.1f}"),
    "titles": f"Well 7\nKB 82 ft, datum 0 ft\n\nDepth (m) Two-way time (ms)\n-----\n{PLAIN}End\n",
    "units below": "Depth;OWT\n[ft];[s]\n" + rows("{ft:.2f};{ows:.5f}").replace(".", ","),
    "a dash for a unit": "Depth (m),TWT\n-,ms\n" + rows("{m:.2f},{ms:.2f}"),
    "thousands": "MD_ft,TWT_ms\n" + rows('"{ft:,.0f}",{ms:.2f}'),
    "many columns": "Curve Name\tTVDSS\tMD\tAverage velocity (m/s)\tOWT\tTWT\n"
    + rows("TIME CKS\t{ss:.1f}\t{m:.1f}\t{v:.0f}\t{owt:.2f}\t{ms:.2f}"),
    "below sea level": "TVDSS(m) TWT(s)\n" + rows("-{ss:.2f} {s:.5f}"),
    "Petrel, two wells": PETREL.format("X\nY\nZ\nTWT picked\nMD\nWell")
    + rows('5 6 -{z:.1f} -{ms:.2f} {ft:.1f} "MADE-1"')
    + rows('7 8 -{z:.1f} -{owt:.2f} {ft:.1f} "MADE 2"'),
    "nulls, in falling order": "MD,TWT\n2000,-999.25\n1900,\n1800,NaN\n"
    + "\n".join(rows("{m:.2f},{ms:.2f}").split()[::-1]),
    "an empty last column": "TVDSS,TWT,Remarks\n" + rows("{ss:.2f},{ms:.2f},"),
    "a column for the datum": "KB,Depth,TWT\n" + rows("25,{m:.2f},{ms:.2f}"),
    "in no order": "MD TWT\n" + "\n".join(sorted(PLAIN.splitlines(), key=lambda row: row[::-1])),
    "two blocks": in_blocks("MD (m)\tTWT (ms)", 2, "\t"),
    "three blocks, the last short": in_blocks("MD TWT", 3, " "),
    "blocks with no heading": in_blocks("", 2, ","),
    "numbered blocks": in_blocks("MD0,TWT0", 2, ",").replace("0,TWT0", "1,TWT1", 1),
    "all comments": "# MD TWT\n" + rows("#\t{m:.2f} {ms:.2f}"),
    "wells of like names": "MD,TWT,Borehole\n"
    + rows("{m:.2f},{ms:.2f},Made 01")
    + rows("{m:.2f},{owt:.2f},MADE-10"),
    "wells with no heading": rows("B-2 {m:.2f} {owt:.2f}") + rows("MADE-1 {m:.2f} {ms:.2f}"),
    "two passes": "MD TWT\n" + PLAIN + PLAIN,
    "units in the cells": "MD TWT\n" + rows("{ft:.1f} ft  {s:.5f}s"),
    "thousands of blank lines": "# Shots" + "\n" * 30_000 + f"MD TWT\n{PLAIN}",
    "an end mark": f"MD TWT\n{PLAIN}-999.25\n",
    "across the page": "MD TWT MD TWT\n" + re.sub(r"(.*)\n(.*\n)", r"\1 \2", PLAIN),
    "headings down the side": "MD,"
    + rows("{m:.2f}").replace("\n", ",")
    + "\nTWT,"
    + rows("{ms:.2f}").replace("\n", ","),
    "a LAS file": WELL.las({"OWT.s": WELL.times / 2000}, step=200),
}


@pytest.mark.parametrize("layout", TABLES)
def test_the_sonic_is_drawn_through_the_checkshots(layout, here):
    found = timed(TABLES[layout], here)
    np.testing.assert_allclose(found.times_ms[SHOT], WELL.times[SHOT], atol=0.4)
    # A table that leaves open what its depths are must be warned of, and nothing else may be.
    is_open = not re.search("MD|~A", TABLES[layout])
    assert len(found.warnings) == is_open
    assert all(re.search("depths count from|taken to be vertical", w) for w in found.warnings)


@pytest.mark.parametrize(
    ("line", "scale"),
    [("CHKS.ms (Two Way time) : Check Shot", 1), ("T.S : One-way time", 2000), ("TIME.", 2)],
)
def test_a_curve_of_times_is_found_and_its_unit_checked(line, scale, here):
    (here / "w.las").write_text(WELL.las({"ETIM.S": WELL.depths, line: WELL.times / scale} | FAST))
    found = read_well(TieRequest(here / "w.las", 1))
    np.testing.assert_allclose(found.times_ms, WELL.times, atol=0.4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("MD (ft)  TWT (ms)\n" + PLAIN, "--checkshot-units m,ms,two-way"),
        ("MD (m)  TWT (ms)\n" + rows("{m} {owt}"), "--checkshot-units m,ms,one-way"),
        (rows("{m} {ss} {ms}"), "--checkshot-columns.*--checkshot-reference"),
        (PLAIN.replace("\n", "\n400 4x0\n", 1), "line 2"),
        (PLAIN + "720 430\n", "fall with depth, near 720 m"),
        ("MD TWT\n100ft 80\n" + rows("{m}m {ms}"), "line 3: column 1 is in m here, but in ft"),
        ("-999 -999\n", "but nulls"),
        ("400 280\n", "too few depths"),
        ("MD TWT\n", "no line of numbers"),
        ("Well,MD,TWT\n" + rows("A,{m},{ms}") + rows("B,{m},{ms}"), "several wells"),
        ("Well,MD,TWT\n" + rows("MADE1.,{m},{ms}") + rows("Made-01,{m},{ms}"), "several wells"),
        (PLAIN + table_text("", *(WELL.shots + np.array([3, 8])).T, gap=" "), "several wells"),
        ("MD,Z,Inc\n" + rows("{m},-{ms},3"), "no column of times"),
        (rows("{m} {ss}"), "no column of times"),
        (table_text("", *WELL.shots[:, 0] * [[1], [0.5]], [60] * len(WELL.shots)), "disagrees"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_or_ambiguous_table_is_refused_with_the_cause(text, cause, here):
    with pytest.raises(DataError, match=cause):
        timed(text, here)


def test_flags_settle_units_and_columns(here):
    found = timed("A (ft),B,C\n" + rows("{m},{ss},{owt}"), here, "m,one-way", (1, 3))
    np.testing.assert_allclose(found.times_ms[SHOT], WELL.times[SHOT], atol=0.4)


def test_one_labelled_checkshot_hangs_the_sonic_with_a_warning(here):
    found = timed("MD (m),TWT (ms)\n300,200\n", here)
    np.testing.assert_allclose(found.times_ms, 200 + (WELL.times - 200) / 1.04, atol=0.3)
    assert "Too little" in found.warnings[0]
