"""The rules of a move, on an axis that reports what each test scripts."""

import pytest

from hil.errors import InputError, MotionFault, TransientFault
from hil.instruments.axis import AxisStatus, LinearStage
from hil.instruments.base import Context, Identity
from hil.instruments.clock import SimulatedClock

AT_ZERO, MOVING, ARRIVED = AxisStatus(0.0, False), AxisStatus(0.05, True), AxisStatus(0.1, False)


class Scripted(LinearStage):
    def status(self):
        return self.script.pop(0) if len(self.script) > 1 else self.script[0]

    def start_move(self, position):
        self.orders.append(position)

    def start_homing(self):
        self.orders.append("home")

    def stop(self):
        self.orders.append("stop")

    def identify(self):
        return Identity("test", "scripted")

    def open(self):
        pass

    close = open


def scripted(*script, **settings):
    axis = Scripted.create(Context("stage", SimulatedClock()), **{"travel": ["0 mm", "750 mm"], **settings})
    axis.script, axis.orders = list(script), []
    return axis


def test_the_position_is_read_back_after_settling():
    axis = scripted(AT_ZERO, ARRIVED, AxisStatus(0.10001, False), settling_s="1.5 s")
    assert axis.move_to(0.1) == axis.last_position == 0.10001
    assert axis.clock.now() == 1.5


def test_a_position_outside_the_travel_is_never_sent_but_rounding_is_forgiven():
    axis = scripted(AxisStatus(0.75, False))
    with pytest.raises(InputError, match=r"0\.751 m, outside its travel"):
        axis.move_to(0.751)
    axis.move_to(0.75 + 1e-15)
    assert axis.orders == [0.75]


@pytest.mark.parametrize(
    ("script", "error", "words", "orders"),
    [
        ([AxisStatus(0.0, False, homed=False)], TransientFault, "not homed", []),
        ([AxisStatus(0.0, False, fault="has stalled")], MotionFault, "has stalled", []),
        ([AT_ZERO, MOVING, AxisStatus(0.1, False, fault="has stalled")], MotionFault, "has stalled", [0.1]),
        ([AT_ZERO, MOVING, AxisStatus(0.1, False, homed=False)], TransientFault, "not homed", [0.1]),
        ([AT_ZERO, AxisStatus(0.1001, False)], MotionFault, "stands at 0.1001 m", [0.1]),
        ([AT_ZERO, ARRIVED, AxisStatus(0.1, True)], MotionFault, "is moving at", [0.1]),
        ([AT_ZERO, MOVING], MotionFault, "still moving after 15 s", [0.1, "stop"]),
    ],
)
def test_a_move_that_is_not_done_raises(script, error, words, orders):
    axis = scripted(*script)
    with pytest.raises(error, match=words):
        axis.move_to(0.1)
    assert (axis.orders, axis.last_position) == (orders, None)


def test_one_garbled_digit_is_read_again():
    assert scripted(AT_ZERO, ARRIVED, AxisStatus(0.7, False), ARRIVED).move_to(0.1) == 0.1


def test_homing_must_end_in_a_reference():
    with pytest.raises(MotionFault, match="did not find its home"):
        scripted(AxisStatus(0.0, False, homed=False)).home()


def test_homing_stops_a_move_left_running_first():
    axis = scripted(MOVING, MOVING, AT_ZERO)
    axis.home()
    assert axis.orders == ["stop", "home"]


def test_homing_may_take_long_when_the_bench_uses_little_of_the_rail():
    axis = scripted(AT_ZERO, *[MOVING] * 200, AT_ZERO, travel=["0 mm", "1 mm"])
    axis.home()
    assert axis.clock.now() > 40


def test_an_axis_that_will_not_stop_is_reported():
    with pytest.raises(MotionFault, match="Cut its power"):
        scripted(MOVING).make_safe()


def test_times_and_coordinates():
    axis = scripted(speed="0.1 m/s", acceleration="0.2 m/s^2", origin="0.4 m", sense=-1, settling_s=1)
    assert [axis.travel_seconds(distance) for distance in (0, 0.008, -0.5)] == pytest.approx([0, 0.4, 5.5])
    assert (axis.to_controller(0.1), axis.from_controller(0.3)) == pytest.approx((0.3, 0.1))
    assert (axis.move_seconds(None, 0.1), axis.move_seconds(0.0, 0.1)) == pytest.approx((4.5, 2.5))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"travel": ["1 m", "0 m"]}, "lower limit first"),
        ({"travel": [0, 750]}, "has no unit"),
        ({"speed": "5 deg/s"}, "not a unit"),
    ],
)
def test_wrong_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        scripted(**settings)
