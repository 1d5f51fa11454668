import numpy as np
import pytest

import hil
from hil.api.running import make_plan
from hil.bench.rig import Rig
from hil.core.geometry import unit_vectors
from hil.core.mismatch import mismatch_db
from hil.instruments.operator import NoOperator, Operator
from hil.sequencer.steps.identify_unit import settled_serial
from hil.simulators.radar import SimulatedRadar
from hil.simulators.units import DEFECTS
from hil.simulators.world import World
from support.campaigns import fault, run, small_bench, turn
from support.stations import AWKWARD_SERIALS, QUICK, eol_bench, eol_sequence


def unit(tmp_path, serial="SN1", bench=None, sequence="end-of-line", **parameters):
    return run(sequence, bench, tmp_path / "run", serial=serial, **QUICK | parameters)


def statuses(result):
    return {step["step"]: step["status"] for step in result.steps}


def test_with_no_serial_a_simulated_unit_passes_and_stops_early(tmp_path):
    result = run("end-of-line", None, tmp_path / "run")
    assert (result.verdict, result.state, result.serial) == ("pass", "done", "SIM-0001")
    assert result.points_done == result.points_total < hil.check("end-of-line")["points_total"] / 2
    assert result.figures["simulated_truth_mismatch_db"] < -33
    # What was written, applied to the true array: no other gains do better, and the report knows how well.
    world, azimuths_deg = Rig(make_plan("end-of-line").bench).world, np.linspace(-48, 48, 61)
    world.set_unit(result.serial)
    true = world.true_response(azimuths_deg, 0 * azimuths_deg, hz := result.calibration.frequency_hz).conj()
    ideal = world.geometry.ideal_response(unit_vectors(azimuths_deg), hz, "beat")
    written = np.array(result.figures["programmed"].split(), float).view(complex).reshape(3, 4)
    left_db = mismatch_db(true * written, ideal)
    assert result.figures["deployed_mismatch_db"] == pytest.approx(left_db, abs=0.5)
    assert left_db < mismatch_db(true * ideal[30] / true[30], ideal) - 0.5


def test_any_text_is_a_serial_and_stays_inside_the_runs_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [run("end-of-line", None, None, serial=serial, **QUICK) for serial in AWKWARD_SERIALS[:3]]
    assert [(each.verdict, each.calibration.provenance["serial"]) for each in results] == [
        ("pass", serial) for serial in AWKWARD_SERIALS[:3]
    ]
    assert {each.folder.resolve().parent for each in results} == {tmp_path.resolve() / "runs"}
    assert len({each.figures["programmed"] for each in results}) == 3


@pytest.mark.parametrize("defect", DEFECTS)
def test_each_defect_is_the_units_failure(defect, tmp_path):
    result = unit(tmp_path, bench=eol_bench(defects={"SN1": defect}))
    assert (result.verdict, result.exit_status, result.error) == ("fail", 1, None)
    assert statuses(result)["program-unit"] == ("done" if defect == "bad-memory" else "not run")


@pytest.mark.parametrize("name", ["stall", "silence", "clipping", "stale-frame", "lost-packets"])
def test_a_lasting_fault_of_the_rig_is_an_error(name, tmp_path):
    result = unit(
        tmp_path, bench=eol_bench(fault("turntable" if name == "stall" else "radar", name, 3, times=50))
    )
    assert (result.verdict, result.exit_status, result.problems) == ("error", 3, [])
    assert {limit["outcome"] for limit in result.limits} == {"unmeasured"}


def test_a_pivot_away_from_the_array_is_no_fault_of_the_coefficients(tmp_path):
    bench = eol_bench()
    bench["world"]["pivot_m"] = [0.04, -0.06, 0]
    result = unit(tmp_path, bench=bench)
    assert (result.verdict, result.figures["programmed_mismatch_db"] < -35) == ("pass", True)


def test_an_error_of_scale_that_the_verification_shares_is_no_pass(tmp_path):
    bench = eol_bench()
    bench["world"].setdefault("axes", {}).setdefault("turntable", {})["scale"] = 1.025
    result = unit(tmp_path, bench=bench)
    assert result.verdict == "fail" and result.figures["simulated_truth_mismatch_db"] > -25
    assert [each["name"] for each in result.limits if each["outcome"] == "fail"] == ["rig_mismatch_db"]


def test_a_missing_reflector_is_the_rigs_fault(tmp_path):
    result = unit(tmp_path, reflector_db=-120)
    assert (result.verdict, result.exit_status) == ("error", 3)
    assert "reflector" in result.error


def test_a_fixture_that_slips_on_its_turntable_is_the_rigs_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(World, "seen_from_array", lambda _, points_m: points_m)
    result = unit(tmp_path)
    assert (result.verdict, "stayed in one place" in result.error) == ("error", True)


@pytest.mark.parametrize(("times", "verdict", "points"), [(1, "pass", 12), (50, "fail", 3)])
def test_a_dead_channel_fails_the_unit_only_if_it_lasts(times, verdict, points, tmp_path):
    result = unit(tmp_path, bench=eol_bench(fault("radar", "dead-channel", 2, times=times)))
    assert (result.verdict, result.points_done) == (verdict, points)


def test_the_inspection_measures_a_weak_element_at_its_true_level(tmp_path):
    bench = eol_bench(defects={"SN1": "weak-tx"})
    world = Rig(make_plan("end-of-line", bench).bench).world
    world.set_unit("SN1")
    gains_db = 20 * np.log10(np.abs(world.tx.gains))
    result = unit(tmp_path, bench=bench)
    assert result.problems[-1].startswith(f"TX{gains_db.argmin() + 1}: weakest_element_db is")
    measured_db = result.figures["weakest_element_db"]
    assert measured_db == pytest.approx(gains_db.min() - np.median(gains_db), abs=0.5)


@pytest.mark.parametrize("spoilt", [False, True])
def test_coefficients_are_checked_on_the_transmitters_that_the_unit_corrects(spoilt, tmp_path, monkeypatch):
    corrected = SimulatedRadar.capture_corrected

    def two_of_three(radar):
        frame = corrected(radar)
        frame[:, 1] = np.nan
        frame[:, 2, 0] *= np.exp(0.3j * spoilt)
        return frame

    monkeypatch.setattr(SimulatedRadar, "capture_corrected", two_of_three)
    result = unit(tmp_path, unchecked=["TX2"])
    assert "TX2 were written, but could not be read back" in " ".join(result.warnings)
    assert result.verdict == ("fail" if spoilt else "pass")
    if spoilt:  # one channel in eight, turned by 0.3 rad
        assert result.figures["programmed_mismatch_db"] == pytest.approx(10 * np.log10(0.09 * 7 / 64), abs=1)


@pytest.mark.parametrize(("unread", "named"), [(np.s_[:, 1], "TX2,"), (np.s_[0, 2, 3, 5], "TX3-RX4,")])
def test_a_channel_that_is_not_read_back_cannot_pass(unread, named, tmp_path, monkeypatch):
    corrected = SimulatedRadar.capture_corrected

    def partly(radar):
        frame = corrected(radar)
        frame[unread] = np.nan
        return frame

    monkeypatch.setattr(SimulatedRadar, "capture_corrected", partly)
    result = unit(tmp_path)
    assert (result.verdict, result.limits[-1]["outcome"]) == ("error", "unmeasured")
    assert f"no corrected data of {named}" in result.error


@pytest.mark.parametrize("serial", ["", "  ", "a\nb", "x" * 201, "\udcff", "PN-7"])
def test_a_bad_serial_is_refused_before_the_run_begins(serial, tmp_path):
    with pytest.raises(hil.InputError):
        unit(tmp_path, serial, serial_pattern="SN[0-9]+" if serial == "PN-7" else None)
    assert not (tmp_path / "run").exists()


def test_a_real_unit_with_no_serial_is_asked_for_or_refused():
    class Scanner(Operator):
        def ask(self, request):
            return "007"

    plan = make_plan("end-of-line")
    rig = Rig(plan.bench)
    rig.has_hardware, rig.operator = True, Scanner()
    assert settled_serial(None, plan, rig) == "007"
    rig.operator = NoOperator()
    with pytest.raises(hil.InputError, match="--serial"):
        settled_serial(None, plan, rig)


def test_a_label_that_is_not_the_mounted_units_is_an_error(tmp_path, monkeypatch):
    set_unit = World.set_unit
    monkeypatch.setattr(World, "set_unit", lambda world, _: set_unit(world, "SN2"))
    result = unit(tmp_path, sequence=eol_sequence({"identify-unit": {"match_device": True}}))
    assert (result.verdict, result.points_done, "'SN2'" in result.error) == ("error", 0, True)


def test_programming_while_facing_away_is_refused_by_the_check():
    sequence = eol_sequence()
    del sequence["steps"][-2]
    with pytest.raises(hil.InputError, match="must face the target"):
        hil.check(sequence)


def test_unless_told_so_a_sweep_does_not_stop_at_its_first_level(tmp_path):
    def points(name, **more):
        sweep = turn(65, order="coarse-to-fine", until={"predicted_mismatch_db": -10, **more})
        return run([sweep], small_bench(), tmp_path / name).points_done

    assert (points("careful"), points("told", min_points=9)) == (17, 9)
