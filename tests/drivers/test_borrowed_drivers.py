"""The manual's examples of other projects' drivers, run against twins, and scikit-rf's against mocks."""

import dataclasses
import re
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import pyvisa
import yaml

from hil.bench.bench import load_bench
from hil.drivers.scikit_rf import ScikitRfVna
from hil.instruments.base import Context
from hil.simulators.faults import Faults
from hil.simulators.twins.bases.port import Port, PortOptions
from support.analysers import FULL, SWEEP, analyser, error_of
from support.axes import station

PAGE = Path(__file__).resolve().parents[2] / "docs/instruments/your-own.md"


def from_the_manual(role, address, rig, folder):
    for text, name in re.findall(
        r"^(# file: (\S+).*?)^```", PAGE.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    ):
        (folder / name).write_text(text)
    bench = yaml.safe_load((folder / "borrowed.yaml").read_text())
    bench["instruments"][role]["options"]["address"] = address
    (folder / "borrowed.yaml").write_text(yaml.safe_dump(bench))
    described = load_bench(folder / "borrowed.yaml").instruments[role]
    return type(described)(described.settings, Context(role, rig.clock, folder=folder))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("name", "module", "address"),
    [
        ("esp-table", "pymeasure", "TCPIP::127.0.0.1::{}::SOCKET"),
        ("zaber", "zaber.serial", "socket://127.0.0.1:{}"),
    ],
)
def test_an_axis(name, module, address, tmp_path):
    pytest.importorskip(module)
    with (
        station(name, connect=False) as bench,
        from_the_manual(bench.role, address.format(bench.twin.port.tcp_port), bench.rig, tmp_path) as axis,
    ):
        axis.home()
        assert axis.move_to(bench.at(0.55)) == pytest.approx(bench.mechanism.position) == bench.at(0.55)


def test_an_analyser(tmp_path):
    pytest.importorskip("qcodes")
    with analyser("copper-mountain", connect=False) as rig:
        with from_the_manual("vna", rig.twin_settings["vna"]["address"], rig, tmp_path) as vna:
            traces = vna.measure(SWEEP, FULL)
        assert traces.corrected and error_of(rig, traces, FULL) < 0.01
        assert not rig.stand_ins["vna"].transmitting


@contextmanager
def mock(answer):
    """Serves a function from a line to its reply, or to None."""
    unread = bytearray()

    def take(data):
        unread.extend(data)
        *lines, unread[:] = unread.split(b"\n")
        for reply in filter(None, (answer(line.decode().strip()) for line in lines)):
            port.send(reply if isinstance(reply, bytes) else f"{reply}\n".encode())

    port = Port("vna", Faults([], 0), PortOptions(), take)
    port.start()
    try:
        yield f"TCPIP0::127.0.0.1::{port.tcp_port}::SOCKET"
    finally:
        port.stop()


def test_a_fieldfox_is_read_only_after_its_sweep_has_ended():
    held = {
        "FORM": "ASC,0",
        "*OPC": "1",
        "SENS:CORR:STAT": "1",
        "CALC:PAR:COUN": "1",
        "CALC:PAR1:DEF": "S11",
        "DISP:WIND:SPL": "D1",
    }
    swept = []

    def answer(line):
        header, _, value = line.partition(" ")
        if line == "INIT;*OPC?":
            swept.append(True)
            return "1"
        if selection := re.fullmatch(r"CALC:PAR(\d):SEL", header):
            held["trace"] = f"CALC:PAR{selection[1]}:DEF"
        elif "SDATA" in header:
            return ",".join([f"0.{held[held['trace']][1:]},0" if swept else "0,0"] * SWEEP.points)
        elif header.endswith("?"):
            return held[header[:-1]]
        held[header] = value

    with mock(answer) as address, ScikitRfVna.create(model="fieldfox", address=address, timeout_s=2) as vna:
        traces = vna.measure(SWEEP, FULL)
        assert np.allclose(traces.values[:, 0], [0.11, 0.21, 0.12, 0.22]) and traces.corrected
        assert held["SOUR:POW"] == "-10" and not vna.confirms_safe()


@pytest.mark.parametrize("model", ["HP8720B", "HP8510C"])
def test_an_hp_is_given_the_sweep_and_read_by_parameter(model, monkeypatch):
    """GPIB marks the end of a reply as no socket does, so the resource itself is the mock."""
    held = {
        "STAR": "5e7",
        "STOP": "2e10",
        "POIN": "201",
        "IFBW": "3000",
        "CORR": "1",
        "TRIG": "0",
        "OUTPSTAT": "0,16",
        "OUTPIDEN": model,
    }

    def write(line):
        for header, _, value in (
            each.strip().upper().partition(" ") for each in line.replace("POIN5", "POIN 5").split(";")
        ):
            held.update(
                {"trace": header} if re.fullmatch(r"S\d\d", header) else {header: value} if value else {}
            )

    swept_from = set()

    def read_raw():
        swept_from.add(float(held["STAR"]))
        return b"#A.." + np.array([[float(f"0.{held['trace'][1:]}"), 0]] * int(held["POIN"]), ">f4").tobytes()

    resource = Mock(pyvisa.resources.MessageBasedResource, write=write, read_raw=read_raw)
    resource.query = lambda line: held[re.split("[;?]", line)[0]]
    resource.read_stb.return_value = 0xFF
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda _: Mock(open_resource=lambda *_, **__: resource))
    sweep = dataclasses.replace(SWEEP, points=51)
    with ScikitRfVna.create(model=model, address="mock", require_correction=model == "HP8720B") as vna:
        assert np.allclose(vna.measure(sweep, FULL).values[:, 0], [0.11, 0.21, 0.12, 0.22])
    assert swept_from == {1e9}
