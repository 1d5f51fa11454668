"""Where an axis gets its reference: at a home switch, or at a mark."""

from hil.errors import InputError
from hil.instruments.axis import Axis
from hil.instruments.operator import Request

_SWITCH_CLEARANCE = {"m": 0.02, "deg": 10.0}  # a travel has to stop short of its switch, by no more than this


def shown(axis: Axis, value: float, per: str = "") -> str:
    return f"{value * 1e3:.6g} mm{per}" if axis.unit == "m" else f"{value:.6g} deg{per}"


def ask_for_mark(axis: Axis) -> float:
    """Returns where it then stands. Asks every time: to call any position the mark would overrun the travel."""
    mark = min(max(0.0, axis.settings.travel[0]), axis.settings.travel[1])
    message = (
        f"The {axis.role} has no home switch. Bring it to its mark at {shown(axis, mark)}, then press Enter."
    )
    axis.context.operator.ask(Request(message, axis.role, mark))
    return mark


def check_home(axis: Axis, position: float) -> None:
    """Takes where a search for home ends."""
    low, high = axis.settings.travel
    is_allowed = getattr(axis.settings, "home_outside_travel", False)
    if max(low - position, position - high) > _SWITCH_CLEARANCE[axis.unit] and not is_allowed:
        raise InputError(
            f"{axis.role}: homing would take it to {shown(axis, position)}, outside its travel of "
            f"{shown(axis, low)} to {shown(axis, high)}. If the way there is clear, widen the travel or set "
            "'home_outside_travel: true'."
        )
