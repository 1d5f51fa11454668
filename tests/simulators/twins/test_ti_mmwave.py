"""The TI twin against the protocol itself, and under xwr, a client that others wrote."""

import itertools
import os
import socket
import struct
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hil.simulators.twins.ti_mmwave.firmware import AssertionFailedError, Firmware
from hil.simulators.twins.ti_mmwave.options import TiOptions
from support.radars import NO_CARD, echo, packet, profile_text, ti_board

SETUP = [
    *profile_text(samples=64).split("\n")[1:-3], "lowPower 0 0", "lvdsStreamCfg -1 0 1 0", "analogMonitor 0 0",
    "calibData 0 0 0", "guiMonitor -1 0 0 0 0 0 0", "cfarCfg -1 0 2 8 4 3 0 15 0", "cfarCfg -1 1 0 4 2 3 1 15 0",
    "cfarFovCfg -1 0 0 8", "cfarFovCfg -1 1 -1 1", "multiObjBeamForming -1 0 0.5", "calibDcRangeSig -1 0 -5 8 256",
    "clutterRemoval -1 0", "aoaFovCfg -1 -90 90 -90 90", "extendedMaxVelocity -1 0",
    "compRangeBiasAndRxChanPhase 0" + " 1 0" * 12, "measureRangeBiasAndRxChanPhase 0 1.5 0.2",
]  # fmt: skip
ONE_FRAME = "frameCfg 0 2 16 1 20 1 0"
RUN_ONCE = [*SETUP, "sensorStart", "sensorStop"]


def connect(url):
    return socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), timeout=10)


def read_until(line, end):
    heard = b""
    while end not in heard:
        heard += line.recv(65536)
    return heard


@contextmanager
def terminal(folder, **entry):
    with ti_board(folder, connect=False, **entry) as board, connect(board.leads["command_port"]) as line:

        def say(*commands, end=b"mmwDemo:/>"):
            for command in commands:
                line.sendall(command.encode() + b"\n")
                reply = read_until(line, end)
            return reply

        board.say, board.line = say, line
        yield board


def firmware_after(lines):
    firmware = Firmware("xWR18xx", TiOptions(), lambda: 0, lambda waveform: None, lambda: None)
    for line in lines:
        firmware.execute(line)
    return firmware


def test_exchanges_byte_by_byte(tmp_path):
    with terminal(tmp_path) as board:
        for command, lines in {
            "flushCfg": b"Done\n\r",
            "": b"",
            "% note": b"Skipped\n\r",
            "FlushCfg": b"'FlushCfg' is not recognized as a CLI command\n\r",
            "bpmCfg -1 0 0 1": b"'bpmCfg' is not recognized as a CLI command\n\r",
            "adcCfg 2": b"Error: Invalid usage of the CLI command\n\rError -1\n\r",
            "sensorStop": b"Ignored: Sensor is already stopped\n\rDone\n\r",
            "queryDemoStatus": b"Sensor State: 0\n\rData port baud rate: 921600\n\rDone\n\r",
        }.items():
            assert board.say(command) == command.encode() + b"\n" + lines + b"mmwDemo:/>"
        assert board.say("flushCfg\r", end=b">\nmmwDemo:/>") == b"flushCfg\r\nDone\n\rmmwDemo:/>\nmmwDemo:/>"


@pytest.mark.parametrize(
    ("before", "command", "first_words"),
    [
        (SETUP[:-1], "sensorStart", "Error: Full configuration must be provided"),
        (SETUP, "sensorStart", "Debug: Init Calibration Status"),
        (SETUP, "sensorStart 1", "Error: Reconfig is not supported"),
        (RUN_ONCE[:-1], "sensorStart", "Ignored: Sensor is already started"),
        (RUN_ONCE[:-1], "lvdsStreamCfg -1 0 0 0", "Ignored: This command is not allowed"),
        (RUN_ONCE, "sensorStart 0", "Done"),
        (RUN_ONCE, "sensorStart", "Error: You have provided no configuration"),
        (RUN_ONCE + SETUP, "sensorStart", "Done"),
        (RUN_ONCE + SETUP, "sensorStart 0", "Error: You have provided complete new"),
        (RUN_ONCE + SETUP[-1:], "sensorStart 0", "Error: You have provided partial"),
        ([*SETUP, "channelCfg 0xF 7 0"], "sensorStart", "Error -1"),
        ([*SETUP, "adcbufCfg -1 0 0 1 1"], "sensorStart", "Error -1"),
        (["flushCfg"], "chirpCfg 0 0 0 0 0 0 0 1", "Error"),
    ],
)
def test_the_state_table(before, command, first_words):
    assert firmware_after(before).execute(command)[0].startswith(first_words)


def test_a_changed_mask_is_accepted_and_then_asserts():
    firmware = firmware_after(RUN_ONCE + SETUP)
    assert firmware.execute("channelCfg 1 7 0") == ["Done"]
    with pytest.raises(AssertionFailedError):
        firmware.execute("sensorStart")


def test_it_halts_if_its_output_outlasts_the_frame(tmp_path):
    with terminal(tmp_path, **NO_CARD) as board:
        board.say(*SETUP, "guiMonitor -1 0 0 0 1 0 0")
        assert b"Obj Det DPC Exception: " in board.say("sensorStart", end=b", line ")


def test_every_item_of_the_data_port_has_its_length(tmp_path):
    with terminal(tmp_path, **NO_CARD) as board, connect(board.leads["data_port"]) as data:
        board.say(*SETUP, ONE_FRAME, "guiMonitor -1 1 1 1 1 1 1", "sensorStart")
        stream = data.makefile("rb")
        assert stream.read(8) == bytes.fromhex("0201040306050807")
        version, length, platform, number, _, _, count, _ = struct.unpack("<8I", stream.read(32))
        assert (version, length % 32, platform, number) == (0x03050004, 0, 0xA1843, 1)
        items = []
        for _ in range(count):
            items.append(struct.unpack("<II", stream.read(8)))
            stream.read(items[-1][1])
        assert items == [(2, 128), (3, 128), (4, 64 * 8 * 4), (5, 64 * 16 * 2), (6, 24), (9, 28)]


def test_its_own_measurement_prints_coefficients_by_physical_antenna(tmp_path):
    with terminal(tmp_path, profile={"samples": 64}, world={"radar": {"range_offset_m": 0.2}}) as board:
        board.say(*SETUP, ONE_FRAME, "measureRangeBiasAndRxChanPhase 1 3 1")
        heard = board.say("sensorStart", end=b"compRangeBias").partition(b"compRangeBiasAndRxChanPhase")[2]
        bias_m, *parts = map(float, heard.partition(b"\n")[0].split())
        chirp = board.radar.describe().chirp
        corrected = echo(board.truth.measure(chirp, 8), chirp, 3.1).ravel() * np.array(parts).view(complex)
    assert bias_m == pytest.approx(0.1, abs=0.03)
    assert np.allclose(corrected / corrected[0], 1, atol=0.05)


def test_the_card_holds_its_tail_back_and_then_reports(tmp_path):
    with (
        terminal(tmp_path, twin={"tail_delay_s": 0.05}) as board,
        socket.socket(type=socket.SOCK_DGRAM) as control,
        socket.socket(type=socket.SOCK_DGRAM) as data,
    ):
        for each, name in ((control, "card_control_port"), (data, "card_data_port")):
            each.bind(("127.0.0.1", board.leads[name]))
            each.settimeout(10)
        for request, reply in {
            "5aa50e000000aaee": "5aa50e000204aaee",
            "5aa50300060001020102031eaaee": "5aa503000000aaee",
            "5aa50b000400350c0000aaee": "5aa50b000000aaee",
            "5aa50b000600c005350c0000aaee": "5aa50b000000aaee",
            "5aa563000000aaee": "5aa563000100aaee",
            "5aa505000000aaee": "5aa505000000aaee",
        }.items():
            for datagram in (b"", b"\x5a\xa5noise", bytes.fromhex(request)):
                control.sendto(datagram, ("127.0.0.2", board.leads["card_control_port"]))
            got, (_, source_port) = control.recvfrom(100)
            assert got.hex() == reply and source_port != board.leads["card_control_port"]
        board.say(*SETUP, ONE_FRAME, "sensorStart")
        datagrams = [data.recv(2048) for _ in range(34)]
        assert [each[:10] for each in datagrams] == [packet(number, b"") for number in range(1, 35)]
        assert [len(each) - 10 for each in datagrams] == [1456] * 33 + [16 * 3 * 4 * 64 * 4 - 33 * 1456]
        assert control.recv(100).hex() == "5aa50a000001aaee"


NUMBERS = st.sampled_from(["0", "1", "-1", "2", "7", "0.5", "600", "1e999", "-1e999", "nan", "x", "1e-320"])


@pytest.mark.filterwarnings("error")
def test_no_bytes_and_no_arguments_kill_it(tmp_path):
    with terminal(tmp_path) as board:
        twin = board.twin

        @given(
            st.binary(max_size=600), st.lists(st.tuples(st.integers(0), st.integers(0), NUMBERS), max_size=3)
        )
        def survives(noise, changes):
            lines = [line.split() for line in [*SETUP, ONE_FRAME, "guiMonitor -1 1 1 1 1 1 1"]]
            for row, column, number in changes:
                words = lines[row % len(lines)]
                words[column % len(words)] = number
            twin.reboot()
            for data in (
                b"\n",
                noise,
                b"\n",
                *(f"{' '.join(words)}\n".encode() for words in lines),
                b"sensorStart\n",
            ):
                twin._hear(data)
            if twin._stream:
                twin._stream.join(0.05)

        board.line.close()
        survives()
        twin.reboot()
        board.rig.connect()
        assert board.radar.capture(1).any()


@pytest.mark.skipif(os.name == "nt", reason="xwr opens its port by path, and Windows has no pty")
@pytest.mark.parametrize(
    ("device", "name", "masks"),
    [
        ("AWR1843", "IWR1843BOOST", (1, 2, 4)),
        ("AWR1843L", "IWR1843BOOST", (1, 4)),
        ("AWR1642", "IWR1642BOOST", (1, 2)),
    ],
)
def test_xwr_streams_from_it(tmp_path, device, name, masks):
    xwr = pytest.importorskip("xwr")
    from xwr.rsp import iq_from_iiqq

    entry = {"board": name, "profile": {"masks": masks}, "twin": {"transport": "pty"}}
    with ti_board(tmp_path, connect=False, real_time=True, **entry) as board:
        leads = board.leads
        radar = {
            "device": device, "port": leads["command_port"], "frequency": 77.0, "idle_time": 50.0,
            "adc_start_time": 7.0, "ramp_end_time": 73.0, "tx_start_time": 1.0, "freq_slope": 30.0,
            "adc_samples": 128, "sample_rate": 4000, "frame_length": 16, "frame_period": 20.0,
        }  # fmt: skip
        capture = {
            "sys_ip": leads["host_address"], "fpga_ip": leads["card_address"], "timeout": 10.0,
            "config_port": leads["card_control_port"], "data_port": leads["card_data_port"],
        }  # fmt: skip
        assert (capture["sys_ip"], capture["fpga_ip"]) == ("127.0.0.1", "127.0.0.2")
        system = xwr.XWRSystem(radar=radar, capture=capture)
        try:
            frames = list(itertools.islice(system.stream(), 5))
            system.stop()
        finally:
            for each in (system.dca.config_socket, system.dca.data_socket, system.xwr.port):
                each.close()
        assert len(frames) == 5 and all(frame.complete for frame in frames) and not board.truth.transmitting
        chirp = board.radar.describe().chirp
        true = echo(board.truth.measure(chirp, 16), chirp, 3.0)
        for frame in frames:
            samples = iq_from_iiqq(np.frombuffer(frame.data, np.int16).reshape(system.config.raw_shape))
            assert np.allclose(echo(samples, chirp, 3.0) / true, 1, atol=0.01)
