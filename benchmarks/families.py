"""Families of several kinds: a new unit's accuracy from three angles, the prediction's honesty, and who is refused."""

import argparse
import sys
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np

import hil
from scenes.families import Design, mismatch_db

ROW, MIMO = Design(1, 8), Design(3, 4)
SPAN_DEG = 54.0
MAX_OPTIMISM_DB, MAX_REFUSED = 5.0, 0.05


@dataclass(frozen=True)
class Kind:
    design: Design = ROW
    units: int = 24
    angles: int = 25
    own_angles: bool = False
    elevations: tuple[float, ...] = (0.0,)
    as_samples: bool = False
    odd: int = 0

    def sweep(self, unit, rng) -> dict:
        azimuths = np.linspace(-SPAN_DEG, SPAN_DEG, self.angles + self.own_angles * int(rng.integers(-4, 5)))
        azimuths = azimuths + self.own_angles * rng.uniform(-2, 2, len(azimuths))
        return self.capture(unit, *(each.ravel() for each in np.meshgrid(azimuths, self.elevations)))

    def capture(self, unit, azimuth_deg, elevation_deg) -> dict:
        return unit.capture(azimuth_deg, elevation_deg, 2.0 if self.as_samples else None, self.as_samples)


KINDS = {
    "1x8": Kind(),
    "3x4": Kind(MIMO),
    "3x4, channels' own gains": Kind(replace(MIMO, channel_spread=0.1)),
    "3x4, FMCW at 2 m": Kind(MIMO, as_samples=True),
    "8x8": Kind(Design(8, 8), units=12),
    "each at its own angles": Kind(angles=17, own_angles=True),
    "9 angles each": Kind(angles=9),
    "over elevation too": Kind(units=12, angles=13, elevations=(-20, -10, 0, 10, 20)),
    "5 units": Kind(units=5),
    "3 odd units in 24": Kind(odd=3),
    "25 dB SNR": Kind(Design(snr_db=25)),
    "70 dB SNR": Kind(Design(snr_db=70)),
}


def trial(kind: Kind, seed: int, count: int) -> tuple[str, bool]:
    design, rng = replace(kind.design, seed=seed), np.random.default_rng(seed)
    units = [design.unit(number, loose=0.1 * (number < kind.odd)) for number in range(kind.units)]
    began_s = time.process_time()
    family = hil.learn(*(kind.sweep(unit, rng) for unit in units))
    learning_s, plan = time.process_time() - began_s, family.plans[2]
    probes = family.coverage.grid(37)

    def scored(unit) -> tuple[bool, float, float]:
        capture = kind.capture(unit, plan.azimuth_deg, plan.elevation_deg)
        calibration = hil.calibrate("family", capture, family=family)
        true_db = mismatch_db(calibration.response(*probes, phase_convention="rf"), unit.response(*probes))
        return calibration.trusted, true_db, true_db - calibration.predicted_mismatch_db

    trusted, true_db, excess_db = np.array([scored(design.unit(100 + n)) for n in range(count)]).T
    strangers = [
        replace(design, seed=seed + 50).unit(1),
        design.unit(201, loose=0.1),
        design.unit(202, weak_db=-10),
        design.unit(203, process=10),
    ]
    caught = ["." if scored(unit)[0] else letter for unit, letter in zip(strangers, "DLWP", strict=True)]
    excess_db = excess_db[trusted > 0]
    text = (
        f"{np.median(true_db):6.1f} {plan.expected_mismatch_db:8.1f} {excess_db.min():+6.1f} {excess_db.max():+5.1f} "
        f"{count - int(trusted.sum()):4}/{count} {''.join(caught):>7} {len(family.left_out):8} {learning_s:7.1f}"
    )
    is_met = excess_db.max() <= MAX_OPTIMISM_DB and 1 - trusted.mean() <= MAX_REFUSED and "D" in caught
    return text, bool(is_met and len(family.left_out) >= kind.odd)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--new-units", type=int, default=40)
    parser.add_argument("--only", default="", help="the kinds whose name holds this")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hil.HilWarning)
    print("In dB. Caught: another Design, a Loose element, a Weak one, a Process shifted by 10 sigma.")
    print(f"{'':26}median expected  true-predicted refused caught left out   CPU-s")
    missed = False
    for name, kind in KINDS.items():
        if options.only in name:
            text, is_met = trial(kind, options.seed, options.new_units)
            print(f"{name:26}{text}{'' if is_met else '  MISSED'}", flush=True)
            missed |= not is_met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
