import numpy as np
import pytest
import yaml

import hil
from hil.bench.shipped import find
from support.cli import hil_command

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")


def rig(name="rig-check-sim", **true_axes):
    bench = yaml.safe_load(find("bench", name).read_text())
    bench["world"].setdefault("axes", {}).update(true_axes)
    return bench


def pasted(bench, lines):
    found = yaml.safe_load(lines)
    for role, settings in found.pop("instruments").items():
        bench["instruments"][role] |= settings
    return bench | found


def test_a_sound_rig_passes_in_about_a_minute_and_prints_its_pivot(tmp_path):
    outcome = hil_command("run", "rig-check", "--out", tmp_path / "run")
    result = hil_command("show", tmp_path / "run", "--json").json
    assert (outcome.status, result["verdict"]) == (0, "pass")
    assert result["bench_seconds"] < 75
    assert result["figures"]["bench_lines"] in outcome.out
    assert [result["figures"][f"pivot_{axis}_m"] for axis in "xy"] == pytest.approx([0.02, -0.05], abs=0.003)


def test_the_lines_put_a_reversed_and_a_misgeared_axis_right(tmp_path):
    bench = rig(turntable={"sense": -1, "scale": 0.8}, stage={"sense": -1})
    first = hil.run("rig-check", bench, out=tmp_path / "first", report=False)
    assert first.verdict == "fail"
    assert (first.figures["turntable_sense"], first.figures["stage_sense"]) == (-1, -1)
    assert first.figures["turntable_scale"] == pytest.approx(0.8, abs=0.02)
    bench = pasted(bench, first.figures["bench_lines"])
    assert hil.run("rig-check", bench, out=tmp_path / "again", report=False).verdict == "pass"
    sweep = hil.run(
        "angle-sweep",
        bench,
        out=tmp_path / "sweep",
        report=False,
        angles=29,
        check_angles=5,
        range_m=2,
        reflector_db=-3,
    )
    assert sweep.figures["simulated_truth_mismatch_db"] < -27


def test_an_axis_that_slips_is_not_passed(tmp_path):
    for role in ("stage", "turntable"):
        result = hil.run("rig-check", rig(**{role: {"scale": 0}}), out=tmp_path / role, report=False)
        assert result.verdict == "fail"
        assert f"{role}_sense" not in result.figures


def test_an_analyser_finds_the_pivot_from_the_probe_s_phase(tmp_path):
    bench = rig("pattern-sweep-sim")
    bench["world"] |= {"pivot_m": ["-30 mm", "-80 mm", 0], "surfaces": []}
    figures = hil.run("rig-check", bench, out=tmp_path, report=False).figures
    errors_m = [figures["pivot_x_m"] + 0.03, figures["pivot_y_m"] + 0.08]
    assert np.all(np.abs(errors_m) < [3 * figures[f"pivot_{axis}_uncertainty_m"] for axis in "xy"])
    assert np.abs(errors_m).max() < 0.026  # half a wavelength
