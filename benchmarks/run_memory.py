"""Peak memory of a simulated run of 1,000 and of 100,000 radar frames, each in a process of its own."""

import resource
import subprocess
import sys
import tempfile

import hil

GROWTH_ALLOWED = 1.05
BENCH = {
    "array": {"rx": {"count": 4, "spacing_m": 0.00193}},
    "instruments": {
        "radar": {
            "driver": "simulated",
            "start_frequency_hz": 77e9,
            "slope_hz_per_s": 3e13,
            "sample_rate_hz": 2e6,
            "samples": 64,
        },
        "stage": {"driver": "simulated", "travel": ["0 m", "1 m"]},
    },
    "world": {"targets": [{"cross_section_db": 0, "range_m": 3}]},
}


def run_points(points):
    sweep = {"over": "stage", "from": "0 m", "to": "1 m", "points": points, "steps": ["capture"]}
    with tempfile.TemporaryDirectory() as folder:
        assert hil.run([{"sweep": sweep}], BENCH, out=folder).points_done == points
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main():
    few, many = (
        float(subprocess.check_output([sys.executable, "-m", __spec__.name, str(points)]))
        for points in (1000, 100_000)
    )
    print(
        f"1,000 points {few:.1f} MB, 100,000 points {many:.1f} MB: ratio {many / few:.3f} (target {GROWTH_ALLOWED})"
    )
    return many / few > GROWTH_ALLOWED


if __name__ == "__main__":
    sys.exit(run_points(int(sys.argv[1])) if sys.argv[1:] else main())
