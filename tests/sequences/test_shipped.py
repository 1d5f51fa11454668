import dataclasses

import pytest
import yaml

import hil
from hil.bench.shipped import shipped
from hil.engine.method import solve
from hil.report.measured import run_plots
from hil.report.run import run_evidence
from hil.storage.folder import RunFolder
from hil.storage.run import StoredRun
from support.campaigns import run, stop_after
from support.stations import eol_bench

FEW = {"angles": 9, "span_deg": 48, "check_angles": 6, "check_span_deg": 43, "range_m": 2}
RANGE_OFFSETS_M = {"sparse-scene": 0.115, "angle-sweep": 0.3}


def test_the_temperature_sweep_holds_between_its_temperatures(tmp_path):
    few = {"temperature_c": [-40, 25, 85], "check_temperature_c": 55, "angles": 13}
    result = run("temperature-sweep", None, tmp_path, **few)
    figures = result.figures
    assert result.verdict == "pass" and figures["mismatch_db"] < -35
    assert figures["simulated_truth_mismatch_db"] == pytest.approx(figures["predicted_mismatch_db"], abs=5)
    check = hil.load_capture(tmp_path, dataset="check")
    with pytest.warns(hil.HilWarning):
        assert hil.verify(result.calibration.at(temperature_c=25), check).mismatch_db > -20


@pytest.mark.parametrize(
    "name", [name for name in shipped("sequence") if name not in ("temperature-sweep", "rig-check")]
)
def test_each_passes_on_data_that_it_did_not_fit_and_finds_what_its_world_holds(tmp_path, name):
    result = run(name, None, tmp_path, seed=3)
    figures = result.figures
    assert (result.state, result.verdict, result.simulated, result.retries) == ("done", "pass", True, 0)
    assert figures["mismatch_db"] < figures["uncalibrated_mismatch_db"] - 12
    titles = [
        plot.title for plot in (*run_plots(StoredRun(tmp_path)), *run_evidence(RunFolder(tmp_path)).plots)
    ]
    assert len(set(titles)) == len(titles)
    if name in RANGE_OFFSETS_M:
        assert figures["simulated_truth_mismatch_db"] < min(-35, figures["predicted_mismatch_db"] + 4)
        assert result.calibration.range_bias_m == pytest.approx(RANGE_OFFSETS_M[name] / 2, rel=0.05)
    if name == "s-parameters":
        assert figures["rho_phase_deg"] == pytest.approx(-9.3, abs=1.5)


@pytest.mark.parametrize(
    ("name", "method", "points"), [("sparse-scene", "sparse-scene", 22), ("angle-sweep", "angle-table", 40)]
)
def test_a_run_cut_short_can_be_calibrated_and_says_so(tmp_path, name, method, points):
    run(name, None, tmp_path, **stop_after(points))
    calibration = hil.calibrate(method, tmp_path)
    assert calibration.trusted
    assert any("incomplete" in warning for warning in calibration.warnings)


@pytest.fixture(params=[True, False], ids=["with a budget", "without"])
def has_budget(request, monkeypatch):
    """Another's method may keep none."""
    if not request.param:
        monkeypatch.setattr(
            "hil.sequencer.steps.calibrate.solve",
            lambda *given: dataclasses.replace(solve(*given), error_budget=(), predicted_mismatch_db=None),
        )
    return request.param


def test_an_error_of_the_turntable_that_the_verification_shares_is_no_pass(tmp_path, has_budget):
    bench = eol_bench()
    bench["world"].setdefault("axes", {})["turntable"] = {"scale": 1.025}
    result = run("angle-sweep", bench, tmp_path, **FEW)
    assert result.figures["simulated_truth_mismatch_db"] > -25 > -35 > result.figures["mismatch_db"]
    assert [each["name"] for each in result.limits if each["outcome"] == "fail"] == ["rig_mismatch_db"]
    with pytest.warns(hil.HilWarning):
        calibration = hil.load_calibration(tmp_path)
    assert bool(calibration.error_budget) == has_budget
    assert result.figures["azimuth_scale"] == calibration.figures["azimuth_scale"]


def test_nor_is_a_wall_beside_a_radar_s_path(tmp_path, has_budget):
    bench = eol_bench()
    bench["world"]["surfaces"] = [{"side": "right", "distance_m": 0.4, "reflection": 0.2}]
    result = run("angle-sweep", bench, tmp_path / "run", **FEW)
    assert result.figures["simulated_truth_mismatch_db"] > -28 > result.figures["mismatch_db"]
    assert [each["name"] for each in result.limits if each["outcome"] == "fail"] == ["rig_mismatch_db"]
    lenient = yaml.safe_load(shipped("sequence")["angle-sweep"].read_text(encoding="utf-8"))
    del lenient["limits"]["rig_mismatch_db"]
    assert "give rig_mismatch_db a limit" in " ".join(
        run(lenient, bench, tmp_path / "lenient", **FEW).warnings
    )
