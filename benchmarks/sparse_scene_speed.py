"""Time and memory of sparse-scene, side by side in one run: python -m benchmarks.sparse_scene_speed

Times are processor time, so that other work on the machine does not count. Peak memory needs a Unix.
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cvxpy
import numpy as np

import hil
from benchmarks.sparse_scene import Row, report
from scenes.sparse import ARRAYS, PAPER_OPTIONS, Scene

CELLS = 150
RANGE_BINS = slice(5, 23)  # with 30 positions and 8 channels, 4320 rows
LARGER = {"300 positions": ({"positions": 300}, 10), "12x16 array": (ARRAYS["12x16"], 24)}
# A new process would inherit this one's peak, so a small one starts it and asks.
MEASURING = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "hil", *sys.argv[1:]], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 976.5625))
"""


def solve_seconds(fields: dict[str, Any], **options: Any) -> float:
    capture = hil.load_capture(fields)
    started = time.process_time()
    assert hil.calibrate("sparse-scene", capture, **PAPER_OPTIONS, **options).trusted
    return time.process_time() - started


def allocated_mb(fields: dict[str, Any]) -> float:
    tracemalloc.start()
    solve_seconds(fields)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def plain_lasso_seconds(scene: Scene) -> float:
    """Step (34b) once, on the true places and enough others to make 150 cells."""
    others = scene.elsewhere(1, targets=CELLS - len(scene.targets_m)).targets_m
    echoes = [scene.echo(place, scene.stage_m, scene.setup.radius_m) for place in (*scene.targets_m, *others)]
    *cells, data = (
        np.fft.fft(each, norm="forward")[..., RANGE_BINS].ravel()
        for each in (*echoes, scene.fields()["samples"])
    )
    started = time.process_time()
    amplitudes = cvxpy.Variable(CELLS, complex=True)
    misfit = cvxpy.norm2(np.transpose(cells) @ amplitudes - data)
    cvxpy.Problem(cvxpy.Minimize(misfit), [cvxpy.norm1(amplitudes) <= 0.75 * len(scene.targets_m)]).solve()
    return time.process_time() - started


def command_mb(fields: dict[str, Any]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "scene.npz"), **fields)
        command = [
            sys.executable,
            "-c",
            MEASURING,
            "calibrate",
            "sparse-scene",
            "scene.npz",
            "--out",
            "scene.h5",
        ]
        return float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)


def rows() -> Iterator[Row]:
    fields = Scene(0).fields()
    solve_seconds(fields)  # imports
    ours = float(np.median([solve_seconds(Scene(seed).fields()) for seed in range(9)]))
    plain, acs = plain_lasso_seconds(Scene(0)), solve_seconds(fields, solver="acs")
    yield (
        "one plain lasso step over the whole solve",
        "40 times",
        f"{plain / ours:.0f} ({plain:.1f} s, {ours:.2f} s)",
        plain >= 40 * ours,
    )
    yield "the whole of solver=acs over the whole solve", "", f"{acs / ours:.0f} ({acs:.1f} s)", True
    peak_mb, own_mb = command_mb(fields), allocated_mb(fields)
    yield "peak memory of hil calibrate at the paper's size", "500 MB", f"{peak_mb:.0f} MB", peak_mb < 500
    for label, (settings, factor) in LARGER.items():
        larger = Scene(0, **settings).fields()
        seconds, size_mb = solve_seconds(larger), allocated_mb(larger)
        yield (
            f"{label}: time",
            f"{factor} times",
            f"{seconds / ours:.1f} ({seconds:.2f} s)",
            seconds <= factor * ours,
        )
        yield (
            f"{label}: memory allocated",
            f"{factor} times",
            f"{size_mb / own_mb:.1f} ({size_mb:.0f} MB)",
            size_mb <= factor * own_mb,
        )


if __name__ == "__main__":
    sys.exit(not report(rows()))
