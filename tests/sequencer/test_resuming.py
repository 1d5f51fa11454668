import dataclasses
import time

import numpy as np
import pytest

import hil
from benchmarks.kills import kill_trial
from hil.sequencer.agreement import compare
from hil.simulators.radar import SimulatedRadar
from hil.storage.drift import in_order_of_time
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


def test_another_instrument_is_refused(tmp_path, monkeypatch):
    run([slide()], small_bench(), tmp_path, serial="A", **stop_after(3))
    identify = SimulatedRadar.identify
    monkeypatch.setattr(
        SimulatedRadar, "identify", lambda radar: dataclasses.replace(identify(radar), serial="B")
    )
    result = resume(tmp_path)
    assert (result.exit_status, result.points_done) == (2, 3)
    assert "radar.serial was 'A' and is now 'B'" in result.error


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

    assert max(compare(frame(), frame(), frame()).change_deg for _ in range(50)) == 0
    change_deg = 8 if snr_db > 0 else 40
    assert compare(frame(), frame(change_deg), frame(change_deg)).change_deg == pytest.approx(
        change_deg, rel=0.35
    )


def with_frames_turned(monkeypatch, *turns):
    """The radar's next frames, each multiplied by one of these."""
    capture, factors = SimulatedRadar.capture, iter(turns)
    monkeypatch.setattr(SimulatedRadar, "capture", lambda *given: capture(*given) * next(factors, 1))


@pytest.mark.parametrize("phases_deg", [(10, 70), (140, 220), (-40, 40), (0, 30)])
def test_a_target_that_sways_excuses_no_change(tmp_path, monkeypatch, phases_deg):
    run([slide()], small_bench(), tmp_path, **stop_after(3))
    with_frames_turned(monkeypatch, *np.exp(1j * np.radians(phases_deg)))
    refused = resume(tmp_path)
    assert (refused.points_done, "sways" in refused.error) == (3, True)


def test_one_channel_of_eight_is_not_hidden_by_the_rest(tmp_path, monkeypatch):
    run([slide()], small_bench(), tmp_path, **stop_after(3))
    one = np.ones((2, 4, 1), complex)
    one[1, 2] = np.exp(1j * np.radians(8))
    with_frames_turned(monkeypatch, one, one)
    assert resume(tmp_path).points_done == 3
    assert StoredRun(tmp_path).events("recheck")[0][2]["change_deg"] == pytest.approx(8, abs=1.5)


@pytest.mark.parametrize(("traces", "frequencies"), [(1, 1), (8, 1), (1, 11), (8, 11), (4, 201)])
def test_an_analysers_few_values_show_a_change_however_it_sways(traces, frequencies):
    rng = np.random.default_rng(frequencies)
    clean = np.exp(2j * np.pi * (rng.random((traces, 1)) + 0.23 * np.arange(frequencies)))

    def worst_deg(*phases_deg):
        noises = rng.normal(size=(3, *clean.shape, 2)) @ [1e-3, 1e-3j]
        turns = np.exp(1j * np.radians([0, *phases_deg]))[:, None, None]
        return max(dataclasses.astuple(compare(*(clean * turns + noises))))

    assert max(worst_deg(0, 0) for _ in range(30)) < 3
    assert min(worst_deg(*phases) for phases in [(8, 8), (10, 70), (140, 220), (-40, 40)]) > 3


def test_a_point_too_noisy_to_compare_is_not_taken_for_unchanged(tmp_path):
    run(
        [slide()],
        small_bench(world={"targets": [{**CORNER, "cross_section_db": -60}]}),
        tmp_path,
        **stop_after(3),
    )
    assert "too noisy" in resume(tmp_path).error
    assert resume(tmp_path, tolerance_deg=180).state == "done"


@pytest.mark.parametrize("edited", ["mine.py", "lab/gains.py"])
def test_an_edited_python_step_is_refused_and_its_copy_restores_it(tmp_path, monkeypatch, edited):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").mkdir()
    (tmp_path / "mine.py").write_text(
        "def step(context):\n    if not context:\n        from lab import gains\n"
    )
    (tmp_path / "lab/gains.py").write_text("GAIN = 1\n")
    run([slide(steps=[{"python": "mine.py:step"}, "capture"])], small_bench(), "run", **stop_after(3))
    with (tmp_path / edited).open("a") as file:
        file.write("GAIN = 2\n")
    with pytest.raises(hil.InputError, match=f"the file {edited} has changed"):
        resume("run")
    (tmp_path / edited).write_bytes((tmp_path / f"run/inputs/python-{edited.replace('/', '-')}").read_bytes())
    assert resume("run").state == "done"


def test_a_script_must_come_back_with_the_same_functions_and_settings(tmp_path):
    def script(function, chirps=1):
        return [slide(steps=[function, {"capture": {"chirps": chirps}}])]

    run(script(lambda _: {"gain": 1}), small_bench(), tmp_path, **stop_after(3))
    with pytest.raises(hil.InputError, match=r"the code of step 1\.1 has changed"):
        resume(tmp_path, sequence=script(lambda _: {"gain": 2}))
    with pytest.raises(hil.InputError, match=r"since step 1\.2 has changed"):
        resume(tmp_path, sequence=script(lambda _: {"gain": 1}, chirps=2))
    assert resume(tmp_path, sequence=script(lambda _: {"gain": 1})).state == "done"


def test_a_function_that_can_be_imported_need_not_be_given_again(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lab_steps.py").write_text("def note(context):\n    return {'gain': 1}\n")
    run([slide(steps=[__import__("lab_steps").note, "capture"])], small_bench(), tmp_path, **stop_after(3))
    assert resume(tmp_path).state == "done"


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_setting_the_system_clock_moves_no_points_time(tmp_path, monkeypatch, step_s):
    def set_clock(context):
        context.rig.has_hardware = True
        now = time.time
        monkeypatch.setattr(time, "time", lambda: now() + step_s)

    sequence = [slide(steps=[set_clock, "capture"])]
    run(sequence, small_bench(), tmp_path, **stop_after(3))
    resume(tmp_path, sequence=sequence)
    gaps_s = np.diff([point.time_s for point in StoredRun(tmp_path).points()])
    assert len(gaps_s) == 5
    assert gaps_s.min() > 0
    assert gaps_s.max() < 60


def test_points_that_were_timed_by_a_clock_set_back_are_taken_in_their_order(tmp_path):
    run([slide(3)], small_bench(), tmp_path)
    points, notes = list(StoredRun(tmp_path).points()), []
    assert in_order_of_time(points, notes) == points
    points[2] = dataclasses.replace(points[2], time_s=-3600)
    assert [point.time_s for point in in_order_of_time(points, notes)] == [0, 1, 2]
    assert len(notes) == 1
