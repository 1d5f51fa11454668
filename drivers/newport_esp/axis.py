"""Stages and rotary tables on a Newport ESP300, ESP301 or ESP302."""

import math
import re

from pydantic import Field

from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.axis import AxisStatus, LinearStage, StageSettings, Turntable, TurntableSettings
from hil.instruments.base import Identity
from hil.units import Seconds

from ..bases.marks import check_home
from ..bases.motion_controller import NUMBER, decimal
from ..bases.wired_axis import PortSettings, WiredAxis
from ..links.confirming import confirmed
from .controller import EspController, in_words, is_fault

_RADIAN = 180 / math.pi
_UNITS = {  # by the code of SN?: the name, and the size in metres or degrees
    "m": {2: ("mm", 1e-3), 3: ("um", 1e-6), 4: ("inch", 0.0254), 5: ("mil", 25.4e-6), 6: ("uinch", 25.4e-9)},
    "deg": {
        7: ("deg", 1.0), 8: ("grad", 0.9),
        9: ("rad", _RADIAN), 10: ("mrad", _RADIAN / 1e3), 11: ("urad", _RADIAN / 1e6),
    },
}  # fmt: skip


class _EspSettings(PortSettings):
    baud: int = Field(default=19200, gt=0)
    """The ESP301's USB port needs 921600."""
    timeout_s: Seconds = Field(default=6.0, gt=0)
    """The wait for a reply. An ESP300 may be silent for 5 s after a travel limit."""
    axis: int = Field(default=1, ge=1, le=3)
    home_mode: int | None = Field(default=None, ge=0, le=6)
    """The argument of `OR`. By default the controller uses its own."""


class EspStageSettings(_EspSettings, StageSettings):
    pass


class EspTurntableSettings(_EspSettings, TurntableSettings):
    pass


class _EspAxis(WiredAxis[EspController]):
    """The controller has no flag for 'homed', so the driver keeps one, and drops it at any sign of a reboot."""

    controller_type = EspController
    settings: EspStageSettings | EspTurntableSettings
    _target: float | None
    """Of a move whose errors have not been read yet."""

    @property
    def place(self) -> str:
        return f"axis {self.settings.axis}"

    def start_move(self, position: float) -> None:
        self._target, self._stopped = position, False
        self._send(f"PA{self._in_units(position)}")

    def start_homing(self) -> None:
        self._homed = self._homing = False
        speed, acceleration = self.profile()
        wanted = {"VA": speed, "AC": acceleration, "AG": acceleration}
        for name in wanted:  # all before any is set, since AC may set the deceleration too
            self._undo.setdefault(name, name + self._setting(f"{name}?"))
        if self._setting("MO?", "[01]") == "0":
            self._undo.setdefault("MO", "MF")
        for name, value in wanted.items():
            self._send(f"{name}{self._in_units(value)}")
        self._send("MO")
        self._confirm("the bench's speed and acceleration, or motor power")
        self._restarts = self.controller.restarts
        self._homing, self._target, self._stopped = True, 0.0, False
        self._send(f"OR{'' if self.settings.home_mode is None else self.settings.home_mode}")

    def stop(self) -> None:
        self._homing, self._stopped = False, True
        self.controller.interject(f"{self.settings.axis}ST")
        self._send("ST")

    def _examine(self) -> Identity:
        self._homed = self._homing = self._stopped = False
        self._target = None
        self._take_errors()
        self._restarts = self.controller.restarts
        stage = self._setting("ID?", "[ -~]+")
        if stage.lower().startswith("unknown"):
            raise InputError(f"{self.role}: no stage is plugged into {self.place}. Correct the bench's axis.")
        code = int(self._setting("SN?", "[0-9]{1,2}"))
        if code not in _UNITS[self.unit]:
            raise InputError(
                f"{self.role}: {self.place} ({stage}) counts in unit {code} of SN?, which is not "
                f"{'a length' if self.unit == 'm' else 'an angle'}. Correct the bench's axis, or set up the "
                "controller for this stage."
            )
        unit, self._scale = _UNITS[self.unit][code]
        lowest, highest, fastest, hardest = (
            float(self._setting(query)) * self._scale for query in ("SL?", "SR?", "VU?", "AU?")
        )
        self._check_travel(lowest, highest, "Shorten the travel, or widen SL and SR.")
        check_home(self, float(self._setting("SH?")) * self._scale)
        self._check_ceiling("speed", fastest)
        self._check_ceiling("acceleration", hardest)
        greeting = re.sub(r".*(?=ESP ?30)", "", self.controller.greeting)
        model, _, firmware = greeting.partition(" Version ")
        name, _, serial = (part.strip() for part in stage.partition(","))
        return Identity("Newport", f"{model} with {name}", serial, firmware, {"unit": unit})

    def _read_status(self) -> AxisStatus:
        at_rest = self._query("MD?", "[01]") == "1"
        position = float(self._query("TP", NUMBER)) * self._scale
        if not at_rest:
            if self._stopped:  # it is braking, so it had not stalled
                self._target = None
            return AxisStatus(position, True, self._homed)
        powered = self._query("MO?", "[01]") == "1"
        short = self._target is not None and abs(position - self._target) > self.settings.tolerance
        try:
            errors = self._take_errors()
        except TransientFault:
            # Reading an error removes it, so the lost reply may have been the only word of a stall.
            if short or (self._homed and not powered):
                self._fault = self._fault or "stopped early, and the reply that would say why was lost"
            raise
        rebooted = self._restarts != self.controller.restarts or not powered
        refusals = [code for code in errors if code % 100 != 13]
        if refusals and (self._homing or short) and not self._stopped:
            self._fault = self._fault or in_words(refusals[0])
        was_homing, self._homing, self._target = self._homing, False, None
        self._homed = (self._homed or (was_homing and not errors)) and not rebooted
        if was_homing and rebooted and not self._fault:
            raise TransientFault(self.role, "lost power while homing", cure="Check its supply.")
        return AxisStatus(position, False, self._homed)

    def _take_errors(self) -> list[int]:
        errors = self.controller.take_errors(self.settings.axis)
        self._fault = self._fault or next((in_words(code) for code in errors if is_fault(code)), None)
        return errors

    def _confirm(self, what: str) -> None:
        errors = self._take_errors()
        self._refuse_fault(AxisStatus(0.0, False, fault=self._fault))
        if errors:
            problem = f"refused {what}: it {in_words(errors[0])}"
            raise InstrumentError(self.role, problem, cure="Check them against the stage's data sheet.")

    def _command(self, command: str) -> None:
        self._send(command)
        self._query("MD?", "[01]")

    def _send(self, command: str) -> None:
        with self.controller.exchange():
            self.controller.send(f"{self.settings.axis}{command}")

    def _query(self, query: str, form: str) -> str:
        return self.controller.query(f"{self.settings.axis}{query}", form)[0]

    def _setting(self, query: str, form: str = NUMBER) -> str:
        return confirmed(self.role, lambda: self._query(query, form))

    def _in_units(self, value: float) -> str:
        return decimal(value / self._scale, 7).rstrip("0").rstrip(".")


class EspStage(_EspAxis, LinearStage):
    """A linear stage on a Newport ESP300, ESP301 or ESP302."""

    Settings = EspStageSettings


class EspTurntable(_EspAxis, Turntable):
    """A rotary stage on a Newport ESP300, ESP301 or ESP302."""

    Settings = EspTurntableSettings
