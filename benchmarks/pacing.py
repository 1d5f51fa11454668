"""A campaign in real time, against its prediction and against its motion, settling and capture time alone.

The simulated instruments run on the real clock here, so nothing absorbs the sequencer's own overhead.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

from hil.api.running import Conduct, make_plan, start_on
from hil.bench.rig import Rig
from hil.instruments.clock import Clock, SimulatedClock
from hil.storage.folder import RunFolder

POSITIONS = 30
SEQUENCE = [
    {"sweep": {"over": "stage", "from": "0 m", "to": "750 mm", "points": POSITIONS, "steps": ["capture"]}}
]
TOLERANCE = 0.05


def bare_seconds(bench):
    """Worked out here from the bench's settings, apart from the plan's own estimate."""
    stage, step_m = bench.instruments["stage"].settings, 0.75 / (POSITIONS - 1)
    ramp_m = min(step_m, stage.speed**2 / stage.acceleration)
    move_s = 2 * math.sqrt(ramp_m / stage.acceleration) + (step_m - ramp_m) / stage.speed
    return (POSITIONS - 1) * move_s + POSITIONS * (stage.settling_s + bench.radar.capture_seconds(1))


def paced_seconds(plan, mode, clock):
    with tempfile.TemporaryDirectory() as folder, Rig(plan.bench, plan.roles, mode, clock=clock) as rig:
        began_s = time.perf_counter()
        assert start_on(rig, plan, RunFolder(Path(folder)), None, Conduct(report=False)).verdict == "pass"
        return time.perf_counter() - began_s


def main():
    missed = False
    for label, bench, mode, clock in (
        ("simulated, --speed 1", "sparse-scene-sim", "real", SimulatedClock(1)),
        ("simulated, real clock", "sparse-scene-sim", "real", Clock()),
        ("radar-lab's drivers on twins, real clock", "radar-lab", "dry-run", Clock()),
    ):
        plan = make_plan(SEQUENCE, bench)
        taken_s, bare_s = paced_seconds(plan, mode, clock), bare_seconds(plan.bench)
        errors = plan.seconds / taken_s - 1, taken_s / bare_s - 1
        print(
            f"{label}: {taken_s:.2f} s; prediction {errors[0]:+.1%}, over bare time {errors[1]:+.1%} (targets 5%)"
        )
        missed |= max(map(abs, errors)) > TOLERANCE
    return missed


if __name__ == "__main__":
    sys.exit(main())
