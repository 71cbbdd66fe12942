"""Geometries that the keys alone would get wrong."""

import numpy as np
import pytest
from scenes import blurred, ricker
from segy_builder import Recipe

from smbd_cli.segy import GeometryOptions, probe, scan

N = np.arange(96)


def line(traces=96, seed=0, smoothness=0.95):
    """Geology that changes steadily from trace to trace."""
    earth = np.random.default_rng(seed).normal(size=(traces, 300))
    for k in range(1, traces):
        earth[k] = smoothness * earth[k - 1] + (1 - smoothness**2) ** 0.5 * earth[k]
    return blurred(earth, ricker(period=8))


def in_turn(count):
    return np.stack([line(96 // count, seed) for seed in range(count)], axis=1).reshape(96, -1)


@pytest.fixture
def arranged(tmp_path):
    def arrange(data, keys, **options):
        trace = {1: ("i", 0), 21: ("i", 0)}
        trace |= {byte: ("h" if byte == 29 else "i", values) for byte, values in keys.items()}
        geometry = scan(probe(Recipe(data, trace=trace).save(tmp_path)), GeometryOptions(**options))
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
def test_interleaved_sets_are_parted(arranged, count, keys):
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
def test_a_stray_key_does_not_cut_a_panel(arranged, keys):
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
