"""An RF switch between an analyser's ports and the array."""

from abc import abstractmethod
from collections.abc import Mapping

from hil.instruments.base import Instrument

Route = Mapping[int, str]
"""From an analyser's port, counted from 1, to a terminal: `rx1`, `tx1` and so on, or `probe`."""


class RfSwitch(Instrument):
    kind = "switch"

    @abstractmethod
    def terminals(self) -> Mapping[int, tuple[str, ...]]:
        """What each of the analyser's ports can reach, known from the settings without opening it."""

    @abstractmethod
    def connect(self, route: Route) -> None:
        """Returns once the route is confirmed and has settled."""
