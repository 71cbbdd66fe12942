import os
import shutil
import tempfile
import types
from pathlib import Path

import numba
import pytest
from numba.core import caching
from scenes import ROOT

from smbd_cli.numerics.kernels import compiled
from smbd_cli.numerics.kernels.compiled import cache_in_words, kernel, on_first_compile, source_key


def _tripled(value):
    return 3 * value


def compiles(value=2):
    """Whether a new run would have to compile the kernel. Either way, it must be right."""
    fresh = kernel(types.FunctionType(_tripled.__code__, globals()))
    assert fresh(value) == 3 * value
    return not fresh.stats.cache_hits


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, and an empty folder for temporary files."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(compiled, "_spare_folders", [])
    yield tmp_path
    compiled._checked_cache.cache_clear()


@pytest.fixture
def read_only_install_and_home(folder, monkeypatch):
    ensure = caching._CacheLocator.ensure_cache_path

    def ensure_if_temporary(self):
        if folder not in Path(self.get_cache_path()).parents:
            raise PermissionError
        ensure(self)

    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", ensure_if_temporary)


def _zeroed_code(content):
    middle = len(content) // 4
    return content[:middle] + bytes(200) + content[middle + 200 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:-30], _zeroed_code])
def test_a_damaged_cache_file_is_compiled_again_once(pattern, damage, folder):
    assert compiles() and not compiles()
    (path,) = folder.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert compiles() and not compiles()


def test_code_saved_under_another_signature_is_not_run(folder):
    assert compiles(2) and compiles(0.5)
    first, second = folder.rglob("*.nbc")
    shutil.copy(first, second)
    assert compiles(2) + compiles(0.5) == 1


@pytest.mark.parametrize("internals_changed", [False, True])
def test_the_cache_lasts_until_any_source_changes(internals_changed, folder, monkeypatch):
    if internals_changed:
        load, cache = caching.Cache._load_overload, caching.Cache
        monkeypatch.delattr(cache, "_load_overload")
        monkeypatch.setattr(cache, "load_overload", load)
        compiled._checked_cache.cache_clear()
    assert compiles() and not compiles()
    monkeypatch.setattr(compiled, "_sources", lambda: 1)
    assert compiles() and not compiles()
    assert cache_in_words() == "It is kept for later runs."


def test_a_read_only_install_keeps_its_code_among_temporary_files(read_only_install_and_home):
    assert compiles() and not compiles()
    assert tempfile.gettempdir() in cache_in_words() and numba.config.CACHE_DIR == ""


def test_with_no_private_folder_nothing_is_kept_or_promised(read_only_install_and_home, folder):
    open_to_all = folder / f"smbd-cli-cache-{os.getuid()}"
    open_to_all.mkdir()
    open_to_all.chmod(0o777)
    assert compiles() and compiles() and not any(open_to_all.iterdir())
    assert "every run will compile" in cache_in_words()


def test_the_cache_key_follows_a_constant_in_a_file_with_no_kernel(tmp_path):
    folder = tmp_path / "numerics"
    shutil.copytree(ROOT / "smbd_cli/numerics", folder, ignore=shutil.ignore_patterns("__py*"))
    before, constants = source_key(folder), folder / "arrays.py"
    constants.write_text(constants.read_text().replace("1e-30", "1e-20"))
    assert source_key(folder) != before


def test_only_the_process_that_listens_hears_of_compiling(folder, monkeypatch):
    heard = []
    with on_first_compile(lambda: heard.append("compiling")):
        with monkeypatch.context() as in_worker:
            in_worker.setattr(compiled, "os", types.SimpleNamespace(getpid=lambda: -1))
            assert compiles(2) and not heard
        assert compiles(2.5) and compiles(2j) and heard == ["compiling"]
