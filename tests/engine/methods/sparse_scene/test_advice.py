import numpy as np
import pytest

from hil.core.chirp import Chirp
from hil.core.geometry import ArrayGeometry
from hil.engine.method import PlannedCapture
from hil.engine.methods.sparse_scene import METHOD
from scenes.sparse import PAPER_OPTIONS, Scene

SCENE = Scene(0)


def advice(stage_m=SCENE.stage_m, slope_hz_per_s=7.8125e12, **options):
    plan = PlannedCapture(
        ArrayGeometry(SCENE.tx_m, SCENE.rx_m), Chirp(77e9, slope_hz_per_s, 2e6, 256), True, stage_m
    )
    return " ".join(METHOD.advise(plan, METHOD.options(**{**PAPER_OPTIONS, **options})))


def test_the_papers_bench_needs_no_advice():
    assert advice() == advice(coupling="full") == ""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stage_m": None}, "linear stage"),
        ({"stage_m": np.linspace(0, 0.75, 4)}, "at least 8"),
        ({"stage_m": np.linspace(0, 0.75, 9)}, "12 or more"),
        ({"stage_m": np.linspace(0, 0.1, 30)}, "does not focus"),
        ({"slope_hz_per_s": 1e12}, "grating lobes"),
        ({"slope_hz_per_s": 1e12}, "leakage"),
        ({"slope_hz_per_s": 2e14}, "sees only to"),
        ({"targets": 1}, "one direction"),
        ({"targets": 2, "coupling": "full"}, "too few for the full"),
    ],
)
def test_a_poor_plan_is_warned_of(change, words):
    assert words in advice(**change)


def test_uneven_steps_cure_grating_lobes():
    assert "grating" not in advice(Scene(0, step_jitter=0.3).stage_m, slope_hz_per_s=1e12)
