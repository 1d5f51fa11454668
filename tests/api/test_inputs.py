import numpy as np
import pytest

import hil
from hil.api.inputs import gather
from support.cli import hil_command
from support.user_files import AZIMUTH_DEG, HALF_WAVE_M, assert_same_capture, load_cleanly, response_fields

FIELDS = response_fields(1, 4)
BARE = {name: FIELDS[name] for name in ("response", "azimuth_deg")}
PITCH_MM = HALF_WAVE_M * 1e3
ARRAY = "frequency_hz: 77e9\nrx_positions_m:\n" + "".join(
    f"  - [{n * PITCH_MM} mm, 0, 0]\n" for n in range(4)
)
ROW = f"rx: {{count: 4, spacing_m: {PITCH_MM} mm, centre_m: [{1.5 * PITCH_MM} mm, 0, 0]}}"


def part(points, **changes):
    return FIELDS | {name: FIELDS[name][points] for name in BARE} | changes


def test_files_captures_and_dicts_join_in_order(tmp_path):
    np.savez(tmp_path / "a.npz", **part(slice(3)))
    inputs = (tmp_path / "a.npz", hil.load_capture(part(slice(3, 5))), part(slice(5, None)))
    assert_same_capture(load_cleanly(*inputs), FIELDS)
    assert_same_capture(load_cleanly(**FIELDS), FIELDS)


@pytest.mark.parametrize("parts", [[slice(4), slice(4, None)], [[n] for n in range(9)]])
def test_a_list_of_angles_spans_the_inputs(parts):
    inputs = [part(points, azimuth_deg=None) for points in parts]
    assert_same_capture(load_cleanly(inputs, azimuth_deg=-AZIMUTH_DEG, reverse_azimuth=True), FIELDS)


@pytest.mark.parametrize(
    "change", [{"frequency_hz": 78e9}, {"range_m": 2}, {"rx_positions_m": -FIELDS["rx_positions_m"]}]
)
def test_unlike_captures_are_not_joined(change):
    with pytest.raises(hil.InputError, match=f"cannot be joined: .*{next(iter(change))}"):
        hil.load_capture(FIELDS, FIELDS | change)


@pytest.mark.parametrize(
    "content",
    [
        ARRAY.encode(),
        ARRAY.replace("\n", "\r\n").encode("utf-8-sig"),
        f"{ARRAY}elevation_deg: 0°\n".replace("77e9", "77GHz").encode("cp1252"),
        ARRAY.replace("frequency_hz: 77e9", "FREQUENCY_GHZ: 77,0").encode("utf-16"),
        ARRAY.replace(" mm", "").replace("rx_positions_m", "rx_positions_mm").encode(),
        f"frequency_hz: 77 GHz\n{ROW}".encode(),
        f"frequency_hz: 77 GHz\narray:\n  {ROW}".encode(),
    ],
)
def test_the_array_file_as_people_type_it(tmp_path, content):
    (tmp_path / "array.yaml").write_bytes(content)
    assert_same_capture(load_cleanly(BARE, array=tmp_path / "array.yaml"), FIELDS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ARRAY + "elevaton_deg: 3",
            r"array.yaml:7: elevaton_deg: unknown name. Did you mean 'elevation_deg'",
        ),
        (ARRAY.replace("77e9", "77 m"), r"array.yaml:1: frequency_hz: 'm' is not a unit"),
        (ARRAY + "lanes: 3", "array.yaml:7: lanes"),
        (ARRAY.replace("rx_positions_m", "rx_positions_mm"), "both the name and the value"),
        ("- 1", "expected lines"),
    ],
)
def test_a_fault_in_the_array_file_is_placed(tmp_path, text, message):
    (tmp_path / "array.yaml").write_text(text)
    with pytest.raises(hil.InputError, match=message):
        hil.load_capture(BARE, array=tmp_path / "array.yaml")


def test_a_network_gets_its_geometry_from_the_array_file(tmp_path):
    (tmp_path / "a.s1p").write_text("# GHz S RI\n77 0.1 0\n")
    (tmp_path / "array.yaml").write_text(ARRAY)
    measurements = gather([tmp_path / "a.s1p"], {}, tmp_path / "array.yaml")
    assert (measurements.capture, measurements.geometry.shape, measurements.network.ports) == (
        None,
        (1, 4),
        1,
    )
    with pytest.raises(hil.InputError, match="millimetres"):
        gather([tmp_path / "a.s1p"], {"rx_positions_m": FIELDS["rx_positions_m"] * 1e3})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["swep.npz"], "There is no file swep.npz. Did you mean 'sweep.npz'?"),
        (["sweep.npz", "sweep.npz"], "named twice"),
        (["bare.npz"], "bare.npz: The capture has no 'frequency_hz' and no 'rx_positions_m'"),
        (["sweep.npz", "--set", "elevaton_deg=3"], "Did you mean 'elevation_deg'?"),
        (["sweep.npz", "--set", "range_m=.nan"], "range_m"),
    ],
)
def test_bad_input_gives_one_message_and_overwrites_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    np.savez("sweep.npz", **FIELDS)
    np.savez("bare.npz", **BARE)
    (tmp_path / "old.h5").write_text("kept")
    outcome = hil_command("calibrate", "average", *arguments, "--out", "old.h5", "--force")
    assert outcome.status == 2 and message in outcome.err and outcome.err.count("\n") == 1
    assert (tmp_path / "old.h5").read_text() == "kept"


def test_verifying_on_the_fitted_data_is_pointed_out(tmp_path):
    calibration = hil.calibrate("average", FIELDS)
    hil.export(FIELDS, tmp_path / "same.mat")
    with pytest.warns(hil.HilWarning, match="very data"):
        hil.verify(calibration, tmp_path / "same.mat")
    assert hil.verify(calibration, response_fields(1, 4, AZIMUTH_DEG[1:] - 5)).warnings == ()


@pytest.fixture(scope="module")
def run_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "sweep"
    small = ("--set", "angles=29", "--set", "check_angles=6", "--set", "max_mismatch_db=-10")
    assert hil_command("run", "angle-sweep", "--out", folder, *small).status == 0
    return folder


def test_a_run_is_calibrated_on_main_and_verified_on_check(run_folder):
    calibration = hil.calibrate("average", run_folder)
    assert (calibration.provenance["simulated"], calibration.provenance["dataset"]) == (True, "main")
    assert gather([run_folder], {}, prefer="check").capture.points == 6
    for fitted in (calibration, run_folder):
        assert "very data" not in str(hil.verify(fitted, run_folder).warnings)
        with pytest.warns(hil.HilWarning, match="very data"):
            hil.verify(fitted, run_folder, dataset="main")


def test_a_part_of_a_run_can_be_selected(run_folder):
    whole, part = (
        gather([run_folder], each).capture
        for each in ({}, {"select": {"azimuth_deg": {"from": 0, "to": 90}}})
    )
    assert 0 < part.points < whole.points
    np.testing.assert_array_equal(part.samples, whole.samples[whole.azimuth_deg >= 0])


def test_a_run_exports_its_data_or_its_calibration_and_stays_marked_simulated(run_folder, tmp_path):
    assert hil_command("export", run_folder, "--format", "mat", "--out", tmp_path / "run.mat").status == 0
    assert_same_capture(load_cleanly(tmp_path / "run.mat"), hil.load_capture(run_folder).fields())
    assert hil.calibrate("average", tmp_path / "run.mat").provenance["simulated"] is True
    for arguments in (["c.npz", "--calibration"], ["c.csv"]):
        outcome = hil_command(
            "export", run_folder, "--json", "--out", tmp_path / arguments[0], *arguments[1:]
        )
        assert (outcome.json["operation"], outcome.json["simulated"]) == ("multiply", True)
    journal = hil_command(
        "export", run_folder, "--format", "npz", "--out", run_folder / "journal.sqlite", "--force"
    )
    assert journal.status == 2 and "never replaced" in journal.err


def test_the_calibration_of_a_run_that_failed_its_limit_is_not_exported_unasked(tmp_path):
    small = ("--set", "angles=15", "--set", "check_angles=4", "--set", "max_mismatch_db=-90")
    assert hil_command("run", "angle-sweep", "--out", tmp_path / "run", *small).status == 1
    outcome = hil_command("export", tmp_path / "run", "--out", tmp_path / "c.h")
    assert outcome.status == 1 and "its verdict is fail" in outcome.err
