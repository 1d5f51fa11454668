"""A simulated lot with seeded defects goes through the station: escapes, false rejects and cycle time."""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import yaml

from hil.api.running import make_plan
from hil.bench.shipped import find
from hil.results.recorder import Recorder
from hil.results.search import Search, find as find_records
from hil.station.line import Line

DEFECT_RATE = 0.15
MAX_FALSE_REJECTS = 0.01


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    bench = yaml.safe_load(find("bench", "end-of-line-sim").read_text(encoding="utf-8"))
    bench["world"]["units"] = {"defect_rate": DEFECT_RATE}
    plan = make_plan("end-of-line", bench, {"seed": options.seed})
    defects = {}
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HIL_OUTBOX"] = str(Path(scratch, "outbox"))
        recorder = Recorder(Path(scratch, "results.sqlite"))
        began_s = time.process_time()
        with Line(plan, recorder, Path(scratch)) as line:
            for number in range(options.units):
                line.test(serial := f"SN{number:06d}")
                defects[serial] = line.rig.world.defect
        computing_s = (time.process_time() - began_s) / options.units
        with recorder.database.reading() as connection:
            records = list(find_records(connection, Search()))

    good = [record for record in records if not defects[record.serial]]
    bad = [record for record in records if defects[record.serial]]
    passed = [record for record in records if record.verdict == "pass"]
    escapes = sum(record.verdict == "pass" for record in bad)
    rejects = sum(record.verdict != "pass" for record in good)
    errors = sum(record.verdict == "error" for record in records)
    # A label alone would miss a sound unit that passed with a wrong calibration.
    truth_db = max(record.details["figures"]["simulated_truth_mismatch_db"] for record in passed)
    limit_db = plan.sequence.parameters["max_mismatch_db"]
    print(
        f"{len(records)} records of {options.units} units; defects: {dict(Counter(defects[r.serial] for r in bad))}"
    )
    print(f"escapes         target 0         measured {escapes} of {len(bad)}")
    print(f"false rejects   target <= 1 %    measured {rejects} of {len(good)}")
    print(f"rig errors      target 0         measured {errors}")
    print(f"worst passed unit against its truth: target <= {limit_db:g} dB, measured {truth_db:.1f} dB")
    for label, group in (("good", good), ("defective", bad)):
        seconds = [record.bench_seconds for record in group] or [np.nan]
        print(
            f"cycle of a {label} unit on the bench: mean {np.mean(seconds):.1f} s, longest {max(seconds):.1f} s"
        )
    print(f"besides computing (the simulation included): {computing_s:.2f} CPU-s a unit")
    print(f"with no early stop: {plan.seconds:.1f} s")
    missed = escapes or errors or rejects > MAX_FALSE_REJECTS * len(good) or truth_db > limit_db
    return int(bool(missed) or len(records) != options.units)


if __name__ == "__main__":
    sys.exit(main())
