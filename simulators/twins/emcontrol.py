"""An ETS-Lindgren EMCenter whose EMControl cards turn tables."""

import math
import re
from collections.abc import Hashable, Mapping
from typing import Any, Literal

from pydantic import Field

from hil.units import Seconds

from ..axis import SimulatedAxis
from ..seeds import generator
from .bases.motion import AxisTwin, Controller, Drive
from .bases.port import PortOptions

_COMMAND = re.compile(r"([0-9])([A-Z]):?(\*?[A-Z]+)([1-8]?)(\??)(?: +(.*))?")
_BIT_OF_FAULT = {"stall": 2, "emergency-stop": 2, "limit-switch": 5}
_LIMITS = {"cw-ccw": ("CL", "WL"), "upper-lower": ("LL", "UL"), "untold": ("lowest", "highest")}
_POWER_ON = 128


class EmControlOptions(PortOptions):
    line_end: Literal["either", "lf", "cr"] = "either"
    unit_word: bool = False
    """Appends `DEGREES` to an angle."""
    direction: Literal["number", "letter", "unknown"] = "number"
    """What `DIR?` gives at rest: `0`, `N` or an error."""
    opc_waits: bool = False
    """`*OPC?` answers only at rest, as in SCPI."""
    limits: Literal["cw-ccw", "upper-lower", "untold"] = "cw-ccw"
    """Whether the limits are `WL` and `CL`, or `UL` and `LL`, or cannot be asked for."""
    colon: Literal["either", "needed", "refused"] = "either"
    """After the slot and device, as in `1A:CP?`."""
    presets: bool = True
    """False knows only `SPEED`."""
    unknown_error: int = 3
    """The number of the error that an unknown command gets."""
    spurious_errors: float = Field(default=0.0, ge=0, le=1)
    """The share of good commands that get `ERROR 1`, and are not carried out."""
    broken_replies: float = Field(default=0.0, ge=0, le=1)
    """The share of angles that have a line end in their middle."""
    event_register: bool = True
    """Whether it knows `*ESR?`."""
    keeps_position: bool = True
    """Whether the angle survives a reboot."""
    late_start_s: Seconds = Field(default=0.0, ge=0)
    """How long it still reports rest after accepting a move."""
    coast_s: Seconds = Field(default=0.0, ge=0)
    """How long before the end of a move it reports rest."""


class _RefusedError(Exception):
    pass


class _Table(Drive):
    def __init__(self, axis: SimulatedAxis, settings: Mapping[str, Any], options: Any) -> None:
        super().__init__(axis, settings, options)
        lowest, highest = settings["travel"]
        self.limits: dict[str, float] = dict(
            zip(_LIMITS[options.limits], (math.floor(lowest), math.ceil(highest)), strict=True)
        )
        self.preset, self.presets = 4, [min(32 * number, 255) for number in range(1, 9)]
        self.events, self.heading, self.percent = _POWER_ON, 0, 100.0
        self.pending: tuple[float, float] | None = None
        """When a late start is due, and its target."""

    @property
    def place(self) -> Hashable:
        return str(self.settings["slot"]), self.settings["device"]

    @property
    def driven(self) -> bool:
        return bool(self.mechanism.seconds_left > self.options.coast_s + 1e-12)

    def prepare_motion(self) -> None:
        if self.mechanism.fault:
            raise _RefusedError(8)
        if self.settings.get("speed_range"):
            slowest, fastest = self.settings["speed_range"]
            by_preset = slowest + self.presets[self.preset - 1] * (fastest - slowest) / 255
            self.mechanism.speed = max(
                by_preset if self.options.presets else fastest * self.percent / 100, 0.01
            )


class _EmCenter(Controller[_Table]):
    drive_type = _Table
    options: EmControlOptions

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.line_ends = {"either": b"\r\n", "lf": b"\n", "cr": b"\r"}[self.options.line_end]
        self._rng = generator("emcontrol")

    def power_up(self) -> None:
        for table in self.drives.values():
            table.events, table.pending = _POWER_ON, None
            if not self.options.keeps_position:
                table.relabel(0.0)

    def update(self) -> None:
        for table in self.drives.values():
            if table.pending and self.clock.now() >= table.pending[0]:
                self.move(table, table.pending[1])
                table.pending = None
        super().update()

    def execute(self, line: str) -> None:
        if not (command := line.strip(" \r\n").upper()):
            return
        match = _COMMAND.fullmatch(command)
        table = self.drives.get(match.group(1, 2)) if match else None
        if command == "*IDN?":
            self._say("ETS-Lindgren EMCenter version 4.3.12")
        elif not match or not table:
            self._say("ERROR 21" if match else "ERROR 3")
        elif self.options.colon == ("refused" if command[2] == ":" else "needed"):
            self._say(f"ERROR {self.options.unknown_error}")
        elif self._rng.random() < self.options.spurious_errors:
            self._say("ERROR 1", table)
        elif command.endswith("*OPC?") and self.options.opc_waits:
            self.hold_commands(lambda: table.mechanism.seconds_left, lambda: self._say("1", table))
        else:
            name, digit, asked, value = match.group(3, 4, 5, 6)
            try:
                answer = self._query(table, name, digit) if asked else self._act(table, name, digit, value)
            except _RefusedError as refusal:
                answer = f"ERROR {self.options.unknown_error if refusal.args == (3,) else refusal}"
            if name == "CP" and self._rng.random() < self.options.broken_replies:
                answer = f"{answer[:2]}\n{answer[2:]}"
            self._say(answer, table)

    def _query(self, table: _Table, name: str, digit: str) -> str:
        match name, digit:
            case "*IDN", "":
                return "ETS-Lindgren, EMControl 7006-001, 1.5.0"
            case "CP", "":
                return f"{round(table.position, 1) + 0.0:.1f}{' DEGREES' * self.options.unit_word}"
            case "*OPC", "":
                return str(int(not table.driven))
            case "DIR", "" if self.options.direction != "unknown":
                return (
                    str(table.heading) if table.driven else "N" if self.options.direction == "letter" else "0"
                )
            case "ERR", "":
                fault = table.mechanism.fault
                table.mechanism.clear_fault()
                return str(1 << _BIT_OF_FAULT[fault] if fault else 0)
            case "*ESR", "" if self.options.event_register:
                events, table.events = table.events, 0
                return str(events)
            case "SPEED", "":
                return f"{table.percent:.1f}"
            case "S", "" if self.options.presets:
                return str(table.preset)
            case "SS", _ if digit:
                return str(table.presets[int(digit) - 1])
            case _, "" if name in table.limits:
                return f"{table.limits[name]:g}"
        raise _RefusedError(3)

    def _act(self, table: _Table, name: str, digit: str, value: str | None) -> str:
        match name, digit:
            case "ST", "":
                table.pending = None
                table.mechanism.stop()
            case "SK" | "SKP" | "SKN" | "SKR", "":
                offset = table.position if name == "SKR" else 0.0
                self._seek(table, name, offset + self._value(value, -999, 999))
            case "HOME", "" if table.settings.get("homing") == "sensor":
                table.prepare_motion()
                table.heading = -1 if table.position > 0 else 1
                table.home()
            case "CP", "":
                table.relabel(self._value(value or "0", -999, 999))
            case "SPEED", "":
                table.percent = self._value(value, 0, 100)
            case "S", _ if digit:
                table.preset = int(digit)
            case "SS", _ if digit:
                table.presets[int(digit) - 1] = int(self._value(value, 0, 255))
            case _, "" if name in table.limits:
                table.limits[name] = self._value(value, -999, 999)
            case _:
                raise _RefusedError(3)
        return "OK"

    def _seek(self, table: _Table, how: str, target: float) -> None:
        lowest, highest = table.limits.values()
        if not lowest <= target <= highest:
            raise _RefusedError(6 if target > highest else 7)
        table.prepare_motion()
        heading = 1 if target > table.position else -1
        if heading != {"SKP": -1, "SKN": 1}.get(how):
            table.heading, table.pending = heading, (self.clock.now() + self.options.late_start_s, target)
            self.update()

    def _value(self, text: str | None, lowest: float, highest: float) -> float:
        if not text or not re.fullmatch(r"[-+]?[0-9]{1,9}(\.[0-9]*)?", text):
            raise _RefusedError(5 if text else 4)
        if not lowest <= float(text) <= highest:
            raise _RefusedError(6 if float(text) > highest else 7)
        return round(float(text), 1)

    def _say(self, answer: str, table: _Table | None = None) -> None:
        self.port.reply(f"{answer}\n".encode(), table.role if table else None)


class EmControlTwin(AxisTwin):
    Options = EmControlOptions
    controller_type = _EmCenter
