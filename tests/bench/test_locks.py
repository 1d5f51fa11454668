"""Locks are taken by name alone: nothing here is connected to, and no name server is asked."""

import os
import socket
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from hil.bench.locks import lock_instruments
from hil.errors import InstrumentError


@pytest.fixture(autouse=True)
def own_names(monkeypatch, tmp_path):
    known = {"localhost": "127.0.0.1", "vna": "192.0.2.7", "vna.lab.example": "192.0.2.7"}
    numeric = socket.getaddrinfo
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda host, _: numeric(known.get(host, host), None, flags=socket.AI_NUMERICHOST),
    )
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))


def collide(first, second):
    with ExitStack() as locks:
        lock_instruments([SimpleNamespace(role="table", addresses=lambda: [first])], locks)
        try:
            lock_instruments([SimpleNamespace(role="table", addresses=lambda: [second])], locks)
        except InstrumentError as error:
            return f"{second} is in use" in str(error)
    return False


@pytest.mark.parametrize(
    "spellings",
    [
        ("socket://127.0.0.1:4001", "socket://localhost:4001/"),
        ("socket://[::1]:4001", "127.1:04001"),
        ("TCPIP0::vna::5025::SOCKET", "tcpip::192.0.2.7::INSTR"),
        ("TCPIP::vna.lab.example::hislip0::INSTR", "TCPIP1::VNA::inst0::INSTR"),
        ("TCPIP0::localhost::6000::SOCKET", "socket://127.0.0.1:6000"),
        ("http://vna", "telnet://192.0.2.7:23"),
        ("COM3", r"\\.\com3"),
        ("ASRL3::INSTR", "com03:"),
        ("USB0::0x2A8D::0x5C18::MY1::INSTR", "usb::10893::23576::my1::0::INSTR"),
        ("GPIB::16", "GPIB0::16::INSTR"),
    ],
)
def test_one_device_is_locked_however_it_is_spelt(spellings):
    assert collide(*spellings)


@pytest.mark.parametrize(
    "addresses",
    [
        ("socket://vna:4001", "socket://vna:4002"),
        ("TCPIP::vna::gpib0,16::INSTR", "TCPIP::vna::gpib0,17::INSTR"),
        ("TCPIP::192.0.2.7::INSTR", "TCPIP::192.0.2.8::INSTR"),
        ("COM3", "COM30"),
    ],
)
def test_two_devices_are_not_taken_for_one(addresses):
    assert not collide(*addresses)


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_a_link_is_its_device(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ttyUSB0").touch()
    (tmp_path / "Table").symlink_to("ttyUSB0")
    assert collide(str(tmp_path / "ttyUSB0"), "Table")
    assert collide(f"ASRL{tmp_path}/Table::INSTR", "./ttyUSB0")
