"""The cost of one committed point, beside QCoDeS and Bluesky, on instant instruments.

Each takes 2000 points of a move and a reading of 16 values, and hands each to the operating system before
the next. Needs the extra `benchmarks`.
"""

import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hil
from hil.steps import Measure, Reading

POINTS = 2000
ROUNDS = 5
VALUES = np.arange(16.0)


class Instant(Measure):
    def measure(self, context):
        return Reading("values", VALUES)


def with_hil(folder, points=POINTS, durability="crash"):
    stage = {
        "driver": "simulated",
        "travel": ["0 m", "1 m"],
        "speed": "1e9 m/s",
        "acceleration": "1e30 m/s^2",
    }
    bench = {"instruments": {"stage": {**stage, "settling_s": 0}}, "durability": durability}
    sweep = {"over": "stage", "from": "0 m", "to": "1 m", "points": points, "steps": [Instant()]}
    result = hil.run([{"sweep": sweep}], bench, out=folder / "run", report=False)
    assert result.points_done == points


def with_hil_through_power_cuts(folder):
    with_hil(folder, durability="power-cut")


def with_qcodes(folder):
    from qcodes.dataset import Measurement, connect, new_experiment
    from qcodes.parameters import ManualParameter, Parameter

    connection = connect(folder / "qcodes.db")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")
    stage, detector = ManualParameter("stage"), Parameter("detector", get_cmd=lambda: VALUES)
    measurement = Measurement(exp=new_experiment("cost", "none", conn=connection))
    measurement.register_parameter(stage)
    measurement.register_parameter(detector, setpoints=[stage], paramtype="array")
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        stdout, sys.stdout = sys.stdout, nowhere
        with measurement.run() as saver:
            for position in np.linspace(0, 1, POINTS):
                stage(position)
                saver.add_result((stage, stage()), (detector, detector()))
                saver.flush_data_to_database(block=True)
        sys.stdout = stdout
    connection.close()


def with_bluesky(folder):
    os.environ["OPHYD_CONTROL_LAYER"] = "dummy"  # so that nothing looks for EPICS on the network
    from bluesky import RunEngine
    from bluesky.plans import scan
    from ophyd.sim import SynAxis, SynSignal

    engine = RunEngine({}, context_managers=[])
    with (folder / "documents.jsonl").open("w") as file:

        def write(name, document):
            file.write(json.dumps([name, document], default=lambda value: np.asarray(value).tolist()) + "\n")
            file.flush()

        engine(scan([SynSignal(lambda: VALUES, name="detector")], SynAxis(name="stage"), 0, 1, POINTS), write)


def _milliseconds_per_point(contender):
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        contender(Path(folder))
        return (time.perf_counter() - began_s) / POINTS * 1e3


def main():
    contenders = (with_hil, with_qcodes, with_bluesky, with_hil_through_power_cuts)
    rounds = [[_milliseconds_per_point(contender) for contender in contenders] for _ in range(ROUNDS)]
    ours, qcodes, bluesky, durable = (statistics.median(column) for column in zip(*rounds, strict=True))
    print(f"hil      {ours:.3f} ms a point; {durable:.3f} ms when each must survive a power cut")
    print(f"QCoDeS   {qcodes:.3f} ms; hil takes {ours / qcodes:.2f} of that (target at most 1)")
    print(f"Bluesky  {bluesky:.3f} ms; hil takes {ours / bluesky:.3f} of that (target at most 0.1)")
    return ours > qcodes or ours > bluesky / 10


if __name__ == "__main__":
    sys.exit(main())
