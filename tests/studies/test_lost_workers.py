import logging
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest

import aqec_compiler as aq

GRID, OPTIONS = {"step": [0.1, 0.2, 0.3]}, {"rounds": 2, "cutoff": 16}


class LosesTheFirstTask(Executor):
    """Fails as Dask's executor does once a task has outlived its allowed workers."""

    lost = False

    def submit(self, function, task):
        from distributed import KilledWorker

        future = Future()
        if self.lost:
            future.set_result(function(task))
        else:
            self.lost = True
            future.set_exception(KilledWorker("task", None, 3))
        return future


def test_a_killed_workers_points_run_again(tmp_path):
    path = tmp_path / "s.csv"
    with pytest.warns(aq.AqecWarning, match="1 of 3 points failed.*worker process died"):
        aq.sweep("a - 1", GRID, output=path, executor=LosesTheFirstTask(), **OPTIONS)
    assert aq.sweep("a - 1", GRID, output=path, workers=1, **OPTIONS).computed == 1
    path.write_text(path.read_text().replace(",,ok\n", ",KilledWorker: Attempted to run task,failed\n", 1))
    assert aq.sweep("a - 1", GRID, output=path, workers=1, **OPTIONS).computed == 1
    assert [row["status"] for row in aq.load_sweep(path)] == ["ok"] * 3


def test_an_executor_that_is_already_closed():
    (executor := ThreadPoolExecutor(1)).shutdown()
    with pytest.raises(aq.AqecError, match="closed before"):
        aq.sweep("a - 1", GRID, executor=executor, **OPTIONS)


def test_a_cluster_that_closes_during_a_sweep(tmp_path):
    from distributed import LocalCluster

    path, grid = tmp_path / "s.csv", {"step": "0.1:0.5:400"}
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    )

    def close_after_a_row():
        deadline = time.monotonic() + 60
        while not (path.exists() and aq.load_sweep(path)) and time.monotonic() < deadline:
            time.sleep(0.02)
        cluster.close()

    closer = threading.Thread(target=close_after_a_row)
    closer.start()
    with pytest.raises(aq.AqecError, match="closed before.*run again"):
        aq.sweep("a - 1", grid, output=path, scheduler=cluster.scheduler_address, rounds=60, device="paper", cutoff=24)
    closer.join()
    assert {row["status"] for row in aq.load_sweep(path)} == {"ok"}
    assert logging.getLogger("distributed.client").filters == []


def test_a_read_only_sweep_is_read_but_not_extended(aqec, tmp_path):
    command = ("sweep", "a - 1", "--rounds", 2, "--cutoff", 16, "--workers", 1, "-o", "s.csv", "--grid")
    assert aqec(*command, "step=0.1,0.2").code == 0
    (tmp_path / "s.csv").chmod(0o444)
    assert aqec(*command, "step=0.1,0.2").code == 0
    assert "read-only" in aqec(*command, "step=0.1,0.3").err
    assert len(aq.load_sweep(tmp_path / "s.csv")) == 2
