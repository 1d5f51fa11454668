"""What every temperature chamber must do. It goes 5 degrees from rest, and soaks there.

class TestMyChamber(ChamberContract):
    @pytest.fixture
    def instrument(self):
        with MyChamber.create(address=..., limits_c=[-40, 85], soak_s=10) as chamber:
            yield chamber
"""

from collections.abc import Callable

import pytest

from hil.errors import InputError
from hil.instruments.chamber import Chamber

_STEP_C = 5.0
_POLL_S = 5.0


class ChamberContract:
    """Subclass it with a fixture `instrument` that gives the chamber, opened."""

    @pytest.fixture
    def witness(self, instrument: Chamber) -> Callable[[], float]:
        """Tells the temperature. Override it where there is a better witness than the driver itself."""
        return instrument.temperature

    @pytest.fixture
    def away_c(self, instrument: Chamber) -> float:
        rest_c, (lowest, highest) = instrument.settings.rest_c, instrument.settings.limits_c
        return max(
            min(rest_c + _STEP_C, highest), max(rest_c - _STEP_C, lowest), key=lambda at: abs(at - rest_c)
        )

    def test_identity_names_it_and_survives_a_reconnection(self, instrument: Chamber) -> None:
        identity = instrument.identify()
        assert identity.maker and identity.model
        instrument.reconnect()
        assert instrument.identify() == identity
        assert instrument.diagnose() == []

    def test_it_reads_its_sensor_and_not_its_set_point(self, instrument: Chamber, away_c: float) -> None:
        rest_c = instrument.hold(instrument.settings.rest_c)
        instrument.set_temperature(away_c)
        assert abs(instrument.temperature() - rest_c) < abs(away_c - rest_c) / 2

    def test_it_is_there_and_soaked_when_hold_returns(
        self, instrument: Chamber, away_c: float, witness: Callable[[], float]
    ) -> None:
        began_s = instrument.clock.now()
        instrument.hold(away_c)
        assert instrument.clock.now() - began_s >= instrument.settings.soak_s
        assert witness() == pytest.approx(away_c, abs=instrument.settings.tolerance_c)
        instrument.reconnect()
        instrument.confirm(away_c)

    def test_a_temperature_beyond_its_limits_is_refused(self, instrument: Chamber) -> None:
        lowest, highest = instrument.settings.limits_c
        for wrong_c in (lowest - 1, highest + 1):
            with pytest.raises(InputError):
                instrument.hold(wrong_c)

    def test_it_goes_back_to_rest_when_made_safe(
        self, instrument: Chamber, away_c: float, witness: Callable[[], float]
    ) -> None:
        rest_c = instrument.settings.rest_c
        instrument.hold(away_c)
        instrument.make_safe()
        instrument.close()
        instrument.close()
        instrument.open()
        deadline_s = instrument.clock.now() + 2 * instrument.move_seconds(away_c, rest_c)
        while abs(witness() - rest_c) > abs(away_c - rest_c) / 2:
            assert instrument.clock.now() < deadline_s
            instrument.clock.sleep(_POLL_S)
