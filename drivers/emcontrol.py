"""An ETS-Lindgren turntable on an EMControl 7006-001 card in an EMCenter."""

import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.axis import Axis, AxisStatus, Turntable, TurntableSettings
from hil.instruments.base import Identity
from hil.units import NUMBER_OR_TEXT, quantity

from .bases.marks import check_home
from .bases.motion_controller import NUMBER, Controller, decimal
from .bases.wired_axis import PortSettings, WiredAxis
from .links.confirming import confirmed

_ANGLE = rf"({NUMBER}) *([A-Za-z]*)"
_LIMITS = (("CL?", "WL?"), ("LL?", "UL?"))
_RESOLUTION_DEG = 0.1
_LATEST_START_S = 3.0
_STEADY_S = 0.5
_POWER_ON = 1 << 7
_TRIES = (
    3  # a real unit answered a few good commands in a hundred with ERROR 1, its word for an unknown one too
)
_FAULTS = {
    1: "has lost its settings, and perhaps its zero",
    2: "has stalled: its motor is not moving",
    3: "has a motor that does not stop",
    4: "turns the wrong way",
    5: "has hit a limit switch",
    7: "has lost its fibre link",
    9: "has an encoder fault",
}
_Speed = Annotated[float, quantity("deg/s", bare=False), NUMBER_OR_TEXT, Field(ge=0)]


class EmControlSettings(PortSettings, TurntableSettings):
    slot: int = Field(ge=1, le=7)
    """The card's slot in the EMCenter."""
    device: Literal["A", "B"]
    """The card's output that the table is wired to. The other may be a mast, so there is no default."""
    homing: Literal["none", "sensor"] = "none"
    """With `none`, the angle that the controller remembers is trusted."""
    speed_range: tuple[_Speed, _Speed] | None = None
    """The table's slowest and fastest speed. With it, `speed` is set; without, `speed` must state the table's."""

    @field_validator("device", mode="before")
    @classmethod
    def _in_capitals(cls, device: Any) -> Any:
        return device.upper() if isinstance(device, str) else device

    @model_validator(mode="after")
    def _speed_in_range(self) -> Self:
        slowest, fastest = self.speed_range or (0.0, self.speed)
        if slowest == fastest or not slowest <= self.speed <= fastest:
            raise InputError("speed_range is [slowest, fastest], and speed must lie within it.")
        return self


class _EmCenter(Controller):
    spoiler = b"?"  # `CP?` cut to `CP` must not be taken for the command that moves the zero
    probe = "*IDN?"
    probe_reply = re.compile(r"EMCenter", re.IGNORECASE)

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self._line_end_known = False

    def connect(self) -> None:
        """The manuals of the card and of the chassis disagree on how a command ends, so both are tried."""
        if not self._line_end_known:
            self.link.open()
            for self.line_end in (b"\n", b"\r", b"\r"):  # the first CR ends what LF left unfinished
                with suppress(TransientFault):
                    self.resynchronise()
                    self._line_end_known = True
                    return
            self.line_end = b"\n"
        super().connect()


class EmControlTurntable(WiredAxis[_EmCenter], Turntable):
    """An ETS-Lindgren turntable on an EMControl card."""

    Settings = EmControlSettings
    controller_type = _EmCenter
    settings: EmControlSettings
    _target: float | None

    @property
    def place(self) -> str:
        return f"slot {self.settings.slot} device {self.settings.device}"

    def start_move(self, position: float) -> None:
        self._look_for_reboot(self._position, self._position)
        self._referenced(AxisStatus(self._position, False, self._homed, self._fault))
        self._begin(float(decimal(position, 1)), f"SK {decimal(position, 1)}")

    def start_homing(self) -> None:
        self._set_speed()
        self._homed = self.settings.homing == "none"
        if not self._homed:
            self._homing = True
            self._begin(None, "HOME")

    def stop(self) -> None:
        self._homing, self._stopped, self._patience_s = False, True, _STEADY_S
        self.controller.interject(self._addressed("ST"))
        self._command("ST")

    def _examine(self) -> Identity:
        self._unit_word = ""
        for self._colon in ("", ":", ""):  # programs for real units differ; the last try gives the error
            if self._ask_if_known("*IDN?", "[ -~]*"):
                break
        card = self._ask("*IDN?", r"([ -~]*), *(EMControl[ -~]*), *([ -~]*)|[ -~]*")
        if card[2] is None:
            raise InputError(f"{self.role}: {self.place} is '{card[0]}', not an EMControl. Correct the slot.")
        self._check_resolution(_RESOLUTION_DEG)
        self._position = self._angle("CP?")
        self._unit_word = confirmed(self.role, lambda: self._ask("CP?", _ANGLE)[2])
        # A unit may know neither pair. The bench's travel is then the only guard.
        if limits := next((pair for pair in _LIMITS if self._ask_if_known(pair[0], _ANGLE)), None):
            lowest, highest = confirmed(self.role, lambda: [self._angle(query) for query in limits])
            self._check_travel(lowest, highest, "Shorten the travel, or widen the limits on the EMCenter.")
        if self.settings.homing == "sensor":
            check_home(self, 0.0)
        self._tells_direction = self._ask_if_known("DIR?", r"[-+]?[01]|[A-Z]{1,4}") is not None
        self._tells_power_on = self._ask_if_known("*ESR?", "[0-9]{1,3}") is not None
        self._homed = self._homing = self._under_way = self._stopped = self._braked = False
        self._target = None
        self._changed_s, self._patience_s = self.clock.now(), _STEADY_S
        self._read_faults()
        return Identity("ETS-Lindgren", card[2].strip(), firmware=card[3])

    def _begin(self, target: float | None, command: str) -> None:
        self._target, self._under_way = target, True
        self._stopped = self._braked = False
        self._changed_s, self._patience_s = self.clock.now(), _LATEST_START_S
        try:
            self._command(command)
        except TransientFault:
            raise
        except InstrumentError:
            self._read_faults()
            self._refuse_fault(AxisStatus(self._position, False, fault=self._fault))
            raise

    def _read_status(self) -> AxisStatus:
        driven = self._is_driven()
        before, position = self._position, self._angle("CP?")
        if driven or position != before:
            self._changed_s = self.clock.now()
        self._under_way |= driven
        self._braked |= driven and self._stopped
        arrived = self._target is not None and abs(position - self._target) <= self.settings.tolerance
        # A heavy table starts late and coasts, so short of its target it must stand still for a while.
        waiting = self._under_way and not arrived and self.clock.now() - self._changed_s < self._patience_s
        if not driven and (position != before or (self._under_way and not waiting)):
            self._look_for_reboot(before, position)
        self._position = position
        if driven or waiting:
            return AxisStatus(position, True, self._homed)
        try:
            self._read_faults()
        except TransientFault:
            # Reading the register clears it, so the lost reply may have been the only word of a stall.
            if self._under_way and not arrived and not self._braked:
                self._fault = self._fault or "stopped early, and the reply that would say why was lost"
            raise
        self._homed |= self._homing and not self._fault
        self._homing = self._under_way = False
        self._target = None
        return AxisStatus(position, False, self._homed)

    def _is_driven(self) -> bool:
        """`DIR?` is preferred: if `*OPC?` waited for the move, as it does in SCPI, no stop would get through."""
        if self._tells_direction:
            return self._ask("DIR?", r"[-+]?[01]|[A-Z]{1,4}")[0].lstrip("+-") not in ("0", "N")
        return self._ask("*OPC?", "[01]")[0] == "0"

    def _look_for_reboot(self, before: float, position: float) -> None:
        """The angle should survive a reboot. If it does not, it reads 0."""
        fell_to_zero = position == 0 and max(abs(before), abs(self._target or 0)) > self.settings.tolerance
        rebooted = True  # unless the reply arrives and says otherwise, since reading clears the flag
        try:
            flagged = self._tells_power_on and int(self._ask("*ESR?", "[0-9]{1,3}")[0]) & _POWER_ON
            rebooted = bool(flagged) or (fell_to_zero and not self._under_way and not self._tells_power_on)
        finally:
            if rebooted:
                self._homed = self._homing = False
                if fell_to_zero and self.settings.homing == "none":
                    self._fault = self._fault or "may have rebooted and lost its zero: it now reads 0 deg"

    def _read_faults(self) -> None:
        if mask := int(self._ask("ERR?", "[0-9]{1,5}")[0]):
            known = [words for bit, words in _FAULTS.items() if mask >> bit & 1]
            self._fault = self._fault or f"{' and '.join(known) or 'reports a fault'} (ERR? {mask})"

    def _set_speed(self) -> None:
        if self.settings.speed_range is None:
            return
        slowest, fastest = self.settings.speed_range
        if self._ask_if_known("S?", "[1-8]"):
            name = "SS" + confirmed(self.role, lambda: self._ask("S?", "[1-8]")[0])
            wanted = str(round(255 * (self.settings.speed - slowest) / (fastest - slowest)))
        else:
            name, wanted = "SPEED", decimal(100 * self.settings.speed / fastest, 1)
        found = confirmed(self.role, lambda: self._ask(f"{name}?", NUMBER)[0])
        if float(found) != float(wanted):
            self._undo.setdefault(name, f"{name} {found}")
            self._command(f"{name} {wanted}")

    def _angle(self, query: str) -> float:
        # Where the unit follows the number, it shows that the reply came whole.
        word = self._unit_word if query == "CP?" else ""
        reply = self._ask(query, rf"({NUMBER}) *({word})" if word else _ANGLE)
        if reply[2].upper() == "CM":
            raise InputError(f"{self.role}: {self.place} is a mast. Correct the bench's device.")
        return float(reply[1])

    def _command(self, command: str) -> None:
        self._ask(command, "OK")

    def _ask(self, command: str, form: str) -> re.Match[str]:
        reply = self._insist(command, form)
        if reply[0].startswith("ERROR"):
            cure = "Check the bench's slot, device and travel against the EMCenter's screen."
            raise InstrumentError(self.role, "refused a command", self._addressed(command), reply[0], cure)
        return reply

    def _ask_if_known(self, query: str, form: str) -> str | None:
        reply = self._insist(query, form)[0]
        return None if reply.startswith("ERROR") else reply

    def _insist(self, command: str, form: str) -> re.Match[str]:
        """Every command is absolute, so one that is repeated does no harm."""
        for _ in range(_TRIES):
            reply = self.controller.query(self._addressed(command), f"ERROR[ -~]*|{form}")
            if not re.fullmatch("ERROR *1", reply[0]):
                break
        return reply

    def _addressed(self, command: str) -> str:
        return f"{self.settings.slot}{self.settings.device}{self._colon}{command}"
