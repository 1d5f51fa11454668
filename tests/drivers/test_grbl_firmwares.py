"""Homing on a shared board, grblHAL and FluidNC, and what the firmwares said in their own simulators."""

import pytest

from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.drivers.grbl.firmware import Firmware
from hil.errors import InputError, MotionFault, TransientFault
from support.axes import AXES, RAIL, TABLE, station, with_retries
from support.rigs import rehearsed


def mixed(driver="grbl", twin=None, table_first=False, **stage):
    """A rail with a switch on X, and a table without one on Y."""
    entries = {
        "stage": AXES["grbl"][1] | {"driver": driver, "twin": twin or {}} | stage,
        "turntable": {
            "driver": driver,
            **TABLE,
            "port": "COM7",
            "axis": "Y",
            "homing": "manual",
            "twin": twin or {},
        },
    }
    return dict(reversed(entries.items())) if table_first else entries


def test_the_twin_winds_an_axis_without_a_switch_as_the_firmware_does():
    with rehearsed(mixed(twin={"settings": {131: 800}}), connect=False) as rig:
        rig.twins["stage"].controller.receive(b"$H\n")
        assert rig.world.mechanisms["turntable"].position == pytest.approx(1200)


@pytest.mark.parametrize("roles", [None, ["stage"]], ids=["both", "the table unused"])
@pytest.mark.parametrize(("driver", "twin"), [("grbl", {}), ("grblhal", {"settings": {44: 7}})])
def test_homing_that_would_drive_an_axis_without_a_switch_is_refused(driver, twin, roles):
    with Rig(load_bench({"instruments": mixed(driver, twin)}), roles, "dry-run") as rig:
        with pytest.raises(InputError, match="drive the turntable, which has no switch"):
            rig.connect()
        assert b"$H" not in rig.twins["stage"].port.received


@pytest.mark.parametrize("table_first", [False, True])
@pytest.mark.parametrize(
    ("driver", "twin", "stage"),
    [
        ("grbl", {"single_axis_homing": True, "switches": "XY"}, {}),
        ("grbl", {}, {"homing_cycle": "x"}),
        ("grblhal", {}, {}),
        ("grblhal", {"settings": {22: 3, 44: 7}}, {}),
        ("fluidnc", {"homing_cycle": "XY"}, {}),
    ],
)
def test_a_rail_is_homed_and_the_table_beside_it_keeps_its_mark(driver, twin, stage, table_first):
    with rehearsed(mixed(driver, twin, table_first, **stage)) as rig:
        rig.home()
        table = rig.instruments["turntable"]
        table.move_to(30.0)
        rig.instruments["stage"].home()
        assert table.status().homed
        assert (table.status().position, rig.world.mechanisms["turntable"].position) == pytest.approx(
            (30, 30)
        )


def test_a_mark_that_homing_has_moved_after_all_ends_the_run():
    twin = {"homing_cycle": "XY", "switches": "XY"}
    with rehearsed(mixed("grbl", twin, True, homing_cycle="X")) as rig:
        rig.instruments["turntable"].home()
        rig.instruments["turntable"].move_to(-30.0)
        with pytest.raises(MotionFault, match="moved the turntable"):
            rig.instruments["stage"].home()


def test_a_table_that_stands_past_its_switch_does_not_go_round():
    with station("grbl-table") as bench:
        bench.axis.move_to(60.0)
        bench.axis.home()
        assert bench.mechanism.position == pytest.approx(-1)


@pytest.mark.parametrize(
    ("name", "travel"),
    [("grbl", ["-500 mm", "-300 mm"]), ("zaber", ["50 mm", "90 mm"]), ("esp-table", ["30 deg", "90 deg"])],
)
def test_a_home_outside_the_travel_is_not_sought_unless_the_bench_allows_it(name, travel):
    with pytest.raises(InputError, match="homing would take it to 0"), station(name, travel=travel):
        pass
    with station(name, travel=travel, home_outside_travel=True) as bench:
        assert bench.axis.status().homed


@pytest.mark.parametrize("driver", ["grbl", "own"])
@pytest.mark.parametrize(
    ("firmware", "settings"), [("grblhal", {22: 5}), ("grblhal", {22: 5, 10: 1535}), ("fluidnc", {})]
)
def test_a_board_that_boots_into_its_not_homed_alarm_is_homed(driver, firmware, settings):
    twin, driver = {"firmware": firmware, "settings": settings}, driver.replace("own", firmware)
    with station("grbl", "reboot", driver=driver, twin=twin, timeout_s=0.2) as bench:
        bench.arm()
        with_retries(bench.rig, lambda: bench.axis.move_to(-0.05))
        assert bench.mechanism.position == pytest.approx(-0.05)
        assert bench.axis.identify().maker.lower() == driver


def test_fluidnc_may_run_over_positive_coordinates():
    with station("grbl", **RAIL, twin={"firmware": "fluidnc"}) as bench:
        assert bench.axis.move_to(0.08) == pytest.approx(0.08)
    with (
        pytest.raises(InputError, match="limits of 0 mm to 50 mm"),
        station("grbl", **RAIL, twin={"firmware": "fluidnc", "settings": {130: 50}}),
    ):
        pass


def test_grblhal_is_homed_again_after_a_hard_limit():
    twin = {"firmware": "grblhal", "resets_on_open": False}
    with station("grbl", "limit-switch", twin=twin, timeout_s=0.1) as bench:
        bench.arm()
        with pytest.raises(MotionFault, match="limit switch"):
            bench.axis.move_to(-0.1)
        bench.rig.disconnect()
        bench.rig.homed.clear()
        assert with_retries(bench.rig, lambda: bench.axis.move_to(-0.1)) == pytest.approx(-0.1)


@pytest.mark.parametrize(
    "name",
    ["grbl-docs-example", "grbl-manual", "grbl-mark-then-home", "hal-alarm-substate", "hal-ctrlc-limit",
     "hal-lock-reset", "hal-switches"],
)  # fmt: skip
def test_every_line_that_the_firmware_said_is_understood(name, shared_data, monkeypatch):
    transcript = shared_data.parent / "instruments" / "transcripts" / f"{name}.txt"
    if not transcript.is_file():
        pytest.skip("needs the firmwares' transcripts")
    said = [line.partition(" < ")[2].strip() for line in transcript.read_text().splitlines() if " < " in line]
    with station("grbl", home=False) as bench:
        board, alarms, banners = bench.axis.controller, set(), 0
        for line in filter(None, said):
            board.alarm = None
            try:
                if not board.overhear(line) and line.startswith("<"):
                    report = board._parse(line)
                    assert line[1:].startswith(report.state) and f"MPos:{report.machine_mm[0]:.3f}," in line
            except MotionFault:
                alarms.add(line)
            except TransientFault as fault:
                assert fault.problem == "has rebooted", line
                banners += 1
        assert banners == sum("for help]" in line for line in said)
        assert alarms == {line for line in said if line.startswith("ALARM")} - {"ALARM:11"}
        replies = {"$I": [line for line in said if line.startswith(("[VER", "[OPT", "[FIRM"))], "$$": said}
        if replies["$I"]:
            monkeypatch.setattr(board, "command", replies.get)
            firmware = Firmware.of(board, "X")
            assert firmware.family == ("grblHAL" if name.startswith("hal") else "GRBL")
            assert firmware.homing_command("X", ["Y"], None) is None
            assert (firmware.stored[100], firmware.machine_space_mm(board, "X")[1]) == (250, 0)
