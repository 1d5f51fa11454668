"""A small simulated bench and sequences for it, as dicts."""

import warnings

import numpy as np

import hil
from hil.storage.run import StoredRun

RADAR = {
    "driver": "simulated",
    "start_frequency_hz": "77 GHz",
    "slope_hz_per_s": "30 MHz/us",
    "sample_rate_hz": "2 MHz",
    "samples": 64,
}
CORNER = {"shape": "corner", "cross_section_db": 0, "range_m": 3}


def small_bench(*faults, world=None, **overrides):
    return {
        "array": {"tx": {"count": 2, "spacing_m": "7.7 mm"}, "rx": {"count": 4, "spacing_m": "1.93 mm"}},
        "instruments": {
            "radar": dict(RADAR),
            "stage": {"driver": "simulated", "travel": ["0 mm", "500 mm"]},
            "turntable": {"driver": "simulated", "travel": ["-90 deg", "90 deg"]},
        },
        "world": {"targets": [CORNER], "faults": list(faults), **(world or {})},
        **overrides,
    }


def fault(instrument, name, at_point, **more):
    return {"instrument": instrument, "fault": name, "at_point": at_point, **more}


def turn(points=7, steps=None, **more):
    steps = steps or [{"capture": {"target": {"range_m": 3}}}]
    return {
        "sweep": {
            "over": "turntable",
            "from": "-45 deg",
            "to": "45 deg",
            "points": points,
            "steps": steps,
            **more,
        }
    }


def slide(points=6, steps=("capture",), **more):
    return {
        "sweep": {
            "over": "stage",
            "from": "0 mm",
            "to": "100 mm",
            "points": points,
            "steps": list(steps),
            **more,
        }
    }


def _quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hil.HilWarning)
        return function(*arguments, **{"report": False, **options})


def run(sequence, bench, out, **options):
    return _quietly(hil.run, sequence, bench, out=out, **options)


def resume(folder, **options):
    return _quietly(hil.resume, folder, **options)


def stop_after(points):
    """Options for `run` that abort it once that many points are done."""
    control = hil.Control()
    return {
        "control": control,
        "on_progress": lambda progress: progress.points_done >= points and control.abort(),
    }


def raw(folder, dataset="main"):
    return np.array([point.reading.values for point in StoredRun(folder).points(dataset)])


def states(folder):
    return [detail for _, _, detail in StoredRun(folder).events("state")]
