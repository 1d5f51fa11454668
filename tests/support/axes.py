"""Bench entries for each motion driver, and a campaign that treats faults as the sequencer does."""

from contextlib import contextmanager

from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.errors import TransientFault
from hil.instruments.clock import Clock

RAIL = {"port": "COM7", "travel": ["0 mm", "100 mm"]}
TABLE = {"port": "COM8", "travel": ["-90 deg", "90 deg"]}
TERSE = {"move": "G{position:.2f}", "position": {"send": "P", "reply": "{position}"}, "stop": "S"}
TALKATIVE = {
    "unit": "5 um",
    "move": {"send": "MOVE {position:d} {speed:d}", "reply": "OK"},
    "position": {"send": "POS?", "reply": "POS={position:d} *"},
    "moving": {"send": "BUSY?", "busy": "1", "idle": "0"},
    "stop": {"send": "STOP", "reply": "OK"},
    "home": {"send": "HOME", "reply": "OK"},
    "identify": {"send": "ID?", "reply": "rail v*"},
    "setup": [{"send": "ENABLE", "reply": "OK"}],
    "banner": "ready",
    "fault": "ERR *",
    "line_end": "\r\n",
}
AXES = {
    "zaber": ("stage", {"driver": "zaber", "microstep_size": "0.5 um", **RAIL}),
    "zaber-table": ("turntable", {"driver": "zaber", **TABLE}),
    "esp": ("stage", {"driver": "newport-esp", **RAIL}),
    "esp-table": ("turntable", {"driver": "newport-esp", **TABLE}),
    "grbl": ("stage", {"driver": "grbl", **RAIL, "travel": ["-105 mm", "-5 mm"]}),
    "grbl-manual": ("stage", {"driver": "grbl", "homing": "manual", **RAIL}),
    "grbl-table": ("turntable", {"driver": "grbl", **TABLE}),
    "emcontrol": ("turntable", {"driver": "emcontrol", "slot": 2, "device": "A", **TABLE}),
    "hamlib": (
        "turntable",
        {"driver": "hamlib", **TABLE, "port": "socket://rotator.invalid:4533", "tolerance": "0.1 deg"},
    ),
    "text": ("stage", {"driver": "text", **RAIL, **TALKATIVE}),
    "text-table": ("turntable", {"driver": "text", **TABLE, **TERSE}),
}
FAMILIES = ["zaber", "esp", "grbl", "grbl-manual", "emcontrol"]
SHARED = {
    "zaber": {"stage": AXES["zaber"][1], "turntable": AXES["zaber-table"][1] | {"port": "COM7", "device": 2}},
    "esp": {"stage": AXES["esp"][1], "turntable": AXES["esp-table"][1] | {"port": "COM7", "axis": 2}},
    "grbl": {"stage": AXES["grbl"][1], "turntable": AXES["grbl-table"][1] | {"port": "COM7", "axis": "Y"}},
    "emcontrol": {"turntable": AXES["emcontrol"][1], "tilt": AXES["emcontrol"][1] | {"device": "B"}},
}
WIRE_FAULTS = ["timeout", "garbled-reply", "late-reply", "dropped-link"]
BRISK_RAIL = {"speed": "300 mm/s", "acceleration": "10 m/s^2", "settling_s": 0}
BRISK_TABLE = {"speed": "500 deg/s", "acceleration": "10000 deg/s^2", "settling_s": 0}


class Station:
    """One axis of a dry run, with its twin and the truth about it."""

    def __init__(self, rig, role):
        self.rig, self.role = rig, role
        self.axis, self.twin = rig.instruments[role], rig.twins[role]
        self.mechanism = rig.world.mechanisms[role]

    def at(self, fraction):
        lowest, highest = self.axis.settings.travel
        return lowest + fraction * (highest - lowest)

    def arm(self, point=0):
        """Lets the faults scripted for that point strike."""
        self.rig.world.faults.point = point

    @property
    def sent(self):
        return bytes(self.twin.port.received)

    def forget_sent(self):
        self.twin.port.received.clear()


@contextmanager
def station(name, *faults, connect=True, home=True, real_time=False, **settings):
    """The n-th fault strikes once `arm(n)` is called."""
    role, entry = AXES[name]
    scripted = [{"instrument": role, "fault": fault, "at_point": point} for point, fault in enumerate(faults)]
    bench = load_bench({"instruments": {role: entry | settings}, "world": {"faults": scripted}})
    with Rig(bench, mode="dry-run", clock=Clock() if real_time else None) as rig:
        if connect:
            rig.connect()
        if connect and home:
            rig.home()
        yield Station(rig, role)


def with_retries(rig, job, retries=3):
    fault = None
    for _ in range(retries + 1):
        try:
            if fault:
                rig.recover(fault)
            rig.connect()
            rig.home()
            return job()
        except TransientFault as error:
            fault = error
    raise fault
