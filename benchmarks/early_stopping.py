"""The peak sidelobe after a sweep that stops early, against that after all 141 angles by the same method.

Both are scored on the same angles, to which neither was fitted.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import hil
from hil.bench.shipped import find
from hil.formats.yaml_file import read_yaml
from hil.sequencer.steps.sweep import Sweep
from hil.sequencer.steps.until import Until
from hil.storage.run import StoredRun

ANGLES = 141
MAX_LOSS_DB = 1.0
DATA = Path(os.environ.get("HIL_REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def on_the_bench(seed: int, until: Until) -> tuple[int, float, float]:
    """Through the sequencer, on the shipped sequence with `until` added to its main sweep."""
    sequence = read_yaml(find("sequence", "angle-sweep")).data
    steps = sequence["steps"]
    steps[:6] = steps[3:6] + steps[:3]  # the trial calibrations need the background first
    sweeps = [step["sweep"] for step in sequence["steps"] if "sweep" in step]
    (main,) = (each for each in sweeps if not {"into", "background"} & set(each["steps"][0]["capture"]))
    settings = {"seed": seed, "method": until.method, "report": False}
    with tempfile.TemporaryDirectory() as scratch:
        full = hil.run(sequence, out=Path(scratch, "full"), **settings)
        main |= {"order": "coarse-to-fine", "until": until.model_dump()}
        early = hil.run(sequence, out=Path(scratch, "early"), **settings)
        angles = sum(point.purpose == "data" for point in StoredRun(early.folder).points())
        return angles, sidelobe_db(early.calibration, full.folder), sidelobe_db(full.calibration, full.folder)


def on_full_wave_data(until: Until) -> tuple[int, float, float]:
    """The sweep's levels and the rule of `until`, applied to the stored angles."""
    capture = hil.load_capture(DATA / "full-wave" / "mimo8x8-sweep.npz")
    truth = hil.load_capture(DATA / "full-wave" / "mimo8x8-truth.npz")
    assert capture.points == ANGLES
    by_angle, taken = np.argsort(capture.azimuth_deg), []
    for level in Sweep(points=ANGLES, order="coarse-to-fine", steps=["capture"])._levels(ANGLES):
        taken += list(level)
        early = hil.calibrate(until.method, capture.select(by_angle[taken]))
        is_accurate = early.trusted and early.predicted_mismatch_db <= until.predicted_mismatch_db
        if is_accurate and len(taken) >= until.min_points:
            break
    return len(taken), sidelobe_db(early, truth), sidelobe_db(hil.calibrate(until.method, capture), truth)


def sidelobe_db(calibration: hil.Calibration, check: object) -> float:
    return hil.verify(calibration, check).figures["peak_sidelobe_db"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--method", default="angle-table")
    parser.add_argument("--enough-db", type=float, default=-38.0, help="the predicted mismatch required")
    options = parser.parse_args()
    until = Until(predicted_mismatch_db=options.enough_db, method=options.method)
    trials = {f"angle-sweep-sim, seed {seed}": on_the_bench(seed, until) for seed in range(options.seeds)}
    if (DATA / "full-wave").is_dir():
        trials["full-wave mimo8x8"] = on_full_wave_data(until)
    else:
        print("The full-wave reference data is absent.")
    print(f"{options.method}; target: at most {ANGLES // 4} angles, and at most {MAX_LOSS_DB:g} dB lost")
    missed = {
        name
        for name, (angles, early, full) in trials.items()
        if angles > ANGLES // 4 or early - full > MAX_LOSS_DB
    }
    for name, (angles, early_db, full_db) in trials.items():
        figures = f"{early_db:7.2f} dB, with all {full_db:7.2f} dB, lost {early_db - full_db:5.2f} dB"
        print(f"{name:44}{angles:4} angles {figures}{'  MISSED' * (name in missed)}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
