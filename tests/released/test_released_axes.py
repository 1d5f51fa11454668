"""From 1.1.0 on, a release also stores bands, conditions, named calibrations and families."""

import json
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.analysis import mismatch_db

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/family.h5"))
pytestmark = [
    pytest.mark.filterwarnings("ignore::hil.HilWarning"),
    pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name),
]


def test_its_calibrations_answer_at_other_frequencies_and_temperatures_as_they_did(release):
    expected = json.loads((release / "expected.json").read_text())
    assert len(expected["answers"]) == 4
    for name, asked, response in expected["answers"]:
        answer = hil.load_calibration(release / name).response(expected["azimuth_deg"], **asked)
        np.testing.assert_allclose(answer, np.array(response) @ [1, 1j], atol=1e-9)


def test_its_family_still_calibrates_a_unit(release):
    expected = json.loads((release / "expected.json").read_text())
    calibration = hil.calibrate("family", release / "unit.npz", family=release / "family.h5")
    assert (
        mismatch_db(calibration.response(expected["azimuth_deg"]), np.array(expected["family"]) @ [1, 1j])
        < -45
    )
