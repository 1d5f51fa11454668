import numpy as np
import pytest

import hil
from hil.testing import AxisContract, rehearsed

PHASES_ONLY = {"gain_spread_db": 0, "coupling": 0}
BENCH = {
    "array": {"rx": {"count": 6, "spacing_m": "1.93 mm"}},
    "instruments": {
        "radar": {
            "driver": "simulated",
            "start_frequency_hz": "77 GHz",
            "slope_hz_per_s": "30 MHz/us",
            "sample_rate_hz": "2 MHz",
            "samples": 64,
        },
        "turntable": {
            "driver": "example",
            "host": "table.invalid",
            "port": 5000,
            "travel": ["-90 deg", "90 deg"],
        },
    },
    "world": {"rx": PHASES_ONLY, "targets": [{"cross_section_db": 0, "range_m": 3}]},
}


class TestExampleTurntable(AxisContract):
    @pytest.fixture
    def instrument(self):
        with rehearsed(BENCH, "turntable") as turntable:
            yield turntable


def test_driver_step_and_method_work_in_one_campaign(tmp_path):
    sweep = {"over": "turntable", "from": "-40 deg", "to": "40 deg", "points": 9, "steps": ["capture"]}
    sequence = {
        "steps": [
            "headroom",
            {"sweep": sweep},
            {"calibrate": {"method": "phase-only", "options": {"bits": 4}}},
        ],
        "limits": {"headroom_db": {"min": 6}},
    }
    result = hil.run(sequence, BENCH, dry_run=True, out=tmp_path)
    assert (result.verdict, result.warnings) == ("pass", [])
    # Phases rounded to 16 steps leave a mismatch of at most (pi / 16)^2, which is -14 dB.
    assert result.figures["simulated_truth_mismatch_db"] < 20 * np.log10(np.pi / 16)
    assert hil.calibrate("phase-only", tmp_path).figures["fitted_mismatch_db"] < -35
