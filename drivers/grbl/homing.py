"""Homing that takes no axis of the board outside its travel."""

from collections.abc import Iterator

from hil.errors import InputError
from hil.instruments.axis import Axis
from hil.instruments.operator import Request

from ..bases.motion_controller import same_port
from ..links.confirming import confirmed
from .board import GRBLHAL, GrblBoard, Report
from .firmware import AXES, Firmware
from .settings import GrblSettings, GrblStageSettings, GrblTurntableSettings

_STILL_MM = 0.01  # more than a report in inches rounds by
_CURES = {
    GRBLHAL: "Leave only the axes with switches in $44 to $46, or add 2 to $22 so that axes can be homed singly.",
    "": "Fit a switch, or rebuild the firmware with HOMING_SINGLE_AXIS_COMMANDS, or set 'homing: manual' for "
    "every axis. If your build's cycle leaves that axis out, state the cycle, as in 'homing_cycle: X'.",
}


class Homing:
    """Raises InputError if the board cannot home this axis without driving one that has no switch."""

    def __init__(self, axis: Axis, board: GrblBoard, firmware: Firmware) -> None:
        self._axis, self._board, self._firmware = axis, board, firmware
        self._on_board = dict(_on_same_board(axis, board))
        own = self._on_board[axis.role]
        self._without_switch = {
            settings.axis: role for role, settings in self._on_board.items() if settings.homing == "manual"
        }
        command = firmware.homing_command(own.axis, self._without_switch, own.homing_cycle)
        if command is None:
            harm = "".join(
                f"drive the {role}, which has no switch, and " for role in self._without_switch.values()
            )
            raise InputError(
                f"{axis.role}: the board cannot home axis {own.axis} alone. $H would "
                f"{harm + 'leave its travel' if harm else 'not move it'}. {_CURES.get(firmware.family, _CURES[''])}"
            )
        self._command = command
        self._homed = {
            role: settings
            for role, settings in self._on_board.items()
            if settings.homing == "switches" and (command == "$H" or role == axis.role)
        }
        self._before_mm: list[float] = []

    def start(self) -> None:
        board = self._board
        for role, settings in self._homed.items():
            if isinstance(settings, GrblTurntableSettings):
                self._bring_before_switch(role, settings)
        if self._firmware.family == GRBLHAL and board.report().state == "Alarm":
            board.reset()  # after a hard limit it takes no `$H` until then
        if self._without_switch:
            self._before_mm = confirmed(self._axis.role, lambda: board.report(afresh=True).machine_mm)
        for neighbour in board.axes.values():
            if neighbour.role in self._homed:
                neighbour.last_position = None
        board.start_homing(self._command)

    def finish(self, report: Report) -> str | None:
        """Takes the first report after homing. Returns the fault, if an axis without a switch was moved."""
        self._board.homed_at |= {settings.axis: self._board.restarts for settings in self._homed.values()}
        for letter, role in self._without_switch.items():
            at = AXES.index(letter)
            if any(
                abs(a - b) > _STILL_MM
                for a, b in zip(report.machine_mm[at : at + 1], self._before_mm[at:], strict=False)
            ):
                return f"moved the {role} as it homed, so homing_cycle is not the firmware's"
        return None

    def _bring_before_switch(self, role: str, settings: GrblTurntableSettings) -> None:
        """The search goes one way only, so a table that stands past its switch would go the whole way round."""
        board, downward = self._board, self._firmware.seeks_downward(settings.axis)
        switch = self._firmware.machine_space_mm(board, settings.axis)[not downward]
        lowest, highest = settings.travel
        if not lowest < switch < highest:
            return
        lowest, highest = (switch, highest) if downward else (lowest, switch)
        if board.homed_at.get(settings.axis) == board.restarts:
            report = board.report()
            if report.state == "Idle" and lowest <= report.machine_mm[AXES.index(settings.axis)] <= highest:
                return
        message = (
            f"The {role} seeks its switch in one direction only. "
            f"Bring it anywhere between {lowest:g} and {highest:g} deg, then press Enter."
        )
        self._axis.context.operator.ask(Request(message, role, (lowest + highest) / 2))
        board.recover()  # a banner may have come meanwhile


def _on_same_board(
    axis: Axis, board: GrblBoard
) -> Iterator[tuple[str, GrblStageSettings | GrblTurntableSettings]]:
    """Also the bench's axes that this run does not use, since homing does not ask."""
    described = axis.context.described or {each.role: each for each in board.axes.values()}
    own = described[axis.role].settings
    for role, other in described.items():
        if isinstance(other.settings, GrblStageSettings | GrblTurntableSettings):
            assert isinstance(own, GrblSettings)
            if same_port(other.settings.port) == same_port(own.port):
                yield role, other.settings
