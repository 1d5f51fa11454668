import json

import numpy as np
import pytest

import hil
from hil import steps
from hil.storage.run import StoredRun
from support.campaigns import CORNER, raw, run, slide, small_bench, states, turn

CHECK = {
    "sweep": {"over": "turntable", "values": ["20 deg", "-9 deg"], "steps": [{"capture": {"into": "check"}}]}
}


def capture_of(folder, dataset="main"):
    return StoredRun(folder).measurements(dataset).capture


def test_a_run_records_what_was_run_and_where_each_point_was_taken(tmp_path):
    result = run([turn(3)], small_bench(), tmp_path, serial="00123")
    assert (result.state, result.verdict, result.points_done, result.simulated) == ("done", "pass", 3, True)
    assert states(tmp_path) == ["connecting", "preparing", "running", "securing", "done"]
    stored = StoredRun(tmp_path)
    assert [(point.commanded, point.read_back) for point in stored.points()] == [
        ({"turntable": angle}, {"turntable": angle}) for angle in (-45, 0, 45)
    ]
    assert list(capture_of(tmp_path).azimuth_deg) == [45, 0, -45]
    assert stored.provenance()["instruments"]["radar"]["serial"] == "00123"
    assert json.loads((tmp_path / "result.json").read_text())["serial"] == "00123"
    assert hil.check(tmp_path / "inputs/sequence.yaml", tmp_path / "inputs/bench.yaml")["points_total"] == 3
    assert result.bench_seconds == pytest.approx(result.predicted_seconds, rel=0.01)


def test_the_seed_makes_a_run_repeatable(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run([slide(3)], small_bench(), tmp_path / name, seed=seed)
    assert np.array_equal(raw(tmp_path / "a"), raw(tmp_path / "b"))
    assert not np.array_equal(raw(tmp_path / "a"), raw(tmp_path / "c"))


def test_a_folder_that_holds_a_run_is_left_alone(tmp_path):
    run([slide(2)], small_bench(), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(hil.InputError, match="already holds a run"):
        run([slide(3)], small_bench(), tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


def test_background_is_paired_by_pose_and_removes_clutter(tmp_path):
    bench = small_bench(world={"clutter": [{"cross_section_db": 0, "range_m": 3, "azimuth_deg": 30}]})
    backward = {
        "sweep": {**turn(3, [{"capture": {"background": True}}])["sweep"], "from": "45 deg", "to": "-45 deg"}
    }
    prompts = [{"prompt": {"message": "Go on.", "scene": scene}} for scene in ([], [CORNER])]
    run([prompts[0], backward, prompts[1], turn(3)], bench, tmp_path / "room")
    run([turn(3)], small_bench(world={"radar": {"leakage_db": -200}}), tmp_path / "chamber")
    echoes, clean = (capture_of(tmp_path / name).echoes() for name in ("room", "chamber"))
    assert np.linalg.norm(echoes - clean) < 0.2 * np.linalg.norm(clean)


def test_chirps_can_be_averaged_before_they_are_stored(tmp_path):
    for name, keep in (("all", True), ("mean", False)):
        run([{"capture": {"chirps": 8, "keep_chirps": keep}}], small_bench(), tmp_path / name)
    np.testing.assert_allclose(raw(tmp_path / "all").mean(axis=1, keepdims=True), raw(tmp_path / "mean"))


@pytest.mark.parametrize("real_samples", [False, True])
def test_revisits_measure_drift_and_remove_it(tmp_path, real_samples):
    def samples(name, drift_deg, **sweep):
        radar = {
            "drift_per_hour_deg": drift_deg,
            "channel_drift_per_hour_deg": drift_deg / 2,
            "noise_db": -70,
        }
        bench = small_bench(world={"radar": radar})
        bench["instruments"]["radar"]["real_samples"] = real_samples
        run([slide(9, ["capture", {"wait": "5 min"}], **sweep)], bench, tmp_path / name)
        return np.fft.fft(capture_of(tmp_path / name).samples * np.hanning(64))[..., 17:22]  # the echo

    steady = samples("steady", 0)
    assert np.linalg.norm(samples("drifting", 40) - steady) > 0.2 * np.linalg.norm(steady)
    assert np.linalg.norm(samples("revisited", 40, reference_every=4) - steady) < 0.01 * np.linalg.norm(
        steady
    )


def test_the_drift_removed_is_recorded(tmp_path):
    sweep = turn(5, [{"capture": {"target": {"range_m": 3}}}, {"wait": "6 min"}], reference_every=5)
    result = run(
        [sweep, {"calibrate": "average"}], small_bench(world={"radar": {"drift_per_hour_deg": 20}}), tmp_path
    )
    assert result.figures["drift_removed_deg"] == pytest.approx(20 * result.bench_seconds / 3600, rel=0.05)


def test_a_sweep_stops_once_it_is_accurate_enough(tmp_path):
    def points(name, wanted_db):
        sweep = turn(65, order="coarse-to-fine", until={"predicted_mismatch_db": wanted_db})
        result = run([sweep, CHECK, {"calibrate": "angle-table"}, "verify"], small_bench(), tmp_path / name)
        assert (result.state, result.points_done) == ("done", result.points_total)
        assert result.figures["mismatch_db"] < -30
        return result.points_done

    assert points("easy", -30) <= 17 + 2
    assert points("impossible", -120) == 65 + 2


@pytest.mark.parametrize(
    ("value", "verdict", "outcome", "status"),
    [(20, "pass", "pass", 0), (29, "pass", "marginal", 0), (31, "fail", "fail", 1), (None, "error", "unmeasured", 1),
     (float("nan"), "error", "unmeasured", 1)],
)  # fmt: skip
def test_limits_judge_what_steps_record(tmp_path, value, verdict, outcome, status):
    limits = {"gap_m": {"min": "1 mm", "max": "30 mm", "margin": "2 mm"}}
    sequence = {"steps": [lambda context: {"gap_m": value and value / 1000}], "limits": limits}
    result = run(sequence, small_bench(), tmp_path)
    assert (result.verdict, result.limits[0]["outcome"], result.exit_status) == (verdict, outcome, status)


def test_a_calibration_that_fails_its_limit_says_so_in_its_own_file(tmp_path):
    sequence = {
        "steps": [turn(), CHECK, {"calibrate": "boresight"}, "verify"],
        "limits": {"mismatch_db": {"max": -60}},
    }
    result = run(sequence, small_bench(), tmp_path)
    assert (result.state, result.verdict) == ("done", "fail")
    with pytest.warns(hil.HilWarning, match="mismatch_db is .* beyond its max of -60"):
        assert not result.calibration.trusted


def test_a_reversed_turntable_does_not_pass(tmp_path):
    bench = small_bench(world={"axes": {"turntable": {"scale": -1}}})
    assert run([turn(19), {"calibrate": "angle-table"}], bench, tmp_path).verdict != "pass"


def test_a_python_script_gives_what_the_file_gives_and_takes_steps_of_its_own(tmp_path):
    class Peak(steps.Step):
        label: str

        def run(self, context):
            context.record(self.label, np.abs(context.instrument("radar").capture(1)).max())

    visited = []
    inner = [steps.CaptureFrame(), lambda context: visited.append(context.positions["stage"])]
    script = [
        steps.Sweep(over="stage", start="0 mm", stop="100 mm", points=3, steps=inner),
        Peak(label="peak"),
    ]
    result = run(script, small_bench(), tmp_path / "script")
    run([slide(3)], small_bench(), tmp_path / "file")
    assert np.array_equal(raw(tmp_path / "script"), raw(tmp_path / "file"))
    assert visited == [0, 0.05, 0.1]
    assert result.figures["peak"] > 100
    assert [step["step"] for step in result.steps] == ["sweep", "Peak"]


def test_a_file_may_name_a_function_beside_it(tmp_path):
    (tmp_path / "mine.py").write_text("def note(context, scale):\n    return {'twice': 2 * scale}\n")
    (tmp_path / "s.yaml").write_text(
        "steps:\n  - python: {function: 'mine.py:note', arguments: {scale: 21}}\n"
    )
    assert run(tmp_path / "s.yaml", small_bench(), tmp_path / "run").figures == {"twice": 42}


def test_progress_counts_points_and_the_time_left_falls(tmp_path):
    seen = []
    run([slide(5)], small_bench(), tmp_path, speed=100, on_progress=seen.append)
    assert sorted({progress.points_done for progress in seen}) == [0, 1, 2, 3, 4, 5]
    assert seen[0].seconds_left == pytest.approx(
        hil.check([slide(5)], small_bench())["predicted_seconds"] / 100
    )
    assert seen[-1].seconds_left == 0
