"""The DCA1000 capture card."""

import struct
import time
from contextlib import suppress

from hil.errors import InstrumentError, TransientFault
from hil.instruments.base import Context

from ..links.udp_link import UdpLink
from .packets import Reassembly
from .settings import TiSettings

_RESET, _RESET_RADAR, _CONFIGURE, _START, _STOP = 0x01, 0x02, 0x03, 0x05, 0x06
_PING, _STATUS, _PACKETS, _VERSION = 0x09, 0x0A, 0x0B, 0x0E
_HEAD, _FOOT = b"\x5a\xa5", b"\xaa\xee"
_RAW_TWO_LANES_TO_ETHERNET = bytes([1, 2, 1, 2, 3, 30])
_PACKET_SIZE = 1470
_TICK_S = 8e-9
_ALARMS = {6: "could not set its mode", 7: "has filled its memory", 9: "has overrun its LVDS buffer"}
LOCK_S = 0.015  # TI's demo gives the card's FPGA 12 ms to lock
_PINGS = 8
_POLL_S = 0.05
_STRAGGLER_S = 0.1
_BUFFER_BYTES = (4 << 20, 256 << 20)


class Card:
    def __init__(self, context: Context, settings: TiSettings) -> None:
        self.role, self._context, self._settings = context.role, context, settings
        host, card = str(settings.host_address), str(settings.card_address)
        self._control = UdpLink(self.role, host, settings.card_control_port, card)
        self._data = UdpLink(self.role, host, settings.card_data_port, card)
        self._alarms = 0
        self.recording = False

    def open(self) -> None:
        self._control.open()
        self._data.open()
        self._await_readiness()

    def close(self) -> None:
        self._control.close()
        self._data.close()

    def version(self) -> str:
        status = self._request(_VERSION)
        if status >> 14 & 1:
            cure = "Flash its FPGA with the image for recording."
            raise InstrumentError(self.role, "has a capture card that is set up for playback", cure=cure)
        return f"{status & 0x7F}.{status >> 7 & 0x7F}"

    def reserve(self, stream_bytes: int) -> int:
        """Returns the buffer granted. The system counts its own bookkeeping against it."""
        return self._data.reserve(min(max(2 * stream_bytes, _BUFFER_BYTES[0]), _BUFFER_BYTES[1]))

    def arm(self, stream_bytes: int) -> Reassembly:
        """Before the radar starts. Only a reset is sure to count packets and bytes from the beginning again."""
        self.reserve(stream_bytes)
        self._command(_RESET)
        self._await_readiness()
        reset_s = self._context.clock.now()
        self._command(_CONFIGURE, _RAW_TWO_LANES_TO_ETHERNET)
        self._await_readiness()
        self._command(
            _PACKETS, struct.pack("<3H", _PACKET_SIZE, round(self._settings.packet_gap_s / _TICK_S), 0)
        )
        self._data.drain()
        self._alarms, self.recording = 0, True
        self._command(_START)
        self._context.clock.sleep(reset_s + LOCK_S - self._context.clock.now())
        return Reassembly(self.role, stream_bytes)

    def collect(self, packets: Reassembly, patience_s: float) -> None:
        """Until all have come, or none that is new for that long."""
        progress_s = checked_s = time.monotonic()
        while missing := packets.missing:
            if datagram := self._data.receive(min(_POLL_S, patience_s)):
                packets.add(datagram)
            now_s = time.monotonic()
            if packets.missing < missing:
                progress_s = now_s
            elif now_s - progress_s > (_STRAGGLER_S if packets.has_seen_the_end else patience_s):
                return
            if now_s - checked_s > _POLL_S:
                checked_s = now_s
                self._context.clock.sleep(0)  # where an abort lands

    def finish(self, packets: Reassembly) -> bytes:
        """After the radar has stopped. More data than the profile explains is as wrong as less."""
        self.stop()
        for datagram in self._data.drain():
            packets.add(datagram)
        for bit, problem in _ALARMS.items():
            if self._alarms >> bit & 1:
                cure = "Shorten packet_gap_s, or lengthen the profile's idle time and frame period."
                raise TransientFault(self.role, f"has a capture card that {problem}", cure=cure)
        return packets.stream()

    def stop(self) -> None:
        self._request(_STOP)
        self.recording = False

    def reset_radar(self) -> None:
        self._command(_RESET_RADAR)

    def _await_readiness(self) -> None:
        """The card may ignore requests for a moment after it is reset or configured."""
        for _ in range(_PINGS - 1):
            with suppress(TransientFault):
                self._request(_PING, timeout_s=self._settings.timeout_s / _PINGS)
                return
        self._request(_PING)

    def _command(self, code: int, payload: bytes = b"") -> None:
        if status := self._request(code, payload):
            problem = f"has a capture card that failed command {code:#04x} with status {status}"
            raise TransientFault(self.role, problem, cure="Check its switches, and power it off and on.")

    def _request(self, code: int, payload: bytes = b"", timeout_s: float | None = None) -> int:
        request = _HEAD + struct.pack("<HH", code, len(payload)) + payload + _FOOT
        for earlier in self._control.drain():
            self._parse(earlier)
        self._log(">", request)
        self._control.send(request)
        deadline_s = time.monotonic() + (timeout_s or self._settings.timeout_s)
        while (reply := self._control.receive(deadline_s - time.monotonic())) is not None:
            answered, status = self._parse(reply)
            if answered == code:
                return status
            if time.monotonic() > deadline_s:
                break
        link = self._control
        cure = (
            f"Check the card's power and cable; that its switch SW2.5 selects software configuration; that it "
            f"is set to answer {link.host_address}, with the adapter's mask 255.255.255.0; and that no firewall "
            f"or other program takes UDP port {link.port}."
        )
        problem = f"got no reply from the capture card at {link.device_address}"
        raise TransientFault(self.role, problem, request.hex(" "), cure=cure)

    def _parse(self, reply: bytes) -> tuple[int | None, int]:
        """The code and status. Reports come unasked on the same port."""
        self._log("<", reply)
        if len(reply) != 8 or reply[:2] != _HEAD or reply[6:] != _FOOT:
            return None, 0
        code, status = struct.unpack_from("<HH", reply, 2)
        if code == _STATUS:
            self._alarms |= status
        return code, status

    def _log(self, direction: str, data: bytes) -> None:
        if self._context.wire_log:
            self._context.wire_log(self.role, direction, data)
