"""A cube's traces on their grid, from keys, from coordinates, and offset by offset."""

import numpy as np
import pytest
from segy_builder import Recipe

from smbd_cli.segy import GeometryOptions, probe, scan
from smbd_cli.segy.geometry import keys as key_module

SLOW, FAST = np.divmod(np.arange(120), 15)
GRID = np.arange(120).reshape(8, 15)


@pytest.fixture(params=["in memory", "in chunks on disk"])
def grids(request, tmp_path, monkeypatch):
    if request.param != "in memory":
        monkeypatch.setattr(key_module, "CHUNK", 7)
        monkeypatch.setattr(key_module, "IN_MEMORY", 10)

    def grids(keys, **options):
        count = max(np.size(values) for values in keys.values())
        trace = {1: ("i", 0), 21: ("i", 0)} | {byte: ("i", v) for byte, v in keys.items()}
        path = Recipe(np.ones((count, 2)), trace=trace).save(tmp_path)
        geometry = scan(probe(path), GeometryOptions(**options))
        return [volume.indices(slice(None), slice(None)).tolist() for volume in geometry.volumes]

    return grids


def test_steps_gaps_and_ragged_edges(grids):
    inlines = [10, 10, 10, 20, 20, 20, 31, 31, 31, 51, 51]
    crosslines = [4, 6, 8, 2, 4, 6, 2, 4, 6, 6, 8]
    rows = [[-1, 0, 1, 2], [3, 4, 5, -1], [6, 7, 8, -1], [-1] * 4, [-1, -1, 9, 10]]
    assert grids({189: inlines, 193: crosslines}) == [rows]


def test_outliers_neither_stretch_the_grid_nor_take_a_place(grids):
    (grid,) = grids({189: np.r_[1 + SLOW, 3, 0, 10**9], 193: np.r_[1 + FAST, 3, 0, 1]})
    assert grid[:8] == GRID.tolist() and len(grid) < 30
    assert sorted(set(np.ravel(grid))) == [-1, *range(120), 122]


def test_a_grid_filled_like_a_chessboard_is_no_volume(grids):
    assert grids({189: 1 + SLOW, 193: 1 + 2 * FAST + SLOW % 2}) == []


@pytest.mark.parametrize("byte", [181, 73])
@pytest.mark.parametrize(
    ("azimuth_deg", "spacings", "skew"),
    [(0, (12.5, 37.5), 0), (33, (25, 12.5), 0), (118, (12.5, 50), 0), (-70, (20, 20), 0.3)],
)
@pytest.mark.parametrize("to_and_fro", [False, True])
def test_position_from_coordinates_in_whole_metres(
    grids, byte, azimuth_deg, spacings, skew, to_and_fro
):
    fast = np.where(SLOW % 2, 14 - FAST, FAST) if to_and_fro else FAST
    kept = (SLOW + fast > 2) & (SLOW * 15 + fast != 50)
    slow, fast = SLOW[kept], fast[kept]
    points = spacings[0] * (fast + skew * slow) + 1j * spacings[1] * slow
    points = np.round(points * np.exp(1j * np.deg2rad(azimuth_deg)) + 431_000.2 + 6_100_000.3j)
    expected = np.full((8, 15), -1)
    expected[slow, fast] = np.arange(len(slow))
    (grid,) = grids({byte: points.real.astype(int), byte + 4: points.imag.astype(int)})
    assert grid in (expected.tolist(), expected[:, ::-1].tolist())


def test_a_crooked_line_and_scattered_points_are_no_cube(grids):
    random = np.random.default_rng(0)
    crooked = np.cumsum(25 * np.exp(1j * np.cumsum(random.normal(0, 0.1, 120)))) + 5000 + 5000j
    for points in (crooked, random.uniform(1, 900, 120) + 1j * random.uniform(1, 900, 120)):
        assert grids({181: points.real.astype(int), 185: points.imag.astype(int)}) == []


@pytest.mark.parametrize("key", [37, 233, None])
def test_volumes_one_after_another(grids, key):
    volume = np.arange(360) // 120
    keys = {189: 1 + np.tile(SLOW, 3), 193: 1 + np.tile(FAST, 3)}
    keys |= {key: 5 + 10 * volume} if key else {37: 500 * volume + np.arange(360) * 7 % 90}
    assert grids(keys) == [(GRID + 120 * n).tolist() for n in range(3)]


def test_volumes_inline_by_inline_with_holes_of_their_own(grids):
    places = np.array([p for p in np.ndindex(8, 2, 15) if p not in ((0, 0, 3), (5, 1, 9))])
    expected = np.full((8, 2, 15), -1)
    expected[*places.T] = np.arange(len(places))
    keys = dict(zip((41, 37, 45), (places + 1).T, strict=True))
    assert grids(keys, inline_byte=41, crossline_byte=45) == expected.swapaxes(0, 1).tolist()


def test_neither_3d_shots_nor_merged_surveys_are_volumes(grids):
    shots = {9: 1 + np.arange(240) // 120, 13: np.arange(240) % 120, 37: np.tile(GRID.ravel(), 2)}
    assert grids(shots | {189: np.r_[1 + SLOW, 2 + SLOW], 193: 1 + np.tile(FAST, 2)}) == []
    (grid,) = grids({189: 1 + (SLOW + 4) % 8, 193: 1 + FAST, 37: SLOW // 4})
    assert grid == np.roll(GRID, 4, axis=0).tolist()
