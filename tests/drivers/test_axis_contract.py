"""Every axis passes the one contract, with each uncertain behaviour of its controller switched both ways."""

import os

import pytest

from hil.testing.axis import AxisContract
from support.axes import AXES, RAIL, TABLE, station
from support.rigs import rehearsed

VARIANTS = [
    *((name, {}, {}) for name in AXES),
    ("zaber", {"device": 12, "axis": 2}, {"checksums": "always", "alerts": True, "moves_unhomed": True}),
    ("esp", {"axis": 3, "home_mode": 2}, {"unit": 4, "motors_start_on": True, "stop_cuts_motor": True}),
    ("esp-table", {}, {"unit": 10, "decimals": 2, "model": "ESP300", "queued_errors": [6, 107]}),
    ("grbl", {"axis": "z"}, {"settings": {10: 2, 13: 1, 20: 1}, "work_offset": -20, "late_start_s": 0.01}),
    ("grbl", {"driver": "grblhal"}, {"settings": {22: 5, 10: 1535}}),
    ("grbl", {"driver": "fluidnc", **RAIL}, {"firmware": "fluidnc"}),
    ("grbl", RAIL, {"resets_on_open": True, "reports_while_homing": True, "settings": {20: 1}}),
    (
        "emcontrol",
        {"speed_range": ["1 deg/s", "18 deg/s"]},
        {"unit_word": True, "direction": "letter", "opc_waits": True},
    ),
    (
        "emcontrol",
        {"homing": "sensor"},
        {"direction": "unknown", "limits": "upper-lower", "event_register": False},
    ),
]


class TestDriversOnTheirTwins(AxisContract):
    @pytest.fixture(params=VARIANTS, ids=lambda variant: "-".join([variant[0], *list(variant[2])[:1]]))
    def instrument(self, request):
        name, settings, twin = request.param
        with station(name, home=False, twin={"split_replies": True, **twin}, **settings) as bench:
            yield bench.axis

    def test_a_move_takes_the_time_predicted(self, homed, request):
        if "late_start_s" in request.node.callspec.params["instrument"][2]:
            pytest.skip("a late start is not predicted")
        super().test_a_move_takes_the_time_predicted(homed)


class TestSimulatedAxes(AxisContract):
    @pytest.fixture(params=[("stage", RAIL), ("turntable", TABLE)], ids=["stage", "turntable"])
    def instrument(self, request):
        role, entry = request.param
        with rehearsed({role: {"driver": self.driver, "travel": entry["travel"]}}) as rig:
            yield rig.instruments[role]

    driver = "simulated"


class TestManualAxes(TestSimulatedAxes):
    driver = "manual"
    motorised = False


@pytest.mark.skipif(os.name == "nt", reason="needs a pty")
@pytest.mark.parametrize("name", ["zaber", "esp", "grbl", "emcontrol"])
def test_a_move_over_a_pty(name):
    with station(name, twin={"transport": "pty", "split_replies": True}) as bench:
        assert bench.axis.settings.port.startswith("/dev/")
        bench.axis.move_to(bench.at(0.6))
        assert bench.mechanism.position == pytest.approx(bench.at(0.6))
