import socket
import threading
from contextlib import contextmanager

import pytest

from hil.simulators.faults import Faults, FaultSpec
from hil.simulators.twins.bases.port import Port, PortOptions


@contextmanager
def echoing(fault=None, role="stage", options=None, **arguments):
    faults = Faults(
        [FaultSpec(instrument=role, fault=fault, probability=1, times=1)] if fault else [], seed=0
    )
    port = Port(
        "stage",
        faults,
        PortOptions(**options or {}),
        lambda data: (port.reply(data), port.send(b".")),
        **arguments,
    )
    assert port.start().startswith("socket://127.0.0.1:")
    try:
        yield port
    finally:
        port.stop()


def connect(port):
    return socket.create_connection(("127.0.0.1", port.tcp_port), timeout=5)


def exchange(client, data):
    client.sendall(data)
    heard = b""
    while not heard.endswith(b".") and (more := client.recv(100)):
        heard += more
    return heard


def test_split_replies_arrive_whole_and_in_order():
    with echoing(options={"split_replies": True}) as port, connect(port) as client:
        assert exchange(client, b"0123456789") == b"0123456789."
        assert port.received == b"0123456789"


@pytest.mark.parametrize(
    ("fault", "first", "second"),
    [("timeout", b".", b"two."), ("late-reply", b".", b"onetwo."), ("silence", b".", b".")],
)
def test_scripted_faults(fault, first, second):
    with echoing(fault) as port, connect(port) as client:
        assert [exchange(client, b"one"), exchange(client, b"two")] == [first, second]


def test_a_garbled_reply_has_a_byte_beyond_ascii():
    with echoing("garbled-reply") as port, connect(port) as client:
        assert not exchange(client, b"one").isascii()


def test_another_roles_fault_does_not_strike():
    with echoing("timeout", role="turntable") as port, connect(port) as client:
        assert exchange(client, b"one") == b"one."


def test_a_dropped_link_can_be_made_again():
    with echoing("dropped-link") as port:
        with connect(port) as client:
            assert exchange(client, b"one") == b""
        with connect(port) as client:
            assert exchange(client, b"two") == b"two."


@pytest.mark.parametrize(("is_serial", "heard"), [(True, b"onetwo."), (False, b"two.")])
def test_a_late_reply_outlives_a_reconnection_only_on_a_serial_line(is_serial, heard):
    with echoing("late-reply", is_serial=is_serial) as port:
        with connect(port) as client:
            exchange(client, b"one")
        with connect(port) as client:
            assert exchange(client, b"two") == heard


def test_a_twin_gets_turns_while_the_line_is_quiet():
    ticked = threading.Event()
    with echoing(on_idle=ticked.set):
        assert ticked.wait(5)
