"""Sweeps on imperfect ranges: python -m benchmarks.ranges [SEEDS]"""

import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import hil
from benchmarks.full_wave import DATA, Row, print_rows
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_db
from hil.engine.remembering import forget
from scenes.ranges import Range

_HIDDEN = {
    "A second path": {"second_path": 0.0},
    "The turntable's pivot": {"pivot_m": (0.0, 0.0, 0.0)},
    "The scale": {"scale": (1.0, 1.0)},
}


@dataclass(frozen=True)
class Trial:
    scene: Range
    calibration: Calibration
    true_db: float
    seconds: float

    @classmethod
    def of(cls, scene: Range, method: str) -> "Trial":
        fields = scene.fields()
        forget()
        started = time.process_time()
        calibration = hil.calibrate(method, fields)
        seconds = time.process_time() - started
        return cls(scene, calibration, scene.mismatch_db(calibration), seconds)

    @property
    def is_overrated(self) -> bool:
        predicted_db = self.calibration.predicted_mismatch_db
        assert predicted_db is not None
        return self.calibration.trusted and self.true_db > max(predicted_db + 5, -45)

    def without_what_it_lists(self) -> Range:
        """The same range without the effects that the calibration says its data cannot show."""
        listed = [
            changes
            for start, changes in _HIDDEN.items()
            if any(text.startswith(start) for text in self.calibration.unchecked)
        ]
        return replace(self.scene, **{name: value for changes in listed for name, value in changes.items()})


def reference_rows(method: str) -> Iterator[Row]:
    for name in ("pivot", "pivot-fmcw", "scale", "wall") if DATA.is_dir() else ():
        calibration = hil.calibrate(method, DATA / "ranges" / f"{name}.npz")
        truth = np.load(DATA / "ranges" / f"{name}-truth.npz")
        true_db = mismatch_db(calibration.response(truth["azimuth_deg"]), truth["response"])
        passes = calibration.trusted and true_db <= -42
        target, is_met = {
            "scale": ("right, or not trusted", passes or not calibration.trusted),
            "wall": ("lists a second path", any("second path" in text for text in calibration.unchecked)),
        }.get(name, ("passes at -42 dB", passes))
        verdict = "passes" if calibration.trusted else "not trusted"
        yield (
            f"{method}, {name}",
            target,
            f"{verdict}, {true_db:.1f} dB (predicted {calibration.predicted_mismatch_db:.1f})",
            is_met,
        )


def seeded_rows(method: str, seeds: int) -> Iterator[Row]:
    trials = [Trial.of(Range.mixed(seed), method) for seed in range(seeds)]
    passed = [trial for trial in trials if trial.calibration.trusted]
    yield f"{method}: pass, of {seeds}", "", str(len(passed)), True
    overrated = [trial for trial in passed if trial.is_overrated]
    yield "  over 5 dB worse than predicted", "", str(len(overrated)), True
    silent = [trial for trial in overrated if Trial.of(trial.without_what_it_lists(), method).is_overrated]
    yield (
        "  of those, not through an effect listed as unchecked",
        "0",
        str([t.scene.seed for t in silent] or 0),
        not silent,
    )
    right = [trial.calibration.trusted for trial in trials if trial.true_db <= -28]
    yield (
        "  right to -28 dB, and pass",
        "90 %",
        f"{sum(right)} of {len(right)}",
        sum(right) >= 0.9 * len(right),
    )
    grave = [trial for trial in trials if abs(trial.scene.scale[0] - 1) >= 0.05]
    missed = [
        t.scene.seed
        for t in grave
        if t.calibration.trusted and "scale" not in str(t.calibration.figures.get("rig_corrections"))
    ]
    yield f"  of {len(grave)} with 5 % or more of scale, pass uncorrected", "0", str(missed or 0), not missed
    nominal = [t.calibration.trusted for t in trials if t.scene.pitch != 1 and t.scene.scale[0] == 1]
    yield "  with a nominal pitch and true angles, pass", "", f"{sum(nominal)} of {len(nominal)}", True
    excess_db = np.median([t.true_db - (t.calibration.predicted_mismatch_db or 0) for t in passed])
    yield "  true less predicted, median", "", f"{excess_db:+.1f} dB", True
    ratio = max(trial.seconds / Trial.of(trial.scene.clean(), method).seconds for trial in trials[1:])
    yield "  slowest solve or refusal, over the same range clean", "10", f"{ratio:.1f}", ratio <= 10


def rows(seeds: int) -> Iterator[Row]:
    for method in ("angle-table", "manifold"):
        yield from reference_rows(method)
        yield from seeded_rows(method, seeds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hil.HilWarning)
    sys.exit(print_rows(("Figure", "Target", "Measured"), rows(int(sys.argv[1]) if sys.argv[1:] else 100)))
