import dataclasses
import itertools
import warnings

import numpy as np
import pytest

import hil
from hil.api.running import make_plan
from hil.bench.rig import Rig
from hil.engine.sweeps.rig.parameters import PARTS, SIZE
from hil.formats.family_file import FAMILY
from hil.sequencer.steps import audit_family
from hil.storage.run import StoredRun
from support.campaigns import resume, run, stop_after
from support.cli import hil_command
from support.stations import eol_bench, line_in

COARSE = {"angles": 17, "check_angles": 3}


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """From the simulated units' true responses, which is quicker than running each."""
    bench = make_plan("end-of-line").bench
    world, azimuths_deg, rng = Rig(bench).world, np.linspace(-48, 48, 17), np.random.default_rng(0)
    known = dataclasses.asdict(bench.geometry) | {"frequency_hz": bench.radar.chirp.centre_frequency_hz}

    def swept(serial):
        world.set_unit(serial)
        response = world.true_response(azimuths_deg, 0 * azimuths_deg, known["frequency_hz"])
        noise = 0.003 * rng.normal(size=(*response.shape, 2)) @ [1, 1j]
        return known | {"azimuth_deg": azimuths_deg, "response": response + noise}

    with warnings.catch_warnings(action="ignore"):
        hil.learn(
            *(swept(f"P{n}") for n in range(12)), out=(file := tmp_path_factory.mktemp("family") / "radar.h5")
        )
    return file


def test_a_unit_that_fits_takes_four_points_by_the_shortest_way_and_resumes(family, tmp_path):
    assert run("end-of-line", None, tmp_path / "run", family=family, **stop_after(2)).state == "aborted"
    result = resume(tmp_path / "run")
    figures = result.figures
    assert (result.verdict, result.points_total, figures["method"]) == ("pass", 4, "family")
    assert figures["simulated_truth_mismatch_db"] < min(-35, figures["predicted_mismatch_db"] + 5)
    assert [step["step"] for step in result.steps if step["status"] == "skipped"] == [
        "sweep",
        "calibrate",
        "sweep",
    ]
    assert result.calibration.trusted
    points = sorted(
        itertools.chain(*map(StoredRun(result.folder).points, ("main", "check"))), key=lambda p: p.index
    )
    path_deg = [0, *(point.commanded["turntable"] for point in points), 0]
    assert len(set(path_deg[1:-1])) == 4
    assert np.abs(np.diff(path_deg)).sum() == pytest.approx(2 * np.ptp(path_deg))
    batch = ["batch", result.folder, "--jobs", 1, "--json", "--out"]
    assert "--set family=" in hil_command(*batch, tmp_path / "a").json["runs"][0]["error"]
    assert hil_command(*batch, tmp_path / "b", "--set", f"family={family}").json["ok"] == 1


def test_a_turntable_that_turns_too_far_is_sent_less_far(family, tmp_path):
    learned, rig = FAMILY.read(family), np.zeros(SIZE)
    rig[PARTS["scale"]] = 0.03
    FAMILY.write(dataclasses.replace(learned, rig_parameters=rig), scaled := tmp_path / "scaled.h5", False)
    travel_deg = []
    for name, file in (("plain", family), ("scaled", scaled)):
        stored = StoredRun(run("end-of-line", None, tmp_path / name, family=file, **stop_after(4)).folder)
        points = itertools.chain(*map(stored.points, ("main", "check")))
        travel_deg.append(np.ptp([point.commanded["turntable"] for point in points]))
    assert travel_deg[0] / travel_deg[1] == pytest.approx(1.03, abs=0.002)


def test_after_a_shift_of_process_a_unit_is_swept_in_full_in_the_same_run(family, tmp_path):
    bench = eol_bench(design={"number": 7, "shift": 0.8})
    result = run("end-of-line", bench, tmp_path / "run", family=family, db=tmp_path / "line.db", **COARSE)
    assert (result.verdict, result.points_done, result.figures["family_outcome"]) == ("pass", 24, "fell back")
    assert result.figures["simulated_truth_mismatch_db"] < -45
    assert "does not belong" in " ".join(result.warnings)
    (record,) = hil_command("results", "--db", tmp_path / "line.db", "--family", "radar", "--json").json
    assert record["family"] == FAMILY.read(family).label


@pytest.mark.parametrize("serial", ["BAD-NOISY", "BAD-MEMORY"])
def test_a_defect_that_leaves_the_patterns_alone_still_fails(serial, family, tmp_path):
    assert (
        run("end-of-line", None, tmp_path / "run", serial=serial, family=family, **COARSE).verdict == "fail"
    )


def test_every_nth_unit_is_audited_and_a_miss_holds_those_before_it(family, tmp_path, monkeypatch):
    compare, parameters = audit_family.compare_calibrations, {**COARSE, "family": family, "audit_every": 2}
    with line_in(tmp_path, parameters=parameters) as line:
        records = [line.test(f"SN{number}") for number in range(3)]
    assert records[1].details["figures"]["family_audit_mismatch_db"] < -35
    monkeypatch.setattr(
        audit_family,
        "compare_calibrations",
        lambda *both: dataclasses.replace(compare(*both), mismatch_db=-20.0),
    )
    with line_in(tmp_path, parameters=parameters) as line:
        line.test("SN3")
        assert "missed an audit" in line.doubts.family_notice(line.family)
        assert line.recorder.note([line.family])["audit"]
    stored = hil_command("results", "--db", tmp_path / "results.sqlite", "--json").json
    assert [(each["verdict"], each["figures"]["family_outcome"]) for each in stored] == [
        ("pass", "accepted"), ("pass", "audited"), ("hold", "accepted"), ("pass", "audit missed"),
    ]  # fmt: skip
    # Of these four, only the two that were swept in full can teach a family.
    assert (
        "and 2 can be used"
        in hil_command("learn", "--db", tmp_path / "results.sqlite", "--out", tmp_path / "f.h5").err
    )


def test_a_family_that_does_not_suit_is_refused_before_anything_moves(family, tmp_path):
    wider, cramped = eol_bench(), eol_bench()
    wider["array"]["rx"]["spacing_m"] = "2.5 mm"
    cramped["instruments"]["turntable"]["travel"] = ["-5 deg", "5 deg"]
    for bench, settings, words in (
        (wider, {}, "another design"),
        (cramped, {}, "try-family.*travel"),
        (None, {"family_angles": 9}, "up to 7"),
        (None, {"family": tmp_path / "absent.h5"}, "hil learn"),
    ):
        with pytest.raises(hil.InputError, match=words):
            hil.check("end-of-line", bench, **{"family": family} | settings)


def test_a_run_is_not_resumed_with_another_family(family, tmp_path):
    FAMILY.write(learned := FAMILY.read(family), own := tmp_path / "radar.h5", False)
    run("end-of-line", None, tmp_path / "run", family=own, **stop_after(1))
    FAMILY.write(dataclasses.replace(learned, digest="0" * 64), own, True)
    with pytest.raises(hil.InputError, match=r"is now 'radar \(00000000"):
        resume(tmp_path / "run")
