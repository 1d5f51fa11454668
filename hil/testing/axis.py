"""What every stage and turntable must do. It moves the axis, over the middle half of its travel.

class TestMyStage(AxisContract):
    @pytest.fixture
    def instrument(self):
        with MyStage.create(port=..., travel=["0 mm", "100 mm"]) as stage:
            yield stage
"""

import math

import pytest

from hil.errors import InputError
from hil.instruments.axis import Axis


def _along(axis: Axis, fraction: float) -> float:
    lowest, highest = axis.settings.travel
    return lowest + fraction * (highest - lowest)


def _near(axis: Axis, position: float) -> object:
    return pytest.approx(position, abs=axis.settings.tolerance)


class AxisContract:
    """Subclass it with a fixture `instrument` that gives the axis, opened."""

    motorised = True
    """False for an axis whose moves are over by the time that `start_move` returns."""

    @pytest.fixture
    def homed(self, instrument: Axis) -> Axis:
        instrument.home()
        return instrument

    @pytest.fixture
    def under_way(self, homed: Axis) -> Axis:
        """A third of the way into a move from a quarter to three quarters of its travel."""
        if not self.motorised:
            pytest.skip("its moves take no time")
        homed.move_to(_along(homed, 0.25))
        homed.start_move(_along(homed, 0.75))
        assert homed.status().moving, "a move counts from the moment it is accepted"
        homed.clock.sleep(homed.travel_seconds(_along(homed, 0.75) - _along(homed, 0.25)) / 3)
        assert homed.status().moving
        return homed

    def test_identity_names_it_and_survives_a_reconnection(self, instrument: Axis) -> None:
        identity = instrument.identify()
        assert identity.maker and identity.model
        instrument.reconnect()
        assert instrument.identify() == identity

    def test_opening_and_diagnosing_move_nothing(self, instrument: Axis) -> None:
        before = instrument.status()
        assert instrument.diagnose() == []
        instrument.clock.sleep(0.2)
        assert not before.moving
        assert instrument.status() == before

    def test_homing_ends_at_rest_and_referenced(self, homed: Axis) -> None:
        status = homed.status()
        assert (status.homed, status.moving, status.fault) == (True, False, None)

    def test_moves_are_absolute_in_both_directions(self, homed: Axis) -> None:
        for fraction in (0.75, 0.25, 0.25, 0.4321):
            target = _along(homed, fraction)
            assert homed.move_to(target) == _near(homed, target)
            status = homed.status()
            assert not status.moving
            assert status.position == _near(homed, target)
            assert homed.last_position == _near(homed, target)

    def test_a_move_takes_the_time_predicted(self, homed: Axis) -> None:
        if not self.motorised:
            pytest.skip("its moves take no time")
        start, end = homed.move_to(_along(homed, 0.25)), _along(homed, 0.75)
        started_s = homed.clock.now()
        homed.move_to(end)
        predicted_s = homed.travel_seconds(end - start) + homed.settings.settling_s
        assert homed.clock.now() - started_s == pytest.approx(predicted_s, rel=0.05, abs=0.25)

    def test_a_position_beyond_its_travel_is_refused_before_anything_moves(self, homed: Axis) -> None:
        before = homed.status()
        for target in (_along(homed, -0.01), _along(homed, 1.01), math.nan):
            with pytest.raises(InputError, match="outside its travel"):
                homed.move_to(target)
        assert homed.status() == before

    def test_make_safe_halts_a_move_and_the_axis_can_go_on(self, under_way: Axis) -> None:
        axis = under_way
        axis.make_safe()
        halted = axis.status()
        assert (halted.moving, halted.fault) == (False, None)
        assert _along(axis, 0.25) < halted.position < _along(axis, 0.75) - axis.settings.tolerance
        axis.clock.sleep(0.2)
        assert axis.status().position == _near(axis, halted.position)
        if not halted.homed:
            axis.home()
        assert axis.move_to(_along(axis, 0.5)) == _near(axis, _along(axis, 0.5))

    def test_make_safe_works_after_a_reconnection_in_mid_move(self, under_way: Axis) -> None:
        under_way.reconnect()
        under_way.make_safe()
        assert not under_way.status().moving

    def test_make_safe_is_harmless_at_rest(self, instrument: Axis) -> None:
        before = instrument.status()
        instrument.make_safe()
        instrument.make_safe()
        assert instrument.status() == before

    def test_a_reconnection_keeps_the_position_or_admits_to_losing_it(self, homed: Axis) -> None:
        position = homed.move_to(_along(homed, 0.3))
        homed.reconnect()
        status = homed.status()
        assert not status.homed or status.position == _near(homed, position)

    def test_it_can_be_closed_twice_and_opened_again(self, homed: Axis) -> None:
        homed.close()
        homed.close()
        homed.open()
        homed.home()
        assert homed.move_to(_along(homed, 0.3)) == _near(homed, _along(homed, 0.3))
