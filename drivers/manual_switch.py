"""An operator who moves the analyser's cables from one element to the next."""

from typing import Any

from pydantic import Field

from hil.instruments.base import Context, Identity
from hil.instruments.operator import Request
from hil.instruments.rf_path import PROBE
from hil.instruments.switch import RfSwitch, Route, SwitchSettings
from hil.units import Seconds


class ManualSwitchSettings(SwitchSettings):
    settling_s: Seconds = Field(default=0.0, ge=0)
    """The wait after each answer."""
    recabling_s: Seconds = Field(default=30.0, ge=0)
    """What a person takes for one change, for estimates."""


class ManualSwitch(RfSwitch):
    """Asks the operator to move the cables."""

    Settings = ManualSwitchSettings
    settings: ManualSwitchSettings
    rehearsal = "itself"
    by_hand = True

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self._cabled: Route = {}

    def open(self) -> None:
        self._cabled = {}

    def close(self) -> None:
        """There is no link to let go of."""

    def identify(self) -> Identity:
        return Identity("operator", "manual switch")

    def connect_seconds(self) -> float:
        return self.settings.recabling_s + self.settings.settling_s

    def set_route(self, route: Route) -> None:
        if route == self._cabled:
            return
        before, self._cabled = self._cabled, {}
        orders = [
            f"{'Leave' if before.get(port) == terminal else 'Connect'} the analyser's port {port} "
            f"{'on' if before.get(port) == terminal else 'to'} "
            f"{'the probe antenna' if terminal == PROBE else terminal.upper()}."
            for port, terminal in sorted(route.items())
        ]
        message = " ".join([*orders, "Put a matched load on every other element."])
        self.context.operator.ask(Request(message, self.role, dict(route)))
        self._cabled = dict(route)
