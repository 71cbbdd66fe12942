"""The number of workers decides how blocks are dealt out as tasks, and never the bytes."""

import contextlib
from itertools import chain, cycle, repeat
from pathlib import Path
from types import SimpleNamespace

import pytest
from scenes import cli, section, write_segy

from smbd_cli.pipeline.execute import on_files
from smbd_cli.pipeline.execute.workers import in_order

SIZES = {
    "few": lambda: repeat(2),
    "many": lambda: repeat(8),
    "shrinking": lambda: chain(repeat(8, 20), repeat(2)),
    "changing": lambda: cycle([8] * 7 + [2] * 9),
}


@pytest.mark.parametrize("name", SIZES)
def test_the_bytes_do_not_depend_on_the_size_of_the_tasks(here, monkeypatch, name):
    write_segy("in.sgy", section(traces=400, samples=100).data)
    options = ("--method", "predictive", "--set", "patch.traces=16", "--jobs", "1")
    cli("run", "in.sgy", "alone.sgy", *options)
    sizes = SIZES[name]()
    queued = SimpleNamespace(
        map=lambda work, tasks: in_order(tasks, lambda task: task, work, lambda: 4),
        count=lambda: next(sizes),
    )
    monkeypatch.setattr(on_files, "LocalWorkers", lambda _: contextlib.nullcontext(queued))
    cli("run", "in.sgy", "out.sgy", *options)
    for suffix in ("sgy", "patches.csv"):
        assert Path(f"out.{suffix}").read_bytes() == Path(f"alone.{suffix}").read_bytes()


def test_many_worker_processes_blend_to_the_same_bytes(here):
    write_segy("in.sgy", section(traces=400, samples=100).data)
    for jobs in (1, 5):
        cli("run", "in.sgy", f"on_{jobs}.sgy", "--set", "patch.traces=16", "--jobs", jobs)
    assert Path("on_5.sgy").read_bytes() == Path("on_1.sgy").read_bytes()
