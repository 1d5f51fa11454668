"""A byte stream that a twin serves, on a loopback TCP port or a pty, with the faults of a real wire."""

import os
import re
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from hil.schema import Schema

from ...faults import Faults
from ...seeds import generator

LOOPBACK = "127.0.0.1"
_SEND_TIMEOUT_S = 5.0
_IDLE_S = 0.01
_DIGIT = re.compile(rb"[0-9]")


class PortOptions(Schema):
    transport: Literal["tcp", "pty"] = "tcp"
    """A pty suits clients that open serial ports by path. Windows has none."""
    split_replies: bool = False
    """Sends each reply in pieces cut at arbitrary bytes."""


class Port:
    """Serves one client at a time from its own thread, in which `on_bytes` and `on_connect` are called.

    `on_idle` is called there too, whenever the line has been quiet for 10 ms.
    A late reply is held until the next one is sent. On a serial line it outlives a reconnection.
    """

    def __init__(
        self,
        role: str,
        faults: Faults,
        options: PortOptions,
        on_bytes: Callable[[bytes], None],
        on_connect: Callable[[], None] = lambda: None,
        is_serial: bool = True,
        on_idle: Callable[[], None] | None = None,
    ) -> None:
        self._role, self._faults, self._options, self._is_serial = role, faults, options, is_serial
        self._on_bytes, self._on_connect, self._on_idle = on_bytes, on_connect, on_idle
        self._rng = generator(role, "wire")
        self._listener: socket.socket | None = None
        self._client: socket.socket | None = None
        self._pty: tuple[int, int] | None = None
        self._held = b""
        self._sending = threading.RLock()
        self._thread = threading.Thread(target=self._serve, name=f"twin of {role}", daemon=True)
        self.received = bytearray()
        """The latest bytes from clients, for tests of exactly what was sent."""

    def start(self) -> str:
        """Returns the name by which pyserial opens it."""
        self._wake, self._waker = socket.socketpair()
        if self._options.transport == "pty":
            import tty

            self._pty = os.openpty()
            tty.setraw(self._pty[1])
            os.set_blocking(self._pty[0], False)
        else:
            self._listener = socket.create_server((LOOPBACK, 0))
        self._thread.start()
        return os.ttyname(self._pty[1]) if self._pty else f"socket://{LOOPBACK}:{self.tcp_port}"

    @property
    def tcp_port(self) -> int:
        assert self._listener is not None
        return int(self._listener.getsockname()[1])

    def stop(self) -> None:
        if not self._thread.is_alive():
            return
        self._waker.send(b"!")
        self._thread.join(_SEND_TIMEOUT_S)
        self.hang_up()
        for each in (self._listener, self._wake, self._waker):
            if each:
                each.close()
        for descriptor in self._pty or ():
            os.close(descriptor)
        self._pty = None

    def reply(self, data: bytes, role: str | None = None) -> None:
        """Sends the answer to a command, unless a fault scripted for the role, by default its own, spoils it."""
        strikes, role = self._faults.strikes, role or self._role
        if strikes(role, "silence") or strikes(role, "timeout"):
            return
        if strikes(role, "dropped-link"):
            self.hang_up()
        elif strikes(role, "late-reply"):
            self._held += data
        else:
            held, self._held = self._held, b""
            if _DIGIT.search(data) and strikes(role, "wrong-digit"):
                data = self._with_wrong_digit(data)
            self.send(held + (self._garbled(data) if strikes(role, "garbled-reply") else data))

    def send(self, data: bytes) -> None:
        """Sends bytes as they are. Any thread may call it."""
        cuts = []
        if self._options.split_replies and len(data) > 1:
            cuts = sorted(self._rng.integers(1, len(data), size=3))
        with self._sending, suppress(OSError):
            for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True):
                self._write(data[start:end])
                if cuts:
                    select.select([self._wake], [], [], 1e-4)

    def discard_input(self) -> None:
        """Loses what the client has sent so far, as a device does while it boots. For the port's own thread."""
        while (client := self._client) and select.select([client], [], [], 0)[0] and self._read(client):
            pass

    def forget_late_reply(self) -> None:
        self._held = b""

    def hang_up(self) -> None:
        with self._sending:
            client, self._client = self._client, None
        if client:
            client.close()

    def _garbled(self, data: bytes) -> bytes:
        """Noise on a line gives bytes beyond ASCII. Only a reply's head is hit: a payload has no checksum."""
        spoilt = bytearray(data)
        if spoilt:
            spoilt[self._rng.integers(min(len(spoilt), 2))] = int(self._rng.integers(0x80, 0x100))
        return bytes(spoilt)

    def _with_wrong_digit(self, data: bytes) -> bytes:
        """Noise that leaves a reply well formed."""
        at = int(self._rng.choice([digit.start() for digit in _DIGIT.finditer(data)]))
        return (
            data[:at] + b"%d" % ((int(data[at : at + 1]) + self._rng.integers(1, 10)) % 10) + data[at + 1 :]
        )

    def _write(self, data: bytes) -> None:
        if self._client:
            self._client.sendall(data)
        while self._pty and data and select.select([], [self._pty[0]], [], _SEND_TIMEOUT_S)[1]:
            data = data[os.write(self._pty[0], data) :]

    def _serve(self) -> None:
        if self._pty:
            self._on_connect()
        while True:
            client = self._client
            sources = [self._pty[0]] if self._pty else [each for each in (client, self._listener) if each]
            try:
                ready = select.select([self._wake, *sources], [], [], _IDLE_S if self._on_idle else None)[0]
            except (OSError, ValueError):  # another thread hung up meanwhile
                continue
            if self._wake in ready:
                return
            if self._on_idle and not ready:
                self._on_idle()
            elif self._pty:
                self._take(os.read(self._pty[0], 65536))
            elif client and client in ready:
                self._take(self._read(client))
            else:
                self._accept()

    def _read(self, client: socket.socket) -> bytes:
        with suppress(OSError):
            if data := client.recv(65536):
                return data
        self.hang_up()
        return b""

    def _take(self, data: bytes) -> None:
        self.received += data
        del self.received[:-1_000_000]
        if data:
            self._on_bytes(data)

    def _accept(self) -> None:
        assert self._listener is not None
        self.hang_up()
        client, _ = self._listener.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(_SEND_TIMEOUT_S)
        self._client = client
        if not self._is_serial:
            self.forget_late_reply()
        self._on_connect()
