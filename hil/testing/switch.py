"""What every RF switch must do. It sets each of its throws.

class TestMySwitch(SwitchContract):
    @pytest.fixture
    def instrument(self):
        with MySwitch.create(address=..., throws={1: ["rx1..rx4"]}) as switch:
            yield switch
"""

from collections.abc import Callable
from itertools import product

import pytest

from hil.errors import InputError
from hil.instruments.switch import RfSwitch, Route

_MOST_ROUTES = 30


class SwitchContract:
    """Subclass it with a fixture `instrument` that gives the switch, opened."""

    @pytest.fixture
    def joined(self, instrument: RfSwitch) -> Callable[[], Route]:
        """Tells what is joined. Override it where there is a better witness than the driver itself."""
        return lambda: instrument.route

    def test_identity_names_it_and_survives_a_reconnection(self, instrument: RfSwitch) -> None:
        identity = instrument.identify()
        assert identity.maker and identity.model
        instrument.reconnect()
        assert instrument.identify() == identity
        assert instrument.diagnose() == []

    def test_every_throw_is_joined_when_connect_returns(
        self, instrument: RfSwitch, joined: Callable[[], Route]
    ) -> None:
        for port, terminals in instrument.terminals().items():
            for terminal in terminals:
                began_s = instrument.clock.now()
                instrument.connect({port: terminal})
                assert joined()[port] == terminal
                assert instrument.clock.now() - began_s >= 0.999 * instrument.settings.settling_s
                instrument.confirm()

    def test_ports_change_together_and_can_trade_places(
        self, instrument: RfSwitch, joined: Callable[[], Route]
    ) -> None:
        reach = instrument.terminals()
        choices = product(*(terminals[:3] for terminals in reach.values()))
        routes = [dict(zip(reach, names, strict=True)) for names in choices if len(set(names)) == len(names)]
        for route in sorted(routes[:_MOST_ROUTES], key=lambda route: sorted(route.values())):
            instrument.connect(route)
            assert joined() == route

    def test_a_route_that_does_not_exist_changes_nothing(
        self, instrument: RfSwitch, joined: Callable[[], Route]
    ) -> None:
        port, terminals = next(iter(instrument.terminals().items()))
        instrument.connect({port: terminals[0]})
        for wrong in ({port: "tx9999"}, {99: terminals[0]}):
            with pytest.raises(InputError):
                instrument.connect(wrong)
        assert joined()[port] == terminals[0]

    def test_it_switches_again_after_being_made_safe_and_closed(
        self, instrument: RfSwitch, joined: Callable[[], Route]
    ) -> None:
        port, terminals = next(iter(instrument.terminals().items()))
        instrument.make_safe()
        instrument.close()
        instrument.close()
        instrument.open()
        instrument.connect({port: terminals[-1]})
        assert joined()[port] == terminals[-1]
