"""Whole commands, side by side with release 1.0.0: python -m benchmarks.whole_commands [PYTHON]

PYTHON is an interpreter that has 1.0.0 installed. Without it, that release is taken from git's history and
installed, without its dependencies, into a temporary folder. Times are the best of several, by the wall clock.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import hil
from hil.analysis import mismatch_db

RELEASE = "da00c6e"
ROUNDS = 5
ROOT = Path(__file__).resolve().parents[1]
FULL_WAVE = ROOT.parent / "shared/data/full-wave"
SWEEP = str(FULL_WAVE / "mimo8x8-sweep.npz")
COMMANDS = {
    "check sparse-scene": (2, ["check", "sparse-scene"]),
    "check angle-sweep": (2, ["check", "angle-sweep"]),
    "run sparse-scene, with its report": (2, ["run", "sparse-scene", "--out", "OUT"]),
    "calibrate angle-table": (3, ["calibrate", "angle-table", SWEEP, "--out", "OUT"]),
    "calibrate manifold": (3, ["calibrate", "manifold", SWEEP, "--out", "OUT"]),
}
SAME_ACCURACY_DB = 0.1


def checked_out(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "-q", str(ROOT), str(folder)], check=True)
    subprocess.run(["git", "-C", str(folder), "checkout", "-q", commit], check=True)
    return folder


def released_python(folder: Path) -> str:
    """That of an environment that has the release, and finds everything else where this one does."""
    source, environment = checked_out(RELEASE, folder / "source"), folder / "environment"
    subprocess.run([sys.executable, "-m", "venv", str(environment)], check=True)
    python = str(environment / ("Scripts" if sys.platform == "win32" else "bin") / "python")
    subprocess.run([python, "-m", "pip", "install", "-q", "--no-deps", str(source)], check=True)
    (next(environment.rglob("site-packages")) / "borrowed.pth").write_text(str(Path(np.__file__).parents[1]))
    return python


def seconds(python: str, arguments: list[str], out: Path) -> float:
    command = [python, "-m", "hil", *(str(out) if word == "OUT" else word for word in arguments)]
    started_s = time.perf_counter()
    subprocess.run(command, cwd=out.parent, check=True, capture_output=True)
    return time.perf_counter() - started_s


def true_mismatch_db(path: Path) -> float:
    truth = np.load(FULL_WAVE / "mimo8x8-truth.npz")
    with warnings.catch_warnings(action="ignore"):
        return mismatch_db(hil.load_calibration(path).response(truth["azimuth_deg"]), truth["response"])


def main() -> int:
    missed = False
    # An installed release has its byte code, so this tree gets its own.
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", "hil", "drivers", "simulators"], cwd=ROOT, check=True
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pythons = sys.argv[1] if len(sys.argv) > 1 else released_python(folder), sys.executable
        for number, (label, (target, arguments)) in enumerate(COMMANDS.items()):
            outs = [[folder / f"{number}-{turn}-{side}.h5" for side in "ab"] for turn in range(ROUNDS)]
            times = [
                [seconds(python, arguments, out) for python, out in zip(pythons, pair, strict=True)]
                for pair in outs
            ]
            before_s, now_s = np.min(times, axis=0)
            line = f"{label}: {before_s / now_s:.1f} times as fast (target {target}), {before_s:.2f} s to {now_s:.2f} s"
            missed |= before_s / now_s < target
            if SWEEP in arguments:
                before_db, now_db = map(true_mismatch_db, outs[0])
                line += f"; mismatch {before_db:.1f} to {now_db:.1f} dB (no worse)"
                missed |= now_db > before_db + SAME_ACCURACY_DB
            print(line, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
