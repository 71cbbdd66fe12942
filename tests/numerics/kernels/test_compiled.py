import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from typing import NamedTuple

import numpy as np
import pytest
from scenes import ROOT

from smbd_cli.numerics.kernels import machine_code
from smbd_cli.numerics.kernels.compiled import kernel, on_first_compile
from smbd_cli.numerics.kernels.machine_code import cache_in_words, source_key


def _tripled(value):
    return 3 * value


def compiles(value=2):
    """Whether a new run would have to compile the kernel. Either way, it must be right."""
    heard = []
    with on_first_compile(lambda: heard.append("compiling")):
        assert kernel(_tripled)(value) == 3 * value
    return bool(heard)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, and an empty folder for temporary files."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    machine_code._folder.cache_clear()
    yield tmp_path
    machine_code._folder.cache_clear()


@pytest.fixture
def read_only_install_and_home(folder, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)


def _zeroed_code(content):
    middle = len(content) // 2
    return content[:middle] + bytes(200) + content[middle + 200 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:-30], _zeroed_code])
def test_a_damaged_cache_file_is_compiled_again_once(damage, folder):
    assert compiles() and not compiles()
    (path,) = folder.rglob("*.bin")
    path.write_bytes(damage(path.read_bytes()))
    assert compiles() and not compiles()


def test_code_saved_under_another_signature_is_not_run(folder):
    assert compiles(2) and compiles(0.5)
    first, second = folder.rglob("*.bin")
    shutil.copy(first, second)
    assert compiles(2) + compiles(0.5) == 1


def test_the_cache_lasts_until_any_source_changes(folder, monkeypatch):
    assert compiles() and not compiles()
    monkeypatch.setattr(machine_code, "_sources", lambda: 1)
    assert compiles() and not compiles()
    assert len(list(folder.rglob("*.bin"))) == 1
    assert cache_in_words() == "It is kept for later runs."


def test_code_for_another_processor_is_not_run_and_is_left_in_place(folder, monkeypatch):
    assert compiles()
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(machine_code, "_processor", lambda: ("generic", ""))
        assert compiles()
    assert not compiles()


def test_a_read_only_install_keeps_its_code_among_temporary_files(read_only_install_and_home):
    assert compiles() and not compiles()
    assert tempfile.gettempdir() in cache_in_words()


def test_with_no_private_folder_nothing_is_kept_or_promised(read_only_install_and_home, folder):
    open_to_all = folder / f"smbd-cli-cache-{os.getuid()}"
    open_to_all.mkdir()
    open_to_all.chmod(0o777)
    assert compiles() and compiles() and not any(open_to_all.iterdir())
    assert "every run will compile" in cache_in_words()


def test_a_full_disk_stops_nothing_and_leaves_nothing(folder, monkeypatch):
    def cut_short(path, content):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", cut_short)
    assert compiles() and not any(path.is_file() for path in folder.rglob("*"))


def test_the_cache_key_follows_a_constant_in_a_file_with_no_kernel(tmp_path):
    folder = tmp_path / "numerics"
    shutil.copytree(ROOT / "smbd_cli/numerics", folder, ignore=shutil.ignore_patterns("__py*"))
    before, constants = source_key(folder), folder / "arrays.py"
    constants.write_text(constants.read_text().replace("1e-30", "1e-20"))
    assert source_key(folder) != before


def test_of_all_the_processes_that_compile_one_says_so(folder):
    def compile_in_a_worker(value):
        worker = multiprocessing.get_context("fork").Process(target=kernel(_tripled), args=[value])
        worker.start()
        worker.join()

    with on_first_compile(lambda: (folder / f"heard-{os.getpid()}").touch()):
        for value in (2, 2.5):
            compile_in_a_worker(value)
        assert kernel(_tripled)(np.float32(2)) == 6
    (heard,) = folder.glob("heard-*")
    assert heard.name != f"heard-{os.getpid()}"


class Pair(NamedTuple):
    table: np.ndarray
    factor: np.float32


def _gathered(pair, places, negated, target):
    for k in range(len(places)):
        target[k] = pair.table[1, places[k], 2] * pair.factor * (-1 if negated else 1)
    return pair.table.shape[1] - 2**40, pair.factor / 3


def test_numbers_arrays_and_tuples_reach_a_kernel_and_come_back():
    pair, target = Pair(np.arange(24.0).reshape(2, 4, 3), np.float32(0.5)), np.zeros(3, np.float32)
    assert kernel(_gathered)(pair, (3, 0), np.True_, target) == (4 - 2**40, 0.5 / 3)
    assert target.tolist() == [-11.5, -7, 0]


def test_an_array_with_gaps_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        kernel(_tripled)(np.zeros((4, 4))[:, ::2])


def _stepped(step):
    return len(range(0, 10, step))


def test_an_exception_in_a_kernel_reaches_its_caller():
    assert kernel(_stepped)(2) == 5
    with pytest.raises(ValueError, match="_stepped"):
        kernel(_stepped)(0)


def test_compiling_leaves_numbas_settings_as_they_were(folder):
    import numba

    before = numba.config.OPT
    assert compiles() and numba.config.OPT is before


@pytest.mark.parametrize("method", ["smbd-spg", "smbd", "modified-smbd", "f-smbd", "predictive"])
def test_a_later_run_does_not_load_numba(method, small):
    run = f"smbd_cli.run('in.sgy', 'out.sgy', dict(method={method!r}), overwrite=True)"
    script = f"import smbd_cli, sys; {run}; print('numba' in sys.modules)"
    command = [sys.executable, "-c", script]
    assert [subprocess.check_output(command) for _ in range(2)][1].strip() == b"False"
