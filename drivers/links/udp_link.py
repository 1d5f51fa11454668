"""A UDP port that hears one device. A thread empties it, since the system drops what its buffer cannot hold."""

import queue
import select
import socket
import threading
from contextlib import suppress

from hil.errors import InstrumentError, TransientFault

_MAX_DATAGRAM_BYTES = 2048
_MAX_UNREAD = 500_000
_MAX_AT_ONCE = 10_000


class UdpLink:
    """Both addresses are numeric, so nothing is ever looked up. Time-outs are in real time."""

    def __init__(self, role: str, host_address: str, port: int, device_address: str) -> None:
        self.role, self.host_address, self.port, self.device_address = (
            role,
            host_address,
            port,
            device_address,
        )
        self._socket: socket.socket | None = None
        self._unread: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._fetching = threading.Lock()

    def open(self) -> None:
        if self._socket is not None:
            return
        bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            bound.bind((self.host_address, self.port))
        except OSError as error:
            bound.close()
            cure = (
                f"Give this computer's network adapter the fixed address {self.host_address}, and close any "
                f"other program that holds UDP port {self.port}."
            )
            problem = f"cannot listen on {self.host_address}:{self.port} ({error})"
            raise InstrumentError(self.role, problem, cure=cure) from error
        bound.setblocking(False)
        wake, self._waker = socket.socketpair()
        self._thread = threading.Thread(
            target=self._listen, args=(bound, wake), name=f"{self.role} UDP {self.port}", daemon=True
        )
        self._thread.start()
        self._socket = bound

    def close(self) -> None:
        bound, self._socket = self._socket, None
        if bound is not None:
            self._waker.close()
            self._thread.join()
            bound.close()

    def reserve(self, size_bytes: int) -> int:
        """Asks for a receive buffer of that size, and returns the size that the system grants."""
        bound = self._bound()
        while size_bytes > bound.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF):
            try:
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size_bytes)
                break
            except OSError:  # Linux grants less in silence; others refuse
                size_bytes //= 2
        return bound.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)

    def send(self, data: bytes) -> None:
        """To the same port number on the device."""
        try:
            self._bound().sendto(data, (self.device_address, self.port))
        except OSError as error:
            problem = f"cannot reach {self.device_address} ({error})"
            raise TransientFault(self.role, problem, data, cure="Check the network cable.") from error

    def receive(self, timeout_s: float = 0.0) -> bytes | None:
        try:
            return self._unread.get(timeout=max(timeout_s, 0.0))
        except queue.Empty:
            return None

    def drain(self) -> list[bytes]:
        """All that has arrived, whether or not the thread has got to it."""
        self._fetch(self._bound())
        return [self._unread.get() for _ in range(self._unread.qsize())]

    def _bound(self) -> socket.socket:
        if self._socket is None:
            raise TransientFault(self.role, f"UDP port {self.port} is not open", cure="Open it first.")
        return self._socket

    def _listen(self, bound: socket.socket, wake: socket.socket) -> None:
        with wake:
            while wake not in select.select([bound, wake], [], [])[0]:
                self._fetch(bound)

    def _fetch(self, bound: socket.socket) -> None:
        # Besides an empty buffer, Windows reports here that an earlier datagram found no listener.
        with self._fetching, suppress(OSError):
            for _ in range(_MAX_AT_ONCE):
                data, (sender, _port) = bound.recvfrom(_MAX_DATAGRAM_BYTES)
                if sender == self.device_address and self._unread.qsize() < _MAX_UNREAD:
                    self._unread.put(data)
