import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile

import numba
import numpy as np
import pytest

from smbd_cli.numerics.kernels import compiled
from smbd_cli.numerics.kernels.compiled import cache_in_words, kernel, on_first_compile


def _tripled(value):
    return 3 * value


def compiles(value=2):
    """Return whether a new run would have to compile the kernel. Either way, it must be right."""
    heard = []
    with on_first_compile(lambda: heard.append("compiling")):
        assert kernel(_tripled)(value) == 3 * value
    return bool(heard)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, and an empty folder for temporary files."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    compiled.cache_folder.cache_clear()
    yield tmp_path
    compiled.cache_folder.cache_clear()


@pytest.fixture
def read_only_install_and_home(folder, monkeypatch):
    """Root may write anywhere, so the only lasting folder is put below a plain file."""
    (folder / "file").touch()
    monkeypatch.setattr(compiled, "_lasting_folders", lambda: [folder / "file" / "cache"])


def _zeroed_code(content):
    start = content.index(b"ELF") + 100 if b"ELF" in content else len(content) // 2
    return content[:start] + bytes(200) + content[start + 200 :]


@pytest.mark.parametrize("name", ["*.nbc", "*.nbi", "checksum"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:-30], _zeroed_code])
def test_a_damaged_cache_file_is_compiled_again_once(name, damage, folder):
    assert compiles() and not compiles()
    (path,) = folder.rglob(name)
    path.write_bytes(damage(path.read_bytes()))
    assert compiles() and not compiles()


def test_code_saved_under_another_signature_is_not_run(folder):
    assert compiles(2) and compiles(0.5)
    assert not compiles(2) and not compiles(0.5)
    shutil.copy(*folder.rglob("*.nbc"))
    assert compiles(2) and compiles(0.5)


def test_a_constant_or_a_subroutine_edited_in_another_file_takes_effect(folder):
    sources = {
        "__init__": "",
        "constants": "FACTOR = 3",
        "steps": "from .constants import FACTOR\n@subroutine\ndef scaled(x): return FACTOR * x",
        "loops": "from . import steps\n@kernel\ndef entry(x): return steps.scaled(x)",
    }
    decorators = f"from {compiled.__name__} import kernel, subroutine\n"
    (package := folder / "model").mkdir()

    def result_with(**edits):
        sources.update(edits)
        for name, source in sources.items():
            (package / f"{name}.py").write_text(decorators + source)
        script = f"import sys; sys.path.append({str(folder)!r}); from model.loops import entry"
        return int(subprocess.check_output([sys.executable, "-Bc", f"{script}; print(entry(2))"]))

    assert result_with() == 6
    assert result_with(constants="FACTOR = 5") == 10
    assert result_with(steps=sources["steps"].replace("*", "+")) == 7
    assert len(list(folder.rglob("*.nbc"))) == 1


def test_code_for_another_processor_is_not_run_and_is_left_in_place(folder, monkeypatch):
    assert compiles()
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(compiled, "_processor", lambda: ("generic", ""))
        assert compiles()
    assert not compiles()
    assert cache_in_words() == "It is kept for later runs."


def test_a_read_only_install_keeps_its_code_among_temporary_files(read_only_install_and_home):
    assert compiles() and not compiles()
    assert tempfile.gettempdir() in cache_in_words()


def test_with_no_private_folder_nothing_is_kept_or_promised(read_only_install_and_home, folder):
    open_to_all = folder / f"smbd-cli-cache-{os.getuid()}"
    open_to_all.mkdir()
    open_to_all.chmod(0o777)
    assert compiles() and compiles() and not any(open_to_all.iterdir())
    assert "every run will compile" in cache_in_words()


def test_a_full_disk_stops_nothing_and_leaves_no_code(folder, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as full:
        full.setattr(os, "replace", refuse)
        assert compiles() and not list(folder.rglob("*.nb*"))
    assert compiles() and not compiles()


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


def test_the_cache_of_other_numba_code_stays_where_it_was(folder, monkeypatch):
    assert compiles()  # Numba reads its variables afresh when it compiles, but not when it loads
    monkeypatch.setattr(numba.config, "CACHE_DIR", "theirs")
    assert not compiles() and numba.config.CACHE_DIR == "theirs"
