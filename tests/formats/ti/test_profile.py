import pytest

from hil.errors import InputError
from hil.formats.ti.profile import parse_profile, read_profile
from support.user_files import PROFILE


def test_the_slope_is_truncated_and_the_frequency_is_that_of_the_first_sample():
    profile = parse_profile(PROFILE)
    assert profile.chirp.slope_hz_per_s == pytest.approx(69.9574e12, rel=1e-6)
    assert profile.chirp.start_frequency_hz == pytest.approx(77e9 + 7 * 69.9574e6, abs=1e3)
    assert (profile.slot_transmitters, profile.receivers, profile.loops) == ((1, 3, 2), (1, 2, 3, 4), 2)
    at_60_ghz = parse_profile(PROFILE.replace("0 77 100", "0 60 100"))
    assert at_60_ghz.chirp.slope_hz_per_s == pytest.approx(1933 * 36.2098e9, rel=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_as_users_keep_it(tmp_path, encoding):
    text = "% 25 °C\n\n" + PROFILE.replace("chirpCfg", "  CHIRPCFG\t").replace(" 30\n", " 30  % gain\n")
    (tmp_path / "a.cfg").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_profile(tmp_path / "a.cfg").commands == parse_profile(PROFILE).commands


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dfeDataOutputMode 1", "dfeDataOutputMode 3", "advanced frames"),
        ("channelCfg 15", "channelCfg 0xF", "profile:5: channelCfg has '0xF'"),
        ("7 40 0", "7 40,5 0", "with a point"),
        ("7 40 0", "7 20 0", "beyond the end"),
        ("channelCfg 15 7", "channelCfg 15 3", "TX3, which channelCfg does not enable"),
        ("0 0 0 0 0 4", "0 0 0 0 0 5", "several transmitters"),
        ("1 1 0 0 0 0 0 4", "1 1 0 0 9 0 0 4", "varies the sweep"),
        ("0 0 0 0 0 4", "0 0 0 0 0 1", "more chirps than others"),
        ("frameCfg 0 2", "frameCfg 0 3", "chirp 3"),
        ("frameCfg", "%frameCfg", "no frameCfg"),
        (" 0 0 30", " 30", "12 arguments"),
        ("adcCfg 2 1", "adcCfg 2 0", "disagree"),
        ("sensorStart", "bpmCfg -1 1 0 1", "bpmCfg"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_profile(PROFILE.replace(old, new))


def test_users_profiles(shared_data):
    profiles = {
        path.stem: read_profile(path) for path in (shared_data / "measured/ti-profiles").glob("*.cfg")
    }
    mid_range = profiles["rospkg_1443es1_mid_range_3d"]
    assert mid_range.slot_transmitters == (1, 3, 2) and "'4a'" in mid_range.notes[0]
    assert mid_range.chirp.range_bin_m == pytest.approx(0.180, abs=1e-3)  # as the file's own comments say
    assert profiles["capturestd_xwr18xx"].chirp.range_bin_m == pytest.approx(0.044, abs=1e-3)
    assert profiles["rospkg_1642es2_short_range"].q_first is False
