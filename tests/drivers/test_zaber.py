import re

import pytest

from hil.drivers.zaber.axis import ZaberStage
from hil.drivers.zaber.chain import checksum
from hil.errors import InputError, InstrumentError, TransientFault
from support.axes import station


def commands(bench):
    return re.findall(rb"/1 [01] \d+ ([^:]*):[0-9A-F]{2}\n", bench.sent)


def test_checksums_match_the_published_vectors():
    assert [checksum(body) for body in ("1 tools echo", "2 0 5 get maxspeed", "1", "")] == [
        "BF",
        "52",
        "CF",
        "00",
    ]


def test_exact_bytes():
    """50.8 mm is 1066667 microsteps, and 93750 microsteps/s is a maxspeed of 153600."""
    settings = {"microstep_size": "0.047625 um", "speed": f"{2 * 93750 * 0.047625} um/s"}
    with station("zaber", **settings) as bench:
        assert bench.sent.startswith(b"/1 0 1 get deviceid:71\n")
        assert b"set maxspeed 307200" in commands(bench)
        bench.forget_sent()
        bench.axis.start_move(0.0508)
        bench.axis.stop()
        assert commands(bench) == [b"move abs 1066667", b"stop"]


def test_a_table_takes_its_unit_from_the_device():
    with station("zaber-table") as bench:
        bench.axis.move_to(90.0)
        assert b"move abs 384000" in commands(bench)


def test_speed_and_acceleration_are_put_back():
    with station("zaber") as bench:
        values = bench.twin.drive.values
        assert (values["maxspeed"], values["accel"]) == (65536, 33)
        bench.axis.home()
        bench.rig.disconnect()
        assert (values["maxspeed"], values["accel"]) == (153600, 205)


def test_settings_are_put_back_despite_a_dropped_link():
    with station("zaber", "dropped-link") as bench:
        bench.arm()
        bench.axis.close()
        assert bench.twin.drive.values["accel"] == 205


def test_settings_that_cannot_be_put_back_are_named():
    with station("zaber", "silence", timeout_s=0.02) as bench:
        bench.arm()
        with pytest.raises(InstrumentError, match="set maxspeed 153600; set accel 205"):
            bench.axis.close()


def test_a_gentle_ramp_is_not_rounded_to_no_ramp():
    with station("zaber", acceleration="0.1 mm/s^2") as bench:
        assert bench.twin.drive.values["accel"] == 1


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("zaber", {"limit.max": 100000}, "0 mm to 100 mm exceeds the controller's limits"),
        ("zaber", {"maxspeed.max": 32768}, "Set 'speed: 10 mm/s' or less"),
        ("zaber", {"limit.cycle.dist": 1536000}, "is a rotary table"),
        ("zaber-table", {"limit.cycle.dist": 0}, "add its microstep_size"),
        ("zaber-table", {"limit.cycle.dist": 360}, "cannot keep the bench's tolerance"),
    ],
)
def test_a_device_that_does_not_fit_the_bench_is_refused(name, values, words):
    with station(name, connect=False) as bench:
        bench.twin.drive.values |= values
        with pytest.raises(InputError, match=words):
            bench.axis.open()


def test_a_speed_beyond_the_device_is_refused_with_command_reply_and_cure():
    with station("zaber", home=False, speed="2 m/s", twin={"firmware": "6.32"}) as bench:
        with pytest.raises(
            InstrumentError, match=r"stage: .*set maxspeed 6553600.*RJ IDLE WR BADDATA.*data sheet"
        ):
            bench.axis.home()
        assert bench.mechanism.moves == 0


def test_silence_at_an_address_names_the_likely_causes():
    with station("zaber", connect=False, timeout_s=0.02) as bench:
        bench.axis.settings = bench.axis.settings.model_copy(update={"device": 7})
        with pytest.raises(TransientFault, match="address 7 and be set to ASCII"):
            bench.axis.open()


@pytest.mark.parametrize("moves_unhomed", [False, True])
def test_a_move_just_after_a_reboot_goes_nowhere(moves_unhomed):
    with station("zaber", twin={"moves_unhomed": moves_unhomed}) as bench:
        bench.twin.controller.reboot()
        with pytest.raises(TransientFault, match="not homed"):
            bench.axis.start_move(0.05)
        assert not bench.mechanism.moving


def test_a_wrong_checksum_shows_a_changed_digit(monkeypatch):
    with station("zaber", twin={"checksums": "if-sent"}) as bench:
        bench.axis.move_to(0.01)
        reply = bench.twin.port.reply
        monkeypatch.setattr(
            bench.twin.port, "reply", lambda data, role: reply(data.replace(b"20000", b"20009"))
        )
        with pytest.raises(TransientFault, match="makes no sense"):
            bench.axis.status()


def test_diagnosis_lists_flags_that_the_most_urgent_hides():
    with station("zaber", twin={"warnings": ["WT", "NC"]}) as bench:
        assert bench.axis.diagnose() == ["Its controller is hot.", "Its knob is in use."]


def test_there_is_no_default_port_or_microstep():
    with pytest.raises(InputError, match=r"(?s)port: is missing.*microstep_size: is missing"):
        ZaberStage.create(travel=["0 mm", "1 mm"])
