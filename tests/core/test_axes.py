"""Frequency and conditions as axes of captures and calibrations, against closed forms."""

import numpy as np
import pytest

import hil
from hil.core.calibration import Calibration
from hil.core.chirp import Chirp
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry
from hil.core.mismatch import mismatch_db
from hil.core.model import ArrayModel, SideModel

C = 299_792_458.0
X_M = np.arange(4) * 5e-3
RX_M = np.outer(X_M, [1, 0, 0])
GEOMETRY = ArrayGeometry(np.zeros((1, 3)), RX_M)
AZIMUTH_DEG = np.linspace(-50, 50, 21)
BETWEEN_DEG = np.linspace(-47, 47, 12)
DELAY_S = np.array([[0, 0.2e-9, -0.5e-9, 1e-9]])


def ideal(azimuth_deg, frequency_hz=28e9):
    return np.exp(2j * np.pi * frequency_hz / C * np.outer(np.sin(np.radians(azimuth_deg)), X_M))[:, None]


def warm(azimuth_deg, temperature_c, bow=0.0, pattern=0.3):
    """Phases that drift by up to 60 degrees from one temperature to the next, across the cut at 180."""
    t = (temperature_c - 25) / 60
    drift = np.array([0, 0.05 + 1j, -0.1 - 0.8j, 0.4j]) * (t + bow * t**2)
    shape = 1 + pattern * (1 + 0.2 * t) * np.outer(np.sin(np.radians(azimuth_deg)), [0, 1j, -1, 0.5])[:, None]
    return ideal(azimuth_deg) * np.exp(drift + 1j * np.array([0, 3, -3, 1])) * shape


def sweep(response, **fields):
    common = np.exp(2j * np.pi * np.random.default_rng(0).random(len(response)))[:, None, None]
    angles = np.tile(AZIMUTH_DEG, len(response) // len(AZIMUTH_DEG))
    return {
        "response": response * common,
        "azimuth_deg": angles,
        "frequency_hz": 28e9,
        "rx_positions_m": RX_M,
    } | fields


def oven(temperatures_c=(-40, 25, 85), **array):
    response = np.concatenate([warm(AZIMUTH_DEG, each, **array) for each in temperatures_c])
    return sweep(
        response, temperature_c=np.repeat(temperatures_c, 21) + np.resize([0.2, -0.2, 0], len(response))
    )


def band(frequencies_hz):
    response = np.stack([ideal(AZIMUTH_DEG, each) for each in frequencies_hz], axis=1)
    return {
        "response": response,
        "azimuth_deg": AZIMUTH_DEG,
        "frequency_hz": frequencies_hz,
        "rx_positions_m": RX_M,
    }


def test_a_band_is_sorted_and_one_frequency_keeps_its_own_label_and_the_plain_shape():
    capture = hil.load_capture(band([30e9, 26e9, 28e9]))
    assert capture.response.shape == (21, 3, 1, 4)
    assert capture.frequency_hz.tolist() == [26e9, 28e9, 30e9]
    one = hil.load_capture(capture, frequency_hz="26.4 GHz")
    assert one.frequency_hz == 26e9
    np.testing.assert_allclose(one.response, ideal(AZIMUTH_DEG, 26e9))
    with pytest.raises(hil.InputError, match="26 to 30 GHz"):
        capture.at(24e9)


@pytest.mark.parametrize("form", ["npz", "mat", "h5"])
def test_every_coordinate_survives_a_file(form, tmp_path):
    stated = {"roll_deg": np.resize([0, 90], 21), "fixture": np.resize(["A", "longer"], 21)}
    fields = band([26e9, 28e9]) | {"polarisation": np.resize(["H", "V", "RHCP"], 21), "temperature_c": -40}
    capture = hil.load_capture(fields | {"coordinates": stated, "pivot_m": [0.02, -0.05, 0]})
    hil.export(capture, tmp_path / f"capture.{form}")
    again = hil.load_capture(tmp_path / f"capture.{form}")
    assert {name: values.tolist() for name, values in again.coordinates.items()} == {
        name: np.broadcast_to(values, 21).tolist()
        for name, values in (
            stated | {name: fields[name] for name in ("polarisation", "temperature_c")}
        ).items()
    }
    np.testing.assert_allclose(again.response, fields["response"])
    assert again.pivot_m.tolist() == [0.02, -0.05, 0]
    assert again.at(polarisation="v", roll_deg=90).points == 4


@pytest.mark.parametrize(("method", "pattern"), [("angle-table", 0.3), ("average", 0.0)])
def test_a_linear_drift_is_interpolated_whatever_the_common_factors(method, pattern, tmp_path):
    hil.calibrate(method, oven(pattern=pattern), out=tmp_path / "oven.h5")
    calibration = hil.load_calibration(tmp_path / "oven.h5")
    assert [round(part.coordinates["temperature_c"]) for part in calibration.conditions] == [-40, 25, 85]
    for temperature_c in (-40, -10, 40, 55, 70):
        response = calibration.response(BETWEEN_DEG, temperature_c=temperature_c)
        assert mismatch_db(response, warm(BETWEEN_DEG, temperature_c, pattern=pattern)) < -50
    assert calibration.at(temperature_c=55).model.depends_on_direction == bool(pattern)
    with pytest.warns(hil.HilWarning, match="outside"):
        calibration.response(0, temperature_c=100)
    with pytest.warns(hil.HilWarning, match="25 degC was taken"):
        calibration.response(0)


def test_a_curved_drift_is_predicted_and_two_temperatures_cannot_show_one():
    calibration = hil.calibrate("angle-table", oven(bow=0.2))
    true_db = mismatch_db(calibration.response(BETWEEN_DEG, temperature_c=55), warm(BETWEEN_DEG, 55, 0.2))
    assert calibration.at(temperature_c=55).predicted_mismatch_db == pytest.approx(true_db, abs=1.5)
    assert calibration.predicted_mismatch_db == pytest.approx(true_db, abs=3)
    assert "more temperatures" in calibration.summary()["error_budget"]["best_change"]
    assert any("linear in temperature" in text for text in hil.calibrate("average", oven((25, 85))).unchecked)


@pytest.mark.filterwarnings("ignore::hil.HilWarning")
def test_a_drift_too_wide_to_follow_and_a_ramp_are_refused():
    assert "which way" in " ".join(hil.calibrate("average", oven((-40, 125), pattern=0)).problems)
    with pytest.raises(hil.InputError, match="without a step"):
        hil.calibrate("average", oven() | {"temperature_c": np.linspace(0, 60, 63)})


@pytest.mark.filterwarnings("ignore::hil.HilWarning")
def test_temperatures_that_cover_fewer_directions_are_named_in_one_warning():
    fields = oven()
    kept = (np.abs(fields["azimuth_deg"]) <= 20) | (np.abs(fields["temperature_c"] - 25) < 1)
    fields |= {name: fields[name][kept] for name in ("response", "azimuth_deg", "temperature_c")}
    (text,) = (each for each in hil.calibrate("average", fields).warnings if "holds only" in each)
    assert text.startswith("At -40 degC: It holds only for azimuth -20 to 20 deg")
    assert text.endswith("Likewise at 85 degC.")
    assert not any("holds only" in each for each in hil.calibrate("average", oven()).warnings)


def test_other_coordinates_stand_side_by_side_and_must_be_named():
    response = np.concatenate([warm(AZIMUTH_DEG, 25), warm(AZIMUTH_DEG, 85)])
    calibration = hil.calibrate("angle-table", sweep(response, polarisation=np.repeat(["V", "H"], 21)))
    assert mismatch_db(calibration.response(BETWEEN_DEG, polarisation="H"), warm(BETWEEN_DEG, 85)) < -50
    with pytest.raises(hil.InputError, match="several of polarisation"):
        calibration.response(0)
    with pytest.raises(hil.InputError, match="Choose from: V, H"):
        calibration.response(0, polarisation="RHCP")


@pytest.mark.parametrize("holds_position", [False, True])
def test_knots_and_delays_give_the_band_between_them(holds_position, tmp_path):
    def slow(frequency_hz):
        return 1 + np.array([0, 0.2j, -0.1, 0.3]) * ((frequency_hz - 27e9) / 3e9) ** 2

    def knot(frequency_hz):
        values = slow(frequency_hz) * ideal(AZIMUTH_DEG, frequency_hz * holds_position)[:, 0]
        side = SideModel(None, DirectionTable(AZIMUTH_DEG, 0 * AZIMUTH_DEG, values, "spline"), holds_position)
        return ArrayModel(GEOMETRY, frequency_hz, "rf", rx=side)

    model = ArrayModel.through([knot(each) for each in np.linspace(24e9, 30e9, 4)], 27e9, DELAY_S)
    hil.save_calibration(Calibration(model, Coverage((-50, 50), (0, 0), (24e9, 30e9))), tmp_path / "band.h5")
    calibration, asked_hz = hil.load_calibration(tmp_path / "band.h5"), [24.7e9, 27e9, 29.1e9]
    truth = np.stack(
        [ideal(AZIMUTH_DEG, hz) * slow(hz) * np.exp(-2j * np.pi * (hz - 27e9) * DELAY_S) for hz in asked_hz],
        1,
    )
    np.testing.assert_allclose(calibration.response(AZIMUTH_DEG, frequency_hz=asked_hz), truth, atol=1e-9)
    np.testing.assert_allclose(calibration.at(24.7e9).response(AZIMUTH_DEG), truth[:, 0], atol=1e-9)
    corrected = calibration.correct(truth, AZIMUTH_DEG, frequency_hz=asked_hz)
    np.testing.assert_allclose(corrected, band(asked_hz)["response"], atol=1e-9)


@pytest.mark.parametrize("convention", ["rf", "beat"])
@pytest.mark.parametrize("slope_hz_per_s", [50e12, -50e12])
def test_a_channel_s_delay_and_slope_are_taken_out_of_its_samples(convention, slope_hz_per_s):
    chirp = Chirp(78e9, slope_hz_per_s, 2e6, 64)
    offset_hz, droop = chirp.frequencies_hz - chirp.centre_frequency_hz, np.array([[0, 1e-9, -2e-9, 0]])
    clean = np.broadcast_to(np.exp(2j * np.pi * chirp.frequencies_hz * 1e-8), (3, 1, 4, 64))
    samples = (
        clean
        * np.exp(2j * np.pi * DELAY_S[..., None] * offset_hz)
        * 10 ** (droop[..., None] * offset_hz / 20)
    )
    model = ArrayModel(
        GEOMETRY,
        chirp.centre_frequency_hz,
        convention,
        channel_delay_s=DELAY_S,
        channel_slope_db_per_hz=droop,
    )
    calibration = Calibration(model, Coverage((-50, 50), (0, 0), chirp.band_hz), chirp=chirp)
    for azimuth_deg in (None, 0.0):
        np.testing.assert_allclose(calibration.correct(samples, azimuth_deg, phase_convention="beat"), clean)
    with pytest.raises(hil.InputError, match=r"chirp=capture\.chirp"):
        calibration.correct(samples[..., :32])


def test_the_oven_is_right_between_its_temperatures(shared_data):
    calibration = hil.calibrate("angle-table", shared_data / "ranges/oven.npz")
    truth = np.load(shared_data / "ranges/oven-truth.npz")
    true_db = mismatch_db(calibration.response(truth["azimuth_deg"], temperature_c=55), truth["response"])
    assert calibration.trusted
    assert true_db < -35
    assert calibration.predicted_mismatch_db == pytest.approx(true_db, abs=5)
    assert calibration.at(temperature_c=55).predicted_mismatch_db == pytest.approx(true_db, abs=5)
