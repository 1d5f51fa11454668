"""Campaigns through the real drivers, on twins whose wires fail at random.

Each must end with the very data and positions of an undisturbed campaign or with a clear error, and always safe.
In every other round the only fault is a changed digit, which leaves a reply well formed. What is safe is
asked of the simulated devices, not of the sequencer.
"""

import argparse
import copy
import random
import sys
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from hil.api.running import Conduct, make_plan, make_rig, start_on
from hil.bench.shipped import find
from hil.formats.yaml_file import read_yaml
from hil.storage.folder import RunFolder
from hil.storage.run import StoredRun

TIMEOUT_S = 0.05
FAULTS = ("timeout", "garbled-reply", "late-reply", "dropped-link", "reboot")
BRISK = {"speed": "100 mm/s", "acceleration": "1 m/s^2", "settling_s": 0.2}
STAGES = {
    "zaber": {"microstep_size": "0.5 um", "travel": ["0 mm", "100 mm"]},
    "newport-esp": {"travel": ["0 mm", "100 mm"]},
    "grbl": {"travel": ["-105 mm", "-5 mm"], "origin": "-100 mm"},
}
ANALYSERS = {
    **{
        name: {"address": "TCPIP0::vna.invalid::5025::SOCKET"}
        for name in ("keysight", "rohde-schwarz", "copper-mountain")
    },
    "nanovna": {"port": "vna.invalid"},
}
SLIDE = {"over": "stage", "from": "0 mm", "to": "40 mm", "points": 5, "steps": ["capture"]}
TURN = {"over": "turntable", "from": "0 deg", "to": "8 deg", "points": 3, "steps": ["capture-pattern"]}
PROBE = {"prompt": {"message": "Put the probe up.", "scene": [{"cross_section_db": 0, "range_m": 3}]}}


def campaign(name):
    """The sequence and the bench that put that stage or analyser to work."""
    if name in STAGES:
        path = find("bench", "radar-lab")
        bench = read_yaml(path).data
        radar = bench["instruments"]["radar"] | {"profile": str(path.with_suffix(".cfg"))}
        bench["instruments"] = {
            "radar": radar,
            "stage": {"driver": name, "port": "COM9", **BRISK, **STAGES[name]},
        }
        del bench["world"]["axes"]["turntable"]
        return [{"sweep": SLIDE}], bench
    bench = read_yaml(find("bench", "vna-lab")).data
    bench["array"] = {"rx": {"count": 3, "spacing_m": "136 mm"}}
    bench["instruments"]["switch"]["throws"] = {port: ["rx1..rx3", "probe"] for port in (1, 2)}
    sweep = {"start_hz": "1 GHz", "stop_hz": "1.2 GHz", "points": 11}
    bench["instruments"]["vna"] = {"driver": name, "sweep": sweep, **ANALYSERS[name]}
    return [PROBE, "capture-network", {"sweep": TURN}], bench


def is_safe(rig):
    radar, vna = rig.twins.get("radar"), rig.stand_ins.get("vna")
    radiating = (radar and radar.firmware.state.name == "STARTED") or (vna and vna.transmitting)
    return not radiating and not any(mechanism.moving for mechanism in rig.world.mechanisms.values())


def carry_out(sequence, bench):
    causes = []
    conduct = Conduct(report=False, on_cause=causes.append)
    plan = make_plan(sequence, bench)
    with tempfile.TemporaryDirectory() as folder, make_rig(plan, "dry-run", conduct) as rig:
        result = start_on(rig, plan, RunFolder(Path(folder)), None, conduct)
        return result, list(StoredRun(folder).points()), is_safe(rig), causes


@cache
def undisturbed(name):
    result, values, _, _ = carry_out(*campaign(name))
    assert result.verdict == "pass", result.error
    return values


def same_point(point, clean):
    """Positions may differ by a hundredth of the default tolerances."""
    slack = {"stage": 0.2e-6, "turntable": 1e-3}
    return np.array_equal(point.reading.values, clean.reading.values) and all(
        abs(point.read_back[role] - position) <= slack[role] for role, position in clean.read_back.items()
    )


def changes_digits(seed):
    return seed // (len(STAGES) + len(ANALYSERS)) % 2 == 1


def one_trial(seed):
    """(how it ended, retries, what was wrong if anything)"""
    rng = random.Random(seed)
    name = [*STAGES, *ANALYSERS][seed % (len(STAGES) + len(ANALYSERS))]
    sequence, bench = copy.deepcopy(campaign(name))
    for entry in bench["instruments"].values():
        entry["timeout_s"] = TIMEOUT_S
    roles = list(bench["instruments"])
    faults = [
        {
            "instrument": rng.choice(roles),
            "fault": "wrong-digit" if changes_digits(seed) else rng.choice(FAULTS),
            "probability": 10 ** rng.uniform(-2.3, -0.8),
        }
        | {"times": rng.randint(1, 3)}
        | ({"at_point": rng.randrange(5)} if rng.random() < 0.7 else {})
        for _ in range(rng.randint(2, 6))
    ]
    if "radar" in roles and not changes_digits(seed) and rng.random() < 0.3:
        faults.append({"instrument": "radar", "fault": "lost-packets", "at_point": rng.randrange(5)})
    bench["world"]["faults"] = faults
    result, values, safe, causes = carry_out(sequence, bench)
    wrong = []
    if not all(map(same_point, values, undisturbed(name))):
        wrong.append("wrong data")
    if result.verdict == "pass" and len(values) != len(undisturbed(name)):
        wrong.append("points missing")
    if result.verdict != "pass" and (
        result.exit_status != 3 or not result.error.startswith((*roles, "bench"))
    ):
        wrong.append(f"unclear error {causes}")
    if not safe:
        wrong.append("not safe")
    return result.state, result.retries, wrong and f"seed {seed}, {name}: {', '.join(wrong)}; {result.error}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=700)
    trials = [one_trial(seed) for seed in range(parser.parse_args().campaigns)]
    failures = [wrong for _, _, wrong in trials if wrong]
    for digits, label in ((False, "failing wires"), (True, "changed digits")):
        part = [trial for seed, trial in enumerate(trials) if changes_digits(seed) == digits]
        ends = Counter(state for state, _, _ in part)
        print(
            f"{len(part)} campaigns with {label}, {sum(retries for _, retries, _ in part)} retries: "
            f"{ends['done']} finished, {ends['failed']} ended in an error"
        )
    print(f"wrong data, an unclear error or an unsafe end: {len(failures)} (target 0)", *failures, sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
