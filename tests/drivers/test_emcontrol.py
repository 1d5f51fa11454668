import pytest

from hil.drivers.emcontrol import EmControlTurntable
from hil.errors import InputError, InstrumentError, MotionFault
from support.axes import TABLE, station, with_retries


def test_exact_bytes():
    with station("emcontrol", device="b") as bench:
        assert bench.sent.startswith(b"*IDN?\n2B*IDN?\n2B*IDN?\n2BCP?\n")
        bench.forget_sent()
        bench.axis.start_move(90.0)
        bench.axis.status()
        bench.axis.stop()
        bench.axis.start_move(-0.04)
        assert bench.sent == b"2B*ESR?\n2BSK 90.0\n2BDIR?\n2BCP?\n2BST\n2B*ESR?\n2BSK 0.0\n"
        assert bench.axis.identify().model == "EMControl 7006-001"


@pytest.mark.parametrize("line_end", ["lf", "cr"])
def test_either_line_end_is_found(line_end):
    with station("emcontrol", timeout_s=0.1, twin={"line_end": line_end}) as bench:
        assert bench.axis.move_to(10.0) == 10.0


@pytest.mark.parametrize("direction", ["number", "unknown"])
def test_a_table_that_starts_late_and_coasts_is_waited_for(direction):
    with station(
        "emcontrol", settling_s=0, twin={"late_start_s": 1.5, "coast_s": 0.8, "direction": direction}
    ) as bench:
        assert bench.axis.move_to(30.0) == pytest.approx(30.0, abs=0.1)
        bench.axis.start_move(-30.0)
        for _ in range(4):
            bench.rig.clock.sleep(1)
            assert bench.axis.status().moving
        bench.axis.make_safe()
        assert not bench.mechanism.moving


def test_the_speed_preset_is_set_and_put_back():
    with station("emcontrol", speed="6 deg/s", speed_range=["3 deg/s", "12 deg/s"]) as bench:
        assert b"2ASS4 85\n" in bench.sent
        bench.axis.move_to(30.0)
        assert bench.mechanism.speed == pytest.approx(6)
        bench.rig.disconnect()
        assert bench.twin.drive.presets[3] == 128


def test_a_position_query_cut_short_does_not_move_the_zero(monkeypatch):
    with station("emcontrol") as bench:
        bench.axis.move_to(30.0)
        link = bench.axis.controller.link
        write = link.write

        def cut_before_the_question_mark(data):
            write(data.removesuffix(b"?\n") if b"CP" in data else data)
            if b"CP" in data:
                monkeypatch.undo()
                raise KeyboardInterrupt

        monkeypatch.setattr(link, "write", cut_before_the_question_mark)
        with pytest.raises(KeyboardInterrupt):
            bench.axis.status()
        bench.axis.make_safe()
        assert bench.axis.status().position == 30.0


@pytest.mark.parametrize("event_register", [True, False])
def test_a_zero_lost_at_rest_needs_a_person(event_register):
    with station("emcontrol", twin={"keeps_position": False, "event_register": event_register}) as bench:
        bench.axis.move_to(30.0)
        bench.twin.controller.reboot()
        with pytest.raises(MotionFault, match="lost its zero"):
            bench.axis.move_to(40.0)


def test_a_zero_lost_on_the_way_out_from_zero_needs_a_person():
    with station("emcontrol", "reboot", twin={"keeps_position": False}) as bench:
        bench.arm()
        with pytest.raises(MotionFault, match="lost its zero"):
            with_retries(bench.rig, lambda: bench.axis.move_to(2.0))


def test_a_table_with_a_sensor_finds_its_zero_again():
    with station("emcontrol", "reboot", homing="sensor", twin={"keeps_position": False}) as bench:
        bench.arm()
        with_retries(bench.rig, lambda: bench.axis.move_to(40.0))
        assert bench.mechanism.position == pytest.approx(40.0)


def test_limits_narrower_than_the_bench_are_refused():
    with station("emcontrol", connect=False) as bench:
        bench.twin.drive.limits["WL"] = 45
        with pytest.raises(InputError, match="limits of -90 deg to 45 deg"):
            bench.axis.open()


def test_a_tolerance_finer_than_its_display_is_refused():
    with (
        station("emcontrol", connect=False, tolerance="0.01 deg") as bench,
        pytest.raises(InputError, match=r"0\.1 deg"),
    ):
        bench.axis.open()


def test_an_empty_slot_is_refused():
    with station("emcontrol", connect=False) as bench:
        bench.axis.settings = bench.axis.settings.model_copy(update={"slot": 5})
        with pytest.raises(InstrumentError, match=r"5A\*IDN\?.*ERROR 21.*slot"):
            bench.axis.open()


def test_the_speed_must_lie_in_its_range():
    with pytest.raises(InputError, match="speed must lie within"):
        EmControlTurntable.create(**TABLE, slot=1, device="A", speed_range=["1 deg/s", "6 deg/s"])


REAL_UNIT = {
    "colon": "needed", "line_end": "cr", "unit_word": True, "limits": "untold", "presets": False, "unknown_error": 1,
    "direction": "unknown", "event_register": False,
}  # fmt: skip


def test_a_unit_that_wants_a_colon_and_knows_neither_limits_nor_presets():
    speeds = {"speed": "6 deg/s", "speed_range": ["1 deg/s", "12 deg/s"]}
    with station("emcontrol", timeout_s=0.1, twin=REAL_UNIT, **speeds) as bench:
        assert bench.axis.move_to(30.0) == 30.0
        assert b"2A:SK 30.0\r" in bench.sent and bench.mechanism.speed == pytest.approx(6)
        bench.rig.disconnect()
        assert bench.twin.drive.percent == 100


def test_spurious_errors_and_broken_replies_do_not_end_a_sweep():
    flaws = {"unit_word": True, "spurious_errors": 0.02, "broken_replies": 0.01}
    with station("emcontrol", connect=False, twin=flaws) as bench:
        for angle in range(-72, 72, 2):
            assert with_retries(bench.rig, lambda angle=angle: bench.axis.move_to(angle)) == pytest.approx(
                angle, abs=0.1
            )
            assert bench.mechanism.position == pytest.approx(angle)
