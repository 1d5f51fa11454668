"""A sparse row whose far elements couple, measured in its near field, against the closed form."""

import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db

WAVELENGTH_M, RANGE_M, ELEMENTS = 0.03, 7.0, 8
X_M = (np.arange(ELEMENTS) - 3.5) * 4 * WAVELENGTH_M


def array_of(seed):
    rng = np.random.default_rng(seed)
    apart = np.abs(np.subtract.outer(np.arange(ELEMENTS), np.arange(ELEMENTS)))
    coupling = np.where(apart, 0.04 / apart.clip(1), 1) * np.exp(2j * np.pi * rng.random(apart.shape))
    tilts = rng.uniform(-1, 1, ELEMENTS)

    def response(azimuth_deg, range_m, noise=0.0):
        azimuth = np.radians(azimuth_deg)[:, None]
        across_m = range_m * np.sin(azimuth) - X_M
        paths_m = np.hypot(across_m, range_m * np.cos(azimuth))
        patterns = 1 + 0.05 * np.exp(4j * tilts * across_m / paths_m)
        waves = (patterns * np.exp(-2j * np.pi * paths_m / WAVELENGTH_M) * range_m / paths_m) @ coupling.T
        return (waves + noise * (rng.normal(size=(*waves.shape, 2)) @ [1, 1j]))[:, None]

    return response


@pytest.mark.parametrize("method", ["angle-table", "manifold"])
@pytest.mark.parametrize("seed", [0, 1])
def test_33_angles_give_the_far_field_although_they_alias_the_ripple(method, seed):
    response, swept_deg, check_deg = array_of(seed), np.linspace(-70, 70, 33), np.linspace(-69, 69, 277)
    capture = {
        "response": response(swept_deg, RANGE_M, noise=0.001),
        "azimuth_deg": swept_deg,
        "range_m": RANGE_M,
        "frequency_hz": 299_792_458 / WAVELENGTH_M,
        "rx_positions_m": np.outer(X_M, [1, 0, 0]),
    }
    calibration, far_field = hil.calibrate(method, capture), response(check_deg, 1e6)
    actual_db = mismatch_db(calibration.response(check_deg), far_field)
    plain_db = mismatch_db(
        hil.calibrate("angle-table", capture, smoothing=False).response(check_deg), far_field
    )
    assert actual_db < min(-40, plain_db - 12)
    assert actual_db < calibration.predicted_mismatch_db + 3
