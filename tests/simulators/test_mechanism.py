import pytest

from hil.instruments.axis import StageSettings
from hil.instruments.clock import SimulatedClock
from hil.simulators.faults import Faults, FaultSpec
from hil.simulators.mechanism import MechanicsSpec, Mechanism


def rail(fault=None, settings=None, **mechanics):
    """1 m long, at 0.1 m/s and 0.2 m/s^2: each ramp takes 0.5 s and 25 mm."""
    given = {"travel": ["0 m", "1 m"], "speed": "0.1 m/s", "acceleration": "0.2 m/s^2", **(settings or {})}
    faults = Faults([FaultSpec(instrument="stage", fault=fault, probability=1, times=1)] if fault else [], 0)
    return Mechanism(
        "stage", StageSettings(**given), "m", MechanicsSpec(**mechanics), SimulatedClock(), faults, 0
    )


def go(mechanism, target, for_s=100.0):
    mechanism.start_move(target)
    mechanism.clock.sleep(for_s)
    return mechanism


@pytest.mark.parametrize(
    ("target", "time_s", "position", "left_s"),
    [
        (0.5, 0.25, 0.00625, 5.25),
        (0.5, 2.0, 0.175, 3.5),
        (0.5, 5.25, 0.49375, 0.25),
        (0.5, 6, 0.5, 0),
        (0.008, 0.2, 0.004, 0.2),
    ],
)
def test_the_profile_is_a_trapezoid(target, time_s, position, left_s):
    mechanism = go(rail(), target, time_s)
    assert (mechanism.position, mechanism.seconds_left) == pytest.approx((position, left_s))


def test_a_stop_brakes_over_the_ramps_length():
    mechanism = go(rail(), 0.5, 2.0)
    mechanism.stop()
    assert (mechanism.position, mechanism.seconds_left) == pytest.approx((0.175, 0.5))
    mechanism.clock.sleep(1)
    assert mechanism.position == pytest.approx(0.2)


def test_only_finished_homing_gives_a_reference_and_a_reboot_takes_it():
    mechanism, homed = go(rail(), 0.5), []
    for interrupt in (mechanism.stop, lambda: None):
        mechanism.start_homing()
        mechanism.clock.sleep(1)
        interrupt()
        mechanism.clock.sleep(100)
        homed.append(mechanism.homed)
    mechanism.reboot()
    assert [*homed, mechanism.homed] == [False, True, False]


@pytest.mark.parametrize("fault", ["stall", "limit-switch", "emergency-stop"])
def test_a_fault_halts_it_half_way_and_bars_motion_until_cleared(fault):
    mechanism = go(rail(fault), 0.5)
    assert (mechanism.position, mechanism.fault) == (0.25, fault)
    mechanism.reboot()
    assert go(mechanism, 0.5).position == 0.25
    mechanism.clear_fault()
    assert go(mechanism, 0.5).position == 0.5


def test_it_cannot_pass_its_limit_switches_even_while_braking():
    assert (go(rail(), 2.0).position, go(rail(), -1.0).fault) == (1.01, "limit-switch")
    mechanism = go(rail(), 2.0, 10.25)
    mechanism.stop()
    mechanism.clock.sleep(1)
    assert (mechanism.position, mechanism.fault) == (1.01, "limit-switch")


def test_backlash_depends_on_the_side_of_approach_and_outlives_a_reboot():
    mechanism = go(rail(backlash="1 mm"), 0.5)
    assert mechanism.true_position() == pytest.approx(0.4995)
    mechanism.reboot()
    assert mechanism.true_position() == pytest.approx(0.4995)
    assert go(go(mechanism, 0.6), 0.5).true_position() == pytest.approx(0.5005)


def test_ringing_dies_away():
    assert go(rail(ringing="1 mm"), 0.5, 5.5).true_position() == pytest.approx(0.501)
    assert go(rail(ringing="1 mm"), 0.5, 5.7).true_position() == 0.5


def test_the_truth_is_in_a_sequences_coordinates():
    assert go(
        rail(settings={"origin": "0.4 m", "sense": -1}, scale=1.1), 0.5
    ).true_position() == pytest.approx(-0.11)
