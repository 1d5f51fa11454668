"""The DCA1000, on loopback UDP."""

import select
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hil.errors import InstrumentError
from hil.instruments.clock import Clock

from .options import TiOptions

# A host binds the card's port numbers itself, so the two need addresses of their own.
HOST_ADDRESS, CARD_ADDRESS = "127.0.0.1", "127.0.0.2"
_PAYLOAD_BYTES = 1456
_VERSION = 0x0402
_RECORDING_COMPLETE = 1 << 8
_WINDOW_PACKETS = 32  # two of these fit the smallest receive buffer that Linux gives by default
_PACKET_COST_BYTES = 2304
_PATIENCE_S = 5.0
_IDLE_S = 0.05
_SOCKET_TABLE = Path("/proc/net/udp")


class CardTwin:
    def __init__(self, role: str, options: TiOptions, clock: Clock, reset_radar: Callable[[], None]) -> None:
        self._role, self._options, self._reset_radar = role, options, reset_radar
        self._clock = clock
        self._lock = threading.RLock()
        self._thread = threading.Thread(target=self._serve, name=f"capture card of {role}", daemon=True)
        self._host_is_stuck = False
        self._recordings = 0
        self._tail = b""
        self._tail_due_s: float | None = None
        self.requests: list[bytes] = []
        """The latest, for tests of exactly what was sent."""
        self._reset()
        self._locked_s = clock.now()

    def start(self) -> dict[str, str | int]:
        self._control, self._data = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
        try:
            for each in (self._control, self._data):
                each.bind((CARD_ADDRESS, 0))
        except OSError as error:
            self._control.close()
            self._data.close()
            cure = f"On macOS: sudo ifconfig lo0 alias {CARD_ADDRESS}"
            raise InstrumentError(
                self._role, f"its twin cannot use {CARD_ADDRESS} ({error})", cure=cure
            ) from error
        self._control_port, self._data_port = (each.getsockname()[1] for each in (self._control, self._data))
        self._wake, self._waker = socket.socketpair()
        self._thread.start()
        return {
            "card_address": CARD_ADDRESS,
            "host_address": HOST_ADDRESS,
            "card_control_port": self._control_port,
            "card_data_port": self._data_port,
        }

    def stop(self) -> None:
        if self._thread.is_alive():
            self._waker.close()
            self._thread.join()
            for each in (self._control, self._data, self._wake):
                each.close()

    def notice_start(self) -> None:
        """Samples that come before the FPGA has locked to their clock are never found."""
        with self._lock:
            self._listens &= self._clock.now() >= self._locked_s

    def take(self, lvds: bytes, loses_packet: bool, stopped: threading.Event) -> None:
        """Sends the full packets, and keeps the rest for the next frame."""
        with self._lock:
            if not (self.recording and self._listens):
                return
            stream, self._tail_due_s = self._tail + lvds, None
            whole = len(stream) - len(stream) % _PAYLOAD_BYTES
            packets = [
                self._packet(stream[at : at + _PAYLOAD_BYTES]) for at in range(0, whole, _PAYLOAD_BYTES)
            ]
            self._tail, recording = stream[whole:], self._recordings
        if loses_packet and packets:
            del packets[len(packets) // 2]
        if self._options.shuffles_packets:
            packets = [*packets[1::2], *packets[::2], *packets[:2]]
        for at in range(0, len(packets), _WINDOW_PACKETS):
            self._await_room(stopped)
            with self._lock:
                if not self.recording or recording != self._recordings:
                    return
                for packet in packets[at : at + _WINDOW_PACKETS]:
                    self._send(packet, self._data_port)
        self._tail_due_s = time.monotonic() + self._options.tail_delay_s

    def report(self, status: int) -> None:
        """A message that nobody asked for."""
        self._reply(0x0A, status)

    def _reset(self) -> None:
        self.recording = self._listens = False
        self._recordings += 1
        self._packets_sent = self._bytes_sent = self._deaf = 0
        self._gap_s = 25e-6
        self._tail = b""
        self._tail_due_s = None

    def _packet(self, payload: bytes) -> bytes:
        self._packets_sent += 1
        header = (self._packets_sent % 2**32).to_bytes(4, "little") + self._bytes_sent.to_bytes(6, "little")
        self._bytes_sent += len(payload)
        return header + payload

    def _send_tail(self) -> None:
        tail, self._tail, self._tail_due_s = self._tail, b"", None
        if tail:
            padded = tail.ljust(_PAYLOAD_BYTES, b"\0") if self._options.tail == "padded" else tail
            self._send(self._packet(padded), self._data_port)
        self.report(_RECORDING_COMPLETE)

    def _await_room(self, stopped: threading.Event) -> None:
        """A simulated burst takes no time, and would overflow the buffer of a host that keeps up with a real one.

        Linux caps that buffer, but shows how full it is. Elsewhere the card's own pace has to do.
        """
        deadline_s = time.monotonic() + (0 if self._host_is_stuck else _PATIENCE_S)
        while (queued := self._queued_bytes()) is not None:
            self._host_is_stuck = queued > _WINDOW_PACKETS * _PACKET_COST_BYTES
            if not self._host_is_stuck or time.monotonic() >= deadline_s or stopped.wait(2e-4):
                return
        time.sleep(_WINDOW_PACKETS * (12e-6 + self._gap_s))

    def _queued_bytes(self) -> int | None:
        try:
            table = _SOCKET_TABLE.read_text()
        except OSError:
            return None
        (address,) = struct.unpack("=I", socket.inet_aton(HOST_ADDRESS))
        fields = table.partition(f": {address:08X}:{self._data_port:04X} ")[2].split(maxsplit=3)
        return int(fields[2].partition(":")[2], 16) if fields else None

    def _serve(self) -> None:
        while self._wake not in (ready := select.select([self._control, self._wake], [], [], _IDLE_S)[0]):
            with suppress(OSError):
                if ready:
                    self._answer(self._control.recv(2048))
            with self._lock:
                if self.recording and (due_s := self._tail_due_s) is not None and time.monotonic() > due_s:
                    self._send_tail()

    def _answer(self, request: bytes) -> None:
        self.requests = [*self.requests[-99:], request]
        if len(request) < 8 or request[:2] != b"\x5a\xa5" or request[-2:] != b"\xaa\xee":
            return
        code, length = struct.unpack_from("<HH", request, 2)
        if self._deaf:
            self._deaf -= 1
        elif length != len(request) - 8:
            self._reply(code, 1)
        elif code == 0x02:
            self._reset_radar()
            self._reply(code, 0)
        else:
            with self._lock:
                self._reply(code, self._carry_out(code, request[6:-2]))

    def _carry_out(self, code: int, payload: bytes) -> int:
        if code == 0x01:
            self._reset()
            self._locked_s = self._clock.now() + self._options.lock_s
        elif code == 0x03 and len(payload) == 6:
            # Raw mode, two lanes, capture, Ethernet, 16 bits: in any other mode it makes nothing of the demo.
            self._listens, self._deaf = payload[:5] == b"\x01\x02\x01\x02\x03", self._options.deaf_requests
        elif code == 0x05:
            self.recording, self._tail, self._tail_due_s = True, b"", None
            self._recordings += 1
            if self._options.start_zeroes_counters:
                self._packets_sent = self._bytes_sent = 0
        elif code == 0x06:
            if self.recording and self._options.stop_sends_tail:
                self._send_tail()
            self.recording = False
        elif code == 0x0B and len(payload) in (4, 6):
            self._gap_s = int.from_bytes(payload[2:4] if len(payload) == 6 else payload[:2], "little") * 8e-9
        else:
            return {0x09: 0, 0x0E: _VERSION}.get(code, 1)
        return 0

    def _reply(self, code: int, status: int) -> None:
        self._send(struct.pack("<4H", 0xA55A, code, status, 0xEEAA), self._control_port)

    def _send(self, datagram: bytes, port: int) -> None:
        """Always to the host that it is set up for, and never from the port that it listens on."""
        with suppress(OSError):
            self._data.sendto(datagram, (HOST_ADDRESS, port))
