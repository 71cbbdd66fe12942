"""Each setting that a message advises is taken from the message, and must do what it promises."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scenes
from segy_builder import REVISION_2, Recipe, keyed, line, saved, section, shot

from smbd_cli import deconvolve
from smbd_cli.errors import DataError
from smbd_cli.methods.smbd_spg import shared
from smbd_cli.pipeline.inputs.survey import open_survey
from smbd_cli.segy import Reader
from smbd_cli.settings import from_flags, resolve

N = np.arange(96)
SLOW, FAST = np.divmod(N, 24)
BLANK = {115: ("H", 0), 117: ("H", 0)}


def opened(path, *pairs):
    """The survey, or None if it is refused; and all that is said."""
    try:
        survey = open_survey(path, resolve(None, from_flags(pairs)))
    except DataError as refusal:
        return None, str(refusal)
    return survey, " ".join(survey.assumptions + survey.source.warnings)


def followed(path, advice, given=()):
    """The survey with the advised settings, whose values the message gives or leaves open."""
    survey, said = opened(path, *given)
    for pair in advice.split():
        key, value = pair.split("=")
        assert re.search(rf"{key.split('.')[1]}(=({value}|N|NAME)\b|[^=])", said), said
    advised, said = opened(path, *advice.split())
    assert advised, said
    return survey, advised


def interval(in_file, in_traces):
    return Recipe(binary={3217: ("h", in_file)}, trace={117: ("h", in_traces)})


@pytest.mark.parametrize(
    ("recipe", "advice"),
    [
        (interval(0, 0), "input.interval_ms=4"),
        (interval(-1, -1), "input.interval_ms=4"),
        (interval(-1, 0), "input.interval_ms=4"),
        (interval(2000, 4000), "input.interval_ms=2"),
        (interval(2000, 4000), "input.interval_ms=4"),
        (interval(2000, [2000] * 9 + [4000] * 3), "input.interval_ms=2"),
        (Recipe(binary={3221: ("H", 0)}, trace=BLANK), "input.samples=100"),
        (Recipe(binary={3221: ("H", 180)}, trace=BLANK), "input.samples=100"),
        (Recipe(binary={3221: ("H", 9000)}, trace=BLANK), "input.samples=100"),
        (
            Recipe(binary=REVISION_2 | {3269: ("I", 2**31), 3221: ("H", 0)}, trace=BLANK),
            "input.samples=100",
        ),
        (Recipe(format="ibm", binary={3225: ("H", 0)}, order="little"), "input.sample_format=ibm"),
        (Recipe(format="int16", binary={3225: ("H", 5)}), "input.sample_format=int16"),
        (Recipe(tail=Recipe().header(11) + bytes(9)), "input.whole_traces=true"),
        (Recipe(binary=REVISION_2 | {3513: ("Q", 99)}), "input.whole_traces=true"),
    ],
)
def test_the_setting_that_a_refusal_names_settles_it(tmp_path, recipe, advice):
    refused, survey = followed(recipe.save(tmp_path), advice)
    with Reader(survey.layout) as reader:
        np.testing.assert_array_equal(reader.read(np.arange(12)).samples, recipe.data)
    assert refused is None
    assert survey.layout.interval_ms == (4 if advice.endswith("ms=4") else 2)


@pytest.mark.parametrize(
    ("recipe", "advice", "fact", "value"),
    [
        (interval(-999, -999), "input.interval_ms=2", "interval_ms", 2),
        (Recipe(cards=("C 1 GPR LINE",)), "input.unit=ns", "unit", "ns"),
        (Recipe(trace={29: ("h", 25)}), "input.unit=ft", "unit", "ft"),
        (Recipe(format="int16", trace={169: ("h", 3)}), "input.weighting=false", "weighted", False),
        (
            Recipe(section() + 128, "uint8", binary={3225: ("H", 8)}),
            *("input.sample_format=int8", "sample_format", "int8"),
        ),
    ],
)
def test_the_setting_that_a_note_names_changes_the_reading(tmp_path, recipe, advice, fact, value):
    before, after = (getattr(s.layout, fact) for s in followed(recipe.save(tmp_path), advice))
    assert getattr(after, "symbol", after) == value and before != after


@pytest.mark.parametrize("name", ["ibm", "ieee"])
def test_words_that_may_be_ibm_or_ieee_are_read_as_the_user_says(tmp_path, name):
    """Too few for their digits to tell, and white either way."""
    data = np.random.default_rng(0).standard_normal((2, 24)).astype(np.float32)
    path = Recipe(data, binary={3225: ("H", 1)}).save(tmp_path)
    refused, survey = followed(path, f"input.sample_format={name}")
    with Reader(survey.layout) as reader:
        samples = reader.read(np.arange(2)).samples
    words = data.view(np.uint32).astype(int)
    as_ibm = np.sign(data) * (words & 0xFFFFFF) * 16.0 ** ((words >> 24 & 127) - 70)
    assert refused is None
    np.testing.assert_array_equal(samples, data if name == "ieee" else as_ibm)


def test_a_wrong_byte_order_and_swapped_pairs_are_mended_as_advised(tmp_path):
    recipe = Recipe(np.random.default_rng(0).normal(size=(12, 100)))
    path = recipe.save(tmp_path)
    assert "input.byte_order=auto" in opened(path, "input.byte_order=little")[1]
    swapped = np.frombuffer(recipe.content(), "u2").byteswap()
    assert "conv=swab" in opened(saved(tmp_path, swapped.tobytes()))[1]
    assert opened(saved(tmp_path, swapped.byteswap().tobytes()), "input.byte_order=auto")[0]


TWO_SETS = np.stack([line(48), line(48, 1)], axis=1).reshape(96, -1)
MIXED = np.random.default_rng(0).permutation(96)
FOUR_LINES = np.concatenate([line(24, seed, 0.99) for seed in range(4)])
CUBE_BYTES = "geometry.inline_byte=41 geometry.crossline_byte=45"
TWO_GRIDS = {9: SLOW, 21: FAST, 41: N // 12, 45: N % 12}
SHOTS = np.tile(shot(), (4, 1))
SHUFFLED = keyed(FOUR_LINES[MIXED], {41: SLOW[MIXED], 45: FAST[MIXED]})


@pytest.mark.parametrize(
    ("recipe", "given", "advice", "kind", "panels"),
    [
        (keyed(line(), {21: N + 1000 * SLOW}), "", "geometry.kind=line", "line", 1),
        (keyed(line(), {21: N // 12, 37: N % 12}), "", "geometry.kind=line", "line", 1),
        (keyed(TWO_SETS, {21: N}), "", "geometry.kind=line", "line", 1),
        (keyed(shot(), {}), "", "geometry.kind=line", "line", 1),
        (keyed(line(), {37: 25 * N}), "", "geometry.kind=line", "line", 1),
        (
            keyed(SHOTS, {189: SLOW, 193: FAST, 37: FAST + SLOW}),
            "",
            "geometry.kind=cube",
            "cube",
            4,
        ),
        (keyed(line(), {9: 7, 13: N + 1, 21: N + 16}), "", "geometry.kind=gathers", "gathers", 1),
        (keyed(line(), {9: N // 6, 13: N % 6}), "", "geometry.kind=gathers", "gathers", 16),
        (keyed(line(), {21: N, 17: N // 16, 13: N % 16}), "", "geometry.kind=cube", "cube", 6),
        (
            keyed(SHOTS, {9: SLOW, 189: SLOW, 193: FAST}, True),
            "",
            "geometry.kind=gathers",
            "gathers",
            4,
        ),
        (keyed(line(), {9: N // 12, 37: N % 12}), "", "geometry.kind=gathers", "gathers", 8),
        (
            keyed(line(), {9: 33, 13: N, 17: N // 5}),
            "geometry.gather_byte=13",
            "geometry.gather_byte=9",
            "gathers",
            1,
        ),
        (SHUFFLED, "", "geometry.gather_byte=41", "gathers", 4),
        (SHUFFLED, "", CUBE_BYTES, "cube", 4),
        (SHUFFLED, "geometry.kind=cube", CUBE_BYTES, "cube", 4),
        (keyed(np.tile(line(24), (4, 1)), TWO_GRIDS), "", CUBE_BYTES, "cube", 8),
        (keyed(line(), {21: SLOW}), "geometry.kind=cube", "geometry.kind=gathers", "gathers", 4),
        (
            keyed(line(), {9: SLOW, 21: N}),
            "geometry.gather_byte=21",
            "geometry.gather_byte=9",
            "gathers",
            4,
        ),
    ],
)
def test_advice_on_the_geometry_works(tmp_path, recipe, given, advice, kind, panels):
    survey, advised = followed(recipe.save(tmp_path), advice, given.split())
    assert (advised.geometry.kind, len(advised.geometry)) == (kind, panels)
    assert not survey or (survey.geometry.kind, len(survey.geometry)) != (kind, panels)


@pytest.mark.parametrize("keys", [{}, {1: N}, {21: N}, {21: N, 37: 25 * N}])
@pytest.mark.parametrize("stacked", [False, True])
def test_any_line_can_be_called_a_gather_as_a_runs_warning_advises(tmp_path, keys, stacked):
    path = keyed(line(), keys, stacked).save(tmp_path)
    assert opened(path)[0].geometry.kind == "line"
    geometry = opened(path, "geometry.kind=gathers")[0].geometry
    assert (geometry.kind, geometry.panel(0).indices.tolist()) == ("gathers", N.tolist())


def test_signal_that_the_denoising_took_is_kept_as_the_warning_advises(monkeypatch):
    """The filter spares any earth that is easily made, so here it is made to take half."""
    denoise, data = shared.denoise, scenes.section().data

    def harsh(*arguments):
        found = denoise(*arguments)
        return replace(found, data=found.data / 2)

    monkeypatch.setattr(shared, "denoise", harsh)
    (warning,) = deconvolve(data, 2).summary.warnings
    assert "Signal was lost" in warning and "refine.denoise=false" in warning
    assert not deconvolve(data, 2, {"refine.denoise": False}).summary.warnings
