from pathlib import Path

import pytest

from hil.errors import InputError
from hil.formats.naming.files import read_name


@pytest.mark.parametrize(
    ("name", "pattern", "values"),
    [
        ("az-12.5.bin", "az{azimuth_deg}.bin", {"azimuth_deg": -12.5}),
        ("AZ-12.BIN", "az-{azimuth_deg}", {"azimuth_deg": 12}),
        ("az_m07p5_Raw_0.bin", "az_{azimuth_deg}.bin", {"azimuth_deg": -7.5}),
        ("run_2_10.bin", "*_{azimuth_deg}", {"azimuth_deg": 10}),
        ("az_10_Raw_1.bin", "*_{azimuth_deg}", {"azimuth_deg": 10}),
        ("azp30.bin", "az{azimuth_deg}", {"azimuth_deg": 30}),
        ("neg3,5°.bin", "{azimuth_deg}°", {"azimuth_deg": -3.5}),
        ("scan10deg.bin", "*{azimuth_deg}deg", {"azimuth_deg": 10}),
        ("run2_-10deg_x.bin", "*{azimuth_deg}deg*", {"azimuth_deg": -10}),
        (
            "a5_e-20/adc_data.bin",
            "a{azimuth_deg}_e{elevation_deg}/*",
            {"azimuth_deg": 5, "elevation_deg": -20},
        ),
        ("x_250mm.bin", "x_{stage_position_mm}mm", {"stage_position_m": 0.25}),
        ("LWA1_9XA_10YB_11.Nov.s2p", "LWA1_{port1}_{port2}_*", {"port1": "9XA", "port2": "10YB"}),
    ],
)
def test_what_a_name_says(name, pattern, values):
    assert read_name(Path(name), pattern) == values


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("az.bin", "names no field"),
        ("az{azimuth}", "Did you mean 'azimuth_deg'"),
        ("x{azimuth_deg}", "does not fit"),
    ],
)
def test_a_pattern_that_cannot_work(pattern, message):
    with pytest.raises(InputError, match=message):
        read_name(Path("az5.bin"), pattern)


def test_a_trailing_number_is_a_part_only_beside_part_0(tmp_path):
    with pytest.raises(InputError, match="does not fit"):
        read_name(tmp_path / "az10_5.bin", "az{azimuth_deg}")
    (tmp_path / "az10_0.bin").touch()
    assert read_name(tmp_path / "az10_1.bin", "az{azimuth_deg}") == {"azimuth_deg": 10}
