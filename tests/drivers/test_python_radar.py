import numpy as np
import pytest

import hil
from hil.drivers.python_radar import PythonRadar
from hil.errors import BadPoint, InputError, InstrumentError, TransientFault
from hil.instruments.base import Context

CHIRP = {
    "start_frequency_hz": "76 GHz",
    "slope_hz_per_s": "10 MHz/us",
    "sample_rate_hz": "2 MHz",
    "samples": 16,
}
SEQUENCE = {"name": "twice", "steps": [{"capture": {"chirps": 2}}] * 2}
ADAPTER = """
from pathlib import Path
import numpy as np

calls = ["loaded"]
rng = np.random.default_rng(0)

def note(what):
    calls.append(what)
    Path(__file__).with_name("calls.txt").write_text(" ".join(calls))

def connect(serial):
    note(f"open-{serial}")
    return "board"

def measure(board, chirps):
    note(f"measure-{board}")
    if calls.count("measure-board") == 2:
        raise TimeoutError("no data")
    return rng.integers(-99, 99, (chirps, 1, 2, 16), np.int16)

def rf_off(board):
    note("safe")

def disconnect(board):
    note("close")

note("ran")
"""


def bench_of(**settings):
    return {
        "array": {"rx": {"count": 2, "spacing_m": 0.002}},
        "instruments": {"radar": {"driver": "python", **CHIRP, **settings}},
    }


@pytest.fixture
def bench(tmp_path):
    path = tmp_path / "adapter.py"
    path.write_text(ADAPTER)
    names = {"function": "measure", "open": "connect", "safe": "rf_off", "close": "disconnect"}
    functions = {role: f"{path}:{name}" for role, name in names.items()}
    return bench_of(**functions, options={"serial": 7}, real_samples=True)


def test_a_run_calls_the_hooks_of_one_module_and_retries_a_time_out(bench, tmp_path):
    result = hil.run(SEQUENCE, bench, out=tmp_path / "run", report=False)
    assert (result.verdict, result.retries, result.simulated) == ("pass", 1, False)
    assert (tmp_path / "calls.txt").read_text() == (
        "loaded ran open-7 measure-board measure-board close open-7 measure-board safe close"
    )
    assert (result.folder / "inputs" / "radar-adapter.py").read_text() == ADAPTER


def test_checking_and_rehearsing_run_none_of_the_users_code(bench, tmp_path):
    hil.check(SEQUENCE, bench)
    result = hil.run(SEQUENCE, bench, out=tmp_path / "run", dry_run=True, report=False)
    assert result.verdict == "pass" and result.simulated
    assert not (tmp_path / "calls.txt").exists()


def test_a_callable_object_in_a_bench_dict_may_reuse_its_buffer(tmp_path):
    class Sdk:
        buffer, rng = np.zeros((2, 1, 2, 16), np.complex64), np.random.default_rng(1)

        def __call__(self, chirps):
            self.buffer[:] = self.rng.normal(size=self.buffer.shape)
            return self.buffer

    result = hil.run(SEQUENCE, bench_of(function=Sdk()), out=tmp_path / "run", report=False)
    assert (result.verdict, result.retries) == ("pass", 0)
    assert np.array_equal(hil.load_capture(result.folder).samples[1], Sdk.buffer)


@pytest.mark.parametrize(
    ("returned", "error", "message"),
    [
        (None, InstrumentError, "returned None"),
        ("samples", InstrumentError, "array of numbers"),
        ([[1j], [1j, 2j]], InstrumentError, "no array"),
        (np.ones((16, 8), complex), InstrumentError, r"shape \(16, 8\).*\[chirp, tx, rx, sample\]"),
        (np.ones((2, 1, 2, 16), complex), InstrumentError, r"not \(1, 1, 2, 16\)"),
        (np.ones((1, 1, 2, 16)), InstrumentError, "real_samples to true"),
        (np.ones((1, 1, 2, 16), np.uint16), InstrumentError, "signed"),
        (np.full((1, 1, 2, 16), np.nan + 0j), BadPoint, "NaN"),
        (np.ma.masked_all((1, 1, 2, 16), complex), BadPoint, "missing"),
    ],
    ids=range(9),
)
def test_what_the_function_returns_is_checked(returned, error, message):
    with (
        PythonRadar.create(function=lambda chirps: returned, **CHIRP) as radar,
        pytest.raises(error, match=message),
    ):
        radar.capture(1)


def test_a_mistake_in_the_function_is_placed_and_not_retried():
    with (
        PythonRadar.create(function=lambda chirps: 1 / 0, **CHIRP) as radar,
        pytest.raises(InstrumentError, match=r"ZeroDivisionError at test_python_radar\.py:\d+") as caught,
    ):
        radar.capture(1)
    assert not isinstance(caught.value, TransientFault)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"function": "absent.py:measure"}, "neither a file"),
        ({"function": "adapter.py"}, "names no function"),
        ({"function": 3}, "names no function"),
        ({"function": "adapter.py:absent"}, r"Cannot load adapter\.py:absent: AttributeError"),
        ({"function": "adapter.py:calls"}, "is not a function"),
        ({"function": "broken.py:measure"}, r"Cannot load broken\.py:measure: ModuleNotFoundError"),
        ({"function": "adapter.py:measure", "options": {"serial": 7}}, "passed to 'open'"),
    ],
)
def test_a_wrong_reference_is_named(tmp_path, settings, message):
    (tmp_path / "adapter.py").write_text(ADAPTER)
    (tmp_path / "broken.py").write_text("import an_sdk_that_is_not_installed")
    with pytest.raises(InputError, match=message):
        PythonRadar.create(Context("radar", folder=tmp_path), **settings, **CHIRP).open()
