"""Kills a simulated run at random moments, resumes it, and compares it with one never interrupted.

Every other run breaks a limit. After each kill the calibration's mark and the database must say no more, and no
less, than the journal does.
"""

import argparse
import multiprocessing
import os
import random
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from sqlalchemy import select

import hil
from hil.api.results import opened
from hil.formats.calibration_file import CALIBRATION
from hil.results.search import calibration_file
from hil.results.tables import RECORDS
from hil.storage.journal import Journal
from hil.storage.run import StoredRun, is_run

BENCH = {
    "array": {"rx": {"count": 8, "spacing_m": 0.00193}},
    "instruments": {
        "radar": {
            "driver": "simulated",
            "start_frequency_hz": 77e9,
            "slope_hz_per_s": 7.8125e12,
            "sample_rate_hz": 2e6,
            "samples": 256,
        },
        "turntable": {"driver": "simulated", "travel": ["-90 deg", "90 deg"]},
    },
    "durability": "power-cut",
    "world": {
        "targets": [{"cross_section_db": 0, "range_m": 3}],
        "radar": {"drift_per_hour_deg": 10},
        "axes": {"turntable": {"backlash": "0.02 deg", "repeatability": "0.005 deg"}},
    },
}
CAPTURE = {"capture": {"chirps": 8, "target": {"range_m": 3}}}
CHECK = {"capture": {**CAPTURE["capture"], "into": "check"}}
STEPS = [
    {"sweep": {"over": "turntable", "from": "-60 deg", "to": "60 deg", "points": 41, "steps": [CAPTURE]}},
    {"calibrate": "average"},
    {"sweep": {"over": "turntable", "from": "-50 deg", "to": "50 deg", "points": 5, "steps": [CHECK]}},
    "verify",
]
MAX_MISMATCH_DB = {"pass": 0, "fail": -200}
PRELOADED = [
    "hil.api.campaigns", "hil.steps", "hil.simulators.radar", "hil.simulators.axis", "hil.results.recorder",
    "hil.analysis.directions", "hil.engine.methods.average", "hil.formats.record_tree", "alembic.script",
    "sqlalchemy.dialects.sqlite", "scipy.linalg", "scipy.ndimage", "scipy.special",
]  # fmt: skip


@dataclass
class Tally:
    kills: int = 0
    in_mid_write: int = 0
    while_resuming: int = 0
    before_verification: int = 0
    after_the_verdict: int = 0
    runs: int = 0
    failures: list = field(default_factory=list)


def _work(folder, verdict, outbox, reported, writing):
    os.environ["HIL_OUTBOX"] = outbox
    warnings.simplefilter("ignore", hil.HilWarning)
    add_point = Journal.add_point

    def watched(journal, point):
        writing.value = 1
        add_point(journal, point)
        writing.value = 0

    def report(progress):
        reported.value = max(reported.value, progress.points_done)

    Journal.add_point = watched
    if is_run(folder):
        hil.resume(folder, report=False, on_progress=report)
    else:
        sequence = {"steps": STEPS, "limits": {"mismatch_db": {"max": MAX_MISMATCH_DB[verdict]}}}
        hil.run(sequence, BENCH, out=folder, db=_database(folder), report=False, on_progress=report)


def _processes():
    """A fork server has the imports done, so that kills land in the work and not in start-up."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    return context


def _database(folder):
    return folder.with_name("results.sqlite")


def _raw(folder):
    points = (point for dataset in ("main", "check") for point in StoredRun(folder).points(dataset))
    return [(point.index, point.reading.values.tobytes()) for point in points]


def _check_mark_and_record(folder, verdict, tally):
    """As the next command finds them, with no resuming."""
    run = StoredRun(folder)
    result, file = run.result(), run.folder.calibration()
    verified = any("mismatch_db" in step["figures"] for _, _, step in run.events("step"))
    trusted = file.exists() and CALIBRATION.read(file).trusted
    tally.before_verification += file.exists() and not verified
    if (trusted and not (verified and verdict == "pass")) or (result.verdict == "pass" and not trusted):
        tally.failures.append(f"{folder.name}: its calibration is wrongly marked")
    with opened(_database(folder)) as connection:
        query = select(RECORDS.c.verdict).where(RECORDS.c.id == run.header["run_id"])
        recorded, content = (
            list(connection.scalars(query)),
            calibration_file(connection, run.header["run_id"]),
        )
    if result.state == "done":
        right = recorded == [verdict] and content == file.read_bytes()
    else:
        right = recorded == ["error"] or not (recorded or result.points_done)
    if not right:
        tally.failures.append(f"{folder.name}: is {result.state}, and recorded as {recorded}")


def kill_trial(kills, seed, scratch):
    rng, tally, processes = random.Random(seed), Tally(), _processes()

    def start(folder, verdict="pass"):
        reported, writing = processes.RawValue("i", 0), processes.RawValue("i", 0)
        process = processes.Process(
            target=_work, args=(folder, verdict, os.environ["HIL_OUTBOX"], reported, writing)
        )
        process.start()
        return process, reported, writing

    start(scratch / "warm-up")[0].join()
    process, _, _ = start(scratch / "whole")
    began_s = time.monotonic()
    process.join()
    whole_s, whole = time.monotonic() - began_s, _raw(scratch / "whole")
    while tally.kills < kills:
        tally.runs += 1
        folder, ended = scratch / f"run-{tally.runs}", False
        verdict = "pass" if tally.runs % 2 else "fail"
        while not ended:
            resuming = is_run(folder)
            process, reported, writing = start(folder, verdict)
            process.join(rng.uniform(0, 1.1 * whole_s) if tally.kills < kills else None)
            if rng.random() < 0.4:
                while process.is_alive() and not writing.value:
                    pass
            process.kill()
            process.join()
            ended = process.exitcode >= 0
            tally.kills += not ended
            tally.in_mid_write += writing.value
            tally.while_resuming += resuming and not ended
            kept = _raw(folder) if is_run(folder) else []
            if len(kept) < reported.value or kept != whole[: len(kept)]:
                tally.failures.append(f"{folder.name}: {reported.value} points reported, {len(kept)} kept")
            if kept and len(kept) < len(whole) and StoredRun(folder).result().state != "interrupted":
                tally.failures.append(f"{folder.name}: does not read as interrupted")
            if is_run(folder):
                tally.after_the_verdict += not ended and StoredRun(folder).result().state == "done"
                _check_mark_and_record(folder, verdict, tally)
        result = StoredRun(folder).result()
        same = np.array_equal(hil.load_capture(folder).samples, hil.load_capture(scratch / "whole").samples)
        if result.verdict != verdict or not same or not (folder / "result.json").exists():
            tally.failures.append(f"{folder.name}: ended {result.state}, {result.error}")
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HIL_OUTBOX"] = str(Path(scratch, "outbox"))
        tally = kill_trial(parser.parse_args().kills, 0, Path(scratch))
    print(
        f"{tally.kills} kills over {tally.runs} runs: {tally.in_mid_write} in mid-write, "
        f"{tally.while_resuming} while resuming, {tally.before_verification} between calibrating and verifying, "
        f"{tally.after_the_verdict} after the verdict"
    )
    print(
        "points lost, doubled or changed, runs unfinished, wrong marks or records: "
        f"{len(tally.failures)} (target 0)",
        *tally.failures,
    )
    return bool(tally.failures)


if __name__ == "__main__":
    sys.exit(main())
