"""Any Python functions or object as an RF switch."""

from typing import ClassVar

from hil.errors import TransientFault
from hil.instruments.switch import RfSwitch, Route, SwitchSettings

from .bases.user_functions import Function, PythonInstrument, PythonSettings


class PythonSwitchSettings(PythonSettings, SwitchSettings):
    select: Function | None = None
    """Takes the analyser's port and the number of a throw, both from 1."""
    selected: Function | None = None
    """Takes the port, and returns the throw that the switch says it is on."""


class PythonSwitch(PythonInstrument, RfSwitch):
    """A switch made of your own functions, or of an object."""

    Settings = PythonSwitchSettings
    primitives: ClassVar = {"select": "select", "selected": None}
    settings: PythonSwitchSettings

    def caveats(self) -> list[str]:
        return [] if self.has("selected") else ["With no 'selected' function, its throws are not read back."]

    def set_route(self, route: Route) -> None:
        for port, terminal in route.items():
            self.call("select", port, self._throw(port, terminal))
        self._read_back(route)

    def confirm(self) -> None:
        self._read_back(self.route)

    def _read_back(self, route: Route) -> None:
        for port, terminal in route.items() if self.has("selected") else ():
            if (found := self.call("selected", port)) != (wanted := self._throw(port, terminal)):
                problem = f"has port {port} on throw {found!r:.20}, not {wanted}"
                raise TransientFault(
                    self.role, problem, cure="Check its power, and that throws count from 1."
                )

    def _throw(self, port: int, terminal: str) -> int:
        return [lead and lead.terminal for lead in self.settings.throws[port]].index(terminal) + 1
