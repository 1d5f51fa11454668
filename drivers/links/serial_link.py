"""A serial line, or a TCP socket that stands for one, on which every wait has a deadline."""

import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import serial
from serial.urlhandler import protocol_socket

from hil.errors import InstrumentError, TransientFault
from hil.instruments.base import Context

from .placeholders import refuse_placeholder

_SOCKET = re.compile(r"socket://([\w.-]+|\[[0-9A-Fa-f:]+\]):[0-9]{1,5}/?")
_POLL_S = 0.01
_WINDOWS_BUFFER_BYTES = 1 << 20  # pyserial asks for 4096, which is less than one frame of a radar
_MAX_UNREAD_BYTES = 1 << 24


class _SocketPort(protocol_socket.Serial):
    """pyserial's own reads a byte at a time, leaves Nagle's algorithm on, and sleeps 0.3 s when closed."""

    _socket: Any

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def reset_input_buffer(self) -> None:
        """Keeps what a device says on connection, such as its banner."""

    @property
    def in_waiting(self) -> int:
        try:
            return len(self._socket.recv(65536, socket.MSG_PEEK))
        except BlockingIOError:
            return 0

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


class SerialLink:
    """`port` is a device (`COM3`, `/dev/ttyUSB0`) or `socket://host:port`. Time-outs are in real time."""

    def __init__(self, context: Context, port: str, baud: int, timeout_s: float, **line: Any) -> None:
        self.role, self.port, self.timeout_s = context.role, port, timeout_s
        self._log = context.wire_log
        self._line = {"baudrate": baud, "timeout": _POLL_S, "write_timeout": max(timeout_s, 1.0), **line}
        self._serial: serial.SerialBase | None = None
        self._unread = bytearray()
        self.last_command = b""

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def open(self) -> None:
        self.close()
        refuse_placeholder(self.role, self.port)
        try:
            if _SOCKET.fullmatch(self.port):
                self._serial = _SocketPort(self.port, **self._line)
            elif "://" in self.port:
                raise ValueError("only a device's name or socket://host:port is accepted")
            else:
                self._serial = serial.Serial(self.port, exclusive=True, **self._line)
                if enlarge := getattr(self._serial, "set_buffer_size", None):
                    enlarge(rx_size=_WINDOWS_BUFFER_BYTES)
        except ValueError as error:
            raise InstrumentError(self.role, f"cannot use the port {self.port}: {error}") from error
        except OSError as error:
            cure = (
                "Check the cable, the port's name in the bench file, and that no other program has it open."
            )
            raise TransientFault(self.role, f"cannot open {self.port}: {error}", cure=cure) from error

    def close(self) -> None:
        port, self._serial = self._serial, None
        self._unread.clear()
        if port is not None:
            with suppress(OSError):
                port.close()

    def write(self, data: bytes) -> None:
        self.last_command = data
        if self._log:
            self._log(self.role, ">", data)
        try:
            self._port().write(data)
        except OSError as error:
            raise self._dropped(error) from error

    def read_until(self, terminator: bytes, timeout_s: float | None = None) -> bytes:
        """Everything up to and including the terminator."""
        self._wait(lambda: terminator in self._unread, timeout_s)
        return self._take(self._unread.index(terminator) + len(terminator))

    def read_exactly(self, count: int, timeout_s: float | None = None) -> bytes:
        self._wait(lambda: len(self._unread) >= count, timeout_s)
        return self._take(count)

    def has_input(self, timeout_s: float = 0.0) -> bool:
        """Whether anything is unread, or arrives within that time."""
        deadline_s = time.monotonic() + timeout_s
        self._receive(block=False)
        while not self._unread and time.monotonic() < deadline_s:
            self._receive(block=True)
        return bool(self._unread)

    def drain(self, quiet_s: float = 0.0) -> bytes:
        """Whatever has arrived, and goes on arriving until the line has been quiet for that long."""
        heard_s = started_s = time.monotonic()
        while time.monotonic() - started_s < self.timeout_s + quiet_s:
            quiet = time.monotonic() - heard_s >= quiet_s
            if self._receive(block=not quiet):
                heard_s = time.monotonic()
            elif quiet:
                break
        return self._take(len(self._unread))

    def garbled(self, reply: bytes | str) -> TransientFault:
        """The error for a reply that makes no sense."""
        cure = "Check the baud rate, the cable, and that this port is the right device."
        return TransientFault(self.role, "gave a reply that makes no sense", self.last_command, reply, cure)

    def _wait(self, arrived: Callable[[], bool], timeout_s: float | None) -> None:
        allowed_s = self.timeout_s if timeout_s is None else timeout_s
        deadline_s = time.monotonic() + allowed_s
        while not arrived():
            overdue = time.monotonic() > deadline_s or len(self._unread) > _MAX_UNREAD_BYTES
            self._receive(block=not overdue)
            if overdue and not arrived():
                raise TransientFault(
                    self.role,
                    f"gave no whole reply within {allowed_s:g} s",
                    self.last_command,
                    bytes(self._unread),
                    "Check its power, the cable and the baud rate.",
                )

    def _receive(self, block: bool) -> bool:
        try:
            port = self._port()
            waiting = port.in_waiting  # type: ignore[attr-defined]
            data = port.read(waiting or 1) if waiting or block else b""
        except OSError as error:
            raise self._dropped(error) from error
        self._unread += data or b""
        return bool(data)

    def _take(self, count: int) -> bytes:
        data = bytes(self._unread[:count])
        del self._unread[:count]
        if self._log and data:
            self._log(self.role, "<", data)
        return data

    def _port(self) -> serial.SerialBase:
        if self._serial is None:
            raise TransientFault(
                self.role, f"{self.port} is not open", self.last_command, cure="Open it first."
            )
        return self._serial

    def _dropped(self, error: OSError) -> TransientFault:
        self.close()
        cure = "Check the cable and its power."
        return TransientFault(self.role, f"dropped the link ({error})", self.last_command, cure=cure)
