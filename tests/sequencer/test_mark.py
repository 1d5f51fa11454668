"""Whenever the process might die, the calibration's file says no more for it than is known."""

import pytest

from hil.formats.calibration_file import CALIBRATION
from hil.storage.journal import Journal
from support.campaigns import resume, run, small_bench, stop_after, turn

CHECK = turn(3, [{"capture": {"into": "check", "target": {"range_m": 3}}}])
STEPS = [turn(), {"calibrate": "average"}, CHECK, "verify"]


def is_trusted(folder):
    return (folder / "calibration.h5").exists() and CALIBRATION.read(folder / "calibration.h5").trusted


def trust_at_each_event(monkeypatch, folder):
    seen, add_event = [], Journal.add_event

    def look(journal, kind, detail):
        add_event(journal, kind, detail)
        seen.append(is_trusted(folder))

    monkeypatch.setattr(Journal, "add_event", look)
    return seen


def test_a_calibration_that_fails_its_limit_is_at_no_moment_trusted(tmp_path, monkeypatch):
    seen = trust_at_each_event(monkeypatch, tmp_path)
    result = run({"steps": STEPS, "limits": {"mismatch_db": {"max": -90}}}, small_bench(), tmp_path)
    assert (result.verdict, any(seen)) == ("fail", False)
    assert "mismatch_db" in CALIBRATION.read(tmp_path / "calibration.h5").problems[0]


def test_it_is_trusted_only_once_it_is_verified(tmp_path):
    run(STEPS, small_bench(), tmp_path, **stop_after(8))
    with pytest.warns(match="not yet shown that it passes"):
        assert not resume(tmp_path, **stop_after(9)).calibration.trusted
    assert resume(tmp_path).calibration.trusted


def test_a_later_step_can_use_it_and_a_failure_there_is_marked_before_it_is_journalled(tmp_path, monkeypatch):
    seen = trust_at_each_event(monkeypatch, tmp_path)

    def reject(context):
        assert is_trusted(tmp_path)
        seen.clear()
        context.fail("It is too warm.")

    assert run([*STEPS, reject], small_bench(), tmp_path).problems == ["It is too warm."]
    assert set(seen) == {False}
