"""Time and memory of the sweep methods up to 1,024 elements over 1,400 directions: python -m benchmarks.large_arrays"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hil
from benchmarks.full_wave import Row, print_rows
from scenes.ranges import Range

_LAYOUTS = {256: "panel16x16", 1024: "panel32x32"}


def scene(elements: int) -> Range:
    azimuth, elevation = np.meshgrid(np.linspace(-58.5, 58.5, 40), np.linspace(-51, 51, 35))
    return Range(
        0, _LAYOUTS[elements], 28e9, 5.0, azimuth.ravel(), elevation.ravel(), pivot_m=(0.02, -0.05, 0.01)
    )


def measure(method: str, elements: int, capture: str) -> dict[str, float]:
    """In a process of its own, whose peak memory is then the solve's."""
    started = time.process_time()
    calibration = hil.calibrate(method, capture)
    seconds = time.process_time() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    predicted_db = calibration.predicted_mismatch_db if calibration.trusted else 0.0
    return {
        "seconds": seconds,
        "mb": peak_mb,
        "db": scene(elements).mismatch_db(calibration),
        "predicted": predicted_db or 0.0,
    }


def rows(folder: Path) -> Iterator[Row]:
    for elements in _LAYOUTS:
        np.savez(folder / f"{elements}.npz", **scene(elements).fields())
    for method in ("angle-table", "manifold"):
        found = {}
        for elements in _LAYOUTS:
            command = [
                sys.executable,
                "-m",
                __spec__.name,
                method,
                str(elements),
                str(folder / f"{elements}.npz"),
            ]
            found[elements] = each = json.loads(
                subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
            )
            label = f"{method}, {elements} elements"
            yield (
                f"{label}: peak memory",
                "2000 MB",
                f"{each['mb']:.0f} MB in {each['seconds']:.1f} s",
                each["mb"] < 2000,
            )
            is_honest = each["db"] <= each["predicted"] + 5 and each["predicted"] < 0
            yield (
                "  mismatch",
                "within 5 dB of predicted",
                f"{each['db']:.1f} dB (predicted {each['predicted']:.1f})",
                is_honest,
            )
        growth = found[1024]["seconds"] / found[256]["seconds"]
        yield f"{method}: time for four times the elements", "4 times", f"{growth:.1f}", growth <= 4


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), sys.argv[3])))
    else:
        with tempfile.TemporaryDirectory() as name:
            sys.exit(print_rows(("Figure", "Target", "Measured"), rows(Path(name))))
