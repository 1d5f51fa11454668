"""What a user's functions hand back is never taken for more than it says."""

import sys

import numpy as np
import pytest

import hil
from hil.drivers.python_vna import PythonVna
from hil.errors import HilWarning, InputError, InstrumentError
from hil.instruments.base import Context

ANALYSER = {"measure": print, "wiring": {1: "rx1"}, "sweep": {"start_hz": 1e9, "stop_hz": 2e9, "points": 3}}
RADAR = """
from pathlib import Path
import numpy as np

def capture(chirps):
    return np.random.default_rng().normal(size=(chirps, 1, 2, 16))

def rf_off():
    Path(__file__).with_name("off").touch()
"""
BENCH = """
array: {rx: {count: 2, spacing_m: 2 mm}}
instruments:
  radar:
    {driver: python, function: "radar.py:capture", safe: "radar.py:rf_off", real_samples: true,
     start_frequency_hz: 76 GHz, slope_hz_per_s: 10 MHz/us, sample_rate_hz: 2 MHz, samples: 16}
"""


class Source:
    output = True


async def later():
    pass


def analyser(**settings):
    return PythonVna.create(Context("vna"), **{**ANALYSER, "corrected": lambda: True, **settings})


@pytest.mark.parametrize(
    ("reply", "corrected"), [("0\n", False), (b"OFF", False), ("+1", True), (np.True_, True)]
)
def test_an_instrument_s_own_no_is_no(reply, corrected):
    with analyser(corrected=lambda: reply) as vna:
        assert vna.identify().state == {"corrected": corrected}


def test_other_text_is_no_answer():
    with analyser(corrected=lambda: "NONE") as vna, pytest.raises(InstrumentError, match="True or False"):
        vna.identify()


@pytest.mark.parametrize("safe", [lambda: np.float64(1) == 0, lambda: later()])
def test_a_safe_that_doubts_or_never_ran_is_not_safe(safe):
    vna = analyser(safe=safe)
    vna.open()
    with pytest.raises(InstrumentError, match="returned"):
        vna.make_safe()


@pytest.mark.parametrize("settings", [{"safe": later}, {"object": Source, "safe": "output"}])
def test_a_safe_that_could_do_nothing_is_refused_on_opening(settings):
    with pytest.raises(InputError, match=r"asynchronous|does nothing"):
        analyser(**settings).open()


@pytest.mark.filterwarnings("ignore:The simulated room is empty")
def test_a_dry_run_does_not_promise_rf_off_either(tmp_path):
    (tmp_path / "radar.py").write_text(RADAR)
    (tmp_path / "bench.yaml").write_text(BENCH.replace('safe: "radar.py:rf_off", ', ""))
    steps = {"steps": [{"capture": {}}]}
    result = hil.run(steps, tmp_path / "bench.yaml", out=tmp_path / "run", dry_run=True, report=False)
    assert (result.verdict, result.safe) == ("pass", None)


def test_a_killed_run_that_cannot_be_resumed_is_still_secured(tmp_path, monkeypatch):
    (tmp_path / "radar.py").write_text(RADAR)
    (tmp_path / "bench.yaml").write_text(BENCH)
    with monkeypatch.context() as killed, pytest.raises(SystemExit):
        killed.setattr("hil.sequencer.sequencer.Sequencer.run", lambda self: sys.exit())
        hil.run({"steps": [{"capture": {}}]}, tmp_path / "bench.yaml", out=tmp_path / "run")
    (tmp_path / "radar.py").write_text(RADAR + "# edited")
    with pytest.raises(InputError, match="a file that the radar names has changed"):
        hil.resume(tmp_path / "run")
    assert (tmp_path / "off").exists()
    (tmp_path / "radar.py").unlink()
    with pytest.raises(InputError), pytest.warns(HilWarning, match="RF may be on"):
        hil.resume(tmp_path / "run")
