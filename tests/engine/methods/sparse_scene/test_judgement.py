import numpy as np
import pytest

import hil
from hil.signals.clipping import clipped_shares
from scenes import spoiled as spoil
from scenes.sparse import ARRAYS, Scene

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hil.errors.HilWarning")
SMALL = {"samples": 64, "targets": 4, "positions": 20, "aperture_m": 0.5}


@pytest.mark.parametrize(
    ("fault", "seed", "cause"),
    [
        (spoil.reversed_stage, 0, "stage is reversed"),
        (spoil.stuck_stage, 0, "stage is stuck"),
        (spoil.stage_sticks_midway, 1, "stage was stuck"),
        (spoil.misscaled_stage, 4, "travel 1.05"),
        (spoil.misscaled_stage, 6, "It may be off by"),
        (spoil.swapped_iq, 0, "I and Q are swapped"),
        (spoil.swapped_cables, 1, "cables are swapped"),
        (spoil.dead_channel, 0, "dead channel"),
        (spoil.dead_channel, 1, "dead channel"),
        (spoil.clipped_channel, 1, "clipped on RX"),
        (spoil.one_direction, 1, "one direction"),
        (spoil.only_noise, 0, "only noise"),
    ],
)
def test_a_spoiled_capture_is_refused_with_its_cause(fault, seed, cause):
    calibration = hil.calibrate("sparse-scene", fault(seed, **SMALL)[1])
    assert cause in " ".join(calibration.problems)


def test_swapped_transmitters_are_named():
    fields = spoil.swapped_cables(0, **SMALL, **ARRAYS["2x4"])[1]
    assert "TX1 and TX2" in hil.calibrate("sparse-scene", fields).problems[0]


@pytest.mark.parametrize("seed", [2, 4])
def test_a_target_that_jumps_leaves_the_result_right_or_is_named(seed):
    scene, fields = spoil.target_jumps(seed, **SMALL)
    calibration = hil.calibrate("sparse-scene", fields)
    if calibration.trusted:
        assert scene.mismatch_db(calibration.model) < -35
    else:
        assert "target that moved" in " ".join(calibration.problems)


def test_a_creeping_target_does_not_bend_the_calibration():
    scene = Scene(0, **{**SMALL, "targets": 6})
    calibration = hil.calibrate("sparse-scene", scene.fields(moves_m=np.outer(scene.stage_m, [0, 0.01, 0])))
    assert scene.mismatch_db(calibration.model) < -42
    assert "target that moved" in " ".join(calibration.problems + calibration.warnings)


def test_a_slightly_wrong_stage_scale_is_corrected():
    scene, fields = spoil.misscaled_stage(1)
    calibration = hil.calibrate("sparse-scene", fields)
    assert calibration.trusted
    assert calibration.figures["stage_scale"] == pytest.approx(0.995, abs=5e-4)
    assert scene.mismatch_db(calibration.model) < -45


def test_echoes_too_weak_to_calibrate_on_are_refused():
    calibration = hil.calibrate("sparse-scene", Scene(0, **SMALL, snr_db=0.0).fields())
    assert "too weak" in " ".join(calibration.problems)


def test_coarse_quantisation_is_not_clipping_but_a_stated_limit_is():
    fields = Scene(0, **SMALL).fields()
    coarse = {**fields, "samples": np.round(fields["samples"].real).astype(np.int8)}
    assert clipped_shares(hil.load_capture(coarse).samples, None).max() == 0
    assert clipped_shares(hil.load_capture(fields).samples, 2.0).min() > 0.1
