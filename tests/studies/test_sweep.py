import dataclasses
import functools
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import aqec_compiler as aq

GRID = {"rounds": "2,5", "alpha": [0.5, "1j"], "step": "0.1:0.3:3"}


def run(path, grid=GRID, **options):
    return aq.sweep("a - alpha", grid, output=path, **{"workers": 1, "cutoff": 16} | options)


def test_each_point_equals_its_own_simulation():
    grid = {"eta": [0, 0.1], "rounds": "1:3", "scheme": "ST,bsb", "loss": "0,100kHz", "dt": "30ns"}
    found = aq.sweep("cubic(0.2, eta=0.3)", grid, cutoff=24, tolerance=1e-6)
    assert found.values().shape == (2, 3, 2, 2, 1)
    for row in found.rows[::5]:
        alone = aq.simulate(
            f"cubic(0.2, {row['eta']})",
            scheme=row["scheme"],
            step=0.3,
            rounds=row["rounds"],
            noise={"loss": row["loss"]},
            cutoff=24,
            tolerance=1e-6,
        )
        assert row["fidelity"] == pytest.approx(alone.fidelity, abs=2e-6)
    assert (
        found.values()[1, 2, 0, 1, 0]
        == next(r for r in found.rows if (r["eta"], r["rounds"], r["scheme"], r["loss"]) == (0.1, 3, "st", 1e5))[
            "fidelity"
        ]
    )


def test_one_run_serves_every_depth():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(2) as executor:
        assert len(aq.sweep("gkp(0.5)", {"rounds": "1:12", "delta": [0.5, 0.6]}, executor=executor).rows) == 24
    assert executor.tasks == 2


def test_a_rerun_does_only_what_is_missing_wherever_the_file_was_cut(tmp_path):
    path = tmp_path / "s.csv"
    whole = run(path)
    data = path.read_bytes()
    assert (whole.computed, run(path).computed) == (12, 0)
    assert run(path).rows == whole.rows
    for cut in (0, data.index(b"\n") + 5, len(data) // 2, len(data) - 30, len(data) - 2):
        path.write_bytes(data[:cut])
        again = run(path)
        assert again.computed == 12 - max(0, data[:cut].count(b"\n") - 1)
        assert np.allclose(again.values(), whole.values())
        assert len(aq.load_sweep(path)) == 12


def test_changed_settings_are_new_points_and_old_rows_are_kept(tmp_path):
    path = tmp_path / "s.csv"
    run(path)
    assert run(path, GRID | {"rounds": [2, 5, 7]}).computed == 6
    assert run(path, device="paper").computed == 12
    assert run(path, GRID | {"loss": ["1kHz"]}).computed == 12
    for level in (0, 1):
        np.save(tmp_path / "start.npy", np.eye(3)[level])
        assert run(path, initial=tmp_path / "start.npy").computed == 12
    assert len(aq.load_sweep(path)) == 66


def test_a_file_that_a_spreadsheet_saved_again(tmp_path):
    path = tmp_path / "s.csv"
    whole = run(path)
    path.write_bytes(
        path.read_text()
        .replace("mean_photons", "Mean Photons")
        .replace(",", ";")
        .replace(".", ",")
        .replace("\n", "\r\n")
        .encode("utf-16")
    )
    again = run(path)
    assert again.computed == 0
    assert np.array_equal(again.values("mean_photons"), whole.values("mean_photons"))


def test_a_failed_point_is_recorded_and_the_rest_go_on(tmp_path):
    path = tmp_path / "s.csv"
    for options, computed in (({}, 2), ({}, 0), ({"retry_failed": True}, 1)):
        with pytest.warns(aq.AqecWarning, match="1 of 2 points failed.*zero"):
            assert (
                aq.sweep("k*a", {"k": [0, 1]}, step=0.1, rounds=1, output=path, workers=1, **options).computed
                == computed
            )
    assert sorted(row["status"] for row in aq.load_sweep(path)) == ["failed", "ok"]


def test_another_file_is_never_overwritten(tmp_path):
    (tmp_path / "s.csv").write_text("name,age\nx,3\n")
    with pytest.raises(aq.AqecError, match="not a sweep"):
        run(tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text() == "name,age\nx,3\n"


def test_text_is_not_a_formula_in_a_spreadsheet(tmp_path):
    device = dataclasses.replace(aq.load_device("ideal"), name='=cmd,"x"\ny')
    aq.sweep("-a", {"rounds": [1]}, step=0.1, device=device, output=tmp_path / "s.csv")
    assert ",'-a,\"'=cmd" in (tmp_path / "s.csv").read_text()
    assert aq.load_sweep(tmp_path / "s.csv")[0]["device"] == '=cmd,"x" y'


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"stpe": [1]}, "stpe is not a name"),
        ({"step": "0:1:1000000000"}, "100,000"),
        ({"step": "0:1:1000", "rounds": "1:1000"}, "100,000"),
        ({"step": "1:2"}, "START:STOP:COUNT"),
        ({"step": [0.1], "dt": ["1ns"]}, "twice"),
        ({"loss": "1,2"}, "no unit"),
        ({}, "needs an axis"),
    ],
)
def test_bad_grids(grid, words):
    with pytest.raises(aq.AqecError, match=words):
        aq.sweep("a", grid)


def wait_for_rows(path, count):
    deadline = time.monotonic() + 120
    while not (path.exists() and path.read_bytes().count(b"\n") > count):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_a_stopped_command_is_taken_up_again(stop, tmp_path):
    path = tmp_path / "s.csv"
    command = [sys.executable, "-m", "aqec_compiler", "sweep", "a - 1", "--grid", "step=0.1:0.5:40", "--rounds", "60"]
    command += ["--device", "paper", "--cutoff", "24", "--workers", "2", "-o", path]
    # A shell starts its background jobs with SIGINT ignored, and the command would inherit that.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, start_new_session=True, preexec_fn=heed, stderr=subprocess.PIPE, text=True
    ) as process:
        wait_for_rows(path, 3)
        os.killpg(process.pid, stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    kept = len(aq.load_sweep(path))
    found = aq.sweep("a - 1", {"step": "0.1:0.5:40"}, rounds=60, device="paper", cutoff=24, output=path, workers=1)
    assert 0 < found.computed == 40 - kept


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import LocalCluster

    path, grid, options = tmp_path / "s.csv", {"step": "0.1:0.5:30"}, {"rounds": 60, "device": "paper", "cutoff": 24}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        rows_at_loss = []

        def lose_a_worker():
            wait_for_rows(path, 3)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            rows_at_loss.append(len(aq.load_sweep(path)))

        killer = threading.Thread(target=lose_a_worker)
        killer.start()
        found = aq.sweep("a - 1", grid, output=path, scheduler=cluster.scheduler_address, **options)
        killer.join()
    assert rows_at_loss[0] < 30 == len(aq.load_sweep(path))
    assert np.allclose(found.values(), aq.sweep("a - 1", grid, workers=1, **options).values())


def test_a_compiled_program_is_swept_over_noise_and_its_rounds(tmp_path):
    file, table = tmp_path / "tuned.json", tmp_path / "s.csv"
    aq.tune("squeezed(3dB)", rounds=3, scheme="sbs", iterations=5).program.save(file)
    grid, options = {"loss": "0,300kHz", "rounds": "1:3"}, {"output": table, "cutoff": 32, "noise": {"t1": "9us"}}
    found = aq.sweep(file, grid, workers=2, **options)
    alone = aq.simulate(file, cutoff=32, noise={"loss": "300kHz", "t1": "9us"})
    assert found.values()[1] == pytest.approx(alone.by_round["fidelity"][1:], abs=1e-9)
    assert aq.sweep(file, grid, **options).computed == 0
    aq.tune("squeezed(3dB)", rounds=3, scheme="sbs", iterations=5, warm_start=True).program.save(file)
    assert aq.sweep(file, grid, workers=1, **options).computed == 6


def test_a_swept_program_runs_past_its_last_round():
    wait = aq.Program((aq.Block([aq.Operation("delay", (0,), (0,), (1000.0,))], 1),), 1)
    found = aq.sweep(wait, {"loss": "1MHz,2MHz"}, initial="fock(3)", workers=1)
    assert found.values("mean_photons") == pytest.approx(3 * np.exp([-1, -2]), abs=1e-6)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"step": [0.1]}, {}, "step cannot vary"),
        ({"rounds": [4]}, {}, "from 0 to 3"),
        ({"loss": [0]}, {"scheme": "st"}, "scheme= cannot apply"),
    ],
)
def test_what_a_compiled_program_has_fixed_is_refused(grid, options, message):
    with pytest.raises(aq.AqecError, match=message):
        aq.sweep(aq.compile_nullifier("a", step=0.1, rounds=3), grid, **options)
