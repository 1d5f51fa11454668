"""Type checkers and editors see the public names as they are, and each says how to use it."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hil
import hil.analysis
from scenes.sparse import Scene

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = """
import hil
from hil.analysis import mismatch_db

result = hil.run("angle-sweep", angles=57)
calibration = hil.load_calibration(result.folder)
capture = hil.load_capture(result.folder).at(temperature_c=25)
steering = calibration.response([-20, 0, 20], frequency_hz=9.5e9)
reveal_type(result)
reveal_type(calibration)
reveal_type(capture)
reveal_type(steering)
reveal_type(hil.verify(hil.calibrate("average", capture), result.folder).mismatch_db)
reveal_type(mismatch_db(steering, steering))
reveal_type(hil.steps.Sweep)
hil.load_calibratoin("slip")
"""


@pytest.mark.parametrize("module", [hil, hil.analysis])
def test_the_names_that_checkers_see_are_those_that_load(module):
    block = next(
        node for node in ast.parse(inspect.getsource(module)).body if "TYPE_CHECKING:" in ast.unparse(node)
    )
    seen = {name.asname: node.module for node in block.body for name in node.names if node.module != "hil"}
    assert seen == module._HOMES


@pytest.mark.parametrize("name", [name for name in hil.__all__ if inspect.isfunction(getattr(hil, name))])
def test_each_function_has_an_example(name):
    assert ">>> " in getattr(hil, name).__doc__


@pytest.fixture(scope="module")
def example_names():
    capture = hil.load_capture(Scene(3, samples=64, targets=4, positions=20, aperture_m=0.5).fields())
    names = {name: getattr(hil.analysis, name) for name in hil.analysis.__all__}
    return names | {"capture": capture, "calibration": hil.calibrate("sparse-scene", capture)}


@pytest.mark.filterwarnings("ignore::hil.HilWarning")
@pytest.mark.parametrize("name", hil.analysis.__all__)
def test_the_example_of_each_analysis_function_gives_numbers(name, example_names):
    (example,) = re.findall(r">>> (.*)", example_names[name].__doc__)
    assert name in example and np.isfinite(eval(example, dict(example_names))).all()


@pytest.mark.typing
def test_strict_mypy_reveals_the_real_types():
    command = [sys.executable, "-m", "mypy", "--strict", "-c", SCRIPT]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    revealed = re.findall(r'Revealed type is "(.*)"', report)
    expected = ["RunResult", "Calibration", "Capture", "complexfloating", "float", "float", "Sweep"]
    assert [word in text and text != "Any" for word, text in zip(expected, revealed, strict=True)] == [
        True
    ] * 7
    assert re.findall(r"error: (.*?);? ", report) == ["Module"]
    assert 'no attribute "load_calibratoin"' in report
