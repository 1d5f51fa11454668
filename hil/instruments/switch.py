"""An RF switch between an analyser's ports and the array."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from hil.errors import InputError
from hil.instruments.base import Context, Instrument
from hil.instruments.rf_path import Lead, RfPath, files_of
from hil.schema import Schema
from hil.units import Seconds

Route = Mapping[int, str]
"""From an analyser's port, counted from 1, to a terminal: `rx1`, `tx1` and so on, or `probe`."""

_RUN = re.compile(r"\s*([rt]x)([0-9]{1,4})\s*(?:\.\.|-)\s*\1?([0-9]{1,4})\s*", re.IGNORECASE)


def _spelt_out(throws: Any) -> Any:
    if not isinstance(throws, list | tuple | str):
        return throws
    listed: list[Any] = []
    for throw in [throws] if isinstance(throws, str) else throws:
        if isinstance(throw, str) and (run := _RUN.fullmatch(throw)):
            first, last = int(run[2]), int(run[3])
            step = 1 if last >= first else -1
            listed += [f"{run[1]}{number}" for number in range(first, last + step, step)]
        else:
            listed.append(throw)
    return listed


SPELT_OUT = BeforeValidator(_spelt_out)
"""Lets `rx1..rx8` stand for eight members of a list."""


class SwitchSettings(Schema):
    """What a bench says of any RF switch. A driver's settings extend it."""

    throws: Mapping[PositiveInt, Annotated[tuple[Lead | None, ...], SPELT_OUT]] = Field(min_length=1)
    """By the analyser's port: where throws 1, 2, ... lead. `null` is a throw that is not used."""
    path: RfPath = Field(default_factory=RfPath)
    """That of every throw without its own."""
    settling_s: Seconds = Field(default=0.05, ge=0)
    """The wait after each change."""

    @model_validator(mode="after")
    def _each_terminal_once(self) -> Self:
        for port, leads in self.throws.items():
            names = [lead.terminal for lead in leads if lead]
            if not names:
                raise InputError(f"port {port} has no throws. List its terminals, as in [rx1..rx8, probe].")
            if twice := [name for name in names if names.count(name) > 1]:
                raise InputError(f"two throws of port {port} lead to {twice[0]}. Correct one.")
        return self


class RfSwitch(Instrument):
    """A driver supplies `set_route`; the checks and the settling are kept here."""

    kind = "switch"
    Settings: ClassVar[type[Schema]] = SwitchSettings
    settings: SwitchSettings
    by_hand: ClassVar[bool] = False
    """Whether a person handles the cables, so that RF must be off meanwhile."""

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.paths: dict[tuple[int, str], RfPath] = {
            (port, lead.terminal): lead.located(port, self.settings.path, context)
            for port, leads in sorted(self.settings.throws.items())
            for lead in leads
            if lead
        }
        """By port and terminal."""
        self.route: Route = {}
        """The last one confirmed."""

    def terminals(self) -> Mapping[int, tuple[str, ...]]:
        """What each of the analyser's ports can reach, known from the settings without opening it."""
        ports = sorted(self.settings.throws)
        return {port: tuple(name for at, name in self.paths if at == port) for port in ports}

    def connect_seconds(self) -> float:
        return self.settings.settling_s

    def check_route(self, route: Route) -> None:
        for port, terminal in route.items():
            if (port, terminal) not in self.paths:
                raise InputError(f"{self.role} has no throw from port {port} to {terminal}.")
        if len(set(route.values())) < len(route):
            raise InputError(f"{self.role} cannot join two ports to one terminal.")

    def connect(self, route: Route) -> None:
        """Returns once the route is confirmed and has settled. A port that it omits may lead anywhere else."""
        self.check_route(route)
        self.route = {}
        self.set_route(route)
        self.clock.sleep(self.settings.settling_s)
        self.route = dict(route)

    @abstractmethod
    def set_route(self, route: Route) -> None:
        """Sets the throws and reads them back."""

    def confirm(self) -> None:
        """Raises TransientFault if the route has changed since `connect`, as after a loss of power."""

    def make_safe(self) -> None:
        """A switch has no source of its own."""

    def files(self) -> list[Path]:
        return files_of(self.paths.values())
