import json
import signal
import subprocess
import sys

import pytest
import yaml

from support.cli import hil_command

RAIL = {
    "driver": "zaber",
    "port": "CHANGE-ME",
    "microstep_size": "0.5 um",
    "travel": ["0 mm", "10 mm"],
    "settling_s": 0,
}


def test_list_describes_all_that_is_installed():
    listed = hil_command("list", "--json").json
    assert {
        "sparse-scene",
        "angle-sweep",
        "pattern-sweep",
        "s-parameters",
        "transmit-coupling",
        "end-of-line",
        "rig-check",
        "temperature-sweep",
    } == set(listed["sequences"])
    assert {"radar-lab", "vna-lab"} <= set(listed["benches"])
    descriptions = [text for group in listed.values() for text in group.values()]
    assert all(text and "cannot be loaded" not in text for text in descriptions)


@pytest.mark.parametrize("bench", ["radar-lab", "vna-lab"])
def test_doctor_identifies_each_twin_and_names_each_placeholder(bench):
    rehearsed, real = (
        hil_command("doctor", bench, "--dry-run", "--json"),
        hil_command("doctor", bench, "--json"),
    )
    assert (rehearsed.status, real.status) == (0, 3)
    assert [bool(each["identity"]["maker"]) for each in rehearsed.json["instruments"]] == [True] * 3
    assert ["placeholder" in each["problems"][0] for each in real.json["instruments"]] == [True] * 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_sim_serves_another_process_whose_run_is_marked_as_simulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rail.yaml").write_text(yaml.safe_dump({"instruments": {"stage": RAIL}}))
    (tmp_path / "step.yaml").write_text("steps: [{move: {stage: 1 mm}}]")
    command = [
        sys.executable,
        "-m",
        "hil",
        "sim",
        "rail.yaml",
        "--out",
        "twins.yaml",
        "--json",
        "--seconds",
        "60",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert "Serving" in server.stderr.readline()
            assert hil_command("doctor", "twins.yaml").status == 0
            result = hil_command("run", "step.yaml", "--bench", "twins.yaml", "--json", "--no-report").json
        finally:
            server.send_signal(signal.SIGINT)
        assert json.loads(server.communicate(timeout=30)[0])["stage"]["port"].startswith(
            "socket://127.0.0.1:"
        )
    assert (server.returncode, result["verdict"], result["simulated"]) == (0, "pass", True)
