"""The wire twin of a Mini-Circuits switch box, matrix or modular system, on its telnet port."""

import re
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from hil.bench.world import WireTwin
from hil.units import Seconds

from ..rf_network import PathErrors
from ..switch import SimulatedSwitch
from .bases.port import LOOPBACK, Port, PortOptions

_LONGEST_LINE = 256
_FAILED = "0"


class MiniCircuitsOptions(PortOptions):
    transport: Literal["tcp"] = "tcp"
    model: str | None = None
    """By default the bench's."""
    firmware: str = "E9"
    """Before C8, an SP4T box knows only SETP."""
    greeting: Literal["crlf", "lf", "none"] = "crlf"
    wordy: bool = False
    """Says `1 - Success` for `1`."""
    busy_throw: Literal["refuse", "take-over"] = "refuse"
    """What a matrix does when one port is sent to the other's throw."""
    switching_s: Seconds = Field(default=0.025, ge=0)
    """For how long after its reply a contact is still open."""
    stuck: bool = False
    """Says that it has switched, and has not."""
    keeps_late_replies: bool = False
    errors: PathErrors = Field(default_factory=PathErrors)


class MiniCircuitsTwin(WireTwin):
    Options = MiniCircuitsOptions
    instrument: SimulatedSwitch

    def __init__(self, instrument: Any, settings: Mapping[str, Any], options: Any) -> None:
        super().__init__(instrument, settings, options)
        self.model: str = options.model or settings["model"]
        self.port = Port(
            instrument.role,
            instrument.world.faults,
            options,
            self._take,
            self._greet,
            options.keeps_late_replies,
        )
        box, matrix = re.match(r"RC-(\d)SP(\w)T", self.model), re.match(r"ZTVX-(\d+)", self.model)
        self._kind = f"SP{box[2]}T" if box else "matrix" if matrix else "modular"
        self._throws = int(matrix[1]) if matrix else int(box[2].replace("D", "2")) if box else 0
        self._names = list("ABCDEFGH"[: int(box[1])]) if box else ["A1", "A2"] if matrix else []
        self._cabling = {
            (port, throw["terminal"]): throw["set"] or {"".join(self._names[order : order + 1]): number}
            for order, (port, throws) in enumerate(sorted(settings["throws"].items()))
            for number, throw in enumerate(throws, 1)
            if throw
        }
        if self._kind == "modular":
            self._names = list({name: None for needs in self._cabling.values() for name in needs})
        self._line = b""
        instrument.errors = options.errors
        self.power_on()

    def power_on(self) -> None:
        self.positions = {name: int(self._kind == "SPDT" or name.startswith("SPDT")) for name in self._names}
        """By switch, as on the front panel. 0 is open."""
        self._move_contacts()

    def start(self) -> dict[str, Any]:
        self.port.start()
        return {"address": f"{LOOPBACK}:{self.port.tcp_port}"}

    def stop(self) -> None:
        self.port.stop()

    def _greet(self) -> None:
        self._line = b""
        self.port.send({"crlf": b"\r\n", "lf": b"\n", "none": b""}[self.options.greeting])

    def _take(self, data: bytes) -> None:
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[-_LONGEST_LINE:]
        for line in filter(bytes.strip, lines):
            if self.instrument.world.faults.strikes(self.instrument.role, "reboot"):
                self.power_on()
                self.port.hang_up()
                return
            self.port.reply(self._answer(line.strip().decode("latin-1").upper()).encode() + b"\n\r")

    def _answer(self, command: str) -> str:
        facts = {"MN?": f"MN={self.model}", "SN?": "SN=00000000000", "FIRMWARE?": self.options.firmware}
        if command.removeprefix(":") in facts:
            return str(facts[command.removeprefix(":")])
        if self._kind in ("SPDT", "SP4T") and (command == "SWPORT?" or command.startswith("SETP=")):
            return self._as_bits(command)
        if self._kind == "SPDT":
            match = re.fullmatch(r"SET([A-H])=([01])", command)
            return self._set({match[1]: int(match[2]) + 1}) if match else _FAILED
        if self._kind == "matrix":
            match = re.fullmatch(r":?PATH:(A[12])(?:\?|:N([0-9]{1,2}))", command)
        elif self._kind == "modular":
            match = re.fullmatch(r":?(SP\w{1,2}T(?::\w{1,3})?):STATE(?:\?|:([0-9]{1,2}))", command)
        elif self._kind == "SP4T" and self.options.firmware < "C8":
            return _FAILED
        else:
            match = re.fullmatch(rf":?{self._kind}([A-H]):STATE(?:\?|:([0-9]{{1,2}}))", command)
        if not match or match[1] not in self.positions:
            return _FAILED
        if match[2] is None:
            return f"{'N' * (self._kind == 'matrix')}{self.positions[match[1]]}"
        return self._set({match[1]: int(match[2])})

    def _as_bits(self, command: str) -> str:
        if command == "SWPORT?":
            if self._kind == "SPDT":
                return str(sum((at - 1) << place for place, at in enumerate(self.positions.values())))
            return str(sum((1 << at >> 1) << 4 * place for place, at in enumerate(self.positions.values())))
        if not re.fullmatch(r"SETP=[0-9]{1,3}", command):
            return _FAILED
        bits = int(command[5:])
        if self._kind == "SPDT":
            return self._set({name: (bits >> place & 1) + 1 for place, name in enumerate(self._names)})
        nibbles = {name: bits >> 4 * place & 0xF for place, name in enumerate(self._names)}
        if any(nibble.bit_count() > 1 for nibble in nibbles.values()):
            return _FAILED
        return self._set({name: nibble.bit_length() for name, nibble in nibbles.items()})

    def _set(self, wanted: dict[str, int]) -> str:
        for name, position in wanted.items():
            if name not in self.positions:
                return _FAILED
            if position > (self._throws or int(re.sub(r"SP(\w+)T.*", r"\1", name).replace("D", "2"))):
                return _FAILED
            holders = [other for other, at in self.positions.items() if at == position != 0 and other != name]
            if self._kind == "matrix" and holders:
                if self.options.busy_throw == "refuse":
                    return _FAILED
                self.positions[holders[0]] = 0
        if not self.options.stuck:
            self.positions |= wanted
            self._move_contacts()
        return "1 - Success" if self.options.wordy else "1"

    def _move_contacts(self) -> None:
        """The cables are taken to be where the bench file says."""
        joined = [end for end, needs in self._cabling.items() if needs.items() <= self.positions.items()]
        self.instrument.throw(dict(joined), self.options.switching_s)
