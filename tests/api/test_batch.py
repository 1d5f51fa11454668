import multiprocessing
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.api import batch_workers
from hil.api.batch import recalibrate_runs
from hil.formats.calibration_file import CALIBRATION
from support.campaigns import run, stop_after
from support.cli import hil_command
from support.services import wait_for
from support.stations import QUICK

AZIMUTHS_DEG = np.linspace(-45, 45, 19)


@pytest.fixture(scope="module")
def lot(tmp_path_factory):
    """Runs of five good units, of a weak one, and a damaged run."""
    folder = tmp_path_factory.mktemp("lot")
    for serial in (*(f"SN{number}" for number in range(5)), "BAD-WEAK-RX"):
        run("end-of-line", None, folder / "monday" / serial, serial=serial, method="average", **QUICK,
            max_mismatch_db=-15)  # fmt: skip
    shutil.copytree(folder / "monday" / "SN0", folder / "tuesday" / "SN0")
    os.truncate(folder / "tuesday" / "SN0" / "journal.sqlite", 5000)
    return folder


@pytest.fixture(scope="module")
def serial_batch(lot, tmp_path_factory):
    return recalibrate_runs([lot], tmp_path_factory.mktemp("serial"), method="angle-table", processes=1)


def snapshot(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")
    }


def assert_same(batch, expected):
    for ours, theirs in zip(batch["runs"], expected["runs"], strict=True):
        assert ours | {"calibration": None} == theirs | {"calibration": None}
        if theirs["calibration"]:
            responses = (
                CALIBRATION.read(each["calibration"]).response(AZIMUTHS_DEG) for each in (ours, theirs)
            )
            np.testing.assert_array_equal(*responses)


def test_a_better_method_improves_every_good_run_and_hides_no_failure(serial_batch):
    weak, *good, damaged = serial_batch["runs"]
    assert [serial_batch[status] for status in ("ok", "untrusted", "error")] == [5, 1, 1]
    assert all(each["mismatch_db"] < each["previous_mismatch_db"] - 5 for each in good)
    assert hil.load_calibration(good[3]["calibration"]).provenance["serial"] == "SN3"
    assert "weakest_element_db" in CALIBRATION.read(weak["calibration"]).problems[-1]
    assert str(Path("tuesday", "SN0")) in damaged["error"]


def test_by_default_a_run_gets_its_own_method_and_stays_untouched(lot, tmp_path):
    before = snapshot(lot)
    outcome = hil_command(
        "batch", lot / "monday" / "SN1", lot / "absent", "--out", tmp_path, "--jobs", 1, "--json"
    )
    done, absent = outcome.json["runs"]
    assert (outcome.status, absent["status"], done["method"]) == (1, "error", "average")
    assert done["mismatch_db"] == pytest.approx(done["previous_mismatch_db"], abs=1e-6)
    assert snapshot(lot) == before
    assert "--force" in hil_command("batch", lot / "monday" / "SN1", "--out", tmp_path).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "monday/SN1/new", "--force"], "changes none"),
        (["--method", "angle-tabel"], "Did you mean"),
        (["--set", "smothing=false", "--method", "angle-table"], "Did you mean"),
        (["--scheduler", "nowhere"], "with its port"),
    ],
)
def test_a_slip_is_refused_at_once(lot, tmp_path, arguments, message, monkeypatch):
    monkeypatch.chdir(lot)
    outcome = hil_command("batch", "monday", "--out", tmp_path, *arguments)
    assert (outcome.status, message in outcome.err) == (2, True)


def test_a_run_that_was_cut_short_gives_no_trusted_calibration(tmp_path):
    run("end-of-line", None, tmp_path / "run", **QUICK, **stop_after(7))
    (entry,) = recalibrate_runs([tmp_path / "run"], tmp_path / "out")["runs"]
    assert (entry["status"], entry["problems"]) == ("untrusted", ["The run ended after 7 of its 12 points."])


def test_a_missing_extra_says_what_to_install(lot, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in hil_command("batch", lot, "--out", tmp_path, "--scheduler", "x").err


def test_local_processes_give_the_serial_results_though_one_is_killed(
    lot, serial_batch, tmp_path, monkeypatch
):
    pools, others = [], set(multiprocessing.active_children())

    class WatchedPool(batch_workers.ProcessPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            if not pools:
                pools.append(self)
                (set(multiprocessing.active_children()) - others).pop().kill()
            return future

    monkeypatch.setattr(batch_workers, "ProcessPoolExecutor", WatchedPool)
    runs = [lot / "monday" / name for name in ("BAD-WEAK-RX", "SN0")]
    batch = recalibrate_runs(runs, tmp_path, method="angle-table", processes=2)
    assert pools
    assert_same(batch, {"runs": serial_batch["runs"][:2]})


def test_a_cluster_gives_the_serial_results_though_a_busy_worker_is_killed(lot, serial_batch, tmp_path):
    import dask
    import psutil
    from distributed import LocalCluster

    killed = []

    def kill_a_busy_worker(entry, total):
        busy = [worker for worker in cluster.scheduler.workers.values() if worker.processing]
        if busy and not killed:
            killed.append(busy[0].address)
            psutil.Process(busy[0].pid).kill()

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, silence_logs=50, **loopback
        ) as cluster,
    ):
        batch = recalibrate_runs(
            [lot], tmp_path / "out", method="angle-table", scheduler=cluster.scheduler_address,
            on_done=kill_a_busy_worker,
        )  # fmt: skip
        wait_for(lambda: killed[0] not in cluster.scheduler.workers, "the worker's death")
    assert_same(batch, serial_batch)


def test_a_batch_ends_when_the_last_worker_is_gone(lot, tmp_path, monkeypatch):
    import dask
    from distributed import LocalCluster

    def lose_the_worker(jobs):
        cluster.scale(0)
        wait_for(lambda: not cluster.scheduler.workers)
        yield from jobs

    on_cluster = batch_workers.on_cluster
    monkeypatch.setattr(batch_workers, "on_cluster", lambda jobs, at: on_cluster(lose_the_worker(jobs), at))
    monkeypatch.setattr(batch_workers, "_WAIT_FOR_A_NEW_WORKER_S", 0.1)
    loopback = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=1, processes=False, silence_logs=50, dashboard_address=None, **loopback
        ) as cluster,
        pytest.warns(match="no worker"),
    ):
        batch = recalibrate_runs([lot], tmp_path / "out", scheduler=cluster.scheduler_address)
    assert batch["error"] == len(batch["runs"])
    assert "has had no worker" in batch["runs"][0]["error"]


def test_a_local_process_that_gives_no_result_is_ended(lot, tmp_path, monkeypatch):
    monkeypatch.setattr(batch_workers, "_LONGEST_JOB_S", 0)
    monkeypatch.setattr(batch_workers, "_POLL_S", 0.01)
    batch = recalibrate_runs(
        [lot / "monday" / name for name in ("BAD-WEAK-RX", "SN0")], tmp_path, processes=2
    )
    assert ["no result within" in each["error"] for each in batch["runs"]] == [True, True]
