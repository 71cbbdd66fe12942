import numpy as np
import pytest
from segy_builder import Recipe, ibm_word

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.segy import GeometryOptions, probe, scan
from smbd_cli.segy.geometry import keys as key_module

SLOW, FAST = np.divmod(np.arange(80), 20)
COUNT = np.arange(80)
ROWS = COUNT.reshape(4, 20).tolist()
WHOLE = [COUNT.tolist()]


@pytest.fixture(params=["in memory", "in chunks on disk"])
def arranged(request, tmp_path, monkeypatch):
    if request.param != "in memory":
        monkeypatch.setattr(key_module, "CHUNK", 7)
        monkeypatch.setattr(key_module, "IN_MEMORY", 10)

    def arrange(keys, code="i", **options):
        count = max((np.size(values) for values in keys.values()), default=80)
        trace = {1: ("i", 0), 21: ("i", 0)} | {byte: (code, v) for byte, v in keys.items()}
        path = Recipe(np.ones((count, 2)), trace=trace).save(tmp_path)
        geometry = scan(probe(path), GeometryOptions(**options))
        panels = [geometry.panel(i).indices.tolist() for i in range(len(geometry))]
        assert sorted(i for panel in panels for i in panel if i >= 0) == list(range(count))
        return geometry, panels

    return arrange


def changed(values, places, new):
    values = values.copy()
    values[places] = new
    return values


CASES = {
    "no keys": ({}, "line", WHOLE),
    "stack with one shot number": ({9: 7, 13: COUNT, 21: COUNT}, "line", WHOLE),
    "stack with a shot to each trace": ({9: COUNT, 21: COUNT}, "line", WHOLE),
    "stack with a shot to eight traces": ({9: COUNT // 8, 13: COUNT % 8, 21: COUNT}, "line", WHOLE),
    "stack with junk offsets": ({9: COUNT // 8, 21: COUNT, 37: COUNT * 37 % 101}, "line", WHOLE),
    "line with one inline": ({189: 5, 193: COUNT}, "line", WHOLE),
    "line with one crossline": ({189: COUNT, 193: 5}, "line", WHOLE),
    "diagonal of a cube": ({189: COUNT // 3, 193: COUNT}, "line", WHOLE),
    "line with a blank key": ({21: changed(COUNT + 500, 30, 0)}, "line", WHOLE),
    "line with two swapped": ({21: changed(COUNT, [8, 9], [9, 8])}, "line", WHOLE),
    "lines whose cdps restart": ({21: FAST}, "line", ROWS),
    "lines far apart": ({21: 1000 * SLOW + FAST}, "line", ROWS),
    "lines with their own numbers": ({21: COUNT, 189: SLOW}, "line", ROWS),
    "common-offset sections": ({21: FAST, 37: 100 * SLOW, 9: FAST + SLOW}, "line", ROWS),
    "only coordinates": ({73: 30 * FAST + 9 * SLOW, 77: 30 * SLOW - 9 * FAST}, "cube", ROWS),
    "lines that fan out": ({73: 900 + 30 * FAST, 77: SLOW * (200 + 4 * FAST)}, "line", ROWS),
    **{
        f"cube at {inline} and {crossline}": ({inline: 9 + SLOW, crossline: 5 + FAST}, "cube", ROWS)
        for inline, crossline in ((189, 193), (9, 21), (17, 13), (221, 21), (181, 185), (205, 209))
    },
    "cube in steps": ({189: 4 * SLOW, 193: 1 + 2 * FAST}, "cube", ROWS),
    "cube with junk offsets": ({189: SLOW, 193: FAST, 9: SLOW, 37: FAST}, "cube", ROWS),
    "descending cube": ({189: -SLOW, 193: -FAST}, "cube", [row[::-1] for row in ROWS[::-1]]),
    "cube by crossline": ({189: FAST, 193: SLOW}, "cube", np.transpose(ROWS).tolist()),
    "shots": ({9: SLOW, 13: FAST, 21: FAST + 2 * SLOW, 37: 25 * FAST}, "gathers", ROWS),
    "shots with no offsets": ({9: SLOW, 13: FAST}, "gathers", ROWS),
    "shots with counted cdps": ({9: SLOW, 21: COUNT, 37: 25 * FAST}, "gathers", ROWS),
    "shots in coarse bins": ({9: SLOW, 21: FAST // 2 + SLOW, 37: FAST}, "gathers", ROWS),
    "split spreads": ({9: SLOW, 21: FAST + SLOW, 37: abs(2 * FAST - 19)}, "gathers", ROWS),
    "binned shots": ({9: SLOW, 37: FAST, 189: 1, 193: FAST // 2 + SLOW}, "gathers", ROWS),
    "cmp gathers": ({9: SLOW - FAST, 21: SLOW, 37: 50 * FAST}, "gathers", ROWS),
    "cmp gathers of two lines": ({9: SLOW // 2, 21: SLOW % 2, 37: FAST}, "gathers", ROWS),
    "one cmp gather": ({9: COUNT, 21: 700, 37: COUNT}, "gathers", WHOLE),
    "cube before stack": ({189: SLOW // 2, 193: SLOW % 2, 37: FAST}, "gathers", ROWS),
}


@pytest.mark.parametrize("name", CASES)
def test_detection(arranged, name):
    keys, kind, expected = CASES[name]
    geometry, panels = arranged(keys | {237: np.zeros(80, int)})
    assert (geometry.kind, panels) == (kind, expected)


def test_ragged_edges_holes_and_swaps(arranged):
    crosslines = [3, 4, 5, 1, 2, 4, 5, 6, 2, 4, 3, 5]
    geometry, panels = arranged({189: np.repeat([7, 8, 9], [3, 5, 4]), 193: crosslines})
    assert panels == [[0, 1, 2], [3, 4, -1, 5, 6, 7], [8, 10, 9, 11]]
    assert (geometry.panel(1).key, geometry.panel(1).trace_keys.tolist()) == (8, [1, 2, 3, 4, 5, 6])
    assert "1 trace missing" in geometry.description


def test_repeated_and_keyless_traces_stand_alone(arranged):
    keys = {189: np.r_[1 + SLOW, 2, [0] * 30], 193: np.r_[1 + FAST, 5, [0] * 30]}
    geometry, panels = arranged(keys)
    assert geometry.kind == "cube"
    assert [panel for panel in panels if len(panel) > 1] == ROWS


def test_named_bytes(arranged):
    assert arranged({41: SLOW, 45: FAST}, inline_byte=41, crossline_byte=45)[1] == ROWS
    assert arranged({171: SLOW, 175: FAST}, inline_byte=171, crossline_byte=175)[1] == ROWS
    assert arranged({181: SLOW, 183: FAST}, "h", inline_byte=181, crossline_byte=183)[1] == ROWS
    assert arranged({189: SLOW, 193: FAST}, kind="line")[1] == WHOLE


@pytest.mark.parametrize("pair", [(189, 193), (9, 21)])
@pytest.mark.parametrize("ibm", [False, True])
def test_keys_stored_as_floats(arranged, pair, ibm):
    numbers = 126 + SLOW, 250 + FAST  # they pass powers of two, where the bits change their step
    words = [[ibm_word(n) for n in key] for key in numbers] if ibm else numbers
    geometry, panels = arranged(dict(zip(pair, words, strict=True)), "i" if ibm else "f")
    assert (geometry.kind, panels, geometry.panel(3).key) == ("cube", ROWS, 129)
    assert "floats" in geometry.assumptions[0]


def test_gathers_across_the_sort_order_are_ordered_by_offset(arranged):
    offsets = np.array([30, 10, 40, 20])[SLOW]
    geometry, panels = arranged({9: SLOW, 21: FAST, 37: offsets}, gather_byte=21)
    assert panels == [[20 + i, 60 + i, i, 40 + i] for i in range(20)]
    assert (geometry.panel_key, geometry.trace_key) == ("cdp", "offset")


# A kind of "gathers" is never refused: a lone gather may have no keys, and messages advise it.
@pytest.mark.parametrize("options", [{"kind": "cube"}, {"gather_byte": 21}])
def test_a_geometry_that_is_not_there_is_refused(arranged, options):
    with pytest.raises(DataError, match=r"geometry\.\w+_byte"):
        arranged({21: COUNT}, **options)


def test_options_are_checked():
    with pytest.raises(SettingsError, match="inline_byte"):
        GeometryOptions(inline_byte=240)


def test_one_spread_of_offsets_is_a_gather_whatever_the_sorting_code_says(tmp_path):
    trace = {9: ("i", 5), 21: ("i", 0), 37: ("i", 25 * COUNT)}
    path = Recipe(np.ones((len(COUNT), 2)), binary={3229: ("h", 4)}, trace=trace).save(tmp_path)
    assert probe(path).stacked and scan(probe(path)).kind == "gathers"
