"""The TI driver against its twin, when nothing goes wrong."""

import os
import sys
import time

import numpy as np
import pytest

import hil
from hil.drivers.links.udp_link import UdpLink
from hil.errors import InputError
from support.radars import CORNER, FLAWLESS, NO_CARD, echo, ti_board

UNITY = "compRangeBiasAndRxChanPhase 0.0" + " 1 0" * 12


def test_exact_bytes(tmp_path):
    with ti_board(tmp_path) as board:
        board.twin.port.received.clear()
        board.twin.card.requests.clear()
        board.radar.capture(1)
        assert bytes(board.twin.port.received).decode().split("\n") == [
            "sensorStop", "queryDemoStatus", "flushCfg", "dfeDataOutputMode 1", "channelCfg 15 7 0", "adcCfg 2 1",
            "adcbufCfg -1 0 1 1 1", "lowPower 0 0", "profileCfg 0 77 50 7 73 0 0 30 1 128 4000 0 0 30",
            "chirpCfg 0 0 0 0 0 0 0 1", "chirpCfg 1 1 0 0 0 0 0 4", "chirpCfg 2 2 0 0 0 0 0 2",
            "frameCfg 0 2 16 1 20 1 0", "cfarCfg -1 0 2 8 4 3 0 15 0", "cfarCfg -1 1 0 4 2 3 1 15 0",
            "cfarFovCfg -1 0 0 8", "cfarFovCfg -1 1 -1 1", "multiObjBeamForming -1 0 0.5",
            "aoaFovCfg -1 -90 90 -90 90", "analogMonitor 0 0", "calibData 0 0 0", "clutterRemoval -1 0",
            "calibDcRangeSig -1 0 -5 8 256", "extendedMaxVelocity -1 0", "measureRangeBiasAndRxChanPhase 0 1.5 0.2",
            "lvdsStreamCfg -1 0 1 0", "guiMonitor -1 0 0 0 0 0 0", UNITY, "sensorStart", "sensorStop", "",
        ]  # fmt: skip
        assert [request.hex(" ").upper() for request in board.twin.card.requests if request[2] != 0x09] == [
            "5A A5 01 00 00 00 AA EE",
            "5A A5 03 00 06 00 01 02 01 02 03 1E AA EE",
            "5A A5 0B 00 06 00 BE 05 35 0C 00 00 AA EE",
            "5A A5 05 00 00 00 AA EE",
            "5A A5 06 00 00 00 AA EE",
        ]
        board.twin.port.received.clear()
        board.radar.capture(4)
        assert board.twin.port.received == b"sensorStart 0\nsensorStop\n"


def test_opening_identifies_it_and_radiates_nothing(tmp_path):
    with ti_board(tmp_path) as board:
        identity = board.radar.identify()
        assert (identity.model, identity.firmware) == ("IWR1843BOOST", "03.05.00.04")
        assert identity.state["card_firmware"] == "2.8"
        assert set(board.lines) == {"sensorStop", "version", "queryDemoStatus"}
        assert board.radar.files() == [tmp_path / "radar.cfg"]
        board.world.set_unit("another")
        assert board.radar.identify().serial != identity.serial


@pytest.mark.parametrize(
    ("profile", "transmitters", "receivers"),
    [
        ({"masks": (4, 2, 1)}, (1, 2, 3), (1, 2, 3, 4)),
        ({"masks": (4, 1), "rx_mask": 10, "samples": 182}, (1, 3), (2, 4)),
        ({"masks": (1, 1, 2, 2), "samples": 70}, (1, 2), (1, 2, 3, 4)),
        ({"masks": (2,), "samples": 64}, (2,), (1, 2, 3, 4)),
    ],
)
def test_raw_samples_arrive_unchanged_in_the_order_of_the_antennas(
    tmp_path, profile, transmitters, receivers
):
    with ti_board(tmp_path, profile=profile) as board:
        description = board.radar.describe()
        assert (description.transmitters, description.receivers) == (transmitters, receivers)
        for chirps in (1, 15, 16, 33):
            frame, true = board.captured_and_true(chirps)
            assert (
                np.abs(frame - true).max() <= 1.5
            )  # the two chirps agree only to rounding, and so may a count
            assert np.mean(frame != true) < 1e-3


def test_the_slope_is_the_one_that_the_chip_makes(tmp_path):
    with ti_board(tmp_path, profile={"slope": 50}, connect=False) as board:
        chirp = board.radar.describe().chirp
        assert chirp.slope_hz_per_s == pytest.approx(1035 * 48.2798e9, rel=1e-6)
        assert chirp.start_frequency_hz == pytest.approx(77e9 + 7e-6 * chirp.slope_hz_per_s)


@pytest.mark.parametrize("odd_slopes", ["kept", "rounded-down"])
def test_an_odd_slope_is_never_asked_of_a_60_ghz_chip(tmp_path, odd_slopes):
    with ti_board(
        tmp_path, board="IWR6843ISK", profile={"slope": 30.03}, twin={"odd_slopes": odd_slopes}
    ) as board:
        assert board.radar.describe().chirp.slope_hz_per_s == pytest.approx(828 * 36.2098e9, rel=1e-5)
        assert np.allclose(*board.captured_and_true(1), atol=1.5)


@pytest.mark.parametrize(
    "twin",
    [
        {"tail": "padded", "tail_delay_s": 0},
        {"tail": "padded", "stop_sends_tail": True},
        {"stop_sends_tail": True},
        {"start_zeroes_counters": False},
        {"deaf_requests": 1},
        {"shuffles_packets": True},
        {"sdk": "03.03.00.03"},
    ],
    ids=str,
)
def test_uncertain_behaviours_are_tolerated(tmp_path, twin):
    with ti_board(tmp_path, twin=twin, timeout_s=1) as board:
        for chirps in (1, 20, 1):
            assert np.allclose(*board.captured_and_true(chirps), atol=1.5)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the buffer holds the whole burst")
def test_no_packet_is_lost_to_a_small_buffer_and_a_slow_reader(tmp_path, monkeypatch):
    listen = UdpLink._listen

    def late(link, *sockets):
        if link.port == board.leads["card_data_port"]:
            time.sleep(0.3)
        listen(link, *sockets)

    monkeypatch.setattr(UdpLink, "reserve", lambda link, size_bytes: 212992)
    monkeypatch.setattr(UdpLink, "_listen", late)
    with ti_board(tmp_path, connect=False) as board:
        board.rig.connect()
        assert np.allclose(*board.captured_and_true(200), atol=1.5)


def test_a_small_buffer_and_a_hot_profile_are_diagnosed(tmp_path, monkeypatch):
    monkeypatch.setattr(UdpLink, "reserve", lambda link, size_bytes: 65536)
    with ti_board(tmp_path, profile={"period_ms": 8}) as board:
        heat, buffer = board.radar.diagnose()
        assert "half of each frame" in heat and "rmem_max" in buffer


@pytest.mark.parametrize(
    ("name", "transmitters"),
    [
        ("IWR1843BOOST", (1, 3)),
        ("IWR1642BOOST", (1, 2)),
        ("IWR6843AOP", (1, 2, 3)),
        ("AWR1843AOP", (1, 2, 3)),
    ],
)
def test_range_profiles_give_the_samples_of_the_chirp_described(tmp_path, name, transmitters):
    world = {"radar": {"noise_db": -200}, "targets": [CORNER | {"azimuth_deg": 20, "elevation_deg": 10}]}
    profile = {"samples": 200, "period_ms": 10} | ({} if "1642" in name else {"masks": (2, 4, 1)})
    twin = {"empty_point_list": True, "profile_gain": 4}
    with ti_board(tmp_path, board=name, profile=profile, world=world, twin=twin, **NO_CARD) as board:
        description = board.radar.describe()
        assert description.transmitters == transmitters and description.geometry.shape == (
            len(transmitters),
            4,
        )
        assert description.chirp.samples == 140 and description.adc_full_scale is None
        frame, true = board.captured_and_true(2)
        signs = np.array([1, -1, 1, -1] if name == "IWR6843AOP" else [1, 1, 1, 1])[:, None]
        assert np.linalg.norm(
            frame / (4 if "1642" in name else 4 * 7.5 / 16) * signs - true
        ) < 0.02 * np.linalg.norm(true)


def test_the_profiles_own_processing_cannot_spoil_the_samples(tmp_path):
    more = f"clutterRemoval -1 1\nmeasureRangeBiasAndRxChanPhase 1 3 1\n{UNITY.replace('1 0 1 0', '1 0 0 1')}"
    with ti_board(tmp_path, profile={"more": more}, **NO_CARD) as board:
        chirp = board.radar.describe().chirp
        plain, true = (echo(frame, chirp, 3.0) for frame in board.captured_and_true(1))
        assert np.allclose(plain / true, np.blackman(128).sum() / 4 * 7.5 / 16, rtol=0.01)
        assert np.allclose(
            echo(board.radar.capture_corrected(), chirp, 3.0) / plain, [1, 1j, 1, 1j], atol=0.02
        )


def boresight_calibration(board):
    description = board.radar.describe()
    fields = {
        "samples": board.radar.capture(4)[None],
        "azimuth_deg": [0.0],
        **vars(description.geometry),
        **{name: value for name, value in vars(description.chirp).items() if name != "samples"},
    }
    return hil.calibrate("boresight", fields)


@pytest.mark.parametrize(
    ("entry", "corrected"),
    [
        ({}, [0, 2]),
        ({"board": "IWR6843AOP", "profile": {"masks": (4, 1, 2)}}, [0, 1, 2]),
        ({"board": "IWR6843ISK-ODS", **NO_CARD}, [0, 1, 2]),
        ({"board": "IWR1642BOOST"}, [0, 1]),
        ({"profile": {"masks": (4,), "rx_mask": 6}}, [0]),
    ],
)
def test_the_ti_line_loaded_through_the_driver_flattens_the_boresight_phases(tmp_path, entry, corrected):
    with ti_board(tmp_path, **entry) as board:
        chirp = board.radar.describe().chirp

        def spread_deg():
            values = echo(board.radar.capture_corrected(), chirp, 3.0)
            assert np.flatnonzero(np.isfinite(values).all(axis=1)).tolist() == corrected
            return np.ptp(np.angle(values[corrected] / values[0, 0], deg=True))

        assert spread_deg() > 10
        line = board.radar.load_calibration(boresight_calibration(board))
        assert board.lines[-1] == line and len(line) < 255
        assert spread_deg() < 1.5


def test_a_loaded_calibration_is_left_in_the_device_and_not_given_to_the_next(tmp_path):
    with ti_board(tmp_path, **NO_CARD) as board:
        board.radar.identify()
        line = board.radar.load_calibration(boresight_calibration(board))
        board.radar.capture(1)
        board.radar.close()
        assert board.twin.firmware.held[line.split()[0]] == [float(word) for word in line.split()[1:]]
        board.world.set_unit("another")
        board.radar.open()
        board.radar.identify()
        board.radar.capture_corrected()
        assert board.lines[-3] == UNITY


def test_a_calibration_of_another_radar_is_refused(tmp_path):
    with ti_board(tmp_path, board="IWR6843ISK") as board:
        other_band = boresight_calibration(board)
    with ti_board(tmp_path, profile={"masks": (1,)}) as board:
        other_array = boresight_calibration(board)
    with ti_board(tmp_path) as board:
        for calibration, cause in ((other_band, "is for 60"), (other_array, "has 1 TX")):
            with pytest.raises(InputError, match=cause):
                board.radar.load_calibration(calibration)


@pytest.mark.parametrize("entry", [{}, NO_CARD], ids=["card", "data-port"])
def test_a_capture_takes_the_simulated_time_that_is_predicted(tmp_path, entry):
    with ti_board(tmp_path, world={"tx": FLAWLESS}, **entry) as board:
        for chirps in (1, 18):
            began_s = board.rig.clock.now()
            board.radar.capture(chirps)
            assert board.rig.clock.now() - began_s == pytest.approx(
                board.radar.describe().capture_seconds(chirps)
            )


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pty")
@pytest.mark.parametrize("entry", [{}, NO_CARD], ids=["card", "data-port"])
def test_over_ptys_in_real_time(tmp_path, entry):
    with ti_board(tmp_path, twin={"transport": "pty"}, real_time=True, **entry) as board:
        assert board.leads["command_port"].startswith("/dev/")
        chirp = board.radar.describe().chirp
        for chirps in (2, 1) if entry else (20, 1):
            values, true = (echo(frame, chirp, 3.0) for frame in board.captured_and_true(chirps))
            assert np.abs(np.angle(values / true)).max() < 0.02
