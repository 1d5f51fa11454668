import pytest

from hil.errors import InputError, MotionFault, TransientFault
from support.axes import BRISK_RAIL, station


def test_exact_bytes():
    with station("esp", speed="5 mm/s", acceleration="20 mm/s^2") as bench:
        assert bench.sent.startswith(b"VE?\rTB?\r1ID?\r1ID?\r1SN?\r1SN?\r1SL?\r1SL?\r")
        assert b"1AG?\r1MO?\r1MO?\r1VA5\r1AC20\r1AG20\r1MO\rTB?\r1OR\r" in bench.sent
        bench.forget_sent()
        bench.axis.start_move(0.0125)
        bench.axis.status()
        bench.axis.stop()
        bench.axis.status()
        assert bench.sent == b"1PA12.5\r1MD?\r1TP\r1ST\r1MD?\r1TP\r1MO?\rTB?\r"


@pytest.mark.parametrize(
    ("name", "unit", "target", "command"),
    [
        ("esp", 3, 0.0125, b"1PA12500\r"),
        ("esp", 4, 0.0254, b"1PA1\r"),
        ("esp", 5, 0.0254, b"1PA1000\r"),
        ("esp", 2, 1e-8, b"1PA0.00001\r"),
        ("esp-table", 8, 45.0, b"1PA50\r"),
        ("esp-table", 9, -45.0, b"1PA-0.7853982\r"),
    ],
)
def test_units_are_converted_on_the_host(name, unit, target, command):
    with station(name, twin={"unit": unit}) as bench:
        bench.axis.move_to(target)
        assert command in bench.sent
        assert bench.mechanism.position == pytest.approx(target)


def test_speeds_and_motor_power_are_put_back():
    with station("esp", home=False) as bench:
        drive, before = bench.twin.drive, dict(bench.twin.drive.values)
        bench.axis.home()
        assert drive.powered and drive.values != before
        bench.rig.disconnect()
        assert (drive.powered, drive.values) == (False, before)


@pytest.mark.parametrize(
    ("unit", "values", "words"),
    [
        (7, {}, "is not a length"),
        (0, {}, "is not a length"),
        (2, {"SR": 50}, "limits of -1 mm to 50 mm"),
        (2, {"VU": 2.5}, "Set 'speed: 2.5 mm/s' or less"),
        (2, {"AU": 10}, "Set 'acceleration: 10 mm/s\\^2' or less"),
    ],
)
def test_a_controller_that_does_not_fit_the_bench_is_refused(unit, values, words):
    with station("esp", connect=False, twin={"unit": unit}) as bench:
        bench.twin.drive.values |= values
        with pytest.raises(InputError, match=words):
            bench.axis.open()


def test_an_empty_axis_is_refused():
    with station("esp", connect=False) as bench:
        bench.axis.settings = bench.axis.settings.model_copy(update={"axis": 3})
        with pytest.raises(InputError, match="no stage is plugged into axis 3"):
            bench.axis.open()


def test_a_refused_move_is_not_taken_for_a_finished_one():
    with station("esp") as bench:
        bench.twin.drive.values["SR"] = 10
        with pytest.raises(MotionFault, match=r"positive software limit \(error 106\)"):
            bench.axis.move_to(0.05)


def test_a_fault_that_nobody_has_seen_is_reported_on_opening():
    with station("esp", home=False, twin={"queued_errors": [6, 103, 204]}) as bench:
        assert bench.axis.diagnose() == [
            "It reports a fault: has stalled: its following error is too large (error 103)."
        ]


def test_an_interrupted_search_does_not_count_as_homing():
    with station("esp") as bench:
        bench.axis.move_to(0.08)
        bench.axis.start_homing()
        bench.rig.clock.sleep(1)
        bench.axis.make_safe()
        with pytest.raises(TransientFault, match="not homed"):
            bench.axis.move_to(0.01)


def test_a_home_command_spoilt_on_the_wire_does_not_count_as_homing(monkeypatch):
    with station("esp", home=False) as bench:
        write = bench.axis.controller.link.write
        monkeypatch.setattr(
            bench.axis.controller.link, "write", lambda data: write(data.replace(b"OR", b"O\xd2"))
        )
        with pytest.raises(MotionFault, match="unknown command"):
            bench.axis.home()


def test_silence_and_stray_lines_after_a_limit_are_waited_out():
    """pymeasure/pymeasure#194: an ESP300 times out now and then."""
    twin = {"model": "ESP300", "silence_after_limit_s": 0.2, "stray_lines": True}
    with station("esp", "limit-switch", real_time=True, twin=twin, **BRISK_RAIL) as bench:
        assert bench.axis.settings.timeout_s > 5
        bench.arm()
        with pytest.raises(MotionFault, match="positive limit switch"):
            bench.axis.move_to(0.05)
        assert b"WS" not in bench.sent and b"PR" not in bench.sent
