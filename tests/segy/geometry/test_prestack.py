"""Offsets that run through a shot mean gathers, and those that a stack has kept do not."""

import numpy as np
import pytest
from segy_builder import keyed, line

from smbd_cli.segy import probe, scan


def survey(shots, receiver_lines, channels, lead_m, roll_m=50):
    """Return the keys of shots in recorded order. `lead_m` is the first channel's inline offset."""
    shot, cable, channel = np.indices((shots, receiver_lines, channels)).reshape(3, -1)
    across = 8 if receiver_lines > 1 else 1  # shots on each source line
    source_x, source_y = 5000 + roll_m * (shot // across), 2025 + 50 * (shot % across)
    x = source_x + lead_m + 25 * channel
    y = 2000 + 100 * cable if receiver_lines > 1 else source_y
    sign = np.sign(x - source_x) if receiver_lines == 1 else 1
    inline, crossline = (source_y + y) // 50, (source_x + x) // 25
    return {
        9: 1 + shot,
        13: 1 + cable * channels + channel,
        21: 1000 * inline + crossline,
        37: np.rint(sign * np.hypot(x - source_x, y - source_y)).astype(int),
        **{73: source_x, 77: source_y, 81: x, 85: y, 189: inline, 193: crossline},
    }


def without(keys, *dropped):
    return {byte: values for byte, values in keys.items() if byte not in dropped}


SURVEYS = {
    "split spreads": survey(12, 1, 32, -388),
    "a streamer": survey(12, 1, 32, 100),
    "3d": survey(16, 4, 24, -288),
}
COORDINATES = (73, 77, 81, 85)
HEADERS = {
    "all": lambda keys: keys,
    "no bins": lambda keys: without(keys, 189, 193),
    "no coordinates": lambda keys: without(keys, *COORDINATES),
    "shot, cdp and offset": lambda keys: {byte: keys[byte] for byte in (9, 21, 37)},
    "unsigned offsets": lambda keys: without(keys, *COORDINATES) | {37: np.abs(keys[37])},
    "a blank offset": lambda keys: without(keys, *COORDINATES) | {37: keys[37] * (keys[13] != 5)},
    "shot as inline": lambda keys: keys | {189: keys[9], 193: keys[21]},
    "channel as crossline": lambda keys: keys | {189: keys[9], 193: keys[13]},
}


@pytest.fixture
def scanned(tmp_path):
    """Every trace is nearly the same, as in flat gathers, so the samples speak for a stack."""

    def scan_keys(keys, rows=slice(None), stacked=True):
        keys = {byte: np.asarray(values)[rows] for byte, values in keys.items()}
        data = line(1)[:, :100] + 0.1 * np.random.default_rng(0).normal(size=(len(keys[37]), 100))
        return scan(probe(keyed(data, keys, stacked).save(tmp_path)))

    return scan_keys


def assert_gathers_of(geometry, key):
    panels = [sorted(geometry.panel(k).indices.tolist()) for k in range(len(geometry))]
    expected = [np.flatnonzero(key == value).tolist() for value in np.unique(key)]
    assert (geometry.kind, sorted(panels)) == ("gathers", sorted(expected))


@pytest.mark.parametrize("headers", HEADERS)
@pytest.mark.parametrize("name", SURVEYS)
def test_shots_are_shot_gathers(scanned, name, headers):
    assert_gathers_of(scanned(HEADERS[headers](SURVEYS[name])), SURVEYS[name][9])


@pytest.mark.parametrize("name", SURVEYS)
def test_shots_with_no_numbers_are_found_by_their_sources(scanned, name):
    assert_gathers_of(scanned(without(SURVEYS[name], 9)), SURVEYS[name][9])


@pytest.mark.parametrize("headers", ["all", "no bins", "shot as inline"])
@pytest.mark.parametrize("name", SURVEYS)
@pytest.mark.parametrize("order", ["receiver", "cdp"])
def test_other_sort_orders_give_their_own_gathers(scanned, name, headers, order):
    keys = SURVEYS[name]
    key = keys[21] if order == "cdp" else 10_000 * keys[85] + keys[81]
    rows = np.argsort(key, kind="stable")
    assert_gathers_of(scanned(HEADERS[headers](keys), rows), key[rows])


@pytest.mark.parametrize("name", SURVEYS)
@pytest.mark.parametrize("shots", [1, 2])
def test_one_or_two_shots_are_gathers_though_their_bins_make_a_grid(scanned, name, shots):
    assert scanned(SURVEYS[name], SURVEYS[name][9] <= shots).kind == "gathers"


@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("angles", [range(0, 41, 2), range(-30, 31, 5), range(4500, 0, -500)])
def test_a_lone_angle_gather_is_a_gather(scanned, angles, stacked):
    geometry = scanned({37: angles}, stacked=stacked)
    assert_gathers_of(geometry, np.zeros(len(angles)))
    assert "geometry.kind=line" in geometry.assumptions[0]


def test_a_profile_with_its_distance_as_offset_is_a_line(scanned):
    assert scanned({21: range(96), 37: range(96)}).kind == "line"
    assert scanned({73: range(96), 37: range(96)}).kind == "line"
    assert scanned({37: range(600)}).kind == "line"


@pytest.mark.parametrize(
    ("keys", "kind"),
    [(survey(12, 1, 32, 100, 200), "line"), (survey(48, 4, 24, -288, 150), "cube")],
)
@pytest.mark.parametrize("inline_as_shot", [False, True])
def test_a_stack_with_the_headers_of_its_nearest_traces_stays_one(
    scanned, keys, kind, inline_as_shot
):
    order = np.lexsort((np.abs(keys[37]), keys[21]))
    nearest = order[np.unique(keys[21][order], return_index=True)[1]]
    keys = keys | {9: keys[189]} if inline_as_shot else keys
    assert scanned(keys, nearest).kind == kind


INLINE, CROSSLINE = np.divmod(np.arange(240), 40)


@pytest.mark.parametrize(
    "offsets",
    [
        np.arange(240),
        25 * CROSSLINE,
        431_000 + 22 * CROSSLINE + 12 * INLINE,
        1500 + 2 * CROSSLINE + INLINE,
        np.random.default_rng(0).integers(50, 400, 240),
    ],
    ids=["counter", "distance", "coordinate", "mean offset", "junk"],
)
def test_a_cube_stays_one_whatever_else_its_offset_field_holds(scanned, offsets):
    keys = {9: 1 + INLINE, 21: 1 + CROSSLINE, 189: 1 + INLINE, 193: 1 + CROSSLINE, 37: offsets}
    assert scanned(keys).kind == "cube"
