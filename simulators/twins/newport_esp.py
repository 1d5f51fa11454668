"""A Newport ESP300, ESP301 or ESP302 motion controller."""

import math
import re
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from hil.units import Seconds

from ..axis import SimulatedAxis
from .bases.motion import AxisTwin, Controller, Drive
from .bases.port import PortOptions

_COMMAND = re.compile(r"([0-9]{0,2})([A-Z]{2})(.*)")
_VALUE = re.compile(r"[-+]?([0-9]{1,9}\.?[0-9]*|\.[0-9]+)(E[-+]?0?[0-9])?")
_UNIT_SIZES = [1e-7, 1e-6, 1e-3, 1e-6, 25.4e-3, 25.4e-6, 25.4e-9, 1.0, 360 / 400]
_UNIT_SIZES += [math.degrees(radians) for radians in (1, 1e-3, 1e-6)]
_VERSIONS = {"ESP300": "3.09 05/04/05", "ESP301": "1.1.1 16/01/14", "ESP302": "1.0.0"}
_NAMES = re.compile("AB|AC|AG|AU|DH|DP|ID|MD|MF|MO|OR|PA|PR|SH|SL|SN|SR|ST|TB|TE|TP|VA|VE|VU|WP|WS")
_TICK_S = 400e-6
_QUEUE_DEPTH = 10
_CEILINGS = {"VA": ("VU", 10), "AC": ("AU", 11), "AG": ("AU", 11)}


class EspOptions(PortOptions):
    model: Literal["ESP300", "ESP301", "ESP302"] = "ESP301"
    unit: int | None = Field(default=None, ge=0, le=11)
    """The code that `SN?` gives. By default mm or degrees."""
    decimals: int = Field(default=5, ge=0, le=9)
    motors_start_on: bool = False
    stop_cuts_motor: bool = False
    ac_sets_deceleration: bool = False
    """`AC` sets `AG` as well."""
    silence_after_limit_s: Seconds = Field(default=3.0, ge=0)
    stray_lines: bool = False
    """Prints `E35` after a travel limit."""
    queued_errors: list[int] = Field(default_factory=list)
    """What an earlier user left in the queue."""


class _RefusedError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class _Axis(Drive):
    def __init__(self, axis: SimulatedAxis, settings: Mapping[str, Any], options: Any) -> None:
        super().__init__(axis, settings, options)
        self.number: int = settings["axis"]
        self.unit: int = (7 if self.rotary else 2) if options.unit is None else options.unit
        self.size = _UNIT_SIZES[self.unit]
        self.fault_reported = False
        self.power_up()

    def power_up(self) -> None:
        speed, acceleration = (self.settings[name] / self.size for name in ("speed", "acceleration"))
        lowest, highest = (end / self.size for end in self.mechanism.limit_switches)
        self.values = {"VA": speed / 2, "AC": acceleration / 2, "AG": acceleration / 2, "SH": 0.0, "DP": 0.0}
        self.values |= {"VU": 2 * speed, "AU": 4 * acceleration, "SL": lowest, "SR": highest}
        self.powered: bool = self.options.motors_start_on
        self.relabel(0.0)

    def refuse(self, code: int) -> _RefusedError:
        return _RefusedError(100 * self.number + code)

    def prepare_motion(self) -> None:
        if self.homing:
            raise self.refuse(30)
        if not self.powered:
            raise self.refuse(13)
        self.mechanism.speed = self.values["VA"] * self.size
        self.mechanism.acceleration = self.values["AC"] * self.size


class _Esp(Controller[_Axis]):
    drive_type = _Axis
    line_ends = b"\r"
    options: EspOptions

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._booted_s = self.clock.now() - 180
        self.errors = [(code, 0) for code in self.options.queued_errors]
        self._silence_due = False
        self._last_role: str | None = None

    def power_up(self) -> None:
        self._booted_s, self.errors = self.clock.now(), []
        for axis in self.drives.values():
            axis.power_up()

    def update(self) -> None:
        super().update()
        for axis in self.drives.values():
            fault = axis.mechanism.fault
            if fault == "limit-switch":
                self._queue(100 * axis.number + (4 if axis.values["DP"] * axis.size > axis.position else 5))
                axis.mechanism.clear_fault()
                self._silence_due = True
            elif fault and not axis.fault_reported:
                self._queue(4 if fault == "emergency-stop" else 100 * axis.number + 3)
                axis.powered, axis.fault_reported = False, True

    def execute(self, line: str) -> None:
        command, *others = re.sub("[ \t\n]", "", line).upper().split(";")
        self.run_next(others)
        if self._silence_due:
            self._silence_due = False
            self.clock.sleep(self.options.silence_after_limit_s)
            if self.options.stray_lines:
                self.port.send(b"E35\r\n")
        try:
            answer = self._run(command) if command else None
        except _RefusedError as refusal:
            self._queue(refusal.code)
        else:
            if answer is not None:
                self.port.reply(f"{answer}\r\n".encode(), self._last_role)

    def _run(self, command: str) -> str | None:
        match = _COMMAND.fullmatch(command)
        if not match or not _NAMES.fullmatch(match[2]):
            raise _RefusedError(6)
        number, name, argument = match.groups()
        if name == "VE":
            return f"{self.options.model} Version {_VERSIONS[self.options.model]}"
        if name in ("TE", "TB"):
            code, ticks = self.errors.pop(0) if self.errors else (0, self._ticks())
            return (
                str(code) if name == "TE" else f"{code}, {ticks}, {'ERROR' if code else 'NO ERROR DETECTED'}"
            )
        if name == "AB" or (name == "ST" and not number):
            for each in self.drives.values():
                self._stop(each, name == "AB")
            return None
        if not number or not 1 <= int(number) <= 3:
            raise _RefusedError(9 if number else 37)
        if (axis := self.drives.get(int(number))) is None:
            if name not in ("ID", "MF"):
                raise _RefusedError(100 * int(number) + 8)
            return "Unknown" if name == "ID" else None
        self._last_role = axis.role
        if argument == "?" or (name in ("TP", "MD", "ID", "DP") and not argument):
            return self._query(axis, name)
        self._act(axis, name, argument)
        return None

    def _query(self, axis: _Axis, name: str) -> str:
        whole = {"MD": not axis.mechanism.moving, "MO": axis.powered, "MF": axis.powered, "SN": axis.unit}
        values = axis.values | {"TP": axis.position / axis.size}
        if name == "ID":
            return f"{'SR50CC' if axis.rotary else 'ILS250CC'}, SN{4100 + axis.number}"
        if name in whole:
            return str(int(whole[name]))
        if name in values:
            return f"{values[name]:.{self.options.decimals}f}"
        raise _RefusedError(6)

    def _act(self, axis: _Axis, name: str, argument: str) -> None:
        if name == "MO":
            axis.mechanism.clear_fault()
            axis.powered, axis.fault_reported = True, False
        elif name in ("ST", "MF"):
            self._stop(axis, name == "MF" or self.options.stop_cuts_motor)
        elif name in ("WS", "WP"):
            self.hold_commands(lambda: axis.mechanism.seconds_left)
        elif name == "OR":
            if argument not in ("", *"0123456"):
                raise axis.refuse(1)
            axis.prepare_motion()
            axis.home()
        elif name in ("PA", "PR"):
            self._move(axis, self._value(argument) + (axis.position / axis.size if name == "PR" else 0))
        elif name == "DH":
            axis.relabel(self._value(argument or "0") * axis.size)
        elif name in _CEILINGS:
            value, (ceiling, code) = self._value(argument), _CEILINGS[name]
            if not 1e-9 < value <= axis.values[ceiling]:
                raise axis.refuse(code if value > 1e-9 else 1)
            axis.values[name] = value
            if name == "AC" and self.options.ac_sets_deceleration:
                axis.values["AG"] = value
        elif name in ("SL", "SR", "SH"):
            axis.values[name] = self._value(argument)
        else:
            raise _RefusedError(6)

    def _move(self, axis: _Axis, target: float) -> None:
        axis.prepare_motion()
        if not axis.values["SL"] <= target <= axis.values["SR"]:
            raise axis.refuse(6 if target > axis.values["SR"] else 7)
        axis.values["DP"] = target
        self.move(axis, target * axis.size)

    def _stop(self, axis: _Axis, cut_power: bool) -> None:
        if axis.homing:
            self._queue(100 * axis.number + 20)
        axis.mechanism.stop()
        axis.homing, axis.powered = False, axis.powered and not cut_power

    def _value(self, argument: str) -> float:
        if not _VALUE.fullmatch(argument):
            raise _RefusedError(7 if argument else 38)
        return float(argument)

    def _queue(self, code: int) -> None:
        if len(self.errors) < _QUEUE_DEPTH:
            self.errors.append((code, self._ticks()))

    def _ticks(self) -> int:
        return int((self.clock.now() - self._booted_s) / _TICK_S)


class EspTwin(AxisTwin):
    Options = EspOptions
    controller_type = _Esp
