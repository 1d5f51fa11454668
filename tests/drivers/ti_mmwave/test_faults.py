"""Whatever goes wrong, the TI driver gives the right samples or an error, and can stop the sensor."""

import numpy as np
import pytest

from hil.drivers.links.serial_link import SerialLink
from hil.errors import BadPoint, TransientFault
from support.radars import NO_CARD, ti_board

BOTH_PATHS = pytest.mark.parametrize("entry", [{}, NO_CARD], ids=["card", "data-port"])


def is_stopped(board):
    return board.twin.firmware.state.name != "STARTED" and not board.truth.transmitting


@BOTH_PATHS
@pytest.mark.parametrize(
    "fault", ["timeout", "garbled-reply", "late-reply", "dropped-link", "reboot", "lost-packets"]
)
def test_a_passing_fault_is_transient_and_the_next_try_is_right(tmp_path, entry, fault):
    with ti_board(tmp_path, fault, timeout_s=0.4, **entry) as board:
        board.world.begin_point(0, 0.0)
        sound = board.radar.capture(3)
        board.arm()
        with pytest.raises(TransientFault, match=r"^radar: "):
            board.radar.capture(3)
        board.radar.reconnect()
        assert is_stopped(board)
        board.world.begin_point(0, 0.0)
        assert np.array_equal(board.radar.capture(3), sound)
        assert board.lines.count("flushCfg") == (2 if fault == "reboot" else 1)


def test_a_lost_packet_is_named_even_if_the_chirps_asked_for_are_whole(tmp_path):
    with ti_board(tmp_path, "lost-packets") as board:
        board.arm()
        with pytest.raises(TransientFault, match="lost 1 of 67 packets, first number 34"):
            board.radar.capture(1)


def test_an_overrun_that_the_card_reports_spoils_the_capture(tmp_path):
    with ti_board(tmp_path) as board:
        take, card = board.twin.card.take, board.twin.card
        card.take = lambda *frame: (card.report(1 << 9), take(*frame))
        with pytest.raises(TransientFault, match="LVDS buffer"):
            board.radar.capture(1)


def test_clipped_range_profiles_are_a_bad_point(tmp_path):
    with ti_board(tmp_path, "clipping", **NO_CARD) as board:
        board.arm()
        with pytest.raises(BadPoint, match="clipped"):
            board.radar.capture(2)
        assert board.radar.capture(2).any()


def test_a_radar_that_has_gone_silent_is_still_told_to_stop_and_is_in_doubt(tmp_path):
    with ti_board(tmp_path, "silence", timeout_s=0.2) as board:
        board.radar.capture(1)
        board.twin.firmware.execute("sensorStart 0")
        board.arm()
        with pytest.raises(TransientFault):
            board.radar.make_safe()
        assert is_stopped(board)


def test_a_sensor_left_running_and_printing_is_stopped_on_opening(tmp_path):
    with ti_board(tmp_path) as board:
        board.radar.capture(1)
        board.radar.close()
        lines = board.lines
        for line in lines[lines.index("flushCfg") : -1]:
            board.twin.firmware.execute(
                line.replace("16 1 20", "16 0 7").replace("Phase 0 1.5 0.2", "Phase 1 3 1")
            )
        assert not is_stopped(board)
        board.radar.open()
        assert is_stopped(board)
        assert np.allclose(*board.captured_and_true(1), atol=1.5)


@BOTH_PATHS
def test_make_safe_stops_it_after_an_interrupt_at_any_byte(tmp_path, monkeypatch, entry):
    write, budget = SerialLink.write, [np.inf]

    def cut_short(link, data):
        allowed, budget[0] = budget[0], budget[0] - len(data)
        write(link, data[: int(min(allowed, len(data)))])
        if budget[0] <= 0:
            budget[0] = np.inf
            raise KeyboardInterrupt

    monkeypatch.setattr(SerialLink, "write", cut_short)
    with ti_board(tmp_path, profile={"samples": 64}, timeout_s=0.4, **entry) as board:
        board.world.begin_point(0, 0.0)
        sound = board.radar.capture(1)
        for allowed in range(len("sensorStart 0\nsensorStop\n") + 1):
            budget[0] = allowed
            with pytest.raises(KeyboardInterrupt):
                board.radar.capture(1)
            board.radar.make_safe()
            assert is_stopped(board) and not (board.twin.card and board.twin.card.recording)
            board.world.begin_point(0, 0.0)
            assert np.array_equal(board.radar.capture(1), sound)


def test_a_reboot_between_captures_is_noticed(tmp_path):
    with ti_board(tmp_path) as board:
        board.radar.capture(1)
        board.twin.reboot()
        with pytest.raises(TransientFault, match="has rebooted"):
            board.radar.capture(1)
        assert np.allclose(*board.captured_and_true(1), atol=1.5)


def test_a_configuration_that_was_cut_short_is_sent_again_whole(tmp_path, monkeypatch):
    write = SerialLink.write

    def cut_short(link, data):
        write(link, data[:14] if data.startswith(b"frameCfg") else data)
        if data.startswith(b"frameCfg"):
            raise KeyboardInterrupt

    with ti_board(tmp_path) as board:
        board.radar.capture(1)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(SerialLink, "write", cut_short)
            board.radar.capture(40)
        board.radar.make_safe()
        assert np.allclose(*board.captured_and_true(1), atol=1.5)
