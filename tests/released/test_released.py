"""What each release stored still opens whole, and what it offered is still there.

Each folder here was written by that release, and is never changed.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.storage.run import StoredRun
from support.cli import hil_command
from support.surface import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return json.loads(Path("expected.json").read_text())


def complex_of(pairs):
    return np.array(pairs) @ [1, 1j]


def test_there_is_a_release():
    assert RELEASES[0].name == "1.0.0"


def test_its_public_surface_is_still_there(release):
    assert sorted(set(json.loads(Path("surface.json").read_text())) - set(surface())) == []


def test_its_calibrations_answer_as_they_did(release):
    assert len(release["responses"]) == 7
    for name, response in release["responses"].items():
        calibration = hil.load_calibration(name)
        np.testing.assert_allclose(
            calibration.response(release["azimuth_deg"]), complex_of(response), atol=1e-9
        )
        assert calibration.plots


def test_its_runs_give_their_data_and_their_report(release):
    for name, run in release["runs"].items():
        assert run["result"].items() <= hil_command("show", name, "--json").json.items()
        measurements = StoredRun(name).measurements()
        np.testing.assert_allclose(
            measurements.capture.echoes().reshape(-1)[::37], complex_of(run["echoes"]), atol=1e-3
        )
        if "s" in run:
            np.testing.assert_allclose(measurements.network.s[0], complex_of(run["s"]), atol=1e-9)
    assert "Gains and phases" in hil.write_report("radar-run").read_text(encoding="utf-8")


def test_its_interrupted_run_is_finished(release):
    result = hil.resume("interrupted-run", report=False)
    assert (result.state, result.verdict) == ("done", "pass")
    np.testing.assert_allclose(
        hil.load_capture("interrupted-run").samples, hil.load_capture("radar-run").samples, atol=1
    )


def test_its_benches_and_sequences_give_the_same_plans(release):
    for (sequence, bench), points in zip(release["plans"], release["points"], strict=True):
        assert hil.check(f"yaml/{sequence}.yaml", f"yaml/benches/{bench}.yaml")["points_total"] == points


def test_its_database_gives_its_records_and_takes_more(release):
    records = hil_command("results", "--db", "results.sqlite", "--json").json
    assert [old.items() <= new.items() for old, new in zip(release["records"], records, strict=True)] == [
        True
    ] * 2
    assert (
        hil_command(
            "results", "--db", "results.sqlite", "--serial", "00123", "--calibration", "unit.h5"
        ).status
        == 0
    )
    assert hil.load_calibration("unit.h5").trusted
    assert hil_command("results", "vna-run", "--db", "results.sqlite").status == 0
    assert len(hil_command("results", "--db", "results.sqlite", "--json").json) == 3
