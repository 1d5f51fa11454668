"""The twins under other projects' clients, and under a raw socket. Every address is the twin's own, on loopback."""

import socket
import sys
import types

import numpy as np
import pytest

from support.analysers import DRIVERS, FORWARD, SCPI, SWEEP, analyser, error_of, switch_box, true_s

CALIBRATED = {"calibrated_range_hz": ["1 GHz", "1.2 GHz"]}


def address_of(rig):
    address = rig.twin_settings["vna"]["address"]
    assert address.startswith("TCPIP0::127.0.0.1::")
    return address


def talk(twin, data, replies=1):
    with (
        socket.create_connection(("127.0.0.1", twin.port.tcp_port), timeout=2) as line,
        line.makefile("rb") as stream,
    ):
        line.sendall(data)
        return b"".join(stream.readline() for _ in range(replies))


@pytest.mark.parametrize(
    ("name", "module", "client"),
    [
        ("keysight", "keysight", "PNA"),
        ("rohde-schwarz", "rohde_schwarz", "ZNA"),
        ("copper-mountain", "cmt.cobalt", "Cobalt"),
    ],
)
def test_scikit_rf_reads_the_array(name, module, client):
    client_type = getattr(pytest.importorskip(f"skrf.vi.vna.{module}"), client)
    with analyser(name, CALIBRATED, connect=False) as rig:
        vna = client_type(address_of(rig), "@py")
        try:
            vna.timeout = 2000
            vna.ch1.freq_start, vna.ch1.npoints = 1.1e9, 11
            network = vna.ch1.get_snp_network((1, 2))
            vna.check_errors()
        finally:
            vna._resource.close()
        assert np.allclose(network.f, np.linspace(1.1e9, 1.2e9, 11))
        assert np.abs(network.s - true_s(rig.world.rx, network.f)[:, :2, :2]).max() < 0.01


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_reads_the_array():
    pna = pytest.importorskip("pymeasure.instruments.keysight.keysightPNA")
    with analyser("keysight", CALIBRATED, connect=False) as rig:
        vna = pna.KeysightPNA(address_of(rig), visa_library="@py")
        try:
            vna.ch_1.single()
            assert int(vna.complete) == 1
            frequencies_hz, values = vna.ch_1.tr_1.x_data, vna.ch_1.tr_1.y_data_complex
        finally:
            vna.adapter.connection.close()
        assert np.allclose(frequencies_hz, np.linspace(1e9, 1.2e9, 201))
        assert (
            np.abs(values[:, 0] + 1j * values[:, 1] - true_s(rig.world.rx, frequencies_hz)[:, 0, 0]).max()
            < 0.01
        )


@pytest.mark.parametrize(
    ("model", "client", "throws"),
    [("RC-2SPDT-A18", "MiniCircuitsRCSPDT", 2), ("RC-2SP4T-A18", "MiniCircuitsRCSP4T", 4)],
)
def test_qcodes_sets_the_switches(model, client, throws, monkeypatch):
    # Its package also holds a USB driver, whose .NET bridge these two do not use.
    monkeypatch.setitem(sys.modules, "clr", types.ModuleType("clr"))
    client_type = getattr(pytest.importorskip("qcodes.instrument_drivers.Minicircuits"), client)
    reach = {1: [f"rx1..rx{throws}"], 2: [f"rx5..rx{4 + throws}"]}
    with switch_box(model, reach, {"switching_s": 0}, connect=False) as rig:
        box = client_type("box", "127.0.0.1", rig.twins["switch"].port.tcp_port)
        try:
            box.channel_a.switch(throws)
            box.channel_b.switch(2)
            assert (box.channel_a.switch(), box.channel_b.switch(), box.IDN()["model"]) == (throws, 2, model)
        finally:
            box.close()
        assert rig.stand_ins["switch"].closed() == {1: f"rx{throws}", 2: "rx6"}


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        (b"sense1:frequency:start 1.05 GHz;STOP 1100MHZ;:SENS:FREQ:STAR?;STOP?\r\n",
         b"+1.05000000000E+009;+1.10000000000E+009"),
        (b":SENS:SWE:POIN 101.0000000;*CLS;POIN?\n", b"+101"),
        (b"SENS:BWID 1100\nSENS:BAND?\n", b"+1.50000000000E+003"),
        (b"SENS:FREQ:STOP 1.1e9;STAR 1.15e9;STOP?\n", b"+1.15000000000E+009"),
        (b"SENS:FREQ:STOP 1.3e9\nSENS:CORR:STAT?\n", b"0"),
        (b'CALC:PAR:EXT "a;b", S21\nCALC:PAR:CAT:EXT?\n', b'"CH1_S11_1,S11,a;b,S21"'),
        (b"SENS1.AVER.CLE\nSYST:ERR?\n", b'-113,"Undefined header"'),
        (b"CALC:MEAS7:X?\nSYST:ERR?;ERR?\n", b'-224,"Illegal parameter value";+0,"No error"'),
        (b"INIT:IMM\nSYST:ERR?\n", b'-213,"Init ignored"'),
        (b"FORM REAL\nFORM?\n", b"REAL,32"),
        (b"*RST\nSENS:CORR?;SWE:POIN?;MODE?\n", b"0;+201;CONT"),
    ],
)  # fmt: skip
def test_the_pna_follows_its_manual(sent, reply):
    with analyser("keysight", CALIBRATED, connect=False) as rig:
        assert talk(rig.twins["vna"], sent) == reply + b"\n"


def test_data_changes_only_on_a_trigger_and_an_uncleared_average_leaks():
    def s11(commands):
        return np.array(talk(twin, commands + b"CALC:DATA? SDATA\n").split(b","), float).view(complex)

    with analyser("keysight", CALIBRATED, connect=False) as rig:
        twin, sweep = rig.twins["vna"], b"SENS:SWE:MODE SING;*WAI\n"
        first = s11(b"SENS:AVER:COUN 4;STAT ON\n" + sweep)
        rig.world.set_unit("another array")
        assert np.array_equal(s11(b""), first)
        mixed, second = s11(sweep), s11(b"SENS:AVER:CLE\n" + sweep)
        assert np.abs(first - second).min() > 0.01
        assert np.allclose(mixed, (first + second) / 2, atol=1e-3)


def test_block_headers():
    with analyser("rohde-schwarz", connect=False) as rig:
        assert talk(rig.twins["vna"], b"FORM REAL,64\nCALC:DATA? SDAT\n").startswith(b"#43216")
    with analyser("copper-mountain", {"binary_on_socket": True}, connect=False) as rig:
        assert talk(rig.twins["vna"], b"FORM:DATA REAL\nCALC:DATA:SDAT?\n").startswith(b"#800003216")


def babble(words, ending):
    rng = np.random.default_rng(1)
    lines = [
        b"".join(words[n] for n in rng.integers(len(words), size=rng.integers(1, 5))) for _ in range(1500)
    ]
    return ending.join([*lines, rng.bytes(3000), b""])


@pytest.mark.parametrize("name", DRIVERS)
def test_an_analysers_twin_survives_any_bytes(name):
    words = b"""SENS:SWE:POIN_ SENS:FREQ:STAR_ SENS:BWID_ CALC:PAR:SEL_ CALC:PAR:EXT_ CALC:PAR:SDEF_ CALC:PAR0:DEF_
        CALC:PAR:DEF:SGR_ CALC:DATA:SNP:PORT?_ CALC:PAR:MNUM_ SENS:AVER:COUN_ FORM_ CALC:PAR:DEL_ CALC:MEAS0:DEF_
        scan_ sweep_ bandwidth_ data_ 0 -1 1e999 nan 3_ 9_ 'x' ' " , ; : ? S21 S99 \xb2 \xff _""".split()
    with analyser(name, connect=False) as rig:
        twin = rig.twins["vna"]
        twin._take(babble([word.replace(b"_", b" ") for word in words], b"\n" if name in SCPI else b"\r"))
        twin.power_on()
        rig.connect()
        assert error_of(rig, rig.instruments["vna"].measure(SWEEP, FORWARD)) < 0.01


@pytest.mark.parametrize("model", ["RC-2SPDT-A18", "RC-2SP4T-A18", "ZTVX-8-18"])
def test_a_switchs_twin_survives_any_bytes(model):
    words = b"SETP= SETH= SETA= SP4TA:STATE SP4TH:STATE :PATH:A1 :N : ? 0 1 99 255 \xb2 \xff".split()
    with switch_box(model, {1: ["rx1", "rx2"]}, connect=False) as rig:
        rig.twins["switch"]._take(babble(words, b"\r\n"))
        rig.connect()
        rig.instruments["switch"].connect({1: "rx2"})
        assert rig.stand_ins["switch"].closed() == {1: "rx2"}
