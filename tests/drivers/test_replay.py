import numpy as np
import pytest

import hil
from hil.drivers.replay.radar import ReplayRadar
from hil.errors import InputError, InstrumentError

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
SHORT = {"angles": 15, "check_angles": 4, "span_deg": "14 deg", "check_span_deg": "9 deg"}
TURNTABLE = {"driver": "simulated", "travel": ["-90 deg", "90 deg"]}


def replay(recording, out, sequence="angle-sweep", world=None, axes=None, **options):
    instruments = {"radar": {"driver": "replay", "recording": str(recording)}}
    bench = {
        "instruments": instruments | ({"turntable": TURNTABLE} if axes is None else axes),
        "pivot_m": ["20 mm", "-60 mm", 0],  # as on the bench that made the recording
        "world": world or {},
    }
    parameters = SHORT if sequence == "angle-sweep" else {}
    return hil.run(sequence, bench, out=out, report=False, **parameters | options)


def sweep(*captures, points=15, to="14 deg"):
    span = {"over": "turntable", "from": "-14 deg", "to": to, "points": points}
    return {
        "name": "sweeps",
        "steps": [{"sweep": span | {"steps": [{"capture": each}]}} for each in captures],
    }


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return hil.run("angle-sweep", out=tmp_path_factory.mktemp("original") / "run", report=False, **SHORT)


def assert_same_data(result, original):
    ours, theirs = hil.load_capture(result.folder), hil.load_capture(original.folder)
    assert ours.chirp == theirs.chirp and np.array_equal(ours.rx_positions_m, theirs.rx_positions_m)
    assert np.allclose(ours.azimuth_deg, theirs.azimuth_deg)
    assert np.allclose(ours.samples, theirs.samples, rtol=1e-6)
    assert np.allclose(ours.background, theirs.background, rtol=1e-6)


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_replayed_run_gives_the_same_result_and_is_marked_simulated(original, tmp_path, dry_run):
    result = replay(original.folder, tmp_path / "run", dry_run=dry_run)
    assert_same_data(result, original)
    assert result.simulated and "simulated_truth_mismatch_db" not in result.figures
    assert result.figures["mismatch_db"] == pytest.approx(original.figures["mismatch_db"], abs=0.01)


def test_a_point_that_is_tried_again_gets_its_own_frame(original, tmp_path):
    faults = [{"instrument": "turntable", "fault": "timeout", "probability": 0.02}]
    result = replay(original.folder, tmp_path / "run", world={"faults": faults})
    assert result.state == "done" and result.retries > 5
    assert_same_data(result, original)


def test_a_resumed_replay_goes_on_where_it_stopped(original, tmp_path):
    control = hil.Control()
    stopped = replay(
        original.folder,
        tmp_path / "run",
        control=control,
        on_progress=lambda progress: progress.points_done == 25 and control.abort(),
    )
    assert (stopped.state, stopped.points_done) == ("aborted", 25)
    assert hil.resume(stopped.folder, report=False).state == "done"
    assert_same_data(stopped, original)


def test_a_plain_capture_gives_its_background_and_then_its_samples(original, tmp_path):
    np.savez(tmp_path / "capture.npz", **hil.load_capture(original.folder).fields())
    result = replay(tmp_path / "capture.npz", tmp_path / "run", sweep({"background": True}, {}))
    assert_same_data(result, original)
    longer = replay(tmp_path / "capture.npz", tmp_path / "longer", sweep({}, {}, {}))
    assert longer.verdict == "error" and "holds 30 frames, and none for point 30" in longer.error


def test_other_positions_than_the_recorded_ones_end_the_run(original, tmp_path):
    result = replay(original.folder, tmp_path / "run", sweep({}, to="28 deg"))
    assert (result.verdict, result.points_done) == ("error", 1)
    assert "point 1 with the turntable at -12 deg, but this run has it at -11 deg" in result.error
    still = replay(
        original.folder, tmp_path / "still", {"name": "still", "steps": [{"capture": {}}]}, axes={}
    )
    assert "this run has no turntable" in still.error


def test_outside_a_plan_it_plays_in_order_and_says_when_it_runs_out(tmp_path):
    samples = np.random.default_rng(0).integers(-99, 99, (2, 3, 1, 2, 16), np.int16)
    chirp = {"start_frequency_hz": 77e9, "slope_hz_per_s": 1e13, "sample_rate_hz": 1e6}
    array = {"rx_positions_m": [[0, 0, 0], [0.002, 0, 0]]}
    np.savez(tmp_path / "real.npz", samples=samples, **chirp, **array)
    with ReplayRadar.create(recording=tmp_path / "real.npz") as radar:
        assert not radar.describe().is_complex
        assert np.array_equal(radar.capture(2), samples[0, :2])
        with pytest.raises(InstrumentError, match=r"has 3 chirps .* not 4"):
            radar.capture(4)
        with pytest.raises(InstrumentError, match="has run out"):
            radar.capture(1)
    np.savez(tmp_path / "responses.npz", response=np.ones((2, 1, 2), complex), frequency_hz=77e9, **array)
    with pytest.raises(InputError, match="holds no samples"):
        ReplayRadar.create(recording=tmp_path / "responses.npz")
