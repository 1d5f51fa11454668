"""One stream of bytes, from a file, from its numbered parts, or from a DCA1000's packets."""

import struct
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from hil.errors import InputError

PAYLOAD_BYTES = 1456
_BLOCK_BYTES = 4096 * PAYLOAD_BYTES
_RECORD = struct.Struct("<IIIH")  # sequence number, payload length, 48-bit count of earlier bytes
_DATAGRAM = struct.Struct("<IIH")
_PCAP_ORDERS = {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xa1\xb2\x3c\x4d": ">",
}
_PCAP_NG = b"\x0a\x0d\x0d\x0a"
_LARGEST_DATAGRAM = 65_535
_DATA_PORT = 4098

Packet = tuple[int, int, int]
"""Where its payload is in the files, where it belongs in the stream, and its length."""


class Stream(Protocol):
    name: str
    size: int

    def read(self, offset: int, length: int) -> bytes | bytearray: ...

    def gaps(self) -> Iterator[tuple[int, int]]:
        """The start and end of each stretch that was lost on the way from the card."""


class JoinedFiles:
    def __init__(self, paths: Sequence[Path], skip_bytes: int = 0) -> None:
        self.name = str(paths[0]) + (f" to {paths[-1].name}" if len(paths) > 1 else "")
        self._parts = [(path, path.stat().st_size) for path in paths]
        self._skip_bytes = skip_bytes
        self.size = max(0, sum(size for _, size in self._parts) - skip_bytes)

    def read(self, offset: int, length: int) -> bytes:
        pieces = []
        offset += self._skip_bytes
        for path, size in self._parts:
            if offset < size and length > 0:
                with path.open("rb") as file:
                    file.seek(offset)
                    pieces.append(file.read(min(length, size - offset)))
                length -= len(pieces[-1])
            offset = max(0, offset - size)
        return b"".join(pieces)

    def gaps(self) -> Iterator[tuple[int, int]]:
        """TI's recorder writes zeros for a lost packet, and a live receiver never gives so many."""
        for start in range(0, self.size, _BLOCK_BYTES):
            block = self.read(start, _BLOCK_BYTES)
            words = np.frombuffer(block, np.uint64, len(block) // PAYLOAD_BYTES * PAYLOAD_BYTES // 8)
            for index in np.flatnonzero(~words.reshape(-1, PAYLOAD_BYTES // 8).any(axis=1)).tolist():
                yield start + index * PAYLOAD_BYTES, start + (index + 1) * PAYLOAD_BYTES


class PacketStream:
    """Payloads placed by their byte counts, so that late and repeated packets do no harm."""

    def __init__(self, files: JoinedFiles, packets: Iterator[Packet]) -> None:
        self.name, self._files = files.name, files
        flat = array("q")
        for packet in packets:
            flat.extend(packet)
        if not flat:
            raise InputError(f"{self.name} holds no data packets of a DCA1000.")
        table = np.frombuffer(flat, np.int64).reshape(-1, 3)
        self._sources, self._starts, self._lengths = table[
            np.unique(table[:, 1], return_index=True)[1]
        ].T.copy()
        self.size = int(self._starts[-1] + self._lengths[-1])
        if self.size > 100 * files.size:
            raise InputError(f"{self.name} lacks nearly all its packets, or their byte counts are damaged.")

    def read(self, offset: int, length: int) -> bytearray:
        first, last = np.searchsorted(self._starts, [offset - _LARGEST_DATAGRAM, offset + length])
        joined, window, window_at = bytearray(length), b"", 0
        packets = (column[first:last].tolist() for column in (self._sources, self._starts, self._lengths))
        for source, start, size in zip(*packets, strict=True):
            begin, end = max(start, offset), min(start + size, offset + length)
            if begin >= end:
                continue
            if not window_at <= source <= window_at + len(window) - size:
                window, window_at = self._files.read(source, max(size, min(2 * length, 2**20))), source
            at = source - window_at - start
            joined[begin - offset : end - offset] = window[at + begin : at + end]
        return joined

    def gaps(self) -> Iterator[tuple[int, int]]:
        ends = np.concatenate([[0], (self._starts + self._lengths)[:-1]])
        lost = self._starts > ends
        yield from zip(ends[lost].tolist(), self._starts[lost].tolist(), strict=True)


def card_stream(paths: Sequence[Path]) -> Stream:
    """What a DCA1000 sent, from plain payloads, from TI's packet records or from a pcap file."""
    files = JoinedFiles(paths)
    head = files.read(0, _RECORD.size)
    if head.startswith(_PCAP_NG):
        raise InputError(f"{files.name} is pcapng. Save it as pcap, for instance with editcap -F pcap.")
    if head[:4] in _PCAP_ORDERS:
        return PacketStream(files, _pcap_packets(files, _PCAP_ORDERS[head[:4]]))
    if len(head) == _RECORD.size:
        sequence, length, low, high = _RECORD.unpack(head)
        if (
            sequence > 0
            and 0 < length <= PAYLOAD_BYTES
            and low + (high << 32) == (sequence - 1) * PAYLOAD_BYTES
        ):
            return PacketStream(files, _record_packets(files))
    return files


class _Cursor:
    """Small reads that move forward through large files."""

    def __init__(self, files: JoinedFiles) -> None:
        self._files, self._block, self._block_at = files, b"", 0

    def peek(self, offset: int, length: int) -> bytes:
        if offset + length > self._block_at + len(self._block):
            self._block, self._block_at = self._files.read(offset, _BLOCK_BYTES), offset
        return self._block[offset - self._block_at : offset - self._block_at + length]


def _record_packets(files: JoinedFiles) -> Iterator[Packet]:
    """A last record that is cut short gives what it has, and the frame check then reports it."""
    cursor, offset = _Cursor(files), 0
    while offset + _RECORD.size <= files.size:
        sequence, length, low, high = _RECORD.unpack(cursor.peek(offset, _RECORD.size))
        if not 0 < length <= PAYLOAD_BYTES or low + (high << 32) > sequence * PAYLOAD_BYTES:
            raise InputError(f"{files.name} has a damaged packet record at byte {offset:,}. Record it again.")
        offset += _RECORD.size
        yield offset, low + (high << 32), min(length, files.size - offset)
        offset += length


def _pcap_packets(files: JoinedFiles, order: str) -> Iterator[Packet]:
    cursor, offset = _Cursor(files), 24
    if cursor.peek(20, 4) != struct.pack(f"{order}I", 1):
        raise InputError(f"{files.name} was not captured on Ethernet. Capture on the card's own adapter.")
    while offset + 16 <= files.size:
        (captured,) = struct.unpack(f"{order}I", cursor.peek(offset + 8, 4))
        frame_at, offset = offset + 16, offset + 16 + captured
        frame = cursor.peek(frame_at, min(captured, 96))
        if len(frame) < 34 or frame[12:14] != b"\x08\x00" or frame[23] != 17:  # not UDP over IPv4
            continue
        udp_at = 14 + 4 * (frame[14] & 15)
        payload_at = udp_at + 8 + _DATAGRAM.size
        if len(frame) < payload_at:
            continue
        _, port, length = struct.unpack_from(">HHH", frame, udp_at)
        if port == _DATA_PORT:
            _, low, high = _DATAGRAM.unpack_from(frame, udp_at + 8)
            end = min(frame_at + udp_at + length, offset, files.size)
            yield frame_at + payload_at, low + (high << 32), max(0, end - frame_at - payload_at)
