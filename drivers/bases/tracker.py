"""The rest and the reference of an axis whose controller may tell no more than its position."""

from collections.abc import Callable

from hil.instruments.axis import Axis, AxisStatus

from ..links.confirming import confirmed
from .marks import ask_for_mark

_LATEST_START_S = 3.0
_STEADY_S = 0.5

UNTOLD_FAULTS = (
    "a stall or limit switch shows only as a missed position, and only if the position is measured."
)


class Tracker:
    """`read` gives the controller's position. An `absolute` one is right from power-up, as an encoder's is."""

    def __init__(self, axis: Axis, read: Callable[[], float], absolute: bool) -> None:
        self._axis, self._read, self._absolute = axis, read, absolute
        self._homed, self._homing, self._under_way = absolute, False, False
        self._zero = 0.0
        self._target: float | None = None
        self._latest: float | None = None
        self._anchor = self._changed_s = self._due_s = self._patience_s = 0.0

    @property
    def position(self) -> float:
        """As last read."""
        return self._latest or 0.0

    @property
    def homed(self) -> bool:
        return self._homed

    def begin_move(self, position: float) -> float:
        """Returns what to send. Some controllers report the target at once, so the move gets its time anyway."""
        self._begin(position, self._axis.travel_seconds(position - self.position), _LATEST_START_S)
        return position + self._zero

    def begin_homing(self) -> None:
        self._begin(None, 0.0, _LATEST_START_S)
        self._homed, self._homing, self._zero = False, True, 0.0

    def take_mark(self) -> None:
        """For an axis that cannot seek its home."""
        if not self._absolute:
            self._homed = False
            mark = ask_for_mark(self._axis)
            self._zero = confirmed(self._axis.role, self._read) - mark
            self._homed, self._latest, self._under_way = True, mark, False

    def begin_stop(self) -> None:
        self._begin(None, 0.0, _STEADY_S)

    def here(self) -> float:
        """What to send so that it stays where it is, for a controller that has no stop."""
        lowest, highest = self._axis.settings.travel
        position = self._read()
        return min(max(position, lowest + self._zero), highest + self._zero) if self._homed else position

    def lose_reference(self) -> None:
        self._homed, self._homing = self._absolute, False

    def status(self, says_moving: bool | None = None) -> AxisStatus:
        """Takes the controller's own word, if it has one, asked just before."""
        before, tolerance = self._latest, self._axis.settings.tolerance
        position = self._read() - self._zero
        if not (self._under_way or says_moving) and before is not None and abs(position - before) > tolerance:
            position = self._read() - self._zero  # a wrong digit does not repeat
            if abs(position - before) > tolerance:  # it has rebooted, or was moved by other means
                self.lose_reference()
        self._latest, now_s = position, self._axis.clock.now()
        if says_moving or abs(position - self._anchor) > tolerance / 2:
            self._anchor, self._changed_s = position, now_s
        if says_moving:
            self._under_way, self._patience_s = True, _STEADY_S
        elif self._under_way and self._has_ended(position, before, says_moving is False, now_s):
            self._homed |= self._homing
            self._under_way = self._homing = False
        return AxisStatus(position, self._under_way, self._homed)

    def _has_ended(self, position: float, before: float | None, says_at_rest: bool, now_s: float) -> bool:
        tolerance, (speed, _) = self._axis.settings.tolerance, self._axis.profile()
        arrived = self._target is not None and abs(position - self._target) <= tolerance
        if arrived and (says_at_rest or (now_s >= self._due_s and position == before)):
            return True
        # A slow axis with a coarse reading shows no change for a while.
        return now_s >= self._due_s and now_s - self._changed_s >= max(
            self._patience_s, 2 * tolerance / speed
        )

    def _begin(self, target: float | None, seconds: float, patience_s: float) -> None:
        self._target, self._under_way, self._homing = target, True, False
        self._anchor, self._changed_s = self.position, self._axis.clock.now()
        self._due_s, self._patience_s = self._changed_s + seconds, patience_s
