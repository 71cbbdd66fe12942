import gc
import os
import sys
from pathlib import Path

import pytest
from scenes import section, write_segy


def pytest_collection_finish():
    """Keep the garbage collector from walking the libraries and the tests again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test data, which the project does not ship."""
    folder = os.environ.get("SMBD_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SMBD_TEST_DATA does not name the folder of public test data")
    return Path(folder)


@pytest.fixture(autouse=True)
def forked_workers(monkeypatch):
    """Fork, as the command does, although Dask or a browser left idle threads in this process.

    Spawned workers would be slow to start, and would not inherit what a test has patched.
    """
    if sys.platform == "linux":
        monkeypatch.setattr("smbd_cli.pipeline.execute.workers.start_method", lambda: "fork")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def small(here):
    """in.sgy in the working folder: 60 traces of 300 samples. Returns its samples."""
    data = section(traces=60, samples=300).data
    write_segy("in.sgy", data)
    return data


@pytest.fixture
def no_figures(monkeypatch):
    """Reports without their fixed pictures, which take most of their time."""
    blank = dict.fromkeys(("spectra", "autocorrelations", "wavelets", "maps", "sections"), "")
    monkeypatch.setattr("smbd_cli.qc.plots.report.page._pictures", lambda *_: blank)
