"""Profiles and settings are judged before anything opens."""

import socket

import numpy as np
import pytest

from hil.bench.bench import load_bench
from hil.errors import InputError, InstrumentError
from support.radars import NO_CARD, profile_text, radar_entry, ti_board

USERS_PROFILES = {
    "capturestd_xwr18xx.cfg": ("IWR1843BOOST", None),
    "rospkg_1642es2_short_range.cfg": ("IWR1642BOOST", None),
    "cpsl_1843_RadVel_10Hz.cfg": ("IWR1843BOOST", None),
    "cpsl_6843_RadVel_ods_10Hz.cfg": ("IWR6843ISK-ODS", None),
    "rospkg_1443es1_mid_range_3d.cfg": ("IWR1843BOOST", "written for an xWR14xx"),
    "rospkg_1443es1_short_range_3d.cfg": ("IWR1843BOOST", "written for an xWR14xx"),
}


def described(folder, **entry):
    return load_bench({"instruments": {"radar": radar_entry(folder, **entry)}}).instruments["radar"]


@pytest.mark.parametrize("name", USERS_PROFILES)
def test_each_users_profile_captures_or_is_refused_by_name(tmp_path, shared_data, name):
    path, (board_name, refusal) = shared_data / "measured" / "ti-profiles" / name, USERS_PROFILES[name]
    assert {each.name for each in path.parent.glob("*.cfg")} == set(USERS_PROFILES)
    if refusal:
        with pytest.raises(InputError, match=f"{name}: .*{refusal}"):
            described(tmp_path, board=board_name, profile=path)
        return
    with ti_board(tmp_path, board=board_name, profile=path) as board:
        if "cpsl" not in name:
            assert board.radar.describe().chirp.slope_hz_per_s == pytest.approx(69.9574e12, rel=1e-6)
        assert np.allclose(*map(np.abs, board.captured_and_true(2)), atol=1.5)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"profile": {"start_ghz": 60}}, "must stay within 76 to 78 or 77 to 81 GHz"),
        ({"profile": {"start_ghz": 76.5}}, "sweeps 76.5 to 78.68"),
        ({"profile": {"samples": 32}}, "32 samples"),
        ({"profile": {"loops": 4}}, "4 loops"),
        (
            {"profile": {"samples": 256, "loops": 128, "rx_mask": 3, "period_ms": 200}},
            "1536 KiB.*at most 84 loops",
        ),
        ({"board": "IWR6843ISK", "profile": {"samples": 256, "loops": 80, "period_ms": 200}}, "has 768 KiB"),
        ({"profile": {"start_ghz": 80, "slope": -30}}, "sweeps downward"),
        ({"profile": {"more": "trackingCfg 1 2 800 30 46 96 55"}}, "no command trackingCfg"),
        ({"profile": {"more": "chirpComnCfg 8 0 0 256 4 28 0"}}, "xWRLx432 family"),
        ({"board": "IWRL6432BOOST"}, "cannot drive the IWRL6432BOOST.*Record with TI's tools"),
        ({"board": "AWR2944EVM"}, "cannot drive the AWR2944EVM.*driver: python"),
        ({"board": "IWR6843ISK", "profile": {"loops": 18}}, "18 loops"),
        ({"profile": {"period_ms": 5}}, "5.904 ms that its chirps take"),
        ({"profile": {"more": "adcCfg 1 1"}}, "16-bit complex"),
        ({"profile": {"more": "guiMonitor " + "1 " * 200}}, "no command for a radar"),
        ({"board": "IWR1642BOOST", "profile": {"masks": (1, 4)}}, "TX3, which the IWR1642BOOST lacks"),
        ({"profile": {"masks": (2,)}, **NO_CARD}, "TX2 alone"),
        ({"board": "IWR1443BOOST"}, "no demo for the xWR14xx"),
        ({"board": "IWR1834"}, "no board 'IWR1834'.*IWR1843BOOST"),
        ({"host_address": None}, "both card_address and host_address"),
        ({"data_port": None, **NO_CARD}, "or data_port"),
        ({"data_port": "COM3"}, "two serial ports"),
        ({"card_address": "my-card"}, "no IPv4 address"),
        ({"host_address": "0.0.0.0"}, "not the address of one machine"),
        ({"card_address": "255.255.255.255"}, "not the address of one machine"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        described(tmp_path, **entry)


def test_a_missing_profile_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.cfg"):
        described(tmp_path, profile=tmp_path / "absent.cfg")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_saved_on_windows_sends_the_same_commands(tmp_path, encoding):
    path = tmp_path / "saved.cfg"
    text = "% 77 GHz, 64 µs\n" + profile_text().replace(" ", "\t ").replace("\n", " % é\n")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    sent = []
    for profile in (None, path):
        with ti_board(tmp_path, profile=profile) as board:
            board.radar.capture(1)
            sent.append(board.lines)
    assert sent[0] == sent[1]


def test_a_placeholder_is_refused_before_any_socket_or_port_opens(tmp_path, monkeypatch):
    radar = described(tmp_path)
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, None)
    monkeypatch.setattr("serial.Serial", None)
    with pytest.raises(InstrumentError, match=r"placeholder card\.invalid.*--dry-run"):
        radar.open()
    radar.make_safe()
    radar.close()


def test_the_pitch_scales_the_boards_geometry(tmp_path):
    positions_m = described(tmp_path, pitch_m="1.95 mm").describe().geometry.rx_positions_m
    assert np.allclose(np.diff(positions_m[:, 0]), -1.95e-3)
