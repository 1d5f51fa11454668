"""The methods' accuracy with default options on the reference data: python -m benchmarks.methods"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.full_wave import Row, calibrate, capture, network, print_rows
from hil.analysis.directions import verify_directions
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.measurements import Measurements
from hil.engine.method import solve


def at_most(
    label: str, target_db: float, calibration: Calibration, truth: Capture, figure: str = "mismatch_db"
) -> Row:
    value_db = verify_directions(calibration, truth).summary()[figure]
    predicted_db = calibration.predicted_mismatch_db
    note = f" (predicted {predicted_db:.1f})" if predicted_db is not None and figure == "mismatch_db" else ""
    return (
        label,
        f"<= {target_db:.1f} dB",
        f"{value_db:.1f} dB{note}",
        calibration.trusted and value_db <= target_db,
    )


def rows() -> Iterator[Row]:
    cut = calibrate("angle-table", capture("measured/qca6310/cut-sweep"))
    yield at_most("QCA6310 cut, angle-table: mismatch", -14, cut, capture("measured/qca6310/cut-check"))

    hemisphere = capture("measured/qca6310/hemisphere")
    is_held_out = np.random.default_rng(0).random(hemisphere.points) < 0.2
    for method in ("angle-table", "manifold"):
        calibration = calibrate(method, hemisphere.select(~is_held_out))
        label = f"QCA6310 hemisphere, {method}: mismatch on a held-out fifth"
        yield at_most(label, -14, calibration, hemisphere.select(is_held_out))

    sweep, truth = capture("full-wave/mimo8x8-sweep"), capture("full-wave/mimo8x8-truth")
    dense = calibrate("angle-table", sweep)
    yield at_most("mimo8x8, angle-table: mean peak sidelobe", -41.5, dense, truth, "peak_sidelobe_db")
    dense_db = verify_directions(dense, truth).summary()["peak_sidelobe_db"]
    sparse = calibrate("angle-table", sweep.select(np.linspace(0, 140, 33).round().astype(int)))
    yield at_most("the same from 33 of the 141 angles", dense_db + 1, sparse, truth, "peak_sidelobe_db")

    ring = capture("full-wave/ring12")
    yield at_most(
        "ring12 every 20 deg, manifold: mismatch",
        -55,
        calibrate("manifold", ring.select(slice(0, None, 20))),
        ring,
    )

    dipoles = calibrate("impedance", capture("full-wave/dipoles-048-reference"), network("dipoles-048.s4p"))
    phase_deg = dipoles.summary()["rho_phase_deg"]
    yield (
        "dipoles-048, impedance: phase of rho",
        "-9.3 +- 0.3 deg",
        f"{phase_deg:.2f} deg",
        abs(phase_deg + 9.3) <= 0.3,
    )
    waves = capture("full-wave/dipoles-048-truth")
    assert waves.azimuth_deg is not None
    for reach_deg in (60, 80):
        error_deg = verify_directions(
            dipoles, waves.select(np.abs(waves.azimuth_deg) <= reach_deg)
        ).summary()["direction_error_deg"]
        target = "<= 0.1 deg" if reach_deg == 60 else "none"
        yield (
            f"its worst direction error within {reach_deg} deg",
            target,
            f"{error_deg:.3f} deg",
            reach_deg > 60 or error_deg <= 0.1,
        )

    patterns = capture("full-wave/mimo8x8-tx-patterns")
    alone = Measurements(network=network("mimo8x8-tx.s8p"), geometry=patterns.geometry)
    transmit = solve("transmit-coupling", alone, {"frequency_hz": 9.5e9})
    yield at_most("mimo8x8-tx from its S-matrix, transmit-coupling: mismatch", -23, transmit, patterns)


if __name__ == "__main__":
    sys.exit(print_rows(("Figure", "Target", "Measured"), rows()))
