import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db
from hil.errors import InputError
from scenes.sparse import ARRAYS, PAPER_OPTIONS, ROUGH, Scene

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hil.errors.HilWarning")
SMALL = {"samples": 64, "targets": 4, "positions": 20, "aperture_m": 0.5}


def calibrate(fields, **options):
    return hil.calibrate("sparse-scene", fields, **options)


@pytest.fixture(scope="module")
def scene():
    return Scene(3, **SMALL)


@pytest.fixture(scope="module")
def fields(scene):
    return scene.fields()


@pytest.fixture(scope="module")
def plain(fields):
    return calibrate(fields)


def reference_mismatch_db(folder, name, **options):
    truth = np.load(folder / "sparse-scene" / f"{name}-truth.npz")
    calibration = calibrate(folder / "sparse-scene" / f"{name}.npz", **options)
    assert calibration.trusted
    assert calibration.arrays["target_positions_m"] == pytest.approx(truth["target_positions_m"], abs=0.01)
    return mismatch_db(calibration.response(truth["azimuth_deg"]), truth["response"])


@pytest.mark.parametrize(("name", "limit_db"), [("paper", -48), ("noisy", -30), ("rough", -42)])
def test_reference_scenes_need_no_option(shared_data, name, limit_db):
    assert reference_mismatch_db(shared_data, name) <= limit_db


def test_the_papers_algorithm_beats_boresight_on_the_reference_scene(shared_data):
    assert reference_mismatch_db(shared_data, "paper", **PAPER_OPTIONS, solver="acs") < -35


def test_finds_the_targets_the_gains_and_its_own_accuracy(scene, plain):
    assert plain.arrays["target_positions_m"] == pytest.approx(scene.targets_m, abs=0.002)
    truth = np.diag(scene.matrices[1]) / scene.matrices[1][0, 0]
    errors_deg = np.angle(plain.arrays["rx_gains"] / truth, deg=True)[1:]
    assert 0.3 < np.sqrt(np.mean((errors_deg / plain.arrays["rx_phase_std_deg"][1:]) ** 2)) < 2.5
    assert plain.predicted_mismatch_db == pytest.approx(scene.mismatch_db(plain.model), abs=4)
    assert plain.figures["coupling"] == "toeplitz"
    assert not plain.model.depends_on_direction
    assert {plot.topic for plot in plain.plots} == {
        "performance",
        "channels",
        "coupling",
        "scene",
        "residuals",
    }


@pytest.mark.parametrize("offset_m", [0.0, 0.5])
def test_estimates_the_two_way_range_offset(offset_m):
    fields = Scene(1, **{**SMALL, "samples": 128}, offset_m=offset_m, bandwidth_hz=3e9).fields()
    calibration = calibrate(fields, sphere_radius_m="40 mm")
    assert calibration.figures["range_offset_m"] == pytest.approx(offset_m, abs=0.002)
    assert calibration.range_bias_m == pytest.approx(offset_m / 2, abs=0.001)


def test_a_wrong_stated_offset_is_pointed_out(scene, fields):
    calibration = calibrate(fields, sphere_radius_m=0.04, range_offset_m=0.0575)
    assert scene.mismatch_db(calibration.model) < -42
    assert "two-way" in " ".join(calibration.warnings)


ROOMS = {
    "rough": {**ROUGH, "samples": 128},
    "transmitters only": ARRAYS["8x1"],
    "two elements": {"rx": ARRAYS["1x8"]["rx"][:2]},
    "2x4 at 60 GHz": {**ARRAYS["2x4"], "start_hz": 60e9},
    "planar, targets off the plane": {**ARRAYS["3x4 planar"], "bandwidth_hz": 2e9, "height_m": 0.2},
    "uneven": ARRAYS["uneven"],
    "24 GHz": {"start_hz": 24e9, "bandwidth_hz": 250e6, "leakage_db": 20.0, "aperture_m": 0.9},
    "down-chirp": {"start_hz": 78e9, "bandwidth_hz": -1e9},
    "real down-chirp": {"start_hz": 78e9, "bandwidth_hz": -1e9, "real": True},
    "short aperture": {"aperture_m": 0.1, "leakage_db": 20.0, "targets": 5},
    "shaky stage and radar": {"stage_error_m": 100e-6, "phase_noise_rad": 0.1},
    "uneven sweep and cables": {"droop": 0.4, "skew_m": 0.03},
    "a wall behind": {"clutter_db": 15.0},
    "a wall beyond half the chirp's range": {"clutter_db": 0.0, "bandwidth_hz": 2e9, "samples": 128},
    "no noise": {"snr_db": 300.0},
}


@pytest.mark.parametrize("room", ROOMS)
def test_other_arrays_and_rooms_need_no_option(room):
    scene = Scene(2, **{**SMALL, **ROOMS[room]})
    calibration = calibrate(scene.fields())
    assert calibration.problems == ()
    assert scene.mismatch_db(calibration.model) < -38
    assert calibration.figures["targets_found"] == scene.setup.targets


def rewritten(fields, how):
    samples, order = fields["samples"], np.random.default_rng(0).permutation(len(fields["samples"]))
    wall = 5 * np.exp(2j * np.pi * (13.2 * np.arange(64) / 64 + np.arange(20)[:, None, None, None] ** 2 / 7))
    shift_m = np.array([0.3, -0.02, 0.1])
    return {
        "shuffled": {"samples": samples[order], "stage_position_m": fields["stage_position_m"][order] + 7},
        "rf": {"samples": samples.conj(), "phase_convention": "rf"},
        "chirps": {"samples": np.stack([samples + 3, samples - 3], axis=1)},
        "background": {"samples": samples + wall, "background": np.broadcast_to(wall, samples.shape)},
        "volts": {"samples": samples * 1e-9},
        "counts with an offset": {"samples": np.round(samples * 1e3) + 32768 * (1 + 1j)},
        "another origin": {name: fields[name] + shift_m for name in ("tx_positions_m", "rx_positions_m")},
    }[how]


@pytest.mark.parametrize(
    "how", ["shuffled", "rf", "chirps", "background", "volts", "counts with an offset", "another origin"]
)
def test_the_form_of_a_capture_does_not_change_the_result(fields, plain, how):
    calibration = calibrate({**fields, **rewritten(fields, how)})
    assert calibration.trusted
    assert calibration.phase_convention == ("rf" if how == "rf" else "beat")
    azimuth_deg = np.linspace(-25, 25, 11)
    assert (
        mismatch_db(calibration.response(azimuth_deg, phase_convention="beat"), plain.response(azimuth_deg))
        < -55
    )


def test_coupling_that_is_not_toeplitz_is_found_or_refused():
    scene = Scene(4, **{**SMALL, "targets": 6}, irregular=0.05)
    fields = scene.fields()
    chosen, forced = calibrate(fields), calibrate(fields, coupling="toeplitz")
    assert (chosen.figures["coupling"], chosen.trusted) == ("full", True)
    assert scene.mismatch_db(chosen.model) < -35
    assert "not Toeplitz" in forced.problems[0]
    assert forced.predicted_mismatch_db == pytest.approx(scene.mismatch_db(forced.model), abs=2)


def test_elements_get_patterns_of_their_own_where_no_matrix_will_do():
    scene = Scene(5, **{**SMALL, "targets": 6}, **ARRAYS["2x4"], ripple=0.08)
    calibration = calibrate(scene.fields())
    assert calibration.model.depends_on_direction
    assert scene.mismatch_db(calibration.model, np.linspace(-30, 30, 61)) < -38


def test_a_ghost_from_the_survey_is_dropped_and_takes_no_target_with_it():
    scene = Scene(5, snr_db=10.0)
    calibration = calibrate(scene.fields(), **PAPER_OPTIONS)
    assert (calibration.figures["targets_found"], calibration.figures["stray_reflectors"]) == (6, 0)
    assert scene.mismatch_db(calibration.model) < -27


def test_a_diagonal_model_says_what_it_costs(scene, fields):
    calibration = calibrate(fields, coupling="diagonal")
    assert np.count_nonzero(calibration.model.rx.coupling) == 8
    assert calibration.predicted_mismatch_db == pytest.approx(scene.mismatch_db(calibration.model), abs=2)
    assert "coupling=diagonal" in " ".join(calibration.warnings)


def test_the_papers_algorithm_takes_both_sides_of_a_mimo_array():
    scene = Scene(6, **{**SMALL, "targets": 3}, **ARRAYS["2x4"])
    calibration = calibrate(scene.fields(), solver="acs", coupling="full")
    assert scene.mismatch_db(calibration.model, np.linspace(-25, 25, 51)) < -30


def test_survives_its_file(plain, fields, tmp_path):
    calibrate(fields, out=tmp_path / "scene.h5")
    assert hil.load_calibration(tmp_path / "scene.h5").response(10.0) == pytest.approx(plain.response(10.0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range_window_m": [5, 7]}, "no target in range_window_m.*echoes come from"),
        ({"range_window_m": [1300, 2800]}, "sees only to"),
        ({"range_window_m": [2.8, 1.3]}, "near < far"),
        ({"sphere_radius_m": 40}, "40 mm"),
        ({"targets": 0}, "targets"),
    ],
)
def test_bad_options_are_named(fields, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(fields, **options)


@pytest.mark.parametrize("range_m", [2.95, 4.5])
def test_a_target_outside_the_window_is_bad_input(range_m):
    scene = Scene(3, **SMALL)
    scene.targets_m[1] = [0.25, range_m, 0]
    with pytest.raises(InputError, match=r"3 of the 4 targets.*outside"):
        calibrate(scene.fields(), **{**PAPER_OPTIONS, "targets": 4})


@pytest.mark.parametrize(
    ("scale", "message"), [(1000, "millimetres"), (0, "different stage positions"), (0.02, "too little")]
)
def test_a_stage_axis_that_cannot_be_right_is_named(fields, scale, message):
    with pytest.raises(InputError, match=message):
        calibrate({**fields, "stage_position_m": scale * fields["stage_position_m"]})
