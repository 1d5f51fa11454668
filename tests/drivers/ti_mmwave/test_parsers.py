"""The driver's three parsers, on real packets, on vectors worked out from the protocol, and on noise."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hil.drivers.links.serial_link import SerialLink
from hil.drivers.ti_mmwave.console import Console
from hil.drivers.ti_mmwave.packets import Reassembly
from hil.drivers.ti_mmwave.range_profiles import read_frame
from hil.errors import InstrumentError, TransientFault
from hil.formats.ti.profile import parse_profile
from hil.formats.ti.samples import Layout, decode
from hil.instruments.base import Context
from support.radars import packet, profile_text, udp_payloads

MAGIC = bytes.fromhex("0201040306050807")


class Heard:
    """A serial port that has these bytes to give."""

    def __init__(self, data):
        self.data = data

    @property
    def in_waiting(self):
        return min(len(self.data), 700)

    def read(self, count):
        taken, self.data = self.data[:count], self.data[count:]
        return taken

    def write(self, data):
        pass


def link_hearing(data):
    link = SerialLink(Context("radar"), "unused", 921600, 0.01)
    link._serial = Heard(data)
    return link


def answer(reply, command="flushCfg"):
    console = Console(Context("radar"), "unused", 0.01)
    console.link, console.in_step = link_hearing(reply), True
    return console.ask(command)


def test_the_packets_of_a_real_card_decode(shared_data):
    pcap = (shared_data / "measured" / "dca1000" / "test_one_frame.pcap").read_bytes()
    datagrams = [payload for port, payload in udp_payloads(pcap) if port == 4098]
    assert [len(each) for each in datagrams] == [1466] * 11 + [378]
    packets = Reassembly("radar", 16384)
    for datagram in reversed(datagrams):
        packets.add(datagram)
    words = np.frombuffer(packets.stream(), "<i2")[: 3 * 2048]
    loop = parse_profile(profile_text(samples=256, masks=(1,), loops=1))
    power = np.sum(
        np.abs(np.fft.fft(decode(words, loop, Layout()) * np.hanning(256))) ** 2, axis=(0, 1, 2, 3)
    )
    assert power.argmax() == 59
    assert power[1:128].sum() > 1000 * power[129:].sum()


@given(st.permutations([1, 2, 2, 3, 4, 4, 5]))
def test_packets_may_come_in_any_order_and_twice(numbers):
    packets = Reassembly("radar", 5 * 1456 + 100)
    for number in numbers:
        packets.add(packet(number, bytes([number]) * 1456))
    assert packets.stream() == b"".join(bytes([number]) * 1456 for number in range(1, 6))


@pytest.mark.parametrize(
    "datagrams",
    [
        [packet(2, bytes(1456))],
        [packet(1, bytes(1456))],
        [packet(1, bytes(1456)), packet(2, bytes(100))],
        [packet(13, bytes(1456), 16384), packet(14, bytes(1456), 17840)],
        [packet(1, bytes(1456)), packet(1, b"\1" * 1456), packet(2, bytes(1456))],
        [packet(0, bytes(1456), 0), packet(1, bytes(1456))],
    ],
    ids=["first-lost", "last-lost", "cut-short", "counters-not-reset", "two-senders", "number-0"],
)
def test_a_doubtful_stream_is_never_handed_on(datagrams):
    packets = Reassembly("radar", 2 * 1456)
    with pytest.raises(TransientFault):
        for datagram in datagrams:
            packets.add(datagram)
        packets.stream()


def uart_frame(number, payload):
    items = struct.pack("<II", 1, 0) + struct.pack("<II", 4, len(payload)) + payload
    padding = b"\x0f" * (-(40 + len(items)) % 32)
    length = 40 + len(items) + len(padding)
    return MAGIC + struct.pack("<8I", 0x03050004, length, 0xA1843, number, 0, 0, 2, 0) + items + padding


def one_echo():
    """64 bins of 8 channels, all empty but bin 5 of the second slot's RX3, which holds -300 + 400j."""
    parts = np.zeros((64, 8, 2), "<i2")
    parts[5, 6] = 400, -300
    return parts.tobytes()


def test_a_range_profile_has_the_imaginary_part_first_and_the_antenna_fastest():
    samples = read_frame(link_hearing(b"\xff" * 16 + uart_frame(1, one_echo())), 1, 64, 2, 0.01)
    assert np.argwhere(samples.any(axis=-1)).tolist() == [[1, 2]]
    assert np.allclose(
        samples[1, 2] / abs(samples[1, 2]), (-0.6 + 0.8j) * np.exp(2j * np.pi * 5 * np.arange(64) / 64)
    )


@given(st.integers(0, 2111), st.integers(1, 300))
def test_bytes_lost_from_the_data_port_never_pass(at, count):
    first = uart_frame(1, one_echo())
    link = link_hearing(first[:at] + first[at + count :] + uart_frame(2, one_echo()))
    with pytest.raises(TransientFault):
        for number in (1, 2):
            read_frame(link, number, 64, 2, 0.01)


@given(st.integers(0, 60), st.binary(min_size=1, max_size=8))
def test_noise_in_a_frames_header_raises_only_instrument_errors(at, noise):
    frame = uart_frame(1, one_echo())
    with suppress(InstrumentError):
        samples = read_frame(link_hearing(frame[:at] + noise + frame[at + len(noise) :]), 1, 64, 2, 0.01)
        assert samples.shape == (2, 4, 64)


def test_replies_as_the_firmware_prints_them():
    assert answer(b"flushCfg\nDone\n\rmmwDemo:/>") == []
    unasked = b"compRangeBiasAndRxChanPhase 0.0612345 -0.50000 1.00000\n\r"
    reply = unasked + b"sensorStop\nIgnored: Sensor is already stopped\n\r" + unasked + b"Done\n\rmmwDemo:/>"
    assert answer(reply, "sensorStop") == ["Ignored: Sensor is already stopped"]


@pytest.mark.parametrize(
    "reply",
    [
        b"sensorStop\nDone\n\rmmwDemo:/>",
        b"flushCfg\nD\xf0ne\n\rmmwDemo:/>",
        b"flushCfg\nmmwDemo:/>",
        b"flushCfg\nDone",
    ],
)
def test_a_reply_to_another_command_or_half_a_reply_is_transient(reply):
    with pytest.raises(TransientFault):
        answer(reply)


WORDS = [b"flushCfg\n", b"Done\n\r", b"mmwDemo:/>", b"Error -1\n\r", b"Exception: ", b"MMW Demo", b"\n\r"]


@given(st.lists(st.sampled_from(WORDS) | st.binary(max_size=6), max_size=6))
def test_any_reply_is_done_or_an_instrument_error(parts):
    reply = b"".join(parts)
    with suppress(InstrumentError):
        answer(reply)
        assert reply.startswith(b"flushCfg\n") and b"Done" in reply
