"""The simulated RF switch."""

from typing import Any, Self

from pydantic import Field

from hil.instruments.base import Context
from hil.instruments.switch import RfSwitch, Route, SwitchSettings

from .base import SimulatedInstrument
from .rf_network import PathErrors


class SimulatedSwitchSettings(SwitchSettings):
    errors: PathErrors = Field(default_factory=PathErrors)


class SimulatedSwitch(SimulatedInstrument, RfSwitch):
    """A simulated switch, whose paths are never quite what the bench file says."""

    Settings = SimulatedSwitchSettings

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.errors: PathErrors = getattr(settings, "errors", None) or PathErrors()
        self._contacts: dict[int, tuple[str, float]] = {}
        self._connect_s = settings.settling_s

    @classmethod
    def standing_in_for(cls, switch: RfSwitch, context: Context) -> Self:
        stand_in = cls(switch.settings, context)
        stand_in._connect_s = switch.connect_seconds()
        return stand_in

    def set_route(self, route: Route) -> None:
        self.exchange()
        self.throw(route)
        self.clock.sleep(self._connect_s - self.settings.settling_s)
        if self.world.faults.strikes(self.role, "reboot"):
            self.throw({})
            raise self.world.faults.error(self.role, "has rebooted")

    def throw(self, route: Route, travel_s: float = 0.0) -> None:
        """Moves the contacts, and opens those of other ports. One that moves is open for `travel_s`."""
        moved = {port: (terminal, self.clock.now() + travel_s) for port, terminal in route.items()}
        kept = {port: contact for port, contact in self._contacts.items() if route.get(port) == contact[0]}
        self._contacts = moved | kept

    def closed(self) -> Route:
        """What is truly joined at this moment."""
        now_s = self.clock.now()
        return {port: terminal for port, (terminal, closes_s) in self._contacts.items() if closes_s <= now_s}
