import json
from pathlib import Path

import pytest
from scenes import ROOT, cli

from smbd_cli.settings import changed, from_flags, resolve

RECORD = ROOT / "tests" / "formats" / "1" / "out.run.yaml"


def test_an_old_name_sets_the_new_key():
    settings = resolve(None, from_flags(["refine.stack=false", "noise.source=dip"]))
    assert changed(settings) == {"refine.denoise": False} and not settings.warnings


@pytest.mark.parametrize("key", ["refine.support", "refine.grid_shift"])
def test_a_retired_key_is_accepted_and_says_so(key, small):
    said = cli("run", "in.sgy", "out.sgy", "--set", f"{key}=false", "--quiet").stderr
    assert f"{key} no longer has an effect" in said


def test_an_earlier_record_says_that_the_numbers_may_differ_and_keeps_its_summary_keys(small):
    summary = json.loads(cli("run", "in.sgy", "out.sgy", "--config", RECORD, "--json").stdout)
    assert any("1.0.0" in remark and "other numbers" in remark for remark in summary["remarks"])
    stored = RECORD.read_text().partition("  chosen:\n")[2].partition("  remarks:")[0]
    keys = {line.split(":")[0].strip() for line in stored.splitlines() if ":" in line}
    assert len(keys) == 14 and keys <= summary["chosen"].keys()
    assert not resolve(Path("out.run.yaml")).remarks
