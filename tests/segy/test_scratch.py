"""Copies of compressed and piped input: refused early, kept within the disk, and swept away."""

import gzip
import shutil
import signal
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest
from segy_builder import Recipe, load, saved

from smbd_cli import portable
from smbd_cli.errors import DataError
from smbd_cli.pipeline.inputs.survey import open_survey
from smbd_cli.segy import Scratch, probe, scratch, sweep
from smbd_cli.settings import Settings


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """An empty temporary folder, with copies made in small blocks."""
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(scratch, "_COPY_BYTES", 1000)
    monkeypatch.setattr(scratch, "_FRONT_BYTES", 5000)
    return folder


@pytest.mark.parametrize("junk", [b"\0", b"\xff", b"1.5,2.5\n", np.random.default_rng(0).bytes(99)])
def test_junk_is_refused_from_its_front(tmp_path, temporary, junk):
    """The archive is cut off, which shows only if it is unpacked to its end."""
    with pytest.raises(DataError, match="not a SEG-Y"):
        probe(saved(tmp_path, gzip.compress(junk * 50_000)[:-8]))
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe(),
        Recipe(su=True, order="little"),
        Recipe(stanzas=("((A: B))",) * 3),
        Recipe(trace={115: ("H", 0), 117: ("H", 0)}),
        Recipe([np.ones(100 + 10 * k) for k in range(12)], su=True),
    ],
)
def test_a_front_that_ends_anywhere_passes(tmp_path, temporary, recipe):
    samples = load(saved(tmp_path, gzip.compress(recipe.content())))[1].samples
    np.testing.assert_array_equal(samples[-1], recipe.data[-1])


def test_a_copy_stops_before_the_disk_is_full_and_another_folder_mends_it(
    tmp_path, temporary, monkeypatch
):
    def usage(path):
        free = (8000 if temporary in path.parents else 10**6) - path.stat().st_size
        assert free > 0
        return SimpleNamespace(free=free)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    path = saved(tmp_path, gzip.compress(Recipe().content()))
    with pytest.raises(DataError, match=r"does not fit.*TMPDIR"):
        probe(path)
    assert not list(temporary.iterdir())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert probe(path).traces == 12


@pytest.mark.skipif(portable.WINDOWS, reason="it sends SIGKILL")
def test_the_next_command_removes_a_killed_runs_copy_and_no_other(tmp_path, temporary):
    script = (
        "import os; from smbd_cli.segy import Scratch; "
        "copy = Scratch('a'); copy.path.touch(); os.kill(os.getpid(), 9)"
    )
    with Scratch("b") as live:
        live.path.touch()
        assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
        assert len(list(temporary.glob("*/*"))) == 2
        open_survey(Recipe().save(tmp_path), Settings())
        assert list(temporary.glob("*/*")) == [live.path]
    assert not list(temporary.iterdir())


def test_nothing_is_swept_where_there_are_no_locks(temporary, monkeypatch):
    with Scratch("a") as live:
        monkeypatch.setattr(portable, "lock", lambda path: lambda: None)
        sweep()
        assert live.path.parent.exists()
