"""Properties that hold for random files. They are seeded, so each run tries the same ones."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import segyio
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from segy_builder import CODES, LAYOUTS, Recipe, data_for, load, rewritten, saved, section

from smbd_cli.errors import SmbdError
from smbd_cli.segy import OutputForm, Reader, probe, scan
from smbd_cli.segy.format.sample_formats import decode, encode

seeded = settings(max_examples=100, derandomize=True, deadline=None, database=None)
forms = st.builds(OutputForm, st.sampled_from([None, "segy", "su"]), st.booleans())


@st.composite
def recipes(draw):
    data = section(draw(st.integers(1, 9)), draw(st.integers(1, 300)), draw(st.integers(0, 99)))
    order = draw(st.sampled_from(["big", "little"]))
    if draw(st.integers(0, 3)) == 0:
        return Recipe(data, order=order, su=True)
    name = draw(st.sampled_from(sorted(CODES)))
    return Recipe(
        data_for(name, data),
        name,
        order,
        codec=draw(st.sampled_from(["cp037", "ascii"])),
        stanzas=("((A: B))",) * draw(st.integers(0, 2)),
        extensions=draw(st.integers(0, 2)),
        tail=bytes(draw(st.integers(0, 200))),
    )


@seeded
@given(recipes(), forms)
def test_random_layouts_survive_a_round_trip(tmp_path_factory, recipe, form):
    path = recipe.save(tmp_path_factory.getbasetemp())
    layout, traces = load(rewritten(path, form))
    np.testing.assert_array_equal(traces.samples, recipe.data)
    assert layout.interval_ms == 2


@seeded
@given(recipes(), st.integers(0, 2**32))
def test_segyio_and_the_numpy_decoder_agree(tmp_path_factory, recipe, seed):
    """They agree on any bits, but for the formats and the IBM words that segyio misreads."""
    assume(recipe.format not in ("fixed_gain", "int24", "uint24"))
    random = np.random.default_rng(seed)
    recipe = replace(recipe, extensions=0, tail=b"")
    layout = probe(path := recipe.save(tmp_path_factory.getbasetemp()))
    content = np.frombuffer(path.read_bytes(), np.uint8).copy()
    raw = content[layout.data_start :].reshape(layout.traces, -1)[:, 240:]
    raw[...] = random.integers(0, 256, raw.shape)
    if recipe.format == "ibm":
        words = raw.view(">u4" if recipe.order == "big" else "<u4")
        exponents, digits = random.integers([34, 1], [96, 16], (*words.shape, 2)).T
        words[...] = words & 0x800FFFFF | exponents.T << 24 | digits.T << 20
    path.write_bytes(content.tobytes())
    indices = random.integers(0, layout.traces, 12)
    opener = segyio.su.open if recipe.su else segyio.open
    with opener(path, ignore_geometry=True, endian=recipe.order) as file, np.errstate(all="ignore"):
        expected = file.trace.raw[:].reshape(layout.traces, -1).astype(np.float32)
    decoded = np.empty_like(expected)
    decode(raw, recipe.format, recipe.order, decoded)
    np.testing.assert_array_equal(decoded, expected)
    with Reader(layout) as traces:
        np.testing.assert_array_equal(traces.read(indices).samples, expected[indices])


def test_ibm_words_that_segyio_misreads_are_read_right(tmp_path):
    words = {0x42010000: 1.0, 0x40000000: 0.0, 0x21100000: 16.0**-32, 0x61100000: np.inf}
    for word, value in words.items():
        content = Recipe(format="ibm").content()[:-4] + word.to_bytes(4, "big")
        assert load(saved(tmp_path, content))[1].samples[-1, -1] == value


def test_mutated_headers_read_right_or_are_refused(tmp_path):
    random = np.random.default_rng(0)
    names = ["ieee big", "ibm little", "int16 big", "su little", "extensions", "counted stanzas"]
    layout_bytes = [3216, 3217, 3220, 3221, *range(3268, 3280), 3296, *range(3500, 3532)]
    for name in names:
        recipe, read = LAYOUTS[name], 0
        clean = np.frombuffer(recipe.content(), np.uint8)
        start = len(recipe.front())
        stride = (len(clean) - start) // len(recipe.data)
        for _ in range(60):
            content = clean.copy()
            for _ in range(random.integers(1, 5)):
                in_trace = random.choice([random.integers(240), random.integers(114, 118)])
                place = start + stride * random.choice([0, 1, 5, 11]) + in_trace
                if start and random.random() < 0.5:
                    place = random.choice(layout_bytes)
                content[place] = random.choice([0, 1, 2, 255, random.integers(256)])
            with contextlib.suppress(SmbdError):
                path = saved(tmp_path, content.tobytes())
                traces = load(rewritten(path, OutputForm(), weighting=False), weighting=False)[1]
                np.testing.assert_array_equal(traces.samples, recipe.data)
                read += 1
        assert read >= 20, name  # refusing every file would pass too


@seeded
@given(recipes(), st.integers(0, 2**32), forms)
def test_wrecked_files_raise_only_clean_errors(tmp_path_factory, recipe, seed, form):
    random = np.random.default_rng(seed)
    content = np.frombuffer(recipe.content(), np.uint8).copy()
    places = random.integers(0 if recipe.su else 3200, len(content), random.choice([3, 30, 300]))
    content[places] = random.integers(0, 256, len(places))
    size = random.choice([len(content), random.integers(len(content))])
    path = saved(tmp_path_factory.getbasetemp(), content[:size].tobytes())
    with contextlib.suppress(SmbdError):
        rewritten(path, form, whole_traces=True)


@seeded
@given(st.integers(1, 60), st.integers(0, 2**32))
def test_every_trace_is_in_one_panel_whatever_the_keys(tmp_path_factory, count, seed):
    random = np.random.default_rng(seed)
    numbers = np.arange(count)
    trace = {}
    for byte in (9, 13, 17, 21, 37, 73, 181, 185, 189, 193):
        period = random.integers(1, 9)
        patterns = [0 * numbers, numbers // period, numbers % period, random.integers(0, 4, count)]
        patterns.append(random.integers(-(2**31), 2**31, count))
        trace[byte] = ("i", patterns[random.integers(5)])
    path = Recipe(np.ones((count, 1)), trace=trace).save(tmp_path_factory.getbasetemp())
    geometry = scan(probe(path))
    indices = np.concatenate([geometry.panel(i).indices for i in range(len(geometry))])
    assert sorted(indices[indices >= 0]) == numbers.tolist()


def nearest_ibm_word(value):
    """Return the IBM word that is nearest to the value, by exact arithmetic."""
    if value == 0:
        return 0
    word = 0x7FFFFFFF
    if math.isfinite(value):
        power = next(n for n in range(-64, 64) if abs(value) < 16.0**n)
        word = (power + 64) << 24 | round(abs(value) / 16.0**power * 2**24)
    return word | (math.copysign(1, value) < 0) << 31


def test_any_float_becomes_the_nearest_ibm_word():
    fractions = [0, 1, 2, 4, 12, 0x7FFFFF, *np.random.default_rng(0).integers(1 << 23, size=6)]
    bits = np.add.outer(np.arange(512) << 23, fractions).astype(np.uint32).reshape(1, -1)
    values, raw = bits.view(np.float32), np.empty((1, 4 * bits.size), np.uint8)
    encode(values, "ibm", "big", raw)
    assert raw.view(">u4")[0].tolist() == [nearest_ibm_word(v) for v in values[0].tolist()]
