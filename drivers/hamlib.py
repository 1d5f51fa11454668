"""Any antenna rotator that Hamlib knows, through its daemon rotctld."""

import re
from typing import Annotated, Literal

from pydantic import Field

from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.axis import Axis, AxisStatus, Turntable, TurntableSettings
from hil.instruments.base import Identity
from hil.units import NUMBER_OR_TEXT, quantity

from .bases.motion_controller import NUMBER, Controller, decimal
from .bases.tracker import UNTOLD_FAULTS, Tracker
from .bases.wired_axis import PortSettings, WiredAxis
from .links.confirming import confirmed

_AXES = ("azimuth", "elevation")
_PASSING = {
    5: "a time-out",
    6: "a failed read or write",
    8: "a protocol error",
    13: "a bus error",
    14: "a busy bus",
}
_NOT_OFFERED = (4, 11)


class HamlibSettings(PortSettings, TurntableSettings):
    port: str = Field(pattern=r"^socket://")
    """Where rotctld listens, as in `socket://HOST:4533`."""
    axis: Literal["azimuth", "elevation"] = "azimuth"
    speed: Annotated[float, quantity("deg/s", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 6.0
    """The rotator's own, which is not set."""
    tolerance: Annotated[float, quantity("deg", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 1.0
    """How far the position read back may be from the one commanded."""


class _Daemon(Controller):
    """Speaks the extended protocol, in which each reply begins with its command's name and ends with a code."""

    spoiler = b""

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self.targets: dict[str, float] = {}
        """The latest of each axis, since a move has to name both."""

    def resynchronise(self) -> None:
        """A new connection carries no old reply, and the rotator does not notice it."""
        self.link.open()
        self.in_step = True

    def connect(self) -> None:
        self.resynchronise()

    def ask(self, name: str, *arguments: str, optional: bool = False) -> dict[str, str]:
        """The reply's values by their labels, in lower case."""
        values = {}
        with self.exchange():
            self.send(" ".join([f"+\\{name}", *arguments]))
            lines = self.lines()
            if not (line := next(lines)).startswith(f"{name}:"):
                raise self.link.garbled(line)
            while not (code := re.fullmatch(r"RPRT -?([0-9]{1,3})", line := next(lines))):
                label, _, value = line.replace("=", ":", 1).partition(":")
                values[label.lower()] = value.strip()
        if (number := int(code[1])) in _PASSING:
            problem = f"rotctld met {_PASSING[number]} on its way to the rotator"
            raise TransientFault(self.link.role, problem, name, line, "Check the rotator's cable and power.")
        if number and not (optional and number in _NOT_OFFERED):
            cure = (
                "Check the bench's travel against rotctld's limits, and the model that it was started with."
            )
            raise InstrumentError(self.link.role, "refused a command", self.link.last_command, line, cure)
        return values

    def angle(self, axis: str) -> float:
        values = self.ask("get_pos")
        if not re.fullmatch(NUMBER, values.get(axis, "")):
            raise self.link.garbled(str(values))
        return float(values[axis])


class HamlibRotator(WiredAxis[_Daemon], Turntable):
    """One axis of an antenna rotator behind Hamlib's rotctld."""

    Settings = HamlibSettings
    controller_type = _Daemon
    settings: HamlibSettings

    @property
    def place(self) -> str:
        return f"the {self.settings.axis}"

    def caveats(self) -> list[str]:
        return [f"Hamlib sets no speed and tells no faults, so {UNTOLD_FAULTS}"]

    def start_move(self, position: float) -> None:
        daemon, own = self.controller, self.settings.axis
        other = _AXES[own == "azimuth"]
        if other not in daemon.targets:
            lowest, highest = self._limits.get(other, (-720.0, 720.0))
            daemon.targets[other] = min(max(self._standing(other), lowest), highest)
        daemon.targets[own] = self._tracker.begin_move(position)
        daemon.ask("set_pos", *(decimal(daemon.targets[name], 3) for name in _AXES))

    def start_homing(self) -> None:
        """A rotator knows its angle."""

    def stop(self) -> None:
        self._tracker.begin_stop()
        self.controller.targets.clear()
        self.controller.ask("stop")

    def _examine(self) -> Identity:
        daemon, own = self.controller, self.settings.axis
        self._tracker = Tracker(self, lambda: daemon.angle(own), absolute=True)
        state = confirmed(self.role, lambda: daemon.ask("dump_state", optional=True))
        self._limits = {}
        for name in _AXES:  # the labels differ between versions, and the oldest have none
            ends = [
                state.get(f"{end}imum {name}") or state.get(f"{end}_{name[:2]}", "") for end in ("min", "max")
            ]
            if all(re.fullmatch(NUMBER, end) for end in ends):
                self._limits[name] = float(ends[0]), float(ends[1])
        if own in self._limits:
            if self._limits[own][0] == self._limits[own][1]:
                raise InputError(f"{self.role}: this rotator has no {own}. Correct the bench's axis.")
            self._check_travel(
                *self._limits[own], "Shorten the travel, and place a sequence's 0 with origin."
            )
        info = confirmed(self.role, lambda: daemon.ask("get_info", optional=True)).get("info")
        return Identity("Hamlib", f"{info or 'rotator'}, {own}")

    def _standing(self, axis: str) -> float:
        """The middle of three readings, since a potentiometer's never quite agree."""
        return sorted(self.controller.angle(axis) for _ in range(3))[1]

    def _read_status(self) -> AxisStatus:
        return self._tracker.status()

    def _command(self, command: str) -> None:
        self.controller.ask(command)
