import tracemalloc

import numpy as np
import pytest

import hil
from hil.formats.raw import frames as frame_reader
from support.cli import hil_command
from support.user_files import (
    FRAME_BYTES,
    PROFILE,
    TI_GAINS,
    demo_bytes,
    load_cleanly,
    load_with_notes,
    packet_records,
    ti_frames,
)

FRAMES = ti_frames(15, frames=4)
STREAM = demo_bytes(FRAMES)
ANGLES = [-30, -20, -10, 0, 10, 20, 30]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "radar.cfg").write_text(PROFILE)
    return tmp_path


def load(folder, files, **options):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return load_with_notes(folder, **{"board": "IWR1843BOOST"} | options)


def chirps(frames):
    return frames.reshape(1, -1, 3, 4, 64)


def shuffled_records():
    records = packet_records(STREAM)
    return b"".join([records[1], records[0], *records[2:9], records[4], *records[9:]])


@pytest.mark.parametrize(
    "files",
    [
        {"ADC DATA é.BIN": STREAM},
        {f"adc_Raw_{n}.bin": STREAM[n * 2001 : (n + 1) * 2001] for n in range(13)},
        {"adc_Raw_0.bin": shuffled_records()},
        {"adc_Raw_0.bin": shuffled_records()[:9001], "adc_Raw_1.bin": shuffled_records()[9001:]},
    ],
    ids=["plain", "split", "records", "split records"],
)
def test_every_kind_of_file_gives_the_same_samples(folder, files):
    np.testing.assert_array_equal(load(folder, files)[0].samples, chirps(FRAMES))


@pytest.mark.parametrize(("order", "their_swap"), [("qi", False), ("iq", True)])
def test_xwr_reads_the_same_samples(folder, order, their_swap):
    from xwr.rsp import iq_from_iiqq

    words = np.random.default_rng(0).integers(-30000, 30000, (4, 3, 4, 128), dtype="int16")
    capture, _ = load(folder, {"adc.bin": words.tobytes()}, iq_order=order)
    np.testing.assert_array_equal(
        capture.samples[0][:, [0, 2, 1]], iq_from_iiqq(words, sample_swap=their_swap)
    )


def test_the_packets_of_a_real_card_peak_in_bin_59(folder, shared_data):
    profile = PROFILE.replace("7 40 0 0 70 1 64 2500", "7 60 0 0 60 1 256 5209").replace("0 2 2 0", "0 1 2 0")
    (folder / "radar.cfg").write_text(profile)
    inputs = (shared_data / "measured/dca1000/test_one_frame.pcap", folder / "radar.cfg")
    capture, notes = load_with_notes(*inputs, board="IWR1843BOOST")
    assert np.abs(np.fft.fft(capture.samples[0, 0, 0, 0])).argmax() == 59
    assert "swapped" not in notes
    assert "I and Q look swapped" in load_with_notes(*inputs, board="IWR1843BOOST", iq_order="iq")[1]


@pytest.mark.parametrize(
    "content",
    [
        STREAM[: 5 * 1456] + bytes(1456) + STREAM[6 * 1456 :],
        b"".join(packet_records(STREAM)[:5] + packet_records(STREAM)[6:]),
    ],
    ids=["zero-filled", "records"],
)
def test_a_frame_with_a_lost_packet_is_left_out(folder, content):
    capture, notes = load(folder, {"adc.bin": content})
    np.testing.assert_array_equal(capture.samples, chirps(FRAMES[[0, 2, 3]]))
    assert "lost packets in 1 of 4 frames" in notes


@pytest.mark.parametrize(
    "content", [STREAM[:-2], b"".join(packet_records(STREAM))[:-2]], ids=["plain", "records"]
)
def test_a_truncated_file_is_never_reshaped_in_silence(folder, content):
    with pytest.raises(hil.InputError, match=f"3 frames of {FRAME_BYTES:,} bytes .* cut short"):
        load(folder, {"adc.bin": content})
    capture, notes = load(folder, {}, drop_partial_frame=True)
    np.testing.assert_array_equal(capture.samples, chirps(FRAMES[:3]))
    assert "left out" in notes


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"a_0.bin": STREAM, "a_2.bin": STREAM}, {}, "part 1 is missing"),
        ({"a.bin": STREAM}, {"board": None}, "--set board=NAME .*IWR1843BOOST"),
        ({"a.bin": STREAM}, {"board": "IWR6843ISK"}, "which the IWR6843ISK cannot"),
        ({"a.bin": STREAM}, {"azimuth_deg": [0, 1, 2]}, "do not divide among 3 points"),
        ({"a.bin": STREAM, "b.bin": STREAM}, {"azimuth_deg": [0, 1, 2]}, "3 values for 2 recordings"),
        ({"a.bin": b"\xdc\x0a\xda\x0c" + STREAM[4:]}, {}, "LVDS headers"),
        ({"a.bin": bytes(len(STREAM))}, {}, "only zeros"),
        ({"a.bin": STREAM, "radar.cfg": PROFILE.replace("adcbuf", "%").encode()}, {}, "iq_order=qi"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(folder, files, options, message):
    with pytest.raises(hil.InputError, match=message):
        load(folder, files, **options)


def test_angles_come_from_names_a_list_a_table_or_the_order_of_frames(folder):
    expected = np.concatenate([chirps(ti_frames(angle)) for angle in ANGLES])
    streams = [demo_bytes(ti_frames(angle)) for angle in ANGLES]
    for number, (angle, stream) in enumerate(zip(ANGLES, streams, strict=True)):
        (folder / f"az{angle}_Raw_0.bin").write_bytes(stream[:5000])
        (folder / f"az{angle}_Raw_1.bin").write_bytes(stream[5000:])
        (folder / f"point_{number + 5}.bin").write_bytes(stream)
    (folder / "all.bin").write_bytes(b"".join(streams))
    (folder / "list.csv").write_text(
        "File;Azimuth (°)\n" + "".join(f"point_{n + 5}.bin;{a},0\n" for n, a in enumerate(ANGLES))
    )
    for name, options in {
        "az*.bin": {"name_pattern": "az{azimuth_deg}.bin"},
        "point_*.bin": {"azimuth_deg": ANGLES},
        "list.csv": {},
        "all.bin": {"azimuth_deg": {"from": -30, "to": 30, "step": 10}},
    }.items():
        capture = load_cleanly(folder / name, profile=folder / "radar.cfg", board="IWR1843BOOST", **options)
        np.testing.assert_array_equal(capture.samples[capture.azimuth_deg.argsort()], expected, err_msg=name)
    as_a_shell_sorts = sorted(folder.glob("point_*.bin"))
    _, notes = load_with_notes(
        *as_a_shell_sorts, folder / "radar.cfg", board="IWR1843BOOST", azimuth_deg=ANGLES
    )
    assert "alphabetical" in notes


def test_from_raw_files_to_a_ti_line_that_flattens_boresight(folder):
    for angle in ANGLES:
        (folder / f"turned {-angle}.bin").write_bytes(demo_bytes(ti_frames(angle)))
    (folder / "array.yaml").write_text("board: IWR1843BOOST\nname_pattern: turned {azimuth_deg}\n")
    command = (
        "import",
        folder,
        "--array",
        folder / "array.yaml",
        "--out",
        folder / "out/sweep.mat",
        "--force",
    )
    assert "azimuth looks reversed" in hil_command(*command).err
    assert hil_command(*command, "--set", "reverse_azimuth=true").err == ""
    again = load_cleanly(folder / "out/sweep.mat", reverse_azimuth=True, iq_order="qi")
    assert sorted(again.azimuth_deg) == ANGLES
    calibration = hil.calibrate("boresight", folder / "out/sweep.mat")
    assert (calibration.provenance["board"], calibration.provenance["iq_order"]) == ("IWR1843BOOST", "qi")
    with pytest.warns(hil.HilWarning, match="range bias is 0"):
        line = hil.export(calibration, folder / "line.cfg")["line"]
    flattened = np.array(line.split()[2:], float).view(complex).reshape(3, 4) * TI_GAINS
    np.testing.assert_allclose(flattened / flattened[0, 0], 1, atol=0.2)


def test_a_background_file_is_read_as_the_data_is(folder):
    (folder / "empty").mkdir()
    (folder / "empty/room.bin").write_bytes(demo_bytes(ti_frames(50)))
    files = {f"az{angle}.bin": demo_bytes(ti_frames(angle) + ti_frames(50)) for angle in (0, 10)}
    capture, _ = load(folder, files, name_pattern="az{azimuth_deg}", background=folder / "empty/room.bin")
    np.testing.assert_allclose(capture.echoes()[1], ti_frames(10).mean(axis=(0, 1)))


def test_clipping_and_motion_are_reported_before_averaging_hides_them(folder):
    moving = FRAMES * 1j ** np.arange(4).reshape(4, 1, 1, 1, 1)
    moving[0, 0, 2, 3, 5] = 32767
    _, notes = load(folder, {"adc.bin": demo_bytes(moving)}, keep_chirps=1)
    assert "full scale" in notes and "changes from chirp to chirp" in notes


def test_a_large_capture_is_averaged_without_being_held(folder, monkeypatch):
    monkeypatch.setattr(frame_reader, "_KEPT_BYTES", 2 * FRAME_BYTES)
    monkeypatch.setattr(frame_reader, "_BLOCK_BYTES", 7 * FRAME_BYTES)
    load(folder, {"adc.bin": STREAM})
    (folder / "adc.bin").write_bytes(STREAM * 1500)
    tracemalloc.start()
    capture, notes = load(folder, {})
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1500 * len(STREAM) / 2
    assert "12,000 chirps of each point were averaged down to 2" in notes
    np.testing.assert_allclose(capture.echoes()[0], FRAMES.mean(axis=(0, 1)), atol=0.05)
