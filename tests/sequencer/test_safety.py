"""However a run ends, motion stops and RF goes off. The world is asked, not the sequencer."""

import signal
import threading

import numpy as np
import pytest
from hypothesis import given, strategies as st
from transitions import MachineError

import hil
from benchmarks.wire_faults import one_trial
from hil.sequencer.machine import ENDED, STATES, States
from hil.storage.run import StoredRun
from support.campaigns import fault, raw, resume, run, slide, small_bench, states
from support.spies import is_safe, run_and_keep_rig


def leave_moving(context):
    context.instrument("radar").capture(1)
    context.instrument("stage").start_move(0.5)
    context.clock.sleep(1)
    assert not is_safe(context.rig)


def raising(error):
    def step(context):
        raise error

    return step


@pytest.mark.parametrize(
    ("ending", "state", "status"),
    [
        (raising(ZeroDivisionError("mine")), "failed", 1),
        (raising(SystemExit(0)), "failed", 1),
        (lambda context: signal.raise_signal(signal.SIGINT), "aborted", 130),
        (lambda context: signal.raise_signal(signal.SIGTERM), "aborted", 130),
        (lambda context: {"too_hot": 1}, "failed", 1),
    ],
    ids=["exception", "exit", "ctrl-c", "sigterm", "limit"],
)
def test_every_way_out_is_safe(tmp_path, ending, state, status):
    sequence = {"steps": [leave_moving, ending, slide()], "limits": {"too_hot": {"max": 0}}}
    result, rig = run_and_keep_rig(sequence, small_bench(), tmp_path)
    assert is_safe(rig)
    assert rig.world.mechanisms["stage"].position < 0.05
    assert (result.state, result.exit_status, result.safe, result.points_done) == (state, status, True, 0)
    assert states(tmp_path)[-2:] == ["securing", state]
    assert result.steps[-1] == {"step": "sweep", "status": "not run"}


def test_a_second_ctrl_c_does_not_interrupt_the_securing(tmp_path):
    def ctrl_c_at_each_stop(rig):
        stage = rig.instruments["stage"]
        stop = stage.stop
        stage.stop = lambda: (signal.raise_signal(signal.SIGINT), stop())

    sequence = [leave_moving, lambda context: signal.raise_signal(signal.SIGINT)]
    result, rig = run_and_keep_rig(sequence, small_bench(), tmp_path, prepare=ctrl_c_at_each_stop)
    assert (result.state, result.safe, is_safe(rig)) == ("aborted", True, True)


def test_a_script_is_told_of_ctrl_c_once_the_bench_is_safe(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run([lambda context: signal.raise_signal(signal.SIGINT)], small_bench(), tmp_path)
    assert states(tmp_path)[-1] == "aborted"


def test_a_silent_instrument_keeps_no_other_from_being_secured(tmp_path):
    bench = small_bench(fault("stage", "silence", 2))
    result, rig = run_and_keep_rig([slide()], bench, tmp_path)
    assert not rig.world.instruments["radar"].transmitting
    assert (result.exit_status, result.safe, result.points_done) == (3, False, 2)
    assert "stage may not be safe" in result.error


def test_a_full_disk_ends_safely_and_the_run_can_be_finished(tmp_path):
    def fill_disk(context):
        if context.positions["stage"] == 0.04 and not filled:
            filled.append(context.journal._db.execute("PRAGMA max_page_count = 1"))

    filled = []
    sequence = [slide(steps=[fill_disk, {"capture": {"chirps": 8}}])]
    result, rig = run_and_keep_rig(sequence, small_bench(), tmp_path)
    assert is_safe(rig)
    assert (result.exit_status, result.points_done) == (3, 2)
    assert "disk is full" in result.error
    assert resume(tmp_path, sequence=sequence).points_done == 6


PASSING = [
    *(("stage", name) for name in ("timeout", "garbled-reply", "late-reply", "dropped-link", "reboot")),
    *(
        ("radar", name)
        for name in ("timeout", "reboot", "lost-packets", "clipping", "dead-channel", "stale-frame")
    ),
]
WITH_BACKLASH = {"axes": {"stage": {"backlash": "50 um"}}}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return raw(run([slide()], small_bench(world=WITH_BACKLASH), tmp_path_factory.mktemp("clean")).folder)


@pytest.mark.parametrize(("role", "name"), PASSING)
def test_a_passing_fault_is_retried_journalled_and_leaves_no_trace(tmp_path, undisturbed, role, name):
    result = run([slide()], small_bench(fault(role, name, 3), world=WITH_BACKLASH), tmp_path)
    assert (result.verdict, result.retries) == ("pass", 1)
    assert StoredRun(tmp_path).events("fault")[0][2]["point"] == 3
    assert "recovering" in states(tmp_path)
    assert np.array_equal(raw(tmp_path), undisturbed)


def test_a_point_taken_again_after_an_axis_s_fault_is_not_taken_for_stale(tmp_path, undisturbed):
    flaky = {"instrument": "stage", "fault": "timeout", "probability": 0.1}
    result = run([slide()], small_bench(flaky, world=WITH_BACKLASH, retries=100), tmp_path)
    assert result.verdict == "pass"
    assert not [detail for _, _, detail in StoredRun(tmp_path).events("fault") if "radar" in detail["error"]]
    assert np.array_equal(raw(tmp_path), undisturbed)


def test_retries_are_bounded(tmp_path):
    result = run([slide()], small_bench(fault("radar", "clipping", 1, times=99), retries=2), tmp_path)
    assert (result.exit_status, result.retries, result.points_done) == (3, 2, 1)
    assert "clipped" in result.error
    assert "Lower the gain" in result.error


@pytest.mark.parametrize("name", ["stall", "limit-switch", "emergency-stop", "position-error"])
def test_a_motion_fault_is_never_retried(tmp_path, name):
    result, rig = run_and_keep_rig([slide()], small_bench(fault("stage", name, 3)), tmp_path)
    assert (result.exit_status, result.retries, result.points_done, is_safe(rig)) == (3, 0, 3, True)
    assert rig.world.mechanisms["stage"].moves == 1 + 4  # homing, then one to each point


@pytest.mark.parametrize("seed", range(7))
def test_real_drivers_on_failing_wires_give_right_data_or_a_clear_error_and_end_safe(seed):
    _, retries, wrong = one_trial(seed)
    assert retries > 0
    assert not wrong


@pytest.mark.parametrize("after_points", [0, 3])
def test_pause_makes_the_bench_safe_and_continue_finishes(tmp_path, undisturbed, after_points):
    control, rigs, paused_at = hil.Control(), [], []

    def watch(progress):
        if progress.state == "paused":
            paused_at.append((progress.points_done, is_safe(rigs[0])))
            threading.Timer(0.02, control.proceed).start()
        elif progress.points_done == after_points and not paused_at:
            control.pause()

    bench = small_bench(world=WITH_BACKLASH)
    result, _ = run_and_keep_rig(
        [slide()], bench, tmp_path, prepare=rigs.append, control=control, on_progress=watch
    )
    assert (result.verdict, paused_at) == ("pass", [(after_points, True)])
    assert np.array_equal(raw(tmp_path), undisturbed)


def test_another_thread_can_abort_in_mid_move(tmp_path):
    control = hil.Control()

    def abort_soon(progress):
        if progress.activity == "move":
            threading.Timer(0.1, control.abort).start()

    sequence = [{"move": {"stage": "500 mm"}}]
    result, rig = run_and_keep_rig(
        sequence, small_bench(), tmp_path, control=control, on_progress=abort_soon, speed=1
    )
    assert (result.state, is_safe(rig)) == ("aborted", True)
    assert rig.world.mechanisms["stage"].position < 0.4


@given(st.lists(st.sampled_from(STATES[1:]), max_size=40))
def test_no_walk_of_the_machine_ends_but_through_securing(wishes):
    visited = ["idle"]
    machine = States(visited.append)
    for state in [*wishes, "securing", "failed"]:
        try:
            machine.enter(state)
        except MachineError:
            assert machine.current == visited[-1]
    assert visited[-1] in ENDED
    assert visited[-2] == "securing"
    assert not {"securing", *ENDED} & set(visited[:-2])


ANY_FAULT = st.builds(
    lambda which, point, times: fault(*which, point, times=times),
    st.sampled_from([*PASSING, ("stage", "stall"), ("stage", "emergency-stop"), ("stage", "position-error")]),
    st.integers(0, 5),
    st.integers(1, 5),
)


@given(faults=st.lists(ANY_FAULT, max_size=4), abort_at=st.integers(0, 60))
def test_any_mix_of_faults_and_aborts_keeps_right_data_and_ends_safe(
    tmp_path_factory, undisturbed, faults, abort_at
):
    control, reports = hil.Control(), iter(range(1000))
    folder = tmp_path_factory.mktemp("mix")
    result, rig = run_and_keep_rig(
        [slide()],
        small_bench(*faults, world=WITH_BACKLASH),
        folder,
        control=control,
        on_progress=lambda _: next(reports) == abort_at and control.abort(),
    )
    assert states(folder)[-2:] == ["securing", result.state]
    assert is_safe(rig) or not result.safe
    assert (result.verdict == "pass") == (result.error is None)
    assert all(np.array_equal(taken, clean) for taken, clean in zip(raw(folder), undisturbed, strict=False))
