"""`make test`, side by side with release 1.0.0: python -m benchmarks.suite_time [ROUNDS]

That release and the last commit are each checked out and installed afresh, which is not timed. They then take turns,
in an order that cancels a steady change of the machine's speed. Both may keep byte code. Leave the machine idle.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.whole_commands import RELEASE, ROOT, checked_out

ENVIRONMENT = os.environ | {
    "HIL_REFERENCE_DATA": str(ROOT.parent / "shared/data"),
    "PYTHONDONTWRITEBYTECODE": "",
}


def make(target: str, checkout: Path) -> tuple[float, str]:
    """The seconds that it took by the wall clock, and its last line."""
    started_s = time.perf_counter()
    command = ["make", "--no-print-directory", target]
    done = subprocess.run(command, cwd=checkout, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"'make {target}' failed in {checkout.name}:\n{done.stdout[-5000:]}{done.stderr[-2000:]}")
    return time.perf_counter() - started_s, done.stdout.splitlines()[-1].strip("= ")


def main() -> int:
    rounds, seconds = int(sys.argv[1]) if len(sys.argv) > 1 else 2, {RELEASE: 0.0, "HEAD": 0.0}
    with tempfile.TemporaryDirectory() as folder:
        for commit in seconds:
            make(".venv/.test", checked_out(commit, Path(folder, commit)))
        for turn in range(rounds):
            for commit in list(seconds)[:: -1 if turn % 2 else 1]:
                taken_s, summary = make("test", Path(folder, commit))
                seconds[commit] += taken_s
                print(f"{commit}: {taken_s:.0f} s, {summary}", flush=True)
    ratio = seconds["HEAD"] / seconds[RELEASE]
    print(f"make test takes {ratio:.2f} times as long as in 1.0.0 (target at most 1)")
    return int(ratio > 1)


if __name__ == "__main__":
    sys.exit(main())
