import pytest
from scenes import cli, contents

from smbd_cli import DataError, deconvolve
from smbd_cli.methods import smbd_spg


@pytest.fixture
def broken(monkeypatch):
    def a_programmers_slip(*_):
        return 1 / 0

    monkeypatch.setattr(smbd_spg, "solve", a_programmers_slip)


@pytest.mark.parametrize("verbose", [False, True])
def test_a_run_whose_every_patch_fails_exits_1_and_verbose_shows_why(verbose, small, broken):
    said = cli("run", "in.sgy", "out.sgy", "--jobs", 1, *["--verbose"] * verbose, code=1).stderr
    assert "every patch failed" in said and "ZeroDivisionError" in said
    assert ("in a_programmers_slip" in said) == verbose
    assert list(contents()) == ["in.sgy"]


def test_an_array_whose_every_patch_fails_raises(small, broken):
    with pytest.raises(DataError, match="every patch failed"):
        deconvolve(small, 2)
