"""The motion twins, spoken to byte by byte, say what the protocols' documents say."""

import socket
from contextlib import contextmanager

import pytest
from hypothesis import given, strategies as st

from support.axes import station

BANNER = b"\r\nGrbl 1.1h ['$' for help]\r\n"
LOCKED = b"[MSG:'$H'|'$X' to unlock]\r\n"


@contextmanager
def terminal(name, *faults, **twin):
    with (
        station(name, *faults, connect=False, twin=twin) as bench,
        socket.create_connection(("127.0.0.1", bench.twin.port.tcp_port), timeout=5) as client,
    ):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def play(*steps):
            """A step is a wait in seconds, or what is sent and exactly what must come back."""
            for step in steps:
                if not isinstance(step, tuple):
                    bench.rig.clock.sleep(step)
                    continue
                client.sendall(step[0])
                heard = b""
                while len(heard) < len(step[1]) and step[1].startswith(heard):
                    heard += client.recv(len(step[1]) - len(heard))
                assert heard == step[1], step[0]

        bench.play, bench.client = play, client
        yield bench


def test_zaber():
    with terminal("zaber", "stall") as bench:
        bench.play(
            (b"/\n", b"@01 0 OK IDLE WR 0\r\n"),
            (b"/1 move abs 2000\r\n", b"@01 0 RJ IDLE WR BADDATA\r\n"),
            (b"/5 home\n/1 tools echo:00\n/1 tools echo:BF\n", b"@01 0 OK IDLE WR 0\r\n"),
            (b"/1 1 home\r/01 1 move abs 20000\n", b"@01 1 OK IDLE WR 0\r\n@01 1 RJ IDLE WR BADDATA\r\n"),
            (b"/1 1 move abs 20000\n", b"@01 1 OK BUSY -- 0\r\n"),
            10,
            (b"/1 1 get pos\n", b"@01 1 OK IDLE -- 20000\r\n"),
            (b"/1 1 7 get pos\n", b"@01 1 07 OK IDLE -- 20000\r\n"),
            (b"/1 2 get pos\n", b"@01 2 RJ IDLE -- BADAXIS\r\n"),
            (b"/1 1 get version\n", b"@01 1 RJ IDLE -- DEVICEONLY\r\n"),
            (b"/1 1 dance\n", b"@01 1 RJ IDLE -- BADCOMMAND\r\n"),
            (b"/1 set comm.alert 1\n", b"@01 0 OK IDLE -- 0\r\n"),
        )
        bench.arm()
        bench.play(
            (b"/1 1 move abs 0\n", b"@01 1 OK BUSY -- 0\r\n"),
            10,
            (b"/1 1 get pos\n", b"!01 1 IDLE FS\r\n@01 1 OK IDLE FS 10000\r\n"),
            (b"/1 warnings clear\n/1 warnings\n", b"@01 0 OK IDLE -- 01 FS\r\n@01 0 OK IDLE -- 00\r\n"),
        )


def test_esp():
    with terminal("esp") as bench:
        bench.play(
            (b"VE?\r\n", b"ESP301 Version 1.1.1 16/01/14\r\n"),
            (b"1PA12.5\r1MD?\rTE?\rTE?\r", b"1\r\n113\r\n0\r\n"),
            (b"1mo; 01 PA 12.5;1MD\r", b"0\r\n"),
            (b"1WS\r1TP\r", b"12.50000\r\n"),
            (b"1XX?\r4TP\rPA1\r1PA\r1PA999\r2ID?\r", b"Unknown\r\n"),
            (b"TE?\r" * 5, b"6\r\n9\r\n37\r\n38\r\n106\r\n"),
            (b"1DH0\r1PR-0.25\r1WS0\r1TP?\r", b"-0.25000\r\n"),
            (b"XX\r" * 12 + b"TE?\r" * 11, b"6\r\n" * 10 + b"0\r\n"),
        )
        assert bench.mechanism.position == pytest.approx(0.01225)


def test_emcontrol():
    with terminal("emcontrol", "limit-switch") as bench:
        bench.play(
            (b"2A*IDN?\r", b"ETS-Lindgren, EMControl 7006-001, 1.5.0\n"),
            (b"2ASK 90.0\n2A*OPC?\n2ADIR?\n", b"OK\n0\n1\n"),
            20,
            (b"2A*OPC?\n2ACP?\n2ASK 90.1\n2ASK -91\n", b"1\n90.0\nERROR 6\nERROR 7\n"),
            (b"2ASK x\n2AXX\n3BCP?\n", b"ERROR 5\nERROR 3\nERROR 21\n"),
            (b"2ASKP 10\n2A*OPC?\n2ACP 0.0\n2ACP?\n", b"OK\n1\nOK\n0.0\n"),
        )  # fmt: skip
        assert bench.mechanism.position == 90
        bench.arm()
        bench.play(
            (b"2ASK -20\n", b"OK\n"), 20, (b"2ASK 0\n2AERR?\n2AERR?\n2ASK 0\n", b"ERROR 8\n32\n0\nOK\n")
        )


def test_grbl_start_up_and_errors():
    with terminal("grbl") as bench:
        bench.play(
            (b"", BANNER + LOCKED),
            (b"G0 X-1\n", b"error:9\r\n"),
            (b"?", b"<Alarm|MPos:0.000,0.000,0.000|FS:0,0|WCO:0.000,0.000,0.000>\r\n"),
            (b"$H\r\n", b"ok\r\nok\r\n"),
            (b"(a?b)\n", b"<Idle|MPos:-1.000,0.000,0.000|FS:0,0>\r\nok\r\n"),
            (b"$I\n", b"[VER:1.1h.20190830:]\r\n[OPT:V,15,128]\r\nok\r\n"),
            (b"$G\n", b"[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S0]\r\nok\r\n"),
            *(
                (line + b"\n", b"error:%d\r\n" % code)
                for line, code in [
                    (b"5", 1), (b"X", 2), (b"$Q", 3), (b"F-1", 4), (b"N1" * 40, 11), (b"$J=G1X1F1", 16),
                    (b"G99", 20), (b"G0G1", 21), (b"G1X-1", 22), (b"X1X2", 25), (b"G4", 28), (b"P1", 36),
                ]
            ),
            (b"$$\n", b"$0=10\r\n$1=25\r\n$2=0\r\n$3=0\r\n$4=0\r\n$5=0\r\n$6=0\r\n$10=1\r\n$11=0.010\r\n"),
        )  # fmt: skip


def test_grbl_plans_waits_holds_and_resets():
    with terminal("grbl-manual", settings={120: 100}) as bench:
        bench.play(
            (b"", BANNER),
            (b"G21 G90 G53 G1 X12.5 F600\nG91 X2.5\nG4 P0.01\n", b"ok\r\nok\r\nok\r\n"),
            (b"?", b"<Idle|MPos:15.000,0.000,0.000|FS:0,0|WCO:0.000,0.000,0.000>\r\n"),
            (b"G90 X90\n$$\n", b"ok\r\nerror:8\r\n"),
            1,
            (b"!?", b"<Hold:1|MPos:24.500,0.000,0.000|FS:600,0>\r\n"),
            1,
            (b"?", b"<Hold:0|MPos:25.000,0.000,0.000|FS:600,0>\r\n"),
            (b"~?", b"<Run|MPos:25.000,0.000,0.000|FS:600,0>\r\n"),
            1,
            (b"\x18", b"ALARM:3\r\n" + BANNER + LOCKED),
            (b"$X\n", b"[MSG:Caution: Unlocked]\r\nok\r\n"),
            (b"G1 X1\n", b"error:22\r\n"),
            (b"F600\n" + b"G91 G1 X1\n" * 20 + b"G4 P0\n?", b"ok\r\n" * 22 + b"<Idle|MPos:54.500,"),
        )


def test_grbl_is_deaf_after_a_soft_limit_until_it_is_reset():
    with terminal("grbl", settings={20: 1}) as bench:
        bench.play(
            (b"", BANNER + LOCKED),
            (b"$H\n$J=X5F100\n", b"ok\r\nerror:15\r\n"),
            (b"G0 X5\n", b"ALARM:2\r\n[MSG:Reset to continue]\r\n"),
            (b"?$G\n\x18", BANNER + LOCKED),
        )


def test_the_stall_of_a_plain_stepper_is_invisible():
    with station("grbl-manual", "stall") as bench:
        bench.arm()
        assert bench.axis.move_to(0.08) == 0.08
        assert bench.mechanism.position == pytest.approx(0.04)


WORDS = {
    "zaber": "/1 1 |/|set |get |move |abs |rel |pos |maxspeed |accel |limit.max |home|stop|warnings |tools echo |:",
    "esp": "1|2|PA|PR|VA|AC|OR|MO|ST|AB|WS|DH|SL|SR|TP|TB|?|;|E|1MO\r1PA",
    "emcontrol": "2A|2ASK |SKR |CP|WL |SS|S|ST|HOME|*OPC|?| ",
    "grbl-manual": "$|$J=|$X|$H|$100=|$110=|$13=|G1|G0|G4P|G91|G20|X|Y|F|T|(|!|~|?|\x18|\x85",
}
NUMBERS = ["0", "1", "-1", "9" * 9, "9" * 400, ".", "1e9", "nan", "0.0000000001", "\xb2", "\r", "\n", "\r\n"]
PROBES = {
    "zaber": (b"\n/1 tools echo alive\n", b"alive"),
    "esp": (b"\rVE?\r", b"Version"),
    "emcontrol": (b"\n*IDN?\n", b"EMCenter"),
    "grbl-manual": (b"\x18\x18$I\n", b"[VER:"),
}


@pytest.mark.parametrize("name", WORDS)
def test_no_bytes_kill_a_twin(name):
    tokens = st.sampled_from([word.encode("latin-1") for word in WORDS[name].split("|") + NUMBERS])
    line = st.lists(tokens | st.binary(max_size=3), max_size=6).map(b"".join)
    with terminal(name) as bench:
        bench.play((b"", BANNER * (name == "grbl-manual")))

        @given(st.lists(line, min_size=20, max_size=40))
        def survives(lines):
            probe, sign_of_life = PROBES[name]
            bench.client.sendall(b"\r\n".join(lines) + probe)
            heard = b""
            while sign_of_life not in heard:
                heard += bench.client.recv(65536)

        survives()
