"""The sources and receivers that trace headers give."""

import numpy as np
import pytest
from segy_builder import Recipe, load

from smbd_cli.segy import trace_positions

N = np.arange(12)
SPREAD = {9: ("i", 7), 13: ("i", N + 1), 37: ("i", 25 * N - 100), 73: ("i", 1000), 77: ("i", -300)}
SPREAD |= {81: ("i", 250 * N), 85: ("i", 40)}


def positions(tmp_path, recipe, part=slice(None)):
    layout, traces = load(recipe.save(tmp_path))
    return trace_positions(traces.headers[part], layout)


@pytest.mark.parametrize("form", [{}, {"su": True, "order": "little"}])
@pytest.mark.parametrize(("scalar", "factor"), [(0, 1), (1, 1), (-10, 0.1), (100, 100)])
def test_the_scalar_applies_to_coordinates_and_not_to_offsets(tmp_path, form, scalar, factor):
    trace = SPREAD | {71: ("h", scalar), 29: ("h", np.where(N == 4, 2, 1))}
    found = positions(tmp_path, Recipe(trace=trace, **form))
    expected = np.broadcast_arrays(1000, -300, 250 * N, 40)
    np.testing.assert_allclose(found[:4], factor * np.array(expected))
    assert (found.field_record[0], found.channel[5], found.offset[1]) == (7, 6, -75)
    assert np.flatnonzero(found.flagged).tolist() == [4]


def test_feet_become_metres(tmp_path):
    found = positions(tmp_path, Recipe(trace=SPREAD, binary={3255: ("h", 2)}))
    assert (found.source_x[0], found.offset[0]) == pytest.approx((304.8, -30.48))


def test_extension_1_overrides_the_standard_fields_with_no_scalar(tmp_path):
    exact = {17: ("q", 2**40), 97: ("d", 6074232.125), 129: ("d", -12.5)}
    recipe = Recipe(trace=SPREAD | {71: ("h", -10)}, extensions=2, extension_1=exact)
    found = positions(tmp_path, recipe)
    assert (found.source_x[0], found.source_y[0]) == (6074232.125, -30)
    assert (found.field_record[0], found.offset[0]) == (2**40, -12.5)


def stored_angle(seconds, unit):
    """Return the field and its scalar for an angle in whole seconds of arc."""
    if unit == 4:
        size = np.abs(seconds)
        return np.sign(seconds) * (size // 3600 * 10_000 + size // 60 % 60 * 100 + size % 60), 1
    return (100 * seconds, -100) if unit == 2 else (np.rint(seconds / 0.36).astype(int), -10_000)


@pytest.mark.parametrize("unit", [2, 3, 4])
@pytest.mark.parametrize("longitude_deg", [-101, 180])
def test_angles_become_metres_whatever_the_chunk(tmp_path, unit, longitude_deg):
    """A minute of latitude is a nautical mile, and at 60 degrees one of longitude is half that."""
    east = (3600 * longitude_deg + 36 * (N - 5) + 648_000) % 1_296_000 - 648_000
    seconds = {73: east[0], 77: 216_000 + 36 * N, 81: east, 85: 216_000}
    trace = {byte: ("i", stored_angle(angle, unit)[0]) for byte, angle in seconds.items()}
    recipe = Recipe(trace=trace | {71: ("h", stored_angle(0, unit)[1]), 89: ("h", unit)})
    found = positions(tmp_path, recipe)
    np.testing.assert_allclose(np.hypot(*np.diff(found[:2])), 0.6 * 1852, rtol=0.002)
    np.testing.assert_allclose(np.hypot(*np.diff(found[2:4])), 0.3 * 1852, rtol=0.002)
    np.testing.assert_array_equal(positions(tmp_path, recipe, np.s_[9:]), np.array(found)[:, 9:])


def test_a_missing_angle_stays_zero_and_false_angles_stay_lengths(tmp_path):
    trace = {89: ("h", 2), 73: ("i", np.where(N, 9000, 0)), 77: ("i", np.where(N, 9000, 0))}
    found = positions(tmp_path, Recipe(trace=trace))
    assert (found.source_x[0], found.source_y[0], found.receiver_x[3]) == (0, 0, 0)
    assert positions(tmp_path, Recipe(trace=trace | {77: ("i", 6_100_000)})).source_x[1] == 9000


def test_a_damaged_header_gives_no_position(tmp_path):
    junk = {115: ("H", np.where(N == 5, 7, 100)), 117: ("H", np.where(N == 5, 7, 2000))}
    assert not np.array(positions(tmp_path, Recipe(trace=SPREAD | junk)))[:, 5].any()
