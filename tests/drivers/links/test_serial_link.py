import os
import socket
import threading

import pytest

from hil.drivers.links.serial_link import SerialLink
from hil.errors import InstrumentError, TransientFault
from hil.instruments.base import Context


@pytest.fixture
def wire():
    """An open link, the device's end of it, and the wire log."""
    log = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        context = Context("stage", wire_log=lambda *entry: log.append(entry))
        link = SerialLink(context, f"socket://127.0.0.1:{server.getsockname()[1]}", 9600, 2.0)
        link.open()
        with server.accept()[0] as device:
            yield link, device, log
        link.close()


def test_replies_are_cut_at_terminators_and_not_at_packets(wire):
    link, device, log = wire
    link.write(b"ask\n")
    device.sendall(b"one\r\ntw")
    assert link.read_until(b"\r\n") == b"one\r\n"
    device.sendall(b"o\r\n\n\x00\n")
    assert (link.read_until(b"\r\n"), link.read_exactly(3)) == (b"two\r\n", b"\n\x00\n")
    assert log[:2] == [("stage", ">", b"ask\n"), ("stage", "<", b"one\r\n")]


def test_a_time_out_names_the_command_and_what_did_arrive(wire):
    link, device, _ = wire
    link.write(b"1TP\r")
    device.sendall(b"12.")
    assert link.has_input(2.0)
    with pytest.raises(TransientFault, match=r"stage: .*0\.02 s.*1TP.*12\..*baud"):
        link.read_until(b"\n", 0.02)
    assert link.drain() == b"12."
    assert not link.has_input()


def test_endless_chatter_does_not_put_off_the_deadline(wire):
    link, device, _ = wire
    done = threading.Event()

    def chatter():
        while not done.wait(0.002):
            device.sendall(b"x")

    talker = threading.Thread(target=chatter)
    talker.start()
    try:
        with pytest.raises(TransientFault, match="no whole reply"):
            link.read_until(b"\n", 0.05)
    finally:
        done.set()
        talker.join()


def test_a_dropped_link_closes_and_passes(wire):
    link, device, _ = wire
    device.close()
    with pytest.raises(TransientFault, match="dropped the link"):
        link.read_until(b"\n")
    assert not link.is_open
    with pytest.raises(TransientFault, match="is not open"):
        link.write(b"x")


@pytest.mark.parametrize(
    "port", ["hwgrep://.*", "spy://x", "socket://127.0.0.1", "socket://127.0.0.1:port", "socket://:1"]
)
def test_a_port_that_searches_or_is_incomplete_is_refused_for_good(port, monkeypatch):
    monkeypatch.setattr(socket, "create_connection", lambda *_, **__: pytest.fail("tried to connect"))
    with pytest.raises(InstrumentError, match="socket://host:port") as raised:
        SerialLink(Context("stage"), port, 9600, 1.0).open()
    assert not isinstance(raised.value, TransientFault)


def test_a_missing_port_says_what_to_check(tmp_path):
    with pytest.raises(TransientFault, match="Check the cable"):
        SerialLink(Context("stage"), str(tmp_path / "ttyUSB0"), 9600, 1.0).open()


@pytest.mark.skipif(os.name == "nt", reason="needs a pty")
def test_a_serial_port_is_held_alone_and_its_loss_is_noticed():
    device, terminal = os.openpty()
    link, rival = (SerialLink(Context("stage"), os.ttyname(terminal), 9600, 1.0) for _ in range(2))
    link.open()
    with pytest.raises(TransientFault, match="no other program"):
        rival.open()
    os.close(device)
    os.close(terminal)
    with pytest.raises(TransientFault, match="dropped the link"):
        link.read_until(b"\n")
