import numpy as np
import pytest

import hil
from support.cli import hil_command
from support.made_calibrations import made_calibration
from support.user_files import AZIMUTH_DEG, response_fields, sample_fields

IDEAL = np.exp(-1j * np.pi * np.outer(np.sin(np.radians(AZIMUTH_DEG)), range(8))).reshape(9, 2, 4)
TONE = np.exp(2j * np.pi * 9 * np.arange(32) / 32)


def samples_seen_by(calibration):
    return sample_fields() | {"samples": calibration.response(AZIMUTH_DEG)[..., None] * TONE}


@pytest.mark.parametrize("kind", ["gains", "coupling", "table"])
def test_samples_and_responses_come_out_ideal(kind):
    calibration = made_calibration(kind)
    np.testing.assert_allclose(
        hil.apply(calibration, samples_seen_by(calibration)).echoes(), IDEAL[..., None] * TONE
    )
    from_a_vna = response_fields() | {"response": calibration.response(AZIMUTH_DEG).conj()}
    np.testing.assert_allclose(hil.apply(calibration, from_a_vna).response, IDEAL.conj())


def test_real_samples_become_the_corrected_analytic_signal():
    calibration = made_calibration("coupling")
    fields = samples_seen_by(calibration)
    with pytest.warns(hil.HilWarning, match="analytic"):
        corrected = hil.apply(calibration, fields | {"samples": fields["samples"].real})
    np.testing.assert_allclose(corrected.echoes(), IDEAL[..., None] * TONE)


def test_the_command_corrects_once_only(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calibration = made_calibration("coupling")
    hil.save_calibration(calibration, "calibration.h5")
    np.savez("raw.npz", **samples_seen_by(calibration))
    assert hil_command("apply", "calibration.h5", "raw.npz", "--out", "once.npz").status == 0
    np.testing.assert_allclose(np.load("once.npz")["samples"], IDEAL[..., None] * TONE)
    twice = hil_command("apply", "calibration.h5", "once.npz", "--out", "twice.npz")
    assert twice.status == 2 and "already been corrected" in twice.err


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (response_fields(1, 4), r"for \(tx, rx\) = \(2, 4\)"),
        (response_fields() | {"rx_positions_m": response_fields()["rx_positions_m"][::-1]}, "another order"),
        (response_fields() | {"frequency_hz": 60e9}, "capture's band"),
        (response_fields() | {"azimuth_deg": None}, "--set azimuth_deg="),
    ],
)
def test_a_capture_that_the_calibration_does_not_describe_is_refused(fields, message):
    with pytest.raises(hil.InputError, match=message):
        hil.apply(made_calibration("table"), fields)


def test_an_untrusted_calibration_is_not_applied_unasked():
    with pytest.raises(hil.HilError, match="allow_untrusted"):
        hil.apply(made_calibration(problems=("It does not fit.",)), response_fields())
