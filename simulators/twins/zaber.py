"""A chain of Zaber devices that speak the ASCII protocol."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, Literal

from pydantic import Field

from ..axis import SimulatedAxis
from .bases.motion import AxisTwin, Controller, Drive
from .bases.port import PortOptions

_MICROSTEPS_PER_TURN = 1536000
_RESOLUTION = 64
_TOP_SPEED = 16384 * _RESOLUTION
_FLAG_OF_FAULT = {"emergency-stop": "FH", "stall": "FS", "limit-switch": "WL"}
_URGENCY = ["FH", "FS", "WL", "WV", "WT", "WS", "WM", "WR", "WH", "NC", "NI"]
_WRITABLE = ("maxspeed", "accel", "limit.min", "limit.max", "pos")
_DEVICE_RANGES = {"comm.alert": range(2), "comm.checksum": range(3)}


class ZaberOptions(PortOptions):
    firmware: str = Field(default="7.32", pattern=r"^[67]\.[0-9]{2}$")
    checksums: Literal["never", "always", "if-sent"] = "never"
    """When replies carry a checksum: `comm.checksum` 0, 1 or 2."""
    alerts: bool = False
    """Announces each axis that comes to rest: `comm.alert` 1."""
    bad_checksum: Literal["ignored", "rejected"] = "ignored"
    moves_unhomed: bool = False
    """Runs a move before homing, and does not reject it."""
    keeps_settings: bool = True
    """Whether speed and acceleration survive a reboot."""
    lists_warnings: bool = True
    """Whether it knows the command `warnings`."""
    warnings: list[Literal["WV", "WT", "WM", "NC"]] = Field(default_factory=list)
    """Flags that stay raised, and may hide lesser ones."""


class _RejectedError(Exception):
    pass


def _checksum(text: str) -> str:
    return f"{(256 - sum(map(ord, text)) % 256) % 256:02X}"


def _integer(words: list[str], allowed: range = range(-(2**31), 2**31)) -> int:
    if len(words) != 1 or not re.fullmatch(r"[-+]?[0-9]{1,10}", words[0]) or int(words[0]) not in allowed:
        raise _RejectedError("BADDATA")
    return int(words[0])


class _Axis(Drive):
    def __init__(self, axis: SimulatedAxis, settings: Mapping[str, Any], options: Any) -> None:
        super().__init__(axis, settings, options)
        self.microstep = settings.get("microstep_size") or 360 / _MICROSTEPS_PER_TURN
        lowest, highest = (round(end / self.microstep) for end in settings["travel"])
        self.values = {"limit.min": min(lowest, 0), "limit.max": highest, "resolution": _RESOLUTION}
        if options.firmware.startswith("7"):
            self.values["maxspeed.max"] = _TOP_SPEED
        if self.rotary:
            self.values["limit.cycle.dist"] = round(360 / self.microstep)
        self.interrupted = self.was_busy = self.referenced = False
        self.load_defaults()

    @property
    def place(self) -> Hashable:
        return self.settings["device"], self.settings["axis"]

    @property
    def microsteps(self) -> int:
        return round(self.position / self.microstep)

    def load_defaults(self) -> None:
        self.values |= {"maxspeed": 153600, "accel": 205}

    def flags(self) -> list[str]:
        raised = {*self.options.warnings, _FLAG_OF_FAULT.get(self.mechanism.fault or "")}
        raised |= {None if self.referenced else "WR", "NI" if self.interrupted else None}
        return [flag for flag in _URGENCY if flag in raised]

    def prepare_motion(self) -> None:
        self.interrupted, self.was_busy = self.mechanism.moving, True
        self.mechanism.speed = self.values["maxspeed"] / 1.6384 * self.microstep
        self.mechanism.acceleration = (self.values["accel"] or 2**31) * 10000 / 1.6384 * self.microstep

    def update(self) -> None:
        self.referenced |= self.homing and self.mechanism.homed
        super().update()


class _Chain(Controller[_Axis]):
    drive_type = _Axis
    options: ZaberOptions

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.devices: dict[int, dict[str, Any]] = {}

    def add(self, drive: _Axis) -> None:
        super().add(drive)
        device, axis = drive.settings["device"], drive.settings["axis"]
        defaults = {
            "deviceid": 50000 + drive.rotary,
            "version": self.options.firmware,
            "system.serial": 70000 + device,
            "system.axiscount": 1,
            "comm.alert": int(self.options.alerts),
            "comm.checksum": ["never", "always", "if-sent"].index(self.options.checksums),
            "comm.packet.size.max": 80,
        }
        values = self.devices.setdefault(device, defaults)
        values["system.axiscount"] = max(axis, values["system.axiscount"])

    def power_up(self) -> None:
        for axis in self.drives.values():
            axis.relabel(0.0)
            axis.referenced = axis.interrupted = axis.was_busy = False
            if not self.options.keeps_settings:
                axis.load_defaults()

    def update(self) -> None:
        super().update()
        for axis in self.drives.values():
            if axis.was_busy and not axis.mechanism.moving:
                axis.was_busy, device = False, axis.settings["device"]
                if self.devices[device]["comm.alert"]:
                    body = f"{device:02} {axis.settings['axis']} {self._state([axis])}"
                    self.port.send(self._framed("!", body, device, False))

    def execute(self, line: str) -> None:
        if not line.startswith("/"):
            return
        text, colon, given = line[1:].partition(":")
        intact = not colon or given.upper() == _checksum(text)
        if not intact and self.options.bad_checksum == "ignored":
            return
        words = text.split()
        numbers: list[int] = []
        while words and len(numbers) < 3 and re.fullmatch("[0-9]{1,3}", words[0]):
            numbers.append(int(words.pop(0)))
        addressed, number = [*numbers, 0, 0][:2]
        for device in sorted(self.devices):
            if addressed in (0, device):
                self._answer(device, number, numbers[2:], words if intact else None, bool(colon))

    def _answer(
        self, device: int, number: int, ids: list[int], words: list[str] | None, summed: bool
    ) -> None:
        on_device = [axis for axis in self.drives.values() if axis.settings["device"] == device]
        on_device.sort(key=lambda axis: axis.settings["axis"])
        axes = [axis for axis in on_device if number in (0, axis.settings["axis"])]
        try:
            if words is None:
                raise _RejectedError("BADCHECKSUM")
            if ids and ids[0] > 99:
                ids = []
                raise _RejectedError("BADMESSAGEID")
            if not axes:
                raise _RejectedError("BADAXIS")
            flag, data = "OK", self._run(self.devices[device], number, axes, words)
        except _RejectedError as rejection:
            flag, data = "RJ", str(rejection)
        head = " ".join([f"{device:02}", str(number), *(f"{each:02}" for each in ids)])
        body = f"{head} {flag} {self._state(axes or on_device)} {data}"
        self.port.reply(self._framed("@", body, device, summed), (axes or on_device)[0].role)

    def _run(self, device: dict[str, Any], number: int, axes: list[_Axis], words: list[str]) -> str:
        match words:
            case ["get" | "set", name, *_] if name in device and number:
                raise _RejectedError("DEVICEONLY")
            case ["get", name] if name in device:
                return str(device[name])
            case ["set", name, *value] if name in _DEVICE_RANGES:
                device[name] = _integer(value, _DEVICE_RANGES[name])
            case ["tools", "echo", *text]:
                return " ".join(text) or "0"
            case ["get", name]:
                return " ".join(str(self._get(axis, name)) for axis in axes)
            case ["warnings"] | ["warnings", "clear"] if self.options.lists_warnings:
                flags = [flag for flag in _URGENCY if any(flag in axis.flags() for axis in axes)]
                for axis in axes if words[1:] else ():
                    axis.mechanism.clear_fault()
                return " ".join([f"{len(flags):02}", *flags])
            case [_, *_]:
                for axis in axes:
                    self._act(axis, words)
        return "0"

    def _get(self, axis: _Axis, name: str) -> int:
        values = axis.values | {"pos": axis.microsteps, "limit.home.triggered": int(axis.referenced)}
        if name not in values:
            raise _RejectedError("BADCOMMAND")
        return values[name]

    def _act(self, axis: _Axis, words: list[str]) -> None:
        match words:
            case ["stop"] | ["estop"]:
                axis.mechanism.stop()
            case ["set", "pos", *value]:
                axis.relabel(_integer(value) * axis.microstep)
                axis.referenced = True
            case ["set", "maxspeed", *value]:
                axis.values["maxspeed"] = _integer(value, range(1, _TOP_SPEED + 1))
            case ["set", "accel", *value]:
                axis.values["accel"] = _integer(value, range(2**31))
            case ["set", name, *value] if name in _WRITABLE:
                axis.values[name] = _integer(value)
            case ["home"] | ["move", *_] if axis.mechanism.fault == "emergency-stop":
                raise _RejectedError("DRIVERDISABLED")
            case ["home"]:
                axis.mechanism.clear_fault()
                axis.prepare_motion()
                axis.home()
            case ["move", "abs" | "rel" as how, *value]:
                self._move(axis, _integer(value) + (axis.microsteps if how == "rel" else 0))
            case ["move", "min" | "max" as end]:
                self._move(axis, axis.values[f"limit.{end}"])
            case _:
                raise _RejectedError("BADCOMMAND")

    def _move(self, axis: _Axis, target: int) -> None:
        within = axis.values["limit.min"] <= target <= axis.values["limit.max"]
        if not within or not (axis.referenced or self.options.moves_unhomed):
            raise _RejectedError("BADDATA")
        axis.mechanism.clear_fault()  # nothing but the client keeps it from pushing on after a stall
        axis.prepare_motion()
        self.move(axis, target * axis.microstep)

    def _state(self, axes: list[_Axis]) -> str:
        flag = next((flag for flag in _URGENCY if any(flag in axis.flags() for axis in axes)), "--")
        return f"{'BUSY' if any(axis.mechanism.moving for axis in axes) else 'IDLE'} {flag}"

    def _framed(self, mark: str, body: str, device: int, summed: bool) -> bytes:
        mode = self.devices[device]["comm.checksum"]
        tail = f":{_checksum(body)}" if mode == 1 or (mode == 2 and summed) else ""
        return f"{mark}{body}{tail}\r\n".encode("latin-1")


class ZaberTwin(AxisTwin):
    Options = ZaberOptions
    controller_type = _Chain
