"""Lines, their servers, and made-up records."""

import os
import threading
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import yaml

from hil.api.running import make_plan
from hil.bench.shipped import find
from hil.results.record import Record, timestamp
from hil.results.recorder import Recorder
from hil.station.access import Access
from hil.station.line import Line
from hil.station.server import listen, serve, url_of

AWKWARD_SERIALS = ["00123", "=1+1", "../<b>x", "x'); DROP TABLE hil_records;--", "10%_", "Größe 7/8"]
QUICK = {"angles": 9, "check_angles": 3}
DAWN = datetime(2025, 3, 1, 6, tzinfo=UTC)


def shipped(kind, name):
    return yaml.safe_load(find(kind, name).read_text(encoding="utf-8"))


def eol_sequence(*extra_steps):
    """The shipped sequence, with these steps after the unit is identified."""
    sequence = shipped("sequence", "end-of-line")
    sequence["steps"][1:1] = extra_steps
    return sequence


def brief_sequence():
    """Three points, a calibration and a limit: enough where the line is what is tested, and not the verdict."""
    sequence = shipped("sequence", "end-of-line")
    sweep = {"over": "turntable", "values": ["-20 deg", "0 deg", "20 deg"]}
    sweep["steps"] = [{"capture": {"target": {"range_m": 2}}}]
    calibrate = {"calibrate": {"method": "average", "on_refusal": "fail"}}
    sequence["steps"][1:] = [{"sweep": sweep}, "inspect-unit", calibrate]
    return sequence | {
        "limits": {name: sequence["limits"][name] for name in ("weakest_element_db", "snr_db")}
    }


def eol_bench(*faults, **units):
    bench = shipped("bench", "end-of-line-sim")
    bench["world"]["faults"] = list(faults)
    bench["world"]["units"] |= units
    return bench


def line_in(folder, db=None, sequence="end-of-line", bench=None, parameters=QUICK, **options):
    recorder = Recorder(db or folder / "results.sqlite", folder.name, "Ada").checked()
    return Line(make_plan(sequence, bench, parameters), recorder, folder, **options)


@contextmanager
def served(line, token=None):
    """The page's address."""
    access, stop = Access("127.0.0.1", token), threading.Event()
    with line, listen(access, 0) as listener:
        thread = threading.Thread(target=serve, args=(line, access, listener, stop.is_set))
        url = url_of(listener)
        thread.start()
        try:
            yield url
        finally:
            stop.set()
            thread.join()


def work_a_shift(folder, db, outbox, allowed, done):
    """A station's process. It tests as many units as it is allowed so far, until that turns negative."""
    os.environ["HIL_OUTBOX"] = str(outbox)
    with line_in(folder, db, brief_sequence()) as line:
        while allowed.value >= 0:
            if done.value < allowed.value:
                line.test(f"{folder.name}-{done.value}")
                done.value += 1
            else:
                threading.Event().wait(0.1)


def made_record(serial="SN1", verdict="pass", minute=0, value=-35.0, **fields):
    limit = {"name": "mismatch_db", "unit": "dB", "min": None, "max": -28.0, "margin": 2.0, "value": value}
    started = DAWN + timedelta(minutes=minute)
    defaults = {
        "id": str(uuid.uuid4()), "revision": 1, "marginal": False, "simulated": False, "purpose": "unit",
        "station": "A", "operator": "Ada", "sequence": "end-of-line", "started": timestamp(started),
        "ended": timestamp(started + timedelta(seconds=20)), "bench_seconds": 20.0, "sequence_sha256": "0" * 64,
        "limits_sha256": "1" * 64, "failures": ["mismatch_db"] * (verdict == "fail"),
        "limits": [{**limit, "outcome": "fail" if verdict == "fail" else "pass"}],
        "details": {"error": None, "problems": [], "steps": [], "folder": "run"},
    }  # fmt: skip
    return Record(serial=serial, verdict=verdict, **defaults | fields)
