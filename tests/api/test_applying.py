import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db
from support.cli import hil_command
from support.made_calibrations import drifted, made_calibration, over_conditions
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


@pytest.mark.parametrize("kind", ["coupling", "table"])
def test_each_point_is_corrected_at_its_own_temperature_and_each_sample_at_its_own_frequency(kind):
    temperatures_c, plain = np.linspace(-30, 70, 9), made_calibration(kind)
    fields = samples_seen_by(plain) | {"temperature_c": temperatures_c}
    frequencies_hz = hil.load_capture(fields).chirp.frequencies_hz
    errors = np.array(
        [np.stack([drifted(each, hz) for hz in frequencies_hz], axis=-1) for each in temperatures_c]
    )
    spoilt = fields | {"samples": fields["samples"] * errors}
    ideal = IDEAL[..., None] * TONE
    assert mismatch_db(hil.apply(over_conditions(kind), spoilt).echoes(), ideal) < -80
    with pytest.warns(hil.HilWarning, match="every temperature_c got the same correction"):
        assert mismatch_db(hil.apply(plain, spoilt).echoes(), ideal) > -20


def test_a_band_of_responses_is_corrected_at_each_frequency_and_polarisation():
    frequencies_hz, calibration = np.array([76e9, 77.3e9, 78e9]), over_conditions(polarisations="HV")
    errors = np.array([drifted(85, hz) for hz in frequencies_hz]) / made_calibration().coefficients()
    response = np.array([errors, errors * [-1, 1, 1, 1]])
    fields = response_fields() | {"response": response, "azimuth_deg": 0, "frequency_hz": frequencies_hz}
    fields |= {"phase_convention": "beat", "temperature_c": 85}
    corrected = hil.apply(calibration, fields | {"polarisation": ["H", "V"]}).response
    np.testing.assert_allclose(corrected / corrected[0, 0, 0, 0], 1)
    with pytest.raises(hil.InputError, match="does not say which"):
        hil.apply(calibration, fields)
