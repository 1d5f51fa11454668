"""The shipped bench radar-lab: real drivers on their twins, against the directly simulated instruments."""

import numpy as np
import pytest
import yaml

import hil
from hil.bench.shipped import find
from support.cli import hil_command

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
SHORT = {
    "sparse-scene": {"positions": 16, "check_positions": 8, "targets": 3},
    "angle-sweep": {"angles": 21, "check_angles": 6, "span_deg": "20 deg", "check_span_deg": "17.5 deg"},
}


def run(sequence, out, bench="radar-lab", **options):
    return hil.run(sequence, bench, out=out, report=False, seed=3, **SHORT[sequence], **options)


@pytest.mark.parametrize("sequence", SHORT)
def test_a_dry_run_passes_and_agrees_with_the_simulated_instruments(tmp_path, sequence):
    rehearsed, simulated = (
        run(sequence, tmp_path / "dry", dry_run=True),
        run(sequence, tmp_path / "sim", simulate=True),
    )
    assert (rehearsed.verdict, rehearsed.retries, simulated.verdict) == ("pass", 0, "pass")
    assert rehearsed.figures["mismatch_db"] == pytest.approx(simulated.figures["mismatch_db"], abs=0.5)
    ours, theirs = (hil.load_capture(result.folder).samples for result in (rehearsed, simulated))
    assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)
    assert (rehearsed.folder / "inputs" / "radar-radar-lab.cfg").is_file()


def test_a_resumed_dry_run_gives_the_samples_of_an_unbroken_one(tmp_path):
    control = hil.Control()
    broken = run(
        "angle-sweep",
        tmp_path / "broken",
        dry_run=True,
        control=control,
        on_progress=lambda progress: progress.points_done == 35 and control.abort(),
    )
    assert broken.state == "aborted" and hil.resume(broken.folder, report=False).verdict == "pass"
    unbroken = run("angle-sweep", tmp_path / "unbroken", dry_run=True)
    assert np.array_equal(*(hil.load_capture(result.folder).samples for result in (broken, unbroken)))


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
