"""A rail or turntable on a GRBL 1.1 board. For a turntable, the board's millimetres are degrees.

Moves are jogs: one byte cancels a jog without losing the position, and it leaves no mode changed.
"""

import math
from contextlib import suppress
from typing import ClassVar

from hil.errors import InputError, MotionFault, TransientFault
from hil.instruments.axis import AxisStatus
from hil.instruments.base import Context, Identity

from ..bases.marks import ask_for_mark, check_home
from ..bases.motion_controller import decimal
from ..bases.wired_axis import WiredAxis
from ..links.confirming import confirmed
from .board import CANCEL_JOG, GRBL, HOLD, GrblBoard, Report
from .firmware import AXES, Firmware
from .homing import Homing
from .settings import GrblStageSettings, GrblTurntableSettings

_LATEST_START_S = 1.0
_PRINTED_MM = 0.003  # how coarsely a report in inches rounds
_MOVING = ("Run", "Jog", "Home", "Hold:1", "Door:2", "Door:3")
_BLOCKED = {
    "Hold": "is held by its feed-hold button",
    "Door": "has its safety door open",
    "Check": "is in check mode, in which nothing moves",
    "Sleep": "is asleep",
    "Tool": "waits for a change of tool",
}


class GrblAxis(WiredAxis[GrblBoard]):
    maker: ClassVar[str] = GRBL
    controller_type = GrblBoard
    settings: GrblStageSettings | GrblTurntableSettings
    _search: Homing
    _zero_mm: float
    _referenced_at: int | None
    """The board's count of restarts when the axis was homed."""
    _awaited: tuple[float, float] | None
    """The target of a move not yet seen to begin, and the time by which it must."""

    def __init__(self, settings: object, context: Context) -> None:
        super().__init__(settings, context)
        self._index = AXES.index(self.settings.axis)
        self._per_unit = 1e3 if self.unit == "m" else 1.0
        self._acceleration = self.settings.acceleration

    @property
    def place(self) -> str:
        return f"axis {self.settings.axis}"

    def profile(self) -> tuple[float, float]:
        """The acceleration is the board's, since setting it would write the EEPROM."""
        return self.settings.speed, self._acceleration

    def homing_seconds(self) -> float:
        """`$H` seeks each axis in turn, for up to one and a half times its travel."""
        travel_mm = sum(self._stored.get(130 + index, 0.0) for index in range(3))
        return max(super().homing_seconds(), 1.5 * travel_mm * 60 / (self._stored.get(25) or math.inf))

    def start_move(self, position: float) -> None:
        self._stopping, self._has_moved = False, True
        self._awaited = position, self.clock.now() + _LATEST_START_S
        target_mm, feed = position * self._per_unit + self._zero_mm, self.settings.speed * self._per_unit * 60
        self._command(f"$J=G21 G90 G53 {self.settings.axis}{decimal(target_mm, 4)} F{decimal(feed, 3)}")

    def start_homing(self) -> None:
        self._referenced_at, self._awaited, self._stopping = None, None, False
        if self.settings.homing == "manual":
            self._take_mark()
            return
        self._search.start()
        self._homing = True

    def stop(self) -> None:
        self._homing, self._awaited, self._stopping = False, None, True
        board = self.controller
        if board.alarm:  # an alarm has halted the motors
            return
        board.link.write(CANCEL_JOG)
        if board.homing:
            with suppress(MotionFault):
                board.reset()

    def diagnose(self) -> list[str]:
        findings, number = super().diagnose(), 120 + self._index
        if not math.isclose(self._acceleration, self.settings.acceleration, rel_tol=0.05):
            findings.append(
                f"It accelerates as ${number} says, so the predicted time will be off. "
                f"Set 'acceleration: {self._shown(self._acceleration, '/s^2')}' in the bench."
            )
        if (
            not self.controller.alarm
            and self._stored[21]
            and self.settings.axis in self.controller.report().pins
        ):
            findings.append("Its limit switch is pressed, or wired the wrong way round ($5).")
        return findings

    def _examine(self) -> Identity:
        self._referenced_at = self._awaited = None
        self._homing = self._stopping = self._has_moved = False
        self._position = self._zero_mm = 0.0
        firmware = Firmware.of(self.controller, self.settings.axis)
        self._stored, self.controller.family = firmware.stored, firmware.family
        self.controller.reports_inches = bool(self._stored[13])
        steps_per_mm, top_feed, acceleration = (
            self._stored[first + self._index] for first in (100, 110, 120)
        )
        self._step = 1 / steps_per_mm / self._per_unit
        self._acceleration = acceleration / self._per_unit
        self._check_resolution(self._step)
        self._check_ceiling("speed", top_feed / 60 / self._per_unit)
        self._check_homing(firmware)
        state = {f"${number}": self._stored.get(number) for number in (3, 23, 27, 100 + self._index)}
        maker = GRBL if self.maker == GRBL else firmware.family
        return Identity(maker, f"axis {self.settings.axis}", firmware=firmware.version, state=state)

    def _check_homing(self, firmware: Firmware) -> None:
        letter = self.settings.axis
        if self.settings.homing == "manual":
            if firmware.has_soft_limits(letter):
                raise InputError(
                    f"{self.role}: soft limits ($20=1) mean nothing on an axis homed by hand. Turn them off."
                )
            return
        if not self._stored[22]:
            raise InputError(
                f"{self.role}: homing is off ($22=0). If the axis has a switch, turn it on; "
                "if not, set 'homing: manual'."
            )
        ends = [end_mm / self._per_unit for end_mm in firmware.machine_space_mm(self.controller, letter)]
        if self.unit == "m" or firmware.has_soft_limits(letter):  # a table may turn past its switch
            cure = f"State travel in machine coordinates and shift it with origin, or correct ${130 + self._index}."
            self._check_travel(ends[0], ends[1], cure)
        check_home(self, ends[not firmware.seeks_downward(letter)])
        self._search = Homing(self, self.controller, firmware)

    def _take_mark(self) -> None:
        mark = ask_for_mark(self)
        board = self.controller
        board.recover()  # a banner may have come meanwhile
        if board.report().state == "Alarm":
            board.command("$X")
        board.place_witness()
        restarts = board.restarts
        at_mm = confirmed(self.role, lambda: self._machine_mm(board.report(afresh=True)))
        self._zero_mm = at_mm - mark * self._per_unit
        self._referenced_at = restarts

    def _read_status(self) -> AxisStatus:
        board = self.controller
        with suppress(MotionFault):
            if board.homing and not board.alarm:
                board.poll_homing()
                if board.homing:
                    return AxisStatus(self._position, True, False)
            if not board.alarm:
                return self._interpret(board.report())
        return AxisStatus(self._position, False, False, board.alarm)

    def _interpret(self, report: Report) -> AxisStatus:
        board = self.controller
        self._position = (self._machine_mm(report) - self._zero_mm) / self._per_unit
        if self._homing and report.state == "Idle":
            self._referenced_at = board.restarts
            self._fault = self._fault or self._search.finish(report)
        if report.state == "Alarm":
            self._referenced_at, board.homed_at = None, {}
        self._homing, homed = False, self._referenced_at == board.restarts
        moving = report.state in _MOVING
        fault = _BLOCKED.get(report.state.partition(":")[0])
        if not homed and self._has_moved and self._stored[21] and self.settings.axis in report.pins:
            fault = "stands on a limit switch"  # the alarm was lost with the link
        if self._stopping:
            fault = None if report.state.startswith("Hold") else fault
            self._press_stop(report.state)
            self._stopping = moving
        return AxisStatus(self._position, moving or (homed and self._is_about_to_start(moving)), homed, fault)

    def _is_about_to_start(self, moving: bool) -> bool:
        """A report may say Idle after a move was accepted and before it begins."""
        if self._awaited and not moving:
            target, latest_s = self._awaited
            close = max(self._step, _PRINTED_MM / self._per_unit)
            if abs(target - self._position) > close and self.clock.now() < latest_s:
                return True
        self._awaited = None
        return False

    def _press_stop(self, state: str) -> None:
        if state == "Jog":  # the first cancel may have overtaken the jog
            self.controller.link.write(CANCEL_JOG)
        elif state == "Run":  # a program that was left running
            self.controller.link.write(HOLD)
        elif state == "Hold:0":
            self.controller.reset()

    def _machine_mm(self, report: Report) -> float:
        if self._index >= len(report.machine_mm):
            raise self.controller.link.garbled(str(report.machine_mm))
        return report.machine_mm[self._index]

    def _command(self, command: str) -> None:
        restarts = self.controller.restarts
        with self.controller.exchange():  # any probe that is due comes first, and may show a reboot
            pass
        if self._referenced_at != restarts or self.controller.restarts != restarts:
            raise TransientFault(self.role, "is not homed, perhaps after a reboot", cure="Home it.")
        self.controller.command(command)

    def _restore(self) -> None:
        self.controller.remove_witness()
