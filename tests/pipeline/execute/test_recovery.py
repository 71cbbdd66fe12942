import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from functools import partialmethod
from pathlib import Path

import numpy as np
import pytest
from scenes import COMMAND, cli, contents, section, shell, write_segy

import smbd_cli
from smbd_cli import atomic
from smbd_cli.pipeline.execute import blending, cluster, collecting, on_files, outputs
from smbd_cli.pipeline.execute.journal import Checkpoints, read_journal
from smbd_cli.settings import METHODS

STRIPS = ("--set", "patch.traces=16")
RUN = ("run", "in.sgy", "out.sgy", "--residual", "residual.sgy", *STRIPS)
GRID = [{189: 1 + n // 40, 193: 1 + n % 40} for n in range(1440)]
JOURNAL = Path(".out.sgy.journal")


def finished_files():
    """What an undisturbed run leaves. The folder is then as it was."""
    before = set(contents())
    cli(*RUN, "--jobs", 1)
    files = contents()
    for name in set(files) - before:
        Path(name).unlink()
    return files


@pytest.fixture
def disk_fills(monkeypatch):
    """Makes the next run fail at a block, by default its fourth."""
    monkeypatch.setattr(Checkpoints, "begin_if_due", Checkpoints.begin)
    write, calls = outputs.Outputs.add, []

    def failing(self, *arguments, block):
        write(self, *arguments)
        calls.append(1)
        if len(calls) == block:
            raise OSError(errno.ENOSPC, "No space left on device")

    return lambda block=4: monkeypatch.setattr(
        outputs.Outputs, "add", partialmethod(failing, block=block)
    )


@pytest.fixture(params=["line", "cube"])
def survey(request, here):
    """in.sgy, with enough blocks to be stopped in the middle of them."""
    data = section(traces=3200, samples=200).data
    places = [{189: 1 + n // 80, 193: 1 + n % 80} for n in range(len(data))]
    write_segy("in.sgy", data, headers=places if request.param == "cube" else None)


@pytest.fixture
def start():
    """Starts processes, each in a group of its own, and ends them after the test."""
    started = []

    def start(*arguments):
        command = list(map(str, arguments))
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stderr.close()


def wait_for(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None, process.stderr.read().decode()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_full_disk_is_resumed_to_the_same_bytes(small, disk_fills):
    expected = finished_files()
    disk_fills()
    assert "disk is full" in cli(*RUN, code=1).stderr
    assert [name for name in contents() if not name.startswith(".")] == ["in.sgy"]
    assert "resuming after" in cli(*RUN, "--resume").stderr
    assert contents() == expected


def test_resume_refuses_changes_and_keeps_the_work(small, disk_fills):
    disk_fills()
    cli(*RUN, code=1)
    before = contents()
    assert "(sparsity)" in cli(*RUN, "--resume", "--set", "sparsity=1", code=2).stderr
    assert contents() == before
    small[30, 100] += 1
    write_segy("in.sgy", small)
    assert "input has changed" in cli(*RUN, "--resume", code=1).stderr
    JOURNAL.write_text(json.dumps({"version": 99}))
    assert "later release" in cli(*RUN, "--resume", code=1).stderr
    JOURNAL.write_text("{")
    assert "damaged" in cli(*RUN, "--resume", code=1).stderr


def test_resume_starts_afresh_and_then_does_nothing(small):
    cli(*RUN, "--resume")
    written = Path("out.sgy").stat()
    assert "already finished" in cli(*RUN, "--resume").stderr
    assert Path("out.sgy").stat().st_mtime_ns == written.st_mtime_ns
    assert "settings have changed" in cli(*RUN, "--resume", "--set", "sparsity=1", code=2).stderr


def test_resume_notices_a_damaged_file_and_spares_a_stranger(small):
    cli(*RUN, "--report", "qc.html")
    cli(*RUN, "--report", "qc.html", "--resume")
    Path("mine.html").write_text("precious")
    assert "exists" in cli(*RUN, "--report", "mine.html", "--resume", code=2).stderr
    Path("residual.sgy").write_text("junk")
    assert "residual.sgy has changed" in cli(*RUN, "--resume", code=1).stderr


def test_a_stop_between_two_renames_is_finished_by_resume(small, monkeypatch):
    expected, publish = finished_files(), atomic.Partial.publish

    def interrupted(self):
        if self.target.suffix == ".csv":
            raise KeyboardInterrupt
        publish(self)

    with monkeypatch.context() as patch:
        patch.setattr(atomic.Partial, "publish", interrupted)
        cli(*RUN, code=130)
    cli(*RUN, "--resume")
    assert contents() == expected


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_run_leaves_no_half_file_and_resumes(stop, code, survey, start):
    expected = finished_files()
    process = start(*COMMAND, *RUN, "--jobs", 2)
    wait_for(JOURNAL.exists, process)
    os.killpg(process.pid, stop)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == code and not Path("out.sgy").exists()
    assert "resuming after" in cli(*RUN, "--resume", "--jobs", 3).stderr
    assert contents() == expected


def test_a_second_run_at_one_output_is_turned_away(small):
    held = atomic.Partial(Path("out.sgy"))
    held.path.write_text("the first run's work")
    assert b"another run" in shell(*RUN, "--overwrite", code=1).stderr
    assert held.path.read_text() == "the first run's work"
    held.discard()


@pytest.mark.skipif(sys.platform != "linux", reason="the workers must inherit the patch")
def test_a_dead_worker_is_an_error_not_a_hang(small, monkeypatch):
    monkeypatch.setattr(collecting, "solve_block", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    assert "worker process died" in cli(*RUN, "--jobs", 2, code=1).stderr
    assert set(contents()) == {"in.sgy"}


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_a_cluster_survives_a_killed_worker_with_the_same_bytes(survey, start):
    distributed = pytest.importorskip("distributed")
    expected, address = finished_files(), free_address()
    dask = (sys.executable, "-m", "dask")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start(*dask, "scheduler", "--port", address.rpartition(":")[2], *local)
    hands = [start(*dask, "worker", address, "--nthreads", 1, "--no-nanny", *local) for _ in "ab"]
    with distributed.Client(address, timeout=120) as client:
        client.wait_for_workers(2, timeout=120)
    process = start(*COMMAND, *RUN, "--scheduler", address)
    wait_for(JOURNAL.exists, process)
    os.killpg(hands[0].pid, signal.SIGKILL)
    assert not Path("out.sgy").exists()
    assert process.wait(timeout=180) == 0, process.stderr.read().decode()
    assert contents() == expected


def test_workers_that_cannot_reach_the_outputs_leave_the_writing_to_the_command(small, monkeypatch):
    write_segy("in.sgy", np.tile(small[:, :100], (24, 1)), headers=GRID)
    expected = finished_files()
    monkeypatch.setattr(blending.FileStore, "is_within_reach", lambda _: False)
    cli(*RUN, "--jobs", 2)
    assert contents() == expected


@pytest.mark.parametrize("blocks_done", [1, 4, 7])
def test_a_cube_is_resumed_from_any_block(blocks_done, small, disk_fills):
    write_segy("in.sgy", np.tile(small[:, :100], (24, 1)), headers=GRID)
    expected = finished_files()
    disk_fills(blocks_done + 1)
    cli(*RUN, "--jobs", 1, code=1)
    assert read_journal(JOURNAL).tally.strips == blocks_done
    cli(*RUN, "--resume", "--jobs", 2)
    assert contents() == expected and not Path(".out.sgy.overlaps").exists()


@pytest.mark.parametrize("method", METHODS)
def test_a_resumed_run_takes_its_plan_from_the_journal(method, small, disk_fills, monkeypatch):
    write_segy("in.sgy", small[:40, :120])
    options = ("--method", method, "--jobs", 1, "--set", "patch.traces=8")
    cli("run", "in.sgy", "whole.sgy", *options)
    disk_fills()
    cli("run", "in.sgy", "out.sgy", *options, code=1)
    monkeypatch.delattr(on_files, "make_plan")
    cli("run", "in.sgy", "out.sgy", *options, "--resume")
    assert Path("out.sgy").read_bytes() == Path("whole.sgy").read_bytes()


@pytest.mark.parametrize(
    "band", [["array", "O", [1], ""], ["record", "pathlib", "Path", {}], ["x"]]
)
def test_a_plan_that_is_not_plain_data_is_made_again(band, small, disk_fills):
    expected = finished_files()
    disk_fills()
    cli(*RUN, code=1)
    journal = json.loads(JOURNAL.read_text())
    journal["plan"]["band"] = band
    JOURNAL.write_text(json.dumps(journal))
    assert "resuming after" in cli(*RUN, "--resume").stderr
    assert contents() == expected


def test_a_journal_of_version_1_starts_afresh(small, disk_fills):
    expected = finished_files()
    disk_fills()
    cli(*RUN, code=1)
    JOURNAL.write_text(json.dumps(json.loads(JOURNAL.read_text()) | {"version": 1}))
    assert "resuming after" not in cli(*RUN, "--resume").stderr
    assert contents() == expected


def test_a_worker_that_cannot_see_the_file_says_so(here):
    with pytest.raises(smbd_cli.DataError, match=r"cannot see gone\.sgy"):
        cluster._work_remotely(None, None, Path("gone.sgy"), 1, smbd_cli.__version__)


def test_an_unreachable_scheduler_is_an_error(small, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    assert "cannot reach" in cli(*RUN, "--scheduler", free_address(), code=1).stderr
    assert set(contents()) == {"in.sgy"}
