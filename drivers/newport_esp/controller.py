"""What the axes of a Newport ESP share: the line, and one queue of errors."""

import re
from collections import defaultdict
from typing import Any, ClassVar

from hil.instruments.axis import Axis

from ..bases.motion_controller import Controller

_MOST_ERRORS = 64
_GENERAL = {
    4: "was halted by the emergency stop",
    6: "got an unknown command",
    7: "got a parameter out of range",
    8: "has an open cable interlock",
    9: "has no such axis",
    27: "got a command that is not allowed",
    37: "got a command without an axis",
    38: "got a command without its parameter",
}
_OF_AN_AXIS = {
    0: "has no motor type defined",
    1: "got a parameter out of range",
    2: "has an amplifier fault",
    3: "has stalled: its following error is too large",
    4: "has hit its positive limit switch",
    5: "has hit its negative limit switch",
    6: "was sent past its positive software limit",
    7: "was sent past its negative software limit",
    8: "has no stage connected",
    9: "has a feedback fault",
    10: "was given too high a speed",
    11: "was given too high an acceleration",
    13: "has its motor off",
    20: "had its home search aborted",
    30: "got a command while homing",
}


def in_words(code: int) -> str:
    meaning = _GENERAL.get(code) if code < 100 else _OF_AN_AXIS.get(code % 100)
    return f"{meaning or 'reports a fault'} (error {code})"


def is_fault(code: int) -> bool:
    """As against a command that was merely turned down."""
    return (
        code not in (6, 7, 9, 27, 37, 38) if code < 100 else code % 100 not in (1, 6, 7, 10, 11, 13, 20, 30)
    )


class EspController(Controller):
    line_end = b"\r"
    line_options: ClassVar[dict[str, Any]] = {"rtscts": True}
    probe = "VE?"
    probe_reply = re.compile(r"ESP ?30[0-9]")

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self.restarts = 0
        self._ticks = 0
        self._errors: defaultdict[int, list[int]] = defaultdict(list)

    def take_errors(self, axis: int) -> list[int]:
        """Empties the controller's queue. The errors of other axes are kept until those ask."""
        for _ in range(_MOST_ERRORS):
            reply = self.query("TB?", r"([0-9]{1,4}) *, *([0-9]{1,20}) *,[ -~]*")
            code, ticks = int(reply[1]), int(reply[2])
            if code == 0:
                # The time stamp counts from power-up.
                self.restarts += ticks < self._ticks
                self._ticks = ticks
                return self._errors.pop(axis, [])
            in_use = [getattr(each.settings, "axis") for each in self.axes.values()]  # noqa: B009
            for number in [code // 100] if code >= 100 else in_use:
                self._errors[number].append(code)
        raise self.link.garbled(reply[0])

    def overhear(self, line: str) -> bool:
        """An ESP300 may print such a code of its own accord after a travel limit."""
        return bool(re.match(r"E[0-9]{2}", line))
