"""The shipped bench radar-lab: real drivers on their twins, against the directly simulated instruments."""

import numpy as np
import pytest
import yaml

import hil
from hil.bench.shipped import find
from support.campaigns import stop_after
from support.cli import hil_command

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
SHORT = {
    "sparse-scene": {"positions": 16, "check_positions": 8, "targets": 3},
    "angle-sweep": {"angles": 21, "check_angles": 6, "span_deg": "20 deg", "check_span_deg": "17.5 deg"},
}


def run(sequence, out, bench="radar-lab", **options):
    return hil.run(sequence, bench, out=out, report=False, seed=3, **SHORT[sequence], **options)


def agreeing_samples(rehearsed, sequence, out):
    """The simulated run is cut short at its last point, since equal samples need no second solve."""
    simulated = run(sequence, out, simulate=True, **stop_after(rehearsed.points_total))
    assert (rehearsed.verdict, rehearsed.retries) == ("pass", 0)
    assert (rehearsed.folder / "inputs" / "radar-radar-lab.cfg").is_file()
    for dataset in ("check", "main"):
        ours, theirs = (
            hil.load_capture(each.folder, dataset=dataset).samples for each in (rehearsed, simulated)
        )
        assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)
    return ours


def test_a_dry_run_of_a_sparse_scene_passes_and_agrees_with_the_simulated_instruments(tmp_path):
    agreeing_samples(run("sparse-scene", tmp_path / "dry", dry_run=True), "sparse-scene", tmp_path / "sim")


def test_so_does_one_of_a_sweep_and_resuming_changes_no_sample(tmp_path):
    unbroken = agreeing_samples(
        run("angle-sweep", tmp_path / "dry", dry_run=True), "angle-sweep", tmp_path / "sim"
    )
    broken = run("angle-sweep", tmp_path / "broken", dry_run=True, **stop_after(35))
    assert broken.state == "aborted" and hil.resume(broken.folder, report=False).verdict == "pass"
    assert np.array_equal(hil.load_capture(broken.folder).samples, unbroken)


def test_it_calibrates_without_its_card(tmp_path):
    path = find("bench", "radar-lab")
    bench = yaml.safe_load(path.read_text())
    bench["instruments"]["radar"] |= {
        "profile": str(path.with_suffix(".cfg")), "card_address": None, "host_address": None,
    }  # fmt: skip
    result = run("angle-sweep", tmp_path / "run", bench, dry_run=True)
    assert result.verdict == "pass" and result.calibration.response(0.0).shape == (1, 2, 4)


def test_run_for_real_it_stops_at_its_placeholders(tmp_path):
    outcome = hil_command("run", "angle-sweep", "--bench", "radar-lab", "--out", tmp_path / "run", "--json")
    assert outcome.status == 3 and "placeholder CHANGE-ME-card.invalid" in outcome.json["error"]


def test_the_check_tells_that_its_demo_cannot_show_tx2():
    assert "'unchecked: [TX2]'" in " ".join(hil.check("end-of-line", "radar-lab")["warnings"])
    assert "TX2" not in " ".join(hil.check("end-of-line", "radar-lab", unchecked=["TX2"])["warnings"])
