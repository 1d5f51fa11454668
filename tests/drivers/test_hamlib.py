"""Against Hamlib's own rotctld and its dummy rotator, which turns 6 degrees a second in real time."""

import shutil
import socket
import subprocess
from contextlib import suppress

import pytest

from hil.drivers.hamlib import HamlibRotator
from hil.errors import InputError
from hil.instruments.base import Context
from hil.testing.axis import AxisContract
from support.services import closed_port, lacking, wait_for

DUMMY = {"tolerance": "0.02 deg", "acceleration": "1000 deg/s^2", "settling_s": 0, "timeout_s": 10}


@pytest.fixture(scope="module")
def port():
    if not shutil.which("rotctld"):
        lacking("rotctld, from Hamlib")
    with closed_port() as number:
        pass

    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", number)):
            return True

    with subprocess.Popen(["rotctld", "--model=1", "--listen-addr=127.0.0.1", f"--port={number}"]) as daemon:
        try:
            wait_for(listens, "rotctld", 20)
            yield f"socket://127.0.0.1:{number}"
        finally:
            daemon.kill()


def rotator(port, travel=("0 deg", "0.4 deg"), role="turntable", **settings):
    return HamlibRotator.create(Context(role), port=port, travel=travel, **DUMMY, **settings)


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("hil.drivers.bases.tracker._STEADY_S", 0.05)


class TestOnRotctld(AxisContract):
    motorised = False  # its timing is held to the twin's clock, and its stop is tested below

    @pytest.fixture
    def instrument(self, port):
        with rotator(port) as axis:
            yield axis


def test_a_stop_halts_it(port):
    with rotator(port, ["0 deg", "400 deg"]) as axis:
        axis.start_move(400.0)
        wait_for(lambda: axis.status().position > 0.5)
        axis.make_safe()
        halted = axis.status().position
        axis.clock.sleep(0.1)
        assert axis.status().position == halted < 200
        assert axis.identify().model == "Dummy rotator, azimuth"


def test_one_axis_moves_and_the_other_stays(port):
    with rotator(port) as table, rotator(port, role="tilt", axis="elevation") as tilt:
        tilt.move_to(0.3)
        table.move_to(0.2)
        tilt.move_to(0.1)
        assert (table.status().position, tilt.status().position) == (0.2, 0.1)


def test_a_travel_beyond_the_rotators_limits_is_refused(port):
    with pytest.raises(InputError, match="limits of -180 deg to 450 deg"):
        rotator(port, ["-200 deg", "0 deg"]).open()
