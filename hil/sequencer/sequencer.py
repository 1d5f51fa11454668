"""Carries out a plan on a rig, and leaves the rig safe however it ends."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from hil.core.coordinates import describe
from hil.errors import BadPoint, HilError, InstrumentError, TransientFault
from hil.formats.json_text import plain
from hil.sequencer.agreement import compare
from hil.sequencer.context import Findings, RunContext
from hil.sequencer.control import Control, Progress
from hil.sequencer.header import refuse_differences
from hil.sequencer.lookout import Lookout
from hil.sequencer.machine import ENDED, States
from hil.sequencer.marker import Marker
from hil.sequencer.mover import Mover
from hil.sequencer.outcome import Course, doubts, has_failed, judge
from hil.sequencer.plan import Action, Plan
from hil.sequencer.resumption import Resumption, ended_safe, refuse_unless_unchanged
from hil.sequencer.step import Measure
from hil.sequencer.steps.python import CallPython
from hil.storage.conditions import of_pose
from hil.storage.points import Point, Reading
from hil.storage.result import RunResult
from hil.storage.run import blank_result

T = TypeVar("T")
DEFAULT_TOLERANCE_DEG = 3.0  # a step of that much in one channel of eight is a mismatch of -35 dB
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
        self._lookout, self._tolerance_deg = Lookout(self.rig, control, on_progress), tolerance_deg
        self._mover = Mover(self.rig)
        self._ended_safe = ended_safe(self.journal)
        self._at_risk = self._ended_safe is not True
        """Whether anything may be moving or radiating, by this process's doing or by one that died."""
        self._zero_s = self.rig.clock.now()
        self._marker = Marker(context.run_folder, self._lookout)
        self._pause_request = context.run_folder.pause_request
        self._planned_left_s = plan.seconds
        self._planned_spent_s = self._really_spent_s = 0.0

    def run(self) -> RunResult:
        """Takes up where the journal ends. It raises nothing: the result says what happened."""
        began_s = self.rig.clock.now()
        self.rig.clock.checkpoint = self.control.checkpoint
        try:
            with self._lookout, self.control.interruptible():
                self._work()
        except BaseException as cause:
            self.course.cause = cause
        # Nothing goes before this: no journal, no display, no code of the user's.
        self.course.unsafe = self.rig.secure(reach=self._at_risk)
        self.course.unconfirmed = self.rig.unconfirmed
        self.context.found.warnings += self.rig.hazards
        self.rig.clock.checkpoint = lambda: None
        if self.course.cause:
            self.rig.homed.clear()
        self.states.enter("securing")
        return self._conclude(self.rig.clock.now() - began_s)

    def tell_the_end(self) -> None:
        """Call once the result is stored and recorded, since the listener may raise or block."""
        with self.control.until_signalled(), suppress(BaseException):
            for state in ("securing", self.states.current):
                self._report(state, state)

    def _conclude(self, bench_seconds: float) -> RunResult:
        """The calibration's mark is settled first, so that no stored verdict disagrees with it."""
        course, retries = self.course, 0
        with suppress(HilError):
            course.points_done = self.journal.count_points()
            retries = sum(1 for _ in self.journal.events("fault"))

        def result() -> RunResult:
            return dataclasses.replace(
                blank_result(self.context.folder, self.context.header),
                **judge(self.plan, self.context.found, course),
                bench_seconds=bench_seconds,
                retries=retries,
                **self._marker.evidence,
            )

        try:
            self._mark()
        except Exception as error:
            course.cause = course.cause or error
        self.states.enter(result().state)
        try:
            self._note("result", result().record())
        except Exception as error:  # a verdict that is not kept is none
            course.cause = course.cause or error
        return result()

    def _work(self) -> None:
        found = self.context.found
        if "journals_coordinates" not in self.context.header:
            self.context.header["planned_coordinates"] = self.plan.coordinates()
        resumption = Resumption.of(self.plan, self.journal, found)
        if resumption.last_action and resumption.last_point:
            self.course.action = max([resumption.last_action.number, *resumption.steps_done])
            self._zero_s -= resumption.last_point.time_s
        found.warnings += [text for text in self._warnings() if text not in found.warnings]
        if self.rig.world and self._ended_safe is not None:
            self.rig.world.resume_at(self.course.points_done)
        failed = has_failed(found, self.plan.sequence.limits)
        needs_bench = resumption.needs_bench and not failed
        self._at_risk |= needs_bench
        if self._ended_safe is False:  # the process that died may have left RF on
            self.rig.secure(reach=True)
        self.states.enter("connecting")
        if needs_bench:
            self._retrying(self._connect)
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
                self.course.skipped.setdefault(action.top, True)
            elif resumption.is_done(action):
                self.course.top, self.course.skipped[action.top] = action.top, False
            elif failed and (
                action.step.uses_bench or self.course.points_done < action.point - self._skipped
            ):
                self.course.withheld.add(action.top)
            else:
                self._perform(action)
                failed = failed or bool(self.context.share and has_failed(found, self.plan.sequence.limits))
            self.course.action = max(self.course.action, action.number)
        self.course.finished = True

    def _warnings(self) -> list[str]:
        warnings = [*self.plan.warnings, *self.rig.notes]
        has_code = any(isinstance(step, CallPython) for step in self.plan.steps.values())
        if has_code and "fingerprints" not in self.context.header:
            warnings.append(
                "The release that began this run kept no copy of its Python steps to compare with."
            )
        return warnings

    def _mark(self, found: Findings | None = None) -> None:
        self._marker.mark(doubts(self.plan, found or self.context.found, self.course))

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
        self._note("identities", now)

    def _prove_nothing_changed(self, resumption: Resumption) -> None:
        action, earlier = resumption.last_action, resumption.last_point
        if action is None or earlier is None or not resumption.points_remain:
            return
        self._report("measuring an earlier point again")
        if resumption.scene_may_differ:
            which = ", ".join(filter(None, (earlier.dataset, describe(action.coordinates))))
            self.context.ask(f"Put the scene as it was for the last point taken ({which}), for a check.")
        again, once_more = (self._retrying(partial(self._measure, action, repeat)) for repeat in (1, 2))
        agreement = compare(earlier.reading.values, again.values, once_more.values)
        self._note("recheck", {"point": earlier.index, **dataclasses.asdict(agreement)})
        refuse_unless_unchanged(earlier, agreement, self._tolerance_deg)

    def _perform(self, action: Action) -> None:
        self._wait_while_paused()
        self.course.top, self.course.skipped[action.top] = action.top, False
        began_s = time.monotonic()
        step, context = action.step, self.context
        self._report(self._mover.long_wait(action) or step.activity())
        if isinstance(step, Measure):
            reading = self._retrying(partial(self._measure, action))
            time_s = self.rig.clock.now() - self._zero_s if self.rig.has_hardware else action.ends_s
            point = Point(
                action.point, step.into, action.purpose, action.prompts, time_s, action.pose,
                context.positions, reading, context.coordinates,
            )  # fmt: skip
            self._lookout.during(self.journal.add_point, point)
            self.course.points_done += 1
        else:
            self._retrying(partial(self._do, action))
        if context.share or not isinstance(step, Measure):
            self._keep_findings(action)
        self._planned_left_s = self.plan.seconds - action.ends_s
        if isinstance(step, Measure):
            self._planned_spent_s += action.seconds
            self._really_spent_s += time.monotonic() - began_s
            self._report(step.activity())

    def _keep_findings(self, action: Action) -> None:
        """A failure is in the calibration's file before it is in the journal, and trust only after."""
        context, share = self.context, vars(self.context.share)
        if action.step.judges_calibration():
            self._marker.forget()
        ahead = Findings()
        for each in (vars(context.found), share):
            ahead.absorb(each)
        if has_failed(ahead, self.plan.sequence.limits):
            self._mark(ahead)
        self._note("step", {"action": action.number, "point": action.point, **share})
        context.found.absorb(share)
        self.course.action = max(self.course.action, action.number)
        self._mark()

    def _arrive(self, action: Action, repeat: int = 0) -> None:
        self.context.share, self.context.point = Findings(), action.point
        if world := self.rig.world:
            world.set_scene(action.scene)
            world.set_conditions(action.coordinates)
            world.begin_point(action.point, action.ends_s, repeat)
        if action.step.uses_bench:
            self.context.positions = self._mover.go(action)
        positions = self.context.positions
        reached = {role: position for role, position in action.pose.items() if role in positions}
        self.context.coordinates = {**action.coordinates, **of_pose(reached, positions, self.context.header)}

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
                self._note("fault", {"point": self.course.points_done, "try": tries, "error": str(fault)})
                self.states.enter("recovering")
                if not isinstance(fault, BadPoint) and fault.instrument in self.rig.opened:
                    broken[fault.instrument] = fault
                # The first retry is immediate, since an axis that lost its link may still be moving.
                self.rig.clock.sleep(min(_FIRST_BACK_OFF_S * (2 ** (tries - 1) - 1), _LONGEST_BACK_OFF_S))

    def _wait_while_paused(self) -> None:
        self._stop_if_aborted()
        if not (self.control.paused or self._pause_request.exists()):
            return
        state = self.states.current
        self.rig.secure_or_raise()
        self.states.enter("paused")
        while self.control.paused or self._pause_request.exists():
            self._stop_if_aborted()
            time.sleep(_PAUSE_POLL_S)
        self.states.enter(state)

    def _stop_if_aborted(self) -> None:
        """The checkpoint raises only once, and a step of the user's may have swallowed that."""
        self.control.checkpoint()
        if self.control.aborted:
            raise KeyboardInterrupt

    def _note(self, kind: str, detail: object) -> None:
        self._lookout.during(self.journal.add_event, kind, detail)

    def _on_enter(self, state: str) -> None:
        if state in ("securing", *ENDED):
            with suppress(Exception):  # writing the result will tell of a full disk
                self._note("state", state)
        else:
            self._note("state", state)
            self._report(state)

    def _report(self, activity: str, state: str | None = None) -> None:
        if self._lookout.has_listener:
            pace = self._really_spent_s / self._planned_spent_s if self._planned_spent_s else None
            left_s = (
                self._planned_left_s * pace if pace else self.rig.clock.wall_seconds(self._planned_left_s)
            )
            course, state = self.course, state or self.states.current
            self._lookout.tell(Progress(state, activity, course.points_done, course.points_total, left_s))
