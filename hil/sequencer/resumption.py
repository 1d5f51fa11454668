"""Where an interrupted run takes up again, worked out from its journal."""

from collections import deque
from dataclasses import dataclass

from hil.errors import HilError
from hil.sequencer.agreement import Agreement
from hil.sequencer.context import Findings
from hil.sequencer.plan import Action, Plan
from hil.sequencer.step import Measure
from hil.storage.journal import Journal
from hil.storage.points import Point


def ended_safe(journal: Journal) -> bool | None:
    """How the last process left the bench, as far as is known. None if this is the first."""
    last = deque(journal.events("state", "result"), 1)
    return last[0][1] == "result" and bool(last[0][2]["safe"]) if last else None


def refuse_unless_unchanged(earlier: Point, agreement: Agreement, tolerance_deg: float) -> None:
    allowed = f"and {tolerance_deg:g} are allowed"
    if agreement.sway_deg > tolerance_deg:
        reason = (
            f"Point {earlier.index} no longer measures as it did, nor twice alike: two readings differ as much as "
            f"{agreement.sway_deg:.1f} deg of phase would, {allowed}. Something sways or drifts. Let it settle"
        )
    elif agreement.change_deg > tolerance_deg:
        reason = (
            f"Point {earlier.index} no longer measures as it did: it has changed as much as "
            f"{agreement.change_deg:.1f} deg of phase would, {allowed}. The scene, the array or the home position "
            "has moved, or the radar has not warmed up. Put it right"
        )
    # A background is only subtracted, so a change that its noise hides does no more harm than that noise.
    elif agreement.resolution_deg > tolerance_deg and earlier.purpose != "background":
        reason = (
            f"Point {earlier.index} is too noisy to show that nothing has changed: it can be compared to "
            f"{agreement.resolution_deg:.1f} deg, {allowed}. If you know that nothing has, raise --tolerance-deg"
        )
    else:
        return
    raise HilError(f"{reason} and resume, or run anew. Nothing was added.")


@dataclass(frozen=True)
class Resumption:
    steps_done: frozenset[int] = frozenset()
    """The numbers of the actions that were finished after the last point."""
    last_point: Point | None = None
    last_action: Action | None = None
    """The one that took that point."""
    scene_may_differ: bool = False
    """Whether a prompt, or a step that set another condition, stands between that point and the next."""
    points_remain: bool = True
    needs_bench: bool = True

    @classmethod
    def of(cls, plan: Plan, journal: Journal, found: Findings) -> "Resumption":
        """Also gives `found` back what the earlier steps had found."""
        last_point = journal.last_point()
        last_index = last_point.index if last_point else -1
        steps_done = set()
        for _, _, detail in journal.events("step"):
            found.absorb(detail)
            if detail["point"] > last_index:
                steps_done.add(detail["action"])
        if last_point is None:
            return cls(frozenset(steps_done))
        last_action, needs_bench, on_bench = None, False, set[int]()
        for action in plan.actions():
            is_point = isinstance(action.step, Measure)
            if action.point <= last_index or any(scope in found.stopped for scope in action.scopes):
                last_action = action if is_point and action.point == last_index else last_action
            elif is_point:
                assert last_action is not None
                may_differ = action.prompts != last_action.prompts
                if action.coordinates != last_action.coordinates and (done := steps_done & on_bench):
                    # They may have set the next condition. The check undoes that, so they are done again.
                    may_differ, steps_done = True, steps_done - done
                return cls(frozenset(steps_done), last_point, last_action, may_differ)
            elif action.step.uses_bench:
                needs_bench |= action.number not in steps_done
                on_bench |= set() if action.step.repeats_on_resume else {action.number}
        return cls(frozenset(steps_done), last_point, last_action, False, False, needs_bench)

    def is_done(self, action: Action) -> bool:
        if self.last_action and action.number <= self.last_action.number:
            return True
        return action.number in self.steps_done and not (action.step.repeats_on_resume and self.points_remain)
