"""Carries out a plan on a rig, and leaves the rig safe however it ends."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import TypeVar

from hil.errors import BadPoint, HilError, InstrumentError, StorageError, TransientFault
from hil.formats.json_text import plain
from hil.sequencer.agreement import disagreement_deg
from hil.sequencer.context import Findings, RunContext
from hil.sequencer.control import Control, Progress
from hil.sequencer.header import refuse_differences
from hil.sequencer.machine import States
from hil.sequencer.mover import Mover
from hil.sequencer.outcome import Course, has_failed, judge
from hil.sequencer.plan import Action, Plan
from hil.sequencer.resumption import Resumption
from hil.sequencer.step import Measure
from hil.storage.points import Point, Reading
from hil.storage.result import RunResult
from hil.storage.run import blank_result

T = TypeVar("T")
DEFAULT_TOLERANCE_DEG = 3.0
_FIRST_BACK_OFF_S = 0.5
_LONGEST_BACK_OFF_S = 10.0
_PAUSE_POLL_S = 0.05


class Sequencer:
    def __init__(
        self,
        plan: Plan,
        context: RunContext,
        control: Control,
        on_progress: Callable[[Progress], None] | None = None,
        tolerance_deg: float = DEFAULT_TOLERANCE_DEG,
    ) -> None:
        self.plan, self.context, self.control = plan, context, control
        self.rig, self.journal = context.rig, context.journal
        self.states = States(self._on_enter)
        self.course = Course(plan.points, self.journal.count_points())
        self._on_progress, self._tolerance_deg = on_progress, tolerance_deg
        self._mover = Mover(self.rig)
        self._started_unix_s = datetime.fromisoformat(context.header["started"]).timestamp()
        self._pause_request = context.run_folder.pause_request
        self._activity = ""
        self._planned_left_s = plan.seconds
        self._planned_spent_s = self._really_spent_s = 0.0

    def run(self) -> RunResult:
        """Takes up where the journal ends. It raises nothing: the result says what happened."""
        began_s = self.rig.clock.now()
        self.rig.clock.checkpoint = self.control.checkpoint
        try:
            with self.control.interruptible():
                self._work()
        except BaseException as cause:
            self.course.cause = cause
        self.states.enter("securing")
        self.course.unsafe = self.rig.secure()
        self.rig.clock.checkpoint = lambda: None
        if self.course.cause:
            self.rig.homed.clear()
        retries = 0
        with suppress(HilError):
            self.course.points_done = self.journal.count_points()
            retries = sum(1 for _ in self.journal.events("fault"))
        result = dataclasses.replace(
            blank_result(self.context.folder, self.context.header),
            **judge(self.plan, self.context.found, self.course),
            bench_seconds=self.rig.clock.now() - began_s,
            retries=retries,
        )
        self.states.enter(result.state)
        with suppress(StorageError):
            self.journal.add_event("result", result.record())
        return result

    def _work(self) -> None:
        found = self.context.found
        resumption = Resumption.of(self.plan, self.journal, found)
        found.warnings += [
            text for text in (*self.plan.warnings, *self.rig.notes) if text not in found.warnings
        ]
        if self.rig.world and self.journal.latest("state"):
            self.rig.world.resume_at(self.course.points_done)
        failed = has_failed(found, self.plan.sequence.limits)
        self.states.enter("connecting")
        needs_bench = resumption.needs_bench and not failed
        if needs_bench:
            self._retrying(self._connect)
        elif self.rig.has_hardware and not (self.journal.latest("result") or {}).get("safe"):
            self._connect_to_secure()
        self.states.enter("preparing")
        if needs_bench:
            self._wait_while_paused()
            self._retrying(self.rig.home)
            self._prove_nothing_changed(resumption)
        self.states.enter("running")
        for action in self.plan.actions():
            is_point = isinstance(action.step, Measure)
            if found.stopped and any(scope in found.stopped for scope in action.scopes):
                self.course.points_total -= is_point
            elif resumption.is_done(action):
                self.course.top = action.top
            elif failed and (
                action.step.uses_bench or self.course.points_done < action.point - self._skipped
            ):
                self.course.withheld.add(action.top)
            else:
                self._perform(action)
                failed = failed or bool(self.context.share and has_failed(found, self.plan.sequence.limits))
        self.course.finished = True

    @property
    def _skipped(self) -> int:
        return self.plan.points - self.course.points_total

    def _connect(self) -> None:
        self.rig.connect()
        instruments = self.rig.instruments
        now = plain(
            {role: dataclasses.asdict(instruments[role].identify()) for role in sorted(self.plan.roles)}
        )
        before = self.journal.latest("identities")
        if before and self.course.points_done:
            refuse_differences(before, now)
        self.journal.add_event("identities", now)

    def _connect_to_secure(self) -> None:
        """Only computing is left, but the process that died may have left RF on."""
        try:
            self.rig.connect()
        except InstrumentError as error:
            self.context.found.warnings.append(
                f"The bench could not be reached, so check that it is safe. {error}"
            )

    def _prove_nothing_changed(self, resumption: Resumption) -> None:
        action, earlier = resumption.last_action, resumption.last_point
        if action is None or earlier is None or not resumption.points_remain:
            return
        self._report("measuring an earlier point again")
        if resumption.scene_may_differ:
            self.context.ask(
                f"Put the scene as it was for the last point taken ({earlier.dataset}), for a check."
            )
        again, once_more = (self._retrying(partial(self._measure, action, repeat)) for repeat in (1, 2))
        change_deg = disagreement_deg(earlier.reading.values, again.values, once_more.values)
        self.journal.add_event("recheck", {"point": earlier.index, "change_deg": change_deg})
        if change_deg > self._tolerance_deg:
            raise HilError(
                f"Point {earlier.index} no longer measures as it did: it has changed as much as {change_deg:.1f} deg "
                f"of phase would, and {self._tolerance_deg:g} are allowed. The scene, the array or the home position "
                "has moved, or the radar has not warmed up. Nothing was added. Put it right and resume, or run anew."
            )

    def _perform(self, action: Action) -> None:
        self._wait_while_paused()
        self.course.top = action.top
        began_s = time.monotonic()
        step, context = action.step, self.context
        self._report(step.activity())
        if isinstance(step, Measure):
            reading = self._retrying(partial(self._measure, action))
            time_s = time.time() - self._started_unix_s if self.rig.has_hardware else action.ends_s
            self.journal.add_point(
                Point(
                    action.point, step.into, action.purpose, action.prompts, time_s, action.pose,
                    context.positions, reading,
                )
            )  # fmt: skip
            self.course.points_done += 1
        else:
            self._retrying(partial(self._do, action))
        if context.share or not isinstance(step, Measure):
            self.journal.add_event(
                "step", {"action": action.number, "point": action.point, **vars(context.share)}
            )
            context.found.absorb(vars(context.share))
        self._planned_left_s = self.plan.seconds - action.ends_s
        if isinstance(step, Measure):
            self._planned_spent_s += action.seconds
            self._really_spent_s += time.monotonic() - began_s
            self._report(self._activity)

    def _arrive(self, action: Action, repeat: int = 0) -> None:
        self.context.share, self.context.point = Findings(), action.point
        if world := self.rig.world:
            world.set_scene(action.scene)
            world.begin_point(action.point, action.ends_s, repeat)
        if action.step.uses_bench:
            self.context.positions = self._mover.go(action)

    def _do(self, action: Action) -> None:
        self._arrive(action, repeat=-1 - action.number)
        action.step.run(self.context)

    def _measure(self, action: Action, repeat: int = 0) -> Reading:
        assert isinstance(action.step, Measure)
        self._arrive(action, repeat)
        reading = action.step.measure(self.context)
        self._mover.confirm(action)
        return reading

    def _retrying(self, work: Callable[[], T]) -> T:
        state, tries = self.states.current, 0
        broken: dict[str, TransientFault] = {}
        while True:
            try:
                for role, fault in list(broken.items()):
                    self.rig.recover(fault)
                    del broken[role]
                if tries and state != "connecting":
                    self.rig.home()
                self.states.enter(state)
                return work()
            except TransientFault as fault:
                tries += 1
                if tries > self.rig.bench.spec.retries:
                    cure = f"{fault.cure} It was tried {tries} times.".strip()
                    raise InstrumentError(
                        fault.instrument, fault.problem, fault.command, fault.reply, cure
                    ) from fault
                self.journal.add_event(
                    "fault", {"point": self.course.points_done, "try": tries, "error": str(fault)}
                )
                self.states.enter("recovering")
                if not isinstance(fault, BadPoint) and fault.instrument in self.rig.opened:
                    broken[fault.instrument] = fault
                # The first retry is immediate, since an axis that lost its link may still be moving.
                self.rig.clock.sleep(min(_FIRST_BACK_OFF_S * (2 ** (tries - 1) - 1), _LONGEST_BACK_OFF_S))

    def _wait_while_paused(self) -> None:
        self.control.checkpoint()
        if not (self.control.paused or self._pause_request.exists()):
            return
        state = self.states.current
        self.rig.secure_or_raise()
        self.states.enter("paused")
        while self.control.paused or self._pause_request.exists():
            self.control.checkpoint()
            time.sleep(_PAUSE_POLL_S)
        self.states.enter(state)

    def _on_enter(self, state: str) -> None:
        if state in ("securing", "done", "failed", "aborted"):
            # Neither a full disk nor a broken display may keep the bench from being made safe.
            with suppress(Exception):
                self.journal.add_event("state", state)
            with suppress(Exception):
                self._report(state)
        else:
            self.journal.add_event("state", state)
            self._report(state)

    def _report(self, activity: str) -> None:
        self._activity = activity
        if self._on_progress:
            pace = self._really_spent_s / self._planned_spent_s if self._planned_spent_s else None
            left_s = (
                self._planned_left_s * pace if pace else self.rig.clock.wall_seconds(self._planned_left_s)
            )
            course = self.course
            self._on_progress(
                Progress(self.states.current, activity, course.points_done, course.points_total, left_s)
            )
