"""Rooms and rigs as people have them: the result is right, and says how right."""

import numpy as np
import pytest

import hil
from hil.core.budget import largest
from hil.core.mismatch import mismatch_db
from scenes.rooms import Room
from scenes.sparse import ARRAYS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hil.errors.HilWarning")
SMALL = {"samples": 64, "bandwidth_hz": 1e9, "positions": 24, "targets": 4}
PLANAR = {**ARRAYS["3x4 planar"], "centre_hz": 61e9}


def calibrated(limit_db, **settings):
    room = Room(1, **{**SMALL, **settings})
    calibration = hil.calibrate("sparse-scene", room.fields())
    true_db = room.mismatch_db(calibration.model)
    assert calibration.problems == ()
    assert true_db < min(limit_db, calibration.predicted_mismatch_db + 5)
    return room, calibration


def test_a_table_top_does_not_tilt_a_planar_array():
    _, calibration = calibrated(-42, **PLANAR, floor_m=0.3, floor_reflection=0.6)
    assert calibration.figures["floor_below_m"] == pytest.approx(0.3, abs=0.01)
    assert calibration.figures["targets_found"] == 4
    assert ["height" in entry for entry in calibration.unchecked] == [False, True]


def test_a_bent_rail_and_a_rocking_carriage_are_measured():
    room, calibration = calibrated(-42, bow_m=4e-4, yaw_deg=0.2)
    assert calibration.figures["rail_bend_m"] == pytest.approx(np.ptp(room.carriage_m[:, 1]), rel=0.3)
    assert calibration.figures["carriage_yaw_deg"] == pytest.approx(np.degrees(np.ptp(room.yaw_rad)), rel=0.3)
    assert len(calibration.unchecked) == 1


def test_clutter_passes_and_leads_the_budget():
    _, calibration = calibrated(-28, clutter_db=-3.0)
    assert largest(calibration.error_budget).source == "room"


def test_a_wall_among_the_targets_costs_nothing():
    _, calibration = calibrated(-45, wall_db=20.0)
    assert calibration.figures["targets_found"] == 4


def test_bursts_from_another_radar_are_cut_out():
    _, calibration = calibrated(-45, bursts=3)
    assert "3 of 24 points. They were cut out" in " ".join(calibration.warnings)


def test_echoes_of_unlike_shapes_are_one_target_each():
    _, calibration = calibrated(-45, echo_shape=0.15)
    assert calibration.figures["targets_found"] == 4


@pytest.mark.parametrize(("convention", "bandwidth_hz"), [("beat", 1e9), ("rf", -1e9)])
def test_unequal_cables_are_right_at_both_ends_of_the_chirp(convention, bandwidth_hz):
    room = Room(1, **{**SMALL, "bandwidth_hz": bandwidth_hz}, cables_m=0.02, gain_slope_db=0.5)
    fields = room.fields()
    samples = fields["samples"].conj() if convention == "rf" else fields["samples"]
    calibration = hil.calibrate(
        "sparse-scene", {**fields, "samples": samples, "phase_convention": convention}
    )
    azimuth_deg = np.linspace(-30, 30, 13)
    for sweep in (-1, 1):
        ours = calibration.response(
            azimuth_deg, frequency_hz=78e9 + sweep * bandwidth_hz / 2, phase_convention="beat"
        )
        assert mismatch_db(ours, room.response(azimuth_deg, sweep)) < -43


def test_a_background_taken_before_a_step_of_gain_is_rescaled():
    room = Room(1, **SMALL)
    near = Room(1, 2, **{**SMALL, "snr_db": 60.0, "targets": 12, "range_m": 1.0}).fields()["samples"] * 10
    fields = room.fields()
    stepped = {**fields, "samples": fields["samples"] + near, "background": near * 0.8 * np.exp(1j)}
    calibration = hil.calibrate("sparse-scene", stepped)
    assert "rescaled" in " ".join(calibration.warnings)
    assert room.mismatch_db(calibration.model) < -40


def test_a_fault_that_nothing_models_shows_as_disagreement_between_the_targets():
    """Receivers whose filters differ give each range its own gains, and leave little in the residual."""
    room = Room(1, **{**SMALL, "targets": 6}, if_spread=0.5)
    calibration = hil.calibrate("sparse-scene", room.fields())
    terms = {term.cause: term.mismatch_db for term in calibration.error_budget}
    assert terms["disagreement between the targets"] > terms[calibration.error_budget[0].cause] + 6
    assert room.mismatch_db(calibration.model) < calibration.predicted_mismatch_db + 5


def test_the_measured_rail_passes_as_predicted(shared_data):
    folder = shared_data / "measured" / "uwb-rail"
    truth = np.load(folder / "rail-truth.npz")
    for name in ("rail", "half"):
        calibration = hil.calibrate("sparse-scene", folder / f"{name}.npz", range_window_m=[7.5, 9.2])
        true_db = mismatch_db(calibration.response(truth["azimuth_deg"]), truth["response"])
        assert true_db < calibration.predicted_mismatch_db + 5
        assert name == "half" or (calibration.trusted and true_db <= -25)
