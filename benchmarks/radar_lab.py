"""Rehearses the bench radar-lab, and sets each result beside that of the directly simulated instruments."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import hil
from hil.core.mismatch import mismatch_db

SEEDS = range(6)
AGREEMENT_DB = -50.0
AZIMUTHS_DEG = np.linspace(-30, 30, 61)


def main() -> int:
    warnings.simplefilter("ignore", hil.HilWarning)
    missed = False
    for sequence in ("sparse-scene", "angle-sweep"):
        passed, retries, held_out_db, between_db = 0, 0, [], []
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                rehearsed, simulated = (
                    hil.run(
                        sequence, "radar-lab", out=Path(folder, mode), report=False, seed=seed, **{mode: True}
                    )
                    for mode in ("dry_run", "simulate")
                )
                passed += rehearsed.verdict == "pass"
                retries += rehearsed.retries
                held_out_db.append(rehearsed.figures.get("mismatch_db", 0.0))
                responses = (result.calibration.response(AZIMUTHS_DEG) for result in (rehearsed, simulated))
                between_db.append(mismatch_db(*responses))
        print(
            f"{sequence}: {passed} of {len(SEEDS)} dry runs pass (target: all) with {retries} retries (0); "
            f"held-out mismatch {min(held_out_db):.1f} to {max(held_out_db):.1f} dB; "
            f"mismatch to the simulated calibration at worst {max(between_db):.1f} dB (at most {AGREEMENT_DB:g})"
        )
        missed |= passed < len(SEEDS) or retries > 0 or max(between_db) > AGREEMENT_DB
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
