"""Records what this release stores and offers, in a new folder of tests/released.

    PYTHONPATH=.:tests python -m support.record_release

Paths are stored relative to the folder, so that nothing of the computer that made it is kept.
"""

import contextlib
import json
import os
import shutil
import sqlite3
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import yaml

import hil
from hil.bench.shipped import shipped
from hil.formats.json_text import to_json
from hil.storage.run import StoredRun
from scenes.sparse import Scene
from support.campaigns import CORNER, small_bench, stop_after, turn
from support.cli import hil_command
from support.surface import surface

RELEASE = Path(__file__).resolve().parents[1] / "released" / hil.__version__
AZIMUTH_DEG = [-25.0, 0.0, 17.5]
QUIET = {"report": False}
RADAR_STEPS = [
    {"prompt": {"message": "Put the reflector up.", "scene": [CORNER]}},
    turn(9, reference_every=5),
    turn(2, [{"capture": {"into": "check", "target": {"range_m": 3}}}], **{"from": "20 deg", "to": "-9 deg"}),
    {"calibrate": "angle-table"},
    {"calibrate": {"method": "average", "name": "plain"}},
    "verify",
]
VNA_BENCH = {
    "array": {"rx": {"count": 3, "spacing_m": "60 mm"}},
    "pivot_m": [0, "-20 mm", 0],
    "instruments": {
        "vna": {"driver": "simulated", "sweep": {"start_hz": "2.2 GHz", "stop_hz": "2.6 GHz", "points": 5}},
        "switch": {"driver": "simulated", "throws": {1: ["rx1..rx3", "probe"], 2: ["rx1..rx3"]}},
        "turntable": {"driver": "simulated", "travel": ["-90 deg", "90 deg"]},
    },
    "world": {"targets": [CORNER]},
}


def pairs(values):
    return np.stack([values.real, values.imag], axis=-1).tolist()


def saved(name, document):
    Path(name).write_text(yaml.safe_dump(document, sort_keys=False))
    return name


def succeed(*words):
    outcome = hil_command(*words)
    assert outcome.status == 0, outcome.err
    return outcome


def make_runs():
    bench = small_bench(world={"rx": {"pattern_ripple": 0.02, "phase_drift_deg_per_c": 0.3}})
    bench["instruments"]["radar"] |= {"samples": 32, "slope_hz_per_s": "45 MHz/us"}
    radar = saved("sequence.yaml", {"steps": RADAR_STEPS, "limits": {"mismatch_db": {"max": "-15 dB"}}})
    for out, serial, more in (("radar-run", "00123", {}), ("aborted", "=1+1", stop_after(2))):
        hil.run(
            radar, saved("bench.yaml", bench), out=out, serial=serial, db="results.sqlite", **QUIET, **more
        )
    hil.run(radar, "bench.yaml", out="interrupted-run", serial="00123", **QUIET, **stop_after(6))
    bench["instruments"]["chamber"] = {"driver": "simulated", "limits_c": [-40, 85]}
    steps = [{"sweep": {"over": "chamber", "values": ["-40 degC", "25 degC", "85 degC"], "steps": [turn(7)]}}]
    oven = saved("sequence.yaml", {"steps": [*steps, {"calibrate": "average"}]})
    hil.run(oven, saved("bench.yaml", bench), out="chamber-run", **QUIET)
    steps = [
        "capture-network",
        turn(9, [{"capture-pattern": {"target": {"range_m": 3}}}]),
        {"calibrate": "impedance"},
    ]
    hil.run(saved("sequence.yaml", {"steps": steps}), saved("bench.yaml", VNA_BENCH), out="vna-run", **QUIET)


def make_calibrations():
    Path("calibrations").mkdir()
    for name, method, source, options in (
        ("average", "average", "radar-run", {}),
        ("manifold", "manifold", "vna-run", {}),
        ("sectors", "angle-table", "radar-run", {"sectors_deg": [-20, 20]}),
        ("sparse-scene", "sparse-scene", Scene(0).fields(), {}),
        ("transmit-coupling", "transmit-coupling", "vna-run", {"side": "rx"}),
    ):
        hil.calibrate(method, source, out=f"calibrations/{name}.h5", **options)


def make_family():
    for serial in "ABCDE":
        files = ("yaml/end-of-line.yaml", "yaml/benches/end-of-line-sim.yaml")
        hil.run(*files, out=f"pilot/{serial}", serial=serial, angles=17, enough_db=-60, **QUIET)
    succeed("learn", *(f"pilot/{serial}" for serial in "ABCD"), "--out", "family.h5")
    unit = hil.load_capture("pilot/E")
    unit = unit.select(np.argsort(unit.azimuth_deg)[[2, 8, 14]])
    hil.export(hil.extend.responses(unit), "unit.npz")
    return pairs(hil.calibrate("family", "unit.npz", family="family.h5").response(AZIMUTH_DEG))


def of_run(name):
    result, measurements = succeed("show", name, "--json").json, StoredRun(name).measurements()
    kept = ("state", "verdict", "points_done", "points_total", "simulated", "serial", "limits", "steps")
    run = {
        "result": {key: result[key] for key in kept},
        "echoes": pairs(measurements.capture.echoes().reshape(-1)[::37]),
    }
    return run | ({"s": pairs(measurements.network.s[0])} if measurements.network else {})


def answers():
    """Beyond one frequency and one condition: each calibration, what it is asked, and its response."""
    asked = [
        ("chamber-run", {"temperature_c": 55}),
        ("radar-run/plain", {}),
        ("vna-run", {"frequency_hz": 2.27e9}),
        ("calibrations/manifold.h5", {"frequency_hz": 2.55e9}),
    ]
    return [[name, at, pairs(hil.load_calibration(name).response(AZIMUTH_DEG, **at))] for name, at in asked]


def record():
    os.environ |= {"HIL_STATION": "rig-1", "HIL_OPERATOR": "operator", "HIL_OUTBOX": "outbox"}
    source = shipped("sequence")["sparse-scene"].parent
    shutil.copytree(source, "yaml", ignore=shutil.ignore_patterns("*.py", "__pycache__", "templates"))
    make_runs()
    make_calibrations()
    names = ["radar-run", "vna-run", *(path.as_posix() for path in sorted(Path("calibrations").iterdir()))]
    plans = [[name, yaml.safe_load(path.read_text())["bench"]] for name, path in shipped("sequence").items()]
    plans += [["sparse-scene", "radar-lab"], ["s-parameters", "vna-lab"]]
    kept = ("serial", "verdict", "simulated", "station", "operator", "started", "sequence_sha256")
    expected = {
        "azimuth_deg": AZIMUTH_DEG,
        "responses": {name: pairs(hil.load_calibration(name).response(AZIMUTH_DEG)) for name in names},
        "runs": {name: of_run(name) for name in ("radar-run", "vna-run", "chamber-run")},
        "plans": plans,
        "points": [
            hil.check(f"yaml/{name}.yaml", f"yaml/benches/{bench}.yaml")["points_total"]
            for name, bench in plans
        ],
        "records": [
            {key: each[key] for key in kept}
            for each in succeed("results", "--db", "results.sqlite", "--json").json
        ],
        "answers": answers(),
        "family": make_family(),
    }
    Path("expected.json").write_text(json.dumps(expected) + "\n")
    Path("surface.json").write_text(json.dumps(surface(), indent=0) + "\n")
    with contextlib.closing(sqlite3.connect("results.sqlite")) as database:
        for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            for _, column, *_ in database.execute(f"PRAGMA table_info({table})").fetchall():
                database.execute(
                    f'UPDATE {table} SET "{column}" = replace("{column}", :here, \'.\') '
                    f'WHERE typeof("{column}") = \'text\' AND instr("{column}", :here)',
                    {"here": str(Path.cwd())},
                )
        database.commit()
        database.execute("PRAGMA journal_mode = DELETE")
        database.execute("VACUUM")


def main():
    warnings.simplefilter("ignore", hil.HilWarning)
    scratch = ("aborted", "pilot", "outbox", "sequence.yaml", "bench.yaml", "result.json", ".lock")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with mock.patch(
            "hil.storage.journal.to_json", lambda *given: to_json(*given).replace(str(Path.cwd()), ".")
        ):
            record()
        shutil.copytree(folder, RELEASE, ignore=shutil.ignore_patterns(*scratch))


if __name__ == "__main__":
    main()
