"""Mini-Circuits switch boxes, matrices and modular systems, through their telnet port."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PositiveInt, StringConstraints, field_validator

from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.base import Context, Identity
from hil.instruments.rf_path import Lead
from hil.instruments.switch import SPELT_OUT, RfSwitch, Route, SwitchSettings
from hil.units import Seconds

from ..links.placeholders import refuse_placeholder
from ..links.serial_link import SerialLink
from .models import Pole, pole_named, poles_of

_Capitals = Annotated[str, StringConstraints(strip_whitespace=True, to_upper=True)]
_TELNET_PORT = 23
_MOST_STALE_LINES = 20
_FIRST_WITH_SP4T_COMMANDS = "C8"


class Throw(Lead):
    set: dict[_Capitals, PositiveInt] | None = Field(default=None, min_length=1)
    """For a tree of switches: the front-panel port that each must be on, as in {A: 1, B: 4}."""


class MiniCircuitsSettings(SwitchSettings):
    address: str
    """Its host name or IP address, with `:port` if that is not 23."""
    model: _Capitals
    """As on its label, such as RC-2SP6T-A12 or ZTVX-10-18. Another box at that address is refused."""
    throws: Mapping[PositiveInt, Annotated[tuple[Throw | None, ...], SPELT_OUT]] = Field(min_length=1)
    """Without `set`, the first port listed is on the first switch, and a throw's place in its list is its number."""
    timeout_s: Seconds = Field(default=2.0, gt=0)

    @field_validator("address")
    @classmethod
    def _is_a_host(cls, address: str) -> str:
        if not re.fullmatch(r"([\w.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?", address):
            raise InputError(
                f"'{address}' is no host. Write its name or IP address; USB and HTTP are not used."
            )
        return address


class MiniCircuitsSwitch(RfSwitch):
    """A Mini-Circuits RC switch box, ZTVX matrix, or ZTM or RCM modular system."""

    Settings = MiniCircuitsSettings
    settings: MiniCircuitsSettings
    address_fields = ("address",)

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        host = (
            settings.address
            if re.search(r":[0-9]+$", settings.address)
            else f"{settings.address}:{_TELNET_PORT}"
        )
        self._link = SerialLink(context, f"socket://{host}", 9600, settings.timeout_s)
        self._positions = {
            (port, throw.terminal): self._positions_for(order, number, throw)
            for order, (port, throws) in enumerate(sorted(self.settings.throws.items()))
            for number, throw in enumerate(throws, 1)
            if throw
        }
        self._refuse_twins()
        self._in_step = False
        self._identity = Identity("Mini-Circuits", settings.model)

    def _positions_for(self, order: int, number: int, throw: Throw) -> dict[Pole, int]:
        model, poles = self.settings.model, poles_of(self.settings.model)
        if throw.set is None and order >= len(poles):
            raise InputError(
                f"say how the {model} reaches {throw.terminal}, as in 'set: {{SP4T:1: 3}}' or {{A: 3}}."
            )
        named = throw.set or {poles[order].name: number}
        positions = {pole_named(model, name): position for name, position in named.items()}
        for pole, position in positions.items():
            if position > pole.throws:
                raise InputError(
                    f"switch {pole.name} has {pole.throws} throws, so none is left for {throw.terminal}."
                )
        return positions

    def _refuse_twins(self) -> None:
        seen: dict[object, str] = {}
        for (port, terminal), positions in self._positions.items():
            other = seen.setdefault((port, frozenset(positions.items())), terminal)
            if other != terminal:
                raise InputError(f"port {port} has the same 'set' for {other} and {terminal}. Correct one.")
            for pole, position in positions.items():
                if pole.family == "matrix" and (other := seen.setdefault(position, terminal)) != terminal:
                    raise InputError(
                        f"N{position} leads to {other} for one port and to {terminal} for the other."
                    )

    def check_route(self, route: Route) -> None:
        super().check_route(route)
        self._wanted(route)

    def open(self) -> None:
        self._connect()
        serial = self._ask("SN?", r"(?:SN=)?(\w+)")
        firmware = self._ask("FIRMWARE?", r"([ -~]+)")
        self._identity = Identity("Mini-Circuits", self.settings.model, serial, firmware)

    def close(self) -> None:
        self._in_step = False
        self._link.close()

    def identify(self) -> Identity:
        return self._identity

    def set_route(self, route: Route) -> None:
        wanted = self._wanted(route)
        for pole, position in wanted.items():
            if self._position(pole) != position:
                self._make_way(pole, wanted)
                self._set(pole, position)
        self._confirm(wanted)

    def confirm(self) -> None:
        self._confirm(self._wanted(self.route))

    def _wanted(self, route: Route) -> dict[Pole, int]:
        wanted: dict[Pole, int] = {}
        for end in route.items():
            for pole, position in self._positions[end].items():
                if wanted.setdefault(pole, position) != position:
                    raise InputError(
                        f"{' and '.join(route.values())} need switch {pole.name} in two positions."
                    )
        return wanted

    def _make_way(self, pole: Pole, wanted: Mapping[Pole, int]) -> None:
        """A matrix cannot have both its ports on one throw, even in passing."""
        for other in poles_of(self.settings.model) if pole.family == "matrix" else ():
            if other != pole and self._position(other) == wanted[pole]:
                taken = {wanted[pole], self._position(pole)}
                choices = [wanted.get(other, 0), *range(pole.throws, 0, -1)]
                self._set(other, next(throw for throw in choices if throw and throw not in taken))

    def _confirm(self, wanted: Mapping[Pole, int]) -> None:
        for pole, position in wanted.items():
            if (found := self._position(pole)) != position:
                problem = f"has switch {pole.name} on {found}, not {position}"
                cure = "Check its 24 V supply, and that no other program is setting it."
                raise TransientFault(self.role, problem, pole.query(), cure=cure)

    def _position(self, pole: Pole) -> int:
        """0 is open."""
        if self._goes_by_bits(pole):
            return (int(self._ask("SWPORT?", r"([0-9]{1,3})")) >> 4 * pole.place & 0xF).bit_length()
        reply = int(self._ask(pole.query(), r"(?:A[12]:)?N?([0-9]{1,3})"))
        return (reply >> pole.place & 1) + 1 if pole.family == "spdt" else reply

    def _set(self, pole: Pole, position: int) -> None:
        command = pole.command(position)
        if self._goes_by_bits(pole):
            others = int(self._ask("SWPORT?", r"([0-9]{1,3})")) & ~(0xF << 4 * pole.place)
            command = f"SETP={others | 1 << (4 * pole.place + position - 1)}"
        if (reply := self._ask(command, r"(-?[0-9]{1,3})(?: *-? *[A-Za-z][ -~]*)?")) != "1":
            cure = "Check its 24 V supply, and the bench's model and throws."
            raise InstrumentError(self.role, "refused to switch", command, reply, cure)

    def _goes_by_bits(self, pole: Pole) -> bool:
        is_early = self._identity.firmware[:2] < _FIRST_WITH_SP4T_COMMANDS
        return pole.family == "rotary" and pole.throws == 4 and is_early

    def _connect(self) -> None:
        """Most replies are a bare digit, so only the model's name shows that none is left over."""
        refuse_placeholder(self.role, self.settings.address)
        self._in_step = False
        self._link.open()
        self._link.write(b"MN?\r\n")
        line = self._line()
        for _ in range(_MOST_STALE_LINES):
            if re.fullmatch(r"(MN=)?[A-Z]{2,6}-[ -~]+", line):
                break
            if line == "0" and not self._link.has_input(self.settings.timeout_s):
                raise InstrumentError(self.role, "refuses commands", "MN?", line, "Switch its password off.")
            line = self._line()
        else:
            raise self._link.garbled(line)
        model = self.settings.model
        if not f"{line.removeprefix('MN=').upper()}-".replace("+", "-").startswith(f"{model.rstrip('+')}-"):
            cure = "Check the address, or correct 'model' in the bench."
            raise InstrumentError(self.role, f"is no {model}", "MN?", line, cure)
        self._in_step = True

    def _ask(self, command: str, form: str) -> str:
        if not self._in_step:
            self._connect()
        self._in_step = False
        self._link.write(f"{command}\r\n".encode())
        if not (match := re.fullmatch(form, line := self._line())):
            raise self._link.garbled(line)
        self._in_step = True
        return match[1]

    def _line(self) -> str:
        """The greeting is an empty line, and each reply's CR comes after its LF."""
        for _ in range(_MOST_STALE_LINES):
            if line := self._link.read_until(b"\n").strip():
                return line.decode("latin-1")
        raise self._link.garbled(b"")
