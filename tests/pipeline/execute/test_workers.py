"""Worker processes on this machine, with tasks of any kind."""

import multiprocessing
import os
import subprocess
import sys
import time
from functools import partial
from itertools import count, islice
from operator import call
from pathlib import Path

import pytest

from smbd_cli.pipeline.execute.workers import LocalWorkers

# The other thread holds Numba's lock from before the workers start until the run has ended. Only
# the workers need the lock, since the first run has loaded the loops of the design.
BESIDE_A_COMPILING_THREAD = """
import threading
from numba.core.compiler_lock import global_compiler_lock
import smbd_cli

def compile_for_a_long_time():
    with global_compiler_lock:
        compiling.set()
        finished.wait()

if __name__ == "__main__":
    smbd_cli.run("in.sgy", "first.sgy", {"patch.traces": 16}, jobs=2)
    compiling, finished = threading.Event(), threading.Event()
    threading.Thread(target=compile_for_a_long_time, daemon=True).start()
    compiling.wait()
    smbd_cli.run("in.sgy", "out.sgy", {"patch.traces": 16}, jobs=2)
    finished.set()
"""


def test_results_keep_their_order_and_the_same_workers_serve_each_pass():
    slow_first = [partial(time.sleep, 0.2), *(partial(int, n) for n in range(20))]
    with LocalWorkers(2) as workers:
        first = set(workers.map(call, [os.getpid] * 8))
        assert list(workers.map(call, slow_first)) == [None, *range(20)]
        assert set(workers.map(call, [os.getpid] * 8)) == first
    assert len(first) == 2 and os.getpid() not in first
    assert first.isdisjoint(child.pid for child in multiprocessing.active_children())


def test_one_task_starts_no_process():
    with LocalWorkers(4) as workers:
        assert list(workers.map(call, [os.getpid])) == [os.getpid()]


def test_a_pass_draws_few_tasks_ahead_and_may_be_left_unfinished():
    tasks = count()
    with LocalWorkers(2) as workers:
        assert list(islice(workers.map(str, tasks), 3)) == ["0", "1", "2"]
        assert next(tasks) < 20
        assert list(workers.map(abs, [-1, -2, -3])) == [1, 2, 3]


def test_a_tasks_error_is_raised_in_its_turn():
    with LocalWorkers(2) as workers:
        results = workers.map(int, ["1", "one", "3"])
        assert next(results) == 1
        with pytest.raises(ValueError, match="one"):
            next(results)


def test_a_run_from_python_ends_while_another_thread_is_compiling(small):
    Path("script.py").write_text(BESIDE_A_COMPILING_THREAD)
    subprocess.run([sys.executable, "script.py"], check=True, timeout=300)
    assert Path("out.sgy").read_bytes() == Path("first.sgy").read_bytes()
