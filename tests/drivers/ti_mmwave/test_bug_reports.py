"""Failures that users of other programs have reported. Those that concern files are tested with the readers."""

import socket

import numpy as np
import pytest

from hil.drivers.ti_mmwave.card import Card
from hil.drivers.ti_mmwave.settings import TiSettings
from hil.errors import BadPoint, InstrumentError, TransientFault
from hil.instruments.base import Context
from support.radars import CORNER, FLAWLESS, NO_CARD, echo, ti_board


def test_frames_that_begin_inside_a_packet_are_neither_lost_nor_shifted(tmp_path):
    with ti_board(tmp_path, profile={"samples": 100}) as board:
        assert (16 * 3 * 4 * 100 * 4) % 1456
        assert np.allclose(*board.captured_and_true(5 * 16), atol=1.5)


@pytest.mark.parametrize("entry", [{}, NO_CARD], ids=["card", "data-port"])
def test_the_range_axis_runs_forwards_and_samples_are_signed(tmp_path, entry):
    with ti_board(tmp_path, **entry) as board:
        frame, bin_m = board.radar.capture(1), board.radar.describe().chirp.range_bin_m
        assert np.abs(np.fft.fft(frame[0, 0, 0])).argmax() == round(3.0 / bin_m)
        assert max(frame.real.min(), frame.imag.min()) < -1000


def test_the_card_is_armed_before_the_radar_starts(tmp_path):
    with ti_board(tmp_path) as board:
        sent = []
        board.rig.wire_log = lambda role, direction, data: direction == ">" and sent.append(data)
        board.radar.capture(1)
        assert sent.index(bytes.fromhex("5aa505000000aaee")) == sent.index(b"sensorStart\n") - 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lvds: lvds[: len(lvds) // 2], r"it got 48,048 of 97,552 bytes"),
        (lambda lvds: lvds * 2, r"at byte 99,008 of a capture that should have 98,304"),
        (lambda lvds: b"", r"got 0 of 97,552 bytes.*ribbon cable"),
    ],
    ids=["less", "more", "nothing"],
)
def test_a_stream_of_the_wrong_size_is_reported_with_its_numbers(tmp_path, change, message):
    with ti_board(tmp_path, timeout_s=0.4) as board:
        take = board.twin.card.take
        board.twin.card.take = lambda lvds, *rest: take(change(lvds), *rest)
        with pytest.raises(TransientFault, match=message):
            board.radar.capture(1)


def test_a_short_capture_does_not_wait_for_the_tail(tmp_path):
    with ti_board(tmp_path, twin={"tail_delay_s": 1e6}) as board:
        for chirps in (15, 16):
            assert np.allclose(*board.captured_and_true(chirps), atol=1.5)
        assert [line.split()[4] for line in board.lines if line.startswith("frameCfg")] == ["1", "2"]


def test_junk_in_the_line_buffer_does_not_spoil_the_first_command(tmp_path):
    with ti_board(tmp_path, twin={"junk_at_boot": True}) as board:
        assert board.lines[0] == "sensorStop" and board.lines.count("sensorStop") == 1
        assert board.radar.identify().firmware == "03.05.00.04"


def test_a_profile_for_sdk_2_is_given_the_commands_of_sdk_3(tmp_path):
    more = "adcbufCfg -1 0 0 1 0\ncfarCfg -1 0 0 8 4 4 0 3072\npeakGrouping -1 1 0 1 1 255\ncalibData 0 1 0x1f0000"
    with ti_board(tmp_path, board="IWR1642BOOST", profile={"more": more}) as board:
        assert np.allclose(*board.captured_and_true(1), atol=1.5)
        assert {"calibData 0 1 0x1f0000", "bpmCfg -1 0 0 1", "lowPower 0 1"} <= set(board.lines)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"twin": {"sdk": "02.01.00.04"}}, "SDK 02.01.00.04 for the xWR18xx.*Flash"),
        ({"twin": {"platform": "xWR68xx"}}, "for the xWR68xx.*IWR1843BOOST"),
        (
            {"profile": {"more": "trackingCfg 1 2"}, "extra_commands": ["trackingCfg"]},
            "sent 'trackingCfg 1 2'.*not recognized",
        ),
        ({"profile": {"more": "CQSigImgMonitor 0 127"}}, "sent 'CQSigImgMonitor 0 127'.*Invalid usage"),
    ],
)
def test_other_firmware_is_refused_and_a_failing_line_is_quoted(tmp_path, entry, message):
    with pytest.raises(InstrumentError, match=message) as caught, ti_board(tmp_path, **entry) as board:
        board.radar.capture(1)
    assert not isinstance(caught.value, TransientFault)


def test_a_6843_may_run_the_demo_of_the_64xx(tmp_path):
    with ti_board(tmp_path, board="IWR6843ISK", twin={"platform": "xWR64xx"}) as board:
        assert np.allclose(*board.captured_and_true(1), atol=1.5)


def test_antennas_are_picked_in_software_since_the_masks_are_frozen(tmp_path):
    with ti_board(tmp_path, profile={"masks": (1,), "rx_mask": 1}) as board:
        assert board.radar.capture(1).shape == (1, 1, 1, 128)
        assert "channelCfg 15 7 0" in board.lines


def start_with_other_masks(board):
    board.radar.capture(1)
    firmware, lines = board.twin.firmware, board.lines
    board.twin.reboot()
    for line in lines[lines.index("flushCfg") :]:
        board.twin.firmware.execute(line.replace("channelCfg 15", "channelCfg 3"))
    assert board.twin.firmware is not firmware
    board.radar.close()
    board.radar.open()


def test_masks_frozen_by_another_program_are_freed_through_the_card(tmp_path):
    with ti_board(tmp_path) as board:
        start_with_other_masks(board)
        with pytest.raises(TransientFault, match="has been reset"):
            board.radar.capture(1)
        assert np.allclose(*board.captured_and_true(1), atol=1.5)


def test_without_a_card_the_user_is_asked_to_reset_it(tmp_path):
    with ti_board(tmp_path, timeout_s=0.8, **NO_CARD) as board:
        start_with_other_masks(board)
        for action in (lambda: board.radar.capture(1), board.radar.make_safe):
            with pytest.raises(InstrumentError, match=r"has halted.*reset button.*channelCfg"):
                action()
        board.twin.reboot()
        assert board.radar.capture(1).any()


def test_an_exception_at_the_start_is_not_retried_and_a_reset_makes_it_safe(tmp_path):
    with ti_board(tmp_path, twin={"halts_at_start": True}, timeout_s=1) as board:
        with pytest.raises(InstrumentError, match=r"Exception: .* line 272") as caught:
            board.radar.capture(1)
        assert not isinstance(caught.value, TransientFault)
        assert board.rig.secure() == [] and not board.twin.halted
        assert board.lines.count("sensorStart") == 1


@pytest.mark.parametrize(
    ("name", "signs", "tx", "rx"),
    [
        ("IWR6843ISK", [1, 1, 1, 1], [(0, 1), (2, 0), (4, 1)], [(0, 0), (1, 0), (2, 0), (3, 0)]),
        ("IWR6843ISK-ODS", [1, -1, -1, 1], [(0, 0), (2, 0), (2, 2)], [(0, 0), (0, 1), (1, 1), (1, 0)]),
        ("IWR6843AOP", [1, -1, 1, -1], [(0, 0), (2, 2), (0, 2)], [(1, 1), (1, 0), (0, 1), (0, 0)]),
    ],
)
def test_off_boresight_phases_follow_the_grid_with_each_inversion_once(tmp_path, name, signs, tx, rx):
    target = CORNER | {"azimuth_deg": 25, "elevation_deg": 15, "range_m": 8.0, "cross_section_db": 15}
    with ti_board(tmp_path, board=name, world={"tx": FLAWLESS, "rx": FLAWLESS, "targets": [target]}) as board:
        chirp = board.radar.describe().chirp
        values = echo(board.radar.capture(4), chirp, 8.0)
    column, row = np.moveaxis(np.array(tx)[:, None] + rx, -1, 0)
    azimuth, elevation = np.radians([25, 15])
    half_waves = column * np.sin(azimuth) * np.cos(elevation) + row * np.sin(elevation)
    left = values / signs / np.exp(1j * np.pi * half_waves * chirp.centre_frequency_hz / 62e9)
    assert np.abs(np.angle(left / left[0, 0], deg=True)).max() < 1.5


@pytest.mark.parametrize("entry", [{}, NO_CARD], ids=["card", "data-port"])
@pytest.mark.parametrize("spread_deg", [0, 10])
def test_data_from_before_and_after_a_reboot_is_mixed_only_if_the_phases_held(tmp_path, entry, spread_deg):
    with ti_board(tmp_path, "reboot", twin={"boot_phase_spread_deg": spread_deg}, **entry) as board:
        board.radar.capture(1)
        board.arm()
        with pytest.raises(TransientFault, match="has rebooted"):
            board.radar.capture(1)
        board.radar.reconnect()
        board.world.set_scene([CORNER | {"range_m": 2.0, "azimuth_deg": 30}])
        if spread_deg:
            for _ in range(6):
                with pytest.raises(BadPoint, match=r"leakage has changed.*hil resume"):
                    board.radar.capture(1)
            board.radar.identify()
        assert board.radar.capture(1).any()


@pytest.fixture
def deaf_card():
    """Settings that lead to a socket of the test's own, which never answers."""
    with socket.socket(type=socket.SOCK_DGRAM) as control, socket.socket(type=socket.SOCK_DGRAM) as data:
        for each in (control, data):
            each.bind(("127.0.0.2", 0))
        yield TiSettings(
            board="1843", profile="unused.cfg", command_port="unused", card_address="127.0.0.2",
            host_address="127.0.0.1", card_control_port=control.getsockname()[1],
            card_data_port=data.getsockname()[1], timeout_s=0.05,
        )  # fmt: skip


def test_a_card_that_never_answers_gets_a_list_of_checks(deaf_card):
    first, second = Card(Context("radar"), deaf_card), Card(Context("radar"), deaf_card)
    with pytest.raises(TransientFault, match=r"radar: .*127\.0\.0\.2.*SW2\.5.*127\.0\.0\.1.*mask.*firewall"):
        first.open()
    with pytest.raises(
        InstrumentError, match=f"other program that holds UDP port {deaf_card.card_control_port}"
    ):
        second.open()
    first.close()
    second.close()


def test_many_frames_are_read_in_arbitrary_pieces_past_dirty_padding(tmp_path):
    with ti_board(tmp_path, twin={"split_replies": True}, profile={"samples": 64}, **NO_CARD) as board:
        board.twin.data_line.send(b"\xff" * 16 + b"\x02\x01\x04\x03")
        frame = board.radar.capture(60)
        assert np.abs(frame - frame.mean(axis=0)).max() < 0.1 * np.abs(frame).max()
        assert len(np.unique(frame[:, 0, 0, 0])) == 60
