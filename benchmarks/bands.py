"""Sweeps over a band, in rooms: python -m benchmarks.bands [SEEDS]"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hil
from benchmarks.full_wave import DATA, Row, print_rows
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.remembering import forget
from scenes.bands import BandRange
from scenes.ranges import LIGHT

_LARGE = BandRange(
    frequencies_hz=np.linspace(24e9, 30e9, 401), azimuth_deg=np.linspace(-72, 72, 181), cables_m=0.2
)
_ARRAYS = {
    "line64": replace(_LARGE, layout="line64", range_m=10.0),
    "panel8x8": replace(_LARGE, layout="panel8x8"),
}
_METHODS = ("angle-table", "manifold")


def seconds(method: str, fields: dict[str, Any]) -> float:
    times = []
    for _ in range(3):
        forget()
        started = time.process_time()
        hil.calibrate(method, fields)
        times.append(time.process_time() - started)
    return min(times)


def reference_rows(method: str) -> Iterator[Row]:
    fields, truth = (dict(np.load(DATA / f"ranges/band{part}.npz")) for part in ("", "-truth"))
    calibration = hil.calibrate(method, fields)
    response = calibration.response(truth["azimuth_deg"], frequency_hz=truth["frequency_hz"])
    errors = np.array(
        [mismatch_per_direction(response[:, at], truth["response"][:, at]).mean() for at in range(101)]
    )
    inner_db, ends_db, whole_db = (
        power_db(each) for each in (errors[10:91].max(), errors[[0, -1]].max(), errors.mean())
    )
    yield (
        f"{method}, band: worst of the inner 80 %",
        "passes at -44 dB",
        f"{inner_db:.1f} dB",
        calibration.trusted and inner_db <= -44,
    )
    yield "  the worse end", "-38 dB", f"{ends_db:.1f} dB", ends_db <= -38
    predicted_db = calibration.predicted_mismatch_db or 0.0
    yield (
        "  whole band",
        "within 5 dB of predicted",
        f"{whole_db:.1f} dB (predicted {predicted_db:.1f})",
        abs(whole_db - predicted_db) <= 5,
    )
    one = {**fields, "response": fields["response"][:, 50], "frequency_hz": fields["frequency_hz"][50]}
    ratio = seconds(method, fields) / seconds(method, one)
    yield "  time, over that of one frequency", "5", f"{ratio:.1f}", ratio <= 5


def is_overrated(scene: BandRange, calibration: Calibration) -> bool:
    return (
        calibration.trusted
        and scene.mismatch_db(calibration) > (calibration.predicted_mismatch_db or 0.0) + 5
    )


def without_what_it_lists(scene: BandRange, calibration: Calibration) -> BandRange:
    """Without the paths that it says it cannot see: all with no gate, else those that the steps fold into the gate."""
    if not any(text.startswith("A second path") for text in calibration.unchecked):
        return scene
    if "gate_far_m" not in calibration.figures:
        return replace(scene, paths=())
    period_m = LIGHT / np.median(np.diff(scene.frequencies_hz))
    reach_m = float(calibration.figures["gate_far_m"] or 0) - float(calibration.figures["gate_near_m"] or 0)
    return scene.without_paths(
        lambda longer_m: abs(longer_m - period_m * round(longer_m / period_m)) < reach_m
    )


def seeded_rows(method: str, seeds: int) -> Iterator[Row]:
    trials = [(scene, hil.calibrate(method, scene.fields())) for scene in map(BandRange.mixed, range(seeds))]
    passed = [(scene, calibration) for scene, calibration in trials if calibration.trusted]
    yield f"{method}: pass, of {seeds}", "", str(len(passed)), True
    overrated = [trial for trial in passed if is_overrated(*trial)]
    yield "  over 5 dB worse than predicted", "", str([scene.seed for scene, _ in overrated] or 0), True
    cleared = (without_what_it_lists(*trial) for trial in overrated)
    silent = [scene.seed for scene in cleared if is_overrated(scene, hil.calibrate(method, scene.fields()))]
    yield "  of those, not through a path listed as unchecked", "0", str(silent or 0), not silent
    excess_db = np.median(
        [scene.mismatch_db(each) - (each.predicted_mismatch_db or 0) for scene, each in passed]
    )
    yield "  true less predicted, median", "", f"{excess_db:+.1f} dB", True


def measure(method: str, capture: Path) -> dict[str, float]:
    """In a process of its own, whose peak memory is then the solve's."""
    out, started = capture.with_name(f"{capture.stem}-{method}.h5"), time.process_time()
    calibration = hil.calibrate(method, capture, out=out)
    return {
        "seconds": time.process_time() - started,
        "mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "share": out.stat().st_size / capture.stat().st_size,
        "db": _ARRAYS[capture.stem].mismatch_db(calibration),
        "predicted": (calibration.predicted_mismatch_db or 0.0) * calibration.trusted,
    }


def large_rows(capture: Path) -> Iterator[Row]:
    command = [sys.executable, "-m", __spec__.name]
    subprocess.run([*command, "write", str(capture)], check=True)
    for method in _METHODS:
        each = json.loads(
            subprocess.run([*command, method, str(capture)], check=True, stdout=subprocess.PIPE).stdout
        )
        yield (
            f"{method}, {capture.stem} x 401 x 181: peak memory",
            "1000 MB",
            f"{each['mb']:.0f} MB in {each['seconds']:.1f} s",
            each["mb"] < 1000,
        )
        yield "  file, of the data's size", "10 %", f"{each['share']:.1%}", each["share"] < 0.1
        is_honest = each["predicted"] < 0 and each["db"] <= each["predicted"] + 5
        yield (
            "  mismatch",
            "at most 5 dB over predicted",
            f"{each['db']:.1f} dB (predicted {each['predicted']:.1f})",
            is_honest,
        )


def rows(seeds: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        for layout in _ARRAYS:
            yield from large_rows(Path(name) / f"{layout}.npz")
    for method in _METHODS:
        yield from reference_rows(method) if DATA.is_dir() else ()
        yield from seeded_rows(method, seeds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hil.HilWarning)
    if len(sys.argv) < 3:
        sys.exit(print_rows(("Figure", "Target", "Measured"), rows(int(sys.argv[1]) if sys.argv[1:] else 40)))
    elif sys.argv[1] == "write":
        np.savez(sys.argv[2], **_ARRAYS[Path(sys.argv[2]).stem].fields())
    else:
        print(json.dumps(measure(sys.argv[1], Path(sys.argv[2]))))
