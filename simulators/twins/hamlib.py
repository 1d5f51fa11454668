"""Hamlib's daemon rotctld, in its extended protocol, with a rotator behind it."""

from typing import Any

from pydantic import Field, field_validator

from .bases.motion import AxisTwin, Controller, Drive
from .bases.port import PortOptions

_AXES = ("azimuth", "elevation")
_NAMES = {"p": "get_pos", "P": "set_pos", "S": "stop", "_": "get_info"}


class HamlibOptions(PortOptions):
    decimals: int = Field(default=2, ge=0, le=6)
    """Of the rotator's own reading. Many give whole degrees."""

    @field_validator("transport")
    @classmethod
    def _on_the_network(cls, _: str) -> str:
        """rotctld has no serial side to put on a pty."""
        return "tcp"


class _Daemon(Controller[Drive]):
    drive_type = Drive
    options: HamlibOptions

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._unused = dict.fromkeys(_AXES, 0.0)

    def power_up(self) -> None:
        """A rotator keeps its angle."""

    def connected(self) -> None:
        self.port.forget_late_reply()

    def execute(self, line: str) -> None:
        if not (words := line.removeprefix("+").split()):
            return
        name, arguments = _NAMES.get(words[0], words[0].removeprefix("\\")), words[1:]
        lines, code = self._carry_out(name, arguments)
        reply = [" ".join([f"{name}:", *arguments]), *lines, f"RPRT {code}", ""]
        self.port.reply("\n".join(reply).encode("latin-1"))

    def _carry_out(self, name: str, arguments: list[str]) -> tuple[list[str], int]:
        if name == "get_info":
            return ["Info: Simulated rotator"], 0
        if name == "get_pos":
            angles = self._unused | {str(axis): drive.position for axis, drive in self.drives.items()}
            return [f"{axis.title()}: {round(angles[axis], self.options.decimals):.2f}" for axis in _AXES], 0
        if name == "dump_state":
            ends = [(end, axis, self._limits(axis)[end == "Max"]) for axis in _AXES for end in ("Min", "Max")]
            return [f"{end}imum {axis.title()}: {angle:.6f}" for end, axis, angle in ends], 0
        if name == "stop":
            for drive in self.drives.values():
                drive.mechanism.stop()
            return [], 0
        return [], self._set_position(arguments) if name == "set_pos" else -4

    def _set_position(self, arguments: list[str]) -> int:
        try:
            targets = dict(zip(_AXES, map(float, arguments), strict=True))
        except ValueError:
            return -1
        if not all(
            self._limits(axis)[0] <= angle <= self._limits(axis)[1] for axis, angle in targets.items()
        ):
            return -1
        self._unused = targets
        for axis, drive in self.drives.items():
            if abs(targets[str(axis)] - drive.position) > 1e-3 or drive.mechanism.moving:
                self.move(drive, targets[str(axis)])
        return 0

    def _limits(self, axis: str) -> tuple[float, float]:
        return self.drives[axis].mechanism.limit_switches if axis in self.drives else (0.0, 90.0)


class HamlibTwin(AxisTwin):
    Options = HamlibOptions
    controller_type = _Daemon
