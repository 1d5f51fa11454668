import numpy as np
import pytest

from hil.captures.fields import capture_from_fields
from hil.errors import InputError
from support.user_files import AZIMUTH_DEG, along_x, response_fields, sample_fields

RESPONSE, SAMPLES = response_fields(), sample_fields()
WITH_NAN = RESPONSE["response"].copy()
WITH_NAN[3, 1, 2] = np.nan


@pytest.mark.parametrize(
    ("fields", "change", "message"),
    [
        (RESPONSE, {"frequency_hz": None}, "no 'frequency_hz'. Add --set frequency_hz="),
        (
            SAMPLES,
            {"slope_hz_per_s": None, "sample_rate_hz": None},
            "no 'slope_hz_per_s' and no 'sample_rate_hz'",
        ),
        (RESPONSE, {"response": None}, "neither"),
        (SAMPLES, {"response": RESPONSE["response"]}, "both"),
        (RESPONSE, {"azimuth": 0}, "Did you mean 'azimuth_deg'"),
        (RESPONSE, {"azimuth_deg": None, "elevation_deg": 5}, "no 'azimuth_deg'"),
        (RESPONSE, {"response": WITH_NAN}, r"NaN .* first at index \[3, 1, 2\]"),
        (RESPONSE, {"response": np.abs(RESPONSE["response"] + 1)}, "phase is lost"),
        (RESPONSE, {"response": RESPONSE["response"][:0]}, "empty"),
        (RESPONSE, {"response": RESPONSE["response"].T}, r"axes=\[rx,tx,point\]"),
        (SAMPLES, {"tx_positions_m": None}, "a side left out is one element"),
        (RESPONSE, {"rx_positions_m": RESPONSE["rx_positions_m"][:3]}, "2 tx and 3 rx"),
        (RESPONSE, {"rx_positions_m": RESPONSE["rx_positions_m"].T}, "Transpose"),
        (RESPONSE, {"rx_positions_m": [[0, 0, 0], [1, 0]]}, "rows of different lengths"),
        (RESPONSE, {"azimuth_deg": AZIMUTH_DEG[1:]}, "8 values, but the data has 9 points"),
        (RESPONSE, {"azimuth_deg": AZIMUTH_DEG.reshape(3, 3)}, "one value for each point"),
        (RESPONSE, {"frequency_hz": [76e9, 77e9]}, "2 frequencies"),
        (RESPONSE, {"frequency_hz": "77 mm"}, "not a unit that converts to Hz"),
        (RESPONSE, {"background": RESPONSE["response"][:4]}, "does not go with"),
        (RESPONSE, {"isolated": np.ones((9, 5))}, "'isolated' has shape"),
        (RESPONSE, {"phase_convention": "vna"}, "'rf' or 'beat'"),
        (RESPONSE, {"range_m": 0}, "Leave it out"),
        (RESPONSE, {"frequency_hz": 77}, "GHz or MHz"),
        (RESPONSE, {"frequency_hz": 77e6}, "spans only"),
        (SAMPLES, {"start_frequency_hz": 76_500}, "GHz or MHz"),
        (SAMPLES, {"slope_hz_per_s": 62.5}, "MHz/us"),
        (SAMPLES, {"sample_rate_hz": 2000}, "ksps"),
        (RESPONSE, {"range_m": 7000}, "millimetres"),
        (SAMPLES, {"range_m": 1350}, "millimetres"),
        (SAMPLES, {"stage_position_m": np.arange(9) * 25.0}, "millimetres"),
        (SAMPLES, {"stage_position_m": np.arange(9) * 1.0}, "millimetres"),
        (RESPONSE, {"rx_positions_m": RESPONSE["rx_positions_m"] * 1e3}, "millimetres"),
        (response_fields(1), {"rx_positions_m": RESPONSE["rx_positions_m"] * 1e2}, "centimetres"),
        (RESPONSE, {"azimuth_deg": np.radians(AZIMUTH_DEG).astype("float32")}, "radians"),
        (RESPONSE, {"elevation_deg": np.pi / 4}, "radians"),
    ],
)
def test_bad_input_names_its_cause(fields, change, message):
    with pytest.raises(InputError, match=message):
        capture_from_fields(fields | change)


def test_an_array_that_really_is_so_sparse_can_be_insisted_on():
    sparse = RESPONSE | {"tx_positions_m": along_x(2, 3.0)}
    assert capture_from_fields(sparse, check_units=False).tx_positions_m[1, 0] == 3.0


@pytest.mark.parametrize("azimuth_deg", [np.linspace(-3, 3, 9), np.linspace(-1, 1, 9) / 3, np.zeros(9)])
def test_a_narrow_sweep_in_degrees_is_not_taken_for_radians(azimuth_deg):
    assert capture_from_fields(RESPONSE | {"azimuth_deg": azimuth_deg}).points == 9


@pytest.mark.parametrize(("tx", "rx", "points"), [(1, 4, 9), (4, 1, 9), (2, 4, 1), (1, 4, 1), (1, 9, 9)])
@pytest.mark.parametrize("make", [response_fields, sample_fields])
def test_axes_of_length_one_may_be_absent(make, tx, rx, points):
    fields = make(tx, rx)
    name = "samples" if "samples" in fields else "response"
    full = fields[name][:points]
    capture = capture_from_fields(fields | {name: full.squeeze(), "azimuth_deg": AZIMUTH_DEG[:points]})
    np.testing.assert_array_equal(capture.fields()[name], full)


def test_text_carries_units_and_infinite_range_is_far_field():
    capture = capture_from_fields(
        RESPONSE | {"frequency_hz": "77GHz", "elevation_deg": "5°", "range_m": np.inf}
    )
    assert (capture.frequency_hz, capture.elevation_deg[-1], capture.range_m) == (77e9, 5, None)


def test_one_background_serves_every_point():
    capture = capture_from_fields(RESPONSE | {"background": np.full((2, 4), 0.5j)})
    np.testing.assert_allclose(capture.echoes(), RESPONSE["response"] - 0.5j)
