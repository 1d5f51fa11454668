import os

import pytest

from hil.testing.switch import SwitchContract
from hil.testing.vna import VnaContract
from support.analysers import BOX, VNAS, analyser, row
from support.rigs import rehearsed

SPLIT = {"split_replies": True}
ANALYSERS = {
    "simulated": ("simulated", {}, {}),
    "pna": ("keysight", SPLIT | {"signed_format": True}, {}),
    "e5080": (
        "keysight",
        {"model": "E5080B", "single_is_overlapped": False, "block_end": "none"},
        {"channel": 2},
    ),
    "zna": ("rohde-schwarz", SPLIT, {}),
    "zva": (
        "rohde-schwarz",
        {"model": "ZVA8", "swap_is_little_endian": False, "interpolated_label": "Cai"},
        {},
    ),
    "cobalt": ("copper-mountain", SPLIT, {}),
    "cobalt-binary": (
        "copper-mountain",
        {"binary_on_socket": True, "vendor_error_codes": False},
        {"binary": True},
    ),
    "nanovna": ("nanovna", SPLIT, {"points_per_scan": 11}),
    "nanovna-pty": ("nanovna", {"firmware": "ttrftech", "transport": "pty"}, {}),
}
TWICE = {1: ["rx1..rx4"], 2: ["rx1..rx4"]}
TREE = [{"terminal": f"rx{n + 1}", "set": {"A": n // 2 + 1, "BC"[n // 2]: n % 2 + 1}} for n in range(4)]
MODULES = [{"terminal": f"rx{n}", "set": {"SP4T:1": n}} for n in (1, 2, 3, 4)]
APART = {1: ["rx1..rx4"], 2: ["rx5", None, "rx6", "probe"]}
SWITCHES = {
    "simulated": {"driver": "simulated", "throws": TWICE},
    "manual": {"driver": "manual", "throws": TWICE},
    "matrix": BOX | {"model": "ZTVX-8-18", "throws": TWICE, "twin": SPLIT},
    "grabbing-matrix": BOX
    | {"model": "ZTVX-8", "throws": TWICE, "twin": {"busy_throw": "take-over", "wordy": True}},
    "sp6t": BOX | {"model": "RC-2SP6T-A12", "throws": APART, "twin": SPLIT | {"greeting": "lf"}},
    "sp4t": BOX | {"model": "RC-2SP4T-A18", "throws": APART, "twin": {"greeting": "none"}},
    "early-sp4t": BOX | {"model": "RC-2SP4T-A18", "throws": APART, "twin": {"firmware": "B5"}},
    "spdt-tree": BOX | {"model": "RC-4SPDT-A18", "throws": {2: TREE}, "twin": SPLIT},
    "modular": BOX | {"model": "ZTM-12", "throws": {1: MODULES}, "twin": SPLIT},
}


class TestAnalysers(VnaContract):
    @pytest.fixture(params=ANALYSERS)
    def instrument(self, request):
        name, twin, settings = ANALYSERS[request.param]
        if twin.get("transport") == "pty" and os.name != "posix":
            pytest.skip("needs a pty")
        with analyser(name, twin, **settings) as rig:
            yield rig.instruments["vna"]


def test_every_analyser_is_under_contract():
    assert {name for name, _, _ in ANALYSERS.values()} == set(VNAS)


class TestSwitches(SwitchContract):
    @pytest.fixture(params=SWITCHES)
    def rig(self, request):
        with rehearsed({"switch": SWITCHES[request.param]}, array={"rx": row(8)}) as rig:
            yield rig

    @pytest.fixture
    def instrument(self, rig):
        return rig.instruments["switch"]

    @pytest.fixture
    def joined(self, rig):
        return rig.world.instruments["switch"].closed
