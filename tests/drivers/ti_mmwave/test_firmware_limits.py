"""Where TI's firmware is narrower, or wider, than its documents."""

import numpy as np
import pytest

from hil.core.mismatch import power_db
from hil.errors import BadPoint, HilWarning, InstrumentError, TransientFault
from support import campaigns
from support.radars import CORNER, FLAWLESS, NO_CARD, echo, profile_text, radar_entry, ti_board


def room(counts):
    """A reflector whose echo has that amplitude in the samples."""
    levels = {"echo_db": 20 * np.log10(9 * counts / 32767), "noise_db": -80, "leakage_db": -60}
    return {"tx": FLAWLESS, "rx": FLAWLESS, "radar": levels}


@pytest.mark.parametrize(
    ("name", "full_counts"), [("IWR1843BOOST", 1220), ("IWR6843ISK", 2450), ("IWR6843ISK-ODS", 2450)]
)
def test_an_echo_that_overfills_the_range_fft_is_seen_to_clip(name, full_counts, tmp_path):
    entry = {"board": name, "profile": {"samples": 256}, **NO_CARD}
    with ti_board(tmp_path, world=room(0.8 * full_counts), **entry) as board:
        board.radar.capture(1)
    with (
        ti_board(tmp_path, world=room(1.28 * full_counts), **entry) as board,
        pytest.raises(BadPoint, match="clipped"),
    ):
        board.radar.capture(1)


def test_with_a_card_a_strong_echo_is_verified_at_less_power(tmp_path):
    with ti_board(tmp_path, world=room(5600), profile={"samples": 256}) as board:
        chirp = board.radar.describe().chirp
        raw, corrected = (
            echo(frame, chirp, 3.0)[::2]
            for frame in (board.radar.capture(1), board.radar.capture_corrected())
        )
        assert (
            power_db(
                1
                - abs(np.vdot(raw, corrected)) ** 2
                / np.vdot(raw, raw).real
                / np.vdot(corrected, corrected).real
            )
            < -45
        )
        assert np.abs(echo(board.radar.capture(1), chirp, 3.0)) == pytest.approx(5600, rel=0.05)


def test_a_step_of_the_common_gain_at_a_start_is_reported(tmp_path):
    with ti_board(tmp_path, twin={"steps_at_point": 1}) as board:
        board.radar.capture(1)
        board.arm()
        with pytest.warns(HilWarning, match=r"\+2\.0 dB and \+2[456] deg"):
            board.radar.capture(1)


def test_a_step_before_the_background_does_not_spoil_the_calibration(tmp_path):
    def captures(**more):
        return campaigns.turn(13, [{"capture": {"chirps": 1, "target": {"range_m": 3}, **more}}])

    steps = [
        {"prompt": {"message": "Set up the reflector.", "scene": [CORNER]}}, captures(),
        {"prompt": {"message": "Take it away.", "scene": []}}, captures(background=True), {"calibrate": "angle-table"},
    ]  # fmt: skip
    clutter = [{"cross_section_db": -6, "range_m": 3.02, "azimuth_deg": 25}]
    found = []
    for twin in ({}, {"steps_at_point": 13}):
        table = {"driver": "simulated", "travel": ["-90 deg", "90 deg"]}
        instruments = {"radar": radar_entry(tmp_path, twin=twin), "turntable": table}
        bench = {
            "instruments": instruments,
            "world": {"clutter": clutter, "radar": {"noise_db": -65, "range_offset_m": 0.13}},
        }
        result = campaigns.run({"steps": steps}, bench, tmp_path / f"run{len(found)}", dry_run=True)
        found.append(result.calibration.response(np.linspace(-40, 40, 9)).reshape(9, -1))
    steady, stepped = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in found)
    assert power_db(np.mean(1 - np.abs(np.sum(steady.conj() * stepped, axis=1)) ** 2)) < -45


def test_the_ods_demo_sends_all_twelve_channels_and_the_others_say_what_they_lack(tmp_path):
    with ti_board(tmp_path, board="IWR6843ISK-ODS", **NO_CARD) as board:
        assert board.radar.capture(1).shape[1:3] == (3, 4) and board.radar.caveats() == []
        assert board.radar._sensor.platform == "xWR68xx_AOP"
    with ti_board(tmp_path, connect=False, **NO_CARD) as board:
        assert "does not send TX2" in board.radar.caveats()[0]


@pytest.mark.parametrize("card", [{}, NO_CARD], ids=["card", "no card"])
@pytest.mark.parametrize(
    "profile",
    [{"loops": 8}, {"samples": 63}, {"samples": 127}, {"more": "cfarCfg -1 1 0 8 4 4 1 15 0"}],
    ids=["8 loops", "63 samples", "127 samples", "a wide Doppler window"],
)
def test_what_the_firmware_can_run_is_run(profile, card, tmp_path):
    with ti_board(tmp_path, profile=profile, **card) as board:
        assert board.radar.capture(1).shape[-1] == board.radar.describe().chirp.samples


def test_bpm_chirps_become_turns(tmp_path):
    text = profile_text(start_ghz=60, masks=(5, 5), more="bpmCfg -1 1 0 1")
    (tmp_path / "bpm.cfg").write_text(text)
    with ti_board(tmp_path, board="IWR6843ISK", profile=tmp_path / "bpm.cfg") as board:
        assert np.allclose(*board.captured_and_true(2), atol=1.5)
        assert board.radar.describe().transmitters == (1, 3) and "bpmCfg -1 0 0 1" in board.lines


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" 16 1 20 ", " 200 1 200 "),
        (" 77 50 7 73 0 0 30 ", " 80 50 7 73 0 0 -30 "),
        (" 0 4 2 3 ", " 0 8 4 3 "),
    ],
)
def test_the_twin_refuses_what_the_firmware_refuses(old, new, tmp_path):
    with ti_board(tmp_path) as board:
        commands = board.radar._setup.raw_burst(1).commands
        board.radar._sensor.configure(changed := tuple(line.replace(old, new) for line in commands))
        assert changed != commands
        with pytest.raises(InstrumentError, match="cannot run this profile"):
            board.radar._sensor.start()


def test_the_card_is_given_time_to_lock(tmp_path):
    with (
        ti_board(tmp_path, twin={"lock_s": 0.05}, timeout_s=0.2) as board,
        pytest.raises(TransientFault, match="got 0 of"),
    ):
        board.radar.capture(1)
