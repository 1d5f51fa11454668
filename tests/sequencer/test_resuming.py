import sqlite3
from contextlib import closing

import numpy as np
import pytest

import hil
from benchmarks.kills import kill_trial
from hil.sequencer.agreement import disagreement_deg
from hil.storage.run import StoredRun
from support.campaigns import CORNER, fault, raw, resume, run, slide, small_bench, stop_after, turn

RESTLESS = {
    "radar": {"drift_per_hour_deg": 20},
    "axes": {"stage": {"backlash": "40 um", "repeatability": "5 um"}, "turntable": {"backlash": "0.05 deg"}},
}
CAMPAIGN = [
    {"prompt": {"message": "Clear the room.", "scene": []}},
    turn(2, [slide(2, [{"capture": {"background": True}}])]),
    {"prompt": {"message": "Put the target up.", "scene": [CORNER]}},
    turn(2, [slide(2)]),
]


@pytest.mark.parametrize("points", range(9))
def test_a_run_stopped_at_any_point_resumes_to_the_same_samples(tmp_path, points):
    bench = small_bench(world=RESTLESS)
    run(CAMPAIGN, bench, tmp_path / "whole")
    stopped = run(CAMPAIGN, bench, tmp_path / "broken", **stop_after(points))
    assert stopped.points_done == points
    result = resume(tmp_path / "broken")
    assert (result.state, result.verdict, result.points_done) == ("done", "pass", 8)
    assert np.array_equal(raw(tmp_path / "broken"), raw(tmp_path / "whole"))
    assert len(StoredRun(tmp_path / "broken").events("recheck")) == (0 < points < 8)


def test_kills_at_random_moments_lose_and_double_nothing(tmp_path):
    tally = kill_trial(kills=6, seed=1, scratch=tmp_path)
    assert tally.kills >= 6
    assert tally.failures == []


@pytest.mark.parametrize(
    "world",
    [
        {"targets": [{**CORNER, "range_m": 3.0001}]},
        {"targets": []},
        {"targets": [CORNER, {**CORNER, "range_m": 6}]},
    ],
    ids=["moved 0.1 mm", "gone", "someone walked in"],
)
def test_a_changed_scene_is_not_mixed_in(tmp_path, world):
    run([slide()], small_bench(), tmp_path, **stop_after(3))
    refused = resume(tmp_path, bench=small_bench(world=world))
    assert (refused.state, refused.exit_status, refused.points_done) == ("failed", 1, 3)
    assert "no longer measures as it did" in refused.error
    assert resume(tmp_path).state == "done"


def test_changed_settings_are_refused_before_anything_opens(tmp_path):
    run([slide()], small_bench(), tmp_path, **stop_after(3))
    other = small_bench()
    other["instruments"]["radar"]["start_frequency_hz"] = "78 GHz"
    with pytest.raises(hil.InputError, match=r"start_frequency_hz was 77000000000\.0 and is now 78"):
        resume(tmp_path, bench=other)
    with pytest.raises(hil.InputError, match="cannot be resumed"):
        resume(tmp_path, sequence=[slide(7)])


def test_another_instrument_is_refused(tmp_path):
    run([slide()], small_bench(), tmp_path, serial="A", **stop_after(3))
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database, database:
        database.execute(
            """UPDATE events SET detail = replace(detail, '"A"', '"B"') WHERE kind = 'identities'"""
        )
    result = resume(tmp_path)
    assert (result.exit_status, result.points_done) == (2, 3)
    assert "radar.serial was 'B' and is now 'A'" in result.error


def test_a_run_ended_by_a_stall_is_finished_and_keeps_its_figures(tmp_path):
    calls = []
    sequence = [lambda context: calls.append(1) or {"early": 5}, slide()]
    assert run(sequence, small_bench(fault("stage", "stall", 2)), tmp_path).state == "failed"
    with pytest.raises(hil.InputError, match="This run was scripted"):
        resume(tmp_path)
    result = resume(tmp_path, sequence=sequence)
    assert (result.state, result.figures, calls) == ("done", {"early": 5}, [1])


def test_a_sweep_that_had_stopped_early_stays_stopped(tmp_path):
    sequence = [
        turn(65, order="coarse-to-fine", until={"predicted_mismatch_db": -25}),
        slide(4, [{"capture": {"into": "b"}}]),
    ]
    whole = run(sequence, small_bench(), tmp_path / "whole")
    run(sequence, small_bench(), tmp_path / "broken", **stop_after(whole.points_done - 2))
    assert resume(tmp_path / "broken").points_total == whole.points_total < 30


def test_a_live_run_can_be_read_but_not_written_by_another(tmp_path):
    seen = []

    def look(context):
        if context.positions["stage"] == 0.1:
            stored = StoredRun(tmp_path)
            seen.extend([stored.result().state, stored.result().points_done, stored.measurements()])
            with pytest.raises(hil.InputError, match="Another process is running"):
                resume(tmp_path)

    assert run([slide(3, [look, "capture"])], small_bench(), tmp_path).verdict == "pass"
    assert seen[:2] == ["running", 2]
    assert seen[2].capture.points == 2
    assert "incomplete" in seen[2].notes[0]


@pytest.mark.parametrize("snr_db", [-5, 10, 40])
def test_noise_alone_is_never_taken_for_a_change_and_leakage_hides_none(snr_db):
    rng = np.random.default_rng(snr_db + 5)
    leakage, echo = (
        10 * np.ones((1, 1, 8, 1)),
        np.exp(2j * np.pi * (0.2 * np.arange(256) + rng.random((1, 1, 8, 1)))),
    )

    def frame(phase_deg=0):
        noise = rng.normal(size=(1, 1, 8, 256, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / np.sqrt(2)
        return leakage + echo * np.exp(1j * np.radians(phase_deg)) + noise

    assert max(disagreement_deg(frame(), frame(), frame()) for _ in range(50)) == 0
    change_deg = 8 if snr_db > 0 else 40
    assert disagreement_deg(frame(), frame(change_deg), frame(change_deg)) == pytest.approx(
        change_deg, rel=0.35
    )
