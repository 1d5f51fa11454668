"""The reference of an axis that has no home switch, and forgets its position."""

from hil.instruments.axis import Axis
from hil.instruments.operator import Request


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
