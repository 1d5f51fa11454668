"""Clients that others wrote drive the twins, in real time, at explicit loopback addresses and ptys."""

import os
import time

import pytest

from support.axes import BRISK_RAIL, BRISK_TABLE, SHARED, station
from support.rigs import rehearsed


def served(name, **twin):
    return station(name, connect=False, real_time=True, twin=twin, **BRISK_RAIL)


def eventually(condition):
    deadline_s = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


@pytest.mark.parametrize("checksums", ["never", "always"])
def test_zaber_serial(checksums):
    zaber = pytest.importorskip("zaber.serial")
    with served("zaber", checksums=checksums) as bench, zaber.AsciiSerial(bench.axis.settings.port) as port:
        axis = zaber.AsciiDevice(port, 1).axis(1)
        refused = axis.send("move abs 2000")
        assert (refused.reply_flag, refused.warning_flag, refused.data) == ("RJ", "WR", "BADDATA")
        axis.home()
        assert axis.move_abs(2000).device_status == "BUSY"
        axis.move_rel(-500)
        assert (axis.get_position(), axis.get_status()) == (1500, "IDLE")
        assert bench.mechanism.position == pytest.approx(0.75e-3)
        assert axis.send(zaber.AsciiCommand(1, 1, 7, "get pos")).message_id == 7


def test_zaber_motion():
    """Nothing here identifies a device, since that would ask the vendor's database."""
    vendor = pytest.importorskip("zaber_motion")
    from zaber_motion.ascii import Connection

    with (
        served("zaber", checksums="if-sent", alerts=True) as bench,
        Connection.open_tcp("127.0.0.1", bench.twin.port.tcp_port) as chain,
    ):
        for command in ("home", "move abs 2000"):
            chain.generic_command(command, device=1, axis=1)
            eventually(lambda: chain.generic_command("", device=1, axis=1).status == "IDLE")
        assert chain.generic_command("get pos", device=1, axis=1).data == "2000"
        with pytest.raises(vendor.BadDataException):
            chain.generic_command("move abs 99999999", device=1, axis=1)


def test_pymeasure_esp300():
    newport = pytest.importorskip("pymeasure.instruments.newport")
    entries = {
        "stage": SHARED["esp"]["stage"] | BRISK_RAIL,
        "turntable": SHARED["esp"]["turntable"] | BRISK_TABLE,
    }
    with rehearsed(entries, connect=False) as rig:
        resource = f"TCPIP::127.0.0.1::{rig.twins['stage'].port.tcp_port}::SOCKET"
        esp = newport.ESP300(resource, visa_library="@py", write_termination="\r", read_termination="\r\n")
        try:
            esp.x.position = 12.5
            assert [error.error for error in esp.errors] == ["13"]
            for axis, position, units in ((esp.x, 12.5, "millimeter"), (esp.y, -30, "degree")):
                axis.enable()
                axis.home()
                axis.wait_for_stop()
                axis.position = position
                axis.wait_for_stop()
                assert (axis.position, axis.units, axis.enabled) == (position, units, True)
            assert esp.errors == []
            assert [each.position for each in rig.world.mechanisms.values()] == pytest.approx([0.0125, -30])
            esp.x.disable()
            assert not esp.x.enabled
        finally:
            esp.adapter.close()


@pytest.mark.skipif(os.name == "nt", reason="needs a pty")
def test_grbl_streamer():
    streamer = pytest.importorskip("grbl_streamer")
    events = []
    with served("grbl", transport="pty", settings={21: 1, 20: 1}) as bench:
        client = streamer.GrblStreamer(lambda event, *data: events.append(event))
        client.poll_interval = 0.02
        client.cnect(bench.axis.settings.port, 115200)
        try:
            eventually(lambda: "on_boot" in events)
            client.poll_start()
            eventually(lambda: client.cmode == "Alarm")
            client.homing()
            eventually(lambda: client.cmode == "Idle")
            client.send_immediately("G90 G1 X-12.5 F6000")
            eventually(lambda: (client.cmode, client.cmpos) == ("Idle", (-12.5, 0, 0)))
            assert bench.mechanism.position == pytest.approx(-0.0125)
            client.send_immediately("G1 X50")
            eventually(lambda: "on_alarm" in events)
        finally:
            client.disconnect()
