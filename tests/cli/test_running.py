import io
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml

import hil
from hil.storage.run import StoredRun, is_run
from support.campaigns import fault, slide, small_bench, turn
from support.cli import hil_command


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(steps, *faults, **sequence):
        (tmp_path / "b.yaml").write_text(yaml.safe_dump(small_bench(*faults)))
        (tmp_path / "s.yaml").write_text(yaml.safe_dump({"bench": "b.yaml", "steps": steps, **sequence}))

    return write


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_json_is_one_document_even_if_a_step_prints(files, tmp_path):
    (tmp_path / "mine.py").write_text("def chat(context):\n    print('hello')\n")
    files([{"python": "mine.py:chat"}, turn(), {"calibrate": "average"}])
    outcome = hil_command("run", "s.yaml", "--out", "run", "--json", "--serial", "007", "--no-report")
    wanted = {
        "state": "done",
        "verdict": "pass",
        "points_done": 7,
        "points_total": 7,
        "simulated": True,
        "serial": "007",
    }
    assert outcome.status == 0
    assert wanted.items() <= outcome.json.items()
    assert outcome.json["predicted_mismatch_db"] < 0 < outcome.json["solve_seconds"]
    assert (
        outcome.json
        == hil_command("show", "run", "--json").json
        == json.loads((tmp_path / "run/result.json").read_text())
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "sparse-seen"], "Did you mean 'sparse-scene'"),
        (["run", "sparse-scene", "--set", "sed=1"], "Did you mean 'seed'"),
        (["run", "sparse-scene", "--set", "seed"], "NAME=VALUE"),
        (["run", "sparse-scene", "--set", "aperture_m=2 m"], "outside its travel"),
        (["run", "sparse-scene", "--bench", "angle-sweep-sim"], "has no stage"),
        (["run", "sparse-scene", "--speed", "0"], "above 0"),
        (["show", "."], "not a run folder"),
        (["resume", "nowhere"], "not a run folder"),
        (["doctor"], "Name a bench"),
    ],
)
def test_bad_input_is_one_message_with_status_2_and_writes_nothing(files, tmp_path, arguments, words):
    outcome = hil_command(*arguments)
    assert outcome.status == 2
    assert words in outcome.err
    assert "Traceback" not in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_an_instrument_fault_is_status_3_and_says_how_to_go_on(files):
    files([slide()], fault("stage", "stall", 2))
    outcome = hil_command("run", "s.yaml", "--out", "run")
    assert outcome.status == 3
    assert "stage: has stalled" in outcome.err
    assert "hil resume run" in outcome.err
    assert hil_command("resume", "run", "--json").json["points_done"] == 6


def test_runs_without_out_get_folders_of_their_own(files, tmp_path):
    files([slide(1)])
    for _ in range(2):
        assert hil_command("run", "s.yaml", "--no-report", "--serial", "../x").status == 0
    assert [is_run(folder) for folder in (tmp_path / "runs").iterdir()] == [True, True]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("number", "state", "status"), [(15, "aborted", 130), (9, "interrupted", -9)])
def test_a_real_process_is_paused_signalled_and_resumed(files, tmp_path, number, state, status):
    files([slide(30)])
    command = [sys.executable, "-m", "hil", "run", "s.yaml", "--out", "run", "--speed", "4", "--no-report"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: is_run("run") and StoredRun("run").result().points_done >= 2)
            assert hil_command("pause", "run").status == 0
            wait_for(lambda: StoredRun("run").result().state == "paused")
            assert hil_command("resume", "run").status == 2
            assert hil_command("continue", "run").status == 0
            wait_for(lambda: StoredRun("run").result().state == "running")
            process.stderr.close()  # as when Ctrl-C also ends `tee`
            # Held meanwhile, or on a busy machine the second signal may find it already exiting.
            for each in (signal.SIGSTOP, number, signal.SIGINT, signal.SIGCONT):
                process.send_signal(each)
            process.wait(60)
        finally:
            process.kill()
    assert process.returncode == status
    assert hil_command("show", "run", "--json").json["state"] == state
    assert hil_command("export", "run", "--format", "npz", "--out", "part.npz").status == 0
    assert hil_command("resume", "run", "--no-report").status == 0
    assert hil_command("run", "s.yaml", "--out", "whole", "--no-report").status == 0
    whole = hil.load_capture("whole").samples
    with pytest.warns(hil.HilWarning, match="incomplete"):
        part = hil.load_capture("part.npz").samples
    assert np.array_equal(hil.load_capture("run").samples, whole)
    assert np.array_equal(part, whole[: len(part)])


def test_init_writes_a_campaign_that_passes_and_overwrites_nothing(files, tmp_path):
    assert hil_command("init", "my lab").status == 0
    assert hil_command("run", "my lab/sequence.yaml", "--no-report").status == 0
    (tmp_path / "my lab/bench.yaml").write_text("mine")
    assert hil_command("init", "my lab").status == 2
    assert (tmp_path / "my lab/bench.yaml").read_text() == "mine"


def test_help_and_import_load_nothing_heavy():
    script = (
        "import sys, hil; from hil.cli.main import execute; execute(['--help']); "
        "sys.exit(', '.join({'cvxpy', 'matplotlib', 'skrf', 'pyvisa', 'numpy'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


def test_the_bench_is_named_before_anything_opens(files, tmp_path, monkeypatch):
    files([slide(1)])
    assert "Bench 'b': simulated." in hil_command("run", "s.yaml", "--no-report").err
    bench = small_bench()
    bench["instruments"]["stage"] = {"driver": "manual", "travel": ["0 mm", "500 mm"]}
    (tmp_path / "b.yaml").write_text(yaml.safe_dump(bench))
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    first = hil_command("run", "s.yaml", "--no-report").err.splitlines()[0]
    assert first.endswith("b.yaml: REAL instruments will move and radiate: stage (manual).")
    assert "may be real" in " ".join(hil_command("run", "--help").out.split())


def test_ctrl_c_reads_as_interrupted(files, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import signal\ndef stop(context):\n    signal.raise_signal(signal.SIGINT)\n"
    )
    files([slide(2), {"python": "mine.py:stop"}])
    outcome = hil_command("run", "s.yaml", "--out", "run", "--no-report")
    assert (outcome.status, outcome.out.split()[:2]) == (130, ["state", "interrupted"])
    assert "error" not in (outcome.out + outcome.err).lower()
    assert "hil resume run" in outcome.err
    shown = hil_command("show", "run", "--json").json
    assert (shown["state"], shown["verdict"]) == ("aborted", "error")
