"""sparse-scene in seeded rooms with mixed effects, and on the reference rooms and measurements.

python -m benchmarks.rooms [--rooms 100] [--first 0] [--only reference|mixed|refusals] [--verbose]
"""

import argparse
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import hil
from benchmarks.sparse_scene import REFERENCE, Row, report
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_db
from hil.errors import InputError
from scenes.rooms import Room, mixed_radar, mixed_room
from scenes.sparse import ARRAYS, Scene
from scenes.spoiled import SPOILS

RIGHT_DB, BEYOND_CARE_DB, SLACK_DB, MOST_TIMES = -28.0, -45.0, 5.0, 10.0
UWB = {"range_window_m": [7.5, 9.2]}
ROOMS = (
    "table-top", "bent-rail", "wobble", "clutter", "bursts", "everyday-line", "everyday-24ghz", "everyday-3x4",
)  # fmt: skip
FILES: dict[str, tuple[str, dict[str, Any], float | None]] = {
    **{f"rooms/{name}": (f"rooms/{name}-truth", {}, RIGHT_DB) for name in ROOMS},
    "rooms/cables": ("rooms/cables-truth", {}, -42.0),
    "measured/echo-shapes/hybrid": ("measured/echo-shapes/hybrid-truth", {}, RIGHT_DB),
    "measured/uwb-rail/rail": ("measured/uwb-rail/rail-truth", UWB, -25.0),
    "measured/uwb-rail/half": ("measured/uwb-rail/rail-truth", UWB, None),
}


def timed(source: Any, **options: Any) -> tuple[Calibration | None, float]:
    """In processor time. Bad input is a refusal too."""
    capture, started = hil.load_capture(source), time.process_time()
    try:
        return hil.calibrate("sparse-scene", capture, **options), time.process_time() - started
    except InputError:
        return None, time.process_time() - started


def holds(calibration: Calibration, true_db: float) -> bool:
    assert calibration.predicted_mismatch_db is not None
    return true_db <= max(calibration.predicted_mismatch_db + SLACK_DB, BEYOND_CARE_DB)


def reference(_: argparse.Namespace) -> Iterator[Row]:
    if not REFERENCE.is_dir():
        print(f"The reference data is not in {REFERENCE.parent}; its rows are left out.")
        return
    for name, (truth_name, options, limit_db) in FILES.items():
        truth = np.load(REFERENCE.parent / f"{truth_name}.npz")
        calibration, seconds = timed(REFERENCE.parent / f"{name}.npz", **options)
        assert calibration is not None
        true_db = worst_db = mismatch_db(calibration.response(truth["azimuth_deg"]), truth["response"])
        measured = f"{'passes' if calibration.trusted else 'refused'} at {true_db:.1f} dB"
        if name == "rooms/cables":
            ends = calibration.response(truth["azimuth_deg"], frequency_hz=truth["edge_frequencies_hz"])
            worst_db = max(map(mismatch_db, ends.swapaxes(0, 1), truth["edge_responses"]))
            measured += f", {worst_db:.1f} at the worse end"
        measured += f" (predicted {calibration.predicted_mismatch_db:.1f}, {seconds:.1f} s)"
        if limit_db is None:
            yield (
                name,
                "refused, or as predicted",
                measured,
                not calibration.trusted or holds(calibration, true_db),
            )
        else:
            met = calibration.trusted and worst_db <= limit_db and holds(calibration, worst_db)
            yield name, f"{limit_db:g} dB, as predicted", measured, met


def mixed(arguments: argparse.Namespace) -> Iterator[Row]:
    """Each room's time is set against that of the same radar and targets with none of the effects."""
    trials = []
    for seed in range(arguments.first, arguments.first + arguments.rooms):
        room = mixed_room(seed)
        calibration, seconds = timed(room.fields())
        assert calibration is not None
        true_db, predicted_db = room.mismatch_db(calibration.model), calibration.predicted_mismatch_db or 0.0
        times = seconds / timed(Room(seed, **mixed_radar(seed)).fields())[1]
        is_silent = calibration.trusted and not holds(calibration, true_db)
        trials.append((calibration.trusted, is_silent, true_db, predicted_db, times))
        if arguments.verbose:
            verdict = "WORSE THAN PREDICTED" if is_silent else "passes" if calibration.trusted else "refused"
            print(
                f"room {seed}: {true_db:.1f} dB, predicted {predicted_db:.1f}, {times:.1f} times, {verdict}",
                flush=True,
            )
    passed, silent, true, predicted, ratios = np.array(trials).T
    over_db = (true - predicted)[passed > 0]
    measured = f"{silent.sum():.0f} of {passed.sum():.0f}"
    measured += f" (median {np.median(over_db):+.1f} dB, worst {over_db.max():+.1f})"
    yield "rooms that pass over 5 dB worse than predicted", "0", measured, not silent.any()
    right = passed[true <= RIGHT_DB]
    measured = f"{right.sum():.0f} of {len(right)} (median of all {np.median(true):.1f} dB)"
    yield "rooms right to -28 dB that pass", "90 %", measured, right.mean() >= 0.9
    measured = f"{ratios.max():.1f} (median {np.median(ratios):.1f})"
    yield "slowest room over its clean solve", "10 times", measured, ratios.max() <= MOST_TIMES


def refusals(arguments: argparse.Namespace) -> Iterator[Row]:
    for array in ("1x8", "3x4 planar"):
        clean = np.median([timed(Scene(seed, **ARRAYS[array]).fields())[1] for seed in range(3)])
        seconds, name = max(
            (timed(spoil(seed, **ARRAYS[array])[1])[1], f"{spoil.__name__.replace('_', ' ')} {seed}")
            for spoil in SPOILS
            for seed in range(arguments.first, arguments.first + min(arguments.rooms, 5))
        )
        measured = f"{seconds / clean:.1f} ({name})"
        yield (
            f"slowest spoiled capture of a {array} over a clean one",
            "10 times",
            measured,
            seconds <= MOST_TIMES * clean,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reference, mixed, refusals)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--verbose", action="store_true", help="a line for each room")
    given = parser.parse_args()
    timed(Scene(0).fields())  # imports
    chosen = [parts[given.only]] if given.only else parts.values()
    sys.exit(not report(row for part in chosen for row in part(given)))
