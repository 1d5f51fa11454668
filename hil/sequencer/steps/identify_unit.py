"""`identify-unit`: ties a run to the unit in the fixture."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from pydantic import field_validator

from hil.bench.rig import Rig
from hil.bench.world import world_type
from hil.errors import InputError
from hil.instruments.operator import Request
from hil.instruments.radar import Radar
from hil.schema import within
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.plan import Plan
from hil.sequencer.step import Measure, Step

SIMULATED_SERIAL = "SIM-0001"
LONGEST_SERIAL = 200


class IdentifyUnit(Step):
    """Makes the run need a serial number, and records what the radar says of itself."""

    shorthand = "pattern"

    pattern: str | None = None
    """A regular expression that the whole serial number must match, to catch a scan of the wrong label."""
    match_device: bool = False
    """Whether the radar must report that same serial number."""
    scene: list[dict[str, Any]] | None = None
    """The fixed targets of a simulated rig. Real runs ignore it."""

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise InputError(f"is not a regular expression: {error}.") from None
        return pattern

    def check(self, draft: Draft) -> None:
        draft.use("radar", Radar)
        if draft.datasets:
            raise InputError("the unit must be identified before anything is captured. Move this step up.")
        if self.scene:
            world_type().check_scene(self.scene, within(draft.locate, "scene"))

    def expand(self, draft: Draft) -> Iterator[Step]:
        if self.scene is not None:
            draft.scene = self.scene
        yield self

    def run(self, context: RunContext) -> None:
        identity = context.instrument("radar", Radar).identify()
        for name in ("model", "serial", "firmware"):
            if value := getattr(identity, name):
                context.record(f"device_{name}", value)
        if self.match_device and identity.serial != context.serial:
            raise InputError(
                f"The serial number given is {context.serial!r}, but the radar in the fixture reports "
                f"{identity.serial!r}. Scan the unit that is mounted."
            )

    def activity(self) -> str:
        return "identifying the unit"


def identification(plan: Plan) -> IdentifyUnit | None:
    for action in plan.actions():
        if isinstance(action.step, IdentifyUnit):
            return action.step
        if isinstance(action.step, Measure):
            break
    return None


def check_serial(serial: str, plan: Plan) -> None:
    """Any one line of text will do, and is kept exactly."""
    if not serial.strip():
        raise InputError("The serial number is empty. Scan the unit's label.")
    if len(serial) > LONGEST_SERIAL:
        raise InputError(f"A serial number has at most {LONGEST_SERIAL} characters, not {len(serial)}.")
    if any(each in "\0\r\n" or unicodedata.category(each) == "Cs" for each in serial):
        raise InputError(f"{serial!r} is not one line of text. Check the scanner's settings, and scan again.")
    step = identification(plan)
    if step and step.pattern and not re.fullmatch(step.pattern, serial):
        raise InputError(
            f"{serial!r} is not a serial number of this product ({step.pattern}). Scan the right label."
        )


def settled_serial(serial: str | None, plan: Plan, rig: Rig) -> str | None:
    """The serial number to run with. A sequence that needs one and has none asks, unless the unit is made up."""
    if serial is None and identification(plan):
        if not rig.has_hardware or rig.bench.spec.served_by_twins:
            return SIMULATED_SERIAL
        try:
            serial = rig.operator.ask(Request("Scan or type the unit's serial number."))
        except InputError:
            raise InputError("This sequence needs the unit's serial number. Give it with --serial.") from None
    if serial is not None:
        check_serial(serial, plan)
    return serial
