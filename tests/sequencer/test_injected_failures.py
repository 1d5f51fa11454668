"""Fails a run at every step of the sequencer and in every callback, and asks the twins what is left running."""

import errno
import io
import random
import signal
import sys
import threading
import warnings
from collections import Counter

import pytest

import hil
from benchmarks.wire_faults import campaign, is_safe
from hil.api.running import Conduct, make_plan, make_rig, start_on
from hil.bench.rig import Rig
from hil.cli.progress import Display
from hil.instruments.operator import Operator
from hil.instruments.vna import FrequencySweep
from hil.sequencer import lookout
from hil.sequencer.machine import ENDED
from hil.sequencer.sequencer import Sequencer
from hil.storage.folder import RunFolder
from hil.storage.journal import Journal
from hil.storage.run import StoredRun
from support.campaigns import resume, run, slide, small_bench, stop_after

STEPS = (
    "_connect",
    "_perform",
    "_arrive",
    "_do",
    "_measure",
    "_keep_findings",
    "_mark",
    "_wait_while_paused",
)


class Unheard(BaseException):
    pass


class Stuck(BaseException):
    """Ends a wait that would have lasted for ever."""


def throw(error):
    raise error


FAILURES = [
    lambda: throw(Unheard()),
    lambda: throw(SystemExit(0)),
    lambda: throw(MemoryError()),
    lambda: throw(BrokenPipeError(errno.EPIPE, "Broken pipe")),
    lambda: signal.raise_signal(signal.SIGINT),
    lambda: signal.raise_signal(signal.SIGTERM),
]


def leave_running(context):
    context.instrument("vna").measure(FrequencySweep(1e9, 1.2e9, 11), [(1, 1)])
    context.instrument("turntable").start_move(60)
    context.clock.sleep(0.5)
    assert not is_safe(context.rig)


@pytest.fixture(scope="module")
def plan():
    _, bench = campaign("keysight")
    pattern = {"capture-pattern": {"elements": ["rx1"], "tolerate": ["dead-channel"]}}
    ask = {"python": lambda context: context.ask("Ready?")}
    return make_plan([leave_running, ask, {"move": {"turntable": "0 deg"}}, pattern, leave_running], bench)


def carry_out(plan, folder, visit, control=None):
    """Calls `visit(place, rig)` at each place where something could fail."""
    conduct = Conduct(control or hil.Control(), lambda progress: visit("progress", rig), report=False)

    def watched(place, function):
        return lambda *given, **named: (visit(place, rig), function(*given, **named))[1]

    with pytest.MonkeyPatch.context() as patch, conduct.control.catching_signals():
        for owner, names in ((Sequencer, STEPS), (Journal, ("add_event", "add_point"))):
            for name in names:
                patch.setattr(owner, name, watched(name, getattr(owner, name)))
        with make_rig(plan, "dry-run", conduct) as rig:
            rig.person.ask = watched("prompt", rig.person.ask)
            try:
                result = start_on(rig, plan, RunFolder(folder), None, conduct)
            except (Unheard, Stuck, SystemExit):
                result = None
            return result, is_safe(rig)


@pytest.fixture(scope="module")
def places(plan, tmp_path_factory):
    """Each with whether the bench was safe there."""
    seen = []
    result, _ = carry_out(
        plan, tmp_path_factory.mktemp("clean"), lambda place, rig: seen.append((place, is_safe(rig)))
    )
    assert result.verdict == "pass", result.error
    return seen


def test_the_places_take_in_every_step_and_callback_and_a_live_bench(places):
    assert {place for place, _ in places} == {*STEPS, "add_event", "add_point", "progress", "prompt"}
    assert Counter(safe for _, safe in places)[False] > 20
    assert ("prompt", False) not in places


def test_a_failure_anywhere_leaves_nothing_moving_or_radiating(plan, places, tmp_path):
    """From its place on it strikes at every one, as a closed pipe or an impatient user would."""
    rng = random.Random(0)
    for at in range(len(places)):
        fail, visits = rng.choice(FAILURES), iter(range(10_000))
        result, safe = carry_out(plan, tmp_path / str(at), lambda *_: next(visits) >= at and fail())  # noqa: B023
        assert safe, (at, places[at])
        assert result is None or result.safe, (at, places[at], result.error)


def test_after_an_interrupt_nothing_that_could_block_comes_before_the_securing(plan, places, tmp_path):
    live = [at for at, (_, safe) in enumerate(places) if not safe]
    for at in live:
        visits, after = iter(range(10_000)), []

        def visit(place, rig, at=at, visits=visits, after=after):
            if (number := next(visits)) == at:
                signal.raise_signal(signal.SIGTERM)
            elif number > at:
                after.append(is_safe(rig))

        result, _ = carry_out(plan, tmp_path / str(at), visit)
        assert (result.state, set(after)) == ("aborted", {True})


@pytest.mark.parametrize("blocked", ["progress", "add_event", "add_point"])
@pytest.mark.parametrize("aborted", [False, True])
def test_the_bench_is_made_safe_behind_a_display_or_disk_that_blocks(
    plan, tmp_path, monkeypatch, aborted, blocked
):
    control = hil.Control()
    monkeypatch.setattr(lookout, "PATIENCE_S", 1000 if aborted else 0)

    def block(place, rig):
        if place == blocked and rig.opened and not is_safe(rig):
            if aborted:
                control.abort()
            for _ in range(3000):
                if is_safe(rig):
                    raise Stuck
                threading.Event().wait(0.01)

    result, _ = carry_out(plan, tmp_path, block, control)
    assert result.error.startswith("Stuck")


def test_no_stop_command_waits_for_the_wire_log(plan):
    with Rig(plan.bench, mode="dry-run") as rig:
        rig.connect()
        rig.instruments["vna"].measure(FrequencySweep(1e9, 1.2e9, 11), [(1, 1)])
        logged = []
        rig.wire_log = lambda *_: logged.append(is_safe(rig))
        assert rig.secure() == []
        assert set(logged) == {True}


def test_a_closed_pipe_changes_nothing_about_a_run(tmp_path, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr(sys, "stderr", Closed())
    assert run([slide(2)], small_bench(), tmp_path, on_progress=Display().show).verdict == "pass"


def test_an_interrupt_that_a_step_swallows_still_ends_the_run(tmp_path):
    def swallow(context):
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run([swallow, slide()], small_bench(), tmp_path)
    assert (StoredRun(tmp_path).result().state, StoredRun(tmp_path).result().points_done) == ("aborted", 0)


def test_the_prompts_of_a_driver_and_of_resuming_find_rf_off(tmp_path, monkeypatch):
    asked, enter = [], Rig.__enter__

    class Looks(Operator):
        def __init__(self, rig):
            self.rig, self.person = rig, rig.person

        def ask(self, request):
            asked.append((request.message[:7], self.rig.stand_ins["vna"].transmitting))
            return self.person.ask(request)

    def left_on(rig):
        rig.person = Looks(enter(rig))
        rig.stand_ins["vna"].transmitting = True
        return rig

    monkeypatch.setattr(Rig, "__enter__", left_on)
    (probe, *_), bench = campaign("keysight")
    bench["instruments"]["turntable"] = {"driver": "manual", "travel": ["-90 deg", "90 deg"]}
    turn = {"sweep": {"over": "turntable", "values": ["0 deg", "5 deg"], "steps": ["capture-pattern"]}}
    run([probe, turn, probe, turn], bench, tmp_path, dry_run=True, **stop_after(2))
    assert resume(tmp_path).verdict == "pass"
    assert set(asked) == {("Put the", False), ("Set the", False)}


def killed(sequence, bench, folder, monkeypatch, **options):
    with monkeypatch.context() as patch, pytest.raises(Unheard), warnings.catch_warnings():
        patch.setattr(Rig, "secure", lambda *_, **__: throw(Unheard()))
        run(sequence, bench, folder, **options)
    assert StoredRun(folder).result().state not in ENDED


@pytest.mark.parametrize("points", [1, 2])
@pytest.mark.parametrize("deaf", ["vna", "turntable"])
def test_an_instrument_that_resuming_cannot_reach_is_not_safe_and_the_rest_are_made_so(
    deaf, points, tmp_path, monkeypatch
):
    _, bench = campaign("keysight")
    pattern = {"capture-pattern": {"tolerate": ["dead-channel"]}}
    turn = {"sweep": {"over": "turntable", "values": ["0 deg", "5 deg"], "steps": [pattern]}}
    killed([turn], bench, tmp_path, monkeypatch, simulate=True, **stop_after(points))
    rigs, enter = [], Rig.__enter__

    def left_on(rig):
        rigs.append(enter(rig))
        rig.instruments["vna"].transmitting = True
        rig.instruments[deaf].open = lambda: throw(hil.InstrumentError(deaf, "does not answer"))
        return rig

    monkeypatch.setattr(Rig, "__enter__", left_on)
    result = resume(tmp_path)
    assert (result.safe, result.verdict, result.exit_status) == (False, "error", 3)
    assert f"{deaf} may not be safe" in result.error
    assert rigs[0].instruments["vna"].transmitting == (deaf == "vna")
