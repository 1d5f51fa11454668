"""Bands as runs give them: from the simulated analyser in a room, and from a release's own run."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.core.mismatch import mismatch_db
from support.analysers import EXACT, bench, run

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
BAND = {"start_hz": 1e9, "stop_hz": 1.3e9, "points": 41}
ROOM = {
    "surfaces": [{"side": "left", "distance_m": 9, "reflection": 0.4}],
    "clutter": [{"cross_section_db": 15, "range_m": 18, "azimuth_deg": 40}],
}


@pytest.fixture(scope="module")
def in_a_room(tmp_path_factory):
    on = bench(4, {"sweep": BAND}, EXACT, ROOM)
    pattern = {"capture-pattern": {"target": {"range_m": 20}}}
    steps = [
        "capture-network",
        {"sweep": {"over": "turntable", "from": "-50 deg", "to": "50 deg", "points": 11, "steps": [pattern]}},
    ]
    folder = tmp_path_factory.mktemp("room") / "run"
    run(steps, on, folder, "simulate")
    return folder, Rig(load_bench(on), mode="simulate").world


def error_db(calibration, world, frequency_hz):
    angles = np.linspace(-45, 45, 10)
    probes_m = 1e5 * np.column_stack([np.sin(np.radians(angles)), np.cos(np.radians(angles)), 0 * angles])
    truth = world.rx.port_waves(probes_m, np.array([frequency_hz]), frequency_hz)
    return mismatch_db(calibration.response(angles, frequency_hz=frequency_hz), truth)


@pytest.mark.parametrize("method", ["angle-table", "impedance", "transmit-coupling"])
def test_the_gate_takes_a_simulated_room_out(in_a_room, method):
    folder, world = in_a_room
    gated, plain = hil.calibrate(method, folder), hil.calibrate(method, folder, frequency_hz=1.15e9)
    assert gated.trusted and gated.coverage.frequency_hz == (1e9, 1.3e9) and gated.frequency_hz == 1.15e9
    errors_db = [error_db(gated, world, each) for each in (1e9, 1.083e9, 1.15e9, 1.3e9)]
    assert max(errors_db) < min(-33, error_db(plain, world, 1.15e9) - 5, gated.predicted_mismatch_db + 7)
    assert len({plot.title for plot in gated.plots}) == len(gated.plots)


def test_a_released_run_is_recalibrated_over_its_whole_band(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "released/1.0.0/vna-run", tmp_path / "run")
    before, after = hil.load_calibration(folder), hil.calibrate("impedance", folder)
    assert (
        after.trusted
        and after.frequency_hz == before.frequency_hz
        and after.coverage.frequency_hz == (2.3e9, 2.5e9)
    )
    assert mismatch_db(after.response([-30, 20]), before.response([-30, 20])) < -60
    end = hil.load_capture(folder, band=True).at(2.5e9)
    assert hil.verify(after, end).mismatch_db < -40
