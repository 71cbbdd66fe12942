import gzip
import pickle
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from segy_builder import LAYOUTS, REVISION_2, Recipe, ibm_word, load, saved, section

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.segy import Overrides, Reader, probe, scan
from smbd_cli.segy.format import sample_formats


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_reads_the_same(tmp_path, name):
    recipe = LAYOUTS[name]
    layout, traces = load(recipe.save(tmp_path))
    np.testing.assert_array_equal(traces.samples, recipe.data)
    assert traces.headers[-1].tobytes() == recipe.header(len(recipe.data) - 1)
    assert (layout.interval_ms, layout.byte_order) == (2, recipe.order)
    assert (layout.container == "su", layout.sample_format) == (recipe.su, recipe.format)
    assert pickle.loads(pickle.dumps(layout)) == layout


ORDINARY = ["ibm big", "ibm little", "ieee big", "int16 little", "su little", "counted stanzas"]
MISREAD_BY_SEGYIO = ["unnormalised ibm", "int24 big", "ieee labelled ibm", "swapped samples"]
REFUSED_BY_SEGYIO = ["padding", "extensions", "stale count in the file header"]


@pytest.mark.parametrize("name", ORDINARY + MISREAD_BY_SEGYIO + REFUSED_BY_SEGYIO)
def test_segyio_reads_ordinary_files_and_the_decoder_the_others(tmp_path, name):
    layout = probe(LAYOUTS[name].save(tmp_path))
    spy = mock.patch.object(sample_formats, "decode", wraps=sample_formats.decode)
    with spy as decode, Reader(layout) as reader:
        samples = reader.read(np.arange(layout.traces)).samples
    np.testing.assert_array_equal(samples, LAYOUTS[name].data)
    assert decode.called == (name not in ORDINARY)


def test_only_repairs_are_reported(tmp_path):
    assert probe(Recipe().save(tmp_path)).assumptions == ()
    (note,) = probe(LAYOUTS["stale count in the traces"].save(tmp_path)).assumptions
    assert "1500" in note


def test_traces_come_in_the_order_asked(tmp_path):
    recipe = Recipe(section(700))
    indices = np.r_[5, 4, 4, 100:699, 0]
    with Reader(probe(recipe.save(tmp_path))) as reader:
        np.testing.assert_array_equal(reader.read(indices).samples, recipe.data[indices])
        assert reader.read(indices[:0]).samples.shape == (0, 100)
        with pytest.raises(IndexError):
            reader.read(np.array([-1]))


def test_damage_passes_through(tmp_path):
    data = section()
    data[2, :3] = np.nan, np.inf, -np.inf
    np.testing.assert_array_equal(load(Recipe(data).save(tmp_path))[1].samples, data)


@pytest.mark.parametrize("scale", [1e-15, 1e-3, 1, 1e20])
@pytest.mark.parametrize("white", [False, True])
def test_floats_are_told_apart_at_any_amplitude(tmp_path, scale, white):
    data = np.random.default_rng(1).normal(size=(20, 300)) if white else section(20, 300, 1, 1e6)
    for name in ("ibm", "ieee"):
        for code in (1, 5):
            path = Recipe(data * scale, name, binary={3225: ("H", code)}).save(tmp_path)
            layout, traces = load(path)
            assert layout.sample_format == name
            np.testing.assert_allclose(traces.samples, data * scale, rtol=2e-6)


@pytest.mark.parametrize("name", ["float64", "ibm"])
@pytest.mark.parametrize("exponent", [60, -60])
def test_a_level_beyond_float32_is_refused_but_damage_is_not(tmp_path, name, exponent):
    with pytest.raises(DataError, match=f"Divide the samples by 1e{exponent + 2} first"):
        probe(Recipe(section() * 10.0**exponent, name).save(tmp_path))
    data = section()
    data[:, :60], data[3] = 1e60, section()[3] * 10.0**exponent
    samples = load(Recipe(data, name).save(tmp_path))[1].samples
    np.testing.assert_array_equal(samples[4:, 60:], data[4:, 60:])


def test_partly_unnormalised_ibm_stays_ibm(tmp_path):
    class Mixed(Recipe):
        def payload(self, row):
            words = [ibm_word(x, int(i % 12 == 0)) for i, x in enumerate(row.tolist())]
            return np.array(words, ">u4").tobytes()

    recipe = Mixed(section(20, 300, peak=30000), "ibm")
    np.testing.assert_array_equal(load(recipe.save(tmp_path))[1].samples, recipe.data)


@pytest.mark.parametrize(
    ("revision", "scalar", "expected"),
    [(1, 0, 125), (1, -10, 12.5), (0, -10, 12.5), (1, 10, 1250), (0, 10, 125), (1, 10016, 125)],
)
def test_the_time_scalar_is_believed_only_when_plausible(tmp_path, revision, scalar, expected):
    recipe = Recipe(binary={3501: ("B", revision)}, trace={109: ("h", 125), 215: ("h", scalar)})
    assert set(load(recipe.save(tmp_path))[1].delays_ms) == {expected}


def test_delays_may_change(tmp_path):
    delays = list(range(-8, 40, 4))
    layout, traces = load(Recipe(trace={109: ("h", delays)}).save(tmp_path))
    geometry = scan(layout)
    assert traces.delays_ms.tolist() == delays
    assert (geometry.first_delay_ms, geometry.last_delay_ms) == (-8, 36)


@pytest.mark.parametrize(
    ("codes", "flagged"),
    [([0, 1, 2, 3, 6, 11], [2, 3, 4]), ([2] * 6, [0, 1, 2, 3, 4, 5]), ([9] * 6, [])],
)
def test_flagged_traces(tmp_path, codes, flagged):
    traces = load(Recipe(section(6), trace={29: ("h", codes)}).save(tmp_path))[1]
    assert np.flatnonzero(traces.flagged).tolist() == flagged


def test_text_is_forty_harmless_lines(tmp_path):
    layout = probe(Recipe(codec="ascii", cards=("C 1 \x1b[2J", "C 2 B")).save(tmp_path))
    assert layout.text.split("\n") == ["C 1 ?[2J", "C 2 B", *[""] * 38]
    assert layout.text_encoding == "ascii"


@pytest.mark.parametrize("codec", ["cp037", "ascii"])
@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("leftover", ["symbols", "random bytes", "the other encoding"])
def test_cards_are_read_whatever_follows_them(tmp_path, codec, count, leftover):
    cards = [f"C{number:2} MADE SURVEY" for number in range(1, count + 1)]
    other = "ascii" if codec == "cp037" else "cp037"
    rest = {
        "symbols": "some_symbol\0\0\0".encode(other) * 300,
        "random bytes": np.random.default_rng(0).bytes(3200),
        "the other encoding": "an old message in a buffer ".encode(other) * 200,
    }[leftover]
    text = ("".join(card.ljust(80) for card in cards).encode(codec) + rest)[:3200]
    layout = probe(saved(tmp_path, text + Recipe().content()[3200:]))
    assert layout.text.split("\n") == cards + [""] * (40 - count)


@pytest.mark.parametrize("codec", ["cp037", "latin-1"])
@pytest.mark.parametrize("first", ["", "@" * 80, "." * 80, "C 1 Pr\xe9-trait\xe9 \xe0 l'\xe9t\xe9"])
def test_banners_and_accents_are_no_leftovers(tmp_path, codec, first):
    text = probe(Recipe(codec=codec, cards=(first, "C 2 LINE 7")).save(tmp_path)).text
    assert text.split("\n")[:2] == [first, "C 2 LINE 7"]


def test_long_traces_and_fine_intervals(tmp_path):
    binary = REVISION_2 | {3269: ("I", 70000), 3273: ("d", 62.5), 3217: ("H", 62)}
    layout, _ = load(
        Recipe(section(2, 70000), binary=binary, trace={117: ("H", 62)}).save(tmp_path)
    )
    assert (layout.samples, layout.interval_ms) == (70000, 0.0625)


def variable(lengths, su=False):
    parts = [Recipe(section(1, n), su=True).content() for n in lengths]
    return Recipe(section(1, lengths[0]), su=su).front() + b"".join(parts)


CLEAN = Recipe(section(200)).content()
BLANK = {115: ("H", 0), 117: ("H", 0)}
REFUSALS = {
    "empty": (b"", "empty"),
    "no traces": (CLEAN[:3600], "no traces"),
    "cut in the samples": (CLEAN[:-10], "truncated.*whole_traces"),
    "cut in a header": (CLEAN[:-600], "truncated.*whole_traces"),
    "cut in the first trace": (CLEAN[:4000], "truncated"),
    "cut su": (Recipe(su=True).content()[:-10], "truncated.*whole_traces"),
    "fewer traces than claimed": (
        Recipe(binary=REVISION_2 | {3513: ("Q", 2**40)}).content(),
        "truncated.*claims",
    ),
    "table": (b"1.5,2.5\n" * 40000, "not a SEG-Y"),
    "noise": (np.random.default_rng(0).bytes(300000), "not a SEG-Y"),
    "zeros": (bytes(20000), "not a SEG-Y"),
    "gzip": (b"\x1f\x8b" + bytes(50), "gzip"),
    "pairs swapped": (Recipe(binary={3297: ("I", 0x02010403)}).content(), "pairs"),
    "variable, and cut": (variable([100, 120, 80, 100, 90])[:-9], "truncated.*whole_traces"),
    "gzip, cut": (gzip.compress(CLEAN)[:-99], "truncated or damaged"),
    "256 extensions": (
        Recipe(section(3), binary=REVISION_2 | {3507: ("H", 256)}).front()
        + (Recipe().header(0) + bytes(256 * 240) + Recipe().payload(section()[0])) * 3,
        "256 header extensions.*limit is 255",
    ),
    "bytes lost": (CLEAN[:90000] + CLEAN[90100:] + bytes(100), "damaged"),
    "interval changes": (
        Recipe(section(200), trace={117: ("H", [2000] * 150 + [4000] * 50)}).content(),
        "interval .*changes.*trace 151",
    ),
    "stale count that nothing corrects": (
        Recipe(binary={3221: ("H", 180)}, trace=BLANK).content(),
        "input.samples",
    ),
    "huge count": (
        Recipe(binary=REVISION_2 | {3269: ("I", 2**31)} | {3221: ("H", 0)}, trace=BLANK).content(),
        "limit",
    ),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals_name_the_cause(tmp_path, name):
    content, words = REFUSALS[name]
    path = saved(tmp_path, content)
    with pytest.raises(DataError, match=words):
        load(path)


@pytest.mark.parametrize("wrong", [{"samples": 180}, {"byte_order": "little"}])
def test_an_override_that_the_file_disproves_is_refused(tmp_path, wrong):
    with pytest.raises(DataError, match=f"input.{next(iter(wrong))}"):
        load(Recipe().save(tmp_path), **wrong)


@pytest.mark.parametrize("wrong", [{"samples": 10**7}, {"interval_ms": 0}, {"sample_format": "x"}])
def test_overrides_are_checked(wrong):
    with pytest.raises(SettingsError):
        replace(Overrides(), **wrong)


def test_text_headers_past_the_limit_are_refused_unless_counted(tmp_path):
    recipe = Recipe(codec="ascii", stanzas=("((A: B))",) * 10_000 + ("((SEG: EndText))",))
    np.testing.assert_array_equal(load(recipe.save(tmp_path))[1].samples, recipe.data)
    with pytest.raises(DataError, match="over 10,000 extended text headers"):
        load(replace(recipe, binary={3505: ("h", -1)}).save(tmp_path))


def test_missing_and_shrinking_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.sgy"):
        with pytest.raises(DataError):
            probe(path)
    layout = probe(saved(tmp_path, CLEAN))
    saved(tmp_path, CLEAN[:5000])
    with Reader(layout) as reader, pytest.raises(DataError, match="truncated"):
        reader.read(np.array([50]))


@pytest.mark.parametrize("su", [False, True])
def test_bytes_swapped_in_pairs_are_refused_without_a_mark(su, tmp_path):
    content = Recipe(np.random.default_rng(0).normal(size=(12, 100)), su=su).content()
    swapped = np.frombuffer(content, "u2").byteswap().tobytes()
    with pytest.raises(DataError, match="swapped in pairs"):
        probe(saved(tmp_path, swapped))
