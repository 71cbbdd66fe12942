import pytest
from scenes import ROOT, cli

from smbd_cli import SettingsError, segy
from smbd_cli.settings import Settings, changed, from_flags, resolve, to_markdown, to_yaml
from smbd_cli.settings.schema import SAMPLE_FORMATS

TEXT = "sparsity: 0.5\ntolerance: 0.0001\nwavelet:\n  phase_deg: minimum\nrefine:\n  stack: false\n"
MEANT = {
    "sparsity": 0.5,
    "tolerance": 1e-4,
    "wavelet.phase_deg": "minimum",
    "refine.denoise": False,
}


def read(folder, content, *flags):
    path = folder / "config.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return resolve(path, from_flags(flags))


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        ("# r\xe9glages\n" + TEXT).encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("0.0001", "1e-4").replace("0.5", "0,5").replace("false", "No"),
        TEXT.upper(),
        TEXT.replace("  ", "\t"),
        TEXT.replace("wavelet:\n  ", "wavelet.") + "noise:\nversion: 1\n",
    ],
)
def test_a_config_is_read_however_it_was_saved(content, tmp_path):
    assert changed(read(tmp_path, content)) == MEANT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("solver: fast\nsparsty: 1\n", "line 2: unknown key sparsty.*choice is sparsity"),
        ("wavelet:\n  lenght_ms: 80\n", "line 2: unknown key.*choice is wavelet.length_ms"),
        ("phase_deg: 10\n", "choice is wavelet.phase_deg"),
        ("sparsity: 1\n\nsparsity: 0\n", "line 3: sparsity is repeated from line 1"),
        ("time:\n  end_ms: 9\ntime.end_ms: 8\n", "line 3: time.end_ms is repeated"),
        ("sparsity: 1.5\n", "line 1: sparsity.*from 0 to 1.*choice is 1"),
        ("sparsity: .nan\n", "not valid"),
        ("geometry.gather_byte: ofset\n", "choice is offset"),
        ("solver: spgl\n", "choice is spgl1"),
        ("wavelet:\n  smoothing: 10\n", "odd.*choice is 11"),
        ("patch:\n  length_ms: 1,200\n", "ambiguous"),
        ("sparsity: [1, 2]\n", "takes one value"),
        ("My settings\nsparsity: 1\n", "line 2: not valid YAML"),
        ("sparsity=1\n", "key: value"),
        ("version: 5\n", "Upgrade"),
        ("time: {start_ms: 9, end_ms: 1}\n", "less than"),
        ("noise: {source: given}\n", "needs noise.rms"),
        ("noise: {source: dip, rms: 1}\n", "has no use"),
        ("wavelet: {length_ms: 80, length_samples: 41}\n", "not both"),
        ("a: " + "[" * 5000, "nesting"),
        ("a: &a 1\nb: [" + "*a," * 200 + "]", "aliases"),
        ("#" * 1_100_000, "1 MB"),
        (b"\0\1\0\0\2\3" * 9, "not a text file"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_config_names_the_cause(content, message, tmp_path):
    with pytest.raises(SettingsError, match=message):
        read(tmp_path, content)


def test_a_header_key_may_be_named(tmp_path):
    geometry = read(tmp_path, "geometry: {gather_byte: fldr, inline_byte: INLINE_3D}").geometry
    assert (geometry.gather_byte, geometry.inline_byte) == (9, 189)


def test_flags_beat_the_file_which_beats_the_defaults(tmp_path):
    content = "sparsity: 0.2\niterations: 3\nwavelet: {length_samples: 51}\nnoise: {rms: 2}\n"
    flags = ("sparsity=0.9", "wavelet.length_ms=80", "noise.source=dip")
    expected = {"sparsity": 0.9, "iterations": 3, "wavelet.length_ms": 80}
    assert changed(read(tmp_path, content, *flags)) == expected


@pytest.mark.parametrize("name", ["w.txt", "a: b #c 'd\" \xe9\U0001f600.txt", "tab\t\U0001f600"])
def test_settings_survive_being_written(name, tmp_path):
    settings = read(tmp_path, TEXT, f"wavelet.file={tmp_path / name}", "noise.rms=1.25e-17")
    assert read(tmp_path, to_yaml(settings)) == settings


def test_the_printed_config_is_the_defaults(tmp_path):
    assert read(tmp_path, cli("config").stdout) == Settings()


def test_a_bad_flag_exits_2():
    assert "choice is sparsity" in cli("config", "--set", "sparse=1", code=2).stderr
    assert "KEY=VALUE" in cli("config", "--set", "sparsity", code=2).stderr


@pytest.mark.parametrize("config", sorted((ROOT / "configs").iterdir()), ids=lambda path: path.stem)
def test_each_shipped_config_runs_without_warning(config, here):
    # Two configs state a phase, so their data has it: the run rightly warns of a contradiction.
    wavelets = {"gathers": ("--wavelet", "minimum-phase"), "stack": ()}
    cli("synth", "in.sgy", "--size", 12, 300, *wavelets.get(config.stem, ("--phase-deg", 50)))
    said = cli("run", "in.sgy", "out.sgy", "--config", config).stderr
    # The published method takes dip for noise, and the run must say so.
    lost = said.count("Warning: Signal was lost")
    assert said.count("Warning") == lost == (config.stem == "paper")


def test_the_schema_offers_the_formats_that_can_be_read():
    assert set(SAMPLE_FORMATS) == set(segy.SAMPLE_FORMATS)


def test_the_settings_page_is_current():
    assert (ROOT / "docs" / "settings.md").read_text() == to_markdown(), "run `make docs`"


def test_an_empty_group_may_be_written_as_null(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text("wavelet: null\nnoise:\nrefine: ~\nsparsity: 0.5\n")
    assert changed(resolve(path)) == {"sparsity": 0.5}
