"""Odd names, closed streams and late faults: each gets one message, and nothing is lost."""

import errno
import json
import multiprocessing
import os
import subprocess
from pathlib import Path

import pytest
from scenes import COMMAND, cli, contents, shell

import smbd_cli
from smbd_cli.qc.plots import report

RUN = ("run", "in.sgy", "out.sgy")


def test_resume_keeps_a_report_only_if_it_is_of_the_same_run(small, no_figures):
    page = Path("qc.html")
    cli(*RUN, "--report", page)
    written = page.stat().st_mtime_ns
    cli(*RUN, "--report", page, "--resume")
    assert page.stat().st_mtime_ns == written
    cli(*RUN, "--set", "sparsity=0.123", "--overwrite")
    cli(*RUN, "--set", "sparsity=0.123", "--resume", "--report", page)
    assert "sparsity = 0.123" in page.read_text()


@pytest.mark.parametrize("name", ["out.sgy", "out.run.yaml", "out.patches.csv", ".out.sgy.lock"])
def test_no_output_replaces_the_config(name, small):
    Path(name).write_text("sparsity: 0.5  # precious\n")
    before = contents()
    assert "is the input" in cli(*RUN, "--config", name, "--overwrite", code=2).stderr
    assert contents() == before


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (("run", "in.sgy", "/"), 2, "is a folder"),
        ((*RUN, "--residual", "/"), 2, "is a folder"),
        (("run", "in.sgy", "loop.html"), 1, "back to itself"),
        (("run", "loop.html", "out.sgy"), 1, "back to itself"),
        (("run", "in.sgy", "loop.html/out.sgy"), 1, "back to itself"),
        ((*RUN, "--report", "loop.html"), 1, "back to itself"),
        ((*RUN, "--side-files", "loop.html/side"), 1, "back to itself"),
        (("synth", "loop.html"), 1, "back to itself"),
        (("plot", "in.sgy", "loop.html"), 1, "back to itself"),
        (("run", "in.sgy", "x" * 250), 1, "shorter name"),
    ],
)
def test_a_name_that_cannot_be_written_is_explained(arguments, code, words, small):
    Path("loop.html").symlink_to("loop.html")
    assert words in cli(*arguments, "--overwrite", code=code).stderr
    assert set(contents()) == {"in.sgy"}


def test_a_name_cannot_begin_a_line_or_steer_the_terminal(small):
    name = "a\nError: \x1b[2Jb.sgy"
    said = [
        cli("run", name, "out.sgy", code=1).stderr,
        cli("run", "in.sgy", name).stderr,
        cli("run", "in.sgy", name, code=2).stderr,
        cli(*RUN, name, code=2).stderr,
    ]
    assert all("a?Error: ?[2Jb.sgy" in text for text in said)


@pytest.mark.parametrize(
    ("closed", "names", "words"),
    [(0, ("-", "out.sgy"), b"nothing is piped in"), (1, ("in.sgy", "-"), b"stdout is closed")],
)
def test_a_closed_stream_cannot_carry_traces(closed, names, words, small):
    done = shell("run", *names, "--side-files", "s", code=2, preexec_fn=lambda: os.close(closed))
    assert words in done.stderr


@pytest.mark.parametrize("how", ["closed", "unread"])
def test_a_run_needs_no_stderr(how, small):
    reading, writing = os.pipe()
    os.close(reading)
    options = {"preexec_fn": lambda: os.close(2)} if how == "closed" else {"stderr": writing}
    done = subprocess.run([*COMMAND, *RUN, "--json"], stdout=subprocess.PIPE, **options)
    os.close(writing)
    assert done.returncode == 0 and json.loads(done.stdout)["traces"] == 60


def test_a_stdout_that_cannot_be_written_gets_one_message(here):
    Path("file").touch()
    with Path("file").open("rb") as read_only:
        done = subprocess.run([*COMMAND, "config"], stdout=read_only, stderr=subprocess.PIPE)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1


def test_a_narrow_encoding_stops_nothing_and_spoils_no_config(small):
    name, narrow = "測線.sgy", os.environ | {"PYTHONIOENCODING": "cp1252"}
    Path("in.sgy").rename(name)
    assert rb"\u6e2c\u7dda.sgy" in shell("info", name, env=narrow).stdout
    assert name in shell("config", "--set", f"wavelet.file={name}", env=narrow).stdout.decode()


def test_a_full_disk_during_the_report_says_that_the_output_is_whole(small, monkeypatch):
    def fill_disk(_, path, *__):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(report, "write_report", fill_disk)
    result = cli(*RUN, "--report", "qc.html", "--json", code=1)
    assert "out.sgy and the side files are whole" in result.stderr
    assert "qc.html: No space" in result.stderr and len(contents()) == 5
    assert "report" not in json.loads(result.stdout)["files"]


@pytest.mark.parametrize("jobs", [-1, 1.5, "2"])
def test_python_refuses_a_bad_number_of_jobs(jobs, small):
    with pytest.raises(smbd_cli.SettingsError, match="None for every core"):
        smbd_cli.run("in.sgy", "out.sgy", jobs=jobs)


def test_a_process_that_may_have_no_workers_does_the_work_itself(small, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert smbd_cli.run("in.sgy", "out.sgy", {"patch.traces": 16}, jobs=2).traces == 60


def test_neither_python_nor_plot_replaces_the_config(small):
    Path("mine.png").write_text("sparsity: 0.5")
    with pytest.raises(smbd_cli.SettingsError, match="is the input"):
        smbd_cli.run("in.sgy", "mine.png", config="mine.png", overwrite=True)
    cli("plot", "in.sgy", "mine.png", "--config", "mine.png", "--overwrite", code=2)
    assert Path("mine.png").read_text() == "sparsity: 0.5"


def test_info_keeps_a_name_on_one_line(small):
    Path("in.sgy").rename("a\nb.sgy")
    assert "a?b.sgy" in cli("info", "a\nb.sgy").stdout
