import pytest

import hil
from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.drivers.python_radar import PythonRadar
from hil.drivers.replay.radar import ReplayRadar
from hil.testing.radar import RadarContract
from support.radars import CORNER, NO_CARD, ti_board

CHIRP = {"start_frequency_hz": 77e9, "slope_hz_per_s": 30e12, "sample_rate_hz": 4e6, "samples": 128}
ARRAY = {"tx": {"count": 2, "spacing_m": 0.008}, "rx": {"count": 4, "spacing_m": 0.002}}


def simulated_bench(**settings):
    radar = {"driver": "simulated", **CHIRP, **settings}
    return {"array": ARRAY, "instruments": {"radar": radar}, "world": {"targets": [CORNER]}}


@pytest.fixture(params=[False, True], ids=["complex", "real"])
def simulated(request):
    with Rig(load_bench(simulated_bench(real_samples=request.param))) as rig:
        rig.connect()
        yield rig.instruments["radar"]


class TestSimulated(RadarContract):
    @pytest.fixture
    def instrument(self, simulated):
        return simulated


class TestTi(RadarContract):
    @pytest.fixture(
        params=[
            {},
            {"board": "IWR6843ISK-ODS", **NO_CARD},
            {"board": "IWR6843AOP"},
            {"board": "IWR1642BOOST", "data_port": None},
        ],
        ids=["1843", "ods-without-card", "aop", "1642-without-data-port"],
    )
    def instrument(self, request, tmp_path):
        with ti_board(tmp_path, twin={"split_replies": True}, **request.param) as board:
            yield board.radar


class TestPython(RadarContract):
    @pytest.fixture
    def instrument(self, simulated):
        real_samples = not simulated.describe().is_complex
        with PythonRadar.create(function=simulated.capture, real_samples=real_samples, **CHIRP) as radar:
            yield radar


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    sequence = {"name": "still", "steps": [{"capture": {"chirps": 17}}] * 4}
    return hil.run(sequence, bench=simulated_bench(), out=tmp_path_factory.mktemp("replay") / "run").folder


class TestReplay(RadarContract):
    @pytest.fixture
    def instrument(self, recording):
        with ReplayRadar.create(recording=recording) as radar:
            yield radar
