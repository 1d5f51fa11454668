"""The rig's faults, on ranges that are made without the engine's model and on the reference data."""

from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db
from hil.engine.sweeps.rig_estimate import estimate_rig
from scenes.ranges import Range
from support.sweeps import calibrate, changed, reference_capture

ANGLES = np.linspace(-60, 60, 21)
PLAIN = Range(azimuth_deg=ANGLES)
OFF_AXIS = replace(PLAIN, pivot_m=(0.03, -0.04, 0.0))
RADAR = replace(OFF_AXIS, layout="mimo2x4", frequency_hz=77e9, bandwidth_hz=3e9, range_m=1.5)
GRID = dict(
    zip(
        ("azimuth_deg", "elevation_deg"),
        np.reshape(np.meshgrid(ANGLES[::2], np.linspace(-30, 30, 5)), (2, -1)),
        strict=True,
    )
)
TWO_AXES = replace(PLAIN, layout="panel4x3", pivot_m=(0.03, -0.04, 0.02), **GRID)


def solved(scene, method="angle-table"):
    return calibrate(method, hil.load_capture(scene.fields()))


def is_within_three_sigma(figures, name, unit, truth):
    return abs(figures[f"{name}{unit}"] - truth) < 3 * figures[f"{name}_uncertainty{unit}"]


@pytest.mark.parametrize("name", ["pivot", "pivot-fmcw", "scale", "wall"])
def test_the_reference_ranges(shared_data, name):
    calibration = calibrate("angle-table", reference_capture(shared_data, f"ranges/{name}"))
    with np.load(shared_data / f"ranges/{name}-truth.npz") as truth:
        true_db = mismatch_db(calibration.response(truth["azimuth_deg"]), truth["response"])
    assert calibration.trusted == (name != "scale")
    if name == "wall":
        assert calibration.unchecked[0].startswith("A second path")
    else:
        assert -6 < true_db - calibration.predicted_mismatch_db < 3
        assert true_db < -45 or "scale" in calibration.problems[0]


@pytest.mark.parametrize(
    ("scene", "source"),
    [
        (OFF_AXIS, "the common phase, one way"),
        (RADAR, "the common phase"),
        (replace(RADAR, coherent=False), "the echo's range"),
        (replace(RADAR, pivot_m=(0.15, -0.1, 0), coherent=False), "the echo's range"),
        (TWO_AXES, "the common phase, one way"),
    ],
)
def test_finds_the_pivot_and_is_right_with_it(scene, source):
    calibration = solved(scene)
    assert calibration.trusted and calibration.figures["pivot_from"] == source
    for axis, truth_m in zip("xyz", scene.pivot_m, strict=True):
        if truth_m:
            assert calibration.figures[f"pivot_{axis}_m"] == pytest.approx(truth_m, abs=0.004)
    assert scene.mismatch_db(calibration) < min(-39, calibration.predicted_mismatch_db + 5)


@pytest.mark.parametrize("method", ["manifold", "average", "boresight"])
def test_every_method_takes_a_stated_pivot(method):
    scene = replace(OFF_AXIS, coherent=False, states_pivot=True, coupling=0, unlike=0)
    assert scene.mismatch_db(solved(scene, method)) < -35


def test_a_stated_pivot_that_the_data_contradicts_counts_against_the_prediction():
    calibration = calibrate("average", hil.load_capture({**OFF_AXIS.fields(), "pivot_m": [0, 0, 0]}))
    assert "axis is at [30 mm, -4" in " ".join(calibration.warnings + calibration.problems)
    assert calibration.summary()["error_budget"]["rig_db"] > -20


def test_lists_the_pivot_only_where_the_data_cannot_show_it():
    def lists_it(scene):
        return any(text.startswith("The turntable's pivot") for text in solved(scene, "manifold").unchecked)

    assert lists_it(replace(PLAIN, layout="line4", coherent=False))
    assert not lists_it(replace(PLAIN, layout="line4"))


def test_data_divided_by_one_channel_shows_no_pivot():
    capture = hil.load_capture(PLAIN.fields())
    calibration = calibrate(
        "average", changed(capture, response=capture.response / capture.response[:, :, :1])
    )
    assert "rig_corrections" not in calibration.figures


@pytest.mark.parametrize("layout", ["line4", "line8", "mimo4x8"])
@pytest.mark.parametrize("scale", [0.95, 1.05])
def test_five_per_cent_of_scale_is_corrected_or_not_trusted(layout, scale):
    scene = replace(PLAIN, layout=layout, scale=(scale, 1))
    calibration = solved(scene, "average")
    assert is_within_three_sigma(calibration.figures, "azimuth_scale", "", scale)
    assert not calibration.trusted or "scale" in calibration.figures["rig_corrections"]


@pytest.mark.parametrize("pitch", [0.97, 1.04])
def test_a_nominal_pitch_passes_and_shows_in_the_phase_centres(pitch):
    scene = replace(PLAIN, pitch=pitch, coupling=0.03)
    calibration = solved(scene)
    assert calibration.trusted and scene.mismatch_db(calibration) < -42
    centres_m, spread_m = (calibration.arrays[f"rx_phase_centre{name}_m"] for name in ("s", "_uncertainty"))
    assert centres_m[:, 0] == pytest.approx(scene.stated_m()[1][:, 0] * pitch, abs=1.5e-4)
    assert spread_m[:, 0].max() < 2e-4 and np.isinf(spread_m[:, 2]).all()


def test_corrects_backlash():
    scene = replace(PLAIN, azimuth_deg=np.random.default_rng(0).permutation(ANGLES), backlash_deg=0.6)
    calibration = solved(scene)
    assert is_within_three_sigma(calibration.figures, "azimuth_backlash", "_deg", 0.6)
    assert scene.mismatch_db(calibration) < -41


def test_finds_the_gap_between_two_wide_groups():
    scene = replace(RADAR, layout="mimo4x8", gap_m=0.05, range_m=1.0, coupling=0.03, unlike=0.005)
    assert is_within_three_sigma(solved(scene, "average").figures, "tx_rx_gap_error_x", "_m", 0.05)


def test_verification_follows_the_rig_even_from_one_direction():
    calibration = solved(OFF_AXIS)
    for angles in (ANGLES[:-1] + 3, np.array([20.0])):
        assert hil.verify(calibration, replace(OFF_AXIS, azimuth_deg=angles).fields()).mismatch_db < -40
    blind = calibrate("angle-table", changed(hil.load_capture(OFF_AXIS.fields()), range_m=None))
    assert hil.verify(blind, replace(OFF_AXIS, azimuth_deg=ANGLES[:-1] + 3).fields()).mismatch_db > -22


@pytest.mark.filterwarnings("ignore:The sense of")
@pytest.mark.parametrize(("scene", "ratios"), [(RADAR, (-1, 1)), (RADAR, (0.5, 1)), (TWO_AXES, (1.1, -1))])
def test_a_rig_check_gives_sense_scale_and_pivot(scene, ratios):
    fields = scene.fields()
    reported = {
        name: fields[name] / ratio
        for name, ratio in zip(("azimuth_deg", "elevation_deg"), ratios, strict=True)
    }
    found = estimate_rig(hil.load_capture({**fields, **reported}))
    assert len(found.axes) == 1 + (scene is TWO_AXES)
    for axis, ratio in zip(found.axes.values(), ratios, strict=False):
        assert axis.sense == np.sign(ratio)
        assert axis.scale.value == pytest.approx(abs(ratio), rel=0.03)
    assert [each.value if each else 0 for each in found.pivot_m] == pytest.approx(scene.pivot_m, abs=0.004)


def test_a_rig_check_says_when_the_table_stood_still():
    found = estimate_rig(hil.load_capture(replace(PLAIN, scale=(0, 1)).fields()))
    assert "Check that the array turns" in found.problems[0] and found.figures()["azimuth_sense"] is None


def test_a_range_that_is_missing_or_stated_is_listed_as_unchecked_at_its_true_cost():
    def on_range(calibration):
        return " ".join(text for text in calibration.unchecked if text.startswith("The target's range"))

    scene = replace(OFF_AXIS, range_m=2.0, states_pivot=True)
    capture = hil.load_capture(scene.fields())
    blind = calibrate("angle-table", changed(capture, range_m=None))
    assert "pivot_m was not used" in " ".join(blind.warnings)
    cost_db = float(on_range(blind).split("would cost ")[1].split()[0])
    assert cost_db == pytest.approx(scene.mismatch_db(blind), abs=2)
    assert "An error of 3 %" in on_range(solved(OFF_AXIS))
    assert not on_range(solved(RADAR))


def test_a_contradicted_pivot_that_passes_is_told_with_its_cure():
    calibration = calibrate(
        "angle-table", hil.load_capture({**OFF_AXIS.fields(), "pivot_m": [0.03, -0.02, 0]})
    )
    assert any("axis is at" in text and "give it as pivot_m" in text for text in calibration.warnings)
