"""The DCA1000's data packets, put back into the one stream of bytes that they were cut from."""

import struct

from hil.errors import TransientFault

PAYLOAD_BYTES = 1456
_HEADER = struct.Struct("<IIH")  # the sequence number from 1, and 48 bits that count the bytes sent before


class Reassembly:
    """The full packets of a stream of known length. The card holds the rest back for 2 s, so it is left out."""

    def __init__(self, role: str, stream_bytes: int) -> None:
        self.role, self._stream_bytes = role, stream_bytes
        self._payloads: list[bytes | None] = [None] * (stream_bytes // PAYLOAD_BYTES)
        self.missing = len(self._payloads)

    @property
    def has_seen_the_end(self) -> bool:
        return self._payloads[-1] is not None

    def add(self, datagram: bytes) -> None:
        """Packets may come late or twice."""
        if len(datagram) != _HEADER.size + PAYLOAD_BYTES:
            return  # the end of this stream or of the last
        number, low, high = _HEADER.unpack_from(datagram)
        offset, payload = high << 32 | low, datagram[_HEADER.size :]
        if offset != (number - 1) * PAYLOAD_BYTES or offset >= self._stream_bytes:
            raise TransientFault(
                self.role,
                f"got packet {number} at byte {offset:,} of a capture that should have {self._stream_bytes:,}",
                cure="Check that nothing else has started the radar or the card, and power both off and on.",
            )
        if number > len(self._payloads):
            return  # the end, padded to a full packet
        earlier, self._payloads[number - 1] = self._payloads[number - 1], payload
        self.missing -= earlier is None
        if earlier not in (None, payload):
            cure = "Check that no second card sends to this computer."
            raise TransientFault(self.role, f"got two different packets numbered {number}", cure=cure)

    def stream(self) -> bytes:
        """A gap is never filled."""
        expected = len(self._payloads)
        if self.missing == expected:
            raise TransientFault(
                self.role,
                f"got 0 of {expected * PAYLOAD_BYTES:,} bytes from the capture card",
                cure="Check the ribbon cable between radar and card, card_data_port, and the firewall.",
            )
        if self.missing:
            raise TransientFault(
                self.role,
                f"lost {self.missing} of {expected} packets, first number {self._payloads.index(None) + 1}: it got "
                f"{(expected - self.missing) * PAYLOAD_BYTES:,} of {expected * PAYLOAD_BYTES:,} bytes",
                cure="Plug the card straight into a gigabit adapter, lengthen packet_gap_s, and run 'hil doctor'.",
            )
        return b"".join(filter(None, self._payloads))
