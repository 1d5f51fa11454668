"""A simulated radar that would look into an empty room."""

import warnings

from hil.bench.rig import Rig
from hil.errors import HilWarning, InputError
from hil.sequencer.plan import Plan
from hil.sequencer.step import Measure
from hil.sequencer.steps.calibrate import Calibrate

_EMPTY = (
    "The simulated room is empty, so the radar will see no echo. Give the bench a target, as in "
    "'world: {targets: [{cross_section_db: 0 dB, range_m: 3 m}]}', or give a prompt of the sequence a scene."
)


def mind_empty_room(plan: Plan, rig: Rig) -> None:
    """Refuses a run that would calibrate on it, and warns of any other."""
    if rig.world is None or "radar" not in plan.roles or "vna" in plan.roles:
        return
    driver, world = plan.bench.spec.instruments["radar"].driver, plan.bench.spec.world
    if driver == "replay" or (rig.mode == "real" and driver != "simulated"):
        return
    spec = rig.world.Spec.model_validate(world)
    if getattr(spec, "targets", True) or getattr(spec, "clutter", True):
        return
    looks = calibrates = False
    for action in plan.actions():
        if isinstance(action.step, Measure) and action.purpose != "background":
            if action.scene:
                return
            looks = True
        calibrates |= isinstance(action.step, Calibrate)
    if looks and calibrates:
        raise InputError(_EMPTY)
    if looks:
        warnings.warn(_EMPTY, HilWarning, stacklevel=2)
