import warnings
from dataclasses import replace

import numpy as np
import pytest
import segyio
from segy_builder import LAYOUTS, REVISION_2, Recipe, load, rewritten, section

from smbd_cli.errors import DataError
from smbd_cli.segy import NewWriter, OutputForm, WaveletWriter, Writer, container_for, probe

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from obspy.io.segy.segy import SEGYFile, SUFile

KEYS = {9: ("i", 70001), 37: ("i", -250), 71: ("h", -100), 109: ("h", 40), 189: ("i", 66000)}
FILE_REPAIRS = {3217, 3218, 3221, 3222, 3225, 3226, *range(3269, 3273), 3501, 3502}


def differing(a, b):
    return set((np.flatnonzero(np.frombuffer(a, "u1") != np.frombuffer(b, "u1")) + 1).tolist())


@pytest.mark.parametrize("name", LAYOUTS)
def test_output_keeps_header_bytes(tmp_path, name):
    recipe = replace(LAYOUTS[name], trace=LAYOUTS[name].trace | {233: ("Q", 2**63 + 5)})
    target = rewritten(recipe.save(tmp_path), OutputForm())
    layout, traces = load(target)
    np.testing.assert_array_equal(traces.samples, recipe.data)
    assert layout.sample_format == ("ibm" if recipe.format == "ibm" else "ieee")
    assert not any("sample" in note for note in layout.assumptions)
    front = recipe.front()
    assert differing(target.read_bytes()[: len(front)], front) <= FILE_REPAIRS
    for index, header in enumerate(traces.headers):
        assert differing(header.tobytes(), recipe.header(index)) <= {115, 116, 117, 118}


@pytest.mark.parametrize("name", ["ibm little", "su big", "extensions", "trailer", "ascii"])
def test_a_sound_file_comes_back_byte_for_byte(tmp_path, name):
    path = LAYOUTS[name].save(tmp_path)
    assert rewritten(path, OutputForm()).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", LAYOUTS)
def test_plain_output_opens_in_segyio_and_obspy(tmp_path, name):
    recipe = replace(LAYOUTS[name], trace=LAYOUTS[name].trace | KEYS)
    target = rewritten(recipe.save(tmp_path), OutputForm("segy", plain=True))
    count, samples = recipe.data.shape
    expected = [[101 + i, 70001, -250, -100, 40, 66000, samples, 2000] for i in range(count)]
    with segyio.open(target, ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], recipe.data)
        assert [[h[byte] for byte in (21, *KEYS, 115, 117)] for h in file.header] == expected
        assert (file.samples[0], segyio.dt(file)) == (40, 2000)
    with target.open("rb") as stream:
        other = SEGYFile(stream, endian=">", unpack_headers=True)
    np.testing.assert_array_equal([trace.data for trace in other.traces], recipe.data)
    assert [
        [
            h.ensemble_number,
            h.original_field_record_number,
            h.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group,
            h.scalar_to_be_applied_to_all_coordinates,
            h.delay_recording_time,
            h.for_3d_poststack_data_this_field_is_for_in_line_number,
            h.number_of_samples_in_this_trace,
            h.sample_interval_in_ms_for_this_trace,
        ]
        for h in (trace.header for trace in other.traces)
    ] == expected
    assert other.binary_file_header.seg_y_format_revision_number == 0x0100
    assert other.binary_file_header.line_number == (0 if recipe.su else 31)


def test_every_standard_field_survives_a_change_of_byte_order(tmp_path):
    places = sorted(int(field) for field in segyio.TraceField.enums() if int(field) <= 233)
    widths = dict(zip(places, np.diff(places), strict=False))
    values = {b: ("h" if w == 2 else "i", b) for b, w in widths.items() if b not in (115, 117, 215)}
    path = Recipe(order="little", trace=values).save(tmp_path)
    with segyio.open(rewritten(path, OutputForm(plain=True)), ignore_geometry=True) as file:
        assert [file.header[3][byte] for byte in values] == list(values)


def test_segy_becomes_su_with_its_delay_in_milliseconds(tmp_path):
    recipe = Recipe(format="ibm", extensions=1, trace={109: ("h", 1000), 215: ("h", -10)})
    with rewritten(recipe.save(tmp_path), OutputForm("su")).open("rb") as stream:
        traces = SUFile(stream, endian=">").traces
    np.testing.assert_array_equal([trace.data for trace in traces], recipe.data)
    assert traces[0].header.delay_recording_time == 100


def test_su_becomes_segy_without_a_false_time_scalar(tmp_path):
    recipe = Recipe(su=True, order="little", trace={109: ("h", 4), 215: ("h", 100)})
    with segyio.open(rewritten(recipe.save(tmp_path), OutputForm("segy")), strict=False) as file:
        np.testing.assert_array_equal(file.trace.raw[:], recipe.data)
        assert file.samples[0] == 4


@pytest.mark.parametrize("codec", ["cp037", "ascii"])
def test_history_takes_one_blank_card(tmp_path, codec):
    path = Recipe(codec=codec, cards=("C 1 A", "C 2", "C 3 B", "C 4", "C 5")).save(tmp_path)
    target = rewritten(path, OutputForm(history="déconvolved\n" + "x" * 99))
    assert probe(target).text.split("\n")[3].startswith("C 4 d?convolved x")
    assert differing(target.read_bytes(), path.read_bytes()) <= set(range(241, 321))


def test_history_never_replaces_text(tmp_path):
    layout = probe(Recipe(cards=("C in use",) * 40).save(tmp_path))
    with Writer(tmp_path / "out", layout, OutputForm(history="line"), 1) as writer:
        assert "no blank card" in writer.notes[0]


def test_a_range_is_written_in_any_order_and_resumed(tmp_path):
    recipe = Recipe(format="ibm", order="little", binary=REVISION_2 | {3513: ("Q", 12)})
    layout, traces = load(recipe.save(tmp_path))
    traces.samples.flags.writeable = traces.headers.flags.writeable = False
    target = tmp_path / "out"
    for resume, positions in ((False, np.array([4, 0, 1])), (True, np.array([3, 2]))):
        with Writer(target, layout, OutputForm(), 5, resume) as writer:
            assert target.stat().st_size == 3600 + 5 * 640
            writer.write(positions, traces.headers[positions], traces.samples[positions])
            writer.sync()
    np.testing.assert_array_equal(load(target)[1].samples, recipe.data[:5])
    with pytest.raises(DataError, match="resume"):
        Writer(target, layout, OutputForm(), 6, resume=True)


def test_ibm_output_is_the_nearest_word(tmp_path):
    layout, traces = load(Recipe(format="ibm").save(tmp_path))
    random = np.random.default_rng(0)
    values = np.float32(random.normal(size=(12, 100)) * 10 ** random.uniform(-30, 30, (12, 100)))
    with Writer(tmp_path / "out", layout, OutputForm(), 12) as writer:
        writer.write(np.arange(12), traces.headers, values)
    with segyio.open(tmp_path / "out", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:], values, rtol=2**-21)


def test_an_overridden_interval_is_written(tmp_path):
    for interval in (4, 0.0625, 100):
        target = rewritten(Recipe().save(tmp_path), OutputForm(), interval_ms=interval)
        assert load(target)[0].interval_ms == interval
    with pytest.raises(DataError, match="plain"):
        rewritten(Recipe().save(tmp_path), OutputForm(plain=True), interval_ms=100)


@pytest.mark.parametrize(
    ("interval", "delay"), [(4, -100), (0.25, -6.25), (0.333, -8.325), (0.0625, -1.5625), (40, 0)]
)
def test_new_files_keep_their_time_axis(tmp_path, interval, delay):
    data, path = section(5, 51), tmp_path / "new.sgy"
    with NewWriter(path, 51, interval, delay, ["Wavelets"]) as writer:
        writer.append(data[:2])
        writer.append(data[:2])
    with NewWriter(path, 51, interval, delay, keep=2) as writer:
        writer.append(data[2:])
    layout, traces = load(path)
    assert (layout.interval_ms, layout.assumptions) == (pytest.approx(interval), ())
    assert layout.text.startswith("C 1 Wavelets")
    np.testing.assert_allclose(traces.delays_ms, delay)
    with segyio.open(path, ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], data)
        assert file.attributes(21)[:].tolist() == [1, 2, 3, 4, 5]
        assert file.samples[0] == pytest.approx(delay)


def test_segyio_writes_new_files_and_the_fallback_gives_its_bytes(tmp_path, monkeypatch):
    def written(name):
        with NewWriter(tmp_path / name, 100, 0.25, -6.25, ["Made, for 1 test: a/b"]) as writer:
            writer.append(section())
        return (tmp_path / name).read_bytes()

    def refuse(*_, **__):
        raise OSError

    with monkeypatch.context() as patched:
        patched.setattr(NewWriter, "_create_as_bytes", refuse)
        patched.setattr("smbd_cli.segy.io.writer._put_traces", refuse)
        by_segyio = written("first")
    for name in ("create", "open"):
        monkeypatch.setattr(segyio, name, refuse)
    assert written("second") == by_segyio


@pytest.mark.parametrize(("container", "opener"), [("segy", segyio.open), ("su", segyio.su.open)])
def test_new_files_take_header_columns(tmp_path, container, opener):
    columns = {21: 70_000 + np.arange(12), 29: 2, 37: -25 * np.arange(12), 71: -100, 189: 7}
    with NewWriter(tmp_path / "new", 100, 2, container=container, stacked=False) as writer:
        writer.append(section(), columns)
    with opener(tmp_path / "new", ignore_geometry=True) as file:
        assert [file.header[3][byte] for byte in (1, *columns)] == [4, 70_003, 2, -75, -100, 7]
    assert not probe(tmp_path / "new").stacked


@pytest.mark.parametrize("container", ["segy", "su"])
@pytest.mark.parametrize(
    ("interval", "samples", "delay"),
    [(4, 51, -100), (0.5, 53, -13), (0.25, 57, -7), (0.1, 61, -3), (0.07, 201, -7)],
)
def test_wavelets_are_padded_to_start_on_a_whole_millisecond(
    tmp_path, container, interval, samples, delay
):
    """Then the delay field is right with no scalar, which is how segysak and SU read it."""
    data, path = section(3, 51), tmp_path / "new"
    for keep, part in ((0, data[:2]), (2, data[2:])):
        with WaveletWriter(path, 51, interval, container=container, keep=keep) as writer:
            writer.append(part)
    opener = segyio.su.open if container == "su" else segyio.open
    with opener(path, ignore_geometry=True) as file:
        assert (file.header[2][109], file.header[2][215]) == (delay, 0)
        padded = np.pad(data, ((0, 0), ((samples - 51) // 2,) * 2))
        np.testing.assert_array_equal(file.trace.raw[:], padded)


def test_wavelets_that_would_need_much_padding_keep_their_length(tmp_path):
    with WaveletWriter(tmp_path / "new", 51, 0.333) as writer:
        writer.append(section(1, 51))
    layout, traces = load(tmp_path / "new")
    assert (layout.samples, traces.delays_ms[0]) == (51, pytest.approx(-8.325))


def test_new_su(tmp_path):
    with NewWriter(tmp_path / "new", 100, 2, -50, container="su") as writer:
        writer.append(section())
    layout, traces = load(tmp_path / "new")
    assert (layout.container, traces.delays_ms[0]) == ("su", -50)
    np.testing.assert_array_equal(traces.samples, section())


def test_container_for():
    names = ["a.SU", "-", "a.b.Sgy", "a.segy", "a.dat", "su"]
    assert [container_for(name) for name in names] == ["su", "su", "segy", "segy", None, None]
