"""A controller that knows just the commands and replies that the bench file describes.

It shows that the description hangs together, and cannot show that it is the device's.
"""

import re
from collections.abc import Hashable, Mapping
from typing import Any

from .bases.motion import AxisTwin, Controller, Drive
from .bases.port import PortOptions

_FIELD = re.compile(r"\{(position|speed)(?::([^}]*))?\}")
_VALUE = r"([-+]?[0-9]{1,12}(?:\.[0-9]{0,12})?)"


class TextOptions(PortOptions):
    echoes: bool = False
    """Repeats each command that it answers."""
    reports_target: bool = False
    """Gives the target for its position from the moment a move is accepted."""


class _Motor(Drive):
    target: float | None = None

    @property
    def place(self) -> Hashable:
        return str(self.settings["position"]["send"])


class _Controller(Controller[_Motor]):
    drive_type = _Motor
    options: TextOptions

    def add(self, drive: _Motor) -> None:
        super().add(drive)
        self._first = next(iter(self.drives.values())).settings
        self.line_ends = re.escape(self._first["line_end"][-1].encode())
        if not drive.settings["absolute"]:
            drive.relabel(0.0)

    def power_up(self) -> None:
        for drive in self.drives.values():
            drive.target = None
            if not drive.settings["absolute"]:
                drive.relabel(0.0)
        self._announce(self._first["banner"])

    def update(self) -> None:
        super().update()
        for drive in self.drives.values():
            if drive.mechanism.fault and drive.target is not None:
                drive.target = None
                self._announce(drive.settings["fault"])

    def execute(self, line: str) -> None:
        line = line.removesuffix(self._first["line_end"][:-1]).strip()
        for drive in self.drives.values():
            settings = drive.settings
            named = [
                (name, settings[name]) for name in ("position", "moving", "stop", "home", "identify", "move")
            ]
            for name, command in [*named, *(("setup", each) for each in settings["setup"])]:
                if command and (values := _values_in(line, command["send"])) is not None:
                    self._carry_out(drive, name, command, values, line)
                    return

    def _carry_out(
        self, drive: _Motor, name: str, command: Mapping[str, Any], values: Mapping[str, float], line: str
    ) -> None:
        reply = command.get("reply")
        if name == "move":
            drive.target = values["position"] * drive.settings["unit"]
            self.move(drive, values["position"] * drive.settings["unit"])
        elif name == "home":
            drive.target = 0.0
            drive.home()
        elif name == "stop":
            drive.target = None
            drive.mechanism.stop()
        elif name == "moving":
            reply = command["busy" if drive.mechanism.moving else "idle"]
        if reply:
            self.port.reply(
                self._printed(line) * self.options.echoes + self._written(reply, drive), drive.role
            )
        if done := command.get("done"):  # such firmware is deaf while it moves
            self.hold_commands(
                lambda: drive.mechanism.seconds_left,
                lambda: self.port.reply(self._written(done, drive), drive.role),
            )

    def _written(self, template: str, drive: _Motor) -> bytes:
        claims_target = self.options.reports_target and drive.target is not None
        position = drive.target if claims_target else drive.position

        def number(field: re.Match[str]) -> str:
            value = (position if field[1] == "position" else drive.settings["speed"]) / drive.settings["unit"]
            return format(round(value) if (field[2] or "").endswith("d") else value, field[2] or ".4f")

        return self._printed(_FIELD.sub(number, template).replace("*", " ").strip() or "-")

    def _announce(self, template: str | None) -> None:
        if template:
            self.port.send(self._written(template, next(iter(self.drives.values()))))

    def _printed(self, line: str) -> bytes:
        return f"{line}{self._first['reply_end']}".encode("latin-1")


def _values_in(line: str, template: str) -> dict[str, float] | None:
    """By field, if the line is that command."""
    pieces = _FIELD.split(template.strip())
    match = re.fullmatch(_VALUE.join(map(re.escape, pieces[::3])), line)
    return dict(zip(pieces[1::3], map(float, match.groups()), strict=True)) if match else None


class TextTwin(AxisTwin):
    Options = TextOptions
    controller_type = _Controller
