"""A simulated lot goes through the station with a family and without: escapes, false rejects and cycle time.

It has seeded defects, and its process shifts midway. The family is learned from a pilot lot. When the page says that
good units no longer fit, it is learned again from the newest full sweeps, as an engineer would.
"""

import argparse
import os
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import yaml

import hil
from hil.api.running import make_plan
from hil.bench.shipped import find
from hil.results.recorder import Recorder
from hil.station.line import Line

DEFECT_RATE, SHIFT = 0.15, 0.6
PILOT_UNITS, UNITS_AFTER_NOTICE, NEW_UNITS = 20, 5, 10
MAX_FALSE_REJECTS, MAX_TIME_RATIO = 0.01, 0.5


class Lot:
    def __init__(self, folder: Path, units: int, seed: int) -> None:
        self.folder, self.seed, self.db = folder, seed, folder / "results.sqlite"
        self.serials = [f"SN{number:06d}" for number in range(units)]
        self.bench = yaml.safe_load(find("bench", "end-of-line-sim").read_text(encoding="utf-8"))
        spec = self.bench["world"]["units"]
        spec["design"] |= {"shift": SHIFT, "shifted_from": self.serials[units // 2]}
        spec["defect_rate"] = DEFECT_RATE
        self.defects: dict[str, str | None] = {}

    def test(self, name: str, serials: list[str], family: Path | None = None, db: Path | None = None) -> list:
        """Until they are done, or the station asks for another family."""
        plan = make_plan("end-of-line", self.bench, {"seed": self.seed, "family": family})
        records, noticed = [], 0
        with Line(plan, Recorder(db or self.db, "rig"), self.folder / name) as line:
            for serial in serials:
                records.append(line.test(serial))
                self.defects[serial] = line.rig.world.defect
                # The notice comes early, and learning needs enough units of the new kind.
                noticed += bool(line.family and line.doubts.family_notice(line.family))
                if noticed > UNITS_AFTER_NOTICE:
                    break
        return records

    def with_families(self) -> tuple[list, list[int]]:
        self.test("pilot", [f"PILOT{number:02d}" for number in range(PILOT_UNITS)])
        records, learned_at = [], []
        while len(records) < len(self.serials):
            learned_at.append(len(records))
            hil.learn(
                db=self.db,
                last=NEW_UNITS if records else PILOT_UNITS,
                out=(family := self.folder / f"design-{len(records)}.h5"),
            )
            records += self.test("line", self.serials[len(records) :], family)
        return records, learned_at


def scored(title: str, records: list, defects: dict, limit_db: float) -> tuple[bool, float]:
    """Prints its figures. Returns whether it meets the targets, and a good unit's mean time."""
    good = [record for record in records if not defects[record.serial]]
    bad = [record for record in records if defects[record.serial]]
    figures = [record.details["figures"] for record in records if record.verdict == "pass"]
    escapes = sum(record.verdict == "pass" for record in bad)
    rejects = sum(record.verdict != "pass" for record in good)
    errors = sum(record.verdict == "error" for record in records)
    # A label alone would miss a sound unit that passed with a wrong calibration.
    truths_db = np.array([each["simulated_truth_mismatch_db"] for each in figures])
    excess_db = truths_db - [each["predicted_mismatch_db"] for each in figures]
    deployed_db = [
        each["deployed_simulated_truth_mismatch_db"] - each["deployed_mismatch_db"] for each in figures
    ]
    seconds = float(np.mean([record.bench_seconds for record in good]))
    print(f"\n{title}")
    print(f"escapes         target 0         measured {escapes} of {len(bad)}")
    print(f"false rejects   target <= 1 %    measured {rejects} of {len(good)}")
    print(f"rig errors      target 0         measured {errors}")
    print(
        f"passed units against their truth: median {np.median(truths_db):.1f} dB, worst {truths_db.max():.1f} dB"
    )
    print(f"  less their prediction: {excess_db.min():+.1f} to {excess_db.max():+.1f} dB")
    print(f"  as deployed, less what was reported: {min(deployed_db):+.1f} to {max(deployed_db):+.1f} dB")
    print(f"a good unit's mean time on the bench: {seconds:.2f} s")
    for outcome, count in Counter(each.details["figures"].get("family_outcome") for each in good).items():
        own = [
            each.bench_seconds for each in good if each.details["figures"].get("family_outcome") == outcome
        ]
        print(f"  {outcome or 'swept'}: {count}, {np.mean(own):.2f} s")
    missed = escapes or errors or rejects > MAX_FALSE_REJECTS * len(good) or truths_db.max() > limit_db
    return not missed, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--plain-every", type=int, default=2, help="one in so many is also tested without a family"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", hil.HilWarning)
    began_s = time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HIL_OUTBOX"] = str(Path(scratch, "outbox"))
        lot = Lot(Path(scratch), options.units, options.seed)
        plain = lot.test("plain", lot.serials[:: options.plain_every], db=Path(scratch, "plain.sqlite"))
        quick, learned_at = lot.with_families()
    limit_db = hil.check("end-of-line")["parameters"]["max_mismatch_db"]
    print(f"{options.units} units; defects: {dict(Counter(filter(None, map(lot.defects.get, lot.serials))))}")
    plain_met, plain_s = scored("Without a family", plain, lot.defects, limit_db)
    quick_met, quick_s = scored(
        f"With a family, learned before units {learned_at}", quick, lot.defects, limit_db
    )
    print(f"\nratio of the times: target <= {MAX_TIME_RATIO}, measured {quick_s / plain_s:.3f}")
    print(f"all of this took {time.process_time() - began_s:.0f} CPU-s")
    return int(not (plain_met and quick_met and quick_s <= MAX_TIME_RATIO * plain_s))


if __name__ == "__main__":
    sys.exit(main())
