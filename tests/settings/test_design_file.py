"""The design file. What a release wrote must open in every later one: never edit `designs`."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from matplotlib.image import imread
from scenes import ROOT, cli, correlation, section

import smbd_cli
from smbd_cli.errors import SettingsError
from smbd_cli.settings import resolve
from smbd_cli.settings.design_file import design_to_yaml

STORED = sorted((ROOT / "tests" / "settings" / "designs").glob("*/survey.design.yaml"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_a_stored_design_is_applied_and_drawn(path, here):
    """Each is of lines from `section`, at a phase of 60 degrees, made with tolerance=0.01."""
    assert resolve(design=path).tolerance == 0.01
    made = section(traces=24, phase_deg=60, seed=20)
    result = smbd_cli.deconvolve(made.data, 2, design=path)
    assert not result.summary.warnings and correlation(result.reflectivity, made.truth) > 0.7
    cli("plot", path, "design.png")
    assert imread("design.png")[..., :3].std() > 0.05


def test_a_design_of_version_1_claims_no_test_and_keeps_its_shaped_band():
    summary = smbd_cli.deconvolve(section(traces=24).data, 2, design=STORED[0]).summary
    assert summary.beyond_band is None and summary.chosen["shaped_taper"] == 1.5


def test_a_design_survives_being_written_again(here):
    design = resolve(design=STORED[0]).survey_design
    Path("ours.yaml").write_text(design_to_yaml(design, ["a: b #\n.sgy"]))
    Path("theirs.yaml").write_text(yaml.safe_dump(yaml.safe_load(STORED[0].read_text())), "utf-16")
    for name in ("ours.yaml", "theirs.yaml"):
        assert resolve(design=Path(name)).survey_design == design


@pytest.mark.parametrize("none", ["", "null", "~", "{}"])
def test_a_design_may_hold_no_settings(none, here):
    text = re.sub(r"\nsettings:(\n  .*)*", f"\nsettings: {none}", STORED[0].read_text())
    Path("bare.yaml").write_text(text)
    assert resolve(design=Path("bare.yaml")).tolerance == resolve().tolerance != 0.01


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        ("version: 1", "version: 3", "Upgrade"),
        ("(?s).*", "", "is not a design"),
        ("(?s).*", "wells: []", "is not a design"),
        ("(?s).*", "version: 3\nmethod: smbd", "Pass it as --config"),
        ("(?s)# The settings that.*", "", "cut short"),
        (r"(?s)\]\n *data_db.*", "", "not valid YAML"),
        (r"\n +[-\d][^\n\]]*,(?=\n)", "", "needs [0-9]+ samples"),
        (r"\[[-\d.e]+,", "[nan,", "samples: 'nan' is not valid"),
        ("sparsity: ", "sparsty: ", "the nearest is sparsity"),
        ("  overlap: .*\n", "", "`overlap` is missing"),
        ("period_ms: ", "period_ms: -", "period_ms: '-"),
        ("- time_ms: ", "- time_ms: 99", "do not rise"),
        ("tolerance: ", "tolerance: 1", "line [0-9]+: tolerance"),
        ("(  sparsity: .*\n)", r"\1\1", "sparsity is repeated"),
        ("period_ms: .*", "period_ms: [1, 2]", "period_ms takes one value"),
        (r" samples:[^\]]*\]", " samples: 1", "samples takes a list"),
        ("\nsettings:", "\nsettings:\n  method: predictive", "method is not what the design"),
        ("\nsettings:", "\nsettings:\n  wavelet: {start: peaks}", "wavelet.start is not what"),
        ("low_hz: ", "low_hz: 9", "low_hz is above its high_hz"),
    ],
)
def test_a_bad_design_gets_one_message(here, pattern, replacement, message):
    Path("bad.yaml").write_text(re.sub(pattern, replacement, STORED[0].read_text(), count=1))
    with pytest.raises(SettingsError, match=f"^bad.yaml.*{message}"):
        resolve(design=Path("bad.yaml"))


@pytest.fixture
def with_settings(here):
    """The text of a design of this release that was made with some settings."""
    given = {"sparsity": 0.25, "tolerance": 0.01, "refine.ringing": False, "wavelet.file": "/a=b c"}
    return design_to_yaml(replace(resolve(design=STORED[0]).survey_design, settings=given))


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("\n  sparsity: 0.25", "\n  sparsity: 0.9", "sparsity"),
        ("\n  refine.ringing: false", "", "refine.ringing"),
        ("\nsettings:", "\nsettings:\n  output.high_hz: 40", "output.high_hz"),
        ("\nsettings:", "\nsettings:\n  wavelet: {fixed: no}", "wavelet.fixed"),
    ],
)
def test_a_setting_that_the_findings_override_cannot_be_edited(with_settings, old, new, key):
    Path("edited.yaml").write_text(with_settings.replace(old, new))
    with pytest.raises(SettingsError, match=f"^edited.yaml.*: {key} is not what the design"):
        resolve(design=Path("edited.yaml"))


def test_other_settings_can_be_edited_and_any_can_be_respelled(with_settings):
    text = with_settings.replace("tolerance: 0.01", "tolerance: 0.05\n  method: SMBD-SPG")
    Path("edited.yaml").write_text(text.replace("ringing: false", "ringing: no"))
    settings = resolve(design=Path("edited.yaml"))
    assert (settings.tolerance, settings.sparsity, settings.refine.ringing) == (0.05, 0.25, False)


def test_files_given_to_the_wrong_flag_are_told_apart(small):
    assert "--design" in cli("run", "in.sgy", "out.sgy", "--config", STORED[0], code=2).stderr
    assert (
        "in.sgy is not a text" in cli("run", "in.sgy", "o.sgy", "--design", "in.sgy", code=2).stderr
    )
