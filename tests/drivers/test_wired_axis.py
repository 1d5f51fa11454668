"""What holds for every motorised axis when the wire, the controller or the mechanics fail."""

import random
import re

import pytest

from hil.errors import InputError, InstrumentError, MotionFault, TransientFault
from support.axes import AXES, BRISK_RAIL, BRISK_TABLE, FAMILIES, SHARED, WIRE_FAULTS, station, with_retries
from support.rigs import rehearsed

QUICK = {"timeout_s": 0.1}


@pytest.mark.parametrize("fault", WIRE_FAULTS)
@pytest.mark.parametrize("name", FAMILIES)
def test_a_wire_fault_in_mid_move_passes_and_no_late_reply_is_believed(name, fault):
    with station(name, fault, **QUICK) as bench:
        bench.axis.start_move(bench.at(0.7))
        bench.rig.clock.sleep(1.0)
        bench.arm()
        with pytest.raises(TransientFault, match=bench.role) as raised:
            bench.axis.status()
        bench.rig.clock.sleep(0.5)
        bench.rig.recover(raised.value)
        assert not bench.mechanism.moving
        bench.rig.home()
        assert bench.axis.status().position == pytest.approx(
            bench.mechanism.position, abs=bench.axis.settings.tolerance
        )
        bench.axis.move_to(bench.at(0.7))
        assert bench.mechanism.position == pytest.approx(bench.at(0.7))


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        *((name, {}) for name in FAMILIES),
        ("zaber", {"moves_unhomed": True, "keeps_settings": False, "warnings": ["WT"]}),
        ("zaber", {"lists_warnings": False, "warnings": ["WT"]}),
        ("esp", {"motors_start_on": True}),
    ],
)
def test_a_reboot_in_mid_move_leads_to_homing_and_the_right_place(name, twin):
    with station(name, "reboot", twin=twin, **QUICK) as bench:
        bench.arm()
        with pytest.raises(TransientFault):
            bench.axis.move_to(bench.at(0.8))
        with_retries(bench.rig, lambda: bench.axis.move_to(bench.at(0.8)))
        assert bench.mechanism.position == pytest.approx(bench.at(0.8))


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("zaber", {"moves_unhomed": True}),
        ("esp", {"motors_start_on": True}),
        ("grbl-manual", {}),
        ("emcontrol", {"keeps_position": False}),
    ],
)
def test_a_counter_reset_by_a_reboot_is_not_taken_for_arrival_at_zero(name, twin):
    with station(name, "reboot", twin=twin, **QUICK) as bench:
        bench.axis.move_to(bench.at(0.9))
        bench.arm()
        with pytest.raises(InstrumentError, match="reboot"):
            bench.axis.move_to(0.0)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("stall", "stalled|limit"),
        ("limit-switch", "limit switch"),
        ("emergency-stop", "emergency|not moving"),
    ],
)
@pytest.mark.parametrize("name", FAMILIES)
def test_a_motion_fault_outlives_a_reconnection_and_a_reboot(name, fault, words):
    with station(name, fault, twin={"stall_alarm": True} if "grbl" in name else {}, **QUICK) as bench:
        bench.arm()
        with pytest.raises(MotionFault, match=words):
            bench.axis.move_to(bench.at(0.8))
        moves = bench.mechanism.moves
        bench.mechanism.clear_fault()
        bench.twin.controller.reboot()
        bench.rig.recover(TransientFault(bench.role, "timed out"))
        for attempt in (bench.axis.home, lambda: bench.axis.move_to(bench.at(0.8))):
            with pytest.raises(MotionFault, match=words):
                attempt()
        assert bench.mechanism.moves == moves
        assert bench.rig.secure() == []


@pytest.mark.parametrize("name", ["esp", "grbl", "emcontrol"])
def test_a_new_run_can_follow_a_fault(name):
    with station(name, "limit-switch", **QUICK) as bench:
        bench.arm()
        with pytest.raises(MotionFault):
            bench.axis.move_to(bench.at(0.8))
        bench.rig.disconnect()
        bench.rig.connect()
        bench.axis.home()
        assert bench.axis.move_to(bench.at(0.8)) == pytest.approx(bench.at(0.8))


@pytest.mark.parametrize(("name", "query"), [("esp", b"TB?"), ("emcontrol", b"ERR?")])
def test_a_stall_is_not_retried_when_the_only_reply_that_told_of_it_is_lost(name, query):
    with station(name, "stall", "timeout", **QUICK) as bench:
        bench.arm(0)
        bench.rig.wire_log = lambda role, direction, data: (
            query in data and bench.mechanism.fault and bench.arm(1)
        )
        with pytest.raises(MotionFault, match="would say why was lost"):
            with_retries(bench.rig, lambda: bench.axis.move_to(bench.at(0.8)))
        assert bench.mechanism.position < bench.at(0.7)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_move_that_ends_in_the_wrong_place_is_a_fault(name):
    with station(name, "position-error") as bench:
        bench.arm()
        with pytest.raises(MotionFault, match="should stand at"):
            bench.axis.move_to(bench.at(0.8))


@pytest.mark.parametrize("name", FAMILIES)
def test_a_controller_that_has_gone_silent_is_still_told_to_stop(name):
    with station(name, "silence", timeout_s=0.03) as bench:
        bench.axis.move_to(bench.at(0.1))
        bench.axis.start_move(bench.at(0.7))
        assert bench.axis.status().moving
        bench.rig.clock.sleep(0.5)
        bench.arm()
        with pytest.raises(TransientFault):
            bench.axis.status()
        with pytest.raises(TransientFault):
            bench.axis.make_safe()
        bench.rig.clock.sleep(60)
        assert bench.at(0.1) < bench.mechanism.position < bench.at(0.4)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_move_command_cut_at_any_byte_is_never_run_in_part(name, monkeypatch):
    with station(name, **QUICK) as bench:
        link, start = bench.axis.controller.link, bench.axis.move_to(bench.at(0.5))
        write, whole = link.write, []

        def cut_short(data):
            monkeypatch.undo()
            whole.append(len(data))
            write(data[:length])
            raise KeyboardInterrupt

        for length in range(100):
            moves = bench.mechanism.moves
            monkeypatch.setattr(link, "write", cut_short)
            with pytest.raises(KeyboardInterrupt):
                bench.axis.start_move(bench.at(0.777))
            bench.axis.make_safe()
            status = bench.axis.status()
            assert (status.position, status.moving, status.fault) == (start, False, None)
            if length >= whole[-1]:
                break
            assert bench.mechanism.moves == moves


@pytest.mark.parametrize("name", ["zaber", "esp", "grbl", "emcontrol"])
def test_homing_and_moving_in_real_time(name):
    role = AXES[name][0]
    twin = {"boot_s": 0.05} if name == "grbl" else {}
    with station(
        name, real_time=True, twin=twin, **(BRISK_RAIL if role == "stage" else BRISK_TABLE)
    ) as bench:
        bench.axis.move_to(bench.at(0.7))
        assert bench.mechanism.position == pytest.approx(bench.at(0.7))
        bench.axis.home()
        assert bench.axis.status().homed


@pytest.mark.parametrize("name", ["zaber", "esp", "grbl", "grbl-manual", "emcontrol"])
def test_opening_and_diagnosing_change_nothing(name):
    with station(name, home=False) as bench:
        bench.axis.diagnose()
        bench.rig.disconnect()
        assert bench.mechanism.moves == 0
        orders = {
            "zaber": rb" (set|home|move)",
            "esp": rb"[A-Z]{2}(?<!TP)[-0-9.]*\r",
            "emcontrol": rb"[^?]\n",
        }
        assert not re.search(orders.get(name, rb"=|\$H|\$X|\x18"), bench.sent)


class TestOnePortForTwoRoles:
    @pytest.mark.parametrize("name", SHARED)
    def test_each_role_moves_its_own_axis_over_one_link(self, name):
        with rehearsed(SHARED[name]) as rig:
            rig.home()
            (first, one), (second, other) = rig.instruments.items()
            assert one.controller is other.controller
            targets = {role: 0.25 * axis.settings.travel[0] + 0.01 for role, axis in rig.instruments.items()}
            for role, target in targets.items():
                rig.instruments[role].move_to(target)
            one.close()
            other.confirm_position(targets[second])
            assert rig.world.mechanisms[first].position == pytest.approx(
                targets[first], abs=one.settings.tolerance
            )

    @pytest.mark.parametrize("name", SHARED)
    def test_a_reboot_unhomes_both(self, name):
        with rehearsed(SHARED[name]) as rig:
            rig.home()
            next(iter(rig.twins.values())).controller.reboot()
            for axis in rig.instruments.values():
                with pytest.raises(TransientFault, match=axis.role):
                    axis.move_to(0.25 * axis.settings.travel[0] + 0.01)

    def test_an_error_of_one_esp_axis_is_kept_for_it(self):
        with rehearsed(
            SHARED["esp"], world={"faults": [{"instrument": "stage", "fault": "stall", "at_point": 0}]}
        ) as rig:
            rig.home()
            rig.world.faults.point = 0
            rig.instruments["stage"].start_move(0.01)
            assert rig.instruments["turntable"].move_to(45.0) == 45.0
            assert "error 103" in rig.instruments["stage"].status().fault

    def test_two_roles_cannot_be_one_axis(self):
        with station("esp") as bench:
            double = type(bench.axis)(bench.axis.settings, bench.axis.context)
            with pytest.raises(InputError, match="both axis 1"):
                double.open()
            assert bench.axis.status().homed
        with (
            pytest.raises(InputError, match="the same axis"),
            rehearsed({"turntable": AXES["esp-table"][1], "tilt": AXES["esp-table"][1]}),
        ):
            pass

    def test_two_drivers_cannot_share_a_port(self):
        with station("esp") as bench, station("zaber", connect=False) as other:
            other.axis.settings = other.axis.settings.model_copy(update={"port": bench.axis.settings.port})
            with pytest.raises(InputError, match="differ in driver"):
                other.axis.open()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SHARED)
def test_campaigns_with_random_faults_end_right_or_in_a_clear_error_and_at_rest(name, seed):
    rng = random.Random(seed)
    entries = {role: entry | {"timeout_s": 0.05} for role, entry in SHARED[name].items()}
    faults = [
        {"instrument": role, "fault": fault, "probability": 0.003}
        for role in entries
        for fault in WIRE_FAULTS
    ]
    faults += [{"instrument": role, "fault": "reboot", "probability": 0.1} for role in entries]
    with rehearsed(entries, seed=seed, connect=False, world={"faults": faults}) as rig:
        points_done = 0
        try:
            for _ in range(6):
                targets = {axis: rng.uniform(*axis.settings.travel) for axis in rig.instruments.values()}
                with_retries(
                    rig, lambda targets=targets: [axis.move_to(to) for axis, to in targets.items()], 8
                )
                for axis, target in targets.items():
                    assert rig.world.mechanisms[axis.role].position == pytest.approx(
                        target, abs=axis.settings.tolerance
                    )
                points_done += 1
        except InstrumentError as error:
            assert error.instrument in entries and error.cure
        rig.secure()
        assert points_done
        assert not any(mechanism.moving for mechanism in rig.world.mechanisms.values())
