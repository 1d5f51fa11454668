"""Judges a run that has ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.core.channels import channel_behind
from hil.errors import HilError, suggest
from hil.formats.json_text import readable
from hil.sequencer.context import Findings
from hil.sequencer.limits import Limit
from hil.sequencer.plan import Plan
from hil.sequencer.step import Step
from hil.storage.mark import NOT_YET_JUDGED
from hil.user_code import origin

INTERRUPTED = 130
_INSTRUMENT_FAULT = 3


@dataclass
class Course:
    """How far a run came."""

    points_total: int
    points_done: int = 0
    top: int = -1
    """The last of the sequence's own steps that was begun."""
    action: int = -1
    """The number of the last action that is done, or was passed over."""
    finished: bool = False
    withheld: set[int] = field(default_factory=set)
    """The steps that a failed limit kept, wholly or in part, from the bench."""
    skipped: dict[int, bool] = field(default_factory=dict)
    """By step: whether a decision made all of it needless."""
    cause: BaseException | None = None
    unsafe: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    """The roles that have no way to turn RF off."""


def has_failed(found: Findings, limits: Sequence[Limit]) -> bool:
    return bool(found.problems) or any(limit.outcome(found.figures) == "fail" for limit in limits)


def doubts(plan: Plan, found: Findings, course: Course) -> list[str]:
    """What stands against the run's calibration at this moment."""
    limits = [limit.judged(found.figures) for limit in plan.sequence.limits]
    pending = course.action < plan.last_judging or any(each["outcome"] == "unmeasured" for each in limits)
    return _problems(found, limits) or [NOT_YET_JUDGED] * pending


def _problems(found: Findings, limits: list[dict[str, Any]]) -> list[str]:
    return [*found.problems, *(_blamed(limit, found) for limit in limits if limit["outcome"] == "fail")]


def judge(plan: Plan, found: Findings, course: Course) -> dict[str, Any]:
    """The fields of a RunResult that say how the run ended."""
    limits = [limit.judged(found.figures) for limit in plan.sequence.limits]
    problems = _problems(found, limits)
    unmeasured = [limit["name"] for limit in limits if limit["outcome"] == "unmeasured"]
    complete = course.points_done >= course.points_total
    state, verdict, status, error = "done" if complete else "failed", "fail" if problems else "pass", 0, None
    if isinstance(course.cause, KeyboardInterrupt):
        state, verdict, status, error = "aborted", "error", INTERRUPTED, "The run was stopped."
    elif isinstance(course.cause, HilError):
        state, verdict, status, error = "failed", "error", course.cause.exit_status, str(course.cause)
    elif course.cause:
        state, verdict, status, error = (
            "failed",
            "error",
            1,
            f"{type(course.cause).__name__}{origin(course.cause)}: {course.cause}",
        )
    elif course.unsafe:
        state, verdict, status = "failed", "error", _INSTRUMENT_FAULT
    elif problems:
        status = 1
    elif unmeasured:
        verdict, status = "error", 1
        error = (
            f"'{unmeasured[0]}' has a limit but was never measured. {suggest(unmeasured[0], found.figures)}"
        )
    return {
        "state": state,
        "verdict": verdict,
        "exit_status": status,
        "error": "\n".join(filter(None, [error, *course.unsafe])) or None,
        "safe": False if course.unsafe else None if course.unconfirmed else True,
        "points_done": course.points_done,
        "points_total": course.points_total,
        "figures": found.figures,
        "limits": limits,
        "steps": [_step(top, item, course) for top, item in enumerate(plan.sequence.spec.steps)],
        "problems": problems,
        "warnings": found.warnings,
    }


def breach(limit: dict[str, Any], side: str) -> str:
    return f"{limit['name']} is {readable(limit['value'])}, beyond its {side} of {readable(limit[side])}."


def _blamed(limit: dict[str, Any], found: Findings) -> str:
    side = "min" if limit["min"] is not None and limit["value"] < limit["min"] else "max"
    text = breach(limit, side)
    channel = channel_behind(limit["name"], found.figures)
    return f"{channel}: {text}" if channel else text


def _step(top: int, item: Any, course: Course) -> dict[str, str]:
    name = item.activity() if isinstance(item, Step) else item if isinstance(item, str) else next(iter(item))
    if course.skipped.get(top):
        return {"step": name, "status": "skipped"}
    if top in course.withheld or (top > course.top and not course.finished):
        return {"step": name, "status": "not run"}
    return {"step": name, "status": "stopped" if top == course.top and not course.finished else "done"}
