import pytest

from hil.errors import InputError, MotionFault, TransientFault
from support.axes import station, with_retries

QUICK = {"timeout_s": 0.1}


def test_exact_bytes():
    with station("grbl", speed="10 mm/s") as bench:
        assert bench.sent.startswith(b"$G\n$I\n$I\n$$\n$$\n?$H\n?")
        bench.forget_sent()
        bench.axis.start_move(-0.0125)
        bench.axis.stop()
        bench.axis.status()
        assert bench.sent == b"$J=G21 G90 G53 X-12.5000 F600.000\n\x85?"


@pytest.mark.parametrize("name", ["grbl", "grbl-manual"])
def test_a_run_writes_no_eeprom_and_leaves_the_modes_as_found(name):
    with station(name) as bench:
        board = bench.twin.controller
        bench.axis.move_to(bench.at(0.5))
        bench.rig.secure()
        bench.rig.disconnect()
        assert board.eeprom_writes == 0
        assert str(board.modes) == "[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S0]"


@pytest.mark.parametrize(
    ("name", "stored", "words"),
    [
        ("grbl", {110: 500}, "Set 'speed: 8.33333 mm/s' or less"),
        ("grbl", {22: 0}, "set 'homing: manual'"),
        ("grbl", {130: 50}, "limits of -50 mm to 0 mm"),
        ("grbl", {100: 10}, "Set 'tolerance: 0.1 mm' or more"),
        ("grbl-table", {20: 1}, "limits of -90 deg to 0 deg"),
        ("grbl-manual", {20: 1, 22: 1}, "soft limits"),
    ],
)
def test_a_board_that_does_not_fit_the_bench_is_refused(name, stored, words):
    with (
        station(name, connect=False, twin={"settings": stored}) as bench,
        pytest.raises(InputError, match=words),
    ):
        bench.axis.open()


def test_positive_travel_on_stock_firmware_would_run_through_the_switch_and_is_refused():
    with station("grbl", connect=False, travel=["0 mm", "100 mm"], twin={"homes_to_zero": False}) as bench:
        with pytest.raises(InputError, match="machine coordinates"):
            bench.axis.open()
        assert bench.mechanism.moves == 0


def test_the_boards_own_acceleration_is_reported_and_waited_for():
    with station("grbl", twin={"settings": {120: 0.5}}) as bench:
        assert "Set 'acceleration: 0.5 mm/s^2'" in bench.axis.diagnose()[0]
        assert bench.axis.move_to(-0.1) == -0.1


def test_idle_just_after_ok_is_not_taken_for_the_end_of_the_move():
    """gnea/grbl#1115 and grbl/grbl#658."""
    with station("grbl", settling_s=0, twin={"late_start_s": 0.3}) as bench:
        bench.axis.start_move(-0.05)
        assert bench.axis.controller.report().state == "Idle"
        assert bench.axis.status().moving
        bench.axis.make_safe()
        bench.axis.move_to(-0.05)
        assert (bench.mechanism.position, bench.mechanism.moving) == (pytest.approx(-0.05), False)


def test_opening_waits_for_the_banner_of_the_reboot_that_it_causes():
    """gnea/grbl#160, pyserial/pyserial#124 and Labsmore/pyuscope#40."""
    with station("grbl", home=False, real_time=True, twin={"boot_s": 0.3}) as bench:
        assert bench.sent == b"$G\n$I\n$I\n$$\n$$\n"
        with pytest.raises(TransientFault, match="not homed"):
            bench.axis.move_to(-0.05)


def test_a_time_out_does_not_cost_the_reference():
    with station("grbl-manual", "timeout", **QUICK) as bench:
        bench.axis.move_to(0.05)
        bench.arm()
        with pytest.raises(TransientFault):
            bench.axis.status()
        bench.axis.reconnect()
        assert bench.axis.confirm_position(0.05) == 0.05


@pytest.mark.parametrize("resets_on_open", [True, False])
def test_opening_the_port_again_costs_the_reference_only_if_the_board_reboots(resets_on_open):
    with station("grbl-manual", twin={"resets_on_open": resets_on_open}, **QUICK) as bench:
        bench.axis.move_to(0.05)
        bench.axis.controller.link.close()
        bench.axis.reconnect()
        assert bench.axis.status().homed != resets_on_open


def test_a_reboot_whose_banner_was_lost_with_the_link_is_noticed():
    with station("grbl-manual", twin={"resets_on_open": False}, **QUICK) as bench:
        bench.axis.move_to(0.05)
        bench.twin.port.hang_up()
        bench.twin.controller.reboot()
        bench.axis.reconnect()
        assert not bench.axis.status().homed


@pytest.mark.parametrize("resets_on_open", [True, False])
def test_a_limit_alarm_that_was_lost_with_the_link_is_still_a_fault(resets_on_open):
    with station("grbl", "limit-switch", twin={"resets_on_open": resets_on_open}, timeout_s=0.05) as bench:
        bench.arm()
        bench.axis.start_move(-0.1)
        bench.twin.port.hang_up()
        bench.rig.clock.sleep(60)
        bench.twin.controller.update()
        with pytest.raises(MotionFault, match="limit switch"):
            with_retries(bench.rig, lambda: bench.axis.move_to(-0.1))


def test_a_rail_without_switches_asks_for_its_mark_at_the_start_and_after_each_reboot(monkeypatch):
    with station(
        "grbl-manual", "reboot", home=False, travel=["20 mm", "100 mm"], twin={"settings": {22: 1}}
    ) as bench:
        asked, ask = [], bench.rig.person.ask
        monkeypatch.setattr(bench.rig.person, "ask", lambda request: asked.append(request) or ask(request))
        bench.rig.home()
        bench.arm()
        with_retries(bench.rig, lambda: bench.axis.move_to(0.09))
        assert [(each.role, each.setting) for each in asked] == [("stage", 0.02)] * 2
        assert "mark at 20 mm" in asked[0].message
        assert bench.mechanism.position == pytest.approx(0.09)
        assert b"$H" not in bench.sent


def test_an_emergency_stop_is_not_hidden_by_a_reboot_just_after_it():
    with station("grbl", "emergency-stop", "reboot", **QUICK) as bench:
        bench.arm(1)
        with pytest.raises(MotionFault, match="emergency stop"):
            with_retries(bench.rig, lambda: bench.axis.move_to(-0.1))


def test_failed_homing_is_a_fault_despite_its_ok():
    with station("grbl", "stall", home=False) as bench:
        bench.arm()
        with pytest.raises(MotionFault, match="did not find a home switch"):
            bench.axis.home()


@pytest.mark.parametrize("fault", ["timeout", "late-reply", "garbled-reply", "dropped-link"])
@pytest.mark.parametrize("real_time", [False, True])
def test_a_lost_end_of_homing_passes(fault, real_time):
    with station("grbl", fault, home=False, real_time=real_time, twin={"boot_s": 0}, **QUICK) as bench:
        bench.rig.wire_log = lambda role, direction, data: b"$H" in data and bench.arm()
        with_retries(bench.rig, lambda: None)
        assert bench.axis.status().homed and bench.rig.world.faults.struck[0]


@pytest.mark.parametrize("reports_while_homing", [False, True])
def test_homing_can_be_stopped_and_done_again(reports_while_homing):
    twin = {"boot_s": 0, "reports_while_homing": reports_while_homing}
    with station("grbl", home=False, real_time=True, twin=twin, speed="5 mm/s") as bench:
        bench.axis.start_homing()
        assert bench.axis.status().moving
        bench.axis.make_safe()
        status = bench.axis.status()
        assert (status.moving, status.homed, status.fault, bench.mechanism.moving) == (
            False,
            False,
            None,
            False,
        )
        bench.twin.drive.settings["speed"] = 1.0
        bench.axis.home()


def test_a_program_left_running_is_held_and_dropped():
    with station("grbl") as bench:
        bench.axis.controller.command("G1 X-100 F600")
        bench.axis.controller.command("G1 X-10")
        bench.rig.clock.sleep(2)
        bench.axis.make_safe()
        bench.rig.clock.sleep(60)
        assert not bench.axis.status().moving
        assert -0.03 < bench.mechanism.position < -0.015
        assert not bench.twin.controller.machine.queue


def test_a_feed_hold_is_a_fault():
    with station("grbl") as bench:
        bench.axis.controller.link.write(b"!")
        with pytest.raises(MotionFault, match="feed-hold"):
            bench.axis.move_to(-0.05)
