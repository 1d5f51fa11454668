"""`driver: python` in each role, over the simulated world, and `driver: scikit-rf` on twins and mocks."""

import os
import socket
import struct
from contextlib import contextmanager

import numpy as np
import pytest

import hil
from hil.drivers.python_axis import PythonStage, PythonTurntable
from hil.drivers.python_switch import PythonSwitch
from hil.drivers.python_vna import PythonVna
from hil.drivers.scikit_rf import ScikitRfVna
from hil.errors import InputError, InstrumentError, MotionFault, TransientFault
from hil.instruments.base import Context
from hil.instruments.operator import Operator
from hil.simulators.faults import Faults
from hil.simulators.twins.bases.port import Port, PortOptions
from hil.testing import AxisContract, SwitchContract, VnaContract
from support import campaigns
from support.analysers import BAND, FORWARD, FULL, SWEEP, analyser, error_of
from support.axes import AXES, RAIL
from support.rigs import rehearsed


class Rail:
    """A vendor's class, which counts in millimetres."""

    def __init__(self, mechanism):
        self.mechanism, self.halt, self.find_home = mechanism, mechanism.stop, mechanism.start_homing

    @property
    def position(self):
        return self.mechanism.position * 1e3

    @position.setter
    def position(self, position_mm):
        self.mechanism.start_move(position_mm / 1e3)


class Present(Operator):
    def __init__(self):
        self.messages = []

    def ask(self, request):
        self.messages.append(request.message)
        return ""


@contextmanager
def rail(faults=(), **members):
    world = {"faults": [{"instrument": "stage", "fault": fault, "probability": 1} for fault in faults]}
    with rehearsed({"stage": {"driver": "simulated", "travel": RAIL["travel"]}}, world=world) as rig:
        settings = {
            "object": Rail,
            "options": {"mechanism": rig.instruments["stage"].mechanism},
            "move": "position",
        }
        context = Context("stage", rig.clock, Present())
        with PythonStage.create(context, travel=RAIL["travel"], unit="1 mm", **settings | members) as stage:
            yield stage


class TestPythonAxis(AxisContract):
    @pytest.fixture(params=["least", "most"])
    def instrument(self, request):
        most = {"stop": "halt", "home": "find_home", "moving": "mechanism.moving", "fault": "mechanism.fault"}
        with rail(**most if request.param == "most" else {}) as stage:
            yield stage


def test_a_fault_that_the_object_reports_ends_the_move():
    with (
        rail(["stall"], fault="mechanism.fault", absolute=True) as stage,
        pytest.raises(MotionFault, match="stall"),
    ):
        stage.move_to(0.05)


def test_a_member_that_the_object_lacks_is_named_before_anything_moves():
    with pytest.raises(InputError, match=r"Rail has no 'hlat'\. Correct stop"), rail(stop="hlat"):
        pass


def test_a_position_that_is_no_number_is_refused():
    table = PythonTurntable.create(travel=["0 deg", "9 deg"], move=print, position=lambda: "n/a")
    table.open()
    with pytest.raises(InstrumentError, match="returned 'n/a'"):
        table.status()


class TestPythonVna(VnaContract):
    @pytest.fixture
    def instrument(self):
        with analyser("simulated") as rig:
            inner = rig.instruments["vna"]

            def measure(sweep, pairs):
                traces = inner.acquire(sweep, pairs)
                return traces.frequency_hz, traces.values

            with PythonVna.create(
                measure=measure, corrected=lambda: True, safe=inner.make_safe, sweep=BAND
            ) as vna:
                yield vna


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (None, "returned None"),
        ((SWEEP.frequencies_hz, np.ones((2, 21))), "must be complex"),
        ((SWEEP.frequencies_hz, np.ones((21, 2), complex)), "shape"),
        ((SWEEP.frequencies_hz / 1e9, np.ones((2, 21), complex)), "in hertz"),
    ],
)
def test_what_an_analysers_function_returns_is_checked(returned, words):
    with (
        PythonVna.create(measure=lambda *_: returned, require_correction=False) as vna,
        pytest.raises(InstrumentError, match=words),
    ):
        vna.measure(SWEEP, FORWARD)


def test_a_correction_that_nothing_shows_is_not_assumed():
    with pytest.raises(InputError, match="require_correction: false"):
        PythonVna.create(measure=print)
    with pytest.raises(InputError, match="raw data over USB"):
        ScikitRfVna.create(model="NanoVNA V2", address="ASRL1::INSTR")


class TestPythonSwitch(SwitchContract):
    @pytest.fixture
    def instrument(self):
        self.state = {}
        throws = {1: ["rx1", None, "rx2"], 2: ["rx1..rx3"]}
        with PythonSwitch.create(
            select=self.state.__setitem__, selected=self.state.get, throws=throws, settling_s=0
        ) as switch:
            yield switch

    def test_throws_count_from_one_and_are_read_back(self, instrument):
        instrument.connect({1: "rx2", 2: "rx1"})
        assert self.state == {1: 3, 2: 1}
        self.state[1] = 1
        with pytest.raises(TransientFault, match="throw 1, not 3"):
            instrument.confirm()


@pytest.mark.parametrize(("safe", "expected"), [(None, None), (lambda: None, True), (lambda: False, False)])
def test_rf_that_nothing_turns_off_is_unknown_and_never_safe(safe, expected, tmp_path):
    rng, person = np.random.default_rng(0), Present()
    radar = campaigns.RADAR | {"driver": "python", "safe": safe, "real_samples": True}
    radar["function"] = lambda chirps: rng.normal(size=(chirps, 2, 4, 64))
    bench = {"array": campaigns.small_bench()["array"], "instruments": {"radar": radar}}
    result = campaigns.run(
        {"steps": ["capture", {"prompt": "Come in."}]}, bench, tmp_path / "run", operator=person
    )
    assert result.safe is expected
    assert any("RF off" in warning for warning in result.warnings) == (safe is None)
    assert any("RF may still be on" in message for message in person.messages) == (safe is None)


class TestScikitRf(VnaContract):
    @pytest.fixture(
        params=[("keysight", "PNA"), ("rohde-schwarz", "ZNA"), ("copper-mountain", "Cobalt")], ids=str
    )
    def instrument(self, request, monkeypatch):
        def connect_at_once(session, *arguments):
            """Nagle's algorithm and pyvisa-py's wait for stray bytes would cost a second a sweep."""
            status = connect(session, *arguments)
            session.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            session.clear = lambda: status
            return status

        session_type = pytest.importorskip("pyvisa_py.tcpip").TCPIPSocketSession
        connect = session_type._connect
        monkeypatch.setattr(session_type, "_connect", connect_at_once)
        with analyser(request.param[0], connect=False) as self.rig:
            address = self.rig.twin_settings["vna"]["address"]
            with ScikitRfVna.create(model=request.param[1], address=address, sweep=BAND, timeout_s=2) as vna:
                yield vna

    def test_it_reads_the_array_and_turns_rf_off(self, instrument):
        assert error_of(self.rig, instrument.measure(SWEEP, FULL), FULL) < 0.01
        instrument.make_safe()
        assert not self.rig.stand_ins["vna"].transmitting


@pytest.mark.skipif(os.name == "nt", reason="needs a pty")
def test_a_nanovna_v2_through_scikit_rf():
    unread = bytearray()

    def registers(data):
        unread.extend(data)
        while unread and len(unread) >= (
            size := {0: 1, 0x10: 2, 0x18: 3, 0x20: 3, 0x21: 4, 0x23: 10}[unread[0]]
        ):
            if unread[0] == 0x18:
                port.send(
                    b"".join(struct.pack("<6iH6x", 1000, 0, 100, 0, 0, 10 * n, n) for n in range(unread[2]))
                )
            del unread[:size]

    port = Port("vna", Faults([], 0), PortOptions(transport="pty"), registers)
    try:
        with ScikitRfVna.create(
            model="NanoVNAv2", address=f"ASRL{port.start()}::INSTR", require_correction=False
        ) as vna:
            traces = vna.measure(SWEEP, FORWARD)
            assert not traces.corrected and not vna.confirms_safe()
            assert np.allclose(traces.values, [np.full(21, 0.1), 0.01j * np.arange(21)])
    finally:
        port.stop()


THROWS = {1: ["rx1..rx3", "probe"], 2: ["rx1..rx3"]}
MOVES = {"move": "math:sin", "position": "math:cos", "travel": ["-90 deg", "90 deg"]}


@pytest.mark.parametrize(
    ("vna", "table"),
    [
        ({"driver": "python", "measure": "math:sin", "corrected": "math:cos"}, {"driver": "python", **MOVES}),
        ({"driver": "scikit-rf", "model": "FieldFox", "address": "x.invalid"}, AXES["text-table"][1]),
        ({"driver": "simulated"}, AXES["hamlib"][1]),
        ({"driver": "simulated"}, AXES["grbl-table"][1] | {"driver": "grblhal"}),
        ({"driver": "simulated"}, AXES["grbl-table"][1] | {"driver": "fluidnc"}),
    ],
    ids=["python", "scikit-rf and text", "hamlib", "grblhal", "fluidnc"],
)
def test_a_shipped_sequence_passes_in_a_dry_run(vna, table, tmp_path):
    switch = {"driver": "python", "select": "math:sin", "throws": THROWS}
    instruments = {"vna": vna | {"sweep": BAND}, "switch": switch, "turntable": table}
    bench = {"array": {"rx": {"count": 3, "spacing_m": "136 mm"}}, "instruments": instruments}
    result = campaigns.run("s-parameters", bench, tmp_path / "run", dry_run=True, check_angles=3)
    assert result.verdict == "pass", (result.error, result.problems)
    assert (
        "switch: With no 'selected' function, its throws are not read back."
        in hil.check("s-parameters", bench)["warnings"]
    )
