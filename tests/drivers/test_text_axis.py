import os

import pytest
import yaml

from hil.api.serving import served_twins
from hil.drivers.text_axis import TextTurntable
from hil.drivers.text_axis.settings import filled, matching
from hil.errors import InputError, MotionFault
from support.axes import AXES, BRISK_TABLE, TABLE, TERSE, WIRE_FAULTS, station, with_retries
from support.cli import hil_command


def test_exact_bytes():
    with station("text", speed="10 mm/s") as bench:
        assert b"ENABLE\r\nHOME\r\n" in bench.sent
        bench.forget_sent()
        bench.axis.start_move(0.0125)
        bench.axis.status()
        bench.axis.stop()
        assert bench.sent == b"MOVE 2500 2000\r\nBUSY?\r\nPOS?\r\nSTOP\r\n"


@pytest.mark.parametrize(
    ("template", "line", "position"),
    [
        ("AZ={position}*", "AZ=045  EL=010", "045"),
        ("*{position} deg", "now at -12.5 deg", "-12.5"),
        ("*{position}", "X 120", "120"),
        ("P({position})", "P( 3.0)", "3.0"),
        ("*{position}", "\xb22.5", None),
        ("{position}", "nan", None),
    ],
)
def test_a_reply_gives_its_whole_number_or_nothing(template, line, position):
    match = matching(template, line)
    assert (match and match[1]) == position


def test_formats():
    assert filled("M{position:03d} {position:+.1f} {position}", position=44.96) == "M045 +45.0 44.960"
    assert filled("{position:.1f}", position=-0.01) == "0.0"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"move": "GO"}, "needs {position}"),
        ({"move": "GO {position.real}{angle}"}, "unknown field"),
        ({"move": "GO {position}\n"}, "line_end"),
        ({"stop": "S {position}"}, "Only move"),
        ({"home": "H"}, "homing has ended"),
        ({"line_end": "\\r"}, "double quotes"),
    ],
)
def test_a_description_that_cannot_work_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        TextTurntable.create(**TABLE, **TERSE | change)


@pytest.mark.parametrize("fault", [*WIRE_FAULTS, "wrong-digit", "reboot"])
@pytest.mark.parametrize("name", ["text", "hamlib"])
def test_a_passing_fault_is_recovered(name, fault):
    with station(name, fault, timeout_s=0.1) as bench:
        bench.arm()
        if (name, fault) == ("hamlib", "reboot"):  # it halts, and nothing says why
            with pytest.raises(MotionFault, match="should stand at"):
                bench.axis.move_to(bench.at(0.8))
        with_retries(bench.rig, lambda: bench.axis.move_to(bench.at(0.8)))
        assert bench.mechanism.position == pytest.approx(bench.at(0.8)) and bench.rig.world.faults.struck[0]


@pytest.mark.parametrize(("name", "words"), [("text", "reports 'ERR'"), ("text-table", "should stand at")])
def test_a_stall_ends_the_run(name, words):
    with station(name, "stall") as bench, pytest.raises(MotionFault, match=words):
        bench.arm()
        bench.axis.move_to(bench.at(0.8))


def test_a_controller_that_reports_its_target_at_once_is_given_the_time_to_get_there():
    with station("text-table", settling_s=0, twin={"reports_target": True, "echoes": True}) as bench:
        bench.axis.move_to(60.0)
        assert (bench.mechanism.position, bench.mechanism.moving) == (pytest.approx(60), False)


def test_a_controller_that_is_deaf_until_it_says_done():
    commands = {
        "move": {"send": "G{position}", "done": "DONE"},
        "home": {"send": "H", "done": "HOMED"},
        "stop": None,
    }
    with station("text-table", **commands) as bench:
        assert [bench.axis.move_to(angle) for angle in (40.0, -5.0)] == [40, -5]
        assert bench.rig.secure() == [] and bench.mechanism.position == pytest.approx(-5)


def test_a_silent_reboot_at_rest_costs_the_reference():
    with station("text-table") as bench:
        bench.axis.move_to(40.0)
        bench.twin.controller.reboot()
        with_retries(bench.rig, lambda: bench.axis.move_to(60.0))
        assert bench.mechanism.position == pytest.approx(60)


def test_commands_too_coarse_for_the_tolerance_are_refused():
    with pytest.raises(InputError, match="steps of 1 deg"), station("text-table", move="M{position:03d}"):
        pass


def test_a_deaf_controller_in_real_time_is_waited_for_even_by_a_stop():
    deaf = {"move": {"send": "G{position}", "done": "DONE"}, "boot_s": 0, "absolute": True, "timeout_s": 10}
    with station("text-table", real_time=True, **deaf, **BRISK_TABLE) as bench:
        assert bench.axis.move_to(20.0) == 20
        bench.axis.start_move(-20.0)
        bench.axis.make_safe()
        assert (bench.mechanism.position, bench.mechanism.moving) == (pytest.approx(-20), False)


@pytest.mark.parametrize("name", ["text-table", "hamlib"])
def test_the_bench_that_leads_to_a_served_twin_can_be_opened(name, tmp_path):
    entry = AXES[name][1] | ({} if name == "hamlib" else {"boot_s": 0})
    (tmp_path / "b.yaml").write_text(yaml.safe_dump({"instruments": {"turntable": entry}}))
    with served_twins(str(tmp_path / "b.yaml"), None, os.name != "nt", 0, tmp_path / "twins.yaml", False):
        assert hil_command("doctor", tmp_path / "twins.yaml").status == 0
