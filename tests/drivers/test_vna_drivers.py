"""What the analysers' drivers send, what they leave behind, and what they refuse."""

import contextlib
import copy
import dataclasses
import re
import socket

import numpy as np
import pytest

from hil import plugins
from hil.errors import InstrumentError, TransientFault
from hil.instruments.vna import FrequencySweep
from support.analysers import (
    DRIVERS,
    FORWARD,
    FULL,
    SCPI,
    SWEEP,
    VNAS,
    WIRE_FAULTS,
    analyser,
    error_of,
    with_retries,
)
from support.cli import hil_command

AVERAGED = dataclasses.replace(SWEEP, averages=8)
FROM_THE_SHEET = {
    "keysight": [
        "*IDN?", "SYST:CAP:HARD:PORT:COUN?", "SENS1:SWE:MODE HOLD", "TRIG:SOUR IMM", "FORM:DATA REAL,64",
        "FORM:BORD SWAP", "SENS1:SWE:POIN 21", "SENS1:FREQ:STAR 1000000000", "SENS1:FREQ:STOP 1200000000",
        "SENS1:BWID 1000", "SOUR1:POW -10", "SENS1:AVER:COUN 8", "SENS1:AVER ON", "SENS1:AVER:MODE SWE",
        "SENS1:SWE:GRO:COUN 8", "CALC1:PAR:DEF:EXT 'hil1_S21','S21'", "CALC1:PAR:SEL 'hil1_S21'", "CALC1:CORR:IND?",
        "OUTP ON", "SENS1:AVER:CLE", "SENS1:SWE:MODE GRO", "*OPC?", "CALC1:X?", "CALC1:DATA? SDATA", "OUTP OFF",
    ],
    "rohde-schwarz": [
        "*IDN?", "SYST:LANG?", "INST:PORT:COUN?", "INIT1:CONT OFF", "TRIG1:SOUR IMM", "FORM:DATA REAL,64",
        "FORM:BORD SWAP", "SENS1:BAND 1000", "SENS1:AVER:COUN 8", "SENS1:AVER ON", "SENS1:SWE:COUN 8",
        "SENS1:AVER:MODE RED", "CALC1:PAR:SDEF 'hil1_S21','S21'", "SENS1:CORR:SST?", "OUTP ON", "SENS1:AVER:CLE",
        "INIT1:IMM", "*OPC?", "CALC1:DATA:STIM?", "CALC1:DATA? SDAT", "OUTP OFF",
    ],
    "copper-mountain": [
        "*IDN?", "SYST:READ?", "TRIG:SOUR BUS", "INIT1:CONT ON", "FORM:DATA ASC", "SENS1:BWID 1000",
        "SENS1:AVER:COUN 8", "SENS1:AVER ON", "TRIG:AVER ON", "CALC1:PAR:COUN 2", "CALC1:PAR2:DEF S21",
        "SENS1:CORR:STAT?", "OUTP:STAT ON", "SENS1:AVER:CLE", "TRIG:SING", "*OPC?", "SENS1:FREQ:DATA?",
        "SENS1:DATA:CORR? S21", "OUTP:STAT OFF",
    ],
}  # fmt: skip


def state_of(twin):
    sweeper = {name: value for name, value in vars(twin.sweeper).items() if not name.startswith("_")}
    own = {
        name: getattr(twin, name, None) for name in ("values", "measurements", "traces", "selected", "_mode")
    }
    del sweeper["vna"], sweeper["sweeps"], sweeper["ends_s"]
    return copy.deepcopy(sweeper | own | {"calibration": getattr(twin, "calibration", None)})


@pytest.mark.parametrize("name", SCPI)
def test_the_commands_are_the_manuals(name):
    with analyser(name) as rig:
        rig.instruments["vna"].measure(AVERAGED, [(2, 1)])
        rig.instruments["vna"].make_safe()
        sent = iter(bytes(rig.twins["vna"].port.received).split(b"\n"))
    assert [command for command in FROM_THE_SHEET[name] if command.encode() not in sent] == []


def test_a_nanovna_gets_exactly_these_bytes():
    with analyser("nanovna") as rig:
        rig.instruments["vna"].measure(dataclasses.replace(SWEEP, points=201, if_bandwidth_hz=100), FORWARD)
        rig.instruments["vna"].close()
        assert bytes(rig.twins["vna"].port.received) == (
            b"\rhil1\rversion\rsweep\rsweep\rcal\rbandwidth\rbandwidth\rbandwidth 39\r"
            b"scan 1000000000 1100000000 101 7\rdata 0\rdata 1\rscan 1101000000 1200000000 100 7\rdata 0\rdata 1\r"
            b"sweep 50000 1500000000 101\rbandwidth 3\rpause\r"
        )


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("name", DRIVERS)
def test_the_users_setup_is_handed_back_with_rf_off(name, awkward):
    with analyser(name, {"awkward_start": awkward} if name in SCPI else {}) as rig:
        vna, twin = rig.instruments["vna"], rig.twins["vna"]
        before = state_of(twin)
        assert error_of(rig, vna.measure(AVERAGED, FORWARD)) < 0.01
        vna.reconnect()
        vna.measure(dataclasses.replace(SWEEP, points=11, if_bandwidth_hz=100), [(2, 1)])
        assert state_of(twin) != before
        vna.close()
        assert state_of(twin) == before
        assert not rig.stand_ins["vna"].transmitting
        harmful = rb"\*RST|SYST:F?PR|CORR:(COLL|CLE)|CSET:(DEL|SAVE|DATA)|MMEM:STOR|save|reset|clearconfig"
        assert not re.search(harmful, bytes(twin.port.received))


@pytest.mark.parametrize("name", DRIVERS)
def test_a_look_by_the_doctor_changes_nothing(name):
    with analyser(name, {"corrected": False}, connect=False) as rig:
        vna, before = rig.instruments["vna"], state_of(rig.twins["vna"])
        vna.open()
        assert "no error correction" in vna.diagnose()[0]
        vna.close()
        assert state_of(rig.twins["vna"]) == before and rig.stand_ins["vna"].transmitting


@pytest.mark.parametrize("name", DRIVERS)
def test_without_correction_it_measures_only_if_told_to(name):
    with (
        analyser(name, {"corrected": False}) as rig,
        pytest.raises(InstrumentError, match="no error correction"),
    ):
        rig.instruments["vna"].measure(SWEEP, FORWARD)
    with analyser(name, {"corrected": False}, require_correction=False) as rig:
        traces = rig.instruments["vna"].measure(SWEEP, FORWARD)
        assert not traces.corrected and error_of(rig, traces) > 0.05


@pytest.mark.parametrize("name", DRIVERS)
def test_a_sweep_beyond_the_calibration_is_refused_and_leaves_it_on(name):
    with analyser(name, {"calibrated_range_hz": ["1.05 GHz", "1.3 GHz"]}) as rig:
        before = state_of(rig.twins["vna"])
        with pytest.raises(InstrumentError, match=r"no error correction|would extrapolate"):
            rig.instruments["vna"].measure(SWEEP, FORWARD)
        rig.instruments["vna"].close()
        assert state_of(rig.twins["vna"]) == before and before["correcting"]


def test_correction_that_is_switched_off_between_points_is_noticed():
    with analyser("keysight") as rig:
        assert rig.instruments["vna"].measure(SWEEP, FULL).correction == "interpolated"
        rig.twins["vna"].sweeper.correcting = False
        with pytest.raises(InstrumentError, match="S11: NONE"):
            rig.instruments["vna"].measure(SWEEP, FULL)


def test_a_calibration_of_another_port_does_not_count():
    with analyser("copper-mountain", {"calibrated_ports": [1]}) as rig:
        assert rig.instruments["vna"].measure(SWEEP, [(1, 1)]).corrected
        with pytest.raises(InstrumentError, match="S21: NONE"):
            rig.instruments["vna"].measure(SWEEP, FORWARD)


def test_queries_that_a_version_lacks_are_done_without():
    with analyser("copper-mountain", {"knows_status_queries": False}, timeout_s=0.2) as rig:
        assert error_of(rig, rig.instruments["vna"].measure(SWEEP, FULL), FULL) < 0.01


@pytest.mark.parametrize("name", SCPI)
def test_four_ports(name):
    every = [(i, j) for i in range(1, 5) for j in range(1, 5)]
    with analyser(name, ports=4, wiring={n: f"rx{n}" for n in range(1, 5)}) as rig:
        rig.twins["vna"].scpi.run("CALC1:PAR:COUN 3")  # leaves a Copper Mountain too few traces for all
        rig.twins["vna"].scpi.errors.clear()
        assert error_of(rig, rig.instruments["vna"].measure(SWEEP, every), every) < 0.01


@pytest.mark.parametrize("name", ["keysight", "rohde-schwarz"])
def test_a_recalled_calibration_is_used_and_the_users_put_back(name):
    with analyser(name, calibration="array", calibrated_range_hz=[1e9, 2e9], connect=False) as rig:
        vna, before = rig.instruments["vna"], state_of(rig.twins["vna"])
        vna.open()
        vna.measure(SWEEP, FULL)
        assert vna.identify().state["calibration"] == "array"
        vna.close()
        assert state_of(rig.twins["vna"]) == before


@pytest.mark.parametrize(
    ("name", "twin", "settings", "message"),
    [
        ("rohde-schwarz", {"calibration_is_saved": False}, {"calibration": "a.cal"}, "would destroy"),
        ("rohde-schwarz", {"language": "PNA"}, {}, "emulates"),
        ("keysight", {"model": "E5071C"}, {}, "copper-mountain"),
        ("copper-mountain", {"attached": False}, {}, "no analyser attached"),
        ("nanovna", {"firmware": "v2"}, {"timeout_s": 0.1}, "V2"),
        ("nanovna", {"version": "0.4.5"}, {}, "0.7.1"),
    ],
)
def test_what_is_unfit_is_refused_on_opening(name, twin, settings, message):
    with (
        analyser(name, twin, connect=False, calibrated_range_hz=[1e9, 1.5e9], **settings) as rig,
        pytest.raises(InstrumentError, match=message),
    ):
        rig.connect()


def test_a_power_that_was_clipped_is_not_used():
    with analyser("keysight") as rig, pytest.raises(InstrumentError, match="SOUR1:POW -90"):
        rig.instruments["vna"].measure(dataclasses.replace(SWEEP, power_dbm=-90), FULL)


def test_a_nanovna_with_fewer_points_than_stated_says_so():
    with (
        analyser("nanovna", {"max_points": 101}, points_per_scan=401) as rig,
        pytest.raises(InstrumentError, match="exceeds range 101"),
    ):
        rig.instruments["vna"].measure(FrequencySweep(1e9, 1.2e9, 201), FORWARD)


@pytest.mark.parametrize("fault", [*WIRE_FAULTS, "reboot"])
@pytest.mark.parametrize("name", DRIVERS)
def test_a_fault_never_gives_a_wrong_value(name, fault):
    chance = 0.5 if fault == "reboot" else 0.03 if name in SCPI else 0.3
    twin = {"keeps_late_replies": True} if name in SCPI else {}
    with analyser(
        name, twin, [{"fault": fault, "at_point": 0, "probability": chance, "times": 2}], timeout_s=0.1
    ) as rig:
        vna = rig.instruments["vna"]
        rig.world.begin_point(0, 0.0)
        for _ in range(30):
            assert error_of(rig, with_retries(vna, lambda: vna.measure(SWEEP, FORWARD))) < 0.01
            if rig.world.faults.struck[0] == 2:
                break
        assert rig.world.faults.struck[0] == 2


@pytest.mark.parametrize("name", DRIVERS)
def test_rf_goes_off_after_an_interrupt_in_any_exchange(name, monkeypatch):
    with analyser(name) as rig:
        vna = rig.instruments["vna"]
        vna.measure(SWEEP, FORWARD)
        countdown = []

        def interrupt(role, direction, data):
            if countdown and not countdown.pop():
                raise KeyboardInterrupt

        rig.wire_log = interrupt
        for exchanges in range(0, 24 if name in SCPI else 5):
            rig.stand_ins["vna"].transmitting = True
            countdown[:] = [0, *[1] * exchanges]
            with contextlib.suppress(KeyboardInterrupt):
                while True:
                    vna.measure(SWEEP, FORWARD)
            vna.make_safe()
            assert not rig.stand_ins["vna"].transmitting
        assert error_of(rig, vna.measure(SWEEP, FORWARD)) < 0.01


@pytest.mark.parametrize("name", DRIVERS)
def test_any_reply_is_understood_or_is_an_instrument_error(name):
    rng = np.random.default_rng(0)
    pieces = [
        b"#",
        b"#9",
        b"#15",
        b"1",
        b"0",
        b"-",
        b"nan",
        b"1e999",
        b",",
        b'"',
        b"'",
        b"\xff",
        b"\x00",
        b" ",
        b"A",
    ]
    ending = b"\n" if name in SCPI else b"\r\nch> "
    with analyser(name, timeout_s=0.05) as rig:
        vna, port = rig.instruments["vna"], rig.twins["vna"].port
        honest, script, failures = port.reply, [], 0

        def reply(data):
            if script and script.pop():
                echo = b"" if name in SCPI else data.partition(b"\r\n")[0] + b"\r\n"
                data = (
                    echo
                    + b"".join(pieces[n] for n in rng.integers(len(pieces), size=rng.integers(1, 4)))
                    + ending
                )
            honest(data)

        port.reply = reply
        for _ in range(25):
            script[:] = [1, *[0] * rng.integers(60 if name in SCPI else 9)]
            try:
                vna.reconnect()
                assert error_of(rig, vna.measure(SWEEP, FORWARD)) < 0.01
            except InstrumentError:
                failures += 1
        script.clear()
        assert failures > 10


def test_an_analyser_that_is_not_there_is_a_passing_fault():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        vna = plugins.load("drivers", "vna.keysight").create(address=address, timeout_s=0.2)
        with pytest.raises(TransientFault, match=r"127\.0\.0\.1"):
            vna.open()
        vna.close()


def test_placeholders_reach_no_socket_and_no_name_server(monkeypatch, tmp_path):
    attempts = []

    def forbidden(*arguments, **_):
        attempts.append(arguments)
        raise OSError("the network is out of bounds")

    for name in ("socket", "getaddrinfo", "gethostbyname", "create_connection"):
        monkeypatch.setattr(socket, name, forbidden)
    for name in DRIVERS:
        settings = {key: value for key, value in VNAS[name].items() if key != "driver"}
        with pytest.raises(InstrumentError, match="placeholder"):
            plugins.load("drivers", f"vna.{name}").create(**settings).open()
    outcome = hil_command("run", "s-parameters", "--bench", "vna-lab", "--out", tmp_path / "run")
    assert outcome.status == 3 and "placeholder" in outcome.out + outcome.err
    assert hil_command("doctor", "vna-lab").status == 3
    assert attempts == []
