"""Windows, network shares and containers, as far as they can be imitated here."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from scenes import ROOT, cli, contents, shell

from smbd_cli import atomic, portable

fcntl = pytest.importorskip("fcntl")

RUN = ("run", "in.sgy", "out.sgy", "--set", "patch.traces=16")
WITHOUT_POSIX = """
import os, signal, sys
sys.modules.update(fcntl=None, resource=None, termios=None)
for name in ("pread preadv pwrite fork register_at_fork posix_fallocate sched_getaffinity chown "
             "fchmod killpg").split():
    vars(os).pop(name, None)
del signal.SIGALRM, signal.setitimer, signal.alarm
"""


@pytest.fixture
def without_posix(tmp_path_factory):
    """An environment in which Python, and each process that it spawns, lacks what Windows lacks."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "sitecustomize.py").write_text(WITHOUT_POSIX)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}


def python(script, environment):
    Path("script.py").write_text(script)
    command = [sys.executable, "script.py"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_a_run_without_posix_calls_gives_the_same_bytes(small, without_posix):
    cli(*RUN, "--jobs", 1)
    expected = contents()
    done = shell(*RUN, "--jobs", 2, "--overwrite", "--quiet", env=without_posix)
    assert contents() == expected and done.stderr == b""


def test_without_fcntl_a_lock_bars_others_and_ends_with_its_process(here, without_posix):
    script = (
        "import os, pathlib\nfrom smbd_cli.portable import lock\n"
        "held = [lock(pathlib.Path('a.lock')) for _ in 'ab']\n"
        "print([bool(one) for one in held], flush=True)\nos._exit(0)"
    )
    assert [python(script, without_posix).stdout for _ in "ab"] == ["[True, False]\n"] * 2


def test_a_signal_in_a_finaliser_is_put_off_without_an_alarm(here, without_posix):
    script = """
import signal, time
from smbd_cli.__main__ import _stop
signal.signal(signal.SIGTERM, _stop)
class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
Doomed()
for _ in range(3000):
    time.sleep(0.01)
"""
    done = python(script, without_posix)
    assert (done.returncode, done.stderr) == (143, "")


def test_a_script_with_no_main_guard_is_told_so_once(small, without_posix):
    script = "import smbd_cli\nsmbd_cli.run('in.sgy', 'out.sgy', {'patch.traces': 16}, jobs=2)"
    said = python(script, without_posix).stderr
    assert 'if __name__ == "__main__"' in said and "memory" not in said
    assert said.count("Traceback") == 1 and set(contents()) == {"in.sgy", "script.py"}


def test_windows_neither_renames_nor_removes_an_open_file(small, monkeypatch):
    if not Path("/proc/self/fd").is_dir():
        pytest.skip("open files are found through /proc")
    scanned = set()

    def refusing(call, scanner):
        def checked(*paths):
            opened = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
            assert opened.isdisjoint(map(os.path.realpath, paths)), paths
            if scanner and paths not in scanned:
                scanned.add(paths)
                raise PermissionError(errno.EACCES, "held by a virus scanner")
            return call(*paths)

        return checked

    monkeypatch.setattr(portable, "WINDOWS", True)
    monkeypatch.setattr(os, "replace", refusing(os.replace, scanner=True))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, scanner=False))
    cli(*RUN, "--jobs", 1)
    assert len(scanned) >= 4 and len(contents()) == 5
    assert portable.most_workers(128) == 61


def test_a_share_that_syncs_only_writable_files_and_bars_locked_ones(small, monkeypatch):
    sync, flock, locked = os.fsync, fcntl.flock, set()

    def sync_if_writable(descriptor):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EINVAL, "Invalid argument")
        sync(descriptor)

    def noted(descriptor, operation):
        status = os.fstat(descriptor)
        locked.update(p.suffix for p in Path().iterdir() if os.path.samestat(p.stat(), status))
        flock(descriptor, operation)

    monkeypatch.setattr(os, "fsync", sync_if_writable)
    monkeypatch.setattr(fcntl, "flock", noted)
    cli(*RUN)
    assert locked == {".lock"} and len(contents()) == 5


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_with_no_locks_is_written_all_the_same(code, here, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with atomic.replacing(Path("file"), overwrite=False) as partial:
        partial.write_bytes(b"whole")
    assert contents() == {"file": b"whole"}


def test_a_forked_worker_that_outlives_its_parent_holds_no_lock(here):
    script = """
import os, pathlib, sys
from smbd_cli.portable import lock
held = lock(pathlib.Path("a.lock"))
if os.fork() == 0:
    print(flush=True)
    sys.stdin.read()
os._exit(0)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        parent.stdout.readline()
        parent.wait()
        unlock = portable.lock(Path("a.lock"))
    assert unlock
    unlock()


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o664])
def test_a_replaced_file_keeps_its_permissions_from_the_first_byte(mode, here):
    target = Path("file")
    target.touch()
    target.chmod(mode)
    with atomic.replacing(target, overwrite=True) as partial:
        assert partial.stat().st_mode & 0o077 == mode & 0o077
    assert stat.S_IMODE(target.stat().st_mode) == mode


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("0::/job", {"other/cpu.max": "100000 100000"}, 64),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/docker/unseen",
            {"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"},
            1,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_a_quota_limits_the_cores(membership, files, cores, tmp_path, monkeypatch):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    quotas = portable.cpu_quotas
    monkeypatch.setattr(portable, "cpu_quotas", lambda _: quotas(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert portable.usable_cores() == cores
