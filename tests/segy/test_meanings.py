"""Headers and wrappings that change what the samples mean, or where they are."""

import bz2
import gc
import gzip
import lzma
from dataclasses import replace

import numpy as np
import pytest
import segyio
from scipy import signal
from segy_builder import CODES, REVISION_2, Recipe, line, load, rewritten, saved, section

from smbd_cli.errors import DataError
from smbd_cli.pipeline.inputs.survey import open_survey
from smbd_cli.segy import OutputForm, Reader, Writer, probe, scan
from smbd_cli.settings import Settings

N = np.arange(12)
LABEL = "   1SY1.0RECORD     32767"


def field(traces, byte, kind):
    size = np.dtype(kind).itemsize
    return traces.headers[:, byte - 1 : byte - 1 + size].copy().view(">" + kind)[:, 0].tolist()


@pytest.mark.parametrize("name", ["int16", "int32", "int24", "int8"])
def test_the_weighting_factor_scales_integers_once(tmp_path, name):
    recipe = Recipe(format=name, trace={169: ("h", N - 2)})
    path, right = recipe.save(tmp_path), recipe.data * 2.0 ** (2 - N[:, None])
    np.testing.assert_array_equal(load(path)[1].samples, right)
    np.testing.assert_array_equal(load(path, weighting=False)[1].samples, recipe.data)
    out = load(rewritten(path, OutputForm()))[1]
    np.testing.assert_array_equal(out.samples, right)
    assert not any(field(out, 169, "i2"))


@pytest.mark.parametrize(("name", "factor"), [("ibm", 10), ("ieee", 10), ("int16", 4000)])
def test_a_weighting_factor_on_floats_or_of_junk_is_left_alone(tmp_path, name, factor):
    path = Recipe(format=name, trace={169: ("h", factor)}).save(tmp_path)
    out = load(rewritten(path, OutputForm()))[1]
    np.testing.assert_array_equal(out.samples, section())
    assert set(field(out, 169, "i2")) == {factor}


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("peak", [0.9, 0.05])
@pytest.mark.parametrize("bits", [8, 16, 24, 32, 64])
def test_the_samples_show_whether_integers_are_signed(tmp_path, bits, peak, order):
    half = 2 ** (bits - 1)
    signed = section(peak=peak * half)
    for name, data in ((f"int{bits}", signed), (f"uint{bits}", signed + half)):
        for label in (f"int{bits}", f"uint{bits}"):
            recipe = Recipe(data, name, order, binary={3225: ("H", CODES[label])})
            layout, traces = load(recipe.save(tmp_path))
            np.testing.assert_array_equal(traces.samples, np.float32(data))
            assert bool(layout.assumptions) == (name != label)


@pytest.mark.parametrize("order", ["in turn", "in halves"])
def test_envelopes_beside_waveforms_are_flagged(tmp_path, order):
    data = line(48)
    envelopes = np.arange(48) % 3 == 0 if order == "in turn" else np.arange(48) >= 24
    data[envelopes] = np.abs(signal.hilbert(data[envelopes]))
    layout, traces = load(Recipe(data).save(tmp_path))
    assert traces.flagged.tolist() == envelopes.tolist() and "envelope" in layout.warnings[0]


def test_a_bias_on_some_channels_and_a_file_of_envelopes_are_not_flagged(tmp_path):
    data = line(48)
    for other in (data + 20 * (np.arange(48) % 2)[:, None], np.abs(signal.hilbert(data))):
        assert not load(Recipe(other).save(tmp_path))[1].flagged.any()


@pytest.mark.parametrize(("in_file", "in_traces"), [(-1, 2000), (2000, -1)])
def test_an_interval_of_minus_one_gives_way_to_the_other(tmp_path, in_file, in_traces):
    path = Recipe(binary={3217: ("h", in_file)}, trace={117: ("h", in_traces)}).save(tmp_path)
    layout = load(path)[0]
    assert layout.interval_ms == 2 and "-1" in layout.assumptions[0]
    assert rewritten(path, OutputForm()).read_bytes() == Recipe().content()


EXTENDED = {25: ("q", 1 + N // 4), 129: ("d", 50.2 * (N % 4)), 145: ("d", 2000.5)}
EXTENDED |= {161: ("d", 6074232.25 + N), 33: ("d", -12.5)}


@pytest.mark.parametrize("order", ["big", "little"])
def test_extension_1_overrides_the_standard_fields(tmp_path, order):
    trace = {71: ("h", -10), 73: ("i", 55)}
    path = Recipe(order=order, extensions=1, extension_1=EXTENDED, trace=trace).save(tmp_path)
    layout = probe(path)
    assert (layout.interval_ms, scan(layout).kind, len(scan(layout))) == (2.0005, "gathers", 3)
    plain = load(rewritten(path, OutputForm(plain=True)))[1]
    assert field(plain, 21, "i4") == (1 + N // 4).tolist()
    assert field(plain, 37, "i4") == [0, 50, 100, 151] * 3
    coordinates = [
        field(plain, byte, kind)[1] for byte, kind in ((71, "i2"), (73, "i4"), (181, "i4"))
    ]
    assert coordinates == [-100, 550, 607423325]
    assert (field(plain, 69, "i2")[0], field(plain, 41, "i4")[0]) == (-100, -1250)
    assert load(rewritten(path, OutputForm(), interval_ms=4))[0].interval_ms == 4
    with Writer(tmp_path / "out", layout, OutputForm(plain=True), 12) as writer:
        assert "extensions are left out" in writer.notes[0]


def test_an_interval_that_changes_in_extension_1_is_refused(tmp_path):
    recipe = Recipe(extensions=1, extension_1={145: ("d", np.where(N < 9, 2000, 2000.5))})
    with pytest.raises(DataError, match=r"changes.*trace 10"):
        load(recipe.save(tmp_path))


@pytest.mark.parametrize("codec", ["ascii", "cp037"])
@pytest.mark.parametrize("offset", [0, 6800, 6928])
def test_a_tape_label_is_kept_unless_the_output_is_plain(tmp_path, codec, offset):
    binary = REVISION_2 | {3521: ("Q", offset)}
    recipe = Recipe(label=LABEL.ljust(128).encode(codec), stanzas=("((A: B))",), binary=binary)
    layout, traces = load(path := recipe.save(tmp_path))
    np.testing.assert_array_equal(traces.samples, recipe.data)
    assert layout.text.startswith("C 1 TEST")
    assert rewritten(path, OutputForm()).read_bytes() == path.read_bytes()
    with segyio.open(rewritten(path, OutputForm(plain=True)), ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], recipe.data)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
@pytest.mark.parametrize("su", [False, True])
def test_a_compressed_file_is_read_and_its_copy_removed(tmp_path, module, su):
    content = Recipe(su=su).content()
    assert (
        rewritten(saved(tmp_path, module.compress(content)), OutputForm()).read_bytes() == content
    )
    layout = probe(tmp_path / "input.dat")
    copy = layout.path
    assert copy.read_bytes() == content
    del layout
    gc.collect()
    assert not copy.parent.exists()


LENGTHS = {
    "all differ": [100, 120, 80, 100, 90],
    "late": [100] * 150 + [60] * 8,
    "last": [100] * 20 + [60],
    "first": [20] + [100] * 20,
    "back in step": [100] * 90 + [90, 110] + [100] * 90,
    "a size that fits one length": [100] * 30 + [60] * 8,
}


@pytest.mark.parametrize("name", LENGTHS)
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"su": True, "order": "little"},
        {"format": "ibm"},
        {"extensions": 1},
        {"tail": bytes(50)},
    ],
)
def test_traces_of_variable_length_come_back_at_their_own(tmp_path, name, form):
    lengths = LENGTHS[name]
    padded = section(len(lengths), max(lengths)) * (np.arange(max(lengths)) < np.c_[lengths])
    recipe = Recipe([row[:n] for row, n in zip(padded, lengths, strict=True)], **form)
    layout = open_survey(recipe.save(tmp_path), Settings()).layout
    order = np.random.default_rng(0).permutation(len(lengths))
    with Reader(layout) as reader:
        traces = reader.read(order)
    np.testing.assert_array_equal(traces.samples, padded[order])
    for plain in (False, True):
        with Writer(
            tmp_path / f"{plain}", layout, OutputForm("segy" if plain else None, plain), len(order)
        ) as writer:
            writer.write(order, traces.headers, traces.samples)
    assert (tmp_path / "False").read_bytes() == replace(recipe, tail=b"").content()
    with segyio.open(tmp_path / "True", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], padded)


def su(**values):
    places = {"trid": (29, "h"), "dt": (117, "H"), "d1": (181, "f"), "f1": (185, "f")}
    return Recipe(su=True, trace={places[k][0]: (places[k][1], v) for k, v in values.items()})


LONG, PICO = "From " + "a long path/" * 10, "The sample interval is given in picoseconds"
AXES = {
    "trace code": (Recipe(trace={29: ("h", 25)}), "m", 2, 0),
    "feet": (Recipe(trace={29: ("h", 25)}, binary={3255: ("h", 2)}), "ft", 2, 0),
    "petrel": (Recipe(cards=("C 1", "C 9 Depth min: -4502.00 max: -2.00")), "m", 2, 0),
    "water depth": (Recipe(cards=("C 1 WATER DEPTH MIN: 80 MAX: 95",)), "ms", 2, 0),
    "picoseconds": (Recipe(cards=("C 1 SAMPLE INTERVAL IN PICOSECONDS",)), "ns", 2, 0),
    "nanoseconds": (Recipe(cards=("C 1 Sample interval: 2000 nanoseconds",)), "us", 2, 0),
    "2 nanoseconds": (Recipe(cards=("C 1 Sample interval: 2.0 nanoseconds",)), "ns", 2, 0),
    **{
        f"a long line, {end!r}": (Recipe(codec=codec, cards=(LONG + end + PICO,)), "ns", 2, 0)
        for codec, end in (("ascii", "\n"), ("ascii", "\r\n"), ("ascii", "\r"), ("cp037", "\x85"))
    },
    **{
        sentence: (Recipe(codec="ascii", cards=(sentence,)), unit, 2, 0)
        for sentence, unit in {
            "Every time in this file is in picoseconds, not microseconds.": "ns",
            "ALL TIMES ARE IN PICOSECONDS": "ns",
            "Radar.\nAll times in this file are\nin picoseconds.": "ns",
            "Time unit: ps": "ns",
            "Sample interval (psec): 2000": "ns",
            "Sample interval = 2 ns": "ns",
            "Times are in nanoseconds rather than picoseconds": "us",
            "All times are in microseconds, not picoseconds": "ms",
            "Time window: 200 nanoseconds": "ms",
            "ALL TIMES IN PS DOMAIN": "ms",
            "dt=2000 ns=100": "ms",
        }.items()
    },
    "fifty lines": (Recipe(codec="ascii", cards=("-\n" * 50 + PICO,)), "ns", 2, 0),
    "no line ends": (Recipe(cards=(LONG + PICO,)), "ns", 2, 0),
    "full cards": (
        Recipe(cards=("C 1 INTERVAL".ljust(80, "."), "C 2 PICOSECONDS")),
        "ms",
        2,
        0,
    ),
    "su": (su(trid=130, dt=0, d1=12.5, f1=100), "m", 12.5, 100),
    "su with a stale dt": (su(trid=130, d1=100), "m", 100, 0),
    "su in kilometres": (su(trid=130, dt=0, d1=0.01, f1=0.5), "m", 10, 500),
    "su by d1 alone": (su(dt=0, d1=5), "m", 5, 0),
    "su in seconds": (su(dt=0, d1=0.004), "ms", 4, 0),
    "su in time": (su(d1=0.002), "ms", 2, 0),
}


@pytest.mark.parametrize("name", AXES)
def test_the_axis_is_found_and_survives_a_change_of_container(tmp_path, name):
    recipe, *axis = AXES[name]
    layout, traces = load(path := recipe.save(tmp_path))
    assert [layout.unit.symbol, layout.interval_ms, traces.delays_ms[0]] == axis
    assert load(path, unit="ft")[0].unit.symbol == "ft"
    assert rewritten(path, OutputForm()).read_bytes() == path.read_bytes()
    if axis[0] in ("m", "ms"):
        layout, traces = load(rewritten(path, OutputForm("segy" if recipe.su else "su")))
        assert [layout.unit.symbol, layout.interval_ms, traces.delays_ms[0]] == axis


def test_picoseconds_that_are_not_said_of_the_interval_get_a_note(tmp_path):
    layout = probe(Recipe(cards=("C 1 WINDOW: 200000 PICOSECONDS",)).save(tmp_path))
    assert layout.unit.symbol == "ms" and "input.unit=ns" in layout.assumptions[0]


def test_su_spectra_get_a_warning(tmp_path):
    assert "spectra" in probe(su(trid=118, dt=0, d1=0.5).save(tmp_path)).warnings[0]


def test_bytes_181_to_240_do_not_become_junk(tmp_path):
    keys = {181: ("i", 62019720), 185: ("i", 607423290), 189: ("i", 7), 193: ("i", N)}
    out = load(rewritten(Recipe(trace=keys).save(tmp_path), OutputForm("su")))[1]
    assert not out.headers[:, 180:].any()
    own = {181: ("f", 0.002), 189: ("f", 12.5), 193: ("f", -3), 205: ("i", 12), 209: ("h", 1)}
    path = Recipe(su=True, trace=own).save(tmp_path)
    assert not load(rewritten(path, OutputForm("segy")))[1].headers[:, 180:].any()
    layout, traces = load(path)
    with Writer(tmp_path / "part", layout, OutputForm(), 5) as writer:
        writer.write(N[:5], traces.headers[:5], traces.samples[:5])
    assert field(load(tmp_path / "part")[1], 205, "i4") == [5] * 5
    # Keys that came into SU from SEG-Y go back.
    out = load(rewritten(Recipe(su=True, trace=keys).save(tmp_path), OutputForm("segy")))[1]
    assert [field(out, byte, "i4")[3] for byte in keys] == [62019720, 607423290, 7, 3]
