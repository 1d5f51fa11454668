"""Zaber stages and rotary tables that speak the ASCII protocol: firmware 6.06 and later."""

import re
from typing import Annotated

from pydantic import Field

from hil.errors import InputError, InstrumentError, MotionFault, TransientFault
from hil.instruments.axis import AxisStatus, LinearStage, StageSettings, Turntable, TurntableSettings
from hil.instruments.base import Identity
from hil.units import NUMBER_OR_TEXT, quantity

from ..bases.marks import check_home
from ..bases.wired_axis import PortSettings, WiredAxis
from ..links.confirming import confirmed
from .chain import Reply, ZaberChain

_SPEED_SCALE = 1.6384  # data per microstep/s
_ACCELERATION_SCALE = 1.6384e-4  # data per microstep/s^2
_UNREFERENCED = {"WR", "WH"}
_FAULTS = {
    "FS": "has stalled",
    "WS": "has stalled and gone on",
    "FE": "could not reach or leave a limit switch",
    "WL": "has hit a limit switch",
    "FH": "was halted by the emergency stop",
    "FV": "has a supply voltage out of range",
    "FO": "has its driver switched off",
    "FD": "has its driver disabled",
    "FM": "has an overheated motor",
    "FQ": "has an encoder fault",
    "FZ": "has no active peripheral",
    "FN": "has an unsupported peripheral",
}
_CAUTIONS = {
    "WV": "Its supply voltage is out of range.",
    "WT": "Its controller is hot.",
    "WM": "It was pushed while at rest.",
    "NC": "Its knob is in use.",
}
_CURES = {
    "BADDATA": "Check the bench's travel, speed, acceleration and microstep_size against the data sheet.",
    "BADAXIS": "Correct the bench's axis.",
    "PARKED": "Unpark it with the command 'tools parking unpark'.",
}


class _ZaberSettings(PortSettings):
    device: int = Field(default=1, ge=1, le=99)
    """Its address in the chain."""
    axis: int = Field(default=1, ge=1, le=9)


class ZaberStageSettings(_ZaberSettings, StageSettings):
    microstep_size: Annotated[float, quantity("m", bare=False), NUMBER_OR_TEXT, Field(gt=0)]
    """From the data sheet, at the resolution in use. The device cannot tell it."""


class ZaberTurntableSettings(_ZaberSettings, TurntableSettings):
    microstep_size: Annotated[float, quantity("deg", bare=False), NUMBER_OR_TEXT, Field(gt=0)] | None = None
    """Needed only if the device does not know its microsteps per turn."""


class _ZaberAxis(WiredAxis[ZaberChain]):
    controller_type = ZaberChain
    settings: ZaberStageSettings | ZaberTurntableSettings

    @property
    def place(self) -> str:
        return f"device {self.settings.device} axis {self.settings.axis}"

    def start_move(self, position: float) -> None:
        if not self._profile_set:
            self._set_profile()
        microsteps = min(max(round(position / self._microstep), self._limits[0]), self._limits[1])
        reply = self._ask(f"move abs {microsteps}")
        if reply.warning in _UNREFERENCED:
            # Firmware 7 may creep off toward a target that now means nothing.
            self.stop()
            raise TransientFault(self.role, "is not homed, perhaps after a reboot", cure="Home it.")
        self._accepted(reply)

    def start_homing(self) -> None:
        self._set_profile()
        self._command("home")

    def stop(self) -> None:
        reply = self._ask("stop")
        if reply.busy:
            self._accepted(reply)

    def diagnose(self) -> list[str]:
        flags = self._flags(self._ask("get pos"))
        return super().diagnose() + [_CAUTIONS[flag] for flag in flags if flag in _CAUTIONS]

    def _examine(self) -> Identity:
        self._profile_set = False
        try:
            model = self._integer(self._setting("deviceid", axis=0))
        except TransientFault as fault:
            cure = f"{fault.cure} It must have the address {self.settings.device} and be set to ASCII, not Binary."
            raise TransientFault(self.role, fault.problem, fault.command, fault.reply, cure) from fault
        serial, firmware = (self._setting(name, axis=0) for name in ("system.serial", "version"))
        resolution = self._get("resolution")
        self._microstep = self._find_microstep()
        self._check_resolution(self._microstep)
        self._limits = self._get("limit.min"), self._get("limit.max")
        self._check_travel(
            (self._limits[0] - 1) * self._microstep,
            (self._limits[1] + 1) * self._microstep,
            "Shorten the travel, or correct microstep_size.",
        )
        check_home(self, 0.0)
        if (ceiling := self._setting("maxspeed.max")).accepted:  # older firmware does not tell it
            self._check_ceiling("speed", self._integer(ceiling) / _SPEED_SCALE * self._microstep)
        return Identity(
            "Zaber",
            f"device type {model}",
            serial.data if serial.accepted else "",
            self._accepted(firmware).data,
            {"resolution": resolution, f"microstep_size_{self.unit}": self._microstep},
        )

    def _find_microstep(self) -> float:
        reply, given = self._setting("limit.cycle.dist"), self.settings.microstep_size
        per_turn = self._integer(reply) if reply.accepted and reply.data != "NA" else 0
        if per_turn <= 0:
            if given is None:
                raise InputError(
                    f"{self.role}: {self.place} knows no microsteps per turn. If it is a rotary table, "
                    "add its microstep_size; if not, correct the bench's device or axis."
                )
            return given
        if self.unit == "m":
            raise InputError(
                f"{self.role}: {self.place} is a rotary table. Correct the bench's device or axis."
            )
        if given is not None and abs(given * per_turn / 360 - 1) > 1e-3:
            raise InputError(
                f"{self.role}: turns {360 / per_turn:.6g} deg a microstep, not {given:g}. Remove microstep_size."
            )
        return 360 / per_turn

    def _read_status(self) -> AxisStatus:
        reply = self._ask("get pos")
        position = self._integer(reply) * self._microstep
        flags = self._flags(reply)
        faults = [flag for flag in flags if flag[0] == "F" or flag in _FAULTS]
        fault = f"{_FAULTS.get(faults[0], 'has a fault')} (flag {faults[0]})" if faults else None
        return AxisStatus(position, reply.busy, _UNREFERENCED.isdisjoint(flags), fault)

    def _flags(self, reply: Reply) -> list[str]:
        """A reply shows only the most urgent flag, which may hide that the reference is lost."""
        if reply.warning == "--":
            return []
        if reply.warning[0] != "W" or reply.warning in _UNREFERENCED:
            return [reply.warning]
        listed = self._ask("warnings")
        if listed.accepted and re.fullmatch(r"[0-9]+( [A-Z]{2})*", listed.data):
            return [reply.warning, *(flag for flag in listed.data.split()[1:] if flag != reply.warning)]
        return [reply.warning] if self._get("limit.home.triggered") else [reply.warning, "WH"]

    def _set_profile(self) -> None:
        speed, acceleration = self.profile()
        for name, scaled in (
            ("maxspeed", speed * _SPEED_SCALE),
            ("accel", acceleration * _ACCELERATION_SCALE),
        ):
            wanted, found = max(1, round(scaled / self._microstep)), self._get(name)  # accel 0 means no ramp
            if found != wanted:
                self._undo.setdefault(name, f"set {name} {found}")
                self._command(f"set {name} {wanted}")
        self._profile_set = True

    def _ask(self, words: str, axis: int | None = None) -> Reply:
        return self.controller.ask(self.settings.device, self.settings.axis if axis is None else axis, words)

    def _command(self, command: str) -> None:
        self._accepted(self._ask(command))

    def _setting(self, name: str, axis: int | None = None) -> Reply:
        return confirmed(self.role, lambda: self._ask(f"get {name}", axis))

    def _get(self, setting: str) -> int:
        return self._integer(self._setting(setting))

    def _integer(self, reply: Reply) -> int:
        if not re.fullmatch(r"-?[0-9]{1,12}", self._accepted(reply).data):
            raise self.controller.link.garbled(reply.line)
        return int(reply.data)

    def _accepted(self, reply: Reply) -> Reply:
        if reply.accepted:
            return reply
        error = MotionFault if reply.warning[0] == "F" else InstrumentError
        raise (TransientFault if reply.data in ("AGAIN", "STATUSBUSY") else error)(
            self.role,
            f"refused a command: {reply.data}",
            self.controller.link.last_command,
            reply.line,
            _CURES.get(reply.data, "Check its state in Zaber's own software."),
        )


class ZaberStage(_ZaberAxis, LinearStage):
    """A Zaber linear stage (ASCII protocol)."""

    Settings = ZaberStageSettings


class ZaberTurntable(_ZaberAxis, Turntable):
    """A Zaber rotary stage (ASCII protocol)."""

    Settings = ZaberTurntableSettings
