import dataclasses

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

import hil
from hil.core.model import ArrayModel
from hil.errors import InputError
from scenes.rooms import Room
from scenes.sparse import ARRAYS, Scene

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hil.errors.HilWarning")
SMALL = {"samples": 64, "targets": 5, "positions": 24, "aperture_m": 0.6}


def one_sphere(scene, azimuth_deg):
    """The paper's check: 13 positions whose virtual elements join without a gap."""
    where = {"targets": 1, "azimuths_deg": (azimuth_deg,) * 2, "snr_db": 40.0}
    return scene.elsewhere(1, **where, positions=13, aperture_m=24 * scene.wavelength_m).fields()


@pytest.fixture(scope="module")
def scene():
    return Scene(1, **SMALL)


@pytest.fixture(scope="module")
def calibration(scene):
    return hil.calibrate("sparse-scene", scene.fields())


@pytest.fixture(scope="module")
def boresight(scene, calibration):
    """As a network analyser would give it."""
    gains = scene.response(np.zeros(1))[0].conj()
    model = ArrayModel(calibration.model.geometry, calibration.frequency_hz, "rf", channel_gains=gains)
    return dataclasses.replace(calibration, model=model, figures={}, options={}, predicted_mismatch_db=None)


@pytest.fixture(scope="module")
def verification(scene, calibration):
    return hil.verify(calibration, scene.elsewhere(2).fields())


def test_a_good_calibration_scores_at_the_floor_on_another_scene(verification):
    assert verification.trusted
    assert verification.figures["noise_floor_db"] <= verification.mismatch_db < -38
    assert verification.uncalibrated_mismatch_db > -3
    assert sum(plot.image is not None for plot in verification.plots) == 2


@pytest.mark.parametrize("azimuth_deg", [-20.0, 24.0])
def test_the_score_is_the_true_mismatch_in_either_convention(scene, boresight, azimuth_deg):
    verification = hil.verify(boresight, one_sphere(scene, azimuth_deg))
    assert verification.mismatch_db == pytest.approx(
        scene.mismatch_db(boresight.model, np.array([azimuth_deg])), abs=0.5
    )


def test_a_sphere_at_boresight_is_not_taken_for_leakage(scene, calibration):
    assert hil.verify(calibration, one_sphere(scene, 0.0)).mismatch_db < -40


def test_coupling_calibration_widens_the_spurious_free_range(scene, calibration, boresight):
    fields = one_sphere(scene, 24.0)
    before, after = (
        hil.verify(each, fields).figures["spurious_free_range_db"] for each in (boresight, calibration)
    )
    assert after > before + 10


def test_another_units_data_is_a_problem(calibration):
    assert "another unit" in hil.verify(calibration, Scene(9, **SMALL).fields()).problems[0]


def test_a_planar_array_is_scored_on_targets_off_its_plane():
    scene = Scene(2, **SMALL, **ARRAYS["3x4 planar"], height_m=0.2)
    assert (
        hil.verify(hil.calibrate("sparse-scene", scene.fields()), scene.elsewhere(3).fields()).mismatch_db
        < -38
    )


def test_the_picture_shows_each_target_once(scene, verification):
    image = next(plot.image for plot in verification.plots if plot.title == "Image, calibrated")
    is_peak = (image.values == maximum_filter(image.values, 5)) & (image.values > -20)
    sights_m = scene.elsewhere(2).targets_m - [0.3, 0, 0]
    azimuth_deg = np.degrees(np.arctan2(sights_m[:, 0], sights_m[:, 1]))
    assert np.sort(image.x[np.nonzero(is_peak)[1]]) == pytest.approx(azimuth_deg, abs=2)


def test_the_room_is_not_held_against_a_calibration_but_new_cables_are():
    radar = {**ARRAYS["3x4 planar"], "samples": 64, "bandwidth_hz": 1e9, "positions": 24, "targets": 4}
    calibration = hil.calibrate("sparse-scene", Room(1, **radar).fields())
    room = Room(1, 2, **radar, floor_m=0.4, floor_reflection=0.6, clutter_db=-12.0, bursts=2, cables_m=0.02)
    verification = hil.verify(calibration, room.fields())
    assert verification.trusted
    assert verification.mismatch_db < -35
    assert verification.figures["band_ends_mismatch_db"] == pytest.approx(
        room.mismatch_db(calibration.model, sweep=1), abs=1.5
    )


def test_a_capture_without_targets_is_bad_input(scene, calibration):
    with pytest.raises(InputError, match="no target to verify on"):
        hil.verify(calibration, scene.elsewhere(2, targets=0).fields())
