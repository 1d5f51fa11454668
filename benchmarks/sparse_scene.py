"""Accuracy, honesty and refusals of sparse-scene on seeded, simulated scenes.

python -m benchmarks.sparse_scene [--scenes 100] [--only noise|rooms|spoiled|reference]
"""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import chi2

import hil
from benchmarks.sparse_scene_oracle import oracle
from hil.arrays import RealArray
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_db, power_db
from hil.errors import HilWarning, InputError
from scenes.sparse import ARRAYS, PAPER_OPTIONS, ROUGH, Scene
from scenes.spoiled import SPOILS

Row = tuple[str, str, str, bool]
DATA = Path(os.environ.get("HIL_REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
REFERENCE = DATA / "sparse-scene"
PLANAR = {**ARRAYS["3x4 planar"], "bandwidth_hz": 4e9, "leakage_db": 20.0}
ROOMS = {
    "rough room": ROUGH,
    "2x4 at 60 GHz, coupling not Toeplitz": {**ARRAYS["2x4"], "start_hz": 60e9, "irregular": 0.03},
    "3x4 planar, 4 GHz": PLANAR,
    "3x4 planar, targets off the plane": {**PLANAR, "height_m": 0.1},
}


def covered(scene: Scene, calibration: Calibration) -> RealArray:
    """Whether the 95 % interval of each receive gain and phase holds the truth."""
    arrays, truth = calibration.arrays, np.diag(scene.matrices[1]) / scene.matrices[1][0, 0]
    errors = np.log(arrays["rx_gains"] / truth)[1:]
    sizes = [
        20 / np.log(10) * errors.real / arrays["rx_gain_std_db"][1:],
        np.degrees(errors.imag) / arrays["rx_phase_std_deg"][1:],
    ]
    return np.abs(np.concatenate(sizes)) < 1.96


def one_unknown_floor_db() -> float:
    """The least median distance of any prediction from the square of one Gaussian error."""
    levels_db = 10 * np.log10(chi2.ppf(np.linspace(0.0005, 0.9995, 1000), df=1))
    return float(np.min(levels_db[500:] - levels_db[:500]) / 2)


def honesty(label: str, trials: list[tuple[Scene, Calibration]]) -> Iterator[Row]:
    """The prediction is for the directions that a calibration covers, and is scored there."""
    refused = sum(not calibration.trusted for _, calibration in trials)
    yield f"{label}: good scenes refused", "0", f"{refused} of {len(trials)}", not refused
    trials = [(scene, calibration) for scene, calibration in trials if calibration.trusted]
    predicted_db = np.array([each.predicted_mismatch_db for _, each in trials])
    actual_db = np.array(
        [scene.mismatch_db(each.model, np.linspace(*each.coverage.azimuth_deg, 81)) for scene, each in trials]
    )
    apart_db = np.median(np.abs(predicted_db - actual_db))
    measured = f"{apart_db:.2f} dB"
    if apart_db > 2:
        means_db = power_db(np.mean(10 ** (predicted_db / 10)) / np.mean(10 ** (actual_db / 10)))
        measured += (
            f" (means {means_db:+.2f} dB; one unknown alone gives {one_unknown_floor_db():.1f} at best)"
        )
    yield f"{label}: predicted from actual, median", "within 2 dB", measured, apart_db <= 2
    share = np.mean([covered(*trial) for trial in trials])
    yield f"{label}: 95 % intervals cover", "90 to 99 %", f"{share:.1%}", 0.9 <= share <= 0.99


def noise(scenes: int) -> Iterator[Row]:
    for snr_db in (30, 10):
        trials, powers = [], []
        for seed in range(scenes):
            scene = Scene(seed, snr_db=snr_db)
            fields = scene.fields()
            trials.append((scene, hil.calibrate("sparse-scene", fields, **PAPER_OPTIONS)))
            powers.append(
                (10 ** (scene.mismatch_db(trials[-1][1].model) / 10), *oracle(scene, fields["samples"]))
            )
        ours, from_truth, bound = np.transpose(powers)
        label, share = f"{snr_db} dB SNR", np.mean(ours <= from_truth * 10**0.1)
        yield f"{label}: within 1 dB of the fit from the truth", "95 %", f"{share:.0%}", share >= 0.95
        ours_db, bound_db = power_db(ours.mean()), power_db(bound.mean())
        measured = f"{ours_db - bound_db:+.2f} dB ({ours_db:.1f} against {bound_db:.1f})"
        yield (
            f"{label}: mean over the Cramer-Rao bound",
            "within 1 dB",
            measured,
            abs(ours_db - bound_db) <= 1,
        )
        yield from honesty(label, trials)


def rooms(scenes: int) -> Iterator[Row]:
    """With no option given."""
    for label, settings in ROOMS.items():
        made = [Scene(seed, **settings) for seed in range(scenes)]
        trials = [(scene, hil.calibrate("sparse-scene", scene.fields())) for scene in made]
        levels_db = [scene.mismatch_db(each.model) for scene, each in trials if each.trusted]
        measured = f"{max(levels_db):.1f} dB (median {np.median(levels_db):.1f})"
        yield f"{label}: worst mismatch", "-30 dB", measured, max(levels_db) <= -30
        yield from honesty(label, trials)


def spoiled(scenes: int) -> Iterator[Row]:
    """Every other capture is calibrated with no option given."""
    for spoil in SPOILS:
        passed_db = []
        for seed in range(scenes):
            scene, fields = spoil(seed)
            try:
                calibration = hil.calibrate(
                    "sparse-scene", fields, **(PAPER_OPTIONS if seed // 10 % 2 else {})
                )
            except InputError:
                continue
            if calibration.trusted:
                passed_db.append(scene.mismatch_db(calibration.model))
        worst = f", the worst of the rest {max(passed_db):.1f} dB" if passed_db else ""
        measured = f"{scenes - len(passed_db)} of {scenes} refused{worst}"
        yield (
            spoil.__name__.replace("_", " "),
            "none passes above -30 dB",
            measured,
            max(passed_db, default=-99) <= -30,
        )


def reference(_: int) -> Iterator[Row]:
    if not REFERENCE.is_dir():
        print(f"The reference data is not in {REFERENCE}; its rows are left out.")
        return
    uncounted = {name: value for name, value in PAPER_OPTIONS.items() if name != "targets"}
    for name, options, limit_db in (
        ("paper", PAPER_OPTIONS, -48),
        ("noisy", PAPER_OPTIONS, -30),
        ("rough", uncounted, -42),
        ("paper", {**PAPER_OPTIONS, "solver": "acs"}, None),
        ("paper", {**PAPER_OPTIONS, "solver": "acs", "shrinkage": 0.75}, None),
    ):
        truth = np.load(REFERENCE / f"{name}-truth.npz")
        azimuth_deg, response = truth["azimuth_deg"], truth["response"]
        calibration = hil.calibrate("sparse-scene", REFERENCE / f"{name}.npz", **options)
        ours_db = mismatch_db(calibration.response(azimuth_deg), response)
        measured = f"{ours_db:.1f} dB (predicted {calibration.predicted_mismatch_db:.1f})"
        if limit_db is None:
            ideal = calibration.response(azimuth_deg) * calibration.coefficients(azimuth_deg)
            limit_db = round(mismatch_db(ideal * response[np.abs(azimuth_deg).argmin()], response), 1)
            name = f"{name}, solver=acs with k = {calibration.options['shrinkage']}, against boresight"
        yield f"reference {name}", f"{limit_db} dB", measured, calibration.trusted and ours_db <= limit_db


def report(rows: Iterator[Row]) -> bool:
    """Prints the rows as they come, and says whether all were met."""
    warnings.simplefilter("ignore", HilWarning)
    met = True
    for label, target, measured, ok in rows:
        print(f"{label:<72} {target:<26} {measured}{'' if ok else '  MISS'}", flush=True)
        met &= bool(ok)
    return met


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reference, noise, rooms, spoiled)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=100, help="per condition")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    chosen = [parts[arguments.only]] if arguments.only else parts.values()
    sys.exit(not report(row for part in chosen for row in part(arguments.scenes)))
