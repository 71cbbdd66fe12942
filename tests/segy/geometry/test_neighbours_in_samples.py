"""Geometries that the keys alone would get wrong."""

import numpy as np
import pytest
from segy_builder import keyed, line, load, shot

from smbd_cli.segy import GeometryOptions, probe, scan

N = np.arange(96)
SLOW, FAST = np.divmod(N, 24)
ROWS = N.reshape(4, 24).tolist()


def in_turn(count):
    return np.stack([line(96 // count, seed) for seed in range(count)], axis=1).reshape(96, -1)


@pytest.fixture
def arranged(tmp_path):
    def arrange(data, keys, stacked=False, **options):
        layout = probe(keyed(data, keys, stacked).save(tmp_path))
        geometry = scan(layout, GeometryOptions(**options))
        return geometry, [geometry.panel(k).indices.tolist() for k in range(len(geometry))]

    return arrange


@pytest.mark.parametrize(
    ("count", "keys"),
    [
        (3, {9: 1, 13: N + 1, 29: 12 + N % 3, 37: 25 * (N // 3)}),
        (2, {21: N // 2, 29: 143 + N % 2}),
        (2, {21: N // 2, 29: np.where(N % 2, 11, 1)}),
        (2, {1: N, 9: N // 2, 13: N % 2}),
        (4, {9: N // 4, 13: N % 4, 37: 10 * (N % 4)}),
        (6, {9: N // 6, 13: N % 6}),
        (3, {21: N}),
    ],
)
def test_interleaved_sets_are_separated(arranged, count, keys):
    geometry, panels = arranged(in_turn(count), keys)
    assert panels == N.reshape(-1, count).T.tolist()
    assert [geometry.component(k) for k in range(count)] == list(range(count))
    assert any("in doubt" in text for text in geometry.warnings) == (len(keys) == 1)
    assert arranged(in_turn(count), keys, kind="line")[1] == [N.tolist()]


def test_each_component_has_its_own_inlines_and_dead_traces_stand_apart(arranged):
    codes = np.where(N == 10, 2, 12 + N % 2)
    geometry, panels = arranged(in_turn(2), {189: 1 + N // 48, 193: N % 48 // 2, 29: codes})
    first = np.where(N[:48:2] == 10, -1, N[:48:2])
    expected = [first, N[48::2], N[1:48:2], N[49::2], N[10:11]]
    assert (geometry.kind, panels) == ("cube", [part.tolist() for part in expected])


@pytest.mark.parametrize(
    "keys",
    [
        {9: 33, 13: N, 37: N - 48, 17: np.minimum(N - 48, 0)},
        {9: 33, 13: N, 37: N - 48, 17: N // 5},
        {9: 33, 13: N, 37: N, 21: N // 2},
        {21: N, 9: N // 4, 13: N % 4, 17: N // 4},
        {21: N, 13: N % 16, 17: N // 16},
        {21: N, 189: N // 4, 193: N % 4},
        {9: N // 6, 13: N % 6},
    ],
)
def test_a_leftover_key_does_not_cut_a_panel(arranged, keys):
    geometry, panels = arranged(line(), keys)
    assert panels == [N.tolist()] and not geometry.warnings


def test_a_true_thin_cube_stays_one(arranged):
    data = np.repeat(line(24, smoothness=0.9), 4, axis=0) + np.tile(line(4, 1, 0.9), (24, 1))
    geometry, panels = arranged(data, {21: N, 13: N % 4, 17: N // 4})
    assert geometry.kind == "cube" and len(panels) == 24


def test_strong_keys_are_followed_but_the_doubt_is_told(arranged):
    geometry, panels = arranged(line(), {21: N // 12, 37: N % 12})
    assert len(panels) == 8 and "in doubt" in geometry.assumptions[0]


def test_shuffled_traces_get_a_warning_and_noise_does_not(arranged):
    assert (
        "in doubt" in arranged(np.random.default_rng(0).permutation(line()), {21: N})[0].warnings[0]
    )
    noisy = line() + (N % 2)[:, None] * 3 * line(seed=1, smoothness=0)
    for data in (line(smoothness=0), line() + 2 * line(seed=1, smoothness=0), noisy):
        assert arranged(data, {21: N})[1] == [N.tolist()]
    assert not arranged(line(smoothness=0), {21: N})[0].warnings


def test_hum_casts_no_doubt_on_the_order_of_traces(arranged):
    data, phases = line(), np.random.default_rng(0).uniform(0, 2 * np.pi, (96, 1))
    hum = 1.5 * data.std() * np.sin(2 * np.pi * 0.05 * np.arange(300) + phases)
    assert not arranged(data + hum, {21: N})[0].warnings


def test_a_line_that_may_be_a_shot_with_no_offsets_says_so(arranged):
    keys = {9: 10016, 13: N + 1, 21: N + 16}
    assert "If this is a shot" in arranged(line(), keys)[0].assumptions[-1]
    assert not arranged(line(), keys | {21: N + 1})[0].assumptions
    assert arranged(line(), keys, kind="gathers")[0].kind == "gathers"


@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("per_shot", [2, 3, 4, 8, 16])
def test_a_noisy_stack_with_leftover_shots_and_offsets_is_a_line(arranged, per_shot, stacked):
    shots, channels = np.divmod(N, per_shot)
    keys = {21: N, 9: 900 - shots, 13: channels, 17: shots, 37: 50 * channels}
    data = line(seed=per_shot) + line(seed=1, smoothness=0)
    geometry, panels = arranged(data, keys, stacked)
    assert (geometry.kind, panels) == ("line", [N.tolist()])


@pytest.mark.parametrize("per_shot", [8, 12, 16, 24])
def test_a_stack_with_leftover_shots_and_offsets_but_no_cdps_is_a_line(arranged, per_shot):
    shots, channels = np.divmod(np.arange(480), per_shot)
    geometry, panels = arranged(line(480), {9: 900 + shots, 13: channels, 37: 50 * channels})
    assert (geometry.kind, len(panels)) == ("line", 1)


def test_a_stack_in_pairs_with_no_cdps_or_sorting_code_is_a_line(arranged):
    assert arranged(line(), {9: N // 2, 37: 50 * (N % 2)})[1] == [N.tolist()]


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize(
    "keys",
    [
        {9: SLOW, 13: FAST, 5: FAST},
        {9: SLOW, 13: FAST, 17: SLOW},
        {9: SLOW, 13: FAST, 21: FAST + 2 * SLOW},
        {9: SLOW, 13: FAST, 21: N},
        {9: SLOW, 13: FAST, 189: SLOW, 193: FAST},
        {9: SLOW, 21: FAST},
        {17: SLOW, 13: FAST},
        {1: FAST},
        {9: 12, 13: FAST, 21: FAST // 3, 37: 25 * FAST},
        {9: 12, 13: N, 21: 100 * SLOW + FAST // 2, 37: 25 * FAST + 40 * SLOW},
        {9: 12, 13: N, 17: FAST, 181: SLOW},
    ],
)
def test_raw_shots_are_neither_a_cube_nor_short_lines(arranged, keys, repeated):
    """Repeated shots are as alike across as a cube's inlines, so only their moveout tells."""
    data = np.concatenate([shot(seed=0 if repeated else seed) for seed in range(4)])
    geometry, panels = arranged(data, keys)
    assert (geometry.kind, panels) == ("gathers", ROWS)


@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.parametrize("keys", [{9: 1, 17: N // 3, 13: N % 3}, {197: N // 3, 201: N % 3}])
def test_components_by_station_are_gathers(arranged, keys, alike):
    noise = np.random.default_rng(0).normal(0, 0.01, (96, 300))
    data = np.stack([shot(32, 0 if alike else seed) for seed in range(3)], axis=1)
    geometry, panels = arranged(data.reshape(96, -1) + noise, keys)
    assert (geometry.kind, panels) == ("gathers", N.reshape(-1, 3).T.tolist())


@pytest.mark.parametrize("others", [{}, {13: FAST}, {37: N * 37 % 101}])
def test_keys_at_bytes_9_and_21_make_a_cube_only_of_inlines_that_are_alike(arranged, others):
    keys = {9: 100 + SLOW, 21: 300 + FAST} | others
    cube = np.tile(line(24), (4, 1)) + 0.5 * np.repeat(line(4, 1), 24, axis=0)
    geometry, panels = arranged(cube, keys)
    assert (geometry.kind, panels) == ("cube", ROWS)
    strangers = np.concatenate([line(24, seed) for seed in range(4)])
    geometry, panels = arranged(strangers, keys, stacked=True)
    assert (geometry.kind, panels) == ("line", ROWS)


@pytest.mark.parametrize(("inline", "crossline"), [(9, 21), (17, 13), (189, 193)])
def test_an_offset_word_that_repeats_the_crossline_makes_no_gathers(arranged, inline, crossline):
    cube = np.tile(line(24), (4, 1)) + 0.5 * np.repeat(line(4, 1), 24, axis=0)
    geometry, panels = arranged(cube, {inline: 100 + SLOW, crossline: 300 + FAST, 37: 300 + FAST})
    assert (geometry.kind, panels) == ("cube", ROWS)


def test_gathers_whose_traces_are_unlike_show_by_their_repeats(arranged):
    data = np.tile(line(24, smoothness=0), (4, 1)) + 0.3 * line(seed=1, smoothness=0)
    geometry, panels = arranged(data, {21: SLOW})
    assert (geometry.kind, panels) == ("gathers", ROWS)


def test_stacks_end_to_end_are_cut_apart_and_stay_lines(arranged):
    data = np.concatenate([line(24, seed) for seed in range(4)])
    geometry, panels = arranged(data, {9: 7 + SLOW, 21: N}, stacked=True)
    assert (geometry.kind, panels) == ("line", ROWS)


def test_a_footprint_does_not_part_a_cube(arranged, public_data):
    """In this corner of F3, every third crossline is more alike than the next."""
    data = load(public_data / "format" / "f3.sgy")[1].samples
    inlines, crosslines = np.divmod(np.arange(len(data)), 18)
    for keys in ({9: 1 + inlines, 21: 1 + crosslines}, {73: 9 + 25 * crosslines, 77: 25 * inlines}):
        geometry, panels = arranged(data, keys)
        assert (geometry.kind, len(panels), geometry.warnings) == ("cube", 23, ())


def test_field_shots_without_offsets_are_gathers(arranged, public_data):
    data = load(public_data / "field" / "viking_small.segy")[1].samples
    shots, channels = np.divmod(np.arange(len(data)), 120)
    geometry, panels = arranged(data, {9: 3 + shots, 13: channels, 21: channels + 2 * shots})
    assert (geometry.kind, len(panels)) == ("gathers", 4)
