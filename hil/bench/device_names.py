"""The names of the device behind an address, such that two spellings of one device have a name in common."""

import ipaddress
import os
import re
import socket
import stat
import threading
from contextlib import suppress
from pathlib import Path

from hil.errors import InstrumentError

_LOOKUP_S = 10.0
# Telnet, HTTP, VXI-11, HiSLIP and raw SCPI are doors to one instrument. On other ports a host may serve several.
_OWN_PORTS = {23, 80, 111, 4880, 5024, 5025}
_HOST = r"(?P<host>\[[0-9a-f:.]+(?:%\w+)?\]|[\w.-]+)"
_VISA_LAN = re.compile(rf"tcpip\d*::{_HOST}(?:::(?P<door>.+?))??(?:::instr|::socket)?")
_URL = re.compile(rf"(?:\w+://)?(?:[^@/]*@)?{_HOST}(?::(?P<door>\d+))?(?:[/?].*)?")
_VISA_SERIAL = re.compile(r"asrl(.+?)(?:::instr)?", re.IGNORECASE)
_COM_PORT = re.compile(r"(?:[\\/]{2}[.?][\\/])?com0*(\d+):?")
_VISA_BUS = re.compile(r"(usb|gpib)(\d*)::(.+?)(?:::instr)?")


def names_of(address: str) -> set[str]:
    """Nothing is sent to the device. Its spelling is among the names, for where nothing more can be learnt."""
    address = address.strip()
    if serial := _VISA_SERIAL.fullmatch(address):
        address = f"com{serial[1]}" if serial[1].isdecimal() else serial[1]
        if serial[1].isdecimal() and os.name == "posix":
            return {address, *_of_path(f"/dev/ttyS{int(serial[1]) - 1}")}
    spelt = address.lower()
    if com := _COM_PORT.fullmatch(spelt):
        return {f"com{com[1]}", *(_of_path(address) if os.name == "posix" and _exists(address) else ())}
    if address.startswith("/") or _exists(address):
        return _of_path(address)
    if bus := _VISA_BUS.fullmatch(spelt):
        return {spelt, _on_bus(bus[1], int(bus[2] or 0), bus[3].split("::"))}
    if lan := _VISA_LAN.fullmatch(spelt) or _URL.fullmatch(spelt):
        return {spelt, *(f"{host} {_door(lan['door'])}" for host in _hosts(lan["host"].strip("[]")))}
    return {spelt}


def _exists(address: str) -> bool:
    return os.path.lexists(address) and not Path(address).is_dir()


def _of_path(path: str) -> set[str]:
    names = {os.path.realpath(path)}
    with suppress(OSError, ValueError):
        if stat.S_ISCHR((found := Path(path).stat()).st_mode):
            names.add(f"device {found.st_rdev}")
    return names


def _on_bus(bus: str, board: int, fields: list[str]) -> str:
    if bus == "gpib":
        return f"gpib {board} {[field.lstrip('0') for field in fields]}"
    # Maker and model may be decimal or hexadecimal. With the serial number they name it on any board.
    with suppress(ValueError):
        fields[:2] = [str(int(field, 16 if field.startswith("0x") else 10)) for field in fields[:2]]
    return f"usb {fields[:3]}"


def _door(door: str | None) -> str:
    """What tells the devices of one host apart: a port, or a gateway's name for one."""
    if door and (own := re.fullmatch(r"(?:inst|hislip)0*(?:,(\d+))?", door)):
        door = own[1]
    if door is None or not door.isdecimal():
        return door or ""
    return "" if int(door) in _OWN_PORTS else str(int(door))


def _hosts(host: str) -> set[str]:
    found: list[str] = []

    def look_up() -> None:
        with suppress(OSError, UnicodeError):
            found.extend(str(entry[4][0]) for entry in socket.getaddrinfo(host, None))

    if not host.rstrip(".").endswith(".invalid"):
        lookup = threading.Thread(target=look_up, name="name lookup", daemon=True)
        lookup.start()
        lookup.join(_LOOKUP_S)
        if lookup.is_alive():
            problem = f"its address was not found within {_LOOKUP_S:g} s, so it cannot be locked"
            raise InstrumentError(host, problem, cure="Check the name server, or give its IP address.")
    return {host.rstrip("."), *map(_machine, found)}


def _machine(number: str) -> str:
    address = ipaddress.ip_address(number.partition("%")[0])
    address = getattr(address, "ipv4_mapped", None) or address
    if address.is_loopback or address.is_unspecified:
        return "localhost"
    # Only an address of this computer can be bound.
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.bind((str(address), 0))
        return "localhost"
    return str(address)
