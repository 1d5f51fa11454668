"""Watches the simulated bench from outside the sequencer."""

from hil.api.running import Conduct, make_plan, make_rig, start_on
from hil.storage.folder import RunFolder


def run_and_keep_rig(sequence, bench, out, mode="real", prepare=lambda rig: None, **conduct):
    """Returns the result and the rig, whose world tells what state the instruments were really left in."""
    conduct = Conduct(report=False, **conduct)
    plan = make_plan(sequence, bench)
    with conduct.control.catching_signals(), make_rig(plan, mode, conduct) as rig:
        prepare(rig)
        return start_on(rig, plan, RunFolder(out), None, conduct), rig


def is_safe(rig):
    radar = rig.world.instruments.get("radar")
    return not (radar and radar.transmitting) and not any(
        each.moving for each in rig.world.mechanisms.values()
    )
