"""What a released version stored must open in every later one. Never edit tests/formats."""

import shutil
from pathlib import Path

import numba
import numpy as np
import pytest
import yaml
from scenes import ROOT, cli, read_rows

from smbd_cli._version import VERSION
from smbd_cli.pipeline.execute.journal import read_journal
from smbd_cli.pipeline.products.record import read_record
from smbd_cli.pipeline.products.table import read_table
from smbd_cli.settings import resolve
from smbd_cli.settings.history import migrated
from smbd_cli.settings.schema import RULES


@pytest.fixture(params=sorted((ROOT / "tests" / "formats").iterdir()), ids=lambda path: path.name)
def stored(request, here):
    shutil.copytree(request.param, here, dirs_exist_ok=True)


def test_every_stored_setting_is_still_read(stored):
    record, settings = (
        yaml.safe_load(Path("out.run.yaml").read_text()),
        resolve(Path("out.run.yaml")),
    )
    for group in (
        name for name in record.keys() - {"provenance"} if isinstance(record[name], dict)
    ):
        stored_keys = migrated({f"{group}.{name}": value for name, value in record[group].items()})
        assert stored_keys.keys() <= RULES.keys()
    assert (settings.sparsity, settings.wavelet.phase_deg, settings.patch.traces) == (0.5, 30, 4)
    cli("run", "in.sgy", "again.sgy", "--config", "out.run.yaml")


def test_the_stored_run_can_be_reported_and_counts_as_finished(stored):
    cli("plot", "out.sgy", "qc.html")
    done = cli("run", "in.sgy", "out.sgy", "--config", "out.run.yaml", "--resume")
    assert "already finished" in done.stderr
    is_current = f"program: {VERSION}" in Path("out.run.yaml").read_text()
    assert done.stderr.count("Another release") == (not is_current)


def test_a_record_names_the_libraries_that_wrote_it_and_no_others(stored):
    cli("run", "in.sgy", "again.sgy", "--config", "out.run.yaml")
    libraries = yaml.safe_load(Path("again.run.yaml").read_text())["provenance"]["libraries"]
    assert (libraries["numpy"], libraries["numba"]) == (np.__version__, numba.__version__)
    assert read_record(Path("again.run.yaml")).libraries == libraries
    earlier = yaml.safe_load(Path("out.run.yaml").read_text())["provenance"]
    assert read_record(Path("out.run.yaml")).libraries == earlier.get("libraries", {})


def test_the_stored_table_wavelets_and_journal_open(stored):
    misfits = [float(row["misfit"]) for row in read_rows("out.patches.csv")]
    assert [row.misfit for row in read_table(Path("out.patches.csv"))] == misfits
    cli("run", "in.sgy", "known.sgy", "--set", "wavelet.file=out.wavelets.sgy")
    assert read_journal(Path("journal.json")).tally.patches == len(misfits) == 2
