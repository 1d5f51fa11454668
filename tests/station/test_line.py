import json
import time

import pytest

from hil.bench.shipped import find
from hil.errors import InputError
from hil.instruments.axis import Axis
from hil.simulators.base import SimulatedInstrument
from hil.station.golden import GoldenRule
from hil.station.line import Line
from support.cli import hil_command
from support.stations import QUICK, brief_sequence, eol_bench, line_in, shipped


def stored(folder):
    records = hil_command("results", "--db", folder / "results.sqlite", "--json").json
    return [(record["serial"], record["verdict"], record["purpose"]) for record in records]


def test_the_rig_is_opened_and_homed_once_and_each_unit_anew(tmp_path, monkeypatch):
    calls, home = [], Axis.home
    monkeypatch.setattr(Axis, "home", lambda axis: (calls.append("home"), home(axis)))
    monkeypatch.setattr(SimulatedInstrument, "open", lambda each: calls.append(each.role))
    with line_in(tmp_path) as line:
        for serial in ("SN1", "BAD-WEAK-TX", "SN1"):
            line.test(serial)
        assert line.history.shift() == {"units": 2, "passed": 1, "hours": 12}
    assert sorted(calls) == ["home", "radar", "radar", "radar", "turntable"]
    assert [verdict for _, verdict, _ in stored(tmp_path)] == ["pass", "fail", "pass"]


def test_two_stations_cannot_share_a_folder(tmp_path):
    with line_in(tmp_path), pytest.raises(InputError, match="Another station"), line_in(tmp_path):
        pass


def test_a_station_that_died_records_its_last_unit_when_it_starts_again(tmp_path, monkeypatch):
    with (
        line_in(tmp_path, sequence=brief_sequence()) as line,
        monkeypatch.context() as patch,
        pytest.raises(AssertionError),
    ):
        patch.setattr(Line, "_settle", lambda _: None)
        line.test("SN1")
    assert stored(tmp_path) == []
    (tmp_path / "history.jsonl").write_text('{"id": "torn by a power c')
    for _ in range(2):
        with line_in(tmp_path) as line:
            assert [entry["serial"] for entry in line.history.newest(5)] == ["SN1"]
    assert stored(tmp_path) == [("SN1", "pass", "unit")]


def test_the_golden_unit_is_due_at_the_start_after_a_count_after_a_time_and_after_failures(
    tmp_path, monkeypatch
):
    def due(reason):
        with pytest.raises(InputError, match=f"golden unit, GOLD.*{reason}"):
            line.test("SN9")
        assert line.test("GOLD").verdict == "pass"

    with line_in(tmp_path, sequence=brief_sequence(), golden=GoldenRule("GOLD", every_units=4)) as line:
        due("just started")
        for serial in ("BAD-SILENT", "BAD-SILENT", "SN1", "BAD-SILENT"):
            line.test(serial)
        due("last check: 4")
        for _ in range(3):
            line.test("BAD-SILENT")
        due("3 units in a row")
        later = time.time() + 8.1 * 3600
        monkeypatch.setattr("hil.station.golden.time.time", lambda: later)
        assert "every 8 h" in line.golden.due()
        assert line.history.shift()["units"] == 2


def test_a_drift_that_verifying_cannot_see_stops_the_rig_until_it_is_put_right(tmp_path):
    rule = GoldenRule("GOLD", every_units=2)
    with line_in(tmp_path, bench=eol_bench(fixture_creep_deg="0.1 deg"), golden=rule) as line:
        records = [line.test(serial) for serial in ("GOLD", "SN1", "SN2", "GOLD")]
        with pytest.raises(InputError, match="rig is stopped"):
            line.test("SN3")
    drifted = records[-1]
    assert {limit["outcome"] for limit in drifted.limits} <= {"pass", "marginal"}
    assert "Units in doubt: the 2 tested here" in drifted.details["error"]
    # 0.3 deg across 12 elements half a wavelength apart, averaged over 48 deg to each side
    assert drifted.details["figures"]["golden_drift_db"] == pytest.approx(-26, abs=1)
    assert (
        json.loads((tmp_path / drifted.details["folder"] / "result.json").read_text())["verdict"] == "error"
    )
    assert [verdict for _, verdict, _ in stored(tmp_path)] == ["pass", "hold", "hold", "error"]
    first, second = (record.details["folder"] for record in records[1:3])
    assert hil_command("export", first, "--out", tmp_path / "unit.csv").status == 1
    assert hil_command("release", second, "--by", "QA", "--reason", "measured again by hand").status == 0

    with line_in(tmp_path, bench=eol_bench(fixture_creep_deg="0.1 deg"), golden=rule) as line:
        assert line.golden.stopped
        assert [line.test(serial).verdict for serial in ("GOLD", "SN1")] == ["pass", "pass"]
    assert [verdict for _, verdict, _ in stored(tmp_path)[1:3]] == ["retested", "pass"]
    for renew, verdict in ((False, "error"), (True, "pass")):
        turned = eol_bench(fixture_creep_deg="1 deg")
        with line_in(
            tmp_path, sequence=brief_sequence(), bench=turned, golden=GoldenRule("GOLD", renew=renew)
        ) as line:
            assert line.test("GOLD").verdict == verdict


def test_a_golden_unit_that_fails_is_never_the_reference(tmp_path):
    with line_in(tmp_path, sequence=brief_sequence(), golden=GoldenRule("BAD-NOISY")) as line:
        assert line.test("BAD-NOISY").verdict == "error"
        assert "snr_db" in line.golden.stopped
        assert not line.golden.reference.exists()


def test_real_drivers_test_one_unit_after_another_against_their_twins(tmp_path):
    bench = shipped("bench", "radar-lab")
    bench["instruments"]["radar"]["profile"] = str(find("bench", "radar-lab").with_suffix(".cfg"))
    bench["world"]["units"] = {"defects": {"SN2": "weak-rx"}}
    with line_in(tmp_path, bench=bench, mode="dry-run", parameters=QUICK | {"unchecked": ["TX2"]}) as line:
        first, weak, third = (line.test(serial) for serial in ("SN1", "SN2", "SN3"))
    assert [(each.verdict, each.details["retries"]) for each in (first, weak, third)] == [
        ("pass", 0),
        ("fail", 0),
        ("pass", 0),
    ]
    assert first.details["figures"]["programmed"].startswith("compRangeBiasAndRxChanPhase")
    assert first.details["figures"]["programmed"] != third.details["figures"]["programmed"]
