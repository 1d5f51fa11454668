"""Peak memory of `hil import` on 1 GB of raw samples, in each kind of file. Needs 2 GB of disk and a Unix."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scenes.cascade import Cascade

TARGET_MB = 500
PROFILE = """\
dfeDataOutputMode 1
channelCfg 15 7 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 77 100 7 60 0 0 70 1 256 5209 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
chirpCfg 2 2 0 0 0 0 0 2
frameCfg 0 2 91 0 100 1 0
"""
LOOPS, FRAMES, POINTS = 91, 961, 31  # 91 loops make a frame a whole number of packets
PAYLOAD_BYTES = 1456
GAINS = np.exp(1j * np.arange(12.0).reshape(3, 4) ** 2)
TONE = np.exp(2j * np.pi * 40 * np.arange(256) / 256)
BOARD = ("--board", "IWR1843BOOST")
CASCADE = Cascade(loops=64)
CHILD = """
import resource, sys
from hil.cli.main import execute
status = execute(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 976.5625))
sys.exit(status)
"""


def frame_bytes() -> bytes:
    pairs = np.round(np.tile(1000 * GAINS[[0, 2, 1], :, None] * TONE, (LOOPS, 1, 1, 1))).reshape(-1, 2)
    return np.hstack([pairs.imag, pairs.real]).astype("<i2").tobytes()


def records(frame: bytes) -> Iterator[bytes]:
    for sent in range(0, FRAMES * len(frame), PAYLOAD_BYTES):
        head = (sent // PAYLOAD_BYTES + 1).to_bytes(4, "little") + PAYLOAD_BYTES.to_bytes(4, "little")
        yield head + sent.to_bytes(6, "little") + frame[sent % len(frame) : sent % len(frame) + PAYLOAD_BYTES]


def write(folder: Path, kind: str) -> list[str]:
    """Writes the files, and returns the options that they need."""
    if kind == "cascade folders":
        for angle in range(-20, 21, 10):
            CASCADE.write(folder / f"az{angle}", CASCADE.echo(angle), (9, 8))
        return ["--pattern", "az{azimuth_deg}"]
    (folder / "radar.cfg").write_text(PROFILE)
    frame = frame_bytes()
    if kind == "a file for each angle":
        for point in range(POINTS):
            (folder / f"az{point}.bin").write_bytes(frame * (FRAMES // POINTS))
        return ["--pattern", "az{azimuth_deg}", *BOARD]
    with (folder / "adc_data.bin").open("wb") as file:
        file.writelines(records(frame) if kind == "packet records" else [frame] * FRAMES)
    return [*BOARD]


def measure(kind: str, suffix: str) -> bool:
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name) / f"out/capture.{suffix}"
        options = write(folder, kind)
        size_gb = sum(path.stat().st_size for path in folder.rglob("*.bin")) / 1e9
        command = ["import", name, "--out", str(out), *options]
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", CHILD, *command], capture_output=True, text=True, check=True
        )
        seconds, peak_mb = time.perf_counter() - started, float(done.stdout.split()[-1])
        check = f"import hil; print(*hil.load_capture({str(out)!r}).echoes()[-1, :, :, 0].ravel())"
        printed = subprocess.run(
            [sys.executable, "-c", check], capture_output=True, text=True, check=True
        ).stdout
    truth = CASCADE.echo(20)[..., 0] if kind == "cascade folders" else 1000 * GAINS
    right = np.allclose([complex(word) for word in printed.split()], truth.ravel(), atol=2)
    print(
        f"{kind} to {suffix}: {size_gb:.2f} GB in {seconds:.0f} s, peak {peak_mb:.0f} MB (target under {TARGET_MB}), "
        f"samples {'right' if right else 'WRONG'}"
    )
    return right and peak_mb < TARGET_MB


def main() -> int:
    cases = (
        ("one file", "npz"),
        ("packet records", "h5"),
        ("a file for each angle", "mat"),
        ("cascade folders", "h5"),
    )
    results = [measure(*case) for case in cases]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
