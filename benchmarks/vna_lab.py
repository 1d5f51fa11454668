"""Runs the analyser's three campaigns over several seeds: simulated, rehearsed on vna-lab, and with a radar."""

import sys
import tempfile
import warnings

import hil

SEEDS = range(10)
CAMPAIGNS = [
    *(
        (sequence, bench)
        for sequence in ("s-parameters", "pattern-sweep", "transmit-coupling")
        for bench in (f"{sequence}-sim", "vna-lab")
    ),
    ("pattern-sweep", "angle-sweep-sim"),
    ("pattern-sweep", "radar-lab"),
]


def main() -> int:
    warnings.simplefilter("ignore", hil.HilWarning)
    missed = False
    for sequence, bench in CAMPAIGNS:
        results = []
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                results.append(hil.run(sequence, bench, out=folder, report=False, seed=seed, dry_run=True))
        passed = sum(result.verdict == "pass" for result in results)
        retries = sum(result.retries for result in results)
        after_db, before_db = (
            sorted(result.figures.get(name, 0.0) for result in results)
            for name in ("mismatch_db", "uncalibrated_mismatch_db")
        )
        print(
            f"{sequence} on {bench}: {passed} of {len(SEEDS)} pass (target: all) with {retries} retries (0); "
            f"held-out mismatch {after_db[0]:.1f} to {after_db[-1]:.1f} dB, "
            f"uncalibrated {before_db[0]:.1f} to {before_db[-1]:.1f} dB",
            flush=True,
        )
        for reason in {text for result in results for text in (result.error, *result.problems) if text}:
            print(f"    {reason}")
        missed |= passed < len(SEEDS) or retries > 0
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
