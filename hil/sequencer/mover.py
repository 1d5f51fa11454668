"""Brings the axes and the chamber to an action's pose."""

from statistics import median

from hil.bench.rig import Rig
from hil.instruments.axis import Axis
from hil.instruments.chamber import Chamber
from hil.sequencer.plan import Action

_NEGLIGIBLE = 0.01  # of the axis's tolerance: with the default ones, 0.001 deg or 0.2 um


class Mover:
    def __init__(self, rig: Rig) -> None:
        self._axes = {role: axis for role, axis in rig.instruments.items() if isinstance(axis, Axis)}
        self._chambers = {role: each for role, each in rig.instruments.items() if isinstance(each, Chamber)}
        self._arrived: dict[str, tuple[float, float]] = {}
        """By role: the position commanded, and the one read back."""

    def long_wait(self, action: Action) -> str | None:
        """What it will wait for, if that is a soak."""
        for role, chamber in self._chambers.items():
            if action.step.uses_bench and role in action.pose and not chamber.is_soaked(action.pose[role]):
                return f"bringing the {role} to {action.pose[role]:g} degC, and soaking"
        return None

    def go(self, action: Action) -> dict[str, float]:
        """Returns the positions read back, in the sequence's coordinates."""
        for role, position in action.pose.items():
            if (axis := self._axes.get(role)) is None:
                continue
            commanded, read_back = self._arrived.get(role, (None, None))
            undisturbed = read_back is not None and read_back == axis.last_position
            if undisturbed and commanded == position:
                continue
            self._arrived.pop(role, None)
            if not undisturbed and role in action.came_from:
                # Arriving from the planned side takes up the backlash as an unbroken run would.
                axis.move_to(axis.to_controller(action.came_from[role]))
            self._arrived[role] = (
                position,
                _steady(axis, position, axis.move_to(axis.to_controller(position))),
            )
        return {
            role: self._chambers[role].hold(position)
            if role in self._chambers
            else self._axes[role].from_controller(self._arrived[role][1])
            for role, position in action.pose.items()
        }

    def confirm(self, action: Action) -> None:
        """Raises if an axis or the chamber has left its place since it arrived."""
        for role, position in action.pose.items():
            if (axis := self._axes.get(role)) is None:
                self._chambers[role].confirm(position)
                continue
            self._arrived[role] = (
                position,
                _steady(axis, position, axis.confirm_position(axis.to_controller(position))),
            )


def _steady(axis: Axis, position: float, read_back: float) -> float:
    """What is read back becomes data, and a changed digit can lie within the tolerance. It does not repeat."""
    wanted = axis.to_controller(position)
    if abs(read_back - wanted) <= _NEGLIGIBLE * axis.settings.tolerance:
        return read_back
    if (again := axis.confirm_position(wanted)) != read_back:
        axis.last_position = read_back = median([read_back, again, axis.confirm_position(wanted)])
    return read_back
