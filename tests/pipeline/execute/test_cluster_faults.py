"""Faults of a cluster, on a real scheduler and worker within this process."""

import errno
from pathlib import Path

import pytest
from made_shots import land, ran
from scenes import cli, contents

from smbd_cli import DataError
from smbd_cli.pipeline.execute import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(processes=False, set_as_default=False, **options) as client:
        yield client


def fault_of(client, work=None):
    with pytest.raises(DataError) as caught:
        list(cluster.ClusterWorkers(client, Path(__file__)).map(work, [None]))
    return str(caught.value)


def _time_out(*_):
    raise TimeoutError(errno.ETIMEDOUT, "Connection timed out")


class _FromAnotherRelease:
    """Pickles here, and cannot be unpickled by the scheduler."""

    def __reduce__(self):
        return getattr, (int, "a_name_of_another_release")


def test_a_cluster_runs_any_tasks_in_order_pass_after_pass(client):
    workers = cluster.ClusterWorkers(client, Path(__file__))
    assert list(workers.map(abs, range(0, -9, -1))) == list(range(9))
    assert list(workers.map(str.upper, "abc")) == ["A", "B", "C"] and workers.count() == 1


def test_a_read_that_times_out_names_the_worker(client):
    assert "could not read" in fault_of(client, _time_out)


def test_a_task_that_raises_a_timeout_is_not_waited_for(client, monkeypatch):
    monkeypatch.setattr(cluster, "_work_remotely", _time_out)
    assert "timed out" in fault_of(client)


def test_a_scheduler_that_cannot_load_a_task_is_not_told_to_restart(client):
    said = fault_of(client, _FromAnotherRelease())
    assert "Install the same versions" in said and "Restart" not in said


@pytest.mark.parametrize(("version", "words"), [("0.0.1", "smbd-cli 0.0.1"), (None, "no smbd-cli")])
def test_the_version_that_differs_is_named(version, words, client, monkeypatch):
    versions = client.get_versions(packages=["smbd_cli"])
    assert cluster._mismatch(versions) is None
    ours = versions["client"]["packages"]["smbd_cli"]
    versions["scheduler"]["packages"]["smbd_cli"] = version
    monkeypatch.setattr(client, "get_versions", lambda **_: versions)
    said = fault_of(client, _FromAnotherRelease())
    assert f"the scheduler has {words}, and this machine has {ours}" in said


def test_a_cluster_measures_the_stations_as_one_process_does(client, here):
    ran(land(shots=20, channels=12))
    expected = contents()
    extras = "--shaped", "shaped.sgy", "--predicted", "predicted.sgy", "--overwrite"
    cli("run", "in.sgy", "out.sgy", *extras, "--scheduler", client.scheduler.address)
    assert contents() == expected
