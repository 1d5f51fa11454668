import dataclasses

import h5py
import numpy as np
import pytest

import hil
from hil.core.coverage import Coverage
from hil.core.geometry import ArrayGeometry
from hil.core.model import ArrayModel, SideModel

COUPLING = np.array([[1, 0.2j], [0.1, -1j]])
GEOMETRY = ArrayGeometry(np.zeros((1, 3)), np.array([[0, 0, 0], [0.0149896229, 0, 0]]))
CALIBRATION = hil.Calibration(
    ArrayModel(GEOMETRY, 1e10, "rf", rx=SideModel(COUPLING)),
    Coverage((-40, 40), (0, 0), (1e10, 1e10)),
    figures={"a/b": 1.5, "text": "<é>"},
    arrays={"empty": np.zeros((0, 3))},
    provenance={"nested": {"list": [1, 2]}},
    method="test",
)


def test_a_stored_calibration_answers_as_the_closed_form_does(tmp_path):
    hil.save_calibration(CALIBRATION, tmp_path / "c.h5")
    loaded = hil.load_calibration(tmp_path / "c.h5")
    # Half a wavelength at 30 degrees is a quarter turn, and the nearer element leads.
    np.testing.assert_allclose(loaded.response(30)[0, 0], COUPLING @ [1, 1j], atol=1e-9)
    np.testing.assert_allclose(loaded.correct(loaded.response(30))[0, 0], [1, 1j], atol=1e-9)
    beat = loaded.response(30, phase_convention="beat")
    np.testing.assert_allclose(loaded.correct(beat, phase_convention="beat")[0, 0], [1, -1j], atol=1e-9)
    assert (loaded.figures, loaded.provenance) == (CALIBRATION.figures, CALIBRATION.provenance)


@pytest.mark.parametrize("question", [{"azimuth_deg": 50}, {"azimuth_deg": 0, "frequency_hz": 1.1e10}])
def test_it_says_so_when_asked_outside_its_coverage(question):
    with pytest.warns(hil.HilWarning, match="outside where this calibration holds"):
        CALIBRATION.response(**question)


def test_an_untrusted_calibration_warns_whoever_loads_it(tmp_path):
    hil.save_calibration(dataclasses.replace(CALIBRATION, problems=("A cable is loose.",)), tmp_path / "c.h5")
    with pytest.warns(hil.HilWarning, match="A cable is loose"):
        assert not hil.load_calibration(tmp_path / "c.h5").trusted


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "c.h5").write_text("mine")
    with pytest.raises(hil.InputError, match="exists"):
        hil.save_calibration(CALIBRATION, tmp_path / "c.h5")
    assert (tmp_path / "c.h5").read_text() == "mine"


def test_newer_damaged_and_foreign_files_are_refused(tmp_path):
    path = tmp_path / "c.h5"
    hil.save_calibration(CALIBRATION, path)
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:3000])
    (tmp_path / "other.h5").write_text("text")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    for name, words in (
        ("c.h5", "version 99.*Upgrade"),
        ("cut.h5", "damaged"),
        ("other.h5", "not a calibration"),
    ):
        with pytest.raises(hil.InputError, match=words):
            hil.load_calibration(tmp_path / name)
