"""Homes, moves or nudges one axis, outside any run."""

from typing import Any

from hil.bench.bench import Bench
from hil.bench.rig import Mode, Rig
from hil.errors import InputError, InstrumentError, suggest
from hil.instruments.axis import Axis
from hil.instruments.operator import Operator
from hil.sequencer.control import Control
from hil.units import to_unit


def jog_axis(
    bench: Bench, role: str, home: bool, to: str | None, by: str | None, mode: Mode, operator: Operator
) -> dict[str, Any]:
    """`to` and `by` are in a sequence's coordinates. With neither, nor `home`, the axis is only read."""
    if role not in bench.axes:
        raise InputError(f"The bench '{bench.name}' has no axis '{role}'. {suggest(role, bench.axes)}")
    if to is not None and by is not None:
        raise InputError("Give --to or --by, not both.")
    described = bench.axes[role]
    target, nudge = (None if text is None else to_unit(text, described.unit, bare=False) for text in (to, by))
    if target is not None:
        described.check_position(target := described.to_controller(target))
    control = Control()
    with control.catching_signals(), Rig(bench, [role], mode, operator=operator) as rig:
        axis = rig.instruments[role]
        assert isinstance(axis, Axis)
        rig.clock.checkpoint = control.checkpoint
        try:
            with control.interruptible():
                rig.connect()
                start = _move(axis, home, target, nudge)
                status = axis.status()
        finally:
            if unsafe := rig.secure():
                raise InstrumentError("bench", " ".join(unsafe))
    return {
        "role": role,
        "unit": axis.unit,
        "from": None if start is None else axis.from_controller(start),
        "position": axis.from_controller(status.position) if status.homed else None,
        "controller_position": status.position,
        "homed": status.homed,
        "fault": status.fault,
        "simulated": rig.simulated,
    }


def _move(axis: Axis, home: bool, target: float | None, nudge: float | None) -> float | None:
    """Returns where the move began. The travel means nothing without a reference, so one is found first."""
    moves = target is not None or nudge is not None
    if home or (moves and not axis.status().homed):
        axis.home()
    if not moves:
        return None
    start = axis.confirm_position(sorted(axis.status().position for _ in range(3))[1])
    axis.move_to(
        axis.to_controller(axis.from_controller(start) + (nudge or 0.0)) if target is None else target
    )
    return start
