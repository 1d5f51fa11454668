"""Bench entries for each analyser and switch, and runs on them."""

from contextlib import contextmanager

import numpy as np

from hil.api.running import Conduct, make_plan, start
from hil.errors import TransientFault
from hil.instruments.vna import FrequencySweep
from hil.storage.run import StoredRun
from support.rigs import rehearsed

BAND = {"start_hz": "1.0 GHz", "stop_hz": "1.2 GHz", "points": 21}
SWEEP = FrequencySweep(1.0e9, 1.2e9, 21)
ADDRESS = "TCPIP0::analyser.invalid::5025::SOCKET"
VNAS = {
    "simulated": {"driver": "simulated"},
    "keysight": {"driver": "keysight", "address": ADDRESS},
    "rohde-schwarz": {"driver": "rohde-schwarz", "address": ADDRESS},
    "copper-mountain": {"driver": "copper-mountain", "address": ADDRESS},
    "nanovna": {"driver": "nanovna", "port": "nanovna.invalid"},
}
SCPI = ["keysight", "rohde-schwarz", "copper-mountain"]
DRIVERS = [*SCPI, "nanovna"]
BOX = {"driver": "mini-circuits", "address": "switch.invalid"}
FULL = [(1, 1), (2, 1), (1, 2), (2, 2)]
FORWARD = FULL[:2]
EXACT = {"errors": {"reflection": 0, "loss_db": 0, "phase_deg": 0, "idle_reflection": 0}}
PROBE = {"cross_section_db": 0, "range_m": 20}
WIRE_FAULTS = ["timeout", "garbled-reply", "late-reply", "dropped-link"]


def row(count):
    return {"count": count, "spacing_m": "136 mm"}


@contextmanager
def analyser(name, twin=None, faults=(), connect=True, **settings):
    """A rig with that analyser's ports on elements 1 and 2."""
    entry = VNAS[name] | {"sweep": BAND, "wiring": {1: "rx1", 2: "rx2"}, "twin": twin or {}} | settings
    world = {"faults": [{"instrument": "vna", **fault} for fault in faults]}
    with rehearsed({"vna": entry}, array={"rx": row(4)}, world=world, connect=connect) as rig:
        yield rig


@contextmanager
def switch_box(model, throws, twin=None, faults=(), connect=True, **settings):
    entry = BOX | {"model": model, "throws": throws, "twin": twin or {}} | settings
    world = {"faults": [{"instrument": "switch", **fault} for fault in faults]}
    with rehearsed({"switch": entry}, array={"rx": row(8)}, world=world, connect=connect) as rig:
        yield rig


def true_s(side, frequencies_hz):
    return np.array([side.scattering(each) for each in frequencies_hz])


def error_of(rig, traces, parameters=FORWARD):
    truth = true_s(rig.world.rx, traces.frequency_hz)
    return np.abs(traces.values - [truth[:, i - 1, j - 1] for i, j in parameters]).max()


def with_retries(instrument, work, tries=12):
    """Treats passing faults as the sequencer does."""
    for attempt in range(tries):
        try:
            if attempt:
                instrument.reconnect()
            return work()
        except TransientFault:
            if attempt == tries - 1:
                raise


def bench(elements=4, vna=None, switch=None, world=None, **more):
    """Simulated unless told otherwise: two ports, a matrix that reaches everything, and a turntable."""
    reach = [f"rx1..rx{elements}", "probe"]
    instruments = {
        "vna": {"driver": "simulated", "sweep": BAND} | (vna or {}),
        "switch": {"driver": "simulated", "throws": {1: reach, 2: reach}} | (switch or {}),
        "turntable": {"driver": "simulated", "travel": ["-90 deg", "90 deg"]},
    }
    if switch is False:
        del instruments["switch"]
    world = {"targets": [PROBE]} | (world or {})
    return {"array": {"rx": row(elements)}, "instruments": instruments, "world": world} | more


def run(steps, on, folder, mode="dry-run", conduct=None, **parameters):
    """The result, and the run as it is stored."""
    result = start(make_plan(steps, on, parameters), mode, folder, None, conduct or Conduct(report=False))
    return result, StoredRun(folder)
