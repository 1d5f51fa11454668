import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db
from hil.signals.strongest_echo import strongest_echo

LIGHT, RX_M, AZIMUTH_DEG = 299_792_458, np.arange(4) * 1.9e-3, np.linspace(-50, 50, 11)


@pytest.mark.parametrize("is_complex", [True, False])
@pytest.mark.parametrize("convention", ["beat", "rf"])
@pytest.mark.parametrize("slope", [30e12, -30e12])
def test_it_is_the_echo_that_turns_and_not_a_stronger_one_that_stays(slope, convention, is_complex):
    frequencies_hz = 77e9 + slope * np.arange(64) / 2e6
    sign = 1j if convention == "beat" else -1j
    paths_m = 5.0 - np.outer(np.sin(np.radians(AZIMUTH_DEG)), RX_M)
    target, radome = (
        np.exp(sign * 2 * np.pi / LIGHT * np.multiply.outer(each, frequencies_hz)) for each in (paths_m, 1.9)
    )
    samples = (target + 30 * radome + 100)[:, None]
    capture = hil.load_capture(
        {
            "samples": samples if is_complex else samples.real,
            "start_frequency_hz": 77e9,
            "slope_hz_per_s": slope,
            "sample_rate_hz": 2e6,
            "rx_positions_m": np.outer(RX_M, [1, 0, 0]),
            "azimuth_deg": AZIMUTH_DEG,
            "phase_convention": convention,
        }
    )
    due = np.exp(sign * 2 * np.pi / LIGHT * paths_m * frequencies_hz.mean())
    assert mismatch_db(strongest_echo(capture), due[:, None]) < -40
