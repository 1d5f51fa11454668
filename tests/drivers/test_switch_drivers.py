import numpy as np
import pytest

from hil import plugins
from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.base import Context
from hil.instruments.operator import Operator
from support.analysers import WIRE_FAULTS, switch_box, with_retries

MATRIX = {1: ["rx1..rx8"], 2: ["rx1..rx8"]}
HELLO = b"MN?\r\nSN?\r\nFIRMWARE?\r\n"


@pytest.mark.parametrize(
    ("model", "throws", "twin", "sent"),
    [
        ("RC-2SPDT-A18", {1: ["rx1", "rx2"]}, {}, "SWPORT? SETA=1 SWPORT?"),
        ("RC-2SP6T-A12", {1: ["rx1..rx6"]}, {}, "SP6TA:STATE? SP6TA:STATE:2 SP6TA:STATE?"),
        ("RC-1SP4T-A18", {1: ["rx4..rx1"]}, {}, "SP4TA:STATE? SP4TA:STATE:3 SP4TA:STATE?"),
        ("RC-1SP4T-A18", {1: ["rx4..rx1"]}, {"firmware": "B5"}, "SWPORT? SWPORT? SETP=4 SWPORT?"),
        ("ZTVX-8-18", MATRIX, {}, ":PATH:A1? :PATH:A2? :PATH:A1:N2 :PATH:A1?"),
        (
            "ZTM-4",
            {1: [{"terminal": "rx2", "set": {"sp4t:1": 4}}]},
            {},
            ":SP4T:1:STATE? :SP4T:1:STATE:4 :SP4T:1:STATE?",
        ),
    ],
)
def test_exact_bytes(model, throws, twin, sent):
    with switch_box(model, throws, twin) as rig:
        rig.instruments["switch"].connect({1: "rx2"})
        assert rig.twins["switch"].port.received == HELLO + "".join(f"{c}\r\n" for c in sent.split()).encode()


@pytest.mark.parametrize("fault", [*WIRE_FAULTS, "reboot"])
def test_a_fault_never_leaves_a_wrong_route(fault):
    faults = [{"fault": fault, "at_point": 0, "probability": 0.2, "times": 3}]
    with switch_box("ZTVX-8-18", MATRIX, {"keeps_late_replies": True}, faults, timeout_s=0.1) as rig:
        switch = rig.instruments["switch"]
        rig.world.begin_point(0, 0.0)
        for first in range(1, 8):
            route = {1: f"rx{first}", 2: f"rx{first + 1}"}
            with_retries(switch, lambda route=route: switch.connect(route))
            assert rig.stand_ins["switch"].closed() == route
        assert rig.world.faults.struck[0] == 3


def test_any_reply_is_understood_or_is_an_instrument_error():
    rng = np.random.default_rng(0)
    with switch_box("RC-2SP6T-A12", {1: ["rx1..rx6"]}, timeout_s=0.05) as rig:
        switch, port = rig.instruments["switch"], rig.twins["switch"].port
        honest, failures = port.reply, 0
        noise = np.frombuffer(b"01-N:\xff A=9", np.uint8)
        port.reply = lambda data: honest(
            rng.choice(noise, 3).tobytes() + b"\n\r" if rng.random() < 0.15 else data
        )
        for number in range(40):
            try:
                switch.connect(route := {1: f"rx{number % 6 + 1}"})
                assert rig.stand_ins["switch"].closed() == route
            except InstrumentError:
                failures += 1
        assert failures > 5


def test_a_switch_that_says_yes_and_stays_is_noticed():
    with (
        switch_box("ZTVX-8-18", MATRIX, {"stuck": True}) as rig,
        pytest.raises(TransientFault, match="A1 on 0, not 3"),
    ):
        rig.instruments["switch"].connect({1: "rx3"})


def test_a_loss_of_power_during_a_sweep_is_noticed():
    with switch_box("ZTVX-8-18", MATRIX) as rig:
        rig.instruments["switch"].connect({1: "rx3"})
        rig.twins["switch"].power_on()
        with pytest.raises(TransientFault, match="24 V"):
            rig.instruments["switch"].confirm()


def test_another_box_at_the_address_is_refused():
    with (
        switch_box("ZTVX-8-18", MATRIX, {"model": "RC-2SP6T-A12"}, connect=False) as rig,
        pytest.raises(InstrumentError, match="is no ZTVX-8-18"),
    ):
        rig.connect()


@pytest.mark.parametrize(
    ("model", "throws", "message"),
    [
        ("RC-2SP6T-A12", {1: ["rx1..rx7"]}, "6 throws"),
        ("RC-1SP6T-A12", {1: ["rx1"], 2: ["rx2"]}, "say how"),
        ("RC-1SP6T-A12", {1: [{"terminal": "rx1", "set": {"B": 1}}]}, "no switch 'B'"),
        ("ZTVX-8-18", {1: ["rx1", "rx2"], 2: ["rx2", "rx1"]}, "N1 leads to"),
        ("ZTVX-8-18", {1: ["rx1", "rx1"]}, "two throws"),
        ("ZTVX-8-18", {1: ["rx9"]}, "ends at rx8"),
        ("ZTVX-8-18", {1: ["antenna 1"]}, "no terminal"),
    ],
)
def test_throws_that_cannot_be_are_refused(model, throws, message):
    with pytest.raises(InputError, match=message), switch_box(model, throws):
        pass


def test_the_operator_is_asked_only_for_a_change():
    class Listener(Operator):
        def ask(self, request):
            asked.append(request.message)
            return ""

    asked = []
    manual = plugins.load("drivers", "switch.manual")
    with manual.create(
        Context("switch", operator=Listener()), throws={1: "rx1..rx3", 2: ["rx2", "probe"]}
    ) as switch:
        for route in ({1: "rx1", 2: "rx2"}, {1: "rx1", 2: "rx2"}, {1: "rx1", 2: "probe"}):
            switch.connect(route)
    assert len(asked) == 2
    assert asked[1].startswith(
        "Leave the analyser's port 1 on RX1. Connect the analyser's port 2 to the probe"
    )
